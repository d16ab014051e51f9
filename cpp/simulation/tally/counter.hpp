// Counts the covered trials.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "simulation/draw/block.hpp"

namespace scrcox::SCRCOX_TARGET {

// A listener gives the SINR of each trial of a group.
template <class Listener>
class Counter {
 public:
  static constexpr std::size_t words_per_threshold = 1;

  Counter(const simulation::Job& job, const simulation::Question& question, Team& team)
      : listener_(job, team), tiers_(question.tiers), tally_(question.size()) {
    // An infinite SINR exceeds every finite threshold.
    constexpr double most = std::numeric_limits<float>::max();
    for (const double threshold : question.thresholds) {
      const bool finite = threshold < std::numeric_limits<double>::infinity();
      thresholds_.push_back(static_cast<float>(finite ? std::min(threshold, most) : threshold));
    }
  }

  void run(Block& block) {
    listener_.for_each_group(block, [&](const auto& group) {
      listener_.find_sinr(group, block, sinrs_[waiting_]);
      if (tiers_ > 1) keep_tiers();
      if (++waiting_ == sinr_rows) count();
    });
  }

  std::span<const std::uint64_t> finish() {
    count();
    if (searches()) std::partial_sum(tally_.rbegin(), tally_.rend(), tally_.rbegin());
    return tally_;
  }

 private:
  static constexpr std::size_t sinr_rows = 32;

  // With this many thresholds, a binary search for each trial beats comparing vectors.
  bool searches() const { return tiers_ == 1 && thresholds_.size() > 400; }

  void keep_tiers() {
    for_each_slice([&](std::size_t slice) {
      serving_tiers_[waiting_].set(slice, xsimd::to_int(listener_.serving_tier(slice)));
    });
  }

  void count() {
    const std::span<const Row<float>> rows(sinrs_, waiting_);
    waiting_ = 0;
    if (searches()) {
      for (const Row<float>& row : rows) {
        for (const float sinr : row.lane) {
          const auto passed = std::ranges::lower_bound(thresholds_, sinr) - thresholds_.begin();
          if (passed > 0) ++tally_[static_cast<std::size_t>(passed - 1)];
        }
      }
      return;
    }
    for (std::size_t i = 0; i < tally_.size(); ++i) {
      const float* const own = &thresholds_[i * tiers_];
      const auto for_all = [threshold = Floats(*own)](auto, auto) { return threshold; };
      const auto by_tier = [&](std::size_t row, std::size_t slice) {
        return Floats::gather(own, serving_tiers_[row].get(slice));
      };
      tally_[i] += tiers_ == 1 ? count_above(rows, for_all) : count_above(rows, by_tier);
    }
  }

  template <class Threshold>
  static std::uint64_t count_above(std::span<const Row<float>> rows, Threshold threshold) {
    Ints covered(0);
    for (std::size_t row = 0; row < rows.size(); ++row) {
      for_each_slice([&](std::size_t slice) {
        const auto passes = rows[row].get(slice) > threshold(row, slice);
        covered = xsimd::incr_if(covered, xsimd::batch_bool_cast<std::int32_t>(passes));
      });
    }
    return static_cast<std::uint64_t>(xsimd::reduce_add(covered));
  }

  Listener listener_;
  std::size_t tiers_;  // with thresholds of their own
  std::vector<float> thresholds_;
  std::vector<std::uint64_t> tally_;
  std::size_t waiting_ = 0;
  Row<float> sinrs_[sinr_rows]{};
  Row<std::int32_t> serving_tiers_[sinr_rows]{};
};

}  // namespace scrcox::SCRCOX_TARGET
