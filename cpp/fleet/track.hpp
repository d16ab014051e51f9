// One user under flying platforms. Each lane is a moment.
#pragma once

#include "fleet/heard.hpp"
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

// Calls body(flyer, the way to it at each time).
template <class Body>
void for_each_way(std::span<const Flyer> flyers, Doubles times, Team& team, Body&& body) {
  double rate = 0;
  std::pair<Doubles, Doubles> turn{Doubles(0), Doubles(1)};
  for (std::size_t i = 0; i < flyers.size(); ++i) {
    if (i % 4096 == 4095) team.check();
    const Flyer& flyer = flyers[i];
    if (flyer.rate != rate) turn = xsimd::sincos(times * (rate = flyer.rate));
    const auto gap = [&](std::size_t axis) {
      return flyer.centre[axis] + turn.second * flyer.start[axis] + turn.first * flyer.ahead[axis];
    };
    body(flyer, Points{gap(0), gap(1), gap(2)});
  }
}

class Tracker {
 public:
  Tracker(const fleet::Flight& flight, const Link& link, double latitude, double longitude,
          std::span<const double> times, const fleet::Service& out, Team& team)
      : link_(link),
        times_(times),
        out_(out),
        team_(team),
        earth_radius_(flight.earth_radius),
        mask_(link, flight.earth_radius),
        user_(ground_points(Doubles(latitude), Doubles(longitude), flight.earth_radius)),
        flyers_(flyers_near(flight, mask_, user_, team)) {}

  void run() const {
    constexpr std::size_t batch = 256;
    team_.for_each((times_.size() + batch - 1) / batch, [&](std::size_t item, std::size_t) {
      const std::size_t end = std::min(times_.size(), (item + 1) * batch);
      for (std::size_t first = item * batch; first < end; first += Doubles::size) {
        Packet packet;
        for (std::size_t i = 0; i < Doubles::size; ++i)
          packet.members[i] = std::min(first + i, end - 1);
        link_.sky ? serve_under_sky(packet) : serve_plainly(packet);
      }
    });
    settle_ties();
  }

 private:
  template <class Body>
  void for_each_range(std::span<const Flyer> flyers, Doubles now, Body&& body) const {
    for_each_way(flyers, now, team_, [&](const Flyer& flyer, const Points& way) {
      body(flyer, squared_length(way[0], way[1], way[2]));
    });
  }

  void serve_plainly(const Packet& packet) const {
    const Doubles now = packet.gather(times_);
    Server server;
    for_each_range(flyers_, now, [&](const Flyer& flyer, Doubles range) {
      server.offer(range, flyer.index, mask_.shows(range, flyer.lift));
    });
    Doubles others(0);
    for_each_range(flyers_, now, [&](const Flyer& flyer, Doubles range) {
      const Lanes heard = mask_.shows(range, flyer.lift) & (server.index != flyer.index);
      const Doubles ratio = xsimd::min(server.range, range) * inverse(range);
      others += xsimd::select(heard, path_power(ratio, link_.exponent), Doubles(0));
    });
    packet.scatter(server, out_);
    packet.scatter(others, out_.others);
  }

  HeardLists heard_at(std::span<const Flyer> flyers, Doubles now) const {
    HeardLists heard(*link_.sky);
    for_each_way(flyers, now, team_, [&](const Flyer& flyer, const Points& way) {
      const Lanes shown = mask_.shows(squared_length(way[0], way[1], way[2]), flyer.lift);
      if (xsimd::any(shown)) heard.add(user_, way, flyer.index, shown);
    });
    return heard;
  }

  void serve_under_sky(const Packet& packet) const {
    const HeardLists heard = heard_at(flyers_, packet.gather(times_));
    for (std::size_t i = 0; i < Doubles::size; ++i)
      write_service(link_, heard.lists[i], out_, packet.members[i]);
  }

  // How badly a platform ranks at a step, in units that rounding alone cannot reach: 6 micrometres
  // on the Earth, which is thousands of times a coordinate's last digit, or 1e-8 of the power.
  double rank_at(const Flyer& flyer, std::size_t step) const {
    double rank = unreachable;
    if (link_.sky && link_.strongest) {
      const HeardLists heard = heard_at({&flyer, 1}, Doubles(times_[step]));
      return heard.lists[0].empty() ? rank : rank_of(link_, heard.lists[0][0]) / 1e-8;
    }
    for_each_range({&flyer, 1}, Doubles(times_[step]), [&](const Flyer&, Doubles range) {
      if (xsimd::any(mask_.shows(range, flyer.lift)))
        rank = std::sqrt(range.get(0)) / (1e-12 * earth_radius_);
    });
    return rank;
  }

  // A tie keeps the server. With none to keep, it goes to the lowest index.
  void settle_ties() const {
    const auto flyer_of = [&](std::int64_t index) {
      return &*std::ranges::lower_bound(flyers_, static_cast<double>(index), {}, &Flyer::index);
    };
    for (std::size_t step = 0; step < times_.size(); ++step) {
      const std::int64_t found = out_.index[step], kept = step == 0 ? -1 : out_.index[step - 1];
      if (found < 0 || found == kept) continue;
      team_.check();
      const double bar = rank_at(*flyer_of(found), step) + 1;
      const Flyer* tied = kept < 0 ? flyers_.data() : flyer_of(kept);
      while (kept < 0 && tied != flyer_of(found) && !(rank_at(*tied, step) <= bar)) ++tied;
      if (rank_at(*tied, step) <= bar) hand_to(static_cast<std::int64_t>(tied->index), step);
    }
  }

  void hand_to(std::int64_t index, std::size_t step) const {
    out_.index[step] = index;
    if (!link_.sky) return;  // the same distance gives the same powers
    const HeardLists heard = heard_at(flyers_, Doubles(times_[step]));
    const auto server = std::ranges::find(heard.lists[0], index, &Heard::index);
    if (server != heard.lists[0].end()) write_service(link_, heard.lists[0], &*server, out_, step);
  }

  const Link& link_;
  std::span<const double> times_;
  const fleet::Service& out_;
  Team& team_;
  double earth_radius_;
  Mask mask_;
  Points user_;
  std::vector<Flyer> flyers_;  // in the order of their indices
};

inline void track(const fleet::Flight& flight, const Link& link, double latitude, double longitude,
                  std::span<const double> times, const fleet::Service& out, Team& team) {
  Tracker(flight, link, latitude, longitude, times, out, team).run();
}

}  // namespace scrcox::SCRCOX_TARGET
