// Whether any ground rises above one ray.
//
// Lanes are successive stretches of the ray: first long ones under the ceilings of blocks, then
// shorter ones where those are too high, and at last single cells.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>

#include "terrain/slopes.hpp"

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

// Looks for any ground along a leg that is steeper than a slope.
class LegSearch {
 public:
  LegSearch(const terrain::Relief& relief, const Leg& leg, float eye_m, double radius_m,
            float slope)
      : slopes_(relief, Floats(eye_m), static_cast<float>(1 / radius_m)),
        leg_(leg),
        behind_(static_cast<float>(leg.behind)),
        length_(static_cast<float>(leg.length)),
        // Never so slow that a stretch is far longer than the leg.
        pace_(static_cast<float>(
            1 / (leg.row.fastest(leg.length) + leg.column.fastest(leg.length) + 1 / leg.length))),
        slope_(slope) {}

  // Near ground is the most likely to matter, so the ray starts with cells and then speeds up.
  SCRCOX_HOT bool finds() const {
    float from = span(-1);
    if (in_cells(0) || (goes_on(from) && in_blocks<0>(from))) return true;
    if (from += span(0); goes_on(from) && in_blocks<1>(from)) return true;
    for (from += span(1); goes_on(from); from += span(2)) {
      if (in_blocks<2>(from)) return true;
    }
    return false;
  }

  // Whether any ground beyond the leg could be steeper.
  bool may_find_beyond() const { return may_find(length_); }

 private:
  static constexpr int stretches = 16;  // in one look, whatever the vector's width
  // Of the longest stretch. It leaves room for rounding, and lets a look at cells, which is 14 long
  // and may start and end inside one, fit in 16 lanes.
  static constexpr float stretch_share = 0.875f;

  static Floats lanes(int first) {
    alignas(64) static constexpr float numbers[] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                    8, 9, 10, 11, 12, 13, 14, 15};
    return Floats::load_aligned(numbers + first);
  }

  // The metres that one look covers, at a level of ceilings, or at -1 for cells.
  float span(int level) const {
    return pace_ * stretch_share * 4 * static_cast<float>(terrain::longest_stretch(level + 1));
  }

  bool may_find(float from) const {
    return xsimd::any(slopes_.may_beat(Floats(slope_), Floats(behind_ + from)));
  }
  bool goes_on(float from) const { return from < length_ && may_find(from); }

  template <int level>
  bool in_blocks(float from) const {
    const float step = span(level) / stretches;
    unsigned left = 0;
    for (int first = 0; first < stretches; first += float_lanes) {
      const Floats start = xsimd::fma(lanes(first), Floats(step), Floats(from)),
                   middle = start + 0.5f * step;
      const Floats bound = slopes_.bound<level>(leg_.column.at(middle), leg_.row.at(middle),
                                                start + behind_, Floats(step));
      left |= static_cast<unsigned>(((bound > slope_) & (start < length_)).mask()) << first;
    }
    while (left != 0) {
      const int first = std::countr_zero(left);
      const float start = from + step * static_cast<float>(first);
      if constexpr (level == 0) {
        if (in_cells(start)) return true;
      } else {
        if (in_blocks<level - 1>(start)) return true;
      }
      left &= ~0u << (first + 4);  // a closer look covers four of these stretches
    }
    return false;
  }

  // One coordinate over a straight stretch, mirrored if need be so that it grows, and counted from
  // the line of centres just behind its start.
  struct Axis {
    Axis(const Course& course, double from, double to) {
      const double at = course.at(from), speed = course.rate_between(from, to);
      const double line = speed < 0 ? std::ceil(at) : std::floor(at);
      sign = speed < 0 ? -1 : 1, back = speed < 0 ? 1 : 0;
      origin = static_cast<float>(line) - back;
      // A ray that runs along a line of centres must not change sides through rounding alone.
      start = std::min(static_cast<float>(std::abs(at - line)), 1 - 1e-5f);
      rate = std::abs(speed) * (to - from) > 1e-3 ? static_cast<float>(std::abs(speed)) : 1e-20f;
    }

    // These undo the mirror, for the nth cell and for a position in a cell.
    Floats cell(Floats nth) const { return xsimd::fma(nth, Floats(sign), Floats(origin)); }
    Floats inside(Floats part) const { return xsimd::fma(part, Floats(sign), Floats(back)); }

    float sign, back, origin, start, rate;
  };

  // The nth cell that a ray enters is the one in which it crosses the nth diagonal, so every lane
  // can find its own cell at once.
  bool in_cells(float from) const {
    const float length = std::min(span(-1), length_ - from);
    const Axis y(leg_.row, from, from + length), x(leg_.column, from, from + length);
    const float share = x.rate / (x.rate + y.rate), per_x = 1 / x.rate, per_y = 1 / y.rate;
    Floats best(slope_);
    for (int first = 0; first < stretches; first += float_lanes) {
      const Floats nth = lanes(first);
      const Floats crossing =
          xsimd::fma(nth + (1 - x.start - y.start), Floats(share), Floats(x.start));
      const Floats i = xsimd::clip(xsimd::floor(crossing), Floats(0), nth), j = nth - i;
      const Floats u = x.start - i, v = y.start - j;  // the stretch's start, from the cell's corner
      const Floats enter = xsimd::max(xsimd::max(-u * per_x, -v * per_y), Floats(0));
      const Floats leave =
          xsimd::min(xsimd::min((1.0f - u) * per_x, (1.0f - v) * per_y), Floats(length));
      best =
          slopes_.steepest({x.cell(i), y.cell(j), x.inside(xsimd::fma(leave, Floats(x.rate), u)),
                            y.inside(xsimd::fma(leave, Floats(y.rate), v)), Floats(x.sign * x.rate),
                            Floats(y.sign * y.rate), leave + (behind_ + from), leave - enter},
                           best);
    }
    return xsimd::any(best > slope_);
  }

  const Slopes slopes_;
  const Leg& leg_;
  const float behind_, length_;
  const float pace_;  // metres in which the ray crosses at most one row or column
  const float slope_;
};

}  // namespace scrcox::SCRCOX_TARGET
