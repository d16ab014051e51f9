// The gains of a platform's beams, for a direction in each lane. `V` is Doubles, Floats or a Pack.
//
// Gains are linear, and relative to the antenna's peak, which the link's sky holds.
#pragma once

#include "radio/beams/patterns.hpp"

namespace scrcox::SCRCOX_TARGET {

// A steered beam points at `to`.
template <class V>
inline V beam_gain(const Beams& beams, std::size_t beam, const Direction<V>& to) {
  const auto& layout = beams.in<typename V::value_type>();
  const auto& aim = layout.aims[beam];
  const auto& pattern = layout.patterns[aim.pattern];
  const patterns::InBeam<V> seen(aim, to);
  if (pattern.kind != PatternKind::array) return patterns::round_gain(pattern, aim, seen);
  if constexpr (patterns::is_single<V>) {
    if (pattern.fitted) return patterns::fitted_gain(*pattern.fitted, aim, seen);
  }
  const V gain = patterns::element(pattern, aim, seen);
  return pattern.steered ? gain : gain * patterns::array_factors(pattern, seen.y, seen.z);
}

// A steered beam points at `steered_at`, which any other beam ignores.
template <class V>
inline V beam_gain(const Beams& beams, std::size_t beam, const Direction<V>& to,
                   const Direction<V>& steered_at) {
  if (!beams.is_steered(beam)) return beam_gain(beams, beam, to);
  const auto& layout = beams.in<typename V::value_type>();
  const auto& aim = layout.aims[beam];
  const auto& pattern = layout.patterns[aim.pattern];
  const patterns::InBeam<V> seen(aim, to), user(aim, steered_at);
  return patterns::element(pattern, aim, seen) *
         patterns::array_factors(pattern, seen.y - user.y, seen.z - user.z);
}

template <class V>
struct BestBeam {
  V gain;           // a positive normal number, even in a null
  V others;         // the sum over the rest of the beams on its channel
  V beam, channel;  // whole numbers; the channel is a place in Beams::channel_numbers
};

// The beam of the greatest gain, or of several such the first. If `by_channel` is given, it gets
// the sum of the gains on each channel.
template <class V>
inline BestBeam<V> best_beam(const Beams& beams, const Direction<V>& to, V* by_channel = nullptr) {
  using Scalar = typename V::value_type;
  BestBeam<V> best{V(-1), V(0), V(0), V(0)};
  for (std::size_t channel = 0; channel < beams.channels(); ++channel) {
    const std::vector<std::size_t>& members = beams.on_channel[channel];
    V most(0), others(0), which(static_cast<Scalar>(members[0]));
    for (const std::size_t beam : members) {
      const V gain = beam_gain(beams, beam, to);
      which = select(gain > most, V(static_cast<Scalar>(beam)), which);
      others = others + min(gain, most);
      most = max(gain, most);
    }
    if (by_channel) by_channel[channel] = most + others;
    const auto wins = (most > best.gain) | ((most == best.gain) & (which < best.beam));
    best = {max(most, best.gain), select(wins, others, best.others), select(wins, which, best.beam),
            select(wins, V(static_cast<Scalar>(channel)), best.channel)};
  }
  best.gain = max(best.gain, V(patterns::tiny<V> * patterns::tiny<V>));
  return best;
}

}  // namespace scrcox::SCRCOX_TARGET
