#include "simulation/beams/beam_marker.hpp"

#include <span>

#include "radio/beams/gains.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

// The way to the user from a platform at this haversine, whose bearing is from -1 to 1 half turns.
// `earth` is the Earth's radius over the platform's height.
template <class V>
Direction<V> direction(V place, V half_turns, float per_zenith, float earth) {
  // No platform is in view past a quarter of the way round the Earth.
  const V hav = min(max(place, V(1e-30f)), V(0.5f));
  const V nearness = patterns::inverse_root(fma(hav, V(per_zenith), V(1)));
  const V square = fnma(hav, hav, hav);
  const V across = square * patterns::inverse_root(square) * (nearness * (4 * earth));
  const V quarter_off = abs(half_turns) - 0.5f, side = 0.5f - V(hav_of_half_turns(quarter_off));
  return {across * (0.5f - V(hav_of_half_turns(half_turns))),
          across * select(half_turns < 0.0f, 0.0f - side, side),
          fma(hav, V(2 * earth), V(1)) * nearness};
}

// As best_beam, but without the beam's number, which a trial needs only to find the channel.
template <class V>
BestBeam<V> best_on_one_channel(const Beams& beams, const Direction<V>& to, V* total) {
  V most(0), others(0);
  for (std::size_t beam = 0; beam < beams.size(); ++beam) {
    const V gain = beam_gain(beams, beam, to);
    others = others + min(gain, most);
    most = max(gain, most);
  }
  *total = most + others;
  return {max(most, V(patterns::tiny<V> * patterns::tiny<V>)), others, V(0), V(0)};
}

}  // namespace

void BeamMarker::mark(Streams& streams, const Row<float>* places, Row<float>* levels,
                      std::size_t first, std::size_t end) {
  std::size_t heard = 0;
  streams.draw([&, first, end](Generator& generator, std::size_t slice) {
    for (std::size_t row = first; row < end; ++row) {
      bearings_[row].set(slice, xsimd::to_float(generator.next_signed()) * 0x1p-31f);
      heard += xsimd::count(levels[row].get(slice) > silent / 2);
    }
  });
  // Fitted: gathering a platform costs about what four beams do.
  const std::size_t full_rows = (heard + lanes - 1) / lanes;
  if (full_rows * (beams.size() + 4) < (end - first) * beams.size()) {
    mark_heard(places, levels, first, end);
  } else {
    mark_rows(places + first, bearings_ + first, levels + first, end - first, at(first).data());
  }
  // This much takes about a millisecond.
  if ((work_ += heard * beams.size()) > 1 << 20) work_ = 0, team_.check();
}

SCRCOX_HOT void BeamMarker::compete(const Row<float>& highest, const Row<float>* levels,
                                    std::size_t first, std::size_t end) {
  const std::size_t width = width_;
  Row<float>*const rows = rows_.data(), *const best_rows = best().data();
  // Three fields at a time, which are all of them if there is one channel.
  for (std::size_t field = 0; field < width; field += 3) {
    const std::size_t count = std::min<std::size_t>(3, width - field);
    for_each_slice([&](std::size_t slice) {
      Floats level = highest.get(slice), held[3];
      for (std::size_t k = 0; k < 3; ++k) held[k] = best_rows[field + k].get(slice);
      for (std::size_t row = first; row < end; ++row) {
        const Floats rival = levels[row].get(slice);
        for (std::size_t k = 0; k < 3 && k < count; ++k) {
          Row<float>& sent = rows[row * width + field + k];
          const Floats offered = sent.get(slice);
          sent.set(slice, xsimd::select(rival > level, held[k], offered));
          held[k] = xsimd::select(rival > level, offered, held[k]);
        }
        level = xsimd::max(level, rival);
      }
      for (std::size_t k = 0; k < 3 && k < count; ++k) best_rows[field + k].set(slice, held[k]);
    });
  }
}

