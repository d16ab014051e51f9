// Adds what the probes find to a tally.
#pragma once

#include "service/load.hpp"
#include "service/service.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

// What each lane gets: first on the downlink, and then on the uplink. Rates are in Mbit/s.
struct Outcome {
  std::array<Floats, 2> sinr, lone_rate, rate;
};

class Ledger {
 public:
  explicit Ledger(const Scene& scene)
      : tally(scene), scene_(scene), at_place_(scene.spots.places) {}

  void restart(std::size_t beams) {
    weights_ = {};
    carried_.assign(beams + 1, {});
  }

  template <bool uplink>
  SCRCOX_HOT void add(const Crowd& crowd, std::size_t count, const Server& server,
                      const Outcome& got) {
    const auto [down, up] = scene_.needed;
    Ints cause(Tally::served);
    cause = select(got.rate[0] < down, Ints(Tally::sharing), cause);
    if constexpr (uplink) {
      cause = select(got.rate[1] < up, Ints(Tally::sharing), cause);
      cause = select(got.lone_rate[1] < up, Ints(Tally::uplink), cause);
    }
    cause = select(got.lone_rate[0] < down, Ints(Tally::downlink), cause);
    cause = select(server.found, cause, Ints(Tally::view));

    constexpr std::size_t ways = uplink ? 2 : 1;
    Lanes<std::int32_t> bin[2 * ways];
    Lanes<float> rate[ways];
    for (std::size_t way = 0; way < ways; ++way) {
      const Floats scaled = got.rate[way] / scene_.rate_unit[way];
      bin[2 * way] = Lanes<std::int32_t>(bin_of(got.sinr[way], server.found, 2 * way));
      bin[2 * way + 1] = Lanes<std::int32_t>(bin_of(scaled, scaled > 0.0f, 2 * way + 1));
      rate[way] = Lanes<float>(got.rate[way]);
    }
    const Lanes<std::int32_t> beam(server.beam);
    const Lanes<float> served(only_if(same(cause, Ints(Tally::served)), Floats(1)));
    Lanes<std::uint32_t> weight;
    std::uint64_t* const histograms = tally.histograms.data();
    float* const at_place = at_place_.empty() ? nullptr : at_place_.data();
    for (std::size_t lane = 0; lane < count; ++lane) {
      const Spot spot = crowd.spot(lane);
      weight[lane] = spot.weight;
      for (const auto& each : bin) histograms[each[lane]] += spot.weight;
      for (std::size_t way = 0; way < ways; ++way) {
        carried_[static_cast<std::size_t>(beam[lane])][way] +=
            static_cast<double>(rate[way][lane]) * spot.weight;
      }
      if (at_place) at_place[spot.place] += spot.part * served[lane];
    }
    for (std::size_t each = 0; each < weights_.size(); ++each) {
      weights_[each] += xsimd::select(xsimd::batch_bool_cast<std::uint32_t>(cause == whole(each)),
                                      weight.all(), Words(0));
    }
  }

  SCRCOX_HOT void close(std::span<const std::uint32_t> users) {
    std::array<double, 5> weights;
    double total = 0;
    for (std::size_t each = 0; each < weights.size(); ++each) {
      const std::uint32_t weight = xsimd::reduce_add(weights_[each]);
      tally.totals[each] += weight;
      total += weights[each] = weight;
    }
    const auto share = static_cast<std::uint64_t>(weights[Tally::served] / total * unit + 0.5);
    tally.totals[Tally::share] += share;
    tally.totals[Tally::square] += share * share >> 31;
    tally.totals[Tally::square + 1] += share * share & ((1u << 31) - 1);

    const double scale = 1 / (total * scene_.top_rate);
    std::array<double, 2> means{};
    for (std::size_t beam = 0; beam + 1 < carried_.size(); ++beam) {
      for (std::size_t way = 0; way < 2; ++way) means[way] += carried_[beam][way];
      if (tally.beams.empty()) continue;
      std::uint64_t* const sums = &tally.beams[Tally::beam_sums * beam];
      sums[Tally::users] += users[beam];
      sums[Tally::on] += users[beam] > 0;
      for (std::size_t way = 0; way < 2; ++way)
        add_real(sums + Tally::carried + 2 * way, carried_[beam][way] * scale);
    }
    for (std::size_t way = 0; way < 2; ++way)
      add_real(&tally.totals[Tally::rates + 2 * way], means[way] * scale);

    std::uint64_t *const sums = tally.places.data(), *const squares = sums + at_place_.size();
    for (std::size_t place = 0, places = at_place_.size(); place < places; ++place) {
      const float found = std::min(std::exchange(at_place_[place], 0.0f), 1.0f);
      const std::uint64_t parts =
          static_cast<std::uint32_t>(static_cast<std::int32_t>(found * place_unit + 0.5f));
      sums[place] += parts, squares[place] += parts * parts;
    }
  }

  Tally tally;

 private:
  static Ints bin_of(Floats value, Mask positive, std::size_t histogram) {
    constexpr std::int32_t lowest = (127 - octaves_each_way) << bin_bits;
    const Ints bin = (xsimd::bitwise_cast<std::int32_t>(value) >> (23 - bin_bits)) - (lowest - 1);
    return select(positive, xsimd::clip(bin, Ints(1), whole(bins - 1)), Ints(0)) +
           whole(histogram * bins);
  }

  static void add_real(std::uint64_t* digits, double value) {
    const auto fixed = static_cast<std::uint64_t>(value * unit * unit);
    digits[0] += fixed >> 31, digits[1] += fixed & ((1u << 31) - 1);
  }

  const Scene& scene_;
  std::array<Words, 5> weights_{};
  std::vector<std::array<double, 2>> carried_;
  std::vector<float> at_place_;
};

}  // namespace scrcox::SCRCOX_TARGET::serving
