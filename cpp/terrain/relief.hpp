// Heights on a grid of latitude and longitude, and ceilings over its blocks that let rays skip.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/parallel.hpp"

namespace scrcox::terrain {

inline constexpr double eye_height_m = 1.5;
inline constexpr float no_ground = -1e5f;  // a height far below any horizon, yet safe in arithmetic

// The centres of a raster's cells, in degrees. Both steps are positive.
struct Lattice {
  double south, west, row_step, column_step;
  std::int32_t rows, columns;
};

// For each square block of cells, the highest ground within some reach of it. So one look-up bounds
// any stretch of a ray that has its middle in the block, and is no longer than twice that reach.
struct Ceilings {
  std::vector<float> heights;
  std::int32_t rows, columns;
};

// In cells: stretches may be 4, 16 and 64 long.
inline constexpr int ceiling_levels = 3;
constexpr int longest_stretch(int level) { return 4 << (2 * level); }
constexpr int block_width(int level) { return level < 2 ? 4 : 16; }

// A user: their position on the lattice, and their antenna's height above the sphere.
struct Standpoint {
  double row, column;
  float sin_latitude, cos_latitude, eye_m;
};

// Height is bilinear between the centres. NaN is no ground, and blocks nothing.
class Relief {
 public:
  // The heights are in metres, row by row from the south-west. They must outlive this object.
  Relief(std::span<const float> heights, const Lattice& lattice, Team& team);

  // Positions on the lattice. A longitude is taken within half a turn of the raster's middle.
  double row_at(double latitude) const { return (latitude - lattice.south) * rows_per_degree_; }
  double column_at(double longitude) const;

  // Beyond the outer centres, the height is that of the edge.
  double height_m(double latitude, double longitude) const;

  // With no ground there, the user is at sea level.
  Standpoint standpoint(double latitude, double longitude) const;

  // No ground can be seen from farther than the distances at which the highest ground and a user as
  // high would each set, over the lowest land on Earth.
  double farthest_sight_m(double earth_radius_km) const;

  std::span<const float> heights;
  Lattice lattice;
  std::array<Ceilings, ceiling_levels> ceilings;
  // On the blocks of the middle level: the most that a cell's corner is off the plane of its other
  // three, where that is abrupt, and otherwise 0.
  Ceilings twists;
  float summit;
  // Close to a user, the creases between bilinear cells would set the horizon, by up to degrees,
  // and real ground has none. So within this distance the ground counts every 10 m, as in a plain
  // march.
  float stepped_within_m;

 private:
  double rows_per_degree_, columns_per_degree_, middle_;
};

// Places and directions in degrees, one for each ray.
struct Rays {
  std::span<const double> latitude, longitude, azimuth;
};

// A user, and the sine and cosine of an azimuth. What is wanted is the tangent of the horizon
// there: `least` if it is less than that, and any value above `enough` if it is more.
struct Sight {
  Standpoint user;
  float east, north, least, enough;
};

struct Kernels {
  // On the calling thread. It takes a few hundred sights to be fast.
  void (*slopes)(const Relief& relief, double earth_radius_km, std::span<const Sight> sights,
                 float* out);

  // Elevations in degrees. A ray that meets no ground gets -90.
  void (*horizons)(const Relief& relief, double earth_radius_km, const Rays& rays,
                   std::span<double> out, Team& team);
  // Whether any ground rises above the straight path to a point. The way to it is in km.
  bool (*hides)(const Relief& relief, double earth_radius_km, const Standpoint& user, double east,
                double north, double up);
};

}  // namespace scrcox::terrain
