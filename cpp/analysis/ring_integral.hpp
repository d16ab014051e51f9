// The middle integral: over all rings, for a serving platform at a given angle.
#pragma once

#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/arc_rule.hpp"
#include "analysis/crossing.hpp"
#include "analysis/population.hpp"

namespace scrcox::SCRCOX_TARGET {

// What a ring adds to the exponent, with z0 the chance of a platform being no nearer than the
// serving one, and z of its also leaving the link intact.
enum class Exponent {
  coverage,    // 1 - G(z)
  as_printed,  // 1 - G(z0) + 1 - G(1 - z0 + z)
  laplace,     // G(z0) - G(z)
};

// Integrates at several loads at once. A load is the q of an interferer that is as near as the
// serving platform. Holds scratch space, so each worker has its own.
class RingIntegral {
 public:
  // For one load: a series each, and the error of each summed over its terms.
  struct Result {
    const double* exponent;  // term 0 is to be negated
    const double* own;       // the mean of G'(z) over the serving ring
    double exponent_error, own_error;
  };

  // `precision` is the error that the arcs may cause in a probability. Loads ascend.
  RingIntegral(const analysis::Problem& problem, Exponent form, std::span<const double> loads,
               double precision)
      : problem_(problem),
        geometry_(problem.geometry),
        form_(form),
        loads_(loads),
        terms_(problem.shape_tail.size()),
        width_(loads.size() * terms_),
        population_(geometry_),
        arc_error_(std::clamp(precision / static_cast<double>(terms_), 1e-16, 1e-4)),
        arc_rule_(problem.link.exponent, geometry_.zenith_hav(), terms_, arc_error_),
        visible_angle_(problem.link.visible_angle(geometry_)),
        masked_(problem.link.min_elevation.has_value()),
        zenith_angle_(2 * std::sqrt(geometry_.zenith_hav())),
        sums_(4 * width_),
        series_(3 * terms_),
        totals_(2 * width_ + 2 * loads.size()) {
    // Beyond this ratio of squared distances, all the platforms together could not be felt. With a
    // steep exponent, stopping there is what keeps the nodes where the integrand is.
    const double weight = (1 + geometry_.rings) * (1 + geometry_.per_ring) *
                          problem.link.fading.mean_shape() * problem.order;
    const double log_worst = std::log(loads.back()) + std::log(weight) - std::log(arc_error_ / 100);
    felt_ratio_ = std::exp(std::clamp(2 * log_worst / problem.link.exponent, 0.0, 200.0));
  }

  // The share of a result by which the arcs and rounding may be off.
  double relative_error() const {
    return arc_error_ * static_cast<double>(terms_) + population_.rounding();
  }

  // Refines until the errors are within `precision`. That is loosened as the exponent grows, since
  // such serving angles count for little; the loosened errors still add up to 6 `precision`.
  void integrate(const Crossing& crossing, double precision, Team& team) {
    aim(crossing);
    lay_panels(crossing);
    const double inside =
        form_ == Exponent::laplace ? 0 : geometry_.occupied() * crossing.inside_share();
    const double least_void = geometry_.rings * geometry_.occupied() * crossing.haversine();
    const std::size_t count = loads_.size();
    const auto evaluate = [&](std::span<const Panel> panels, double* rows) {
      for (const Panel& panel : panels) {
        if (terms_ > 1) team.check();
        sum_panel(crossing, panel, rows);
        rows += totals_.size();
      }
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (std::size_t i = 0; i < count; ++i) {
        const double exponent = totals[i * terms_] + geometry_.rings * inside;
        double own = 0;
        for (std::size_t j = 0; j < terms_; ++j) own += totals[width_ + i * terms_ + j];
        const double damping = terms_ == 1 ? exponent : least_void;
        // The cubic is a cheap lower bound on exp(damping / 2).
        const double loose = precision * (1 + damping * (0.5 + damping * (0.125 + damping / 48)));
        const double noise = population_.rounding();
        tolerances[i] = std::max(std::min(loose, 0.01 * (1 + damping)), noise * exponent);
        tolerances[count + i] = std::max(loose * std::max(own, geometry_.occupied()), noise * own);
      }
    };
    const auto totals = quadrature_.integrate(2 * width_, 2 * count, 120, evaluate, tolerate);
    std::copy(totals.begin(), totals.end(), totals_.begin());
    for (std::size_t i = 0; i < count; ++i) totals_[i * terms_] += geometry_.rings * inside;
  }

