// The chance of coverage given the positions, with fading and activity averaged exactly.
#pragma once

#include <span>
#include <vector>

#include "simulation/tally/count_series.hpp"
#include "simulation/tally/positions.hpp"

namespace scrcox::SCRCOX_TARGET {

template <class Positions>
class Reliability {
 public:
  Reliability(const simulation::Job& job, const simulation::Question& question, Team& team)
      : positions(job, team),
        team_(team),
        question_(question),
        all_rayleigh_(job.laws.empty()),
        odds_(all_rayleigh_ ? question.size() : 0),
        series_(job, team) {}

  Positions positions;

  // Calls report(threshold index, reliability, outage) with the group's values. Both are zero in
  // lanes that hold no trial. With Rayleigh fading each keeps its relative precision when small,
  // and with any other it is good to about 1e-14.
  template <class AnyGroup, class Report>
  void run(const AnyGroup& group, Streams& places, Report&& report) {
    all_rayleigh_ ? run_odds(group, places, report) : run_series(group, places, report);
  }

 private:
  // The threshold that each lane's server is held to.
  Row<double> thresholds_at(std::size_t i) const {
    Row<double> thresholds;
    if (question_.tiers == 1) {
      std::ranges::fill(thresholds.lane, question_.thresholds[i]);
    } else {
      const Row<double> tier = wide([&](auto slice) { return positions.serving_tier(slice); });
      for (std::size_t lane = 0; lane < lanes; ++lane)
        thresholds.lane[lane] = question_.threshold(i, static_cast<std::size_t>(tier.lane[lane]));
    }
    // The server's other beams fade with its signal, so they only raise what the rest must allow.
    if (const Row<float>* const leak = positions.leak()) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double room = 1 - thresholds.lane[lane] * leak->lane[lane];
        thresholds.lane[lane] =
            room > 0 ? thresholds.lane[lane] / room : std::numeric_limits<double>::infinity();
      }
    }
    return thresholds;
  }

  template <class Value>
  static Row<double> wide(Value&& value) {
    Row<float> row;
    for_each_slice([&](std::size_t slice) { row.set(slice, value(slice)); });
    return widened(row);
  }

  Row<double> wide_noise() const {
    return wide([&](auto slice) { return positions.noise(slice); });
  }

  template <class AnyGroup, class Report>
  [[gnu::noinline]] void run_series(const AnyGroup& group, Streams& places, Report& report) {
    const Streams start = places;
    for (std::size_t first = 0; first < question_.size(); first += series_.thresholds_a_pass()) {
      const std::size_t count = std::min(series_.thresholds_a_pass(), question_.size() - first);
      series_.clear(count);
      places = start;
      positions.survey(group, places, [&](const Interferers& interferers) {
        series_.meet_servers(positions);
        for (std::size_t i = 0; i < count; ++i)
          series_.add(interferers, i, thresholds_at(first + i));
      });
      series_.meet_servers(positions);
      const Row<double> noise = wide_noise();
      for (std::size_t i = 0; i < count; ++i) {
        const Row<double> thresholds = thresholds_at(first + i);
        Row<double> covered = series_.finish(i, thresholds, noise), outage;
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          const bool possible = std::isfinite(thresholds.lane[lane]);
          covered.lane[lane] = possible ? std::clamp(covered.lane[lane], 0.0, 1.0) : 0;
          outage.lane[lane] = lane < group.used ? 1 - covered.lane[lane] : 0;
        }
        report(first + i, covered, outage);
      }
    }
  }

  template <class AnyGroup, class Report>
  void run_odds(const AnyGroup& group, Streams& places, Report& report) {
    std::fill(odds_.begin(), odds_.end(), Row<double>{});
    positions.survey(group, places, [&](const Interferers& interferers) {
      for (std::size_t i = 0; i < odds_.size(); ++i) {
        if (i % 16 == 15) team_.check();
        add_odds(interferers, i);
      }
    });

    const Row<double> noise = wide_noise(), heard = wide([&](auto slice) {
                                              return only_if(positions.served(slice), Floats(1));
                                            });
    Row<double> unheard, covered, outage;
    for (std::size_t lane = 0; lane < lanes; ++lane)
      unheard.lane[lane] = (lane < group.used ? 1.0 : 0.0) - heard.lane[lane];
    for (std::size_t i = 0; i < odds_.size(); ++i) {
      if (i % 64 == 63) team_.check();
      const Row<double> thresholds = thresholds_at(i);
      for (std::size_t slice = 0; slice < lanes; slice += Doubles::size) {
        const Doubles odds = odds_[i].get(slice), threshold = thresholds.get(slice);
        const Doubles share = heard.get(slice) * inverse(1.0 + odds);
        const auto possible = threshold <= std::numeric_limits<double>::max();
        Doubles kept(1), lost(0);
        if (positions.noisy()) {
          const Doubles load = xsimd::select(possible, threshold, Doubles(0));
          const Doubles exponent = xsimd::max(noise.get(slice) * -load, Doubles(-700));
          kept = xsimd::exp(exponent);
          lost = -xsimd::expm1(exponent);
        }
        kept = xsimd::select(possible, kept, Doubles(0));
        lost = xsimd::select(possible, lost, Doubles(1));
        covered.set(slice, xsimd::min(kept * share, Doubles(1)));
        outage.set(slice, xsimd::fma(odds + lost, share, unheard.get(slice)));
      }
      report(i, covered, outage);
    }
  }

  // The odds against the link are the product of (1 + odds) over the interferers, less 1.
  SCRCOX_HOT void add_odds(const Interferers& interferers, std::size_t threshold) {
    static constexpr float hopeless = 1e18f;
    Row<double> wide_loads = thresholds_at(threshold);
    for (std::size_t slice = 0; slice < lanes; slice += Doubles::size)
      wide_loads.set(slice, xsimd::min(wide_loads.get(slice) * interferers.gain, Doubles(1e30)));
    Row<float> loads;
    for (std::size_t lane = 0; lane < lanes; ++lane)
      loads.lane[lane] = static_cast<float>(wide_loads.lane[lane]);
    const float activity = interferers.activity;
    const Row<float>* const powers = interferers.powers.data();
    const std::size_t end = interferers.powers.size();
    Row<float> part;
    for_each_slice([&](std::size_t slice) {
      const Floats load = loads.get(slice);
      const auto join = [](Floats a, Floats b) {
        return xsimd::min(xsimd::fma(a, b, a + b), Floats(hopeless));
      };
      const auto odds_of = [&](std::size_t row) {
        const Floats q = xsimd::min(powers[row].get(slice) * load, Floats(hopeless));
        if (activity == 1) return q;
        return q * activity * inverse(xsimd::fma(q, Floats(1 - activity), Floats(1)));
      };
      // Pairs shorten the chain of dependent operations.
      Floats odds(0);
      std::size_t row = 0;
      for (; row + 1 < end; row += 2) odds = join(odds, join(odds_of(row), odds_of(row + 1)));
      part.set(slice, row < end ? join(odds, odds_of(row)) : odds);
    });
    double* const total = odds_[threshold].lane;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const double odds = part.lane[lane];
      total[lane] = std::min(total[lane] + odds + total[lane] * odds, 1e100);
    }
  }

  Team& team_;
  simulation::Question question_;
  bool all_rayleigh_;
  std::vector<Row<double>> odds_;
  CountSeries series_;
};

