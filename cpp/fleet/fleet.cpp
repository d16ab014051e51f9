// The fleet kernels of one SIMD target.
#include "fleet/fleet.hpp"

#include "core/dispatch.hpp"
#include "fleet/mean_powers.hpp"
#include "fleet/sums/sky_user.hpp"
#include "radio/series.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

using fleet::Platforms;
using fleet::Users;

// Calls body(packet, view, worker) for all users, neighbours together. `touched` are the arrays of
// one value for each user that the body will reach into, or null.
template <class Body>
void for_each_packet(const Platforms& platforms, const Link& link, const Users& users, Team& team,
                     std::array<const double*, 2> touched, Body&& body) {
  constexpr std::size_t slab = 1 << 20, batch = 128;
  const Mask mask(link);
  for (std::size_t offset = 0; offset < users.latitude.size(); offset += slab) {
    const std::size_t count = std::min(slab, users.latitude.size() - offset);
    const std::vector<std::uint32_t> order =
        fleet::neighbourly_order(users, offset, offset + count);
    // Memory comes faster in order than as the users reach for it, so each slab is fetched first.
    for (const double* values : touched) {
      for (std::size_t i = 0; values != nullptr && i < count; i += 8) prefetch(values + offset + i);
    }
    team.for_each((count + batch - 1) / batch, [&](std::size_t item, std::size_t worker) {
      const std::size_t end = std::min(count, (item + 1) * batch);
      for (std::size_t i = item * batch; i < end; ++i) {
        prefetch(&users.latitude[offset + order[i]]);
        prefetch(&users.longitude[offset + order[i]]);
        for (const double* values : touched) {
          if (values != nullptr) prefetch(values + offset + order[i]);
        }
      }
      for (std::size_t first = item * batch; first < end; first += Doubles::size) {
        Packet packet;
        for (std::size_t i = 0; i < Doubles::size; ++i) {
          packet.members[i] = offset + order[std::min(first + i, end - 1)];
        }
        const Viewpoint viewpoint(users, packet, mask, platforms.tree.earth_radius);
        View view(platforms.tree, viewpoint, team);
        body(packet, view, worker);
      }
    });
  }
}

// Calls body(user, the platforms that they hear, worker) for all users.
template <class Body>
void for_each_listener(const Platforms& platforms, const Link& link, const Users& users, Team& team,
                       const double* touched, Body&& body) {
  std::vector<HeardLists> heard(team.width(), HeardLists(link));
  for_each_packet(platforms, link, users, team, {touched, nullptr},
                  [&](const Packet& packet, View& view, std::size_t worker) {
                    heard[worker].fill(view, [&](const Points& at, double index) {
                      return level_direction(
                          at, Doubles(platforms.heading_of(static_cast<std::size_t>(index))));
                    });
                    for (std::size_t i = 0; i < Doubles::size && !packet.is_spare(i); ++i) {
                      body(packet.members[i], heard[worker].lists[i], worker);
                    }
                  });
}

void serve(const Platforms& platforms, const Link& link, const Users& users,
           const fleet::Service& out, Team& team) {
  if (link.sky) {
    return for_each_listener(platforms, link, users, team, out.others.data(),
                             [&](std::size_t user, std::span<Heard> list, std::size_t) {
                               const Heard* server = list.empty() ? nullptr : &best_of(link, list);
                               write_service(link, list, server, out, user);
                             });
  }
  const auto body = [&](const Packet& packet, View& view, std::size_t) {
    write_service(link, view, out.others.empty() ? view.nearest() : view.survey(), out, packet);
  };
  for_each_packet(platforms, link, users, team,
                  {out.distance.data(), out.others.empty() ? nullptr : out.others.data()}, body);
}

// The mean of the Poisson count that stands for noise.
Doubles noise_count(const Link& link, const Server& server, Doubles threshold) {
  if (link.noise == 0) return Doubles(0);
  const Doubles log_range = xsimd::log(xsimd::select(server.exists(), server.range, Doubles(1)));
  const Doubles log_count = xsimd::log(threshold) + log_range * (link.exponent / 2) +
                            std::log(link.noise / (link.serving_gain * link.fading.scale));
  return xsimd::exp(xsimd::clip(log_count, Doubles(-700), Doubles(100)));
}

Doubles rayleigh_chance(const Link& link, const View& view, const Server& server, Doubles load) {
  Doubles chance(1);
  const double exponent = link.exponent;
  const Doubles idle_load = load * (1 - link.activity);
  view.for_each_interferer(server, [&](Doubles ratio, Lanes heard) {
    const Doubles loss = path_power(ratio, exponent);
    const Doubles intact = (loss + idle_load) * inverse(loss + load);
    chance *= xsimd::select(heard, intact, Doubles(1));
  });
  return chance;
}

