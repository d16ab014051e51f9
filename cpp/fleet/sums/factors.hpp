// What one platform does to a link, at many levels of the server at once. Each lane is a level.
#pragma once

#include <optional>
#include <vector>

#include "fleet/heard.hpp"
#include "fleet/sums/counts.hpp"
#include "radio/lazy_table.hpp"

namespace scrcox::SCRCOX_TARGET {

// Levels at which to work. Under the nearest server they are values of x = ln(tau / S) instead.
struct Levels {
  std::span<const double> at;
  double step = 0;            // if they are equally spaced, and interferers may be looked up
  bool point_masses = false;  // whether the servers are those with no shadowing, exactly there

  Levels part(std::size_t first, std::size_t most) const {
    return {at.subspan(first, std::min(most, at.size() - first)), step, point_masses};
  }
  std::size_t vectors() const { return (at.size() + Doubles::size - 1) / Doubles::size; }
};

inline Doubles pack(std::span<const double> values, std::size_t vector, double spare) {
  const std::size_t first = vector * Doubles::size;
  if (first + Doubles::size <= values.size()) return Doubles::load_unaligned(&values[first]);
  EachLane lanes;
  for (std::size_t i = 0; i < Doubles::size; ++i)
    lanes[i] = first + i < values.size() ? values[first + i] : spare;
  return lanes.vector();
}

inline void unpack(Doubles values, std::size_t vector, std::span<double> out) {
  const std::size_t first = vector * Doubles::size;
  std::copy_n(EachLane(values).lane, std::min(Doubles::size, out.size() - first), &out[first]);
}

// One kind of server: the states that have the same fading.
struct ServerLaw {
  ServerLaw(const Link& whole, std::array<bool, most_states> serving, const Fading& fading,
            const fleet::ServingTail& serving_tail, double aim)
      : link(whole),
        states(serving),
        tail(serving_tail),
        precision(aim),
        counts(tail),
        smoothness(tail.series, precision),
        log_noise(std::log(link.noise / (link.serving_gain * fading.scale))) {
    for (const Sky::State& state : link.sky->states) {
      // Their errors add up over the platforms, of which there may be hundreds.
      rivals.push_back({counts.rival(state.fading, link.activity), {tail.series, precision / 100}});
      shifts.push_back(
          std::log(link.interferer_gain / link.serving_gain * state.fading.scale / fading.scale));
    }
  }

  // The count that noise makes, at x = ln(tau / S).
  void start(Doubles x, Doubles* count) const {
    if (link.noise == 0) return counts.nothing(Doubles(1), count);
    counts.start(exp_of(xsimd::min(x + log_noise, Doubles(20))), count);
  }

  const Link& link;
  const std::array<bool, most_states> states;
  const fleet::ServingTail& tail;
  const double precision;  // what each rule aims at. A dozen of them add up.
  const Counts counts;
  const Smoothness smoothness;
  const double log_noise;                  // the logarithm of noise's count, less x
  std::vector<ShadowedLaw<Rival>> rivals;  // for each state
  std::vector<double> shifts;              // from the threshold to each state's load, as logarithms
};

// A platform's factor in the product, for each of a few thresholds in turn. Under the strongest
// server it is over the cases in which the platform is the weaker. With no thresholds there is one
// column instead, the chance of those cases. A last column may have its density as a server.
class Factors {
 public:
  static constexpr std::size_t most_thresholds = 12;

  // `step` is that of the levels. With 0, nothing is kept.
  Factors(const ServerLaw& law, double step, std::span<const double> log_thresholds, bool density)
      : law_(law),
        sky_(*law.link.sky),
        step_(step),
        sign_(law.link.strongest ? -1 : 1),
        thresholds_(log_thresholds.size()),
        width_(thresholds_ == 0 ? 1 : thresholds_ * law.counts.width()),
        density_(density) {
    for (std::size_t k = 0; k < sky_.states.size(); ++k) {
      for (std::size_t i = 0; i < thresholds_; ++i)
        loads_[k][i] = std::exp(std::min(log_thresholds[i] + law.shifts[k], 276.0));
      if (step > 0) of_state_[k].resize(sky_.states[k].shadowing_db.edges.size());
    }
    if (step > 0) of_all_.resize(sky_.intervals()), of_logs_.resize(sky_.intervals());
  }
  Factors(const Factors&) = delete;  // its tables point to it

  std::size_t columns() const { return width_ + (density_ ? 1 : 0); }

  std::size_t bytes() const {
    std::size_t sum = 0;
    for (const Tables* tables : {&of_all_, &of_logs_, &of_state_[0], &of_state_[1]}) {
      for (const auto& table : *tables) sum += sizeof(table) + (table ? table->bytes() : 0);
    }
    return sum;
  }

  // Whether one table holds all of a platform's states, and so serves all its interval.
  static bool is_whole(const Heard& heard) {
    return heard.pieces->rigid && std::ranges::all_of(heard.paths, [](const Path& path) {
             return path.chance == 0 || path.spread > 0;
           });
  }

