#include "analysis/handovers/handovers.hpp"

#include "bindings/common.hpp"

namespace scrcox::handovers {
namespace {

using namespace bindings;

// A row of Rates for each network and its mask.
Output<> rates_of(const std::vector<std::pair<Geometry, std::optional<double>>>& cases,
                  double tolerance, int threads) {
  const auto kernel = kernels<Kernels>().rates;
  Output<> rows({cases.size(), sizeof(Rates) / sizeof(double)});
  Rates* const out = reinterpret_cast<Rates*>(rows.mutable_data());
  run(threads, [&](Team& team) {
    team.for_each(cases.size(), [&](std::size_t i, std::size_t) {
      out[i] = kernel(cases[i].first, cases[i].second, tolerance, team);
    });
  });
  return rows;
}

}  // namespace

void bind(py::module_& module) { module.def("handover_rates", rates_of); }

}  // namespace scrcox::handovers
