// Draws rings in the belt that can be heard.
#pragma once

#include "core/random_lanes.hpp"
#include "simulation/simulation.hpp"

namespace scrcox::SCRCOX_TARGET {

// A platform at ring angle alpha is at the haversine base + span * hav alpha.
struct Ring {
  Floats anchor;  // hav phi
  Floats base;    // hav(phi - gamma)
  Floats span;    // sin phi sin gamma
};

class RingPlacer {
 public:
  RingPlacer(const Geometry& geometry, const simulation::Belt& belt)
      : lo_(static_cast<float>(belt.belt_lo + 1e-36)),
        width_(static_cast<float>(belt.belt_hi - belt.belt_lo)),
        half_sine_(static_cast<float>(std::sin(geometry.ring_angle / 2))),
        half_cosine_(static_cast<float>(std::cos(geometry.ring_angle / 2))),
        sine_(static_cast<float>(std::sin(geometry.ring_angle))),
        cosine_(static_cast<float>(std::cos(geometry.ring_angle))),
        crowded_(belt.rings > 1024),
        narrow_(hav(geometry.ring_angle) < 2 * geometry.zenith_hav() &&
                geometry.zenith_hav() > 1e-10) {}

  // Calls keep(row, slice, ring) for each row. With `precise`, base keeps its relative precision;
  // without, only the distance does.
  template <bool precise, class Keep>
  void place(Streams& streams, std::size_t rows, Keep keep) const {
    with_width_for(rows, [&](auto most) {
      if (!precise && narrow_) {
        crowded_ ? draw<true, true, most()>(streams, rows, keep)
                 : draw<false, true, most()>(streams, rows, keep);
      } else {
        crowded_ ? draw<true, false, most()>(streams, rows, keep)
                 : draw<false, false, most()>(streams, rows, keep);
      }
    });
  }

 private:
  template <bool crowded, bool narrow, std::size_t most, class Keep>
  void draw(Streams& streams, std::size_t rows, Keep keep) const {
    streams.draw([copy = *this, rows, keep](Generator& generator, std::size_t slice) {
      for_rows_abreast<most>(0, rows, [&](std::size_t row, auto few) {
        Several<few()> anchors;
        for (Floats& anchor : anchors) {
          anchor = crowded
                       ? xsimd::fma(generator.fine_uniform(), Floats(copy.width_), Floats(copy.lo_))
                       : generator.uniform(copy.lo_, copy.width_);
        }
        for (const Floats anchor : anchors)
          keep(row++, slice, narrow ? copy.narrow_ring(anchor) : copy.any_ring(anchor));
      });
    });
  }

  Ring any_ring(Floats anchor) const {
    // Twice the sine and cosine of phi / 2.
    const Floats sine = twice_root(anchor),
                 cosine = twice_root(xsimd::max(1.0f - anchor, Floats(1e-30f)));
    const Floats gap = xsimd::fms(sine, Floats(half_cosine_ / 2), cosine * (half_sine_ / 2));
    return {anchor, gap * gap, sine * cosine * (sine_ / 2)};
  }

  // The law of cosines needs one square root, not two. What it cancels is about hav gamma, so it
  // serves when a ring is no wider than it is high.
  Ring narrow_ring(Floats anchor) const {
    const float square = sine_ * sine_;
    const Floats rest = xsimd::fnma(anchor, Floats(square), Floats(square * (1 + 0x1p-22f)));
    const Floats span = twice_root(xsimd::fma(anchor, rest, Floats(1e-37f)));
    const Floats middle = xsimd::fma(anchor, Floats(cosine_), Floats(half_sine_ * half_sine_));
    return {anchor, xsimd::fnma(span, Floats(0.5f), middle), span};
  }

  float lo_, width_, half_sine_, half_cosine_, sine_, cosine_;
  bool crowded_;  // whether the nearest anchors need more than one word of randomness
  bool narrow_;
};

}  // namespace scrcox::SCRCOX_TARGET
