// The mean of a function of direction round each of sixteen rings.
//
// That mean is linear in the function's series, so the weights are worked out once, and then serve
// every function: every threshold, every term of the fading, and every level of the server.
#pragma once

#include <span>
#include <vector>

#include "analysis/rings/crossing.hpp"
#include "analysis/rings/population.hpp"
#include "analysis/sky/cells.hpp"

namespace scrcox::SCRCOX_TARGET {

// The rings at a panel's nodes. Each has a point at `half_chord`, whose ring angle has the
// haversine `turn`; at ring angle alpha it is at half_chord^2 + span (hav alpha - turn).
struct PanelRings {
  // Rings named by their anchor's angle.
  PanelRings(const Geometry& geometry, const Panel& panel) : nodes(panel) {
    const double gamma = geometry.ring_angle, sin_gamma = std::sin(gamma);
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles phi = slice(nodes.at, s), sin_phi = quarter_sine(xsimd::min(phi, pi - phi));
      half_chord[s] = quarter_sine(xsimd::abs(phi - gamma) * 0.5);
      turn[s] = Doubles(0);
      span[s] = sin_phi * sin_gamma;
      density[s] = sin_phi * (geometry.rings / 2);
    }
  }

  // Rings through a point at this half chord, named by their beta.
  PanelRings(const Geometry& geometry, const Panel& panel, const Crossing& crossing, double through)
      : nodes(panel) {
    for (std::size_t s = 0; s < slices; ++s) {
      const Rings rings = crossing.rings(slice(nodes.at, s));
      half_chord[s] = Doubles(through);
      turn[s] = haversine(rings.start);
      span[s] = rings.span;
      density[s] = rings.density * geometry.rings;
    }
  }

  Doubles weight(std::size_t s) const { return slice(nodes.weight, s); }
  Doubles excess(std::size_t s) const { return slice(nodes.excess, s); }

  Nodes nodes;
  Sliced<Doubles> half_chord, turn, span;
  Sliced<Doubles> density;  // of rings, in the panel's variable

 private:
  static Doubles slice(const std::array<double, Nodes::padded>& values, std::size_t s) {
    return Doubles::load_aligned(&values[s * Doubles::size]);
  }
};

