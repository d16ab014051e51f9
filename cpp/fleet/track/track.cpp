// Users under flying platforms: who serves each of them, step by step. This is for one SIMD target.
#include "core/dispatch.hpp"
#include "fleet/mean_powers.hpp"
#include "fleet/track/drifting_path.hpp"
#include "fleet/track/flight_view.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

// When a server gives way. A rank is a distance, or less the logarithm of a power: lowest is best.
class Loyalty {
 public:
  // A tie is a gap that rounding alone cannot reach: 1e-8 of the power, or 6 micrometres on the
  // Earth, which is thousands of times a coordinate's last digit.
  Loyalty(const Link& link, double hysteresis, double earth_radius)
      : tie_(link.strongest ? 1e-8 : 1e-12 * earth_radius),
        margin_(link.strongest ? hysteresis : 0),
        factor_(link.strongest ? 1 : std::exp(std::min(hysteresis / link.exponent, 100.0))) {}

  bool keeps(double rank, double best) const { return rank <= best * factor_ + margin_ + tie_; }

  // The new server, of platforms in the order of their indices: the first that ties with the best.
  template <class Rank>
  std::size_t successor(double best, Rank&& rank_at) const {
    std::size_t slot = 0;
    while (rank_at(slot) > best + tie_) ++slot;
    return slot;
  }

 private:
  double tie_, margin_, factor_;
};

// Follows one user.
class Tracker {
 public:
  Tracker(const fleet::Flight& flight, const Link& link, const Viewpoint& user,
          const fleet::Following& following, const fleet::Service& out, Team& team)
      : link_(link),
        user_(user),
        following_(following),
        out_(out),
        team_(team),
        loyalty_(link, following.hysteresis, flight.earth_radius),
        flyers_(flight, user, team) {
    if (!link.sky || following.decorrelation == 0) return;
    for (const double index : flyers_.indices)
      drifting_.emplace_back(seed_for(following.seed, static_cast<std::uint64_t>(index)));
  }

  // Each step depends on the one before. Threads take stretches as if the track began there, and
  // then the start of each is done again, until it falls in with what was found.
  void run() {
    constexpr std::size_t stretch = 1024;
    const std::size_t steps = following_.times.size();
    if (team_.width() == 1 || !drifting_.empty()) return follow(0, steps, false);
    team_.for_each((steps + stretch - 1) / stretch, [&](std::size_t item, std::size_t) {
      follow(item * stretch, std::min(steps, (item + 1) * stretch), false);
    });
    for (std::size_t first = stretch; first < steps; first += stretch)
      follow(first, std::min(steps, first + stretch), true);
  }

 private:
  struct Choice {
    std::int64_t index = -1, beam = -1;
    bool operator==(const Choice&) const = default;
  };

  Choice choice_at(std::size_t step) const {
    return {out_.index[step], link_.beams ? out_.beam[step] : -1};
  }

  void follow(std::size_t first, std::size_t end, bool again) {
    std::vector<Doubles> ranges(link_.sky ? 0 : flyers_.each.size());
    std::optional<HeardLists> heard;
    if (link_.sky) heard.emplace(link_);
    for (Choice kept = again ? choice_at(first - 1) : Choice{}; first < end;
         first += Doubles::size) {
      if (first % 256 == 0) team_.check();
      Packet packet;
      for (std::size_t i = 0; i < Doubles::size; ++i)
        packet.members[i] = std::min(first + i, end - 1);
      const std::size_t last = packet.members[Doubles::size - 1];
      const Choice found = again ? choice_at(last) : Choice{};
      const FlightView view(flyers_, user_, packet.gather(following_.times), team_);
      if (heard) {
        heard->fill(view, [&](const Points& at, double index) {
          return link_.beams->turns_with_aircraft ? flyers_.course(at, index)
                                                  : level_direction(at, Doubles(0));
        });
        serve_under_sky(*heard, kept, packet);
      } else {
        const Listed listed = view.list(ranges);
        write_service(link_, listed, plain_server(listed, static_cast<double>(kept.index)), out_,
                      packet);
      }
      kept = choice_at(last);
      if (again && kept == found) return;
    }
  }

