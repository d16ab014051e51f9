// Coverage when the strongest platform of any tier serves: equations 11 and 14 of docs/model.md.
// The outer integral is over the server's biased level.
#pragma once

#include <limits>
#include <list>
#include <vector>

#include "analysis/link_series.hpp"
#include "analysis/outer_rule.hpp"
#include "analysis/sky/strongest/level_integral.hpp"

namespace scrcox::SCRCOX_TARGET {

class StrongestIntegral {
 public:
  StrongestIntegral(const SkySetting& setting, Team& team)
      : setting_(setting), team_(team), workers_(team.width()) {
    for (const Tier& tier : setting.problem.tiers) {
      if (tier.geometry.empty()) continue;
      if (skies_.emplace_back(setting, tier).cells.empty()) skies_.pop_back();
    }
  }

  // A row for each tier, a column for each threshold.
  void run(std::span<analysis::Estimate> out) {
    Quadrature quadrature;
    lay_panels(quadrature.panels);
    OuterRule rule{setting_.problem.tiers.size(), setting_.log_thresholds.size(),
                   setting_.tolerance, setting_.rounding};
    rule.most_panels += 100 + 3 * quadrature.panels.size();
    rule.run(
        quadrature, team_,
        [&](double level, std::size_t worker, double* values) {
          integrand(level, workers_[worker], values);
        },
        [](double) { return 1e300; }, out);
  }

 private:
  struct Worker {
    std::list<LevelIntegral> tiers;
    LinkSeries series;
  };

  std::size_t index_of(const LevelCells& sky) const {
    return static_cast<std::size_t>(&sky.tier - setting_.problem.tiers.data());
  }

  // The logarithm of the count that noise adds, plus the level.
  double log_noise(const ServerKind& kind, double log_threshold) const {
    const Tier& tier = setting_.problem.tiers[kind.tier];
    return log_threshold + tier.log_bias + tier.log_noise() +
           std::log(setting_.problem.order / kind.fading.scale);
  }

  void integrand(double level, Worker& worker, double* out) {
    if (worker.tiers.empty()) {
      for (const LevelCells& sky : skies_)
        worker.tiers.emplace_back(setting_, index_of(sky), sky, highest_ - lowest_, team_);
    }
    double stronger = 0;
    for (LevelIntegral& tier : worker.tiers) {
      tier.integrate(level);
      stronger += tier.void_exponent();
    }
    const std::size_t count = setting_.log_thresholds.size();
    double* const errors = out + setting_.problem.tiers.size() * count;
    for (std::size_t i = 0; i < setting_.kinds.size() * count; ++i) {
      const ServerKind& kind = setting_.kinds[i / count];
      worker.series.start(
          kind.tail,
          std::exp(std::min(log_noise(kind, setting_.log_thresholds[i % count]) - level, 200.0)));
      const double* server = nullptr;
      double share = setting_.relative_error(stronger), server_error = 0;
      auto sky = skies_.begin();
      for (const LevelIntegral& tier : worker.tiers) {
        const LevelIntegral::Result result = tier.result(i / count, i % count);
        worker.series.add_rings((sky++)->tier.geometry, result.exponent, result.terms,
                                result.server != nullptr);
        share += result.exponent_error * (1 + result.exponent_error);
        if (result.server) server = result.server, server_error = result.server_error;
      }
      const auto [without_server, value] = worker.series.finish(server);
      out[kind.tier * count + i % count] += value;
      errors[i % count] += value * share + without_server * server_error;
    }
  }

  // The levels outside which next to no platform lies.
  void find_range() {
    double cells = 0;
    for (const LevelCells& sky : skies_)
      cells += static_cast<double>(most_states * sky.cells.size());
    // The share shrinks with the platforms in view, so that a tiny coverage keeps some digits.
    const double negligible = setting_.tail / 4 / cells * std::min(1.0, setting_.platforms);
    for (const LevelCells& sky : skies_) {
      for (const Cell& cell : sky.cells) {
        for (const Cell::State& state : cell.states) {
          const double platforms = sky.tier.geometry.rings * sky.tier.geometry.per_ring *
                                   cell.share() * state.most.chance;
          if (platforms <= negligible) continue;
          const double reach =
              state.most.spread * std::sqrt(2 * std::log(platforms / std::max(negligible, 1e-300)));
          lowest_ = std::min(lowest_, state.least.median - reach);
          highest_ = std::max(highest_, state.most.median + reach);
        }
      }
    }
  }

