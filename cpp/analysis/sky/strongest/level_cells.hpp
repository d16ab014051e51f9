// One tier's sky, cut up for the question of which platforms are above some level.
#pragma once

#include <vector>

#include "analysis/sky/cells.hpp"
#include "analysis/sky/sky_problem.hpp"

namespace scrcox::SCRCOX_TARGET {

// Platforms with no shadowing that are exactly at the level: a circle about the user.
struct LevelCircle {
  double half_chord;
  std::size_t state;
  double density;  // of rings through it, for each unit of level, times the state's chance
};

class LevelCells {
 public:
  LevelCells(const SkySetting& setting, const Tier& owner)
      : tier(owner),
        maker(owner, setting.precision),
        cells(maker.first_cells()),
        reach_(Smoothness(std::array{1.0}, setting.precision / (1 + setting.platforms)).reach),
        // Over 3 deviations, the series of a normal density ends at about 5e-8 (derived).
        widest_(3 * std::pow(std::min(setting.precision, 1e-5) / 5e-8, 1.0 / (cell_points - 2))) {
    maker.refine(cells, [&](const Cell& cell, bool anyway) {
      return anyway || is_fine(cell, setting.precision);
    });
    split_at_turns();
    for (Cell& cell : cells) cell.shared = true;
  }

  // Whether a state's level changes across the cell by more than its shadowing smooths over. Then
  // functions of the level have a step there, whose place depends on the level.
  bool is_sharp(const Cell::State& state) const {
    return state.most.chance > 0 &&
           (state.most.median - state.least.median > widest_ * state.least.spread ||
            state.most.spread > 1.5 * state.least.spread);
  }

  // The cells, cut at each step that this level makes, and the circles that are exactly at it.
  void cut_for(double level, std::vector<Cell>& parts, std::vector<LevelCircle>& circles) const {
    parts.clear(), circles.clear();
    std::vector<double> cuts;
    for (const Cell& cell : cells) {
      cuts.clear();
      for (std::size_t k = 0; k < most_states; ++k) {
        const Cell::State& state = cell.states[k];
        if (!is_sharp(state)) continue;
        if (state.shadowed) {
          const double pieces = std::ceil(2 * reach_ / widest_);
          for (double piece = 0; piece <= pieces; ++piece)
            add_crossings(cell, k, level, reach_ * (2 * piece / pieces - 1), cuts);
        } else if ((state.first.median > level) != (state.last.median > level)) {
          circles.push_back(circle_at(cell, k, level));
          cuts.push_back(circles.back().half_chord);
        }
      }
      std::ranges::sort(cuts);
      maker.append_parts(parts, cell, cuts, true);
    }
  }

