// Mean powers in single precision. They are relative to the serving platform's, so that steep
// exponents cannot underflow what matters.
#pragma once

#include "core/simd.hpp"
#include "simulation/simulation.hpp"

namespace scrcox::SCRCOX_TARGET {

class PathLoss {
 public:
  // Noise is counted in units of `unit` times the serving link's gain.
  PathLoss(const Geometry& geometry, const Link& link, const simulation::Belt& belt, double unit)
      : zenith_(static_cast<float>(geometry.zenith_hav())),
        visible_(static_cast<float>(belt.visible_hav)),
        half_exponent_(static_cast<float>(link.exponent / 2)),
        noisy_(link.noise > 0),
        log_noise_(
            static_cast<float>(std::log2(link.noise / (link.serving_gain * unit)) +
                               link.exponent / 2 * std::log2(geometry.squared_km_per_hav()))) {}

  bool inverse_square() const { return half_exponent_ == 1; }
  bool noisy() const { return noisy_; }
  auto in_view(Floats hav) const { return hav <= visible_; }

  // The squared distance, over 4 R Z.
  Floats range(Floats hav) const { return hav + zenith_; }

  // The relative power of a platform at `ratio` times the serving platform's range.
  template <bool square_law>
  Floats gain(Floats ratio) const {
    if constexpr (square_law) return inverse(ratio);
    return fast_exp2(xsimd::max(negative_log2(ratio) * half_exponent_, Floats(-100)));
  }

  Floats gain(Floats ratio) const {
    return inverse_square() ? gain<true>(ratio) : gain<false>(ratio);
  }

  // 1 / SNR.
  Floats noise(Floats serving_hav) const {
    if (!noisy_) return Floats(0);
    const Floats nearness = negative_log2(range(serving_hav));
    const Floats power = xsimd::fnma(nearness, Floats(half_exponent_), Floats(log_noise_));
    return fast_exp2(xsimd::clip(power, Floats(-120), Floats(120)));
  }

 private:
  float zenith_, visible_, half_exponent_;
  bool noisy_;
  float log_noise_;
};

}  // namespace scrcox::SCRCOX_TARGET
