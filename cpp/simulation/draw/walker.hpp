// Places the platforms of sixteen trials, and finds the nearest in each.
//
// Positions are haversines of the angle from the user. Each new platform is compared with the
// nearest so far, and the loser joins a buffer of interferers, which is handed on whenever it
// fills. So memory is fixed, and interference is never a difference.
#pragma once

#include <utility>
#include <vector>

#include "simulation/draw/block.hpp"
#include "simulation/draw/ring_placer.hpp"

namespace scrcox::SCRCOX_TARGET {

// The position of a platform that does not exist: hidden with or without a mask.
inline constexpr float absent = 8;

// Sized so that a group's buffers stay in the first-level cache.
inline constexpr std::size_t ring_rows = 104, loser_rows = 128;

// What is known of the nearest platform, and with `labelled` of the rings too.
struct Nearest {
  Row<float> hav;
  Row<std::int32_t> ring;
  Row<float> anchor;                // of the nearest platform's ring
  Row<float> any_anchor, any_ring;  // the least of all sampled rings
};

template <bool labelled>
class Walker {
 public:
  Walker(const Geometry& geometry, const simulation::Belt& belt, Team& team)
      : team_(team),
        placer_(geometry, belt),
        sure_levels_(static_cast<std::int64_t>(geometry.per_ring)),
        even_(geometry.even) {
    if (!geometry.poisson) return;
    const CountSteps sizes(geometry.per_ring);
    std::size_t step = sizes.first == 0 ? 1 : 0;
    while (sizes.onward[step] > 1 - 0x1p-33) ++step;
    sure_levels_ = sizes.first + static_cast<std::int64_t>(step);
    for (; sizes.onward[step] > 0x1p-33; ++step) onward_.emplace_back(sizes.onward[step]);
  }

  // Calls take(first, end) with rows of `losers`, while `nearest` holds the nearest so far.
  template <class Take>
  void walk(const Group& group, Streams& streams, Take&& take) {
    if (const auto [first, end] = fill(group, streams, take); end > first) take(first, end);
  }

  // The same, but the nearest is handed on too, as the last row: take(first, end, whether so).
  template <class Take>
  void walk_all(const Group& group, Streams& streams, Take&& take) {
    const auto [first, end] =
        fill(group, streams, [&](auto from, auto to) { take(from, to, false); });
    if (first > end) return;
    losers[end] = nearest.hav;
    if constexpr (labelled) loser_rings[end] = nearest.ring, loser_anchors[end] = nearest.anchor;
    take(first, end + 1, true);
  }

  // As walk, but `serving` is final whenever take is called. Long trials are walked twice.
  template <class Take>
  void survey(const Group& group, Streams& streams, Take&& take) {
    Streams replay = streams;
    bool overflowed = false;
    const auto [first, end] = fill(group, streams, [&](auto, auto) { overflowed = true; });
    serving = nearest;
    if (overflowed) {
      walk(group, replay, take);
    } else if (end > first) {
      take(first, end);
    }
  }

  Nearest nearest, serving;
  bool has_absent = false;  // whether any of the losers may be absent
  Row<float> losers[loser_rows + 1];
  Row<std::int32_t> loser_rings[labelled ? loser_rows + 1 : 1];
  Row<float> loser_anchors[labelled ? loser_rows + 1 : 1];

 private:
  // Returns the rows that are left in the buffer.
  template <class Take>
  std::pair<std::size_t, std::size_t> fill(const Group& group, Streams& streams, Take&& take) {
    for_each_slice([&](std::size_t slice) {
      nearest.hav.set(slice, Floats(absent));
      if constexpr (labelled) {
        nearest.ring.set(slice, Ints(-1));
        for (auto* row : {&nearest.anchor, &nearest.any_anchor, &nearest.any_ring}) {
          row->set(slice, Floats(absent));
        }
      }
    });
    has_absent = false;
    std::size_t first = 1, end = 0;  // the first loser is the absent platform
    for (std::int32_t done = 0; done < group.most_rings; done += std::int32_t{ring_rows}) {
      std::size_t rows = std::min(ring_rows, static_cast<std::size_t>(group.most_rings - done));
      for_each_slice([&](std::size_t slice) { alive_.set(slice, group.rings.get(slice) - done); });
      full_rows_ = static_cast<std::size_t>(std::max(0, group.least_rings - done));
      place_rings(streams, rows);
      // Level j puts a j-th platform on each ring that has one. Rings are exchangeable, so those
      // may as well be the first rows.
      for (std::int64_t level = 1; rows > 0; ++level) {
        if (end + rows > loser_rows) {
          take(first, end);
          first = end = 0, has_absent = false;
          if (++takes_ % 1024 == 0) team_.check();
        }
        with_width_for(rows, [&](auto most) {
          even_ ? place_platforms<true, most()>(streams, rows, end, done, level)
                : place_platforms<false, most()>(streams, rows, end, done, level);
        });
        end += rows, has_absent |= rows > full_rows_;
        if (level < sure_levels_) continue;
        const auto step = static_cast<std::size_t>(level - sure_levels_);
        rows = step < onward_.size() ? thin(streams, rows, onward_[step]) : 0;
      }
    }
    return {first, end};
  }

