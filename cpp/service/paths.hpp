// The paths from a vector of people to each platform that any of them sees, and who serves them.
#pragma once

#include "radio/beams/gains.hpp"
#include "service/crowd.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

inline Floats dot(const Triple& u, const Triple& v) {
  return xsimd::fma(u[0], v[0], xsimd::fma(u[1], v[1], u[2] * v[2]));
}

inline Ints select(Mask mask, Ints yes, Ints no) {
  return xsimd::select(xsimd::batch_bool_cast<std::int32_t>(mask), yes, no);
}

inline Mask same(Ints a, Ints b) { return xsimd::batch_bool_cast<float>(a == b); }

inline Ints whole(std::size_t number) { return Ints(static_cast<std::int32_t>(number)); }

// One platform, and the lanes that see it.
struct Path {
  Triple way;  // from the people, in km
  Floats squared, rise;
  Floats level;  // 0 in a lane that does not see it
  Direction<Floats> to;
  Mask seen, clear;
  std::uint32_t platform, first_gain;
};

// The beam that serves each lane. A lane with no platform in view has the beam after the last.
struct Server {
  Mask found;
  Ints platform, beam, channel, tier;
  Floats power;  // the level times the beam's gain
  Direction<Floats> to;
};

class Sight {
 public:
  Sight(const Scene& scene, Field& field) : scene_(scene), field_(field) {}

  std::span<Path> paths() { return {paths_.data(), count_}; }
  const Radio& radio_of(const Path& path) const {
    return scene_.radios[field_.platforms[path.platform].tier];
  }

  // After serve<true>, each beam's gain toward the people. A steered beam points at them.
  const Floats* gains(const Path& path) const { return &gains_[path.first_gain]; }

