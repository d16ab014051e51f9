// Products over the platforms that one user hears, at many levels of the server at once: the fixed
// fleet's form of equations 10 and 11 of docs/model.md. Each lane is a level.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "fleet/heard.hpp"
#include "radio/lazy_table.hpp"

namespace scrcox::SCRCOX_TARGET {

// What each rule aims at. With a dozen of them, coverage is right to about 1e-8.
inline constexpr double fleet_precision = 1e-9;

// Levels at which to work. Under the nearest server they are values of x = ln(tau / S) instead.
struct Levels {
  std::span<const double> at;
  double step = 0;            // if they are equally spaced, and interferers may be looked up
  bool point_masses = false;  // whether the servers are those with no shadowing, exactly there
};

// For one kind of server: the states that have the same fading. Holds caches.
class LevelSums {
 public:
  LevelSums(const Link& link, std::array<bool, most_states> serving, const Fading& fading,
            std::span<const double> tail, Team& team)
      : states(serving),
        smoothness(tail, fleet_precision),
        link_(link),
        sky_(*link.sky),
        tail_(tail),
        terms_(tail.size()),
        columns_(terms_ + (link.strongest ? 1 : 0)),
        team_(team),
        log_noise_(std::log(link.noise / (link.serving_gain * fading.scale))) {
    for (const Sky::State& state : sky_.states) {
      // Their errors add up over the platforms, of which there may be hundreds.
      interferers_.push_back(
          {{state.fading, link.activity, 1, terms_}, {tail, fleet_precision / 100}});
      shifts_.push_back(
          std::log(link.interferer_gain / link.serving_gain * state.fading.scale / fading.scale));
    }
  }

  // The logarithm of the count that noise adds, less x.
  double log_noise() const { return log_noise_; }
  std::size_t terms() const { return terms_; }

  // At each level, the chance that the link holds. Under the strongest server that is times the
  // density of the server's level. Under the nearest, `server` is left out of the interferers.
  // With `weights`, each platform's part of the weighted sum is added to `shares`.
  void evaluate(std::span<const Heard> list, const Heard* server, double log_threshold,
                const Levels& levels, double* out, const double* weights = nullptr,
                double* shares = nullptr) {
    constexpr std::size_t most = 192;  // so that the sums stay in the first-level cache
    log_threshold_ = link_.strongest ? log_threshold : 0;
    for (std::size_t first = 0; first < levels.at.size(); first += most) {
      const std::size_t count = std::min(most, levels.at.size() - first);
      start({levels.at.subspan(first, count), levels.step, levels.point_masses});
      multiply(list, server, shares != nullptr);
      for (std::size_t i = 0; i < vectors_; ++i)
        unpack(chance_to_hold(&(link_.strongest ? servers_ : product_)[i * terms_]), i, count,
               out + first);
      if (shares != nullptr) share_out(list.size(), {weights + first, count}, shares);
    }
  }

  const std::array<bool, most_states> states;
  const Smoothness smoothness;

 private:
  struct Tables {
    std::array<std::vector<std::optional<LazyTable>>, most_states>
        of_state;                                   // by piece of shadowing
    std::vector<std::optional<LazyTable>> of_both;  // by interval, where the states are rigid
  };

  static Doubles pack(std::span<const double> values, std::size_t vector, double spare) {
    alignas(64) double lane[Doubles::size];
    for (std::size_t i = 0, at = vector * Doubles::size; i < Doubles::size; ++i, ++at)
      lane[i] = at < values.size() ? values[at] : spare;
    return Doubles::load_aligned(lane);
  }

  static void unpack(Doubles values, std::size_t vector, std::size_t count, double* out) {
    alignas(64) double lane[Doubles::size];
    values.store_aligned(lane);
    std::copy_n(lane, std::min(Doubles::size, count - vector * Doubles::size),
                out + vector * Doubles::size);
  }

  Doubles chance_to_hold(const Doubles* counts) const {
    Doubles sum(0);
    for (std::size_t j = 0; j < terms_; ++j) sum += counts[j] * tail_[j];
    return sum;
  }

