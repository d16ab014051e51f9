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

  Counter(const simulation::Job& job, std::span<const double> thresholds, Team& team)
      : listener_(job, team), tally_(thresholds.size()) {
    // An infinite SINR exceeds every finite threshold.
    constexpr double most = std::numeric_limits<float>::max();
    for (const double threshold : thresholds) {
      const bool finite = threshold < std::numeric_limits<double>::infinity();
      thresholds_.push_back(static_cast<float>(finite ? std::min(threshold, most) : threshold));
    }
  }

  void run(Block& block) {
    listener_.for_each_group(block, [&](const auto& group) {
      listener_.find_sinr(group, block, sinrs_[waiting_]);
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
  bool searches() const { return thresholds_.size() > 400; }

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
    for (std::size_t i = 0; i < thresholds_.size(); ++i) {
      const Floats threshold(thresholds_[i]);
      Ints covered(0);
      for (const Row<float>& row : rows) {
        for_each_slice([&](std::size_t slice) {
          const auto passes = xsimd::batch_bool_cast<std::int32_t>(row.get(slice) > threshold);
          covered = xsimd::incr_if(covered, passes);
        });
      }
      tally_[i] += static_cast<std::uint64_t>(xsimd::reduce_add(covered));
    }
  }

  Listener listener_;
  std::vector<float> thresholds_;
  std::vector<std::uint64_t> tally_;
  std::size_t waiting_ = 0;
  Row<float> sinrs_[sinr_rows]{};
};

}  // namespace scrcox::SCRCOX_TARGET
