// A sketch of a fleet's service: rough, but quick enough to try a million positions for a site.
//
// A fixed sample of users each draw their paths once. Each joins its best beam, and a beam's mean
// load is the number who do. A user hears the mean interference, and its chance of service is that
// of a Poisson load which leaves it the rates that it needs. On the uplink a beam is taken to hear
// as much as its own users cause, which reciprocity makes right on average.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "core/parallel.hpp"

namespace scrcox::placement {

// Users come in blocks. Block b sees the rings turned to position b % looks.
inline constexpr std::size_t block = 16, looks = 8;

using Axis = std::array<double, 3>;  // a unit vector from the Earth's centre

// Each column has a value for every user. The draws have two, and a platform reads a run of them.
struct Sample {
  std::array<std::vector<float>, 3> place;
  std::vector<float> height_km;
  std::vector<float> horizon;                // tangents, by user and then sector; or empty
  std::array<std::vector<float>, 4> fading;  // down and up if clear, then if blocked
  std::vector<float> normal, uniform;
};

// What a platform of one altitude gives on the ground. A place whose direction from the centre has
// the parts (a, r) along and right of the bearing is in the cell scale * (a, r) / (|(a, r)| + knee)
// from the middle. Powers are over the downlink's noise.
struct Footprint {
  enum Column { clear, blocked, clear_spread, blocked_spread, clear_chance, leak, total, beams };
  static constexpr int columns = 8;

  double altitude_km, reach, knee, scale;
  float top;  // the part of `total` that is the best beam's
  int side;
  // The first four columns are in octaves. The last is the best beam plus 1024 times the second.
  std::vector<float> cells;
};

struct Ring {
  Axis axis;
  double radius_km, turn;
  std::size_t platforms, footprint, draw;
};

// One direction of the link. It carries `carried * log2(1 + SINR)` users.
struct Way {
  double least_sinr, most_sinr, carried;
};

struct Radio {
  double earth_radius_km, mask_slope, users;
  std::size_t beams, moments;  // loads are kept apart for each moment: 1, or `looks`
  bool strongest, turns;
  Way down, up;
  double uplink_gain, target, compensation, slot_share;  // the first two in octaves
};

// Factors that bring the sketch in line with a real trial, and how far it is blurred, from 0 to 1.
struct Tuning {
  double down, up, load, blur;
};

// A site that is lifted neither serves nor interferes. Each call returns the share of users served.
class Sketch {
 public:
  virtual ~Sketch() = default;

  virtual double lay(std::vector<Ring> rings, Tuning tuning, Team& team) = 0;
  virtual double lift(std::size_t site, Team& team) = 0;
  virtual double land(std::size_t site, Axis axis, Team& team) = 0;

  // Very nearly what `land` would return at each of these axes.
  virtual void offer(std::size_t site, std::span<const Axis> axes, std::span<double> shares,
                     Team& team) const = 0;

  // Three rows: each user's chance of service, and its SINR down and up.
  virtual void describe(std::span<double> rows) const = 0;

  std::size_t users = 0, footprints = 0;
  std::vector<bool> landed;
};

struct Kernels {
  std::unique_ptr<Sketch> (*sketch)(Sample, std::vector<Footprint>, Radio);
};

}  // namespace scrcox::placement
