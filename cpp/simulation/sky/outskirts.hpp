// The few outermost pieces of a table of steps, with both states side by side in one vector.
// Nearly every platform is there, and its level then takes a few shuffles.
#pragma once

#include <bit>

#include "core/random_lanes.hpp"
#include "simulation/sky/level_table.hpp"

namespace scrcox::SCRCOX_TARGET {

class Outskirts {
 public:
  // Platforms are in view out to the haversine `visible`.
  Outskirts(const simulation::LevelTable& table, float visible) {
    Row<float> gains, spreads;
    for (std::size_t i = 0; i < Floats::size; ++i) {
      const std::size_t k = std::min(i / pieces, table.fadings.size() - 1);
      gains.lane[i] = table.gain[k].back()[i % pieces];
      spreads.lane[i] = table.spread[k].back()[i % pieces];
    }
    gain_ = gains.get(0), spread_ = spreads.get(0);
    line_of_sight_ = Floats::load_unaligned(table.line_of_sight.back().data()) / Generator::step;
    if constexpr (by_octave) {
      inner = find_octaves(table.inner_edges, visible);
    } else {
      inner = table.inner_edges[pieces - 1];
      std::copy_n(table.inner_edges.begin(), pieces - 1, edges_);
    }
  }

  // The piece in which a platform is, and its state in the bit above. `whole` is uniform below
  // 2^31.
  Ints entry(Floats hav, Floats whole) const {
    const auto as_ints = [](auto mask) { return xsimd::batch_bool_cast<std::int32_t>(mask); };
    Ints piece(0);
    if constexpr (by_octave) {
      // A shuffle of sixteen lanes reads only the lowest four bits of the exponent.
      const Ints octave = xsimd::bitwise_cast<std::int32_t>(hav) >> 23;
      piece = xsimd::incr_if(xsimd::bitwise_cast<std::int32_t>(shuffled(top_piece_, octave)),
                             as_ints(hav < shuffled(edges_[0], octave)));
    } else {
      for (const Floats edge : edges_) piece = xsimd::incr_if(piece, as_ints(hav < edge));
    }
    const auto blocked = as_ints(whole >= shuffled(line_of_sight_, piece));
    if constexpr (by_octave) return xsimd::select(blocked, piece | std::int32_t{pieces}, piece);
    return piece | (xsimd::bitwise_cast(blocked) & Ints(std::int32_t{pieces}));
  }

  // `distant` is the part of the level that the distance gives.
  Floats level(Ints entry, Floats distant, Floats normal) const {
    const Floats level =
        xsimd::fma(shuffled(spread_, entry), normal, shuffled(gain_, entry) + distant);
    return xsimd::bitwise_cast<float>((xsimd::bitwise_cast<std::int32_t>(level) & Ints(~1)) |
                                      (entry >> std::countr_zero(pieces)));
  }

  float inner;  // the haversine at which they end

 private:
  static constexpr std::size_t pieces = Floats::size / 2;
  // Rows 10 degrees apart have at most one edge in each octave of the haversine. So one comparison
  // finds the piece, and it pays where there would be seven.
  static constexpr bool by_octave = Floats::size == 16;

  // Lays out each octave's edge and the piece above that, from the mask inward. Returns where a
  // second edge in one octave, or the end of a vector, stops that.
  float find_octaves(const std::vector<float>& edges, float visible) {
    Row<float> edge_in{};
    Row<std::int32_t> top{};
    std::int32_t octave = std::bit_cast<std::int32_t>(visible) >> 23;
    std::size_t piece = 0;
    float reached = 2 * visible;
    for (std::size_t step = 0; step < lanes && octave > 0; ++step, --octave) {
      const auto lane = static_cast<std::size_t>(octave) % lanes;
      reached = std::bit_cast<float>(octave << 23);
      top.lane[lane] = static_cast<std::int32_t>(piece);
      if (piece + 1 < pieces && edges[piece] >= reached) edge_in.lane[lane] = edges[piece++];
      if (edges[piece] >= reached) break;
    }
    edges_[0] = edge_in.get(0), top_piece_ = xsimd::bitwise_cast<float>(top.get(0));
    return std::max(reached, edges[piece]);
  }

  Floats gain_, spread_, line_of_sight_, top_piece_ = Floats(0);
  Floats edges_[by_octave ? 1 : pieces - 1];
};

}  // namespace scrcox::SCRCOX_TARGET
