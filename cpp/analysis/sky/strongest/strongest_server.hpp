// Coverage when the strongest platform of any tier serves: equations 11 and 14 of docs/model.md.
// The outer integral is over the server's biased level.
#pragma once

#include <limits>
#include <list>
#include <vector>

#include "analysis/sky/strongest/level_integral.hpp"
#include "analysis/sky/strongest/level_stops.hpp"

namespace scrcox::SCRCOX_TARGET {

class StrongestIntegral {
 public:
  StrongestIntegral(const SkySetting& setting, Team& team)
      : setting_(setting), team_(team), workers_(team.width()), ranges_(setting.kinds.size()) {
    for (const Tier& tier : setting.problem.tiers) {
      if (tier.geometry.empty()) continue;
      if (skies_.emplace_back(setting, tier).cells.empty()) skies_.pop_back();
    }
  }

  // A row for each tier, a column for each threshold.
  void run(std::span<analysis::Estimate> out) {
    OuterRule rule = setting_.outer_rule();
    lay_panels(rule.panels());
    const std::vector<double> origins = measure_from_turns(rule.panels());
    // Where levels make steps in the sky, there can be kinks that the panels do not meet at.
    rule.trusts_decay = std::ranges::none_of(skies_, &LevelCells::has_steps);
    rule.most_panels += 100 + 3 * rule.panels().size();
    const auto at_level = [&](double offset, int zone, std::size_t worker, double* values) {
      integrand({origins[static_cast<std::size_t>(zone)], offset}, rule.share_per_length(zone),
                workers_[worker], values);
    };
    rule.run(team_, at_level, out);
    // Rounding leaves a flat turn's place unsure. This is twice what that loses in
    // smaller-tol.json.
    if (std::ranges::all_of(skies_, [](const LevelCells& sky) { return sky.turns.empty(); }))
      return;
    for (analysis::Estimate& each : out) each.error += 3.6e-11 * std::min(1.0, setting_.platforms);
  }

 private:
  // The levels at which one kind of server counts. At `drowned` the noise's exponent is `many_`.
  struct Range {
    double lowest = std::numeric_limits<double>::infinity(), highest = -lowest, drowned = 0;
  };

  struct Worker {
    std::vector<ServerPoints> servers;  // for each kind
    std::list<LevelIntegral> tiers;
  };

  // The logarithm of the noise's exponent at a threshold of 1, plus the level.
  double log_noise(const ServerKind& kind) const {
    const Tier& tier = setting_.problem.tiers[kind.tier];
    return tier.log_bias + tier.log_noise() + std::log(setting_.problem.order / kind.fading.scale);
  }

  void integrand(Level level, double share_per_length, Worker& worker, double* out) {
    if (worker.tiers.empty()) {
      for (const ServerKind& kind : setting_.kinds) worker.servers.emplace_back(setting_, kind);
      for (const LevelCells& sky : skies_)
        worker.tiers.emplace_back(setting_, sky, worker.servers, team_);
    }
    double noise = std::numeric_limits<double>::infinity();  // the least of its exponents
    for (std::size_t i = 0; i < ranges_.size(); ++i) {
      const Range& range = ranges_[i];
      worker.servers[i].wanted = level.above(range.lowest) >= 0 && level.above(range.highest) <= 0;
      if (worker.servers[i].wanted)
        noise = std::min(noise, many_ * std::exp(range.drowned - level.value()));
    }
    if (std::isinf(noise)) return;
    const double precision =
        std::min(setting_.precision * damped(noise), std::max(1e-4, setting_.precision));
    for (LevelIntegral& tier : worker.tiers) tier.start(level, precision);
    const std::size_t count = setting_.log_thresholds.size(), tiers = setting_.problem.tiers.size();
    for (bool refined = true; std::exchange(refined, false);) {
      combine(level.value(), precision, worker, out);
      double value = 0, error = 0;
      for (std::size_t tier = 0; tier < tiers; ++tier) value += out[tier * count];
      const double allowed = setting_.ring_error(share_per_length, value);
      for (LevelIntegral& tier : worker.tiers) {
        error += tier.error();
        refined |= tier.refine(allowed / static_cast<double>(worker.tiers.size()));
      }
      for (std::size_t k = 0; k < count; ++k) out[tiers * count + k] += error;
    }
  }

  // Writes the integrand, and its errors but for those of the rule over the rings.
  void combine(double level, double arc_error, Worker& worker, double* out) const {
    const std::size_t count = setting_.log_thresholds.size(), tiers = setting_.problem.tiers.size();
    std::fill_n(out, (tiers + 1) * count, 0.0);
    for (std::size_t i = 0; i < setting_.kinds.size(); ++i) {
      ServerPoints& server = worker.servers[i];
      if (!server.wanted) continue;
      server.transforms.start_with_noise(log_noise(setting_.kinds[i]) - level,
                                         [&](std::size_t j) { return slice_of(&server.at[j], 0); });
    }
    for (LevelIntegral& tier : worker.tiers) tier.add_to_servers();
    const double relative =
        (setting_.precision + arc_error + setting_.rounding) * static_cast<double>(tiers);
    for (std::size_t i = 0; i < setting_.kinds.size(); ++i) {
      if (!worker.servers[i].wanted) continue;
      Transforms& transforms = worker.servers[i].transforms;
      transforms.combine(0, transforms.points(), 1, relative, out + setting_.kinds[i].tier * count,
                         out + tiers * count);
    }
  }

