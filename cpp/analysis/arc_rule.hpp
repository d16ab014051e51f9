// The innermost integral: nodes along the arc of a ring that can interfere.
//
// As a function of the squared distance, every integrand here is analytic and bounded in a sector
// about the positive axis, whatever the threshold. So the order a rule needs follows from the
// ratio of the arc's farthest to its nearest squared distance alone. That fixes the relative error
// beforehand, and lets all thresholds share the nodes.
#pragma once

#include <vector>

#include "core/quadrature.hpp"
#include "core/simd.hpp"
#include "radio/series.hpp"

namespace scrcox::SCRCOX_TARGET {

// One ring in each lane. Past ring angle `start`, a platform at ring angle alpha is at the
// haversine nearest + span * (hav alpha - hav start) from the user.
struct Rings {
  Doubles start;  // A: the half-arc nearer than the serving platform
  Doubles nearest;
  Doubles span;  // sin(phi) sin(gamma)
};

struct ArcNode {
  Doubles gain;    // (x / d)^exponent
  Doubles weight;  // d alpha / pi
};

class ArcRule {
 public:
  ArcRule(double exponent, double zenith_hav, std::size_t terms, double relative_error)
      : exponent_(exponent), zenith_hav_(zenith_hav) {
    // Long series have poles of high order, which narrow the sector where they stay bounded.
    const double phase = std::min(1.5, std::sqrt(8 / static_cast<double>(terms)));
    const double sector = std::sin(std::min(1.0, 2 * phase / exponent));
    const double decay = std::log(40 / relative_error);
    // Ring angles within `strip` of the real axis stay in the sector up to this ratio.
    const auto ratio_for = [&](double strip) {
      const double t = sector / std::sinh(std::min(strip, 50.0));
      const double root = t + std::sqrt(1 + t * t);
      return root * root;
    };
    for (std::size_t i = 0; i < most; ++i) {
      const double per_node = decay / static_cast<double>(2 * i + 2);
      midpoint_reach_[i] = ratio_for(per_node);
      gauss_reach_[i] = ratio_for(pi / 2 * std::sinh(per_node));
    }
  }

  // Lays nodes on the part of each ring up to the haversine `limit`. `serving` is the serving
  // platform's haversine.
  void lay(const Rings& rings, double serving, double limit, std::vector<ArcNode>& nodes) const {
    nodes.clear();
    const bool from_zero = xsimd::all(rings.start == 0.0);
    const Doubles start_hav = from_zero ? Doubles(0) : haversine(rings.start);
    const Doubles farthest = xsimd::fma(rings.span, 1.0 - start_hav, rings.nearest);
    const auto whole = farthest <= limit;
    const Doubles first = rings.nearest + zenith_hav_;
    const Doubles last = xsimd::max(xsimd::min(farthest, Doubles(limit)) + zenith_hav_, first);
    const Doubles ratios = last * inverse(first);
    const double ratio = xsimd::reduce_max(ratios);

    const auto add = [&](Doubles ring_hav, Doubles weight) {
      const Doubles at =
          xsimd::fma(rings.span, xsimd::max(ring_hav - start_hav, Doubles(0)), first);
      const Doubles closeness = xsimd::min((serving + zenith_hav_) * inverse(at), Doubles(1));
      nodes.push_back({path_gain(closeness, exponent_), weight});
    };

    // A whole ring is periodic, so equal steps are the best rule.
    if (from_zero && xsimd::all(whole) && ratio <= midpoint_reach_.back()) {
      const std::size_t points = points_for(midpoint_reach_, ratio);
      const Doubles weight(1 / static_cast<double>(points));
      for (std::size_t i = 0; i < points; ++i) add(Doubles(midpoint_havs[points - 1][i]), weight);
      return;
    }

    const auto angle_at = [&](Doubles shifted_hav) {
      const Doubles rise = (shifted_hav - first) / xsimd::max(rings.span, Doubles(1e-200));
      const Doubles ring_hav = xsimd::clip(start_hav + rise, Doubles(0), Doubles(1));
      return xsimd::max(2.0 * xsimd::asin(xsimd::sqrt(ring_hav)), rings.start);
    };
    const Doubles end =
        xsimd::all(whole) ? Doubles(pi) : xsimd::select(whole, Doubles(pi), angle_at(last));
    int pieces = 1;
    if (ratio > gauss_reach_.back()) {
      const double needed = std::log(ratio) / std::log(gauss_reach_.back());
      pieces = static_cast<int>(std::min(std::ceil(needed), 4096.0));
    }
    const std::size_t points =
        points_for(gauss_reach_, pieces == 1 ? ratio : std::pow(ratio, 1.0 / pieces));
    const GaussRule& rule = gauss_rule(points);
    const Doubles step = pieces == 1 ? ratios : xsimd::exp(xsimd::log(ratios) / Doubles(pieces));
    Doubles lo = rings.start, reached = first;
    for (int piece = 1; piece <= pieces; ++piece) {
      reached *= step;
      const Doubles hi = piece == pieces ? end : xsimd::min(angle_at(reached), end);
      const Doubles length = hi - lo;
      for (std::size_t i = 0; i < points; ++i) {
        add(haversine(xsimd::fma(length, Doubles(rule.at[i]), lo)), length * (rule.weight[i] / pi));
      }
      lo = hi;
    }
  }

 private:
  static constexpr std::size_t most = GaussRule::most_points;
  using Reach = std::array<double, most>;

  static std::size_t points_for(const Reach& reach, double ratio) {
    std::size_t points = 1;
    while (points < most && reach[points - 1] < ratio) ++points;
    return points;
  }

  // hav((i + 1/2) pi / points), by Taylor's series, since std::sin is not constexpr.
  static constexpr auto midpoint_havs = [] {
    std::array<std::array<double, most>, most> havs{};
    for (std::size_t row = 0; row < most; ++row) {
      for (std::size_t i = 0; i <= row; ++i) {
        const double x = pi * static_cast<double>(2 * i + 1) / static_cast<double>(4 * row + 4);
        double sum = 1;
        for (int k = 12; k > 0; --k) sum = 1 - sum * x * x / (2 * k * (2 * k + 1));
        havs[row][i] = x * x * sum * sum;
      }
    }
    return havs;
  }();

  double exponent_, zenith_hav_;
  Reach midpoint_reach_, gauss_reach_;  // the largest ratio that each number of points covers
};

}  // namespace scrcox::SCRCOX_TARGET
