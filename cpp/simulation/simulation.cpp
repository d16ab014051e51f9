// The simulation kernels of one SIMD target.
#include "simulation/simulation.hpp"

#include <memory>

#include "core/dispatch.hpp"
#include "simulation/counter.hpp"
#include "simulation/recorder.hpp"
#include "simulation/reliability.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

using simulation::Job;
using simulation::Plan;

std::uint64_t blocks_before(std::uint64_t trial, const Plan& plan) {
  return (trial + plan.block - 1) / plan.block;
}

// Runs each job's blocks through a Tallier, and adds up the results.
template <class Tallier>
void tally(std::span<const Job> jobs, std::span<const double> thresholds,
           std::span<std::uint64_t> tallies, Team& team) {
  struct Share {
    Plan plan;
    std::uint64_t stride;  // blocks in an item
  };
  std::vector<Share> shares;
  std::vector<std::size_t> first_items{0};
  for (const Job& job : jobs) {
    const Plan plan(job.geometry, job.link);
    // The blocks of a very sparse network take only microseconds each.
    const double work = static_cast<double>(plan.block) * plan.platforms + 4096;
    const auto stride = static_cast<std::uint64_t>(std::max(1.0, 0x1p18 / work));
    const std::uint64_t blocks = blocks_before(job.stop, plan) - job.start / plan.block;
    shares.push_back({plan, stride});
    first_items.push_back(first_items.back() + (blocks + stride - 1) / stride);
  }
  const std::size_t width = thresholds.size() * Tallier::words_per_threshold;
  team.for_each(first_items.back(), [&](std::size_t item, std::size_t) {
    const auto index = static_cast<std::size_t>(std::ranges::upper_bound(first_items, item) -
                                                first_items.begin() - 1);
    const Job& job = jobs[index];
    const auto& [plan, stride] = shares[index];
    const std::uint64_t first = job.start / plan.block + (item - first_items[index]) * stride;
    const std::uint64_t end = std::min(first + stride, blocks_before(job.stop, plan));
    const auto tallier = std::make_unique<Tallier>(job, plan, thresholds, team);
    for (std::uint64_t number = first; number < end; ++number) {
      Block block(job, plan, number);
      tallier->run(block);
      team.check();
    }
    std::uint64_t* total = tallies.data() + index * width;
    for (const std::uint64_t word : tallier->finish()) {
      __atomic_fetch_add(total++, word, __ATOMIC_RELAXED);
    }
  });
}

// Calls body(block, spare) for each block, with a stream for whatever tallies do not draw.
template <class Body>
void for_each_block(const Job& job, const Plan& plan, Team& team, Body&& body) {
  team.for_each(blocks_before(job.stop, plan), [&](std::size_t number, std::size_t) {
    Block block(job, plan, number);
    Random spare({~job.seed[1], job.seed[0]}, number);
    body(block, spare);
  });
}

void reliability(const Job& job, std::span<const double> thresholds, std::span<double> out,
                 Team& team) {
  const Plan plan(job.geometry, job.link);
  const PoissonSteps law(plan.rings);
  const std::size_t width = thresholds.size();
  for_each_block(job, plan, team, [&](Block& block, Random& spare) {
    std::fill_n(out.data() + block.first * width, block.trials * width, 0.0);
    const std::vector<std::uint64_t> order = block.shuffled(spare);
    const std::uint64_t* trials = order.data();
    const auto kernel = std::make_unique<Reliability>(job, plan, thresholds, team);
    block.for_each_group(law, [&](const Group& group) {
      kernel->run(group, block.places, [&](std::size_t i, const Row<double>& covered, const auto&) {
        for (std::size_t lane = 0; lane < group.used; ++lane) {
          out[trials[lane] * width + i] = covered.lane[lane];
        }
      });
      trials += group.used;
    });
  });
}

void links(const Job& job, const simulation::Links& out, Team& team) {
  const Plan plan(job.geometry, job.link);
  for_each_block(job, plan, team, [&](Block& block, Random& spare) {
    std::make_unique<Recorder>(job, plan, out, team)->run(block, spare);
  });
}

constexpr simulation::Kernels kernels{tally<Counter>, tally<Averager>, reliability, links};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::simulation::Kernels&
scrcox::table_for<scrcox::simulation::Kernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
