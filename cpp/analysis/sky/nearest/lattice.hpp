// The points at which Laplace transforms are taken when the nearest platform serves: multiples of
// one step in x = ln(tau / S). Every angle, threshold and shadowing of the server shares them.
#pragma once

#include <utility>

#include "analysis/sky/transforms.hpp"

namespace scrcox::SCRCOX_TARGET {

// A run of points, for one kind of server.
class Lattice {
 public:
  // For servers with at least this spread.
  Lattice(const ServerKind& server, double precision, double spread)
      : kind(&server), smoothness_(std::array{1.0}, precision) {
    smoothness_.strip -= server.ray->phase;
    if (server.is_complex()) {
      step = server.ray->step;
      return;
    }
    // Of LatticeRule's six rungs, these are so close to the others that sharing pays more.
    const double rung = LatticeRule::step_for(smoothness_, 0);
    const double rungs = std::round(LatticeRule::step_for(smoothness_, spread) / rung);
    step = rung * (rungs == 4 || rungs == 6 ? rungs - 1 : rungs);
  }

  // The first and last points for a server with this median of x.
  std::pair<long, long> bounds(double median, double spread) const {
    if (!kind->is_complex()) return LatticeRule::bounds(smoothness_, step, median, spread);
    const double reach = smoothness_.reach * spread;
    const long start = kind->ray->first, count = static_cast<long>(kind->ray->points);
    return {std::lround((median - reach) / step) + start - 1,
            std::lround((median + reach) / step) + start + count};
  }

  // Adds that server's weights, times its chance, to transforms that start at the point `from`.
  void add_weights(const Path& path, double log_threshold, long from, std::size_t threshold,
                   Transforms& transforms, LatticeRule& rule) const {
    const double median = log_threshold - path.median;
    if (!kind->is_complex()) {
      rule.lay(smoothness_, step, median, path.spread);
      const long count = std::min(static_cast<long>(rule.count),
                                  from + static_cast<long>(transforms.points()) - rule.first);
      double* const weights = transforms.weights(threshold);
      for (long i = std::max(0L, from - rule.first); i < count; ++i)
        weights[rule.first - from + i] += path.chance * rule.weights[static_cast<std::size_t>(i)];
      return;
    }
    const double centre = median / step + static_cast<double>(kind->ray->first - from);
    if (path.spread < least_spread) return transforms.add_ray(threshold, centre, path.chance);
    const double apart = smoothness_.step(path.spread) / path.spread;  // in deviations
    const double sides = std::floor(smoothness_.reach / apart), bend = std::exp(-apart * apart);
    double share = path.chance * apart * 0.3989422804014327, ratio = std::sqrt(bend);
    for (double node = 0; node <= sides; ++node, share *= ratio, ratio *= bend) {
      const double offset = node * apart * path.spread / step;
      transforms.add_ray(threshold, centre + offset, share);
      if (node > 0) transforms.add_ray(threshold, centre - offset, share);
    }
  }

  std::size_t points() const { return static_cast<std::size_t>(std::max(0L, last - first + 1)); }
  // Of the real part. The imaginary one is `points()` further on.
  std::size_t column_of(long point) const {
    return column + static_cast<std::size_t>(point - first);
  }

  const ServerKind* kind;
  double step;
  long first = 0, last = -1;
  std::size_t column = 0;
  double log_noise = 0;  // the logarithm of the noise's exponent, less x

 private:
  Smoothness smoothness_;
};

}  // namespace scrcox::SCRCOX_TARGET