  // A bound from below on the share of the sphere's platforms that are in view and above a level.
  double least_share_above(double level) const {
    double sum = 0;
    for (const Cell& cell : cells) {
      for (std::size_t k = 0; k < most_states; ++k) {
        const Cell::State& state = cell.states[k];
        if (state.least.chance == 0) continue;
        const double lead = level - state.least.median;
        const double spread = std::max(lead > 0 ? state.least.spread : state.most.spread, 1e-100);
        double share = cell.share() * std::erfc(lead / spread / std::numbers::sqrt2) / 2;
        if (is_sharp(state) && lead > 0 &&
            level < std::max(state.first.median, state.last.median)) {
          const double at = crossing(cell, k, level),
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
  std::vector<Cell> cells;  // in each, every state's median only rises or only falls

 private:
  bool is_fine(const Cell& cell, double precision) const {
    for (const Cell::State& state : cell.states) {
      if (state.most.chance == 0) continue;
      const double rise = state.most.median - state.least.median;
      // If a few halvings make it smooth, the same cells will do for every level.
      if (is_sharp(state) && state.least.spread > 0.05 && rise < 16 * widest_ * state.least.spread)
        return false;
      // A circle's density needs the median's slope, which loses some 1e3 times the series' error.
      const double allowed = precision * (is_sharp(state) ? 1e-3 * std::min(rise, 1.0) : 1);
      const double noise = 1e-14 * (1 + std::abs(state.most.median) + std::abs(tier.log_offset()));
      if (state.median.series().error() >
          allowed + noise * (1 + rise * cell.hi / (cell.hi - cell.lo)))
        return false;
      if (state.chance.series().error() > precision + 1e-13) return false;
    }
    return true;
  }

  void split_at_turns() {
    std::vector<Cell> parts;
    for (const Cell& cell : cells) {
      std::vector<double> turns;
      for (const Cell::State& state : cell.states) {
        if (state.most.chance == 0) continue;
        const CellValues series = state.median.series();
        const auto slope = [&](double across) { return series.slope_at(across); };
        // The zenith is itself a turn of a smooth sky, so the search keeps off the very ends.
        constexpr double steps = 32, end = 1 - 1e-5;
        for (double step = 0; step < steps; ++step) {
          const double a = end * (2 * step / steps - 1), b = end * (2 * (step + 1) / steps - 1);
          if (slope(a) * slope(b) < 0)
            turns.push_back(cell.half_chord(root_between(a, slope(a), b, slope(b), slope)));
        }
      }
      std::ranges::sort(turns);
      const auto same = [&](double a, double b) { return b - a < 1e-7 * (cell.hi - cell.lo); };
      turns.erase(std::unique(turns.begin(), turns.end(), same), turns.end());
      maker.append_parts(parts, cell, turns, true);
    }
    cells = std::move(parts);
  }

  // Where a state's median is at a level that lies between its values at the cell's ends.
  double crossing(const Cell& cell, std::size_t k, double level) const {
    const Cell::State& state = cell.states[k];
    // In the haversine, since the median is flat in the half chord at the zenith.
    const auto excess = [&](double at) {
      return maker.paths_at(*cell.segment, std::sqrt(at))[k].median - level;
    };
    const double root = root_between(cell.lo * cell.lo, state.first.median - level,
                                     cell.hi * cell.hi, state.last.median - level, excess);
    return std::clamp(std::sqrt(root), cell.lo, cell.hi);
  }

  LevelCircle circle_at(const Cell& cell, std::size_t k, double level) const {
    const Cell::State& state = cell.states[k];
    const CellValues series = state.median.series();
    double at = crossing(cell, k, level), slope = series.slope_at(cell.across(at));
    // Beside a turn the density is as one over the root of the gap in level, which the rounding of
    // the median would swamp. So there the gap is had by integrating the slope from the turn.
    const double end = cell.across(at) < 0 ? -1 : 1, flat = series.slope_at(end);
    double way = end - cell.across(at);
    const double gap = level - (end < 0 ? state.first : state.last).median;
    const bool turns = std::abs(flat) < 1e-7 * (state.most.median - state.least.median) &&
                       (cell.lo > 0 || end > 0);
    if (turns && std::abs(way) < 0.01 && gap != 0) {
      const GaussRule& rule = gauss_rule(4);
      way = end * std::max(std::abs(way), 1e-9);
      for (int step = 0; step < 8; ++step) {
        double rise = 0;
        for (std::size_t i = 0; i < 4; ++i)
          rise += way * rule.weight[i] * (series.slope_at(end - way * rule.at[i]) - flat);
        if (rise != 0) way = end * std::min(std::abs(way) * std::sqrt(std::abs(gap / rise)), 0.02);
      }
      at = cell.half_chord(end - way), slope = series.slope_at(end - way) - flat;
    }
    const double per_level = (cell.hi - cell.lo) / 2 / std::max(std::abs(slope), 1e-150);
    return {at, k,
            tier.geometry.rings * 2 * at * per_level * maker.paths_at(*cell.segment, at)[k].chance};
  }

  // Where the level is this many deviations above a state's median.
  void add_crossings(const Cell& cell, std::size_t k, double level, double deviations,
                     std::vector<double>& cuts) const {
    const Cell::State& state = cell.states[k];
    const auto excess_of = [&](const Path& path) {
      return path.median + deviations * path.spread - level;
    };
    const auto excess = [&](double at) { return excess_of(maker.paths_at(*cell.segment, at)[k]); };
    double a = cell.lo, at_a = excess_of(state.first);
    for (std::size_t i = 0; i <= cell_points; ++i) {
      const double b = i < cell_points ? cell.half_chord(chebyshev_rule().at[i]) : cell.hi;
      const double at_b =
          excess_of(i < cell_points ? Path{0, state.median[i], state.spread[i]} : state.last);
      if ((at_a > 0) != (at_b > 0)) cuts.push_back(root_between(a, at_a, b, at_b, excess));
      a = b, at_a = at_b;
    }
  }

  double reach_;   // deviations past which shadowing never goes
  double widest_;  // the most deviations that one cell can span
};

}  // namespace scrcox::SCRCOX_TARGET
