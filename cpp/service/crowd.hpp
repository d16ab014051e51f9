// Draws a trial's users and probes, and hands them on in batches.
#pragma once

#include <bit>

#include "service/gatherer.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

class Crowd {
 public:
  Crowd(const Scene& scene, Field& field, Generator& generator)
      : scene_(scene), field_(field), generator_(generator) {}

  // Calls body(batch) until all the users have come.
  template <class Body>
  void users(Random& random, const Body& body) {
    Batcher batcher(field_, groups_, body);
    if (const auto& gathering = scene_.gathering) {
      gatherer_.restart();
      for (const Vector& anchor : field_.anchors) {
        gatherer_.draw(anchor, static_cast<std::size_t>(random.poisson(gathering->users)), 0,
                       batcher);
      }
      gatherer_.flush(0, batcher);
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
      const std::span<const Vector> anchors(field_.anchors.data(), field_.probed_anchors);
      const auto weight = static_cast<std::uint32_t>(unit / gathering->probes /
                                                     static_cast<double>(anchors.size()));
      for (const Vector& anchor : anchors)
        gatherer_.draw(anchor, gathering->probes, weight, batcher);
      gatherer_.flush(weight, batcher);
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

  static constexpr std::size_t stride = 1024;  // users; each stride may end in a part-filled group

  const Scene& scene_;
  Field& field_;
  Generator& generator_;
  Gatherer gatherer_{scene_, field_, generator_};
  std::array<Group, most_groups> groups_{};
  std::array<std::uint32_t, stride + width> spots_{};
};

}  // namespace scrcox::SCRCOX_TARGET::serving
