#include "service/service.hpp"

#include <memory>

#include "bindings/common.hpp"

namespace scrcox::service {
namespace {

using namespace bindings;

// Python's named tuples, field by field.
using MapFields = std::tuple<float, float, float>;
using DownlinkFields = std::tuple<float, float, float, float, MapFields>;
using UplinkFields = std::tuple<float, float, float, float, float, MapFields>;
using GatheringFields = std::tuple<double, double, std::uint32_t, double, double>;

Radio radio_of(const Link& link, int spectrum, const DownlinkFields& down,
               const std::optional<UplinkFields>& up, double reach) {
  const auto map_of = [](const MapFields& map) {
    return RateMap{std::get<0>(map), std::get<1>(map), std::get<2>(map)};
  };
  require(link.min_elevation.has_value(), "service needs a mask");
  std::optional<Uplink> uplink;
  if (up) {
    const auto& [most, target, compensation, noise, slot, map] = *up;
    uplink = Uplink{most, target, compensation, noise, slot, map_of(map)};
  }
  const auto& [power, bias, noise, band, map] = down;
  return {link, spectrum, {power, bias, noise, band, map_of(map)}, uplink, reach};
}

std::unique_ptr<Scene> scene_of(double earth_radius, const std::vector<Radio>& radios,
                                std::array<float, 2> needed, std::array<float, 2> rate_unit,
                                double top_rate) {
  require(!radios.empty(), "a scene needs a radio");
  for (const Radio& radio : radios) {
    require(radio.up.has_value() == radios[0].up.has_value(), "all need an uplink, or none");
  }
  auto scene = std::make_unique<Scene>();
  scene->earth_radius = earth_radius, scene->radios = radios, scene->needed = needed;
  scene->rate_unit = rate_unit, scene->top_rate = top_rate;
  scene->join_radios();
  return scene;
}

void set_networks(Scene& scene, const std::vector<Geometry>& geometries, double extent) {
  require(geometries.size() == scene.radios.size(), "each radio needs a network");
  scene.networks = Networks{geometries, extent};
}

// Each row has a platform's centre, start and ahead, and then its ring.
void set_fleet(Scene& scene, const Input& rows) {
  require(rows.size() % 10 == 0, "each platform needs ten numbers");
  Fleet& fleet = scene.fleet.emplace(Fleet{{}, 0});
  for (auto row = view(rows); !row.empty(); row = row.subspan(10)) {
    const auto ring = static_cast<std::size_t>(row[9]);
    fleet.platforms.push_back(
        {{row[0], row[1], row[2]}, {row[3], row[4], row[5]}, {row[6], row[7], row[8]}, ring});
    fleet.rings = std::max(fleet.rings, ring + 1);
  }
}

void set_spots(Scene& scene, const std::array<Input, 10>& given, int threads) {
  for (std::size_t i = 0; i < given.size(); ++i) {
    require(
        given[i].size() == given[0].size() ? given[0].size() > 0 : i >= 7 && given[i].size() == 0,
        "each column needs a value for each spot");
  }
  const auto columns =
      std::apply([](const auto&... each) { return SpotColumns{view(each)...}; }, given);
  const double reach = std::ranges::min(scene.radios, {}, &Radio::reach).reach;
  run(threads, [&](Team& team) { scene.spots = Spots(columns, reach, team); });
}

void set_ground(Scene& scene, const fleet::Ground& ground) {
  require(ground.places() == scene.spots.offsets.size(), "the ground needs a place for each spot");
  scene.ground = &ground;
}

py::tuple run_trials(const Scene& scene, Seed seed, std::uint64_t start, std::uint64_t stop,
                     int threads) {
  require(start < stop && stop < (1u << 30), "too few or too many trials");
  require((scene.networks || scene.fleet) && (scene.gathering || !scene.spots.offsets.empty()),
          "a scene needs platforms and people");
  const auto kernel = kernels<Kernels>().serve;
  std::optional<Tally> tally;
  run(threads, [&](Team& team) { tally = kernel(scene, seed, start, stop, team); });
  const auto array = [](const std::vector<std::uint64_t>& sums) {
    return Output<std::uint64_t>(static_cast<py::ssize_t>(sums.size()), sums.data());
  };
  return py::make_tuple(array(tally->totals), array(tally->histograms), array(tally->places),
                        array(tally->beams));
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Radio>(module, "Radio").def(py::init(&radio_of));
  py::class_<Scene>(module, "Scene")
      .def(py::init(&scene_of))
      .def("set_networks", set_networks)
      .def("set_fleet", set_fleet)
      .def("set_spots", set_spots)
      .def("set_ground", set_ground, py::keep_alive<1, 2>())
      .def("set_gathering",
           [](Scene& scene, const GatheringFields& fields) {
             const auto& [spread, users, probes, probed, extent] = fields;
             scene.gathering = Gathering{spread, users, probes, probed, extent};
           })
      .def("run", run_trials);
  module.attr("service_stream_version") = stream_version;
  module.attr("service_bins") = py::make_tuple(bin_bits, octaves_each_way);
}

}  // namespace scrcox::service
