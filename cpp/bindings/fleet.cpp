#include "fleet/fleet.hpp"

#include <memory>

#include "bindings/common.hpp"

namespace scrcox::fleet {
namespace {

using namespace bindings;

struct ServiceArrays {
  ServiceArrays(py::ssize_t count, bool with_others)
      : index(count), distance(count), others(with_others ? count : 0) {}

  Service spans() { return {fill(index), fill(distance), fill(others)}; }
  py::tuple arrays() const { return py::make_tuple(index, distance, others); }

  Output<std::int64_t> index;
  Output<> distance, others;
};

Users users_at(const Input& latitude, const Input& longitude) {
  require(latitude.size() == longitude.size(), "latitudes and longitudes differ in size");
  return {view(latitude), view(longitude)};
}

std::unique_ptr<Tree> plant(const Input& positions, double earth_radius, int threads) {
  const auto points = view(positions);
  require(points.size() % 3 == 0 && points.size() / 3 < (1u << 31), "bad number of coordinates");
  std::unique_ptr<Tree> tree;
  run(threads, [&](Team& team) { tree = std::make_unique<Tree>(points, earth_radius, team); });
  return tree;
}

py::tuple serve(const Tree& tree, const Link& link, const Input& latitude, const Input& longitude,
                bool with_others, int threads) {
  const auto kernel = kernels<Kernels>().serve;
  const Users users = users_at(latitude, longitude);
  ServiceArrays service(latitude.size(), with_others);
  const Service out = service.spans();
  run(threads, [&](Team& team) { kernel(tree, link, users, out, team); });
  return service.arrays();
}

Output<> coverage(const Tree& tree, const Link& link, const Input& shape_tail,
                  const Input& latitude, const Input& longitude, const Input& thresholds,
                  int threads) {
  const auto kernel = kernels<Kernels>().coverage;
  const Users users = users_at(latitude, longitude);
  const auto tail = view(shape_tail), levels = view(thresholds);
  require(levels.size() == users.latitude.size(), "each user needs a threshold");
  require(!tail.empty(), "the series has no terms");
  Output<> chances(latitude.size());
  const auto out = fill(chances);
  run(threads, [&](Team& team) { kernel(tree, link, tail, users, levels, out, team); });
  return chances;
}

py::tuple track(const Input& centre, const Input& start, const Input& ahead, const Input& rate,
                double earth_radius, const Link& link, double latitude, double longitude,
                const Input& times, int threads) {
  const auto kernel = kernels<Kernels>().track;
  for (const Input* points : {&centre, &start, &ahead}) {
    require(points->size() == 3 * rate.size(), "each platform needs three coordinates");
  }
  const Flight flight{view(centre), view(start), view(ahead), view(rate), earth_radius};
  const auto moments = view(times);
  ServiceArrays service(times.size(), true);
  const Service out = service.spans();
  run(threads, [&](Team& team) { kernel(flight, link, latitude, longitude, moments, out, team); });
  return service.arrays();
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Tree>(module, "Tree")
      .def(py::init(&plant))
      .def("serve", serve)
      .def("coverage", coverage);
  module.def("track", track);
}

}  // namespace scrcox::fleet
