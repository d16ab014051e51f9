// The radio link, as plain values.
#pragma once

#include <memory>
#include <optional>

#include "core/geometry.hpp"
#include "radio/sky.hpp"

namespace scrcox {

class Beams;

// On a plain link, SINR = serving_gain h x^-exponent / (sum of interferer_gain h d^-exponent +
// noise), in km. On any other, `sky` takes the place of the power law and of `fading`.
struct Link {
  double exponent;
  double serving_gain;
  double interferer_gain;
  std::optional<double> min_elevation;  // radians
  double activity;
  double noise;
  Fading fading;
  std::shared_ptr<const Sky> sky;
  bool strongest;  // whether the strongest platform serves, or the nearest
  // None for one round beam at the nadir. With these, the sky's beam is their peak gain.
  std::shared_ptr<const Beams> beams = nullptr;

  // The angle beyond which platforms are hidden, theta_max.
  double visible_angle(const Geometry& geometry) const {
    return min_elevation ? geometry.angle_at_elevation(*min_elevation) : pi;
  }
};

// One network among several that compete for the user. A network alone is one such.
struct Tier {
  Geometry geometry;
  Link link;
  double
      log_power;  // what makes its levels comparable with other tiers': ln(P_t G_t / B) and so on
  double log_bias;
  int spectrum;  // only tiers with the same number interfere

  // Levels that compete are the sky's plus this.
  double log_offset() const { return log_power + log_bias; }
  // The noise, and an interferer of a biased level of 0, on the scale of unbiased signals.
  double log_noise() const { return log_power + std::log(link.noise / link.serving_gain); }
  double log_interference() const {
    return std::log(link.interferer_gain / link.serving_gain) - log_bias;
  }
};

}  // namespace scrcox
