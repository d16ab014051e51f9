// Coverage at each threshold, as a weighted sum of Laplace transforms: the last step at every outer
// node. Each transform is an own-ring term times exp(-exponent), and is taken at one `point`.
#pragma once

#include <complex>
#include <span>
#include <vector>

#include "analysis/sky/sky_problem.hpp"

namespace scrcox::SCRCOX_TARGET {

// Every array has a real part for each point, and `apart()` further on an imaginary one.
class Transforms {
 public:
  // Zeroes the weights. A ray may add its weights from any point on, so there is room past the end.
  void reset(const ServerKind& kind, std::size_t thresholds, std::size_t points) {
    ray_ = kind.ray, complex_ = kind.is_complex(), thresholds_ = thresholds, points_ = points;
    apart_ = whole_vectors(points) + ray_->stride;
    width_ = kind.parts() * apart_;
    storage_.assign((thresholds + arrays) * width_, 0.0);
  }

  std::size_t points() const { return points_; }
  std::size_t parts() const { return complex_ ? 2 : 1; }
  std::size_t apart() const { return apart_; }

  double* weights(std::size_t threshold) { return &storage_[(arrays + threshold) * width_]; }
  double* exponent() { return &storage_[0]; }
  double* own() { return &storage_[width_]; }
  double* doubt() { return &storage_[2 * width_]; }  // known errors of the exponent; only real
  // What a small change in each of the first two does to the sum over the thresholds.
  double* by_exponent() { return &storage_[3 * width_]; }
  double* by_own() { return &storage_[4 * width_]; }
  const double* importance() const { return &storage_[5 * width_]; }  // a point's largest weight

  // Adds the ray's weights, for a ln(tau / S) that is `steps` past the ray's own place at point 0.
  void add_ray(std::size_t threshold, double steps, double weight) {
    const double whole = std::nearbyint(steps);
    if (!(whole >= 0 && whole < static_cast<double>(points_))) return;
    const Doubles shift(steps - whole);
    const std::size_t stride = ray_->stride, terms = ray_->weights.size() / (2 * stride);
    for (std::size_t part = 0; part < 2; ++part) {
      double* const row = weights(threshold) + part * apart_ + static_cast<std::size_t>(whole);
      for (std::size_t j = 0; j < ray_->points; j += Doubles::size) {
        Doubles sum(0);
        for (std::size_t power = terms; power-- > 0;)
          sum = xsimd::fma(sum, shift, load(&ray_->weights[(2 * power + part) * stride + j]));
        xsimd::fma(sum, Doubles(weight), load(row + j)).store_unaligned(row + j);
      }
    }
  }

  // Call this once the weights are complete.
  void gather_weights(std::span<const double> log_thresholds) {
    for (std::size_t k = 0; k < thresholds_; ++k) {
      // An error changes over about one unit of ln tau, so closer thresholds count as one.
      const double share = k == 0 ? 1 : std::min(1.0, log_thresholds[k] - log_thresholds[k - 1]);
      for (std::size_t j = 0; j < points_; j += Doubles::size) {
        const Complexes weight = get(weights(k) + j), sum = get(probe() + j);
        put(probe() + j, sum + share * weight);
        double* const most = &storage_[5 * width_ + j];
        xsimd::max(load(most), size_of(weight)).store_unaligned(most);
      }
    }
  }

  // Starts the exponent with the noise, whose logarithm at point j is `first` + offset(j).
  template <class Offset>
  void start_with_noise(double first, Offset&& offset) {
    for (std::size_t j = 0; j < points_; j += Doubles::size) {
      const Doubles noise = exp_of(xsimd::min(first + offset(j), Doubles(200)));
      put(exponent() + j, {noise * ray_->cosine, noise * ray_->sine});
    }
  }

