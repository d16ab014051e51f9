// One user under flying platforms. Each lane is a moment.
#pragma once

#include "fleet/view.hpp"
#include "radio/series.hpp"

namespace scrcox::SCRCOX_TARGET {

struct Flyer {
  fleet::Point centre, start, ahead;  // the centre is relative to the user
  double rate, lift, index;
};

// The platforms whose rings may come into view.
inline std::vector<Flyer> flyers_near(const fleet::Flight& flight, const Mask& mask,
                                      const Points& user, Team& team) {
  std::vector<Flyer> flyers;
  const fleet::Point ground{user[0].get(0), user[1].get(0), user[2].get(0)};
  for (std::size_t i = 0; i < flight.rate.size(); ++i) {
    if (i % 65536 == 0) team.check();
    Flyer flyer{{}, {}, {}, flight.rate[i], 0, static_cast<double>(i)};
    fleet::Point at;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      flyer.centre[axis] = flight.centre[3 * i + axis] - ground[axis];
      flyer.start[axis] = flight.start[3 * i + axis];
      flyer.ahead[axis] = flight.ahead[3 * i + axis];
      at[axis] = flight.centre[3 * i + axis] + flyer.start[axis];
    }
    flyer.lift = fleet::lift_of(at, flight.earth_radius);
    const auto length = [](const fleet::Point& p) { return std::hypot(p[0], p[1], p[2]); };
    const double least = std::max(0.0, 0.999999 * length(flyer.centre) - length(flyer.start));
    if (xsimd::any(mask.shows(Doubles(least * least), flyer.lift))) flyers.push_back(flyer);
  }
  return flyers;
}

// Calls body(flyer, squared distance at each time).
template <class Body>
void for_each_range(const std::vector<Flyer>& flyers, Doubles times, Team& team, Body&& body) {
  double rate = 0;
  std::pair<Doubles, Doubles> turn{Doubles(0), Doubles(1)};
  for (std::size_t i = 0; i < flyers.size(); ++i) {
    if (i % 4096 == 4095) team.check();
    const Flyer& flyer = flyers[i];
    if (flyer.rate != rate) turn = xsimd::sincos(times * (rate = flyer.rate));
    const auto gap = [&](std::size_t axis) {
      return flyer.centre[axis] + turn.second * flyer.start[axis] + turn.first * flyer.ahead[axis];
    };
    body(flyer, squared_length(gap(0), gap(1), gap(2)));
  }
}

inline void track(const fleet::Flight& flight, const Link& link, double latitude, double longitude,
                  std::span<const double> times, const fleet::Service& out, Team& team) {
  const Mask mask(link, flight.earth_radius);
  const Points user = ground_points(Doubles(latitude), Doubles(longitude), flight.earth_radius);
  const std::vector<Flyer> flyers = flyers_near(flight, mask, user, team);
  constexpr std::size_t batch = 256;
  team.for_each((times.size() + batch - 1) / batch, [&](std::size_t item, std::size_t) {
    const std::size_t end = std::min(times.size(), (item + 1) * batch);
    for (std::size_t first = item * batch; first < end; first += Doubles::size) {
      Packet packet;
      for (std::size_t i = 0; i < Doubles::size; ++i)
        packet.members[i] = std::min(first + i, end - 1);
      const Doubles now = packet.gather(times);
      Server server;
      for_each_range(flyers, now, team, [&](const Flyer& flyer, Doubles range) {
        server.offer(range, flyer.index, mask.shows(range, flyer.lift));
      });
      Doubles others(0);
      for_each_range(flyers, now, team, [&](const Flyer& flyer, Doubles range) {
        const Lanes heard = mask.shows(range, flyer.lift) & (server.index != flyer.index);
        const Doubles ratio = xsimd::min(server.range, range) * inverse(range);
        others += xsimd::select(heard, path_power(ratio, link.exponent), Doubles(0));
      });
      packet.scatter(server, out);
      packet.scatter(others, out.others);
    }
  });
}

}  // namespace scrcox::SCRCOX_TARGET
