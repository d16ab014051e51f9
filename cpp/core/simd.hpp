// Vector types for the SIMD target being compiled, and single-precision functions.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <xsimd/xsimd.hpp>

#include "core/geometry.hpp"
#include "core/tables.hpp"

// Marks a function that holds a hot loop. In a file this large, compilers otherwise give up on
// inlining, and leave calls in the loop.
#define SCRCOX_HOT [[gnu::flatten, gnu::noinline]]

namespace scrcox::SCRCOX_TARGET {

using Arch = SCRCOX_ARCH;
using Doubles = xsimd::batch<double, Arch>;
using Floats = xsimd::batch<float, Arch>;
using Ints = xsimd::batch<std::int32_t, Arch>;
using Words = xsimd::batch<std::uint32_t, Arch>;

// Asks for some memory to be brought into the cache.
inline void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address);
#endif
}

// 0, 1, 2 and so on.
inline Doubles lane_numbers() {
  alignas(64) static constexpr double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
  return Doubles::load_aligned(numbers);
}

// AVX-512 divides slowly, but its estimates have 14 bits, so Newton's method is quicker there.
inline constexpr bool refine_estimates = Floats::size == 16;

template <std::size_t terms>
inline Floats polynomial(Floats x, const std::array<float, terms>& highest_first) {
  static_assert(terms % 2 == 0);
  if constexpr (Floats::size == 4) {
    // Narrow targets wait on one long chain of operations, so odd and even powers go side by side.
    const Floats square = x * x;
    Floats odd(highest_first[0]), even(highest_first[1]);
    for (std::size_t i = 2; i < terms; i += 2) {
      odd = xsimd::fma(odd, square, Floats(highest_first[i]));
      even = xsimd::fma(even, square, Floats(highest_first[i + 1]));
    }
    return xsimd::fma(odd, x, even);
  } else {
    Floats sum(highest_first[0]);
#pragma GCC unroll 16
    for (std::size_t i = 1; i < terms; ++i) sum = xsimd::fma(sum, x, Floats(highest_first[i]));
    return sum;
  }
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

// The square root of 4 x, for a normal number x.
inline Floats twice_root(Floats x) {
  if constexpr (refine_estimates) {
    const Floats estimate = xsimd::rsqrt(x), guess = x * estimate;
    return guess * xsimd::fnma(guess, estimate, Floats(3));
  } else {
    return 2.0f * xsimd::sqrt(x);
  }
}

inline Words xor3(Words a, Words b, Words c) {
#if defined(__AVX512F__)
  return _mm512_ternarylogic_epi32(a, b, c, 0x96);
#else
  return a ^ (b ^ c);
#endif
}

// The values in these lanes. On AVX2, xsimd's swizzle takes eight instructions for this one.
inline Floats shuffled(Floats values, Ints lane) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return _mm256_permutevar8x32_ps(values, lane);
#else
  return xsimd::swizzle(values, xsimd::bitwise_cast<std::uint32_t>(lane));
#endif
}

// -log2 x for a positive normal number, to 3e-7 of itself.
inline Floats negative_log2(Floats x) {
  constexpr std::int32_t root_half = 0x3f3504f3, exponent_bits = -(1 << 23);
  const Ints bits = xsimd::bitwise_cast<std::int32_t>(x);
  const Ints twos = (bits - Ints(root_half)) & Ints(exponent_bits);
  const Floats rest = xsimd::bitwise_cast<float>(bits - twos) - 1.0f;
  return xsimd::fms(polynomial(rest, tables::negative_log2), rest, xsimd::to_float(twos >> 23));
}

// 2^x for x in [-125, 125].
inline Floats fast_exp2(Floats x) {
#if defined(__AVX512F__)
  const Floats rest = _mm512_reduce_ps(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
  return _mm512_scalef_ps(xsimd::fma(polynomial(rest, tables::exp2), rest, Floats(1)), x - rest);
#else
  const Floats rounder(0x1.8p23f);
  const Floats shifted = x + rounder;
  const Floats rest = x - (shifted - rounder);
  const Floats mantissa = xsimd::fma(polynomial(rest, tables::exp2), rest, Floats(1));
  return xsimd::bitwise_cast<float>(xsimd::bitwise_cast<std::uint32_t>(mantissa) +
                                    (xsimd::bitwise_cast<std::uint32_t>(shifted) << 23));
#endif
}

// hav(pi x) for x in [-1, 1], precise near zero.
inline Floats hav_of_half_turns(Floats x) {
  const Floats square = x * x;
  return square * polynomial(square, tables::hav);
}

}  // namespace scrcox::SCRCOX_TARGET
