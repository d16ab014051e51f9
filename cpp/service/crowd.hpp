// Draws a trial's users and probes, and hands them on a vector at a time.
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
  using Batch = xsimd::batch<Scalar, Arch>;

  Lanes() = default;
  explicit Lanes(Batch values) { values.store_aligned(lane); }
  Batch all() const { return Batch::load_aligned(lane); }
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
struct People {
  std::size_t patch, count;
  Triple offset;  // from the patch's centre, on a sphere of radius 1
  Words spot;
  Words key;  // with a platform's keys, this fixes the path between them
};

// sin(pi x) for x in [-1, 1], precise near zero.
inline Floats sine_of_half_turns(Floats x) {
  const Floats size = xsimd::abs(x), folded = xsimd::min(size, 1.0f - size);
  return xsimd::copysign(xsimd::sqrt(hav_of_half_turns(folded + folded)), x);
}

class Crowd {
 public:
  Crowd(const Scene& scene, const Field& field, Generator& generator)
      : scene_(scene), field_(field), generator_(generator) {}

  // Calls body(people) until all the users have come, patch by patch.
  template <class Body>
  void users(Random& random, const Body& body) {
    if (const auto& gathering = scene_.gathering) {
      for (std::size_t patch = 0; patch < field_.patches().size(); ++patch) {
        gather(patch, static_cast<std::size_t>(random.poisson(gathering->users)), body);
      }
      return;
    }
    const Spots& ground = scene_.spots;
    std::size_t patch = 0, count = 0;
    std::uint32_t spot = 0;
    for (double along = 0; along < ground.users;) {
      const Lanes<float> gaps(generator_.exponential());
      for (std::size_t lane = 0; lane < width; ++lane) {
        along += std::numbers::ln2 * gaps[lane];
        if (along >= ground.users) break;
        if (along >= ground.stretch_ends[spot]) {
          spot = std::max(spot, ground.guide[static_cast<std::size_t>(along * ground.guide_scale)]);
          while (along >= ground.stretch_ends[spot]) ++spot;
          if (spot >= ground.patches[patch].end) {
            if (count > 0) body(in_spots(patch, std::exchange(count, 0)));
            while (spot >= ground.patches[patch].end) ++patch;
          }
        }
        spot_of_[count++] = spot;
        if (count == width) body(in_spots(patch, std::exchange(count, 0)));
      }
    }
    if (count > 0) body(in_spots(patch, count));
  }

  // The same for the probes. While body runs, spot(lane) has a probe's weight and place.
  template <class Body>
  void probes(Random& random, const Body& body) {
    const std::size_t shift = random.bits() % scene_.spots.shifts;
    const std::vector<Patch>& patches = field_.patches();
    if (const auto& gathering = scene_.gathering) {
      const auto rings = std::ranges::count_if(patches, &Patch::probed);
      gathered_.weight =
          static_cast<std::uint32_t>(unit / gathering->probes / static_cast<double>(rings));
      spots_ = &gathered_;
      spot_of_ = {};
    }
    for (std::size_t patch = 0; patch < patches.size(); ++patch) {
      if (!patches[patch].probed) continue;
      if (scene_.gathering) {
        gather(patch, scene_.gathering->probes, body);
        continue;
      }
      std::size_t count = 0;
      for (std::uint32_t spot = patches[patch].first; spot < patches[patch].end; ++spot) {
        if (spots_[spot].shift != shift) continue;
        for (std::uint32_t left = spots_[spot].probes; left > 0; --left) {
          spot_of_[count++] = spot;
          if (count == width) body(in_spots(patch, std::exchange(count, 0)));
        }
      }
      if (count > 0) body(in_spots(patch, count));
    }
  }

  const Spot& spot(std::size_t lane) const { return spots_[spot_of_[lane]]; }

 private:
  SCRCOX_HOT People in_spots(std::size_t patch, std::size_t count) {
    const bool one_spot = spot_of_[0] == spot_of_[count - 1];  // since they come in order
    const auto column = [&](auto value_of) {
      if (one_spot) return Floats(value_of(spot_of_[0]));
      Lanes<float> values;
      for (std::size_t lane = 0; lane < width; ++lane) values[lane] = value_of(spot_of_[lane]);
      return values.all();
    };
    People people{patch, count, {}, spot_of_.all(), generator_.next()};
    for (std::size_t axis = 0; axis < 3; ++axis) {
      people.offset[axis] = column([&](std::uint32_t i) { return spots_[i].offset[axis]; });
    }
    if (scene_.spots.boxes.empty()) return people;

    // A uniform point of each box, worked out as a change from its middle to keep the digits.
    const auto of_box = [&](float Box::* part) {
      return column([&](std::uint32_t i) { return scene_.spots.boxes[i].*part; });
    };
    const Floats rise = of_box(&Box::half_rise) * generator_.uniform(-1, 2);
    const Floats turn = of_box(&Box::half_width) * generator_.uniform(-1, 2);
    const Floats middle = of_box(&Box::cos_latitude);
    const Floats growth = -rise * xsimd::fma(of_box(&Box::sin_latitude), Floats(2), rise);
    const Floats cosine =
        xsimd::sqrt(xsimd::max(xsimd::fma(middle, middle, growth), Floats(1e-30f)));
    const Floats out = growth / (cosine + middle) - 2.0f * cosine * hav_of_half_turns(turn);
    const Floats east = cosine * sine_of_half_turns(turn);
    const Floats side = of_box(&Box::sin_longitude), front = of_box(&Box::cos_longitude);
    people.offset[0] += out * front - east * side;
    people.offset[1] += out * side + east * front;
    people.offset[2] += rise;
    return people;
  }

  // Goes a normal distance from the patch's centre, along a great circle.
  template <class Body>
  void gather(std::size_t patch, std::size_t count, const Body& body) {
    const auto [x, y, z] = field_.patches()[patch].centre;
    const double across = std::sqrt(x * x + y * y);  // an anchor is never right at a pole
    const Vector up{x, y, z}, east{-y / across, x / across, 0};
    const Vector north{-z * east[1], z * east[0], across};
    const auto scale =
        static_cast<float>(scene_.gathering->spread / pi * std::sqrt(2 * std::numbers::ln2));
    for (std::size_t done = 0; done < count; done += width) {
      Floats way = scale * xsimd::sqrt(generator_.exponential());
      way -= 2.0f * xsimd::nearbyint(0.5f * way);
      const Floats bearing = generator_.uniform(-1, 2), level = sine_of_half_turns(way);
      const Floats drop = 2.0f * hav_of_half_turns(way),
                   eastward = level * sine_of_half_turns(bearing);
      const Floats northward = level * (1.0f - 2.0f * hav_of_half_turns(bearing));
      People people{patch, std::min(width, count - done), {}, Words(0), generator_.next()};
      for (std::size_t axis = 0; axis < 3; ++axis) {
        people.offset[axis] = eastward * static_cast<float>(east[axis]) +
                              northward * static_cast<float>(north[axis]) -
                              drop * static_cast<float>(up[axis]);
      }
      body(people);
    }
  }

  const Scene& scene_;
  const Field& field_;
  Generator& generator_;
  const Spot* spots_ = scene_.spots.spots.data();
  Spot gathered_{};
  Lanes<std::uint32_t> spot_of_;
};

}  // namespace scrcox::SCRCOX_TARGET::serving
