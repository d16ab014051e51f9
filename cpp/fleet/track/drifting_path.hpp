// One path's state and shadowing, as they change over time.
#pragma once

#include <limits>

#include "core/geometry.hpp"
#include "core/random.hpp"
#include "radio/sky.hpp"

namespace scrcox::SCRCOX_TARGET {

// A seed for one of many things, whose streams are independent of the others'.
inline Seed seed_for(Seed seed, std::uint64_t number) {
  Random random(seed, number);
  const std::uint64_t first = random.bits();
  return {first, random.bits()};
}

// Two independent unit normal processes, with the correlation exp(-time apart / decorrelation).
// They are Markov, so a path need not be followed while it is out of view.
class DriftingPath {
 public:
  explicit DriftingPath(Seed seed) : random_(seed, 0) {}

  // Goes on to this time, and puts the state and level that the path then has in place of its law.
  void draw(double time, double decorrelation, Paths& paths) {
    if (const double lag = (time - time_) / decorrelation; lag != lag_) {
      lag_ = lag, kept_ = std::exp(-lag), fresh_ = std::sqrt(-std::expm1(-2 * lag));
    }
    time_ = time;
    // Box and Muller's pair of normal variables.
    const double radius = fresh_ * std::sqrt(-2 * std::log(random_.uniform()));
    const double angle = 2 * pi * random_.uniform();
    blocking_ = kept_ * blocking_ + radius * std::cos(angle);
    shadowing_ = kept_ * shadowing_ + radius * std::sin(angle);
    const bool clear =
        paths[1].chance == 0 || std::erfc(-blocking_ / std::numbers::sqrt2) / 2 < paths[0].chance;
    Path& path = paths[clear ? 0 : 1];
    path = {1, path.median + path.spread * shadowing_, 0};
    paths[clear ? 1 : 0].chance = 0;
  }

 private:
  Random random_;
  double time_ = -std::numeric_limits<double>::infinity(), blocking_ = 0, shadowing_ = 0;
  double lag_ = 0, kept_ = 1, fresh_ = 0;  // of the last step, which the next usually repeats
};

}  // namespace scrcox::SCRCOX_TARGET
