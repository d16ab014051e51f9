// The analysis kernels of one SIMD target.
#include "analysis/analysis.hpp"

#include <limits>
#include <list>

#include "analysis/plain/coverage.hpp"
#include "analysis/plain/fractional_m.hpp"
#include "analysis/sky/sky_coverage.hpp"
#include "analysis/threshold_curve.hpp"
#include "core/dispatch.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

using analysis::AnyProblem;
using analysis::Estimate;
using analysis::Problem;
using analysis::SkyProblem;

// How many of the first of these thresholds are best done together.
std::size_t group_size(const Problem& problem, std::span<const double> thresholds) {
  // They share their nodes, which the hardest of them sets. That pays while laying nodes is much of
  // the work. Fitted: up to 64 single terms, or series of 160 terms in all.
  const std::size_t most = std::clamp<std::size_t>(160 / problem.shape_tail.size(), 1, 64);
  const std::size_t groups = (thresholds.size() + most - 1) / most;
  return (thresholds.size() + groups - 1) / groups;
}

std::size_t group_size(const SkyProblem& problem, std::span<const double> thresholds) {
  // Under the nearest server, a group's lattice spans it, and costs little more for being full.
  const std::size_t most = problem.tiers[0].link.strongest ? 64 : 256;
  std::size_t count = 1;
  while (count < std::min(most, thresholds.size()) && thresholds[count] <= 1e8 * thresholds[0])
    ++count;
  return count;
}

// A group of thresholds of one problem, and where its results go.
struct Item {
  const AnyProblem* problem;
  std::span<const double> thresholds;
  double tolerance;
  Estimate* out;
};

// An infinite threshold is never met, and needs no integral.
std::span<const double> finite_part(std::span<const double> thresholds) {
  return {thresholds.begin(),
          std::ranges::lower_bound(thresholds, std::numeric_limits<double>::infinity())};
}

void append_groups(std::vector<Item>& items, Item rest) {
  while (!rest.thresholds.empty()) {
    const std::size_t count = std::visit(
        [&](const auto& problem) { return group_size(problem, rest.thresholds); }, *rest.problem);
    items.push_back({rest.problem, rest.thresholds.first(count), rest.tolerance, rest.out});
    rest.thresholds = rest.thresholds.subspan(count), rest.out += count;
  }
}

void integrate(std::span<const Item> items, Team& team) {
  team.for_each_outer(items.size(), [&](std::size_t index, std::size_t) {
    const auto [problem, thresholds, tolerance, out] = items[index];
    const std::size_t count = thresholds.size();
    if (const auto* plain = std::get_if<Problem>(problem)) {
      return plain->geometry.even
                 ? CoverageIntegral<EvenRing>(*plain, thresholds, tolerance, team).run({out, count})
                 : CoverageIntegral<RandomRing>(*plain, thresholds, tolerance, team)
                       .run({out, count});
    }
    const SkyProblem& sky = std::get<SkyProblem>(*problem);
    std::vector<Estimate> parts(sky.tiers.size() * count);
    sky_coverage(sky, thresholds, tolerance, parts, team);
    for (std::size_t i = 0; i < parts.size(); ++i) {
      out[i % count] = {std::min(1.0, out[i % count].value + parts[i].value), parts[i].error};
    }
  });
}

// Coverage cannot rise with the threshold, though errors within the tolerance could make it seem
// to.
void make_falling(std::span<Estimate> rows, std::size_t width) {
  for (std::size_t i = 1; i < rows.size(); ++i) {
    if (i % width == 0 || rows[i].value <= rows[i - 1].value) continue;
    rows[i] = {rows[i - 1].value, std::max(rows[i].error, rows[i - 1].error)};
  }
}

