// The slope from a user to the ground in a cell, and a bound on it for a block of cells.
//
// A slope is the tangent of an elevation, and lengths are in metres along the sphere. Each lane has
// a piece of a ray; they may be of one ray or of many.
#pragma once

#include <algorithm>
#include <cstring>

#include "core/simd.hpp"
#include "terrain/relief.hpp"

namespace scrcox::SCRCOX_TARGET {

using Flags = Floats::batch_bool_type;

inline constexpr int float_lanes = static_cast<int>(Floats::size);
inline constexpr float no_slope = -1e30f;

// Looks up a value for each lane. Single loads are faster than most processors' own gathers.
class Lookup {
 public:
  explicit Lookup(Ints index) { index.store_aligned(index_); }

  Floats in(const float* values) const {
    return [&]<std::size_t... lane>(std::index_sequence<lane...>) {
      return Floats(values[index_[lane]]...);
    }(std::make_index_sequence<Floats::size>());
  }

  // The values, and those that follow them.
  std::array<Floats, 2> pairs_in(const float* values) const {
    const auto pair = [&](std::size_t lane) {
      double both;
      std::memcpy(&both, values + index_[lane], sizeof both);
      return both;
    };
    const auto half = [&]<std::size_t... lane>(std::size_t first, std::index_sequence<lane...>) {
      return xsimd::bitwise_cast<float>(Doubles(pair(first + lane)...));
    };
    const Floats low = half(0, std::make_index_sequence<Doubles::size>());
    const Floats high = half(Doubles::size, std::make_index_sequence<Doubles::size>());
    return [&]<std::uint32_t... lane>(std::integer_sequence<std::uint32_t, lane...>) {
      return std::array{
          xsimd::shuffle(low, high, xsimd::batch_constant<std::uint32_t, Arch, 2 * lane...>()),
          xsimd::shuffle(low, high,
                         xsimd::batch_constant<std::uint32_t, Arch, 2 * lane + 1 ...>())};
    }(std::make_integer_sequence<std::uint32_t, Floats::size>());
  }

 private:
  alignas(64) std::int32_t index_[Floats::size];
};

// A straight piece of a ray in one cell. The cell is known by its south-west corner, and (u, v) is
// where the ray leaves it, from that corner. That is `far` from the user, after `length` in the
// cell.
struct Crossing {
  Floats column, row, u, v, u_rate, v_rate, far, length;
};

class Slopes {
 public:
  Slopes(const terrain::Relief& relief, Floats eye_m, float curvature)
      : relief_(relief), eye_(eye_m), curvature_(curvature) {}

  // Whether the highest ground of all could beat a slope, this far off or farther. Its own slope is
  // rise / distance - angle / 2, but for 2% of the first term.
  Flags may_beat(Floats slope, Floats distance) const {
    const Floats rise = xsimd::max(1.02f * (relief_.summit - eye_), Floats(0));
    return rise > xsimd::fma(distance, Floats(0.5f * curvature_), slope) * distance;
  }

  // What a level's table has at (x, y), or `otherwise` if that is out of its reach.
  template <int level>
  static Floats look_up(const terrain::Ceilings& ceilings, Floats x, Floats y, float otherwise) {
    const Floats last_row(static_cast<float>(ceilings.rows - 1));
    const Floats last_column(static_cast<float>(ceilings.columns - 1));
    x *= 1.0f / terrain::block_width(level), y *= 1.0f / terrain::block_width(level);
    constexpr float reach = 0.5f * terrain::longest_stretch(level) / terrain::block_width(level);
    const Flags near =
        (xsimd::min(x, y) > -reach) & (xsimd::max(x - last_column, y - last_row) < 1 + reach);
    const Ints row = xsimd::to_int(only_if(near, xsimd::clip(y, Floats(0), last_row)));
    const Ints column = xsimd::to_int(only_if(near, xsimd::clip(x, Floats(0), last_column)));
    return xsimd::select(near, Lookup(row * ceilings.columns + column).in(ceilings.heights.data()),
                         Floats(otherwise));
  }

  // For the ground along a stretch that is no longer than the level allows, whose middle is at (x,
  // y).
  template <int level>
  Floats bound(Floats x, Floats y, Floats start, Floats length) const {
    const Floats top = look_up<level>(relief_.ceilings[level], x, y, terrain::no_ground);
    // High ground is steepest at the near end, and low ground at the far end.
    const Floats distance = xsimd::max(start, Floats(nearest_m));
    const Floats run = xsimd::select(top > eye_, distance, distance + length);
    return xsimd::select(top > terrain::no_ground, slope(top, run, distance), Floats(no_slope));
  }

