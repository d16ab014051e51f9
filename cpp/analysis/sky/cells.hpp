// The sky over one network, cut into cells on which every function of direction is a polynomial.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "analysis/rings/arc_rule.hpp"
#include "core/chebyshev.hpp"
#include "radio/profile.hpp"
#include "radio/shadowing.hpp"

namespace scrcox::SCRCOX_TARGET {

inline constexpr std::size_t cell_points = ChebyshevRule::points;
static_assert(cell_points == Nodes::padded);

// A function's values at a cell's points, or the terms of its Chebyshev series there.
struct alignas(64) CellValues : std::array<double, cell_points> {
  Doubles slice(std::size_t s) const { return Doubles::load_aligned(data() + s * Doubles::size); }
  void set(std::size_t s, Doubles values) { values.store_aligned(data() + s * Doubles::size); }

  CellValues series() const {
    const ChebyshevRule& rule = chebyshev_rule();
    Sliced<Doubles> sums;
    sums.fill(Doubles(0));
    for (std::size_t i = 0; i < cell_points; ++i) {
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles weights = Doubles::load_aligned(&rule.to_series[i][s * Doubles::size]);
        sums[s] = xsimd::fma(Doubles((*this)[i]), weights, sums[s]);
      }
    }
    CellValues terms;
    for (std::size_t s = 0; s < slices; ++s) terms.set(s, sums[s]);
    return terms;
  }

  // The rest is for a series. Its value, and its values at a cell's points but not below `least`.
  double at(double across) const { return sum_chebyshev(data(), cell_points, across); }
  CellValues at(const Bundle& across, double least) const {
    const Bundle sums = sum_chebyshev(data(), cell_points, across);
    CellValues values;
    for (std::size_t s = 0; s < slices; ++s) values.set(s, xsimd::max(sums[s], Doubles(least)));
    return values;
  }

  // The series of (f(x) - f(end)) / (x - end). Its terms are the steps of Clenshaw's recurrence.
  CellValues over_way_from(double end) const {
    CellValues quotient{};
    double last = 0, before = 0;
    for (std::size_t n = cell_points - 1; n > 0; --n) {
      before = std::exchange(last, 2 * end * last + (*this)[n] - before);
      quotient[n - 1] = n == 1 ? last : 2 * last;
    }
    return quotient;
  }

  // What its last two terms say of its error.
  double error() const {
    return std::abs((*this)[cell_points - 1]) + std::abs((*this)[cell_points - 2]);
  }

  double slope_at(double across) const {
    double sum = 0, before = 0, now = 1;  // Chebyshev polynomials of the second kind
    for (std::size_t i = 1; i < cell_points; ++i) {
      sum += static_cast<double>(i) * (*this)[i] * now;
      before = std::exchange(now, 2 * across * now - before);
    }
    return sum;
  }
};

// A root between two places where a function has these values, of opposite signs (Anderson-Bjorck).
template <class Function>
double root_between(double a, double at_a, double b, double at_b, Function&& function) {
  for (int step = 0; step < 60 && at_b != 0 && std::abs(b - a) > 2e-16 * std::abs(b); ++step) {
    // Halving now and then bounds the number of steps, whatever the function.
    const double next = step % 8 == 7 ? (a + b) / 2 : b - at_b * (b - a) / (at_b - at_a);
    if (next == b) break;
    const double value = function(next);
    if ((value > 0) != (at_b > 0)) {
      a = b, at_a = at_b;
    } else if (step % 8 != 7) {
      at_a *= value / at_b < 1 ? 1 - value / at_b : 0.5;
    }
    b = next, at_b = value;
  }
  return b;
}

struct Cell {
  // One state across the cell. Medians include the tier's offset.
  struct State {
    void find_extremes() {
      const auto find = [&](const CellValues& values, double Path::* part) {
        const auto [low, high] = std::ranges::minmax(values);
        least.*part = std::min({low, first.*part, last.*part});
        most.*part = std::max({high, first.*part, last.*part});
      };
      find(chance, &Path::chance), find(median, &Path::median), find(spread, &Path::spread);
    }

    CellValues chance, median, spread;
    Path first, last;  // at the two ends
    Path least, most;
    bool shadowed;  // whether its level has a density at all
    bool steady;    // whether its spread is the same throughout
  };

  double across(double half_chord) const { return 2 * (half_chord - lo) / (hi - lo) - 1; }
  double half_chord(double across) const { return lo + (hi - lo) * (across + 1) / 2; }
  double share() const { return (hi - lo) * (hi + lo); }  // of the sphere

  double lo, hi;  // half chords
  const Segment* segment;
  bool rough;           // whether a function may have a kink or a jump at `lo`
  bool shared = false;  // whether every evaluation has this same cell
  std::array<State, most_states> states;
};

class CellMaker {
 public:
  CellMaker(const Tier& tier, double precision)
      : geometry_(tier.geometry),
        profile_(tier.geometry, tier.link),
        offset_(tier.log_offset()),
        precision_(precision) {}

  const Sky& sky() const { return profile_.sky(); }