class RingMeans {
 public:
  // Finds the cells that the rings pass through, beyond the half chord `from`.
  static std::pair<std::size_t, std::size_t> cells_met(std::span<const Cell> cells,
                                                       const PanelRings& rings, double from) {
    Doubles least(1), most(0);
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles nearest =
          rings.half_chord[s] * rings.half_chord[s] - rings.span[s] * rings.turn[s];
      least = xsimd::min(least, nearest);
      most = xsimd::max(most, nearest + rings.span[s]);
    }
    constexpr double margin = 1e-14;  // a ring of radius 0 on an edge belongs to both sides
    const double lo =
        std::max(from, std::sqrt(std::max(0.0, xsimd::reduce_min(least))) * (1 - margin));
    const double hi = std::sqrt(xsimd::reduce_max(most)) * (1 + margin);
    const auto first = std::ranges::upper_bound(cells, lo, {}, &Cell::hi);
    const auto end = std::ranges::lower_bound(first, cells.end(), hi, {}, &Cell::lo);
    return {static_cast<std::size_t>(first - cells.begin()), static_cast<std::size_t>(end - first)};
  }

  // For these cells, and the parts of the rings that are beyond the half chord `from`.
  SCRCOX_HOT void lay(std::span<const Cell> cells, const PanelRings& rings, double from,
                      double precision) {
    terms_.clear();
    weights_.resize(cells.size() * cell_points);
    const double nats = -std::log(std::clamp(precision, 1e-16, 1e-3));
    Sliced<Doubles> lo = turn_at(rings, from);
    Doubles widest(0);
    for (std::size_t s = 0; s < slices; ++s) {
      nearer[s] = lo[s] * (1 / pi);
      const Doubles nearest = xsimd::max(
          rings.half_chord[s] * rings.half_chord[s] - rings.span[s] * rings.turn[s], Doubles(0));
      widest = xsimd::max(widest, xsimd::sqrt(nearest + rings.span[s]) - xsimd::sqrt(nearest));
    }
    const double width = xsimd::reduce_max(widest);
    for (std::size_t index = 0; index < cells.size(); ++index) {
      const Cell& cell = cells[index];
      const Sliced<Doubles> hi = turn_at(rings, cell.hi);
      // The series falls by `nats` over its terms, and faster still along a ring that spans only a
      // part of the cell. That is the half-width of the strip in which the integrand is analytic.
      const double part = std::clamp(width / (cell.hi - cell.lo), 1e-9, 1.0);
      const double strip = nats / static_cast<double>(cell.terms) - quick_log(part);
      lay_cell(cell, rings, lo, hi, nats, strip, &weights_[index * cell_points]);
      terms_.push_back(cell.terms);
      lo = hi;
    }
  }

  // Of one column of a table, in which the first of the cells is `first`.
  Sliced<Doubles> mean(const CellTable& table, std::size_t first, std::size_t column) const {
    Sliced<Doubles> even, odd;  // two chains of additions run side by side
    even.fill(Doubles(0)), odd.fill(Doubles(0));
    for (std::size_t index = 0; index < terms_.size(); ++index) {
      const double* const series = table.at(first + index, column).data();
      const Sliced<Doubles>* const weights = &weights_[index * cell_points];
      for (std::size_t i = 0; i < terms_[index]; i += 2) {
        for (std::size_t s = 0; s < slices; ++s) {
          even[s] = xsimd::fma(Doubles(series[i]), weights[i][s], even[s]);
          odd[s] = xsimd::fma(Doubles(series[i + 1]), weights[i + 1][s], odd[s]);
        }
      }
    }
    for (std::size_t s = 0; s < slices; ++s) even[s] = xsimd::max(even[s] + odd[s], Doubles(0));
    return even;
  }

  std::size_t bytes() const { return weights_.size() * sizeof(Sliced<Doubles>); }

  Sliced<Doubles> nearer;  // the share of each ring that is not beyond `from`

 private:
  // The ring angle at which each ring reaches a half chord.
  static Sliced<Doubles> turn_at(const PanelRings& rings, double edge) {
    Sliced<Doubles> turns;
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles rise = (edge - rings.half_chord[s]) * (edge + rings.half_chord[s]);
      const Doubles share = rings.turn[s] + rise / xsimd::max(rings.span[s], Doubles(1e-300));
      if (edge <= 0 || edge >= 1 || xsimd::all(share >= 1.0)) {
        turns[s] = Doubles(edge <= 0 ? 0 : pi);
      } else {
        turns[s] = angle_of_haversine(share);
      }
    }
    return turns;
  }

  static void lay_cell(const Cell& cell, const PanelRings& rings, const Sliced<Doubles>& lo,
                       const Sliced<Doubles>& hi, double nats, double strip,
                       Sliced<Doubles>* weights) {
    bool whole = true;
    for (std::size_t s = 0; s < slices; ++s) whole &= xsimd::all((lo[s] == 0.0) & (hi[s] == pi));
    // A whole ring is periodic, so equal steps are the best rule.
    const double rate = whole ? strip : quick_asinh(strip * (2 / pi));
    const auto points = static_cast<std::size_t>(
        std::min((nats + 1) / (2 * rate) + 1, double{GaussRule::most_points}));
    const GaussRule& rule = gauss_rule(points);
    const double scale = 2 / (cell.hi - cell.lo), step = 1 / static_cast<double>(points);
    for (std::size_t i = 0; i < cell.terms; ++i) weights[i].fill(Doubles(0));
    // The nodes have a loop of their own, so that their long chains of operations overlap.
    std::array<PerNode, GaussRule::most_points> twices, befores;
    for (std::size_t node = 0; node < points; ++node) {
      const double at = whole ? (static_cast<double>(node) + 0.5) * step : rule.at[node];
      PerNode &twice = twices[node], &before = befores[node];
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles length = xsimd::max(hi[s] - lo[s], Doubles(0));
        const Doubles turned = haversine(xsimd::fma(length, Doubles(at), lo[s])) - rings.turn[s];
        const Doubles place =
            xsimd::fma(rings.span[s], turned, rings.half_chord[s] * rings.half_chord[s]);
        const Doubles across = (xsimd::sqrt(xsimd::max(place, Doubles(0))) - cell.lo) * scale - 1.0;
        twice[s] = 2.0 * xsimd::clip(across, Doubles(-1), Doubles(1));
        before[s] = length * ((whole ? step : rule.weight[node]) * (1 / pi));
      }
    }
    for (std::size_t node = 0; node < points; ++node) {
      PerNode twice = twices[node], before = befores[node], now;
      for (std::size_t s = 0; s < slices; ++s) now[s] = before[s] * twice[s] * 0.5;
      for (std::size_t i = 0; i < cell.terms; i += 2) {
        for (std::size_t s = 0; s < slices; ++s) {
          weights[i][s] += before[s], weights[i + 1][s] += now[s];
          before[s] = xsimd::fms(twice[s], now[s], before[s]);
          now[s] = xsimd::fms(twice[s], before[s], now[s]);
        }
      }
    }
  }

  std::vector<std::size_t> terms_;  // of each cell; always even
  std::vector<Sliced<Doubles>> weights_;
};

