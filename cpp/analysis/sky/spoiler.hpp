// The chance that one interferer spoils a Rayleigh link: one less the Laplace transform of its
// fading. Under any other serving fading the transform is taken on a complex ray (analysis.hpp).
#pragma once

#include "analysis/sky/complexes.hpp"
#include "radio/shadowing.hpp"

namespace scrcox::SCRCOX_TARGET {

class Spoiler {
 public:
  Spoiler(const Interferer& interferer, double phase, double precision)
      : smoothness(std::array{1.0}, precision),
        interferer_(interferer),
        cosine_(std::cos(phase)),
        sine_(std::sin(phase)) {
    if (interferer.is_simple()) smoothness.widen_for_rayleigh();
    smoothness.strip -= phase;
  }

  // The ln q below which it is not felt.
  double unfelt() const { return -smoothness.nats - std::log(interferer_.strength() + 1e-300); }

  // Adds `weight` times the chance, where q has this size, to sums[0]. On a ray, the imaginary part
  // goes to sums[apart].
  void add(Doubles size, Doubles weight, Doubles* sums, std::size_t apart) const {
    if (sine_ == 0) return interferer_.add(size, weight, sums);
    const Complexes chance = on_the_ray(xsimd::min(size, Doubles(1e120)));
    weight *= interferer_.activity;
    sums[0] = xsimd::fma(weight, chance.re, sums[0]);
    sums[apart] = xsimd::fma(weight, chance.im, sums[apart]);
  }

  Smoothness smoothness;  // of the chance, as a function of ln q

 private:
  Complexes on_the_ray(Doubles size) const {
    const Fading& fading = interferer_.fading;
    const Complexes q{size * cosine_, size * sine_};
    if (fading.kind == Fading::Kind::nakagami) return -expm1_of(-fading.m * log1p_of(q));
    const Doubles above = xsimd::fma(size, size, q.re), scale = inverse(above + q.re + 1.0);
    const Complexes ratio{above * scale, q.im * scale};  // q / (1 + q)
    if (fading.kind == Fading::Kind::rayleigh) return ratio;
    const Complexes direct = fading.kind == Fading::Kind::rician
                                 ? -fading.direct * ratio
                                 : -fading.m * log1p_of((fading.direct / fading.m) * ratio);
    return ratio + -(1.0 - ratio) * expm1_of(direct);
  }

  Interferer interferer_;
  double cosine_, sine_;
};

}  // namespace scrcox::SCRCOX_TARGET
