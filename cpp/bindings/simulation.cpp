#include "simulation/simulation.hpp"

#include "bindings/common.hpp"

namespace scrcox::simulation {
namespace {

using namespace bindings;

Output<std::uint64_t> tally(const std::vector<Job>& jobs, const Input& thresholds, bool conditional,
                            int threads) {
  const auto kernel = conditional ? kernels<Kernels>().average : kernels<Kernels>().count;
  const auto levels = view(thresholds);
  const std::size_t sums = conditional ? sums_per_threshold : 1;
  const std::size_t digits = conditional ? sum_digits : 1;
  Output<std::uint64_t> tallies({jobs.size(), levels.size(), sums, digits});
  const auto out = fill(tallies);
  std::ranges::fill(out, 0);
  run(threads, [&](Team& team) { kernel(jobs, levels, out, team); });
  return tallies;
}

Output<> reliability(const Job& job, const Input& thresholds, int threads) {
  require(job.start == 0, "samples start at the first trial");
  const auto kernel = kernels<Kernels>().reliability;
  const auto levels = view(thresholds);
  Output<> samples({static_cast<std::size_t>(job.stop), levels.size()});
  const auto out = fill(samples);
  run(threads, [&](Team& team) { kernel(job, levels, out, team); });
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
      .def_readonly("block", &Plan::block);
  py::class_<Job>(module, "Job")
      .def(py::init([](const std::vector<Tier>& tiers, Seed seed, std::uint64_t start,
                       std::uint64_t stop) {
        require(!tiers.empty() && tiers.size() <= most_tiers, "too few or too many tiers");
        const std::uint64_t block = Plan(tiers).block;
        require(start % block == 0 && start < stop, "a job must start a block, and have trials");
        require((stop - start) / block < (1u << 31), "a job this long could overflow its tally");
        return Job(tiers, seed, start, stop);
      }));
  module.attr("stream_version") = stream_version;
  module.attr("sum_fraction_bits") = sum_fraction_bits;
  module.def("tally", tally);
  module.def("reliability", reliability);
  module.def("links", links);
  module.def("constellation", constellation);
}

}  // namespace scrcox::simulation
