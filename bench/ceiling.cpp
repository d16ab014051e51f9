// The ceiling: a bare single-precision loop, compiled for this processor alone.
//
// Each platform costs a generator step, a cosine, another step, a logarithm and a division, and
// each ring a step and a square root. Every trial has the same number of rings and platforms, and
// there is no mask, no other exponent and no care for precision.
#include <cstdint>
#include <initializer_list>

#if defined(__AVX512F__)
#include <immintrin.h>
constexpr int width = 16;
#elif defined(__AVX2__)
constexpr int width = 8;
#else
constexpr int width = 4;
#endif

namespace {

using Floats = float __attribute__((vector_size(4 * width)));
using Ints = std::int32_t __attribute__((vector_size(4 * width)));
using Words = std::uint32_t __attribute__((vector_size(4 * width)));

struct Xoshiro {
  Words a, b, c, d;

  Floats uniform() {
    const Words word = a + d, shifted = b << 9;
    c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted;
    d = d << 11 | d >> 21;
    return __builtin_convertvector(reinterpret_cast<Ints>(word >> 1), Floats) * 0x1p-31f + 0x1p-32f;
  }
};

// cos(pi x) on [0, 1], and -log2 x, each to about 1e-4.
Floats cosine(Floats x) {
  const Floats t = 0.5f - x, s = t * t;
  return t * (3.140634f + s * (-5.136811f + s * 2.299245f));
}
Floats exponential(Floats x) {
  const Ints bits = reinterpret_cast<Ints>(x);
  const Floats m = reinterpret_cast<Floats>((bits & 0x7fffff) | 0x3f800000) - 1.0f;
  const Floats twos = __builtin_convertvector(127 - (bits >> 23), Floats);
  return twos - m * (1.439015f + m * (-0.679944f + m * (0.325596f - m * 0.084769f)));
}

#if defined(__AVX512F__)
Floats over(Floats x, Floats y) { return x * _mm512_rcp14_ps(y); }
Floats root(Floats x) { return x * _mm512_rsqrt14_ps(x); }
#else
Floats over(Floats x, Floats y) { return x / y; }
Floats root(Floats x) {
  for (int i = 0; i < width; ++i) x[i] = __builtin_sqrtf(x[i]);
  return x;
}
#endif

}  // namespace

// Returns the share of covered trials. A squared distance is offset + slope u - swing
// sqrt(u (1 - u)) cos alpha, for a uniform u.
extern "C" double ceiling(int trials, int rings, int per_ring, float offset, float slope,
                          float swing, float threshold) {
  Xoshiro random;
  std::uint64_t seed = 1;
  for (Words* words : {&random.a, &random.b, &random.c, &random.d}) {
    for (int i = 0; i < width; ++i) {
      seed = seed * 6364136223846793005u + 1442695040888963407u;
      (*words)[i] = static_cast<std::uint32_t>(seed >> 32);
    }
  }
  Ints covered = {};
  for (int trial = 0; trial < trials; trial += width) {
    Floats nearest = Floats{} + 1e30f, interference = {};
    for (int ring = 0; ring < rings; ++ring) {
      const Floats u = random.uniform(), middle = offset + slope * u;
      const Floats reach = swing * root(u * (1.000001f - u));
      for (int platform = 0; platform < per_ring; ++platform) {
        const Floats range = middle - reach * cosine(random.uniform());
        interference += over(exponential(random.uniform()), range > nearest ? range : nearest);
        nearest = range < nearest ? range : nearest;
      }
    }
    covered -= exponential(random.uniform()) > threshold * interference * nearest;
  }
  double total = 0;
  for (int i = 0; i < width; ++i) total += covered[i];
  return total / trials;
}
