#include "terrain/shadows.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

namespace scrcox::terrain {
namespace {

constexpr int arcs = 64;
// An arc within this many radians of azimuth from its middle has no room for a peak or a pass, so
// one ray stands for it.
constexpr double narrow_arc = 0.008;
constexpr double astray_km = 0.002;  // a platform this near to a circle is on it

double dot(const Vector& a, const Vector& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
double length_of(double x, double y) { return std::sqrt(x * x + y * y); }

// Arcs are equal steps round the diamond |x| + |y| = 1, so that finding one takes no arctangent.
int arc_at(float x, float y) {
  const float rise = y / (std::abs(x) + std::abs(y) + 1e-30f);
  const float quarters = x < 0 ? 2 - rise : 4 + rise;
  return static_cast<int>(quarters * (arcs / 4)) % arcs;
}

// The unit vector at each half arc.
const auto& half_arcs() {
  static const auto table = [] {
    std::array<std::array<double, 2>, 2 * arcs + 1> points;
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double quarters = static_cast<double>(i) / (arcs / 2);
      const double x = std::abs(quarters - 2) - 1;
      const double y = (quarters < 2 ? 1 : -1) * (1 - std::abs(x));
      points[i] = {x / length_of(x, y), y / length_of(x, y)};
    }
    return points;
  }();
  return table;
}

// One user's view of one circle, whose axis is `normal`. All is in the user's own axes.
class Study {
 public:
  Study(const Standpoints& users, std::size_t place, const Vector& centre, const Vector& normal,
        double radius, double least_slope, double gradient)
      : users_(users),
        place_(place),
        centre_(centre),
        normal_(normal),
        radius_(radius),
        least_slope_(least_slope),
        gradient_(gradient) {}

  Shadows::Lap lap() {
    if (!settles(centre_, radius_, ~std::uint64_t{0})) {
      for (int first = 0; first < arcs; first += arcs / 4) examine(first, arcs / 4);
    }
    // An arc below the mask is never asked about, so it makes no edge.
    const std::uint64_t changes =
        (hidden_ ^ std::rotl(hidden_, 1)) & ~masked_ & ~std::rotl(masked_, 1);
    return {{static_cast<float>(centre_[0]), static_cast<float>(centre_[1]),
             static_cast<float>(centre_[2])},
            static_cast<float>(radius_),
            hidden_,
            unsure_ | changes | std::rotr(changes, 1)};
  }

 private:
  Vector point(int half_arc) const {
    const auto [x, y] = half_arcs()[static_cast<std::size_t>(half_arc)];
    const double rise = -(x * normal_[0] + y * normal_[1]) / normal_[2];
    const double scale = radius_ / std::sqrt(1 + rise * rise);
    return {centre_[0] + scale * x, centre_[1] + scale * y, centre_[2] + scale * rise};
  }

  // Tries to show that all of the circle within `spread` of a point is alike.
  bool settles(const Vector& at, double spread, std::uint64_t bits) {
    const double level = length_of(at[0], at[1]), tilt = spread * length_of(normal_[0], normal_[1]);
    const double low = at[2] - tilt, high = at[2] + tilt;
    const double nearest = std::max(level - spread, 1e-6), farthest = level + spread + 1e-6;
    const double least = low / (low > 0 ? farthest : nearest);
    const double most = high / (high > 0 ? nearest : farthest);
    if (most < least_slope_) return masked_ |= bits, true;
    if (least > gradient_) return true;  // no horizon is steeper than the ground
    if (2 * spread > level) return false;
    const double slack = 1.05 * gradient_ * spread / level;  // 1.05 bounds asin x / x here
    const auto shows = [&](bool hidden) {
      const double slope = hidden ? most + slack : std::max(least, least_slope_) - slack;
      return users_.blocks(place_, at[0], at[1], slope * level) == hidden;
    };
    // The verdict on the last arc is the likelier one.
    if (!shows(guess_)) {
      if (!shows(!guess_)) return false;
      guess_ = !guess_;
    }
    if (guess_) hidden_ |= bits;
    return true;
  }

  void examine(int first, int count) {
    const std::uint64_t bits = ((std::uint64_t{1} << count) - 1) << first;
    const Vector middle = point(2 * first + count);
    const double spread =
        radius_ * count / 16;  // no arc of the diamond subtends over 2 / 16 radian
    const bool narrow = radius_ / 16 < narrow_arc * length_of(middle[0], middle[1]);
    if (count == 1 && narrow) {
      if (users_.blocks(place_, middle[0], middle[1], middle[2])) hidden_ |= bits;
      return;
    }
    // Two narrow arcs cost no more than the two rays of a proof.
    if ((count > 2 || !narrow) && settles(middle, spread, bits)) return;
    if (count == 1) {
      unsure_ |= bits;
      return;
    }
    examine(first, count / 2);
    examine(first + count / 2, count / 2);
  }

