// The middle integral when the strongest platform serves: over all the rings of one tier, for a
// server at a given level. It gives the last two factors of equation 11 of docs/model.md.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "analysis/sky/ring_means.hpp"
#include "analysis/sky/strongest/level_cells.hpp"

namespace scrcox::SCRCOX_TARGET {

// Holds scratch space and caches, so each worker has its own.
class LevelIntegral {
 public:
  // What this tier means for one kind of server at one threshold: a series each, and their errors.
  struct Result {
    const double* exponent;
    std::size_t terms;     // of the exponent
    const double* server;  // the density of such a server, times its own ring's term; or null
    double exponent_error, server_error;
  };

  // `span` is the length of the range of levels.
  LevelIntegral(const SkySetting& setting, std::size_t index, const LevelCells& sky, double span,
                Team& team)
      : setting_(setting),
        sky_(sky),
        geometry_(sky.tier.geometry),
        span_(span),
        team_(team),
        rings_(geometry_) {
    const std::size_t count = setting.log_thresholds.size();
    for (const ServerKind& kind : setting.kinds) {
      const Tier& serving = setting.problem.tiers[kind.tier];
      Victim& victim = victims_.emplace_back(
          Victim{&kind, kind.tier == index, serving.spectrum == sky.tier.spectrum});
      if (!victim.hears) continue;
      victim.column = std::exchange(columns_, columns_ + count * kind.terms());
      if (victim.serves) victim.density_column = columns_++;
      victim.place = std::exchange(width_, width_ + (victim.serves ? 2 : 1) * count * kind.terms());
      victim.error = std::exchange(errors_, errors_ + (victim.serves ? 2 : 1) * count);
      for (const Sky::State& state : sky.maker.sky().states) {
        victim.interferers.push_back(setting.interferer(kind, sky.tier.link, state.fading));
        const double shift = serving.log_bias + sky.tier.log_interference() +
                             std::log(state.fading.scale / kind.fading.scale);
        std::vector<double>& loads = victim.loads.emplace_back();
        for (const double each : setting.log_thresholds)
          loads.push_back(std::exp(std::min(each + shift, 276.0)));
      }
    }
  }

  void integrate(double level) {
    sky_.cut_for(level, cells_, circles_);
    fill_table(level);
    const std::vector<Stop> stops = anchor_stops(geometry_, cells_);
    append_anchor_panels(quadrature_.panels, geometry_, cells_, stops);
    crossings_.clear(), panels_done_ = 0;
    for (const LevelCircle& circle : circles_) {
      crossings_.emplace_back(geometry_, 2 * std::asin(circle.half_chord));
      append_crossing_panels(quadrature_.panels, geometry_, crossings_.back(), stops,
                             static_cast<int>(crossings_.size()));
    }
    const auto evaluate = [&](std::span<const Panel> panels, double* row) {
      for (const Panel& panel : panels) {
        sum_panel(panel, row);
        row += width_ + errors_;
      }
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      allow(totals, tolerances);
    };
    totals_ = quadrature_.integrate(width_, errors_, 150 + 3 * quadrature_.panels.size(), evaluate,
                                    tolerate);
  }

  double void_exponent() const { return totals_[0]; }

  Result result(std::size_t kind, std::size_t threshold) const {
    const Victim& victim = victims_[kind];
    const double* const errors = totals_.data() + width_;
    if (!victim.hears) return {totals_.data(), 1, nullptr, errors[0], 0};
    const std::size_t terms = victim.kind->terms(), count = setting_.log_thresholds.size();
    const double* const exponent = &totals_[victim.place + threshold * terms];
    if (!victim.serves) return {exponent, terms, nullptr, errors[victim.error + threshold], 0};
    return {exponent, terms, exponent + count * terms, errors[victim.error + threshold],
            errors[victim.error + count + threshold]};
  }

 private:
  // A kind of server, as this tier acts on it. Column 0 of the table, and place 0 of a row, are for
  // the chance of being stronger, which is all that a server on another spectrum has to fear.
  struct Victim {
    const ServerKind* kind;
    bool serves, hears;
    std::size_t column = 0, density_column = 0;  // in the table
    std::size_t place = 0, error = 0;            // in a row
    std::vector<Shadowed> interferers = {};      // for each state
    std::vector<std::vector<double>> loads = {};
  };

  // Adds one state's part of every column, where the level is `lead` above its median.
  void add_columns(std::size_t k, Doubles lead, Doubles spread, bool shadowed, Doubles weight,
                   Doubles* sums) const {
    const Doubles z = shadowed ? lead / spread : Doubles(0);
    sums[0] +=
        weight * (shadowed ? normal_tail(z) : xsimd::select(lead < 0.0, Doubles(1), Doubles(0)));
    for (const Victim& victim : victims_) {
      if (!victim.hears) continue;
      victim.interferers[k].add_weaker(lead, spread, victim.loads[k], weight, sums + victim.column);
      if (shadowed && victim.serves && victim.kind->states[k])
        sums[victim.density_column] += weight * normal_density(z) / spread;
    }
  }

