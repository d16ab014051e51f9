// Scalar random streams, keyed by a seed and a block of trials.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace scrcox {

using Seed = std::array<std::uint64_t, 2>;

// A counter passed twice through the SplitMix64 finaliser (Steele, Lea and Flood, 2014), with one
// word of the seed added before each pass. Different blocks of one seed never share a counter.
class Random {
 public:
  static constexpr int counter_bits = 20;  // so a block may draw a million words

  Random(Seed seed, std::uint64_t block) : seed_(seed), counter_(block << counter_bits) {}

  std::uint64_t bits() { return mix(mix(seed_[0] + counter_++ * 0x9e3779b97f4a7c15) + seed_[1]); }

  // In (0, 1).
  double uniform() { return (static_cast<double>(bits() >> 12) + 0.5) * 0x1p-52; }

  double exponential();
  std::int64_t poisson(double mean);
  std::int64_t binomial(std::int64_t tries, double chance);

 private:
  static std::uint64_t mix(std::uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
  }

  Seed seed_;
  std::uint64_t counter_;
};

// The law of a count as a run of coin tosses. Counts outside the table have under 1e-20 of the
// mass.
struct CountSteps {
  // Poisson.
  explicit CountSteps(double mean);
  // Binomial.
  CountSteps(double tries, double chance);

  std::int64_t first;
  std::vector<double> onward;  // P(N > first + i, given N >= first + i); the last is 0
};

}  // namespace scrcox