  const Standpoints& users_;
  const std::size_t place_;
  const Vector centre_, normal_;
  const double radius_, least_slope_, gradient_;
  std::uint64_t hidden_ = 0, unsure_ = 0, masked_ = 0;
  bool guess_ = false;
};

// East, north and up.
std::array<Vector, 3> axes_at(double latitude, double longitude) {
  constexpr double radians = std::numbers::pi / 180;
  const double sin_lat = std::sin(latitude * radians), cos_lat = std::cos(latitude * radians);
  const double sin_lon = std::sin(longitude * radians), cos_lon = std::cos(longitude * radians);
  return {{{-sin_lon, cos_lon, 0},
           {-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat},
           {cos_lat * cos_lon, cos_lat * sin_lon, sin_lat}}};
}

// A circle's axis, and the cosine of the angle from it within which it may be above the mask. A
// circle that is far round the Earth, or no higher than the ground, is left to single rays.
struct Reach {
  Vector axis;
  double length, cosine;
};

Reach reach_of(const Circle& circle, const Standpoints& users, double least_slope) {
  const double length = std::sqrt(dot(circle.centre, circle.centre));
  const double height = length_of(length, circle.radius), earth = users.earth_radius_km();
  const double mask = std::atan(least_slope), lowest = earth - 0.5;  // by the Dead Sea
  const double angle = std::acos(lowest * std::cos(mask) / height) - mask + circle.radius / length;
  const bool low = height - earth <= users.relief().summit / 1e3;
  return {{circle.centre[0] / length, circle.centre[1] / length, circle.centre[2] / length},
          length,
          low ? 2 : std::cos(std::min(angle, 1.0))};
}

}  // namespace

Shadows::Shadows(const Standpoints& users, std::span<const double> latitude,
                 std::span<const double> longitude, std::span<const Circle> circles,
                 double least_slope, double gradient, Team& team)
    : users_(users), batches_((users.places() + batch - 1) / batch) {
  std::vector<Reach> reaches;
  for (const Circle& circle : circles) reaches.push_back(reach_of(circle, users, least_slope));
  team.for_each(batches_.size(), [&](std::size_t item, std::size_t) {
    auto& [laps, starts] = batches_[item];
    for (std::size_t i = 0; i < batch && item * batch + i < places(); ++i) {
      const std::size_t place = item * batch + i;
      const auto axes = axes_at(latitude[place], longitude[place]);
      const double eye = users.earth_radius_km() + users.height_km(place);
      for (std::size_t k = 0; k < circles.size(); ++k) {
        const auto& [axis, length, cosine] = reaches[k];
        if (dot(axis, axes[2]) < cosine) continue;
        const Vector normal{dot(axis, axes[0]), dot(axis, axes[1]), dot(axis, axes[2])};
        const Vector centre{length * normal[0], length * normal[1], length * normal[2] - eye};
        laps.push_back(
            Study(users, place, centre, normal, circles[k].radius, least_slope, gradient).lap());
      }
      starts[i + 1] = static_cast<std::uint32_t>(laps.size());
      team.check();
    }
    laps.shrink_to_fit();
  });
}

std::span<const Shadows::Lap> Shadows::laps_of(std::size_t place) const {
  const auto& [laps, starts] = batches_[place / batch];
  return {laps.data() + starts[place % batch], laps.data() + starts[place % batch + 1]};
}

bool Shadows::blocks(std::size_t place, double east, double north, double up) const {
  for (const Lap& lap : laps_of(place)) {
    const float x = static_cast<float>(east) - lap.centre[0],
                y = static_cast<float>(north) - lap.centre[1];
    const float z = static_cast<float>(up) - lap.centre[2];
    const auto astray = static_cast<float>(astray_km);
    if (std::abs(x * x + y * y + z * z - lap.radius * lap.radius) >
        astray * (2 * lap.radius + astray))
      continue;
    // Another circle may cross this one's sphere at another height.
    const float lift = lap.centre[2] + static_cast<float>(users_.earth_radius_km());
    if (std::abs(x * lap.centre[0] + y * lap.centre[1] + z * lift) > 10 * astray * lift) continue;
    if (lap.unsure == 0 && lap.hidden + 1 <= 1) return lap.hidden != 0;  // none or all
    const int arc = arc_at(x, y);
    if (lap.unsure >> arc & 1) break;
    return lap.hidden >> arc & 1;
  }
  return users_.blocks(place, east, north, up);
}

int Shadows::edges(std::size_t place) const {
  return static_cast<int>(
      std::ranges::count_if(laps_of(place), [](const Lap& lap) { return lap.unsure != 0; }));
}

}  // namespace scrcox::terrain
