// The rings of clear_rings.hpp, for a whole panel of servers at once.
//
// Those rings are the same for every server but for where they start. So the panel
// shares them: the far rings, past its end, have panels of their own, and the near rings are taken
// at its own nodes and integrated from each node on.
//
// A ring feels a server and a load only through their product, the server's `demand`. So with many
// loads, the rings are taken at a few probing demands, and the rest are interpolated.
#pragma once

#include <span>
#include <vector>

#include "analysis/plain/batched/lane_series.hpp"
#include "analysis/plain/batched/servers.hpp"
#include "analysis/plain/clear_rings.hpp"
#include "analysis/rings/population.hpp"

namespace scrcox::SCRCOX_TARGET {

class ClearLanes {
 public:
  // For one load and slice of servers.
  struct Part {
    Doubles exponent;
    Doubles error;       // what splitting the servers' panel would not lessen
    Doubles near_error;  // and what it would
  };

  ClearLanes(const Geometry& geometry, const Link& link, std::span<const double> loads)
      : geometry_(geometry),
        link_(link),
        sin_gamma_(std::sin(geometry.ring_angle)),
        loads_(loads),
        influence_(influence_of(loads.back(), geometry, link)),
        population_(geometry),
        arc_rule_(link.exponent, geometry.zenith_hav()),
        clear_(geometry, link),
        parts_(loads.size() * slices) {}

  // An error in an exponent may be `precision` times damped(that exponent), as in RingIntegral.
  SCRCOX_HOT std::span<Part> integrate(const Servers& servers, const Panel& panel,
                                       const Nodes& nodes, double precision, double arc_error) {
    // Losses are relative to that of a server at the panel's end.
    const double end = hav(panel.hi), zenith = geometry_.zenith_hav();
    arc_rule_.aim(end, clear_.visible_hav(), arc_error);
    for (std::size_t s = 0; s < slices; ++s)
      loss_[s] = path_power((servers.hav[s] + zenith) * (1 / (end + zenith)), link_.exponent);
    // This guess at the far rings' exponent only sizes their first panels.
    const double rings = geometry_.rings * geometry_.occupied();
    const double relative = precision * damped(rings * end) / (rings * (end + zenith) * influence_);
    const double least_void = rings * servers.hav[0].get(0);

    const auto integrate_rings = [&] {
      // A panel holds gamma only if the rings that pass round the user are too rare to count.
      take_near_rings(servers, nodes, panel.hi <= geometry_.ring_angle);
      clear_.append(quadrature_.panels, panel.hi, pi, relative);
      return integrate_far_rings(precision / 2, least_void);
    };
    if (lay_probes(precision * damped(least_void)) &&
        interpolate(integrate_rings(), precision, least_void))
      return parts_;

    demands_.resize(loads_.size());
    for (std::size_t k = 0; k < loads_.size(); ++k) {
      for (std::size_t s = 0; s < slices; ++s) demands_[k][s] = loss_[s] * loads_[k];
    }
    const double* far = integrate_rings();
    const NodeShares& shares = share_from_each_node();
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      const std::size_t k = i / slices, s = i % slices;
      Doubles sum = slice_of(far, i);
      for (std::size_t j = 0; j < Nodes::used; ++j)
        sum = xsimd::fma(slice_of(near(k, j), s), slice_of(shares[j].data(), s), sum);
      parts_[i] = {sum, slice_of(far, parts_.size() + i),
                   xsimd::abs(slice_of(near(k, excess_row), s))};
    }
    return parts_;
  }

 private:
  // For each set of demands: what the near ring at each node adds, and then their excess.
  static constexpr std::size_t excess_row = Nodes::used;
  double* near(std::size_t set, std::size_t row) {
    return &near_[(set * Nodes::padded + row) * Nodes::padded];
  }

