// The rings that stay clear of the circle at angle theta about the user: they pass round it, or
// lie beyond it.
//
// Such a ring is named by the angle psi to its nearest point, and that by u, where
// tan(psi / 4) = scale sinh u. So u is about the logarithm of the distance, and the sines of psi
// are rational in the tangent.
#pragma once

#include <vector>

#include "analysis/error_budget.hpp"
#include "analysis/rings/arc_rule.hpp"
#include "radio/link.hpp"

namespace scrcox::SCRCOX_TARGET {

// About how many times the serving range's area spoils the link, at this load times mean fading.
inline double influence_of(double strength, const Geometry& geometry, const Link& link) {
  const double reach = std::min(strength * (1 + geometry.per_ring), 1e30);
  return reach < 1 ? reach : std::pow(reach, std::min(1.0, 2 / link.exponent));
}

class ClearRings {
 public:
  ClearRings(const Geometry& geometry, const Link& link)
      : gamma_(geometry.ring_angle),
        sin_gamma_(std::sin(gamma_)),
        cos_gamma_(std::cos(gamma_)),
        scale_(std::sqrt(geometry.zenith_hav()) / 2),
        strip_(pi / std::max(2.0, link.exponent)),
        visible_(link.visible_angle(geometry)),
        visible_hav_(link.min_elevation ? hav(visible_) : 2) {
    // The mask cuts a ring beyond the circle if its nearest point is past `band`.
    const double band = link.min_elevation ? visible_ - 2 * gamma_ : pi;
    const auto stop = [&](double angle, double most) {
      const double psi = std::clamp(angle, 0.0, std::min(most, visible_));
      return Place{psi, u_of(psi)};
    };
    const Place origin{0, 0}, far_around = stop(pi, gamma_), far_beyond = stop(pi, pi - gamma_);
    const Place uncut = stop(-band, gamma_), cut = stop(band, pi - gamma_);
    stretches_ = {{{origin, uncut, true, around},
                   {uncut, far_around, false, around},
                   {origin, cut, false, beyond},
                   {cut, far_beyond, true, beyond}}};
  }

  double visible_hav() const { return visible_hav_; }

  // The anchor angle at which the mask begins to cut a ring.
  double mask_edge() const { return std::abs(visible_ - gamma_); }

  // Appends panels for the rings whose nearest points are between two angles, long enough that they
  // will probably just meet a relative error. This is derived: the 7-point Gauss rule is exact to
  // degree 13, and its error falls with each degree as the strip over the panel's length says.
  void append(std::vector<Panel>& panels, double from, double to, double error) const {
    const double rate = -quick_log(std::clamp(error, 1e-14, 0.1)) * (1.0 / 14);  // per degree
    const double per_length = rate * (1 + rate * rate * (1.0 / 6)) / (2 * strip_);
    const double start = u_of(from);
    for (const Stretch& stretch : stretches_) {
      if (!(std::min(stretch.hi.angle, to) > std::max(stretch.lo.angle, from))) continue;
      const Panel whole{std::max(stretch.lo.u, start),
                        to < stretch.hi.angle ? u_of(to) : stretch.hi.u, stretch.cut, stretch.cut,
                        stretch.zone};
      const double pieces = std::min((whole.hi - whole.lo) * per_length + 1, 24.0);
      append_panels(panels, whole, static_cast<int>(pieces));
    }
  }

  // Cuts the panels from `first` on at the ring whose anchor is at this angle.
  void split(std::vector<Panel>& panels, std::size_t first, double anchor) const {
    const int zone = anchor < gamma_ ? around : beyond;
    const double u = u_of(std::abs(anchor - gamma_));
    for (std::size_t i = first; i < panels.size(); ++i) {
      if (panels[i].zone == zone && u > panels[i].lo && u < panels[i].hi)
        return split_at(panels, i, {u});
    }
  }

  Rings rings(int zone, Doubles u) const {
    const Doubles grown = expm1_of(u), shrunk = inverse(1.0 + grown);
    const Doubles t = scale_ / 2 * grown * (1.0 + shrunk), share = inverse(1.0 + t * t);
    const Doubles sine = 2.0 * t * share, cosine = (1.0 - t) * (1.0 + t) * share;  // of psi / 2
    const Doubles nearest = sine * sine;
    const Doubles turned = (zone == around ? -2 : 2) * cos_gamma_ * sine * cosine;
    const Doubles sin_phi = xsimd::max(sin_gamma_ * (1.0 - 2.0 * nearest) + turned, Doubles(0));
    return {Doubles(0), nearest, sin_phi * sin_gamma_,
            2.0 * sin_phi * share * (t + scale_ * shrunk)};
  }

 private:
  enum Zone : int { around, beyond };

  struct Place {
    double angle, u;
  };
  struct Stretch {
    Place lo, hi;
    bool cut;  // by the mask, which leaves square roots at both ends
    Zone zone;
  };

  double u_of(double psi) const { return std::asinh(std::tan(psi / 4) / scale_); }

  double gamma_, sin_gamma_, cos_gamma_, scale_;
  double strip_;  // how far from the real axis of u the integrand has its poles
  double visible_, visible_hav_;
  std::array<Stretch, 4> stretches_;
};

}  // namespace scrcox::SCRCOX_TARGET
