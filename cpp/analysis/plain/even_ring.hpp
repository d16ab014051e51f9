// Rings whose platforms are evenly spaced, under a plain link: equation 12 of docs/model.md.
//
// The platforms of one ring are not independent, so G(z) becomes a mean, over the ring angle of the
// nearest, of a product over all of them.
#pragma once

#include <utility>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/plain/random_ring.hpp"
#include "analysis/rings/even_spacing.hpp"

namespace scrcox::SCRCOX_TARGET {

// The other Spacing of RingIntegral; RandomRing says what each method is for.
class EvenRing {
 public:
  static constexpr bool has_kinks = true;

  explicit EvenRing(const analysis::Problem& problem, Exponent = Exponent::coverage,
                    std::span<const double> loads = {}, std::span<const double> = {}, double = 0)
      : problem_(problem),
        loads_(loads),
        geometry_(problem.geometry),
        count_(static_cast<std::size_t>(geometry_.per_ring)),
        terms_(problem.shape_tail.size()),
        interferer_{problem.link.fading, problem.link.activity, problem.order, terms_},
        visible_(problem.link.visible_angle(geometry_)),
        masked_(problem.link.min_elevation.has_value()),
        visible_hav_(masked_ ? hav(visible_) : 2),
        sector_(ArcRule::sector_of(problem.link.exponent, static_cast<double>(terms_))),
        product_(terms_),
        factor_(terms_),
        series_(2 * terms_) {
    for (std::size_t j = 0; j < count_; ++j)
      turns_.emplace_back(2 * pi * static_cast<double>(j) / geometry_.per_ring);
    // The number of a ring's platforms that can be in view changes at these anchors.
    for (std::size_t j = 1; j < count_ && masked_; ++j) {
      const double arc = pi * static_cast<double>(j) / geometry_.per_ring;
      for (const double anchor : anchors_with_half_arc(geometry_, visible_, arc))
        mask_kinks_.push_back(anchor);
    }
  }

  // Past half a spacing a neighbour can be nearer, and past some angle each other one can be
  // hidden.
  void split_serving_panels(std::vector<Panel>& panels) const {
    split_at(panels, 0, {half_spacing(geometry_), false, true});
    split_at(panels, 0, {pi - half_spacing(geometry_), true, false});
    for (std::size_t j = 1; 2 * j <= count_ && masked_; ++j) {
      const double gap = visible_ - 2 * half_spacing(geometry_, static_cast<double>(j));
      split_at(panels, 0, {std::abs(gap), false, true});
    }
  }

  // Cuts the panels over the crossing rings' beta, which are all that there are so far.
  void split_crossing_panels(std::vector<Panel>& panels, const Crossing& crossing) const {
    const double theta = crossing.theta();
    for (const double anchor : anchors_with_half_arc(geometry_, theta, pi / geometry_.per_ring)) {
      split_at(panels, 0, {crossing.beta_of(anchor)});
    }
    for (const double anchor : mask_kinks_) split_at(panels, 0, {crossing.beta_of(anchor)});
    // Seen from the server, each other platform is at a fixed distance and bearing from the anchor.
    for (std::size_t j = 1; 2 * j <= count_ && masked_; ++j) {
      Geometry around = geometry_;
      around.ring_angle = 2 * half_spacing(geometry_, static_cast<double>(j));
      const double seen = around.half_arc(theta, visible_);
      if (seen <= 0 || seen >= pi) continue;
      const double bearing =
          std::atan2(turns_[j].half_cosine, turns_[j].half_sine * std::cos(geometry_.ring_angle));
      split_at(panels, 0, {std::abs(seen - bearing)});
      split_at(panels, 0, {folded(seen + bearing)});
    }
  }

  void split_clear_panels(std::vector<Panel>& panels, std::size_t first,
                          const ClearRings& clear) const {
    for (const double anchor : mask_kinks_) clear.split(panels, first, anchor);
  }

  double table_error() const { return 0; }

  void aim(double serving, double, double error) {
    serving_range_ = serving + geometry_.zenith_hav(), error_ = error;
  }

  template <bool crosses>
  void take(const Sliced<Rings>& rings) {
    rings_ = rings;
  }

  template <bool crosses, class Add>
  void expand(std::size_t load, Add&& add) {
    for (std::size_t s = 0; s < slices; ++s) {
      expand_slice(rings_[s], loads_[load], crosses, &series_[0], &series_[terms_]);
      for (std::size_t j = 0; j < terms_; ++j) add(j, s, series_[j], series_[terms_ + j]);
    }
  }

