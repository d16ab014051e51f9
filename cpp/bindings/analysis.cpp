#include "analysis/analysis.hpp"

#include "analysis/error_budget.hpp"
#include "bindings/common.hpp"

namespace scrcox::analysis {
namespace {

using namespace bindings;

// An array of `count` structs of doubles, and the same memory as a span of them.
template <class Struct>
std::pair<Output<>, std::span<Struct>> records(std::size_t count) {
  Output<> array({count, sizeof(Struct) / sizeof(double)});
  return {array, {reinterpret_cast<Struct*>(array.mutable_data()), count}};
}

// A row of results for each of `count` points.
template <class Struct, class Evaluate>
Output<> at_each(std::size_t count, int threads, Evaluate evaluate) {
  const auto result = records<Struct>(count);
  const std::span<Struct> out = result.second;
  run(threads, [&](Team& team) {
    team.for_each(count, [&](std::size_t i, std::size_t) { out[i] = evaluate(i, team); }, 4);
  });
  return result.first;
}

Output<> coverage(const std::vector<AnyProblem>& problems, const Input& thresholds,
                  double tolerance, int threads) {
  const auto kernel = kernels<Kernels>().coverage;
  const auto levels = view(thresholds);
  const auto result = records<Estimate>(problems.size() * levels.size());
  run(threads, [&](Team& team) { kernel(problems, levels, tolerance, result.second, team); });
  return result.first;
}

Output<> coverage_by_tier(const SkyProblem& problem, const Input& thresholds, double tolerance,
                          int threads) {
  const auto kernel = kernels<Kernels>().coverage_by_tier;
  const auto levels = view(thresholds);
  const auto result = records<Estimate>(problem.tiers.size() * levels.size());
  run(threads, [&](Team& team) { kernel(problem, levels, tolerance, result.second, team); });
  return result.first;
}

std::pair<double, double> spectral_efficiency(const AnyProblem& problem, double cap,
                                              double tolerance, int threads) {
  const auto kernel = kernels<Kernels>().spectral_efficiency;
  Estimate estimate{};
  run(threads, [&](Team& team) { estimate = kernel(problem, cap, tolerance, team); });
  return {estimate.value, estimate.error};
}

Output<> void_at(const Geometry& geometry, const Input& angles, int threads) {
  const auto kernel = kernels<Kernels>().void_at;
  const auto angle = view(angles);
  return at_each<Void>(angle.size(), threads,
                       [&](std::size_t i, Team&) { return kernel(geometry, angle[i], pi); });
}

enum class Joint { cdf, pdf, void_cut };

Output<> joint(Joint which, const Geometry& geometry, const Input& distances, const Input& anchors,
               int threads) {
  const Kernels& table = kernels<Kernels>();
  const auto distance = view(distances), anchor = view(anchors);
  require(distance.size() == anchor.size(), "distances and angles differ in size");
  return at_each<double>(distance.size(), threads, [&](std::size_t i, Team& team) {
    if (which == Joint::cdf) return table.joint_cdf(geometry, distance[i], anchor[i], team);
    if (which == Joint::pdf) return table.joint_pdf(geometry, distance[i], anchor[i]);
    return table.void_at(geometry, geometry.angle_at(distance[i]), anchor[i]).exponent_cut;
  });
}

Output<> laplace(const Geometry& geometry, const Link& link, const Input& arguments,
                 const Input& distances, const Input& anchors, int threads) {
  const auto kernel = kernels<Kernels>().laplace;
  const auto s = view(arguments), distance = view(distances), anchor = view(anchors);
  require(s.size() == distance.size() && s.size() == anchor.size(), "the arrays differ in size");
  return at_each<Interference>(s.size(), threads, [&](std::size_t i, Team& team) {
    return kernel(geometry, link, s[i], distance[i], anchor[i], team);
  });
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Problem>(module, "Problem")
      .def(py::init([](const Geometry& geometry, const Link& link, const Input& shape_tail,
                       double left_out, double order, bool as_printed) {
        const auto tail = view(shape_tail);
        require(!tail.empty(), "the series has no terms");
        return Problem{geometry, link, {tail.begin(), tail.end()}, left_out, order, as_printed};
      }));
  py::class_<Ray>(module, "Ray")
      .def(py::init<>())
      .def(py::init([](double phase, double step, long first, const Input& weights, double gain,
                       double error) {
        require(weights.ndim() == 3 && weights.shape(1) == 2 && weights.size() > 0,
                "a ray has two parts of each power of each weight");
        const auto points = static_cast<std::size_t>(weights.shape(2));
        return Ray(phase, step, first, points, view(weights), gain, error);
      }));
  py::class_<SkyProblem>(module, "SkyProblem")
      .def(py::init([](std::vector<Tier> tiers, std::vector<std::vector<Ray>> rays, double order) {
        require(!tiers.empty() && tiers.size() == rays.size(), "each tier needs its rays");
        for (std::size_t i = 0; i < tiers.size(); ++i) {
          const Link& link = tiers[i].link;
          require(rays[i].size() == (link.sky ? link.sky->states.size() : 1),
                  "each state needs a ray");
          require(link.strongest || (tiers.size() == 1 && link.sky), "the nearest needs one sky");
          require(!tiers[i].geometry.even, "even spacing needs a plain link");
        }
        return SkyProblem{std::move(tiers), std::move(rays), order};
      }));
  module.def("coverage_by_tier", coverage_by_tier);
  module.attr("series_share") = error_budget::series;
  module.def("coverage", coverage);
  module.def("spectral_efficiency", spectral_efficiency);
  module.def("void_at", void_at);
  module.def("laplace", laplace);
  for (const auto& [name, which] : {std::pair{"joint_cdf", Joint::cdf},
                                    {"joint_pdf", Joint::pdf},
                                    {"void_cut", Joint::void_cut}}) {
    module.def(name, [which = which](const Geometry& geometry, const Input& distances,
                                     const Input& anchors, int threads) {
      return joint(which, geometry, distances, anchors, threads);
    });
  }
}

}  // namespace scrcox::analysis
