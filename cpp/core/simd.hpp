// Vector types for the SIMD target being compiled, and single-precision functions.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>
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

// A few vectors that go through each step of a function together. One alone waits on its long chain
// of operations, and the processor cannot look far enough ahead to start the next.
template <std::size_t count>
using Several = std::array<Floats, count>;

template <std::size_t count, std::size_t terms>
inline Several<count> polynomial(const Several<count>& x,
                                 const std::array<float, terms>& highest_first) {
  static_assert(terms % 2 == 0);
  Several<count> sum;
  if constexpr (Floats::size == 4) {
    // Narrow targets have few registers, so odd and even powers go side by side instead.
    for (std::size_t k = 0; k < count; ++k) {
      const Floats square = x[k] * x[k];
      Floats odd(highest_first[0]), even(highest_first[1]);
      for (std::size_t i = 2; i < terms; i += 2) {
        odd = xsimd::fma(odd, square, Floats(highest_first[i]));
        even = xsimd::fma(even, square, Floats(highest_first[i + 1]));
      }
      sum[k] = xsimd::fma(odd, x[k], even);
    }
  } else {
    sum.fill(Floats(highest_first[0]));
    for (std::size_t i = 1; i < terms; ++i) {
      for (std::size_t k = 0; k < count; ++k)
        sum[k] = xsimd::fma(sum[k], x[k], Floats(highest_first[i]));
    }
  }
  return sum;
}

template <std::size_t terms>
inline Floats polynomial(Floats x, const std::array<float, terms>& highest_first) {
  return polynomial(Several<1>{x}, highest_first)[0];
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

inline Doubles quotient(Doubles top, Doubles bottom) {
  return refine_estimates ? top * inverse(bottom) : top / bottom;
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

// The value where the condition holds, and 0 elsewhere. One `and` is cheaper than a blend.
inline Floats only_if(Floats::batch_bool_type condition, Floats value) {
  if constexpr (Floats::size == 16) {
    return xsimd::select(condition, value, Floats(0));
  } else {
    return value & xsimd::bitwise_cast(condition);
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
template <std::size_t count>
inline Several<count> negative_log2(const Several<count>& x) {
  constexpr std::int32_t root_half = 0x3f3504f3, exponent_bits = -(1 << 23);
  Several<count> rest, whole;
  for (std::size_t k = 0; k < count; ++k) {
    const Ints bits = xsimd::bitwise_cast<std::int32_t>(x[k]);
    const Ints twos = (bits - Ints(root_half)) & Ints(exponent_bits);
    rest[k] = xsimd::bitwise_cast<float>(bits - twos) - 1.0f;
    whole[k] = xsimd::to_float(twos >> 23);
  }
  Several<count> result = polynomial(rest, tables::negative_log2);
  for (std::size_t k = 0; k < count; ++k) result[k] = xsimd::fms(result[k], rest[k], whole[k]);
  return result;
}
inline Floats negative_log2(Floats x) { return negative_log2(Several<1>{x})[0]; }

// 2^x for x in [-125, 125].
template <std::size_t count>
inline Several<count> fast_exp2(Several<count> x) {
  Several<count> rest;
  for (std::size_t k = 0; k < count; ++k) {
#if defined(__AVX512F__)
    rest[k] = _mm512_reduce_ps(x[k], _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#else
    const Floats rounder(0x1.8p23f), shifted = x[k] + rounder;
    rest[k] = std::exchange(x[k], shifted) - (shifted - rounder);
#endif
  }
  Several<count> result = polynomial(rest, tables::exp2);
  for (std::size_t k = 0; k < count; ++k) {
    const Floats mantissa = xsimd::fma(result[k], rest[k], Floats(1));
#if defined(__AVX512F__)
    result[k] = _mm512_scalef_ps(mantissa, x[k] - rest[k]);
#else
    result[k] = xsimd::bitwise_cast<float>(xsimd::bitwise_cast<std::uint32_t>(mantissa) +
                                           (xsimd::bitwise_cast<std::uint32_t>(x[k]) << 23));
#endif
  }
  return result;
}
inline Floats fast_exp2(Floats x) { return fast_exp2(Several<1>{x})[0]; }

// hav(pi x) for x in [-1, 1], precise near zero.
template <std::size_t count>
inline Several<count> hav_of_half_turns(Several<count> x) {
  for (Floats& each : x) each *= each;
  Several<count> result = polynomial(x, tables::hav);
  for (std::size_t k = 0; k < count; ++k) result[k] *= x[k];
  return result;
}
inline Floats hav_of_half_turns(Floats x) { return hav_of_half_turns(Several<1>{x})[0]; }

}  // namespace scrcox::SCRCOX_TARGET
