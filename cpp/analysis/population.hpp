// The generating function G of the number of platforms on a ring.
#pragma once

#include <bit>
#include <cstdint>
#include <vector>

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
    if (poisson_) return -expm1_of(-mean_ * y);
    // Powering the complement keeps small values precise.
    const std::uint32_t count = others_ + 1;
    Doubles result = y;
    for (std::uint32_t bit = std::bit_floor(count) >> 1; bit != 0; bit >>= 1) {
      result *= 2.0 - result;
      if (count & bit) result = xsimd::fma(y, 1.0 - result, result);
    }
    return result;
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

  // The same two where interference is left out, so that y is the share of the ring that is too
  // near. Then evenly spaced platforms have a simple rule too: that arc can hold only the nearest.
  Doubles void_hit(Doubles y) const { return even_ ? xsimd::min(mean_ * y, Doubles(1)) : hit(y); }
  Doubles void_slope(Doubles y) const {
    return even_ ? xsimd::select(mean_ * y < 1.0, Doubles(mean_), Doubles(0)) : slope(y);
  }

  // hit and slope, as series. Term 0 of `z` and of `g` is a complement. Overwrites `z`.
  void expand(Doubles* z, Doubles* g, Doubles* derivative, std::size_t terms) const {
    const Doubles y = z[0];
    if (poisson_) {
      for (std::size_t j = 1; j < terms; ++j) z[j] *= mean_;
      exponentiate_series(exp_of(-mean_ * y), z, g, terms);
      for (std::size_t j = 0; j < terms; ++j) derivative[j] = mean_ * g[j];
    } else {
      // Repeated squaring: the shorter recurrence for a power is unstable when z[0] is small.
      z[0] = 1.0 - y;
      std::copy_n(z, terms, g);
      if (others_ == 0) {
        std::fill_n(derivative, terms, Doubles(0));
        derivative[0] = Doubles(1);
      } else {
        std::copy_n(z, terms, derivative);
        for (std::uint32_t bit = std::bit_floor(others_) >> 1; bit != 0; bit >>= 1) {
          multiply_series(derivative, derivative, terms);
          if (others_ & bit) multiply_series(derivative, z, terms);
        }
        multiply_series(g, derivative, terms);
        for (std::size_t j = 0; j < terms; ++j) derivative[j] *= mean_;
      }
    }
    g[0] = hit(y);
  }

  // The relative noise that rounding leaves in these: an error in y is magnified by the count.
  double rounding() const { return 2e-16 * (40 + mean_); }

 private:
  double mean_;
  std::uint32_t others_;
  bool poisson_, even_;
};

}  // namespace scrcox::SCRCOX_TARGET
