// The innermost integral: nodes along the arc of a ring that can interfere, for equation 4 of
// docs/model.md.
//
// As a function of the squared distance, every integrand here is analytic and bounded in a sector
// about the positive axis, whatever the threshold. So the order a rule needs follows from the
// ratio of the arc's farthest to its nearest squared distance alone. That fixes the relative error
// beforehand, and lets all thresholds share the nodes.
#pragma once

#include <span>
#include <vector>

#include "analysis/slices.hpp"
#include "core/elementary.hpp"
#include "core/quadrature.hpp"
#include "radio/series.hpp"

namespace scrcox::SCRCOX_TARGET {

// One ring in each lane. Past ring angle `start`, a platform at ring angle alpha is at the
// haversine nearest + span * (hav alpha - hav start) from the user.
struct Rings {
  Doubles start;  // A: the half-arc nearer than the serving platform
  Doubles nearest;
  Doubles span;     // sin(phi) sin(gamma)
  Doubles density;  // d(hav phi) over the variable that names the rings
};

// For sizing rules: at most 0.005 below ln x, and never above it.
inline double quick_log(double x) {
  const auto bits = std::bit_cast<std::uint64_t>(x);
  const double rest = std::bit_cast<double>((bits & 0xfffffffffffff) | 0x3ff0000000000000) - 1;
  const double twos = static_cast<double>(static_cast<int>(bits >> 52) - 1023);
  return twos * std::numbers::ln2 + rest * (0.98 + rest * (-0.41 + rest * 0.12));
}

// Within 2% of asinh x, and never above it.
inline double quick_asinh(double x) {
  if (x > 10) return quick_log(2 * x);
  return x < 0.3 ? x * (1 - x * x / 6) : quick_log(x + std::sqrt(1 + x * x));
}

struct ArcNode {
  Doubles loss;    // (d / x)^exponent
  Doubles weight;  // d alpha / pi
};

class ArcRule {
 public:
  ArcRule(double exponent, double zenith_hav, double order = 1)
      : exponent_(exponent), zenith_hav_(zenith_hav), sector_(sector_of(exponent, order)) {}

  // The sine of the half-angle of that sector.
  static double sector_of(double exponent, double order) {
    // Long series have poles of high order, which narrow the sector where they stay bounded. At
    // phase p they grow by about exp(order p^2 / 2), which the 8 holds to e^4.
    const double phase = std::min(1.5, std::sqrt(8 / order));
    return std::sin(std::min(1.0, 2 * phase / exponent));
  }

  // Sets the serving platform's haversine, the haversine up to which rings count, and the error.
  void aim(double serving, double limit, double relative_error) {
    per_serving_ = 1 / (serving + zenith_hav_);
    limit_ = limit;
    decay_ = 3.7 - quick_log(relative_error);  // the error's constant is at most 40
  }

  // Lays nodes on these rings. `from_zero` promises that every start is 0.
  template <bool from_zero>
  SCRCOX_HOT void lay(const Sliced<Rings>& rings) {
    Sliced<Arc> arcs;
    Doubles widest(0), farthest(0);
    for (std::size_t s = 0; s < slices; ++s) {
      Arc& arc = arcs[s];
      arc.start_hav = from_zero ? Doubles(0) : haversine(rings[s].start);
      arc.first = rings[s].nearest + zenith_hav_;
      arc.whole = rings[s].span * (1.0 - arc.start_hav);
      arc.rise =
          xsimd::clip(limit_ - rings[s].nearest, Doubles(0), xsimd::max(arc.whole, Doubles(0)));
      widest = xsimd::max(widest, arc.rise * inverse(arc.first));
      farthest = xsimd::max(farthest, arc.whole - arc.rise);
    }
    const bool whole = xsimd::all(farthest == 0.0);
    const double growth = xsimd::reduce_max(widest), strip = strip_of(growth);

    // A whole ring is periodic, so equal steps are the best rule.
    if (from_zero && whole && decay_ <= 2 * most * strip) {
      resize(points_for(strip));
      const Doubles weight(1 / static_cast<double>(count_));
      for (std::size_t i = 0; i < count_; ++i) {
        for (std::size_t s = 0; s < slices; ++s) {
          set(i, s, rings[s].span * midpoint_havs[count_ - 1][i] + arcs[s].first, weight);
        }
      }
    } else {
      lay_gauss(rings, arcs, whole, growth, strip);
    }
    if (exponent_ == 2) return;
    for (std::size_t i = 0; i < count_; ++i) {
      for (ArcNode& node : nodes_[i]) node.loss = path_power(node.loss, exponent_);
    }
  }

