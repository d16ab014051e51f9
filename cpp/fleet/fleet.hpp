// One concrete constellation, seen by users on the ground.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "fleet/tree.hpp"
#include "radio/link.hpp"

namespace scrcox::fleet {

// In degrees.
struct Users {
  std::span<const double> latitude, longitude;
};

// The users from `first` up to `end`, ordered so that neighbours come together.
std::vector<std::uint32_t> neighbourly_order(const Users& users, std::size_t first,
                                             std::size_t end);

// For each user or moment: the nearest platform in view, or -1 and an infinite distance. Ties go to
// the lowest index. `others`, unless it is empty, gets the sum of (x / d)^exponent over the rest.
struct Service {
  std::span<std::int64_t> index;
  std::span<double> distance, others;
};

// Platform i is at centre + cos(rate t) start + sin(rate t) ahead. Points are triples.
struct Flight {
  std::span<const double> centre, start, ahead, rate;
  double earth_radius;
};

struct Kernels {
  void (*serve)(const Tree& tree, const Link& link, const Users& users, const Service& out,
                Team& team);
  // `thresholds` are linear, one for each user. `shape_tail` is P(K >= j) of the fading.
  void (*coverage)(const Tree& tree, const Link& link, std::span<const double> shape_tail,
                   const Users& users, std::span<const double> thresholds, std::span<double> out,
                   Team& team);
  void (*track)(const Flight& flight, const Link& link, double latitude, double longitude,
                std::span<const double> times, const Service& out, Team& team);
};

}  // namespace scrcox::fleet
