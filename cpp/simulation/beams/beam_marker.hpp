// Draws each platform's bearing, and finds what its beams send to the user.
#pragma once

#include <tuple>
#include <vector>

#include "radio/beams/beams.hpp"
#include "radio/beams/pack.hpp"
#include "simulation/sky/marker.hpp"

namespace scrcox::SCRCOX_TARGET {

// What sixteen platforms' beams send, over what the best beam of each does. It is a view of rows.
class BeamRows {
 public:
  explicit BeamRows(Row<float>* rows) : rows_(rows) {}

  static std::size_t count(const Beams& beams) { return 2 + beams.channels(); }

  // From the other beams on the best one's channel.
  Row<float>& leak() const { return rows_[0]; }
  // The best one's, as a place in Beams::channel_numbers.
  Row<float>& channel() const { return rows_[1]; }
  // From all the beams on one channel.
  Row<float>& on(std::size_t channel) const { return rows_[2 + channel]; }

  Row<float>* data() const { return rows_; }

 private:
  Row<float>* rows_;
};

class BeamMarker {
 public:
  static constexpr std::size_t best_row = loser_rows + 1;  // those after it are scratch

  BeamMarker(const Geometry& geometry, const Beams& antenna, Team& team)
      : beams(antenna),
        team_(team),
        width_(BeamRows::count(beams)),
        per_zenith_(static_cast<float>(1 / geometry.zenith_hav())),
        earth_(static_cast<float>(geometry.earth_radius / geometry.height)),
        rows_((best_row + 1 + abreast) * width_),
        by_channel_(beams.channels(), beams.channels(), beams.channels()) {}

  // For a row of the last call to mark, and for the best platform so far.
  BeamRows at(std::size_t row) { return BeamRows(&rows_[row * width_]); }
  BeamRows best() { return at(best_row); }

  // Adds the gain of each platform's best beam to its level, in the rows from `first` below `end`.
  void mark(Streams& streams, const Row<float>* places, Row<float>* levels, std::size_t first,
            std::size_t end);

  void crown(std::size_t row) { std::copy_n(at(row).data(), width_, best().data()); }

  // Swaps each platform that is the highest so far with the best, as TierWalker then does.
  void compete(const Row<float>& highest, const Row<float>* levels, std::size_t first,
               std::size_t end);

  // The best platform's channel, by the user's number for it.
  Row<float> best_channel() {
    Row<float> numbers{};
    for (std::size_t channel = 0; channel < beams.channels(); ++channel) {
      for_each_slice([&](std::size_t slice) {
        const auto is_it = best().channel().get(slice) == static_cast<float>(channel);
        numbers.set(slice, xsimd::select(is_it, Floats(number(channel)), numbers.get(slice)));
      });
    }
    return numbers;
  }

  // In each lane, value(channel) for the channel of this number; 0 if no beam is on it.
  template <class Value>
  Floats on_channel(Floats wanted, Value&& value) const {
    Floats found(0);
    for (std::size_t channel = 0; channel < beams.channels(); ++channel)
      found = xsimd::select(wanted == number(channel), value(channel), found);
    return found;
  }

  // What some platforms send on the channel of this number.
  Floats on_channel(Floats wanted, BeamRows sent, std::size_t slice) const {
    return on_channel(wanted, [&](std::size_t channel) { return sent.on(channel).get(slice); });
  }

  const Beams& beams;

 private:
  float number(std::size_t channel) const {
    return static_cast<float>(beams.channel_numbers[channel]);
  }

  template <std::size_t count, bool one_channel>
  void mark_vectors(const Row<float>* places, const Row<float>* bearings, Row<float>* levels,
                    std::size_t first, Row<float>* out);
  void mark_rows(const Row<float>* places, const Row<float>* bearings, Row<float>* levels,
                 std::size_t rows, Row<float>* out);
  void mark_heard(const Row<float>* places, Row<float>* levels, std::size_t first, std::size_t end);

  Team& team_;
  std::size_t width_, work_ = 0;
  float per_zenith_, earth_;  // the second is the Earth's radius over the platforms' height
  std::vector<Row<float>> rows_;
  // A sum for each channel, in packs of each size.
  std::tuple<std::vector<Pack<1>>, std::vector<Pack<2>>, std::vector<Pack<4>>> by_channel_;
  Row<float> bearings_[loser_rows + 1];  // in half turns
};

}  // namespace scrcox::SCRCOX_TARGET