  void place_rings(Streams& streams, std::size_t rows) {
    placer_.place<labelled>(streams, rows, [this](std::size_t row, std::size_t slice, Ring ring) {
      bases_[row].set(slice, ring.base);
      spans_[row].set(slice, ring.span);
      if constexpr (labelled) {
        const auto real =
            xsimd::batch_bool_cast<float>(Ints(static_cast<int>(row)) < alive_.get(slice));
        const auto lower = [&](Row<float>& least, Floats value) {
          const Floats before = least.get(slice);
          least.set(slice, xsimd::select(real, xsimd::min(before, value), before));
        };
        anchors_[row].set(slice, ring.anchor);
        lower(nearest.any_anchor, ring.anchor);
        lower(nearest.any_ring, ring.base);
      }
    });
  }

  // The haversine of the ring angle of each of a few rows' platforms.
  template <bool even, std::size_t count>
  Several<count> turns(Generator& generator, std::size_t row, std::size_t slice, std::int64_t level,
                       std::uint32_t turned) {
    Several<count> half_turns;
    for (Floats& each : half_turns) {
      if (even && level == 1) phases_[row].set(slice, generator.next());
      const Words angle = even ? phases_[row++].get(slice) + turned : generator.next();
      each = xsimd::to_float(xsimd::bitwise_cast<std::int32_t>(angle)) * 0x1p-31f;
    }
    return hav_of_half_turns(half_turns);
  }

  template <bool even, std::size_t most>
  void place_platforms(Streams& streams, std::size_t rows, std::size_t end,
                       [[maybe_unused]] std::int32_t first_ring, std::int64_t level) {
    // Evenly spaced platforms share one random phase. A whole turn is 2^32, so that it wraps round.
    const auto turned = static_cast<std::uint32_t>(even ? ((level - 1) << 32) / sure_levels_ : 0);
    const std::size_t full = std::min(rows, full_rows_);
    streams.draw([=, this](Generator& generator, std::size_t slice) {
      Floats best = nearest.hav.get(slice);
      const auto compare = [&](std::size_t row, Floats at) {
        if constexpr (labelled) {
          const auto wins = at < best;
          const auto swaps = xsimd::batch_bool_cast<std::int32_t>(wins);
          const Ints ring(first_ring + static_cast<std::int32_t>(row));
          const Ints holder = nearest.ring.get(slice);
          loser_rings[end + row].set(slice, xsimd::select(swaps, holder, ring));
          nearest.ring.set(slice, xsimd::select(swaps, ring, holder));
          const Floats anchor = anchors_[row].get(slice), held = nearest.anchor.get(slice);
          loser_anchors[end + row].set(slice, xsimd::select(wins, held, anchor));
          nearest.anchor.set(slice, xsimd::select(wins, anchor, held));
        }
        losers[end + row].set(slice, xsimd::max(at, best));
        best = xsimd::min(at, best);
      };
      const auto place_all = [&](std::size_t from, std::size_t to, auto keep) {
        for_rows_abreast<most>(from, to, [&](std::size_t row, auto count) {
          for (const Floats turn : turns<even, count()>(generator, row, slice, level, turned)) {
            compare(row, keep(xsimd::fma(turn, spans_[row].get(slice), bases_[row].get(slice))));
            ++row;
          }
        });
      };
      place_all(0, full, [](Floats at) { return at; });
      Ints left = alive_.get(slice) - static_cast<std::int32_t>(full);
      place_all(full, rows, [&](Floats at) {
        const auto real = xsimd::batch_bool_cast<float>(std::exchange(left, left - 1) > 0);
        return xsimd::select(real, at, Floats(absent));
      });
      nearest.hav.set(slice, best);
    });
  }

  // Keeps each living ring with this chance, and returns the most that any lane has left.
  std::size_t thin(Streams& streams, std::size_t rows, Chance chance) {
    Ints least(std::int32_t{ring_rows}), most(0);
    const std::size_t full = std::min(rows, full_rows_);
    streams.draw([&, rows, full, chance](Generator& generator, std::size_t slice) {
      Ints left = alive_.get(slice) - static_cast<std::int32_t>(full), kept(0);
      for (std::size_t row = 0; row < full; ++row)
        kept = xsimd::incr_if(kept, chance.happens(generator));
      for (std::size_t row = full; row < rows; ++row, left -= 1) {
        kept = xsimd::incr_if(kept, chance.happens(generator) & (left > 0));
      }
      alive_.set(slice, kept);
      least = xsimd::min(least, kept);
      most = xsimd::max(most, kept);
    });
    full_rows_ = rows > 16 ? static_cast<std::size_t>(xsimd::reduce_min(least)) : 0;
    return static_cast<std::size_t>(xsimd::reduce_max(most));
  }

  Team& team_;
  RingPlacer placer_;
  std::int64_t sure_levels_;    // the platforms that every occupied ring has
  std::vector<Chance> onward_;  // the chance of each further one
  bool even_;
  std::size_t takes_ = 0;

  Row<std::int32_t> alive_;    // each lane's rows that hold a ring with more platforms to come
  std::size_t full_rows_ = 0;  // rows that are sure to be alive in every lane
  Row<float> bases_[ring_rows], spans_[ring_rows], anchors_[labelled ? ring_rows : 1];
  Row<std::uint32_t> phases_[ring_rows];
};

}  // namespace scrcox::SCRCOX_TARGET
