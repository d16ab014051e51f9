// Elementary functions of double-precision vectors, good to a few units in the last place.
//
// They handle none of the special cases that xsimd's do, and have short chains of dependent
// operations, which makes the exact integrals about twice as fast.
#pragma once

#include <bit>
#include <numbers>

#include "core/simd.hpp"

namespace scrcox::SCRCOX_TARGET {

// The sum of term(i) x^i for i from `first` below `end`, over x^first, by Estrin's scheme.
template <auto term, int first, int end>
inline Doubles power_sum(Doubles x) {
  if constexpr (end - first == 1) {
    constexpr double coefficient = term(first);
    return Doubles(coefficient);
  } else {
    constexpr int half = static_cast<int>(std::bit_floor(static_cast<unsigned>(end - first - 1)));
    Doubles step = x;
    for (int power = 1; power < half; power *= 2) step *= step;
    return xsimd::fma(power_sum<term, first + half, end>(x), step,
                      power_sum<term, first, first + half>(x));
  }
}

constexpr double exp_term(int i) { return i == 0 ? 1 : exp_term(i - 1) / i; }
constexpr double sine_term(int i) { return (i % 2 == 0 ? 1 : -1) * exp_term(2 * i + 1); }
constexpr double odd_term(int i) { return 1.0 / (2 * i + 1); }

// sin x for |x| <= pi / 2.
inline Doubles quarter_sine(Doubles x) { return x * power_sum<sine_term, 0, 11>(x * x); }

// hav x for |x| <= pi.
inline Doubles haversine(Doubles x) {
  const Doubles half_chord = quarter_sine(x * 0.5);
  return half_chord * half_chord;
}

// The angle in [0, pi] of the point (x, y), for y >= 0, given its distance from the origin.
inline Doubles upper_angle(Doubles y, Doubles x, Doubles length) {
  // t is the tangent of half the angle from the nearer end of the x axis. Taking away the nearest
  // multiple of pi / 8 leaves a small one.
  constexpr double root_two = std::numbers::sqrt2;
  const Doubles run = length + xsimd::abs(x) + 1e-300;
  const auto low = y < 0.1989 * run, high = y > 0.6682 * run;
  const Doubles t =
      xsimd::select(low, Doubles(0), xsimd::select(high, Doubles(1), Doubles(root_two - 1)));
  const Doubles base =
      xsimd::select(low, Doubles(0), xsimd::select(high, Doubles(pi / 2), Doubles(pi / 4)));
  const Doubles rest = xsimd::fnma(t, run, y) * inverse(xsimd::fma(t, y, run));
  const Doubles angle = xsimd::fma(rest + rest, power_sum<odd_term, 0, 11>(-rest * rest), base);
  return xsimd::select(x < 0.0, pi - angle, angle);
}

// The angle whose haversine this is, once clipped to [0, 1].
inline Doubles angle_of_haversine(Doubles x) {
  const Doubles share = xsimd::clip(x, Doubles(0), Doubles(1));
  return 2.0 * upper_angle(xsimd::sqrt(share), xsimd::sqrt(1.0 - share), Doubles(1));
}

// e^x as scale * (1 + excess), with scale a power of two. Below -700 the result is about 1e-304.
struct SplitExp {
  explicit SplitExp(Doubles x) {
    constexpr double ln2_high = 0x1.62e42fee00000p-1, ln2_low = 0x1.a39ef35793c76p-33;
    const Doubles rounder(0x1.8p52 + 1023), bounded = xsimd::max(x, Doubles(-700));
    const Doubles shifted = xsimd::fma(bounded, Doubles(std::numbers::log2e), rounder);
    const Doubles twos = shifted - rounder;
    const Doubles rest =
        xsimd::fnma(twos, Doubles(ln2_low), xsimd::fnma(twos, Doubles(ln2_high), bounded));
    scale = xsimd::bitwise_cast<double>(xsimd::bitwise_cast<std::uint64_t>(shifted) << 52);
    excess = xsimd::fma(rest * rest, power_sum<exp_term, 2, 14>(rest), rest);
  }

  Doubles value() const { return xsimd::fma(scale, excess, scale); }
  Doubles less_one() const { return xsimd::fma(scale, excess, scale - 1.0); }

  Doubles scale, excess;
};

// For x <= 700.
inline Doubles exp_of(Doubles x) { return SplitExp(x).value(); }
inline Doubles expm1_of(Doubles x) { return SplitExp(x).less_one(); }

// For a positive normal number.
inline Doubles log_of(Doubles x) {
  using Bits = xsimd::batch<std::uint64_t, Arch>;
  constexpr std::uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
  const Bits bits = xsimd::bitwise_cast<std::uint64_t>(x) + Bits(one - root_half);
  const Doubles twos =
      xsimd::bitwise_cast<double>((bits >> 52) | Bits(0x4330000000000000)) - (0x1p52 + 1023);
  const Doubles rest =
      xsimd::bitwise_cast<double>((bits & Bits(0xfffffffffffff)) + Bits(root_half));
  const Doubles s = (rest - 1.0) * inverse(rest + 1.0);  // ln rest = 2 atanh s
  return xsimd::fma(s + s, power_sum<odd_term, 0, 10>(s * s), twos * std::numbers::ln2);
}

// For x >= 0. The second term puts back what rounding took from 1 + x.
inline Doubles log1p_of(Doubles x) {
  const Doubles sum = 1.0 + x;
  return xsimd::fma(x - (sum - 1.0), inverse(sum), log_of(sum));
}

}  // namespace scrcox::SCRCOX_TARGET
