// Panels over the rings under a sky, and the rings at their nodes.
#pragma once

#include <span>
#include <vector>

#include "analysis/nested_rule.hpp"
#include "analysis/rings/crossing.hpp"
#include "analysis/sky/cell_table.hpp"

namespace scrcox::SCRCOX_TARGET {

// The rings at one stage's nodes. Each has a point at `half_chord`, whose ring angle has the
// haversine `turn`; at ring angle alpha it is at half_chord^2 + span (hav alpha - turn).
struct StageRings {
  // Rings named by their anchor's angle.
  StageRings(const Geometry& geometry, const Angle& gamma, const Panel& panel, Stage stage) {
    const StageNodes nodes(panel, stage);
    for (std::size_t s = 0; s < stage_slices; ++s) {
      const Doubles phi = nodes.at.slice(s), sin_phi = quarter_sine(xsimd::min(phi, pi - phi));
      half_chord[s] = quarter_sine(xsimd::abs(phi - gamma.value) * 0.5);
      turn[s] = Doubles(0);
      span[s] = sin_phi * gamma.sine();
      own_weight[s] = weight[s] = nodes.weight.slice(s) * sin_phi * (geometry.rings / 2);
    }
    measure();
  }

  // Rings through a point at this half chord, named by their beta.
  StageRings(const Geometry& geometry, const Crossing& crossing, double through, const Panel& panel,
             Stage stage) {
    const StageNodes nodes(panel, stage);
    for (std::size_t s = 0; s < stage_slices; ++s) {
      const Rings rings = crossing.rings(nodes.at.slice(s));
      half_chord[s] = Doubles(through);
      turn[s] = haversine(rings.start);
      span[s] = rings.span;
      weight[s] = nodes.weight.slice(s) * rings.density * geometry.rings;
      own_weight[s] = nodes.weight.slice(s) * (1 / pi);
    }
    measure();
  }

  // The first of the bands that the rings pass through beyond the half chord `from`, and those.
  std::pair<std::size_t, std::span<const Band>> bands_met(std::span<const Band> bands,
                                                          double from = 0) const {
    const auto first = std::ranges::upper_bound(bands, std::max(from, nearest), {}, &Band::hi);
    auto end = first;
    while (end != bands.end() && end->lo < farthest) ++end;
    return {static_cast<std::size_t>(first - bands.begin()), {first, end}};
  }

  Octet half_chord, turn, span, per_span;
  Octet weight;      // the mean number of rings that a node stands for
  Octet own_weight;  // for rings through a point, the chance that it is the server's
  double nearest, farthest, widest;  // the half chords that they reach, and the most that one spans

 private:
  void measure() {
    Doubles least(1), most(0), width(0);
    for (std::size_t s = 0; s < stage_slices; ++s) {
      per_span[s] = inverse(xsimd::max(span[s], Doubles(1e-300)));
      const Doubles near =
          xsimd::max(half_chord[s] * half_chord[s] - span[s] * turn[s], Doubles(0));
      const Doubles lo = xsimd::sqrt(near), hi = xsimd::sqrt(near + span[s]);
      least = xsimd::min(least, lo), most = xsimd::max(most, hi),
      width = xsimd::max(width, hi - lo);
    }
    constexpr double margin = 1e-14;  // a ring of radius 0 on an edge belongs to both sides
    nearest = xsimd::reduce_min(least) * (1 - margin);
    farthest = xsimd::reduce_max(most) * (1 + margin);
    widest = xsimd::reduce_max(width);
  }
};

// The anchor angles at which a ring starts or stops meeting each edge of the bands. A kink or a
// jump in the sky leaves a root there, on the side where the ring meets the edge.
inline void find_anchor_stops(const Geometry& geometry, std::span<const Band> bands,
                              std::vector<Stop>& stops) {
  const double gamma = geometry.ring_angle;
  stops.clear();
  for (std::size_t i = 0; i < bands.size(); ++i) {
    const double theta = 2 * std::asin(bands[i].hi);
    const bool rough = i + 1 == bands.size() || bands[i + 1].rough, root = rough && gamma > 0;
    const double slack = rough ? 0 : bands[i].hi - bands[i].lo;  // half of the band's angle
    stops.push_back({folded(theta + gamma), root, false, slack});
    if (gamma > 0) stops.push_back({std::abs(theta - gamma), false, root, slack});
  }
}

// Appends panels over the anchors of all the rings that come into view.
inline void append_anchor_panels(std::vector<Panel>& panels, const Geometry& geometry,
                                 std::span<const Band> bands, const std::vector<Stop>& stops) {
  const double visible = 2 * std::asin(bands.back().hi), gamma = geometry.ring_angle;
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
  const double lo = std::abs(theta - gamma) + margin, hi = folded(theta + gamma) - margin;
  for (const Stop& stop : stops) {
    if (stop.at <= lo || stop.at >= hi) continue;
    if (stop.slack > gamma / 2) continue;  // a smooth edge, of a band wider than the ring
    split_at(panels, first, {crossing.beta_of(stop.at), stop.rough_below, stop.rough_above});
  }
}

}  // namespace scrcox::SCRCOX_TARGET
