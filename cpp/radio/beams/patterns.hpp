// The gain of one beam, for a direction in each lane. `V` is Doubles, Floats or a Pack.
//
// The array is that of ITU-R M.2101. In double precision a gain is within 1e-12 of the beam's peak,
// and in single precision within 4e-5 of itself, which is 0.0002 dB, plus 3e-6 of the peak.
#pragma once

#include "core/elementary.hpp"
#include "radio/beams/beams.hpp"
#include "radio/beams/pack.hpp"
#include "radio/beams/tables.hpp"

namespace scrcox::SCRCOX_TARGET {

// A unit vector from a platform, along its bearing, to the right of that, and down.
template <class V>
struct Direction {
  V ahead, right, down;
};

namespace patterns {

template <class V>
using Scalar = typename V::value_type;

template <class V>
inline constexpr bool is_single = std::is_same_v<Scalar<V>, float>;

// Small beside any part of a direction that matters, and its square is still a normal number.
template <class V>
inline constexpr Scalar<V> tiny = is_single<V> ? Scalar<V>(1e-18) : Scalar<V>(1e-100);

// A direction along a beam's axis (x), across its columns (y), and across its rows (z).
template <class V>
struct InBeam {
  InBeam(const Aim<Scalar<V>>& aim, const Direction<V>& to) {
    const V out = fma(to.ahead, V(aim.cos_azimuth), to.right * aim.sin_azimuth);
    y = fms(to.ahead, V(aim.sin_azimuth), to.right * aim.cos_azimuth);
    // With `tiny`, the direction in which x and y are both 0 has an azimuth, which is 0.
    x = fma(out, V(aim.sin_tilt), fma(to.down, V(aim.cos_tilt), V(tiny<V>)));
    z = fms(out, V(aim.cos_tilt), to.down * aim.sin_tilt);
  }

