// Legs of rays, one in each lane: an exact walk along a part of each, and quick samples of one.
#pragma once

#include "terrain/slopes.hpp"

namespace scrcox::SCRCOX_TARGET {

// A leg is a parabola on the lattice, in the metres from its start, which is `behind` from the
// user.
struct Legs {
  Floats x, y, x_rate, y_rate, x_bend, y_bend, behind;
  Slopes slopes;

  // Of the slopes in a stretch that spans at most 16 rows and 16 columns.
  Floats bound(Floats start, Floats length) const {
    const Floats middle = xsimd::fma(length, Floats(0.5f), start);
    return slopes.bound<1>(xsimd::fma(xsimd::fma(x_bend, middle, x_rate), middle, x),
                           xsimd::fma(xsimd::fma(y_bend, middle, y_rate), middle, y),
                           behind + start, length);
  }

  // The steepest slope in a short part. The rests are what rounding took from x and y.
  Floats walk(Floats start, Floats length, Floats x_rest, Floats y_rest) const {
    Axis across(x, x_rest, x_rate, x_bend, start, length),
        up(y, y_rest, y_rate, y_bend, start, length);
    // A part often starts and ends on a line of centres, and rounding must not add a cell there.
    const Floats passed = behind + start, spare = xsimd::min(0.002f * length, 0.001f * passed);
    across.step(across.next < spare), up.step(up.next < spare);
    Floats found(no_slope);
    for (Floats enter(0); xsimd::any(enter < length);) {
      const Floats next = xsimd::min(across.next, up.next);
      const Floats leave = xsimd::min(next, length);
      found = slopes.steepest({across.cell, up.cell, across.at(leave), up.at(leave), across.rate,
                               up.rate, passed + leave, leave - enter},
                              found);
      const Flags sideways = across.next <= up.next;
      across.step(sideways), up.step(~sideways);
      enter = xsimd::select(next > length - spare, length + length, next);
    }
    return found;
  }

  // One coordinate of a straight walk: its cell, and how far along the walk the next one begins.
  struct Axis {
    Axis(Floats origin, Floats rest, Floats speed, Floats bend, Floats start, Floats length)
        : rate(xsimd::fma(bend, start + start + length, speed)) {
      const Floats whole = xsimd::floor(origin);
      const Floats part =
          xsimd::fma(xsimd::fma(bend, start, speed), start, (origin - whole) + rest);
      cell = whole + xsimd::floor(part), offset = part - xsimd::floor(part);
      sign = xsimd::select(rate < 0.0f, Floats(-1), Floats(1));
      pace = inverse(xsimd::max(xsimd::abs(rate), Floats(1e-20f)));
      next = pace * xsimd::select(rate < 0.0f, offset, xsimd::max(1.0f - offset, Floats(1e-7f)));
    }

    Floats at(Floats along) const { return xsimd::fma(rate, along, offset); }

    void step(Flags which) {
      cell += only_if(which, sign), offset -= only_if(which, sign), next += only_if(which, pace);
    }

    Floats rate, cell, offset, sign, pace, next;
  };
};

// The ground where a stretch crosses each column of centres, or each row if it crosses more of
// those. There it takes two heights and not four.
class Samples {
 public:
  static constexpr int gaps = 16;

