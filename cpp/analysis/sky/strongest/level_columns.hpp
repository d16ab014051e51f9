// What one platform means for a server at some level: the functions of direction in equation 11 of
// docs/model.md. It spoils the link if it is stronger, and otherwise may by interfering.
#pragma once

#include <map>
#include <vector>

#include "analysis/sky/cell_table.hpp"
#include "analysis/sky/transforms.hpp"
#include "radio/lazy_table.hpp"

namespace scrcox::SCRCOX_TARGET {

// The ln tau at which a kind of server needs Laplace transforms, and their weights.
struct ServerPoints {
  ServerPoints(const SkySetting& setting, const ServerKind& kind) : at(setting.log_thresholds) {
    const std::vector<double>& thresholds = setting.log_thresholds;
    const analysis::Ray& ray = *kind.ray;
    const auto steps_to = [&](double each) { return (each - thresholds.front()) / ray.step; };
    if (kind.is_complex()) {
      at.resize(static_cast<std::size_t>(std::nearbyint(steps_to(thresholds.back()))) + ray.points);
      for (std::size_t j = 0; j < at.size(); ++j)
        at[j] =
            thresholds.front() + static_cast<double>(ray.first + static_cast<long>(j)) * ray.step;
    }
    transforms.reset(kind, thresholds.size(), at.size());
    for (std::size_t i = 0; i < thresholds.size(); ++i) {
      if (kind.is_complex()) {
        transforms.add_ray(i, steps_to(thresholds[i]), 1);
      } else {
        transforms.weights(i)[i] = 1;
      }
    }
    transforms.gather_weights(thresholds);
    at.resize(Transforms::whole_vectors(at.size()), at.back());
  }

  std::vector<double> at;
  Transforms transforms;
  bool wanted = false;  // whether such a server can be at the level in hand
};

// The columns that one tier needs for one kind of server, if it hears the tier: a chance of
// spoiling at each point, and then the density of such servers if the tier has them. A server that
// does not hear it has only stronger platforms to fear, which are one real column.
class LevelColumns {
 public:
  LevelColumns(const SkySetting& setting, const Tier& tier, const Sky& sky, const ServerKind& kind,
               const ServerPoints& server, bool hears)
      : points(hears ? server.transforms.points() : 1),
        parts(hears ? kind.parts() : 1),
        serves(&setting.problem.tiers[kind.tier] == &tier),
        setting_(setting) {
    for (std::size_t k = 0; k < sky.states.size(); ++k) {
      const Fading& fading = sky.states[k].fading;
      State& state = states_.emplace_back(
          State{setting.spoiler(kind, tier.link, fading), serves && kind.states[k]});
      const double shift = setting.problem.tiers[kind.tier].log_bias + tier.log_interference() +
                           std::log(fading.scale / kind.fading.scale);
      for (std::size_t j = 0; j < points && hears; ++j)
        state.loads.push_back(std::exp(std::min(server.at[j] + shift, 276.0)));
      state.felt =
          hears ? std::min(server.at[points - 1] + shift, 276.0) - state.spoiler.unfelt() : 0;
    }
  }

  std::size_t density_column() const { return parts * points; }
  std::size_t count() const { return parts * points + (serves ? 1 : 0); }

  // Adds one state's part of a cell's samples, from the table's column `first` on.
  SCRCOX_HOT void add(const Cell::State& path, std::size_t k, double level, CellTable& table,
                      std::size_t first) {
    State& state = states_[k];
    // Rounding must not put one point of a cell on the other side of the level.
    const bool stronger =
        path.shadowed ? level <= path.least.median - state.reach() * path.most.spread
                      : path.median[cell_points / 2] + path.median[cell_points / 2 - 1] > 2 * level;
    const double spread = path.first.spread;
    // A table has a cell for each part of a deviation. With narrow shadowing and many columns it
    // outgrows the cache, and the grid alone is faster. The 1 and the 8 are measured.
    const bool tabled = path.steady && spread > (count() <= 8 ? least_tabled : 1);
    LazyTable* const known =
        !stronger && tabled ? &table_for(k, spread, level - path.most.median) : nullptr;
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles lead = level - path.median.slice(s), chance = path.chance.slice(s);
      Doubles* const sums = table.samples(s) + first;
      if (stronger) {
        for (std::size_t j = 0; j < points; ++j) sums[j] += chance;
      } else if (known) {
        known->add_at(lead, chance, sums);
      } else if (path.shadowed) {
        add_shadowed(state, lead, path.spread.slice(s), chance, sums);
      } else {
        add_weaker(state, exp_of(-xsimd::max(lead, Doubles(0))), chance, sums);
      }
    }
  }

