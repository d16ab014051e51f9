// The chance of coverage given the positions, with Rayleigh fading and activity averaged exactly.
#pragma once

#include <span>
#include <vector>

#include "simulation/path_loss.hpp"
#include "simulation/walker.hpp"

namespace scrcox::SCRCOX_TARGET {

class Reliability {
 public:
  Reliability(const simulation::Job& job, const simulation::Plan& plan,
              std::span<const double> thresholds, Team& team)
      : team_(team),
        walker_(job.geometry, plan, team),
        path_(job.geometry, job.link, plan, 1),
        activity_(static_cast<float>(job.link.activity)),
        gain_ratio_(job.link.interferer_gain / job.link.serving_gain),
        thresholds_(thresholds),
        odds_(thresholds.size()) {}

  // Calls report(threshold index, reliability, outage) with the group's values. Each keeps its
  // relative precision when small. Both are zero in lanes that hold no trial.
  template <class Report>
  void run(const Group& group, Streams& places, Report&& report) {
    std::fill(odds_.begin(), odds_.end(), Row<double>{});
    walker_.survey(group, places, [&](std::size_t first, std::size_t end) {
      find_gains(first, end);
      for (std::size_t i = 0; i < odds_.size(); ++i) {
        if (i % 16 == 15) team_.check();
        add_odds(first, end, i);
      }
    });

    Row<float> noise, heard;
    for_each_slice([&](std::size_t slice) {
      const Floats serving = walker_.serving.hav.get(slice);
      noise.set(slice, path_.noise(serving));
      heard.set(slice, xsimd::select(path_.in_view(serving), Floats(1), Floats(0)));
    });
    Row<double> wide_noise, wide_heard, unheard, covered, outage;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      wide_noise.lane[lane] = noise.lane[lane];
      wide_heard.lane[lane] = heard.lane[lane];
      unheard.lane[lane] = (group.rings.lane[lane] > 0 ? 1.0 : 0.0) - wide_heard.lane[lane];
    }
    for (std::size_t i = 0; i < odds_.size(); ++i) {
      if (i % 64 == 63) team_.check();
      const bool possible = std::isfinite(thresholds_[i]);
      for (std::size_t slice = 0; slice < lanes; slice += Doubles::size) {
        const Doubles odds = odds_[i].get(slice);
        const Doubles share = wide_heard.get(slice) * inverse(1.0 + odds);
        Doubles kept(possible ? 1 : 0), lost(possible ? 0 : 1);
        if (possible && path_.noisy()) {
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
  // Replaces the losers' positions with their relative powers.
  SCRCOX_HOT void find_gains(std::size_t first, std::size_t end) {
    for_each_slice([&](std::size_t slice) {
      const PathLoss path = path_;
      const Floats scale = inverse(path.range(walker_.serving.hav.get(slice)));
      for (std::size_t row = first; row < end; ++row) {
        const Floats at = walker_.losers[row].get(slice);
        const Floats gain = path.gain(path.range(at) * scale);
        walker_.losers[row].set(slice, xsimd::select(path.in_view(at), gain, Floats(0)));
      }
    });
  }

  // The odds against the link are the product of (1 + odds) over the interferers, less 1.
  SCRCOX_HOT void add_odds(std::size_t first, std::size_t end, std::size_t threshold) {
    constexpr float hopeless = 1e18f;
    const Floats load(static_cast<float>(std::min(thresholds_[threshold] * gain_ratio_, 1e30)));
    const float activity = activity_;
    Row<float> part;
    for_each_slice([&](std::size_t slice) {
      const auto join = [](Floats a, Floats b) {
        return xsimd::min(xsimd::fma(a, b, a + b), Floats(hopeless));
      };
      const auto odds_of = [&](std::size_t row) {
        const Floats q = xsimd::min(walker_.losers[row].get(slice) * load, Floats(hopeless));
        if (activity == 1) return q;
        return q * activity * inverse(xsimd::fma(q, Floats(1 - activity), Floats(1)));
      };
      // Pairs shorten the chain of dependent operations.
      Floats odds(0);
      std::size_t row = first;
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
  Walker<false> walker_;
  PathLoss path_;
  float activity_;
  double gain_ratio_;
  std::span<const double> thresholds_;
  std::vector<Row<double>> odds_;
};

// Sums reliability and outage, and their squares, over blocks.
class Averager {
 public:
  static constexpr std::size_t words_per_threshold =
      simulation::sums_per_threshold * simulation::sum_digits;

  Averager(const simulation::Job& job, const simulation::Plan& plan,
           std::span<const double> thresholds, Team& team)
      : law_(plan.rings),
        reliability_(job, plan, thresholds, team),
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
    const std::uint64_t visited = block.for_each_group(
        law_, [&](const Group& group) { reliability_.run(group, block.places, add); });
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

  PoissonSteps law_;
  Reliability reliability_;
  std::vector<Row<double>> sums_;
  std::vector<std::uint64_t> tally_;
};

}  // namespace scrcox::SCRCOX_TARGET
