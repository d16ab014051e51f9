// Trials with users: who is served, and at what rates.
#pragma once

#include "core/random.hpp"
#include "service/scene.hpp"

namespace scrcox::service {

// Raise this whenever a seed's trials change, so that checkpoints are not mixed.
inline constexpr int stream_version = 1;

// A histogram has a bin for zero, and then those of single precision's leading bits: each power of
// two is cut into equal parts. That resolves 0.009 dB, from -120 to 120 dB. The end bins take the
// rest.
inline constexpr int bin_bits = 9, octaves_each_way = 40;
inline constexpr std::size_t bins = 1 + (2 * octaves_each_way << bin_bits);

// A place's result in one trial, from 0 to 1, is rounded to this many parts.
inline constexpr std::uint32_t place_unit = 1 << 16;

// Sums over trials, as whole numbers. A real number from 0 to 1 takes two, in units of 1 / unit
// and 1 / unit^2.
struct Tally {
  // The weight of the probes that are served, and then of each cause of failure. Then the sum of
  // the trials' shares in units of 1 / unit, of their squares, and of their mean rates over the
  // top.
  enum Total { served, view, downlink, uplink, sharing, share, square, rates = square + 2 };
  static constexpr std::size_t total_count = rates + 4;
  // For each beam of a fleet: its users, the trials with any, and its part of each mean rate.
  enum BeamSum { users, on, carried, beam_sums = carried + 4 };

  explicit Tally(const Scene& scene);
  void operator+=(const Tally& other);

  std::vector<std::uint64_t> totals;
  std::vector<std::uint64_t> histograms;  // the downlink's SINR and rate, and then the uplink's
  std::vector<std::uint64_t> places;      // the sums, and then the sums of squares
  std::vector<std::uint64_t> beams;
};

struct Kernels {
  Tally (*serve)(const Scene& scene, Seed seed, std::uint64_t start, std::uint64_t stop,
                 Team& team);
};

}  // namespace scrcox::service
