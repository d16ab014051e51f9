// The rings that cross the circle at angle theta about the user.
//
// Such a ring is named by the angle beta, at the crossing point, between the user and its anchor:
// hav phi = hav(theta - gamma) + sin theta sin gamma hav beta. In beta the square roots at both
// ends of the range of phi vanish, gamma = 0 is an ordinary case, and the same nodes serve for the
// serving ring, whose beta is uniform.
#pragma once

#include <vector>

#include "analysis/rings/arc_rule.hpp"
#include "core/quadrature.hpp"

namespace scrcox::SCRCOX_TARGET {

// An angle, with the sine and cosine of half of it.
struct Angle {
  explicit Angle(double radians)
      : value(radians), half_sine(std::sin(radians / 2)), half_cosine(std::cos(radians / 2)) {}

  double sine() const { return 2 * half_sine * half_cosine; }
  double cosine() const { return (half_cosine - half_sine) * (half_cosine + half_sine); }

  double value, half_sine, half_cosine;
};

class Crossing {
 public:
  Crossing(const Geometry& geometry, double theta)
      : Crossing(geometry, Angle(geometry.ring_angle), theta) {}

  Crossing(const Geometry& geometry, const Angle& gamma, double theta) : geometry_(geometry) {
    const Angle serving(std::max(theta, 1e-100));
    theta_ = serving.value;
    sin_theta_ = serving.sine();
    sin_gamma_ = gamma.sine();
    cos_gamma_ = gamma.cosine();
    sin_gap_ = sin_gamma_ * serving.cosine() - cos_gamma_ * sin_theta_;
    sin_sum_ = sin_gamma_ * serving.cosine() + cos_gamma_ * sin_theta_;
    hav_ = serving.half_sine * serving.half_sine;
    half_gap_ = serving.half_sine * gamma.half_cosine - serving.half_cosine * gamma.half_sine;
  }

  double theta() const { return theta_; }
  double sin_theta() const { return sin_theta_; }
  double haversine() const { return hav_; }

  // The rings at these beta.
  Rings rings(Doubles beta) const {
    const Doubles half_sine = quarter_sine(beta * 0.5);
    const Doubles across = 2 * sin_theta_ * half_sine * quarter_sine((pi - beta) * 0.5);
    const Doubles along = sin_gap_ + 2 * sin_theta_ * cos_gamma_ * half_sine * half_sine;
    const Doubles sin_phi = xsimd::sqrt(across * across + along * along);
    return {upper_angle(across, along, sin_phi), Doubles(hav_), sin_phi * sin_gamma_,
            across * (sin_gamma_ / 2)};
  }

  // The beta of the ring whose anchor is at this angle, clipped to [0, pi].
  double beta_of(double anchor) const { return geometry_.half_arc(theta_, anchor); }

  // The share of all anchors that are within `cut` and whose rings lie wholly inside the circle.
  double inside_share(double cut = pi) const {
    const double gamma = geometry_.ring_angle;
    double share = theta_ <= gamma ? 0 : (theta_ - gamma > cut ? hav(cut) : half_gap_ * half_gap_);
    if (theta_ + gamma > pi) share += std::max(0.0, hav(theta_ + gamma - pi) - hav(pi - cut));
    return share;
  }

  // Appends panels that cover beta. Those below `cut` get the zone `below` and the rest `above`;
  // `rough` marks a square root just above the cut.
  void append(std::vector<Panel>& panels, double cut, bool rough, int below, int above) const {
    std::array<double, 48> ends;
    std::size_t count = 0;
    ends[count++] = pi;
    ends[count++] = cut;
    const double gamma = geometry_.ring_angle;
    const auto grade = [&](double sin_phi, bool vanishing, auto place) {
      // Where the half-arc vanishes, a crowded ring has a peak that the nodes could step over. It
      // decays as exp(-beta / peak), so 36 widths reach rounding. The other bars are fitted.
      const double peak = pi * sin_phi / (sin_theta_ * geometry_.per_ring);
      if (vanishing && peak < 0.05) {
        ends[count++] = place(6 * peak);
        ends[count++] = place(36 * peak);
      }
      // Where the anchor passes close to the user or the antipode, the half-arc turns sharply.
      if (sin_phi * sin_phi > 0.01 * sin_theta_ * sin_gamma_) return;
      const double turn = sin_phi / std::sqrt(sin_theta_ * sin_gamma_);
      for (double at = 2 * std::max(turn, 1e-12); at < 0.2; at *= 8) ends[count++] = place(at);
    };
    grade(std::abs(sin_gap_), theta_ < gamma, [](double beta) { return beta; });
    grade(std::abs(sin_sum_), theta_ + gamma < pi, [](double beta) { return pi - beta; });
    std::sort(ends.begin(), ends.begin() + static_cast<std::ptrdiff_t>(count));
    double lo = 0;
    for (std::size_t i = 0; i < count; lo = ends[i++]) {
      append_panels(panels, {lo, ends[i], rough && lo == cut, false, lo < cut ? below : above});
    }
  }

 private:
  const Geometry& geometry_;
  double theta_, sin_theta_, sin_gamma_, cos_gamma_, sin_gap_, sin_sum_, hav_;
  double half_gap_;  // sin((theta - gamma) / 2)
};

}  // namespace scrcox::SCRCOX_TARGET
