// The terrain kernels of one SIMD target.
#include <memory>

#include "core/dispatch.hpp"
#include "terrain/many_rays.hpp"
#include "terrain/one_ray.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

using terrain::Relief;
using terrain::Standpoint;

constexpr double degrees_per_radian = 180 / pi;
constexpr float no_horizon = -1e9f;
// A leg's length, as a share of the distance to the Earth's axis. Its cubics then stray by about
// the fourth power of this, or 4 m in 140 km.
constexpr double leg_share = 0.03;
// A ray hops over the last metres about a pole, where legs would never end.
constexpr double polar_cap = 1e-6;

// A point of a great circle, and the sine and cosine of its azimuth there.
struct Heading {
  double row, column, sin_latitude, cos_latitude, east, north;
};

// The Taylor series of latitude and longitude along a great circle.
Leg leg_from(const Heading& at, const terrain::Lattice& lattice, double radius_m, double behind,
             double length) {
  const double secant = 1 / at.cos_latitude, tangent = at.sin_latitude * secant;
  const double step = 1 / radius_m, steep = 1 + 3 * tangent * tangent, aside = at.east * at.east;
  const double up = degrees_per_radian * step / lattice.row_step;
  const double across = degrees_per_radian * step * at.east * secant / lattice.column_step;
  return {{at.row, up * at.north, -up * step * aside * tangent / 2,
           -up * step * step * aside * at.north * steep * (1.0 / 6)},
          {at.column, across, across * step * at.north * tangent,
           across * step * step * (at.north * at.north * steep - aside * tangent * tangent) *
               (1.0 / 3)},
          behind,
          length};
}

// Whether a ray has left the raster for good. Its longitude never turns back, and its latitude
// turns only toward the equator.
bool has_left(const Heading& at, const terrain::Lattice& lattice) {
  if (at.east > 0 ? at.column > lattice.columns : at.column < -1) return true;
  return (at.row < -1 && at.north < 0 && at.sin_latitude > 0) ||
         (at.row > lattice.rows && at.north > 0 && at.sin_latitude < 0);
}

// Whether any ground within `range_m` along a great circle has more than this slope.
bool rises_above(const Relief& relief, double radius_m, const Standpoint& user, double east,
                 double north, float slope, double range_m) {
  const terrain::Lattice& lattice = relief.lattice;
  Heading at{user.row, user.column, user.sin_latitude, user.cos_latitude, east, north};
  for (double behind = 0;;) {
    double length = 3 * polar_cap * radius_m;
    if (at.cos_latitude > polar_cap) {
      length = std::min(leg_share * at.cos_latitude * radius_m, range_m - behind);
      const Leg leg = leg_from(at, lattice, radius_m, behind, length);
      const LegSearch search(relief, leg, user.eye_m, radius_m, slope);
      if (search.finds()) return true;
      if (!search.may_find_beyond()) return false;
    }
    behind += length;
    if (behind > range_m - 1e-3) return false;
    const double angle = behind / radius_m;
    // The next leg starts from the exact point, in axes whose x is on the user's meridian.
    const double sine = std::sin(angle), cosine = std::cos(angle);
    const double latitude = (lattice.south + user.row * lattice.row_step) / degrees_per_radian;
    const double sin_start = std::sin(latitude), cos_start = std::cos(latitude);
    const double x = cosine * cos_start - sine * north * sin_start, y = sine * east;
    at.sin_latitude = cosine * sin_start + sine * north * cos_start;
    at.cos_latitude = std::max(std::sqrt(x * x + y * y), 1e-300);
    at.row = relief.row_at(degrees_per_radian * std::atan2(at.sin_latitude, at.cos_latitude));
    at.column = relief.column_at(lattice.west + user.column * lattice.column_step +
                                 degrees_per_radian * std::atan2(y, x));
    at.east = east * cos_start / at.cos_latitude;
    at.north = (cosine * north * cos_start - sine * sin_start) / at.cos_latitude;
    if (has_left(at, lattice)) return false;
  }
}

bool hides(const Relief& relief, double earth_radius_km, const Standpoint& user, double east,
           double north, double up) {
  const double level = std::sqrt(east * east + north * north), radius_m = 1e3 * earth_radius_km;
  if (level < 1e-6) return up < 0;
  const double per_level = 1 / level;
  const auto slope = static_cast<float>(std::max(up * per_level, -1e6));
  // Ground behind the point does not hide it. The angle to it is taken from its tangent's series.
  const double height_m = radius_m + user.eye_m + 1e3 * up;
  const double tangent = 1e3 * level < 0.2 * height_m ? 1e3 * level / height_m : 0.2;
  const double range_m = radius_m * tangent * (1 - tangent * tangent * (1.0 / 3));
  return rises_above(relief, radius_m, user, east * per_level, north * per_level, slope, range_m);
}

void slopes(const Relief& relief, double earth_radius_km, std::span<const terrain::Sight> sights,
            float* out) {
  const auto rays = std::make_unique<ManyRays>(relief, earth_radius_km);  // too large for a stack
  for (std::size_t i = 0; i < sights.size(); i += ManyRays::capacity)
    rays->search(sights.subspan(i, std::min<std::size_t>(ManyRays::capacity, sights.size() - i)),
                 out + i);
}

void horizons(const Relief& relief, double earth_radius_km, const terrain::Rays& rays,
              std::span<double> out, Team& team) {
  constexpr std::size_t batch = ManyRays::capacity;
  team.for_each((out.size() + batch - 1) / batch, [&](std::size_t item, std::size_t) {
    const std::size_t first = item * batch, count = std::min(batch, out.size() - first);
    alignas(64) float angles[batch] = {}, east[batch], north[batch];
    for (std::size_t i = 0; i < count; ++i)
      angles[i] = static_cast<float>(rays.azimuth[first + i] * (pi / 180));
    for (std::size_t i = 0; i < count; i += Floats::size) {
      const auto [sine, cosine] = xsimd::sincos(Floats::load_aligned(angles + i));
      sine.store_aligned(east + i), cosine.store_aligned(north + i);
    }
    terrain::Sight sights[batch];
    const double *latitude = &rays.latitude[first], *longitude = &rays.longitude[first];
    for (std::size_t i = 0; i < count; ++i) {
      const bool again =
          i > 0 && latitude[i] == latitude[i - 1] && longitude[i] == longitude[i - 1];
      sights[i] = {again ? sights[i - 1].user : relief.standpoint(latitude[i], longitude[i]),
                   east[i], north[i], no_horizon, 1e30f};
    }
    slopes(relief, earth_radius_km, {sights, count}, angles);
    for (std::size_t i = 0; i < count; i += Floats::size) {
      const Floats slope = Floats::load_aligned(angles + i);
      xsimd::select(slope == no_horizon, Floats(-90),
                    xsimd::atan(slope) * static_cast<float>(180 / pi))
          .store_aligned(angles + i);
    }
    std::copy_n(angles, count, &out[first]);
  });
}

constexpr terrain::Kernels kernels{slopes, horizons, hides};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::terrain::Kernels&
scrcox::table_for<scrcox::terrain::Kernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
