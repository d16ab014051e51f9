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
        sums_(slices * terms_),
        series_(3 * terms_) {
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
      std::ranges::fill(sums_, Doubles(0));
      for (const Sliced<ArcNode>& node : nodes_) {
        for (std::size_t s = 0; s < slices; ++s) {
          add_interferer(link_.fading, quotient(Doubles(loads_[load]), node[s].loss),
                         node[s].weight * link_.activity, &sums_[s * terms_], terms_);
        }
      }
      for (std::size_t j = 0; j < terms_; ++j) {
        for (std::size_t s = 0; s < slices; ++s) z[j][s] = sums_[s * terms_ + j];
      }
    }
    for (std::size_t s = 0; s < slices; ++s) z[0][s] = xsimd::min(nearer[s] + z[0][s], Doubles(1));
    population_.expand(z, hit(), slope(), terms_, with_slope);
  }

  // G of one platform's count, with term 0 as its complement, and then G'.
  Bundle* hit() { return &series_[terms_]; }
  Bundle* slope() { return &series_[2 * terms_]; }

 private:
  const Link& link_;
  std::span<const double> loads_;
  Population population_;
  std::size_t terms_;
  std::vector<Doubles> sums_;
  std::vector<Bundle> series_;
  std::optional<SeriesTable> table_;
  std::span<const Sliced<ArcNode>> nodes_;
  bool tabled_ = false;
};

}  // namespace scrcox::SCRCOX_TARGET
