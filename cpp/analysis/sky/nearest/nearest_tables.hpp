// One interferer's chance of spoiling the link, against its direction, at each point of the
// lattices. It does not depend on where the nearest platform is.
#pragma once

#include <vector>

#include "analysis/sky/cell_table.hpp"
#include "analysis/sky/nearest/lattice.hpp"

namespace scrcox::SCRCOX_TARGET {

class NearestTables {
 public:
  // For servers up to the half chord `reach`.
  NearestTables(const SkySetting& setting, double reach, Team& team)
      : maker(setting.problem.tiers[0], setting.precision),
        cells(maker.first_cells()),
        table(plan_columns(setting, reach), setting.precision, setting.faintest) {
    const Tier& tier = setting.problem.tiers[0];
    std::vector<Spoiler> spoilers;  // for each lattice and state
    for (const Lattice& lattice : lattices) {
      for (const Sky::State& state : maker.sky().states)
        spoilers.push_back(setting.spoiler(*lattice.kind, tier.link, state.fading));
    }
    maker.refine(cells, [&](const Cell& cell, bool anyway) {
      team.check();
      table.start_cell();
      const Spoiler* spoiler = spoilers.data();
      for (const Lattice& lattice : lattices) {
        for (std::size_t k = 0; k < maker.sky().states.size(); ++k) {
          const double scales = maker.sky().states[k].fading.scale / lattice.kind->fading.scale;
          add_state(cell.states[k], *spoiler++, lattice,
                    tier.log_interference() + std::log(scales));
        }
      }
      const double level =
          std::abs(cell.states[0].most.median) + std::abs(cell.states[1].most.median);
      return table.keep_cell(cell, 1e-15 * level, anyway);
    });
  }

  // The lattice for a server in this segment and state.
  const Lattice& lattice_for(const Segment* segment, std::size_t state) const {
    return lattices[lattice_of_[place_of(segment, state)]];
  }

  const CellMaker maker;
  std::vector<Cell> cells;
  std::vector<Lattice> lattices;

 private:
  std::size_t place_of(const Segment* segment, std::size_t state) const {
    return static_cast<std::size_t>(segment - cells.front().segment) * most_states + state;
  }

  // Returns each column's partner.
  std::vector<std::size_t> plan_columns(const SkySetting& setting, double reach) {
    lattice_of_.resize(place_of(cells.back().segment, most_states));
    for (const Cell& cell : cells) {
      for (const ServerKind& kind : setting.kinds) {
        for (std::size_t k = 0; k < most_states; ++k) {
          if (kind.states[k]) widen_lattice(setting, kind, cell, k, cell.lo < reach);
        }
      }
    }
    std::vector<std::size_t> partners;
    for (Lattice& lattice : lattices) {
      const ServerKind& kind = *lattice.kind;
      lattice.log_noise = setting.problem.tiers[0].log_noise() +
                          std::log(setting.problem.order / kind.fading.scale);
      // Past this point the noise alone leaves less than an eighth of the tail.
      const double drowned = std::log(std::log(8 * setting.gain / setting.tail) / kind.ray->cosine);
      const double last = std::floor((drowned - lattice.log_noise) / lattice.step);
      if (last < static_cast<double>(lattice.last))
        lattice.last = static_cast<long>(std::max(last, static_cast<double>(lattice.first - 1)));
      lattice.column = partners.size();
      for (std::size_t i = 0; i < kind.parts() * lattice.points(); ++i)
        partners.push_back(lattice.column + i % lattice.points());
    }
    return partners;
  }

  void widen_lattice(const SkySetting& setting, const ServerKind& kind, const Cell& cell,
                     std::size_t k, bool serves) {
    const Cell::State& state = cell.states[k];
    const auto spread_at = [&](double end) {
      return state.steady ? state.first.spread : maker.paths_at(*cell.segment, end)[k].spread;
    };
    const Lattice wanted(kind, setting.precision,
                         std::min(spread_at(cell.segment->lo), spread_at(cell.segment->hi)));
    const auto found = std::ranges::find_if(lattices, [&](const Lattice& each) {
      return each.kind == &kind && each.step == wanted.step;
    });
    const auto index = static_cast<std::size_t>(found - lattices.begin());
    if (index == lattices.size()) lattices.push_back(wanted);
    lattice_of_[place_of(cell.segment, k)] = index;
    if (!serves || state.most.chance == 0) return;
    Lattice& lattice = lattices[index];
    // Between a cell's points the median can pass its extremes there, by less than this.
    const double margin = 0.02 * (state.most.median - state.least.median) + lattice.step;
    const double lowest = setting.log_thresholds.front() - state.most.median - margin;
    const double highest = setting.log_thresholds.back() - state.least.median + margin;
    for (const double spread : {state.least.spread, state.most.spread}) {
      const long first = lattice.bounds(lowest, spread).first;
      const long last = lattice.bounds(highest, spread).second;
      const bool empty = lattice.points() == 0;
      lattice.first = empty ? first : std::min(lattice.first, first);
      lattice.last = empty ? last : std::max(lattice.last, last);
    }
  }

