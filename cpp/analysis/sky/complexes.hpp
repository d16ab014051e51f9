// A vector of complex numbers, with the few functions that Laplace transforms need.
//
// xsimd has such a type too, but no expm1 or log1p, and a weak interferer needs their digits.
#pragma once

#include "core/elementary.hpp"

namespace scrcox::SCRCOX_TARGET {

struct Complexes {
  Doubles re, im = Doubles(0);

  friend Complexes operator*(const Complexes& a, const Complexes& b) {
    return {xsimd::fms(a.re, b.re, a.im * b.im), xsimd::fma(a.re, b.im, a.im * b.re)};
  }
  friend Complexes operator*(double a, const Complexes& b) { return {a * b.re, a * b.im}; }
  friend Complexes operator+(const Complexes& a, const Complexes& b) {
    return {a.re + b.re, a.im + b.im};
  }
  friend Complexes operator-(const Complexes& a) { return {-a.re, -a.im}; }
  friend Complexes operator-(double a, const Complexes& b) { return {a - b.re, -b.im}; }
};

// For a real part of at most 700.
inline Complexes expm1_of(const Complexes& z) {
  const SplitExp size(z.re);
  // Far below zero the angle no longer matters, and a vast one would be slow.
  const auto [sine, cosine] = xsimd::sincos(xsimd::select(z.re < -700.0, Doubles(0), 0.5 * z.im));
  const Doubles twice = 2.0 * sine * size.value();
  return {xsimd::fnma(twice, sine, size.less_one()), twice * cosine};
}

// The same range. It is exactly 0 below a real part of -690.
inline Complexes exp_of(const Complexes& z) {
  const auto gone = z.re < -690.0;
  const Doubles size = xsimd::select(gone, Doubles(0), exp_of(z.re));
  const auto [sine, cosine] = xsimd::sincos(xsimd::select(gone, Doubles(0), z.im));
  return {size * cosine, size * sine};
}

// For both parts from 0 to 1e150.
inline Complexes log1p_of(const Complexes& z) {
  const Doubles grown = xsimd::fma(z.re, 2.0 + z.re, z.im * z.im);
  return {0.5 * log1p_of(grown), upper_angle(z.im, 1.0 + z.re, xsimd::sqrt(1.0 + grown))};
}

}  // namespace scrcox::SCRCOX_TARGET
