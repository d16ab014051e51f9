// The steepest ground along many rays at once, a ray in each lane.
//
// Rays advance in legs of 16 stretches, each 15 cells long. Ceilings rule out most stretches. The
// rest are sampled, and then the gaps between samples that could hold a steeper point are walked
// exactly. Stretches and gaps wait in lists, so that every lane has work however much the rays
// differ.
#pragma once

#include <bit>
#include <cmath>
#include <numeric>

#include "terrain/legs.hpp"

namespace scrcox::SCRCOX_TARGET {

// Calls body(k, lane) wherever test(k) holds in the first `real` lanes. Several tests share a word,
// since the end of each loop over bits is a branch that cannot be foreseen.
template <class Test, class Body>
void for_each_true(int begin, int end, int real, Test&& test, Body&& body) {
  constexpr int per_word = 64 / float_lanes;
  for (int first = begin; first < end; first += per_word) {
    std::uint64_t word = 0;
    for (int k = first; k < std::min(first + per_word, end); ++k)
      word |= (test(k).mask() & ((std::uint64_t{1} << real) - 1)) << (float_lanes * (k - first));
    for (; word != 0; word &= word - 1) {
      const auto bit = static_cast<unsigned>(std::countr_zero(word));
      body(first + static_cast<int>(bit / float_lanes), static_cast<int>(bit % float_lanes));
    }
  }
}

class ManyRays {
 public:
  static constexpr int capacity = 256;

  ManyRays(const terrain::Relief& relief, double earth_radius_km)
      : relief_(relief),
        curvature_(static_cast<float>(1e-3 / earth_radius_km)),
        rows_per_radian_(static_cast<float>(180 / pi / relief.lattice.row_step)),
        columns_per_radian_(static_cast<float>(180 / pi / relief.lattice.column_step)),
        farthest_m_(static_cast<float>(relief.farthest_sight_m(earth_radius_km))) {}

  // For at most `capacity` rays.
  void search(std::span<const terrain::Sight> sights, float* out) {
    count_ = static_cast<int>(sights.size());
    for (int i = 0; i < count_; ++i) {
      const terrain::Sight& sight = sights[static_cast<std::size_t>(i)];
      const terrain::Standpoint& user = sight.user;
      const auto column = static_cast<float>(user.column), row = static_cast<float>(user.row);
      const float values[] = {static_cast<float>(i),
                              column,
                              row,
                              user.sin_latitude,
                              user.cos_latitude,
                              sight.east,
                              sight.north,
                              0,
                              user.eye_m,
                              sight.least,
                              sight.enough};
      for (int field = 0; field < kept_fields; ++field) rays_[field][i] = values[field];
      rays_[x_rest][i] = static_cast<float>(user.column - column),
      rays_[y_rest][i] = static_cast<float>(user.row - row);
    }
    for (bool first_leg = true; count_ > 0; first_leg = false) {
      // Spare lanes repeat the last ray, and list nothing.
      for (int i = count_; i % float_lanes != 0; ++i) {
        for (auto& field : rays_) field[i] = field[count_ - 1];
      }
      stretches_.count = 0;
      for (int i = 0; i < count_; i += float_lanes) begin_leg(i, first_leg);
      stretches_.pad();
      for (int i = 0; i < stretches_.count; i += float_lanes) {
        if (gaps_.count > gaps_.most - Samples::gaps * float_lanes) walk_gaps();
        sample_stretches(i);
      }
      walk_gaps();
      end_leg(out);
    }
  }

 private:
  // Positions are on the lattice, at the start of the leg, and rates are per metre.
  enum Field {
    number,
    x,
    y,
    sin_latitude,
    cos_latitude,
    east,
    north,
    behind,
    eye,
    best,
    enough,
    kept_fields,
    x_rest = kept_fields,
    y_rest,
    x_rate,
    y_rate,
    x_bend,
    y_bend,
    stretch,
    fields
  };

