// Products over the platforms that one user hears, at many levels of the server at once: the fixed
// fleet's form of equations 10 and 11 of docs/model.md. Each lane is a level.
#pragma once

#include <map>

#include "fleet/sums/crowds.hpp"

namespace scrcox::SCRCOX_TARGET {

// Past this, a cache of tables starts again. A usual link needs 1 MB, or 50 MB with beams.
inline constexpr std::size_t most_table_bytes = 200 << 20;

// What a user's sums are taken over.
struct Hearing {
  std::span<const Heard> list;
  const Heard* server;   // the nearest, which is left out of the interferers; null if the strongest
  double log_threshold;  // under the nearest server it is in the levels, and this is 0
  Team* team;
};

// With `weights`, each platform's part of the weighted sum over the levels is added to `shares`.
struct Sharing {
  const double* weights = nullptr;
  double* shares = nullptr;
};

// For one kind of server. Holds caches.
class LevelSums {
 public:
  explicit LevelSums(const ServerLaw& law) : law_(law), width_(law.counts.width()) {}

  // At each level, the chance that the link holds. Under the strongest server that is times the
  // density of the server's level.
  void evaluate(const Hearing& hearing, const Levels& all, double* out, Sharing sharing = {}) {
    constexpr std::size_t most = 192;  // so that the sums stay in the first-level cache
    const bool strongest = law_.link.strongest;
    // Each user may have a threshold of their own.
    if (known_.size() > 512 || (++calls_ % 256 == 0 && bytes() > most_table_bytes)) known_.clear();
    Factors& factors = known_
                           .try_emplace({all.step, hearing.log_threshold}, law_, all.step,
                                        std::span(&hearing.log_threshold, 1), strongest)
                           .first->second;
    for (std::size_t first = 0; first < all.at.size(); first += most) {
      const Levels levels = all.part(first, most);
      start(levels, hearing.log_threshold);
      multiply(hearing, levels, factors, sharing.shares != nullptr);
      for (std::size_t i = 0; i < vectors_; ++i) {
        unpack(law_.counts.chance_to_hold(&(strongest ? servers_ : product_)[i * width_]), i,
               {out + first, levels.at.size()});
      }
      if (sharing.shares != nullptr)
        share_out(hearing.list.size(), {sharing.weights + first, levels.at.size()}, sharing.shares);
    }
  }

  std::size_t bytes() const {
    std::size_t sum = (kept_products_.capacity() + kept_factors_.capacity()) * sizeof(Doubles);
    for (const auto& [key, factors] : known_) sum += factors.bytes();
    return sum;
  }

 private:
  // Begins the product with the noise.
  void start(const Levels& levels, double log_threshold) {
    vectors_ = levels.vectors();
    product_.resize(vectors_ * width_), factor_.resize(vectors_ * (width_ + 1));
    if (law_.link.strongest) servers_.assign(vectors_ * width_, Doubles(0));
    for (std::size_t i = 0; i < vectors_; ++i) {
      const Doubles at = pack(levels.at, i, levels.at.back());
      law_.start(law_.link.strongest ? log_threshold - at : at, &product_[i * width_]);
    }
  }

  SCRCOX_HOT void multiply(const Hearing& hearing, const Levels& levels, Factors& factors,
                           bool keep) {
    kept_products_.clear(), kept_factors_.clear();
    const bool crowded = width_ == 1 && levels.step > 0 && !keep &&
                         crowd_.gather(hearing.list, hearing.server, factors, levels);
    const auto take = [&](const Heard& heard) {
      if (&heard == hearing.server) return;
      if (++visits_ % 256 == 0) hearing.team->check();
      factors.find(heard, levels, factor_.data());
      if (keep) {
        kept_products_.insert(kept_products_.end(), product_.begin(), product_.end());
        kept_factors_.insert(kept_factors_.end(), factor_.begin(), factor_.end());
      }
      take_factor();
    };
    if (!crowded) return void(std::ranges::for_each(hearing.list, take));
    crowd_.find(factors, levels, factor_.data());
    take_factor();
    for (const Heard* heard : crowd_.others()) take(*heard);
  }

  // `product_` is over all the platforms so far, and `servers_` the sum, over each of them, of its
  // density times the product over the rest.
  void take_factor() {
    const bool strongest = law_.link.strongest;
    const std::size_t width = width_, columns = width + (strongest ? 1 : 0);
    Doubles *factor = factor_.data(), *product = product_.data(), *servers = servers_.data();
    for (std::size_t i = 0; width == 1 && i < vectors_; ++i, factor += columns) {
      if (strongest) servers[i] = xsimd::fma(servers[i], factor[0], factor[1] * product[i]);
      product[i] *= factor[0];
    }
    for (std::size_t at = 0; width > 1 && at < vectors_ * width; at += width, factor += columns) {
      if (strongest) law_.counts.multiply(servers + at, factor);
      for (std::size_t j = at; j < at + width && strongest; ++j)
        servers[j] += factor[width] * product[j];
      law_.counts.multiply(product + at, factor);
    }
  }

  // Goes back over the platforms, to give each the product over those before it and after it.
  void share_out(std::size_t platforms, std::span<const double> weights, double* shares) {
    std::vector<Doubles> after(width_);
    for (std::size_t i = 0; i < vectors_; ++i) {
      law_.counts.nothing(pack(weights, i, 0), after.data());
      for (std::size_t platform = platforms; platform-- > 0;) {
        Doubles* const before = &kept_products_[(platform * vectors_ + i) * width_];
        const Doubles* const factor = &kept_factors_[(platform * vectors_ + i) * (width_ + 1)];
        law_.counts.multiply(before, after.data());
        shares[platform] += xsimd::reduce_add(factor[width_] * law_.counts.chance_to_hold(before));
        law_.counts.multiply(after.data(), factor);
      }
    }
  }

  const ServerLaw& law_;
  std::size_t width_;
  std::map<std::pair<double, double>, Factors> known_;  // by step and threshold

  Crowd crowd_;
  std::size_t vectors_ = 0, visits_ = 0, calls_ = 0;
  std::vector<Doubles> product_, servers_, factor_, kept_products_, kept_factors_;
};

}  // namespace scrcox::SCRCOX_TARGET
