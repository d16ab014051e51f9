// The SINR of sixteen trials under a sky, or of tiers.
#pragma once

#include <memory>
#include <vector>

#include "simulation/beams/channel_sums.hpp"
#include "simulation/draw/fader.hpp"
#include "simulation/sky/tier_groups.hpp"
#include "simulation/sky/tier_walker.hpp"

namespace scrcox::SCRCOX_TARGET {

// Fading powers for platforms in either state, in units of unit().
class StateFader {
 public:
  StateFader(const std::vector<Fading>& fadings, double activity)
      : clear_(fadings.front(), activity),
        blocked_(fadings.back(), activity),
        differ_(!(fadings.front() == fadings.back())),
        ratio_(static_cast<float>(blocked_.unit() / clear_.unit())) {}

  float unit() const { return static_cast<float>(clear_.unit()); }

  void interferers(Streams& streams, const Row<float>* levels, std::span<Row<float>> powers) {
    clear_.interferers(streams, powers);
    if (!differ_) return;
    blocked_.interferers(streams, {spare_, powers.size()});
    choose(levels, powers);
  }

  void serving(Streams& streams, const Row<float>& level, Row<float>& power) {
    clear_.serving(streams, power);
    if (!differ_) return;
    blocked_.serving(streams, spare_[0]);
    choose(&level, {&power, 1});
  }

  void silence_idle(Streams& streams, Row<float>& power) const {
    clear_.silence_idle(streams, {&power, 1});
  }

 private:
  void choose(const Row<float>* levels, std::span<Row<float>> powers) const {
    for (std::size_t row = 0; row < powers.size(); ++row) {
      for_each_slice([&](std::size_t slice) {
        powers[row].set(slice,
                        xsimd::select(is_blocked(levels[row].get(slice)),
                                      spare_[row].get(slice) * ratio_, powers[row].get(slice)));
      });
    }
  }

  Fader clear_, blocked_;
  bool differ_;
  float ratio_;
  Row<float> spare_[loser_rows + 1]{};
};

// What is heard of one tier: its best platform, and the rest as a sum.
template <bool labelled>
class TierEar {
 public:
  TierEar(const simulation::Job& job, std::size_t tier, Team& team)
      : platforms(job, tier, team), fader(job.tables[tier].fadings, job.tiers[tier].link.activity) {
    if (platforms.beams) channels_ = std::make_unique<ChannelSums<labelled>>(platforms);
  }

  void listen(const Group& group, Block& block) {
    Row<std::int32_t> own_ring{};
    if constexpr (labelled) {  // which ring is the server's is known only at the end
      Streams replay = block.places;
      platforms.walk(group, replay, [](auto, auto) {});
      own_ring = platforms.best.ring;
    }
    if (channels_) return listen_to_beams(group, block, own_ring);
    std::size_t parts = 0;
    for (Row<float>& row : sums) row = {};
    platforms.walk(group, block.places, [&](std::size_t first, std::size_t end) {
      if (parts++ > 0) carry(parts == 2);
      fader.interferers(block.fades, platforms.levels + first, {powers_ + first, powers_ + end});
      with_width_for(end - first, [&](auto most) { add_up<most()>(first, end, own_ring); });
    });
    if (parts > 1) {
      for (std::size_t i = 0; i < kinds * lanes; ++i)
        sums[i / lanes].lane[i % lanes] += static_cast<float>(earlier_[i / lanes].lane[i % lanes]);
    }
    if (parts == 0) reference = platforms.peak;
    fader.serving(block.fades, platforms.best.level, fade);
  }

  // With many beams, `sums` wait for the server's channel. This sets them, and weighs the best
  // platform's fading `power` as an interferer on that channel.
  void tune(const Row<float>& channel, Row<float>& power) {
    if (!channels_) return;
    BeamMarker& beams = *platforms.beams;
    for_each_slice([&](std::size_t slice) {
      const Floats wanted = channel.get(slice);
      for (std::size_t kind = 0; kind < kinds; ++kind)
        sums[kind].set(slice, channels_->on(wanted, kind, slice));
      power.set(slice, power.get(slice) * beams.on_channel(wanted, beams.best(), slice));
    });
  }

  static constexpr std::size_t kinds = labelled ? 2 : 1;

  TierWalker<labelled> platforms;
  StateFader fader;
  Row<float> fade{};  // of the best platform
  // Of the others, over the power of the level `reference`. With `labelled` the second is from the
  // best platform's own ring.
  Row<float> sums[kinds], reference{};

 private:
  [[gnu::noinline]] void listen_to_beams(const Group& group, Block& block,
                                         const Row<std::int32_t>& own_ring) {
    channels_->clear();
    platforms.walk(group, block.places, [&](std::size_t first, std::size_t end) {
      fader.interferers(block.fades, platforms.levels + first, {powers_ + first, powers_ + end});
      channels_->add(powers_, first, end, reference, own_ring);
      reference = platforms.peak;
    });
    fader.serving(block.fades, platforms.best.level, fade);
  }

