// Draws each platform's state and shadowing, and turns its position into its level.
#pragma once

#include <span>

#include "simulation/level_table.hpp"
#include "simulation/walker.hpp"

namespace scrcox::SCRCOX_TARGET {

// The level of a platform that is hidden or absent.
inline constexpr float silent = -1e30f;

// A level's lowest bit says whether the path is blocked, so that the state goes where it goes.
inline auto is_blocked(Floats level) {
  return xsimd::batch_bool_cast<float>((xsimd::bitwise_cast<std::int32_t>(level) & Ints(1)) != 0);
}

class Marker {
 public:
  Marker(const Geometry& geometry, const simulation::Belt& belt,
         const simulation::LevelTable& table)
      : outskirts_(table),
        table_(table),
        per_zenith_(static_cast<float>(1 / geometry.zenith_hav())),
        visible_(static_cast<float>(belt.visible_hav)) {}

  void mark(Streams& streams, std::span<const Row<float>> places, Row<float>* levels) const {
    if (table_.shadowed) draw_normals(streams, levels, places.size());
    const bool two = table_.fadings.size() == 2;
    if (table_.curved) {
      two ? find_levels<true, true>(streams, places, levels)
          : find_levels<false, true>(streams, places, levels);
    } else {
      two ? find_levels<true, false>(streams, places, levels)
          : find_levels<false, false>(streams, places, levels);
    }
  }

 private:
  // Box and Muller's pair. An odd count overruns by one row.
  static void draw_normals(Streams& streams, Row<float>* rows, std::size_t count) {
    streams.draw([=](Generator& generator, std::size_t slice) {
      // Two short loops keep more of their long chains in flight than one would.
      for (std::size_t row = 0; row < count; row += 2)
        rows[row].set(slice, generator.exponential());
      for (std::size_t row = 0; row < count; row += 2) {
        const Floats diameter = twice_root(rows[row].get(slice) * (2 * std::numbers::ln2_v<float>));
        const Ints turn = generator.next_signed();
        const auto half_cosine = [](Ints angle) {
          return 0.5f - hav_of_half_turns(xsimd::to_float(angle) * 0x1p-31f);
        };
        const Words quarter_on = xsimd::bitwise_cast<std::uint32_t>(turn) + Words(1u << 30);
        rows[row].set(slice, diameter * half_cosine(turn));
        rows[row + 1].set(slice,
                          diameter * half_cosine(xsimd::bitwise_cast<std::int32_t>(quarter_on)));
      }
    });
  }

  // Entries of a row of the table. One of the first vector of pieces takes only a shuffle.
  template <bool outermost>
  static Floats entry(const float* row, Ints piece) {
    if constexpr (outermost) return shuffled(Floats::load_unaligned(row), piece);
    return Floats::gather(row, piece);
  }

  // The table's rows, where the loop can keep them in registers.
  struct Rows {
    explicit Rows(const simulation::LevelTable::Column& column) : count(column.size()) {
      for (std::size_t i = 0; i < count; ++i) powers[i] = column[i].data();
    }

    template <bool outermost, bool curved>
    Floats at(Ints piece, Floats across) const {
      Floats sum = entry<outermost>(powers[0], piece);
      for (std::size_t i = 1; curved && i < count; ++i)
        sum = xsimd::fma(sum, across, entry<outermost>(powers[i], piece));
      return sum;
    }

    std::size_t count;
    const float* powers[simulation::LevelTable::terms]{};
  };

  template <bool two_states, bool curved>
  struct Lookup {
    explicit Lookup(const simulation::LevelTable& table)
        : edges(table.inner_edges.data()),
          middles(table.middles.data()),
          scales(table.scales.data()),
          padded(static_cast<std::int32_t>(table.inner_edges.size())),
          one_piece(table.pieces == 1),
          shadowed(table.shadowed),
          line_of_sight(table.line_of_sight),
          gain{Rows(table.gain[0]), Rows(table.gain[1])},
          spread{Rows(table.spread[0]), Rows(table.spread[1])},
          half_exponent(table.half_exponent) {}

    // `nearness` is -log2 of the range over its value overhead, and `whole` is uniform below 2^31.
    Floats any_level(Floats hav, Floats nearness, Floats whole, Floats normal) const {
      const Floats uniform = whole * Generator::step;
      if (xsimd::any(hav < edges[Floats::size - 1])) [[unlikely]]
        return level<false>(hav, nearness, uniform, normal);
      return level<true>(hav, nearness, uniform, normal);
    }