  Result result(std::size_t load) const {
    const double* errors = totals_.data() + 2 * width_;
    return {totals_.data() + load * terms_, totals_.data() + width_ + load * terms_, errors[load],
            errors[loads_.size() + load]};
  }

  // z0 - z at the first load, for these rings.
  Doubles spoiled_share(const Crossing& crossing, const Rings& rings) {
    aim(crossing);
    arc_rule_.lay(rings, crossing.haversine(), limit_, arc_);
    sum_arc(loads_.front(), series_.data());
    return series_[0];
  }

 private:
  // Rings cross the serving circle, or pass round it, or lie beyond it.
  enum Zone : int { crossing_zone, around, beyond };

  void aim(const Crossing& crossing) {
    const double zenith = geometry_.zenith_hav();
    const double felt = crossing.haversine() + (felt_ratio_ - 1) * (crossing.haversine() + zenith);
    limit_ = std::min(felt * (1 + 1e-15), masked_ ? hav(visible_angle_) : 2.0);
    felt_angle_ = felt < 1 ? angle_of_hav(felt) : pi;
  }

  void lay_panels(const Crossing& crossing) {
    const double gamma = geometry_.ring_angle, theta = crossing.theta();
    // The mask begins to cut a ring whose anchor is at this angle.
    const double mask_edge = std::abs(visible_angle_ - gamma);
    crossing.append(quadrature_.panels, masked_ ? crossing.beta_of(mask_edge) : pi, masked_,
                    crossing_zone, crossing_zone);

    // The other rings are named by the angle psi to their nearest point, and that by u, with
    // psi = zenith_angle sinh u: the logarithm of the distance, more or less.
    const double reach = std::min(visible_angle_, felt_angle_);
    const double longest = std::min(2.4, 8 / problem_.link.exponent);
    const auto add = [&](Zone zone, double lo, double hi, bool cut_by_mask) {
      lo = std::max(lo, theta);
      hi = std::min({hi, reach, zone == around ? gamma : pi - gamma});
      if (!(hi > lo)) return;
      const Panel whole{std::asinh(lo / zenith_angle_), std::asinh(hi / zenith_angle_), cut_by_mask,
                        cut_by_mask, zone};
      const double pieces = std::clamp(std::ceil((whole.hi - whole.lo) / longest), 1.0, 24.0);
      append_panels(quadrature_.panels, whole, static_cast<int>(pieces));
    };
    const double band = masked_ ? visible_angle_ - 2 * gamma : pi;
    add(around, 0, -band, true);
    add(around, -band, pi, false);
    add(beyond, 0, band, false);
    add(beyond, band, pi, true);
  }

  // The rings at these u; `density` is set to d(hav phi) / du.
  Rings clear_rings(const Crossing& crossing, int zone, Doubles u, Doubles& density) const {
    const Doubles grown = xsimd::expm1(u), shrunk = inverse(1.0 + grown);
    const Doubles psi = zenith_angle_ / 2 * grown * (1.0 + shrunk);
    const Doubles sin_phi = sine(geometry_.ring_angle + (zone == around ? -psi : psi));
    density = sin_phi * 0.5 * (psi + zenith_angle_ * shrunk);
    return {Doubles(0), haversine(psi), xsimd::max(sin_phi, Doubles(0)) * crossing.sin_gamma()};
  }

  // The law of one platform's count, over the arc. Term 0 is its complement.
  void sum_arc(double load, Doubles* z) const {
    const Link& link = problem_.link;
    if (problem_.order != 1) {
      z[0] = Doubles(0);
      for (const ArcNode& node : arc_) {
        const Doubles q = load * node.gain;
        const Doubles odds = link.activity * q * inverse(1.0 + (1 - link.activity) * q);
        z[0] -= node.weight * xsimd::expm1(-problem_.order * xsimd::log1p(odds));
      }
    } else if (link.fading.kind == Fading::Kind::rayleigh) {
      Doubles sum(0);
      for (const ArcNode& node : arc_) {
        const Doubles rest = inverse(xsimd::fma(Doubles(load), node.gain, Doubles(1)));
        sum = xsimd::fma(node.weight * node.gain, rest, sum);
      }
      z[0] = sum * (load * link.activity);
    } else {
      std::fill_n(z, terms_, Doubles(0));
      for (const ArcNode& node : arc_) {
        add_interferer(link.fading, load * node.gain, node.weight * link.activity, z, terms_);
      }
    }
  }

