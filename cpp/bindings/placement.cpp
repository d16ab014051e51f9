#include <tuple>

#include "bindings/common.hpp"
#include "placement/sketch.hpp"

namespace scrcox::placement {
namespace {

using namespace bindings;

std::vector<float> narrowed(const Input& column) {
  return {view(column).begin(), view(column).end()};
}

template <class Struct, class Tuple>
Struct from(const Tuple& fields) {
  return std::apply([](const auto&... each) { return Struct{each...}; }, fields);
}

using WayFields = std::tuple<double, double, double>;
using PrintFields = std::tuple<double, double, double, double, float, Input>;
using RingFields = std::tuple<Axis, double, double, std::size_t, std::size_t, std::size_t>;

std::unique_ptr<Sketch> make(const std::array<Input, 11>& columns,
                             const std::vector<PrintFields>& footprints,
                             const std::tuple<double, double, double, std::size_t, std::size_t,
                                              bool, bool, WayFields, WayFields>& link,
                             const std::array<double, 4>& uplink) {
  const auto users = columns[0].size();
  require(users > 0 && users % py::ssize_t(block) == 0 && columns[4].size() % users == 0 &&
              columns[9].size() == 2 * users && columns[10].size() == 2 * users,
          "bad sample of users");
  for (const std::size_t i : {1u, 2u, 3u, 5u, 6u, 7u, 8u})
    require(columns[i].size() == users, "the sample's columns differ in size");
  const auto at = [&](std::size_t i) { return narrowed(columns[i]); };
  Sample sample{{at(0), at(1), at(2)}, at(3), at(4), {at(5), at(6), at(7), at(8)}, at(9), at(10)};

  const auto& [earth, mask, active, beams, moments, strongest, turns, down, up] = link;
  const Radio radio{earth,     mask,      active,          beams,         moments,
                    strongest, turns,     from<Way>(down), from<Way>(up), uplink[0],
                    uplink[1], uplink[2], uplink[3]};
  require(moments == 1 || moments == looks, "bad number of moments");
  std::vector<Footprint> prints;
  for (const auto& [altitude, reach, knee, scale, top, cells] : footprints) {
    require(cells.ndim() == 3 && cells.shape(0) == cells.shape(1) &&
                cells.shape(2) == Footprint::columns,
            "bad footprint");
    prints.push_back({altitude, reach, knee, scale, top, int(cells.shape(0)), narrowed(cells)});
  }
  return kernels<Kernels>().sketch(std::move(sample), std::move(prints), radio);
}

// Runs a call that gives a share.
template <class Call>
double share_from(const Call& call) {
  double share = 0;
  run(0, [&](Team& team) { share = call(team); });
  return share;
}

double lay(Sketch& sketch, const std::vector<RingFields>& listed,
           const std::array<double, 4>& tuning) {
  std::vector<Ring> rings;
  for (const RingFields& fields : listed) {
    rings.push_back(from<Ring>(fields));
    require(rings.back().footprint < sketch.footprints, "no such footprint");
  }
  return share_from([&](Team& team) { return sketch.lay(rings, from<Tuning>(tuning), team); });
}

void require_site(const Sketch& sketch, std::size_t site, bool landed) {
  require(site < sketch.landed.size() && sketch.landed[site] == landed, "no such site");
}

double lift(Sketch& sketch, std::size_t site) {
  require_site(sketch, site, true);
  return share_from([&](Team& team) { return sketch.lift(site, team); });
}

double land(Sketch& sketch, std::size_t site, Axis axis) {
  require_site(sketch, site, false);
  return share_from([&](Team& team) { return sketch.land(site, axis, team); });
}

Output<> offer(const Sketch& sketch, std::size_t site, const std::vector<Axis>& axes) {
  require_site(sketch, site, false);
  Output<> shares(py::ssize_t(axes.size()));
  const auto out = fill(shares);
  run(0, [&](Team& team) { sketch.offer(site, axes, out, team); });
  return shares;
}

Output<> describe(const Sketch& sketch) {
  Output<> rows({py::ssize_t(3), py::ssize_t(sketch.users)});
  sketch.describe(fill(rows));
  return rows;
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Sketch>(module, "Sketch")
      .def(py::init(&make))
      .def("lay", lay)
      .def("lift", lift)
      .def("land", land)
      .def("offer", offer)
      .def("describe", describe);
}

}  // namespace scrcox::placement
