// One user's coverage under a sky, exact over each platform's state, shadowing and fading. This
// chooses the levels of the server, and LevelSums works at them.
#pragma once

#include <list>
#include <map>
#include <numeric>
#include <utility>
#include <vector>

#include "fleet/sums/beam_sums.hpp"
#include "fleet/sums/level_range.hpp"

namespace scrcox::SCRCOX_TARGET {

// Holds scratch space and caches, so each worker has its own.
class SkyUser {
 public:
  explicit SkyUser(const fleet::Sums& sums) : link_(sums.link), precision_(sums.precision) {
    const auto& states = link_.sky->states;
    for (const Sky::State& state : states) {
      const Curve& spread_db = state.shadowing_db;
      may_tie_ |= spread_db.order > 1 || std::ranges::min(spread_db.coefficients) < 1e-3;
    }
    const bool alike = states.front().fading == states.back().fading;
    for (std::size_t k = 0; k < (alike ? 1 : states.size()); ++k) {
      kinds_.emplace_back(link_,
                          std::array{alike || k == 0, states.size() > 1 && (alike || k == 1)},
                          states[k].fading, sums.tails[k], precision_);
    }
  }

  // `shares`, if given, gets each platform's part of the result. The list's levels are changed.
  double coverage(std::span<Heard> list, double threshold, std::vector<double>* shares,
                  Team& team) {
    if (shares != nullptr) shares->assign(list.size(), 0.0);
    if (list.empty() || threshold == unreachable || (threshold == 0 && shares == nullptr))
      return threshold == 0 && !list.empty() ? 1 : 0;
    list_ = list, team_ = &team, shares_ = shares == nullptr ? nullptr : shares->data();
    // A threshold of zero is one too low for any gain and shadowing to make up.
    asked_ = threshold > 0 ? std::log(threshold) : -1e4;
    if (link_.strongest) {
      if (may_tie_) break_ties();
      own_beams_ = link_.beams && threshold > 0;
      return over_kinds(asked_, [&](Kind& kind) { return by_strongest(kind); });
    }
    const Heard& server = best_of(link_, list);
    const double raised = raised_threshold(asked_, server);
    double sum = threshold == 0 ? 1 : 0;
    if (threshold > 0 && raised < unreachable) {
      for (std::size_t i = 0; link_.beams && i < list.size(); ++i) {
        const double part = &list[i] == &server ? 0 : log_heard_part(list[i], server);
        for (Path& path : list[i].paths) path.median += part;
      }
      sum = over_kinds(raised, [&](Kind& kind) { return by_nearest(kind, server); });
    }
    if (shares != nullptr) shares_[&server - list.data()] = sum;
    return sum;
  }

  std::size_t bytes() const {
    std::size_t sum = 0;
    for (const Kind& kind : kinds_) sum += kind.sums.bytes() + kind.beam_sums.bytes();
    return sum;
  }

 private:
  struct Kind : ServerLaw {
    using ServerLaw::ServerLaw;
    LevelSums sums{*this};
    BeamSums beam_sums{*this};
  };

  // Adds up part(kind) over the kinds of server, and the shares of each one's fading.
  template <class Part>
  double over_kinds(double log_threshold, Part&& part) {
    double sum = 0;
    for (Kind& kind : kinds_) {
      const std::size_t count = kind.tail.shares.size();
      for (std::size_t i = 0; i < count; ++i) {
        shift_ = count == 1 ? 0 : -std::log(kind.tail.shares[i]);
        log_threshold_ = log_threshold + shift_, chance_ = kind.tail.chances[i];
        sum += chance_ * part(kind);
      }
    }
    return std::clamp(sum, 0.0, 1.0);
  }

  // Fills `values_`, under the strongest server. With `weights`, any shares are added to.
  void at_levels(Kind& kind, const Levels& levels, const double* weights = nullptr) {
    Sharing sharing;
    if (weights != nullptr && shares_ != nullptr) {
      share_weights_.assign(weights, weights + levels.at.size());
      for (double& weight : share_weights_) weight *= chance_;
      sharing = {share_weights_.data(), shares_};
    }
    if (own_beams_)
      return kind.beam_sums.evaluate({list_, nullptr, asked_, team_}, shift_, levels,
                                     values_.data(), sharing);
    kind.sums.evaluate({list_, nullptr, log_threshold_, team_}, levels, values_.data(), sharing);
  }

  double weighted_sum() const {
    return std::inner_product(values_.begin(), values_.end(), weights_.begin(), 0.0);
  }

  double by_nearest(Kind& kind, const Heard& server) {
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
    if (!at_.empty()) kind.sums.evaluate({list_, &server, 0, team_}, {at_}, values_.data());
    double sum = weighted_sum();
    // States with similar steps are better served by one pass at the finer.
    const auto [fine, coarse] = std::minmax(steps[0], steps[1]);
    if (fine > 0 && 2 * fine > coarse) return sum + on_lattice(kind, server, fine, {true, true});
    for (std::size_t k = 0; k < most_states; ++k)
      sum += steps[k] > 0 ? on_lattice(kind, server, steps[k], {k == 0, k == 1}) : 0;
    return sum;
  }

