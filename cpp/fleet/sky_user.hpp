// One user's coverage under a sky, exact over each platform's state, shadowing and fading. This
// chooses the levels of the server, and LevelSums works at them.
#pragma once

#include <list>
#include <map>
#include <numeric>
#include <utility>
#include <vector>

#include "fleet/level_sums.hpp"

namespace scrcox::SCRCOX_TARGET {

// Holds scratch space and caches, so each worker has its own.
class SkyUser {
 public:
  SkyUser(const Link& link, std::span<const SeriesWeights> series, Team& team) : link_(link) {
    const auto& states = link.sky->states;
    const bool alike = states.front().fading == states.back().fading;
    for (std::size_t k = 0; k < (alike ? 1 : states.size()); ++k) {
      kinds_.emplace_back(link, std::array{alike || k == 0, states.size() > 1 && (alike || k == 1)},
                          states[k].fading, series[k].tail, team);
    }
  }

  // `shares`, if given, gets each platform's part of the result.
  double coverage(std::span<Heard> list, double threshold, std::vector<double>* shares) {
    if (shares != nullptr) shares->assign(list.size(), 0.0);
    if (list.empty() || threshold == unreachable || (threshold == 0 && shares == nullptr))
      return threshold == 0 && !list.empty() ? 1 : 0;
    // A threshold of zero is one too low for any gain and shadowing to make up.
    list_ = list, log_threshold_ = threshold > 0 ? std::log(threshold) : -1e4;
    shares_ = shares == nullptr ? nullptr : shares->data();
    double sum = 0;
    if (link_.strongest) {
      break_ties();
      for (LevelSums& kind : kinds_) sum += by_strongest(kind);
    } else {
      const Heard& server = best_of(link_, list);
      for (LevelSums& kind : kinds_)
        sum += threshold == 0 ? 1.0 / static_cast<double>(kinds_.size()) : by_nearest(kind, server);
      if (shares != nullptr) shares_[&server - list.data()] = sum;
    }
    return std::clamp(sum, 0.0, 1.0);
  }

 private:
  double weighted_sum() const {
    return std::inner_product(values_.begin(), values_.end(), weights_.begin(), 0.0);
  }

  double by_nearest(LevelSums& kind, const Heard& server) {
    std::array<double, most_states> steps{};  // 0 for a state that is not wanted, or not shadowed
    at_.clear(), weights_.clear();
    for (std::size_t k = 0; k < most_states; ++k) {
      const Path& path = server.paths[k];
      if (!kind.states[k] || path.chance == 0) continue;
      if (path.spread > 0) steps[k] = LatticeRule::step_for(kind.smoothness, path.spread);
      if (path.spread == 0)
        at_.push_back(log_threshold_ - path.median), weights_.push_back(path.chance);
    }
    values_.resize(at_.size());
    kind.evaluate(list_, &server, 0, {at_}, values_.data());
    double sum = weighted_sum();
    // States with similar steps are better served by one pass at the finer.
    const auto [fine, coarse] = std::minmax(steps[0], steps[1]);
    if (fine > 0 && 2 * fine > coarse) return sum + on_lattice(kind, server, fine, {true, true});
    for (std::size_t k = 0; k < most_states; ++k)
      sum += steps[k] > 0 ? on_lattice(kind, server, steps[k], {k == 0, k == 1}) : 0;
    return sum;
  }

  // The mean over the nearest platform's shadowing, in these states.
  double on_lattice(LevelSums& kind, const Heard& server, double step,
                    std::array<bool, most_states> wanted) {
    long first = std::numeric_limits<long>::max(), end = std::numeric_limits<long>::min();
    for (std::size_t k = 0; k < most_states; ++k) {
      if (!wanted[k]) continue;
      rules_[k].lay(kind.smoothness, step, log_threshold_ - server.paths[k].median,
                    server.paths[k].spread);
      first = std::min(first, rules_[k].first),
      end = std::max(end, rules_[k].first + static_cast<long>(rules_[k].count));
    }
    weights_.assign(static_cast<std::size_t>(end - first), 0.0);
    for (std::size_t k = 0; k < most_states; ++k) {
      for (std::size_t i = 0; wanted[k] && i < rules_[k].count; ++i)
        weights_[static_cast<std::size_t>(rules_[k].first - first) + i] +=
            server.paths[k].chance * rules_[k].weights[i];
    }
    at_.resize(weights_.size()), values_.assign(weights_.size(), 0.0);
    for (std::size_t i = 0; i < at_.size(); ++i)
      at_[i] = static_cast<double>(first + static_cast<long>(i)) * step;
    // Coverage falls with x, so work outward from the middle of the weights until each end is
    // settled.
    constexpr std::size_t stride = 16;
    const auto work = [&](std::size_t from, std::size_t to) {
      kind.evaluate(list_, &server, 0, {std::span(at_).subspan(from, to - from), step},
                    &values_[from]);
    };
    const auto mass = [&](std::size_t from, std::size_t to) {
      return std::accumulate(weights_.data() + from, weights_.data() + to, 0.0,
                             [](double sum, double weight) { return sum + std::abs(weight); });
    };
    const double fair =
        std::clamp((log_threshold_ - server.paths[0].median) / step - static_cast<double>(first),
                   0.0, static_cast<double>(at_.size()));
    std::size_t hi = std::min(at_.size(), static_cast<std::size_t>(fair) + stride),
                lo = hi - std::min(hi, 5 * stride / 2);
    work(lo, hi);
    while (hi < at_.size() && values_[hi - 1] * mass(hi, at_.size()) > fleet_precision) {
      const std::size_t from = std::exchange(hi, std::min(at_.size(), hi + stride));
      work(from, hi);
    }
    while (lo > 0 && (1 - values_[lo]) * mass(0, lo) > fleet_precision) {
      const std::size_t to = std::exchange(lo, lo - std::min(lo, stride));
      work(lo, to);
    }
    std::fill_n(values_.begin(), lo, values_[lo]);
    return weighted_sum();
  }

