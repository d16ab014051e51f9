// The middle integral: over all rings, for a serving platform at a given angle. It gives the
// last two factors of equation 5 of docs/model.md.
#pragma once

#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/plain/arc_series.hpp"
#include "analysis/plain/clear_rings.hpp"
#include "analysis/plain/even_ring.hpp"
#include "analysis/rings/arc_rule.hpp"
#include "analysis/rings/crossing.hpp"
#include "analysis/rings/population.hpp"

namespace scrcox::SCRCOX_TARGET {

// What a ring adds to the exponent, with z0 the chance of a platform being no nearer than the
// serving one, and z of its also leaving the link intact.
enum class Exponent {
  coverage,    // 1 - G(z)
  as_printed,  // 1 - G(z0) + 1 - G(1 - z0 + z)
  laplace,     // G(z0) - G(z)
};

// Integrates at several loads at once. Holds scratch space, so each worker has its own.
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
        arc_rule_(problem.link.exponent, geometry_.zenith_hav(), pole_order_of(survival_)),
        clear_(geometry_, problem.link),
        series_(geometry_.even ? 2 * terms_ : 0),
        spoilt_(loads.size()),
        totals_(2 * width_ + 2 * loads.size()) {
    for (auto& sums : sums_) sums.resize(std::max(loads.size(), terms_));
    if (geometry_.even) even_.emplace(problem);
    if (terms_ > 1 && !even_) {
      table_error_ = precision / 4;
      arc_series_.emplace(geometry_, problem.link, loads, survival_, table_error_);
    }
    // Beyond this ratio of squared distances, all the platforms together could not be felt. With a
    // steep exponent, stopping there is what keeps the nodes where the integrand is.
    const double strength = loads.back() * problem.link.fading.mean_shape() * problem.order;
    const double log_worst = std::log(strength) + std::log1p(geometry_.rings) +
                             std::log1p(geometry_.per_ring) - std::log(arc_error_for(1) / 100);
    felt_ratio_ = std::exp(std::clamp(2 * log_worst / problem.link.exponent, 0.0, 200.0));
    influence_ = influence_of(strength, geometry_, problem.link);
  }

  double counted_terms() const { return counted_terms_; }