  V x, y, z;
};

template <class V>
inline V horner(V x, const auto& highest_first) {
  V sum(highest_first[0]);
  for (std::size_t i = 1; i < highest_first.size(); ++i) sum = fma(sum, x, V(highest_first[i]));
  return sum;
}

// The one of two tables that has the vector's precision.
template <class V>
inline const auto& in_precision(const auto& in_single, const auto& in_double) {
  if constexpr (is_single<V>) {
    return in_single;
  } else {
    return in_double;
  }
}

template <class V>
inline V power_of_two(V x) {
  if constexpr (is_single<V>) {
    return fast_exp2(x);
  } else {
    return exp_of(x * std::numbers::ln2);
  }
}

// 1 / sqrt(x), for a normal number.
template <class V>
inline V inverse_root(V x) {
  if constexpr (is_single<V> && refine_estimates) {
    const V estimate = rsqrt(x);
    return estimate * fnma(x * estimate, estimate * 0.5f, V(1.5f));
  } else {
    return inverse(sqrt(x));
  }
}

// What is left over the nearest whole number, for |x| up to a million.
template <class V>
inline V fraction(V x) {
  const V rounder(is_single<V> ? Scalar<V>(0x1.8p23) : Scalar<V>(0x1.8p52));
  return x - ((x + rounder) - rounder);
}

// sin^2(pi x) for x in [-1/2, 1/2].
template <class V>
inline V squared_sine(V x) {
  if constexpr (is_single<V>) {
    return hav_of_half_turns(x + x);
  } else {
    return haversine(x * (2 * pi));
  }
}

// The square of the angle that has this cosine and squared sine. Unless `wide`, angles past a
// haversine of 5/8 may be taken as that.
template <class V>
inline V squared_angle(V cosine, V squared_sine, bool wide) {
  // A quarter of the squared chord, unlike (1 - cosine) / 2, keeps its digits in a narrow beam.
  const V short_of_one = fnma(cosine, V(0.5f), V(0.5f));
  const V haversine = fma(short_of_one, short_of_one, squared_sine * 0.25f);
  if (wide) {
    const V rest = 1.0f - short_of_one;
    const V half_cosine = sqrt(fma(rest, rest, squared_sine * 0.25f));
    return haversine * V(polynomial(half_cosine, tables::wide_angle));
  }
  const V near = min(haversine, V(0.625f));
  return near * V(polynomial(near, tables::near_angle));
}
inline Doubles squared_angle(Doubles cosine, Doubles squared_sine, bool) {
  const Doubles angle = upper_angle(sqrt(squared_sine), cosine, Doubles(1));
  return angle * angle;
}

// The gain of a main lobe that falls with the square of the angle, down to its floor.
template <class V>
inline V parabola(const Pattern<Scalar<V>>& pattern, const Aim<Scalar<V>>& aim, V squared) {
  return power_of_two(max(fnma(squared, V(pattern.slope), V(aim.log_peak)), V(aim.log_least)));
}

// (2 J1(v) / v)^2, and the floor behind the aperture.
template <class V>
inline V aperture(const Pattern<Scalar<V>>& pattern, V cosine, V squared_sine) {
  using S = Scalar<V>;
  const V squared = squared_sine * pattern.size_squared, floor(pattern.floor);
  const auto heard = ~(cosine < S(0)) & (squared < pattern.last_squared);
  if (!any(heard)) return floor;
  const auto inner = squared < S(64);
  V gain(0);
  if (any(heard & inner)) {
    gain = horner(fms(min(squared, V(64)), V(S(1) / 32), V(1)),
                  in_precision<V>(tables::amplitude_float, tables::amplitude_double));
    gain = gain * gain;
  }
  if (any(heard & ~inner)) {
    const V outer = max(squared, V(64)), per_v = inverse_root(outer), w = per_v * per_v;
    const V lag = horner(w, in_precision<V>(tables::phase_float, tables::phase_double));
    const V half_turns = fms(fma(outer, V(S(1 / pi)), lag), per_v, V(S(0.25)));
    const V envelope = horner(w, in_precision<V>(tables::envelope_float, tables::envelope_double));
    gain =
        select(inner, gain, envelope * (w * per_v) * patterns::squared_sine(fraction(half_turns)));
  }
  return select(heard, max(gain, floor), floor);
}

// The logarithm of a table's gain, to base 2.
template <class V>
inline V tabulated(const Pattern<Scalar<V>>& pattern, V angle) {
  using Index = xsimd::as_integer_t<V>;
  using Whole = typename Index::value_type;
  Index piece(0);
  for (auto step = static_cast<Whole>(pattern.starts.size() / 2); step > 0; step /= 2) {
    const auto onward = V::gather(pattern.starts.data(), piece + step) <= angle;
    piece += select(xsimd::batch_bool_cast<Whole>(onward), Index(step), Index(0));
  }
  return fma(angle - V::gather(pattern.starts.data(), piece),
             V::gather(pattern.slopes.data(), piece), V::gather(pattern.gains.data(), piece));
}
template <std::size_t count>
inline Pack<count> tabulated(const Pattern<float>& pattern, const Pack<count>& angle) {
  return by_parts<Pack<count>>([&](auto k) { return tabulated(pattern, angle[k]); });
}

// sin^2(N pi u) / (N sin(pi u))^2, for N elements whose phases are u turns apart.
template <class V>
inline V array_factor(const ArraySide<Scalar<V>>& side, V turns) {
  using S = Scalar<V>;
  if (side.elements == 1) return V(1);
  const V step = fraction(turns);
  if (side.elements > side.most_for_product) {
    const V count(static_cast<S>(side.elements)), apart = abs(step) + tiny<V>;
    return squared_sine(fraction(apart * count)) * inverse(squared_sine(apart) * (count * count));
  }
  const V sine = squared_sine(step);
  V amplitude(1);
  for (int k = 0; k < side.nulls; ++k)
    amplitude = amplitude * fnma(sine, V(side.per_null[k]), V(1));
  amplitude = amplitude * amplitude;
  return side.elements % 2 == 0 ? amplitude * abs(S(1) - sine) : amplitude;
}

// The gain of one element of an array.
template <class V>
inline V element(const Pattern<Scalar<V>>& pattern, const Aim<Scalar<V>>& aim,
                 const InBeam<V>& to) {
  const V level_squared = fma(to.x, to.x, to.y * to.y);
  const V per_level = inverse_root(level_squared), across = to.y * per_level;
  return parabola(pattern, aim,
                  squared_angle(to.x * per_level, across * across, pattern.wide) +
                      squared_angle(level_squared * per_level, to.z * to.z, false));
}

// What an array makes of its elements, this far in y and z from where it is steered.
template <class V>
inline V array_factors(const Pattern<Scalar<V>>& pattern, V y, V z) {
  return array_factor(pattern.columns, y * pattern.spacing) *
         array_factor(pattern.rows, z * pattern.spacing);
}

template <class V>
inline V fitted_gain(const FittedArray& array, const Aim<float>& aim, const InBeam<V>& to) {
  const V y_squared = to.y * to.y, level_squared = fma(to.x, to.x, y_squared);
  const V per_level = inverse_root(level_squared), least(array.floor_cosine);
  const V fall = horner(max(to.x * per_level, least), array.azimuth) +
                 horner(max(level_squared * per_level, least), array.elevation);
  const V amplitude =
      horner(y_squared - 0.5f, array.columns) * horner(0.5f - level_squared, array.rows);
  return power_of_two(max(fall + aim.log_peak, V(aim.log_least))) * (amplitude * amplitude);
}

template <class V>
inline V round_gain(const Pattern<Scalar<V>>& pattern, const Aim<Scalar<V>>& aim,
                    const InBeam<V>& to) {
  const V off_axis = fma(to.y, to.y, to.z * to.z);
  if (pattern.kind == PatternKind::aperture) return aperture(pattern, to.x, off_axis) * aim.peak;
  if (pattern.kind == PatternKind::parabolic)
    return parabola(pattern, aim, squared_angle(to.x, off_axis, pattern.wide));
  const V log_gain = tabulated(pattern, sqrt(squared_angle(to.x, off_axis, true)));
  return power_of_two(max(min(log_gain, V(0)) + aim.log_peak, V(aim.log_least)));
}

}  // namespace patterns
}  // namespace scrcox::SCRCOX_TARGET
