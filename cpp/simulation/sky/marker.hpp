// Draws each platform's state and shadowing, and turns its position into its level.
#pragma once

#include <span>

#include "simulation/draw/walker.hpp"
#include "simulation/sky/level_table.hpp"
#include "simulation/sky/outskirts.hpp"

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
      : steps_(table),
        outskirts_(table, static_cast<float>(belt.visible_hav)),
        table_(table),
        per_zenith_(static_cast<float>(1 / geometry.zenith_hav())),
        visible_(static_cast<float>(belt.visible_hav)) {}

  void mark(Streams& streams, std::span<const Row<float>> places, Row<float>* levels) const {
    with_width_for(places.size(),
                   [&](auto most) { mark_abreast<most()>(streams, places, levels); });
  }

 private:
  template <std::size_t most>
  void mark_abreast(Streams& streams, std::span<const Row<float>> places,
                    Row<float>* levels) const {
    const bool two = table_.fadings.size() == 2;
    if (two && !table_.curved && table_.shadowed &&
        table_.half_exponent[0] == table_.half_exponent[1]) {
      Row<float> normals[loser_rows + 2];
      draw_normals<most>(streams, normals, places.size());
      return find_outskirts<most>(streams, places, normals, levels);
    }
    if (table_.shadowed) draw_normals<most>(streams, levels, places.size());
    if (table_.curved) {
      two ? find_levels<most, true, true>(streams, places, levels)
          : find_levels<most, false, true>(streams, places, levels);
    } else {
      two ? find_levels<most, true, false>(streams, places, levels)
          : find_levels<most, false, false>(streams, places, levels);
    }
  }

  // Box and Muller's pair. An odd count overruns by one row.
  template <std::size_t most>
  static void draw_normals(Streams& streams, Row<float>* rows, std::size_t count) {
    streams.draw([=](Generator& generator, std::size_t slice) {
      const std::size_t pairs = (count + 1) / 2;
      for_rows_abreast<most>(0, pairs, [&](std::size_t pair, auto few) {
        for (const Floats square : generator.exponentials<few()>())
          rows[2 * pair++].set(slice, twice_root(square * (2 * std::numbers::ln2_v<float>)));
      });
      for_rows_abreast<most>(0, pairs, [&](std::size_t pair, auto few) {
        // The sine is the cosine of a quarter turn on.
        Several<2 * few()> angles;
        for (std::size_t k = 0; k < few(); ++k) {
          const Words turn = generator.next();
          for (std::uint32_t quarters = 0; quarters < 2; ++quarters) {
            const Ints angle = xsimd::bitwise_cast<std::int32_t>(turn + Words(quarters << 30));
            angles[2 * k + quarters] = xsimd::to_float(angle) * 0x1p-31f;
          }
        }
        const auto havs = hav_of_half_turns(angles);
        for (std::size_t k = 0; k < few(); ++k, ++pair) {
          const Floats diameter = rows[2 * pair].get(slice);
          rows[2 * pair].set(slice, diameter * (0.5f - havs[2 * k]));
          rows[2 * pair + 1].set(slice, diameter * (0.5f - havs[2 * k + 1]));
        }
      });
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

  // Calls keep(row, -log2 of its range over the value overhead) for each place.
  template <std::size_t most, class Keep>
  static void for_each_nearness(std::span<const Row<float>> places, std::size_t slice,
                                float per_zenith, Keep keep) {
    for_rows_abreast<most>(0, places.size(), [&](std::size_t row, auto few) {
      Several<few()> ranges;
      for (std::size_t k = 0; k < few(); ++k)
        ranges[k] = xsimd::fma(places[row + k].get(slice), Floats(per_zenith), Floats(1));
      for (const Floats nearness : negative_log2(ranges)) keep(row++, nearness);
    });
  }

  // `levels` holds the normal variables, if there is shadowing.
  template <std::size_t most, bool two_states, bool curved>
  void find_levels(Streams& streams, std::span<const Row<float>> places, Row<float>* levels) const {
    streams.draw([=, table = Lookup<two_states, curved>(table_), per_zenith = per_zenith_,
                  visible = visible_](Generator& generator, std::size_t slice) {
      // The logarithms have a loop of their own, which leaves the next one its registers.
      Floats nearnesses[loser_rows + 1];
      for_each_nearness<most>(places, slice, per_zenith, [&](std::size_t row, Floats nearness) {
        nearnesses[row] = nearness;
      });
      for (std::size_t row = 0; row < places.size(); ++row) {
        const Floats hav = places[row].get(slice),
                     whole = two_states ? generator.whole() : Floats(0);
        const Floats level = table.any_level(hav, nearnesses[row], whole, levels[row].get(slice));
        levels[row].set(slice, xsimd::select(hav <= visible, level, Floats(silent)));
      }
    });
  }

  // The same for a table of steps. Every row is taken to be in the outskirts, with no branch, and
  // the few that are not are done again.
  template <std::size_t most>
  void find_outskirts(Streams& streams, std::span<const Row<float>> places,
                      const Row<float>* normals, Row<float>* levels) const {
    streams.draw([=, this, half_exponent = table_.half_exponent[0], per_zenith = per_zenith_,
                  visible = visible_](Generator& generator, std::size_t slice) {
      const Outskirts outskirts = outskirts_;
      Floats wholes[loser_rows + 1], innermost(absent);
      const auto set = [&](std::size_t row, Floats hav, Floats level) {
        levels[row].set(slice, xsimd::select(hav <= visible, level, Floats(silent)));
      };
      const auto range = [&](Floats hav) { return xsimd::fma(hav, Floats(per_zenith), Floats(1)); };
      // The whole numbers of this loop and the next one's polynomials would not fit the registers.
      Ints entries[loser_rows + 1];
      for_rows_abreast<most>(0, places.size(), [&](std::size_t first, auto few) {
        for (std::size_t row = first; row < first + few(); ++row) {
          const Floats hav = places[row].get(slice);
          innermost = xsimd::min(innermost, hav);
          entries[row] = outskirts.entry(hav, wholes[row] = generator.whole());
        }
      });
      for_each_nearness<most>(places, slice, per_zenith, [&](std::size_t row, Floats nearness) {
        set(row, places[row].get(slice),
            outskirts.level(entries[row], nearness * half_exponent, normals[row].get(slice)));
      });
      if (xsimd::all(innermost >= outskirts.inner)) return;
      std::size_t inner_rows[loser_rows + 2], inner = 0;
      for (std::size_t row = 0; row < places.size(); ++row) {
        inner_rows[inner] = row;
        inner += xsimd::any(places[row].get(slice) < outskirts.inner);
      }
      for (const std::size_t row : std::span(inner_rows, inner)) {
        const Floats hav = places[row].get(slice);
        set(row, hav,
            steps_.any_level(hav, negative_log2(range(hav)), wholes[row], normals[row].get(slice)));
      }
    });
  }

  Lookup<true, false> steps_;
  Outskirts outskirts_;
  const simulation::LevelTable& table_;
  float per_zenith_, visible_;
};

}  // namespace scrcox::SCRCOX_TARGET
