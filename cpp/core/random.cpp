#include "core/random.hpp"

#include <algorithm>
#include <cmath>

#include "core/geometry.hpp"

namespace scrcox {
namespace {

// std::lgamma writes a global, so threads may not share it.
double log_factorial(double n) {
  if (n < 20) {
    double product = 1;
    for (double factor = 2; factor <= n; ++factor) product *= factor;
    return std::log(product);
  }
  const double r = 1 / (n * n);
  const double stirling = (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r / 1680))) / n;
  return (n + 0.5) * std::log(n) - n + 0.5 * std::log(2 * pi) + stirling;
}

// Inversion, visiting counts outward from the mode. rise(k) is P(k + 1) / P(k).
template <class Rise>
std::int64_t invert(Random& random, double u, double mode, double peak, Rise rise) {
  for (;; u = random.uniform()) {  // again only if rounding left the masses short of u
    double up = mode, down = mode, above = peak, below = peak;
    if ((u -= peak) < 0) return static_cast<std::int64_t>(mode);
    while (above + below > 1e-20) {
      above *= rise(up++);
      if ((u -= above) < 0) return static_cast<std::int64_t>(up);
      below = down > 0 ? below / rise(--down) : 0;
      if ((u -= below) < 0) return static_cast<std::int64_t>(down);
    }
  }
}

}  // namespace

double Random::exponential() { return -std::log(uniform()); }

std::int64_t Random::poisson(double mean) {
  if (!(mean > 0)) return 0;
  const double mode = std::floor(mean);
  const double peak = std::exp(mode * std::log(mean) - mean - log_factorial(mode));
  return invert(*this, uniform(), mode, peak, [=](double k) { return mean / (k + 1); });
}

std::int64_t Random::binomial(std::int64_t tries, double chance) {
  if (chance > 0.5) return tries - binomial(tries, 1 - chance);
  const double n = static_cast<double>(tries), u = uniform();
  const double mode = std::floor((n + 1) * chance);
  if (mode <= 0 && u < 1 - n * chance) return 0;  // P(0) is at least that
  const double ways = log_factorial(n) - log_factorial(mode) - log_factorial(n - mode);
  const double peak = std::exp(ways + mode * std::log(chance) + (n - mode) * std::log1p(-chance));
  const double odds = chance / (1 - chance);
  return invert(*this, u, mode, peak, [=](double k) { return odds * (n - k) / (k + 1); });
}

CountSteps::CountSteps(double mean)
    : first(static_cast<std::int64_t>(std::max(0.0, mean - 10 * std::sqrt(mean)))),
      onward(static_cast<std::size_t>(mean + 10 * std::sqrt(mean) + 30) -
             static_cast<std::size_t>(first)) {
  double odds = 0;  // P(N > k) / P(N = k)
  for (std::size_t i = onward.size() - 1; i-- > 0;) {
    odds = mean / static_cast<double>(static_cast<std::size_t>(first) + i + 1) * (1 + odds);
    onward[i] = odds / (1 + odds);
  }
}

CountSteps::CountSteps(double tries, double chance)
    : first(static_cast<std::int64_t>(tries)), onward(1) {
  if (chance >= 1) return;
  const double mean = tries * chance, reach = 10 * std::sqrt(mean * (1 - chance)) + 30;
  first = static_cast<std::int64_t>(std::max(0.0, mean - reach));
  onward.resize(static_cast<std::size_t>(std::min(tries, mean + reach)) -
                static_cast<std::size_t>(first) + 1);
  double odds = 0;
  for (std::size_t i = onward.size() - 1; i-- > 0;) {
    const auto count = static_cast<double>(static_cast<std::size_t>(first) + i);
    odds = std::min((tries - count) / (count + 1) * chance / (1 - chance) * (1 + odds), 1e200);
    onward[i] = odds / (1 + odds);
  }
}

}  // namespace scrcox
