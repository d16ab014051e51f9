// Places one tier's platforms in a block of trials, and keeps those in view.
//
// Here the lanes are platforms, not trials, so that rows come out in the order of their trials.
#pragma once

#include <limits>
#include <numeric>
#include <vector>

#include "simulation/draw/ring_placer.hpp"

namespace scrcox::SCRCOX_TARGET {

// A growing array with room for a row of lanes past its end, so that loops need no tails.
template <class Scalar>
class Column {
 public:
  using Vector = xsimd::batch<Scalar, Arch>;

  void make_room(std::size_t size) {
    if (values_.size() < size + 2 * lanes) values_.resize(size + size / 4 + 2 * lanes);
  }
  Vector get(std::size_t at) const { return Vector::load_unaligned(values_.data() + at); }
  // The values at some steps past `at`, which are fewer than the lanes. A gather is far slower.
  Vector spread(std::size_t at, Ints steps) const {
    return xsimd::bitwise_cast<Scalar>(shuffled(xsimd::bitwise_cast<float>(get(at)), steps));
  }
  void set(std::size_t at, Vector value) { value.store_unaligned(values_.data() + at); }
  // Stores the chosen lanes side by side.
  void set_chosen(std::size_t at, Vector value, Floats::batch_bool_type chosen) {
    if constexpr (Floats::size == 16) {  // only AVX-512 has an instruction for it
      const Floats packed = xsimd::compress(xsimd::bitwise_cast<float>(value), chosen);
      return set(at, xsimd::bitwise_cast<Scalar>(packed));
    }
    set(at, value);
    if (xsimd::all(chosen)) return;
    for (std::size_t lane = 0, to = at, mask = chosen.mask(); lane < Vector::size; ++lane)
      values_[to] = values_[at + lane], to += mask >> lane & 1;
  }
  Scalar& operator[](std::size_t at) { return values_[at]; }
  const Scalar& operator[](std::size_t at) const { return values_[at]; }

 private:
  std::vector<Scalar> values_;
};

// Calls body(generator, place) for each vector of `count` values.
template <class Body>
inline void draw_each(Streams& streams, std::size_t count, Body body) {
  streams.draw([=](Generator& generator, std::size_t slice) {
    for (std::size_t at = 0; at < count; at += lanes) body(generator, at + slice);
  });
}

// 0, 1, 2 and so on.
inline Ints counting() {
  static constexpr std::int32_t numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return Ints::load_unaligned(numbers);
}

// Half the sine of the angle that has this haversine, and never 0.
inline Floats half_sine(Floats hav) {
  return 0.5f * twice_root(xsimd::max(xsimd::fnma(hav, hav, hav), Floats(1e-36f)));
}

// The angle of the point (x, y) in turns, from -1/2 to 1/2. Small ones keep their digits.
template <std::size_t count>
inline Several<count> turns_of(const Several<count>& y, const Several<count>& x) {
  // atan(t) / (2 pi t) in powers of t^2, up to t = 1. Fitted, to 1e-7 of itself.
  static constexpr std::array<float, 10> series{
      -2.775186560e-04f, 1.699889294e-03f,  -4.888843377e-03f, 9.145609273e-03f,  -1.332455361e-02f,
      1.741186744e-02f,  -2.269799947e-02f, 3.182817260e-02f,  -5.305156647e-02f, 1.591549427e-01f};
  Several<count> t, squares;
  for (std::size_t k = 0; k < count; ++k) {
    const Floats across = xsimd::abs(y[k]), along = xsimd::abs(x[k]);
    t[k] = xsimd::min(across, along) * inverse(xsimd::max(across, along) + 1e-30f);
    squares[k] = t[k] * t[k];
  }
  Several<count> turns = polynomial(squares, series);
  for (std::size_t k = 0; k < count; ++k) {
    const Floats acute = turns[k] * t[k];
    const Floats open = xsimd::select(xsimd::abs(y[k]) > xsimd::abs(x[k]), 0.25f - acute, acute);
    turns[k] = xsimd::copysign(xsimd::select(x[k] < 0.0f, 0.5f - open, open), y[k]);
  }
  return turns;
}

// Draws counts by inversion. The steps that it compares with are few beside the count itself.
class CountLaw {
 public:
  explicit CountLaw(std::int32_t fixed) : least_(fixed) {}

