// One tier's sky, cut up for the question of which platforms are above some level.
//
// Here the sky is its Chebyshev series on each cell. Parts of cells, circles and their densities
// all come from those same series, so that the levels sweep over every platform exactly once.
#pragma once

#include <vector>

#include "analysis/sky/cells.hpp"
#include "analysis/sky/sky_problem.hpp"

namespace scrcox::SCRCOX_TARGET {

// Where the median turns, the density of levels is as one over the root of the gap to the turn. A
// level in one double would lose that gap to rounding, and with it 1e-7 of the platforms. So a
// level is an offset from the nearest turn.
struct Level {
  // Levels as close as this are the same but for rounding.
  static bool is_same(double one, double other) {
    return std::abs(one - other) <= 2e-13 * (1 + std::abs(one));
  }

  double value() const { return origin + offset; }
  double above(double median) const {
    return is_same(origin, median) ? offset : (origin - median) + offset;
  }

  double origin, offset = 0;
};

// Platforms with no shadowing that are exactly at the level: a circle about the user.
struct LevelCircle {
  double half_chord;
  std::size_t state;
  double density;  // of rings through it, for each unit of level, times the state's chance
};

// A cell with the series of each state.
struct SeriesCell : Cell {
  struct Series {
    CellValues chance, median, spread;
  };

  explicit SeriesCell(const Cell& cell) : Cell(cell) {
    for (std::size_t k = 0; k < most_states; ++k)
      series[k] = {states[k].chance.series(), states[k].median.series(), states[k].spread.series()};
  }

  // The values on a part of it. Their ends and extremes are left as the whole cell's.
  SCRCOX_HOT Cell part(double from, double to, bool rough_start) const {
    Cell cell = *this;
    cell.lo = from, cell.hi = to, cell.rough = rough_start, cell.shared = false;
    Bundle x;
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles share = 0.5 * (slice_of(chebyshev_rule().at.data(), s) + 1.0);
      x[s] = xsimd::fma(share, Doubles(across(to) - across(from)), Doubles(across(from)));
    }
    for (std::size_t k = 0; k < most_states; ++k) {
      Cell::State& state = cell.states[k];
      if (state.most.chance == 0) continue;
      state.median = series[k].median.at(x, -1e300);
      if (state.least.chance < state.most.chance) state.chance = series[k].chance.at(x, 0);
      if (!state.steady) state.spread = series[k].spread.at(x, least_spread);
    }
    return cell;
  }

  Path path_at(std::size_t k, double half_chord) const {
    const double x = across(half_chord);
    const Cell::State& state = states[k];
    return {std::max(0.0, series[k].chance.at(x)), series[k].median.at(x),
            state.steady ? state.first.spread : std::max(least_spread, series[k].spread.at(x))};
  }

  std::array<Series, most_states> series;
};

class LevelCells {
 public:
  // Wider shadowing than this leaves nothing that the first panels over the levels could step over.
  static constexpr double narrow_spread = 0.5;

  LevelCells(const SkySetting& setting, const Tier& owner)
      : tier(owner),
        maker(owner, setting.precision),
        reach_(Smoothness(std::array{1.0}, setting.precision * setting.faintest).reach),
        // Over 3 deviations, the series of a normal density ends at about 5e-8 (derived).
        widest_(3 * std::pow(std::min(setting.precision, 1e-5) / 5e-8, 1.0 / (cell_points - 2))) {
    std::vector<Cell> resolved = maker.first_cells();
    maker.refine(resolved, [&](const Cell& cell, bool anyway) {
      return anyway || is_fine(cell, setting.precision);
    });
    for (Cell& cell : resolved) append_between_turns(cell);
    for (Cell& cell : cells) cell.shared = true;
  }

  // Whether a state's level changes across the cell by more than its shadowing smooths over. Then
  // functions of the level have a step there, whose place depends on the level.
  bool is_sharp(const Cell::State& state) const {
    return state.most.chance > 0 &&
           (state.most.median - state.least.median > widest_ * state.least.spread ||
            state.most.spread > 1.5 * state.least.spread);
  }

  double reach() const { return reach_; }

  bool has_steps() const {
    return std::ranges::any_of(cells, [&](const Cell& cell) {
      return is_sharp(cell.states[0]) || is_sharp(cell.states[1]);
    });
  }

