// A faster way to do equation 5 of docs/model.md, for Rayleigh fading.
//
// One panel of the outer integral has 15 serving angles. RingIntegral would integrate over the
// rings once for each. Here the 15 go through the work together, one in each lane of the vectors,
// and use the same nodes over the rings. Nothing is summed across the lanes until the end.
//
// RingIntegral takes what is left: other fading, even spacing, rings that are wide beside their
// altitude, and servers so near the mask that it cuts the rings through them.
#pragma once

#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/error_budget.hpp"
#include "analysis/plain/batched/clear_lanes.hpp"
#include "analysis/plain/batched/crossing_lanes.hpp"

namespace scrcox::SCRCOX_TARGET {

class SharedRings {
 public:
  // The bounds on sizes keep the product of four path losses within a double.
  static bool suits(const analysis::Problem& problem, std::span<const double> loads) {
    const Geometry& geometry = problem.geometry;
    const Link& link = problem.link;
    return link.fading.kind == Fading::Kind::rayleigh && problem.order == 1 &&
           !problem.as_printed && !geometry.even && !geometry.fixed_rings && link.exponent <= 8 &&
           loads.back() <= 1e20 && geometry.zenith_hav() >= 1e-12;
  }

  SharedRings(const analysis::Problem& problem, std::span<const double> loads,
              double noise_per_load, double tolerance)
      : geometry_(problem.geometry),
        link_(problem.link),
        gamma_(geometry_.ring_angle),
        farthest_(link_.min_elevation ? link_.visible_angle(geometry_) - 2 * gamma_.value
                                      : pi - gamma_.value),
        loads_(loads),
        noise_per_load_(noise_per_load),
        tolerance_(tolerance),
        rounding_(Population(geometry_).rounding()),
        block_(loads.size() * Nodes::padded),
        clear_(geometry_, link_, loads),
        crossing_(geometry_, link_, loads),
        weights_(loads.size() * slices),
        crossing_errors_(loads.size()) {}

  // Writes a row of OuterRule, or returns false if the panel needs RingIntegral. Each error is held
  // to its part of the tolerance, times the mean of the integral and `share`. Shares add up to 1.
  bool integrate(const Panel& panel, double share, double* row) {
    if (panel.hi > farthest_) return false;
    const Nodes nodes(panel);
    const Servers servers(geometry_, gamma_, nodes);
    const double slack = std::min((1 + share / (servers.most + 1e-300)) / 2, 1e20);
    arc_error_ = std::clamp(tolerance_ * error_budget::inner * slack, 1e-16, 1e-3);
    if (!crossing_.aim(servers, arc_error_)) return false;
    // Damping doubles the clear rings' errors in all.
    const double precision = tolerance_ * error_budget::shared_rings / 2;
    settled_ = clear_.integrate(servers, panel, nodes, precision * slack, arc_error_);
    settle(servers);

    // A quarter of the lanes, at most, are near enough to gamma to have features that are left.
    const double slight = tolerance_ * error_budget::skipped_nodes * share / 4;
    double unresolved = crossing_.append(quadrature_.panels, servers, slight);
    // High loads, at which the other rings leave these servers next to no chance, need no more
    // work.
    // A few loads are cheap, and are always taken, so that a tiny coverage keeps some digits.
    std::size_t live = loads_.size();
    double lost = 0;
    for (double most;
         loads_.size() >= 16 && live > 0 && (most = most_at(servers, live - 1)) < slight; --live)
      lost = most;
    unresolved += lost;
    crossing_.take_loads(live, servers);
    const auto evaluate = [&](std::span<const Panel> panels, double* rows) {
      for (const Panel& each : panels) crossing_.add(servers, each, rows), rows += 4 * block_;
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      sum_lanes(servers, nodes, totals.data(), unresolved, row);
      allow(totals.data(), row, precision, share, tolerances.data());
    };
    quadrature_.integrate(2 * block_, 2 * block_, 120, evaluate, tolerate);
    return true;
  }

 private:
  // Adds the noise, and the rings that are wholly nearer than the server, to the clear rings.
  SCRCOX_HOT void settle(const Servers& servers) {
    for (std::size_t s = 0; s < slices; ++s) {
      Doubles noise(0);
      if (noise_per_load_ > 0) {
        const Doubles square =
            geometry_.squared_km_per_hav() * (servers.hav[s] + geometry_.zenith_hav());
        noise = xsimd::min(noise_per_load_ * path_power(square, link_.exponent), Doubles(1e280));
      }
      for (std::size_t k = 0; k < loads_.size(); ++k)
        settled_[k * slices + s].exponent += servers.inside[s] + noise * loads_[k];
    }
  }