  // A spread too small to resolve is none, unless it is only so at the end of a segment.
  Paths paths_at(const Segment& segment, double half_chord) const {
    Paths paths = profile_.at(segment, half_chord);
    for (std::size_t k = 0; k < sky().states.size(); ++k) {
      paths[k].median += offset_;
      if (!is_steady(segment, k)) {
        paths[k].spread =
            std::sqrt(paths[k].spread * paths[k].spread + 1.01 * least_spread * least_spread);
      } else if (paths[k].spread < least_spread) {
        paths[k].spread = 0;
      }
    }
    return paths;
  }

  [[gnu::noinline]] Cell make(const Segment& segment, double lo, double hi, bool rough) const {
    Cell cell{lo, hi, &segment, rough, false, {}};
    const Paths first = paths_at(segment, lo), last = paths_at(segment, hi);
    for (std::size_t k = 0; k < most_states; ++k) {
      Cell::State& state = cell.states[k];
      state.first = first[k], state.last = last[k];
      state.shadowed = first[k].spread > 0;
      state.steady = k >= sky().states.size() || is_steady(segment, k);
    }
    for (std::size_t i = 0; i < cell_points; ++i) {
      const Paths paths = paths_at(segment, cell.half_chord(chebyshev_rule().at[i]));
      for (std::size_t k = 0; k < most_states; ++k) {
        Cell::State& state = cell.states[k];
        state.chance[i] = paths[k].chance, state.median[i] = paths[k].median,
        state.spread[i] = paths[k].spread;
      }
    }
    for (Cell::State& state : cell.states) state.find_extremes();
    return cell;
  }

  // Cells on which the sky itself is resolved.
  std::vector<Cell> first_cells() const {
    // Distances have poles at the half chords +-i `zenith`. Equal steps of asinh(half chord /
    // zenith) keep them equally far from each cell, so that the series falls to the precision.
    const double zenith = std::sqrt(geometry_.zenith_hav());
    const double fall = std::pow(std::max(precision_, 1e-15), -1.0 / (cell_points - 2));
    const double longest = 2 * std::log((fall + 1) / (fall - 1));
    std::vector<Cell> cells;
    for (const Segment& segment : profile_.segments()) {
      const double from = std::asinh(segment.lo / zenith),
                   length = std::asinh(segment.hi / zenith) - from;
      const double pieces = std::max(1.0, std::ceil(length / longest));
      double lo = segment.lo;
      for (double piece = 1; piece <= pieces; ++piece) {
        const double hi =
            piece == pieces ? segment.hi : zenith * std::sinh(from + length * piece / pieces);
        const bool rough = piece == 1 && segment.start != Segment::Joint::smooth;
        cells.push_back(make(segment, lo, hi, rough));
        lo = hi;
      }
    }
    grade_zenith(cells);
    return cells;
  }

  // Halves cells until resolved(cell) accepts each, which it is asked in order from the zenith. A
  // cell as narrow as rounding is kept anyway, and resolved(cell, true) is told so.
  template <class Resolved>
  void refine(std::vector<Cell>& cells, Resolved&& resolved) const {
    // Rounding noise can look like a feature at every scale, so the number of halvings is bounded.
    std::size_t halvings = 2000 + 4 * cells.size();
    for (std::size_t i = 0; i < cells.size();) {
      const Cell& cell = cells[i];
      if (resolved(cells[i], halvings == 0 || cell.hi - cell.lo < 1e-11 * cell.hi)) {
        ++i;
        continue;
      }
      --halvings;
      const double middle = (cell.lo + cell.hi) / 2;
      const Cell nearer = make(*cell.segment, cell.lo, middle, cell.rough);
      cells[i] = make(*cell.segment, middle, cell.hi, false);
      cells.insert(cells.begin() + static_cast<std::ptrdiff_t>(i), nearer);
    }
  }

 private:
  bool is_steady(const Segment& segment, std::size_t k) const {
    return sky().states[k].shadowing_db.is_constant_on(segment.pieces.shadowing[k]);
  }

  // A table makes a cone of the sky at the zenith, and a ring that passes near its tip is hard to
  // integrate along. The error falls as the cube of the first cell's width. The 1e-3 is fitted.
  void grade_zenith(std::vector<Cell>& cells) const {
    while (!cells.empty() && geometry_.ring_angle > 0) {
      const Cell first = cells.front();
      double slope = 0;
      for (const Cell::State& state : first.states) {
        for (const CellValues* values : {&state.chance, &state.median, &state.spread}) {
          slope = std::max(slope, std::abs(values->series().slope_at(-1)));
        }
      }
      const double platforms = geometry_.rings * geometry_.per_ring * first.share();
      if (1e-3 * slope * std::min(platforms, 1.0) <= std::max(precision_, 1e-14)) return;
      cells.front() = make(*first.segment, first.hi / 4, first.hi, false);
      cells.insert(cells.begin(), make(*first.segment, 0, first.hi / 4, first.rough));
    }
  }

  const Geometry& geometry_;
  Profile profile_;
  double offset_, precision_;
};

}  // namespace scrcox::SCRCOX_TARGET
