// Puts together the counts that noise, other rings and the server's own ring add against a link.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "radio/series.hpp"

namespace scrcox::SCRCOX_TARGET {

// The law of the total count, as far as the serving path's fading series goes.
class LinkSeries {
 public:
  // Starts with the noise alone.
  void start(std::span<const double> tail, double noise) {
    tail_ = tail;
    poisson_.resize(tail.size());
    poisson_[0] = noise;
    for (std::size_t j = 1; j < tail.size(); ++j) poisson_[j] = j == 1 ? noise : 0;
    fixed_ = false;
  }

  // Adds a network's rings, from the first `terms` of its exponent. The others are zero.
  void add_rings(const Geometry& geometry, const double* exponent, std::size_t terms, bool serves) {
    if (geometry.fixed_rings) return add_shell(geometry.rings, exponent, terms, serves);
    for (std::size_t j = 0; j < terms; ++j) poisson_[j] += exponent[j];
  }

  // The chance that the link holds: without the server's own ring, and then with that factor.
  std::pair<double, double> finish(const double* own) {
    const std::size_t terms = tail_.size();
    const double none = poisson_[0] < 690 ? std::exp(-std::max(0.0, poisson_[0])) : 0;
    if (terms == 1 || none == 0) {
      const double chance = fixed_ ? none * shells_[0] : none;
      return {chance, own == nullptr ? 0 : chance * own[0]};
    }
    counts_.resize(terms);
    exponentiate_series(none, poisson_.data(), counts_.data(), terms);
    if (fixed_) multiply_series(counts_.data(), shells_.data(), terms);
    const double without_own = chance_to_hold();
    if (own == nullptr) return {without_own, 0};
    multiply_series(counts_.data(), own, terms);
    return {without_own, chance_to_hold()};
  }

 private:
  // In a shell of exactly N, each platform spoils the link with the chance exponent / N, and the
  // exponential becomes a power: equation 13 of docs/model.md.
  void add_shell(double platforms, const double* exponent, std::size_t given, bool serves) {
    const std::size_t terms = tail_.size();
    if (!std::exchange(fixed_, true)) {
      shells_.assign(terms, 0.0);
      shells_[0] = 1;
    }
    const auto others = static_cast<std::uint64_t>(platforms) - (serves ? 1 : 0);
    if (others == 0) return;
    const double spoils = std::clamp(exponent[0] / platforms, 0.0, 1.0);
    // A first term near 1 is taken out, since squaring would magnify its rounding.
    const double taken = spoils < 0.5 ? 1 - spoils : 1;
    counts_.assign(terms, 0.0);
    counts_[0] = spoils < 0.5 ? 1 : 1 - spoils;
    for (std::size_t j = 1; j < given; ++j) counts_[j] = exponent[j] / platforms / taken;
    if (spoils < 0.5) {
      const double loss = -static_cast<double>(others) * std::log1p(-spoils);
      poisson_[0] += loss;
      if (given == 1 || loss > 690) return;
    }
    for (std::uint64_t rest = others; rest != 0; rest >>= 1) {
      if (rest & 1) multiply_series(shells_.data(), counts_.data(), terms);
      if (rest > 1) square_series(counts_.data(), terms);
    }
  }

  double chance_to_hold() const {
    double sum = 0;
    for (std::size_t j = 0; j < tail_.size(); ++j) sum += tail_[j] * counts_[j];
    return sum;
  }

  std::span<const double> tail_;
  std::vector<double> poisson_, shells_, counts_;
  bool fixed_ = false;
};

}  // namespace scrcox::SCRCOX_TARGET
