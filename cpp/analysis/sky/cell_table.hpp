// Functions of direction, as a Chebyshev series on each cell of the sky.
#pragma once

#include <span>
#include <vector>

#include "analysis/sky/cells.hpp"

namespace scrcox::SCRCOX_TARGET {

// What the rings need to know of a cell.
struct Band {
  // The terms that matter at a relative precision, as an even number.
  std::size_t terms_for(double precision) const {
    std::size_t count = cell_points;
    while (count > 2 && sizes[count - 1] + sizes[count - 2] <= precision) count -= 2;
    return count;
  }

  CellValues sizes;   // of each term, as the most that it is of any column
  double lo, hi;      // half chords
  bool rough;         // whether a function may have a kink or a jump at `lo`
  bool shared;        // whether every table of this sky has this same cell
  std::size_t terms;  // at the table's own precision
};

class CellTable {
 public:
  // Errors count against the size of a column, plus that of its partner, plus `faintest`. An
  // imaginary part, which can pass through zero, has the real one for its partner.
  CellTable(std::vector<std::size_t> partners, double precision, double faintest)
      : partners_(std::move(partners)),
        precision_(precision),
        faintest_(faintest),
        samples_(slices * columns()) {}

  std::size_t columns() const { return partners_.size(); }
  std::span<const Band> bands() const { return bands_; }
  void clear() { bands_.clear(); }

  void set_columns(const std::vector<std::size_t>& partners) {
    partners_ = partners;
    samples_.resize(slices * columns());
  }

  // Adds each column's integral over the sphere's area, times `scale`, to `sums`.
  void integrate(double scale, double* sums) const {
    // The integrals of the Chebyshev polynomials, and of each times x.
    static constexpr auto plain = [](double n) { return 2 / (1 - n * n); };
    static constexpr auto moments = [] {
      std::array<std::array<double, cell_points>, 2> rows{};
      for (std::size_t i = 0; i < cell_points; ++i) {
        const auto n = static_cast<double>(i);
        rows[i % 2][i] = i % 2 == 0 ? plain(n) : (plain(n - 1) + plain(n + 1)) / 2;
      }
      return rows;
    }();
    for (std::size_t column = 0; column < columns(); ++column) {
      Doubles sum(0);
      for (std::size_t band = 0; band < bands_.size(); ++band) {
        const double lo = bands_[band].lo, hi = bands_[band].hi;
        for (std::size_t s = 0; s < slices; ++s) {
          const Doubles weights = (hi + lo) * slice_of(moments[0].data(), s) +
                                  (hi - lo) * slice_of(moments[1].data(), s);
          sum = xsimd::fma(at(band, column)->slice(s), weights * ((hi - lo) / 2), sum);
        }
      }
      sums[column] += scale * xsimd::reduce_add(sum);
    }
  }

  // Zeroes the samples of the next cell, which are then added to by slice.
  void start_cell() { std::ranges::fill(samples_, Doubles(0)); }
  Doubles* samples(std::size_t slice) { return &samples_[slice * columns()]; }

  // Keeps that cell if its series are resolved, to within the share `noise`, or if told to anyway.
  SCRCOX_HOT bool keep_cell(const Cell& cell, double noise, bool anyway) {
    const std::size_t count = columns(), first = bands_.size() * count;
    // Columns are read in whole blocks, so there is room past the end.
    if (series_.size() < first + count + Doubles::size)
      series_.resize(2 * (first + count) + Doubles::size);
    CellValues* const series = &series_[first];
    for (std::size_t column = 0; column < count; ++column) {
      for (std::size_t s = 0; s < slices; ++s) series[column].set(s, samples_[s * count + column]);
    }
    for (std::size_t column = 0; column < count; ++column) series[column] = series[column].series();
    PerNode sizes;
    sizes.fill(Doubles(0));
    for (std::size_t column = 0; column < count; ++column) {
      const double size = std::abs(series[column][0]) + std::abs(series[partners_[column]][0]);
      const Doubles scale(1 / (size + faintest_));
      for (std::size_t s = 0; s < slices; ++s)
        sizes[s] = xsimd::max(sizes[s], xsimd::abs(series[column].slice(s)) * scale);
    }
    Band& band = bands_.emplace_back(Band{{}, cell.lo, cell.hi, cell.rough, cell.shared, 0});
    for (std::size_t s = 0; s < slices; ++s) band.sizes.set(s, sizes[s]);
    const double allowed = precision_ + 2e-15 + noise;
    band.terms = band.terms_for(allowed);
    if (band.terms < cell_points || anyway) return true;
    bands_.pop_back();
    return false;
  }

  const CellValues* at(std::size_t band, std::size_t column) const {
    return &series_[band * columns() + column];
  }

 private:
  std::vector<std::size_t> partners_;
  double precision_, faintest_;
  std::vector<Doubles> samples_;
  std::vector<Band> bands_;
  std::vector<CellValues> series_;
};

}  // namespace scrcox::SCRCOX_TARGET
