// Vector types and elementary functions for the SIMD target being compiled.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <xsimd/xsimd.hpp>

#include "core/geometry.hpp"
#include "core/tables.hpp"

namespace scrcox::SCRCOX_TARGET {

using Arch = SCRCOX_ARCH;
using Doubles = xsimd::batch<double, Arch>;
using Floats = xsimd::batch<float, Arch>;
using Ints = xsimd::batch<std::int32_t, Arch>;
using Words = xsimd::batch<std::uint32_t, Arch>;

// AVX-512 divides slowly, but its estimates have 14 bits, so Newton's method is quicker there.
inline constexpr bool refine_estimates = Floats::size == 16;

template <class Vector, class Scalar, std::size_t terms>
inline Vector polynomial(Vector x, const std::array<Scalar, terms>& highest_first) {
  Vector sum(highest_first[0]);
#pragma GCC unroll 16
  for (std::size_t i = 1; i < terms; ++i) sum = xsimd::fma(sum, x, Vector(highest_first[i]));
  return sum;
}

// 1 / x, for x and 1 / x normal numbers.
template <class Vector>
inline Vector inverse(Vector x) {
  if constexpr (refine_estimates) {
    Vector estimate = xsimd::reciprocal(x);
    const Vector error = xsimd::fnma(x, estimate, Vector(1));
    estimate = xsimd::fma(estimate, error, estimate);
    if constexpr (std::is_same_v<Vector, Floats>) return estimate;
    return xsimd::fma(estimate, error * error, estimate);
  } else {
    return Vector(1) / x;
  }
}

// The square root of a normal number.
inline Floats root(Floats x) {
  if constexpr (refine_estimates) {
    const Floats estimate = xsimd::rsqrt(x);
    const Floats guess = x * estimate;
    return xsimd::fma(xsimd::fnma(guess, guess, x), estimate * 0.5f, guess);
  } else {
    return xsimd::sqrt(x);
  }
}

// log2 of a positive normal number, to 3e-7 of itself.
inline Floats fast_log2(Floats x) {
  constexpr std::int32_t root_half = 0x3f3504f3;
  const Ints bits = xsimd::bitwise_cast<std::int32_t>(x) - Ints(root_half);
  const Floats rest = xsimd::bitwise_cast<float>((bits & Ints(0x7fffff)) + Ints(root_half)) - 1.0f;
  return xsimd::fma(polynomial(rest, tables::log2), rest, xsimd::to_float(bits >> 23));
}

// 2^x for x in [-125, 125].
inline Floats fast_exp2(Floats x) {
  const Floats rounder(0x1.8p23f);
  const Floats shifted = x + rounder;
  const Floats rest = x - (shifted - rounder);
  const Floats mantissa = xsimd::fma(polynomial(rest, tables::exp2), rest, Floats(1));
  return xsimd::bitwise_cast<float>(xsimd::bitwise_cast<std::uint32_t>(mantissa) +
                                    (xsimd::bitwise_cast<std::uint32_t>(shifted) << 23));
}

// hav(pi x) for x in [-1, 1], precise near zero.
inline Floats hav_of_half_turns(Floats x) {
  const Floats square = x * x;
  return square * polynomial(square, tables::hav);
}

// sin x for |x| <= pi / 2, where Taylor's series needs no reduction.
inline Doubles quarter_sine(Doubles x) {
  static constexpr auto series = [] {
    std::array<double, 11> terms{};
    double term = 1;
    for (std::size_t i = 0; i < terms.size(); ++i) {
      terms[terms.size() - 1 - i] = term;
      term /= -static_cast<double>((2 * i + 2) * (2 * i + 3));
    }
    return terms;
  }();
  return x * polynomial(x * x, series);
}

// sin x and hav x for x in [0, pi].
inline Doubles sine(Doubles x) { return quarter_sine(xsimd::min(x, pi - x)); }
inline Doubles haversine(Doubles x) {
  const Doubles half_chord = quarter_sine(x * 0.5);
  return half_chord * half_chord;
}

}  // namespace scrcox::SCRCOX_TARGET
