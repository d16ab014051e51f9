// One concrete constellation, seen by users on the ground.
#pragma once

#include <complex>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/random.hpp"
#include "fleet/ground.hpp"
#include "fleet/tree.hpp"
#include "radio/link.hpp"

namespace scrcox::fleet {

struct Users {
  std::span<const double> latitude, longitude;  // in degrees
  const Ground* ground = nullptr;               // null for the bare sphere
  std::span<const std::int64_t> place;          // each user's on the ground; if empty, their index

  std::size_t place_of(std::size_t user) const {
    return place.empty() ? user : static_cast<std::size_t>(place[user]);
  }
};

// What is known of platforms, by their indices.
struct Platforms {
  const Tree& tree;
  std::span<const double> heading;  // of the antenna, clockwise from north; if empty, north

  double heading_of(std::size_t index) const { return heading.empty() ? 0 : heading[index]; }
};

// The users from `first` up to `end`, ordered so that neighbours come together.
std::vector<std::uint32_t> neighbourly_order(const Users& users, std::size_t first,
                                             std::size_t end);

// For each user or moment: the serving platform, or -1 and an infinite distance. Ties go to the
// lowest index. On a plain link `others`, unless it is empty, gets the sum of (x / d)^exponent over
// the rest. Under a sky it gets the logarithm of their mean power, and `signal` that of the
// server's. With beams, `beam` gets the one that serves, and `leak` the power of the server's
// others on its channel, over its own.
struct Service {
  std::span<std::int64_t> index;
  std::span<double> distance, others, signal;
  std::span<std::int64_t> beam;
  std::span<double> leak;

  Service part(std::size_t first, std::size_t count) const {
    const auto cut = [&](auto values) {
      return values.empty() ? values : values.subspan(first, count);
    };
    return {cut(index), cut(distance), cut(others), cut(signal), cut(beam), cut(leak)};
  }
};

// Platform i is at centre + cos(rate t) start + sin(rate t) ahead. Points are triples.
struct Flight {
  std::span<const double> centre, start, ahead, rate;
  double earth_radius;
};

// How a track is followed.
struct Following {
  std::span<const double> times;
  double hysteresis;     // the logarithm of the ratio by which a rival must beat the server
  double decorrelation;  // of each path's state and shadowing, in s. With 0 they are averaged.
  Seed seed;
};

// The chance that a serving path's fading is above some level.
struct ServingTail {
  std::vector<double> series;  // as in SeriesWeights
  // If there are any, that tail at t is also the real part of the sum of weight exp(-rate t).
  std::vector<std::complex<double>> rates, weights;
  // The power is times one of these shares, with these chances. So a fractional m is a mixture.
  std::vector<double> shares, chances;
};

// A link, ready for exact sums. Its tables outlive a call, since a survey makes thousands, so only
// one call may use it at a time.
struct Sums {
  Link link;
  std::vector<ServingTail> tails;  // for each state
  double precision;                // under a sky, what each rule aims at

  const void* kernels = nullptr;               // the target that made the workers
  std::vector<std::shared_ptr<void>> workers;  // each thread's tables and scratch space
};

// The chance that one platform serves one user and covers them.
struct Share {
  std::int64_t user, platform;
  double chance;
};

struct Kernels {
  void (*serve)(const Platforms& platforms, const Link& link, const Users& users,
                const Service& out, Team& team);
  // `thresholds` are linear, one for all or one for each user. Under a sky, `shares` may ask for
  // the parts of the result too.
  void (*coverage)(const Platforms& platforms, Sums& sums, const Users& users,
                   std::span<const double> thresholds, std::span<double> out,
                   std::vector<Share>* shares, Team& team);
};

struct TrackKernels {
  // `out` has each user's moments in turn.
  void (*track)(const Flight& flight, const Link& link, const Users& users,
                const Following& following, const Service& out, Team& team);
};

}  // namespace scrcox::fleet
