// Exact averages over fading, as truncated power series: equation 7 of docs/model.md.
//
// Let each interferer add a Poisson count with mean q h / u, where q is its mean power over the
// signal's, times the threshold, and let noise add one too. The link holds exactly when the total
// count is at most the K of the serving link's fading. A series here is the law of such a count:
// term j is the chance of j. Every term is positive, so nothing cancels.
#pragma once

#include <cstddef>

#include "core/elementary.hpp"
#include "radio/link.hpp"

namespace scrcox::SCRCOX_TARGET {

// A ratio of distances to the power `exponent`, from its square. It is capped at 1e150.
inline Doubles path_power(Doubles ratio, double exponent) {
  if (exponent == 2) return ratio;
  if (exponent == 4) return xsimd::min(ratio * ratio, Doubles(1e150));
  return exp_of(xsimd::min(log_of(ratio) * (exponent / 2), Doubles(345)));
}

// Adds `weight` times one interferer's law to `sums`. Term 0 is given as its complement, the
// chance of a count above zero.
inline void add_interferer(const Fading& fading, Doubles q, Doubles weight, Doubles* sums,
                           std::size_t terms) {
  const Doubles rest = inverse(1.0 + q), ratio = q * rest;
  const double m = fading.m;
  if (fading.kind == Fading::Kind::rayleigh) {
    sums[0] += weight * ratio;
    // A server with other fading asks for more terms. The count is geometric.
    if (terms == 1) return;
    Doubles term = weight * ratio * rest;
    for (std::size_t j = 1; j < terms; ++j, term *= ratio) sums[j] += term;
    return;
  }
  // The generating function is P(0) (1 - r t)^-m for Nakagami fading, and for shadowed-Rician
  // P(0) (1 - r t)^(m - 1) (1 - (r + gap) t)^-m. Its derivative gives the recurrences.
  const bool nakagami = fading.kind == Fading::Kind::nakagami;
  const double spread = fading.direct / m;
  const Doubles log_none =
      nakagami ? -m * log1p_of(q) : -log1p_of(q) - m * log1p_of(spread * ratio);
  sums[0] -= weight * expm1_of(log_none);
  if (terms == 1) return;
  Doubles term = weight * exp_of(log_none);
  if (nakagami) {
    for (std::size_t j = 1; j < terms; ++j) {
      const double count = static_cast<double>(j);
      term *= ratio * ((m + count - 1) / count);
      sums[j] += term;
    }
    return;
  }
  const Doubles gap = spread * ratio * rest / (1.0 + spread * ratio);
  const Doubles both = 2.0 * ratio + gap, product = ratio * (ratio + gap);
  Doubles factor = ratio + m * gap, before(0);
  for (std::size_t j = 1; j < terms; ++j) {
    const double count = static_cast<double>(j);
    const Doubles next = xsimd::fnma(product * (count - 1), before, factor * term) * (1 / count);
    before = term;
    term = next;
    factor += both;
    sums[j] += term;
  }
}

// One interferer, with its chance of being active, for coverage or for a moment of reliability.
struct Interferer {
  Fading fading;
  double activity;
  double order;  // the moment; other than 1 only with Rayleigh fading and one term
  std::size_t terms;

  bool is_simple() const {
    return fading.kind == Fading::Kind::rayleigh && order == 1 && terms == 1;
  }
  // A small q spoils the link with at most this times q.
  double strength() const { return fading.mean_shape() * std::max(order, 1.0); }

  // As add_interferer.
  void add(Doubles q, Doubles weight, Doubles* sums) const {
    if (order == 1) return add_interferer(fading, q, weight * activity, sums, terms);
    const Doubles odds = activity * q * inverse(1.0 + (1 - activity) * q);
    sums[0] -= weight * expm1_of(-order * log1p_of(odds));
  }
};

template <class Number>
inline void add_product(Number& sum, const Number& a, const Number& b) {
  sum += a * b;
}

// series *= factor.
template <class Number>
inline void multiply_series(Number* series, const Number* factor, std::size_t terms) {
  for (std::size_t j = terms; j-- > 0;) {
    Number sum(0);
    for (std::size_t i = 0; i <= j; ++i) add_product(sum, series[i], factor[j - i]);
    series[j] = sum;
  }
}

// series *= series, in half the time.
template <class Number>
inline void square_series(Number* series, std::size_t terms) {
  for (std::size_t j = terms; j-- > 0;) {
    Number sum(0);
    for (std::size_t i = 0; 2 * i < j; ++i) add_product(sum, series[i], series[j - i]);
    sum *= 2.0;
    if (j % 2 == 0) add_product(sum, series[j / 2], series[j / 2]);
    series[j] = sum;
  }
}

// result = first * exp(sum over j >= 1 of exponent[j] t^j). Overwrites `exponent`.
template <class Number>
inline void exponentiate_series(Number first, Number* exponent, Number* result, std::size_t terms) {
  result[0] = first;
  for (std::size_t j = 1; j < terms; ++j) {
    exponent[j] *= static_cast<double>(j);
    Number sum(0);
    // The newest term comes last, so that this sum can start before the one before it ends.
    for (std::size_t i = j; i > 0; --i) add_product(sum, exponent[i], result[j - i]);
    result[j] = sum * (1 / static_cast<double>(j));
  }
}

}  // namespace scrcox::SCRCOX_TARGET