// Takes a fractional m as far as the whole m above it.
void whole_coverage(std::span<const AnyProblem> problems, std::span<const double> thresholds,
                    double tolerance, std::span<Estimate> out, Team& team) {
  std::ranges::fill(out, Estimate{0, 0});
  const auto finite = finite_part(thresholds);
  const auto whole_row = [&](std::size_t i) {
    return Item{&problems[i], finite, tolerance, out.data() + i * thresholds.size()};
  };
  std::vector<Item> items;
  std::list<std::pair<std::size_t, ThresholdCurve>> curves;
  for (std::size_t i = 0; i < problems.size(); ++i) {
    ThresholdCurve planned(problems[i], finite, tolerance);
    if (planned.nodes().empty()) {
      append_groups(items, whole_row(i));
      continue;
    }
    ThresholdCurve& curve = curves.emplace_back(i, std::move(planned)).second;
    append_groups(items,
                  {&problems[i], curve.nodes(), curve.node_tolerance(), curve.at_nodes.data()});
  }
  integrate(items, team);
  items.clear();
  for (const auto& [i, curve] : curves) {
    team.check();
    if (!curve.interpolate({whole_row(i).out, finite.size()})) append_groups(items, whole_row(i));
  }
  integrate(items, team);
  make_falling(out, thresholds.size());
}

void fractional_coverage(const AnyProblem& problem, std::span<const double> thresholds,
                         double tolerance, std::span<Estimate> out, Team& team) {
  tolerance = std::min(tolerance, error_budget::loosest);
  const double error = std::max(tolerance * error_budget::series, 1e-14);
  const BetaRule rule(std::get<Problem>(problem), error);
  std::ranges::fill(out, Estimate{0, error});
  // A thousand thresholds at a time keep the memory small, and still share one curve.
  for (std::size_t first = 0; first < out.size(); first += 1000) {
    const auto given = thresholds.subspan(first, std::min<std::size_t>(1000, out.size() - first));
    std::vector<double> stretched;
    for (const double threshold : given) {
      for (const double stretch : rule.stretches) stretched.push_back(threshold * stretch);
    }
    std::ranges::sort(stretched);
    std::vector<Estimate> covered(stretched.size());
    whole_coverage({&problem, 1}, stretched, tolerance * (1 - error_budget::series), covered, team);
    for (std::size_t i = 0; i < given.size(); ++i) {
      Estimate& sum = out[first + i];
      for (std::size_t j = 0; j < rule.weights.size(); ++j) {
        const auto place = std::ranges::lower_bound(stretched, given[i] * rule.stretches[j]);
        const Estimate& each = covered[static_cast<std::size_t>(place - stretched.begin())];
        sum.value += rule.weights[j] * each.value, sum.error += rule.weights[j] * each.error;
      }
      sum.value = std::clamp(sum.value, 0.0, 1.0);
    }
  }
  make_falling(out, out.size());
}

void coverage(std::span<const AnyProblem> problems, std::span<const double> thresholds,
              double tolerance, std::span<Estimate> out, Team& team) {
  if (std::ranges::none_of(problems, has_fractional_m))
    return whole_coverage(problems, thresholds, tolerance, out, team);
  team.for_each_outer(problems.size(), [&](std::size_t i, std::size_t) {
    const auto row = out.subspan(i * thresholds.size(), thresholds.size());
    has_fractional_m(problems[i])
        ? fractional_coverage(problems[i], thresholds, tolerance, row, team)
        : whole_coverage({&problems[i], 1}, thresholds, tolerance, row, team);
  });
}

void coverage_by_tier(const SkyProblem& problem, std::span<const double> thresholds,
                      double tolerance, std::span<Estimate> out, Team& team) {
  std::ranges::fill(out, Estimate{0, 0});
  const AnyProblem any(problem);
  std::vector<Item> items;
  append_groups(items, {&any, finite_part(thresholds), tolerance, out.data()});
  team.for_each_outer(items.size(), [&](std::size_t index, std::size_t) {
    const Item& item = items[index];
    const std::size_t count = item.thresholds.size();
    std::vector<Estimate> parts(problem.tiers.size() * count);
    sky_coverage(problem, item.thresholds, tolerance, parts, team);
    for (std::size_t i = 0; i < parts.size(); ++i)
      item.out[i / count * thresholds.size() + i % count] = parts[i];
  });
  make_falling(out, thresholds.size());
}

