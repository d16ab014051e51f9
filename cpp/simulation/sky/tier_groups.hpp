// Groups of sixteen trials that each have a number of rings for every tier.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "simulation/draw/block.hpp"

namespace scrcox::SCRCOX_TARGET {

struct TierGroup {
  std::array<Group, simulation::most_tiers> tiers;
  std::size_t used;
};

// Trials are sorted by the first tier's count, as in Block, then within each run by the second's,
// and so on. So lanes finish together in every tier, and the counts are still independent.
class TierGroups {
 public:
  explicit TierGroups(const simulation::Job& job) {
    for (std::size_t i = 0; i < job.tiers.size(); ++i) {
      const CountSteps& law =
          laws_.emplace_back(job.plan.belts[i].ring_counts(job.tiers[i].geometry));
      std::vector<double>& beyond = beyond_.emplace_back(law.onward);
      std::partial_sum(beyond.begin(), beyond.end(), beyond.begin(), std::multiplies());
    }
  }

  // Calls body(group) for the trials that have rings, and returns how many those are.
  template <class Body>
  std::uint64_t for_each(Block& block, Body&& body) {
    visited_ = group_.used = 0;
    deal(block, 0, block.trials, body);
    if (group_.used == 0) return visited_;
    for (std::size_t i = 0; i < laws_.size(); ++i) {
      std::fill(group_.tiers[i].rings.lane + group_.used, group_.tiers[i].rings.lane + lanes, 0);
    }
    hand_on(body);
    return visited_;
  }

 private:
  template <class Body>
  void deal(Block& block, std::size_t tier, std::size_t trials, Body& body) {
    if (tier == laws_.size()) return add(trials, body);
    // Sorting pays only if it leaves runs of about a group's length.
    if (tier == 0 || trials >= 4 * lanes) {
      return block.for_each_count(laws_[tier], trials, [&](std::int32_t rings, std::size_t run) {
        counts_[tier] = rings;
        deal(block, tier + 1, run, body);
      });
    }
    for (std::size_t trial = 0; trial < trials; ++trial) {
      for (std::size_t i = tier; i < laws_.size(); ++i) {
        const auto step =
            std::ranges::lower_bound(beyond_[i], block.random.uniform(), std::greater()) -
            beyond_[i].begin();
        counts_[i] = static_cast<std::int32_t>(laws_[i].first + step);
      }
      add(1, body);
    }
  }

  // Adds trials that have the counts in hand.
  template <class Body>
  void add(std::size_t run, Body& body) {
    if (std::all_of(counts_.begin(), counts_.begin() + static_cast<std::ptrdiff_t>(laws_.size()),
                    std::logical_not()))
      return;
    visited_ += run;
    while (run > 0) {
      const std::size_t take = std::min(run, lanes - group_.used);
      for (std::size_t i = 0; i < laws_.size(); ++i) {
        Group& group = group_.tiers[i];
        for_each_slice([&](std::size_t slice) {
          // Lanes past these are filled too, and are overwritten or cleared later.
          const auto fresh =
              Ints::load_unaligned(lane_index + slice) >= static_cast<std::int32_t>(group_.used);
          group.rings.set(slice, xsimd::select(fresh, Ints(counts_[i]), group.rings.get(slice)));
        });
        group.least_rings = group_.used == 0 ? counts_[i] : std::min(group.least_rings, counts_[i]);
        group.most_rings = group_.used == 0 ? counts_[i] : std::max(group.most_rings, counts_[i]);
      }
      run -= take;
      if ((group_.used += take) == lanes) hand_on(body);
    }
  }

  template <class Body>
  [[gnu::noinline]] void hand_on(Body& body) {
    for (std::size_t i = 0; i < laws_.size() && group_.used < lanes; ++i)
      group_.tiers[i].least_rings = 0;
    body(group_);
    group_.used = 0;
  }

  static constexpr std::int32_t lane_index[lanes] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                     8, 9, 10, 11, 12, 13, 14, 15};

  std::vector<CountSteps> laws_;
  std::vector<std::vector<double>> beyond_;  // for each law: the chance of a count above each
  std::array<std::int32_t, simulation::most_tiers> counts_{};
  TierGroup group_{};
  std::uint64_t visited_ = 0;
};

}  // namespace scrcox::SCRCOX_TARGET
