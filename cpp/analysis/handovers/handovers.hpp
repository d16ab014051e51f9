// How often the nearest platform changes, and how often none is in view, as the rings turn. The
// formulas are under "Handovers" in docs/model.md.
#pragma once

#include <optional>

#include "core/geometry.hpp"
#include "core/parallel.hpp"

namespace scrcox::handovers {

// Time is counted in km flown by a platform, so that one result serves every speed.
struct Rates {
  double between_rings;  // handovers to a platform of another ring, per km
  double within_ring;    // and to one of the same ring
  double gaps;           // times that the last platform in view sets, per km
  double mean_gap;       // in km
  double never_served;   // the share of users who never have a platform in view
  double error;          // the greatest relative error among them
};

struct Kernels {
  // The rings must have a radius. Without `min_elevation`, every platform is in view.
  Rates (*rates)(const Geometry& geometry, std::optional<double> min_elevation, double tolerance,
                 Team& team);
};

}  // namespace scrcox::handovers