  void fill_table(double level) {
    table_.reset(columns_);
    sky_.maker.refine(cells_, [&](const Cell& cell, bool anyway) {
      team_.check();
      samples_.assign(slices * columns_, Doubles(0));
      double noise = 0;  // what rounding of a level does to a function of it
      for (std::size_t k = 0; k < most_states; ++k) {
        const Cell::State& state = cell.states[k];
        if (state.most.chance == 0) continue;
        const double size = 1 + std::abs(level) + std::abs(sky_.tier.log_offset());
        noise = std::max(noise, 1e-15 * size * (state.shadowed ? 1 + 4 / state.least.spread : 1));
        add_state(cell, k, level);
      }
      if (is_resolved(table_.append(samples_), noise) || anyway) return true;
      table_.drop_last();
      return false;
    });
  }

  SCRCOX_HOT void add_state(const Cell& cell, std::size_t k, double level) {
    const Cell::State& state = cell.states[k];
    // Rounding must not put one point of a cell on the other side of the level.
    const bool stronger = state.first.median + state.last.median > 2 * level;
    // A table of narrow shadowing would have more cells than it saves.
    LazyTable* const known =
        state.steady && state.first.spread > 0.05 ? &table_for(k, state.first.spread) : nullptr;
    for (std::size_t s = 0; s < slices; ++s) {
      Doubles lead = level - state.median.slice(s);
      if (!state.shadowed) lead = stronger ? Doubles(-1) : xsimd::max(lead, Doubles(0));
      Doubles* const sums = &samples_[s * columns_];
      known ? known->add_at(lead, state.chance.slice(s), sums)
            : add_columns(k, lead, state.spread.slice(s), state.shadowed, state.chance.slice(s),
                          sums);
    }
  }

  LazyTable& table_for(std::size_t k, double spread) {
    if (const auto found = shadow_tables_.find({k, spread}); found != shadow_tables_.end())
      return found->second;
    const auto function = [=, this](Doubles lead, Doubles* sums) {
      add_columns(k, lead, Doubles(spread), true, Doubles(1), sums);
    };
    const double step = LazyTable::step_for(spread, setting_.table_error());
    return shadow_tables_.try_emplace({k, spread}, step, columns_, function).first->second;
  }

  bool is_resolved(std::span<const CellValues> series, double noise) const {
    const double stronger = series[0].bound();
    bool resolved = setting_.resolves(series[0].error(), stronger, noise);
    for (const Victim& victim : victims_) {
      if (!victim.hears) continue;
      const std::size_t terms = victim.kind->terms();
      for (std::size_t i = 0; i < setting_.log_thresholds.size(); ++i) {
        const CellValues* const columns = &series[victim.column + i * terms];
        const double size = stronger + columns[0].bound();
        for (std::size_t j = 0; j < terms; ++j)
          resolved &= setting_.resolves(columns[j].error() * victim.kind->tail[j], size, noise);
      }
      if (!victim.serves) continue;
      const CellValues& density = series[victim.density_column];
      resolved &= setting_.resolves(density.error(), density.bound() + stronger, noise);
    }
    return resolved;
  }

  // Most levels have the same panels of anchors, in the same order.
  const PanelRings& anchor_rings(const Panel& panel) {
    if (panels_done_ == anchors_.size()) anchors_.emplace_back(panel, PanelRings(geometry_, panel));
    auto& [known, rings] = anchors_[panels_done_++];
    if (!(known == panel)) known = panel, rings = PanelRings(geometry_, panel);
    return rings;
  }

  // The weights of a panel of anchors are kept, if its rings meet only cells that every level has.
  const RingMeans& means_for(const Panel& panel, const PanelRings& rings,
                             std::span<const Cell> met) {
    constexpr std::size_t most_bytes = 1 << 26;
    RingMeans* means = &means_;
    if (panel.zone == 0 && std::ranges::all_of(met, &Cell::shared)) {
      const std::tuple key{panel.lo, panel.hi, panel.rough_lo, panel.rough_hi};
      if (const auto found = kept_.find(key); found != kept_.end()) return found->second;
      if (kept_bytes_ < most_bytes) means = &kept_[key];
    }
    team_.check();
    means->lay(met, rings, 0, setting_.precision);
    if (means != &means_) kept_bytes_ += means->bytes();
    return *means;
  }