    template <bool outermost>
    Floats level(Floats hav, Floats nearness, Floats uniform, Floats normal) const {
      Ints piece(0);
      for (std::int32_t step = (outermost ? std::int32_t{Floats::size} : padded) / 2;
           step > 0 && !one_piece; step /= 2) {
        const Floats edge = outermost && 2 * step == Floats::size
                                ? Floats(edges[step - 1])
                                : entry<outermost>(edges, piece + (step - 1));
        piece += xsimd::bitwise_cast<std::int32_t>(
            xsimd::select(hav < edge, xsimd::bitwise_cast<float>(Ints(step)), Floats(0)));
      }
      Floats across(0);
      if constexpr (curved) {
        across = (xsimd::sqrt(xsimd::max(hav, Floats(0))) - entry<outermost>(middles, piece)) *
                 entry<outermost>(scales, piece);
        across = xsimd::clip(across, Floats(-1), Floats(1));
      }
      const auto in_state = [&](std::size_t k) {
        const Floats median = xsimd::fma(nearness, Floats(half_exponent[k]),
                                         gain[k].template at<outermost, curved>(piece, across));
        return shadowed ? xsimd::fma(spread[k].template at<outermost, curved>(piece, across),
                                     normal, median)
                        : median;
      };
      const Floats lowest_bit = xsimd::bitwise_cast<float>(Ints(1));
      if constexpr (!two_states) return in_state(0);
      return xsimd::select(uniform < line_of_sight.template at<outermost, curved>(piece, across),
                           xsimd::bitwise_andnot(in_state(0), lowest_bit),
                           in_state(1) | lowest_bit);
    }

    const float *edges, *middles, *scales;
    std::int32_t padded;
    bool one_piece, shadowed;
    Rows line_of_sight, gain[most_states], spread[most_states];
    std::array<float, most_states> half_exponent;
  };

  // The few outermost pieces of a table of steps, with both states side by side in one vector.
  // Nearly every platform is there, and its level then takes three shuffles.
  struct Outskirts {
    static constexpr std::size_t pieces = Floats::size / 2;

    explicit Outskirts(const simulation::LevelTable& table) : inner(table.inner_edges[pieces - 1]) {
      Row<float> gains, spreads;
      for (std::size_t i = 0; i < Floats::size; ++i) {
        const std::size_t k = std::min(i / pieces, table.fadings.size() - 1);
        gains.lane[i] = table.gain[k].back()[i % pieces];
        spreads.lane[i] = table.spread[k].back()[i % pieces];
      }
      gain = gains.get(0), spread = spreads.get(0);
      line_of_sight = Floats::load_unaligned(table.line_of_sight.back().data()) / Generator::step;
      std::copy_n(table.inner_edges.begin(), pieces - 1, edges);
    }

    // `whole` is uniform below 2^31, and `distant` the part of the level that the distance gives.
    Floats level(Floats hav, Floats distant, Floats whole, Floats normal) const {
      Ints piece(0);
      for (const Floats edge : edges)
        piece = xsimd::incr_if(piece, xsimd::batch_bool_cast<std::int32_t>(hav < edge));
      const auto blocked =
          xsimd::batch_bool_cast<std::int32_t>(whole >= shuffled(line_of_sight, piece));
      const Ints ones = xsimd::bitwise_cast(blocked);
      piece |= ones & Ints(std::int32_t{pieces});
      const Floats level =
          xsimd::fma(shuffled(spread, piece), normal, shuffled(gain, piece) + distant);
      return xsimd::bitwise_cast<float>((xsimd::bitwise_cast<std::int32_t>(level) & Ints(~1)) -
                                        ones);
    }

    Floats gain, spread, line_of_sight;
    Floats inner, edges[pieces - 1];
  };

  // `levels` holds the normal variables, if there is shadowing.
  template <bool two_states, bool curved>
  void find_levels(Streams& streams, std::span<const Row<float>> places, Row<float>* levels) const {
    const Lookup<two_states, curved> table(table_);
    const bool quick = two_states && !curved && table_.shadowed &&
                       table_.half_exponent[0] == table_.half_exponent[1];
    const auto each = [&](auto find) {
      streams.draw([=, per_zenith = per_zenith_, visible = visible_](Generator& generator,
                                                                     std::size_t slice) {
        // As for the normal variables, the logarithms have a loop of their own.
        Floats nearnesses[loser_rows + 1];
        for (std::size_t row = 0; row < places.size(); ++row) {
          nearnesses[row] =
              negative_log2(xsimd::fma(places[row].get(slice), Floats(per_zenith), Floats(1)));
        }
        for (std::size_t row = 0; row < places.size(); ++row) {
          const Floats hav = places[row].get(slice), nearness = nearnesses[row];
          const Floats level = find(hav, nearness, two_states ? generator.whole() : Floats(0),
                                    levels[row].get(slice));
          levels[row].set(slice, xsimd::select(hav <= visible, level, Floats(silent)));
        }
      });
    };
    if constexpr (two_states && !curved) {
      if (quick) {
        return each([&table, outskirts = outskirts_, half_exponent = table_.half_exponent[0]](
                        Floats hav, Floats nearness, Floats whole, Floats normal) {
          if (xsimd::any(hav < outskirts.inner)) [[unlikely]]
            return table.any_level(hav, nearness, whole, normal);
          return outskirts.level(hav, nearness * half_exponent, whole, normal);
        });
      }
    }
    each([table](Floats hav, Floats nearness, Floats whole, Floats normal) {
      return table.any_level(hav, nearness, whole, normal);
    });
  }

  Outskirts outskirts_;
  const simulation::LevelTable& table_;
  float per_zenith_, visible_;
};

}  // namespace scrcox::SCRCOX_TARGET