  // An interferer's ln q is `shift` + x + its level.
  SCRCOX_HOT void add_state(const Cell::State& state, const Spoiler& spoiler,
                            const Lattice& lattice, double shift) {
    if (state.most.chance == 0 || lattice.points() == 0) return;
    shift += static_cast<double>(lattice.first) * lattice.step;
    if (state.shadowed && add_on_a_grid(state, spoiler, lattice, shift)) return;
    for (std::size_t s = 0; s < slices; ++s) {
      Doubles* const sums = table.samples(s) + lattice.column;
      for (std::size_t j = 0; j < lattice.points(); ++j) {
        const double x = shift + static_cast<double>(j) * lattice.step;
        over_shadowing(spoiler.smoothness, state.median.slice(s) + x, state.spread.slice(s),
                       [&](Doubles q, double share) {
                         spoiler.add(q, state.chance.slice(s) * share, sums + j, lattice.points());
                       });
      }
    }
  }

  // With the shadowing's nodes on a grid that holds the lattice, every point has the same weights,
  // and the chance is needed only once at each place on the grid. Returns false if the shadowing is
  // so narrow that the grid would be the slower way.
  bool add_on_a_grid(const Cell::State& state, const Spoiler& spoiler, const Lattice& lattice,
                     double shift) {
    const double widest = spoiler.smoothness.step(state.least.spread);
    const double per_point = std::ceil(lattice.step / widest), grid = lattice.step / per_point;
    const double per_node = std::max(1.0, std::floor(widest / grid)), apart = grid * per_node;
    const double reach = spoiler.smoothness.reach * state.most.spread;
    const double lowest = std::ceil((state.least.median - reach) / apart) * apart;
    const double count = std::floor((state.most.median + reach - lowest) / apart) + 1;
    if (per_point > 16 || count > 400) return false;

    const auto nodes = static_cast<std::size_t>(count);
    shares_.resize(nodes);
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles per_spread = inverse(state.spread.slice(s));
      const Doubles scale = state.chance.slice(s) * per_spread * apart;
      for (std::size_t i = 0; i < nodes; ++i) {
        const Doubles lead = (lowest + static_cast<double>(i) * apart) - state.median.slice(s);
        shares_[i][s] = normal_density(lead * per_spread) * scale;
      }
    }
    const auto point_step = static_cast<std::size_t>(per_point);
    const auto node_step = static_cast<std::size_t>(per_node);
    const std::size_t points = lattice.points();
    const std::size_t places =
        Transforms::whole_vectors((points + block) * point_step + nodes * node_step);
    chances_.resize(2 * places);
    for (std::size_t i = 0; i < places; i += Doubles::size) {
      Doubles parts[2] = {Doubles(0), Doubles(0)};
      const Doubles log_q = (lane_numbers() + static_cast<double>(i)) * grid + (shift + lowest);
      spoiler.add(capped_exp(log_q), Doubles(1), parts, 1);
      parts[0].store_unaligned(&chances_[i]), parts[1].store_unaligned(&chances_[places + i]);
    }
    for (std::size_t part = 0; part < lattice.kind->parts(); ++part) {
      for (std::size_t j = 0; j < points; j += block) {
        std::array<PerNode, block> sums;
        for (PerNode& sum : sums) sum.fill(Doubles(0));
        const double* chance = &chances_[part * places + j * point_step];
        for (std::size_t i = 0; i < nodes; ++i, chance += node_step) {
          for (std::size_t c = 0; c < block; ++c) {
            for (std::size_t s = 0; s < slices; ++s)
              sums[c][s] = xsimd::fma(Doubles(chance[c * point_step]), shares_[i][s], sums[c][s]);
          }
        }
        for (std::size_t c = 0; c < block; ++c) {
          for (std::size_t s = 0; s < slices && j + c < points; ++s)
            table.samples(s)[lattice.column + part * points + j + c] += sums[c][s];
        }
      }
    }
    return true;
  }

  static constexpr std::size_t block = 8 / slices;  // points whose sums fill eight registers

  std::vector<std::size_t> lattice_of_;
  std::vector<PerNode> shares_;
  std::vector<double> chances_;

 public:
  CellTable table;  // last, since planning its columns fills the members above
};

}  // namespace scrcox::SCRCOX_TARGET