  // Zone 0 is the anchors of all rings. Each other zone is the rings through one circle.
  SCRCOX_HOT void sum_panel(const Panel& panel, double* row) {
    const auto zone = static_cast<std::size_t>(panel.zone);
    const LevelCircle* const circle = zone == 0 ? nullptr : &circles_[zone - 1];
    std::optional<PanelRings> crossing;
    if (circle) crossing.emplace(geometry_, panel, crossings_[zone - 1], circle->half_chord);
    const PanelRings& rings = circle ? *crossing : anchor_rings(panel);
    const auto [first, met] = RingMeans::cells_met(cells_, rings, 0);
    const RingMeans& means = means_for(panel, rings, std::span(cells_).subspan(first, met));
    const Sliced<Doubles> stronger = means.mean(table_, first, 0);

    sums_.assign(2 * width_, Doubles(0));
    const auto add = [&](std::size_t place, std::size_t s, Doubles value) {
      sums_[2 * place] += value * rings.weight(s);
      sums_[2 * place + 1] += value * rings.excess(s);
    };
    PerNode hit;
    for (std::size_t s = 0; s < slices; ++s) hit[s] = xsimd::min(stronger[s], Doubles(1));
    Population(geometry_).hit_each(hit);
    for (std::size_t s = 0; s < slices && !circle; ++s) add(0, s, hit[s] * rings.density[s]);
    const std::size_t count = setting_.log_thresholds.size();
    for (const Victim& victim : victims_) {
      if (!victim.hears || (circle && !(victim.serves && victim.kind->states[circle->state])))
        continue;
      const std::size_t terms = victim.kind->terms();
      Sliced<Doubles> servers;
      if (victim.serves && !circle) servers = means.mean(table_, first, victim.density_column);
      for (std::size_t s = 0; s < slices && victim.serves; ++s)
        servers[s] = circle ? Doubles(circle->density / pi) : servers[s] * rings.density[s];
      for (std::size_t i = 0; i < count; ++i) {
        const std::size_t place = victim.place + i * terms;
        rings_.expand<true>(means, table_, first, victim.column + i * terms, terms, stronger,
                            [&](std::size_t j, std::size_t s, Doubles g, Doubles own) {
                              if (!circle) add(place + j, s, g * rings.density[s]);
                              if (victim.serves)
                                add(place + count * terms + j, s, own * servers[s]);
                            });
      }
    }
    for (std::size_t i = 0; i < width_; ++i) row[i] = xsimd::reduce_add(sums_[2 * i]);
    const auto excess = [&](std::size_t place) {
      return std::abs(xsimd::reduce_add(sums_[2 * place + 1]));
    };
    row[width_] = excess(0);
    for_each_series([&](const Victim& victim, std::size_t place, std::size_t error, bool) {
      for (std::size_t j = 0; j < victim.kind->terms(); ++j)
        row[width_ + error] += excess(place + j) * victim.kind->tail[j];
    });
  }

  // Calls body(victim, its place in a row, its error's place, whether it is a server's term).
  template <class Body>
  void for_each_series(Body&& body) const {
    const std::size_t count = setting_.log_thresholds.size();
    for (const Victim& victim : victims_) {
      for (std::size_t i = 0; victim.hears && i < (victim.serves ? 2 : 1) * count; ++i) {
        body(victim, victim.place + i * victim.kind->terms(), victim.error + i, i >= count);
      }
    }
  }

  void allow(std::span<const double> totals, std::span<double> tolerances) const {
    const double precision =
        std::min(2 * setting_.precision * SkySetting::damped(totals[0]), 1e-3) + setting_.rounding;
    tolerances[0] = precision * (1 + totals[0]);
    for_each_series([&](const Victim& victim, std::size_t place, std::size_t error, bool server) {
      double size = 0;
      for (std::size_t j = 0; j < victim.kind->terms(); ++j)
        size += totals[place + j] * victim.kind->tail[j];
      // A server's term integrates to at most 1 over the levels, so a share of it will do.
      tolerances[error] = precision * (server ? size + std::min(1.0, setting_.platforms) / span_
                                              : 1 + totals[place] / 2);
    });
  }

  const SkySetting& setting_;
  const LevelCells& sky_;
  const Geometry& geometry_;
  double span_;
  Team& team_;
  std::vector<Victim> victims_;  // one for each kind of server
  std::size_t columns_ = 1, width_ = 1, errors_ = 1;

  std::map<std::pair<std::size_t, double>, LazyTable> shadow_tables_;
  std::map<std::tuple<double, double, bool, bool>, RingMeans> kept_;
  std::size_t kept_bytes_ = 0;
  std::vector<std::pair<Panel, PanelRings>> anchors_;
  std::size_t panels_done_ = 0;

  std::vector<Cell> cells_;
  std::vector<LevelCircle> circles_;
  std::vector<Crossing> crossings_;
  CellTable table_;
  RingMeans means_;
  RingSeries rings_;
  Quadrature quadrature_;
  std::vector<Doubles> samples_, sums_;
  std::span<const double> totals_;
};

}  // namespace scrcox::SCRCOX_TARGET
