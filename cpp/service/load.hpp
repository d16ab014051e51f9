// What a trial's users do to its beams: how many each has, where it points, and what it hears.
//
// Users are not stored. Each draws a lot, and a beam remembers the one whose lot is least.
#pragma once

#include "service/fades.hpp"
#include "service/sight.hpp"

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
    if (scene_.steered) aims_.resize(beams), clear_lots(aim_lots_);
    if (scene_.uplink) senders_.resize(beams), clear_lots(sender_lots_);
  }

  SCRCOX_HOT void add(const Group& people, const Server& server) {
    const Lanes<std::int32_t> beam(server.beam);  // the empty lanes have the last
    for (std::size_t lane = 0; lane < width; ++lane) ++users[index(beam[lane])];
    if (scene_.steered) {
      const Lanes<float> ahead(server.to[0]), right(server.to[1]), down(server.to[2]);
      draw_lots(beam, aim_lots_, [&](std::size_t won, std::size_t lane) {
        aims_[won] = {ahead[lane], right[lane], down[lane]};
      });
    }
    if (!scene_.uplink) return;
    const Lanes<float> power(server.power);
    draw_lots(beam, sender_lots_, [&](std::size_t won, std::size_t lane) {
      const auto& [x, y, z] = people.offset;
      senders_[won] = {static_cast<std::uint32_t>(people.patch),
                       people.spot[lane],
                       people.key[lane],
                       0,
                       {x[lane], y[lane], z[lane]},
                       power[lane]};
    });
  }

  // Where a steered beam that has users points.
  Direction<Floats> aim(std::size_t beam) const {
    const auto [ahead, right, down] = aims_[beam];
    return {Floats(ahead), Floats(right), Floats(down)};
  }

  // Once all users have come: fills the uplink's slot, and lets the platforms hear it.
  void send(Random& random, Team& team) {
    choose_senders(random);
    open_receivers();
    std::size_t done = 0;
    const auto body = [&](Batch batch) {
      team.check();
      done += broadcast(batch, std::span(order_).subspan(done));
    };
    Batcher batcher(field_, groups_, body);
    for (std::size_t next = 0; next < order_.size();) {
      const std::uint64_t patch = order_[next] >> 32;
      Group& group = batcher.next();
      std::size_t lane = 0;
      for (; lane < width && next < order_.size() && order_[next] >> 32 == patch; ++lane) {
        const Sender& sender = senders_[static_cast<std::uint32_t>(order_[next++])];
        for (std::size_t axis = 0; axis < 3; ++axis) group.offset[axis][lane] = sender.offset[axis];
        group.spot[lane] = sender.spot, group.key[lane] = sender.key;
      }
      batcher.add(patch, lane);
    }
    batcher.flush();
    heard_.assign(field_.beams + 1, unknown);
    heard_.back() = 0;
  }

  // For each lane, the other users of its beam, and the uplink's interference there.
  struct Company {
    Lanes<std::uint32_t> others;
    Lanes<float> heard;
  };

  // A beam is steered at its lane if it can be.
  void find_company(const Server& server, Company& company) {
    const Lanes<std::int32_t> beam(server.beam);
    for (std::size_t lane = 0; lane < width; ++lane)
      company.others[lane] = users[index(beam[lane])];
    for (std::size_t lane = 0; scene_.uplink && lane < width; ++lane) {
      const float heard = heard_[index(beam[lane])];
      company.heard[lane] = heard >= 0 ? heard : listen(server, lane);
    }
  }

  std::vector<std::uint32_t> users;

 private:
  static constexpr std::uint32_t no_lot = 1u << 31;
  static constexpr float unknown = -1;
  static std::size_t index(std::int32_t number) { return static_cast<std::size_t>(number); }

  struct Sender {
    std::uint32_t patch, spot, key, platform;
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

  // None can win the last beam, which is no real one.
  void clear_lots(std::vector<std::uint32_t>& lots) const {
    lots.assign(users.size(), no_lot);
    lots.back() = 0;
  }

  // Calls win(beam, lane) for each lane whose lot is its beam's least so far.
  void draw_lots(const Lanes<std::int32_t>& beam, std::vector<std::uint32_t>& least,
                 const auto& win) {
    const Lanes<std::uint32_t> lot(generator_.next() >> 1);
    for (std::size_t lane = 0; lane < width; ++lane) {
      if (lot[lane] >= least[index(beam[lane])]) [[likely]]
        continue;
      least[index(beam[lane])] = lot[lane];
      win(index(beam[lane]), lane);
    }
  }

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
    for (Receiver& receiver : receivers_)
      receiver.count = 0, receiver.needed = scene_.gathering.has_value();
    for (std::size_t patch = 0; patch < field_.patches().size(); ++patch) {
      if (!field_.patches()[patch].probed) continue;
      for (const Candidate& each : field_.near(patch)) receivers_[each.platform].needed = true;
    }
  }

  // A group's senders: their beams, and what they send.
  struct Sending {
    Lanes<std::int32_t> beam, channel, platform;
    Floats power;
  };

  Sending sending(std::span<const std::uint64_t> entries) const {
    Sending from{};
    Lanes<std::int32_t> tier;
    Lanes<float> received;
    for (std::size_t lane = 0; lane < entries.size(); ++lane) {
      const auto beam = static_cast<std::uint32_t>(entries[lane]);
      const Sender& sender = senders_[beam];
      const Platform& platform = field_.platforms[sender.platform];
      received[lane] = sender.power, tier[lane] = static_cast<std::int32_t>(platform.tier);
      from.beam[lane] = static_cast<std::int32_t>(beam);
      from.platform[lane] = static_cast<std::int32_t>(sender.platform);
      from.channel[lane] = scene_.radios[platform.tier].channels[beam - platform.first_beam];
    }
    from.power = Floats(0);
    for (std::size_t t = 0; t < scene_.radios.size(); ++t) {
      from.power += only_if(same(tier.all(), whole(t)), sent(*scene_.radios[t].up, received.all()));
    }
    return from;
  }

  // Follows the first few senders to every platform that they see, and returns how many they are.
  SCRCOX_HOT std::size_t broadcast(Batch batch, std::span<const std::uint64_t> entries) {
    std::array<Sending, most_groups> groups;
    std::size_t done = 0;
    for (std::size_t i = 0; i < batch.size(); done += batch[i++].count) {
      groups[i] = sending(entries.subspan(done, batch[i].count));
    }
    sight_.look(batch);
    sight_.keep_if([&](const Path& path) { return receivers_[path.platform].needed; });
    sight_.trace_all();
    for (const Path& path : sight_.paths()) {
      const auto& [beam, channel, own, power] = groups[path.group];
      Receiver& receiver = receivers_[path.platform];
      const Floats ratio = xsimd::select(same(own.all(), whole(path.platform)), Floats(1),
                                         Floats(path.radio->interferer_ratio));
      const Floats fade = fades_.next(sight_.platform_of(path).tier, path.clear);
      const Lanes<float> arrives(power * path.level * ratio * fade);
      const Lanes<float> ahead(path.way[0]), right(path.way[1]), down(path.way[2]);
      for (std::uint64_t left = path.seen.mask(); left != 0; left &= left - 1) {
        const auto lane = static_cast<std::size_t>(std::countr_zero(left));
        const std::size_t block = receiver.count / width, at = receiver.count++ % width;
        if (block == receiver.arrivals.size()) receiver.arrivals.emplace_back();
        Arrivals& to = receiver.arrivals[block];
        to.ahead[at] = ahead[lane], to.right[at] = right[lane], to.down[at] = down[lane];
        to.power[at] = arrives[lane], to.beam[at] = beam[lane], to.channel[at] = channel[lane];
      }
    }
    return done;
  }

  // What a beam hears of the other beams' senders. Unless it is steered, that is kept.
  SCRCOX_HOT float listen(const Server& server, std::size_t lane) {
    const std::size_t number = index(server.platform.get(lane)),
                      beam = index(server.beam.get(lane));
    const std::array to{server.to[0].get(lane), server.to[1].get(lane), server.to[2].get(lane)};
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
  std::array<Group, most_groups> groups_{};
  std::vector<std::uint32_t> aim_lots_, sender_lots_;  // the least so far
  std::vector<std::array<float, 3>> aims_;
  std::vector<Sender> senders_;
  std::vector<std::uint64_t> order_;  // each sender's patch, and then its beam
  std::vector<Receiver> receivers_;
  std::vector<float> heard_;
};

}  // namespace scrcox::SCRCOX_TARGET::serving