  Doubles exponent_of(Doubles nearer, Doubles spoiled, Doubles either) const {
    if (form_ == Exponent::coverage) return population_.hit(either);
    if (form_ == Exponent::laplace) return population_.hit(either) - population_.hit(nearer);
    return population_.hit(nearer) + population_.hit(spoiled);
  }

  void sum_panel(const Crossing& crossing, const Panel& panel, double* row) {
    const Nodes nodes(panel);
    const bool crosses = panel.zone == crossing_zone;
    // Pairs of sums, by the weights and by their excess: the exponents, then the own-ring terms.
    Doubles* const others = sums_.data();
    Doubles* const own = others + 2 * width_;
    std::fill_n(others, (crosses ? 4 : 2) * width_, Doubles(0));
    Doubles *z = series_.data(), *g = z + terms_, *slope = g + terms_;

    for (std::size_t first = 0; first < Nodes::padded; first += Doubles::size) {
      const Doubles at = Doubles::load_aligned(&nodes.at[first]);
      const Doubles weight = Doubles::load_aligned(&nodes.weight[first]);
      const Doubles excess = Doubles::load_aligned(&nodes.excess[first]);
      Doubles density;
      const Rings rings =
          crosses ? crossing.rings(at, density) : clear_rings(crossing, panel.zone, at, density);
      arc_rule_.lay(rings, crossing.haversine(), limit_, arc_);
      const Doubles nearer = rings.start * (1 / pi);
      const Doubles ring_weight = weight * density, ring_excess = excess * density;
      const auto add = [&](std::size_t i, Doubles exponent, Doubles derivative) {
        others[2 * i] = xsimd::fma(exponent, ring_weight, others[2 * i]);
        others[2 * i + 1] = xsimd::fma(exponent, ring_excess, others[2 * i + 1]);
        if (!crosses) return;
        own[2 * i] = xsimd::fma(derivative, weight, own[2 * i]);
        own[2 * i + 1] = xsimd::fma(derivative, excess, own[2 * i + 1]);
      };
      for (std::size_t load = 0; load < loads_.size(); ++load) {
        sum_arc(loads_[load], z);
        const Doubles spoiled = z[0], either = xsimd::min(nearer + spoiled, Doubles(1));
        if (terms_ == 1) {
          add(load, exponent_of(nearer, spoiled, either),
              crosses ? population_.slope(either) : Doubles(0));
        } else {
          z[0] = either;
          population_.expand(z, g, slope, terms_);
          for (std::size_t j = 0; j < terms_; ++j) add(load * terms_ + j, g[j], slope[j]);
        }
      }
    }

    double* const errors = row + 2 * width_;
    gather(others, geometry_.rings, row, errors);
    if (crosses) gather(own, 1 / pi, row + width_, errors + loads_.size());
  }

  void gather(const Doubles* pairs, double scale, double* values, double* errors) const {
    for (std::size_t load = 0, i = 0; load < loads_.size(); ++load) {
      for (std::size_t j = 0; j < terms_; ++j, ++i) {
        values[i] = scale * xsimd::reduce_add(pairs[2 * i]);
        errors[load] += scale * std::abs(xsimd::reduce_add(pairs[2 * i + 1]));
      }
    }
  }

  const analysis::Problem& problem_;
  const Geometry& geometry_;
  Exponent form_;
  std::span<const double> loads_;
  std::size_t terms_, width_;
  Population population_;
  double arc_error_;
  ArcRule arc_rule_;
  double visible_angle_;
  bool masked_;
  double zenith_angle_;  // the angle over which the distance to a platform overhead doubles, about
  double felt_ratio_ = 1;

  double limit_ = 0, felt_angle_ = 0;  // how far interferers count, for this serving angle
  Quadrature quadrature_;
  std::vector<ArcNode> arc_;
  std::vector<Doubles> sums_, series_;
  std::vector<double> totals_;
};

}  // namespace scrcox::SCRCOX_TARGET
