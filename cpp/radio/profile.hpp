// A link's sky, as seen toward the one sphere on which a network's platforms lie.
//
// A direction is named by its half chord, sin(theta / 2), whose square is its haversine.
#pragma once

#include <memory>
#include <vector>

#include "radio/link.hpp"

namespace scrcox {

// A stretch over which every curve of the sky keeps to one piece.
struct Segment {
  enum class Joint { smooth, kink, jump };

  double lo, hi;
  Joint start;  // how it meets the segment before
  Sky::Pieces pieces;
};

class Profile {
 public:
  Profile(const Geometry& geometry, const Link& link);

  const Sky& sky() const { return *sky_; }

  // From the zenith out to the mask. There are none if the mask hides everything.
  const std::vector<Segment>& segments() const { return segments_; }

  Sight sight(double half_chord) const;
  Paths at(const Segment& segment, double half_chord) const {
    return sky_->on(segment.pieces, sight(half_chord));
  }

 private:
  Geometry geometry_;
  bool plain_;
  std::shared_ptr<const Sky> sky_;
  std::vector<Segment> segments_;
};

}  // namespace scrcox
