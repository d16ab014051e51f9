// The simulation kernels of one SIMD target.
#include "simulation/simulation.hpp"

#include <memory>
#include <mutex>

#include "core/dispatch.hpp"
#include "simulation/plain/plain_listener.hpp"
#include "simulation/tally/counter.hpp"
#include "simulation/tally/recorder.hpp"
#include "simulation/tally/reliability.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

using simulation::Job;
using simulation::Question;

std::uint64_t blocks_before(std::uint64_t trial, const Job& job) {
  return (trial + job.plan.block - 1) / job.plan.block;
}

// Runs some blocks through a Tallier, and adds its result to the job's.
template <class Tallier>
void tally_blocks(const Job& job, std::uint64_t first, std::uint64_t end, const Question& question,
                  std::uint64_t* total, std::mutex& adding, Team& team) {
  const auto tallier = std::make_unique<Tallier>(job, question, team);
  for (std::uint64_t number = first; number < end; ++number) {
    Block block(job, number);
    tallier->run(block);
    team.check();
  }
  const auto words = tallier->finish();
  const std::lock_guard lock(adding);
  for (const std::uint64_t word : words) *total++ += word;
}

// Shares out the blocks of all the jobs. Plain ones have a tallier of their own.
template <class Plain, class General>
void tally(std::span<const Job> jobs, const Question& question, std::span<std::uint64_t> tallies,
           Team& team) {
  std::vector<std::uint64_t> strides;  // blocks in an item
  std::vector<std::size_t> first_items{0};
  for (const Job& job : jobs) {
    // The blocks of a very sparse network take only microseconds each.
    const double work = static_cast<double>(job.plan.block) * job.plan.work + 4096;
    const auto stride = static_cast<std::uint64_t>(std::max(1.0, 0x1p18 / work));
    const std::uint64_t blocks = blocks_before(job.stop, job) - job.start / job.plan.block;
    strides.push_back(stride);
    first_items.push_back(first_items.back() + (blocks + stride - 1) / stride);
  }
  const std::size_t width = question.columns() * Plain::words_per_threshold;
  std::mutex adding;
  team.for_each(first_items.back(), [&](std::size_t item, std::size_t) {
    const auto index = static_cast<std::size_t>(std::ranges::upper_bound(first_items, item) -
                                                first_items.begin() - 1);
    const Job& job = jobs[index];
    const std::uint64_t first =
        job.start / job.plan.block + (item - first_items[index]) * strides[index];
    const std::uint64_t end = std::min(first + strides[index], blocks_before(job.stop, job));
    const auto run = job.is_plain() ? tally_blocks<Plain> : tally_blocks<General>;
    run(job, first, end, question, tallies.data() + index * width, adding, team);
  });
}

// Calls body(block, spare) for each block, with a stream for whatever tallies do not draw.
template <class Body>
void for_each_block(const Job& job, Team& team, Body&& body) {
  team.for_each(blocks_before(job.stop, job), [&](std::size_t number, std::size_t) {
    Block block(job, number);
    Random spare({~job.seed[1], job.seed[0]}, number);
    body(block, spare);
  });
}

template <class Positions>
void sample_reliability(const Job& job, const Question& question, std::span<double> out,
                        Team& team) {
  const std::size_t width = question.size();
  for_each_block(job, team, [&](Block& block, Random& spare) {
    std::fill_n(out.data() + block.first * width, block.trials * width, 0.0);
    const std::vector<std::uint64_t> order = block.shuffled(spare);
    const std::uint64_t* trials = order.data();
    const auto kernel = std::make_unique<Reliability<Positions>>(job, question, team);
    kernel->positions.for_each_group(block, [&](const auto& group) {
      kernel->run(group, block.places, [&](std::size_t i, const Row<double>& covered, const auto&) {
        for (std::size_t lane = 0; lane < group.used; ++lane) {
          out[trials[lane] * width + i] = covered.lane[lane];
        }
      });
      trials += group.used;
    });
  });
}

void reliability(const Job& job, const Question& question, std::span<double> out, Team& team) {
  (job.is_plain() ? sample_reliability<PlainPositions>
                  : sample_reliability<SkyPositions>)(job, question, out, team);
}

void links(const Job& job, const simulation::Links& out, Team& team) {
  for_each_block(job, team, [&](Block& block, Random& spare) {
    if (job.is_plain()) return std::make_unique<PlainRecorder>(job, out, team)->run(block, spare);
    std::make_unique<SkyRecorder>(job, out, team)->run(block, spare);
  });
}

constexpr simulation::Kernels kernels{tally<Counter<PlainListener>, Counter<SkyListener<false>>>,
                                      tally<Averager<PlainPositions>, Averager<SkyPositions>>,
                                      reliability, links};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::simulation::Kernels&
scrcox::table_for<scrcox::simulation::Kernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
