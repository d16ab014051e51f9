// What does not depend on where the nearest platform is: one interferer's law against its
// direction, and the exponent of whole rings, at each point of a lattice in x = ln(tau / S).
#pragma once

#include <map>
#include <vector>

#include "analysis/sky/ring_means.hpp"
#include "analysis/sky/sky_problem.hpp"

namespace scrcox::SCRCOX_TARGET {

// A run of multiples of one step, for one kind of server. Each point has a column for each term.
struct Lattice {
  std::size_t column_of(long point) const {
    return column + static_cast<std::size_t>(point - first) * kind->terms();
  }

  const ServerKind* kind;
  Smoothness smoothness;
  double step;
  long first, last;
  std::size_t column = 0;
};

class NearestTables {
 public:
  // For servers up to the half chord `reach`.
  NearestTables(const SkySetting& setting, double reach, Team& team)
      : maker(setting.problem.tiers[0], setting.precision),
        cells(maker.first_cells()),
        setting_(setting),
        tier_(setting.problem.tiers[0]) {
    for (const Cell& cell : cells) {
      if (cell.lo < reach) plan_lattices(cell);
    }
    for (Lattice& lattice : lattices) {
      lattice.column = columns;
      columns = lattice.column_of(lattice.last + 1);
    }
    fill_table(team);
    stops = anchor_stops(tier_.geometry, cells);
    integrate_whole_rings(team);
  }

  // The lattice for a server in this segment and state.
  const Lattice& lattice_for(const Segment* segment, std::size_t state) const {
    return lattices[lattice_of_.at({segment, state})];
  }

  // A panel of whole rings, with the exponent of all those before it and after it.
  struct Leaf {
    Panel panel;
    std::vector<double> before, own, after;
  };

  const CellMaker maker;
  std::vector<Cell> cells;
  std::vector<Stop> stops;
  std::vector<Lattice> lattices;
  std::size_t columns = 0;
  CellTable table;
  std::vector<double>
      most_beyond;           // by cell and column: a bound on the table from that cell outward
  std::vector<Leaf> leaves;  // ascending
  double whole_error = 0;    // in any column's sum over the leaves, once damped

 private:
  void plan_lattices(const Cell& cell) {
    for (const ServerKind& kind : setting_.kinds) {
      for (std::size_t k = 0; k < most_states; ++k) {
        if (!kind.states[k]) continue;
        const Smoothness smoothness(kind.tail, setting_.precision);
        const double least = std::min(maker.paths_at(*cell.segment, cell.segment->lo)[k].spread,
                                      maker.paths_at(*cell.segment, cell.segment->hi)[k].spread);
        const double step = LatticeRule::step_for(smoothness, least);
        const auto same = [&](const Lattice& each) {
          return each.kind == &kind && each.step == step;
        };
        const auto index =
            static_cast<std::size_t>(std::ranges::find_if(lattices, same) - lattices.begin());
        const Cell::State& state = cell.states[k];
        // Between a cell's points the median can pass its extremes there, by less than this.
        const double margin = 0.02 * (state.most.median - state.least.median) + step;
        for (const double spread : {0.0, state.most.spread}) {
          const long first =
              LatticeRule::bounds(smoothness, step,
                                  setting_.log_thresholds.front() - state.most.median - margin,
                                  spread)
                  .first;
          const long last =
              LatticeRule::bounds(smoothness, step,
                                  setting_.log_thresholds.back() - state.least.median + margin,
                                  spread)
                  .second;
          if (index == lattices.size()) lattices.push_back({&kind, smoothness, step, first, last});
          lattices[index].first = std::min(lattices[index].first, first);
          lattices[index].last = std::max(lattices[index].last, last);
        }
        lattice_of_[{cell.segment, k}] = index;
      }
    }
  }

  void fill_table(Team& team) {
    table.reset(columns);
    std::vector<Doubles> samples;
    maker.refine(cells, [&](Cell& cell, bool anyway) {
      team.check();
      samples.assign(slices * columns, Doubles(0));
      for (const Lattice& lattice : lattices) {
        for (std::size_t k = 0; k < maker.sky().states.size(); ++k)
          add_state(cell.states[k], k, lattice, samples);
      }
      cell.terms = terms_needed(table.append(samples), cell);
      if (cell.terms < cell_points || anyway) {
        cell.terms = std::max<std::size_t>(cell.terms, 2);
        return true;
      }
      table.drop_last();
      return false;
    });
    most_beyond.assign((cells.size() + 1) * columns, 0.0);
    for (std::size_t i = cells.size() * columns; i-- > 0;) {
      most_beyond[i] =
          std::max(most_beyond[i + columns], table.at(i / columns, i % columns).bound());
    }
  }

  // How many terms matter in the worst column, as an even number.
  std::size_t terms_needed(std::span<const CellValues> series, const Cell& cell) const {
    const double level =
        std::abs(cell.states[0].most.median) + std::abs(cell.states[1].most.median);
    std::size_t needed = 0;
    for (const Lattice& lattice : lattices) {
      for (long point = lattice.first; point <= lattice.last; ++point) {
        const CellValues* const terms = &series[lattice.column_of(point)];
        const double size = terms[0].bound();
        for (std::size_t j = 0; j < lattice.kind->terms(); ++j) {
          for (std::size_t i = cell_points; i > needed; i -= 2) {
            const double error =
                lattice.kind->tail[j] * (std::abs(terms[j][i - 1]) + std::abs(terms[j][i - 2]));
            if (!setting_.resolves(error, size, 1e-15 * level)) needed = i;
          }
        }
      }
    }
    return needed;
  }

