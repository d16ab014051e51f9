// The search for the steepest ground along one leg of a ray.
//
// Past the first kilometre the result is exact for bilinear ground. Lanes are successive stretches
// of the one ray: first long ones under the ceilings of blocks, then shorter ones where those might
// beat the best so far, and at last single cells.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/simd.hpp"
#include "terrain/relief.hpp"

namespace scrcox::SCRCOX_TARGET {

// A coordinate on the lattice, as a cubic in the metres along a leg.
struct Course {
  double start, rate, bend, twist;

  double at(double metres) const {
    return start + metres * (rate + metres * (bend + metres * twist));
  }

  Floats at(Floats metres) const {
    const auto single = [](double value) { return Floats(static_cast<float>(value)); };
    const Floats inner = xsimd::fma(metres, single(twist), single(bend));
    return xsimd::fma(metres, xsimd::fma(metres, inner, single(rate)), single(start));
  }

  // The mean rate between two points.
  double rate_between(double a, double b) const {
    return rate + bend * (a + b) + twist * (a * a + a * b + b * b);
  }

  double fastest(double length) const {
    return std::abs(rate) + length * (2 * std::abs(bend) + 3 * length * std::abs(twist));
  }
};

// A part of a great circle that is short enough for cubics. It starts `behind` metres from the
// user.
struct Leg {
  Course row, column;
  double behind, length;
};

// Whether ground that is `rise` above the user, at this distance and central angle or beyond, could
// have more than this slope. Its slope is rise / distance - angle / 2, but for 2% of the first
// term.
inline bool may_rise_above(double slope, double rise, double distance, double angle) {
  return std::max(1.02 * rise, 0.0) > (slope + angle / 2) * distance;
}

// A slope is the tangent of an elevation. With `stop_at_first`, the search ends as soon as any
// ground is steeper than the slope that it was given.
template <bool stop_at_first>
class LegSearch {
 public:
  LegSearch(const terrain::Relief& relief, const Leg& leg, double eye_m, double radius_m,
            float least)
      : relief_(relief),
        leg_(leg),
        eye_(static_cast<float>(eye_m)),
        curvature_(static_cast<float>(1 / radius_m)),
        behind_(static_cast<float>(leg.behind)),
        length_(static_cast<float>(leg.length)),
        // Never so slow that a stretch is far longer than the leg.
        pace_(static_cast<float>(
            1 / (leg.row.fastest(leg.length) + leg.column.fastest(leg.length) + 1 / leg.length))),
        least_(least),
        best_(least) {}

  // Near ground is the most likely to matter, so the ray starts with cells and then speeds up.
  SCRCOX_HOT float steepest() {
    cells(0);
    float from = span(-1);
    if (!goes_on(from)) return best_;
    blocks<0>(from);
    if (!goes_on(from += span(0))) return best_;
    blocks<1>(from);
    for (from += span(1); goes_on(from); from += span(2)) blocks<2>(from);
    return best_;
  }

 private:
  static constexpr int stretches = 16;  // in one look, whatever the vector's width
  static constexpr int width = static_cast<int>(Floats::size);
  // Of a block's width. It leaves room for rounding, and lets a look at cells, which is 14 long and
  // may start and end inside one, fit in 16 lanes.
  static constexpr float stretch_share = 0.875f;

  static Floats lanes() {
    alignas(64) static constexpr float numbers[] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                    8, 9, 10, 11, 12, 13, 14, 15};
    return Floats::load_aligned(numbers);
  }

  // The metres that one look covers, at a level of ceilings, or at -1 for cells.
  float span(int level) const {
    return pace_ * stretch_share * 4 * static_cast<float>(terrain::block_width(level + 1));
  }

  bool done() const { return stop_at_first && best_ > least_; }

  // Whether the highest ground of all could still matter this far along.
  bool goes_on(float from) const {
    const float distance = behind_ + from;
    return !done() && from < length_ &&
           may_rise_above(best_, relief_.summit - eye_, distance, distance * curvature_);
  }

  // The slope to ground at angle a is rise / ((R + height) sin a) - tan(a / 2).
  Floats slope(Floats height, Floats run, Floats distance) const {
    const Floats angle = distance * curvature_, square = angle * angle;
    const Floats level =
        run * xsimd::fma(height, Floats(curvature_), Floats(1)) * (1.0f - square * (1.0f / 6));
    return (height - eye_) * inverse(level) - angle * (0.5f + square * (1.0f / 24));
  }

