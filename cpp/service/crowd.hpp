// Draws a trial's users and probes, and hands them on in batches.
#pragma once

#include <bit>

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

class Crowd {
 public:
  Crowd(const Scene& scene, Field& field, Generator& generator)
      : scene_(scene), field_(field), generator_(generator) {}

  // Calls body(batch) until all the users have come.
  template <class Body>
  void users(Random& random, const Body& body) {
    Batcher batcher(field_, groups_, body);
    if (const auto& gathering = scene_.gathering) {
      for (std::size_t patch = 0; patch < field_.patches().size(); ++patch) {
        gather(patch, static_cast<std::size_t>(random.poisson(gathering->users)), 0, batcher);
      }
    } else {
      spread(batcher);
    }
    batcher.flush();
  }

  // The same for the probes: those of a shift, or else those about the rings.
  template <class Body>
  void probes(const Shift* shift, const Body& body) {
    Batcher batcher(field_, groups_, body);
    if (const auto& gathering = scene_.gathering) {
      const std::vector<Patch>& patches = field_.patches();
      const auto rings = static_cast<double>(std::ranges::count_if(patches, &Patch::probed));
      const auto weight = static_cast<std::uint32_t>(unit / gathering->probes / rings);
      for (std::size_t patch = 0; patch < patches.size(); ++patch) {
        if (patches[patch].probed) gather(patch, gathering->probes, weight, batcher);
      }
    } else {
      for (const Shift::Row& row : shift->rows) seat(row, batcher);
    }
    batcher.flush();
  }

 private:
  void seat(const Shift::Row& where, auto& batcher) {
    const std::vector<ProbeRow>& rows = scene_.spots.rows;
    const ProbeRow &row = rows[where.number],
                   &later = rows[std::min(where.number + most_groups, rows.size() - 1)];
    for (const auto& column : later.offset) prefetch(&column);
    prefetch(&later.spot), prefetch(&later.weight);
    for (std::size_t first = 0; first < where.count; first += width) {
      Group& group = batcher.next();
      for (std::size_t axis = 0; axis < 3; ++axis)
        group.offset[axis].set(Floats::load_aligned(&row.offset[axis][first]));
      group.spot.set(Words::load_aligned(&row.spot[first]));
      group.weight.set(Words::load_aligned(&row.weight[first]));
      group.seat = where.number * row_length + first;
      finish(group);
      batcher.add(where.patch, std::min(width, where.count - first));
    }
  }

  void spread(auto& batcher) {
    const Spots& ground = scene_.spots;
    std::size_t patch = 0;
    for (double along = 0; along < ground.users;) {
      const std::span<const std::uint32_t> spots = next_spots(along);
      for (std::size_t first = 0; first < spots.size();) {
        while (spots[first] >= ground.patches[patch].end) ++patch;
        Group& group = batcher.next();
        // Past the last user comes a spot that is in no patch.
        group.spot.set(Words::load_unaligned(&spots[first]));
        const auto inside = group.spot.all() < Words(ground.patches[patch].end);
        group.spot.set(xsimd::select(inside, group.spot.all(), Words(spots[first])));
        for (std::size_t lane = 0; lane < width; ++lane) {
          const auto [x, y, z] = ground.offsets[group.spot[lane]];
          group.offset[0][lane] = x, group.offset[1][lane] = y, group.offset[2][lane] = z;
        }
        const auto count = static_cast<std::size_t>(std::popcount(inside.mask()));
        finish(group);
        batcher.add(patch, count);
        first += count;
      }
    }
  }

  // Moves along the users' line, and returns the spots of the next few, which are in order.
  SCRCOX_HOT std::span<const std::uint32_t> next_spots(double& along) {
    const Spots& ground = scene_.spots;
    std::array<double, stride> points;
    std::size_t count = 0;
    double reached = along;
    for (; count < stride && reached < ground.users; count += width) {
      const Lanes<float> gaps(generator_.exponential() * std::numbers::ln2_v<float>);
      for (std::size_t lane = 0; lane < width; ++lane) points[count + lane] = reached += gaps[lane];
    }
    along = reached;
    while (count > 0 && points[count - 1] >= ground.users) --count;
    const double* const ends = ground.stretch_ends.data();
    for (std::size_t i = 0; i < count; ++i) {
      std::uint32_t spot = ground.guide[static_cast<std::uint32_t>(points[i] * ground.guide_scale)];
      spot += points[i] >= ends[spot];
      while (points[i] >= ends[spot]) [[unlikely]]
        ++spot;
      spots_[i] = spot;
    }
    std::fill_n(&spots_[count], width, ~0u);
    return {spots_.data(), count};
  }

  void finish(Group& group) {
    group.key.set(generator_.next());
    if (!scene_.spots.boxes.empty()) scatter(group);
  }

  // Moves each to a uniform point of its box. That is worked out as a change, to keep the digits.
  SCRCOX_HOT void scatter(Group& group) {
    Lanes<float> sin_latitude, cos_latitude, side, front, half_rise, half_width;
    for (std::size_t lane = 0; lane < width; ++lane) {
      const Box& box = scene_.spots.boxes[group.spot[lane]];
      sin_latitude[lane] = box.sin_latitude, cos_latitude[lane] = box.cos_latitude;
      side[lane] = box.sin_longitude, front[lane] = box.cos_longitude;
      half_rise[lane] = box.half_rise, half_width[lane] = box.half_width;
    }
    const Floats rise = half_rise.all() * generator_.uniform(-1, 2);
    const Floats turn = half_width.all() * generator_.uniform(-1, 2), middle = cos_latitude.all();
    const Floats growth = -rise * xsimd::fma(sin_latitude.all(), Floats(2), rise);
    const Floats cosine =
        xsimd::sqrt(xsimd::max(xsimd::fma(middle, middle, growth), Floats(1e-30f)));
    const Floats out = growth * inverse(cosine + middle) - 2.0f * cosine * hav_of_half_turns(turn);
    const Floats east = cosine * sine_of_half_turns(turn);
    auto& [x, y, z] = group.offset;
    x.set(x.all() + (out * front.all() - east * side.all()));
    y.set(y.all() + (out * side.all() + east * front.all()));
    z.set(z.all() + rise);
  }

  // Goes a normal distance from the patch's centre, along a great circle.
  void gather(std::size_t patch, std::size_t count, std::uint32_t weight, auto& batcher) {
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
      Group& group = batcher.next();
      for (std::size_t axis = 0; axis < 3; ++axis) {
        group.offset[axis].set(eastward * static_cast<float>(east[axis]) +
                               northward * static_cast<float>(north[axis]) -
                               drop * static_cast<float>(up[axis]));
      }
      group.weight.set(Words(weight));  // probes come in whole vectors
      finish(group);
      batcher.add(patch, std::min(width, count - done));
    }
  }

  static constexpr std::size_t stride = 1024;  // users; each stride may end in a part-filled group

  const Scene& scene_;
  Field& field_;
  Generator& generator_;
  std::array<Group, most_groups> groups_{};
  std::array<std::uint32_t, stride + width> spots_{};
};

}  // namespace scrcox::SCRCOX_TARGET::serving
