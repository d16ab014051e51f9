// The outer integral of a plain link, over the serving platform's angle: equation 5 of
// docs/model.md. analysis.hpp defines the words used here.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "analysis/outer_rule.hpp"
#include "analysis/plain/batched/shared_rings.hpp"
#include "analysis/plain/even_ring.hpp"
#include "analysis/plain/fixed_shell.hpp"
#include "analysis/plain/ring_integral.hpp"
#include "analysis/rings/serving.hpp"

namespace scrcox::SCRCOX_TARGET {

// Thresholds and noise are capped here, far past any physical link, so that products stay finite.
inline constexpr double huge = 1e120;

// Coverage at a few ascending thresholds, which share all their nodes.
template <class Spacing>
class CoverageIntegral {
 public:
  CoverageIntegral(const analysis::Problem& problem, std::span<const double> thresholds,
                   double tolerance, Team& team)
      : problem_(problem),
        team_(team),
        gamma_(problem.geometry.ring_angle),
        count_(thresholds.size()),
        terms_(problem.shape_tail.size()),
        tolerance_(std::min(tolerance, error_budget::loosest)),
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
    const double tail = std::max(tolerance_ * error_budget::tail, 1e-300);
    OuterRule rule(1, count_, tolerance_, Population(geometry).rounding());
    lay_panels(rule.panels(), tail);
    // The share shrinks with the rings in view, so that a tiny coverage keeps some digits.
    const double in_view =
        geometry.rings * geometry.occupied() * hav(problem_.link.visible_angle(geometry));
    rule.spare = tolerance_ * error_budget::skipped_nodes * std::min(1.0, in_view);
    rule.grain = terms_ * count_ > 4 || Spacing::has_kinks ? 1 : 8;
    if (Spacing::has_kinks) rule.most_panels += rule.panels().size();

    std::optional<SharedRings> shared;
    if (SharedRings::suits(problem_, loads_))
      shared.emplace(problem_, loads_, noise_per_load_, tolerance_);
    const auto at_once = [&](const Panel& panel, double* row) {
      const double share = rule.share_per_length(panel.zone);
      return shared && shared->integrate(panel, share * (panel.hi - panel.lo), row);
    };
    rule.run(
        team_,
        [&](double theta, int, std::size_t worker, double* values) {
          integrand(theta, worker, values);
        },
        [&](double theta) { return most_at(theta); }, at_once, out);
    for (analysis::Estimate& each : out) each.error = each.error + tail + problem_.left_out;
  }

 private:
  // The first panels. Where they end and where they have kinks is derived. How fine they start
  // (the 11, the 4 and the range 2 to 24 in `stretch`, and the 4 pi in `spacing`) is fitted, so
  // that common cases need no splitting; docs/development.md says how to fit again. A poor start
  // only costs time, so long as no peak falls between the nodes.
  void lay_panels(std::vector<Panel>& panels, double tail) const {
    const Geometry& geometry = problem_.geometry;
    const Link& link = problem_.link;
    const double gamma = geometry.ring_angle, visible = link.visible_angle(geometry);
    const double end = serving_reach(geometry, visible, tail / 2);
    // At a high threshold only users nearly under a platform are covered.
    const double overhead = std::sqrt(geometry.zenith_hav() / std::max(1.0, link.exponent / 2));
    const double negligible = angle_holding(geometry, tail / 2);
    // The lowest panel's nodes crowd toward its start. The less those users add to coverage, the
    // farther past them it can reach.
    const double load = loads_.back() * link.fading.mean_shape() * problem_.order;
    const double theirs = geometry.rings * geometry.occupied() * geometry.zenith_hav() *
                          std::min(1.0, load * (1 + geometry.per_ring));
    const double stretch = std::pow(11 / std::log(2 + theirs / tolerance_), 4);
    double finest =
        std::min(overhead * std::clamp(stretch, 2.0, 24.0), 2 * angle_holding(geometry));
    // On a crowded ring, the serving law also changes within a few spacings of 0 and of gamma.
    const double spacing = 4 * pi * std::sin(gamma) / geometry.per_ring;
    const bool crowded = spacing < gamma / 4 && geometry.rings * spacing * gamma > tail;
    if (crowded) finest = std::min(finest, spacing);
    const auto kink = [&](double angle) { return angle > negligible ? angle : 0; };
    const double mask_kink = link.min_elevation ? std::abs(visible - 2 * gamma) : 0;
    append_serving_panels(panels, end, end == visible, std::max(finest, negligible),
                          {kink(gamma), kink(pi - gamma), kink(mask_kink)});
    // Fitted: below this tolerance, the panel that holds most servers is nearly always split.
    if (tolerance_ < 7e-7 && end < visible && panels.size() > 1 && panels[1].lo < 0.2 * end)
      split_at(panels, 1, {0.29 * end});
    if constexpr (Spacing::has_kinks) Spacing(problem_).split_serving_panels(panels);
  }

