// Fading powers, drawn from their physical definitions.
#pragma once

#include <span>

#include "core/random_lanes.hpp"
#include "radio/link.hpp"

namespace scrcox::SCRCOX_TARGET {

inline constexpr float ln2 = std::numbers::ln2_v<float>;

// -log2 of a uniform, with both tails resolved to 2e-10: small values decide rare outages.
inline Floats two_tailed_exponential(Generator& generator) {
  const Floats signed_uniform = (xsimd::to_float(generator.next_signed()) + 0.5f) * 0x1p-32f;
  const Floats tail = xsimd::abs(signed_uniform);
  const Floats plain = negative_log2(xsimd::select(signed_uniform < 0.0f, tail, 1.0f - tail));
  const auto small = (signed_uniform > 0.0f) & (tail < 0.25f);
  return xsimd::select(small, -tail * polynomial(-tail, tables::negative_log2), plain);
}

// Gamma variables of mean 1, by Marsaglia and Tsang (2000).
class GammaSampler {
 public:
  explicit GammaSampler(double shape) : boosted_(shape < 1) {
    const double d = shape + (boosted_ ? 2.0 / 3 : -1.0 / 3);
    d_ = static_cast<float>(std::min(d, 1e30));
    c_ = static_cast<float>(std::sqrt(2 * std::numbers::ln2 / (9 * d)));
    scale_ = static_cast<float>(d / shape);
    boost_ = static_cast<float>(1 / shape);
    // Rejections are then rarer than the rounding errors of the test.
    accept_all_ = d > 1e5;
  }

  Floats operator()(Generator& generator) const {
    Floats value;
    auto accepted = attempt(generator, value);
    if (!xsimd::all(accepted) && !accept_all_) [[unlikely]] {
      // Retries have streams of their own, so a lane's values do not depend on its neighbours'.
      Generator spare = generator.offshoot();
      do {
        Floats retry;
        const auto good = attempt(spare, retry);
        value = xsimd::select(accepted, value, retry);
        accepted = accepted | good;
      } while (!xsimd::all(accepted));
    }
    if (boosted_) value *= fast_exp2(xsimd::max(generator.exponential() * -boost_, Floats(-100)));
    return value * scale_;
  }

 private:
  Floats::batch_bool_type attempt(Generator& generator, Floats& value) const {
    // Box and Muller's normal x, as y with y^2 = x^2 log2(e) / 2.
    const Floats diameter = twice_root(generator.exponential());
    const Floats y = diameter * (0.5f - generator.hav_uniform());
    const Floats base = xsimd::max(xsimd::fma(y, Floats(c_), Floats(1)), Floats(1e-10f));
    value = base * base * base;
    const Floats excess = xsimd::fma(value - 1.0f, Floats(1 / ln2), negative_log2(value));
    return generator.exponential() > xsimd::fms(excess, Floats(d_), y * y);
  }

  bool boosted_, accept_all_;
  float d_, c_, scale_, boost_;
};

// Powers come in units of unit(), which saves a multiplication for each.
class Fader {
 public:
  Fader(const Fading& fading, double activity)
      : gamma_(fading.m), active_(activity), always_active_(activity == 1) {
    unit_ = fading.scale * fading.mean_shape();
    if (fading.kind == Fading::Kind::none) {
      method_ = Method::constant;
    } else if (fading.kind == Fading::Kind::shadowed_rician ||
               fading.kind == Fading::Kind::rician) {
      method_ = fading.kind == Fading::Kind::rician ? Method::steady_phasors : Method::phasors;
      direct_ = static_cast<float>(fading.direct / (1 + fading.direct) / 4);
      scattered_ = static_cast<float>(std::numbers::ln2 / (1 + fading.direct) / 4);
    } else if (fading.m <= 8 && fading.m == std::floor(fading.m)) {
      factors_ = static_cast<int>(fading.m);
      method_ = factors_ == 1 ? Method::exponential : Method::product;
      unit_ *= std::numbers::ln2 / fading.m;
    }
  }

  double unit() const { return unit_; }

  // Whether each interferer's power is just the generator's next exponential.
  bool is_exponential() const { return method_ == Method::exponential && always_active_; }

  void serving(Streams& streams, Row<float>& power) const { fill<true>(streams, {&power, 1}); }

  // Interferers that are not on the user's channel get zero.
  void interferers(Streams& streams, std::span<Row<float>> powers) const {
    fill<false>(streams, powers);
    silence_idle(streams, powers);
  }

  void silence_idle(Streams& streams, std::span<Row<float>> powers) const {
    if (always_active_) return;
    streams.draw([&](Generator& generator, std::size_t slice) {
      for (Row<float>& row : powers) {
        const auto active = xsimd::batch_bool_cast<float>(active_.happens(generator));
        row.set(slice, xsimd::select(active, row.get(slice), Floats(0)));
      }
    });
  }

 private:
  enum class Method { exponential, product, gamma, phasors, constant, steady_phasors };

  template <bool precise>
  void fill(Streams& streams, std::span<Row<float>> powers) const {
    const auto each = [&](auto sample) {
      streams.draw([=](Generator& generator, std::size_t slice) {
        for (Row<float>& row : powers) row.set(slice, sample(generator, row.get(slice)));
      });
    };
    const auto exponential = [](Generator& generator, Floats) {
      return precise ? two_tailed_exponential(generator) : generator.exponential();
    };
    if (method_ == Method::exponential) {
      if (precise || powers.size() < few_rows) return each(exponential);
      return streams.draw([=](Generator& generator, std::size_t slice) {
        for_rows_abreast(0, powers.size(), [&](std::size_t row, auto few) {
          for (const Floats power : generator.exponentials<few()>())
            powers[row++].set(slice, power);
        });
      });
    }
    if (method_ == Method::product) {
      return each([factors = factors_](Generator& generator, Floats) {
        Floats product = generator.uniform();
        for (int i = 1; i < factors; ++i) product *= generator.uniform();
        return negative_log2(product);
      });
    }
    if (method_ == Method::constant || method_ == Method::steady_phasors) {
      each([](Generator&, Floats) { return Floats(1); });
    } else {
      each([gamma = gamma_](Generator& generator, Floats) { return gamma(generator); });
    }
    if (method_ == Method::gamma || method_ == Method::constant) return;
    // A shadowed direct wave and a scattered one, at a uniform phase to each other.
    each([=, direct_mean = direct_, scattered_mean = scattered_](Generator& generator,
                                                                 Floats shadow) {
      const Floats tiny(1e-36f);
      const Floats direct = twice_root(xsimd::fma(shadow, Floats(direct_mean), tiny));
      const Floats scattered =
          twice_root(xsimd::fma(exponential(generator, shadow), Floats(scattered_mean), tiny));
      const Floats gap = direct - scattered;
      return xsimd::fma(4.0f * direct * scattered, generator.hav_uniform(), gap * gap);
    });
  }

  Method method_ = Method::gamma;
  GammaSampler gamma_;
  Chance active_;
  bool always_active_;
  int factors_ = 1;
  float direct_ = 0, scattered_ = 0;  // a quarter of each power, for twice_root
  double unit_;
};

}  // namespace scrcox::SCRCOX_TARGET
