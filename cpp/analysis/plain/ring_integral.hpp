// The middle integral: over all rings, for a serving platform at a given angle. It gives the
// last two factors of equation 5 of docs/model.md.
#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/plain/random_ring.hpp"

namespace scrcox::SCRCOX_TARGET {

// Integrates at several loads at once. Holds scratch space, so each worker has its own.
// The Spacing says what one ring adds: it is RandomRing or EvenRing.
template <class Spacing>
class RingIntegral {
 public:
  // For one load: a series each, and the error of each summed over its terms.
  struct Result {
    const double* exponent;  // term 0 is to be negated
    const double* own;       // the mean of G'(z) over the serving ring
    double exponent_error, own_error;
  };

  // `precision` is the error that each part of this integral may cause in coverage. Loads ascend.
  RingIntegral(const analysis::Problem& problem, Exponent form, std::span<const double> loads,
               double precision)
      : problem_(problem),
        geometry_(problem.geometry),
        form_(form),
        loads_(loads),
        precision_(precision),
        terms_(problem.shape_tail.size()),
        width_(loads.size() * terms_),
        occupied_(geometry_.occupied()),
        population_(geometry_),
        survival_(survival_of(problem.shape_tail)),
        counted_terms_(std::reduce(survival_.begin(), survival_.end())),
        spacing_(problem, form, loads, survival_, precision),
        clear_(geometry_, problem.link),
        totals_(2 * width_ + 2 * loads.size()) {
    for (auto& sums : sums_) sums.resize(std::max(loads.size(), terms_));
    // Beyond this ratio of squared distances, all the platforms together could not be felt. With a
    // steep exponent, stopping there is what keeps the nodes where the integrand is.
    const double strength = loads.back() * problem.link.fading.mean_shape() * problem.order;
    const double log_worst = std::log(strength) + std::log1p(geometry_.rings) +
                             std::log1p(geometry_.per_ring) - std::log(arc_error_for(1) / 100);
    felt_ratio_ = std::exp(std::clamp(2 * log_worst / problem.link.exponent, 0.0, 200.0));
    influence_ = influence_of(strength, geometry_, problem.link);
  }

  Spacing& spacing() { return spacing_; }
  double counted_terms() const { return counted_terms_; }

  // The share of the last result by which the arcs and rounding may be off.
  double relative_error() const {
    return arc_error_ * counted_terms_ + spacing_.table_error() + population_.rounding();
  }

  // For coverage, the precision is loosened at serving angles that are too near or too far to count
  // for much. The loosened errors still add up to a few times `precision`.
  //
  // Both forms are derived. With r^2 platforms nearer on average, the outer weight is at most
  // 2 r dr, so a slack of c r^-1.5 below r = c^(2/3) adds 4 c^(4/3) times the precision. The fitted
  // c = 0.1 makes that 0.19. Farther out the weight falls as exp(-exponent), so an error that grows
  // as exp(exponent / 2) only doubles the total: that is the damping.
  void integrate(const Crossing& crossing, Team& team) {
    const double rings = geometry_.rings, least_void = rings * occupied_ * crossing.haversine();
    double slack = 1, arc_slack = 1;
    if (form_ != Exponent::laplace) {
      const double root = std::sqrt(rings * geometry_.per_ring * crossing.haversine());
      slack = std::clamp(0.1 / (root * std::sqrt(root)), 1.0, 1e9);
      arc_slack = slack * damped(least_void);
    }
    const double precision = precision_ * slack;
    arc_error_ = arc_error_for(arc_slack);
    lay_panels(crossing, precision_ * arc_slack);

    const double inside = form_ == Exponent::laplace ? 0 : occupied_ * crossing.inside_share();
    const std::size_t count = loads_.size();
    const auto evaluate = [&](std::span<const Panel> panels, double* rows) {
      for (const Panel& panel : panels) {
        if (terms_ > 1 || Spacing::has_kinks) team.check();
        panel.zone == crossing_zone ? sum_panel<true>(crossing, panel, rows)
                                    : sum_panel<false>(crossing, panel, rows);
        rows += totals_.size();
      }
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (std::size_t i = 0; i < count; ++i) {
        const double exponent = totals[i * terms_] + rings * inside;
        // The link holds with a chance of at most exp(-damping) times `own`.
        double own = totals[width_ + i * terms_], damping = exponent;
        for (std::size_t j = 1; j < terms_; ++j) {
          own += survival_[j] * totals[width_ + i * terms_ + j];
          damping -= survival_[j] * totals[i * terms_ + j];
        }
        if (terms_ > 1) damping = std::max(damping, least_void);
        const double loose = precision * damped(damping), noise = population_.rounding();
        // The 0.01 keeps the exponent's error small enough to act linearly on coverage.
        tolerances[i] = std::max(std::min(loose, 0.01 * (1 + damping)), noise * exponent);
        tolerances[count + i] = std::max(loose * std::max(own, occupied_), noise * own);
      }
    };
    const std::size_t most_panels = 120 + (Spacing::has_kinks ? quadrature_.panels.size() : 0);
    const auto totals =
        quadrature_.integrate(2 * width_, 2 * count, most_panels, evaluate, tolerate);
    std::copy(totals.begin(), totals.end(), totals_.begin());
    for (std::size_t i = 0; i < count; ++i) totals_[i * terms_] += rings * inside;
  }

