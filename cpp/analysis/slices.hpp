// The nodes of one panel, as a few vectors.
#pragma once

#include "core/quadrature.hpp"
#include "core/simd.hpp"

namespace scrcox::SCRCOX_TARGET {

// A panel's nodes go through each step together, so that their long chains of dependent
// operations overlap.
inline constexpr std::size_t slices = Nodes::padded / Doubles::size;
template <class Value>
using Sliced = std::array<Value, slices>;
using PerNode = Sliced<Doubles>;

inline Doubles slice_of(const double* values, std::size_t s) {
  return Doubles::load_unaligned(values + s * Doubles::size);
}

// PerNode with enough arithmetic to be the terms of a power series or of a Chebyshev series.
struct Bundle : PerNode {
  Bundle() = default;
  explicit Bundle(double value) { fill(Doubles(value)); }

  template <class Function>
  friend Bundle each_of(Bundle values, Function function) {
    for (Doubles& value : values) value = function(value);
    return values;
  }
  friend Bundle operator+(Bundle a, const Bundle& b) {
    for (std::size_t s = 0; s < slices; ++s) a[s] += b[s];
    return a;
  }
  friend Bundle operator-(Bundle a, const Bundle& b) {
    for (std::size_t s = 0; s < slices; ++s) a[s] -= b[s];
    return a;
  }
  friend Bundle operator*(Bundle a, const Bundle& b) {
    for (std::size_t s = 0; s < slices; ++s) a[s] *= b[s];
    return a;
  }
  friend Bundle operator*(Bundle values, double factor) { return values *= factor; }
  Bundle& operator*=(double factor) {
    for (Doubles& value : *this) value *= factor;
    return *this;
  }
  friend void add_product(Bundle& sum, const Bundle& a, const Bundle& b) {
    for (std::size_t s = 0; s < slices; ++s) sum[s] = xsimd::fma(a[s], b[s], sum[s]);
  }
};

template <class Function>
Doubles each_of(Doubles value, Function function) {
  return function(value);
}

}  // namespace scrcox::SCRCOX_TARGET
