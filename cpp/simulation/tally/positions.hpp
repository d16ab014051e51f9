// Everything in sixteen trials but fading and activity: each interferer's mean power, and the
// noise, over the server's mean power.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "simulation/plain/path_loss.hpp"
#include "simulation/sky/tier_groups.hpp"
#include "simulation/sky/tier_walker.hpp"

namespace scrcox::SCRCOX_TARGET {

// Some interferers of one network. Their powers are still to be multiplied by `gain`. If the two
// states differ in fading, a power's lowest bit says whether its path is blocked, as a level's
// does.
struct Interferers {
  std::span<const Row<float>> powers;
  double gain;
  float activity;
  std::size_t tier = 0;
};

class PlainPositions {
 public:
  PlainPositions(const simulation::Job& job, Team& team)
      : link_(job.tiers[0].link),
        law_(job.plan.belts[0].ring_counts(job.tiers[0].geometry)),
        walker_(job.tiers[0].geometry, job.plan.belts[0], team),
        path_(job.tiers[0].geometry, link_, job.plan.belts[0], 1) {}

  template <class Body>
  std::uint64_t for_each_group(Block& block, Body&& body) {
    return block.for_each_group(law_, body);
  }

  // Calls take(interferers) until it has had them all.
  template <class Take>
  void survey(const Group& group, Streams& places, Take&& take) {
    walker_.survey(group, places, [&](std::size_t first, std::size_t end) {
      find_gains(first, end);
      take(Interferers{{walker_.losers + first, walker_.losers + end},
                       link_.interferer_gain / link_.serving_gain,
                       static_cast<float>(link_.activity)});
    });
  }

  bool noisy() const { return path_.noisy(); }
  Floats noise(std::size_t slice) const { return path_.noise(walker_.serving.hav.get(slice)); }
  auto served(std::size_t slice) const { return path_.in_view(walker_.serving.hav.get(slice)); }
  Floats serving_tier(std::size_t) const { return Floats(0); }
  Floats serving_level(std::size_t) const { return Floats(0); }
  const Row<float>* leak() const { return nullptr; }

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

  const Link& link_;
  CountSteps law_;
  Walker<false> walker_;
  PathLoss path_;
};

// State and shadowing count as positions here. Trials are walked twice, first to find the server.
class SkyPositions {
 public:
  SkyPositions(const simulation::Job& job, Team& team) : job_(job), groups_(job), contest_(job) {
    for (std::size_t i = 0; i < job.tiers.size(); ++i)
      tiers_.push_back(std::make_unique<TierWalker<false>>(job, i, team));
  }

  template <class Body>
  std::uint64_t for_each_group(Block& block, Body&& body) {
    return groups_.for_each(block, body);
  }

  template <class Take>
  void survey(const TierGroup& group, Streams& places, Take&& take) {
    Streams replay = places;
    for (std::size_t i = 0; i < tiers_.size(); ++i) {
      tiers_[i]->walk(group.tiers[i], replay, [](auto, auto) {});
      contest_.offer(i, *tiers_[i]);
    }
    for (std::size_t i = 0; i < tiers_.size(); ++i) {
      TierWalker<false>& tier = *tiers_[i];
      const std::vector<Fading>& fadings = job_.tables[i].fadings;
      const Floats state_bit = xsimd::bitwise_cast<float>(Ints(fadings.front() != fadings.back()));
      const auto hand_on = [&](std::span<Row<float>> rows, std::size_t first_row) {
        for (Row<float>& row : rows) {
          for_each_slice([&](std::size_t slice) {
            const Floats level = row.get(slice);
            Floats power = contest_.interference(i, slice, level);
            if (tier.beams) {
              const Floats sent = tier.beams->on_channel(contest_.channel.get(slice),
                                                         tier.beams->at(first_row), slice);
              power = xsimd::min(power * sent, Floats(0x1p120f));
            }
            row.set(slice, xsimd::bitwise_andnot(power, state_bit) | (level & state_bit));
          });
          ++first_row;
        }
        take(Interferers{rows, 1, static_cast<float>(job_.tiers[i].link.activity), i});
      };
      tier.walk(group.tiers[i], places, [&](std::size_t first, std::size_t end) {
        hand_on({tier.levels + first, tier.levels + end}, first);
      });
      if (tiers_.size() == 1) return;
      Row<float> beaten;
      for_each_slice([&](std::size_t slice) {
        beaten.set(slice, xsimd::select(contest_.won_by(i, slice), Floats(silent),
                                        tier.best.level.get(slice)));
      });
      hand_on({&beaten, 1}, BeamMarker::best_row);
    }
  }

  bool noisy() const { return contest_.noisy(); }
  Floats noise(std::size_t slice) const { return contest_.noise(slice); }
  auto served(std::size_t slice) const { return contest_.served(slice); }
  Floats serving_tier(std::size_t slice) const { return contest_.tier.get(slice); }
  Floats serving_level(std::size_t slice) const { return contest_.level.get(slice); }
  // What the server's other beams send, over its signal; none unless a tier has many beams.
  const Row<float>* leak() const { return contest_.has_beams ? &contest_.leak : nullptr; }

 private:
  const simulation::Job& job_;
  TierGroups groups_;
  Contest contest_;
  std::vector<std::unique_ptr<TierWalker<false>>> tiers_;
};

}  // namespace scrcox::SCRCOX_TARGET