  template <int level>
  void blocks(float from) {
    const terrain::Ceilings& ceilings = relief_.ceilings[level];
    const float step = span(level) / stretches, per_block = 1.0f / terrain::block_width(level);
    const Floats last_row(static_cast<float>(ceilings.rows - 1));
    const Floats last_column(static_cast<float>(ceilings.columns - 1));
    alignas(64) float bounds[stretches];
    for (int first = 0; first < stretches; first += width) {
      const Floats start =
          xsimd::fma(lanes() + static_cast<float>(first), Floats(step), Floats(from));
      const Floats middle = start + 0.5f * step;
      const Floats y = leg_.row.at(middle) * per_block, x = leg_.column.at(middle) * per_block;
      const auto near = (start < length_) & (xsimd::min(x, y) > -0.5f) &
                        (xsimd::max(x - last_column, y - last_row) < 1.5f);
      const Ints row = xsimd::to_int(xsimd::select(near, xsimd::min(y, last_row), Floats(0)));
      const Ints column = xsimd::to_int(xsimd::select(near, xsimd::min(x, last_column), Floats(0)));
      const Floats top = Floats::gather(ceilings.heights.data(), row * ceilings.columns + column);
      // High ground is steepest at the near end, and low ground at the far end.
      const Floats distance = xsimd::max(start + behind_, Floats(nearest_m));
      const Floats bound =
          slope(top, xsimd::select(top > eye_, distance, distance + step), distance);
      xsimd::select(near, bound, Floats(-1e30f)).store_aligned(bounds + first);
    }
    // A closer look covers four of these stretches.
    for (unsigned left = above_best(bounds); left != 0 && !done();) {
      const int first = std::countr_zero(left);
      const float start = from + step * static_cast<float>(first);
      if constexpr (level == 0) {
        cells(start);
      } else {
        blocks<level - 1>(start);
      }
      left &= ~0u << (first + 4);
      if constexpr (!stop_at_first) left &= above_best(bounds);
    }
  }

  unsigned above_best(const float* bounds) const {
    unsigned found = 0;
    for (int first = 0; first < stretches; first += width)
      found |= static_cast<unsigned>((Floats::load_aligned(bounds + first) > best_).mask())
               << first;
    return found;
  }

  // One coordinate over a straight stretch, mirrored if need be so that it grows, and counted from
  // the line of centres just behind its start.
  struct Axis {
    Axis(const Course& course, double from, double to) {
      const double at = course.at(from), speed = course.rate_between(from, to);
      const double line = speed < 0 ? std::ceil(at) : std::floor(at);
      sign = speed < 0 ? -1 : 1;
      origin = static_cast<std::int32_t>(std::clamp(line, -1e9, 1e9));
      // A ray that runs along a line of centres must not change sides through rounding alone.
      start = std::min(static_cast<float>(std::abs(at - line)), 1 - 1e-5f);
      rate = std::abs(speed) * (to - from) > 1e-3 ? static_cast<float>(std::abs(speed)) : 1e-20f;
    }

    std::int32_t sign, origin;
    float start, rate;
  };

