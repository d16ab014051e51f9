// The outermost quadrature, which spreads its nodes over the threads.
#pragma once

#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/error_budget.hpp"
#include "core/quadrature.hpp"
#include "core/simd.hpp"

namespace scrcox::SCRCOX_TARGET {

// Integrates coverage at some thresholds, in parts that add up to it: one for each tier.
struct OuterRule {
  std::size_t parts, thresholds;
  double tolerance;
  double rounding;        // the share of a value below which errors are not chased
  double spare = 0;       // how much may be lost in nodes that are not evaluated
  std::size_t grain = 1;  // the fewest nodes that are worth a thread
  std::size_t most_panels = 200;

  // integrand(at, worker, out) writes each part at each threshold, and then a bound on the error
  // at each threshold. most_at(at) bounds the integrand. A part's error is that of the whole.
  template <class Integrand, class Bound>
  void run(Quadrature& quadrature, Team& team, Integrand&& integrand, Bound&& most_at,
           std::span<analysis::Estimate> out) {
    run(quadrature, team, integrand, most_at, [](const Panel&, double*) { return false; }, out);
  }

  // The same, but at_once(panel, row) may write a panel's whole row instead, and return true. A row
  // holds the integrals, the integrals of the inner errors, and the outer errors.
  template <class Integrand, class Bound, class AtOnce>
  void run(Quadrature& quadrature, Team& team, Integrand&& integrand, Bound&& most_at,
           AtOnce&& at_once, std::span<analysis::Estimate> out) {
    const std::size_t values = parts * thresholds, sampled = values + thresholds;
    std::vector<double> samples, excess;
    std::vector<double*> left;  // the rows of the panels that go node by node
    std::vector<Nodes> nodes;
    std::vector<std::size_t> wanted;
    const auto evaluate = [&](std::span<const Panel> panels, double* rows) {
      nodes.clear(), left.clear();
      for (const Panel& panel : panels) {
        if (!at_once(panel, rows)) nodes.emplace_back(panel), left.push_back(rows);
        rows += sampled + thresholds;
      }
      if (nodes.empty()) return;
      samples.assign(nodes.size() * Nodes::used * sampled, 0.0);
      wanted.clear();
      for (std::size_t i = 0; i < nodes.size() * Nodes::used; ++i) {
        const Nodes& panel = nodes[i / Nodes::used];
        const double most = most_at(panel.at[i % Nodes::used]);
        const double risk = most * panel.weight[i % Nodes::used];
        if (risk < spare / 8) {  // so that no one node uses up the share
          spare -= risk;
          std::fill_n(&samples[i * sampled + values], thresholds, most);
        } else {
          wanted.push_back(i);
        }
      }
      const auto sample = [&](std::size_t item, std::size_t worker) {
        const std::size_t i = wanted[item];
        integrand(nodes[i / Nodes::used].at[i % Nodes::used], worker, &samples[i * sampled]);
      };
      team.for_each(wanted.size(), sample, grain);
      const double* value = samples.data();
      for (std::size_t index = 0; index < nodes.size(); ++index) {
        const Nodes& panel = nodes[index];
        rows = left[index];
        excess.assign(values, 0.0);
        for (std::size_t i = 0; i < Nodes::used; ++i, value += sampled) {
          for (std::size_t k = 0; k < sampled; ++k) rows[k] += panel.weight[i] * value[k];
          for (std::size_t k = 0; k < values; ++k) excess[k] += panel.excess[i] * value[k];
        }
        for (std::size_t first = 0; first < values; first += thresholds) {
          for (std::size_t k = 0; k < thresholds; ++k)
            rows[sampled + k] += std::abs(excess[first + k]);
        }
      }
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (std::size_t k = 0; k < thresholds; ++k) {
        double whole = 0;
        for (std::size_t i = k; i < values; i += thresholds) whole += totals[i];
        tolerances[k] = std::max(tolerance * error_budget::outer, rounding * whole);
      }
    };
    const auto totals = quadrature.integrate(sampled, thresholds, most_panels, evaluate, tolerate);
    for (std::size_t i = 0; i < values; ++i) {
      const std::size_t k = i % thresholds;
      out[i] = {std::clamp(totals[i], 0.0, 1.0), totals[values + k] + totals[sampled + k]};
    }
  }
};

}  // namespace scrcox::SCRCOX_TARGET
