// What a trial's users do to its beams: how many each has, where it points, and what it hears.
//
// Users are not stored. Each draws a lot, and a beam remembers the one whose lot is least.
#pragma once

#include "service/fades.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

// What a user sends, per hertz, if it receives this mean power.
inline Floats sent(const Uplink& up, Floats power) {
  const Floats loss = negative_log2(xsimd::max(power, Floats(1e-37f)));
  const Floats asked = xsimd::fma(loss, Floats(up.compensation), Floats(up.target));
  return fast_exp2(xsimd::clip(asked, Floats(std::min(up.most, -100.0f)), Floats(up.most)));
}

class Load {
 public:
  Load(const Scene& scene, Field& field, Sight& sight, Fades& fades, Generator& generator)
      : scene_(scene), field_(field), sight_(sight), fades_(fades), generator_(generator) {}

  void restart() {
    const std::size_t beams = field_.beams + 1;  // the last is for those whom none serves
    users.assign(beams, 0);
    if (scene_.steered) aims_.assign(beams, {no_lot, {}});
    if (scene_.uplink) senders_.assign(beams, {no_lot, 0, 0, 0, 0, {}, 0});
  }

  SCRCOX_HOT void add(const People& people, const Server& server) {
    const Lanes<std::int32_t> beam(server.beam);
    for (std::size_t lane = 0; lane < people.count; ++lane) ++users[index(beam[lane])];
    if (scene_.steered) {
      const Lanes<std::uint32_t> lot(generator_.next() >> 1);
      const Lanes<float> ahead(server.to.ahead), right(server.to.right), down(server.to.down);
      for (std::size_t lane = 0; lane < people.count; ++lane) {
        Steering& aim = aims_[index(beam[lane])];
        if (lot[lane] < aim.lot) aim = {lot[lane], {ahead[lane], right[lane], down[lane]}};
      }
    }
    if (!scene_.uplink) return;
    const Lanes<std::uint32_t> lot(generator_.next() >> 1), key(people.key), spot(people.spot);
    const Lanes<float> x(people.offset[0]), y(people.offset[1]), z(people.offset[2]),
        power(server.power);
    const auto patch = static_cast<std::uint32_t>(people.patch);
    for (std::size_t lane = 0; lane < people.count; ++lane) {
      Sender& sender = senders_[index(beam[lane])];
      if (lot[lane] >= sender.lot) continue;
      sender = {lot[lane],  patch, spot[lane], key[lane], 0, {x[lane], y[lane], z[lane]},
                power[lane]};
    }
  }

  // Where a steered beam that has users points.
  Direction<Floats> aim(std::size_t beam) const {
    const auto [ahead, right, down] = aims_[beam].to;
    return {Floats(ahead), Floats(right), Floats(down)};
  }

  // Once all users have come: fills the uplink's slot, and lets the platforms hear it.
  void send(Random& random, Team& team) {
    choose_senders(random);
    open_receivers();
    for (std::size_t first = 0, end = 0, rounds = 0; first < order_.size(); first = end) {
      if (++rounds % 64 == 0) team.check();
      const std::uint64_t patch = order_[first] >> 32;
      while (end < std::min(order_.size(), first + width) && order_[end] >> 32 == patch) ++end;
      broadcast({&order_[first], end - first});
    }
    heard_.assign(field_.beams + 1, unknown);
    heard_.back() = 0;
  }

  // The uplink's interference at each lane's beam, which is steered at that lane if it can be.
  Floats heard(const Server& server, std::size_t count) {
    const Lanes<std::int32_t> beam(server.beam), platform(server.platform);
    const Lanes<float> ahead(server.to.ahead), right(server.to.right), down(server.to.down);
    Lanes<float> power;
    for (std::size_t lane = 0; lane < count; ++lane) {
      power[lane] = heard_[index(beam[lane])];
      if (power[lane] != unknown) continue;
      power[lane] =
          listen(index(platform[lane]), index(beam[lane]), {ahead[lane], right[lane], down[lane]});
    }
    return power.all();
  }

  std::vector<std::uint32_t> users;

 private:
  static constexpr std::uint32_t no_lot = 1u << 31;
  static constexpr float unknown = -1;
  static std::size_t index(std::int32_t number) { return static_cast<std::size_t>(number); }

  struct Steering {
    std::uint32_t lot;
    std::array<float, 3> to;
  };

  struct Sender {
    std::uint32_t lot, patch, spot, key, platform;
    std::array<float, 3> offset;
    float power;  // what it receives
  };

  // Senders as one platform hears them, before the gain of its beam.
  struct Arrivals {
    Lanes<float> ahead, right, down, power;
    Lanes<std::int32_t> beam, channel;
  };
  struct Receiver {
    std::vector<Arrivals> arrivals;
    std::size_t count;
    bool needed;  // whether it might serve a probe
  };