  // The nth cell that a ray enters is the one in which it crosses the nth diagonal, so every lane
  // can find its own cell at once.
  void cells(float from) {
    const float length = std::min(span(-1), length_ - from);
    const Axis y(leg_.row, from, from + length), x(leg_.column, from, from + length);
    const float share = x.rate / (x.rate + y.rate), per_x = 1 / x.rate, per_y = 1 / y.rate;
    const std::int32_t rows = relief_.lattice.rows, columns = relief_.lattice.columns;
    Floats best(best_);
    for (int first = 0; first < stretches; first += width) {
      const Floats nth = lanes() + static_cast<float>(first);
      const Floats crossing =
          xsimd::fma(nth + (1 - x.start - y.start), Floats(share), Floats(x.start));
      const Floats i = xsimd::clip(xsimd::floor(crossing), Floats(0), nth), j = nth - i;
      const Floats u = x.start - i, v = y.start - j;  // the stretch's start, from the cell's corner
      const Floats enter = xsimd::max(xsimd::max(-u * per_x, -v * per_y), Floats(0));
      const Floats leave =
          xsimd::min(xsimd::min((1.0f - u) * per_x, (1.0f - v) * per_y), Floats(length));

      // The cell's south-west corner.
      const Ints column =
          xsimd::to_int(i * static_cast<float>(x.sign)) + (x.origin + (x.sign >> 1));
      const Ints row = xsimd::to_int(j * static_cast<float>(y.sign)) + (y.origin + (y.sign >> 1));
      const auto inside =
          (xsimd::min(row, column) >= 0) & (row < rows - 1) & (column < columns - 1);
      const Ints index =
          xsimd::select(inside, row, Ints(0)) * columns + xsimd::select(inside, column, Ints(0));
      const float* corner =
          relief_.heights.data() + (x.sign < 0 ? 1 : 0) + (y.sign < 0 ? columns : 0);
      const Floats base = Floats::gather(corner, index);
      const Floats along = Floats::gather(corner + x.sign, index) - base;
      const Floats across = Floats::gather(corner + y.sign * columns, index) - base;
      const Floats warp =
          Floats::gather(corner + y.sign * columns + x.sign, index) - base - along - across;

      // Back from where the ray leaves the cell, height is a parabola in the distance.
      const Floats u_out = xsimd::fma(leave, Floats(x.rate), u),
                   v_out = xsimd::fma(leave, Floats(y.rate), v);
      const Floats by_u = xsimd::fma(warp, v_out, along), by_v = xsimd::fma(warp, u_out, across);
      const Floats height = xsimd::fma(by_u, u_out, xsimd::fma(across, v_out, base));
      const Floats grade = xsimd::fma(by_u, Floats(x.rate), by_v * y.rate);
      const Floats bend = warp * (x.rate * y.rate);

      // Where that is a crest, the Earth's curve included, a line of sight may touch it inside.
      const Floats far = xsimd::max(leave + (behind_ + from), Floats(nearest_m));
      const Floats crest = xsimd::min(bend - 0.5f * curvature_, Floats(-1e-12f));
      const Floats excess = xsimd::fnma(grade, far, height - eye_) + 0.5f * curvature_ * far * far;
      const Floats touch = xsimd::sqrt(
          xsimd::max(xsimd::fma(far, far, excess * inverse(crest)), Floats(nearest_m * nearest_m)));
      const Floats back = xsimd::min(xsimd::max(touch - far, enter - leave), Floats(0));
      const auto offer = [&](Floats offset, Floats::batch_bool_type counts) {
        const Floats distance = xsimd::max(far + offset, Floats(nearest_m));
        const Floats top = xsimd::fma(xsimd::fma(bend, offset, grade), offset, height);
        const Floats found = slope(top, distance, distance);
        // A cell with no ground gives NaN, which is never better.
        best = xsimd::select(counts & (found > best), found, best);
      };
      const auto entered = xsimd::batch_bool_cast<float>(inside) & (enter <= leave);
      if (behind_ + from >= stepped_within_m) {
        offer(back, entered);
        continue;
      }
      // Of the steps in a cell, the best is the first, or else the nearest to that point.
      const auto stepped = (far < stepped_within_m) & (xsimd::abs(grade) < cliff);
      const Floats earliest =
          xsimd::max(xsimd::ceil((far + enter - leave) * (1 / step_m)), Floats(1));
      const Floats latest = xsimd::floor(far * (1 / step_m));
      const Floats nearest =
          xsimd::min(xsimd::max(xsimd::nearbyint((far + back) * (1 / step_m)), earliest), latest);
      const auto holds_a_step = entered & (earliest <= latest);
      offer(xsimd::select(stepped, xsimd::fms(nearest, Floats(step_m), far), back),
            holds_a_step | (entered & ~stepped));
      offer(xsimd::fms(earliest, Floats(step_m), far), holds_a_step);
    }
    if (xsimd::any(best > best_)) best_ = xsimd::reduce_max(best);
  }

  // Close to the user, the creases between bilinear cells would set the horizon, by up to degrees,
  // and real ground has none. So there the ground counts every 10 m, as in a plain march. A cliff
  // (56°) always counts in full, since a step could pass over its edge.
  static constexpr float step_m = 10, stepped_within_m = 1000, cliff = 1.5f;
  static constexpr float nearest_m = 1e-3f;  // keeps divisions finite

  const terrain::Relief& relief_;
  const Leg& leg_;
  const float eye_, curvature_, behind_, length_;
  const float pace_;  // metres in which the ray crosses at most one row or column
  const float least_;
  float best_;
};

}  // namespace scrcox::SCRCOX_TARGET