  static constexpr int per_leg = 16;
  static constexpr float stretch_cells = Samples::gaps - 1;  // so that samples reach past both ends
  // A leg is at most this share of the distance to the Earth's axis. Its parabola then strays by
  // about the cube of that, or 3 m in 50 km.
  static constexpr float leg_share = 0.01f;
  static constexpr float polar_cap = 1e-5f;  // a ray hops over it, since legs there would never end

  // Parts of rays' legs: a ray's slot, and the metres from the leg's start to the part's two ends.
  template <int size>
  struct List {
    static constexpr int most = size;

    // Fills the last vector with copies of the last part.
    void pad() {
      for (int i = count; i % float_lanes != 0; ++i)
        slot[i] = slot[count - 1], start[i] = start[count - 1], end[i] = end[count - 1];
    }

    int count = 0;
    alignas(64) std::int32_t slot[size + 16];
    alignas(64) float start[size + 16], end[size + 16], estimate[size + 16];
  };

  template <class Get>
  Legs legs(Get&& get) const {
    return {get(x),      get(y),      get(x_rate), get(y_rate),
            get(x_bend), get(y_bend), get(behind), Slopes(relief_, get(eye), curvature_)};
  }

  Floats load(Field field, int first) const { return Floats::load_aligned(&rays_[field][first]); }
  void store(Field field, int first, Floats values) { values.store_aligned(&rays_[field][first]); }

  // Takes the Taylor series of latitude and longitude along each great circle.
  void aim(int i) {
    const Floats cosine = xsimd::max(load(cos_latitude, i), Floats(polar_cap));
    const Floats secant = inverse(cosine), turn = load(sin_latitude, i) * secant * curvature_;
    const Floats sideways = load(east, i), onward = load(north, i);
    const Floats across = sideways * secant * (columns_per_radian_ * curvature_),
                 up(rows_per_radian_ * curvature_);
    const Floats series[] = {across, up * onward, across * onward * turn,
                             -0.5f * up * sideways * sideways * turn};
    const Floats longest = cosine * (leg_share / curvature_);
    const Floats fastest =
        xsimd::max(xsimd::abs(series[0]) + 2.0f * longest * xsimd::abs(series[2]),
                   xsimd::abs(series[1]) + 2.0f * longest * xsimd::abs(series[3]));
    for (int k = 0; k < 4; ++k) store(static_cast<Field>(x_rate + k), i, series[k]);
    store(stretch, i, xsimd::min(stretch_cells * inverse(fastest), longest * (1.0f / per_leg)));
  }

  // Lists the stretches that could matter. The nearest and the likeliest go first, to rule out
  // most.
  SCRCOX_HOT void begin_leg(int i, bool first_leg) {
    aim(i);
    const Legs leg = legs([&](Field field) { return load(field, i); });
    const Floats length = load(stretch, i), limit = load(enough, i);
    alignas(64) std::int32_t slots[Floats::size];
    std::iota(slots, slots + float_lanes, i);
    const int real = std::min(float_lanes, count_ - i), begin = first_leg ? 1 : 0;
    Floats found = load(best, i);
    if (first_leg) found = sample(leg, Floats(0), length, found, limit, slots, real);

    Floats bounds[per_leg], highest(no_slope), likeliest(0);
    int end = begin;
    for (; end < per_leg; ++end) {
      const Floats start = length * static_cast<float>(end);
      if (!xsimd::any((found <= limit) & leg.slopes.may_beat(found, leg.behind + start))) break;
      bounds[end] = leg.bound(start, length);
      likeliest = xsimd::select(bounds[end] > highest, Floats(static_cast<float>(end)), likeliest);
      highest = xsimd::max(highest, bounds[end]);
    }
    // With few lanes in need of it, a look in step costs more than it saves.
    const Flags worth = (found <= limit) & (highest > found);
    const bool looked = 2 * std::popcount(worth.mask()) > float_lanes;
    if (looked)
      found = sample(leg, likeliest * length, only_if(worth, length), found, limit, slots, real);
    store(best, i, found);

    int listed = stretches_.count;
    for_each_true(
        begin, end, real,
        [&](int k) {
          return (bounds[k] > found) & (found <= limit) &
                 (likeliest != (looked ? static_cast<float>(k) : -1.0f));
        },
        [&](int k, int lane) {
          stretches_.slot[listed] = i + lane;
          stretches_.start[listed++] = static_cast<float>(k);
        });
    stretches_.count = listed;
  }

