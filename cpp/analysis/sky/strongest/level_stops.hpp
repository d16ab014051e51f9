// The levels at which the outer integrand is not smooth, when the strongest platform serves.
#pragma once

#include <optional>
#include <vector>

#include "analysis/sky/strongest/level_cells.hpp"

namespace scrcox::SCRCOX_TARGET {

// Stops at a kink or a root at some level, which shadowing of this spread smooths out.
inline void add_feature(const LevelCells& sky, double level, double spread, bool rough,
                        std::vector<Stop>& stops) {
  if (spread == 0) return stops.push_back({level, rough, rough});
  if (spread > LevelCells::narrow_spread) return;
  // Even if the outer two give way to other stops, no long panel starts within the shadowing's
  // reach.
  for (const double side : {-1, 0, 1})
    stops.push_back({level + side * (sky.reach() + 3) * spread, false, false, 3 * spread});
}

// A ring through the server begins to reach another circle of the same level when the two are a
// diameter apart, which leaves a kink. That is where the two ends of a diameter have one level: the
// first in the state k, and the second in the `other`.
inline void add_tied_ends(const LevelCells& sky, std::size_t k, std::size_t other,
                          std::vector<Stop>& stops) {
  const double diameter = 2 * sky.tier.geometry.ring_angle;
  if (diameter == 0) return;
  const double sine = std::sin(diameter / 2), cosine = std::cos(diameter / 2);
  // The far end is straight beyond the first, or else across the user from it.
  for (const double side : {1, -1}) {
    const auto far_end = [&](double near) -> std::optional<Path> {
      const double at = sine * std::sqrt(1 - near * near) + side * cosine * near;
      const auto cell = std::ranges::upper_bound(sky.cells, at, {}, &Cell::hi);
      if (at < 0 || cell == sky.cells.end() || !sky.is_sharp(cell->states[other])) return {};
      return cell->path_at(other, at);
    };
    for (const SeriesCell& cell : sky.cells) {
      if (!sky.is_sharp(cell.states[k]) || (side < 0 && cell.lo > sine)) continue;
      const auto gap = [&](double near) {
        const std::optional<Path> far = far_end(near);
        return far ? cell.path_at(k, near).median - far->median : std::nan("");
      };
      // The median only rises or only falls across a cell, so a few steps find its ties.
      double a = cell.lo, at_a = gap(a);
      for (double step = 1, steps = 8; step <= steps; ++step) {
        const double b = cell.half_chord(2 * step / steps - 1), at_b = gap(b);
        if (at_a * at_b < 0) {
          const double root = root_between(a, at_a, b, at_b, gap);
          // A jump can change the sign too, and has its own stops.
          if (std::abs(gap(root)) < 1e-9) {
            const Path path = cell.path_at(k, root);
            add_feature(sky, path.median, std::hypot(path.spread, far_end(root)->spread), false,
                        stops);
          }
        }
        a = b, at_a = at_b;
      }
    }
  }
}

// The density of levels has a step or a root wherever the sky has an end, a kink or a turn.
inline void add_level_stops(const LevelCells& sky, std::vector<Stop>& stops) {
  const double gamma = sky.tier.geometry.ring_angle;
  // A ring through the server also leaves a kink where it begins to reach such an edge.
  const auto add_angle = [&](double theta, std::size_t k) {
    const auto cell = std::ranges::upper_bound(sky.cells, std::sin(theta / 2), {}, &Cell::hi);
    if (gamma == 0 || theta >= pi || cell == sky.cells.end() || !sky.is_sharp(cell->states[k]))
      return;
    const Path path = sky.maker.paths_at(*cell->segment, std::sin(theta / 2))[k];
    add_feature(sky, path.median, path.spread, false, stops);
  };
  for (std::size_t k = 0; k < sky.maker.sky().states.size(); ++k) {
    add_angle(gamma, k);
    for (std::size_t other = 0; other < sky.maker.sky().states.size(); ++other)
      add_tied_ends(sky, k, other, stops);
    for (std::size_t i = 0; i < sky.cells.size(); ++i) {
      const Cell& cell = sky.cells[i];
      const Cell::State& state = cell.states[k];
      if (state.most.chance == 0) continue;
      if (cell.rough) add_feature(sky, state.first.median, state.first.spread, true, stops);
      if (i + 1 < sky.cells.size() && !sky.cells[i + 1].rough) continue;
      add_feature(sky, state.last.median, state.last.spread, true, stops);
      add_angle(std::abs(2 * std::asin(cell.hi) - 2 * gamma), k);
      add_angle(2 * std::asin(cell.hi) + 2 * gamma, k);
    }
  }
}

}  // namespace scrcox::SCRCOX_TARGET
