#include <bit>
#include <limits>
#include <utility>

#include "radio/beams/beams.hpp"
#include "simulation/simulation.hpp"

namespace scrcox::simulation {

Belt::Belt(const Geometry& geometry, const Link& link) {
  const double gamma = geometry.ring_angle, visible = link.visible_angle(geometry);
  const double lo = std::max(0.0, gamma - visible), hi = std::min(pi, gamma + visible);
  belt_lo = hav(lo);
  belt_hi = hav(hi);
  visible_hav = link.min_elevation ? hav(visible) : 4;
  const double anchors = geometry.rings * std::sin((hi + lo) / 2) * std::sin((hi - lo) / 2);
  rings = anchors * geometry.occupied();
  platforms = anchors * geometry.per_ring;
}

CountSteps Belt::ring_counts(const Geometry& geometry) const {
  return geometry.fixed_rings ? CountSteps(geometry.rings, belt_hi) : CountSteps(rings);
}

Plan::Plan(const std::vector<Tier>& tiers) {
  for (const Tier& tier : tiers) {
    const double own = belts.emplace_back(tier.geometry, tier.link).platforms;
    platforms += own;
    // Fitted: four beams cost about as much as the rest of a platform.
    work += tier.link.beams ? own * (1 + static_cast<double>(tier.link.beams->size()) / 4) : own;
  }
  // About a millisecond of work. A trial can draw a word for each tier, of the block's million.
  const double most = std::min(0x1p16, 0x1p19 / static_cast<double>(tiers.size()));
  block = std::bit_floor(static_cast<std::uint64_t>(std::clamp(0x1p20 / work, 16.0, most)));
}

Job::Job(std::vector<Tier> networks, Seed key, std::uint64_t first, std::uint64_t end)
    : tiers(std::move(networks)), plan(tiers), seed(key), start(first), stop(end) {
  if (tiers.size() == 1 && !tiers[0].link.sky && !tiers[0].link.strongest) return;
  log_reference = -std::numeric_limits<double>::infinity();
  for (const Tier& tier : tiers) {
    const double exponent = tier.link.sky ? tier.link.sky->states[0].exponent : tier.link.exponent;
    log_reference =
        std::max(log_reference, tier.log_offset() - exponent * std::log(tier.geometry.height));
  }
  for (const Tier& tier : tiers) tables.emplace_back(tier, log_reference);
}

double elevation_deg(const Geometry& geometry, double haversine) {
  return geometry.elevation(haversine) * (180 / pi);
}

double anchor_distance(const Geometry& geometry, double haversine) {
  if (geometry.anchor_altitude == 0) return std::numeric_limits<double>::infinity();
  const double altitude = geometry.anchor_altitude, earth = geometry.earth_radius;
  return std::sqrt(altitude * altitude + 4 * earth * (earth + altitude) * haversine);
}

}  // namespace scrcox::simulation