// Marks `count` vectors, from the one numbered `first` in these rows.
template <std::size_t count, bool one_channel>
SCRCOX_HOT void BeamMarker::mark_vectors(const Row<float>* places, const Row<float>* bearings,
                                         Row<float>* levels, std::size_t first, Row<float>* out) {
  using V = Pack<count>;
  const auto row = [=](std::size_t k) { return (first + k) * Floats::size / lanes; };
  const auto slice = [=](std::size_t k) { return (first + k) * Floats::size % lanes; };
  const auto load = [&](const Row<float>* rows) {
    return by_parts<V>([&](std::size_t k) { return rows[row(k)].get(slice(k)); });
  };
  V* const by_channel = std::get<std::vector<V>>(by_channel_).data();
  const Direction<V> to = direction(load(places), load(bearings), per_zenith_, earth_);
  const BestBeam<V> found =
      one_channel ? best_on_one_channel(beams, to, by_channel) : best_beam(beams, to, by_channel);
  const V loss = negative_log2(found.gain), per_best = inverse(found.gain);
  const Floats state = xsimd::bitwise_cast<float>(Ints(1));
  const std::size_t width = width_, channels = one_channel ? 1 : beams.channels();
  for (std::size_t channel = 0; channel < channels; ++channel) {
    const V share = by_channel[channel] * per_best;
    for (std::size_t k = 0; k < count; ++k)
      BeamRows(out + row(k) * width).on(channel).set(slice(k), share[k]);
  }
  for (std::size_t k = 0; k < count; ++k) {
    const Floats level = levels[row(k)].get(slice(k));
    levels[row(k)].set(slice(k), xsimd::bitwise_andnot(level - loss[k], state) | (level & state));
    const BeamRows sent(out + row(k) * width);
    sent.leak().set(slice(k), found.others[k] * per_best[k]);
    if constexpr (!one_channel) sent.channel().set(slice(k), found.channel[k]);
  }
}

void BeamMarker::mark_rows(const Row<float>* places, const Row<float>* bearings, Row<float>* levels,
                           std::size_t rows, Row<float>* out) {
  const std::size_t vectors = rows * (lanes / Floats::size);
  std::size_t done = 0;
  const auto mark_by = [&](auto count) {
    for (; done + count() <= vectors; done += count()) {
      beams.channels() == 1 ? mark_vectors<count(), true>(places, bearings, levels, done, out)
                            : mark_vectors<count(), false>(places, bearings, levels, done, out);
    }
  };
  mark_by(Abreast<4>{}), mark_by(Abreast<2>{});
  if constexpr (Floats::size == lanes) mark_by(Abreast<1>{});
}

// Most platforms on a wide ring are hidden, so the rest are gathered into full rows. What the
// hidden ones keep is left from earlier trials, and counts for nothing at their silent level.
void BeamMarker::mark_heard(const Row<float>* places, Row<float>* levels, std::size_t first,
                            std::size_t end) {
  std::uint16_t heard[(loser_rows + 1) * lanes + 1];
  std::size_t count = 0;
  for (std::size_t i = first * lanes; i < end * lanes; ++i) {
    heard[count] = static_cast<std::uint16_t>(i);
    count += levels[i / lanes].lane[i % lanes] > silent / 2;
  }
  for (std::size_t done = 0; done < count; done += abreast * lanes) {
    const std::span<const std::uint16_t> some(heard + done,
                                              std::min(abreast * lanes, count - done));
    Row<float> place[abreast]{}, level[abreast]{}, bearing[abreast]{};
    const auto in = [](auto* rows, std::size_t i) -> auto& {
      return rows[i / lanes].lane[i % lanes];
    };
    for (std::size_t k = 0; k < some.size(); ++k) {
      in(place, k) = in(places, some[k]), in(level, k) = in(levels, some[k]);
      in(bearing, k) = in(bearings_, some[k]);
    }
    mark_rows(place, bearing, level, (some.size() + lanes - 1) / lanes, at(best_row + 1).data());
    for (std::size_t k = 0; k < some.size(); ++k) {
      in(levels, some[k]) = in(level, k);
      const Row<float>* const found = at(best_row + 1 + k / lanes).data();
      Row<float>* const sent = at(some[k] / lanes).data();
      for (std::size_t field = 0; field < width_; ++field)
        sent[field].lane[some[k] % lanes] = found[field].lane[k % lanes];
    }
  }
}

}  // namespace scrcox::SCRCOX_TARGET
