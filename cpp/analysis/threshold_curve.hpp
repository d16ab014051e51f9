// Coverage at many thresholds, interpolated from a few.
//
// Coverage is a Laplace transform in the threshold, so it is analytic in a strip about the real
// line of ln(threshold + floor), where `floor` is a threshold below which it hardly bends. The
// last terms of its Chebyshev series there check the interpolation.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/error_budget.hpp"
#include "core/chebyshev.hpp"
#include "core/elementary.hpp"

namespace scrcox::SCRCOX_TARGET {

class ThresholdCurve {
 public:
  // The thresholds ascend and are finite. There are no nodes if they would save too little.
  ThresholdCurve(const analysis::AnyProblem& problem, std::span<const double> thresholds,
                 double tolerance)
      : thresholds_(thresholds), tolerance_(std::min(tolerance, error_budget::loosest)) {
    // Below this tolerance, rounding would fail the check.
    if (thresholds.size() < 10 || tolerance < 1e-12) return;
    const auto* plain = std::get_if<analysis::Problem>(&problem);
    // Under the nearest server, a sky's lattice already takes 256 thresholds for little more than
    // one.
    if (!plain && !std::get<1>(problem).tiers[0].link.strongest && thresholds.size() <= 256) return;
    floor_ = plain ? floor_of(*plain) : 1e-30;
    const double lo = std::log(thresholds.front() + floor_),
                 hi = std::log(thresholds.back() + floor_);
    middle_ = (lo + hi) / 2, half_ = (hi - lo) / 2;
    if (!(half_ > 1e-6)) return;
    // The strip is at most pi, and is narrower the steadier the fading. It is fitted, so that the
    // check seldom fails: 2.6 for Rayleigh fading, and 2 for a direct wave of four times the
    // scatter. With no floor, as under a sky, it is a tenth less.
    const double strip = (plain ? 2.6 : 2.35) * std::pow(steadiness_of(problem), -0.17);
    const double count = 2 + (1.2 - std::log(tolerance_)) / std::asinh(strip / half_);
    const double worthwhile = (plain ? 0.6 : 0.8) * static_cast<double>(thresholds.size());
    if (count > std::min(worthwhile, 1000.0)) return;

    points_ =
        ChebyshevPoints(std::max<std::size_t>(6, static_cast<std::size_t>(count + 1) / 2 * 2));
    for (std::size_t j = 0; j < points_.size(); ++j) {
      nodes_.push_back(std::clamp(std::exp(middle_ + half_ * points_[j]) - floor_,
                                  thresholds.front(), thresholds.back()));
    }
    at_nodes.resize(nodes_.size());
  }

  // The thresholds to integrate at, and the tolerance to do it with.
  std::span<const double> nodes() const { return nodes_; }
  double node_tolerance() const { return tolerance_ * error_budget::curve_nodes; }
  std::vector<analysis::Estimate> at_nodes;  // for the caller to fill

  // Returns false, and writes nothing, if the check fails.
  bool interpolate(std::span<analysis::Estimate> out) const {
    const std::size_t count = nodes_.size(), last = count - 1;
    std::vector<double> covered, terms(count);
    for (const analysis::Estimate& each : at_nodes) covered.push_back(each.value);
    points_.fit(covered.data(), terms.data());
    // Three terms, since a series that oscillates as it falls can have two small ones in a row.
    const double tail =
        2 * (std::abs(terms[last]) + std::abs(terms[last - 1])) + std::abs(terms[last - 2]);
    if (!(tail <= tolerance_ * error_budget::curve_tail)) return false;

    std::size_t above = 1;
    for (std::size_t first = 0; first < out.size(); first += Doubles::size) {
      const std::size_t lanes = std::min(Doubles::size, out.size() - first);
      alignas(64) std::array<double, Doubles::size> values;
      for (std::size_t i = 0; i < Doubles::size; ++i)
        values[i] = thresholds_[first + std::min(i, lanes - 1)];
      const Doubles x =
          (log_of(Doubles::load_aligned(values.data()) + floor_) - middle_) * (1 / half_);
      sum_chebyshev(terms.data(), count, x).store_aligned(values.data());
      for (std::size_t i = 0; i < lanes; ++i) {
        while (above < last && nodes_[above] < thresholds_[first + i]) ++above;
        // Nodes that share their rules have an error that is as smooth as the curve. Where groups
        // of nodes meet it can jump, and an interpolant overshoots a jump by less than a quarter.
        const double error = 1.25 * std::max(at_nodes[above - 1].error, at_nodes[above].error);
        out[first + i] = {std::clamp(values[i], 0.0, 1.0), error + tail};
      }
    }
    return true;
  }

 private:
  // Half the threshold at which about half the users are lost. The 2.5 is fitted: it is the usual
  // sum over the other rings of their power beside the server's. A poor guess only costs time.
  static double floor_of(const analysis::Problem& problem) {
    const Geometry& geometry = problem.geometry;
    const Link& link = problem.link;
    const double usual = std::min(1 / (geometry.rings * geometry.occupied() + 1e-300),
                                  hav(link.visible_angle(geometry)));
    const double noise = link.noise > 0
                             ? link.noise * std::pow(geometry.distance(usual), link.exponent) /
                                   (link.fading.scale * link.fading.mean_shape())
                             : 0;
    const double interference =
        2.5 * link.activity * link.interferer_gain * (1 + geometry.per_ring);
    const double against =
        std::max(problem.order, 1.0) * (interference + 2 * noise) + link.interferer_gain;
    return std::clamp(link.serving_gain / (2 * against), 1e-30, 1e30);
  }

  // The most mean power of any path's fading, over its scattered power.
  static double steadiness_of(const analysis::AnyProblem& problem) {
    if (const auto* plain = std::get_if<analysis::Problem>(&problem))
      return plain->link.fading.mean_shape();
    double most = 1;
    for (const Tier& tier : std::get<1>(problem).tiers) {
      most = std::max(most, tier.link.fading.mean_shape());
      for (std::size_t k = 0; tier.link.sky && k < tier.link.sky->states.size(); ++k)
        most = std::max(most, tier.link.sky->states[k].fading.mean_shape());
    }
    return most;
  }

  std::span<const double> thresholds_;
  double tolerance_;
  double floor_ = 1, middle_ = 0, half_ = 1;
  ChebyshevPoints points_;
  std::vector<double> nodes_;
};

}  // namespace scrcox::SCRCOX_TARGET
