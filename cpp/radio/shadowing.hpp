// Means over log-normal shadowing, by rules whose error is bounded beforehand.
//
// Everything that is averaged here is a Laplace transform, or a few of its Taylor terms. As a
// function of the logarithm of its argument it is analytic and bounded in a strip about the real
// axis, and the strip's width says how close the nodes must be.
#pragma once

#include <span>
#include <vector>

#include "core/quadrature.hpp"
#include "radio/series.hpp"

namespace scrcox::SCRCOX_TARGET {

// A spread below this, 4e-6 dB, is taken as none: rounding would swamp so narrow a normal density.
inline constexpr double least_spread = 1e-6;

inline Doubles normal_density(Doubles z) { return exp_of(-0.5 * z * z) * 0.3989422804014327; }
inline Doubles normal_tail(Doubles z) {
  return 0.5 * xsimd::erfc(xsimd::clip(z, Doubles(-26), Doubles(26)) * (1 / std::numbers::sqrt2));
}

// For q = e^x. The cap is far past any physical link, and keeps products finite.
inline Doubles capped_exp(Doubles x) { return exp_of(xsimd::min(x, Doubles(276))); }

// How hard a function is to integrate to some precision.
struct Smoothness {
  // For a series with these weights. At the phase p its term j is at most cos(p)^-j times as large.
  Smoothness(std::span<const double> tail, double precision) {
    const double asked = std::log(2 / std::clamp(precision, 1e-30, 1e-3));
    reach = std::sqrt(2 * asked);
    nats = asked;
    for (double phase = 1.55; tail.size() > 1 && phase > 0.05; phase *= 0.85) {
      double growth = 0;
      for (std::size_t j = tail.size(); j-- > 0;) growth = growth / std::cos(phase) + tail[j];
      const double needed = asked + std::log(growth);
      if (phase == 1.55 || phase / needed > strip / nats) strip = phase, nats = needed;
    }
  }

  // q / (1 + q) has no pole before the phase pi, and at 2.8 it is at most 3 times as large.
  void widen_for_rayleigh() { strip = 2.8, nats += 1.1; }

  // The step at which equal steps give the mean over a normal law of this spread.
  double step(double spread) const {
    const double normal = pi * spread * std::sqrt(2 / nats);
    if (2 * pi * spread * spread <= strip * normal) return normal;
    return 2 * pi * strip / (nats + strip * strip / (2 * spread * spread));
  }

  // The points that Gauss's rule needs over so many deviations, which are so long in level. It
  // needs some for the normal density (fitted, for errors down to 1e-15), and some for the strip
  // (derived). Their errors meet about as the sides of a right angle.
  double gauss_points(double deviations, double length) const {
    const double normal = 0.36 * deviations * std::sqrt(nats) + nats / 6;
    return std::hypot(normal, nats / 2 / std::asinh(2 * strip / length)) + 1.5;
  }

  double strip = pi / 2;  // the half-width of the strip
  double nats;            // the logarithm of the factor by which the error must fall
  double reach;           // standard deviations beyond which the normal law has no weight
};

// Weights for the mean of a function over a normal law, from its values at multiples of one step.
// Many means can then share those values.
class LatticeRule {
 public:
  // The step for means with at least this spread. Steps come from a short ladder, to be shared.
  static double step_for(const Smoothness& smoothness, double spread) {
    // Six rungs to the coarsest step. Interpolation on the lowest needs about ten points.
    const double rung = smoothness.step(1e3) * (0.97 / 6);
    return rung * std::max(1.0, std::floor(smoothness.step(std::max(spread, least_spread)) / rung));
  }

  void lay(const Smoothness& smoothness, double step, double median, double spread) {
    if (spread >= least_spread && smoothness.step(spread) >= step) {
      const auto [lo, hi] = bounds(smoothness, step, median, spread);
      resize(lo, hi);
      for (std::size_t i = 0; i < weights.size(); i += Doubles::size) {
        const Doubles at =
            (lane_numbers() + static_cast<double>(first + static_cast<long>(i))) * step;
        (normal_density((at - median) * (1 / spread)) * (step / spread))
            .store_unaligned(&weights[i]);
      }
    } else {
      interpolate(smoothness, step, median, spread);
    }
  }

