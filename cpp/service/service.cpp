// One trial, from the platforms to the tally. It is compiled once for each SIMD target.
#include "service/service.hpp"

#include <memory>

#include "core/dispatch.hpp"
#include "service/crowd.hpp"
#include "service/ledger.hpp"
#include "service/load.hpp"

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
    crowd_.users(random, [&](Batch batch) {
      find_servers(batch, false);
      for (std::size_t i = 0; i < batch.size(); ++i) load_.add(batch[i], sight_.servers[i]);
    });
    if (scene_.uplink) load_.send(random, team_);

    const std::vector<Shift>& shifts = scene_.spots.shifts;
    const Shift* const shift = shifts.empty() ? nullptr : &shifts[random.bits() % shifts.size()];
    ledger.restart(field_.beams);
    crowd_.probes(shift, [&](Batch batch) {
      find_servers(batch, true);
      hear(batch.size());
      scene_.uplink ? ledger.add<true>(batch, sight_.servers, outcomes_)
                    : ledger.add<false>(batch, sight_.servers, outcomes_);
    });
    ledger.close(load_.users, shift);
  }

  Ledger ledger;

 private:
  // What a group receives on the downlink.
  struct Reception {
    Floats fade, interference;
    Mask clear;
  };

  void find_servers(Batch batch, bool all) {
    if (++batches_ % 32 == 0) team_.check();
    sight_.look(batch);
    sight_.serve(all);
  }

  // The sum of the gains of a platform's beams that are on, share the server's channel, and do not
  // serve.
  Floats interfering_gain(const Path& path, const Server& server) const {
    const Radio& radio = *path.radio;
    const std::size_t first = sight_.platform_of(path).first_beam;
    const Floats* const gains = sight_.gains(path);
    const Ints serving = server.beam - whole(first);
    const std::uint32_t* const users = &load_.users[first];
    const auto sum_of = [&](const auto& gain) {
      Floats sum(0);
      for (std::size_t beam = 0; beam < radio.beam_count(); ++beam) {
        // A silent beam is on a channel that nobody has, which takes no branch.
        const Ints channel(radio.channels[beam] | -static_cast<std::int32_t>(users[beam] == 0));
        sum += only_if(same(server.channel, channel) & ~same(serving, whole(beam)), gain(beam));
      }
      return sum;
    };
    if (!scene_.steered || !radio.beams)
      return sum_of([&](std::size_t beam) { return gains[beam]; });
    return sum_of([&](std::size_t beam) {
      if (users[beam] == 0 || !radio.beams->is_steered(beam)) return gains[beam];
      return beam_gain(*radio.beams, beam, path.to(), load_.aim(first + beam));
    });
  }

  SCRCOX_HOT void hear(std::size_t groups) {
    std::array<Reception, most_groups> receptions;
    for (std::size_t i = 0; i < groups; ++i) {
      receptions[i] = {Floats(0), Floats(0), Mask(false)};
      load_.find_company(sight_.servers[i], companies_[i]);
    }
    for (const Path& path : sight_.paths()) {
      const Server& server = sight_.servers[path.group];
      auto& [fade, interference, clear] = receptions[path.group];
      const Mask serves = same(server.platform, whole(path.platform));
      const Floats own_fade = fades_.next(sight_.platform_of(path).tier, path.clear);
      const Floats scale = xsimd::select(serves, Floats(1), Floats(path.radio->interferer_ratio));
      interference += path.level * own_fade * scale * interfering_gain(path, server);
      fade = xsimd::select(serves, own_fade, fade);
      clear = clear | (serves & path.clear);
    }
    for (std::size_t i = 0; i < groups; ++i)
      outcomes_[i] = rates(sight_.servers[i], receptions[i], companies_[i]);
  }

  Outcome rates(const Server& server, const Reception& received, const Load::Company& company) {
    const Floats zero(0),
        others = xsimd::to_float(xsimd::bitwise_cast<std::int32_t>(company.others.all()));
    const Floats turn = 1.0f / (1.0f + others);
    Outcome got{{zero, zero}, {zero, zero}, {zero, zero}};
    for (std::size_t tier = 0; tier < scene_.radios.size(); ++tier) {
      const Mask here = server.found() & same(server.tier, whole(tier));
      const Downlink& down = scene_.radios[tier].down;
      const auto record = [&](std::size_t way, const RateMap& map, float slot_mhz, Floats sinr) {
        const Floats bits = only_if(here, efficiency(map, sinr));
        got.sinr[way] += only_if(here, sinr);
        got.lone_rate[way] += bits * slot_mhz;
        got.rate[way] += bits * xsimd::min(turn * down.band_mhz, Floats(slot_mhz));
      };
      record(0, down.map, down.band_mhz,
             ratio(server.power * received.fade, received.interference + down.noise));
      if (const auto& up = scene_.radios[tier].up) {
        const Floats arrives =
            sent(*up, server.power) * server.power * fades_.next(tier, received.clear);
        record(1, up->map, up->slot_mhz, ratio(arrives, company.heard.all() + up->noise));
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
  std::array<Load::Company, most_groups> companies_;
  std::array<Outcome, most_groups> outcomes_;
  std::size_t batches_ = 0;
};

Tally serve(const Scene& scene, Seed seed, std::uint64_t start, std::uint64_t stop, Team& team) {
  std::vector<std::unique_ptr<Worker>> workers(team.width());
  team.for_each(stop - start, [&](std::size_t trial, std::size_t worker) {
    if (!workers[worker]) workers[worker] = std::make_unique<Worker>(scene, team);
    workers[worker]->run(seed, start + trial);
  });
  std::erase(workers, nullptr);
  Tally sum = workers[0]->ledger.finish();
  for (std::size_t i = 1; i < workers.size(); ++i) sum += workers[i]->ledger.finish();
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
