// A sky's curves of elevation, in forms that vectors of single precision can look up.
#pragma once

#include <array>
#include <vector>

#include "radio/link.hpp"

namespace scrcox::service {

struct SkyTable {
  explicit SkyTable(const Link& link);

  // The chance of a clear path, and each state's median gain and its spread, as powers of 2.
  enum Column { clear, median, blocked_median, spread, blocked_spread, columns };

  // A sky of a few constant pieces, as TR 38.811's is, is held exactly.
  static constexpr std::size_t most_steps = 16;
  std::vector<float> from_sines;  // of the elevation at which each step begins
  std::array<std::array<float, most_steps>, columns> steps{};

  // Any other has a straight line in each of many rows. That errs by 1e-6 on Al-Hourani's curves,
  // and at a kink by less than the change of slope over a quarter of a row.
  static constexpr int rows = 9000;
  std::array<std::vector<float>, columns> starts, slopes;  // empty where the first step holds

  std::array<float, most_states> half_exponent;
  std::vector<Fading> fadings;  // one, if the states share it
  bool two_states, shadowed = false, tabled = false;
};

}  // namespace scrcox::service