  // The first and last multiples that lay() can use.
  static std::pair<long, long> bounds(const Smoothness& smoothness, double step, double median,
                                      double spread) {
    const bool wide = spread >= least_spread && smoothness.step(spread) >= step;
    const double reach = wide ? smoothness.reach * spread / step : side_points(smoothness, step);
    return {static_cast<long>(std::ceil(median / step - reach)),
            static_cast<long>(std::floor(median / step + reach))};
  }

  long first = 0;
  std::size_t count = 0;
  std::vector<double> weights;  // padded to whole vectors

 private:
  // Each pair of points at the distance t shrinks the error of interpolation by t^2 / (t^2 +
  // strip^2). The mean over a law up to one step wide moves t out by about one step.
  static double side_points(const Smoothness& smoothness, double step) {
    double points = 0;
    for (double left = std::exp(smoothness.nats); left > 1 && points < 16; ++points) {
      const double t = (points + 1.25) * step;
      left *= t * t / (t * t + smoothness.strip * smoothness.strip);
    }
    return points;
  }

  void resize(long lo, long hi) {
    first = lo;
    count = static_cast<std::size_t>(hi - lo + 1);
    weights.assign((count / Doubles::size + 1) * Doubles::size, 0.0);
  }

  // A law narrower than the step: the exact mean of the polynomial through the nearest points.
  void interpolate(const Smoothness& smoothness, double step, double median, double spread) {
    const auto [lo, hi] = bounds(smoothness, step, median, spread);
    resize(lo, hi);
    // Equal steps of half a standard deviation integrate such a polynomial to rounding.
    const int sides = spread < least_spread ? 0 : 18;
    std::array<double, 40> before, scale;
    scale[0] = 1;  // 1 / (i! (count - 1 - i)!), with signs
    for (std::size_t i = 1; i < count; ++i) scale[0] /= -static_cast<double>(i);
    for (std::size_t i = 1; i < count; ++i) {
      scale[i] = -scale[i - 1] * static_cast<double>(count - i) / static_cast<double>(i);
    }
    for (int node = -sides; node <= sides; ++node) {
      const double z = node / 2.0, at = (median + spread * z) / step - static_cast<double>(lo);
      before[0] = sides == 0 ? 1 : std::exp(-z * z / 2) * (0.3989422804014327 / 2);
      for (std::size_t i = 1; i < count; ++i)
        before[i] = before[i - 1] * (at - static_cast<double>(i - 1));
      double after = 1;
      for (std::size_t i = count; i-- > 0; after *= at - static_cast<double>(i)) {
        weights[i] += before[i] * after * scale[i];
      }
    }
  }
};

// Calls take(q, share) at the nodes of a mean over shadowing, where ln q has this median.
template <class Take>
inline void over_shadowing(const Smoothness& smoothness, Doubles median, Doubles spread,
                           Take&& take) {
  const double widest = xsimd::reduce_max(spread);
  if (widest < least_spread) return take(capped_exp(median), 1.0);
  const double step = smoothness.step(widest) / widest;
  const int sides = static_cast<int>(smoothness.reach / step);
  // Both q and the density go from node to node by a product. Past the clip, q is all or nothing.
  const double lowest = -sides * step;
  Doubles q = exp_of(xsimd::clip(median, Doubles(-400), Doubles(200)) + spread * lowest);
  const Doubles growth = exp_of(spread * step);
  double density = std::exp(-lowest * lowest / 2) * step * 0.3989422804014327;
  double ratio = std::exp(-lowest * step - step * step / 2);
  const double bend = std::exp(-step * step);
  for (int node = -sides; node <= sides; ++node, q *= growth, density *= ratio, ratio *= bend)
    take(q, density);
}

// The same for the part of the law that is no stronger than a level `lead` above its median. Calls
// take(power over that level, share times `weight`). Nothing is felt from `felt` below the level.
template <class Take>
inline void over_weaker_shadowing(const Smoothness& smoothness, Doubles lead, Doubles spread,
                                  double felt, Doubles weight, Take&& take) {
  // In standard deviations: from where it is too weak to be felt, up to the cut.
  const Doubles width = xsimd::max(spread, Doubles(1e-100)), per_width = 1.0 / width;
  const Doubles reach(smoothness.reach);
  const Doubles lo = xsimd::clip((lead - felt) * per_width, -reach, reach);
  const Doubles length = xsimd::max(xsimd::min(lead * per_width, reach) - lo, Doubles(0));
  const double longest = xsimd::reduce_max(length);
  if (longest == 0) return;
  const double span = xsimd::reduce_max(length * width);
  double pieces = 1;
  while (smoothness.gauss_points(longest / pieces, span / pieces) > GaussRule::most_points)
    ++pieces;
  const auto points =
      static_cast<std::size_t>(smoothness.gauss_points(longest / pieces, span / pieces));
  const GaussRule& rule = gauss_rule(points);
  const Doubles step = length * (1 / pieces);
  for (double piece = 0; piece < pieces; ++piece) {
    // Three short loops keep more of their long chains in flight than one would.
    std::array<Doubles, GaussRule::most_points> parts, shares;
    const auto z_at = [&](std::size_t i) {
      return xsimd::fma(step, Doubles(piece + rule.at[i]), lo);
    };
    for (std::size_t i = 0; i < points; ++i)
      parts[i] = exp_of(xsimd::min(xsimd::fms(width, z_at(i), lead), Doubles(0)));
    for (std::size_t i = 0; i < points; ++i)
      shares[i] = normal_density(z_at(i)) * (weight * step * rule.weight[i]);
    for (std::size_t i = 0; i < points; ++i) take(parts[i], shares[i]);
  }
}

// One interferer's law (radio/series.hpp), averaged over its shadowing: the w of equations 10 and
// 11 of docs/model.md, for one state. `Law` is an Interferer, or is like one.
template <class Law>
class ShadowedLaw {
 public:
  ShadowedLaw(const Law& interferer, Smoothness smoothness)
      : interferer_(interferer), smoothness_(smoothness) {
    if (interferer.is_simple()) smoothness_.widen_for_rayleigh();
  }