  const std::size_t points, parts;
  const bool serves;

 private:
  // A table of narrower shadowing would have more cells than it saves.
  static constexpr double least_tabled = 0.05;

  // Panels of one length down from the level. At their nodes, the chances of a platform that is so
  // far below the level serve every median and every spread.
  struct Grid {
    double length;
    std::vector<std::vector<CellValues>>
        panels;  // by column, times the weights; empty until needed
  };

  struct Tables {
    double spread;
    LazyTable near, far;  // where the level cuts the shadowing, and where it is above all of it
    double far_from;
  };

  struct State {
    double reach() const { return spoiler.smoothness.reach; }

    Spoiler spoiler;
    bool serves;
    std::vector<double> loads = {};
    double felt = 0;  // how far below the level a platform is still felt
    std::map<int, Grid> grids = {};
    std::map<double, Tables> tables = {};
  };

  // For a platform with this part of the server's power.
  void add_weaker(const State& state, Doubles part, Doubles weight, Doubles* sums) const {
    for (std::size_t j = 0; j < state.loads.size(); ++j)
      state.spoiler.add(part * state.loads[j], weight, sums + j, points);
  }

  // Where the level is `lead` above the median.
  SCRCOX_HOT void add_shadowed(State& state, Doubles lead, Doubles spread, Doubles weight,
                               Doubles* sums) const {
    const Doubles per_spread = inverse(spread), z = lead * per_spread;
    const bool cut = xsimd::any(z < state.reach());
    if (cut) {
      const Doubles stronger = weight * normal_tail(z);
      for (std::size_t j = 0; j < points; ++j) sums[j] += stronger;
      if (state.serves) sums[density_column()] += weight * normal_density(z) * per_spread;
    }
    if (state.loads.empty()) return;
    const auto add = [&](Doubles part, Doubles share) { add_weaker(state, part, share, sums); };
    const double least = xsimd::reduce_min(spread);
    const double lo = std::max(0.0, xsimd::reduce_min(lead - state.reach() * spread));
    // A platform far below the level is both rare and faint. Their product is negligible where half
    // the square of its deviations, and the nats by which it is faint, add up to all the nats.
    const Doubles spare = xsimd::max(2.0 * (state.felt - lead) + spread * spread, Doubles(0));
    const Doubles deviations =
        xsimd::clip(xsimd::sqrt(spare) - spread, Doubles(0), Doubles(state.reach()));
    const double hi = std::min(state.felt, xsimd::reduce_max(lead + deviations * spread));
    if (!(hi > lo)) return;
    // A grid pays if the points of the vector share most of its nodes.
    if (least > least_tabled && hi - lo < 6 * state.reach() * least) {
      add_on_a_grid(state, grid_for(state, least), lo, hi, lead, per_spread, weight, sums);
    } else if (cut) {
      over_weaker_shadowing(state.spoiler.smoothness, lead, spread, state.felt, weight, add);
    } else {
      over_shadowing(state.spoiler.smoothness, -lead, spread,
                     [&](Doubles part, double share) { add(part, weight * share); });
    }
  }

  // Spreads within a factor of the root of 2 share a grid.
  static Grid& grid_for(State& state, double spread) {
    const int rung = std::ilogb(spread * spread);
    const auto [place, is_new] = state.grids.try_emplace(rung);
    if (is_new) {
      const double least = std::exp2(rung / 2.0);
      double length = 12 * least;
      while (state.spoiler.smoothness.gauss_points(length / least, length) > cell_points + 1)
        length *= 0.93;
      place->second.length = length;
    }
    return place->second;
  }