  // Finds the ascending half chords in a cell at which this level makes a step, and appends the
  // circles that are exactly at it.
  void find_cuts(const SeriesCell& cell, Level level, std::vector<double>& cuts,
                 std::vector<LevelCircle>& circles) const {
    cuts.clear();
    for (std::size_t k = 0; k < most_states; ++k) {
      const Cell::State& state = cell.states[k];
      if (!is_sharp(state)) continue;
      if (state.shadowed) {
        const double pieces = std::ceil(2 * reach_ / widest_);
        for (double piece = 0; piece <= pieces; ++piece)
          add_crossings(cell, k, level.value(), reach_ * (2 * piece / pieces - 1), cuts);
      } else if (holds(state, level)) {
        circles.push_back(circle_at(cell, k, level));
        cuts.push_back(circles.back().half_chord);
      }
    }
    std::ranges::sort(cuts);
  }

  // A bound from below on the share of the sphere's platforms that are in view and above a level.
  double least_share_above(double level) const {
    double sum = 0;
    for (const SeriesCell& cell : cells) {
      for (std::size_t k = 0; k < most_states; ++k) {
        const Cell::State& state = cell.states[k];
        if (state.least.chance == 0) continue;
        const double lead = level - state.least.median;
        const double spread = std::max(lead > 0 ? state.least.spread : state.most.spread, 1e-100);
        double share = cell.share() * std::erfc(lead / spread / std::numbers::sqrt2) / 2;
        if (is_sharp(state) && holds(state, {level})) {
          const double at = circle_at(cell, k, {level}).half_chord,
                       end = state.first.median > level ? cell.lo : cell.hi;
          share = std::max(share, std::abs(at * at - end * end) * (state.shadowed ? 0.5 : 1));
        }
        sum += share * state.least.chance;
      }
    }
    return sum;
  }

  const Tier& tier;
  const CellMaker maker;
  std::vector<SeriesCell>
      cells;                  // in each, a median with narrow shadowing only rises or only falls
  std::vector<double> turns;  // the levels at which a median with no shadowing turns

 private:
  bool is_fine(const Cell& cell, double precision) const {
    for (const Cell::State& state : cell.states) {
      if (state.most.chance == 0) continue;
      const double rise = state.most.median - state.least.median;
      // If a few halvings make it smooth, the same cells will do for every level.
      // The 0.7 leaves room for the median's own bend, so that few levels halve a cell again.
      const double smooth = widest_ * state.least.spread;
      if (state.least.spread > 0.05 && rise < 16 * smooth &&
          (is_sharp(state) || rise > 0.7 * smooth))
        return false;
      const double noise = 1e-14 * (1 + std::abs(state.most.median) + std::abs(tier.log_offset()));
      if (state.median.series().error() >
          precision + noise * (1 + rise * cell.hi / (cell.hi - cell.lo)))
        return false;
      if (state.chance.series().error() > precision + 1e-13) return false;
      if (!state.steady && state.spread.series().error() > precision + 1e-13) return false;
    }
    return true;
  }

  void append_between_turns(Cell& plain) {
    // A straight line makes each median meet its own values at the ends, and so its neighbours.
    for (Cell::State& state : plain.states) {
      const CellValues series = state.median.series();
      const double low = state.first.median - series.at(-1),
                   high = state.last.median - series.at(1);
      for (std::size_t i = 0; i < cell_points; ++i)
        state.median[i] += low + (high - low) * (chebyshev_rule().at[i] + 1) / 2;
    }
    const SeriesCell cell(plain);
    std::vector<double> ends;
    for (std::size_t k = 0; k < most_states; ++k) add_turns(cell, k, ends);
    if (ends.empty()) return cells.push_back(cell);
    std::ranges::sort(ends);
    ends.push_back(cell.hi);
    for (double lo = cell.lo; const double hi : ends) {
      // Two states often turn at one place, which is then found twice.
      if (hi - lo < 1e-10 * (cell.hi - cell.lo) && hi < cell.hi) continue;
      Cell part = cell.part(lo, hi, lo > cell.lo || cell.rough);
      for (std::size_t k = 0; k < most_states; ++k) {
        Cell::State& state = part.states[k];
        if (state.most.chance == 0) continue;
        if (lo > cell.lo) state.first = cell.path_at(k, lo);
        if (hi < cell.hi) state.last = cell.path_at(k, hi);
        if (hi < cell.hi && !state.shadowed) turns.push_back(state.last.median);
        state.find_extremes();
      }
      if (hi > std::exchange(lo, hi)) cells.emplace_back(part);
    }
  }