  // The greater of `best` and the slope to any ground in the cell. A negative length is no cell.
  Floats steepest(const Crossing& at, Floats best) const {
    const std::int32_t columns = relief_.lattice.columns;
    const Flags entered = (xsimd::min(xsimd::min(at.row, at.column), at.length) >= 0.0f) &
                          (at.row < static_cast<float>(relief_.lattice.rows - 1)) &
                          (at.column < static_cast<float>(columns - 1));
    const Lookup cell(xsimd::to_int(only_if(entered, at.row)) * columns +
                      xsimd::to_int(only_if(entered, at.column)));
    const auto [south_west, south_east] = cell.pairs_in(relief_.heights.data());
    const auto [north_west, north_east] = cell.pairs_in(relief_.heights.data() + columns);
    const Floats east = south_east - south_west, north = north_west - south_west;
    const Floats warp = north_east - north_west - east;

    // Back from where the ray leaves the cell, height is a parabola in the distance.
    const Floats by_u = xsimd::fma(warp, at.v, east), by_v = xsimd::fma(warp, at.u, north);
    const Floats height = xsimd::fma(by_u, at.u, xsimd::fma(north, at.v, south_west));
    const Floats grade = xsimd::fma(by_u, at.u_rate, by_v * at.v_rate);
    const Floats bend = warp * (at.u_rate * at.v_rate);
    const Floats far = xsimd::max(at.far, Floats(nearest_m)), entry = far - at.length;
    const auto offer = [&](Floats distance, Flags counts) {
      const Floats back = distance - far;
      const Floats found =
          slope(xsimd::fma(xsimd::fma(bend, back, grade), back, height), distance, distance);
      best = xsimd::select(counts & (found > best), found, best);  // NaN, for no ground, never is
    };

    // Where that is a crest, the Earth's curve included, a line of sight may touch it inside.
    const Floats crest = xsimd::min(bend - 0.5f * curvature_, Floats(-1e-12f));
    const Floats excess =
        xsimd::fma(xsimd::fms(far, Floats(0.5f * curvature_), grade), far, height - eye_);
    const Floats square =
        xsimd::max(xsimd::fma(far, far, excess * inverse(crest)), Floats(nearest_m * nearest_m));
    const Floats touch = xsimd::min(xsimd::max(xsimd::sqrt(square), entry), far);
    const Flags close = entry < relief_.stepped_within_m;
    if (!xsimd::any(close)) return offer(touch, entered), best;

    // Of the steps in a cell, the best is the first, or else the nearest to that point.
    const Floats middle = xsimd::fma(warp, Floats(0.5f), east) * at.u_rate +
                          xsimd::fma(warp, Floats(0.5f), north) * at.v_rate;
    const Flags stepped = close & (xsimd::abs(middle) < cliff);
    const Floats first = step_m * xsimd::max(xsimd::ceil(entry * (1 / step_m)), Floats(1));
    const Floats last = step_m * xsimd::floor(far * (1 / step_m));
    const Floats nearest = step_m * xsimd::nearbyint(touch * (1 / step_m));
    const Flags holds_a_step = entered & (first <= last);
    offer(xsimd::select(stepped, xsimd::max(xsimd::min(nearest, last), first), touch),
          holds_a_step | (entered & ~stepped));
    offer(first, holds_a_step);
    return best;
  }

  // A cliff, of over 56°, always counts in full, since a step could pass over its edge.
  static constexpr float step_m = 10, cliff = 1.5f;
  static constexpr float nearest_m = 1e-3f;  // keeps divisions finite

  // The slope to ground at a central angle a is rise / ((R + height) sin a) - tan(a / 2).
  Floats slope(Floats height, Floats run, Floats distance) const {
    const Floats angle = distance * curvature_, square = angle * angle;
    const Floats shrink =
        xsimd::fma(square, Floats(-1.0f / 6), xsimd::fma(height, Floats(curvature_), Floats(1)));
    const Floats drop = angle * xsimd::fma(square, Floats(1.0f / 24), Floats(0.5f));
    return xsimd::fms(height - eye_, inverse(run * shrink), drop);
  }

 private:
  const terrain::Relief& relief_;
  const Floats eye_;
  const float curvature_;
};

}  // namespace scrcox::SCRCOX_TARGET
