// The inner integrals of the handover rates: means over the rings that cross the circle at angle
// theta about the user.
//
// A platform on the circle nears the user at a speed proportional to sin beta, or recedes as fast.
// Over both signs, the mean of |sin beta1 - sin beta2| is the greater of the two sines. So beta and
// pi - beta are folded onto one t in [0, pi / 2], where the sine rises, and the double integral
// over two rings becomes one integral of a running sum.
#pragma once

#include <algorithm>
#include <vector>

#include "analysis/rings/serving.hpp"

namespace scrcox::SCRCOX_TARGET {

// Each mean is over a uniform beta.
struct CircleMeans {
  double exponent;   // -ln P(no platform within theta)
  double waiting;    // what the exponent would gain if every point of a ring held its platforms
  double setting;    // the mean of G'(z0) max(sin beta, 0)
  double meeting;    // half the mean of G'(z0) G'(z0) |sin beta1 - sin beta2|, over two rings
  double curvature;  // the mean of G''(z0), or 0 with even spacing
  double error;      // a bound on the relative error of exp(-exponent) times any of the others
};

class Circle {
 public:
  Circle(const Geometry& geometry, double precision)
      : geometry_(geometry),
        gamma_(geometry.ring_angle),
        population_(geometry),
        others_(without_one(geometry)),
        precision_(std::max(precision, population_.rounding())) {}

  CircleMeans at(double theta) {
    const Crossing crossing(geometry_, gamma_, theta);
    lay_panels(crossing);
    pieces_.clear();
    const auto evaluate = [&](std::span<const Panel> panels, double* row) {
      for (const Panel& panel : panels) {
        integrate_panel(crossing, panel, row);
        row += 2 * parts;
      }
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (std::size_t i = 0; i < parts; ++i) tolerances[i] = precision_ * totals[i] + negligible;
      // The error of an exponent is the relative error of its exponential.
      tolerances[hit] = precision_ / geometry_.rings + population_.rounding() * totals[hit];
    };
    const auto totals = quadrature_.integrate(parts, parts, most_panels, evaluate, tolerate);

    double worst = 0;
    for (const Part part : {clear, slope, slope_sine, curvature, pairs}) {
      worst = std::max(worst, totals[parts + part] / (totals[part] + negligible / precision_));
    }
    return {geometry_.rings * (geometry_.occupied() * crossing.inside_share() + totals[hit]),
            geometry_.rings * totals[clear],
            totals[slope_sine] / (2 * pi),
            (totals[pairs] + pairs_across_panels()) / (pi * pi),
            totals[curvature] / pi,
            2 * worst + geometry_.rings * totals[parts + hit]};  // a pair has two rings' errors
  }

 private:
  // A panel's integrals: of 1 - G(z0) and G(z0) - G(0) over anchors, and over t of G', G' sin t,
  // G'', and G' sin t times the integral of G' from the panel's start.
  enum Part : std::size_t { hit, clear, slope, slope_sine, curvature, pairs };
  static constexpr std::size_t parts = 6;
  static constexpr std::size_t most_panels = 100;  // the sharpest turns start with about 30
  static constexpr double negligible = 1e-290;     // exp_of stops falling near here

  struct Piece {
    double lo, hi, slope, slope_sine;
  };

  // A ring of one platform fewer, whose G' gives this ring's G''.
  static Geometry without_one(Geometry geometry) {
    if (!geometry.poisson) geometry.per_ring = std::max(1.0, geometry.per_ring - 1);
    return geometry;
  }

  void lay_panels(const Crossing& crossing) {
    unfolded_.clear();
    crossing.append(unfolded_, pi, false, 0, 0);
    quadrature_.panels.push_back({0, pi / 2});
    const auto stop_at = [&](double beta) {
      split_at(quadrature_.panels, 0, {std::min(beta, pi - beta)});
    };
    for (const Panel& panel : std::span(unfolded_).subspan(1)) stop_at(panel.lo);
    if (geometry_.even) {
      const double arc = pi / geometry_.per_ring;
      for (const double anchor : anchors_with_half_arc(geometry_, crossing.theta(), arc)) {
        // The sine rule keeps the digits of a small angle, which beta_of loses on a small ring.
        const double sine = std::sin(anchor) * std::sin(arc) / crossing.sin_theta();
        stop_at(sine < 0.5 ? std::asin(sine) : crossing.beta_of(anchor));
      }
    }
  }

