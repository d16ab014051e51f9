// Places the platforms of sixteen trials, and finds the nearest in each.
//
// Positions are haversines of the angle from the user. Each new platform is compared with the
// nearest so far, and the loser joins a buffer of interferers, which is handed on whenever it
// fills. So memory is fixed, and interference is never a difference.
#pragma once

#include <vector>

#include "simulation/block.hpp"

namespace scrcox::SCRCOX_TARGET {

// The position of a platform that does not exist: hidden with or without a mask.
inline constexpr float absent = 8;

// Sized so that a group's buffers stay in the first-level cache.
inline constexpr std::size_t ring_rows = 64, loser_rows = 96;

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
  Walker(const Geometry& geometry, const simulation::Plan& plan, Team& team)
      : team_(team),
        belt_lo_(static_cast<float>(plan.belt_lo + 1e-36)),
        belt_width_(static_cast<float>(plan.belt_hi - plan.belt_lo)),
        half_sine_(static_cast<float>(std::sin(geometry.ring_angle / 2))),
        half_cosine_(static_cast<float>(std::cos(geometry.ring_angle / 2))),
        double_sine_(static_cast<float>(2 * std::sin(geometry.ring_angle))),
        crowded_(plan.rings > 1024),
        sure_levels_(static_cast<std::int64_t>(geometry.per_ring)) {
    if (!geometry.poisson) return;
    const PoissonSteps sizes(geometry.per_ring);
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

  // The same, but `serving` is final whenever take is called. Long trials are walked twice.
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
  Row<float> losers[loser_rows];
  Row<std::int32_t> loser_rings[labelled ? loser_rows : 1];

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
    std::size_t first = 1, end = 0;  // the first loser is the absent platform
    for (std::int32_t done = 0; done < group.most_rings; done += std::int32_t{ring_rows}) {
      std::size_t rows = std::min(ring_rows, static_cast<std::size_t>(group.most_rings - done));
      for_each_slice([&](std::size_t slice) { alive_.set(slice, group.rings.get(slice) - done); });
      crowded_ ? place_rings<true>(streams, rows) : place_rings<false>(streams, rows);
      // Level j puts a j-th platform on each ring that has one. Rings are exchangeable, so those
      // may as well be the first rows.
      for (std::int64_t level = 1; rows > 0; ++level) {
        if (end + rows > loser_rows) {
          take(first, end);
          first = end = 0;
          if (++takes_ % 1024 == 0) team_.check();
        }
        place_platforms(streams, rows, end, done);
        end += rows;
        if (level < sure_levels_) continue;
        const auto step = static_cast<std::size_t>(level - sure_levels_);
        rows = step < onward_.size() ? thin(streams, rows, onward_[step]) : 0;
      }
    }
    return {first, end};
  }

  template <bool fine>
  void place_rings(Streams& streams, std::size_t rows) {
    streams.draw([&](Generator& generator, std::size_t slice) {
      const Floats lo(belt_lo_), width(belt_width_), half_sine(half_sine_),
          half_cosine(half_cosine_), double_sine(double_sine_);
      for (std::size_t row = 0; row < rows; ++row) {
        const Floats anchor =
            xsimd::fma(fine ? generator.fine_uniform() : generator.uniform(), width, lo);
        const Floats sine = root(anchor), cosine = root(xsimd::max(1.0f - anchor, Floats(1e-30f)));
        const Floats gap = xsimd::fms(sine, half_cosine, cosine * half_sine);
        bases_[row].set(slice, gap * gap);
        spans_[row].set(slice, sine * cosine * double_sine);
        if constexpr (labelled) {
          const auto real =
              xsimd::batch_bool_cast<float>(Ints(static_cast<int>(row)) < alive_.get(slice));
          const auto lower = [&](Row<float>& least, Floats value) {
            least.set(slice,
                      xsimd::select(real, xsimd::min(least.get(slice), value), least.get(slice)));
          };
          anchors_[row].set(slice, anchor);
          lower(nearest.any_anchor, anchor);
          lower(nearest.any_ring, gap * gap);
        }
      }
    });
  }

  void place_platforms(Streams& streams, std::size_t rows, std::size_t end,
                       [[maybe_unused]] std::int32_t first_ring) {
    streams.draw([&](Generator& generator, std::size_t slice) {
      Floats best = nearest.hav.get(slice);
      Ints left = alive_.get(slice);
      for (std::size_t row = 0; row < rows; ++row, left -= 1) {
        const Floats placed =
            xsimd::fma(generator.hav_uniform(), spans_[row].get(slice), bases_[row].get(slice));
        const Floats at =
            xsimd::select(xsimd::batch_bool_cast<float>(left > 0), placed, Floats(absent));
        if constexpr (labelled) {
          const auto wins = at < best;
          const auto swaps = xsimd::batch_bool_cast<std::int32_t>(wins);
          const Ints ring(first_ring + static_cast<std::int32_t>(row));
          const Ints holder = nearest.ring.get(slice);
          loser_rings[end + row].set(slice, xsimd::select(swaps, holder, ring));
          nearest.ring.set(slice, xsimd::select(swaps, ring, holder));
          nearest.anchor.set(
              slice, xsimd::select(wins, anchors_[row].get(slice), nearest.anchor.get(slice)));
        }
        losers[end + row].set(slice, xsimd::max(at, best));
        best = xsimd::min(at, best);
      }
      nearest.hav.set(slice, best);
    });
  }

  // Keeps each living ring with this chance, and returns the most that any lane has left.
  std::size_t thin(Streams& streams, std::size_t rows, Chance chance) {
    Ints most(0);
    streams.draw([&](Generator& generator, std::size_t slice) {
      Ints left = alive_.get(slice), kept(0);
      for (std::size_t row = 0; row < rows; ++row, left -= 1) {
        kept = xsimd::incr_if(kept, chance.happens(generator) & (left > 0));
      }
      alive_.set(slice, kept);
      most = xsimd::max(most, kept);
    });
    return static_cast<std::size_t>(xsimd::reduce_max(most));
  }

  Team& team_;
  float belt_lo_, belt_width_, half_sine_, half_cosine_, double_sine_;
  bool crowded_;                // whether the nearest anchors need more than one word of randomness
  std::int64_t sure_levels_;    // the platforms that every occupied ring has
  std::vector<Chance> onward_;  // the chance of each further one
  std::size_t takes_ = 0;

  Row<std::int32_t> alive_;
  // A platform at ring angle alpha is at base + span * hav alpha.
  Row<float> bases_[ring_rows], spans_[ring_rows], anchors_[labelled ? ring_rows : 1];
};

}  // namespace scrcox::SCRCOX_TARGET