  // With `occupied`, the count is given not to be zero.
  CountLaw(const CountSteps& law, bool occupied) {
    std::size_t step = occupied && law.first == 0 ? 1 : 0;
    least_ = static_cast<std::int32_t>(law.first + static_cast<std::int64_t>(step));
    for (double above = 1; step < law.onward.size() && (above *= law.onward[step]) > 0x1p-33;
         ++step)
      bars_.push_back(
          static_cast<std::int32_t>(std::min(above * 0x1p32 + 0.5, 0x1p32 - 1) - 0x1p31));
  }

  void draw(Streams& streams, std::size_t count, Column<std::int32_t>& out) const {
    out.make_room(count);
    draw_each(streams, count, [this, &out](Generator& generator, std::size_t at) {
      const Ints word = generator.next_signed();
      Ints drawn(least_);
      for (const std::int32_t bar : bars_) drawn = xsimd::incr_if(drawn, word < bar);
      out.set(at, drawn);
    });
  }

 private:
  std::int32_t least_;
  std::vector<std::int32_t> bars_;  // a word below each adds one
};

// The platforms in view. A trial is numbered within its block, and a ring within its tier.
struct Placed {
  void make_room(std::size_t rows) {
    trial.make_room(rows), ring.make_room(rows);
    for (auto* column : {&hav, &bearing, &toward, &across}) column->make_room(rows);
  }

  std::size_t size = 0;
  Column<std::int32_t> trial, ring;
  Column<float> hav;
  // Its anchor's bearing in turns, and the platform's level offset along that and across it.
  Column<float> bearing, toward, across;
};

class PathPlacer {
 public:
  PathPlacer(const Geometry& geometry, const simulation::Belt& belt, Team& team)
      : geometry_(geometry),
        team_(team),
        placer_(geometry, belt),
        rings_a_trial_(belt.ring_counts(geometry), false),
        platforms_a_ring_(geometry.poisson
                              ? CountLaw(CountSteps(geometry.per_ring), true)
                              : CountLaw(static_cast<std::int32_t>(geometry.per_ring))),
        visible_(static_cast<float>(belt.visible_hav)),
        // Fitted: the rings then stay in the first-level cache, and their platforms in the second.
        batch_(static_cast<std::size_t>(std::clamp(32768 / geometry.per_ring, 1.0, 512.0))) {
    for (auto* column : {&base_, &span_, &ahead_, &back_, &bearing_}) column->make_room(batch_);
    for (auto* column : {&trial_, &number_, &phase_}) column->make_room(batch_);
  }

  // Finds `placed.size`. With a stream for the rings' bearings, it fills the columns too.
  void place(std::size_t trials, Streams& places, Streams* bearings) {
    placed.size = 0;
    rings_a_trial_.draw(places, trials, ring_counts);
    std::size_t used = 0;
    for (std::size_t trial = 0; trial < trials; ++trial) {
      for (std::int32_t done = 0, rings = ring_counts[trial]; done < rings;) {
        const std::int32_t run = std::min(rings - done, static_cast<std::int32_t>(batch_ - used));
        for (std::int32_t i = 0; bearings && i < run; i += std::int32_t{Ints::size}) {
          trial_.set(used + static_cast<std::size_t>(i), Ints(static_cast<std::int32_t>(trial)));
          number_.set(used + static_cast<std::size_t>(i), counting() + (done + i));
        }
        done += run, used += static_cast<std::size_t>(run);
        if (used == batch_) place_batch(std::exchange(used, 0), places, bearings);
      }
    }
    if (used > 0) place_batch(used, places, bearings);
  }

  Placed placed;
  Column<std::int32_t> ring_counts;  // of each trial

 private:
  void place_batch(std::size_t rings, Streams& places, Streams* bearings) {
    place_rings(rings, places, bearings);
    platforms_a_ring_.draw(places, rings, ends_);
    std::partial_sum(&ends_[0], &ends_[rings], &ends_[0]);
    std::fill_n(&ends_[rings], 2 * lanes, std::numeric_limits<std::int32_t>::max());
    const auto platforms = static_cast<std::size_t>(ends_[rings - 1]);
    if (++batches_ % 16 == 0) team_.check();
    if (!geometry_.even) {
      angle_.make_room(platforms);
      draw_each(places, platforms, [angles = &angle_[0]](Generator& generator, std::size_t at) {
        generator.next_signed().store_unaligned(angles + at);
      });
    }
    if (!bearings && visible_ >= 1) {
      placed.size += platforms;
      return;
    }
    if (bearings) placed.make_room(placed.size + platforms);
    place_platforms(rings, platforms, bearings != nullptr);
  }