  // The share of the last result by which the arcs and rounding may be off.
  double relative_error() const {
    return arc_error_ * counted_terms_ + table_error_ + population_.rounding();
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
        if (terms_ > 1 || even_) team.check();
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
    const std::size_t most_panels = 120 + (even_ ? quadrature_.panels.size() : 0);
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

  // z0 - z at the first load, for a ring through the serving platform that integrate() last had.
  Doubles spoiled_share(const Rings& ring) {
    Sliced<Rings> rings;
    rings.fill(ring);
    arc_rule_.lay<false>(rings);
    spoiled(loads_.front(), spoilt_[0]);
    return spoilt_[0][0];
  }

 private:
  static constexpr int crossing_zone = -1;  // the other zones are those of ClearRings

  double arc_error_for(double slack) const {
    return std::clamp(precision_ * slack / counted_terms_, 1e-16, 1e-3);
  }

  void lay_panels(const Crossing& crossing, double precision) {
    const double range = crossing.haversine() + geometry_.zenith_hav();
    const double felt = (crossing.haversine() + (felt_ratio_ - 1) * range) * (1 + 1e-15);
    arc_rule_.aim(crossing.haversine(), std::min(felt, clear_.visible_hav()), arc_error_);

    const bool masked = problem_.link.min_elevation.has_value();
    crossing.append(quadrature_.panels, masked ? crossing.beta_of(clear_.mask_edge()) : pi, masked,
                    crossing_zone, crossing_zone);
    if (even_) even_->split_crossing_panels(quadrature_.panels, crossing);
    const std::size_t crossing_panels = quadrature_.panels.size();
    // This guess only sizes the first panels, which are then split as they need.
    const double guess = geometry_.rings * occupied_ * range * influence_;  // of their exponent
    clear_.append(quadrature_.panels, crossing.theta(), felt < 1 ? angle_of_hav(felt) : pi,
                  precision / guess);
    if (even_) even_->split_clear_panels(quadrature_.panels, crossing_panels, clear_);
  }

  // z0 - z of each slice of rings, where one term is enough.
  void spoiled(double load, Sliced<Doubles>& out) const {
    const Link& link = problem_.link;
    Sliced<Doubles> sums;
    sums.fill(Doubles(0));
    if (problem_.order != 1 || link.fading.kind != Fading::Kind::rayleigh) {
      out = sums;
      return spoiled_in_general(load, out);
    }
    // Two fractions share one division.
    const auto nodes = arc_rule_.nodes();
    for (std::size_t s = 0; s < slices && nodes.size() % 2 == 1; ++s) {
      sums[s] = nodes.back()[s].weight * inverse(nodes.back()[s].loss + load);
    }
    for (std::size_t i = 1; i < nodes.size(); i += 2) {
      for (std::size_t s = 0; s < slices; ++s) {
        const ArcNode &one = nodes[i - 1][s], &other = nodes[i][s];
        const Doubles a = one.loss + load, b = other.loss + load;
        sums[s] = xsimd::fma(xsimd::fma(one.weight, b, other.weight * a), inverse(a * b), sums[s]);
      }
    }
    for (std::size_t s = 0; s < slices; ++s) out[s] = sums[s] * (load * link.activity);
  }

  SCRCOX_HOT void spoiled_in_general(double load, Sliced<Doubles>& sums) const {
    const Link& link = problem_.link;
    const Interferer interferer{link.fading, link.activity, problem_.order, 1};
    for (const Sliced<ArcNode>& nodes : arc_rule_.nodes()) {
      for (std::size_t s = 0; s < slices; ++s) {
        interferer.add(load * inverse(nodes[s].loss), nodes[s].weight, &sums[s]);
      }
    }
  }

  [[gnu::noinline]] Doubles variant_exponent(Doubles nearer, Doubles spoilt, Doubles either) const {
    if (form_ == Exponent::laplace) return population_.hit(either) - population_.hit(nearer);
    return population_.hit(nearer) + population_.hit(spoilt);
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
    if (!even_) arc_rule_.lay<!crosses>(rings);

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
    Bundle nearer(0);
    for (std::size_t s = 0; s < slices && crosses; ++s) nearer[s] = rings[s].start * (1 / pi);

    if (terms_ == 1 && !even_) {
      for (std::size_t load = 0; load < width_; ++load) spoiled(loads_[load], spoilt_[load]);
      for (std::size_t load = 0; load < width_; ++load) {
        for (std::size_t s = 0; s < slices; ++s) {
          const Doubles spoilt = spoilt_[load][s],
                        either = xsimd::min(nearer[s] + spoilt, Doubles(1));
          add(load, s,
              form_ == Exponent::coverage ? population_.hit(either)
                                          : variant_exponent(nearer[s], spoilt, either),
              crosses ? population_.slope(either) : Doubles(0));
        }
      }
      return gather_both(0, width_);
    }
    if (arc_series_) arc_series_->take(arc_rule_.nodes());
    for (std::size_t load = 0; load < loads_.size(); ++load) {
      if (arc_series_) {
        arc_series_->expand(load, nearer, crosses);
        const Bundle *hit = arc_series_->hit(), *slope = arc_series_->slope();
        for (std::size_t j = 0; j < terms_; ++j) {
          for (std::size_t s = 0; s < slices; ++s) add(j, s, hit[j][s], slope[j][s]);
        }
      }
      for (std::size_t s = 0; s < slices && even_; ++s) {
        even_->expand(rings[s], crossing.haversine() + geometry_.zenith_hav(), loads_[load],
                      arc_error_, crosses, &series_[0], &series_[terms_]);
        for (std::size_t j = 0; j < terms_; ++j) add(j, s, series_[j], series_[terms_ + j]);
      }
      gather_both(load, terms_);
    }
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
  ArcRule arc_rule_;
  ClearRings clear_;
  std::optional<EvenRing> even_;
  std::optional<ArcSeries> arc_series_;
  double felt_ratio_ = 1;
  double influence_ = 1;
  double arc_error_ = 0, table_error_ = 0;

  Quadrature quadrature_;
  std::vector<Doubles> series_;
  std::vector<Sliced<Doubles>> spoilt_;
  std::array<std::vector<Doubles>, 4> sums_;
  std::vector<double> totals_;
};

}  // namespace scrcox::SCRCOX_TARGET
