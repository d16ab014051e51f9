// The exponent of the rings that stay clear of the server's circle, at each point of the lattices.
//
// Such a ring adds the same wherever the server is. So all the rings are integrated once, and each
// server takes those on one side of an anchor: some whole panels, and a part of one.
#pragma once

#include <map>
#include <vector>

#include "analysis/sky/nearest/nearest_tables.hpp"
#include "analysis/sky/ring_means.hpp"

namespace scrcox::SCRCOX_TARGET {

// The share of each node's weight that lies past a place in a panel. With these shares, the rule
// integrates the polynomial through the nodes from there on.
inline std::array<double, Nodes::used> shares_past(const Panel& panel, double at) {
  // The variable in which the nodes are Kronrod's: see Nodes.
  const double x = std::clamp((at - panel.lo) / (panel.hi - panel.lo), 0.0, 1.0);
  const double t = panel.rough_lo && panel.rough_hi ? 0.5 - std::sin(std::asin(1 - 2 * x) / 3)
                   : panel.rough_lo                 ? std::sqrt(x)
                   : panel.rough_hi                 ? 1 - std::sqrt(1 - x)
                                                    : x;
  // A share is a polynomial of degree 15, which is known at the nodes and is 0 at the end.
  static constexpr auto known = [] {
    std::array<std::array<double, Nodes::padded>, 2> rows{};  // the places, and Lagrange's scales
    for (std::size_t i = 0; i < Nodes::padded; ++i)
      rows[0][i] = i < Nodes::used ? (1 + tables::kronrod_nodes[i]) / 2 : 1;
    for (std::size_t i = 0; i < Nodes::padded; ++i) {
      rows[1][i] = 1;
      for (std::size_t j = 0; j < Nodes::padded; ++j)
        rows[1][i] /= j == i ? 1 : rows[0][i] - rows[0][j];
    }
    return rows;
  }();
  alignas(64) std::array<double, Nodes::padded> basis;
  double product = 1;
  for (std::size_t i = 0; i < Nodes::padded; product *= t - known[0][i++]) basis[i] = product;
  product = t - 1;
  for (std::size_t i = Nodes::used; i-- > 0; product *= t - known[0][i])
    basis[i] *= product * known[1][i];
  basis.back() = 0;
  std::array<double, Nodes::used> shares;
  for (std::size_t j = 0; j < Nodes::used; ++j) {
    Doubles sum(0);
    for (std::size_t s = 0; s < slices; ++s)
      sum =
          xsimd::fma(slice_of(basis.data(), s), slice_of(share_from_each_node()[j].data(), s), sum);
    shares[j] = xsimd::reduce_add(sum);
  }
  return shares;
}

class WholeRings {
 public:
  // The rings on one side of an anchor's angle.
  class Side {
   public:
    // Their exponent in a vector of columns.
    Doubles at(std::size_t column) const {
      const double* const place = rows_ + column;
      Doubles even = Doubles::load_unaligned(place + (beyond_ ? after : before) * stride_), odd(0);
      for (std::size_t i = 0; i < Nodes::used; ++i) {
        Doubles& sum = i % 2 == 0 ? even : odd;
        sum = xsimd::fma(Doubles::load_unaligned(place + i * stride_), Doubles(shares_[i]), sum);
      }
      return even + odd;
    }

   private:
    friend WholeRings;
    const double* rows_;
    std::size_t stride_;
    bool beyond_;
    std::array<double, Nodes::used> shares_;
  };

