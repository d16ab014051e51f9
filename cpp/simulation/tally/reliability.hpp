// The chance of coverage given the positions, with Rayleigh fading and activity averaged exactly.
#pragma once

#include <span>
#include <vector>

#include "simulation/tally/positions.hpp"

namespace scrcox::SCRCOX_TARGET {

template <class Positions>
class Reliability {
 public:
  Reliability(const simulation::Job& job, std::span<const double> thresholds, Team& team)
      : positions(job, team), team_(team), thresholds_(thresholds), odds_(thresholds.size()) {}

  Positions positions;

  // Calls report(threshold index, reliability, outage) with the group's values. Each keeps its
  // relative precision when small. Both are zero in lanes that hold no trial.
  template <class AnyGroup, class Report>
  void run(const AnyGroup& group, Streams& places, Report&& report) {
    std::fill(odds_.begin(), odds_.end(), Row<double>{});
    positions.survey(group, places, [&](const Interferers& interferers) {
      for (std::size_t i = 0; i < odds_.size(); ++i) {
        if (i % 16 == 15) team_.check();
        add_odds(interferers, i);
      }
    });

    Row<float> noise, heard;
    for_each_slice([&](std::size_t slice) {
      noise.set(slice, positions.noise(slice));
      heard.set(slice, xsimd::select(positions.served(slice), Floats(1), Floats(0)));
    });
    Row<double> wide_noise, wide_heard, unheard, covered, outage;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      wide_noise.lane[lane] = noise.lane[lane];
      wide_heard.lane[lane] = heard.lane[lane];
      unheard.lane[lane] = (lane < group.used ? 1.0 : 0.0) - wide_heard.lane[lane];
    }
    for (std::size_t i = 0; i < odds_.size(); ++i) {
      if (i % 64 == 63) team_.check();
      const bool possible = std::isfinite(thresholds_[i]);
      for (std::size_t slice = 0; slice < lanes; slice += Doubles::size) {
        const Doubles odds = odds_[i].get(slice);
        const Doubles share = wide_heard.get(slice) * inverse(1.0 + odds);
        Doubles kept(possible ? 1 : 0), lost(possible ? 0 : 1);
        if (possible && positions.noisy()) {
          const Doubles exponent =
              xsimd::max(wide_noise.get(slice) * -thresholds_[i], Doubles(-700));
          kept = xsimd::exp(exponent);
          lost = -xsimd::expm1(exponent);
        }
        covered.set(slice, xsimd::min(kept * share, Doubles(1)));
        outage.set(slice, xsimd::fma(odds + lost, share, unheard.get(slice)));
      }
      report(i, covered, outage);
    }
  }

 private:
  // The odds against the link are the product of (1 + odds) over the interferers, less 1.
  SCRCOX_HOT void add_odds(const Interferers& interferers, std::size_t threshold) {
    static constexpr float hopeless = 1e18f;
    const Floats load(
        static_cast<float>(std::min(thresholds_[threshold] * interferers.gain, 1e30)));
    const float activity = interferers.activity;
    const Row<float>* const powers = interferers.powers.data();
    const std::size_t end = interferers.powers.size();
    Row<float> part;
    for_each_slice([&](std::size_t slice) {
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
  std::span<const double> thresholds_;
  std::vector<Row<double>> odds_;
};

// Sums reliability and outage, and their squares, over blocks.
template <class Positions>
class Averager {
 public:
  static constexpr std::size_t words_per_threshold =
      simulation::sums_per_threshold * simulation::sum_digits;

  Averager(const simulation::Job& job, std::span<const double> thresholds, Team& team)
      : reliability_(job, thresholds, team),
        sums_(thresholds.size() * simulation::sums_per_threshold),
        tally_(thresholds.size() * words_per_threshold) {}

  void run(Block& block) {
    std::fill(sums_.begin(), sums_.end(), Row<double>{});
    const auto add = [&](std::size_t i, const Row<double>& covered, const Row<double>& outage) {
      Row<double>* const sums = &sums_[i * simulation::sums_per_threshold];
      for (std::size_t slice = 0; slice < lanes; slice += Doubles::size) {
        const Doubles p = covered.get(slice), q = outage.get(slice);
        sums[0].set(slice, sums[0].get(slice) + p);
        sums[1].set(slice, xsimd::fma(p, p, sums[1].get(slice)));
        sums[2].set(slice, sums[2].get(slice) + q);
        sums[3].set(slice, xsimd::fma(q, q, sums[3].get(slice)));
      }
    };
    const std::uint64_t visited = reliability_.positions.for_each_group(
        block, [&](const auto& group) { reliability_.run(group, block.places, add); });
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      const bool of_outage = i % simulation::sums_per_threshold >= 2;
      const double ringless = of_outage ? static_cast<double>(block.trials - visited) : 0;
      add_digits(std::accumulate(sums_[i].lane, sums_[i].lane + lanes, ringless),
                 &tally_[i * simulation::sum_digits]);
    }
  }

  std::span<const std::uint64_t> finish() const { return tally_; }

 private:
  // For a value below 2^32. The highest digit is its whole part.
  static void add_digits(double value, std::uint64_t* digits) {
    static_assert(32 * (simulation::sum_digits - 1) == simulation::sum_fraction_bits);
    for (std::size_t i = simulation::sum_digits; i-- > 0 && value > 0;) {
      const auto digit = static_cast<std::uint32_t>(value);
      digits[i] += digit;
      value = (value - digit) * 0x1p32;
    }
  }

  Reliability<Positions> reliability_;
  std::vector<Row<double>> sums_;
  std::vector<std::uint64_t> tally_;
};

}  // namespace scrcox::SCRCOX_TARGET
