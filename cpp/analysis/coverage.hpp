// The outer integral: over the serving platform's angle.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "analysis/ring_integral.hpp"
#include "analysis/serving.hpp"

namespace scrcox::SCRCOX_TARGET {

// Thresholds and noise are capped here, far past any physical link, so that products stay finite.
inline constexpr double huge = 1e200;

// Coverage at a few ascending thresholds, which share all their nodes.
class CoverageIntegral {
 public:
  CoverageIntegral(const analysis::Problem& problem, std::span<const double> thresholds,
                   double tolerance, Team& team)
      : problem_(problem),
        team_(team),
        count_(thresholds.size()),
        terms_(problem.shape_tail.size()),
        tolerance_(std::min(tolerance, 1e-2)),
        workers_(team.width()) {
    const Link& link = problem.link;
    for (const double threshold : thresholds) {
      loads_.push_back(std::min(threshold, huge) * link.interferer_gain / link.serving_gain);
      loads_.back() = std::min(loads_.back(), huge);
    }
    noise_per_load_ = problem.order * link.noise / (link.interferer_gain * link.fading.scale);
  }

  void run(std::span<analysis::Estimate> out) {
    const Geometry& geometry = problem_.geometry;
    if (geometry.empty()) return std::fill(out.begin(), out.end(), analysis::Estimate{0, 0});
    const double tail = std::max(tolerance_ / 64, 1e-300);
    Quadrature quadrature;
    lay_panels(quadrature.panels, tail);

    // A row holds the integrals, the integrals of the inner errors, and the outer errors.
    const std::size_t width = 3 * count_;
    std::vector<double> samples;
    std::vector<Nodes> nodes;
    const auto evaluate = [&](std::span<const Panel> panels, double* rows) {
      nodes.clear();
      for (const Panel& panel : panels) nodes.emplace_back(panel);
      samples.resize(panels.size() * Nodes::used * 2 * count_);
      const auto sample = [&](std::size_t i, std::size_t worker) {
        integrand(nodes[i / Nodes::used].at[i % Nodes::used], worker, &samples[i * 2 * count_]);
      };
      team_.for_each(panels.size() * Nodes::used, sample, terms_ * count_ > 4 ? 1 : 8);
      const double* value = samples.data();
      for (const Nodes& panel : nodes) {
        for (std::size_t i = 0; i < Nodes::used; ++i, value += 2 * count_) {
          for (std::size_t k = 0; k < 2 * count_; ++k) rows[k] += panel.weight[i] * value[k];
          for (std::size_t k = 0; k < count_; ++k)
            rows[2 * count_ + k] += panel.excess[i] * value[k];
        }
        for (std::size_t k = 2 * count_; k < width; ++k) rows[k] = std::abs(rows[k]);
        rows += width;
      }
    };
    const double rounding = Population(geometry).rounding();
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (std::size_t k = 0; k < count_; ++k) {
        tolerances[k] = std::max(tolerance_ / 2, rounding * totals[k]);
      }
    };
    const auto totals = quadrature.integrate(2 * count_, count_, 200, evaluate, tolerate);
    for (std::size_t k = 0; k < count_; ++k) {
      out[k] = {std::clamp(totals[k], 0.0, 1.0),
                totals[count_ + k] + totals[2 * count_ + k] + tail};
    }
  }

 private:
  void lay_panels(std::vector<Panel>& panels, double tail) const {
    const Geometry& geometry = problem_.geometry;
    const Link& link = problem_.link;
    const double gamma = geometry.ring_angle, visible = link.visible_angle(geometry);
    const double end = serving_reach(geometry, visible, tail / 2);
    // At a high threshold only users nearly under a platform are covered.
    const double overhead = std::sqrt(geometry.zenith_hav() / std::max(1.0, link.exponent / 2));
    const double negligible = angle_holding(geometry, tail / 2);
    const double finest = std::max(negligible, 2 * std::min(overhead, angle_holding(geometry)));
    const auto kink = [&](double angle) { return angle > negligible ? angle : 0; };
    const double mask_kink = link.min_elevation ? std::abs(visible - 2 * gamma) : 0;
    append_serving_panels(panels, end, end == visible, finest,
                          {kink(gamma), kink(pi - gamma), kink(mask_kink)});
  }

  // Writes the integrand at each threshold, then a bound on its error.
  void integrand(double theta, std::size_t worker, double* out) {
    const Geometry& geometry = problem_.geometry;
    if (!workers_[worker]) {
      const Exponent form = problem_.as_printed ? Exponent::as_printed : Exponent::coverage;
      workers_[worker].emplace(RingIntegral(problem_, form, loads_, tolerance_ / 32),
                               std::vector<double>(2 * terms_));
    }
    auto& [rings, scratch] = *workers_[worker];
    const Crossing crossing(geometry, theta);
    rings.integrate(crossing, tolerance_ / 32, team_);

    const double density = geometry.rings / 2 * crossing.sin_theta();
    double noise = 0;
    if (noise_per_load_ > 0) {
      const double loss = std::pow(geometry.distance(crossing.haversine()), problem_.link.exponent);
      noise = std::min(noise_per_load_ * loss, 1e300);
    }
    double *exponent = scratch.data(), *counts = exponent + terms_;
    for (std::size_t k = 0; k < count_; ++k) {
      const RingIntegral::Result result = rings.result(k);
      const double noise_count = loads_[k] * noise, total = result.exponent[0] + noise_count;
      out[k] = out[count_ + k] = 0;
      if (total > 700) continue;
      std::copy_n(result.exponent, terms_, exponent);
      if (terms_ > 1) exponent[1] += noise_count;
      exponentiate_series(density * std::exp(-total), exponent, counts, terms_);
      const double without_own = chance_to_hold(counts);
      multiply_series(counts, result.own, terms_);
      out[k] = chance_to_hold(counts);
      // The arcs' relative error acts on the exponent and on the own-ring term.
      const double shift = result.exponent_error * (1 + result.exponent_error) +
                           rings.relative_error() * (2 + result.exponent[0] / terms());
      out[count_ + k] = out[k] * shift + without_own * result.own_error;
    }
  }

  double terms() const { return static_cast<double>(terms_); }

  double chance_to_hold(const double* counts) const {
    double sum = 0;
    for (std::size_t j = 0; j < terms_; ++j) sum += problem_.shape_tail[j] * counts[j];
    return sum;
  }

  const analysis::Problem& problem_;
  Team& team_;
  std::size_t count_, terms_;
  double tolerance_, noise_per_load_;
  std::vector<double> loads_;
  std::vector<std::optional<std::pair<RingIntegral, std::vector<double>>>> workers_;
};

}  // namespace scrcox::SCRCOX_TARGET
