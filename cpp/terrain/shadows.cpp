#include "terrain/shadows.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

namespace scrcox::terrain {
namespace {

constexpr int arcs = 64;
// An arc within this many radians of azimuth from its middle has no room for a peak or a pass, so
// one ray stands for it.
constexpr double narrow_arc = 0.008;
// A platform is on a circle if it is within this share of its distance from the Earth's centre: 3
// m.
constexpr float astray_share = 5e-7f;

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
struct View {
  std::size_t place;
  Vector centre, normal;
  double radius;
  std::uint64_t hidden = 0, unsure = 0, masked = 0;

  Vector point(int half_arc) const {
    const auto [x, y] = half_arcs()[static_cast<std::size_t>(half_arc)];
    const double rise = -(x * normal[0] + y * normal[1]) / normal[2];
    const double scale = radius / std::sqrt(1 + rise * rise);
    return {centre[0] + scale * x, centre[1] + scale * y, centre[2] + scale * rise};
  }

  Shadows::Lap lap() const {
    // An arc below the mask is never asked about, so it makes no edge.
    const std::uint64_t changes = (hidden ^ std::rotl(hidden, 1)) & ~masked & ~std::rotl(masked, 1);
    const auto single = [](double value) { return static_cast<float>(value); };
    return {{single(centre[0]), single(centre[1]), single(centre[2])},
            single(radius),
            hidden,
            unsure | changes | std::rotr(changes, 1)};
  }
};

// Some arcs of a view.
struct Part {
  View* view;
  int first, count;
};

// Splits laps until each part is above or below the horizon by more than that could change across
// it. The parts of many views go together, so that their rays can share vectors.
class Study {
 public:
  Study(const Standpoints& users, double least_slope, double gradient)
      : users_(users), least_slope_(least_slope), gradient_(gradient) {}

  void settle(std::span<View> views, Team& team) {
    for (View& view : views) consider({&view, 0, arcs}, nullptr);
    while (!asked_.empty()) {
      const std::vector<Part> parts = std::exchange(asked_, {});
      const std::vector<Sight> sights = std::exchange(sights_, {});
      std::vector<float> horizons(sights.size());
      users_.find_slopes(sights, horizons.data());
      for (std::size_t i = 0; i < parts.size(); ++i) {
        const Part& part = parts[i];
        if (horizons[i] > sights[i].enough) {
          part.view->hidden |= bits_of(part);
        } else if (horizons[i] > sights[i].least) {
          const Known known{sights[i].east, sights[i].north, horizons[i]};
          split(part, &known);
        }
      }
      team.check();
    }
  }

 private:
  struct Known {
    double east, north, horizon;
  };

  static std::uint64_t bits_of(const Part& part) {
    return ~std::uint64_t{0} >> (arcs - part.count) << part.first;
  }

  void split(const Part& part, const Known* known) {
    if (part.count == 1) {
      part.view->unsure |= bits_of(part);
      return;
    }
    const int count = part.count == arcs ? arcs / 4 : part.count / 2;
    for (int first = part.first; first < part.first + part.count; first += count)
      consider({part.view, first, count}, known);
  }

  // Settles a part, splits it or asks for its horizon. `known` is one toward some azimuth nearby.
  void consider(const Part& part, const Known* known) {
    View& view = *part.view;
    const Vector at = part.count == arcs ? view.centre : view.point(2 * part.first + part.count);
    const double level = std::max(length_of(at[0], at[1]), 1e-6), east = at[0] / level,
                 north = at[1] / level;
    const bool is_point = part.count == 1 && view.radius / 16 < narrow_arc * level;
    // No arc of the diamond subtends over 2 / 16 of a radian.
    const double spread = is_point ? 0 : view.radius * std::min(part.count / 16.0, 1.0);
    const double tilt = spread * length_of(view.normal[0], view.normal[1]);
    const double low = at[2] - tilt, high = at[2] + tilt;
    const double nearest = std::max(level - spread, 1e-6), farthest = level + spread;
    const double most = high / (high > 0 ? nearest : farthest);
    double least = low / (low > 0 ? farthest : nearest);
    if (!is_point && most < least_slope_) {
      view.masked |= bits_of(part);
      return;
    }
    if (least > gradient_) return;  // no horizon is steeper than the ground
    if (2 * spread > level) return split(part, nullptr);
    if (!is_point) least = std::max(least, least_slope_);
    const double slack = 1.05 * gradient_ * spread / level;  // 1.05 bounds asin x / x here
    if (known != nullptr) {
      const double turn = 1.05 * gradient_ * length_of(east - known->east, north - known->north);
      if (known->horizon + turn < least - slack) return;
      if (known->horizon - turn > most + slack) {
        view.hidden |= bits_of(part);
        return;
      }
      // A horizon of its own would tell little more.
      if (!is_point && turn < slack / 2) return split(part, known);
    }
    const auto single = [](double value) { return static_cast<float>(value); };
    asked_.push_back(part);
    sights_.push_back({users_[view.place], single(east), single(north), single(least - slack),
                       single(most + slack)});
  }

