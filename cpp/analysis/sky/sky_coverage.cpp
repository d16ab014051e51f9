#include "analysis/sky/sky_coverage.hpp"

#include "analysis/sky/nearest/nearest_server.hpp"
#include "analysis/sky/smooth_rows.hpp"
#include "analysis/sky/strongest/strongest_server.hpp"

namespace scrcox::SCRCOX_TARGET {

void sky_coverage(const analysis::SkyProblem& asked, std::span<const double> thresholds,
                  double tolerance, std::span<analysis::Estimate> out, Team& team) {
  analysis::SkyProblem problem = asked;
  const double allowed = std::min(tolerance, error_budget::loosest) * error_budget::rows;
  double rows_error = 0;
  for (Tier& tier : problem.tiers) {
    // Moving each point of a Poisson process at random leaves a Poisson process. So rings with one
    // platform each might as well have no radius.
    if (tier.geometry.per_ring == 1 && !tier.geometry.poisson) tier.geometry.ring_angle = 0;
    rows_error += merge_rows(tier, allowed / static_cast<double>(problem.tiers.size()));
  }
  const SkySetting setting(problem, thresholds, tolerance);
  std::ranges::fill(out, analysis::Estimate{0, 0});
  const Link& link = problem.tiers[0].link;
  if (setting.kinds.empty()) return;
  if (link.strongest) {
    StrongestIntegral(setting, team).run(out);
  } else if (*link.min_elevation < pi / 2) {
    integrate_nearest(setting, out, team);
  }
  for (analysis::Estimate& each : out)
    each.error += setting.tail + setting.fading_error + rows_error;
}

}  // namespace scrcox::SCRCOX_TARGET