  SCRCOX_HOT void add_state(const Cell::State& state, std::size_t k, const Lattice& lattice,
                            std::vector<Doubles>& samples) {
    if (state.most.chance == 0) return;
    const Fading& fading = maker.sky().states[k].fading;
    const Shadowed interferer = setting_.interferer(*lattice.kind, tier_.link, fading);
    const double shift =
        tier_.log_interference() + std::log(fading.scale / lattice.kind->fading.scale);
    LazyTable* const known = state.steady && state.shadowed
                                 ? &table_for(lattice.kind, k, state.first.spread, interferer)
                                 : nullptr;
    for (long point = lattice.first; point <= lattice.last; ++point) {
      for (std::size_t s = 0; s < slices; ++s) {
        // Past the clip, q is all or nothing under any shadowing.
        const Doubles median =
            xsimd::clip(state.median.slice(s) + (shift + static_cast<double>(point) * lattice.step),
                        Doubles(-400), Doubles(200));
        Doubles* const sums = &samples[s * columns + lattice.column_of(point)];
        known ? known->add_at(median, state.chance.slice(s), sums)
              : interferer.add_any(median, state.spread.slice(s), state.chance.slice(s), sums);
      }
    }
  }

  LazyTable& table_for(const ServerKind* kind, std::size_t state, double spread,
                       const Shadowed& interferer) {
    const double scale = std::hypot(spread, interferer.smoothness().strip / 2.5);
    const auto function = [=](Doubles median, Doubles* sums) {
      interferer.add_any(median, Doubles(spread), Doubles(1), sums);
    };
    return shadow_tables_
        .try_emplace({kind, state, spread}, LazyTable::step_for(scale, setting_.table_error()),
                     kind->terms(), function)
        .first->second;
  }

  void integrate_whole_rings(Team& team) {
    const Geometry& geometry = tier_.geometry;
    Quadrature quadrature;
    append_anchor_panels(quadrature.panels, geometry, cells, stops);
    std::map<double, Leaf> found;  // a panel's halves take its place
    RingMeans means;
    RingSeries series(geometry);
    std::vector<Doubles> sums;
    const auto evaluate = [&](std::span<const Panel> panels, double* row) {
      for (const Panel& panel : panels) {
        team.check();
        const PanelRings rings(geometry, panel);
        const auto [first, count] = RingMeans::cells_met(cells, rings, 0);
        means.lay(std::span(cells).subspan(first, count), rings, 0, setting_.precision);
        sums.assign(2 * columns, Doubles(0));
        for (const Lattice& lattice : lattices) {
          for (long point = lattice.first; point <= lattice.last; ++point) {
            const std::size_t column = lattice.column_of(point);
            series.expand<false>(means, table, first, column, lattice.kind->terms(), means.nearer,
                                 [&](std::size_t j, std::size_t s, Doubles g, Doubles) {
                                   sums[column + j] += g * rings.density[s] * rings.weight(s);
                                   sums[columns + column + j] += g * rings.density[s] *
                                                                 rings.excess(s) *
                                                                 lattice.kind->tail[j];
                                 });
          }
        }
        for (std::size_t i = 0; i < columns; ++i) {
          row[i] = xsimd::reduce_add(sums[i]);
          row[columns + i] = std::abs(xsimd::reduce_add(sums[columns + i]));
        }
        found[panel.lo] = {panel, {}, {row, row + columns}, {}};
        row += 2 * columns;
      }
    };
    std::vector<double> allowed(columns);
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (const Lattice& lattice : lattices) {
        for (long point = lattice.first; point <= lattice.last; ++point) {
          const std::size_t column = lattice.column_of(point), terms = lattice.kind->terms();
          // The exponent only grows once platforms nearer than the server spoil the link for sure.
          std::fill_n(&allowed[column], terms,
                      terms == 1 ? SkySetting::damped(totals[column]) : 1 + totals[column]);
        }
      }
      for (std::size_t i = 0; i < columns; ++i)
        tolerances[i] = allowed[i] * (setting_.precision + setting_.rounding);
    };
    const auto totals = quadrature.integrate(columns, columns, 200 + 3 * quadrature.panels.size(),
                                             evaluate, tolerate);
    for (std::size_t i = 0; i < columns; ++i)
      whole_error = std::max(whole_error, totals[columns + i] / allowed[i]);

    for (auto& [lo, leaf] : found) leaves.push_back(std::move(leaf));
    std::vector<double> sum(columns);
    for (Leaf& leaf : leaves) {
      leaf.before = sum;
      for (std::size_t i = 0; i < columns; ++i) sum[i] += leaf.own[i];
    }
    sum.assign(columns, 0.0);
    for (auto leaf = leaves.rbegin(); leaf != leaves.rend(); ++leaf) {
      leaf->after = sum;
      for (std::size_t i = 0; i < columns; ++i) sum[i] += leaf->own[i];
    }
  }

  const SkySetting& setting_;
  const Tier& tier_;
  std::map<std::pair<const Segment*, std::size_t>, std::size_t> lattice_of_;
  std::map<std::tuple<const ServerKind*, std::size_t, double>, LazyTable> shadow_tables_;
};

}  // namespace scrcox::SCRCOX_TARGET
