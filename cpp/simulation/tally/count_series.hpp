// The chance of coverage given the positions, for any fading that has a series: see
// radio/series.hpp. Each lane keeps the law of the count against its link.
#pragma once

#include <algorithm>
#include <vector>

#include "radio/series.hpp"
#include "simulation/tally/positions.hpp"

namespace scrcox::SCRCOX_TARGET {

inline Row<double> widened(const Row<float>& row) {
  Row<double> wide;
  std::copy_n(row.lane, lanes, wide.lane);
  return wide;
}

class CountSeries {
 public:
  CountSeries(const simulation::Job& job, Team& team) : team_(team) {
    for (std::size_t tier = 0; tier < job.laws.size(); ++tier) {
      const std::vector<Fading> own = job.fadings_of(tier);
      fadings_.push_back({own.front(), own.back()});
      kinds_of_.push_back({kind_for(own.front(), job.laws[tier].front()),
                           kind_for(own.back(), job.laws[tier].back())});
    }
  }

  // How many thresholds are best done in one pass over the interferers. Their series then stay in
  // the second-level cache, and memory does not grow with the thresholds.
  std::size_t thresholds_a_pass() const { return std::max<std::size_t>(1, 2048 / rows_); }

  // Begins a pass, with no count against any link.
  void clear(std::size_t thresholds) {
    series_.assign(thresholds * rows_, Row<double>{});
    for (std::size_t i = 0; i < thresholds; ++i) {
      for (const Kind& kind : kinds_) {
        for (std::size_t share = 0; share < kind.law->shares.size(); ++share)
          std::ranges::fill(series_at(i, kind, share)->lane, 1.0);
      }
    }
  }

  // Notes the fading of each lane's server, from its tier and the state in its level.
  template <class Positions>
  void meet_servers(const Positions& positions) {
    Row<float> tier, blocked;
    for_each_slice([&](std::size_t slice) {
      tier.set(slice, positions.serving_tier(slice));
      const Floats state = only_if(is_blocked(positions.serving_level(slice)), Floats(1));
      blocked.set(slice, xsimd::select(positions.served(slice), state, Floats(-1)));
    });
    for (Kind& kind : kinds_) kind.serves = {};
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      if (blocked.lane[lane] < 0) continue;
      const auto& states = kinds_of_[static_cast<std::size_t>(tier.lane[lane])];
      kinds_[states[blocked.lane[lane] > 0]].serves.lane[lane] = 1;
    }
  }

  // Adds some interferers to the count at the pass's threshold `i`.
  void add(const Interferers& interferers, std::size_t i, const Row<double>& thresholds) {
    for_each_series(i, thresholds, [&](const Part& part) {
      const Doubles load = part.load * interferers.gain;
      for (const Row<float>& row : interferers.powers) {
        if (!add_row(part, row, load, interferers)) break;
      }
    });
  }

  // The chance that each lane's link holds, with this noise over the server's mean power.
  Row<double> finish(std::size_t i, const Row<double>& thresholds, const Row<double>& noise) {
    Row<double> covered{};
    for_each_series(i, thresholds, [&](const Part& part) {
      const Doubles mean = xsimd::min(noise.get(part.slice) * part.load, Doubles(sure_outage));
      const std::vector<double>& tail = part.kind.law->tail;
      if (xsimd::any(mean > 0.0)) {
        factor_[0] = exp_of(-mean);
        for (std::size_t j = 1; j < tail.size(); ++j)
          factor_[j] = factor_[j - 1] * mean * (1 / static_cast<double>(j));
        multiply(part);
      }
      Doubles holds(0);
      for (std::size_t j = 0; j < tail.size(); ++j)
        holds = xsimd::fma(part.series[j].get(part.slice), Doubles(tail[j]), holds);
      const Doubles weight = part.kind.serves.get(part.slice) * part.chance;
      covered.set(part.slice, xsimd::fma(holds, weight, covered.get(part.slice)));
    });
    return covered;
  }

 private:
  // A count whose chance to be 0 is exp(-sure_outage) is all but never under the 512 terms of the
  // longest series. A smaller chance would underflow.
  static constexpr double sure_outage = 690;
  // A term below this is lost in the rounding of a sum that is near 1.
  static constexpr double negligible = 1e-18;

  // The servers that have one fading.
  struct Kind {
    Fading fading;
    const simulation::ServingLaw* law;
    std::size_t first_row;
    Row<double> serves;  // 1 in the lanes that have such a server
  };

