// What is asked of the trials, as plain values.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "radio/fading.hpp"

namespace scrcox::simulation {

// How a serving path's fading is averaged. Its power is Gamma(K + 1) times the fading's scale,
// times one of the `shares`. Only a fractional Nakagami m has a share other than 1.
struct ServingLaw {
  std::vector<double> tail;  // P(K >= j), as far as it matters
  std::vector<double> shares, chances;
};

struct Question {
  // The number of thresholds that each trial is held to.
  std::size_t size() const { return thresholds.size() / tiers; }
  double threshold(std::size_t i, std::size_t tier) const { return thresholds[i * tiers + tier]; }

  // The number of means that are wanted at each threshold.
  std::size_t statistics() const { return std::max<std::size_t>(1, orders.size() + levels.size()); }
  std::size_t columns() const { return statistics() * size(); }

  // They are linear. Unless each tier has its own, side by side, they are ascending.
  std::span<const double> thresholds;
  std::size_t tiers = 1;
  // In place of the mean reliability: its moments of these orders, and the chance that it is above
  // each of these levels.
  std::span<const double> orders{}, levels{};
};

}  // namespace scrcox::simulation
