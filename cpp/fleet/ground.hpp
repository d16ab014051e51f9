// What the ground does to users: it lifts them, and it hides platforms from them.
#pragma once

#include <cstddef>

namespace scrcox::fleet {

// Places are known by their numbers and never by where they are, because a survey moves copies of
// its users to other longitudes. Many threads ask at once.
class Ground {
 public:
  virtual ~Ground() = default;

  virtual std::size_t places() const = 0;

  // Of the user's antenna, above the sphere.
  virtual double height_km(std::size_t place) const = 0;

  // Whether the ground hides a platform that lies this way, in km along the user's own axes. It is
  // asked only of platforms that are above the mask.
  virtual bool blocks(std::size_t place, double east, double north, double up) const = 0;
};

}  // namespace scrcox::fleet
