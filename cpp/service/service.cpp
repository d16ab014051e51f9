// One trial, from the platforms to the tally. It is compiled once for each SIMD target.
#include "service/service.hpp"

#include <memory>

#include "core/dispatch.hpp"
#include "service/ledger.hpp"

namespace scrcox::SCRCOX_TARGET::serving {
namespace {

// Bits per second per hertz.
Floats efficiency(const RateMap& map, Floats sinr) {
  const Floats capped = xsimd::min(sinr, Floats(map.most)), sum = 1.0f + capped;
  // The second term puts back what rounding took from 1 + x.
  const Floats bits = (capped - (sum - 1.0f)) * inverse(sum) * (1 / ln2) - negative_log2(sum);
  return only_if(sinr >= map.least, bits * map.attenuation);
}

Floats ratio(Floats signal, Floats rest) {
  return xsimd::min(signal, Floats(1e37f)) / xsimd::clip(rest, Floats(1e-36f), Floats(1e37f));
}

class Worker {
 public:
  Worker(const Scene& scene, Team& team) : ledger(scene), scene_(scene), team_(team) {}

  void run(Seed seed, std::uint64_t trial) {
    // A trial may need more words than a block of the run's stream has, so it has its own seed.
    Random of_run(seed, trial);
    Random random(Seed{of_run.bits(), of_run.bits()}, 0);
    for (Words* state : {&generator_.a, &generator_.b, &generator_.c, &generator_.d}) {
      Lanes<std::uint32_t> words;
      for (std::uint32_t& word : words.lane) word = static_cast<std::uint32_t>(random.bits());
      *state = words.all();
    }
    fades_.restart(random);
    field_.draw(random, team_);

    load_.restart();
    crowd_.users(random, [&](const People& people) {
      look(people);
      if (!sight_.paths().empty()) load_.add(people, sight_.serve<false>());
    });
    if (scene_.uplink) load_.send(random, team_);

    ledger.restart(field_.beams);
    crowd_.probes(random, [&](const People& people) { probe(people); });
    ledger.close(load_.users);
  }

  Ledger ledger;

 private:
  void look(const People& people) {
    if (++vectors_ % 256 == 0) team_.check();
    sight_.look(people);
  }

  [[gnu::noinline]] void probe(const People& people) {
    look(people);
    const Server server = sight_.serve<true>();
    const Outcome got = sight_.paths().empty() ? Outcome{} : hear(people, server);
    scene_.uplink ? ledger.add<true>(crowd_, people.count, server, got)
                  : ledger.add<false>(crowd_, people.count, server, got);
  }

  // The sum of the gains of a platform's beams that are on, share the server's channel, and do not
  // serve.
  Floats interfering_gain(const Path& path, const Server& server) const {
    const Radio& radio = sight_.radio_of(path);
    const std::size_t first = field_.platforms[path.platform].first_beam;
    const Floats* const gains = sight_.gains(path);
    Floats sum(0);
    for (std::size_t beam = 0; beam < radio.beam_count(); ++beam) {
      if (load_.users[first + beam] == 0) continue;
      const Mask heard = same(server.channel, Ints(radio.channels[beam])) &
                         ~same(server.beam, whole(first + beam));
      const bool steered = scene_.steered && radio.beams && radio.beams->is_steered(beam);
      sum +=
          only_if(heard, steered ? beam_gain(*radio.beams, beam, path.to, load_.aim(first + beam))
                                 : gains[beam]);
    }
    return sum;
  }

  SCRCOX_HOT Outcome hear(const People& people, const Server& server) {
    const Floats zero(0);
    Floats fade(0), interference(0);
    Mask clear(false);
    for (const Path& path : sight_.paths()) {
      const Mask serves = same(server.platform, whole(path.platform));
      const Floats own_fade = fades_.next(field_.platforms[path.platform].tier, path.clear);
      const Floats scale =
          xsimd::select(serves, Floats(1), Floats(sight_.radio_of(path).interferer_ratio));
      interference += path.level * own_fade * interfering_gain(path, server) * scale;
      fade = xsimd::select(serves, own_fade, fade);
      clear = clear | (serves & path.clear);
    }
    const Lanes<std::int32_t> beam(server.beam);
    Lanes<std::uint32_t> others;
    for (std::size_t lane = 0; lane < width; ++lane)
      others[lane] = load_.users[static_cast<std::size_t>(beam[lane])];
    const Floats turn =
        1.0f / (1.0f + xsimd::to_float(xsimd::bitwise_cast<std::int32_t>(others.all())));
    const Floats heard = scene_.uplink ? load_.heard(server, people.count) : zero;

    Outcome got{{zero, zero}, {zero, zero}, {zero, zero}};
    for (std::size_t tier = 0; tier < scene_.radios.size(); ++tier) {
      const Mask here = server.found & same(server.tier, whole(tier));
      if (xsimd::none(here)) continue;
      const Downlink& down = scene_.radios[tier].down;
      const auto record = [&](std::size_t way, const RateMap& map, float slot_mhz, Floats sinr) {
        const Floats bits = only_if(here, efficiency(map, sinr));
        got.sinr[way] += only_if(here, sinr);
        got.lone_rate[way] += bits * slot_mhz;
        got.rate[way] += bits * xsimd::min(turn * down.band_mhz, Floats(slot_mhz));
      };
      record(0, down.map, down.band_mhz, ratio(server.power * fade, interference + down.noise));
      if (const auto& up = scene_.radios[tier].up) {
        const Floats arrives = sent(*up, server.power) * server.power * fades_.next(tier, clear);
        record(1, up->map, up->slot_mhz, ratio(arrives, heard + up->noise));
      }
    }
    return got;
  }

  const Scene& scene_;
  Team& team_;
  Generator generator_{};
  Field field_{scene_};
  Crowd crowd_{scene_, field_, generator_};
  Sight sight_{scene_, field_};
  Fades fades_{scene_};
  Load load_{scene_, field_, sight_, fades_, generator_};
  std::size_t vectors_ = 0;
};

Tally serve(const Scene& scene, Seed seed, std::uint64_t start, std::uint64_t stop, Team& team) {
  std::vector<std::unique_ptr<Worker>> workers(team.width());
  team.for_each(stop - start, [&](std::size_t trial, std::size_t worker) {
    if (!workers[worker]) workers[worker] = std::make_unique<Worker>(scene, team);
    workers[worker]->run(seed, start + trial);
  });
  std::erase(workers, nullptr);
  Tally sum = std::move(workers[0]->ledger.tally);
  for (std::size_t i = 1; i < workers.size(); ++i) sum += workers[i]->ledger.tally;
  return sum;
}

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET::serving

namespace scrcox {

template <>
const service::Kernels& table_for<service::Kernels, Target::SCRCOX_TARGET>() {
  static const service::Kernels kernels{SCRCOX_TARGET::serving::serve};
  return kernels;
}

}  // namespace scrcox
