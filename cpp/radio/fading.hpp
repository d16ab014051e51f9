// A law of fading, as plain values.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

namespace scrcox {

// The fading power is Gamma(K + 1) times `scale`, for a random whole number K. Rician fading is
// described as shadowed-Rician with a vast m. No fading has no such form, and is only simulated.
struct Fading {
  enum class Kind { rayleigh, nakagami, shadowed_rician, rician, none };

  Kind kind;
  double m;
  double scale;   // u: 1, 1 / m or 2 b
  double direct;  // the direct power over the scattered, omega / 2 b

  // The mean power in units of `scale`.
  double mean_shape() const { return kind == Kind::nakagami ? m : 1 + direct; }

  bool operator==(const Fading&) const = default;
};

// For each j, the most of a link's chance to hold that is left once j is added to the count
// against it. An error in term j of a series matters only so much.
inline std::vector<double> survival_of(std::span<const double> tail) {
  std::vector<double> survival(tail.size(), 0.0);
  for (std::size_t i = 0; i < tail.size(); ++i) {
    for (std::size_t j = 0; i + j < tail.size(); ++j)
      survival[j] = std::max(survival[j], tail[i + j] / tail[i]);
  }
  return survival;
}

// The order of the pole that such terms act like together: the n at which the mean of
// exp(4 (K + 1) / n) is e^4. For a fixed K, it is the number of terms.
inline double pole_order_of(std::span<const double> survival) {
  double lo = 1, hi = static_cast<double>(survival.size());
  while (hi > 1.05 * lo) {
    const double order = (lo + hi) / 2, step = std::exp(4 / order);
    double mean = 1, power = 1;
    for (const double chance : survival) mean += chance * power * (step - 1), power *= step;
    (mean <= std::exp(4) ? hi : lo) = order;
  }
  return hi;
}

}  // namespace scrcox