  // A bound on the panel's integral at one load.
  double most_at(const Servers& servers, std::size_t k) const {
    Doubles sum(0);
    for (std::size_t s = 0; s < slices; ++s)
      sum += servers.mass[s] * exp_of(-settled_[k * slices + s].exponent);
    return geometry_.per_ring * xsimd::reduce_add(sum);
  }

  // Writes the row, from the crossing rings' totals so far.
  SCRCOX_HOT void sum_lanes(const Servers& servers, const Nodes& nodes, const double* totals,
                            double unresolved, double* row) {
    const std::size_t count = loads_.size();
    for (std::size_t k = 0; k < count; ++k) {
      Doubles sum(0), crossing(0), others(0), excess(0), near(0);
      for (std::size_t s = 0; s < slices; ++s) {
        const std::size_t i = k * slices + s;
        const ClearLanes::Part& clear = settled_[i];
        const Doubles exponent = xsimd::min(slice_of(totals, i) + clear.exponent, Doubles(690));
        const Doubles none = xsimd::select(exponent < 690.0, exp_of(-exponent), Doubles(0));
        const Doubles own = slice_of(totals + block_, i), error = slice_of(totals + 2 * block_, i);
        weights_[i] = servers.mass[s] * none;
        const Doubles value = weights_[i] * own;
        sum += value;
        crossing += value * error * (1.0 + error) + weights_[i] * slice_of(totals + 3 * block_, i);
        // The arcs' relative error acts on the exponent and on the own-ring term.
        others += value *
                  (clear.error * (1.0 + clear.error) + (arc_error_ + rounding_) * (2.0 + exponent));
        others += value * crossing_.exponent_tail + weights_[i] * crossing_.own_tail;
        excess += slice_of(nodes.excess.data(), s) * servers.sin_theta[s] * none * own;
        near += value * clear.near_error;
      }
      row[k] = xsimd::reduce_add(sum);
      crossing_errors_[k] = xsimd::reduce_add(crossing);
      row[count + k] = crossing_errors_[k] + xsimd::reduce_add(others) + unresolved;
      row[2 * count + k] =
          std::abs(xsimd::reduce_add(excess)) * (geometry_.rings / 2) + xsimd::reduce_add(near);
    }
  }

  // Sets each lane's tolerances for the crossing rings' exponent and own-ring term. If a load's
  // errors are small enough in all, no one lane is held to its part.
  SCRCOX_HOT void allow(const double* totals, const double* row, double precision, double share,
                        double* tolerances) const {
    for (std::size_t i = 0; i < weights_.size(); ++i) {
      const std::size_t k = i / slices;
      const Doubles exponent = slice_of(totals, i) + settled_[i].exponent;
      Doubles loose(1e300), own_loose(1e300);
      if (crossing_errors_[k] > precision * (row[k] + share)) {
        const Doubles own = slice_of(totals + block_, i);
        own_loose = precision / 2 * (own + share / Nodes::used * inverse(weights_[i] + 1e-200));
        loose = own_loose * inverse(own + 1e-50);
        own_loose = xsimd::max(own_loose, rounding_ * own);
      }
      // The 0.01 keeps the exponent's error small enough to act linearly on coverage.
      xsimd::max(xsimd::min(loose, 0.01 * (1.0 + exponent)), rounding_ * exponent)
          .store_unaligned(tolerances + i * Doubles::size);
      own_loose.store_unaligned(tolerances + block_ + i * Doubles::size);
    }
  }

  const Geometry& geometry_;
  const Link& link_;
  Angle gamma_;
  double farthest_;  // the last serving angle whose crossing rings are wholly in view
  std::span<const double> loads_;
  double noise_per_load_, tolerance_, rounding_;
  std::size_t block_;  // the values of every load and lane
  ClearLanes clear_;
  CrossingLanes crossing_;
  Quadrature quadrature_;

  // Of the panel in hand.
  double arc_error_ = 0;
  std::span<ClearLanes::Part> settled_;  // the exponent but for the crossing rings
  std::vector<Doubles> weights_;         // of each load and lane's own-ring term
  std::vector<double> crossing_errors_;
};

}  // namespace scrcox::SCRCOX_TARGET