  // Begins the product with the noise.
  void start(const Levels& levels) {
    levels_ = levels;
    vectors_ = (levels.at.size() + Doubles::size - 1) / Doubles::size;
    at_.resize(vectors_), product_.resize(vectors_ * terms_),
        servers_.assign(vectors_ * terms_, Doubles(0));
    factor_.resize(vectors_ * columns_);
    for (std::size_t i = 0; i < vectors_; ++i) {
      at_[i] = pack(levels.at, i, levels.at.back());
      const Doubles noise =
          link_.noise == 0
              ? Doubles(0)
              : exp_of(xsimd::min((link_.strongest ? log_threshold_ - at_[i] : at_[i]) + log_noise_,
                                  Doubles(20)));
      Doubles* const counts = &product_[i * terms_];
      counts[0] = xsimd::select(noise < 690.0, exp_of(-noise), Doubles(0));
      for (std::size_t j = 1; j < terms_; ++j)
        counts[j] = counts[j - 1] * noise / static_cast<double>(j);
    }
    if (levels.step == 0) return;
    if (tables_.size() > 256) tables_.clear();  // each user may have a threshold of their own
    known_ = &tables_[{levels.step, log_threshold_}];
    known_->of_both.resize(sky_.intervals());
    for (std::size_t k = 0; k < sky_.states.size(); ++k)
      known_->of_state[k].resize(sky_.states[k].shadowing_db.edges.size());
  }

  // Adds one state's part of a platform's law, and then of its density as a server. `x` is the
  // level less its median, or under the nearest server x plus its median.
  void add_state(std::size_t k, Doubles x, double spread, Doubles weight, Doubles* sums,
                 double load, bool point_masses) const {
    if (!link_.strongest)
      return interferers_[k].add_any(x + shifts_[k], Doubles(spread), weight, sums);
    interferers_[k].add_weaker(x, Doubles(spread), {&load, 1}, weight, sums);
    if (spread == 0) {
      sums[0] += xsimd::select(x < 0.0, weight, Doubles(0));
      if (point_masses && states[k]) sums[terms_] += xsimd::select(x == 0.0, weight, Doubles(0));
    } else {
      sums[0] += weight * normal_tail(x * (1 / spread));
      if (!point_masses && states[k])
        sums[terms_] += weight * normal_density(x * (1 / spread)) * (1 / spread);
    }
  }

  void find_factor(const Heard& heard, const std::array<double, most_states>& loads) {
    const double sign = link_.strongest ? -1 : 1;
    if (levels_.step > 0 && heard.rigid && heard.paths[0].spread > 0 && heard.paths[1].spread > 0) {
      std::optional<LazyTable>& table = known_->of_both[heard.interval];
      if (!table) make_table(table, heard, loads);
      return table->along<false>(levels_.at[0] + sign * heard.paths[0].median, vectors_, 1,
                                 factor_.data(), columns_);
    }
    std::fill(factor_.begin(), factor_.end(), Doubles(0));
    for (std::size_t k = 0; k < sky_.states.size(); ++k) {
      const Path& path = heard.paths[k];
      if (path.chance == 0) continue;
      const double shift = sign * path.median;
      if (levels_.step > 0) {
        std::optional<LazyTable>& table = known_->of_state[k][heard.shadowing_piece[k]];
        if (table || sky_.states[k].shadowing_db.is_constant_on(heard.shadowing_piece[k])) {
          if (!table) make_table(table, k, path.spread, loads[k]);
          table->along<true>(levels_.at[0] + shift, vectors_, path.chance, factor_.data(),
                             columns_);
          continue;
        }
      }
      add_directly(k, path, shift, loads[k]);
    }
  }

  [[gnu::noinline]] void make_table(std::optional<LazyTable>& table, std::size_t k, double spread,
                                    double load) const {
    table.emplace(levels_.step, columns_, [=, this](Doubles x, Doubles* sums) {
      add_state(k, x, spread, Doubles(1), sums, load, false);
    });
  }