  // Turns each panel's levels into offsets from the nearest turn (see Level). Returns those turns.
  std::vector<double> measure_from_turns(std::vector<Panel>& panels) const {
    std::vector<double> turns;
    for (const LevelCells& sky : skies_)
      turns.insert(turns.end(), sky.turns.begin(), sky.turns.end());
    if (turns.empty()) return std::vector<double>(panels.size(), 0.0);
    const auto nearest_to = [&](double level) {
      return std::ranges::min(turns, {}, [&](double turn) { return std::abs(turn - level); });
    };
    std::vector<double> origins;
    std::vector<Panel> moved;
    const auto add = [&](Panel panel) {
      const double origin = nearest_to((panel.lo + panel.hi) / 2);
      for (double* end : {&panel.lo, &panel.hi})
        *end = Level::is_same(origin, *end) ? 0 : *end - origin;
      if (panel.hi > panel.lo) moved.push_back(panel), origins.push_back(origin);
    };
    const auto is_turn = [&](double level) { return Level::is_same(nearest_to(level), level); };
    for (const Panel& panel : panels) {
      if (is_turn(panel.lo) && is_turn(panel.hi)) {
        const double middle = (panel.lo + panel.hi) / 2;
        add({panel.lo, middle, true, false}), add({middle, panel.hi, false, true});
      } else {
        add(panel);
      }
    }
    panels = std::move(moved);
    return origins;
  }

  // The levels outside which next to no server is covered.
  void find_range() {
    double cells = 0;
    for (const LevelCells& sky : skies_)
      cells += static_cast<double>(most_states * sky.cells.size());
    // The share shrinks with the platforms in view, so that a tiny coverage keeps some digits.
    const double negligible = setting_.tail / 4 / cells * std::min(1.0, setting_.platforms);
    for (std::size_t i = 0; i < ranges_.size(); ++i) {
      const ServerKind& kind = setting_.kinds[i];
      const Tier& tier = setting_.problem.tiers[kind.tier];
      const auto sky =
          std::ranges::find(skies_, &tier, [](const LevelCells& each) { return &each.tier; });
      if (sky == skies_.end()) continue;
      Range& range = ranges_[i];
      for (const Cell& cell : sky->cells) {
        for (std::size_t k = 0; k < most_states; ++k) {
          const Cell::State& state = cell.states[k];
          const double platforms =
              tier.geometry.rings * tier.geometry.per_ring * cell.share() * state.most.chance;
          if (!kind.states[k] || platforms <= negligible) continue;
          const double reach =
              state.most.spread * std::sqrt(2 * std::log(platforms / std::max(negligible, 1e-300)));
          range.lowest = std::min(range.lowest, state.least.median - reach);
          range.highest = std::max(range.highest, state.most.median + reach);
        }
      }
      // None counts that noise drowns. On a ray, the slowest exponential is the last to die.
      const analysis::Ray& ray = *kind.ray;
      const double slowest =
          (static_cast<double>(ray.first) - 0.5) * ray.step + std::log(ray.cosine);
      range.drowned = log_noise(kind) + setting_.log_thresholds.front() + slowest - std::log(many_);
      range.lowest = std::max(range.lowest, range.drowned - std::log1p(std::log(ray.gain) / many_));
      lowest_ = std::min(lowest_, range.lowest), highest_ = std::max(highest_, range.highest);
    }
  }

  // A level with at least this many rings above it on average, or else the lowest. It has at most
  // half as many again, so that the panel that starts there is no longer than its integrand's tail.
  double level_under(double rings) const {
    const auto rings_above = [&](double level) {
      double sum = 0;
      for (const LevelCells& sky : skies_)
        sum +=
            sky.tier.geometry.rings * sky.tier.geometry.occupied() * sky.least_share_above(level);
      return sum;
    };
    double lo = lowest_, hi = highest_, at_lo = rings_above(lo);
    for (int step = 0; step < 50 && at_lo > 1.5 * rings; ++step) {
      const double middle = (lo + hi) / 2, above = rings_above(middle);
      if (above >= rings) {
        lo = middle, at_lo = above;
      } else {
        hi = middle;
      }
    }
    return lo;
  }

  void lay_panels(std::vector<Panel>& panels) {
    find_range();
    if (!(highest_ > lowest_)) return;
    lowest_ = level_under(many_);  // no server is so low that many rings are above it
    double crowd = 1;
    for (const LevelCells& sky : skies_) crowd = std::max(crowd, sky.tier.geometry.per_ring);
    if (!(highest_ > lowest_)) return;

    std::vector<Stop> stops;
    // In a dense network the server's level is a narrow peak, where about one platform is above it.
    std::vector<double> levels{lowest_};
    for (double rings = many_ / 8; rings * crowd > 0.5; rings /= 8)
      levels.push_back(level_under(rings));
    levels.push_back(highest_);
    for (std::size_t i = 1; i + 1 < levels.size(); ++i) {
      const double gap = std::min(levels[i] - levels[i - 1], levels[i + 1] - levels[i]);
      stops.push_back({levels[i], false, false, std::clamp(gap / 4, 0.0, 1.0)});
    }
    for (const LevelCells& sky : skies_) add_level_stops(sky, stops);
    std::vector<Panel> rough;
    append_between(rough, lowest_, highest_, std::move(stops));
    // Interference and noise change over about one unit, so fifteen nodes can start with five.
    for (const Panel& panel : rough)
      append_panels(panels, panel, static_cast<int>((panel.hi - panel.lo) / 5) + 1);
  }

  const SkySetting& setting_;
  Team& team_;
  std::list<LevelCells> skies_;  // of the tiers that can be seen
  std::vector<Worker> workers_;
  std::vector<Range> ranges_;                   // for each kind of server
  double many_ = -std::log(setting_.tail / 4);  // an exponent that leaves nothing
  double lowest_ = std::numeric_limits<double>::infinity(), highest_ = -lowest_;
};

}  // namespace scrcox::SCRCOX_TARGET
