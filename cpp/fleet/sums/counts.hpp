// The count against a link that noise and interferers make (radio/series.hpp), in one of two forms.
//
// As a series, term j is the chance of j, and a product costs the square of the terms. If the
// serving path's tail has been fitted by complex exponentials, the form is instead the Laplace
// transform at each of their rates, as a real and an imaginary part, and products go pair by pair.
// The fit holds for every load, so rules that suit the series suit the exponentials too.
#pragma once

#include "fleet/fleet.hpp"
#include "fleet/viewpoint.hpp"
#include "radio/shadowing.hpp"

namespace scrcox::SCRCOX_TARGET {

// One interferer's law in either form, for ShadowedLaw.
struct Rival : Interferer {
  std::span<const std::complex<double>> rates;  // to the right of zero, and not below it

  // For exponentials, each pair of sums gets one less the transform.
  void add(Doubles q, Doubles weight, Doubles* sums) const {
    rates.empty() ? Interferer::add(q, weight, sums) : add_transforms(q, weight * activity, sums);
  }

 private:
  [[gnu::noinline]] void add_transforms(Doubles load, Doubles weight, Doubles* sums) const {
    const Doubles q = xsimd::min(load, Doubles(1e100));
    for (const std::complex<double> rate : rates) {
      const Doubles x = q * rate.real(), y = q * rate.imag();
      const Doubles per_size = inverse(xsimd::fma(1.0 + x, 1.0 + x, y * y));
      Doubles real = (1.0 + x) * per_size, imag = -y * per_size;  // of 1 / (1 + x + i y)
      if (fading.kind == Fading::Kind::nakagami) {
        std::tie(real, imag) = to_minus_m(x, y);
      } else if (fading.kind != Fading::Kind::rayleigh) {
        const Doubles lost = xsimd::fma(x, 1.0 + x, y * y) * per_size;  // 1 - real, with its digits
        const double spread = fading.direct / fading.m;
        const auto [a, b] = fading.kind == Fading::Kind::rician
                                ? polar(-fading.direct * lost, fading.direct * imag)
                                : to_minus_m(spread * lost, -spread * imag);
        std::tie(real, imag) = std::pair{real * a - imag * b, real * b + imag * a};
      }
      *sums++ += weight * (1.0 - real);
      *sums++ -= weight * imag;
    }
  }

  // (1 + x + i y)^-m, for x and y of at least 0.
  std::pair<Doubles, Doubles> to_minus_m(Doubles x, Doubles y) const {
    const Doubles excess = xsimd::fma(x, 2.0 + x, y * y);
    return polar(-fading.m / 2 * log1p_of(excess),
                 -fading.m * upper_angle(y, 1.0 + x, xsimd::sqrt(1.0 + excess)));
  }

  static std::pair<Doubles, Doubles> polar(Doubles log_size, Doubles angle) {
    const auto [sine, cosine] = xsimd::sincos(angle);
    const Doubles size = exp_of(log_size);
    return {size * cosine, size * sine};
  }
};

class Counts {
 public:
  explicit Counts(const fleet::ServingTail& tail)
      : tail_(tail),
        paired_(!tail.rates.empty()),
        width_(paired_ ? 2 * tail.rates.size() : tail.series.size()) {}

  // The vectors that hold one count.
  std::size_t width() const { return width_; }

  Rival rival(const Fading& fading, double activity) const {
    return {{fading, activity, 1, width_}, tail_.rates};
  }

  // The count that noise alone makes, from its mean.
  void start(Doubles noise, Doubles* count) const {
    for (const std::complex<double> rate : tail_.rates) {
      // Past this the transform is nothing, and the sine of a vast angle is slow.
      const Doubles mean = xsimd::min(noise, Doubles(60 / rate.real()));
      const auto [sine, cosine] = xsimd::sincos(mean * rate.imag());
      const Doubles size = exp_of(-rate.real() * mean);
      *count++ = size * cosine, *count++ = -size * sine;
    }
    if (paired_) return;
    count[0] = xsimd::select(noise < 690.0, exp_of(-noise), Doubles(0));
    for (std::size_t j = 1; j < width_; ++j)
      count[j] = count[j - 1] * noise / static_cast<double>(j);
  }

  // Turns what a Rival added into its factor, over the cases that have this chance.
  void complete(Doubles chance, Doubles* sums) const {
    if (!paired_) sums[0] = chance - sums[0];
    for (std::size_t j = 0; paired_ && j < width_; j += 2)
      sums[j] = chance - sums[j], sums[j + 1] = -sums[j + 1];
  }

  // No count at all, with a weight.
  void nothing(Doubles weight, Doubles* count) const {
    std::fill_n(count, width_, Doubles(0));
    complete(weight, count);
  }

  void multiply(Doubles* count, const Doubles* factor) const {
    if (!paired_) return multiply_series(count, factor, width_);
    for (std::size_t j = 0; j < width_; j += 2) {
      const Doubles real = count[j], imag = count[j + 1];
      count[j] = xsimd::fms(real, factor[j], imag * factor[j + 1]);
      count[j + 1] = xsimd::fma(real, factor[j + 1], imag * factor[j]);
    }
  }

  Doubles chance_to_hold(const Doubles* count) const {
    Doubles sum(0);
    for (std::size_t j = 0; !paired_ && j < width_; ++j) sum += count[j] * tail_.series[j];
    for (const std::complex<double> weight : tail_.weights)
      sum += count[0] * weight.real() - count[1] * weight.imag(), count += 2;
    return sum;
  }

 private:
  const fleet::ServingTail& tail_;
  bool paired_;
  std::size_t width_;
};

}  // namespace scrcox::SCRCOX_TARGET
