// One interferer's fading series at some loads, as Chebyshev series in the logarithm of its loss.
//
// A ring's mean of every term at every load is then a short sum over a few moments of its arc,
// however many nodes the arc has. Each term is tabulated times the loss, which keeps the error
// relative for weak interferers.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "analysis/rings/arc_rule.hpp"
#include "core/chebyshev.hpp"

namespace scrcox::SCRCOX_TARGET {

class SeriesTable {
 public:
  // Covers losses from 1 to exp(span). The errors of a load's terms, each times its `survival`, add
  // up to at most `error` of its first term. The table stays empty if that cannot be met.
  SeriesTable(const Link& link, std::span<const double> loads, std::span<const double> survival,
              double span, double error)
      : terms_(survival.size()), half_(span / 2) {
    // Losses are capped at exp(345), which would be a kink.
    if (!(span > 1e-6 && span < 300)) return;
    for (std::size_t points = 32; points <= 128; points *= 2) {
      if (fit(link, loads, survival, error, points)) return;
    }
    starts_.clear();
  }

  // Whether it beats a series at each of so many nodes. The costs are counts of vector operations.
  bool pays_for(std::size_t nodes) const {
    if (starts_.empty()) return false;
    const std::size_t loads = starts_.size() / terms_;
    return nodes * (40 + 2 * moments_.size()) + coefficients_.size() <
           nodes * loads * (60 + 4 * terms_);
  }

  SCRCOX_HOT void take(std::span<const Sliced<ArcNode>> nodes) {
    std::fill(moments_.begin(), moments_.end(), Bundle(0));
    for (const Sliced<ArcNode>& node : nodes) {
      PerNode twice, last, before;
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles x =
            xsimd::clip(log_of(node[s].loss) * (1 / half_) - 1.0, Doubles(-1), Doubles(1));
        last[s] = quotient(node[s].weight, node[s].loss);
        twice[s] = x + x, before[s] = x * last[s];
      }
      for (Bundle& moment : moments_) {
        for (std::size_t s = 0; s < slices; ++s) {
          moment[s] += last[s];
          before[s] = std::exchange(last[s], xsimd::fms(twice[s], last[s], before[s]));
        }
      }
    }
  }

  // Writes the series at one load, summed over the nodes that were taken.
  void sum(std::size_t load, Bundle* series) const {
    const std::size_t* start = &starts_[load * terms_];
    for (std::size_t j = 0; j < terms_; ++j) {
      Bundle total(0);
      for (std::size_t i = start[j]; i < start[j + 1]; ++i) {
        for (std::size_t s = 0; s < slices; ++s)
          total[s] = xsimd::fma(moments_[i - start[j]][s], Doubles(coefficients_[i]), total[s]);
      }
      series[j] = total;
    }
  }

 private:
  bool fit(const Link& link, std::span<const double> loads, std::span<const double> survival,
           double error, std::size_t points) {
    const ChebyshevPoints rule(points);
    std::vector<double> places(points), term(points);
    for (std::size_t m = 0; m < points; ++m) places[m] = half_ * (1 + rule[m]);
    // Each row is a point, and is fitted a vector of the fading's terms at a time.
    const std::size_t row = terms_ + Doubles::size;
    std::vector<double> table(points * row);
    std::vector<Doubles> sums(terms_), values(points), series(points);
    starts_.assign(1, 0), coefficients_.clear();
    std::size_t longest = 1;
    for (const double load : loads) {
      for (std::size_t m = 0; m < points; m += Doubles::size) {
        const Doubles loss = exp_of(slice_of(&places[m], 0));
        std::ranges::fill(sums, Doubles(0));
        add_interferer(link.fading, load / loss, loss * link.activity, sums.data(), terms_);
        for (std::size_t j = 0; j < terms_; ++j) {
          for (std::size_t i = 0; i < Doubles::size; ++i) table[(m + i) * row + j] = sums[j].get(i);
        }
      }
      // The first term is least where the loss is.
      const double allowed = error * table[0] / static_cast<double>(terms_);
      for (std::size_t j = 0; j < terms_; ++j) {
        if (j % Doubles::size == 0) {
          for (std::size_t m = 0; m < points; ++m) values[m] = slice_of(&table[m * row + j], 0);
          rule.fit(values.data(), series.data());
        }
        for (std::size_t n = 0; n < points; ++n) term[n] = series[n].get(j % Doubles::size);
        std::size_t kept = points;
        for (double dropped = 0; kept > 0; --kept) {
          // Twice, for the terms past those that were fitted.
          dropped += 2 * survival[j] * std::abs(term[kept - 1]);
          if (!(dropped <= allowed)) break;
        }
        if (kept + 3 > points) return false;
        coefficients_.insert(coefficients_.end(), term.data(), term.data() + kept);
        starts_.push_back(coefficients_.size());
        longest = std::max(longest, kept);
      }
    }
    moments_.resize(longest);
    return true;
  }

  std::size_t terms_;
  double half_;
  std::vector<std::size_t> starts_;  // of the coefficients of each load and term
  std::vector<double> coefficients_;
  std::vector<Bundle> moments_;
};

}  // namespace scrcox::SCRCOX_TARGET
