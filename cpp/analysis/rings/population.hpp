// The generating function G of the number of platforms on a ring.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "analysis/slices.hpp"
#include "core/elementary.hpp"
#include "radio/series.hpp"

namespace scrcox::SCRCOX_TARGET {

// Arguments are y = 1 - z, the chance that one platform of the ring breaks the link.
class Population {
 public:
  explicit Population(const Geometry& geometry)
      : mean_(geometry.per_ring),
        others_(geometry.poisson ? 0 : static_cast<std::uint32_t>(geometry.per_ring) - 1),
        poisson_(geometry.poisson),
        even_(geometry.even) {}

  // 1 - G(1 - y).
  Doubles hit(Doubles y) const {
    std::array<Doubles, 1> one{y};
    hit_each(one);
    return one[0];
  }

  // G'(1 - y).
  Doubles slope(Doubles y) const {
    if (poisson_) return mean_ * exp_of(-mean_ * y);
    Doubles result(mean_), square = 1.0 - y;
    for (std::uint32_t rest = others_; rest != 0; rest >>= 1, square *= square) {
      if (rest & 1) result *= square;
    }
    return result;
  }

  // hit for several vectors at once, in place, so that their long chains of operations overlap.
  // They may be real or complex.
  template <class Number, std::size_t size>
  void hit_each(std::array<Number, size>& y) const {
    if (!poisson_) return hit_any_of(others_ + 1, y);
    for (Number& each : y) each = -expm1_of(-mean_ * each);
  }

  // The same with the slopes, which are precise only beside the mean count.
  template <class Number, std::size_t size>
  void hit_each(std::array<Number, size>& y, std::array<Number, size>& slopes) const {
    if (poisson_) {
      hit_each(y);
      for (std::size_t i = 0; i < size; ++i) slopes[i] = mean_ * (1.0 - y[i]);
      return;
    }
    if (others_ == 0) return slopes.fill(Number{Doubles(1)});
    std::array<Number, size> others = y;
    hit_any_of(others_, others);
    for (std::size_t i = 0; i < size; ++i) {
      const Number clear = 1.0 - others[i];
      y[i] = y[i] * clear + others[i];
      slopes[i] = mean_ * clear;
    }
  }

  // The same two where interference is left out, so that y is the share of the ring that is too
  // near. Then evenly spaced platforms have a simple rule too: that arc can hold only the nearest.
  Doubles void_hit(Doubles y) const { return even_ ? xsimd::min(mean_ * y, Doubles(1)) : hit(y); }
  Doubles void_slope(Doubles y) const {
    return even_ ? xsimd::select(mean_ * y < 1.0, Doubles(mean_), Doubles(0)) : slope(y);
  }

  // hit and slope, as series. Term 0 of `z` and of `g` is a complement. Overwrites `z`, and
  // `derivative` even if the slope is not wanted.
  template <class Number>
  void expand(Number* z, Number* g, Number* derivative, std::size_t terms,
              bool with_slope = true) const {
    const Number y = z[0];
    if (poisson_) {
      for (std::size_t j = 1; j < terms; ++j) z[j] *= mean_;
      exponentiate_series(each_of(y, [&](Doubles x) { return exp_of(-mean_ * x); }), z, g, terms);
      for (std::size_t j = 0; j < terms && with_slope; ++j) derivative[j] = g[j] * mean_;
    } else {
      z[0] = each_of(y, [](Doubles x) { return 1.0 - x; });
      if (!with_slope) {
        raise(z, others_ + 1, g, terms);
      } else {
        raise(z, others_, derivative, terms);
        std::copy_n(z, terms, g);
        if (others_ > 0) multiply_series(g, derivative, terms);
        for (std::size_t j = 0; j < terms; ++j) derivative[j] *= mean_;
      }
    }
    g[0] = each_of(y, [&](Doubles x) { return hit(x); });
  }

  // The relative noise that rounding leaves in these: an error in y is magnified by the count.
  double rounding() const { return 2e-16 * (40 + mean_); }

 private:
  // By repeated squaring: the shorter recurrence for a power is unstable when z[0] is small.
  template <class Number>
  static void raise(const Number* z, std::uint32_t power, Number* result, std::size_t terms) {
    if (power == 0) {
      std::fill_n(result, terms, Number(0));
      result[0] = Number(1);
      return;
    }
    std::copy_n(z, terms, result);
    for (std::uint32_t bit = std::bit_floor(power) >> 1; bit != 0; bit >>= 1) {
      square_series(result, terms);
      if (power & bit) multiply_series(result, z, terms);
    }
  }

  // y becomes 1 - (1 - y)^count. Powering the complement keeps small values precise.
  template <class Number, std::size_t size>
  static void hit_any_of(std::uint32_t count, std::array<Number, size>& y) {
    const std::array<Number, size> one = y;
    for (std::uint32_t bit = std::bit_floor(count) >> 1; bit != 0; bit >>= 1) {
      for (Number& each : y) each = each * (2.0 - each);
      if (!(count & bit)) continue;
      for (std::size_t i = 0; i < size; ++i) y[i] = one[i] * (1.0 - y[i]) + y[i];
    }
  }

  double mean_;
  std::uint32_t others_;
  bool poisson_, even_;
};

}  // namespace scrcox::SCRCOX_TARGET
