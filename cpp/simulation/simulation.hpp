// Monte Carlo trials.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/geometry.hpp"
#include "core/parallel.hpp"
#include "core/random.hpp"
#include "radio/link.hpp"
#include "simulation/sky/level_table.hpp"
#include "simulation/tally/question.hpp"

namespace scrcox::simulation {

// Raise this whenever a seed stops giving the trials that it gave. Checkpoints record it.
inline constexpr int stream_version = 1;

inline constexpr std::size_t most_tiers = 16;

// Which of a network's rings a trial samples.
struct Belt {
  Belt(const Geometry& geometry, const Link& link);

  // The law of the number of them.
  CountSteps ring_counts(const Geometry& geometry) const;

  double belt_lo, belt_hi;  // the haversines between which an anchor's ring can be heard
  double visible_hav;       // platforms beyond it are hidden; 4 without a mask
  double rings;             // the mean number of occupied rings in the belt
  double platforms;         // the mean number of platforms on them
};

// How trials are grouped into blocks.
struct Plan {
  explicit Plan(const std::vector<Tier>& tiers);

  std::vector<Belt> belts;  // one for each tier
  double platforms = 0;     // in all of them
  double work = 0;          // the same, with each counted more than once if it has many beams
  std::uint64_t block;      // trials in a block
};

// The trials from `start`, which begins a block, up to `stop`.
struct Job {
  Job(std::vector<Tier> networks, Seed key, std::uint64_t first, std::uint64_t end);

  // Whether it is one network under a plain link, which needs no levels.
  bool is_plain() const { return tables.empty(); }
  // The fading of each state that a tier's paths can have.
  std::vector<Fading> fadings_of(std::size_t tier) const {
    return is_plain() ? std::vector{tiers[0].link.fading} : tables[tier].fadings;
  }

  std::vector<Tier> tiers;
  Plan plan;
  std::vector<LevelTable> tables;  // one for each tier, unless it is plain
  double log_reference = 0;        // the biased level that the tables call 0
  Seed seed;
  std::uint64_t start, stop;
  // For reliability, by tier and state. There are none if every path has Rayleigh fading.
  std::vector<std::vector<ServingLaw>> laws;
};

// The distance to an anchor at this haversine: infinite if the network has no anchors.
double anchor_distance(const Geometry& geometry, double haversine);
double elevation_deg(const Geometry& geometry, double haversine);

// A real sum is kept as whole digits, so that the order of addition cannot change it. Digit i has
// the weight 2^(32 i - sum_fraction_bits). Carries are left to the caller.
inline constexpr std::size_t sum_digits = 8;
inline constexpr int sum_fraction_bits = 224;

// The sums of reliability, its square, outage and its square.
inline constexpr std::size_t sums_per_threshold = 4;

// One value for each trial.
struct Links {
  std::span<double> sinr, serving_distance, serving_angle, nearest_anchor, nearest_ring, same_ring,
      other_rings, serving_elevation;
  std::span<bool> line_of_sight;
  std::span<std::int8_t> tier;  // -1 if none serves
};

// Tallies start at zero, and have a row for each job.
struct Kernels {
  // The number of covered trials at each threshold.
  void (*count)(std::span<const Job> jobs, const Question& question,
                std::span<std::uint64_t> tallies, Team& team);
  // The digits of each sum at each threshold.
  void (*average)(std::span<const Job> jobs, const Question& question,
                  std::span<std::uint64_t> tallies, Team& team);
  // A row for each trial, a column for each threshold.
  void (*reliability)(const Job& job, const Question& question, std::span<double> out, Team& team);
  void (*links)(const Job& job, const Links& out, Team& team);
};

// Every ring on the sphere, empty or not. Points are triples of Earth-centred km.
struct Constellation {
  std::vector<double> anchors, positions;
  std::vector<std::int64_t> ring_index;
};

Constellation sample_constellation(const Geometry& geometry, double anchor_radius, Seed seed,
                                   Team& team);

}  // namespace scrcox::simulation
