// What the two integrals over a sky share: who can serve, and how precise each part must be.
#pragma once

#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/outer_rule.hpp"
#include "analysis/rings/population.hpp"
#include "analysis/sky/spoiler.hpp"

namespace scrcox::SCRCOX_TARGET {

// The states of one tier that have the same fading, and so see the same interference.
struct ServerKind {
  std::size_t tier;
  std::array<bool, most_states> states;
  Fading fading;
  const analysis::Ray* ray;

  bool is_complex() const { return ray->points > 0; }
  std::size_t parts() const { return is_complex() ? 2 : 1; }
};

struct SkySetting {
  SkySetting(const analysis::SkyProblem& asked, std::span<const double> thresholds, double wanted)
      : problem(asked),
        tolerance(std::min(wanted, error_budget::loosest)),
        tail(std::max(tolerance * error_budget::tail, 1e-300)) {
    // A threshold of zero is one too low for any gain and shadowing to make up.
    for (const double each : thresholds) log_thresholds.push_back(each > 0 ? std::log(each) : -1e4);
    double crowd = 1;
    for (std::size_t index = 0; index < problem.tiers.size(); ++index) {
      const Tier& tier = problem.tiers[index];
      const Geometry& geometry = tier.geometry;
      if (geometry.empty()) continue;
      platforms += geometry.rings * geometry.per_ring * hav(tier.link.visible_angle(geometry));
      crowd = std::max(crowd, geometry.per_ring);
      rounding = std::max(rounding, 10 * Population(geometry).rounding());
      for (std::size_t k = 0; k < problem.rays[index].size(); ++k) {
        const Fading& fading = tier.link.sky ? tier.link.sky->states[k].fading : tier.link.fading;
        const analysis::Ray& ray = problem.rays[index][k];
        if (k == 0 || !(kinds.back().fading == fading)) kinds.push_back({index, {}, fading, &ray});
        kinds.back().states[k] = true;
        fading_error = std::max(fading_error, ray.error), gain = std::max(gain, ray.gain);
      }
    }
    const auto tiers = static_cast<double>(problem.tiers.size());
    precision = std::max(tolerance * error_budget::inner / (tiers * gain), 1e-15);
    faintest = 1 / (crowd + platforms);
    allowance = tolerance * std::min(1.0, platforms / crowd);
  }

  // An interferer, as a kind of server sees it. Its errors add up over all the platforms.
  Spoiler spoiler(const ServerKind& kind, const Link& link, const Fading& fading) const {
    return {{fading, link.activity, problem.order, 1}, kind.ray->phase, precision * faintest};
  }

  // The error of a table over shadowing. Among N platforms those sqrt(2 ln N) deviations out decide
  // the link, and there the error's share of the value grows as the eighth power of that number.
  double table_error() const {
    return std::max(precision / (8 + std::pow(2 * std::log1p(platforms), 4.5) / 400), 1e-16);
  }

  OuterRule outer_rule() const {
    OuterRule rule(problem.tiers.size(), log_thresholds.size(), tolerance, rounding);
    rule.gauss_only = allowance * error_budget::gauss_only;
    return rule;
  }

  // The error allowed in the rings at one outer node, where the integrand is at most `value`.
  double ring_error(double share_per_length, double value) const {
    return error_budget::sky_rings / 2 * (allowance * share_per_length + tolerance * value);
  }

  const analysis::SkyProblem& problem;
  double tolerance, tail;
  double allowance = 0;  // the tolerance, shrunk so that a tiny coverage keeps some digits
  double precision = 0;
  double faintest = 1;  // a chance of spoiling below which errors are absolute, not relative
  std::vector<double> log_thresholds;
  std::vector<ServerKind> kinds;
  double platforms = 0;  // in view, on average
  double rounding = 0, fading_error = 0;
  double gain = 1;  // the most that a ray's weights magnify errors
};

}  // namespace scrcox::SCRCOX_TARGET
