#include "core/quadrature.hpp"

#include "core/chebyshev.hpp"

namespace scrcox {

void append_panels(std::vector<Panel>& panels, const Panel& whole, int pieces) {
  if (!(whole.hi > whole.lo)) return;
  if (pieces == 1) return panels.push_back(whole);
  const double step = (whole.hi - whole.lo) / pieces;
  for (int i = 0; i < pieces; ++i) {
    const bool last = i + 1 == pieces;
    panels.push_back({whole.lo + i * step, last ? whole.hi : whole.lo + (i + 1) * step,
                      whole.rough_lo && i == 0, whole.rough_hi && last, whole.zone});
  }
}

std::array<Panel, 2> halves_of(const Panel& whole) {
  const double share = whole.rough_lo == whole.rough_hi ? 0.5 : (whole.rough_lo ? 0.3 : 0.7);
  const double cut = whole.lo + share * (whole.hi - whole.lo);
  return {Panel{whole.lo, cut, whole.rough_lo, false, whole.zone},
          Panel{cut, whole.hi, false, whole.rough_hi, whole.zone}};
}

void append_between(std::vector<Panel>& panels, double lo, double hi, std::vector<Stop> stops) {
  if (!(hi > lo)) return;
  std::ranges::stable_sort(stops, {}, &Stop::slack);
  std::vector<Stop> kept{{lo}, {hi}};
  for (const Stop& stop : stops) {
    const auto above =
        std::ranges::lower_bound(kept.begin() + 1, kept.end() - 1, stop.at, {}, &Stop::at);
    Stop& nearest = above->at - stop.at < stop.at - (above - 1)->at ? *above : *(above - 1);
    const double gap = std::abs(nearest.at - stop.at);
    if (gap <= 1e-13 * std::abs(stop.at)) {  // the same place, to rounding
      nearest.rough_below |= stop.rough_below;
      nearest.rough_above |= stop.rough_above;
    } else if (gap >= stop.slack && stop.at > lo && stop.at < hi) {
      kept.insert(above, stop);
    }
  }
  for (std::size_t i = 1; i < kept.size(); ++i) {
    panels.push_back({kept[i - 1].at, kept[i].at, kept[i - 1].rough_above, kept[i].rough_below});
  }
}

void split_at(std::vector<Panel>& panels, std::size_t first, const Stop& stop) {
  for (std::size_t i = first; i < panels.size(); ++i) {
    const Panel old = panels[i];
    const double margin = 1e-12 * (old.hi - old.lo);
    if (!(stop.at > old.lo + margin && stop.at < old.hi - margin)) continue;
    panels[i] = {old.lo, stop.at, old.rough_lo, stop.rough_below, old.zone};
    return panels.push_back({stop.at, old.hi, stop.rough_above, old.rough_hi, old.zone});
  }
}

void Quadrature::start(std::size_t values, std::size_t errors) {
  width_ = values + errors;
  rows_.clear();
  tolerances_.resize(errors);
}

bool Quadrature::split_worst() {
  const std::size_t count = panels.size(), first_error = width_ - tolerances_.size();
  bool met = true;
  for (std::size_t i = first_error; i < width_; ++i)
    met &= !(totals_[i] > tolerances_[i - first_error]);
  if (met) return false;
  marked_.assign(count, false);
  for (std::size_t i = first_error; i < width_; ++i) {
    const double tolerance = tolerances_[i - first_error];
    if (!(totals_[i] > tolerance)) continue;
    double worst = 0;
    for (std::size_t panel = 0; panel < count; ++panel) {
      worst = std::max(worst, rows_[panel * width_ + i]);
    }
    const double bar = std::min(worst, std::max(worst / 16, tolerance / 2));
    for (std::size_t panel = 0; panel < count; ++panel) {
      if (rows_[panel * width_ + i] >= bar) marked_[panel] = true;
    }
  }
  for (std::size_t panel = 0; panel < count; ++panel) {
    if (!marked_[panel]) continue;
    const Panel old = panels[panel];
    if (old.hi - old.lo < 1e-14 * std::abs(old.hi)) continue;
    for (const Panel& half : halves_of(old)) panels.push_back(half);
    std::fill_n(rows_.begin() + static_cast<std::ptrdiff_t>(panel * width_), width_, 0.0);
  }
  return panels.size() > count;
}

namespace {

// Newton's method on the Legendre polynomial, from the usual cosine guess.
GaussRule make_gauss_rule(std::size_t points) {
  GaussRule rule{};
  const double n = static_cast<double>(points);
  for (std::size_t i = 0; i < points; ++i) {
    double x = std::cos(pi * (static_cast<double>(i) + 0.75) / (n + 0.5)), slope = 1;
    for (int step = 0; step < 6; ++step) {
      double below = 1, value = x;
      for (double degree = 2; degree <= n; ++degree) {
        const double above = ((2 * degree - 1) * x * value - (degree - 1) * below) / degree;
        below = value;
        value = above;
      }
      slope = n * (below - x * value) / (1 - x * x);
      x -= value / slope;
    }
    rule.at[i] = (1 - x) / 2;
    rule.weight[i] = 1 / ((1 - x * x) * slope * slope);
  }
  return rule;
}

// Made at load, so that a fork can never catch it half made.
const auto gauss_rules = [] {
  std::array<GaussRule, GaussRule::most_points> rules;
  for (std::size_t i = 0; i < rules.size(); ++i) rules[i] = make_gauss_rule(i + 1);
  return rules;
}();

const ChebyshevRule chebyshev = [] {
  ChebyshevRule rule{};
  const ChebyshevPoints points(ChebyshevRule::points);
  for (std::size_t i = 0; i < points.size(); ++i) {
    std::array<double, ChebyshevRule::points> values{};
    values[i] = 1;
    rule.at[i] = points[i];
    points.fit(values.data(), rule.to_series[i].data());
  }
  return rule;
}();

const NodeShares node_shares = [] {
  const Nodes nodes({0, 1});
  const GaussRule rule = make_gauss_rule(8);  // exact to degree 15
  NodeShares shares{};
  for (std::size_t j = 0; j < Nodes::used; ++j) {
    for (std::size_t i = 0; i < Nodes::padded; ++i) {
      const double length = 1 - nodes.at[i];
      for (std::size_t point = 0; point < 8; ++point) {
        const double x = nodes.at[i] + length * rule.at[point];
        double basis = 1;
        for (std::size_t other = 0; other < Nodes::used; ++other) {
          if (other != j) basis *= (x - nodes.at[other]) / (nodes.at[j] - nodes.at[other]);
        }
        shares[j][i] += basis * length * rule.weight[point] / nodes.weight[j];
      }
    }
  }
  return shares;
}();

}  // namespace

const NodeShares& share_from_each_node() { return node_shares; }

const ChebyshevRule& chebyshev_rule() { return chebyshev; }

const GaussRule& gauss_rule(std::size_t points) { return gauss_rules[points - 1]; }

}  // namespace scrcox