  // Samples a stretch in each lane, and lists the gaps between samples that could hold more.
  [[gnu::noinline]] Floats sample(const Legs& leg, Floats start, Floats length, Floats found,
                                  Floats limit, const std::int32_t* slots, int real) {
    const Samples samples(relief_, leg, start, length);
    found = xsimd::max(found, samples.surely);
    alignas(64) float ends[Samples::gaps + 1][Floats::size], estimates[Samples::gaps][Floats::size];
    for (int k = 0; k <= Samples::gaps; ++k) samples.along(k).store_aligned(ends[k]);
    for (int k = 0; k < Samples::gaps; ++k) samples.estimate[k].store_aligned(estimates[k]);
    int listed = gaps_.count;
    for_each_true(
        0, Samples::gaps, real,
        [&](int k) { return (samples.estimate[k] > found) & (found <= limit); },
        [&](int k, int lane) {
          gaps_.slot[listed] = slots[lane], gaps_.estimate[listed] = estimates[k][lane];
          gaps_.start[listed] = ends[k][lane], gaps_.end[listed++] = ends[k + 1][lane];
        });
    gaps_.count = listed;
    return found;
  }

  void raise(const std::int32_t* slots, Floats values) {
    alignas(64) float found[Floats::size];
    values.store_aligned(found);
    for (int lane = 0; lane < float_lanes; ++lane)
      rays_[best][slots[lane]] = std::max(rays_[best][slots[lane]], found[lane]);
  }

  SCRCOX_HOT void sample_stretches(int i) {
    const std::int32_t* slots = &stretches_.slot[i];
    const Lookup ray(Ints::load_aligned(slots));
    const Legs leg = legs([&](Field field) { return ray.in(rays_[field]); });
    const Floats length = ray.in(rays_[stretch]),
                 start = Floats::load_aligned(&stretches_.start[i]) * length;
    raise(slots, sample(leg, start, length, ray.in(rays_[best]), ray.in(rays_[enough]), slots,
                        std::min(float_lanes, stretches_.count - i)));
  }

  // Empties the list of gaps. Many have been beaten since they were listed.
  SCRCOX_HOT void walk_gaps() {
    int kept = 0;
    for (int i = 0; i < gaps_.count; ++i) {
      const int slot = gaps_.slot[i];
      gaps_.slot[kept] = slot, gaps_.start[kept] = gaps_.start[i], gaps_.end[kept] = gaps_.end[i];
      kept += (gaps_.estimate[i] > rays_[best][slot]) & (rays_[best][slot] <= rays_[enough][slot]);
    }
    gaps_.count = kept;
    gaps_.pad();
    for (int i = 0; i < kept; i += float_lanes) {
      const Lookup ray(Ints::load_aligned(&gaps_.slot[i]));
      const Legs leg = legs([&](Field field) { return ray.in(rays_[field]); });
      const Floats start = Floats::load_aligned(&gaps_.start[i]),
                   end = Floats::load_aligned(&gaps_.end[i]);
      raise(&gaps_.slot[i],
            leg.walk(start, end - start, ray.in(rays_[x_rest]), ray.in(rays_[y_rest])));
    }
    gaps_.count = 0;
  }

