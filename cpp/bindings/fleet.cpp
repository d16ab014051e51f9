#include "fleet/fleet.hpp"

#include <pybind11/complex.h>

#include <memory>
#include <tuple>

#include "bindings/common.hpp"

namespace scrcox::fleet {
namespace {

using namespace bindings;

struct ServiceArrays {
  ServiceArrays(py::ssize_t count, const Link& link, bool with_others)
      : index(count),
        distance(count),
        others(with_others || link.sky ? count : 0),
        signal(link.sky ? count : 0),
        beam(link.beams ? count : 0),
        leak(link.beams ? count : 0) {}

  Service spans() {
    return {fill(index), fill(distance), fill(others), fill(signal), fill(beam), fill(leak)};
  }
  py::tuple arrays() const { return py::make_tuple(index, distance, others, signal, beam, leak); }

  Output<std::int64_t> index;
  Output<> distance, others, signal;
  Output<std::int64_t> beam;
  Output<> leak;
};

using Indices = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;

// Latitudes, longitudes, the ground or None, and each user's place on it or an empty array.
using UserFields = std::tuple<Input, Input, const Ground*, Indices>;

Users users_of(const UserFields& fields) {
  const auto& [latitude, longitude, ground, place] = fields;
  require(latitude.size() == longitude.size(), "latitudes and longitudes differ in size");
  const Users users{view(latitude),
                    view(longitude),
                    ground,
                    {place.data(), static_cast<std::size_t>(place.size())}};
  require(users.place.empty() || place.size() == latitude.size(), "each user needs a place");
  for (std::size_t user = 0; ground != nullptr && user < users.latitude.size(); ++user)
    require(users.place_of(user) < ground->places(), "the ground has no such place");
  return users;
}

Platforms platforms_of(const Tree& tree, const Input& heading) {
  const Platforms platforms{tree, view(heading)};
  require(platforms.heading.empty() || platforms.heading.size() == tree.platforms.size(),
          "each platform needs a heading");
  return platforms;
}

std::unique_ptr<Tree> plant(const Input& positions, double earth_radius, int threads) {
  const auto points = view(positions);
  require(points.size() % 3 == 0 && points.size() / 3 < (1u << 31), "bad number of coordinates");
  std::unique_ptr<Tree> tree;
  run(threads, [&](Team& team) { tree = std::make_unique<Tree>(points, earth_radius, team); });
  return tree;
}

using Reals = std::vector<double>;
using Complexes = std::vector<std::complex<double>>;
using TailFields = std::tuple<Reals, Complexes, Complexes, Reals, Reals>;

std::unique_ptr<Sums> sums_of(const Link& link, const std::vector<TailFields>& tails,
                              double precision) {
  require(tails.size() == (link.sky ? link.sky->states.size() : 1), "each state needs a tail");
  auto sums = std::make_unique<Sums>(Sums{link, {}, precision, nullptr, {}});
  for (const auto& [series, rates, weights, shares, chances] : tails) {
    require(!series.empty() && !shares.empty(), "a tail needs terms and shares");
    require(rates.size() == weights.size() && shares.size() == chances.size(),
            "a tail's parts differ in size");
    sums->tails.push_back({series, rates, weights, shares, chances});
  }
  return sums;
}

py::tuple serve(const Tree& tree, const Input& heading, const Link& link, const UserFields& where,
                bool with_others, int threads) {
  const auto kernel = kernels<Kernels>().serve;
  const Platforms platforms = platforms_of(tree, heading);
  const Users users = users_of(where);
  ServiceArrays service(std::ssize(users.latitude), link, with_others);
  const Service out = service.spans();
  run(threads, [&](Team& team) { kernel(platforms, link, users, out, team); });
  return service.arrays();
}

Output<> find_coverage(const Tree& tree, const Input& heading, Sums& sums, const UserFields& where,
                       const Input& thresholds, int threads, std::vector<Share>* shares) {
  const Kernels& table = kernels<Kernels>();
  const Platforms platforms = platforms_of(tree, heading);
  const Users users = users_of(where);
  const auto levels = view(thresholds);
  require(levels.size() == 1 || levels.size() == users.latitude.size(),
          "the users need one threshold, or one each");
  if (sums.kernels != &table) sums.kernels = &table, sums.workers.clear();
  Output<> chances(std::ssize(users.latitude));
  const auto out = fill(chances);
  run(threads,
      [&](Team& team) { table.coverage(platforms, sums, users, levels, out, shares, team); });
  return chances;
}

Output<> coverage(const Tree& tree, const Input& heading, Sums& sums, const UserFields& where,
                  const Input& thresholds, int threads) {
  return find_coverage(tree, heading, sums, where, thresholds, threads, nullptr);
}

py::tuple shares(const Tree& tree, const Input& heading, Sums& sums, const UserFields& where,
                 const Input& thresholds, int threads) {
  require(sums.link.sky != nullptr, "on a plain link the nearest platform has the whole share");
  std::vector<Share> found;
  find_coverage(tree, heading, sums, where, thresholds, threads, &found);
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
                double earth_radius, const Link& link, const UserFields& where, const Input& times,
                double hysteresis, double decorrelation, Seed seed, int threads) {
  const auto kernel = kernels<TrackKernels>().track;
  for (const Input* points : {&centre, &start, &ahead}) {
    require(points->size() == 3 * rate.size(), "each platform needs three coordinates");
  }
  const Flight flight{view(centre), view(start), view(ahead), view(rate), earth_radius};
  const Users users = users_of(where);
  const Following following{view(times), hysteresis, decorrelation, seed};
  ServiceArrays service(std::ssize(users.latitude) * times.size(), link, true);
  const Service out = service.spans();
  run(threads, [&](Team& team) { kernel(flight, link, users, following, out, team); });
  return service.arrays();
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Ground>(module, "Ground");
  py::class_<Sums>(module, "FleetSums").def(py::init(&sums_of));
  py::class_<Tree>(module, "Tree")
      .def(py::init(&plant))
      .def("serve", serve)
      .def("coverage", coverage)
      .def("shares", shares);
  module.def("track", track);
}

}  // namespace scrcox::fleet
