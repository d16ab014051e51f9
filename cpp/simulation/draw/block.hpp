// A block of trials: its random streams, and its trials in groups of sixteen.
#pragma once

#include <numeric>
#include <vector>

#include "core/random_lanes.hpp"
#include "simulation/simulation.hpp"

namespace scrcox::SCRCOX_TARGET {

// Sixteen trials, one in each lane. Lanes past `used` have no rings.
struct Group {
  Row<std::int32_t> rings;
  std::int32_t least_rings, most_rings;
  std::size_t used;
};

// Trials are exchangeable, so the block draws how many have each number of rings and takes them in
// that order. Lanes then finish together, and trials without a ring cost nothing.
class Block {
 public:
  Block(const simulation::Job& job, std::uint64_t index)
      : first(index * job.plan.block),
        trials(std::min(job.plan.block, job.stop - first)),
        random(job.seed, index),
        places(random),
        fades(random) {}

  // Deals out some trials by a law, and calls body(count, how many have it) for each count drawn.
  template <class Body>
  void for_each_count(const CountSteps& law, std::uint64_t dealt, Body&& body) {
    auto left = static_cast<std::int64_t>(dealt);
    for (std::size_t step = 0; left > 0; ++step) {
      const std::int64_t onward = random.binomial(left, law.onward[step]);
      const auto run = static_cast<std::size_t>(left - onward);
      left = onward;
      if (run > 0)
        body(static_cast<std::int32_t>(law.first + static_cast<std::int64_t>(step)), run);
    }
  }

  // Calls body(group) for the trials that have rings, and returns how many those are.
  template <class Body>
  std::uint64_t for_each_group(const CountSteps& law, Body&& body) {
    Group group{};
    std::uint64_t visited = 0;
    for_each_count(law, trials, [&](std::int32_t rings, std::size_t run) {
      if (rings == 0) return;
      visited += run;
      group.most_rings = rings;
      while (run > 0) {
        const std::size_t take = std::min(run, lanes - group.used);
        if (group.used == 0) group.least_rings = rings;
        if (take == lanes) {
          for_each_slice([&](std::size_t slice) { group.rings.set(slice, Ints(rings)); });
        } else {
          std::fill_n(group.rings.lane + group.used, take, rings);
        }
        run -= take;
        group.used += take;
        if (group.used < lanes) break;
        body(group);
        group.used = 0;
      }
    });
    if (group.used > 0) {
      std::fill(group.rings.lane + group.used, group.rings.lane + lanes, 0);
      group.least_rings = 0;
      body(group);
    }
    return visited;
  }

  // The block's trials in random order, for output that must not show the sorting. The same
  // groups come out whether or not this is called.
  std::vector<std::uint64_t> shuffled(Random& spare) const {
    std::vector<std::uint64_t> order(trials);
    std::iota(order.begin(), order.end(), first);
    for (std::size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[spare.bits() % i]);
    return order;
  }

  const std::uint64_t first, trials;
  Random random;
  Streams places, fades;
};

}  // namespace scrcox::SCRCOX_TARGET
