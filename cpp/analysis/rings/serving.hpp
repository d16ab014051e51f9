// The law of the serving platform's position, which is equation 5 of docs/model.md at a threshold
// of zero, and panels for integrating over it.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/rings/crossing.hpp"
#include "analysis/rings/even_spacing.hpp"
#include "analysis/rings/population.hpp"

namespace scrcox::SCRCOX_TARGET {

inline analysis::Void void_within(const Geometry& geometry, double theta, double cut,
                                  double precision) {
  if (geometry.empty()) return {};
  const Crossing crossing(geometry, theta);
  const Population population(geometry);
  Quadrature quadrature;
  crossing.append(quadrature.panels, crossing.beta_of(cut), false, 0, 1);
  if (geometry.even) {
    for (const double anchor : anchors_with_half_arc(geometry, theta, pi / geometry.per_ring)) {
      split_at(quadrature.panels, 0, {crossing.beta_of(anchor)});
    }
  }

  // Four integrals, then their errors: the exponent and the own-ring term, below and above the cut.
  const auto evaluate = [&](std::span<const Panel> panels, double* row) {
    for (const Panel& panel : panels) {
      const Nodes nodes(panel);
      Doubles sums[4] = {Doubles(0), Doubles(0), Doubles(0), Doubles(0)};
      for (std::size_t first = 0; first < Nodes::padded; first += Doubles::size) {
        const Rings rings = crossing.rings(Doubles::load_aligned(&nodes.at[first]));
        const Doubles nearer = xsimd::min(rings.start * (1 / pi), Doubles(1));
        const Doubles hit = population.void_hit(nearer) * rings.density;
        const Doubles own = population.void_slope(nearer) * (1 / pi);
        const Doubles weight = Doubles::load_aligned(&nodes.weight[first]);
        const Doubles excess = Doubles::load_aligned(&nodes.excess[first]);
        sums[0] += hit * weight;
        sums[1] += own * weight;
        sums[2] += hit * excess;
        sums[3] += own * excess;
      }
      for (int i = 0; i < 2; ++i) {
        row[2 * panel.zone + i] = xsimd::reduce_add(sums[i]);
        row[4 + 2 * panel.zone + i] = std::abs(xsimd::reduce_add(sums[2 + i]));
      }
      row += 8;
    }
  };
  const double relative = std::max(precision, population.rounding());
  const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
    for (std::size_t i = 0; i < 4; ++i) {
      const double both_sides = totals[i % 2] + totals[2 + i % 2];
      tolerances[i] = relative * std::max(totals[i], 1e-6 * both_sides);
    }
  };
  const auto parts = quadrature.integrate(4, 4, 120, evaluate, tolerate);
  const double occupied = geometry.occupied();
  return {geometry.rings * (occupied * crossing.inside_share() + parts[0] + parts[2]),
          parts[1] + parts[3], geometry.rings * (occupied * crossing.inside_share(cut) + parts[0]),
          parts[1]};
}

// An angle, at most `end`, beyond which the serving platform lies with a chance below `tail`.
inline double serving_reach(const Geometry& geometry, double end, double tail) {
  // The void exponent is at least that of one platform on each occupied ring, and at most that of
  // independent platforms.
  const double needed = -std::log(tail);
  double reach = std::min(end, angle_of_hav(needed / (geometry.rings * geometry.occupied())));
  const double gamma = geometry.ring_angle;
  for (double nearer = 0.6 * reach;; reach = nearer, nearer *= 0.6) {
    const double most =
        std::min(geometry.per_ring * hav(nearer), hav(std::min(pi, nearer + gamma)));
    if (geometry.rings * most < needed) return reach;
    if (void_within(geometry, nearer, pi, 1e-3).exponent < 1.01 * needed) return reach;
  }
}

// Panels over the serving angle up to `end`, split at `kinks`. The serving law can be a narrow
// peak anywhere above `finest`, so they shrink geometrically down to there.
inline void append_serving_panels(std::vector<Panel>& panels, double end, bool rough_end,
                                  double finest, std::initializer_list<double> kinks) {
  std::vector<double> stops{0};
  for (const double kink : kinks) {
    if (kink > 0 && kink < end) stops.push_back(kink);
  }
  std::sort(stops.begin(), stops.end());
  Panel next{0, end, false, rough_end};
  for (double shrink = 2; !stops.empty(); shrink = 4) {
    const double graded = next.hi / shrink;
    const bool at_stop = next.hi <= finest || graded < 1.5 * stops.back();
    next.lo = at_stop ? stops.back() : graded;
    next.rough_lo = at_stop;
    if (at_stop) stops.pop_back();
    append_panels(panels, next);
    next = {0, next.lo, false, next.rough_lo};
  }
}

// The angle within which there is one platform, on average, or `mean` of them.
inline double angle_holding(const Geometry& geometry, double mean = 1) {
  return angle_of_hav(mean / (geometry.rings * geometry.per_ring));
}

inline double joint_cdf(const Geometry& geometry, double distance, double anchor, Team& team) {
  if (geometry.empty()) return 0;
  const double gamma = geometry.ring_angle;
  // Only these serving angles can go with an anchor within `anchor`.
  const double start = std::max(0.0, gamma - anchor);
  const double end = std::min(geometry.angle_at(distance), anchor + gamma);
  if (!(end > start)) return 0;
  Quadrature quadrature;
  append_serving_panels(quadrature.panels, serving_reach(geometry, end, 1e-18), true,
                        angle_holding(geometry) / 2,
                        {gamma, pi - gamma, std::abs(anchor - gamma), folded(anchor + gamma)});
  if (geometry.even) split_at(quadrature.panels, 0, {half_spacing(geometry), false, true});
  const auto evaluate = [&](std::span<const Panel> panels, double* row) {
    for (const Panel& panel : panels) {
      team.check();
      const Nodes nodes(panel);
      for (std::size_t i = 0; i < Nodes::used && panel.hi > start; ++i) {
        const analysis::Void at = void_within(geometry, nodes.at[i], anchor, 1e-10);
        const double density =
            geometry.rings / 2 * std::sin(nodes.at[i]) * at.own_cut * std::exp(-at.exponent);
        row[0] += nodes.weight[i] * density;
        row[1] += nodes.excess[i] * density;
      }
      row[1] = std::abs(row[1]);
      row += 2;
    }
  };
  const auto tolerate = [](std::span<const double> totals, std::span<double> tolerances) {
    tolerances[0] = 1e-10 * totals[0] + 1e-18;
  };
  return std::min(1.0, quadrature.integrate(1, 1, 200, evaluate, tolerate)[0]);
}

inline double joint_pdf(const Geometry& geometry, double distance, double anchor) {
  const double theta = geometry.angle_at(distance);
  const double half_arc = geometry.half_arc(anchor, theta);
  if (geometry.empty() || half_arc <= 0 || half_arc >= pi) return 0;
  const double own = Population(geometry).void_slope(Doubles(half_arc / pi)).get(0);
  const double nobody_nearer = std::exp(-void_within(geometry, theta, pi, 1e-12).exponent);
  return 2 * geometry.rings * distance * own * nobody_nearer /
         (pi * geometry.squared_km_per_hav() * std::sin(geometry.ring_angle) * std::sin(half_arc));
}

}  // namespace scrcox::SCRCOX_TARGET
