// A shell of exactly N platforms under a plain link. Each spoils the link with the chance exponent
// / N, and the exponential becomes a power: equation 13 of docs/model.md.
#pragma once

#include <span>
#include <vector>

#include "radio/series.hpp"

namespace scrcox::SCRCOX_TARGET {

// Writes the law of the count that noise and the other N - 1 add against the link
// (radio/series.hpp).
inline void count_fixed_shell(double platforms, std::span<const double> exponent, double noise,
                              double* counts) {
  const std::size_t terms = exponent.size();
  const auto others = static_cast<std::uint64_t>(platforms) - 1;
  const double spoils = std::clamp(exponent[0] / platforms, 0.0, 1.0);
  // A first term near 1 is taken out, since squaring would magnify its rounding.
  const bool taken_out = spoils < 0.5;
  const double loss = noise - (taken_out ? static_cast<double>(others) * std::log1p(-spoils) : 0);
  std::fill_n(counts, terms, 0.0);
  if (loss > 690) return;
  std::vector<double> one(terms);
  if (terms > 1) one[1] = noise;
  exponentiate_series(std::exp(-loss), one.data(), counts, terms);

  one[0] = taken_out ? 1 : 1 - spoils;
  for (std::size_t j = 1; j < terms; ++j)
    one[j] = exponent[j] / platforms / (taken_out ? 1 - spoils : 1);
  for (std::uint64_t rest = others; rest != 0; rest >>= 1) {
    if (rest & 1) multiply_series(counts, one.data(), terms);
    if (rest > 1) square_series(one.data(), terms);
  }
}

}  // namespace scrcox::SCRCOX_TARGET
