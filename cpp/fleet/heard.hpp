// The platforms that each of a vector of users hears under a sky.
#pragma once

#include <limits>
#include <vector>

#include "fleet/view.hpp"
#include "radio/shadowing.hpp"

namespace scrcox::SCRCOX_TARGET {

struct Heard {
  std::int64_t index;
  double range;
  Paths paths;
  std::array<std::size_t, most_states> shadowing_piece;
  std::size_t interval;  // these two are as in Sky::Pieces
  bool rigid;
};

class HeardLists {
 public:
  explicit HeardLists(const Sky& sky) : sky_(sky) {}

  void clear() {
    for (std::vector<Heard>& list : lists) list.clear();
  }

  // Adds a platform that lies this way from each user, in the lanes where it is in view.
  [[gnu::noinline]] void add(const Points& users, const Points& way, double index, Lanes shown) {
    // From a cross product, so that angles keep their digits at the zenith.
    const Doubles range = squared_length(way[0], way[1], way[2]);
    const Doubles up =
        xsimd::max(users[0] * way[0] + users[1] * way[1] + users[2] * way[2], Doubles(0));
    const Doubles out = xsimd::sqrt(squared_length(users[1] * way[2] - users[2] * way[1],
                                                   users[2] * way[0] - users[0] * way[2],
                                                   users[0] * way[1] - users[1] * way[0]));
    const Doubles down = range + up;
    alignas(64) double ranges[Doubles::size], elevation[Doubles::size], off_nadir[Doubles::size]{},
        log_distance[Doubles::size];
    range.store_aligned(ranges);
    (upper_angle(up, out, xsimd::sqrt(up * up + out * out)) * (180 / pi)).store_aligned(elevation);
    if (sky_.beam_db.coefficients.size() > 1)
      (upper_angle(out, down, xsimd::sqrt(out * out + down * down)) * (180 / pi))
          .store_aligned(off_nadir);
    (0.5 * log_of(range)).store_aligned(log_distance);
    const auto visible = shown.mask();
    for (std::size_t lane = 0; lane < Doubles::size; ++lane) {
      if ((visible >> lane & 1) == 0) continue;
      const Sight sight{elevation[lane], off_nadir[lane], log_distance[lane]};
      const Sky::Pieces pieces = sky_.pieces_at(sight);
      Heard& heard = lists[lane].emplace_back(Heard{static_cast<std::int64_t>(index), ranges[lane],
                                                    sky_.on(pieces, sight), pieces.shadowing,
                                                    pieces.interval, pieces.rigid});
      for (Path& path : heard.paths) path.spread = path.spread < least_spread ? 0 : path.spread;
    }
  }

  void fill(const View& view) {
    clear();
    view.for_each_in_view([&](const Points& way, double index, Lanes shown) {
      add(view.users(), way, index, shown);
    });
  }

  std::array<std::vector<Heard>, Doubles::size> lists;

 private:
  const Sky& sky_;
};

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

// Writes one user's mean powers, when this platform serves.
inline void write_service(const Link& link, std::span<const Heard> list, const Heard* server,
                          const fleet::Service& out, std::size_t place) {
  double most = -unreachable, sum = 0;
  for (const Heard& heard : list) {
    if (&heard == server) continue;
    const double level = log_mean_power(*link.sky, heard, true);
    sum = level > most ? sum * std::exp(most - level) + 1 : sum + std::exp(level - most);
    most = std::max(most, level);
  }
  out.index[place] = server ? server->index : -1;
  out.distance[place] = server ? std::sqrt(server->range) : unreachable;
  out.signal[place] = server ? log_mean_power(*link.sky, *server, true) : -unreachable;
  out.others[place] = most + std::log(sum);
}

inline void write_service(const Link& link, std::span<const Heard> list, const fleet::Service& out,
                          std::size_t place) {
  write_service(link, list, list.empty() ? nullptr : &best_of(link, list), out, place);
}

}  // namespace scrcox::SCRCOX_TARGET