  // Moves the latest sums into the earlier ones, and makes those relative to the new peak.
  void carry(bool first) {
    Row<float> rescale;
    for_each_slice([&](std::size_t slice) {
      rescale.set(slice, relative_power(reference.get(slice), platforms.peak.get(slice)));
    });
    for (std::size_t kind = 0; kind < kinds; ++kind) {
      if (first) earlier_[kind] = {};
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        earlier_[kind].lane[lane] =
            (earlier_[kind].lane[lane] + sums[kind].lane[lane]) * rescale.lane[lane];
      }
    }
  }

  template <std::size_t most>
  SCRCOX_HOT void add_up(std::size_t first, std::size_t end, const Row<std::int32_t>& own_ring) {
    reference = platforms.peak;
    for_each_slice([&](std::size_t slice) {
      const Floats peak = reference.get(slice);
      Floats rest(0), own(0);
      const auto add = [&](std::size_t row, Floats power) {
        const Floats faded = powers_[row].get(slice);
        if constexpr (labelled) {
          const auto shares = xsimd::batch_bool_cast<float>(
              platforms.walker.loser_rings[row].get(slice) == own_ring.get(slice));
          own += xsimd::select(shares, power * faded, Floats(0));
          rest += xsimd::select(shares, Floats(0), power * faded);
        } else {
          rest = xsimd::fma(power, faded, rest);
        }
      };
      for_rows_abreast<most>(first, end, [&](std::size_t row, auto few) {
        Several<few()> levels;
        for (std::size_t k = 0; k < few(); ++k) levels[k] = platforms.levels[row + k].get(slice);
        for (const Floats power : relative_power(levels, peak)) add(row++, power);
      });
      sums[0].set(slice, rest);
      if constexpr (labelled) sums[1].set(slice, own);
    });
  }

  std::unique_ptr<ChannelSums<labelled>> channels_;  // none for one round beam
  Row<double> earlier_[kinds]{};  // a long sum in a dense network, hence the doubles
  Row<float> powers_[loser_rows + 1]{};
};

template <bool labelled>
class SkyListener {
 public:
  SkyListener(const simulation::Job& job, Team& team) : contest(job), groups_(job) {
    for (std::size_t i = 0; i < job.tiers.size(); ++i)
      ears.push_back(std::make_unique<TierEar<labelled>>(job, i, team));
  }

  template <class Body>
  void for_each_group(Block& block, Body&& body) {
    groups_.for_each(block, body);
  }

  // Zero where no platform is in view, and positive elsewhere.
  void find_sinr(const TierGroup& group, Block& block, Row<float>& sinr) {
    for (std::size_t i = 0; i < ears.size(); ++i) {
      ears[i]->listen(group.tiers[i], block);
      contest.offer(i, ears[i]->platforms);
    }
    Row<float> signal{};
    same_ring = other_rings = {};
    for (std::size_t i = 0; i < ears.size(); ++i) add_tier(i, block, signal);
    if (contest.has_beams) add_leak(signal);
    for_each_slice([&](std::size_t slice) {
      const Floats tiny(1e-37f),
          against = same_ring.get(slice) + other_rings.get(slice) + contest.noise(slice);
      const Floats ratio = xsimd::max(signal.get(slice), tiny) / against;
      sinr.set(slice, xsimd::select(contest.served(slice), xsimd::max(ratio, tiny), Floats(0)));
    });
  }

  Floats serving_tier(std::size_t slice) const { return contest.tier.get(slice); }

  std::vector<std::unique_ptr<TierEar<labelled>>> ears;
  Contest contest;
  Row<float> same_ring, other_rings;  // interference, over the server's mean power

 private:
  // The server's other beams share its path, and so its fading. They count with its ring.
  void add_leak(const Row<float>& signal) {
    for_each_slice([&](std::size_t slice) {
      same_ring.set(slice,
                    xsimd::fma(signal.get(slice), contest.leak.get(slice), same_ring.get(slice)));
    });
  }

  void add_tier(std::size_t i, Block& block, Row<float>& signal) {
    TierEar<labelled>& ear = *ears[i];
    // The best platform of a tier that does not serve is one more interferer.
    Row<float> beaten = ear.fade;
    if (ears.size() > 1) ear.fader.silence_idle(block.fades, beaten);
    if (contest.has_beams) ear.tune(contest.channel, beaten);
    for_each_slice([&](std::size_t slice) {
      const auto serves = contest.won_by(i, slice);
      const float unit = ear.fader.unit();
      const Floats none(0), scale = contest.interference(i, slice, ear.reference.get(slice));
      signal.set(slice, xsimd::select(serves, ear.fade.get(slice) * unit, signal.get(slice)));
      Floats others = ear.sums[0].get(slice) * unit * scale;
      if (ears.size() > 1) {
        const Floats best = contest.interference(i, slice, ear.platforms.best.level.get(slice));
        others += xsimd::select(serves, none, beaten.get(slice) * unit * best);
      }
      if constexpr (labelled) {
        const Floats own = ear.sums[1].get(slice) * unit * scale;
        same_ring.set(slice, xsimd::select(serves, own, same_ring.get(slice)));
        others += xsimd::select(serves, none, own);
      }
      other_rings.set(slice, other_rings.get(slice) + others);
    });
  }

  TierGroups groups_;
};

}  // namespace scrcox::SCRCOX_TARGET