// The integral of coverage times d ln(1 + tau), in the variable ln tau: equation 8 of
// docs/model.md. Coverage changes over about one unit of ln tau, so fifteen nodes can start with
// five units.
Estimate spectral_efficiency(const AnyProblem& problem, double cap, double tolerance, Team& team) {
  const double ln2 = std::numbers::ln2;
  const double least =
      std::min(cap, 1.0) * std::clamp(tolerance * error_budget::rate_tail, 1e-17, 1e-3);
  const double each = tolerance * ln2 * error_budget::rate_values / std::max(1.0, std::log1p(cap));
  Quadrature quadrature;
  const Panel whole{std::log(least), std::log(cap)};
  append_panels(quadrature.panels, whole, static_cast<int>(std::ceil((whole.hi - whole.lo) / 5)));
  const auto evaluate = [&](std::span<const Panel> panels, double* row) {
    for (const Panel& panel : panels) {
      const Nodes nodes(panel);
      std::array<double, Nodes::used> thresholds;
      std::array<Estimate, Nodes::used> covered;
      for (std::size_t i = 0; i < Nodes::used; ++i) thresholds[i] = std::exp(nodes.at[i]);
      const double weight = std::min(1.0, std::sqrt(thresholds.back()));
      coverage({&problem, 1}, thresholds, each / weight / 2, covered, team);
      for (std::size_t i = 0; i < Nodes::used; ++i) {
        const double slope = thresholds[i] / (1 + thresholds[i]) / ln2;
        row[0] += nodes.weight[i] * slope * covered[i].value;
        row[1] += nodes.weight[i] * slope * covered[i].error;
        row[2] += nodes.excess[i] * slope * covered[i].value;
      }
      row[2] = std::abs(row[2]);
      row += 3;
    }
  };
  const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
    tolerances[0] = std::max(tolerance * error_budget::outer, totals[1]);
  };
  const auto totals = quadrature.integrate(2, 1, 100, evaluate, tolerate);
  return {totals[0], totals[1] + totals[2] + least / ln2};
}

// Equation 6 of docs/model.md.
analysis::Interference laplace(const Geometry& geometry, const Link& link, double s,
                               double distance, double anchor, Team& team) {
  constexpr double precision = 1e-11;
  const Problem problem{geometry, link, {1.0}, 0, 1, false};
  const double log_load = std::log(s) + std::log(link.interferer_gain * link.fading.scale) -
                          std::clamp(link.exponent * std::log(distance), -huge, huge);
  const double load = std::min(std::exp(log_load), huge);
  const Crossing crossing(geometry, geometry.angle_at(distance));
  RingIntegral<RandomRing> integral(problem, Exponent::laplace, {&load, 1}, precision);
  integral.integrate(crossing, team);
  const double other_rings = std::exp(-std::max(0.0, integral.result(0).exponent[0]));

  Rings own = crossing.rings(Doubles(crossing.beta_of(anchor)));
  // A ring served from its farthest point leaves no room for the others: take the limit.
  own.start = xsimd::min(own.start, Doubles(pi - 1e-7));
  if (geometry.ring_angle == 0) own.start = Doubles(0);
  const double spoiled = integral.spacing().spoiled_share(own).get(0);
  if (geometry.poisson) return {std::exp(-geometry.per_ring * spoiled), other_rings};
  const double intact = std::max(0.0, 1 - spoiled * pi / (pi - own.start.get(0)));
  return {std::pow(intact, geometry.per_ring - 1), other_rings};
}

analysis::Void void_at(const Geometry& geometry, double theta, double cut) {
  return void_within(geometry, theta, cut, 1e-12);
}

constexpr analysis::Kernels kernels{
    coverage, coverage_by_tier, spectral_efficiency, void_at, joint_cdf, joint_pdf, laplace};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::analysis::Kernels&
scrcox::table_for<scrcox::analysis::Kernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
