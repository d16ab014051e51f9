// Draws people about the anchors of rings, and groups them by where they land.
#pragma once

#include <unordered_map>

#include "service/group.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

// Space is cut into cubes. Each that anyone lands in becomes a patch, with a group that is handed
// on whenever it fills. So a group sees one sky however wide the spread, and nobody is stored long.
class Gatherer {
 public:
  Gatherer(const Scene& scene, Field& field, Generator& generator)
      : scene_(scene),
        field_(field),
        generator_(generator),
        side_(std::clamp(scene.radios[0].reach, least_side, greatest_side)) {}

  void restart() {
    patch_of_.clear(), filling_.clear();
    last_cube_ = no_cube;
  }

  // Each person goes a normal distance from the anchor, along a great circle.
  void draw(const Vector& up, std::size_t count, std::uint32_t weight, auto& batcher) {
    const double across = std::sqrt(up[0] * up[0] + up[1] * up[1]);  // none is right at a pole
    const Vector east{-up[1] / across, up[0] / across, 0};
    const Vector north{-up[2] * east[1], up[2] * east[0], across};
    const auto scale =
        static_cast<float>(scene_.gathering->spread / pi * std::sqrt(2 * std::numbers::ln2));
    for (std::size_t done = 0; done < count; done += width) {
      Floats way = scale * xsimd::sqrt(generator_.exponential());
      way -= 2.0f * xsimd::nearbyint(0.5f * way);
      const Floats bearing = generator_.uniform(-1, 2), level = sine_of_half_turns(way);
      const Lanes<float> drop(2.0f * hav_of_half_turns(way)),
          eastward(level * sine_of_half_turns(bearing));
      const Lanes<float> northward(level * (1.0f - 2.0f * hav_of_half_turns(bearing)));
      for (std::size_t lane = 0; lane < std::min(width, count - done); ++lane) {
        Vector at;
        for (std::size_t axis = 0; axis < 3; ++axis) {
          at[axis] = (1.0 - drop[lane]) * up[axis] + eastward[lane] * east[axis] +
                     northward[lane] * north[axis];
        }
        const std::size_t patch = patch_at(at);
        Filling& group = filling_[patch];
        const Vector& centre = field_.patches()[patch].centre;
        for (std::size_t axis = 0; axis < 3; ++axis)
          group.offset[axis][group.count] = static_cast<float>(at[axis] - centre[axis]);
        if (++group.count == width) hand_on(patch, weight, batcher);
      }
    }
  }

  // Hands on the groups that did not fill.
  void flush(std::uint32_t weight, auto& batcher) {
    for (std::size_t patch = 0; patch < filling_.size(); ++patch) {
      if (filling_[patch].count > 0) hand_on(patch, weight, batcher);
    }
  }

 private:
  // A cube's three indices must fit in 21 bits each. A larger one would stray too far from the
  // sphere for its side to bound its patch's radius.
  static constexpr double least_side = 2e-6, greatest_side = 0.2;
  static constexpr std::uint64_t no_cube = ~std::uint64_t{0};

  struct Filling {
    std::array<Lanes<float>, 3> offset;
    std::size_t count;
  };

  std::size_t patch_at(const Vector& at) {
    std::uint64_t cube = 0;
    Vector middle;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const auto index = static_cast<std::int32_t>((at[axis] + 2) * (1 / side_));
      cube = cube << 21 | static_cast<std::uint64_t>(index);
      middle[axis] = (index + 0.5) * side_ - 2;
    }
    if (cube == last_cube_) return last_patch_;
    const auto [entry, is_new] = patch_of_.try_emplace(cube, filling_.size());
    if (is_new) field_.add_patch(middle, side_), filling_.push_back({});
    last_cube_ = cube;
    return last_patch_ = entry->second;
  }

  void hand_on(std::size_t patch, std::uint32_t weight, auto& batcher) {
    const std::size_t count = std::exchange(filling_[patch].count, 0);
    Group& group = batcher.next();
    group.offset = filling_[patch].offset;
    group.key.set(generator_.next());
    group.weight.set(xsimd::select(xsimd::batch_bool_cast<std::uint32_t>(first_lanes(count)),
                                   Words(weight), Words(0)));
    batcher.add(patch, count);
  }

  const Scene& scene_;
  Field& field_;
  Generator& generator_;
  double side_;
  std::unordered_map<std::uint64_t, std::size_t> patch_of_;
  std::vector<Filling> filling_;  // for each patch
  std::uint64_t last_cube_ = no_cube;
  std::size_t last_patch_ = 0;
};

}  // namespace scrcox::SCRCOX_TARGET::serving
