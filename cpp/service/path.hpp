// The path from a group of people to one platform: its state, its shadowing and its direction.
#pragma once

#include "radio/beams/gains.hpp"
#include "service/group.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

inline Floats dot(const Triple& u, const Triple& v) {
  return xsimd::fma(u[0], v[0], xsimd::fma(u[1], v[1], u[2] * v[2]));
}

inline Ints select(Mask mask, Ints yes, Ints no) {
  return xsimd::select(xsimd::batch_bool_cast<std::int32_t>(mask), yes, no);
}

inline Mask same(Ints a, Ints b) { return xsimd::batch_bool_cast<float>(a == b); }

inline Ints whole(std::size_t number) { return Ints(static_cast<std::int32_t>(number)); }

// One platform, and the lanes of a group that see it.
struct Path {
  Direction<Floats> to() const { return {way[0], way[1], way[2]}; }

  Triple way;  // from the people in km; once traced, toward them in the platform's axes
  Floats squared, rise;
  Floats level;  // 0 in a lane that does not see it
  Mask seen, clear;
  std::uint32_t platform, group, first_gain;
  const Radio* radio;
};

// In (0, 1), from two random keys. So no path need be stored: the few users who turn out to send
// have theirs traced again. The mixer is MurmurHash3's finaliser.
inline Floats uniform(Words user_key, std::uint32_t platform_key) {
  Words x = user_key ^ Words(platform_key);
  x = (x ^ (x >> 16)) * Words(0x85ebca6b);
  x = (x ^ (x >> 13)) * Words(0xc2b2ae35);
  const Floats bits = xsimd::to_float(xsimd::bitwise_cast<std::int32_t>((x ^ (x >> 16)) >> 1));
  return xsimd::fma(bits, Floats(Generator::step), Floats(0x1p-32f));
}

inline std::array<Floats, SkyTable::columns> sky_at(const SkyTable& sky, Floats sine) {
  std::array<Floats, SkyTable::columns> values;
  const std::size_t steps = sky.from_sines.size();
  Ints step(0);
  for (std::size_t i = 1; i < steps; ++i) step = select(sine >= sky.from_sines[i], step + 1, step);
  // A column is looked up in as many parts as it has vectors.
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = Floats(sky.steps[k][0]);
  for (std::size_t first = 0; steps > 1 && first < steps; first += width) {
    const Mask here = xsimd::batch_bool_cast<float>(step >= whole(first));
    for (std::size_t k = 0; k < values.size(); ++k) {
      const Floats part = Floats::load_unaligned(&sky.steps[k][first]);
      values[k] = xsimd::select(here, shuffled(part, step & whole(width - 1)), values[k]);
    }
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

// A path is traced in three steps, each of which should be done for many paths in turn. Their
// chains of operations are then short enough for the processor to overlap several paths.

// Draws the path's shadowing, in standard deviations, by Box and Muller's method.
inline void draw_shadow(Path& path, Words key, const Platform& platform) {
  const Radio& radio = *path.radio;
  path.level = Floats(0);
  if (!radio.sky.shadowed) return;
  const Floats exponential = negative_log2(uniform(key, platform.keys[1]));
  const Floats diameter = twice_root(exponential * (2 * std::numbers::ln2_v<float>));
  path.level = diameter * (0.5f - hav_of_half_turns(uniform(key, platform.keys[2])));
}

// Draws its state, and finds the logarithm of its level, and its direction.
inline void draw_state(Path& path, Words key, const Platform& platform) {
  const Radio& radio = *path.radio;
  const SkyTable& sky = radio.sky;
  const Floats per_km = patterns::inverse_root(path.squared);
  const auto values = sky_at(sky, path.rise * per_km);
  Floats level = values[SkyTable::median], spread = values[SkyTable::spread];
  Floats half_exponent(sky.half_exponent[0]);
  Mask clear = path.seen;
  if (sky.two_states) {
    clear = uniform(key, platform.keys[0]) < values[SkyTable::clear];
    level = xsimd::select(clear, level, values[SkyTable::blocked_median]);
    spread = xsimd::select(clear, spread, values[SkyTable::blocked_spread]);
    half_exponent = xsimd::select(clear, half_exponent, Floats(sky.half_exponent[1]));
  }
  level = xsimd::fma(spread, path.level, level + radio.down.log2_power);
  path.level = xsimd::fma(negative_log2(path.squared), half_exponent, level);
  path.clear = clear;
  if (!radio.beams) return;
  const auto along = [&](const std::array<float, 3>& axis) {
    return dot(path.way, {Floats(axis[0]), Floats(axis[1]), Floats(axis[2])}) * -per_km;
  };
  path.way = {along(platform.ahead), along(platform.right), along(platform.down)};
}

// The limits leave room in single precision for the gains, the fading and the sums.
inline void settle_level(Path& path) {
  path.level = only_if(path.seen, fast_exp2(xsimd::clip(path.level, Floats(-100), Floats(40))));
}

}  // namespace scrcox::SCRCOX_TARGET::serving