  // An arc that ends at a ring's far side is half of one that is even about that point, so half
  // the nodes of a Gauss rule will do. Returns how many, for this growth round a whole ring.
  //
  // The error falls with each as the fourth power of the size of the ellipse through the nearest
  // pole. Where that lies along the ring (0.8 of the way to the near side) and the error's constant
  // (e) are fitted: they bound the worst error over all loads, for growths from 1e-4 to 30 and
  // exponents up to 8.
  std::size_t mirrored_points(double growth, double error) const {
    const double height = strip_of(growth) * (1 / pi), square = height * height;
    const double major = (std::sqrt(0.2 * 0.2 + square) + std::sqrt(1.8 * 1.8 + square)) / 2;
    const double rate = 4 * quick_asinh(std::sqrt(std::max(major * major - 1, 1e-12)));
    return static_cast<std::size_t>((1 - quick_log(error)) / rate + 1);
  }

  std::span<const Sliced<ArcNode>> nodes() const { return {nodes_.data(), count_}; }

 private:
  static constexpr std::size_t most = GaussRule::most_points;

  // Squared distances over 4 R Z: the least, and how much it grows along the whole arc and along
  // the part that counts.
  struct Arc {
    Doubles start_hav, first, whole, rise;
  };

  // How far from the real axis a ring angle can go, with the squared distance still in the sector,
  // if it grows by this share of itself along the arc.
  double strip_of(double growth) const {
    return quick_asinh(2 * sector_ * (growth < 0.1 ? 1 : std::sqrt(1 + growth)) /
                       std::max(growth, 1e-30));
  }

  // The error falls by the factor exp(2 rate) with each point.
  std::size_t points_for(double rate) const {
    return static_cast<std::size_t>(std::min(decay_ / (2 * rate) + 1, static_cast<double>(most)));
  }

  void lay_gauss(const Sliced<Rings>& rings, const Sliced<Arc>& arcs, bool whole, double growth,
                 double strip) {
    const auto rate_of = [](double width) { return quick_asinh(width * (2 / pi)); };
    double rate = rate_of(strip);
    std::size_t pieces = 1;
    while (decay_ > 2 * most * rate && pieces < 4096) {
      pieces += 1 + pieces / 4;
      rate = rate_of(strip_of(std::expm1(std::log1p(growth) / static_cast<double>(pieces))));
    }
    const std::size_t points = points_for(rate);
    const GaussRule& rule = gauss_rule(points);
    resize(pieces * points);

    Sliced<Doubles> lo, length;
    for (std::size_t s = 0; s < slices; ++s) lo[s] = rings[s].start;
    for (std::size_t piece = 0; piece < pieces; ++piece) {
      const bool last = piece + 1 == pieces;
      const double share = static_cast<double>(piece + 1) / static_cast<double>(pieces);
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles hi = last && whole ? Doubles(pi) : end_of(rings[s], arcs[s], last, share);
        length[s] = xsimd::max(hi - lo[s], Doubles(0));
      }
      for (std::size_t i = 0; i < points; ++i) {
        for (std::size_t s = 0; s < slices; ++s) {
          const Doubles turned = haversine(length[s] * rule.at[i] + lo[s]) - arcs[s].start_hav;
          const Doubles range = rings[s].span * xsimd::max(turned, Doubles(0)) + arcs[s].first;
          set(piece * points + i, s, range, length[s] * (rule.weight[i] * (1 / pi)));
        }
      }
      for (std::size_t s = 0; s < slices; ++s) lo[s] += length[s];
    }
  }

  // The ring angle at this share of the way along the arc, in the logarithm of the distance.
  [[gnu::noinline]] static Doubles end_of(const Rings& rings, const Arc& arc, bool last,
                                          double share) {
    const Doubles rise =
        last ? arc.rise : arc.first * expm1_of(share * log1p_of(arc.rise * inverse(arc.first)));
    const Doubles before = xsimd::fma(rings.span, arc.start_hav, rise);
    const Doubles after = xsimd::max(arc.whole - rise, Doubles(0));
    const Doubles sine = xsimd::sqrt(before), cosine = xsimd::sqrt(after);
    const Doubles angle = 2.0 * upper_angle(sine, cosine, xsimd::sqrt(before + after));
    return xsimd::select(after == 0.0, Doubles(pi), angle);
  }

  void resize(std::size_t count) {
    count_ = count;
    if (nodes_.size() < count) grow();
  }
  [[gnu::noinline]] void grow() { nodes_.resize(std::max<std::size_t>(16, 2 * count_)); }

  void set(std::size_t i, std::size_t slice, Doubles range, Doubles weight) {
    nodes_[i][slice] = {range * per_serving_, weight};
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

  double exponent_, zenith_hav_, sector_;
  double per_serving_ = 1, limit_ = 0, decay_ = 1;
  std::vector<Sliced<ArcNode>> nodes_;
  std::size_t count_ = 0;
};

}  // namespace scrcox::SCRCOX_TARGET
