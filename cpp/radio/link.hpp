// The radio link, as plain values.
#pragma once

#include <optional>

#include "core/geometry.hpp"

namespace scrcox {

// The fading power is Gamma(K + 1) times `scale`, for a random whole number K.
struct Fading {
  enum class Kind { rayleigh, nakagami, shadowed_rician };

  Kind kind;
  double m;
  double scale;   // u: 1, 1 / m or 2 b
  double direct;  // shadowed-Rician only: the direct power over the scattered, omega / 2 b

  // The mean power in units of `scale`.
  double mean_shape() const { return kind == Kind::nakagami ? m : 1 + direct; }
};

// SINR = serving_gain h x^-exponent / (sum of interferer_gain h d^-exponent + noise), in km.
struct Link {
  double exponent;
  double serving_gain;
  double interferer_gain;
  std::optional<double> min_elevation;  // radians
  double activity;
  double noise;
  Fading fading;

  // The angle beyond which platforms are hidden, theta_max.
  double visible_angle(const Geometry& geometry) const {
    return min_elevation ? geometry.angle_at_elevation(*min_elevation) : pi;
  }
};

}  // namespace scrcox
