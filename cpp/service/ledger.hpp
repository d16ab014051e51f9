// Adds what the probes find to a tally.
#pragma once

#include <numeric>

#include "service/service.hpp"
#include "service/sight.hpp"

namespace scrcox::SCRCOX_TARGET::serving {

// What each lane gets: first on the downlink, and then on the uplink. Rates are in Mbit/s.
struct Outcome {
  std::array<Floats, 2> sinr, lone_rate, rate;
};

class Ledger {
 public:
  explicit Ledger(const Scene& scene)
      : scene_(scene), tally_(scene), at_place_(scene.spots.places) {
    const std::size_t seats = scene.spots.places > 0 ? scene.spots.rows.size() * row_length : 0;
    served_.resize(seats), hits_.resize(seats);
  }

  void restart(std::size_t beams) {
    weights_.fill(Words(0));
    rates_.fill(Floats(0));
    means_ = {};
    if (scene_.fleet) carried_.assign(beams + 1, {});
  }

  template <bool uplink>
  SCRCOX_HOT void add(Batch batch, std::span<const Server> servers,
                      std::span<const Outcome> outcomes) {
    constexpr std::size_t ways = uplink ? 2 : 1;
    for (std::size_t i = 0; i < batch.size(); ++i)
      judge<uplink>(batch[i], servers[i], outcomes[i], entries_[i]);
    // Single precision is enough for one batch, but not for a trial.
    for (std::size_t way = 0; way < ways; ++way)
      means_[way] += xsimd::reduce_add(std::exchange(rates_[way], Floats(0)));

    std::uint64_t* const histograms = tally_.histograms.data();
    for (std::size_t i = 0; i < batch.size(); ++i) {
      const Entry& entry = entries_[i];
      for (std::size_t lane = 0; lane < width; ++lane) {
        const std::uint64_t weight = batch[i].weight[lane];
        for (std::size_t k = 0; k < 2 * ways; ++k) histograms[entry.bins[k][lane]] += weight;
      }
      for (std::size_t lane = 0; !carried_.empty() && lane < width; ++lane) {
        auto& sums = carried_[static_cast<std::size_t>(entry.beam[lane])][lane % apart];
        for (std::size_t way = 0; way < ways; ++way) sums[way] += entry.carried[way][lane];
      }
    }
  }

  SCRCOX_HOT void close(std::span<const std::uint32_t> users, const Shift* shift) {
    std::array<double, 5> weights;
    double total = 0;
    for (std::size_t each = 0; each < weights.size(); ++each) {
      const std::uint32_t weight = xsimd::reduce_add(weights_[each]);
      tally_.totals[each] += weight;
      total += weights[each] = weight;
    }
    const auto share = static_cast<std::uint64_t>(weights[Tally::served] / total * unit + 0.5);
    tally_.totals[Tally::share] += share;
    tally_.totals[Tally::square] += share * share >> 31;
    tally_.totals[Tally::square + 1] += share * share & ((1u << 31) - 1);

    const double scale = 1 / (total * scene_.top_rate);
    for (std::size_t way = 0; way < 2; ++way)
      add_real(&tally_.totals[Tally::rates + 2 * way], means_[way] * scale);
    close_beams(users, scale);
    if (shift) close_places(*shift);
  }

  // Once all trials are done.
  Tally finish() {
    for (const auto& [seat, place] : scene_.spots.lone)
      add_to_place(place, place_unit, hits_[seat]);
    return std::move(tally_);
  }

 private:
  // What is left to do for a group, lane by lane.
  struct Entry {
    Lanes<std::int32_t> bins[4], beam;
    Lanes<float> carried[2];
  };

  template <bool uplink>
  void judge(const Group& probes, const Server& server, const Outcome& got, Entry& entry) {
    const auto [down, up] = scene_.needed;
    Ints cause(Tally::served);
    cause = select(got.rate[0] < down, Ints(Tally::sharing), cause);
    if constexpr (uplink) {
      cause = select(got.rate[1] < up, Ints(Tally::sharing), cause);
      cause = select(got.lone_rate[1] < up, Ints(Tally::uplink), cause);
    }
    cause = select(got.lone_rate[0] < down, Ints(Tally::downlink), cause);
    cause = select(server.found(), cause, Ints(Tally::view));

    const Words weight = probes.weight.all();
    const auto because = [&](std::size_t which) {
      return xsimd::batch_bool_cast<std::uint32_t>(cause == whole(which));
    };
    for (std::size_t each = 0; each < weights_.size(); ++each)
      weights_[each] += xsimd::select(because(each), weight, Words(0));
    if (!served_.empty()) {
      const Words served = xsimd::select(because(Tally::served), Words(1), Words(0));
      served.store_unaligned(&served_[probes.seat]);
      (served + Words::load_unaligned(&hits_[probes.seat])).store_unaligned(&hits_[probes.seat]);
    }
    // A weight is under 2^31, since a trial has more than one probe.
    const Floats heft = xsimd::to_float(xsimd::bitwise_cast<std::int32_t>(weight));
    entry.beam.set(server.beam);
    for (std::size_t way = 0; way < (uplink ? 2 : 1); ++way) {
      const Floats scaled = got.rate[way] / scene_.rate_unit[way];
      entry.bins[2 * way].set(bin_of(got.sinr[way], server.found(), 2 * way));
      entry.bins[2 * way + 1].set(bin_of(scaled, scaled > 0.0f, 2 * way + 1));
      entry.carried[way].set(got.rate[way] * heft);
      rates_[way] += got.rate[way] * heft;
    }
  }

  void close_beams(std::span<const std::uint32_t> users, double scale) {
    for (std::size_t beam = 0; beam + 1 < carried_.size(); ++beam) {
      std::uint64_t* const sums = &tally_.beams[Tally::beam_sums * beam];
      sums[Tally::users] += users[beam];
      sums[Tally::on] += users[beam] > 0;
      for (std::size_t way = 0; way < 2; ++way) {
        double carried = 0;
        for (const auto& part : carried_[beam]) carried += part[way];
        add_real(sums + Tally::carried + 2 * way, carried * scale);
      }
    }
  }

  void close_places(const Shift& shift) {
    for (const auto& [first, count, place, part] : shift.shared) {
      const std::uint32_t* const seats = &served_[first];
      at_place_[place] += static_cast<double>(part) * std::accumulate(seats, seats + count, 0u);
    }
    for (const std::uint32_t place : scene_.spots.shared_places) {
      const double found = std::min(std::exchange(at_place_[place], 0.0), 1.0);
      add_to_place(place, static_cast<std::uint32_t>(found * place_unit + 0.5), 1);
    }
  }

  void add_to_place(std::size_t place, std::uint64_t parts, std::uint64_t trials) {
    tally_.places[place] += trials * parts;
    tally_.places[at_place_.size() + place] += trials * parts * parts;
  }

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

  // Neighbouring lanes mostly have one beam. With sums of their own, they need not wait in turn.
  static constexpr std::size_t apart = 4;

  const Scene& scene_;
  Tally tally_;
  std::array<Entry, most_groups> entries_;
  // Of this trial. Rates are times their weights.
  std::array<Words, 5> weights_{};
  std::array<Floats, 2> rates_{};
  std::array<double, 2> means_{};
  std::vector<std::array<std::array<double, 2>, apart>> carried_;
  std::vector<double> at_place_;
  std::vector<std::uint32_t> served_, hits_;  // for each seat: in this trial, and in all so far
};

}  // namespace scrcox::SCRCOX_TARGET::serving
