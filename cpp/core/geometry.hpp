// Rings of platforms on a sphere, seen from a user on the ground.
//
// Angles are central angles. They are carried as haversines, hav t = sin^2(t/2), which keep their
// digits when altitudes and radii are small beside the Earth.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

namespace scrcox {

inline constexpr double pi = std::numbers::pi;

inline double hav(double angle) {
  const double half_chord = std::sin(angle / 2);
  return half_chord * half_chord;
}

inline double angle_of_hav(double haversine) {
  return 2 * std::asin(std::sqrt(std::clamp(haversine, 0.0, 1.0)));
}

// The central angle reached by going `angle` along a great circle, past the antipode if need be.
inline double folded(double angle) { return angle > pi ? 2 * pi - angle : angle; }

// Everything the kernels know of a network.
struct Geometry {
  double earth_radius;  // R, in km
  double height;        // Z - R, in km, where Z is the radius of the sphere the platforms lie on
  double ring_angle;    // gamma, the half-angle of a ring
  double rings;         // the mean number of rings on the sphere, 2k
  double per_ring;      // the mean number of platforms on a ring
  bool poisson;         // whether that number is Poisson, or fixed
  bool even = false;    // whether a ring's platforms are evenly spaced, or independent
  bool fixed_rings = false;    // whether there are exactly `rings`, each a lone platform
  bool shell = false;          // whether the rings only stand for lone platforms
  double anchor_altitude = 0;  // H, or 0 if the network has no anchors

  double sphere_radius() const { return earth_radius + height; }

  // A platform at angle theta is at a distance d with
  // d^2 = squared_km_per_hav() * (zenith_hav() + hav theta).
  double squared_km_per_hav() const { return 4 * earth_radius * sphere_radius(); }
  double zenith_hav() const { return height * height / squared_km_per_hav(); }
  double distance(double haversine) const {
    return std::sqrt(height * height + squared_km_per_hav() * haversine);
  }

  // The inverse of distance(), clipped to the sphere.
  double angle_at(double distance) const {
    const double farthest = height + 2 * earth_radius;
    const double d = std::clamp(distance, height, farthest);
    return 2 * std::atan2(std::sqrt((d - height) * (d + height)),
                          std::sqrt((farthest - d) * (farthest + d)));
  }

  // The elevation of a platform at this haversine; negative under the horizon.
  double elevation(double haversine) const {
    const double sine = 2 * std::sqrt(haversine * std::max(0.0, 1 - haversine));
    return std::atan2(height - 2 * sphere_radius() * haversine, sphere_radius() * sine);
  }

  // The angle of a platform seen at this elevation.
  double angle_at_elevation(double elevation) const {
    const double rise = earth_radius * std::sin(elevation);
    const double horizon_squared = height * (height + 2 * earth_radius);
    const double range = horizon_squared / (std::sqrt(rise * rise + horizon_squared) + rise);
    return std::atan2(range * std::cos(elevation), earth_radius + range * std::sin(elevation));
  }

  // Half the arc, in radians of its own turn, that a circle of half-angle gamma centred at angle
  // `centre` has within angle `cap` of the user.
  double half_arc(double centre, double cap) const {
    const double nearest = std::abs(centre - ring_angle);
    const double farthest = folded(centre + ring_angle);
    if (cap >= farthest) return pi;
    if (cap <= nearest) return 0;
    const double inside = std::sin((cap + nearest) / 2) * std::sin((cap - nearest) / 2);
    const double outside = std::sin((farthest + cap) / 2) * std::sin((farthest - cap) / 2);
    return 2 * std::atan2(std::sqrt(inside), std::sqrt(outside));
  }

  // The chance that a ring has a platform at all, 1 - G(0).
  double occupied() const { return poisson ? -std::expm1(-per_ring) : 1.0; }

  bool empty() const { return !(rings * per_ring > 0); }
};

}  // namespace scrcox
