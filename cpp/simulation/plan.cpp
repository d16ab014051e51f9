#include <bit>

#include "simulation/simulation.hpp"

namespace scrcox::simulation {

Plan::Plan(const Geometry& geometry, const Link& link) {
  const double gamma = geometry.ring_angle, visible = link.visible_angle(geometry);
  const double lo = std::max(0.0, gamma - visible), hi = std::min(pi, gamma + visible);
  belt_lo = hav(lo);
  belt_hi = hav(hi);
  visible_hav = link.min_elevation ? hav(visible) : 4;
  const double anchors = geometry.rings * std::sin((hi + lo) / 2) * std::sin((hi - lo) / 2);
  rings = anchors * geometry.occupied();
  platforms = anchors * geometry.per_ring;
  // About a millisecond of work.
  block = std::bit_floor(static_cast<std::uint64_t>(std::clamp(0x1p20 / platforms, 16.0, 0x1p16)));
}

}  // namespace scrcox::simulation
