// The fading series of a whole panel of rings (radio/series.hpp). The slices go through each step
// together, since every term waits on the one before.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "analysis/plain/series_table.hpp"
#include "analysis/rings/arc_rule.hpp"
#include "analysis/rings/population.hpp"

namespace scrcox::SCRCOX_TARGET {

class ArcSeries {
 public:
  // A table may add `error` to the relative error of the arcs.
  ArcSeries(const Geometry& geometry, const Link& link, std::span<const double> loads,
            std::span<const double> survival, double error)
      : link_(link),
        loads_(loads),
        population_(geometry),
        terms_(survival.size()),
        series_(3 * terms_) {
    for (std::size_t j = 0; j < terms_; ++j)
      per_count_.push_back(1 / std::max(1.0, static_cast<double>(j)));
    // With fewer terms than this in all, a table cannot pay.
    if (loads.size() * terms_ < 8) return;
    const double widest = std::log1p(hav(link.visible_angle(geometry)) / geometry.zenith_hav());
    table_.emplace(link, loads, survival, widest * link.exponent / 2, error);
  }

  // Takes the rings with these nodes on their arcs.
  void take(std::span<const Sliced<ArcNode>> nodes) {
    nodes_ = nodes;
    tabled_ = table_ && table_->pays_for(nodes.size());
    if (tabled_) table_->take(nodes);
  }

  // At one load, with this share of each ring nearer than the server.
  SCRCOX_HOT void expand(std::size_t load, const Bundle& nearer, bool with_slope) {
    Bundle* const z = series_.data();
    if (tabled_) {
      table_->sum(load, z);
    } else {
      std::fill_n(z, terms_, Bundle(0));
      for (const Sliced<ArcNode>& node : nodes_) {
        link_.fading.kind == Fading::Kind::nakagami ? add_nakagami(node, loads_[load], z)
                                                    : add_rician(node, loads_[load], z);
      }
    }
    for (std::size_t s = 0; s < slices; ++s) z[0][s] = xsimd::min(nearer[s] + z[0][s], Doubles(1));
    population_.expand(z, hit(), slope(), terms_, with_slope);
  }

  // G of one platform's count, with term 0 as its complement, and then G'.
  Bundle* hit() { return &series_[terms_]; }
  Bundle* slope() { return &series_[2 * terms_]; }

 private:
  // These two are add_interferer, with the coefficients worked out beside the chain of terms.
  void add_nakagami(const Sliced<ArcNode>& node, double load, Bundle* sums) const {
    const double m = link_.fading.m;
    Bundle term, ratio;
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles q = quotient(Doubles(load), node[s].loss),
                    weight = node[s].weight * link_.activity;
      const SplitExp none(-m * log1p_of(q));
      ratio[s] = quotient(q, 1.0 + q);
      sums[0][s] -= weight * none.less_one();
      term[s] = weight * none.value();
    }
    for (std::size_t j = 1; j < terms_; ++j) {
      const double step = 1 + (m - 1) * per_count_[j];
      for (std::size_t s = 0; s < slices; ++s) sums[j][s] += term[s] *= ratio[s] * step;
    }
  }

  void add_rician(const Sliced<ArcNode>& node, double load, Bundle* sums) const {
    const double m = link_.fading.m, spread = link_.fading.direct / m;
    Bundle term, before(0), both, product, first;
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles share = inverse(node[s].loss + load), weight = node[s].weight * link_.activity;
      const Doubles ratio = load * share, rest = node[s].loss * share, extra = spread * ratio;
      // As log1p_of, but the division serves the gap too.
      const Doubles grown = 1.0 + extra, shrunk = inverse(grown);
      const SplitExp steady(-m * xsimd::fma(extra - (grown - 1.0), shrunk, log_of(grown)));
      sums[0][s] += weight * xsimd::fnma(rest, steady.less_one(), ratio);
      term[s] = weight * rest * steady.value();
      const Doubles gap = extra * rest * shrunk;
      both[s] = 2.0 * ratio + gap, product[s] = ratio * (ratio + gap);
      first[s] = (m - 1) * gap - ratio;
    }
    for (std::size_t j = 1; j < terms_; ++j) {
      const Doubles per_count(per_count_[j]), older(1 - per_count_[j]);
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles next = xsimd::fms(xsimd::fma(first[s], per_count, both[s]), term[s],
                                        product[s] * older * before[s]);
        before[s] = term[s];
        sums[j][s] += term[s] = next;
      }
    }
  }

  const Link& link_;
  std::span<const double> loads_;
  Population population_;
  std::size_t terms_;
  std::vector<double> per_count_;
  std::vector<Bundle> series_;
  std::optional<SeriesTable> table_;
  std::span<const Sliced<ArcNode>> nodes_;
  bool tabled_ = false;
};

}  // namespace scrcox::SCRCOX_TARGET