  WholeRings(const SkySetting& setting, const NearestTables& tables, Team& team)
      : columns_(tables.table.columns()), stride_(columns_ + Doubles::size) {
    const Geometry& geometry = setting.problem.tiers[0].geometry;
    find_anchor_stops(geometry, tables.table.bands(), stops);
    Quadrature quadrature;
    append_anchor_panels(quadrature.panels, geometry, tables.table.bands(), stops);
    std::map<double, Leaf> found;  // a panel's halves take its place
    const auto evaluate = [&](std::span<const Panel> panels, double* row) {
      for (const Panel& panel : panels) {
        team.check();
        found[panel.lo] = leaf_of(setting, tables, panel, row);
        row += 2 * columns_;
      }
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      for (const Lattice& lattice : tables.lattices) {
        for (std::size_t i = 0; i < lattice.kind->parts() * lattice.points(); ++i) {
          // The exponent only grows once platforms nearer than the server spoil the link for sure.
          const double real = std::max(0.0, totals[lattice.column + i % lattice.points()]);
          tolerances[lattice.column + i] = (setting.precision + setting.rounding) * damped(real);
        }
      }
    };
    const auto totals = quadrature.integrate(columns_, columns_, 200 + 3 * quadrature.panels.size(),
                                             evaluate, tolerate);
    errors.assign(totals.begin() + static_cast<std::ptrdiff_t>(columns_), totals.end());
    errors.resize(stride_);
    for (auto& [lo, leaf] : found) leaves_.push_back(std::move(leaf));
    for (std::size_t i = 1, last = leaves_.size() - 1; i <= last; ++i) {
      carry(leaves_[i - 1], leaves_[i], before);
      carry(leaves_[last - i + 1], leaves_[last - i], after);
    }
  }

  double least_anchor() const { return leaves_.front().panel.lo; }

  Side side(double anchor, bool beyond) const {
    const Leaf& leaf = *std::ranges::upper_bound(leaves_.begin(), leaves_.end() - 1, anchor, {},
                                                 [](const Leaf& each) { return each.panel.hi; });
    Side result;
    result.rows_ = leaf.rows.data(), result.stride_ = stride_, result.beyond_ = beyond;
    result.shares_ = shares_past(leaf.panel, anchor);
    for (double& share : result.shares_) share = beyond ? share : 1 - share;
    return result;
  }

  std::vector<Stop> stops;
  std::vector<double> errors;  // of each column

 private:
  // A leaf has a row for each node's term, and then these sums: its own, and the other leaves'.
  enum Row : std::size_t { own = Nodes::used, before, after, rows };

  struct Leaf {
    Panel panel;
    std::vector<double> rows;
  };

  // Also writes the panel's row for Quadrature.
  SCRCOX_HOT Leaf leaf_of(const SkySetting& setting, const NearestTables& tables,
                          const Panel& panel, double* row) {
    const Geometry& geometry = setting.problem.tiers[0].geometry;
    const Population population(geometry);
    const Angle gamma(geometry.ring_angle);
    chances_.resize(stride_), terms_.resize(stride_);
    Leaf leaf{panel, std::vector<double>(rows * stride_)};
    for (const Stage stage : {Stage::gauss, Stage::kronrod}) {
      const StageRings rings(geometry, gamma, panel, stage);
      const auto [first, met] = rings.bands_met(tables.table.bands());
      means_.lay(met, rings, 0, setting.precision);
      means_.means(tables.table, first, 0, columns_, chances_.data());
      const RingFactors factors{population, means_.nearer, rings.weight, rings.weight};
      for (const Lattice& lattice : tables.lattices) {
        factors.write(&chances_[lattice.column], lattice.points(), lattice.kind->is_complex(),
                      &terms_[lattice.column], nullptr);
      }
      for (std::size_t column = 0; column < columns_; ++column) {
        const StageValues terms(terms_[column]);
        for (std::size_t i = 0; i < stage_nodes; ++i)
          leaf.rows[node_of(stage, i) * stride_ + column] =
              terms[i];  // the padding adds 0 to `own`
      }
    }
    for (std::size_t i = 0; i < Nodes::used; ++i) {
      const double* const terms = &leaf.rows[i * stride_];
      const double excess = tables::excess[i] / tables::kronrod_weights[i];
      for (std::size_t c = 0; c < columns_; ++c) row[c] += terms[c];
      for (std::size_t c = 0; c < columns_; ++c) row[columns_ + c] += excess * terms[c];
    }
    std::copy_n(row, columns_, &leaf.rows[own * stride_]);
    for (std::size_t c = columns_; c < 2 * columns_; ++c) row[c] = std::abs(row[c]);
    return leaf;
  }

  void carry(const Leaf& from, Leaf& to, Row sum) const {
    for (std::size_t c = 0; c < columns_; ++c)
      to.rows[sum * stride_ + c] = from.rows[sum * stride_ + c] + from.rows[own * stride_ + c];
  }

  std::size_t columns_, stride_;
  std::vector<Leaf> leaves_;  // ascending
  RingMeans means_;
  std::vector<Octet> chances_, terms_;
};

}  // namespace scrcox::SCRCOX_TARGET