  // Moves a vector of rays along their great circles to their next legs. Returns those that go on.
  Flags advance(int i) {
    const Floats sine = load(sin_latitude, i), cosine = load(cos_latitude, i);
    const Floats sideways = load(east, i), onward = load(north, i);
    const Flags hops = cosine < polar_cap;
    const Floats angle =
        xsimd::select(hops, Floats(3 * polar_cap), load(stretch, i) * (per_leg * curvature_));
    const Floats passed = load(behind, i) + angle * (1 / curvature_), found = load(best, i);
    const Flags open = (found <= load(enough, i)) & (passed < farthest_m_) &
                       Slopes(relief_, load(eye, i), curvature_).may_beat(found, passed);
    if (!xsimd::any(open)) return open;

    const Floats ahead = angle * (1.0f - angle * angle * (1.0f / 6)),
                 stay = 1.0f - 0.5f * angle * angle;
    const Floats out = stay * cosine - ahead * onward * sine, aside = ahead * sideways;
    const Floats new_sine = stay * sine + ahead * onward * cosine;
    const Floats new_cosine = xsimd::max(xsimd::sqrt(out * out + aside * aside), Floats(1e-15f));
    // The change of latitude, from half its tangent, in a form that has no cancellation.
    const Floats half =
        (ahead * onward * cosine - 0.5f * angle * angle * sine) / (cosine + new_cosine);
    const Floats row = load(y, i) + 2 * rows_per_radian_ * half * (1.0f - half * half * (1.0f / 3));
    Floats column = xsimd::fma(xsimd::atan2(aside, out), Floats(columns_per_radian_), load(x, i));
    const auto columns = static_cast<float>(relief_.lattice.columns),
               rows = static_cast<float>(relief_.lattice.rows);
    const auto turn = static_cast<float>(360 / relief_.lattice.column_step);
    column -= turn * xsimd::nearbyint((column - 0.5f * (columns - 1)) / turn);
    const Floats new_onward = (stay * onward * cosine - ahead * sine) / new_cosine;
    store(x_rest, i, Floats(0)), store(y_rest, i, Floats(0));
    store(x, i, column), store(y, i, row), store(behind, i, passed);
    store(sin_latitude, i, new_sine), store(cos_latitude, i, new_cosine);
    store(east, i, sideways * cosine / new_cosine), store(north, i, new_onward);
    // A ray that has left stays away: its longitude never turns back, and its latitude turns only
    // toward the equator.
    const Flags left = ((sideways > 0.0f) & (column > columns)) |
                       ((sideways <= 0.0f) & (column < -1.0f)) |
                       ((row < -1.0f) & (new_onward < 0.0f) & (new_sine > 0.0f)) |
                       ((row > rows) & (new_onward > 0.0f) & (new_sine < 0.0f));
    return open & ~left;
  }

  SCRCOX_HOT void end_leg(float* out) {
    int kept = 0;
    for (int i = 0; i < count_; ++i) out[static_cast<int>(rays_[number][i])] = rays_[best][i];
    for (int i = 0; i < count_; i += float_lanes) {
      const std::uint64_t real = (std::uint64_t{1} << std::min(float_lanes, count_ - i)) - 1;
      for (std::uint64_t lanes = advance(i).mask() & real; lanes != 0; lanes &= lanes - 1, ++kept) {
        for (int field = 0; field < kept_fields; ++field)
          rays_[field][kept] = rays_[field][i + std::countr_zero(lanes)];
      }
    }
    count_ = kept;
  }

  const terrain::Relief& relief_;
  const float curvature_, rows_per_radian_, columns_per_radian_, farthest_m_;
  int count_ = 0;
  // The spare vector keeps the fields out of each other's sets in the cache.
  alignas(64) float rays_[fields][capacity + 16] = {};
  List<capacity * per_leg> stretches_;  // a start here is the stretch's number
  List<2 * capacity * Samples::gaps> gaps_;
};

}  // namespace scrcox::SCRCOX_TARGET
