// Chebyshev series on [-1, 1]: fitting them, and summing them.
//
// A term or a value may be a double, a vector, or anything else with the arithmetic that is used.
#pragma once

#include <cstddef>
#include <span>
#include <utility>

#include "core/quadrature.hpp"

namespace scrcox::SCRCOX_TARGET {

// Point m of the `count` at which a series is fitted. They fall, and `count` divides `most_probes`.
inline double chebyshev_point(std::size_t m, std::size_t count) {
  return cosines()[(2 * m + 1) * (most_probes / count)];
}

// Writes the terms of the series through the values at those points, which it overwrites. Their
// count is even.
template <class Value>
void fit_chebyshev(std::span<Value> values, Value* terms) {
  const std::size_t count = values.size(), stride = most_probes / count;
  // Even terms need only the sums of opposite values, and odd terms their differences.
  const double scale = 2 / static_cast<double>(count);
  for (std::size_t m = 0; m < count / 2; ++m) {
    const Value one = values[m] * scale, other = values[count - 1 - m] * scale;
    values[m] = one + other, values[count - 1 - m] = one - other;
  }
  const Cosines& cosine = cosines();
  for (std::size_t n = 0; n < count; n += 2) {
    Value even(0), odd(0);
    for (std::size_t m = 0, turn = n * stride, step = stride; m < count / 2; ++m) {
      even = values[m] * cosine[turn] + even;
      odd = values[count - 1 - m] * cosine[turn + step] + odd;
      turn += 2 * n * stride, step += 2 * stride;
      if (turn >= 4 * most_probes) turn -= 4 * most_probes;
    }
    terms[n] = n == 0 ? even * 0.5 : even, terms[n + 1] = odd;
  }
}

// The sum of a series at x, by Clenshaw's recurrence.
template <class Term, class Value>
Value sum_chebyshev(const Term* terms, std::size_t count, const Value& x) {
  const Value twice = x + x;
  Value last(0), before(0);
  for (std::size_t n = count - 1; n > 0; --n)
    before = std::exchange(last, twice * last + (Value(terms[n]) - before));
  return x * last + (Value(terms[0]) - before);
}

}  // namespace scrcox::SCRCOX_TARGET