  // One series, in some lanes.
  struct Part {
    const Kind& kind;
    Row<double>* series;
    std::size_t slice;
    Doubles load;  // the mean count that a power equal to the server's mean would add
    double chance;
  };

  std::size_t kind_for(const Fading& fading, const simulation::ServingLaw& law) {
    const auto known = std::ranges::find(kinds_, fading, &Kind::fading);
    if (known != kinds_.end()) return static_cast<std::size_t>(known - kinds_.begin());
    kinds_.push_back({fading, &law, rows_, {}});
    rows_ += law.tail.size() * law.shares.size();
    factor_.resize(std::max(factor_.size(), law.tail.size()));
    return kinds_.size() - 1;
  }

  Row<double>* series_at(std::size_t i, const Kind& kind, std::size_t share) {
    return &series_[i * rows_ + kind.first_row + share * kind.law->tail.size()];
  }

  template <class Body>
  void for_each_series(std::size_t i, const Row<double>& thresholds, Body&& body) {
    for (const Kind& kind : kinds_) {
      for (std::size_t slice = 0; slice < lanes; slice += Doubles::size) {
        const Doubles serves = kind.serves.get(slice);
        if (xsimd::all(serves == 0.0)) continue;
        const Doubles threshold = xsimd::min(thresholds.get(slice), Doubles(1e100)) * serves;
        for (std::size_t share = 0; share < kind.law->shares.size(); ++share) {
          body(Part{kind, series_at(i, kind, share), slice,
                    threshold / (kind.fading.scale * kind.law->shares[share]),
                    kind.law->chances[share]});
          if (++done_ % 64 == 0) team_.check();
        }
      }
    }
  }

  // Returns whether any of these links may still hold.
  bool add_row(const Part& part, const Row<float>& row, Doubles load, const Interferers& from) {
    Row<double> blocked;
    const Doubles power = widened(row).get(part.slice) * load;
    if (xsimd::all(power == 0.0)) return true;
    const auto& [clear_fading, blocked_fading] = fadings_[from.tier];
    const std::size_t terms = part.kind.law->tail.size();
    std::fill_n(factor_.begin(), terms, Doubles(0));
    const auto add_state = [&](const Fading& fading, Doubles share) {
      if (xsimd::all(share == 0.0)) return;
      const bool steep = fading.kind == Fading::Kind::nakagami && fading.m > 3;
      const double most = steep ? std::expm1(sure_outage / fading.m) : 1e90;
      add_interferer(fading, xsimd::min(power * fading.scale, Doubles(most)),
                     share * double{from.activity}, factor_.data(), terms);
    };
    if (clear_fading == blocked_fading) {
      add_state(clear_fading, Doubles(1));
    } else {
      for (std::size_t lane = 0; lane < lanes; ++lane)
        blocked.lane[lane] = std::bit_cast<std::int32_t>(row.lane[lane]) & 1;
      add_state(clear_fading, 1.0 - blocked.get(part.slice));
      add_state(blocked_fading, blocked.get(part.slice));
    }
    factor_[0] = 1.0 - factor_[0];
    return xsimd::any(multiply(part) * part.kind.serves.get(part.slice) > negligible);
  }

  // Multiplies a series by `factor_`, and returns the sum of its terms. Most interferers are weak,
  // and have only a few terms that matter.
  SCRCOX_HOT Doubles multiply(const Part& part) const {
    const std::size_t terms = part.kind.law->tail.size(), slice = part.slice;
    const Doubles* const factor = factor_.data();
    Row<double>* const series = part.series;
    std::size_t used = terms;
    while (used > 1 && xsimd::all(factor[used - 1] < negligible)) --used;
    Doubles total(0);
    for (std::size_t j = terms; j-- > 0;) {
      Doubles sum = series[j].get(slice) * factor[0];
      for (std::size_t k = 1; k < std::min(used, j + 1); ++k)
        sum = xsimd::fma(series[j - k].get(slice), factor[k], sum);
      series[j].set(slice, sum);
      total += sum;
    }
    return total;
  }

  Team& team_;
  std::vector<std::array<Fading, most_states>> fadings_;        // by tier and state
  std::vector<std::array<std::size_t, most_states>> kinds_of_;  // the same
  std::vector<Kind> kinds_;
  std::size_t rows_ = 0, done_ = 0;  // the rows are those of all the series at one threshold
  std::vector<Row<double>> series_;
  std::vector<Doubles> factor_;
};

}  // namespace scrcox::SCRCOX_TARGET
