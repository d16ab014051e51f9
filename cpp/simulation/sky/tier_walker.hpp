// Draws the platforms of one tier with their levels, and finds the one that would serve.
#pragma once

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "simulation/beams/beam_marker.hpp"
#include "simulation/sky/marker.hpp"

namespace scrcox::SCRCOX_TARGET {

// A tier's best platform. With `labelled`, where it is too.
struct Best {
  Row<float> level, hav, anchor;
  Row<std::int32_t> ring;
};

template <bool labelled>
class TierWalker {
 public:
  TierWalker(const simulation::Job& job, std::size_t tier, Team& team)
      : walker(job.tiers[tier].geometry, job.plan.belts[tier], team),
        marker_(job.tiers[tier].geometry, job.plan.belts[tier], job.tables[tier]),
        by_level_(job.tiers[tier].link.strongest && job.tiers[tier].link.sky) {
    if (const auto& antenna = job.tiers[tier].link.beams)
      beams = std::make_unique<BeamMarker>(job.tiers[tier].geometry, *antenna, team);
  }

  // Calls take(first, end) with the rows of `levels` that do not serve. `peak` is then the highest
  // level so far. As in Walker, memory is fixed, and interference is never a difference.
  template <class Take>
  void walk(const Group& group, Streams& streams, Take&& take) {
    for_each_slice([&](std::size_t slice) {
      best.level.set(slice, Floats(silent)), peak.set(slice, Floats(silent));
    });
    bool started = false;
    walker.walk_all(
        group, streams, [&](std::size_t first, std::size_t end, bool ends_with_nearest) {
          marker_.mark(streams, {walker.losers + first, walker.losers + end}, levels + first);
          if (beams) beams->mark(streams, walker.losers, levels, first, end);
          if (by_level_) {
            if (!std::exchange(started, true)) crown(first++);
            if (beams) beams->compete(best.level, levels, first, end);
            compete(first, end);
          } else {
            raise_peak(first, end);
            if (ends_with_nearest) crown(--end);
          }
          if (end > first) take(first, end);
        });
  }

  Walker<labelled> walker;            // with `labelled`, its loser_rings go with `levels`
  std::unique_ptr<BeamMarker> beams;  // none for one round beam; its rows go with `levels`
  Best best{};
  Row<float> peak, levels[loser_rows + 2]{};

 private:
  void crown(std::size_t row) {
    best.level = levels[row];
    if (beams) beams->crown(row);
    if constexpr (labelled)
      best.hav = walker.losers[row], best.anchor = walker.loser_anchors[row],
      best.ring = walker.loser_rings[row];
  }

  void raise_peak(std::size_t first, std::size_t end) {
    for_each_slice([&](std::size_t slice) {
      Floats highest = peak.get(slice);
      for_rows_abreast(first, end, [&](std::size_t row, auto few) {
        Floats of_few = levels[row].get(slice);  // which shortens the chain through `highest`
        for (std::size_t k = 1; k < few(); ++k)
          of_few = xsimd::max(of_few, levels[row + k].get(slice));
        highest = xsimd::max(highest, of_few);
      });
      peak.set(slice, highest);
    });
  }

  SCRCOX_HOT void compete(std::size_t first, std::size_t end) {
    for_each_slice([&](std::size_t slice) {
      Floats highest = best.level.get(slice);
      for (std::size_t row = first; row < end; ++row) {
        const Floats level = levels[row].get(slice);
        if constexpr (labelled) {
          const auto wins = level > highest;
          const Ints ring = walker.loser_rings[row].get(slice), holder = best.ring.get(slice);
          walker.loser_rings[row].set(
              slice, xsimd::select(xsimd::batch_bool_cast<std::int32_t>(wins), holder, ring));
          best.ring.set(slice,
                        xsimd::select(xsimd::batch_bool_cast<std::int32_t>(wins), ring, holder));
          best.hav.set(slice,
                       xsimd::select(wins, walker.losers[row].get(slice), best.hav.get(slice)));
          best.anchor.set(slice, xsimd::select(wins, walker.loser_anchors[row].get(slice),
                                               best.anchor.get(slice)));
        }
        levels[row].set(slice, xsimd::min(level, highest));
        highest = xsimd::max(level, highest);
      }
      best.level.set(slice, highest), peak.set(slice, highest);
    });
  }