  // A bound on the integrand: the density of all platforms at this angle.
  double most_at(double theta) const {
    return problem_.geometry.rings * problem_.geometry.per_ring * theta / 2;
  }

  // Writes the integrand at each threshold, then a bound on its error.
  void integrand(double theta, std::size_t worker, double* out) {
    const Geometry& geometry = problem_.geometry;
    if (!workers_[worker]) {
      const Exponent form = problem_.as_printed ? Exponent::as_printed : Exponent::coverage;
      workers_[worker].emplace(
          RingIntegral<Spacing>(problem_, form, loads_, tolerance_ * error_budget::inner),
          std::vector<double>(2 * terms_ + count_ + Doubles::size));
    }
    auto& [rings, scratch] = *workers_[worker];
    const Crossing crossing(geometry, gamma_, theta);
    rings.integrate(crossing, team_);

    const double density = geometry.rings / 2 * crossing.sin_theta();
    double noise = 0;
    if (noise_per_load_ > 0) {
      const double loss = std::pow(geometry.distance(crossing.haversine()), problem_.link.exponent);
      noise = std::min(noise_per_load_ * loss, 1e300);
    }
    double *exponent = scratch.data(), *counts = exponent + terms_, *none = counts + terms_;
    for (std::size_t k = 0; k < count_; ++k)
      none[k] = -rings.result(k).exponent[0] - loads_[k] * noise;
    for (std::size_t k = 0; k < count_; k += Doubles::size) {
      const Doubles power = Doubles::load_unaligned(none + k);
      const Doubles chance = exp_of(xsimd::min(power, Doubles(0))) * density;
      xsimd::select(power > -690.0, chance, Doubles(0)).store_unaligned(none + k);
    }
    const double relative_error = rings.relative_error(), per_term = 1 / rings.counted_terms();
    for (std::size_t k = 0; k < count_; ++k) {
      const auto result = rings.result(k);
      double without_own = none[k];
      out[k] = none[k] * result.own[0];
      if (geometry.fixed_rings) {
        count_fixed_shell(geometry.rings, {result.exponent, terms_}, loads_[k] * noise, counts);
        out[k] = without_own = density * chance_to_hold(counts);
      } else if (terms_ > 1 && none[k] > 0) {
        std::copy_n(result.exponent, terms_, exponent);
        exponent[1] += loads_[k] * noise;
        exponentiate_series(none[k], exponent, counts, terms_);
        without_own = chance_to_hold(counts);
        multiply_series(counts, result.own, terms_);
        out[k] = chance_to_hold(counts);
      }
      // The arcs' relative error acts on the exponent and on the own-ring term.
      const double shift = result.exponent_error * (1 + result.exponent_error) +
                           relative_error * (2 + result.exponent[0] * per_term);
      out[count_ + k] = out[k] * shift + without_own * result.own_error;
    }
  }

  double chance_to_hold(const double* counts) const {
    double sum = 0;
    for (std::size_t j = 0; j < terms_; ++j) sum += problem_.shape_tail[j] * counts[j];
    return sum;
  }

  const analysis::Problem& problem_;
  Team& team_;
  Angle gamma_;
  std::size_t count_, terms_;
  double tolerance_, noise_per_load_;
  std::vector<double> loads_;
  std::vector<std::optional<std::pair<RingIntegral<Spacing>, std::vector<double>>>> workers_;
};

}  // namespace scrcox::SCRCOX_TARGET
