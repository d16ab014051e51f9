#include <tuple>

#include "bindings/common.hpp"
#include "radio/beams/beams.hpp"
#include "radio/link.hpp"

namespace scrcox::bindings {
namespace {

// Python's named tuples, field by field.
using CurveFields =
    std::tuple<std::vector<double>, std::vector<std::vector<double>>, std::vector<bool>>;
using FadingFields = std::tuple<int, double, double, double, double>;
using StateFields = std::tuple<CurveFields, CurveFields, double, FadingFields>;
using SkyFields = std::tuple<CurveFields, CurveFields, CurveFields, std::vector<StateFields>>;
using PatternTuple = std::tuple<int, double, double, int, int, double, bool, std::vector<double>,
                                std::vector<double>>;
using AimTuple = std::tuple<std::size_t, double, double, double, std::int64_t>;
using BeamsFields = std::tuple<std::vector<PatternTuple>, std::vector<AimTuple>, bool, double>;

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

std::shared_ptr<const Beams> beams_of(const BeamsFields& fields) {
  std::vector<PatternFields> patterns;
  for (const auto& [number, width, floor, rows, columns, spacing, steered, angles, gains] :
       std::get<0>(fields)) {
    const auto kind = static_cast<PatternKind>(number);
    require(angles.size() == gains.size() && angles.empty() == (kind != PatternKind::tabulated),
            "a table, and only a table, needs a gain at each of its angles");
    patterns.push_back({kind, width, floor, rows, columns, spacing, steered, angles, gains});
  }
  std::vector<AimFields> aims;
  for (const auto& [pattern, off_nadir, azimuth, peak, channel] : std::get<1>(fields)) {
    require(pattern < patterns.size(), "a beam needs a pattern");
    aims.push_back({pattern, off_nadir, azimuth, peak, channel});
  }
  require(!aims.empty(), "an antenna needs a beam");
  return std::make_shared<const Beams>(patterns, aims, std::get<2>(fields));
}

py::tuple beam_gains(const Link& link, const Input& directions, const Input& steered_at,
                     bool single, int threads) {
  require(link.beams && directions.size() % 3 == 0 && steered_at.size() == directions.size(),
          "gains need beams, and a user's direction for each direction");
  const auto kernel = single ? kernels<BeamKernels>().in_single : kernels<BeamKernels>().in_double;
  const auto toward = view(directions), users = view(steered_at);
  Output<> gains({toward.size() / 3, link.beams->size()}),
      best({toward.size() / 3, std::size_t{4}});
  const auto gains_out = fill(gains), best_out = fill(best);
  run(threads, [&](Team& team) { kernel(*link.beams, toward, users, gains_out, best_out, team); });
  return py::make_tuple(gains, best);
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
                       bool strongest, const std::optional<BeamsFields>& beams) {
        require(!sky || min_elevation, "a sky needs a mask");
        require(!beams || sky, "beams need a sky");
        return Link{exponent,          serving_gain,
                    interferer_gain,   min_elevation,
                    activity,          noise,
                    fading_of(fading), sky ? sky_of(*sky) : nullptr,
                    strongest,         beams ? beams_of(*beams) : nullptr};
      }));
  module.def("beam_gains", beam_gains);
  py::class_<Tier>(module, "Tier").def(py::init<Geometry, Link, double, double, int>());
}

}  // namespace scrcox::bindings
