// Where on their laps the ground hides platforms from each user.
//
// A survey asks about one user and one ring at hundreds of moments. Most rings are wholly in view
// or wholly hidden, which one or two rays can show, so each pair is studied once.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "terrain/standpoints.hpp"

namespace scrcox::terrain {

using Vector = std::array<double, 3>;

// Platforms fly round it. It is level at its centre, which is in Earth-centred km.
struct Circle {
  Vector centre;
  double radius;
};

class Shadows final : public fleet::Ground {
 public:
  // `users` stand at these latitudes and longitudes, and must outlive this object. Every platform
  // that is asked about must be on one of the circles. `least_slope` is the mask's tangent. A
  // horizon's slope changes with the azimuth by the ground's gradient across the ray, and
  // `gradient` is taken to bound that.
  Shadows(const Standpoints& users, std::span<const double> latitude,
          std::span<const double> longitude, std::span<const Circle> circles, double least_slope,
          double gradient, Team& team);

  std::size_t places() const override { return users_.places(); }
  double height_km(std::size_t place) const override { return users_.height_km(place); }
  bool blocks(std::size_t place, double east, double north, double up) const override;

  // The number of circles on which platforms pass behind the ground and out again.
  int edges(std::size_t place) const;

  // A circle in one user's own axes, with a bit for each of 64 arcs. Those that are `unsure` may
  // hold an edge, and need a ray each time.
  struct Lap {
    std::array<float, 3> centre;
    float radius;
    std::uint64_t hidden, unsure;
  };

 private:
  static constexpr std::size_t batch = 256;
  struct Batch {
    std::vector<Lap> laps;
    std::array<std::uint32_t, batch + 1> starts;
  };

  std::span<const Lap> laps_of(std::size_t place) const;

  const Standpoints& users_;
  std::vector<Batch> batches_;
  bool all_studied_;  // then a platform on no listed lap is in view
};

}  // namespace scrcox::terrain
