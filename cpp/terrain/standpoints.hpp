// Users on real ground, as the fleet's kernels ask about them.
#pragma once

#include "fleet/ground.hpp"
#include "terrain/relief.hpp"

namespace scrcox::terrain {

class Standpoints final : public fleet::Ground {
 public:
  // Places are in degrees. The relief must outlive this object.
  Standpoints(const Relief& relief, double earth_radius_km, std::span<const double> latitude,
              std::span<const double> longitude, const Kernels& kernels)
      : relief_(relief), earth_radius_km_(earth_radius_km), kernels_(kernels) {
    users_.reserve(latitude.size());
    for (std::size_t i = 0; i < latitude.size(); ++i)
      users_.push_back(relief.standpoint(latitude[i], longitude[i]));
  }

  const Relief& relief() const { return relief_; }
  double earth_radius_km() const { return earth_radius_km_; }

  const Standpoint& operator[](std::size_t place) const { return users_[place]; }

  void find_slopes(std::span<const Sight> sights, float* out) const {
    kernels_.slopes(relief_, earth_radius_km_, sights, out);
  }

  std::size_t places() const override { return users_.size(); }

  double height_km(std::size_t place) const override { return users_[place].eye_m / 1e3; }

  bool blocks(std::size_t place, double east, double north, double up) const override {
    return kernels_.hides(relief_, earth_radius_km_, users_[place], east, north, up);
  }

 private:
  const Relief& relief_;
  double earth_radius_km_;
  const Kernels& kernels_;
  std::vector<Standpoint> users_;
};

}  // namespace scrcox::terrain
