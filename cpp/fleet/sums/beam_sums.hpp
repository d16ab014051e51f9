// The level sums for platforms with beams, under the strongest server.
//
// What an interferer does now depends on who serves: the server's own other beams raise the
// threshold, and its channel says which of the interferer's beams are heard. So each server has a
// product of its own, over just the levels at which it may be the strongest. An interferer's factor
// is smooth in the logarithm of the threshold, and is interpolated between tables.
#pragma once

#include "fleet/sums/level_sums.hpp"

namespace scrcox::SCRCOX_TARGET {

// The threshold that a server must meet against noise and other platforms, once its own other beams
// are allowed for. It is infinite if they alone are too strong.
inline double raised_threshold(double log_threshold, const Heard& server) {
  if (server.beams == nullptr || server.beams->leak == 0) return log_threshold;
  const double taken = std::exp(log_threshold) * server.beams->leak;
  return taken < 1 ? log_threshold - std::log1p(-taken) : unreachable;
}

class BeamSums {
 public:
  explicit BeamSums(const ServerLaw& law) : law_(law), width_(law.counts.width()) {
    // Through n Chebyshev points the error falls as rho^-n, where the ellipse rho about the band
    // just fits in the strip. More points would give fewer bands, but cost more for each pair.
    const double nats = law.smoothness.nats;
    const std::size_t points =
        std::clamp<std::size_t>(static_cast<std::size_t>(nats / 2.6), 3, Factors::most_thresholds);
    const double count = static_cast<double>(points), rho = std::exp(nats / count);
    const double strip =
        std::min(law.rivals.front().smoothness().strip, law.rivals.back().smoothness().strip);
    band_ = 4 * strip / (rho - 1 / rho);
    for (std::size_t i = 0; i < points; ++i)
      nodes_.push_back(0.5 - 0.5 * std::cos(pi * (static_cast<double>(i) + 0.5) / count));
    for (const double node : nodes_) {
      double product = 1;
      for (const double other : nodes_) product *= other == node ? 1 : node - other;
      scales_.push_back(1 / product);
    }
  }

  // As LevelSums::evaluate. The threshold is that before the server's own beams, and `shift` is
  // added to its logarithm after them.
  void evaluate(const Hearing& hearing, double shift, const Levels& all, double* out,
                Sharing sharing) {
    // Each platform has a row of sums, and with many of them fewer levels are taken at once.
    const std::size_t most = hearing.list.size() < 256 ? 512 : 2 * Doubles::size;
    if (++calls_ % 64 == 0 && bytes() > most_table_bytes) bands_.clear();
    for (std::size_t first = 0; first < all.at.size(); first += most) {
      const Levels levels = all.part(first, most);
      find_servers(hearing, shift, levels);
      for (const Heard& heard : hearing.list) hearing.team->check(), multiply(heard, levels);
      sums_.assign(levels.vectors(), Doubles(0));
      for (const Server& server : servers_) {
        const auto row = static_cast<std::size_t>(server.heard - hearing.list.data());
        for (std::size_t i = server.first; i < server.end; ++i) {
          const Doubles part = cuts_[2 * (row * sums_.size() + i) + 1] *
                               law_.counts.chance_to_hold(product_of(server, i));
          sums_[i] += part;
          if (sharing.shares == nullptr) continue;
          const Doubles weights = pack({sharing.weights + first, levels.at.size()}, i, 0);
          sharing.shares[row] += xsimd::reduce_add(part * weights);
        }
      }
      for (std::size_t i = 0; i < sums_.size(); ++i)
        unpack(sums_[i], i, {out + first, levels.at.size()});
    }
  }

  std::size_t bytes() const {
    std::size_t sum = (cuts_.capacity() + products_.capacity()) * sizeof(Doubles);
    for (const auto& [key, factors] : bands_) sum += factors.bytes();
    return sum;
  }

 private:
  struct Server {
    const Heard* heard;
    double log_threshold;
    std::size_t first, end;  // its vectors of levels
    std::size_t offset;      // of their products
  };

  // A server, and the band and the place in it of its threshold for one interferer.
  struct Pair {
    const Server* server;
    double log_threshold, band;
  };

  Doubles* product_of(const Server& server, std::size_t vector) {
    return &products_[server.offset + (vector - server.first) * width_];
  }

  // Lists who may serve and at which levels, and begins their products with the noise.
  [[gnu::noinline]] void find_servers(const Hearing& hearing, double shift, const Levels& levels) {
    const std::size_t vectors = levels.vectors(), platforms = hearing.list.size();
    Factors& cut = cut_.try_emplace(levels.step, law_, levels.step, std::span<const double>(), true)
                       .first->second;
    cuts_.resize(2 * vectors * platforms), sums_.assign(vectors, Doubles(1));
    for (std::size_t row = 0; row < platforms; ++row) {
      Doubles* const own = &cuts_[2 * vectors * row];
      cut.find(hearing.list[row], levels, own);
      for (std::size_t i = 0; i < vectors; ++i)
        sums_[i] *= own[2 * i] = xsimd::max(own[2 * i], Doubles(1e-30));
    }
    // Each server may leave out about this much at each of its two ends.
    const double least = law_.precision / static_cast<double>(platforms);
    servers_.clear();
    std::size_t size = 0;
    for (std::size_t row = 0; row < platforms; ++row) {
      const Heard& heard = hearing.list[row];
      const Doubles* const own = &cuts_[2 * vectors * row];
      const auto matters = [&](std::size_t i) {
        return xsimd::any(own[2 * i + 1] * sums_[i] > least * own[2 * i]);
      };
      Server server{&heard, raised_threshold(hearing.log_threshold, heard) + shift, 0, vectors,
                    size};
      if (server.log_threshold == unreachable) continue;
      while (server.first < server.end && !matters(server.first)) ++server.first;
      while (server.first < server.end && !matters(server.end - 1)) --server.end;
      size += (server.end - server.first) * width_;
      if (server.first < server.end) servers_.push_back(server);
    }
    products_.resize(size);
    for (const Server& server : servers_) {
      for (std::size_t i = server.first; i < server.end; ++i) {
        law_.start(server.log_threshold - pack(levels.at, i, levels.at.back()),
                   product_of(server, i));
      }
    }
  }

