#include <tuple>

#include "bindings/common.hpp"
#include "radio/link.hpp"

namespace scrcox::bindings {
namespace {

// Python's named tuples, field by field.
using CurveFields =
    std::tuple<std::vector<double>, std::vector<std::vector<double>>, std::vector<bool>>;
using FadingFields = std::tuple<int, double, double, double, double>;
using StateFields = std::tuple<CurveFields, CurveFields, double, FadingFields>;
using SkyFields = std::tuple<CurveFields, CurveFields, CurveFields, std::vector<StateFields>>;

Curve curve_of(const CurveFields& fields) {
  const auto& [edges, pieces, kinked] = fields;
  require(!pieces.empty() && edges.size() == pieces.size() + 1 && kinked.size() == edges.size(),
          "a curve needs a piece between each two edges");
  Curve curve{edges, {}, kinked, pieces[0].size()};
  for (const auto& piece : pieces) {
    require(!piece.empty() && piece.size() == curve.order, "a curve's pieces need the same terms");
    curve.coefficients.insert(curve.coefficients.end(), piece.begin(), piece.end());
  }
  return curve;
}

Fading fading_of(const FadingFields& fields) {
  const auto [kind, m, scale, direct, mean] = fields;
  return {static_cast<Fading::Kind>(kind), m, scale, direct};
}

std::shared_ptr<const Sky> sky_of(const SkyFields& fields) {
  const auto& [line_of_sight, extra_loss, beam, states] = fields;
  require(!states.empty() && states.size() <= most_states, "a sky needs one or two states");
  std::vector<Sky::State> described;
  for (const auto& [loss, shadowing, exponent, fading] : states) {
    described.push_back({curve_of(loss), curve_of(shadowing), exponent, fading_of(fading)});
  }
  return std::make_shared<const Sky>(curve_of(line_of_sight), curve_of(extra_loss), curve_of(beam),
                                     std::move(described));
}

}  // namespace

void bind_models(py::module_& module) {
  py::class_<Geometry>(module, "Geometry")
      .def(py::init<double, double, double, double, double, bool, bool, bool, bool, double>())
      .def("angle_at", py::vectorize(&Geometry::angle_at))
      .def("angle_at_elevation", py::vectorize(&Geometry::angle_at_elevation))
      .def("half_arc", py::vectorize(&Geometry::half_arc));
  py::class_<Link>(module, "Link")
      .def(py::init([](double exponent, double serving_gain, double interferer_gain,
                       std::optional<double> min_elevation, double activity, double noise,
                       const FadingFields& fading, const std::optional<SkyFields>& sky,
                       bool strongest) {
        require(!sky || min_elevation, "a sky needs a mask");
        return Link{exponent, serving_gain, interferer_gain,   min_elevation,
                    activity, noise,        fading_of(fading), sky ? sky_of(*sky) : nullptr,
                    strongest};
      }));
  py::class_<Tier>(module, "Tier").def(py::init<Geometry, Link, double, double, int>());
  py::class_<SeriesWeights>(module, "SeriesWeights")
      .def(py::init([](const Input& tail, double left_out) {
        require(tail.size() > 0, "the series has no terms");
        return SeriesWeights{{tail.data(), tail.data() + tail.size()}, left_out};
      }));
}

}  // namespace scrcox::bindings