  // Adds a network's exponent at point j. In a shell of exactly N, each platform spoils the link
  // with the chance exponent / N, and the exponential becomes a power: equation 13 of
  // docs/model.md. Returns the slope of what was added.
  std::complex<double> add_rings(const Geometry& geometry, bool serves, std::size_t j,
                                 std::complex<double> rings) {
    std::complex<double> slope = 1;
    if (geometry.fixed_rings) {
      const double others = geometry.rings - (serves ? 1 : 0);
      const std::complex<double> spoils = rings / geometry.rings;
      const std::complex<double> intact(std::max(1 - spoils.real(), complex_ ? -1 : 1e-150),
                                        -spoils.imag());
      const double square = std::max(std::norm(intact), 1e-300);
      const double log_square = spoils.real() < 0.5
                                    ? std::log1p(std::norm(spoils) - 2 * spoils.real())
                                    : std::log(square);
      rings = {-others * log_square / 2, complex_ ? -others * std::arg(intact) : 0};
      slope = std::conj(intact) * (others / geometry.rings / square);
    }
    exponent()[j] += rings.real();
    if (complex_) exponent()[apart_ + j] += rings.imag();
    return slope;
  }

  // Adds coverage, times `scale`, to `values`, and its error to `errors`. Tables and arcs may put
  // each exponent and own-ring term off by the share `relative`. Only these points have an own-ring
  // term.
  SCRCOX_HOT void combine(std::size_t lo, std::size_t hi, double scale, double relative,
                          double* values, double* errors) {
    lo -= lo % Doubles::size;
    double *const held = &storage_[7 * width_], *const doubts = &storage_[8 * width_];
    for (std::size_t j = lo; j < hi; j += Doubles::size) {
      Complexes power = get(exponent() + j);
      power.re = xsimd::max(power.re, Doubles(0));
      const Doubles real = xsimd::select(power.re < 690.0, exp_of(-power.re), Doubles(0));
      const Complexes none = scale * (complex_ ? exp_of(-power) : Complexes{real, Doubles(0)});
      const Complexes holds = none * get(own() + j), weight = get(probe() + j);
      const Complexes slope = weight * holds, own_slope = weight * none;
      put(held + j, holds);
      put(by_exponent() + j, {-slope.re, slope.im});
      put(by_own() + j, {own_slope.re, -own_slope.im});
      (size_of(holds) * (relative * (2.0 + size_of(power)) + load(doubt() + j)))
          .store_unaligned(doubts + j);
    }
    for (std::size_t k = 0; k < thresholds_; ++k) {
      Doubles value(0), error(0);
      for (std::size_t j = lo; j < hi; j += Doubles::size) {
        const Complexes weight = get(weights(k) + j);
        value += (weight * get(held + j)).re;
        error = xsimd::fma(size_of(weight), load(doubts + j), error);
      }
      values[k] += xsimd::reduce_add(value), errors[k] += xsimd::reduce_add(error);
    }
  }

  // Writes `by_exponent` at point j to out[0] and out[imaginary], for rings added with this slope.
  void write_by_rings(std::size_t j, std::complex<double> slope, double* out,
                      std::size_t imaginary) {
    const double re = by_exponent()[j], im = complex_ ? by_exponent()[apart_ + j] : 0;
    out[0] = re * slope.real() + im * slope.imag();
    if (complex_) out[imaginary] = im * slope.real() - re * slope.imag();
  }

  static std::size_t whole_vectors(std::size_t count) {
    return (count + Doubles::size - 1) / Doubles::size * Doubles::size;
  }

 private:
  static constexpr std::size_t arrays = 9;  // before the weights

  double* probe() { return &storage_[6 * width_]; }  // the weights, summed over the thresholds

  static Doubles load(const double* place) { return Doubles::load_unaligned(place); }
  Complexes get(const double* place) const {
    return {load(place), complex_ ? load(place + apart_) : Doubles(0)};
  }
  void put(double* place, const Complexes& value) const {
    value.re.store_unaligned(place);
    if (complex_) value.im.store_unaligned(place + apart_);
  }
  Doubles size_of(const Complexes& value) const {
    if (!complex_) return xsimd::abs(value.re);
    return xsimd::sqrt(xsimd::fma(value.re, value.re, value.im * value.im));
  }

  const analysis::Ray* ray_ = nullptr;
  bool complex_ = false;
  std::size_t thresholds_ = 0, points_ = 0, apart_ = 0, width_ = 0;
  std::vector<double> storage_;
};

}  // namespace scrcox::SCRCOX_TARGET
