#include "analysis/sky/sky_coverage.hpp"

#include "analysis/sky/nearest/nearest_server.hpp"
#include "analysis/sky/strongest/strongest_server.hpp"

namespace scrcox::SCRCOX_TARGET {

void sky_coverage(const analysis::SkyProblem& problem, std::span<const double> thresholds,
                  double tolerance, std::span<analysis::Estimate> out, Team& team) {
  const SkySetting setting(problem, thresholds, tolerance);
  std::ranges::fill(out, analysis::Estimate{0, 0});
  const Link& link = problem.tiers[0].link;
  if (setting.kinds.empty()) return;
  if (link.strongest) {
    StrongestIntegral(setting, team).run(out);
  } else if (*link.min_elevation < pi / 2) {
    integrate_nearest(setting, out, team);
  }
  for (analysis::Estimate& each : out) each.error += setting.tail + setting.fading_error;
}

}  // namespace scrcox::SCRCOX_TARGET
