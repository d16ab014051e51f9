#include "simulation/simulation.hpp"

#include <numeric>

#include "bindings/common.hpp"
#include "simulation/paths/paths.hpp"

namespace scrcox::simulation {
namespace {

using namespace bindings;

// Thresholds with a second axis have a column for each tier.
Question question_of(std::span<const Job> jobs, const Input& thresholds) {
  if (thresholds.ndim() < 2) return {view(thresholds)};
  const auto tiers = static_cast<std::size_t>(thresholds.shape(1));
  for (const Job& job : jobs) require(job.tiers.size() == tiers, "each tier needs a threshold");
  return {view(thresholds), tiers};
}

Output<std::uint64_t> tally(const std::vector<Job>& jobs, const Input& thresholds, bool conditional,
                            const Input& orders, const Input& levels, int threads) {
  const auto kernel = conditional ? kernels<Kernels>().average : kernels<Kernels>().count;
  Question question = question_of(jobs, thresholds);
  if (conditional) question.orders = view(orders), question.levels = view(levels);
  const std::size_t sums = conditional ? sums_per_threshold : 1;
  const std::size_t digits = conditional ? sum_digits : 1;
  Output<std::uint64_t> tallies({jobs.size(), question.columns(), sums, digits});
  const auto out = fill(tallies);
  std::ranges::fill(out, 0);
  run(threads, [&](Team& team) { kernel(jobs, question, out, team); });
  return tallies;
}

Output<> reliability(const Job& job, const Input& thresholds, int threads) {
  require(job.start == 0, "samples start at the first trial");
  const auto kernel = kernels<Kernels>().reliability;
  const Question question = question_of({&job, 1}, thresholds);
  Output<> samples({static_cast<std::size_t>(job.stop), question.size()});
  const auto out = fill(samples);
  run(threads, [&](Team& team) { kernel(job, question, out, team); });
  return samples;
}

py::tuple links(const Job& job, int threads) {
  require(job.start == 0, "samples start at the first trial");
  const auto kernel = kernels<Kernels>().links;
  const auto trials = static_cast<py::ssize_t>(job.stop);
  std::array<Output<>, 8> fields;
  for (Output<>& field : fields) field = Output<>(trials);
  Output<bool> line_of_sight(trials);
  Output<std::int8_t> tier(trials);
  const Links out{fill(fields[0]),     fill(fields[1]), fill(fields[2]), fill(fields[3]),
                  fill(fields[4]),     fill(fields[5]), fill(fields[6]), fill(fields[7]),
                  fill(line_of_sight), fill(tier)};
  run(threads, [&](Team& team) { kernel(job, out, team); });
  return py::make_tuple(fields, line_of_sight, tier);
}

// Rows are counted first, so that the caller can see whether they fit in memory.
class PathSampler {
 public:
  PathSampler(const std::vector<Tier>& tiers, Seed seed, std::uint64_t trials)
      : job_(tiers, seed, trials) {}

  std::int64_t count(int threads) {
    std::vector<std::int64_t> rows(job_.blocks() + 1);
    run(threads, [&](Team& team) { kernels_.count(job_, rows, team); });
    std::exclusive_scan(rows.begin(), rows.end(), rows.begin(), std::int64_t{0});
    first_rows_ = std::move(rows);
    return first_rows_.back();
  }

  py::tuple write(int threads) const {
    require(!first_rows_.empty(), "the rows must be counted first");
    const auto rows = static_cast<py::ssize_t>(first_rows_.back());
    Output<std::int64_t> trial(rows);
    Output<std::int32_t> ring(rows);
    Output<std::int8_t> tier(job_.job.tiers.size() > 1 ? rows : 0);
    Output<> power(rows);
    std::array<Output<float>, 4> numbers;
    std::array<Output<bool>, 3> flags;
    for (Output<float>& column : numbers) column = Output<float>(rows);
    for (Output<bool>& column : flags) column = Output<bool>(rows);
    const auto at = [](auto& column) { return column.mutable_data(); };
    const PathColumns out{at(trial),      at(ring),       at(numbers[0]), at(numbers[1]),
                          at(numbers[2]), at(numbers[3]), at(power),      at(flags[0]),
                          at(flags[1]),   at(flags[2]),   at(tier)};
    run(threads, [&](Team& team) { kernels_.write(job_, first_rows_, out, team); });
    return py::make_tuple(trial, ring, numbers, power, flags, tier);
  }

 private:
  const PathKernels& kernels_ = kernels<PathKernels>();  // both passes must round alike
  PathJob job_;
  std::vector<std::int64_t> first_rows_;  // of each block, and then the end
};

// An array that owns the vector, with no copy.
template <class Scalar>
Output<Scalar> adopt(std::vector<Scalar>& values) {
  auto* const owned = new std::vector<Scalar>(std::move(values));
  const py::capsule owner(owned,
                          [](void* held) { delete static_cast<std::vector<Scalar>*>(held); });
  return Output<Scalar>(static_cast<py::ssize_t>(owned->size()), owned->data(), owner);
}

py::tuple constellation(const Geometry& geometry, double anchor_radius, Seed seed) {
  Constellation sample;
  run(1, [&](Team& team) { sample = sample_constellation(geometry, anchor_radius, seed, team); });
  return py::make_tuple(adopt(sample.anchors), adopt(sample.positions), adopt(sample.ring_index));
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Plan>(module, "Plan")
      .def(py::init<const std::vector<Tier>&>())
      .def_readonly("platforms", &Plan::platforms)
      .def_readonly("work", &Plan::work)
      .def_readonly("block", &Plan::block);
  py::class_<ServingLaw>(module, "ServingLaw")
      .def(py::init(
          [](std::vector<double> tail, std::vector<double> shares, std::vector<double> chances) {
            require(!tail.empty() && !shares.empty() && shares.size() == chances.size(),
                    "a law needs terms, and a chance for each share");
            return ServingLaw{std::move(tail), std::move(shares), std::move(chances)};
          }));
  py::class_<Job>(module, "Job")
      .def(py::init([](const std::vector<Tier>& tiers, Seed seed, std::uint64_t start,
                       std::uint64_t stop, std::vector<std::vector<ServingLaw>> laws) {
        require(!tiers.empty() && tiers.size() <= most_tiers, "too few or too many tiers");
        const std::uint64_t block = Plan(tiers).block;
        require(start % block == 0 && start < stop, "a job must start a block, and have trials");
        require((stop - start) / block < (1u << 31), "a job this long could overflow its tally");
        require(laws.empty() || laws.size() == tiers.size(), "each tier needs its laws");
        for (const auto& own : laws) require(!own.empty(), "each tier needs its laws");
        Job job(tiers, seed, start, stop);
        job.laws = std::move(laws);
        return job;
      }));
  py::class_<PathSampler>(module, "PathSampler")
      .def(py::init([](const std::vector<Tier>& tiers, Seed seed, std::uint64_t trials) {
        require(!tiers.empty() && tiers.size() <= most_tiers, "too few or too many tiers");
        for (const Tier& tier : tiers)
          require(tier.geometry.per_ring <= most_per_ring, "a ring has too many platforms");
        return PathSampler(tiers, seed, trials);
      }))
      .def("count", &PathSampler::count)
      .def("write", &PathSampler::write);
  module.attr("stream_version") = stream_version;
  module.attr("sum_fraction_bits") = sum_fraction_bits;
  module.def("tally", tally);
  module.def("reliability", reliability);
  module.def("links", links);
  module.def("constellation", constellation);
}

}  // namespace scrcox::simulation