  // From the sky's own numbers, so that the table does not depend on which platform asked first.
  [[gnu::noinline]] void make_table(std::optional<LazyTable>& table, const Heard& heard,
                                    std::array<double, most_states> loads) const {
    const Paths paths = heard.paths;
    const double gap = (link_.strongest ? -1 : 1) * sky_.gap_between_states(heard.interval);
    table.emplace(levels_.step, columns_, [=, this](Doubles x, Doubles* sums) {
      add_state(0, x, paths[0].spread, Doubles(paths[0].chance), sums, loads[0], false);
      add_state(1, x + gap, paths[1].spread, Doubles(paths[1].chance), sums, loads[1], false);
    });
  }

  [[gnu::noinline]] void add_directly(std::size_t k, const Path& path, double shift, double load) {
    for (std::size_t i = 0; i < vectors_; ++i)
      add_state(k, at_[i] + shift, path.spread, Doubles(path.chance), &factor_[i * columns_], load,
                levels_.point_masses);
  }

  // `product_` is over all the platforms so far, and `servers_` the sum, over each of them, of its
  // density times the product over the rest.
  SCRCOX_HOT void multiply(std::span<const Heard> list, const Heard* server, bool keep) {
    std::array<double, most_states> loads{};
    for (std::size_t k = 0; k < shifts_.size(); ++k)
      loads[k] = std::exp(std::min(log_threshold_ + shifts_[k], 276.0));
    kept_products_.clear(), kept_factors_.clear();
    const bool strongest = link_.strongest;
    for (const Heard& heard : list) {
      if (&heard == server) continue;
      if (++visits_ % 256 == 0) team_.check();
      find_factor(heard, loads);
      if (keep) {
        kept_products_.insert(kept_products_.end(), product_.begin(), product_.end());
        kept_factors_.insert(kept_factors_.end(), factor_.begin(), factor_.end());
      }
      Doubles *factor = factor_.data(), *product = product_.data(), *servers = servers_.data();
      for (std::size_t i = vectors_; i > 0 && terms_ == 1;
           --i, factor += columns_, ++product, ++servers) {
        const Doubles intact = 1.0 - factor[0];
        if (strongest) *servers = xsimd::fma(*servers, intact, factor[1] * *product);
        *product *= intact;
      }
      for (std::size_t i = vectors_; i > 0 && terms_ > 1;
           --i, factor += columns_, product += terms_, servers += terms_) {
        factor[0] = 1.0 - factor[0];
        if (strongest) multiply_series(servers, factor, terms_);
        for (std::size_t j = 0; j < terms_ && strongest; ++j)
          servers[j] += factor[terms_] * product[j];
        multiply_series(product, factor, terms_);
      }
    }
  }

  // Goes back over the platforms, to give each the product over those before it and after it.
  void share_out(std::size_t platforms, std::span<const double> weights, double* shares) {
    std::vector<Doubles> after(terms_);
    for (std::size_t i = 0; i < vectors_; ++i) {
      std::fill(after.begin(), after.end(), Doubles(0));
      after[0] = pack(weights, i, 0);
      for (std::size_t platform = platforms; platform-- > 0;) {
        Doubles* const before = &kept_products_[(platform * vectors_ + i) * terms_];
        Doubles* const factor = &kept_factors_[(platform * vectors_ + i) * columns_];
        multiply_series(before, after.data(), terms_);
        shares[platform] += xsimd::reduce_add(factor[terms_] * chance_to_hold(before));
        factor[0] = 1.0 - factor[0];
        multiply_series(after.data(), factor, terms_);
      }
    }
  }

  const Link& link_;
  const Sky& sky_;
  std::span<const double> tail_;
  std::size_t terms_, columns_;
  Team& team_;
  double log_noise_;
  std::vector<Shadowed> interferers_;
  std::vector<double> shifts_;
  std::map<std::pair<double, double>, Tables> tables_;  // by step and threshold

  Levels levels_;
  double log_threshold_ = 0;
  Tables* known_ = nullptr;
  std::size_t vectors_ = 0, visits_ = 0;
  std::vector<Doubles> at_, product_, servers_, factor_, kept_products_, kept_factors_;
};

}  // namespace scrcox::SCRCOX_TARGET
