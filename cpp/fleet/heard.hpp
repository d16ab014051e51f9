// The platforms that each of a vector of users hears under a sky.
#pragma once

#include <vector>

#include "fleet/path_gain.hpp"

namespace scrcox::SCRCOX_TARGET {

class HeardLists {
 public:
  explicit HeardLists(const Link& link) : gain_(link) {}

  // Lists what a view has: a View, or a FlightView.
  template <class AnyView>
  void fill(const AnyView& view) {
    for (std::vector<Heard>& list : lists) list.clear();
    view.for_each_in_view([&](const Points& way, double index, Lanes shown) {
      add(view.users(), way, static_cast<std::int64_t>(index), shown);
    });
  }

  std::array<std::vector<Heard>, Doubles::size> lists;

 private:
  [[gnu::noinline]] void add(const Points& users, const Points& way, std::int64_t index,
                             Lanes shown) {
    gain_.aim(users, way);
    const auto visible = shown.mask();
    for (std::size_t lane = 0; lane < Doubles::size; ++lane) {
      if (visible >> lane & 1) lists[lane].push_back(gain_.at(lane, index));
    }
  }

  PathGain gain_;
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

}  // namespace scrcox::SCRCOX_TARGET
