#include "service/field.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "radio/beams/beams.hpp"

namespace scrcox::service {
namespace {

constexpr std::size_t unlisted = std::numeric_limits<std::size_t>::max();
constexpr double rounding = 1e-6;  // of a unit vector in single precision, with room to spare

// The cosine and sine of a uniform angle, by von Neumann's method, which needs neither function.
std::array<double, 2> uniform_turn(Random& random) {
  for (;;) {
    const std::uint64_t bits = random.bits();
    const double x = static_cast<std::int32_t>(bits) + 0.5;
    const double y = static_cast<std::int32_t>(bits >> 32) + 0.5;
    const double square = x * x + y * y;
    if (square < 0x1p62) return {(x * x - y * y) / square, 2 * x * y / square};
  }
}

Vector mixed(double a, const Vector& u, double b, const Vector& v) {
  return {a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]};
}

Vector cross(const Vector& u, const Vector& v) {
  return {u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]};
}

double length(const Vector& v) { return std::sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]); }

std::array<float, 3> scaled(const Vector& v, double scale) {
  return {static_cast<float>(v[0] * scale), static_cast<float>(v[1] * scale),
          static_cast<float>(v[2] * scale)};
}

// At a pole, north continues the meridian of longitude 0.
Vector north_at(const Vector& at) {
  return cross(at, at[0] == 0 && at[1] == 0 ? Vector{0, 1, 0} : Vector{-at[1], at[0], 0});
}

}  // namespace

void Field::draw(Random& random, Team& team) {
  platforms.clear(), anchors.clear(), added_.clear(), candidates_.clear();
  beams = probed_anchors = 0;
  for (std::uint32_t tier = 0; tier < slabs_.size(); ++tier) {
    const std::size_t first = platforms.size();
    scene_.fleet ? turn_fleet(random) : draw_network(tier, random, team);
    index(tier, first);
  }
  listed_.assign(patches().size(), {unlisted, 0});
}

void Field::add_patch(const Vector& centre, double radius) {
  added_.push_back({mixed(1 / length(centre), centre, 0, {}), radius, 0, 0, false});
  listed_.push_back({unlisted, 0});
}

// The bearing is level, and of any length.
void Field::add(const Vector& at, const Vector& bearing, std::uint32_t tier, Random& random) {
  const Radio& radio = scene_.radios[tier];
  Platform& platform = platforms.emplace_back();
  platform.at = at;
  const double per_km = 1 / length(at);
  platform.down = scaled(at, -per_km);
  if (radio.beams) {
    const double scale = 1 / length(bearing);
    platform.ahead = scaled(bearing, scale);
    platform.right = scaled(cross(bearing, at), scale * per_km);
  }
  if (radio.sky.two_states || radio.sky.shadowed) {
    for (std::uint32_t& key : platform.keys) key = static_cast<std::uint32_t>(random.bits());
  }
  platform.tier = tier;
  platform.first_beam = static_cast<std::uint32_t>(beams);
  beams += radio.beam_count();
}

void Field::turn_fleet(Random& random) {
  const auto& antenna = scene_.radios[0].beams;
  const bool turns = antenna && antenna->turns_with_aircraft;
  turns_.resize(scene_.fleet->rings);
  for (auto& turn : turns_) turn = uniform_turn(random);
  for (const auto& [centre, start, ahead, ring] : scene_.fleet->platforms) {
    const auto [cosine, sine] = turns_[ring];
    const Vector at = mixed(1, centre, 1, mixed(cosine, start, sine, ahead));
    const bool flies = turns && length(ahead) > 0;
    add(at, flies ? mixed(cosine, ahead, -sine, start) : north_at(at), 0, random);
  }
}

void Field::draw_network(std::uint32_t tier, Random& random, Team& team) {
  const Geometry& geometry = scene_.networks->geometries[tier];
  ring_ = {std::cos(geometry.ring_angle), std::sin(geometry.ring_angle)};
  lowest_ = scene_.networks->extent < pi ? std::cos(scene_.networks->extent) : -2;
  double farthest = scene_.networks->extent + geometry.ring_angle;
  if (const auto& gathering = scene_.gathering) {
    // The probe's ring is added. It is then one like any other within that angle, so all have
    // probes.
    draw_ring(tier, random.uniform() * hav(gathering->probed), random, team);
    farthest = std::max(farthest, gathering->extent);
  }
  // Haversines are uniform, and are drawn in rising order.
  const double last = hav(std::min(farthest, pi));
  double haversine = 0;
  for (double left = geometry.rings; left > 0;) {
    haversine += geometry.fixed_rings ? (haversine - 1) * std::expm1(-random.exponential() / left--)
                                      : random.exponential() / geometry.rings;
    if (haversine > last) break;
    if (++drawn_ % 4096 == 0) team.check();
    draw_ring(tier, haversine, random, team);
  }
}

