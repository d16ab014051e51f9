// What the two integrals over a sky share: who can serve, and how precise each part must be.
#pragma once

#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/error_budget.hpp"
#include "analysis/rings/population.hpp"
#include "radio/lazy_table.hpp"
#include "radio/shadowing.hpp"

namespace scrcox::SCRCOX_TARGET {

// The states of one tier that have the same fading, and so see the same interference.
struct ServerKind {
  std::size_t tier;
  std::array<bool, most_states> states;
  Fading fading;
  std::span<const double> tail;

  std::size_t terms() const { return tail.size(); }
};

struct SkySetting {
  SkySetting(const analysis::SkyProblem& asked, std::span<const double> thresholds, double wanted)
      : problem(asked),
        tolerance(std::min(wanted, error_budget::loosest)),
        precision(std::max(
            tolerance * error_budget::inner / static_cast<double>(asked.tiers.size()), 1e-15)),
        tail(std::max(tolerance * error_budget::tail, 1e-300)) {
    // A threshold of zero is one too low for any gain and shadowing to make up.
    for (const double each : thresholds) log_thresholds.push_back(each > 0 ? std::log(each) : -1e4);
    for (std::size_t index = 0; index < problem.tiers.size(); ++index) {
      const Tier& tier = problem.tiers[index];
      if (tier.geometry.empty()) continue;
      platforms += tier.geometry.rings * tier.geometry.per_ring *
                   hav(tier.link.visible_angle(tier.geometry));
      rounding = std::max(rounding, 10 * Population(tier.geometry).rounding());
      for (std::size_t k = 0; k < problem.series[index].size(); ++k) {
        const Fading& fading = tier.link.sky ? tier.link.sky->states[k].fading : tier.link.fading;
        if (k == 0 || !(kinds.back().fading == fading))
          kinds.push_back({index, {}, fading, problem.series[index][k].tail});
        kinds.back().states[k] = true;
        left_out = std::max(left_out, problem.series[index][k].left_out);
      }
    }
  }

  // An interferer, as a kind of server sees it. Its errors add up over all the platforms.
  Shadowed interferer(const ServerKind& kind, const Link& link, const Fading& fading) const {
    return {{fading, link.activity, problem.order, kind.terms()},
            {kind.tail, precision / (1 + platforms)}};
  }

  // The error of a table over shadowing. Among N platforms those sqrt(2 ln N) deviations out decide
  // the link, and there the error's share of the value grows as the eighth power of that number.
  double table_error() const {
    return std::max(precision / (30 + std::pow(2 * std::log1p(platforms), 4.5) / 100), 1e-16);
  }

  // Whether a series on one cell is precise enough. An error that is a share of the function
  // changes the exponent by that share, and any other adds up over all the platforms.
  bool resolves(double error, double size, double noise = 0) const {
    return error <= precision / (1 + platforms) + (precision + 2e-15 + noise) * size;
  }

  // A bound on exp(exponent / 2) from below. Errors can grow so where coverage is already small.
  static double damped(double exponent) { return 1 + exponent * (0.5 + exponent * 0.125); }

  // The share by which tables and rules sized beforehand may put the integrand off.
  double relative_error(double exponent) const {
    return (precision + rounding) * (2 * static_cast<double>(problem.tiers.size()) + exponent);
  }

  const analysis::SkyProblem& problem;
  double tolerance, precision, tail;
  std::vector<double> log_thresholds;
  std::vector<ServerKind> kinds;
  double platforms = 0;  // in view, on average
  double rounding = 0, left_out = 0;
};

}  // namespace scrcox::SCRCOX_TARGET