  // Takes one interferer into every other server's product.
  SCRCOX_HOT void multiply(const Heard& heard, const Levels& levels) {
    pairs_.clear();
    std::size_t channel = -std::size_t{1};
    double heard_part = 0;
    for (const Server& server : servers_) {
      if (server.heard == &heard) continue;
      if (server.heard->beams->channel != channel)
        heard_part = log_heard_part(heard, *server.heard), channel = server.heard->beams->channel;
      // Any load that is lower does nothing, and keeping to one bound saves tables.
      const double lowest = -law_.smoothness.nats - 12 - std::ranges::max(law_.shifts);
      const double log_threshold = std::max(server.log_threshold + heard_part, lowest);
      pairs_.push_back({&server, log_threshold, std::floor(log_threshold / band_)});
    }
    if (levels.step == 0 || !Factors::is_tabulated(*law_.link.sky, heard)) {
      for (const Pair& pair : pairs_) multiply_directly(heard, levels, pair);
      return;
    }
    for (auto begin = pairs_.begin(); begin != pairs_.end();) {
      const auto end = std::partition(begin, pairs_.end(), [band = begin->band](const Pair& pair) {
        return pair.band == band;
      });
      multiply_in_band(heard, levels, {begin, end});
      begin = end;
    }
  }

  static Levels vectors_of(const Levels& levels, std::size_t first, std::size_t end) {
    return levels.part(first * Doubles::size, (end - first) * Doubles::size);
  }

  [[gnu::noinline]] void multiply_directly(const Heard& heard, const Levels& levels,
                                           const Pair& pair) {
    const Server& server = *pair.server;
    factor_.resize((server.end - server.first) * width_);
    Factors(law_, 0, {&pair.log_threshold, 1}, false)
        .find(heard, vectors_of(levels, server.first, server.end), factor_.data());
    for (std::size_t i = server.first; i < server.end; ++i)
      law_.counts.multiply(product_of(server, i), &factor_[(i - server.first) * width_]);
  }

  void multiply_in_band(const Heard& heard, const Levels& levels, std::span<const Pair> pairs) {
    const std::size_t points = nodes_.size(), width = width_, columns = points * width;
    std::size_t first = levels.vectors(), end = 0;
    for (const Pair& pair : pairs)
      first = std::min(first, pair.server->first), end = std::max(end, pair.server->end);
    across_.resize((end - first) * columns), factor_.resize(width);
    factors_in(pairs[0].band, levels.step)
        .find(heard, vectors_of(levels, first, end), across_.data());
    for (const Pair& pair : pairs) {
      const Server& server = *pair.server;
      const auto weights = weights_at(pair.log_threshold / band_ - pair.band);
      Doubles* product = product_of(server, server.first);
      for (std::size_t i = server.first; i < server.end; ++i, product += width) {
        const Doubles* const values = &across_[(i - first) * columns];
        for (std::size_t j = 0; j < width; ++j) {
          Doubles sum = values[j] * weights[0];
          for (std::size_t node = 1; node < points; ++node)
            sum = xsimd::fma(values[node * width + j], Doubles(weights[node]), sum);
          width == 1 ? * product *= sum : factor_[j] = sum;
        }
        if (width > 1) law_.counts.multiply(product, factor_.data());
      }
    }
  }

  // Lagrange's weights, at a place from 0 to 1 across a band.
  std::array<double, Factors::most_thresholds> weights_at(double place) const {
    std::array<double, Factors::most_thresholds> weights;
    double before = 1, after = 1;
    for (std::size_t i = 0; i < nodes_.size(); before *= place - nodes_[i++])
      weights[i] = before * scales_[i];
    for (std::size_t i = nodes_.size(); i-- > 0; after *= place - nodes_[i]) weights[i] *= after;
    return weights;
  }

  [[gnu::noinline]] Factors& factors_in(double band, double step) {
    if (const auto found = bands_.find({step, band}); found != bands_.end()) return found->second;
    std::vector<double> thresholds;
    for (const double node : nodes_) thresholds.push_back((band + node) * band_);
    return bands_.try_emplace({step, band}, law_, step, thresholds, false).first->second;
  }

  const ServerLaw& law_;
  std::size_t width_;
  double band_;                         // its width, in the logarithm of the threshold
  std::vector<double> nodes_, scales_;  // across a band
  std::map<double, Factors> cut_;       // by step
  std::map<std::pair<double, double>, Factors> bands_;  // by step and band

  std::size_t calls_ = 0;
  std::vector<Server> servers_;
  std::vector<Pair> pairs_;
  std::vector<Doubles> cuts_;  // by platform and vector: the chance to be weaker, and the density
  std::vector<Doubles> products_, sums_, across_, factor_;
};

}  // namespace scrcox::SCRCOX_TARGET