// `counts` and `factor` are scratch series.
Doubles series_chance(const Link& link, std::span<const double> shape_tail, const View& view,
                      const Server& server, Doubles load, Doubles noise, Doubles* counts,
                      Doubles* factor) {
  const std::size_t terms = shape_tail.size();
  counts[0] = xsimd::exp(-noise);
  for (std::size_t j = 1; j < terms; ++j)
    counts[j] = counts[j - 1] * noise / static_cast<double>(j);
  view.for_each_interferer(server, [&](Doubles ratio, Lanes heard) {
    if (!xsimd::any(heard)) return;
    std::fill_n(factor, terms, Doubles(0));
    add_interferer(link.fading,
                   load * inverse(path_power(xsimd::max(ratio, Doubles(1)), link.exponent)),
                   xsimd::select(heard, Doubles(link.activity), Doubles(0)), factor, terms);
    factor[0] = 1.0 - factor[0];
    multiply_series(counts, factor, terms);
  });
  Doubles chance(0);
  for (std::size_t j = 0; j < terms; ++j) chance += counts[j] * shape_tail[j];
  return chance;
}

void coverage_under_sky(const Platforms& platforms, fleet::Sums& sums, const Users& users,
                        std::span<const double> thresholds, std::span<double> out,
                        std::vector<fleet::Share>* shares, Team& team) {
  struct alignas(64) Found {
    std::vector<double> parts;
    std::vector<fleet::Share> shares;
  };
  std::vector<Found> found(team.width());
  sums.workers.resize(std::max(sums.workers.size(), team.width()));
  const auto body = [&](std::size_t user, std::span<Heard> list, std::size_t worker) {
    if (!sums.workers[worker]) sums.workers[worker] = std::make_shared<SkyUser>(sums);
    std::vector<double>& parts = found[worker].parts;
    out[user] = static_cast<SkyUser*>(sums.workers[worker].get())
                    ->coverage(list, thresholds[thresholds.size() == 1 ? 0 : user],
                               shares ? &parts : nullptr, team);
    for (std::size_t i = 0; shares && i < list.size(); ++i) {
      if (parts[i] > sums.precision / 1000)
        found[worker].shares.push_back({static_cast<std::int64_t>(user), list[i].index, parts[i]});
    }
  };
  for_each_listener(platforms, sums.link, users, team, out.data(), body);
  std::size_t bytes = 0;  // that all the workers together would keep for the next call
  for (std::shared_ptr<void>& worker : sums.workers) {
    if (worker) bytes += static_cast<SkyUser*>(worker.get())->bytes();
    if (bytes > most_table_bytes) worker.reset();
  }
  if (shares == nullptr) return;
  for (const Found& each : found)
    shares->insert(shares->end(), each.shares.begin(), each.shares.end());
  std::ranges::sort(
      *shares, {}, [](const fleet::Share& share) { return std::pair{share.user, share.platform}; });
}

void coverage(const Platforms& platforms, fleet::Sums& sums, const Users& users,
              std::span<const double> thresholds, std::span<double> out,
              std::vector<fleet::Share>* shares, Team& team) {
  const Link& link = sums.link;
  if (link.sky) return coverage_under_sky(platforms, sums, users, thresholds, out, shares, team);
  const fleet::ServingTail& tail = sums.tails[0];
  const std::size_t terms = tail.series.size();
  const bool shared = thresholds.size() == 1;
  std::vector<Doubles> scratch(team.width() * 2 * terms);
  const auto body = [&](const Packet& packet, View& view, std::size_t worker) {
    const Server server = view.survey();
    const Doubles given = shared ? Doubles(thresholds[0]) : packet.gather(thresholds);
    Doubles* const series = &scratch[worker * 2 * terms];
    Doubles chance(0);
    for (std::size_t i = 0; i < tail.shares.size(); ++i) {
      const Doubles threshold =
          xsimd::clip(given * (1 / tail.shares[i]), Doubles(1e-200), Doubles(1e60));
      const Doubles load = threshold * (link.interferer_gain / link.serving_gain);
      const Doubles noise = noise_count(link, server, threshold);
      chance += tail.chances[i] * (link.fading.kind == Fading::Kind::rayleigh
                                       ? rayleigh_chance(link, view, server, load) * exp_of(-noise)
                                       : series_chance(link, tail.series, view, server, load, noise,
                                                       series, series + terms));
    }
    const Doubles bounded = xsimd::clip(chance, Doubles(0), Doubles(1));
    const Doubles value = xsimd::select(given == 0.0, Doubles(1), bounded);
    packet.scatter(xsimd::select(server.exists() & (given < unreachable), value, Doubles(0)), out);
  };
  for_each_packet(platforms, link, users, team, {shared ? nullptr : thresholds.data(), out.data()},
                  body);
}

constexpr fleet::Kernels kernels{serve, coverage};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::fleet::Kernels&
scrcox::table_for<scrcox::fleet::Kernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
