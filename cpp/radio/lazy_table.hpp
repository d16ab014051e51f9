// Smooth functions of one variable, tabulated as far as they are asked for.
#pragma once

#include <functional>
#include <vector>

#include "core/elementary.hpp"

namespace scrcox::SCRCOX_TARGET {

// Cell i runs from i to i + 1 steps, and holds a polynomial through eight Chebyshev points. Its
// values do not depend on which other cells were asked for, so a table is only a cache.
class LazyTable {
 public:
  static constexpr std::size_t order = 8;

  // function(x, out) adds to one zeroed value for each column.
  using Function = std::function<void(Doubles x, Doubles* out)>;

  // The step that gives this error, for a function like a normal density of this spread. The error
  // is derived: 2 (step / 4)^8 / 8! times the eighth derivative, which is at most 105 / spread^8.
  static double step_for(double spread, double error) {
    return spread * 7.7 * std::pow(error, 0.125);
  }

  LazyTable(double step, std::size_t columns, Function function)
      : step_(step), columns_(columns), function_(std::move(function)) {}

  std::size_t bytes() const { return coefficients_.size() * sizeof(double); }

  // Adds `weight` times each column at x to out[column].
  void add_at(Doubles x, Doubles weight, Doubles* out) {
    const Doubles steps = x * (1 / step_), cell = xsimd::floor(steps);
    const Doubles across = 2.0 * (steps - cell) - 1.0;
    const double least = xsimd::reduce_min(cell), spanned = xsimd::reduce_max(cell) - least;
    cover(static_cast<long>(least), static_cast<long>(least + spanned) + 1);
    const double* const first = coefficients_.data() + (static_cast<long>(least) - origin_);
    const auto add = [&, capacity = capacity_, columns = columns_](auto terms_in) {
      const double* row = first;
      for (std::size_t column = 0; column < columns; ++column) {
        Doubles sum = terms_in(row);
        row += capacity;
        for (std::size_t power = 1; power < order; ++power, row += capacity)
          sum = xsimd::fma(sum, across, terms_in(row));
        out[column] = xsimd::fma(weight, sum, out[column]);
      }
    };
    // Neighbouring points are often in one cell, or in a few that one vector can hold.
    if (spanned == 0) return add([](const double* row) { return Doubles(*row); });
    if (Doubles::size > 2 && spanned < Doubles::size) {
      // A double is two floats. Past 2^52, the low bits of a double are a whole number.
      const Doubles pairs = (cell - least) * (0x2p32 + 2) + (0x1p52 + 0x1p32);
      const Ints lanes = xsimd::bitwise_cast<std::int32_t>(pairs) & Ints(Floats::size - 1);
      return add([&](const double* row) {
        const Floats cells = xsimd::bitwise_cast<float>(Doubles::load_unaligned(row));
        return xsimd::bitwise_cast<double>(shuffled(cells, lanes));
      });
    }
    alignas(64) double places[Doubles::size], terms[Doubles::size];
    (cell - least).store_aligned(places);
    long offsets[Doubles::size];
    for (std::size_t i = 0; i < Doubles::size; ++i) offsets[i] = static_cast<long>(places[i]);
    add([&](const double* row) {
      for (std::size_t i = 0; i < Doubles::size; ++i) terms[i] = row[offsets[i]];
      return Doubles::load_aligned(terms);
    });
  }

  // The same at x, x + step and so on, for some whole vectors of points. Vector i of a column goes
  // to out[i * stride + column], which it adds to or replaces.
  template <bool adds>
  void along(double x, std::size_t vectors, double weight, Doubles* out, std::size_t stride) {
    const double cell = std::floor(x / step_), across = 2 * (x / step_ - cell) - 1;
    std::array<double, order> powers;
    for (std::size_t power = order; power-- > 0; weight *= across) powers[power] = weight;
    along<adds>(static_cast<long>(cell), powers, vectors, out, stride);
  }

  // The same for a sum over any points in the cell `first`. A point's place runs from -1 to 1
  // across it, and `weights` are the sums of the powers of those places, the highest first.
  template <bool adds>
  SCRCOX_HOT void along(long first, const std::array<double, order>& weights, std::size_t vectors,
                        Doubles* out, std::size_t stride) {
    cover(first, first + static_cast<long>(vectors * Doubles::size));
    Doubles powers[order];
    for (std::size_t power = 0; power < order; ++power) powers[power] = Doubles(weights[power]);
    const std::size_t capacity = capacity_;
    for (std::size_t column = 0; column < columns_; ++column) {
      const double* row = &coefficients_[column * order * capacity] + (first - origin_);
      for (std::size_t i = 0; i < vectors; ++i, row += Doubles::size) {
        Doubles sums[2] = {adds ? out[i * stride + column] : Doubles(0), Doubles(0)};
        for (std::size_t power = 0; power < order; ++power) {
          const Doubles term = Doubles::load_unaligned(row + power * capacity);
          sums[power % 2] = xsimd::fma(term, powers[power], sums[power % 2]);
        }
        out[i * stride + column] = sums[0] + sums[1];
      }
    }
  }