  void add_turns(const SeriesCell& cell, std::size_t k, std::vector<double>& found) const {
    const Cell::State& state = cell.states[k];
    if (state.most.chance == 0 || !(is_sharp(state) || state.least.spread <= narrow_spread)) return;
    const CellValues& series = cell.series[k].median;
    double bending = 0;  // the most that the other terms can add to the slope of the first
    for (std::size_t n = 2; n < cell_points; ++n)
      bending += static_cast<double>(n * n) * std::abs(series[n]);
    if (std::abs(series[1]) > bending) return;
    const auto slope = [&](double across) { return series.slope_at(across); };
    // The zenith is itself a turn of a smooth sky, with next to no platforms, so it is passed over.
    double a = cell.lo == 0 ? -1 + 1e-5 : -1, at_a = slope(a);
    for (double step = 1, steps = 32; step <= steps; ++step) {
      const double b = 2 * step / steps - 1, at_b = slope(b);
      if ((at_a > 0) != (at_b > 0))
        found.push_back(std::min(cell.half_chord(root_between(a, at_a, b, at_b, slope)), cell.hi));
      a = b, at_a = at_b;
    }
  }

  static bool holds(const Cell::State& state, Level level) {
    return (level.above(state.first.median) < 0) != (level.above(state.last.median) < 0);
  }

  // Where a state's median is at a level that it `holds`.
  LevelCircle circle_at(const SeriesCell& cell, std::size_t k, Level level) const {
    const Cell::State& state = cell.states[k];
    const CellValues& series = cell.series[k].median;
    double gap = level.above(state.first.median), other = level.above(state.last.median), end = -1;
    if (std::abs(other) < std::abs(gap)) std::swap(gap, other), end = 1;
    // The rise from the nearer end is the way from it times a series, which keeps its digits.
    const CellValues mean_slope = series.over_way_from(end);
    const auto excess = [&](double way) {
      return -end * way * mean_slope.at(end - end * way) - gap;
    };
    // This is the root if the end is a turn of a parabola.
    const double guess = 2 * std::sqrt(gap / (gap - other)), at_guess = excess(guess);
    const double way = (at_guess > 0) == (gap > 0)
                           ? root_between(0, -gap, guess, at_guess, excess)
                           : root_between(2, -other, guess, at_guess, excess);
    const double x = end - end * way, at = std::clamp(cell.half_chord(x), cell.lo, cell.hi);
    const double per_level =
        (cell.hi - cell.lo) / 2 / std::max(std::abs(series.slope_at(x)), 1e-150);
    const double chance = std::max(0.0, cell.series[k].chance.at(x));
    return {at, k, tier.geometry.rings * 2 * at * per_level * chance};
  }

  // Where the level is this many deviations above a state's median.
  static void add_crossings(const SeriesCell& cell, std::size_t k, double level, double deviations,
                            std::vector<double>& cuts) {
    const Cell::State& state = cell.states[k];
    const auto excess_of = [&](double median, double spread) {
      return median + deviations * spread - level;
    };
    const auto excess = [&](double x) {
      return excess_of(cell.series[k].median.at(x), cell.series[k].spread.at(x));
    };
    double a = -1, at_a = excess_of(state.first.median, state.first.spread);
    for (std::size_t i = 0; i <= cell_points; ++i) {
      const double b = i < cell_points ? chebyshev_rule().at[i] : 1;
      const double at_b = i < cell_points ? excess_of(state.median[i], state.spread[i])
                                          : excess_of(state.last.median, state.last.spread);
      if ((at_a > 0) != (at_b > 0))
        cuts.push_back(cell.half_chord(root_between(a, at_a, b, at_b, excess)));
      a = b, at_a = at_b;
    }
  }

  double reach_;   // deviations past which shadowing never goes
  double widest_;  // the most deviations that one cell can span
};

}  // namespace scrcox::SCRCOX_TARGET
