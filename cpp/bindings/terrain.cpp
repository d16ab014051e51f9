#include <memory>

#include "bindings/common.hpp"
#include "terrain/shadows.hpp"

namespace scrcox::terrain {
namespace {

using namespace bindings;

std::unique_ptr<Relief> lay(const Output<float>& heights, double south, double west,
                            double row_step, double column_step, int threads) {
  require(heights.ndim() == 2 && heights.shape(0) > 1 && heights.shape(1) > 1 &&
              heights.size() < (1 << 30) && row_step > 0 && column_step > 0,
          "bad grid of heights");
  const Lattice lattice{south,
                        west,
                        row_step,
                        column_step,
                        static_cast<std::int32_t>(heights.shape(0)),
                        static_cast<std::int32_t>(heights.shape(1))};
  const std::span values(heights.data(), static_cast<std::size_t>(heights.size()));
  std::unique_ptr<Relief> relief;
  run(threads, [&](Team& team) { relief = std::make_unique<Relief>(values, lattice, team); });
  return relief;
}

Output<> heights_at(const Relief& relief, const Input& latitude, const Input& longitude) {
  require(latitude.size() == longitude.size(), "latitudes and longitudes differ in size");
  Output<> heights(latitude.size());
  const auto north = view(latitude), east = view(longitude);
  const auto out = fill(heights);
  for (std::size_t i = 0; i < out.size(); ++i) out[i] = relief.height_m(north[i], east[i]);
  return heights;
}

Output<> horizons(const Relief& relief, double earth_radius, const Input& latitude,
                  const Input& longitude, const Input& azimuth, int threads) {
  require(latitude.size() == longitude.size() && latitude.size() == azimuth.size(),
          "each ray needs a place and an azimuth");
  const auto kernel = kernels<Kernels>().horizons;
  const Rays rays{view(latitude), view(longitude), view(azimuth)};
  Output<> elevations(latitude.size());
  const auto out = fill(elevations);
  run(threads, [&](Team& team) { kernel(relief, earth_radius, rays, out, team); });
  return elevations;
}

std::unique_ptr<Standpoints> stand(const Relief& relief, double earth_radius, const Input& latitude,
                                   const Input& longitude) {
  require(latitude.size() == longitude.size(), "latitudes and longitudes differ in size");
  return std::make_unique<Standpoints>(relief, earth_radius, view(latitude), view(longitude),
                                       kernels<Kernels>());
}

// Each row of `circles` is a centre and a radius.
std::unique_ptr<Shadows> study(const Standpoints& users, const Input& latitude,
                               const Input& longitude, const Input& circles, double least_slope,
                               double gradient, int threads) {
  const auto north = view(latitude), east = view(longitude), rows = view(circles);
  require(north.size() == users.places() && east.size() == north.size() && rows.size() % 4 == 0,
          "bad places or circles");
  std::vector<Circle> list;
  for (std::size_t i = 0; i < rows.size(); i += 4)
    list.push_back({{rows[i], rows[i + 1], rows[i + 2]}, rows[i + 3]});
  std::unique_ptr<Shadows> shadows;
  run(threads, [&](Team& team) {
    shadows = std::make_unique<Shadows>(users, north, east, list, least_slope, gradient, team);
  });
  return shadows;
}

Output<> edges(const Shadows& shadows) {
  Output<> counts(static_cast<py::ssize_t>(shadows.places()));
  const auto out = fill(counts);
  for (std::size_t i = 0; i < out.size(); ++i) out[i] = shadows.edges(i);
  return counts;
}

}  // namespace

void bind(py::module_& module) {
  // A relief reads the caller's own array, so that must be kept, and never be a converted copy.
  py::class_<Relief>(module, "Relief")
      .def(py::init(&lay), py::arg("heights").noconvert(), py::arg("south"), py::arg("west"),
           py::arg("row_step"), py::arg("column_step"), py::arg("threads"), py::keep_alive<1, 2>())
      .def_readonly("summit", &Relief::summit)
      .def("heights", heights_at)
      .def("horizons", horizons);
  py::class_<Standpoints, fleet::Ground>(module, "Standpoints")
      .def(py::init(&stand), py::keep_alive<1, 2>());
  py::class_<Shadows, fleet::Ground>(module, "Shadows")
      .def(py::init(&study), py::keep_alive<1, 2>())
      .def("edges", edges);
}

}  // namespace scrcox::terrain
