// A few single-precision vectors that act as one wide vector.
//
// A beam's gain is one long chain of operations, and a lone vector waits on each link of it. Those
// in a pack go through each step together, and take less than half of the time.
#pragma once

#include "core/simd.hpp"

namespace scrcox::SCRCOX_TARGET {

// A `Result` whose every part is function(that part's number).
template <class Result, class Function>
[[gnu::always_inline]] inline Result by_parts(Function function) {
  Result result;
  for (std::size_t k = 0; k < result.size(); ++k) result[k] = function(k);
  return result;
}

// The result of comparing packs.
template <std::size_t count>
struct PackMask : std::array<Floats::batch_bool_type, count> {
  using Self = const PackMask&;

  friend PackMask operator&(Self a, Self b) {
    return by_parts<PackMask>([&](auto k) { return a[k] & b[k]; });
  }
  friend PackMask operator|(Self a, Self b) {
    return by_parts<PackMask>([&](auto k) { return a[k] | b[k]; });
  }
  friend PackMask operator~(Self a) {
    return by_parts<PackMask>([&](auto k) { return ~a[k]; });
  }
  friend bool any(Self a) {
    auto either = a[0];
    for (std::size_t k = 1; k < count; ++k) either = either | a[k];
    return xsimd::any(either);
  }
};

// It has those of xsimd's functions that the patterns use.
template <std::size_t count>
struct Pack : Several<count> {
  using value_type = float;
  using Self = const Pack&;
  using Mask = PackMask<count>;

  Pack() = default;
  Pack(float value) { this->fill(Floats(value)); }
  Pack(const Several<count>& parts) : Several<count>(parts) {}

  // clang-format off
  friend Pack operator+(Self a, Self b) { return each([&](auto k) { return a[k] + b[k]; }); }
  friend Pack operator-(Self a, Self b) { return each([&](auto k) { return a[k] - b[k]; }); }
  friend Pack operator*(Self a, Self b) { return each([&](auto k) { return a[k] * b[k]; }); }
  friend Mask operator<(Self a, Self b) { return test([&](auto k) { return a[k] < b[k]; }); }
  friend Mask operator>(Self a, Self b) { return b < a; }
  friend Mask operator==(Self a, Self b) { return test([&](auto k) { return a[k] == b[k]; }); }
  friend Pack min(Self a, Self b) { return each([&](auto k) { return xsimd::min(a[k], b[k]); }); }
  friend Pack max(Self a, Self b) { return each([&](auto k) { return xsimd::max(a[k], b[k]); }); }
  friend Pack abs(Self a) { return each([&](auto k) { return xsimd::abs(a[k]); }); }
  friend Pack sqrt(Self a) { return each([&](auto k) { return xsimd::sqrt(a[k]); }); }
  friend Pack rsqrt(Self a) { return each([&](auto k) { return xsimd::rsqrt(a[k]); }); }
  // clang-format on

  friend Pack fma(Self a, Self b, Self c) {
    return each([&](auto k) { return xsimd::fma(a[k], b[k], c[k]); });
  }
  friend Pack fms(Self a, Self b, Self c) {
    return each([&](auto k) { return xsimd::fms(a[k], b[k], c[k]); });
  }
  friend Pack fnma(Self a, Self b, Self c) {
    return each([&](auto k) { return xsimd::fnma(a[k], b[k], c[k]); });
  }
  friend Pack select(const Mask& first, Self a, Self b) {
    return each([&](auto k) { return xsimd::select(first[k], a[k], b[k]); });
  }

 private:
  template <class Function>
  static Pack each(Function function) {
    return by_parts<Pack>(function);
  }
  template <class Function>
  static Mask test(Function function) {
    return by_parts<Mask>(function);
  }
};

template <std::size_t count>
inline Pack<count> inverse(const Pack<count>& x) {
  return by_parts<Pack<count>>([&](auto k) { return inverse(x[k]); });
}

}  // namespace scrcox::SCRCOX_TARGET
