// The platforms that each of a vector of users hears under a sky.
#pragma once

#include <vector>

#include "fleet/path_gain.hpp"

namespace scrcox::SCRCOX_TARGET {

// Scattered users see few of the same platforms. So their paths are first put in one queue, and
// the gains are then found with every lane in use.
class HeardLists {
 public:
  explicit HeardLists(const Link& link)
      : gains_{PathGain(link), PathGain(link)},
        channels_(link.beams ? link.beams->channels() : 0) {}

  // Lists what a View or a FlightView has. For a link with beams, forward(platforms, index) gives
  // the bearing of a platform's antenna in each lane.
  template <class AnyView, class Forward>
  void fill(const AnyView& view, Forward&& forward) {
    queued_ = 0;
    const Points& users = view.users();
    view.for_each_in_view([&](const Points& way, double index, Lanes shown) {
      if (queued_ + 2 * Doubles::size > lanes_.size()) grow();
      if (channels_ > 0) {
        const Points at{users[0] + way[0], users[1] + way[1], users[2] + way[2]};
        enqueue(forward(at, index), shown, forwards_);
      }
      enqueue(way, shown, ways_);
      xsimd::compress(lane_numbers(), shown).store_unaligned(&lanes_[queued_]);
      Doubles(index).store_unaligned(&indices_[queued_]);
      queued_ += xsimd::count(shown);
    });
    find_gains(users);
  }

  std::array<std::vector<Heard>, Doubles::size> lists;

 private:
  using Columns = std::array<std::vector<double>, 3>;

  [[gnu::noinline]] void grow() {
    const std::size_t size = 2 * lanes_.size() + 16 * Doubles::size;
    lanes_.resize(size), indices_.resize(size);
    for (std::size_t axis = 0; axis < 3; ++axis)
      ways_[axis].resize(size), forwards_[axis].resize(size);
  }

  void enqueue(const Points& points, Lanes shown, Columns& columns) const {
    for (std::size_t axis = 0; axis < 3; ++axis)
      xsimd::compress(points[axis], shown).store_unaligned(&columns[axis][queued_]);
  }

  std::size_t lane_at(std::size_t at) const {
    return static_cast<std::size_t>(static_cast<int>(lanes_[at]));
  }

  SCRCOX_HOT void find_gains(const Points& users) {
    for (std::vector<Heard>& list : lists) list.clear();
    if (channels_ > 0) beams_.resize(queued_), on_channel_.resize(queued_ * channels_);
    // Spare lanes repeat the last path.
    for (std::size_t at = queued_; at % Doubles::size != 0; ++at) {
      lanes_[at] = lanes_[at - 1];
      for (std::size_t axis = 0; axis < 3; ++axis)
        ways_[axis][at] = ways_[axis][at - 1], forwards_[axis][at] = forwards_[axis][at - 1];
    }
    const std::array<EachLane, 3> by_lane{EachLane(users[0]), EachLane(users[1]),
                                          EachLane(users[2])};
    const auto gain_at = [&](std::size_t first) -> PathGain& {
      return gains_[first / Doubles::size % 2];
    };
    const auto aim = [&](std::size_t first) {
      const auto load = [&](const Columns& columns) {
        return Points{Doubles::load_unaligned(&columns[0][first]),
                      Doubles::load_unaligned(&columns[1][first]),
                      Doubles::load_unaligned(&columns[2][first])};
      };
      Points from;
      for (std::size_t axis = 0; axis < 3; ++axis) {
        EachLane own;
        for (std::size_t i = 0; i < Doubles::size; ++i) own[i] = by_lane[axis][lane_at(first + i)];
        from[axis] = own.vector();
      }
      gain_at(first).aim(from, load(ways_));
      if (channels_ > 0) gain_at(first).aim_beams(from, load(ways_), load(forwards_));
    };
    if (queued_ > 0) aim(0);
    for (std::size_t first = 0; first < queued_; first += Doubles::size) {
      // The next vector's long chain of operations runs while this one is read.
      if (first + Doubles::size < queued_) aim(first + Doubles::size);
      const PathGain& gain = gain_at(first);
      for (std::size_t at = first; at < std::min(queued_, first + Doubles::size); ++at) {
        Heard& heard = lists[lane_at(at)].emplace_back();
        gain.read(at - first, heard);
        heard.index = static_cast<std::int64_t>(indices_[at]);
        if (channels_ == 0) continue;
        beams_[at] = gain.beams_at(at - first, &on_channel_[at * channels_]);
        heard.beams = &beams_[at];
      }
    }
  }

  std::array<PathGain, 2> gains_;
  std::size_t channels_, queued_ = 0;
  std::vector<double> lanes_, indices_;
  Columns ways_, forwards_;
  std::vector<HeardBeams> beams_;
  std::vector<double> on_channel_;
};

// The logarithm of what an interferer sends on the server's channel, over its best beam.
inline double log_heard_part(const Heard& interferer, const Heard& server) {
  if (interferer.beams == nullptr) return 0;
  return std::log(std::max(interferer.beams->on_channel[server.beams->channel], 1e-100));
}

// The logarithm of a platform's power, averaged over state and shadowing, and over fading too if
// asked.
inline double log_mean_power(const Sky& sky, const Heard& heard, bool with_fading) {
  std::array<double, most_states> logs{};
  double most = -unreachable, sum = 0;
  for (std::size_t k = 0; k < sky.states.size(); ++k) {
    logs[k] = heard.paths[k].median + heard.paths[k].spread * heard.paths[k].spread / 2;
    if (heard.paths[k].chance > 0) most = std::max(most, logs[k]);
  }
  for (std::size_t k = 0; k < sky.states.size(); ++k) {
    const Fading& fading = sky.states[k].fading;
    if (heard.paths[k].chance > 0)
      sum += heard.paths[k].chance * std::exp(logs[k] - most) *
             (with_fading ? fading.scale * fading.mean_shape() : 1);
  }
  return most + std::log(sum);
}

// What ranks platforms when one must be named: the lowest serves.
inline double rank_of(const Link& link, const Heard& heard) {
  return link.strongest ? -log_mean_power(*link.sky, heard, false) : heard.range;
}

inline const Heard& best_of(const Link& link, std::span<const Heard> list) {
  const Heard* best = nullptr;
  std::pair<double, std::int64_t> least{unreachable, 0};
  for (const Heard& heard : list) {
    if (const std::pair rank{rank_of(link, heard), heard.index}; rank < least)
      least = rank, best = &heard;
  }
  return *best;
}

}  // namespace scrcox::SCRCOX_TARGET