// Sums reliability and outage, and their squares, over blocks. The question may put a power of
// reliability in its place, or whether it is above a level.
template <class Positions>
class Averager {
 public:
  static constexpr std::size_t words_per_threshold =
      simulation::sums_per_threshold * simulation::sum_digits;

  Averager(const simulation::Job& job, const simulation::Question& question, Team& team)
      : question_(question),
        reliability_(job, question, team),
        sums_(question.columns() * simulation::sums_per_threshold),
        tally_(question.columns() * words_per_threshold) {}

  void run(Block& block) {
    std::fill(sums_.begin(), sums_.end(), Row<double>{});
    const bool mean_alone = question_.orders.empty() && question_.levels.empty();
    const auto take = [&](std::size_t i, const Row<double>& covered, const Row<double>& outage) {
      for (std::size_t slice = 0; slice < lanes; slice += Doubles::size) {
        const Doubles p = covered.get(slice), q = outage.get(slice);
        mean_alone ? add(i, slice, p, q) : add_statistics(i, slice, p, q);
      }
    };
    const std::uint64_t visited = reliability_.positions.for_each_group(
        block, [&](const auto& group) { reliability_.run(group, block.places, take); });
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      const bool of_outage = i % simulation::sums_per_threshold >= 2;
      const double ringless = of_outage ? static_cast<double>(block.trials - visited) : 0;
      add_digits(std::accumulate(sums_[i].lane, sums_[i].lane + lanes, ringless),
                 &tally_[i * simulation::sum_digits]);
    }
  }

  std::span<const std::uint64_t> finish() const { return tally_; }

 private:
  void add(std::size_t column, std::size_t slice, Doubles p, Doubles q) {
    Row<double>* const sums = &sums_[column * simulation::sums_per_threshold];
    sums[0].set(slice, sums[0].get(slice) + p);
    sums[1].set(slice, xsimd::fma(p, p, sums[1].get(slice)));
    sums[2].set(slice, sums[2].get(slice) + q);
    sums[3].set(slice, xsimd::fma(q, q, sums[3].get(slice)));
  }

  // The columns have all the thresholds of one statistic, then those of the next.
  [[gnu::noinline]] void add_statistics(std::size_t column, std::size_t slice, Doubles p,
                                        Doubles q) {
    const Doubles none(0), used = xsimd::select(p + q > 0.0, Doubles(1), none);
    const auto add_next = [&](Doubles value) {
      add(column, slice, value, used - value);
      column += question_.size();
    };
    const Doubles log = log_of(xsimd::max(p, Doubles(1e-300)));
    for (const double order : question_.orders)
      add_next(xsimd::select(p > 0.0, xsimd::min(exp_of(log * order), used), none));
    for (const double level : question_.levels) add_next(xsimd::select(p > level, used, none));
  }

  // For a value below 2^32. The highest digit is its whole part.
  static void add_digits(double value, std::uint64_t* digits) {
    static_assert(32 * (simulation::sum_digits - 1) == simulation::sum_fraction_bits);
    for (std::size_t i = simulation::sum_digits; i-- > 0 && value > 0;) {
      const auto digit = static_cast<std::uint32_t>(value);
      digits[i] += digit;
      value = (value - digit) * 0x1p32;
    }
  }

  simulation::Question question_;
  Reliability<Positions> reliability_;
  std::vector<Row<double>> sums_;
  std::vector<std::uint64_t> tally_;
};

}  // namespace scrcox::SCRCOX_TARGET
