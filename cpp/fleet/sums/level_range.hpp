// The levels between which the strongest platform's is, as far as it counts.
#pragma once

#include "fleet/sums/factors.hpp"

namespace scrcox::SCRCOX_TARGET {

struct LevelRange {
  double lo, hi;
  // Only paths that can reach those levels, or nearly, make the integrand change quickly.
  double narrowest;  // the least spread of those
  bool shadowed;     // whether any of them that may serve has a spread
};

// `columns` is scratch space.
SCRCOX_HOT inline LevelRange level_range(const ServerLaw& law, std::span<const Heard> list,
                                         double log_threshold, std::vector<double>& columns) {
  const std::size_t length = (list.size() + Doubles::size - 1) / Doubles::size * Doubles::size;
  columns.resize(4 * most_states * length);
  const auto column = [data = columns.data(), length](std::size_t k, std::size_t part) {
    return data + (4 * k + part) * length;
  };
  for (std::size_t i = 0; i < length; ++i) {
    const Paths& paths = list[std::min(i, list.size() - 1)].paths;
    for (std::size_t k = 0; k < most_states; ++k) {
      column(k, 0)[i] = i < list.size() ? paths[k].chance : 0;
      column(k, 1)[i] = paths[k].median, column(k, 2)[i] = paths[k].spread;
    }
  }
  Doubles lows(-unreachable), highs(-unreachable);
  for (std::size_t i = 0; i < length; i += Doubles::size) {
    Doubles surely(unreachable);
    for (std::size_t k = 0; k < most_states; ++k) {
      const Lanes occurs = Doubles::load_unaligned(column(k, 0) + i) > 0.0;
      const Doubles median = Doubles::load_unaligned(column(k, 1) + i);
      const Doubles spread = Doubles::load_unaligned(column(k, 2) + i);
      const Doubles reach = law.smoothness.reach * spread;
      surely = xsimd::select(occurs, xsimd::min(surely, median - reach), surely);
      if (law.states[k]) highs = xsimd::select(occurs, xsimd::max(highs, median + reach), highs);
      inverse(xsimd::max(spread, Doubles(least_spread))).store_unaligned(column(k, 3) + i);
    }
    lows = xsimd::select(surely < unreachable, xsimd::max(lows, surely), lows);
  }
  const double many = -std::log(law.precision), terms = static_cast<double>(law.tail.series.size());
  const double hi = xsimd::reduce_max(highs);
  double lo =
      std::max(xsimd::reduce_max(lows),
               log_threshold + law.log_noise - std::log(terms == 1 ? many : 2 * (many + terms)));
  // Halve the gap to the level below which some platform is all but sure to be stronger.
  for (double above = hi; above - lo > 0.5;) {
    const double middle = (lo + above) / 2;
    Doubles none(1);
    for (std::size_t i = 0; i < length; i += Doubles::size) {
      Doubles stronger(0);
      for (std::size_t k = 0; k < most_states; ++k) {
        // A bound from below on the normal tail: its tangent at 0, and two lines under its chords.
        const Doubles z = (middle - Doubles::load_unaligned(column(k, 1) + i)) *
                          Doubles::load_unaligned(column(k, 3) + i);
        const Doubles tail =
            xsimd::clip(xsimd::min(0.5 - 0.4 * z, xsimd::min(0.5 - 0.34 * z, 0.73 - 0.1 * z)),
                        Doubles(0), Doubles(0.99));
        stronger += Doubles::load_unaligned(column(k, 0) + i) * tail;
      }
      none *= 1.0 - stronger;
    }
    (xsimd::reduce_mul(none) < law.precision ? lo : above) = middle;
  }
  Doubles narrowest(unreachable);
  Lanes shadowed(false);
  for (std::size_t k = 0; k < most_states; ++k) {
    for (std::size_t i = 0; i < length; i += Doubles::size) {
      const Lanes occurs = Doubles::load_unaligned(column(k, 0) + i) > 0.0;
      const Doubles spread = Doubles::load_unaligned(column(k, 2) + i);
      const Doubles top = Doubles::load_unaligned(column(k, 1) + i) + law.smoothness.reach * spread;
      const Lanes near = occurs & (top + 0.6 >= lo);
      narrowest = xsimd::select(near, xsimd::min(narrowest, spread), narrowest);
      if (law.states[k]) shadowed = shadowed | (near & (spread > 0.0));
    }
  }
  return {lo, hi, xsimd::reduce_min(narrowest), xsimd::any(shadowed)};
}

}  // namespace scrcox::SCRCOX_TARGET
