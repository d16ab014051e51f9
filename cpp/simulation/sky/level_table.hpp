// A tier's sky in single precision, for drawing each platform's level.
//
// Here a level is the logarithm to base 2 of a mean power. A table is within 2e-7 of the chance of
// a clear path and of each level, which is a twentieth of the standard error of 1e10 trials.
#pragma once

#include <array>
#include <vector>

#include "radio/link.hpp"

namespace scrcox::simulation {

struct LevelTable {
  static constexpr std::size_t terms = 6;     // of a piece's polynomial, unless it is constant
  static constexpr std::size_t padding = 16;  // every row has at least a vector of pieces

  // For each power, the highest first, its coefficient in each piece. The variable is the half
  // chord, mapped onto [-1, 1].
  using Column = std::vector<std::vector<float>>;

  LevelTable(const Tier& tier, double log_reference);

  // Pieces run from the mask in to the zenith, since most platforms are in the first few.
  std::vector<float> inner_edges;  // haversines; -1 for the last piece, and as padding
  std::vector<float> middles, scales;
  std::size_t pieces = 0;

  // A state's level is gain - exponent / 2 * log2(range / its value overhead) + spread * normal.
  Column line_of_sight;
  std::array<Column, most_states> gain, spread;
  std::array<float, most_states> half_exponent{};
  std::vector<Fading> fadings;  // one for each state
  bool shadowed = false, curved = false;
};

}  // namespace scrcox::simulation