  const Standpoints& users_;
  const double least_slope_, gradient_;
  std::vector<Part> asked_;
  std::vector<Sight> sights_;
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
  bool is_whole;
};

Reach reach_of(const Circle& circle, const Standpoints& users, double least_slope) {
  const double length = std::sqrt(dot(circle.centre, circle.centre));
  const double height = length_of(length, circle.radius), earth = users.earth_radius_km();
  const double mask = std::atan(least_slope), lowest = earth - 0.5;  // by the Dead Sea
  const double angle = std::acos(lowest * std::cos(mask) / height) - mask + circle.radius / length;
  const bool low = height - earth <= users.relief().summit / 1e3;
  return {{circle.centre[0] / length, circle.centre[1] / length, circle.centre[2] / length},
          length,
          std::cos(std::min(angle, 1.0)),
          !low && angle < 1};
}

}  // namespace

Shadows::Shadows(const Standpoints& users, std::span<const double> latitude,
                 std::span<const double> longitude, std::span<const Circle> circles,
                 double least_slope, double gradient, Team& team)
    : users_(users), batches_((users.places() + batch - 1) / batch) {
  std::vector<Reach> reaches;
  for (const Circle& circle : circles) reaches.push_back(reach_of(circle, users, least_slope));
  all_studied_ = std::ranges::all_of(reaches, &Reach::is_whole);
  team.for_each(batches_.size(), [&](std::size_t item, std::size_t) {
    auto& [laps, starts] = batches_[item];
    std::vector<View> views;
    for (std::size_t i = 0; i < batch && item * batch + i < places(); ++i) {
      const std::size_t place = item * batch + i;
      const auto axes = axes_at(latitude[place], longitude[place]);
      const double eye = users.earth_radius_km() + users.height_km(place);
      for (std::size_t k = 0; k < circles.size(); ++k) {
        const auto& [axis, length, cosine, is_whole] = reaches[k];
        if (!is_whole || dot(axis, axes[2]) < cosine) continue;  // an orbit's axis is NaN
        const Vector normal{dot(axis, axes[0]), dot(axis, axes[1]), dot(axis, axes[2])};
        const Vector centre{length * normal[0], length * normal[1], length * normal[2] - eye};
        views.push_back({place, centre, normal, circles[k].radius});
      }
    }
    Study(users, least_slope, gradient).settle(views, team);
    starts.fill(0);
    for (const View& view : views) {
      if (all_studied_ && (view.hidden | view.unsure) == 0) continue;  // most are simply in view
      laps.push_back(view.lap());
      ++starts[view.place % batch + 1];
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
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
    const double eye = users_.earth_radius_km() + users_.height_km(place);
    const float lift = lap.centre[2] + static_cast<float>(eye);
    const float astray = astray_share * lift;
    if (std::abs(x * x + y * y + z * z - lap.radius * lap.radius) >
        astray * (2 * lap.radius + astray))
      continue;
    // Another circle may cross this one's sphere at another height.
    if (std::abs(x * lap.centre[0] + y * lap.centre[1] + z * lift) > 10 * astray * lift) continue;
    const int arc = arc_at(x, y);
    return (lap.unsure >> arc & 1) != 0 ? users_.blocks(place, east, north, up)
                                        : (lap.hidden >> arc & 1) != 0;
  }
  return !all_studied_ && users_.blocks(place, east, north, up);
}

int Shadows::edges(std::size_t place) const {
  const auto known =
      std::ranges::count_if(laps_of(place), [](const Lap& lap) { return lap.unsure != 0; });
  // Any circle that is left to single rays may pass behind the ground too.
  return static_cast<int>(known) + (all_studied_ ? 0 : 1);
}

}  // namespace scrcox::terrain
