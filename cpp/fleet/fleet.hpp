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

// For each user or moment: the serving platform, or -1 and an infinite distance. Ties go to the
// lowest index. On a plain link `others`, unless it is empty, gets the sum of (x / d)^exponent over
// the rest. Under a sky it gets the logarithm of their mean power, and `signal` that of the
// server's.
struct Service {
  std::span<std::int64_t> index;
  std::span<double> distance, others, signal;
};

// Platform i is at centre + cos(rate t) start + sin(rate t) ahead. Points are triples.
struct Flight {
  std::span<const double> centre, start, ahead, rate;
  double earth_radius;
};

// The chance that one platform serves one user and covers them.
struct Share {
  std::int64_t user, platform;
  double chance;
};

struct Kernels {
  void (*serve)(const Tree& tree, const Link& link, const Users& users, const Service& out,
                Team& team);
  // `thresholds` are linear, one for all or one for each user, and there is a series for each
  // state. Under a sky, `shares` may ask for the parts of the result too.
  void (*coverage)(const Tree& tree, const Link& link, std::span<const SeriesWeights> series,
                   const Users& users, std::span<const double> thresholds, std::span<double> out,
                   std::vector<Share>* shares, Team& team);
  void (*track)(const Flight& flight, const Link& link, double latitude, double longitude,
                std::span<const double> times, const Service& out, Team& team);
};

}  // namespace scrcox::fleet