void Field::draw_ring(std::uint32_t tier, double haversine, Random& random, Team& team) {
  const Geometry& geometry = scene_.networks->geometries[tier];
  const auto [front, side] = uniform_turn(random);
  const double z = 1 - 2 * haversine, across = 2 * std::sqrt(haversine * (1 - haversine));
  const Vector up{across * front, across * side, z}, east{-side, front, 0};
  const Vector north{-z * front, -z * side, across};
  if (const auto& gathering = scene_.gathering; gathering && haversine <= hav(gathering->extent)) {
    anchors.push_back(up);
    probed_anchors += haversine <= hav(gathering->probed);
  }

  const double sphere = geometry.sphere_radius();
  const double centre = sphere * ring_[0], radius = sphere * ring_[1];
  const auto count = geometry.poisson ? random.poisson(geometry.per_ring)
                                      : static_cast<std::int64_t>(geometry.per_ring);
  const double phase = geometry.even ? random.uniform() : 0;
  for (std::int64_t i = 0; i < count; ++i) {
    if (++drawn_ % 4096 == 0) team.check();
    const double angle = 2 * pi * (phase + static_cast<double>(i) / geometry.per_ring);
    const auto [cosine, sine] = radius == 0     ? std::array{1.0, 0.0}
                                : geometry.even ? std::array{std::cos(angle), std::sin(angle)}
                                                : uniform_turn(random);
    const Vector out = mixed(cosine, north, sine, east), at = mixed(centre, up, radius, out);
    if (at[2] < lowest_ * sphere) continue;
    Vector bearing{};
    if (scene_.radios[tier].beams) {
      const auto [forward, outward] = uniform_turn(random);
      bearing = mixed(forward, mixed(cosine, east, -sine, north), outward,
                      mixed(ring_[0], out, -ring_[1], up));
    }
    add(at, bearing, tier, random);
  }
}

std::size_t Field::Slabs::slab_at(double coordinate) const {
  const auto last = static_cast<double>(starts.size() - 3);
  return static_cast<std::size_t>(std::clamp((coordinate - low) * scale, 0.0, last));
}

void Field::index(std::size_t tier, std::size_t first) {
  Slabs& slabs = slabs_[tier];
  const std::span<const Platform> own(platforms.data() + first, platforms.size() - first);
  std::array<float, 3> lo{1, 1, 1}, hi{-1, -1, -1};
  for (const Platform& platform : own) {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      lo[axis] = std::min(lo[axis], -platform.down[axis]);
      hi[axis] = std::max(hi[axis], -platform.down[axis]);
    }
  }
  const std::array sides{hi[0] - lo[0], hi[1] - lo[1], hi[2] - lo[2]};
  const std::size_t count = own.size() / 4 + 1;
  slabs.axis = static_cast<std::size_t>(std::ranges::max_element(sides) - sides.begin());
  slabs.low = lo[slabs.axis];
  slabs.scale = static_cast<double>(count) / std::max<double>(sides[slabs.axis], rounding);

  // A counting sort. It is stable, so that of platforms in one spot the first still serves.
  slabs.starts.assign(count + 2, 0);
  const auto slab_of = [&](const Platform& each) { return slabs.slab_at(-each.down[slabs.axis]); };
  for (const Platform& platform : own) ++slabs.starts[slab_of(platform) + 2];
  std::partial_sum(slabs.starts.begin(), slabs.starts.end(), slabs.starts.begin());
  slabs.entries.resize(own.size());
  for (std::size_t i = 0; i < own.size(); ++i) {
    const auto [x, y, z] = own[i].down;
    slabs.entries[slabs.starts[slab_of(own[i]) + 1]++] = {{-x, -y, -z},
                                                          static_cast<std::uint32_t>(first + i)};
  }
}

std::span<const Candidate> Field::near(std::size_t patch) {
  auto& [first, end] = listed_[patch];
  if (first == unlisted) {
    first = candidates_.size();
    const Patch& ground = patches()[patch];
    const auto centre = scaled(ground.centre, 1);
    for (std::size_t tier = 0; tier < slabs_.size(); ++tier) {
      const Slabs& slabs = slabs_[tier];
      const float mask = scene_.radios[tier].mask_sine;
      const double radius = scene_.radios[tier].reach + ground.radius + rounding;
      const auto square = static_cast<float>(radius * radius * (1 + rounding));
      const std::size_t from = slabs.starts[slabs.slab_at(centre[slabs.axis] - radius)];
      const std::size_t to = slabs.starts[slabs.slab_at(centre[slabs.axis] + radius) + 1];
      found_.resize(std::max(found_.size(), to - from));
      std::size_t count = 0;
      for (std::size_t i = from; i < to; ++i) {
        const auto& [up, platform] = slabs.entries[i];
        const float x = up[0] - centre[0], y = up[1] - centre[1], z = up[2] - centre[2];
        found_[count] = platform;
        count += x * x + y * y + z * z <= square;
      }
      for (const std::uint32_t platform : std::span(found_.data(), count)) {
        const Vector offset = mixed(1, platforms[platform].at, -scene_.earth_radius, ground.centre);
        candidates_.push_back({scaled(offset, 1), mask * mask, platform, &scene_.radios[tier]});
      }
    }
    end = candidates_.size();
  }
  return {candidates_.data() + first, end - first};
}

}  // namespace scrcox::service
