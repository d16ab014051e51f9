// The interference on each channel, kept apart until the server's channel is known.
#pragma once

#include <vector>

#include "simulation/sky/tier_walker.hpp"

namespace scrcox::SCRCOX_TARGET {

template <bool labelled>
class ChannelSums {
 public:
  // With `labelled`, the second kind is from the best platform's own ring.
  static constexpr std::size_t kinds = labelled ? 2 : 1;

  explicit ChannelSums(TierWalker<labelled>& platforms)
      : platforms_(platforms), sums_(kinds * platforms.beams->beams.channels()) {}

  void clear() { std::ranges::fill(sums_, Row<double>{}); }

  // Adds some rows, whose fading `powers` are overwritten. The sums were over the power of the
  // level `reference`, and become relative to the peak.
  SCRCOX_HOT void add(Row<float>* powers, std::size_t first, std::size_t end,
                      const Row<float>& reference, const Row<std::int32_t>& own_ring) {
    Row<float> rescale;
    for_each_slice([&](std::size_t slice) {
      const Floats peak = platforms_.peak.get(slice);
      rescale.set(slice, relative_power(xsimd::min(reference.get(slice), peak), peak));
      for (std::size_t row = first; row < end; ++row) {
        const Floats mean = relative_power(platforms_.levels[row].get(slice), peak);
        powers[row].set(slice, powers[row].get(slice) * mean);
      }
    });
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      Row<float> part;
      for_each_slice([&](std::size_t slice) {
        Floats sum(0);
        for (std::size_t row = first; row < end; ++row) {
          Floats power = powers[row].get(slice);
          if constexpr (labelled) {
            const auto own = xsimd::batch_bool_cast<float>(
                platforms_.walker.loser_rings[row].get(slice) == own_ring.get(slice));
            power = only_if(i % kinds == 1 ? own : ~own, power);
          }
          sum = xsimd::fma(power, platforms_.beams->at(row).on(i / kinds).get(slice), sum);
        }
        part.set(slice, sum);
      });
      for (std::size_t lane = 0; lane < lanes; ++lane)
        sums_[i].lane[lane] = sums_[i].lane[lane] * rescale.lane[lane] + part.lane[lane];
    }
  }

  // One kind of sum, on the channel that has this number in each lane.
  Floats on(Floats number, std::size_t kind, std::size_t slice) const {
    return platforms_.beams->on_channel(number, [&](std::size_t channel) {
      const double* const sums = sums_[channel * kinds + kind].lane + slice;
      alignas(64) float narrow[Floats::size];
      for (std::size_t k = 0; k < Floats::size; ++k) narrow[k] = static_cast<float>(sums[k]);
      return Floats::load_aligned(narrow);
    });
  }

 private:
  TierWalker<labelled>& platforms_;
  std::vector<Row<double>> sums_;  // a long sum in a dense network, hence the doubles
};

}  // namespace scrcox::SCRCOX_TARGET