  // A level with at least this many rings above it on average, or else the lowest.
  double level_under(double rings) const {
    double lo = lowest_, hi = highest_;
    for (int step = 0; step < 50 && hi - lo > 0.03 * (highest_ - lo); ++step) {
      const double middle = (lo + hi) / 2;
      double above = 0;
      for (const LevelCells& sky : skies_)
        above +=
            sky.tier.geometry.rings * sky.tier.geometry.occupied() * sky.least_share_above(middle);
      (above >= rings ? lo : hi) = middle;
    }
    return lo;
  }

  void lay_panels(std::vector<Panel>& panels) {
    find_range();
    if (!(highest_ > lowest_)) return;
    // No server is so low that many rings are above it, and none counts that noise drowns.
    const double many = -std::log(setting_.tail / 4);
    lowest_ = level_under(many);
    double drowned = std::numeric_limits<double>::infinity(), crowd = 1;
    for (const ServerKind& kind : setting_.kinds) {
      const double count =
          kind.terms() == 1 ? many : 2 * (many + static_cast<double>(kind.terms()));
      drowned =
          std::min(drowned, log_noise(kind, setting_.log_thresholds.front()) - std::log(count));
      crowd = std::max(crowd, setting_.problem.tiers[kind.tier].geometry.per_ring);
    }
    lowest_ = std::max(lowest_, drowned);
    if (!(highest_ > lowest_)) return;

    std::vector<Stop> stops;
    // In a dense network the server's level is a narrow peak, where about one platform is above it.
    for (double rings = many / 8; rings * crowd > 0.5; rings /= 8) {
      const double level = level_under(rings);
      stops.push_back({level, false, false, std::min(1.0, (highest_ - level) / 4)});
    }
    for (const LevelCells& sky : skies_) add_features(sky, stops);
    std::vector<Panel> rough;
    append_between(rough, lowest_, highest_, std::move(stops));
    // Interference and noise change over about one unit, so fifteen nodes can start with five.
    for (const Panel& panel : rough)
      append_panels(panels, panel, static_cast<int>((panel.hi - panel.lo) / 5) + 1);
  }

  // The density of levels has a step or a root wherever the sky has an end, a kink or a turn.
  static void add_features(const LevelCells& sky, std::vector<Stop>& stops) {
    const double gamma = sky.tier.geometry.ring_angle;
    const auto add = [&](const Path& path, bool rough) {
      if (path.spread == 0) return stops.push_back({path.median, rough, rough});
      // Wider shadowing leaves nothing that the first panels could step over.
      if (path.spread > 0.5) return;
      for (const double side : {-6, 0, 6})
        stops.push_back({path.median + side * path.spread, false, false, 4 * path.spread});
    };
    // A ring through the server also leaves a kink where it begins to reach such an edge.
    const auto add_angle = [&](double theta, std::size_t k) {
      const auto cell = std::ranges::upper_bound(sky.cells, std::sin(theta / 2), {}, &Cell::hi);
      if (gamma == 0 || theta >= pi || cell == sky.cells.end() || !sky.is_sharp(cell->states[k]))
        return;
      const Path path = sky.maker.paths_at(*cell->segment, std::sin(theta / 2))[k];
      stops.push_back({path.median, false, false, 4 * path.spread});
    };
    for (std::size_t k = 0; k < sky.maker.sky().states.size(); ++k) {
      add_angle(gamma, k);
      for (std::size_t i = 0; i < sky.cells.size(); ++i) {
        const Cell& cell = sky.cells[i];
        const Cell::State& state = cell.states[k];
        if (state.most.chance == 0) continue;
        if (cell.rough) add(state.first, true);
        if (i + 1 < sky.cells.size() && !sky.cells[i + 1].rough) continue;
        add(state.last, true);
        add_angle(std::abs(2 * std::asin(cell.hi) - 2 * gamma), k);
        add_angle(2 * std::asin(cell.hi) + 2 * gamma, k);
      }
    }
  }

  const SkySetting& setting_;
  Team& team_;
  std::list<LevelCells> skies_;  // of the tiers that can be seen
  std::vector<Worker> workers_;
  double lowest_ = std::numeric_limits<double>::infinity(), highest_ = -lowest_;
};

}  // namespace scrcox::SCRCOX_TARGET