 private:
  void cover(long lo, long hi) {
    if (lo < lo_ || hi > hi_ || lo_ == hi_) extend(lo, hi);
  }

  [[gnu::noinline]] void extend(long lo, long hi) {
    // Cells in a long gap would cost more than starting again.
    if (lo_ == hi_ || std::max(lo - hi_, lo_ - hi) > 256) lo_ = hi_ = lo;
    lo = std::min(lo, lo_), hi = std::max(hi, hi_);
    if (lo < origin_ || hi > origin_ + static_cast<long>(capacity_)) {
      // An odd length keeps the rows from sharing lines of the cache.
      const long margin = (hi - lo) / 2 + 8, origin = lo - margin;
      const auto capacity = static_cast<std::size_t>(hi - lo + 2 * margin) | 1;
      std::vector<double> moved(columns_ * order * capacity + Doubles::size);  // see add_at
      for (std::size_t row = 0; row < columns_ * order && hi_ > lo_; ++row) {
        std::copy_n(&coefficients_[row * capacity_] + (lo_ - origin_), hi_ - lo_,
                    &moved[row * capacity] + (lo_ - origin));
      }
      coefficients_ = std::move(moved);
      origin_ = origin, capacity_ = capacity;
    }
    for (long cell = lo; cell < lo_; ++cell) fit(cell);
    for (long cell = hi_; cell < hi; ++cell) fit(cell);
    lo_ = lo, hi_ = hi;
  }

  struct Fit {
    constexpr Fit() {
      constexpr double cosines[] = {0.9807852804032304, 0.8314696123025452, 0.5555702330196022,
                                    0.19509032201612828};
      for (std::size_t i = 0; i < order; ++i) nodes[i] = i < 4 ? cosines[i] : -cosines[i - 4];
      // The powers of each Lagrange polynomial, the highest first.
      for (std::size_t i = 0; i < order; ++i) {
        double terms[order] = {1};
        for (std::size_t j = 0, degree = 0; j < order; ++j) {
          if (j == i) continue;
          for (std::size_t k = ++degree; k > 0; --k) terms[k] -= nodes[j] * terms[k - 1];
          for (double& term : terms) term /= nodes[i] - nodes[j];
        }
        for (std::size_t power = 0; power < order; ++power) weights[i][power] = terms[power];
      }
    }
    alignas(64) double nodes[order]{}, weights[order][order]{};
  };

  void fit(long cell) {
    static constexpr Fit rule;
    constexpr std::size_t vectors = order / Doubles::size;
    values_.assign(vectors * columns_, Doubles(0));
    for (std::size_t i = 0; i < vectors; ++i) {
      const Doubles across = Doubles::load_aligned(rule.nodes + i * Doubles::size);
      function_((across * 0.5 + (static_cast<double>(cell) + 0.5)) * step_, &values_[i * columns_]);
    }
    double* place = &coefficients_[static_cast<std::size_t>(cell - origin_)];
    for (std::size_t column = 0; column < columns_; ++column) {
      alignas(64) double values[order], terms[order];
      for (std::size_t i = 0; i < vectors; ++i)
        values_[i * columns_ + column].store_aligned(values + i * Doubles::size);
      for (std::size_t first = 0; first < order; first += Doubles::size) {
        Doubles sum(0);
        for (std::size_t i = 0; i < order; ++i)
          sum = xsimd::fma(Doubles(values[i]), Doubles::load_aligned(rule.weights[i] + first), sum);
        sum.store_aligned(terms + first);
      }
      for (std::size_t power = 0; power < order; ++power) place[power * capacity_] = terms[power];
      if (column + 1 < columns_) place += order * capacity_;
    }
  }

  double step_;
  std::size_t columns_;
  Function function_;
  long lo_ = 0, hi_ = 0;  // the cells that are filled
  long origin_ = 0;       // the first that there is room for
  std::size_t capacity_ = 0;
  std::vector<double> coefficients_;  // by column, then power from the highest, then cell
  std::vector<Doubles> values_;
};

}  // namespace scrcox::SCRCOX_TARGET
