// What one user sees of flying platforms. Each lane is a moment.
#pragma once

#include <vector>

#include "fleet/path_gain.hpp"
#include "fleet/view.hpp"

namespace scrcox::SCRCOX_TARGET {

struct Flyer {
  fleet::Point centre, start, ahead;  // the centre is relative to the user
  double rate, lift;
  bool hovers;
};

// The platforms whose rings may come into one user's view, in the order of their indices.
struct Flyers {
  Flyers(const fleet::Flight& flight, const Viewpoint& user, Team& team) {
    const Points& points = user.points();
    const fleet::Point ground{points[0].get(0), points[1].get(0), points[2].get(0)};
    const auto length = [](const fleet::Point& p) {
      return std::sqrt(p[0] * p[0] + p[1] * p[1] + p[2] * p[2]);
    };
    for (std::size_t i = 0; i < flight.rate.size(); ++i) {
      if (i % 65536 == 0) team.check();
      Flyer flyer{{}, {}, {}, flight.rate[i], 0, false};
      fleet::Point at;
      for (std::size_t axis = 0; axis < 3; ++axis) {
        flyer.centre[axis] = flight.centre[3 * i + axis] - ground[axis];
        flyer.start[axis] = flight.start[3 * i + axis];
        flyer.ahead[axis] = flight.ahead[3 * i + axis];
        at[axis] = flight.centre[3 * i + axis] + flyer.start[axis];
      }
      flyer.lift = fleet::lift_of(at, flight.earth_radius);
      const double least = std::max(0.0, 0.999999 * length(flyer.centre) - length(flyer.start));
      if (!xsimd::any(user.above_mask(Doubles(least * least), flyer.lift))) continue;
      flyer.hovers = length(flyer.start) <= 1e-13 * length(at);  // its ring is only rounding
      each.push_back(flyer), indices.push_back(static_cast<double>(i));
    }
  }

  // Where a platform is in `each`.
  std::size_t slot_of(double index) const {
    return static_cast<std::size_t>(std::ranges::lower_bound(indices, index) - indices.begin());
  }

  // The direction in which a platform flies when it is at these points. One that hovers faces
  // north.
  Points course(const Points& at, double index) const {
    const Flyer& flyer = each[slot_of(index)];
    if (flyer.hovers) return level_direction(at, Doubles(0));
    const auto points = [](const fleet::Point& p) { return Points{p[0], p[1], p[2]}; };
    return cross(at, cross(points(flyer.ahead), points(flyer.start)));
  }

  std::vector<Flyer> each;
  std::vector<double> indices;
};

// It answers as a View does.
class FlightView {
 public:
  FlightView(const Flyers& flyers, const Viewpoint& user, Doubles times, Team& team)
      : flyers_(flyers), user_(user), times_(times), team_(team) {}

  const Points& users() const { return user_.points(); }

  // `ranges` is scratch space, with room for every flyer.
  SCRCOX_HOT Listed list(std::span<Doubles> ranges) const {
    for_each_flyer([&](std::size_t slot, const Points&, Doubles range, Lanes shown) {
      ranges[slot] = xsimd::select(shown, range, Doubles(hidden));
    });
    return {ranges, flyers_.indices.data()};
  }

  template <class Body>
  void for_each_in_view(Body&& body) const {
    for_each_flyer([&](std::size_t slot, const Points& way, Doubles, Lanes shown) {
      if (xsimd::any(shown)) body(way, flyers_.indices[slot], shown);
    });
  }

 private:
  template <class Body>
  void for_each_flyer(Body&& body) const {
    double rate = 0;
    std::pair<Doubles, Doubles> turn{Doubles(0), Doubles(1)};
    for (std::size_t slot = 0; slot < flyers_.each.size(); ++slot) {
      if (slot % 4096 == 4095) team_.check();
      const Flyer& flyer = flyers_.each[slot];
      if (flyer.rate != rate) turn = xsimd::sincos(times_ * (rate = flyer.rate));
      const auto gap = [&](std::size_t axis) {
        return flyer.centre[axis] + turn.second * flyer.start[axis] +
               turn.first * flyer.ahead[axis];
      };
      const Points way{gap(0), gap(1), gap(2)};
      const Doubles range = squared_length(way);
      body(slot, way, range, user_.sees(way, range, flyer.lift));
    }
  }

  const Flyers& flyers_;
  const Viewpoint& user_;
  Doubles times_;
  Team& team_;
};

}  // namespace scrcox::SCRCOX_TARGET