  Samples(const terrain::Relief& relief, const Legs& leg, Floats start, Floats length)
      : start_(start), end_(start + length) {
    const Floats x = xsimd::fma(xsimd::fma(leg.x_bend, start, leg.x_rate), start, leg.x);
    const Floats y = xsimd::fma(xsimd::fma(leg.y_bend, start, leg.y_rate), start, leg.y);
    const Floats x_rate = xsimd::fma(leg.x_bend, start + end_, leg.x_rate);
    const Floats y_rate = xsimd::fma(leg.y_bend, start + end_, leg.y_rate);
    const Flags level = xsimd::abs(x_rate) > xsimd::abs(y_rate);
    const auto pick = [&](Floats a, Floats b) {
      return std::pair{xsimd::select(level, a, b), xsimd::select(level, b, a)};
    };
    const auto columns = static_cast<float>(relief.lattice.columns),
               rows = static_cast<float>(relief.lattice.rows);
    const auto [main, side] = pick(x, y);
    const auto [main_rate, side_rate] = pick(x_rate, y_rate);
    const auto [last_main, last_side] = pick(Floats(columns - 1), Floats(rows - 1));
    const auto [main_stride, side_stride] = pick(Floats(1), Floats(columns));
    const Ints ahead = xsimd::to_int(main_stride), aside = xsimd::to_int(side_stride);

    const Floats sign = xsimd::select(main_rate < 0.0f, Floats(-1), Floats(1));
    const Floats line = sign * xsimd::floor(sign * main);
    spacing_ = inverse(xsimd::max(xsimd::abs(main_rate), Floats(1e-20f)));
    const Floats back = xsimd::abs(main - line) * spacing_, drift = side_rate * spacing_;
    const Floats first_side = xsimd::fnma(back, side_rate, side);
    first_ = start - back;

    // All the loads go in one plain loop, where nothing waits for them.
    alignas(64) std::uint32_t index[gaps + 1][Floats::size], stride[Floats::size];
    alignas(64) float low[gaps + 1][Floats::size], high[gaps + 1][Floats::size];
    Floats heights[gaps + 1];  // at first the shares of the way from low to high, or -1 for none
    Floats tilts[gaps + 1];    // what the ray's drift to the side would add to its height in a gap
    xsimd::bitwise_cast<std::uint32_t>(aside).store_aligned(stride);
    for (int k = 0; k <= gaps; ++k) {
      const Floats nth(static_cast<float>(k));
      const Floats on = xsimd::fma(nth, sign, line), at = xsimd::fma(nth, drift, first_side);
      const Flags inside = (xsimd::min(on, at) >= 0.0f) & (on <= last_main) & (at < last_side);
      const Floats below = only_if(inside, xsimd::floor(at));
      const Ints cell = xsimd::to_int(only_if(inside, on)) * ahead + xsimd::to_int(below) * aside;
      xsimd::bitwise_cast<std::uint32_t>(cell).store_aligned(index[k]);
      heights[k] = xsimd::select(inside, at - below, Floats(-1));
    }
    const float* values = relief.heights.data();
    for (int k = 0; k <= gaps; ++k) {
      // Volatile, or compilers make this into vector inserts, which take twice as long.
      const volatile std::uint32_t* cells = index[k];
      for (int lane = 0; lane < float_lanes; ++lane) {
        const std::uint32_t cell = cells[lane], next = cell + stride[lane];
        std::memcpy(&low[k][lane], values + cell, sizeof(float));
        std::memcpy(&high[k][lane], values + next, sizeof(float));
      }
    }
    for (int k = 0; k <= gaps; ++k) {
      const Floats base = Floats::load_aligned(low[k]);
      const Floats rise = Floats::load_aligned(high[k]) - base;
      const Floats height = xsimd::fma(heights[k], rise, base);
      const Flags real = (heights[k] >= 0.0f) & (height > terrain::no_ground);
      tilts[k] = only_if(real, rise * drift);
      heights[k] = xsimd::select(real, height, Floats(terrain::no_ground));
    }
    // A corner that no sample has read weighs at most a quarter of the drift.
    const Floats half = 0.5f * length;
    const Floats twist = Slopes::look_up<1>(relief.twists, xsimd::fma(x_rate, half, x),
                                            xsimd::fma(y_rate, half, y), 0);
    judge(leg, heights, tilts, 0.25f * twist * xsimd::abs(drift), relief.stepped_within_m);
  }

  // The metres from the leg's start to a sample, or to the stretch's end if that is nearer.
  Floats along(int k) const { return xsimd::min(xsimd::max(unbounded(k), start_), end_); }

  Floats surely{no_slope};  // a slope that the ground reaches
  Floats estimate[gaps];    // of the most that it reaches in each gap

 private:
  Floats unbounded(int k) const {
    return xsimd::fma(Floats(static_cast<float>(k)), spacing_, first_);
  }

  // A crest between two samples makes them stand out from their neighbours by as much as it is
  // above them. A little more is allowed on a hillside, where a hollow beside the crest could mask
  // that.
  void judge(const Legs& leg, const Floats* heights, const Floats* tilts, Floats unseen,
             float stepped_within_m) {
    const Floats half_step = (0.5f * Slopes::step_m) * inverse(spacing_);
    Floats before(0), last_bulge(0), last_slope(0), last_scale(0);
    for (int k = 0; k <= gaps; ++k) {
      const Floats after = k < gaps ? heights[k + 1] - heights[k] : -before;
      const Floats bulge =
          k == 0 || k == gaps ? xsimd::abs(after) : xsimd::max(before - after, Floats(0));
      const Floats at = unbounded(k),
                   distance = xsimd::max(leg.behind + at, Floats(Slopes::nearest_m));
      const Floats scale = xsimd::reciprocal(distance),
                   slope = leg.slopes.slope(heights[k], distance, distance);
      // Close by, the nearest step may be lower than the sample.
      const Floats rough = xsimd::max(xsimd::abs(before), xsimd::abs(after));
      const Floats doubt =
          only_if(distance < stepped_within_m, xsimd::fma(rough, half_step, Floats(0.5f)));
      const Flags counts = (at > start_) & (at <= end_) & (distance > Slopes::step_m) &
                           (heights[k] > terrain::no_ground);
      surely = xsimd::select(counts, xsimd::max(surely, xsimd::fnma(doubt, scale, slope)), surely);
      if (k > 0) {
        const Floats both =
            k == 1 || k == gaps ? bulge + last_bulge : xsimd::max(bulge, last_bulge);
        const Floats excess = unseen + both + 0.125f * xsimd::abs(before) +
                              0.5f * xsimd::abs(tilts[k] - tilts[k - 1]);
        const Floats most = xsimd::fma(excess, last_scale, xsimd::max(slope, last_slope));
        const Flags holds_user = last_scale > 0.5f / Slopes::nearest_m;
        estimate[k - 1] =
            xsimd::select(along(k) > along(k - 1),
                          xsimd::select(holds_user, Floats(-no_slope), most), Floats(no_slope));
      }
      before = after, last_bulge = bulge, last_slope = slope, last_scale = scale;
    }
  }

  Floats start_, end_, first_, spacing_;
};

}  // namespace scrcox::SCRCOX_TARGET
