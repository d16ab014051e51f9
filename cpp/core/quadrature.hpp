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
};

// A panel's 15 nodes, padded with one of no weight to fill whole vectors.
struct Nodes {
  static constexpr std::size_t used = tables::kronrod_nodes.size(), padded = 16;

  explicit Nodes(const Panel& panel);

  alignas(64) std::array<double, padded> at;
  alignas(64) std::array<double, padded> weight;  // sums to the integral
  alignas(64) std::array<double, padded> excess;  // sums to its distance from the Gauss value
};

// Appends `whole` in `pieces` equal parts, unless it is empty.
void append_panels(std::vector<Panel>& panels, const Panel& whole, int pieces = 1);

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
      rows_.resize(panels.size() * width_, 0.0);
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
  void add_up();
  bool split_worst();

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