  void place_rings(std::size_t rings, Streams& places, Streams* bearings) {
    const auto sine = static_cast<float>(std::sin(geometry_.ring_angle)),
               cosine = static_cast<float>(std::cos(geometry_.ring_angle));
    const auto keep = [=, this](std::size_t row, std::size_t slice, Ring ring) {
      const std::size_t at = row * lanes + slice;
      base_.set(at, ring.base), span_.set(at, ring.span);
      ahead_.set(at, half_sine(ring.anchor) * (2 * cosine));
      back_.set(at, (1.0f - 2.0f * ring.anchor) * sine);
    };
    placer_.place<true>(places, (rings + lanes - 1) / lanes, keep);
    if (geometry_.even) {
      draw_each(places, rings, [this](Generator& generator, std::size_t at) {
        phase_.set(at, generator.next_signed());
      });
    }
    if (!bearings) return;
    draw_each(*bearings, rings, [this](Generator& generator, std::size_t at) {
      bearing_.set(at, generator.uniform());
    });
  }

  // Every ring has a platform, so a vector of platforms is on at most a vector of rings. One
  // routine both counts and keeps, so that the two passes round alike.
  SCRCOX_HOT void place_platforms(std::size_t rings, std::size_t platforms, bool keeping) {
    const auto spacing =
        static_cast<std::int32_t>(geometry_.even ? std::llround(0x1p32 / geometry_.per_ring) : 0);
    const auto ring_sine = static_cast<float>(std::sin(geometry_.ring_angle));
    std::size_t ring = 0, size = placed.size;
    for (std::size_t at = 0; at < platforms; at += Ints::size) {
      const Ints number = counting() + static_cast<std::int32_t>(at);
      Ints steps = counting();
      const std::size_t first = ring;
      if (platforms > rings) {
        steps = Ints(0);
        for (std::int32_t step = Ints::size / 2; step > 0; step /= 2)
          steps +=
              xsimd::select(ends_.spread(first, steps + (step - 1)) <= number, Ints(step), Ints(0));
        ring += xsimd::count(ends_.get(first) <= static_cast<std::int32_t>(at + Ints::size));
      } else {
        ring += Ints::size;
      }
      // It is from the ring's nearest point to the user, and a whole turn is 2^32.
      const Ints angle = geometry_.even ? phase_.spread(first, steps) +
                                              (number - ends_.spread(first, steps)) * spacing
                                        : angle_.get(at);
      const Floats turn = hav_of_half_turns(xsimd::to_float(angle) * 0x1p-31f);
      const Floats hav = xsimd::min(
          xsimd::fma(turn, span_.spread(first, steps), base_.spread(first, steps)), Floats(1));
      const auto seen = (hav <= visible_) & xsimd::batch_bool_cast<float>(
                                                number < static_cast<std::int32_t>(platforms));
      if (keeping && xsimd::any(seen)) {
        const Floats quarter_on = hav_of_half_turns(xsimd::to_float(angle + (1 << 30)) * 0x1p-31f);
        const Floats toward =
            xsimd::fma(back_.spread(first, steps), 2.0f * turn - 1.0f, ahead_.spread(first, steps));
        placed.hav.set_chosen(size, hav, seen);
        placed.bearing.set_chosen(size, bearing_.spread(first, steps), seen);
        placed.toward.set_chosen(size, toward, seen);
        placed.across.set_chosen(size, (2.0f * quarter_on - 1.0f) * ring_sine, seen);
        placed.trial.set_chosen(size, trial_.spread(first, steps), seen);
        placed.ring.set_chosen(size, number_.spread(first, steps), seen);
      }
      size += xsimd::count(seen);
    }
    placed.size = size;
  }

  const Geometry& geometry_;
  Team& team_;
  RingPlacer placer_;
  CountLaw rings_a_trial_, platforms_a_ring_;
  float visible_;
  std::size_t batch_;  // rings that are placed together
  std::size_t batches_ = 0;
  // Of a batch of rings. A bearing is in turns, and a ring's platforms are numbered up to its end.
  Column<float> base_, span_, ahead_, back_, bearing_;
  Column<std::int32_t> trial_, number_, phase_, ends_;
  Column<std::int32_t> angle_;  // of its platforms
};

}  // namespace scrcox::SCRCOX_TARGET