  Marker marker_;
  bool by_level_;  // on a plain link the strongest is the nearest, which Walker has found
};

// 2^x, held within the range of single precision.
inline Floats bounded_exp2(Floats x) {
  return fast_exp2(xsimd::clip(x, Floats(-120), Floats(120)));
}

// A platform's mean power over that of a reference at least as high; 0 if it is silent.
template <std::size_t count>
inline Several<count> relative_power(const Several<count>& levels, Floats reference) {
  Several<count> powers;
  for (std::size_t k = 0; k < count; ++k)
    powers[k] = xsimd::max(levels[k] - reference, Floats(-100));
  powers = fast_exp2(powers);
  for (std::size_t k = 0; k < count; ++k) powers[k] = only_if(levels[k] > silent / 2, powers[k]);
  return powers;
}
inline Floats relative_power(Floats level, Floats reference) {
  return relative_power(Several<1>{level}, reference)[0];
}

// The platform that serves, among the best of all tiers.
class Contest {
 public:
  explicit Contest(const simulation::Job& job) {
    for (const Tier& each : job.tiers) {
      const auto bits = [](double nats) {
        return static_cast<float>(std::max(nats / std::numbers::ln2, -1e6));
      };
      rules_.push_back({bits(each.log_bias), bits(each.log_noise() - job.log_reference),
                        bits(each.log_interference()), static_cast<float>(each.spectrum),
                        each.link.noise > 0, each.link.beams != nullptr});
      has_beams |= rules_.back().has_beams;
    }
  }

  // Offers a tier's best platform, once the tier has been walked.
  template <bool labelled>
  void offer(std::size_t index, const TierWalker<labelled>& platforms) {
    const Rule& rule = rules_[index];
    const Row<float>& offered = platforms.best.level;
    if (has_beams) offer_beams(index, offered, platforms.beams.get());
    for_each_slice([&](std::size_t slice) {
      const auto wins =
          index == 0 ? Floats::batch_bool_type(true) : offered.get(slice) > level.get(slice);
      const auto keep = [&](Row<float>& row, Floats value) {
        row.set(slice, xsimd::select(wins, value, row.get(slice)));
      };
      keep(level, offered.get(slice));
      keep(tier, Floats(static_cast<float>(index)));
      keep(signal_, offered.get(slice) - rule.bias);
      keep(noise_, Floats(rule.noise));
      keep(spectrum_, Floats(rule.spectrum));
    });
  }

  auto served(std::size_t slice) const { return level.get(slice) > silent / 2; }
  auto won_by(std::size_t index, std::size_t slice) const {
    return tier.get(slice) == static_cast<float>(index);
  }
  bool noisy() const { return rules_[0].noisy; }

  // Over the server's mean power: the noise, and an interferer of a tier at some level.
  Floats noise(std::size_t slice) const {
    return noisy() ? bounded_exp2(noise_.get(slice) - signal_.get(slice)) : Floats(0);
  }
  Floats interference(std::size_t index, std::size_t slice, Floats at) const {
    auto heard = (spectrum_.get(slice) == rules_[index].spectrum) & (at > silent / 2);
    // A tier with one round beam has it on channel 0. Callers weigh other tiers' beams.
    if (has_beams && !rules_[index].has_beams) heard = heard & (channel.get(slice) == 0.0f);
    return xsimd::select(heard, bounded_exp2(at - signal_.get(slice) + rules_[index].interference),
                         Floats(0));
  }

  Row<float> level{}, tier{};
  // The user's number for the serving beam's channel, and what the server's other beams send on it,
  // over the signal.
  Row<float> channel{}, leak{};
  bool has_beams = false;  // whether any tier has more than one round beam

 private:
  [[gnu::noinline]] void offer_beams(std::size_t index, const Row<float>& offered,
                                     BeamMarker* beams) {
    const Row<float> its_channel = beams ? beams->best_channel() : Row<float>{};
    const Row<float> its_leak = beams ? beams->best().leak() : Row<float>{};
    for_each_slice([&](std::size_t slice) {
      const auto wins =
          index == 0 ? Floats::batch_bool_type(true) : offered.get(slice) > level.get(slice);
      channel.set(slice, xsimd::select(wins, its_channel.get(slice), channel.get(slice)));
      const Floats heard = only_if(offered.get(slice) > silent / 2, its_leak.get(slice));
      leak.set(slice, xsimd::select(wins, heard, leak.get(slice)));
    });
  }

  struct Rule {
    float bias, noise, interference, spectrum;
    bool noisy, has_beams;
  };

  std::vector<Rule> rules_;
  Row<float> signal_{}, noise_{}, spectrum_{};
};

}  // namespace scrcox::SCRCOX_TARGET
