// The kernels of one SIMD target that give a row for every platform in view.
#include "simulation/paths/paths.hpp"

#include <list>
#include <optional>
#include <stdexcept>

#include "core/dispatch.hpp"
#include "simulation/paths/tier_paths.hpp"

namespace scrcox::SCRCOX_TARGET {
namespace {

using simulation::PathColumns;
using simulation::PathJob;

// Counting needs only the first of these streams.
struct PathBlock {
  PathBlock(const PathJob& asked, std::size_t number)
      : first(number * asked.block),
        trials(std::min(asked.block, asked.job.stop - first)),
        random(asked.job.seed, number),
        places(random),
        marks(random) {}

  std::uint64_t first, trials;
  Random random;
  Streams places, marks;
};

// Calls body(block's number, block, each tier's sampler). A worker keeps its samplers' memory.
template <class Body>
void for_each_block(const PathJob& asked, Team& team, Body&& body) {
  std::vector<std::list<TierPaths>> workers(team.width());
  // A worker takes a stretch of blocks, since two that write to one fresh page wait on each other.
  const std::size_t stretch = std::clamp<std::size_t>(asked.blocks() / (4 * team.width()), 1, 64);
  team.for_each((asked.blocks() + stretch - 1) / stretch, [&](std::size_t item,
                                                              std::size_t worker) {
    std::list<TierPaths>& tiers = workers[worker];
    while (tiers.size() < asked.job.tiers.size()) tiers.emplace_back(asked, tiers.size(), team);
    for (std::size_t i = item * stretch; i < std::min((item + 1) * stretch, asked.blocks()); ++i) {
      PathBlock block(asked, i);
      body(i, block, tiers);
      team.check();
    }
  });
}

void count(const PathJob& asked, std::span<std::int64_t> rows, Team& team) {
  for_each_block(asked, team, [&](std::size_t number, PathBlock& block, auto& tiers) {
    rows[number] = 0;
    for (TierPaths& tier : tiers) {
      tier.placer.place(block.trials, block.places, nullptr);
      rows[number] += static_cast<std::int64_t>(tier.placer.placed.size);
    }
  });
}

void serve(const PathColumns& out, std::size_t row) { out.serves[row] = out.active[row] = true; }

// Takes each trial's rows from one tier after another.
void interleave(const PathBlock& block, const std::list<TierPaths>& tiers, const PathColumns& out,
                std::size_t row) {
  std::array<std::size_t, simulation::most_tiers> next{};
  for (std::size_t trial = 0; trial < block.trials; ++trial) {
    std::optional<std::pair<float, std::size_t>> best;  // its rank and row
    std::int32_t rings = 0;
    std::size_t index = 0;
    for (const TierPaths& tier : tiers) {
      if (next[index] < tier.runs.size() && std::cmp_equal(tier.runs[next[index]].trial, trial)) {
        const TierPaths::Run& run = tier.runs[next[index]++];
        tier.write(run.first, run.end, out, row, static_cast<std::int64_t>(block.first), rings);
        std::fill_n(out.tier + row, run.end - run.first, static_cast<std::int8_t>(index));
        if (!best || run.rank > best->first) best = {run.rank, row + run.best - run.first};
        row += run.end - run.first;
      }
      rings += tier.placer.ring_counts[trial], ++index;
    }
    if (best) serve(out, best->second);
  }
}

void write(const PathJob& asked, std::span<const std::int64_t> first_rows, const PathColumns& out,
           Team& team) {
  for_each_block(asked, team, [&](std::size_t number, PathBlock& block, auto& tiers) {
    std::int64_t end = first_rows[number];
    for (TierPaths& tier : tiers) {
      tier.placer.place(block.trials, block.places, &block.marks);
      tier.mark(block.marks);
      end += static_cast<std::int64_t>(tier.placer.placed.size);
    }
    if (end != first_rows[number + 1]) throw std::logic_error("the rows are not those counted");
    const auto row = static_cast<std::size_t>(first_rows[number]);
    if (tiers.size() > 1) return interleave(block, tiers, out, row);
    const TierPaths& tier = tiers.front();
    if (tier.runs.empty()) return;
    tier.write(0, tier.placer.placed.size, out, row, static_cast<std::int64_t>(block.first), 0);
    for (const TierPaths::Run& run : tier.runs) serve(out, row + run.best);
  });
}

constexpr simulation::PathKernels kernels{count, write};

}  // namespace
}  // namespace scrcox::SCRCOX_TARGET

template <>
const scrcox::simulation::PathKernels&
scrcox::table_for<scrcox::simulation::PathKernels, scrcox::Target::SCRCOX_TARGET>() {
  return SCRCOX_TARGET::kernels;
}
