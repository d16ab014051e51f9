// Checks each engine on each SIMD target with no Python, for a build that is cross-compiled.
//
// It prints its values, to compare between systems, and fails if two engines disagree.

#include <cmath>
#include <cstdio>
#include <memory>
#include <string>
#include <vector>

#include "analysis/analysis.hpp"
#include "core/dispatch.hpp"
#include "fleet/fleet.hpp"
#include "simulation/simulation.hpp"

namespace {

using namespace scrcox;

constexpr std::uint64_t trials = 200'000;
const std::vector<double> thresholds{0.1};
const Fading rayleigh{Fading::Kind::rayleigh, 1, 1, 0};
const std::vector<double> one_term{1};
// 5,000 rings at 20 km, each of about 3 km in radius and with two platforms.
const Geometry rings{6371, 20, 3.0 / 6391, 5000, 2, false};

Curve constant(double value) { return {{0, 90}, {value}, {false, false}, 1}; }

Link link_of(double shadowing_db) {
  Link link{2, 1, 1, 0.0, 1, 0, rayleigh, nullptr, false};
  if (shadowing_db > 0) {
    const std::vector<Sky::State> states{{constant(0), constant(shadowing_db), 2, rayleigh}};
    link.sky = std::make_shared<const Sky>(constant(1), constant(0), constant(0), states);
  }
  return link;
}

bool engines_agree(Target target, double shadowing_db, Team& team) {
  const Link link = link_of(shadowing_db);
  const std::vector<Tier> tiers{{rings, link, 0, 0, 0}};
  std::vector<analysis::AnyProblem> problems;
  if (link.sky) {
    problems.emplace_back(analysis::SkyProblem{tiers, {{analysis::Ray()}}, 1});
  } else {
    problems.emplace_back(analysis::Problem{rings, link, one_term, 0, 1, false});
  }
  std::vector<analysis::Estimate> exact(1);
  dispatch<analysis::Kernels>(target).coverage(problems, thresholds, 1e-8, exact, team);

  const std::vector<simulation::Job> jobs{{tiers, {1, 2}, 0, trials}};
  std::vector<std::uint64_t> covered{0};
  dispatch<simulation::Kernels>(target).count(jobs, {thresholds}, covered, team);
  const double p = exact[0].value, simulated = static_cast<double>(covered[0]) / trials;

  // Two platforms straight above a user, at 20 and 40 km.
  const std::vector<double> positions{6391, 0, 0, 6411, 0, 0}, zero{0};
  const fleet::Tree tree(positions, rings.earth_radius, team);
  std::vector<double> fleet(1);
  fleet::Sums sums{link, {{one_term, {}, {}, {1}, {1}}}, 1e-9, nullptr, {}};
  dispatch<fleet::Kernels>(target).coverage({tree, {}}, sums, {zero, zero, nullptr, {}}, thresholds,
                                            fleet, nullptr, team);
  // Each path's shadowing is independent, so their ratio has twice the variance.
  const double spread = std::sqrt(2.0) * shadowing_db * std::log(10.0) / 10, step = 0.01;
  double direct = 0;
  for (double z = -8; z < 8; z += step) {
    const double weight = step * std::exp(-z * z / 2) / std::sqrt(2 * pi);
    direct += weight / (1 + thresholds[0] / 4 * std::exp(spread * z));
  }

  std::printf("%-6s shadowing %g dB: exact %.10f, simulated %.6f, fleet %.10f, direct %.10f\n",
              std::string(name_of(target)).c_str(), shadowing_db, p, simulated, fleet[0], direct);
  return std::abs(simulated - p) < 4 * std::sqrt(p * (1 - p) / trials) &&
         std::abs(fleet[0] - direct) < 1e-6;
}

}  // namespace

int main() {
  bool agree = true;
  for (const Target target : available_targets()) {
    Team team(2, nullptr);
    for (const double shadowing_db : {0, 4}) agree &= engines_agree(target, shadowing_db, team);
  }
  std::puts(agree ? "The engines agree" : "The engines disagree");
  return agree ? 0 : 1;
}