  // G(z0) - G(0), the chance that a ring has platforms but none in the share y of it.
  Doubles clear_chance(Doubles y, Doubles first_derivative) const {
    const double count = geometry_.per_ring;
    if (geometry_.even) return xsimd::max(1.0 - count * y, Doubles(0));
    const Doubles rest = geometry_.poisson ? -expm1_of(count * (y - 1.0)) : 1.0 - y;
    return first_derivative * rest * (1 / count);
  }

  Doubles second_derivative(Doubles y, Doubles first_derivative) const {
    const double count = geometry_.per_ring;
    if (geometry_.poisson) return count * first_derivative;
    return geometry_.even || count < 2 ? Doubles(0) : count * others_.slope(y);
  }

  // Fills a row: the integrals, and then their errors.
  SCRCOX_HOT void integrate_panel(const Crossing& crossing, const Panel& panel, double* row) {
    const Nodes nodes(panel);
    alignas(64) std::array<std::array<double, Nodes::padded>, parts> values;
    for (std::size_t first = 0; first < Nodes::padded; first += Doubles::size) {
      const Doubles t = Doubles::load_aligned(&nodes.at[first]);
      std::array<Doubles, parts> sums;
      sums.fill(Doubles(0));
      for (const Doubles& beta : {t, pi - t}) {
        const Rings rings = crossing.rings(beta);
        const Doubles y = xsimd::min(rings.start * (1 / pi), Doubles(1));
        const Doubles first_derivative = population_.void_slope(y);
        sums[hit] += population_.void_hit(y) * rings.density;
        sums[clear] += clear_chance(y, first_derivative) * rings.density;
        sums[slope] += first_derivative;
        sums[curvature] += second_derivative(y, first_derivative);
      }
      sums[slope_sine] = sums[slope] * quarter_sine(t);
      for (std::size_t i = 0; i < parts; ++i) sums[i].store_aligned(&values[i][first]);
    }
    for (std::size_t first = 0; first < Nodes::padded; first += Doubles::size) {
      Doubles running(0);
      for (std::size_t j = 0; j < Nodes::used; ++j) {
        const Doubles before = 1.0 - Doubles::load_unaligned(&shares_[j][first]);
        running = xsimd::fma(before, Doubles(nodes.weight[j] * values[slope][j]), running);
      }
      running *= Doubles::load_aligned(&values[slope_sine][first]);
      running.store_aligned(&values[pairs][first]);
    }
    for (std::size_t i = 0; i < parts; ++i) {
      Doubles sum(0), excess(0);
      for (std::size_t first = 0; first < Nodes::padded; first += Doubles::size) {
        const Doubles value = Doubles::load_aligned(&values[i][first]);
        sum += value * Doubles::load_aligned(&nodes.weight[first]);
        excess += value * Doubles::load_aligned(&nodes.excess[first]);
      }
      row[i] = xsimd::reduce_add(sum);
      row[parts + i] = std::abs(xsimd::reduce_add(excess));
    }
    pieces_.push_back({panel.lo, panel.hi, row[slope], row[slope_sine]});
  }

  // The pairs of rings that are in different panels.
  double pairs_across_panels() {
    if (pieces_.size() == 1) return 0;
    // A panel that was halved starts where a shorter one does.
    std::ranges::sort(pieces_, {}, [](const Piece& each) { return std::pair(each.lo, each.hi); });
    double sum = 0, running = 0, last_start = -1;
    for (const Piece& piece : pieces_) {
      if (std::exchange(last_start, piece.lo) == piece.lo) continue;
      sum += piece.slope_sine * running;
      running += piece.slope;
    }
    return sum;
  }

  const Geometry& geometry_;
  Angle gamma_;
  Population population_, others_;
  double precision_;
  const NodeShares& shares_ = share_from_each_node();
  Quadrature quadrature_;
  std::vector<Panel> unfolded_;
  std::vector<Piece> pieces_;
};

}  // namespace scrcox::SCRCOX_TARGET