  // For platforms from `lo` to `hi` below the level.
  void add_on_a_grid(const State& state, Grid& grid, double lo, double hi, Doubles lead,
                     Doubles per_spread, Doubles weight, Doubles* sums) const {
    const GaussRule& rule = gauss_rule(cell_points);
    const Doubles scale = weight * per_spread;
    const auto last = static_cast<std::size_t>(hi / grid.length);
    if (grid.panels.size() <= last) grid.panels.resize(last + 1);
    for (auto panel = static_cast<std::size_t>(lo / grid.length); panel <= last; ++panel) {
      const auto place = [&](std::size_t i) {
        return (static_cast<double>(panel) + rule.at[i]) * grid.length;
      };
      if (grid.panels[panel].empty()) fill_panel(state, grid, panel);
      std::size_t first = 0, end = cell_points;
      while (first < end && place(first) < lo) ++first;
      while (end > first && place(end - 1) > hi) --end;
      std::array<Doubles, cell_points> densities;
      for (std::size_t i = first; i < end; ++i)
        densities[i] = normal_density((lead - place(i)) * per_spread);
      const auto add_block = [&]<std::size_t block>(std::size_t column) {
        const CellValues* const chances = &grid.panels[panel][column];
        std::array<Doubles, block> totals;
        totals.fill(Doubles(0));
        for (std::size_t i = first; i < end; ++i) {
          for (std::size_t c = 0; c < block; ++c)
            totals[c] = xsimd::fma(densities[i], Doubles(chances[c][i]), totals[c]);
        }
        for (std::size_t c = 0; c < block; ++c)
          sums[column + c] = xsimd::fma(totals[c], scale, sums[column + c]);
      };
      std::size_t column = 0;
      for (; column + 8 <= parts * points; column += 8) add_block.template operator()<8>(column);
      for (; column < parts * points; ++column) add_block.template operator()<1>(column);
    }
  }

  [[gnu::noinline]] void fill_panel(const State& state, Grid& grid, std::size_t panel) const {
    const GaussRule& rule = gauss_rule(cell_points);
    grid.panels[panel].resize(parts * points);
    for (std::size_t s = 0; s < slices; ++s) {
      std::vector<Doubles> sums(parts * points, Doubles(0));
      const Doubles below =
          (slice_of(rule.at.data(), s) + static_cast<double>(panel)) * grid.length;
      add_weaker(state, exp_of(-below), slice_of(rule.weight.data(), s) * grid.length, sums.data());
      for (std::size_t column = 0; column < sums.size(); ++column)
        grid.panels[panel][column].set(s, sums[column]);
    }
  }

  LazyTable& table_for(std::size_t k, double spread, double least_lead) {
    auto found = states_[k].tables.find(spread);
    if (found == states_[k].tables.end()) found = make_tables(k, spread);
    return least_lead >= found->second.far_from ? found->second.far : found->second.near;
  }

  [[gnu::noinline]] std::map<double, Tables>::iterator make_tables(std::size_t k, double spread) {
    State& state = states_[k];
    const auto function = [this, &state, spread](Doubles lead, Doubles* sums) {
      add_shadowed(state, lead, Doubles(spread), Doubles(1), sums);
    };
    const auto step_for = [&](double scale) {
      return LazyTable::step_for(scale, setting_.table_error());
    };
    // Far below the level a platform acts only by interfering, which is as smooth as its strip
    // says.
    const double far_step = step_for(std::hypot(spread, state.spoiler.smoothness.strip / 2.5));
    const double far_from = state.reach() * spread + far_step;
    const LazyTable near(step_for(spread), count(), function), far(far_step, count(), function);
    return state.tables.try_emplace(spread, Tables{spread, near, far, far_from}).first;
  }

  const SkySetting& setting_;
  std::vector<State> states_;
};

}  // namespace scrcox::SCRCOX_TARGET
