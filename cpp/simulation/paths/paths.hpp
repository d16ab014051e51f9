// A row for every platform in view, in every trial.
//
// The number of rows is not known beforehand. So the platforms are placed once to count them, and
// then again, from the same streams, to write them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "simulation/simulation.hpp"

namespace scrcox::simulation {

// A ring's platforms are all placed at once, whether they are in view or not.
inline constexpr double most_per_ring = 1e6;

struct PathJob {
  PathJob(const std::vector<Tier>& tiers, Seed seed, std::uint64_t trials)
      : job(with_tables(tiers), seed, 0, trials),
        by_level(tiers.size() > 1 || (tiers[0].link.strongest && tiers[0].link.sky)),
        // Fitted: a block's columns then stay in the second-level cache.
        block(static_cast<std::uint64_t>(std::clamp(8192 / job.plan.platforms, 1.0, 8192.0))) {}

  std::size_t blocks() const { return static_cast<std::size_t>((job.stop + block - 1) / block); }

  Job job;
  bool by_level;        // whether the strongest platform serves, or the nearest
  std::uint64_t block;  // trials that share their random streams

 private:
  // A job makes tables of levels for any link on which the strongest serves.
  static std::vector<Tier> with_tables(std::vector<Tier> tiers) {
    for (Tier& tier : tiers) tier.link.strongest = true;
    return tiers;
  }
};

// Rows go by trial, then by tier, then by ring. Angles are in degrees.
struct PathColumns {
  std::int64_t* trial;
  std::int32_t* ring;  // numbered within a trial, through all its tiers
  float *distance, *elevation, *azimuth, *fading;
  double* mean_power;  // it has its tier's log_power, and no bias
  bool *line_of_sight, *active, *serves;
  std::int8_t* tier;  // unused if there is only one
};

struct PathKernels {
  // The number of rows in each block.
  void (*count)(const PathJob& job, std::span<std::int64_t> rows, Team& team);
  // Each block's rows, from its first.
  void (*write)(const PathJob& job, std::span<const std::int64_t> first_rows,
                const PathColumns& out, Team& team);
};

}  // namespace scrcox::simulation