  Result result(std::size_t load) const {
    const double* errors = totals_.data() + 2 * width_;
    return {totals_.data() + load * terms_, totals_.data() + width_ + load * terms_, errors[load],
            errors[loads_.size() + load]};
  }

 private:
  static constexpr int crossing_zone = -1;  // the other zones are those of ClearRings

  double arc_error_for(double slack) const {
    return std::clamp(precision_ * slack / counted_terms_, 1e-16, 1e-3);
  }

  void lay_panels(const Crossing& crossing, double precision) {
    const double range = crossing.haversine() + geometry_.zenith_hav();
    const double felt = (crossing.haversine() + (felt_ratio_ - 1) * range) * (1 + 1e-15);
    spacing_.aim(crossing.haversine(), std::min(felt, clear_.visible_hav()), arc_error_);

    const bool masked = problem_.link.min_elevation.has_value();
    crossing.append(quadrature_.panels, masked ? crossing.beta_of(clear_.mask_edge()) : pi, masked,
                    crossing_zone, crossing_zone);
    spacing_.split_crossing_panels(quadrature_.panels, crossing);
    const std::size_t crossing_panels = quadrature_.panels.size();
    // This guess only sizes the first panels, which are then split as they need.
    const double guess = geometry_.rings * occupied_ * range * influence_;  // of their exponent
    clear_.append(quadrature_.panels, crossing.theta(), felt < 1 ? angle_of_hav(felt) : pi,
                  precision / guess);
    spacing_.split_clear_panels(quadrature_.panels, crossing_panels, clear_);
  }

  // For the exponent and then the own-ring term: by the rule's weights, and by their excess.
  using Sums = std::array<Doubles, 4>;

  template <bool crosses>
  SCRCOX_HOT void sum_panel(const Crossing& crossing, const Panel& panel, double* row) {
    const Nodes nodes(panel);
    Sliced<Rings> rings;
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles at = slice_of(nodes.at.data(), s);
      rings[s] = crosses ? crossing.rings(at) : clear_.rings(panel.zone, at);
    }
    spacing_.template take<crosses>(rings);

    Sliced<Sums> weights;
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles weight = slice_of(nodes.weight.data(), s),
                    excess = slice_of(nodes.excess.data(), s);
      const Doubles density = rings[s].density * geometry_.rings;
      weights[s] = {weight * density, excess * density, weight * (1 / pi), excess * (1 / pi)};
    }
    const auto add = [&](std::size_t i, std::size_t s, Doubles exponent, Doubles slope) {
      const auto put = [&](std::size_t part, Doubles value) {
        Doubles& sum = sums_[part][i];
        sum = s == 0 ? value * weights[s][part] : xsimd::fma(value, weights[s][part], sum);
      };
      put(0, exponent), put(1, exponent);
      if constexpr (crosses) put(2, slope), put(3, slope);
    };
    const auto gather_both = [&](std::size_t first_load, std::size_t count) {
      double *values = row + first_load * terms_, *errors = row + 2 * width_ + first_load;
      gather(sums_[0], sums_[1], count, values, errors);
      if constexpr (crosses)
        gather(sums_[2], sums_[3], count, values + width_, errors + loads_.size());
    };
    // Single terms are gathered for all the loads at once, and a series for each load by itself.
    for (std::size_t load = 0; load < loads_.size(); ++load) {
      const std::size_t first = terms_ == 1 ? load : 0;
      spacing_.template expand<crosses>(
          load, [&](std::size_t j, std::size_t s, Doubles hit, Doubles slope) {
            add(first + j, s, hit, slope);
          });
      if (terms_ > 1) gather_both(load, terms_);
    }
    if (terms_ == 1) gather_both(0, width_);
  }

  // Adds up the lanes of `count` sums, which are single terms at several loads or else the terms at
  // one. A load's error is the sum of the sizes of its excesses, each as far as its term matters.
  void gather(const std::vector<Doubles>& sums, const std::vector<Doubles>& excesses,
              std::size_t count, double* values, double* errors) const {
    std::size_t i = 0;
    Doubles error(0);
    for (; i + Doubles::size <= count; i += Doubles::size) {
      xsimd::haddp(&sums[i]).store_unaligned(values + i);
      const Doubles sizes = xsimd::abs(xsimd::haddp(&excesses[i]));
      if (terms_ == 1) {
        sizes.store_unaligned(errors + i);
      } else {
        error = xsimd::fma(sizes, Doubles::load_unaligned(&survival_[i]), error);
      }
    }
    if (terms_ > 1) errors[0] = xsimd::reduce_add(error);
    for (; i < count; ++i) {
      values[i] = xsimd::reduce_add(sums[i]);
      const double size = std::abs(xsimd::reduce_add(excesses[i]));
      terms_ == 1 ? errors[i] = size : errors[0] += survival_[i] * size;
    }
  }

  const analysis::Problem& problem_;
  const Geometry& geometry_;
  Exponent form_;
  std::span<const double> loads_;
  double precision_;
  std::size_t terms_, width_;
  double occupied_;
  Population population_;
  std::vector<double> survival_;
  double counted_terms_;  // their sum
  Spacing spacing_;
  ClearRings clear_;
  double felt_ratio_ = 1;
  double influence_ = 1;
  double arc_error_ = 0;

  Quadrature quadrature_;
  std::array<std::vector<Doubles>, 4> sums_;
  std::vector<double> totals_;
};

}  // namespace scrcox::SCRCOX_TARGET
