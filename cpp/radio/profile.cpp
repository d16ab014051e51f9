#include "radio/profile.hpp"

#include <utility>

namespace scrcox {

Profile::Profile(const Geometry& geometry, const Link& link)
    : geometry_(geometry),
      plain_(!link.sky),
      sky_(plain_ ? std::make_shared<const Sky>(Sky::plain(link.exponent, link.fading))
                  : link.sky) {
  using Joint = Segment::Joint;
  std::vector<std::pair<double, Joint>> edges;
  const auto add_edges = [&](const Curve& curve, bool off_nadir) {
    for (std::size_t i = 1; i + 1 < curve.edges.size(); ++i) {
      double elevation = curve.edges[i] * (pi / 180);
      if (off_nadir) {
        const double cosine =
            geometry.sphere_radius() * std::sin(elevation) / geometry.earth_radius;
        if (cosine >= 1) return;  // the beam passes the Earth by
        elevation = std::acos(cosine);
      }
      const Joint rough = curve.jumps_at(i) ? Joint::jump : Joint::kink;
      edges.emplace_back(std::sin(geometry.angle_at_elevation(elevation) / 2),
                         curve.kinked[i] ? rough : Joint::smooth);
    }
  };
  add_edges(sky_->line_of_sight, false);
  add_edges(sky_->extra_loss_db, false);
  add_edges(sky_->beam_db, true);
  for (const Sky::State& state : sky_->states) {
    add_edges(state.loss_db, false);
    add_edges(state.shadowing_db, false);
  }
  std::sort(edges.begin(), edges.end());

  const double end = std::sin(link.visible_angle(geometry) / 2);
  if (link.min_elevation && *link.min_elevation >= pi / 2) return;
  constexpr double same = 1 + 1e-12;  // edges that differ only by rounding are one
  segments_.push_back({0, end, Joint::jump, {}});
  for (const auto& [at, joint] : edges) {
    if (at * same >= end) break;
    Segment& last = segments_.back();
    if (at <= last.lo * same) {
      last.start = std::max(last.start, joint);
      continue;
    }
    last.hi = at;
    segments_.push_back({at, end, joint, {}});
  }
  for (Segment& segment : segments_) {
    segment.pieces = sky_->pieces_at(sight((segment.lo + segment.hi) / 2));
  }
}

Sight Profile::sight(double half_chord) const {
  const double haversine = half_chord * half_chord;
  const double log_distance = std::log(geometry_.distance(haversine));
  if (plain_) return {0, 0, log_distance};
  const double sine = 2 * half_chord * std::sqrt(std::max(0.0, 1 - haversine));
  const double earth = geometry_.earth_radius;
  return {geometry_.elevation(haversine) * (180 / pi),
          std::atan2(earth * sine, geometry_.height + 2 * earth * haversine) * (180 / pi),
          log_distance};
}

}  // namespace scrcox