  // Of platforms with no shadowing that are equally strong, the first serves.
  void break_ties() {
    std::vector<std::pair<Path*, std::int64_t>> fixed;
    for (Heard& heard : list_) {
      for (Path& path : heard.paths) {
        if (path.chance > 0 && path.spread == 0) fixed.emplace_back(&path, heard.index);
      }
    }
    std::ranges::stable_sort(
        fixed, {}, [](const auto& each) { return std::pair{-each.first->median, each.second}; });
    for (std::size_t i = 1; i < fixed.size(); ++i) {
      const double above = fixed[i - 1].first->median;
      fixed[i].first->median =
          std::min(fixed[i].first->median, above - 3e-16 * std::max(1.0, std::abs(above)));
    }
  }

  // The levels between which the server's is, as far as it counts.
  std::pair<double, double> level_range(const LevelSums& kind) {
    const double reach = kind.smoothness.reach;
    double lo = -unreachable, hi = -unreachable;
    const std::size_t vectors = (list_.size() + Doubles::size - 1) / Doubles::size;
    columns_.assign(3 * most_states * vectors * Doubles::size, 0.0);
    const auto column = [&](std::size_t k, std::size_t part) {
      return &columns_[(3 * k + part) * vectors * Doubles::size];
    };
    for (std::size_t i = 0; i < list_.size(); ++i) {
      double surely = unreachable;
      for (std::size_t k = 0; k < most_states; ++k) {
        const Path& path = list_[i].paths[k];
        if (path.chance == 0) continue;
        surely = std::min(surely, path.median - reach * path.spread);
        if (kind.states[k]) hi = std::max(hi, path.median + reach * path.spread);
        column(k, 0)[i] = path.chance, column(k, 1)[i] = path.median,
                  column(k, 2)[i] = 1 / std::max(path.spread, least_spread);
      }
      lo = std::max(lo, surely);
    }
    const double many = -std::log(fleet_precision), terms = static_cast<double>(kind.terms());
    lo = std::max(
        lo, log_threshold_ + kind.log_noise() - std::log(terms == 1 ? many : 2 * (many + terms)));
    // Halve the gap to the level below which some platform is all but sure to be stronger.
    for (double above = hi; above - lo > 0.5;) {
      const double middle = (lo + above) / 2;
      Doubles none(1);
      for (std::size_t i = 0; i < list_.size(); i += Doubles::size) {
        Doubles stronger(0);
        for (std::size_t k = 0; k < most_states; ++k) {
          // A bound from below on the normal tail: its tangent at 0, and two lines under its
          // chords.
          const Doubles z = (middle - Doubles::load_unaligned(column(k, 1) + i)) *
                            Doubles::load_unaligned(column(k, 2) + i);
          const Doubles tail =
              xsimd::clip(xsimd::min(0.5 - 0.4 * z, xsimd::min(0.5 - 0.34 * z, 0.73 - 0.1 * z)),
                          Doubles(0), Doubles(0.99));
          stronger += Doubles::load_unaligned(column(k, 0) + i) * tail;
        }
        none *= 1.0 - stronger;
      }
      (xsimd::reduce_mul(none) < fleet_precision ? lo : above) = middle;
    }
    return {lo, hi};
  }