  // The mean over the nearest platform's shadowing, in these states.
  double on_lattice(Kind& kind, const Heard& server, double step,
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
      kind.sums.evaluate({list_, &server, 0, team_},
                         {std::span(at_).subspan(from, to - from), step}, &values_[from]);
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
    while (hi < at_.size() && values_[hi - 1] * mass(hi, at_.size()) > precision_) {
      const std::size_t from = std::exchange(hi, std::min(at_.size(), hi + stride));
      work(from, hi);
    }
    while (lo > 0 && (1 - values_[lo]) * mass(0, lo) > precision_) {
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

  double by_strongest(Kind& kind) {
    const auto [lo, hi, narrowest, shadowed] = level_range(kind, list_, log_threshold_, columns_);
    if (hi < lo) return 0;
    at_.clear();
    for (std::size_t i = 0; narrowest == 0 && i < list_.size(); ++i) {
      for (std::size_t k = 0; k < most_states; ++k) {
        const Path& path = list_[i].paths[k];
        if (kind.states[k] && path.chance > 0 && path.spread == 0 && path.median >= lo)
          at_.push_back(path.median);
      }
    }
    weights_.assign(at_.size(), 1.0), values_.resize(at_.size());
    if (!at_.empty()) at_levels(kind, {at_, 0, true}, weights_.data());
    const double at_points = weighted_sum();
    if (!shadowed) return at_points;
    // Below 0.1 dB, equal steps across the whole range would be too many.
    return at_points +
           (narrowest > 0.02 ? by_equal_steps(kind, lo, hi, narrowest) : by_panels(kind, lo, hi));
  }

  double by_equal_steps(Kind& kind, double lo, double hi, double narrowest) {
    // The greatest of many normal levels is narrower than each. The 2.1 is fitted, so that the
    // first step is usually enough. Steps come from a ladder, so that users share their tables.
    const double wanted =
        std::min(narrowest * 2.1 / std::sqrt(std::log(2 / precision_)), kind.smoothness.step(1e3));
    for (double rung = std::floor(3 * std::log2(wanted)), tries = 0;; --rung, ++tries) {
      const double step = std::exp2(rung / 3), first = std::ceil(lo / step);
      at_.resize(static_cast<std::size_t>(hi / step - first + 2)), values_.resize(at_.size());
      for (std::size_t i = 0; i < at_.size(); ++i) at_[i] = (first + static_cast<double>(i)) * step;
      at_levels(kind, {at_, step});
      // Every second point, or every third, gives a rule whose error is about the square root, or
      // the cube root, of this one's. The second test catches the first being small by chance.
      std::array<double, 6> sums{};
      for (std::size_t i = 0; i < at_.size(); ++i) sums[i % 6] += step * values_[i];
      const double halves = std::abs(sums[0] + sums[2] + sums[4] - sums[1] - sums[3] - sums[5]);
      const auto [least, most] =
          std::minmax({sums[0] + sums[3], sums[1] + sums[4], sums[2] + sums[5]});
      if ((halves > 3.2 * halves_bar_ || most - least > 3 * thirds_bar_) && tries < 12) continue;
      weights_.assign(at_.size(), step);
      if (shares_ != nullptr) at_levels(kind, {at_, step}, weights_.data());
      return weighted_sum();
    }
  }

  // For shadowing so narrow, or so absent, that the integrand has peaks and steps.
  double by_panels(Kind& kind, double lo, double hi) {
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
        at_levels(kind, {std::span(nodes.at).first(Nodes::used)});
        row[0] = std::inner_product(values_.begin(), values_.end(), nodes.weight.begin(), 0.0);
        row[1] =
            std::abs(std::inner_product(values_.begin(), values_.end(), nodes.excess.begin(), 0.0));
        row += 2;
      }
    };
    // The excess is the Gauss rule's error, and the Kronrod value is far better.
    const auto tolerate = [&](std::span<const double>, std::span<double> tolerances) {
      tolerances[0] = 100 * precision_;
    };
    const double sum =
        quadrature_.integrate(1, 1, 200 + 4 * quadrature_.panels.size(), evaluate, tolerate)[0];
    for (auto leaf = leaves.begin(); leaf != leaves.end() && shares_ != nullptr; ++leaf) {
      const Nodes nodes(leaf->second);
      at_levels(kind, {std::span(nodes.at).first(Nodes::used)}, nodes.weight.data());
    }
    return sum;
  }

  const Link& link_;
  double precision_, halves_bar_ = std::sqrt(precision_), thirds_bar_ = std::cbrt(precision_);
  std::list<Kind> kinds_;
  bool may_tie_ = false;  // whether any path may have no shadowing

  std::span<Heard> list_;
  Team* team_ = nullptr;
  bool own_beams_ = false;  // whether each server has a threshold of its own
  // Logarithms of the threshold that was asked, of what a share of the fading adds, and of that now
  // in use.
  double asked_ = 0, shift_ = 0, log_threshold_ = 0;
  double chance_ = 1;  // of that share
  double* shares_ = nullptr;
  std::array<LatticeRule, most_states> rules_;
  Quadrature quadrature_;
  std::vector<double> at_, weights_, values_, columns_, share_weights_;
};

}  // namespace scrcox::SCRCOX_TARGET