// The anchor angles at which a ring starts or stops meeting each edge of the cells. A kink or a
// jump in the sky leaves a root there, on the side where the ring meets the edge.
inline std::vector<Stop> anchor_stops(const Geometry& geometry, std::span<const Cell> cells) {
  const double gamma = geometry.ring_angle;
  std::vector<Stop> stops;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const double theta = 2 * std::asin(cells[i].hi);
    const bool rough = i + 1 == cells.size() || cells[i + 1].rough, root = rough && gamma > 0;
    const double slack = rough ? 0 : cells[i].hi - cells[i].lo;  // half of the cell's angle
    stops.push_back({folded(theta + gamma), root, false, slack});
    if (gamma > 0) stops.push_back({std::abs(theta - gamma), false, root, slack});
  }
  return stops;
}

// Appends panels over the anchors of all the rings that come into view.
inline void append_anchor_panels(std::vector<Panel>& panels, const Geometry& geometry,
                                 std::span<const Cell> cells, const std::vector<Stop>& stops) {
  const double visible = 2 * std::asin(cells.back().hi), gamma = geometry.ring_angle;
  append_between(panels, std::max(0.0, gamma - visible), std::min(pi, gamma + visible), stops);
}

// Appends panels over the beta of the rings through one point, cut at those same anchors.
inline void append_crossing_panels(std::vector<Panel>& panels, const Geometry& geometry,
                                   const Crossing& crossing, const std::vector<Stop>& stops,
                                   int zone) {
  const std::size_t first = panels.size();
  crossing.append(panels, pi, false, zone, zone);
  const double theta = crossing.theta(), gamma = geometry.ring_angle;
  const double margin = 1e-13 * (theta + gamma);  // the point's own circle makes no kink in beta
  for (const Stop& stop : stops) {
    if (stop.at <= std::abs(theta - gamma) + margin || stop.at >= folded(theta + gamma) - margin)
      continue;
    if (stop.slack > gamma / 2) continue;  // a smooth edge, of a cell wider than the ring
    split_at(panels, first, {crossing.beta_of(stop.at), stop.rough_below, stop.rough_above});
  }
}

// G and G' of the series of one platform, for each of a panel's rings.
class RingSeries {
 public:
  explicit RingSeries(const Geometry& geometry) : population_(geometry) {}

  // `column` is the first of `terms` in the table, and `sure` adds to the chance of spoiling.
  // Calls take(term, slice, G, G'). Term 0 of G is a complement.
  template <bool with_slope, class Take>
  void expand(const RingMeans& means, const CellTable& table, std::size_t first, std::size_t column,
              std::size_t terms, const Sliced<Doubles>& sure, Take&& take) {
    if (terms == 1) {
      PerNode hit = means.mean(table, first, column), slope;
      for (std::size_t s = 0; s < slices; ++s) hit[s] = xsimd::min(hit[s] + sure[s], Doubles(1));
      with_slope ? population_.hit_each(hit, slope) : population_.hit_each(hit);
      for (std::size_t s = 0; s < slices; ++s)
        take(0, s, hit[s], with_slope ? slope[s] : Doubles(0));
      return;
    }
    means_.resize(terms), series_.resize(3 * terms);
    for (std::size_t j = 0; j < terms; ++j) means_[j] = means.mean(table, first, column + j);
    for (std::size_t s = 0; s < slices; ++s) {
      for (std::size_t j = 0; j < terms; ++j) series_[j] = means_[j][s];
      series_[0] = xsimd::min(series_[0] + sure[s], Doubles(1));
      population_.expand(series_.data(), &series_[terms], &series_[2 * terms], terms, with_slope);
      for (std::size_t j = 0; j < terms; ++j)
        take(j, s, series_[terms + j], series_[2 * terms + j]);
    }
  }

 private:
  Population population_;
  std::vector<Sliced<Doubles>> means_;
  std::vector<Doubles> series_;
};

}  // namespace scrcox::SCRCOX_TARGET
