#include <array>

#include "simulation/simulation.hpp"

namespace scrcox::simulation {
namespace {

// A Poisson count of any size. Pieces keep the rounding of the mode's probability negligible.
std::size_t large_poisson(Random& random, double mean) {
  std::int64_t count = 0;
  for (; mean > 0; mean -= 1e5) count += random.poisson(std::min(mean, 1e5));
  return static_cast<std::size_t>(count);
}

}  // namespace

Constellation sample_constellation(const Geometry& geometry, double anchor_radius, Seed seed,
                                   Team& team) {
  Random random(seed, 0);
  const std::size_t rings = geometry.fixed_rings ? static_cast<std::size_t>(geometry.rings)
                                                 : large_poisson(random, geometry.rings);
  const double centre = geometry.sphere_radius() * std::cos(geometry.ring_angle);
  const double radius = geometry.sphere_radius() * std::sin(geometry.ring_angle);
  const double expected = static_cast<double>(rings) * geometry.per_ring;
  Constellation out;
  out.anchors.reserve(3 * rings);
  out.ring_index.reserve(static_cast<std::size_t>(expected + 8 * std::sqrt(expected)));
  out.positions.reserve(3 * out.ring_index.capacity());

  for (std::size_t ring = 0; ring < rings; ++ring) {
    if (ring % 4096 == 0) team.check();
    const double u = random.uniform(), longitude = 2 * pi * random.uniform();
    const double z = 1 - 2 * u, across = 2 * std::sqrt(u * (1 - u));
    const std::array east{-std::sin(longitude), std::cos(longitude), 0.0};
    const std::array up{across * east[1], -across * east[0], z};
    const std::array north{-z * east[1], z * east[0], across};
    for (const double part : up) out.anchors.push_back(anchor_radius * part);

    const std::size_t count = geometry.poisson ? large_poisson(random, geometry.per_ring)
                                               : static_cast<std::size_t>(geometry.per_ring);
    const double phase = geometry.even ? random.uniform() : 0;
    for (std::size_t platform = 0; platform < count; ++platform) {
      if (out.ring_index.size() % 4096 == 0) team.check();
      const double bearing =
          2 * pi *
          (geometry.even ? phase + static_cast<double>(platform) / geometry.per_ring
                         : random.uniform());
      const double northing = radius * std::cos(bearing), easting = radius * std::sin(bearing);
      for (std::size_t axis = 0; axis < 3; ++axis) {
        out.positions.push_back(centre * up[axis] + northing * north[axis] + easting * east[axis]);
      }
      out.ring_index.push_back(static_cast<std::int64_t>(ring));
    }
  }
  return out;
}

}  // namespace scrcox::simulation
