// Where a vector of users stands, and which platforms are in their view.
#pragma once

#include <limits>

#include "core/simd.hpp"
#include "fleet/fleet.hpp"

namespace scrcox::SCRCOX_TARGET {

using Points = std::array<Doubles, 3>;
using Lanes = Doubles::batch_bool_type;

inline constexpr double unreachable = std::numeric_limits<double>::infinity();

inline Doubles squared_length(Doubles x, Doubles y, Doubles z) {
  return xsimd::fma(x, x, xsimd::fma(y, y, z * z));
}

inline Doubles squared_length(const Points& way) { return squared_length(way[0], way[1], way[2]); }

inline Doubles dot(const Points& a, const Points& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

inline Points cross(const Points& a, const Points& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

// A vector's lanes, to be read or changed one at a time.
struct EachLane {
  EachLane() = default;
  explicit EachLane(Doubles values) { values.store_aligned(lane); }

  double& operator[](std::size_t i) { return lane[i]; }
  double operator[](std::size_t i) const { return lane[i]; }
  Doubles vector() const { return Doubles::load_aligned(lane); }

  alignas(64) double lane[Doubles::size];
};

// The users or moments that share a vector. Spare lanes repeat the last.
struct Packet {
  std::size_t members[Doubles::size];

  bool is_spare(std::size_t lane) const { return lane > 0 && members[lane] == members[lane - 1]; }

  Doubles gather(std::span<const double> values) const {
    EachLane lanes;
    for (std::size_t i = 0; i < Doubles::size; ++i) lanes[i] = values[members[i]];
    return lanes.vector();
  }

  template <class Scalar>
  void scatter(Doubles values, std::span<Scalar> out) const {
    const EachLane lanes(values);
    for (std::size_t i = 0; i < Doubles::size; ++i) out[members[i]] = static_cast<Scalar>(lanes[i]);
  }
};

// The link's least elevation.
struct Mask {
  explicit Mask(const Link& link)
      : open(!link.min_elevation), sine(std::sin(link.min_elevation.value_or(0))) {}

  bool open;
  double sine;
};

// A range is a squared distance, and a platform's lift is as in fleet::lift_of.
class Viewpoint {
 public:
  SCRCOX_HOT Viewpoint(const fleet::Users& users, const Packet& packet, const Mask& mask,
                       double earth_radius)
      : open_(mask.open),
        ground_(users.ground),
        latitude_(xsimd::sincos(packet.gather(users.latitude) * (pi / 180))),
        longitude_(xsimd::sincos(packet.gather(users.longitude) * (pi / 180))) {
    EachLane heights(Doubles(0));
    for (std::size_t i = 0; ground_ != nullptr && i < Doubles::size; ++i) {
      places_[i] = users.place_of(packet.members[i]);
      heights[i] = ground_->height_km(places_[i]);
    }
    const Doubles radius = earth_radius + heights.vector();
    points_ = {radius * latitude_.second * longitude_.second,
               radius * latitude_.second * longitude_.first, radius * latitude_.first};
    own_lift_ = heights.vector() * (radius + earth_radius);
    slope_ = 2.0 * radius * mask.sine, slope_ *= slope_;
  }

  const Points& points() const { return points_; }

  // Whether every platform is in view, wherever it is.
  bool open() const { return open_ && ground_ == nullptr; }
  bool has_ground() const { return ground_ != nullptr; }

  Points way_to(const fleet::Point& at) const {
    return {at[0] - points_[0], at[1] - points_[1], at[2] - points_[2]};
  }

  // From a radius r, a platform at distance d has an elevation whose sine is
  // (Z^2 - r^2 - d^2) / (2 r d).
  Lanes above_mask(Doubles range, double lift) const {
    if (open_) return Lanes(true);
    const Doubles rise = (lift - own_lift_) - range;
    return rise * xsimd::abs(rise) >= range * slope_;
  }

  // The same, and over the ground's horizon too.
  Lanes sees(const Points& way, Doubles range, double lift) const {
    const Lanes shown = above_mask(range, lift);
    return ground_ == nullptr ? shown : over_horizon(way, shown);
  }

  // Those of these lanes in which the ground, which there must be, does not hide a platform.
  [[gnu::noinline]] Lanes over_horizon(const Points& way, Lanes shown) const {
    const auto asked = shown.mask();
    if (asked == 0) return shown;
    const auto& [sin_lat, cos_lat] = latitude_;
    const auto& [sin_lon, cos_lon] = longitude_;
    const Doubles outward = way[0] * cos_lon + way[1] * sin_lon;
    const EachLane east(way[1] * cos_lon - way[0] * sin_lon),
        north(way[2] * cos_lat - outward * sin_lat), up(way[2] * sin_lat + outward * cos_lat);
    EachLane clear;
    for (std::size_t i = 0; i < Doubles::size; ++i) {
      // Spare lanes repeat a path, and to follow one over the ground is costly.
      const bool again = i > 0 && places_[i] == places_[i - 1] && east[i] == east[i - 1] &&
                         north[i] == north[i - 1] && up[i] == up[i - 1];
      clear[i] = again ? clear[i - 1]
                       : (asked >> i & 1) && !ground_->blocks(places_[i], east[i], north[i], up[i]);
    }
    return clear.vector() > 0.0;
  }

 private:
  bool open_;
  const fleet::Ground* ground_;
  std::pair<Doubles, Doubles> latitude_, longitude_;  // sines and cosines
  Points points_;
  Doubles own_lift_, slope_;
  std::size_t places_[Doubles::size];
};

}  // namespace scrcox::SCRCOX_TARGET
