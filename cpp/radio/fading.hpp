// A law of fading, as plain values.
#pragma once

#include <vector>

namespace scrcox {

// The fading power is Gamma(K + 1) times `scale`, for a random whole number K. Rician fading is
// described as shadowed-Rician with a vast m. No fading has no such form, and is only simulated.
struct Fading {
  enum class Kind { rayleigh, nakagami, shadowed_rician, rician, none };

  Kind kind;
  double m;
  double scale;   // u: 1, 1 / m or 2 b
  double direct;  // the direct power over the scattered, omega / 2 b

  // The mean power in units of `scale`.
  double mean_shape() const { return kind == Kind::nakagami ? m : 1 + direct; }

  bool operator==(const Fading&) const = default;
};

// The weights of a serving path's fading series.
struct SeriesWeights {
  std::vector<double> tail;  // P(K >= j), as far as it matters
  double left_out;           // the first that does not, which counts toward the error
};

}  // namespace scrcox
