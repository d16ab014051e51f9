// Coverage under a sky, or of tiers. It is compiled apart from the plain link's.
#pragma once

#include "analysis/analysis.hpp"

namespace scrcox::SCRCOX_TARGET {

// At a few finite, ascending thresholds. `out` has a row for each tier.
void sky_coverage(const analysis::SkyProblem& problem, std::span<const double> thresholds,
                  double tolerance, std::span<analysis::Estimate> out, Team& team);

}  // namespace scrcox::SCRCOX_TARGET