  Server plain_server(const Listed& listed, double kept) const {
    const Server nearest = listed.nearest();
    if (xsimd::all(nearest.index == kept)) return nearest;
    EachLane index(nearest.index), range(nearest.range);
    for (std::size_t lane = 0; lane < Doubles::size; kept = index[lane++]) {
      if (index[lane] < 0 || index[lane] == kept) continue;
      const auto distance = [&](std::size_t slot) {
        const double squared = listed.ranges[slot].get(lane);
        return squared < hidden ? std::sqrt(squared) : unreachable;
      };
      const double best = std::sqrt(range[lane]);
      std::size_t slot = flyers_.slot_of(kept);
      if (kept < 0 || !loyalty_.keeps(distance(slot), best))
        slot = loyalty_.successor(best, distance);
      index[lane] = flyers_.indices[slot], range[lane] = listed.ranges[slot].get(lane);
    }
    return {range.vector(), index.vector()};
  }

  void serve_under_sky(HeardLists& heard, Choice kept, const Packet& packet) {
    for (std::size_t lane = 0; lane < Doubles::size && !packet.is_spare(lane); ++lane) {
      const std::size_t step = packet.members[lane];
      const std::span<Heard> list = heard.lists[lane];
      for (std::size_t i = 0, slot = 0; !drifting_.empty() && i < list.size(); ++i) {
        while (flyers_.indices[slot] < static_cast<double>(list[i].index)) ++slot;
        drifting_[slot].draw(following_.times[step], following_.decorrelation, list[i].paths);
      }
      Heard* const server = list.empty() ? nullptr : &list[server_of(list, kept.index)];
      HeardBeams tied;
      if (server && server->beams && server->index == kept.index)
        server->beams = &(tied = keeping(*server->beams, static_cast<std::size_t>(kept.beam)));
      write_service(link_, list, server, out_, step);
      kept = choice_at(step);
    }
  }

  // A tie keeps the beam too, as for a user at the centre of a ring, between two cells that turn.
  HeardBeams keeping(HeardBeams best, std::size_t beam) const {
    if (beam == best.beam) return best;
    const Direction<Doubles> to{best.direction.ahead, best.direction.right, best.direction.down};
    if (beam_gain(*link_.beams, beam, to).get(0) < best.gain * (1 - 1e-8)) return best;
    const std::size_t channel = link_.beams->channel_of[beam];
    if (channel != best.channel) best.leak = std::max(best.on_channel[channel] - 1, 0.0);
    best.beam = beam, best.channel = channel;
    return best;
  }

  // Its place in the list.
  std::size_t server_of(std::span<const Heard> list, std::int64_t kept) const {
    const Heard& leader = best_of(link_, list);
    if (leader.index == kept) return static_cast<std::size_t>(&leader - list.data());
    const auto rank = [&](const Heard& heard) {
      return link_.strongest ? rank_of(link_, heard) : std::sqrt(heard.range);
    };
    const double best = rank(leader);
    const auto old = std::ranges::find(list, kept, &Heard::index);
    if (old != list.end() && loyalty_.keeps(rank(*old), best))
      return static_cast<std::size_t>(old - list.begin());
    return loyalty_.successor(best, [&](std::size_t i) { return rank(list[i]); });
  }

  const Link& link_;
  const Viewpoint& user_;
  const fleet::Following following_;
  const fleet::Service out_;
  Team& team_;
  const Loyalty loyalty_;
  const Flyers flyers_;
  std::vector<DriftingPath> drifting_;  // for each flyer, unless mean powers are wanted
};

void track(const fleet::Flight& flight, const Link& link, const fleet::Users& users,
           const fleet::Following& following, const fleet::Service& out, Team& team) {
  const Mask mask(link);
  const std::size_t steps = following.times.size();
  const auto follow = [&](std::size_t user, std::size_t) {
    Packet same;
    std::ranges::fill(same.members, user);
    const Viewpoint viewpoint(users, same, mask, flight.earth_radius);
    fleet::Following own = following;
    own.seed = seed_for(following.seed, user);
    Tracker(flight, link, viewpoint, own, out.part(user * steps, steps), team).run();
  };
  // A track whose paths drift cannot be cut into stretches.
  if (link.sky && following.decorrelation > 0) return team.for_each(users.latitude.size(), follow);
  team.for_each_outer(users.latitude.size(), follow);
}

constexpr fleet::TrackKernels kernels{track};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::fleet::TrackKernels&
scrcox::table_for<scrcox::fleet::TrackKernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
