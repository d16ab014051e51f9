// Rings whose platforms are independent, under a plain link: G(z) and G'(z) in equation 5 of
// docs/model.md, for the rings at one panel's nodes.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "analysis/analysis.hpp"
#include "analysis/plain/arc_series.hpp"
#include "analysis/plain/clear_rings.hpp"
#include "analysis/rings/crossing.hpp"

namespace scrcox::SCRCOX_TARGET {

// What a ring adds to the exponent, with z0 the chance of a platform being no nearer than the
// serving one, and z of its also leaving the link intact.
enum class Exponent {
  coverage,    // 1 - G(z)
  as_printed,  // 1 - G(z0) + 1 - G(1 - z0 + z)
  laplace,     // G(z0) - G(z)
};

// The usual Spacing of RingIntegral. EvenRing is the other.
class RandomRing {
 public:
  // Whether it cuts panels at kinks of its own, as the next two methods would.
  static constexpr bool has_kinks = false;

  void split_crossing_panels(std::vector<Panel>&, const Crossing&) const {}
  void split_clear_panels(std::vector<Panel>&, std::size_t, const ClearRings&) const {}

  RandomRing(const analysis::Problem& problem, Exponent form, std::span<const double> loads,
             std::span<const double> survival, double precision)
      : problem_(problem),
        form_(form),
        loads_(loads),
        population_(problem.geometry),
        arc_rule_(problem.link.exponent, problem.geometry.zenith_hav(), pole_order_of(survival)) {
    if (survival.size() == 1) return;
    table_error_ = precision / 4;
    arc_series_.emplace(problem.geometry, problem.link, loads, survival, table_error_);
  }

  // What tables add to the relative error of the arcs.
  double table_error() const { return table_error_; }

  // Sets the server's haversine, the haversine up to which platforms count, and the arcs' error.
  void aim(double serving, double limit, double error) { arc_rule_.aim(serving, limit, error); }

  // Takes the next rings, which cross the server's circle or else stay clear of it.
  template <bool crosses>
  void take(const Sliced<Rings>& rings) {
    arc_rule_.lay<!crosses>(rings);
    if (arc_series_) arc_series_->take(arc_rule_.nodes());
    for (std::size_t s = 0; s < slices; ++s)
      nearer_[s] = crosses ? rings[s].start * (1 / pi) : Doubles(0);
  }

  // Calls add(term, slice, what the rings add to the exponent, their G') at one load.
  template <bool crosses, class Add>
  void expand(std::size_t load, Add&& add) {
    if (arc_series_) {
      arc_series_->expand(load, nearer_, crosses);
      const Bundle *hit = arc_series_->hit(), *slope = arc_series_->slope();
      for (std::size_t j = 0; j < problem_.shape_tail.size(); ++j) {
        for (std::size_t s = 0; s < slices; ++s) add(j, s, hit[j][s], slope[j][s]);
      }
      return;
    }
    PerNode spoilt;
    spoiled(loads_[load], spoilt);
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles either = xsimd::min(nearer_[s] + spoilt[s], Doubles(1));
      add(0, s,
          form_ == Exponent::coverage ? population_.hit(either)
                                      : variant_exponent(nearer_[s], spoilt[s], either),
          crosses ? population_.slope(either) : Doubles(0));
    }
  }

  // z0 - z at the first load, for a ring through the server.
  Doubles spoiled_share(const Rings& ring) {
    Sliced<Rings> rings;
    rings.fill(ring);
    arc_rule_.lay<false>(rings);
    PerNode spoilt;
    spoiled(loads_.front(), spoilt);
    return spoilt[0];
  }

 private:
  // z0 - z of each slice of rings, where one term is enough.
  void spoiled(double load, Sliced<Doubles>& out) const {
    const Link& link = problem_.link;
    Sliced<Doubles> sums;
    sums.fill(Doubles(0));
    if (problem_.order != 1 || link.fading.kind != Fading::Kind::rayleigh) {
      out = sums;
      return spoiled_in_general(load, out);
    }
    // Two fractions share one division.
    const auto nodes = arc_rule_.nodes();
    for (std::size_t s = 0; s < slices && nodes.size() % 2 == 1; ++s) {
      sums[s] = nodes.back()[s].weight * inverse(nodes.back()[s].loss + load);
    }
    for (std::size_t i = 1; i < nodes.size(); i += 2) {
      for (std::size_t s = 0; s < slices; ++s) {
        const ArcNode &one = nodes[i - 1][s], &other = nodes[i][s];
        const Doubles a = one.loss + load, b = other.loss + load;
        sums[s] = xsimd::fma(xsimd::fma(one.weight, b, other.weight * a), inverse(a * b), sums[s]);
      }
    }
    for (std::size_t s = 0; s < slices; ++s) out[s] = sums[s] * (load * link.activity);
  }

  SCRCOX_HOT void spoiled_in_general(double load, Sliced<Doubles>& sums) const {
    const Link& link = problem_.link;
    const Interferer interferer{link.fading, link.activity, problem_.order, 1};
    for (const Sliced<ArcNode>& nodes : arc_rule_.nodes()) {
      for (std::size_t s = 0; s < slices; ++s) {
        interferer.add(load * inverse(nodes[s].loss), nodes[s].weight, &sums[s]);
      }
    }
  }

  [[gnu::noinline]] Doubles variant_exponent(Doubles nearer, Doubles spoilt, Doubles either) const {
    if (form_ == Exponent::laplace) return population_.hit(either) - population_.hit(nearer);
    return population_.hit(nearer) + population_.hit(spoilt);
  }

  const analysis::Problem& problem_;
  Exponent form_;
  std::span<const double> loads_;
  Population population_;
  ArcRule arc_rule_;
  std::optional<ArcSeries> arc_series_;
  double table_error_ = 0;
  Bundle nearer_{0};  // the share of each ring that is nearer than the server
};

}  // namespace scrcox::SCRCOX_TARGET