  // Whether equally spaced levels need no integral of their own for any of its states.
  static bool is_tabulated(const Sky& sky, const Heard& heard) {
    for (std::size_t k = 0; k < sky.states.size(); ++k) {
      if (!sky.states[k].shadowing_db.is_constant_on(heard.pieces->shadowing[k])) return false;
    }
    return true;
  }

  // Fills `out`, vector by vector.
  void find(const Heard& heard, const Levels& levels, Doubles* out) {
    const std::size_t vectors = levels.vectors(), stride = columns();
    if (step_ > 0 && is_whole(heard)) {
      std::optional<LazyTable>& table = of_all_[heard.pieces->interval];
      if (!table) make_table(table, heard, false);
      return table->along<false>(place_of(heard, levels), vectors, 1, out, stride);
    }
    std::fill_n(out, vectors * stride, Doubles(0));
    for (std::size_t k = 0; k < sky_.states.size(); ++k) {
      const Path& path = heard.paths[k];
      const std::size_t piece = heard.pieces->shadowing[k];
      if (path.chance == 0) continue;
      if (step_ > 0 && (of_state_[k][piece] || sky_.states[k].shadowing_db.is_constant_on(piece))) {
        if (!of_state_[k][piece]) make_table(of_state_[k][piece], k, path.spread);
        of_state_[k][piece]->along<true>(levels.at[0] + sign_ * path.median, vectors, path.chance,
                                         out, stride);
        continue;
      }
      for (std::size_t i = 0; i < vectors; ++i) {
        add_state(k, pack(levels.at, i, levels.at.back()) + sign_ * path.median, path,
                  levels.point_masses, out + i * stride);
      }
    }
  }

  // Where a whole platform's first level is in its table.
  double place_of(const Heard& heard, const Levels& levels) const {
    return levels.at[0] + sign_ * heard.paths[0].median;
  }

  // For counts of one term: the logarithm of a whole platform's factor, and its density over that
  // factor. Both add up over platforms.
  LazyTable& logarithms(const Heard& heard) {
    std::optional<LazyTable>& table = of_logs_[heard.pieces->interval];
    if (!table) make_table(table, heard, true);
    return *table;
  }

 private:
  using Tables = std::vector<std::optional<LazyTable>>;

  // `x` is the level less the path's median, or under the nearest server x plus its median.
  [[gnu::noinline]] void add_state(std::size_t k, Doubles x, const Path& path, bool point_masses,
                                   Doubles* out) {
    const Doubles spread(path.spread), chance(path.chance);
    Doubles weaker = chance, density(0);
    scratch_.assign(width_, Doubles(0));
    if (sign_ > 0) {
      law_.rivals[k].add_any(x + law_.shifts[k], spread, chance, scratch_.data());
    } else if (thresholds_ > 0) {
      law_.rivals[k].add_weaker(x, spread, {loads_[k].data(), thresholds_}, chance,
                                scratch_.data());
    }
    if (sign_ < 0 && path.spread == 0) {
      weaker = xsimd::select(x < 0.0, Doubles(0), chance);
      if (point_masses) density = xsimd::select(x == 0.0, chance, Doubles(0));
    } else if (sign_ < 0) {
      weaker = chance * normal_tail(x * (-1 / path.spread));
      if (!point_masses) density = chance * normal_density(x * (1 / path.spread)) / spread;
    }
    if (thresholds_ == 0) scratch_[0] = weaker;
    for (std::size_t i = 0; i < thresholds_; ++i)
      law_.counts.complete(weaker, &scratch_[i * law_.counts.width()]);
    for (std::size_t j = 0; j < width_; ++j) out[j] += scratch_[j];
    if (density_ && law_.states[k]) out[width_] += density;
  }

  [[gnu::noinline]] void make_table(std::optional<LazyTable>& table, std::size_t k, double spread) {
    table.emplace(step_, columns(), [=, this](Doubles x, Doubles* sums) {
      add_state(k, x, {1, 0, spread}, false, sums);
    });
  }

  // From the sky's own numbers, so that the table does not depend on which platform asked first.
  [[gnu::noinline]] void make_table(std::optional<LazyTable>& table, const Heard& heard,
                                    bool logs) {
    const Paths paths = heard.paths;
    const double gap =
        sky_.states.size() > 1 ? sign_ * sky_.gap_between_states(heard.pieces->interval) : 0;
    table.emplace(step_, columns(), [=, this](Doubles x, Doubles* sums) {
      for (std::size_t k = 0; k < most_states; ++k) {
        if (paths[k].chance > 0) add_state(k, k == 0 ? x : x + gap, paths[k], false, sums);
      }
      if (!logs) return;
      // A factor so small is all error, and leaves nothing of the product.
      const Doubles factor = xsimd::max(sums[0], Doubles(law_.precision / 1000));
      sums[0] = log_of(factor);
      if (density_) sums[1] /= factor;
    });
  }

  const ServerLaw& law_;
  const Sky& sky_;
  double step_, sign_;
  std::size_t thresholds_, width_;
  bool density_;
  std::array<std::array<double, most_thresholds>, most_states> loads_;
  std::array<Tables, most_states> of_state_;  // by piece of shadowing
  Tables of_all_, of_logs_;                   // by interval
  std::vector<Doubles> scratch_;
};

}  // namespace scrcox::SCRCOX_TARGET
