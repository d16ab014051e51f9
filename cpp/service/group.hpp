// People a vector at a time, and batches of such groups.
#pragma once

#include "core/random_lanes.hpp"
#include "service/field.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

using namespace service;

using Mask = Floats::batch_bool_type;
using Triple = std::array<Floats, 3>;
inline constexpr std::size_t width = Floats::size;

// One vector, whose lanes can be read and written singly.
template <class Scalar>
struct alignas(64) Lanes {
  using Whole = xsimd::batch<Scalar, Arch>;

  Lanes() = default;
  explicit Lanes(Whole values) { set(values); }
  void set(Whole values) { values.store_aligned(lane); }
  Whole all() const { return Whole::load_aligned(lane); }
  Scalar& operator[](std::size_t i) { return lane[i]; }
  Scalar operator[](std::size_t i) const { return lane[i]; }

  Scalar lane[width]{};
};

inline Mask first_lanes(std::size_t count) {
  alignas(64) static constexpr float numbers[]{0, 1, 2,  3,  4,  5,  6,  7,
                                               8, 9, 10, 11, 12, 13, 14, 15};
  return Floats::load_aligned(numbers) < static_cast<float>(count);
}

// People in one patch. The lanes past `count` hold harmless numbers.
struct Group {
  std::array<Lanes<float>, 3> offset;  // from the patch's centre, on a sphere of radius 1
  Lanes<std::uint32_t> spot;
  Lanes<std::uint32_t> key;     // with a platform's keys, this fixes the path between them
  Lanes<std::uint32_t> weight;  // of a probe, and 0 past the count
  std::size_t patch, count, seat;
};

// Groups go through each stage of the work together. One alone would wait on its long chains of
// operations, and on loops whose lengths cannot be predicted.
inline constexpr std::size_t most_groups = 8;  // fitted: their paths about fill the first cache
using Batch = std::span<const Group>;

// Collects groups, and calls body(batch) whenever there are enough.
template <class Body>
class Batcher {
 public:
  Batcher(Field& field, std::array<Group, most_groups>& groups, const Body& body)
      : field_(field), groups_(groups), body_(body) {}

  Group& next() { return groups_[count_]; }

  // Keeps the group that next() gave.
  void add(std::size_t patch, std::size_t people) {
    next().patch = patch, next().count = people;
    candidates_ += field_.near(patch).size();
    if (++count_ == most_groups || candidates_ > most_candidates) flush();
  }

  void flush() {
    if (count_ > 0) body_(Batch(groups_.data(), count_));
    count_ = candidates_ = 0;
  }

 private:
  static constexpr std::size_t most_candidates = 128;  // under a crowded sky, one group is enough

  Field& field_;
  std::array<Group, most_groups>& groups_;
  const Body& body_;
  std::size_t count_ = 0, candidates_ = 0;
};

// sin(pi x) for x in [-1, 1], precise near zero.
inline Floats sine_of_half_turns(Floats x) {
  const Floats size = xsimd::abs(x), folded = xsimd::min(size, 1.0f - size);
  return xsimd::copysign(xsimd::sqrt(hav_of_half_turns(folded + folded)), x);
}

}  // namespace scrcox::SCRCOX_TARGET::serving
