// The gain of a path from a platform to a user, under a sky. Every kernel that knows where its
// platforms are gets it here.
#pragma once

#include <optional>
#include <vector>

#include "fleet/viewpoint.hpp"
#include "radio/beams/gains.hpp"
#include "radio/shadowing.hpp"

namespace scrcox::SCRCOX_TARGET {

// A platform's beams as one user hears them. Sums are over the gain of the best, which would serve.
struct HeardBeams {
  std::size_t beam, channel;
  double gain;               // of that beam, over the antenna's peak
  double leak;               // the sum over the other beams on its channel
  const double* on_channel;  // the sum over all the beams on each channel
  Direction<double> direction;
};

// A platform as one user hears it.
struct Heard {
  std::int64_t index;
  double range;
  Paths paths;  // through its best beam
  const Sky::Pieces* pieces;
  const HeardBeams* beams;  // null for one round beam at the nadir, or for none
};

// The way from each platform to its user, in the platform's axes. `forward` is level, and may have
// any length.
inline Direction<Doubles> direction_from(const Points& users, const Points& way,
                                         const Points& forward) {
  const Points at{users[0] + way[0], users[1] + way[1], users[2] + way[2]};
  const Doubles range = squared_length(way);
  const auto part = [&](const Points& axis) {
    return dot(way, axis) / xsimd::sqrt(squared_length(axis) * range);
  };
  return {-part(forward), -part(cross(forward, at)), part(at)};
}

// The level direction at a platform that is `heading` radians clockwise from north. Right over a
// pole, north continues the meridian of Greenwich.
inline Points level_direction(const Points& at, Doubles heading) {
  const Doubles off_axis = xsimd::max(xsimd::abs(at[0]), xsimd::abs(at[1]));
  const Points east{-at[1], xsimd::select(off_axis < 1e-100, Doubles(1), at[0]), Doubles(0)};
  const Points north = cross(at, east);
  if (xsimd::all(heading == 0.0)) return north;
  const auto [sine, cosine] = xsimd::sincos(heading);
  const Doubles eastward = xsimd::sqrt(squared_length(at)) * sine;
  return {north[0] * cosine + east[0] * eastward, north[1] * cosine + east[1] * eastward,
          north[2] * cosine};
}

// One path in each lane. Aim it, and then read the lanes.
class PathGain {
 public:
  explicit PathGain(const Link& link)
      : sky_(*link.sky), beams_(link.beams.get()), sums_(beams_ ? beams_->channels() : 0) {
    round_beam_ = sky_.beam_db.coefficients.size() > 1;
    for (std::size_t i = 0; i < sky_.intervals(); ++i) {
      const Sky::Pieces& pieces = sky_.pieces_in(i);
      const bool flat = pieces.rigid && sky_.extra_loss_db.is_constant_on(pieces.extra_loss);
      flat_.push_back(flat ? std::optional(cleaned(sky_.on(pieces, {0, 0, 0}))) : std::nullopt);
    }
    beam_at_nadir_db_ = sky_.beam_db.on(0, 0);
    for (double step = 45; step > 0.01; step /= 2)
      lowest_edge_ += sky_.interval_of(lowest_edge_ + step) == 0 ? step : 0;
  }

  // Without `aim_beams`, a platform with beams counts with the antenna's peak gain.
  void aim(const Points& users, const Points& way) {
    // From a cross product, so that angles keep their digits at the zenith.
    const Doubles range = squared_length(way);
    const Doubles up = xsimd::max(dot(users, way), Doubles(0));
    const Doubles out = xsimd::sqrt(squared_length(cross(users, way))), down = range + up;
    const auto degrees = [](Doubles y, Doubles x) {
      return EachLane(upper_angle(y, x, xsimd::sqrt(x * x + y * y)) * (180 / pi));
    };
    range_ = EachLane(range), log_distance_ = EachLane(0.5 * log_of(range));
    elevation_ = degrees(up, out);
    if (round_beam_) off_nadir_ = degrees(out, down);
  }

  // `forward` is each antenna's bearing, as in direction_from.
  [[gnu::noinline]] void aim_beams(const Points& users, const Points& way, const Points& forward) {
    const Direction<Doubles> to = direction_from(users, way, forward);
    const BestBeam<Doubles> best = best_beam(*beams_, to, sums_.data());
    const Doubles per_gain = 1.0 / best.gain;
    for (Doubles& sum : sums_) sum *= per_gain;
    gain_ = EachLane(best.gain), log_gain_ = EachLane(log_of(best.gain));
    leak_ = EachLane(best.others * per_gain);
    beam_ = EachLane(best.beam), channel_ = EachLane(best.channel);
    direction_ = {EachLane(to.ahead), EachLane(to.right), EachLane(to.down)};
  }

  // Fills in all of `heard` but its index and beams. It is done in place, since to copy it just
  // after writing its fields would stall the processor.
  void read(std::size_t lane, Heard& heard) const {
    const Sight sight{elevation_[lane], off_nadir_[lane], log_distance_[lane]};
    const std::size_t interval =
        sight.elevation < lowest_edge_ ? 0 : sky_.interval_of(sight.elevation);
    heard.range = range_[lane], heard.pieces = &sky_.pieces_in(interval);
    const std::optional<Paths>& flat = flat_[interval];
    if (!flat) return put(cleaned(sky_.on(sky_.pieces_at(sight), sight)), log_gain_[lane], heard);
    double gain = log_gain_[lane] - sky_.states[0].exponent * sight.log_distance;
    if (round_beam_) {
      const double gain_db =
          sky_.beam_db.on(sky_.beam_db.piece_at(sight.off_nadir), sight.off_nadir);
      gain += (gain_db - beam_at_nadir_db_) * (std::numbers::ln10 / 10);
    }
    put(*flat, gain, heard);
  }

  // `on_channel` has room for every channel.
  HeardBeams beams_at(std::size_t lane, double* on_channel) const {
    for (std::size_t c = 0; c < sums_.size(); ++c) on_channel[c] = sums_[c].get(lane);
    return {static_cast<std::size_t>(beam_[lane]),
            static_cast<std::size_t>(channel_[lane]),
            gain_[lane],
            leak_[lane],
            on_channel,
            {direction_.ahead[lane], direction_.right[lane], direction_.down[lane]}};
  }

 private:
  static void put(const Paths& paths, double gain, Heard& heard) {
    for (std::size_t k = 0; k < most_states; ++k) {
      heard.paths[k].chance = paths[k].chance, heard.paths[k].spread = paths[k].spread;
      heard.paths[k].median = paths[k].median + gain;
    }
  }

  static Paths cleaned(Paths paths) {
    for (Path& path : paths) path.spread = path.spread < least_spread ? 0 : path.spread;
    return paths;
  }

  const Sky& sky_;
  const Beams* beams_;
  bool round_beam_;
  double beam_at_nadir_db_;
  double lowest_edge_ = 0;  // most platforms are below it, and need no search for their interval
  // For each interval of elevation in which no curve changes: the paths at 1 km, on the nadir.
  std::vector<std::optional<Paths>> flat_;
  EachLane range_, elevation_, log_distance_, off_nadir_{Doubles(0)}, log_gain_{Doubles(0)};
  EachLane gain_, leak_, beam_, channel_;
  Direction<EachLane> direction_;
  std::vector<Doubles> sums_;
};

}  // namespace scrcox::SCRCOX_TARGET