 private:
  // Writes the series that take the place of G and G', as Population::expand does.
  SCRCOX_HOT void expand_slice(const Rings& rings, double load, bool crosses, Doubles* g,
                               Doubles* derivative) {
    const double half_gap = pi / geometry_.per_ring;
    ring_ = {rings.span, rings.nearest - rings.span * haversine(rings.start), 1 / serving_range_,
             load};
    if (crosses) {
      multiply_platforms(rings.start, 1);
      const Doubles weight =
          xsimd::select(rings.start < half_gap, Doubles(geometry_.per_ring), Doubles(0));
      product_[0] = 1.0 - product_[0];
      for (std::size_t j = 0; j < terms_; ++j) derivative[j] = weight * product_[j];
    } else {
      std::fill_n(derivative, terms_, Doubles(0));
    }

    // The nearest platform spoils the link outright if it is within the arc that is too near.
    Doubles from = xsimd::min(rings.start, Doubles(half_gap));
    std::fill_n(g, terms_, Doubles(0));
    g[0] = from * (1 / half_gap);
    if (masked_) {
      // As the ring turns through half a gap, one platform meets the mask.
      const Doubles share = (visible_hav_ - ring_.base) / xsimd::max(ring_.span, Doubles(1e-300));
      const Doubles in_view = angle_of_haversine(share);
      const Doubles meets =
          xsimd::abs(in_view - 2 * half_gap * xsimd::nearbyint(in_view * (0.5 / half_gap)));
      const Doubles to = xsimd::clip(meets, from, Doubles(half_gap));
      add_mean(std::exchange(from, to), to, g);
    }
    add_mean(from, Doubles(half_gap), g);
  }

  // Adds the part of the mean for which the nearest platform is between two ring angles.
  void add_mean(Doubles from, Doubles to, Doubles* g) {
    // The poles are this far from the ring angle 0, and farther from larger angles (arc_rule.hpp).
    const Doubles range = xsimd::max(ring_.base, Doubles(0)) + geometry_.zenith_hav();
    const double growth = xsimd::reduce_max(ring_.span / range);
    const double depth = 2 * std::asinh(std::sqrt(sector_ / std::max(growth, 1e-20)) * 0.7);
    while (xsimd::any(to - from > 1e-14)) {
      const Doubles strip = xsimd::max(from * (sector_ / 2), Doubles(depth));
      const Doubles length = xsimd::clip(to - from, Doubles(0), 2.0 * strip);
      const double rate = std::asinh(2 / xsimd::reduce_max(length / strip));
      const auto points = static_cast<std::size_t>(
          std::min((3.7 - std::log(error_)) / (2 * rate) + 1.5, double{GaussRule::most_points}));
      const GaussRule& rule = gauss_rule(points);
      for (std::size_t i = 0; i < points; ++i) {
        multiply_platforms(xsimd::fma(length, Doubles(rule.at[i]), from), 0);
        const Doubles weight = length * (rule.weight[i] * geometry_.per_ring / pi);
        for (std::size_t j = 0; j < terms_; ++j) g[j] += weight * product_[j];
      }
      from += length;
    }
  }

  // Multiplies the laws of the platforms from `first` on, when platform 0 is at this ring angle.
  // Term 0 is a complement.
  void multiply_platforms(Doubles turn, std::size_t first) {
    const Doubles sine = quarter_sine(turn * 0.5), cosine = quarter_sine((pi - turn) * 0.5);
    const double limit = visible_hav_, zenith = geometry_.zenith_hav();
    std::fill(product_.begin(), product_.end(), Doubles(0));
    Doubles spoilt(0);
    product_[0] = Doubles(1);
    for (std::size_t j = first; j < count_; ++j) {
      const Doubles half_chord = sine * turns_[j].half_cosine + cosine * turns_[j].half_sine;
      const Doubles at = xsimd::fma(ring_.span, half_chord * half_chord, ring_.base);
      if (xsimd::all(at > limit)) continue;
      const Doubles ratio = xsimd::max((at + zenith) * ring_.per_serving, Doubles(1));
      std::fill(factor_.begin(), factor_.end(), Doubles(0));
      interferer_.add(ring_.load * inverse(path_power(ratio, problem_.link.exponent)),
                      xsimd::select(at > limit, Doubles(0), Doubles(1)), factor_.data());
      spoilt = xsimd::fma(factor_[0], 1.0 - spoilt, spoilt);
      factor_[0] = 1.0 - factor_[0];
      if (terms_ > 1) multiply_series(product_.data(), factor_.data(), terms_);
    }
    product_[0] = spoilt;
  }

  // The rings in hand. A platform at ring angle alpha is at the haversine base + span hav alpha.
  struct Ring {
    Doubles span, base;
    double per_serving, load;
  };

  const analysis::Problem& problem_;
  std::span<const double> loads_;
  const Geometry& geometry_;
  std::size_t count_, terms_;
  Interferer interferer_;
  double visible_;
  bool masked_;
  double visible_hav_, sector_;
  std::vector<Angle> turns_;
  std::vector<double> mask_kinks_;
  double serving_range_ = 1, error_ = 0;
  Sliced<Rings> rings_{};
  Ring ring_{};
  std::vector<Doubles> product_, factor_, series_;
};

}  // namespace scrcox::SCRCOX_TARGET
