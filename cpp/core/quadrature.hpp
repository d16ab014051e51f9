// Adaptive Gauss-Kronrod quadrature of vector-valued integrands, and fixed Gauss rules.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "core/tables.hpp"

namespace scrcox {

struct Panel {
  double lo, hi;
  bool rough_lo = false, rough_hi = false;  // ends where the integrand acts like a square root
  int zone = 0;                             // the caller's tag, which halves inherit

  bool operator==(const Panel&) const = default;
};

// A panel's 15 nodes, padded with one of no weight to fill whole vectors.
struct Nodes {
  static constexpr std::size_t used = tables::kronrod_nodes.size(), padded = 16;

  explicit Nodes(const Panel& panel) {
    // x(t) = t (a + t (b + t c)) rises from 0 to 1 and is flat at each rough end, which turns a
    // square root there into something smooth.
    double a = 1, b = 0, c = 0;
    if (panel.rough_lo && panel.rough_hi) {
      a = 0, b = 3, c = -2;
    } else if (panel.rough_lo) {
      a = 0, b = 1;
    } else if (panel.rough_hi) {
      a = 2, b = -1;
    }
    static constexpr auto rule = [] {
      std::array<std::array<double, padded>, 3> rows{};
      for (std::size_t i = 0; i < padded; ++i) {
        rows[0][i] = (1 + tables::kronrod_nodes[std::min(i, used - 1)]) / 2;
        rows[1][i] = i < used ? tables::kronrod_weights[i] / 2 : 0;
        rows[2][i] = i < used ? tables::excess[i] / 2 : 0;
      }
      return rows;
    }();
    const double lo = panel.lo, length = panel.hi - panel.lo;
    for (std::size_t i = 0; i < padded; ++i) {
      const double t = rule[0][i], slope = length * (a + t * (2 * b + t * 3 * c));
      at[i] = lo + length * t * (a + t * (b + t * c));
      weight[i] = slope * rule[1][i];
      excess[i] = slope * rule[2][i];
    }
  }

  alignas(64) std::array<double, padded> at;
  alignas(64) std::array<double, padded> weight;  // sums to the integral
  alignas(64) std::array<double, padded> excess;  // sums to its distance from the Gauss value
};

// The share of node j's weight that lies past node i, as [j][i]. With these shares, the rule gives
// the integral from node i to the panel's end of the polynomial through all the nodes.
using NodeShares = std::array<std::array<double, Nodes::padded>, Nodes::used>;
const NodeShares& share_from_each_node();

// Appends `whole` in `pieces` equal parts, unless it is empty.
void append_panels(std::vector<Panel>& panels, const Panel& whole, int pieces = 1);

// The two parts of a panel that is refined. The one with a lone rough end is the shorter.
std::array<Panel, 2> halves_of(const Panel& whole);

// A place at which panels meet.
struct Stop {
  double at;
  bool rough_below = false, rough_above = false;
  double slack = 0;  // it is not needed if another stop is nearer than this
};

// Appends panels from `lo` to `hi` that meet at the stops between.
void append_between(std::vector<Panel>& panels, double lo, double hi, std::vector<Stop> stops);

// Cuts whichever of the panels from `first` on holds the stop.
void split_at(std::vector<Panel>& panels, std::size_t first, const Stop& stop);

// Halves the worst panels until every error is within its tolerance.
//
// The error of a panel is the whole difference between its Kronrod and Gauss values, with none of
// the customary optimism. Panels are summed in a fixed order. An object can be used again, and
// then allocates nothing.
class Quadrature {
 public:
  // The starting panels, for the caller to fill. integrate() leaves it empty.
  std::vector<Panel> panels;

  // evaluate(new_panels, rows) adds to one zeroed row for each panel: `values` integrals, then
  // `errors` error estimates. tolerate(totals, tolerances) says how large each total error may be.
  // Returns the totals in the layout of a row; they miss the tolerances if `most_panels` runs out.
  template <class Evaluate, class Tolerate>
  std::span<const double> integrate(std::size_t values, std::size_t errors, std::size_t most_panels,
                                    Evaluate&& evaluate, Tolerate&& tolerate) {
    start(values, errors);
    std::size_t done = 0;
    do {
      rows_.resize(std::max<std::size_t>(1, panels.size()) * width_, 0.0);
      evaluate(std::span<const Panel>(panels).subspan(done), rows_.data() + done * width_);
      done = panels.size();
      add_up();
      tolerate(std::span<const double>(totals_), std::span<double>(tolerances_));
    } while (done < 2 * most_panels && split_worst());
    panels.clear();
    return totals_;
  }

 private:
  void start(std::size_t values, std::size_t errors);
  bool split_worst();

  void add_up() {
    const std::size_t width = width_;
    totals_.assign(rows_.begin(), rows_.begin() + static_cast<std::ptrdiff_t>(width));
    for (std::size_t first = width; first < rows_.size(); first += width) {
      for (std::size_t i = 0; i < width; ++i) totals_[i] += rows_[first + i];
    }
  }

  std::size_t width_ = 0;
  std::vector<double> rows_, totals_, tolerances_;
  std::vector<char> marked_;
};

// The Gauss-Legendre rule on [0, 1].
struct GaussRule {
  static constexpr std::size_t most_points = 32;
  std::array<double, most_points> at, weight;
};

const GaussRule& gauss_rule(std::size_t points);

}  // namespace scrcox