  double by_strongest(LevelSums& kind) {
    const auto [lo, hi] = level_range(kind);
    if (hi < lo) return 0;
    // Only platforms that can reach those levels, or nearly, make the integrand change quickly.
    double narrowest = unreachable;
    bool shadowed = false;
    at_.clear();
    for (const Heard& heard : list_) {
      for (std::size_t k = 0; k < most_states; ++k) {
        const Path& path = heard.paths[k];
        if (path.chance == 0 || path.median + kind.smoothness.reach * path.spread + 0.6 < lo)
          continue;
        narrowest = std::min(narrowest, path.spread);
        shadowed |= kind.states[k] && path.spread > 0;
        if (kind.states[k] && path.spread == 0 && path.median >= lo) at_.push_back(path.median);
      }
    }
    weights_.assign(at_.size(), 1.0), values_.resize(at_.size());
    kind.evaluate(list_, nullptr, log_threshold_, {at_, 0, true}, values_.data(), weights_.data(),
                  shares_);
    const double at_points = weighted_sum();
    if (!shadowed) return at_points;
    // Below 0.1 dB, equal steps across the whole range would be too many.
    return at_points +
           (narrowest > 0.02 ? by_equal_steps(kind, lo, hi, narrowest) : by_panels(kind, lo, hi));
  }

  double by_equal_steps(LevelSums& kind, double lo, double hi, double narrowest) {
    // The greatest of many normal levels is narrower than each. The 2.2 is fitted, so that the
    // first step is usually enough. Steps come from a ladder, so that users share their tables.
    const double wanted = std::min(narrowest / 2.2, kind.smoothness.step(1e3));
    for (double rung = std::floor(3 * std::log2(wanted)), tries = 0;; --rung, ++tries) {
      const double step = std::exp2(rung / 3), first = std::ceil(lo / step);
      at_.resize(static_cast<std::size_t>(hi / step - first + 2)), values_.resize(at_.size());
      for (std::size_t i = 0; i < at_.size(); ++i) at_[i] = (first + static_cast<double>(i)) * step;
      kind.evaluate(list_, nullptr, log_threshold_, {at_, step}, values_.data());
      // Every second point, or every third, gives a rule whose error is about the square root, or
      // the cube root, of this one's. The second test catches the first being small by chance.
      std::array<double, 6> sums{};
      for (std::size_t i = 0; i < at_.size(); ++i) sums[i % 6] += step * values_[i];
      const double halves = std::abs(sums[0] + sums[2] + sums[4] - sums[1] - sums[3] - sums[5]);
      const auto [least, most] =
          std::minmax({sums[0] + sums[3], sums[1] + sums[4], sums[2] + sums[5]});
      if ((halves > 1e-4 || most - least > 3e-3) && tries < 12) continue;
      weights_.assign(at_.size(), step);
      if (shares_ != nullptr)
        kind.evaluate(list_, nullptr, log_threshold_, {at_, step}, values_.data(), weights_.data(),
                      shares_);
      return weighted_sum();
    }
  }

  // For shadowing so narrow, or so absent, that the integrand has peaks and steps.
  double by_panels(LevelSums& kind, double lo, double hi) {
    std::vector<Stop> stops;
    for (const Heard& heard : list_) {
      for (const Path& path : heard.paths) {
        for (const double side : {-7, 0, 7}) {
          if (path.chance > 0 && path.spread < 0.5)
            stops.push_back({path.median + side * path.spread, false, false, 3 * path.spread});
        }
      }
    }
    std::vector<Panel> rough;
    append_between(rough, lo, hi, std::move(stops));
    for (const Panel& panel : rough)
      append_panels(quadrature_.panels, panel, static_cast<int>((panel.hi - panel.lo) / 4) + 1);
    std::map<double, Panel> leaves;  // a panel's halves take its place
    values_.resize(Nodes::used);
    const auto evaluate = [&](std::span<const Panel> panels, double* row) {
      for (const Panel& panel : panels) {
        const Nodes nodes(leaves[panel.lo] = panel);
        kind.evaluate(list_, nullptr, log_threshold_, {std::span(nodes.at).first(Nodes::used)},
                      values_.data());
        row[0] = std::inner_product(values_.begin(), values_.end(), nodes.weight.begin(), 0.0);
        row[1] =
            std::abs(std::inner_product(values_.begin(), values_.end(), nodes.excess.begin(), 0.0));
        row += 2;
      }
    };
    // The excess is the Gauss rule's error, and the Kronrod value is far better.
    const auto tolerate = [](std::span<const double>, std::span<double> tolerances) {
      tolerances[0] = 100 * fleet_precision;
    };
    const double sum =
        quadrature_.integrate(1, 1, 200 + 4 * quadrature_.panels.size(), evaluate, tolerate)[0];
    for (auto leaf = leaves.begin(); leaf != leaves.end() && shares_ != nullptr; ++leaf) {
      const Nodes nodes(leaf->second);
      kind.evaluate(list_, nullptr, log_threshold_, {std::span(nodes.at).first(Nodes::used)},
                    values_.data(), nodes.weight.data(), shares_);
    }
    return sum;
  }

  const Link& link_;
  std::list<LevelSums> kinds_;

  std::span<Heard> list_;
  double log_threshold_ = 0;
  double* shares_ = nullptr;
  std::array<LatticeRule, most_states> rules_;
  Quadrature quadrature_;
  std::vector<double> at_, weights_, values_, columns_;
};

}  // namespace scrcox::SCRCOX_TARGET
