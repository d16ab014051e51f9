// Sixteen random streams side by side, and rows of one value for each.
//
// There are sixteen whatever the vector width. Narrow targets take them a slice at a time, and
// each stream gives the same words on every target.
#pragma once

#include "core/random.hpp"
#include "core/simd.hpp"

namespace scrcox::SCRCOX_TARGET {

inline constexpr std::size_t lanes = 16;

template <class Scalar>
struct alignas(64) Row {
  using Vector = xsimd::batch<Scalar, Arch>;

  Vector get(std::size_t slice) const { return Vector::load_aligned(lane + slice); }
  void set(std::size_t slice, Vector value) { value.store_aligned(lane + slice); }

  Scalar lane[lanes];
};

// Calls body with the first lane of each slice.
template <class Body>
inline void for_each_slice(Body&& body) {
  for (std::size_t slice = 0; slice < lanes; slice += Floats::size) body(slice);
}

// How many rows are best drawn together. Fitted: more would spill AVX2's sixteen registers.
inline constexpr std::size_t abreast = 4;

template <std::size_t count>
using Abreast = std::integral_constant<std::size_t, count>;

// Calls body(first row, how many as an Abreast) until these rows are done.
template <std::size_t most = abreast, class Body>
inline void for_rows_abreast(std::size_t row, std::size_t end, Body&& body) {
  if constexpr (most > 1) {
    for (; row + most <= end; row += most) body(row, Abreast<most>{});
  }
  for (; row < end; ++row) body(row, Abreast<1>{});
}

// Setting up the wider loop costs about as much as it saves on this many rows, and a sparse network
// under a mask has fewer.
inline constexpr std::size_t few_rows = 8;

// Calls body(how many to take abreast).
template <class Body>
inline void with_width_for(std::size_t rows, Body&& body) {
  rows < few_rows ? body(Abreast<1>{}) : body(Abreast<abreast>{});
}

// One slice of the streams: xoshiro128+ (Blackman and Vigna, 2021). Its lowest bits are weak, and
// are lost in the conversion to floating point.
struct Generator {
  Words a, b, c, d;

  // Just under 2^-31, since whole() can round up to 2^31.
  static constexpr float step = 0x1.fffffep-32f;

  Words next() {
    const Words result = a + d, mixed = b ^ d, shifted = b << 9;
    b = xor3(b, c, a);
    c = xor3(shifted, c, a);
    a ^= mixed;
    d = xsimd::rotl(mixed, 11);
    return result;
  }

  Ints next_signed() { return xsimd::bitwise_cast<std::int32_t>(next()); }

  Floats whole() { return xsimd::to_float(xsimd::bitwise_cast<std::int32_t>(next() >> 1)); }

  // In (0, 1). Small values keep all their bits.
  Floats uniform() { return xsimd::fma(whole(), Floats(step), Floats(0x1p-32f)); }

  // lo + width * uniform(), in one step.
  Floats uniform(float lo, float width) {
    return xsimd::fma(whole(), Floats(width * step), Floats(lo + width * 0x1p-32f));
  }

  // The same from two words, for when values below 1e-8 matter.
  Floats fine_uniform() {
    const Floats coarse = whole();
    return (coarse + uniform()) * step;
  }

  // -log2 of a uniform: an exponential variable of mean 1 / ln 2.
  Floats exponential() { return negative_log2(uniform()); }

  // The haversine of a uniform angle.
  Floats hav_uniform() { return hav_of_half_turns(xsimd::to_float(next_signed()) * 0x1p-31f); }

  // The next few exponentials.
  template <std::size_t count>
  Several<count> exponentials() {
    Several<count> values;
    for (Floats& value : values) value = uniform();
    return negative_log2(values);
  }

  // Streams unrelated to these, which do not move.
  Generator offshoot() const {
    const auto scramble = [](Words x) {
      x = (x ^ (x >> 16)) * Words(0x85ebca6b);  // the finaliser of MurmurHash3
      x = (x ^ (x >> 13)) * Words(0xc2b2ae35);
      return x ^ (x >> 16);
    };
    return {scramble(a), scramble(b), scramble(c), scramble(d)};
  }
};

// An event of fixed chance, to within 2^-32.
class Chance {
 public:
  explicit Chance(double chance)
      : bar_(static_cast<std::int32_t>(std::clamp(chance * 0x1p32 + 0.5, 0.0, 0x1p32 - 1) -
                                       0x1p31)) {}
  auto happens(Generator& generator) const { return generator.next_signed() < Ints(bar_); }

 private:
  std::int32_t bar_;
};

class Streams {
 public:
  explicit Streams(Random& random) {
    for (auto& row : state_) {
      for (auto& word : row.lane) word = static_cast<std::uint32_t>(random.bits());
    }
  }

  // Calls body(generator, slice) for each slice, with the state in registers.
  template <class Body>
  SCRCOX_HOT void draw(const Body& given) {
    const Body body = given;  // so that the loop's stores cannot alias what it captured
    for_each_slice([&](std::size_t slice) {
      Generator generator{state_[0].get(slice), state_[1].get(slice), state_[2].get(slice),
                          state_[3].get(slice)};
      body(generator, slice);
      state_[0].set(slice, generator.a);
      state_[1].set(slice, generator.b);
      state_[2].set(slice, generator.c);
      state_[3].set(slice, generator.d);
    });
  }

 private:
  Row<std::uint32_t> state_[4];
};

}  // namespace scrcox::SCRCOX_TARGET