  // Finds the platforms in view.
  SCRCOX_HOT void look(const People& people) {
    const std::span<const Candidate> near = field_.near(people.patch);
    if (paths_.size() <= near.size()) paths_.resize(2 * near.size() + 1);
    key_ = people.key;
    const Vector& centre = field_.patches()[people.patch].centre;
    const Floats height = scene_.ground ? heights(people) : Floats(0);
    Triple at, up;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      up[axis] = people.offset[axis] + static_cast<float>(centre[axis]);
      at[axis] = people.offset[axis] * static_cast<float>(scene_.earth_radius) + height * up[axis];
    }
    const Mask present = first_lanes(people.count);
    const bool one_tier = scene_.radios.size() == 1;
    float mask = scene_.radios[0].mask_sine;
    Path* const paths = paths_.data();
    std::size_t count = 0;
    for (const auto& [offset, platform] : near) {
      if (!one_tier) mask = scene_.radios[field_.platforms[platform].tier].mask_sine;
      const Triple way{offset[0] - at[0], offset[1] - at[1], offset[2] - at[2]};
      const Floats squared = dot(way, way), rise = dot(way, up);
      const Mask seen = present & (rise * xsimd::abs(rise) > squared * (mask * mask));
      // Always written, and kept if it is seen, since a branch here could not be predicted.
      Path& path = paths[count];
      path.way = way, path.squared = squared, path.rise = rise;
      path.seen = seen, path.platform = platform;
      count += xsimd::any(seen);
    }
    count_ = count;
    if (scene_.ground) hide(people, up);
  }

  // Draws a path's state and shadowing, which are the same whenever they are asked for.
  void trace(Path& path) const {
    const Platform& platform = field_.platforms[path.platform];
    const Radio& radio = scene_.radios[platform.tier];
    const SkyTable& sky = radio.sky;
    const Floats per_km = patterns::inverse_root(path.squared);
    const auto values = sky_at(sky, path.rise * per_km);
    Floats level = values[SkyTable::median], spread = values[SkyTable::spread];
    Floats half_exponent(sky.half_exponent[0]);
    path.clear = path.seen;
    if (sky.two_states) {
      path.clear = uniform(platform.keys[0]) < values[SkyTable::clear];
      level = xsimd::select(path.clear, level, values[SkyTable::blocked_median]);
      spread = xsimd::select(path.clear, spread, values[SkyTable::blocked_spread]);
      half_exponent = xsimd::select(path.clear, half_exponent, Floats(sky.half_exponent[1]));
    }
    if (sky.shadowed) {  // by Box and Muller
      const Floats diameter = twice_root(negative_log2(uniform(platform.keys[1])) * (2 * ln2));
      const Floats half_cosine = 0.5f - hav_of_half_turns(uniform(platform.keys[2]));
      level = xsimd::fma(spread, diameter * half_cosine, level);
    }
    level = xsimd::fma(negative_log2(path.squared), half_exponent, level + radio.down.log2_power);
    path.level = only_if(path.seen, fast_exp2(xsimd::clip(level, Floats(-100), Floats(40))));
    if (!radio.beams) return;
    const auto along = [&](const std::array<float, 3>& axis) {
      return dot(path.way, {Floats(axis[0]), Floats(axis[1]), Floats(axis[2])}) * -per_km;
    };
    path.to = {along(platform.ahead), along(platform.right), along(platform.down)};
  }

  // With `all`, every path is traced and its gains are kept. Otherwise only those that may serve
  // are.
  template <bool all>
  SCRCOX_HOT Server serve() {
    const Floats zero(0);
    Server server{Mask(false), Ints(-1), whole(field_.beams), Ints(-1),
                  Ints(0),     zero,     {zero, zero, zero}};
    const Ints nearest = scene_.strongest ? Ints(0) : nearest_platform();
    Floats best(-1);
    std::uint32_t used = 0;
    for (Path& path : paths()) {
      Mask wins = scene_.strongest ? path.seen : same(nearest, whole(path.platform));
      if (!all && xsimd::none(wins)) continue;
      trace(path);
      const Platform& platform = field_.platforms[path.platform];
      const Radio& radio = scene_.radios[platform.tier];
      const std::size_t beams = radio.beam_count();
      if constexpr (all) {
        if (gains_.size() < used + beams) gains_.resize(2 * (used + beams));
        path.first_gain = used;
        gains_[used] = Floats(1);
      }
      Floats most(radio.beams ? 0 : 1);
      Ints which(0), channel(radio.channels[0]);
      for (std::size_t beam = 0; radio.beams && beam < beams; ++beam) {
        const Floats gain = beam_gain(*radio.beams, beam, path.to);
        if constexpr (all) gains_[used + beam] = gain;
        which = select(gain > most, whole(beam), which);
        channel = select(gain > most, Ints(radio.channels[beam]), channel);
        most = xsimd::max(most, gain);
      }
      used += static_cast<std::uint32_t>(beams);
      const Floats power = path.level * most;
      if (scene_.strongest) {
        const Floats biased = power * radio.down.bias;
        wins = wins & (biased > best);
        best = xsimd::select(wins, biased, best);
      }
      server.found = server.found | wins;
      server.platform = select(wins, whole(path.platform), server.platform);
      server.beam = select(wins, which + whole(platform.first_beam), server.beam);
      server.channel = select(wins, channel, server.channel);
      server.tier = select(wins, whole(platform.tier), server.tier);
      server.power = xsimd::select(wins, power, server.power);
      if (scene_.steered && radio.beams) {
        server.to = {xsimd::select(wins, path.to.ahead, server.to.ahead),
                     xsimd::select(wins, path.to.right, server.to.right),
                     xsimd::select(wins, path.to.down, server.to.down)};
      }
    }
    return server;
  }

 private:
  static constexpr float ln2 = std::numbers::ln2_v<float>;

  Ints nearest_platform() {
    Floats least(std::numeric_limits<float>::infinity());
    Ints nearest(-1);
    for (const Path& path : paths()) {
      const Mask nearer = path.seen & (path.squared < least);
      least = xsimd::select(nearer, path.squared, least);
      nearest = select(nearer, whole(path.platform), nearest);
    }
    return nearest;
  }

  // In (0, 1), from two random keys. So no path need be stored: the few users who turn out to send
  // have theirs traced again. The mixer is MurmurHash3's finaliser.
  Floats uniform(std::uint32_t platform_key) const {
    Words x = key_ ^ Words(platform_key);
    x = (x ^ (x >> 16)) * Words(0x85ebca6b);
    x = (x ^ (x >> 13)) * Words(0xc2b2ae35);
    const Floats bits = xsimd::to_float(xsimd::bitwise_cast<std::int32_t>((x ^ (x >> 16)) >> 1));
    return xsimd::fma(bits, Floats(Generator::step), Floats(0x1p-32f));
  }

  static std::array<Floats, SkyTable::columns> sky_at(const SkyTable& sky, Floats sine) {
    std::array<Floats, SkyTable::columns> values;
    for (std::size_t k = 0; k < values.size(); ++k) values[k] = Floats(sky.steps[0].values[k]);
    for (std::size_t i = 1; i < sky.steps.size(); ++i) {
      const Mask above = sine >= sky.steps[i].from_sine;
      for (std::size_t k = 0; k < values.size(); ++k)
        values[k] = xsimd::select(above, Floats(sky.steps[i].values[k]), values[k]);
    }
    if (!sky.tabled) return values;
    const Floats elevation = xsimd::asin(xsimd::clip(sine, Floats(0), Floats(1)));
    const Floats position = elevation * static_cast<float>(SkyTable::rows * 2 / pi);
    const Ints row = xsimd::clip(xsimd::to_int(position), Ints(0), Ints(SkyTable::rows - 1));
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (!sky.starts[k].empty()) values[k] = Floats::gather(sky.starts[k].data(), row);
      if (sky.slopes[k].empty()) continue;
      values[k] += Floats::gather(sky.slopes[k].data(), row) * (position - xsimd::to_float(row));
    }
    return values;
  }

  Floats heights(const People& people) const {
    const Lanes<std::uint32_t> spot(people.spot);
    Lanes<float> height;
    for (std::size_t lane = 0; lane < people.count; ++lane)
      height[lane] =
          static_cast<float>(scene_.ground->height_km(scene_.spots.given_as[spot[lane]]));
    return height.all();
  }

  // Takes the paths that the ground blocks out of view.
  [[gnu::noinline]] void hide(const People& people, const Triple& up) {
    const Floats per_across = 1.0f / xsimd::sqrt(up[0] * up[0] + up[1] * up[1] + 1e-30f);
    const Triple east{-up[1] * per_across, up[0] * per_across, Floats(0)};
    const Triple north{-up[2] * east[1], up[2] * east[0], up[0] * east[1] - up[1] * east[0]};
    const Lanes<std::uint32_t> spot(people.spot);
    std::size_t kept = 0;
    for (Path& path : paths()) {
      const Lanes<float> x(dot(path.way, east)), y(dot(path.way, north)), z(path.rise);
      Lanes<float> open(only_if(path.seen, Floats(1)));
      for (std::size_t lane = 0; lane < people.count; ++lane) {
        const std::size_t place = scene_.spots.given_as[spot[lane]];
        if (open[lane] > 0 && scene_.ground->blocks(place, x[lane], y[lane], z[lane]))
          open[lane] = 0;
      }
      path.seen = open.all() > 0.0f;
      if (xsimd::any(path.seen)) paths_[kept++] = path;
    }
    count_ = kept;
  }

  const Scene& scene_;
  Field& field_;
  std::vector<Path> paths_;
  std::vector<Floats> gains_;
  std::size_t count_ = 0;
  Words key_{};
};

}  // namespace scrcox::SCRCOX_TARGET::serving
