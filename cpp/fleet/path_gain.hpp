// The gain of a path from a platform to a user, under a sky. Every kernel that knows where its
// platforms are gets it here.
#pragma once

#include "fleet/viewpoint.hpp"
#include "radio/shadowing.hpp"

namespace scrcox::SCRCOX_TARGET {

// A platform as one user hears it.
struct Heard {
  std::int64_t index;
  double range;
  Paths paths;
  std::array<std::size_t, most_states> shadowing_piece;
  std::size_t interval;  // these two are as in Sky::Pieces
  bool rigid;
};

// The way from each platform to its user, as a unit vector with the parts (ahead, right, down).
// `forward` is level, and may have any length.
inline Points direction_from(const Points& users, const Points& way, const Points& forward) {
  const Points at{users[0] + way[0], users[1] + way[1], users[2] + way[2]};
  const Points right = cross(forward, at);
  const Doubles range = squared_length(way);
  const auto part = [&](const Points& axis) {
    return dot(way, axis) / xsimd::sqrt(squared_length(axis) * range);
  };
  return {-part(forward), -part(right), part(at)};
}

// The level direction at a platform that is `heading` radians clockwise from north. Right over a
// pole, north continues the meridian of Greenwich.
inline Points level_direction(const Points& at, double heading) {
  const Lanes polar = at[0] * at[0] + at[1] * at[1] < 1e-200;
  const Points east{-at[1], xsimd::select(polar, Doubles(1), at[0]), Doubles(0)};
  const Points north = cross(at, east);
  if (heading == 0) return north;
  const Doubles eastward = xsimd::sqrt(squared_length(at)) * std::sin(heading);
  const double northward = std::cos(heading);
  return {north[0] * northward + east[0] * eastward, north[1] * northward + east[1] * eastward,
          north[2] * northward};
}

// One path in each lane. Aim it, and then read the lanes in which the platform is in view.
class PathGain {
 public:
  explicit PathGain(const Link& link) : sky_(*link.sky) {}

  void aim(const Points& users, const Points& way) {
    // From a cross product, so that angles keep their digits at the zenith.
    const Doubles range = squared_length(way);
    const Doubles up = xsimd::max(dot(users, way), Doubles(0));
    const Doubles out = xsimd::sqrt(squared_length(cross(users, way))), down = range + up;
    const auto degrees = [](Doubles y, Doubles x) {
      return EachLane(upper_angle(y, x, xsimd::sqrt(x * x + y * y)) * (180 / pi));
    };
    range_ = EachLane(range), log_distance_ = EachLane(0.5 * log_of(range));
    elevation_ = degrees(up, out);
    if (sky_.beam_db.coefficients.size() > 1) off_nadir_ = degrees(out, down);
  }

  Heard at(std::size_t lane, std::int64_t index) const {
    const Sight sight{elevation_[lane], off_nadir_[lane], log_distance_[lane]};
    const Sky::Pieces pieces = sky_.pieces_at(sight);
    Heard heard{index,           range_[lane], sky_.on(pieces, sight), pieces.shadowing,
                pieces.interval, pieces.rigid};
    for (Path& path : heard.paths) path.spread = path.spread < least_spread ? 0 : path.spread;
    return heard;
  }

 private:
  const Sky& sky_;
  EachLane range_, elevation_, off_nadir_{Doubles(0)}, log_distance_;
};

}  // namespace scrcox::SCRCOX_TARGET