  void take_near_rings(const Servers& servers, const Nodes& nodes, bool around) {
    near_.assign(demands_.size() * Nodes::padded * Nodes::padded, 0.0);
    for (const PerNode* sin_phi : {&servers.sin_sum, &servers.sin_gap}) {
      Sliced<Rings> rings;
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles sine = xsimd::max((*sin_phi)[s], Doubles(0));
        rings[s] = {Doubles(0), servers.hav[s], sine * sin_gamma_, 0.5 * sine};
      }
      lay(rings, nodes);
      for (std::size_t set = 0; set < demands_.size(); ++set) {
        for (std::size_t j = 0; j < Nodes::used; ++j) {
          const PerNode hit = hits(j, demands_[set]);
          add_scaled(near(set, j), hit, weights_[j]);
          add_scaled(near(set, excess_row), hit, excesses_[j]);
        }
      }
      if (!around) break;
    }
  }

  static void add_scaled(double* sums, const PerNode& values, double scale) {
    for (std::size_t s = 0; s < slices; ++s)
      xsimd::fma(values[s], Doubles(scale), slice_of(sums, s))
          .store_unaligned(sums + s * Doubles::size);
  }

  // The 0.01 keeps the exponent's error small enough to act linearly on coverage.
  static Doubles allowed(double precision, Doubles exponent) {
    return xsimd::min(precision * damped(exponent), 0.01 * (1.0 + exponent));
  }

  // Returns the exponent at each demand, and then its error.
  const double* integrate_far_rings(double precision, double least_void) {
    const std::size_t block = demands_.size() * Nodes::padded;
    const auto evaluate = [&](std::span<const Panel> panels, double* row) {
      for (const Panel& panel : panels) add_far_rings(panel, row), row += 2 * block;
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (std::size_t i = 0; i < block / Doubles::size; ++i) {
        const Doubles exponent = slice_of(totals.data(), i) + least_void;
        xsimd::max(allowed(precision, exponent), population_.rounding() * exponent)
            .store_unaligned(&tolerances[i * Doubles::size]);
      }
    };
    return quadrature_.integrate(block, block, 120, evaluate, tolerate).data();
  }

  SCRCOX_HOT void add_far_rings(const Panel& panel, double* row) {
    const Nodes nodes(panel);
    Sliced<Rings> rings;
    for (std::size_t s = 0; s < slices; ++s)
      rings[s] = clear_.rings(panel.zone, slice_of(nodes.at.data(), s));
    lay(rings, nodes);
    for (std::size_t set = 0; set < demands_.size(); ++set) {
      PerNode sum, excess;
      sum.fill(Doubles(0)), excess.fill(Doubles(0));
      for (std::size_t j = 0; j < Nodes::used; ++j) {
        const PerNode hit = hits(j, demands_[set]);
        for (std::size_t s = 0; s < slices; ++s) {
          sum[s] = xsimd::fma(hit[s], Doubles(weights_[j]), sum[s]);
          excess[s] = xsimd::fma(hit[s], Doubles(excesses_[j]), excess[s]);
        }
      }
      add_to(row, row + demands_.size() * Nodes::padded, set, sum, excess);
    }
  }

  // Lays nodes on these rings' arcs, and spreads them out so that each can be read alone.
  void lay(const Sliced<Rings>& rings, const Nodes& nodes) {
    arc_rule_.lay<true>(rings);
    const auto arcs = arc_rule_.nodes();
    points_ = arcs.size();
    arcs_.resize(std::max(arcs_.size(), 2 * std::max<std::size_t>(points_, 8) * Nodes::padded));
    for (std::size_t s = 0; s < slices; ++s) {
      const std::size_t at = s * Doubles::size;
      for (std::size_t i = 0; i < points_; ++i) {
        arcs[i][s].loss.store_unaligned(&arcs_[2 * i * Nodes::padded + at]);
        (arcs[i][s].weight * link_.activity)
            .store_unaligned(&arcs_[(2 * i + 1) * Nodes::padded + at]);
      }
      const Doubles density = rings[s].density * geometry_.rings;
      (density * slice_of(nodes.weight.data(), s)).store_unaligned(&weights_[at]);
      (density * slice_of(nodes.excess.data(), s)).store_unaligned(&excesses_[at]);
    }
  }

  // 1 - G(z) of one ring that was laid.
  PerNode hits(std::size_t ring, const PerNode& demand) const {
    const double* arc = &arcs_[ring];
    PerNode hit = fractions(points_, demand, [&](std::size_t i, std::size_t) {
      return ArcNode{Doubles(arc[2 * i * Nodes::padded]),
                     Doubles(arc[(2 * i + 1) * Nodes::padded])};
    });
    for (std::size_t s = 0; s < slices; ++s) hit[s] *= demand[s];
    population_.hit_each(hit);
    return hit;
  }

  // Probes are Chebyshev points in ln(demand + floor), since the exponent is analytic in a strip
  // about that line. Returns false if they would save nothing.
  bool lay_probes(double precision) {
    // Interpolating costs about as much as three loads.
    if (loads_.size() < 5) return false;
    const double least_loss = loss_[0].get(0);
    floor_ = least_loss / (2 + link_.activity * geometry_.per_ring);
    const double lo = std::log(loads_.front() * least_loss + floor_);
    const double hi = std::log(loads_.back() + floor_);
    middle_ = (lo + hi) / 2, half_ = std::max((hi - lo) / 2, 1e-3);
    // The strip is at most pi. The 2.7 is fitted, so that the check seldom fails.
    const double wanted = (1 - std::log(std::min(precision, 1e-3))) / std::asinh(2.7 / half_);
    const auto sets = static_cast<std::size_t>(std::min(wanted / Nodes::padded + 1, 1e3));
    // Fitting costs the square of the probes, which past 24 sets outweighs what they save.
    if (sets > 24 || sets + 4 > loads_.size()) return false;
    demands_.resize(sets);
    probes_ = sets * Nodes::padded;
    places_.resize(probes_);
    if (chebyshev_.size() != probes_) chebyshev_ = ChebyshevPoints(probes_);
    for (std::size_t m = 0; m < probes_; ++m) places_[m] = middle_ + half_ * chebyshev_[m];
    for (std::size_t i = 0; i < sets * slices; ++i)
      demands_[i / slices][i % slices] = exp_of(slice_of(places_.data(), i)) - floor_;
    return true;
  }

  // The exponent grows about as this, so its ratio to this is interpolated, and errors are
  // relative.
  Doubles growth_at(Doubles place) const {
    return exp_of(place * std::min(1.0, 2 / link_.exponent));
  }

  // Fills the parts from the probes. Returns false if that misses the precision.
  SCRCOX_HOT bool interpolate(const double* far, double precision, double least_void) {
    // The probes' errors, and the growth, each as the most that it is of the error allowed.
    Doubles far_error(0), near_error(0), growth(0);
    scales_.resize(probes_);
    for (std::size_t i = 0; i < probes_ / Doubles::size; ++i) {
      const Doubles per_allowed = inverse(allowed(precision, slice_of(far, i) + least_void));
      const Doubles grown = growth_at(slice_of(places_.data(), i));
      far_error = xsimd::max(far_error, slice_of(far + probes_, i) * per_allowed);
      near_error = xsimd::max(
          near_error, xsimd::abs(slice_of(near(i / slices, excess_row), i % slices)) * per_allowed);
      growth = xsimd::max(growth, grown * per_allowed);
      inverse(grown).store_unaligned(&scales_[i * Doubles::size]);
    }

    const NodeShares& shares = share_from_each_node();
    values_.resize(probes_);
    for (std::size_t m = 0; m < probes_; ++m) {
      PerNode sum;
      sum.fill(Doubles(far[m]));
      for (std::size_t j = 0; j < Nodes::used; ++j) {
        const Doubles ring(near(m / Nodes::padded, j)[m % Nodes::padded]);
        for (std::size_t s = 0; s < slices; ++s)
          sum[s] = xsimd::fma(ring, slice_of(shares[j].data(), s), sum[s]);
      }
      for (std::size_t s = 0; s < slices; ++s) values_[m][s] = sum[s] * scales_[m];
    }
    series_.fit(chebyshev_, values_);
    const double tail = series_.trim(0.5 / xsimd::reduce_max(growth));
    if (!(tail * xsimd::reduce_max(growth) <= 0.5)) return false;

    const double most_far = xsimd::reduce_max(far_error), most_near = xsimd::reduce_max(near_error);
    for (std::size_t k = 0; k < loads_.size(); ++k) {
      Bundle place, x;
      for (std::size_t s = 0; s < slices; ++s) {
        place[s] = log_of(loss_[s] * loads_[k] + floor_);
        x[s] = (place[s] - middle_) * (1 / half_);
      }
      const PerNode ratio = series_.at(x);
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles grown =
            link_.exponent <= 2 ? loss_[s] * loads_[k] + floor_ : growth_at(place[s]);
        const Doubles exponent = xsimd::max(ratio[s] * grown, Doubles(0));
        const Doubles loose = allowed(precision, exponent + least_void);
        parts_[k * slices + s] = {exponent, most_far * loose + tail * grown, most_near * loose};
      }
    }
    return true;
  }

  const Geometry& geometry_;
  const Link& link_;
  double sin_gamma_;
  std::span<const double> loads_;
  double influence_;
  Population population_;
  ArcRule arc_rule_;
  ClearRings clear_;
  Quadrature quadrature_;
  std::vector<Part> parts_;

  PerNode loss_;                  // of each server
  std::vector<PerNode> demands_;  // sets of them: one for each load, or else the probes
  std::vector<double> near_;

  // Of the rings that were last laid.
  std::size_t points_ = 0;
  std::vector<double> arcs_;
  std::array<double, Nodes::padded> weights_, excesses_;

  std::size_t probes_ = 0;
  double floor_ = 1, middle_ = 0, half_ = 1;
  std::vector<double> places_, scales_;
  ChebyshevPoints chebyshev_;
  std::vector<Bundle> values_;
  LaneSeries series_;
};

}  // namespace scrcox::SCRCOX_TARGET
