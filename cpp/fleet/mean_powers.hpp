// The server and the mean powers, for users at one moment and for the moments of a track alike.
#pragma once

#include "fleet/heard.hpp"
#include "fleet/view.hpp"

namespace scrcox::SCRCOX_TARGET {

// On a plain link. The view is a View or a Listed.
template <class AnyView>
void write_service(const Link& link, const AnyView& view, const Server& server,
                   const fleet::Service& out, const Packet& packet) {
  packet.scatter(server.index, out.index);
  packet.scatter(xsimd::sqrt(server.range), out.distance);
  if (out.others.empty()) return;
  Doubles others(0);
  view.for_each_interferer(server, [&](Doubles ratio, Lanes heard) {
    others += xsimd::select(heard, inverse(path_power(ratio, link.exponent)), Doubles(0));
  });
  packet.scatter(others, out.others);
}

// Under a sky, for one user. The server is null if none is in view.
inline void write_service(const Link& link, std::span<const Heard> list, const Heard* server,
                          const fleet::Service& out, std::size_t place) {
  double most = -unreachable, sum = 0;
  for (const Heard& heard : list) {
    if (&heard == server) continue;
    const double level = log_mean_power(*link.sky, heard, true) + log_heard_part(heard, *server);
    sum = level > most ? sum * std::exp(most - level) + 1 : sum + std::exp(level - most);
    most = std::max(most, level);
  }
  out.index[place] = server ? server->index : -1;
  out.distance[place] = server ? std::sqrt(server->range) : unreachable;
  out.signal[place] = server ? log_mean_power(*link.sky, *server, true) : -unreachable;
  out.others[place] = most + std::log(sum);
  if (!link.beams) return;
  out.beam[place] = server ? static_cast<std::int64_t>(server->beams->beam) : -1;
  out.leak[place] = server ? server->beams->leak : 0;
}

}  // namespace scrcox::SCRCOX_TARGET
