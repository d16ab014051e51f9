// The geometry of rings whose platforms are evenly spaced.
#pragma once

#include <vector>

#include "core/geometry.hpp"

namespace scrcox::SCRCOX_TARGET {

// Half the angle between two platforms of a ring that are this many places apart.
inline double half_spacing(const Geometry& geometry, double places = 1) {
  return std::asin(std::sin(geometry.ring_angle) * std::sin(pi * places / geometry.per_ring));
}

// The angles of the anchors whose rings have exactly this half-arc within `cap` of the user.
inline std::vector<double> anchors_with_half_arc(const Geometry& geometry, double cap, double arc) {
  // The arc's end is `across` from the great circle through user and anchor, and `along` it.
  const double sine = std::sin(geometry.ring_angle);
  const double across = std::asin(sine * std::sin(arc));
  const double along = std::atan2(sine * std::cos(arc), std::cos(geometry.ring_angle));
  const double rest =
      std::sin((cap + across) / 2) * std::sin((cap - across) / 2) / std::cos(across);
  if (!(rest > 0 && rest < 1)) return {};
  std::vector<double> anchors;
  for (const double side : {-1, 1}) {
    const double anchor = along + side * angle_of_hav(rest);
    if (anchor > 0 && anchor < pi) anchors.push_back(anchor);
    if (anchor < -pi) anchors.push_back(anchor + 2 * pi);
  }
  return anchors;
}

}  // namespace scrcox::SCRCOX_TARGET
