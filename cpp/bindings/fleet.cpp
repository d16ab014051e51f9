#include "fleet/fleet.hpp"

#include <memory>

#include "bindings/common.hpp"

namespace scrcox::fleet {
namespace {

using namespace bindings;

struct ServiceArrays {
  ServiceArrays(py::ssize_t count, const Link& link, bool with_others)
      : index(count),
        distance(count),
        others(with_others || link.sky ? count : 0),
        signal(link.sky ? count : 0) {}

  Service spans() { return {fill(index), fill(distance), fill(others), fill(signal)}; }
  py::tuple arrays() const { return py::make_tuple(index, distance, others, signal); }

  Output<std::int64_t> index;
  Output<> distance, others, signal;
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
  ServiceArrays service(latitude.size(), link, with_others);
  const Service out = service.spans();
  run(threads, [&](Team& team) { kernel(tree, link, users, out, team); });
  return service.arrays();
}

Output<> find_coverage(const Tree& tree, const Link& link, const std::vector<SeriesWeights>& series,
                       const Input& latitude, const Input& longitude, const Input& thresholds,
                       int threads, std::vector<Share>* shares) {
  const auto kernel = kernels<Kernels>().coverage;
  const Users users = users_at(latitude, longitude);
  const auto levels = view(thresholds);
  require(levels.size() == 1 || levels.size() == users.latitude.size(),
          "the users need one threshold, or one each");
  require(series.size() == (link.sky ? link.sky->states.size() : 1), "each state needs a series");
  Output<> chances(latitude.size());
  const auto out = fill(chances);
  run(threads, [&](Team& team) { kernel(tree, link, series, users, levels, out, shares, team); });
  return chances;
}

Output<> coverage(const Tree& tree, const Link& link, const std::vector<SeriesWeights>& series,
                  const Input& latitude, const Input& longitude, const Input& thresholds,
                  int threads) {
  return find_coverage(tree, link, series, latitude, longitude, thresholds, threads, nullptr);
}

py::tuple shares(const Tree& tree, const Link& link, const std::vector<SeriesWeights>& series,
                 const Input& latitude, const Input& longitude, const Input& thresholds,
                 int threads) {
  require(link.sky != nullptr, "on a plain link the nearest platform has the whole share");
  std::vector<Share> found;
  find_coverage(tree, link, series, latitude, longitude, thresholds, threads, &found);
  const auto count = static_cast<py::ssize_t>(found.size());
  Output<std::int64_t> user(count), platform(count);
  Output<> chance(count);
  const auto users = fill(user), platforms = fill(platform);
  const auto chances = fill(chance);
  for (std::size_t i = 0; i < found.size(); ++i)
    users[i] = found[i].user, platforms[i] = found[i].platform, chances[i] = found[i].chance;
  return py::make_tuple(user, platform, chance);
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
  ServiceArrays service(times.size(), link, true);
  const Service out = service.spans();
  run(threads, [&](Team& team) { kernel(flight, link, latitude, longitude, moments, out, team); });
  return service.arrays();
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Tree>(module, "Tree")
      .def(py::init(&plant))
      .def("serve", serve)
      .def("coverage", coverage)
      .def("shares", shares);
  module.def("track", track);
}

}  // namespace scrcox::fleet
