#include "analysis/handovers/handovers.hpp"

#include "analysis/handovers/circle.hpp"
#include "core/dispatch.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

// Shares of the tolerance, which add up to less than 1. An inner error counts up to three times.
constexpr double outer_share = 0.5, inner_share = 0.1;
// The chance that the nearest platform is beyond the integral's end, as a share of the tolerance.
// Handovers out there are more frequent than on average, but by less than 100 times.
constexpr double tail_share = 1e-4;
constexpr double rounding = 1e-14;        // no sum here is better than this
constexpr double least_chance = 1e-280;   // smaller ones lose their digits in products
constexpr std::size_t most_panels = 200;  // usual networks need about ten

// An integrand at one node, with the relative error of its inner integrals.
template <std::size_t count>
struct Sample {
  std::array<double, count> values;
  double error;
};

// Integrates over the panels. The result's error is the greatest relative one.
template <std::size_t count, class Integrand>
Sample<count> integrate(Quadrature& quadrature, double tolerance, Team& team, Integrand integrand) {
  // A row has the integrals, what inner errors add to them, and the rule's own errors.
  const auto evaluate = [&](std::span<const Panel> panels, double* row) {
    for (const Panel& panel : panels) {
      team.check();
      const Nodes nodes(panel);
      for (std::size_t node = 0; node < Nodes::used; ++node) {
        const Sample<count> sample = integrand(nodes.at[node]);
        for (std::size_t i = 0; i < count; ++i) {
          row[i] += nodes.weight[node] * sample.values[i];
          row[count + i] += nodes.weight[node] * sample.values[i] * sample.error;
          row[2 * count + i] += nodes.excess[node] * sample.values[i];
        }
      }
      for (std::size_t i = 2 * count; i < 3 * count; ++i) row[i] = std::abs(row[i]);
      row += 3 * count;
    }
  };
  const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
    for (std::size_t i = 0; i < count; ++i) {
      tolerances[i] = std::max(outer_share * tolerance, rounding) * (totals[i] + least_chance);
    }
  };
  const auto totals = quadrature.integrate(2 * count, count, most_panels, evaluate, tolerate);
  Sample<count> result{};
  for (std::size_t i = 0; i < count; ++i) {
    result.values[i] = totals[i];
    const double error = totals[count + i] + totals[2 * count + i];
    result.error = std::max(result.error, error / (totals[i] + least_chance));
  }
  return result;
}

// Handovers between rings for each radian that a platform flies about the Earth's centre, and
// those within a ring of independent platforms for each lap.
Sample<2> over_serving_angle(const Geometry& geometry, double visible, double tolerance,
                             Circle& circle, Team& team) {
  const double gamma = geometry.ring_angle;
  const double end = serving_reach(geometry, visible, tail_share * std::max(tolerance, rounding));
  Quadrature quadrature;
  append_serving_panels(quadrature.panels, end, false, angle_holding(geometry) / 2,
                        {gamma, pi - gamma});
  if (geometry.even) {
    split_at(quadrature.panels, 0, {half_spacing(geometry), false, true});
    split_at(quadrature.panels, 0, {pi - half_spacing(geometry), true, false});
  }
  return integrate<2>(quadrature, tolerance, team, [&](double theta) {
    const CircleMeans means = circle.at(theta);
    const double crossing = geometry.rings / 2 * std::sin(theta);
    const double nearest = crossing * std::exp(-means.exponent);
    return Sample<2>{{nearest * crossing * means.meeting, nearest * means.curvature}, means.error};
  });
}

// Handovers within a ring of evenly spaced platforms, for each lap.
//
// They happen when two neighbours are both half a spacing from the ring's nearest point. Each is
// then `across` from the great circle through user and anchor, and its foot on that circle is
// `along` from the anchor. The variable is the angle from the user to that foot, on either side.
Sample<1> within_even_rings(const Geometry& geometry, double visible, double tolerance,
                            Circle& circle, Team& team) {
  const double gamma = geometry.ring_angle, across = half_spacing(geometry);
  const double along =
      std::atan2(std::sin(gamma) * std::cos(pi / geometry.per_ring), std::cos(gamma));
  const auto foot_at = [&](double theta) {
    return angle_of_hav(std::sin((theta + across) / 2) * std::sin((theta - across) / 2) /
                        std::cos(across));
  };
  // These handovers can be very rare, so the tail is measured from the nearest that can happen.
  const double likeliest = std::exp(-circle.at(across).exponent);
  if (visible <= across || likeliest < least_chance) return {};
  const double tail = likeliest * tail_share * std::max(tolerance, rounding);
  const double end = std::min(pi - along, foot_at(serving_reach(geometry, visible, tail)));
  if (!(end > 0)) return {};
  Quadrature quadrature;
  append_serving_panels(quadrature.panels, end, false, angle_holding(geometry) / 2, {along});
  return integrate<1>(quadrature, tolerance, team, [&](double foot) {
    const CircleMeans means = circle.at(angle_of_hav(hav(across) + std::cos(across) * hav(foot)));
    const double anchors = std::sin(along + foot) + std::max(0.0, std::sin(along - foot));
    const double platforms = geometry.per_ring * geometry.rings / 2 * anchors;
    return Sample<1>{{platforms * std::exp(-means.exponent)}, means.error};
  });
}

// The chance that no ring with a platform comes within this angle.
double never_within(const Geometry& geometry, double angle) {
  const double gamma = geometry.ring_angle;
  const double anchors =
      angle < gamma ? std::sin(gamma) * std::sin(angle) : hav(std::min(pi, gamma + angle));
  return std::exp(-geometry.rings * geometry.occupied() * anchors);
}

handovers::Rates rates(const Geometry& geometry, std::optional<double> min_elevation,
                       double tolerance, Team& team) {
  const double visible = min_elevation ? geometry.angle_at_elevation(*min_elevation) : pi;
  if (geometry.empty() || min_elevation >= pi / 2) return {0, 0, 0, 0, 1, 0};
  const double radius = geometry.sphere_radius();
  const double lap = 2 * pi * radius * std::sin(geometry.ring_angle);

  Circle circle(geometry, inner_share * tolerance);
  const Sample<2> both = over_serving_angle(geometry, visible, tolerance, circle, team);
  handovers::Rates result{both.values[0] / radius,         both.values[1] / lap,          0, 0,
                          never_within(geometry, visible), std::max(both.error, rounding)};
  if (geometry.even) {
    const Sample<1> within = within_even_rings(geometry, visible, tolerance, circle, team);
    result.within_ring = within.values[0] / lap;
    result.error = std::max(result.error, within.error);
  }
  if (min_elevation) {
    const CircleMeans edge = circle.at(visible);
    const double rising = geometry.rings / 2 * std::sin(visible) * edge.setting / radius;
    result.gaps = std::exp(-edge.exponent) * rising;
    if (result.gaps > 0) {
      // The chance of an empty sky cancels, so the mean keeps its digits when gaps are rare.
      result.mean_gap = -std::expm1(-edge.waiting) / rising;
      result.error = std::max(result.error, edge.error);
    }
  }
  return result;
}

constexpr handovers::Kernels kernels{rates};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::handovers::Kernels&
scrcox::table_for<scrcox::handovers::Kernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
