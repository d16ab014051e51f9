// Chebyshev series on [-1, 1]: fitting them, and summing them.
//
// A term or a value may be a double, a vector, or anything else with the arithmetic that is used.
#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "core/geometry.hpp"

namespace scrcox {

// An even number of points at which series are fitted. They ascend, and leave out the ends.
class ChebyshevPoints {
 public:
  explicit ChebyshevPoints(std::size_t count = 0) : cosines_(count == 0 ? 0 : 4 * count + 1) {
    // One quarter of the turn gives the other three.
    for (std::size_t i = 0; i <= count && count > 0; ++i) {
      const double cosine = std::cos(pi / 2 * static_cast<double>(i) / static_cast<double>(count));
      cosines_[2 * count - i] = cosines_[2 * count + i] = -cosine;
      cosines_[i] = cosines_[4 * count - i] = cosine;
    }
  }

  std::size_t size() const { return cosines_.size() / 4; }
  double operator[](std::size_t m) const { return -cosines_[2 * m + 1]; }

  // Writes the terms of the series through the values at these points, which it overwrites.
  template <class Value>
  void fit(Value* values, Value* terms) const {
    const std::size_t count = size();
    // Even terms need only the sums of opposite values, and odd terms their differences.
    const double scale = 2 / static_cast<double>(count);
    for (std::size_t m = 0; m < count / 2; ++m) {
      const Value low = values[m] * scale, high = values[count - 1 - m] * scale;
      values[m] = high + low, values[count - 1 - m] = high - low;
    }
    for (std::size_t n = 0; n < count; n += 2) {
      Value even(0), odd(0);
      for (std::size_t m = 0, turn = n, odd_turn = n + 1; m < count / 2; ++m) {
        even = values[m] * cosines_[turn] + even;
        odd = values[count - 1 - m] * cosines_[odd_turn] + odd;
        turn += 2 * n, odd_turn += 2 * n + 2;
        if (turn >= 4 * count) turn -= 4 * count;
        if (odd_turn >= 4 * count) odd_turn -= 4 * count;
      }
      terms[n] = n == 0 ? even * 0.5 : even, terms[n + 1] = odd;
    }
  }

 private:
  std::vector<double> cosines_;  // over a whole turn, in steps of half that between two points
};

// The same fit through sixteen points as a matrix, for vectors that run along the terms.
struct ChebyshevRule {
  static constexpr std::size_t points = 16;
  alignas(64) std::array<double, points> at;
  // What the value at each point adds to each term of the series.
  alignas(64) std::array<std::array<double, points>, points> to_series;
};

const ChebyshevRule& chebyshev_rule();

// The sum of a series at x, by Clenshaw's recurrence.
template <class Term, class Value>
Value sum_chebyshev(const Term* terms, std::size_t count, const Value& x) {
  const Value twice = x + x;
  Value last(0), before(0);
  for (std::size_t n = count - 1; n > 0; --n)
    before = std::exchange(last, twice * last + (Value(terms[n]) - before));
  return x * last + (Value(terms[0]) - before);
}

}  // namespace scrcox