  void choose_senders(Random& random) {
    order_.clear();
    for (std::uint32_t number = 0; number < field_.platforms.size(); ++number) {
      const Platform& platform = field_.platforms[number];
      const Radio& radio = scene_.radios[platform.tier];
      const double slot = static_cast<double>(radio.up->slot_mhz) / radio.down.band_mhz;
      const std::size_t end = platform.first_beam + radio.beam_count();
      for (std::size_t beam = platform.first_beam; beam < end; ++beam) {
        if (users[beam] == 0 || random.uniform() >= users[beam] * slot) continue;
        senders_[beam].platform = number;
        order_.push_back(std::uint64_t{senders_[beam].patch} << 32 | beam);
      }
    }
    std::ranges::sort(order_);
  }

  void open_receivers() {
    if (receivers_.size() < field_.platforms.size()) receivers_.resize(field_.platforms.size());
    for (Receiver& receiver : receivers_) receiver.count = 0, receiver.needed = false;
    for (std::size_t patch = 0; patch < field_.patches().size(); ++patch) {
      if (!field_.patches()[patch].probed) continue;
      for (const Candidate& each : field_.near(patch)) receivers_[each.platform].needed = true;
    }
  }

  // Follows some senders of one patch to every platform that they see.
  SCRCOX_HOT void broadcast(std::span<const std::uint64_t> entries) {
    Lanes<float> x, y, z, received;
    Lanes<std::uint32_t> spot, key;
    Lanes<std::int32_t> beam, channel, own, tier;
    for (std::size_t lane = 0; lane < entries.size(); ++lane) {
      const auto number = static_cast<std::uint32_t>(entries[lane]);
      const Sender& sender = senders_[number];
      const Platform& platform = field_.platforms[sender.platform];
      x[lane] = sender.offset[0], y[lane] = sender.offset[1], z[lane] = sender.offset[2];
      received[lane] = sender.power, spot[lane] = sender.spot, key[lane] = sender.key;
      beam[lane] = static_cast<std::int32_t>(number);
      own[lane] = static_cast<std::int32_t>(sender.platform);
      tier[lane] = static_cast<std::int32_t>(platform.tier);
      channel[lane] = scene_.radios[platform.tier].channels[number - platform.first_beam];
    }
    Floats power(0);
    for (std::size_t t = 0; t < scene_.radios.size(); ++t) {
      power += only_if(same(tier.all(), whole(t)), sent(*scene_.radios[t].up, received.all()));
    }
    sight_.look(
        {entries[0] >> 32, entries.size(), {x.all(), y.all(), z.all()}, spot.all(), key.all()});
    for (Path& path : sight_.paths()) {
      Receiver& receiver = receivers_[path.platform];
      if (!receiver.needed) continue;
      sight_.trace(path);
      const Radio& radio = sight_.radio_of(path);
      const Floats ratio = xsimd::select(same(own.all(), whole(path.platform)), Floats(1),
                                         Floats(radio.interferer_ratio));
      const Floats fade = fades_.next(field_.platforms[path.platform].tier, path.clear);
      const Lanes<float> arrives(power * path.level * ratio * fade);
      const Lanes<float> ahead(path.to.ahead), right(path.to.right), down(path.to.down);
      for (std::uint64_t left = path.seen.mask(); left != 0; left &= left - 1) {
        const auto lane = static_cast<std::size_t>(std::countr_zero(left));
        const std::size_t block = receiver.count / width, at = receiver.count++ % width;
        if (block == receiver.arrivals.size()) receiver.arrivals.emplace_back();
        Arrivals& to = receiver.arrivals[block];
        to.ahead[at] = ahead[lane], to.right[at] = right[lane], to.down[at] = down[lane];
        to.power[at] = arrives[lane], to.beam[at] = beam[lane], to.channel[at] = channel[lane];
      }
    }
  }

  // What a beam hears of the other beams' senders. Unless it is steered, that is kept.
  SCRCOX_HOT float listen(std::size_t number, std::size_t beam, std::array<float, 3> to) {
    const Platform& platform = field_.platforms[number];
    const Radio& radio = scene_.radios[platform.tier];
    const Receiver& receiver = receivers_[number];
    const std::size_t own = beam - platform.first_beam;
    Floats sum(0);
    for (std::size_t first = 0; first < receiver.count; first += width) {
      const Arrivals& from = receiver.arrivals[first / width];
      Floats power = from.power.all();
      if (radio.beams) {
        power *= beam_gain<Floats>(*radio.beams, own,
                                   {from.ahead.all(), from.right.all(), from.down.all()},
                                   {Floats(to[0]), Floats(to[1]), Floats(to[2])});
      }
      const Mask shares =
          same(from.channel.all(), Ints(radio.channels[own])) & ~same(from.beam.all(), whole(beam));
      sum += only_if(shares & first_lanes(receiver.count - first), power);
    }
    const float total = xsimd::reduce_add(sum);
    if (!radio.beams || !radio.beams->is_steered(own)) heard_[beam] = total;
    return total;
  }

  const Scene& scene_;
  Field& field_;
  Sight& sight_;
  Fades& fades_;
  Generator& generator_;
  std::vector<Steering> aims_;
  std::vector<Sender> senders_;
  std::vector<std::uint64_t> order_;  // each sender's patch, and then its beam
  std::vector<Receiver> receivers_;
  std::vector<float> heard_;
};

}  // namespace scrcox::SCRCOX_TARGET::serving