  std::size_t terms() const { return interferer_.terms; }
  const Smoothness& smoothness() const { return smoothness_; }

  // For any shadowing, where ln q has this median. Adds to `terms` sums.
  SCRCOX_HOT void add_any(Doubles median, Doubles spread, Doubles weight, Doubles* sums) const {
    if (!interferer_.is_simple()) {
      return over_shadowing(smoothness_, median, spread, [&](Doubles q, double share) {
        interferer_.add(q, weight * share, sums);
      });
    }
    Doubles total(0);  // the usual case keeps its sum in a register
    over_shadowing(smoothness_, median, spread, [&](Doubles q, double share) {
      total = xsimd::fma(quotient(q, 1.0 + q), Doubles(share), total);
    });
    sums[0] += total * weight * interferer_.activity;
  }

  // Only where it is no stronger than a level that is `lead` above its median, and there has each
  // of these loads, which ascend. Adds to `terms` sums for each.
  SCRCOX_HOT void add_weaker(Doubles lead, Doubles spread, std::span<const double> loads,
                             Doubles weight, Doubles* sums) const {
    const auto add = [&](Doubles part, Doubles share) {
      for (std::size_t i = 0; i < loads.size(); ++i) {
        interferer_.add(part * loads[i], share, sums + i * terms());
      }
    };
    if (xsimd::all(spread < least_spread)) {
      return add(exp_of(-xsimd::max(lead, Doubles(0))),
                 xsimd::select(lead >= 0.0, weight, Doubles(0)));
    }
    // A level that is out of the shadowing's reach cuts nothing off, and equal steps are cheaper.
    if (xsimd::all(lead >= smoothness_.reach * spread)) {
      for (std::size_t i = 0; i < loads.size(); ++i)
        add_any(std::log(loads[i] + 1e-300) - lead, spread, weight, sums + i * terms());
      return;
    }
    const double felt = std::log(loads.back() * interferer_.strength() + 1e-300) + smoothness_.nats;
    over_weaker_shadowing(smoothness_, lead, spread, felt, weight, add);
  }

 private:
  Law interferer_;
  Smoothness smoothness_;
};

}  // namespace scrcox::SCRCOX_TARGET
