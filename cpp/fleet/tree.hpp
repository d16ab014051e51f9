// A balanced k-d tree of platforms.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/parallel.hpp"

namespace scrcox::fleet {

using Point = std::array<double, 3>;

// Z^2 - R^2 of a platform: the squared distance at which it sets.
inline double lift_of(const Point& at, double earth_radius) {
  return at[0] * at[0] + at[1] * at[1] + at[2] * at[2] - earth_radius * earth_radius;
}

struct Platform {
  Point at;
  double lift;
  double index;  // a whole number, kept as a double to sit in the same vectors as distances
};

struct Node {
  Point lo, hi;
  double lift;  // the greatest of its platforms
  std::uint32_t first, end;
};

// Node 1 is the root, and node i has the children 2i and 2i + 1. Leaves are the last level.
struct Tree {
  static constexpr std::size_t leaf_size = 32;

  // `positions` are triples of Earth-centred km.
  Tree(std::span<const double> positions, double earth_radius, Team& team);

  bool is_leaf(std::size_t node) const { return node >= splits.size(); }

  struct Split {
    double value;
    std::size_t axis;
  };

  double earth_radius;
  std::vector<Platform> platforms;
  std::vector<Node> nodes;
  std::vector<Split> splits;
};

}  // namespace scrcox::fleet
