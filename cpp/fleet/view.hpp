// What a vector of users can see of the platforms in a tree.
#pragma once

#include <limits>
#include <optional>

#include "core/simd.hpp"
#include "fleet/fleet.hpp"

namespace scrcox::SCRCOX_TARGET {

using Points = std::array<Doubles, 3>;
using Lanes = Doubles::batch_bool_type;

inline constexpr double unreachable = std::numeric_limits<double>::infinity();

inline Points ground_points(Doubles latitude, Doubles longitude, double radius) {
  const auto [sin_lat, cos_lat] = xsimd::sincos(latitude * (pi / 180));
  const auto [sin_lon, cos_lon] = xsimd::sincos(longitude * (pi / 180));
  return {radius * cos_lat * cos_lon, radius * cos_lat * sin_lon, radius * sin_lat};
}

inline Doubles squared_length(Doubles x, Doubles y, Doubles z) {
  return xsimd::fma(x, x, xsimd::fma(y, y, z * z));
}

// A platform at distance d is at an elevation whose sine is (lift - d^2) / (2 R d).
class Mask {
 public:
  Mask(const Link& link, double earth_radius)
      : open_(!link.min_elevation),
        slope_(std::pow(2 * earth_radius * std::sin(link.min_elevation.value_or(0)), 2)) {}

  bool open() const { return open_; }

  Lanes shows(Doubles range, double lift) const {
    if (open_) return Lanes(true);
    const Doubles rise = lift - range;
    return rise * xsimd::abs(rise) >= range * slope_;
  }

 private:
  bool open_;
  double slope_;
};

// The nearest platform so far, in each lane. A range is a squared distance.
struct Server {
  Doubles range{unreachable}, index{-1};

  void offer(Doubles other_range, double other_index, Lanes shown) {
    const Lanes wins =
        shown & ((other_range < range) | ((other_range == range) & (index > other_index)));
    range = xsimd::select(wins, other_range, range);
    index = xsimd::select(wins, Doubles(other_index), index);
  }

  Lanes exists() const { return index >= 0.0; }
};

// The users descend the tree together: a node is opened if any of them needs it.
class View {
 public:
  View(const fleet::Tree& tree, const Mask& mask, const Points& users, Team& team)
      : tree_(tree), mask_(mask), users_(users), team_(team) {}

  SCRCOX_HOT Server nearest() const {
    Server server;
    const fleet::Point guide{users_[0].get(0), users_[1].get(0), users_[2].get(0)};
    descend(
        [&](const fleet::Node& node) {
          const Doubles range = range_to(node);
          return xsimd::any((range <= server.range) & mask_.shows(range, node.lift));
        },
        [&](const fleet::Tree::Split& split) { return guide[split.axis] >= split.value; },
        [&](const fleet::Platform& platform) {
          const Doubles range = range_to(platform);
          server.offer(range, platform.index, mask_.shows(range, platform.lift));
        });
    return server;
  }

  // The same, as the first step to for_each_interferer. Under a mask there are usually so few
  // platforms in view that one descent can list them for both.
  SCRCOX_HOT Server survey() {
    if (mask_.open()) return nearest();
    std::size_t count = 0;
    descend([&](const fleet::Node& node) { return count < most_listed && in_view(node); }, in_order,
            [&](const fleet::Platform& platform) {
              const Doubles range = range_to(platform);
              const Lanes shown = mask_.shows(range, platform.lift);
              ranges_[count] = xsimd::select(shown, range, Doubles(hidden));
              indices_[count] = platform.index;
              count += xsimd::any(shown) ? 1 : 0;
            });
    if (count >= most_listed) return nearest();
    listed_ = count;
    Server server;
    for (std::size_t i = 0; i < count; ++i)
      server.offer(ranges_[i], indices_[i], ranges_[i] < hidden);
    return server;
  }

  // Calls body((d / x)^2, lanes in which it interferes) for each platform that might. The order
  // is the tree's, so a user's sums do not depend on who shares the vector.
  template <class Body>
  SCRCOX_HOT void for_each_interferer(const Server& server, Body&& body) const {
    const Doubles per_serving = 1.0 / xsimd::select(server.exists(), server.range, Doubles(1));
    const auto offer = [&](Doubles range, double index, Lanes shown) {
      body(range * per_serving, shown & (server.index != index));
    };
    if (listed_) {
      for (std::size_t i = 0; i < *listed_; ++i)
        offer(ranges_[i], indices_[i], ranges_[i] < hidden);
      return;
    }
    descend([&](const fleet::Node& node) { return mask_.open() || in_view(node); }, in_order,
            [&](const fleet::Platform& platform) {
              const Doubles range = range_to(platform);
              offer(range, platform.index, mask_.shows(range, platform.lift));
            });
  }

  // Calls body(the way to it from each user, its index, lanes in which it is in view) for each
  // platform that any of them sees.
  template <class Body>
  SCRCOX_HOT void for_each_in_view(Body&& body) const {
    descend([&](const fleet::Node& node) { return in_view(node); }, in_order,
            [&](const fleet::Platform& platform) {
              const Lanes shown = mask_.shows(range_to(platform), platform.lift);
              if (!xsimd::any(shown)) return;
              body(Points{platform.at[0] - users_[0], platform.at[1] - users_[1],
                          platform.at[2] - users_[2]},
                   platform.index, shown);
            });
  }

  const Points& users() const { return users_; }

 private:
  static constexpr std::size_t most_listed = 256;
  static constexpr double hidden = 1e30;  // beyond every real range
  static constexpr auto in_order = [](const fleet::Tree::Split&) { return false; };

  bool in_view(const fleet::Node& node) const {
    return xsimd::any(mask_.shows(range_to(node), node.lift));
  }

  template <class Opens, class RightFirst, class Visit>
  void descend(Opens&& opens, RightFirst&& right_first, Visit&& visit) const {
    if (tree_.platforms.empty()) return;
    std::size_t stack[40], depth = 0, leaves = 0;
    stack[depth++] = 1;
    while (depth > 0) {
      for (std::size_t number = stack[--depth]; opens(tree_.nodes[number]);) {
        if (tree_.is_leaf(number)) {
          const fleet::Node& leaf = tree_.nodes[number];
          for (std::size_t i = leaf.first; i < leaf.end; ++i) visit(tree_.platforms[i]);
          if (++leaves % 16 == 0) team_.check();
          break;
        }
        number = 2 * number + (right_first(tree_.splits[number]) ? 1 : 0);
        stack[depth++] = number ^ 1;
      }
    }
  }

  Doubles range_to(const fleet::Platform& platform) const {
    return squared_length(users_[0] - platform.at[0], users_[1] - platform.at[1],
                          users_[2] - platform.at[2]);
  }

  Doubles range_to(const fleet::Node& node) const {
    const auto gap = [&](std::size_t axis) {
      const Doubles at = users_[axis];
      return at - xsimd::clip(at, Doubles(node.lo[axis]), Doubles(node.hi[axis]));
    };
    return squared_length(gap(0), gap(1), gap(2));
  }

  const fleet::Tree& tree_;
  const Mask mask_;
  const Points users_;
  Team& team_;
  std::optional<std::size_t> listed_;
  Doubles ranges_[most_listed + fleet::Tree::leaf_size];
  double indices_[most_listed + fleet::Tree::leaf_size];
};

// The users or moments that share a vector. Spare lanes repeat the last.
struct Packet {
  std::size_t members[Doubles::size];

  Doubles gather(std::span<const double> values) const {
    alignas(64) double lane[Doubles::size];
    for (std::size_t i = 0; i < Doubles::size; ++i) lane[i] = values[members[i]];
    return Doubles::load_aligned(lane);
  }

  template <class Scalar>
  void scatter(Doubles values, std::span<Scalar> out) const {
    alignas(64) double lane[Doubles::size];
    values.store_aligned(lane);
    for (std::size_t i = 0; i < Doubles::size; ++i) out[members[i]] = static_cast<Scalar>(lane[i]);
  }

  void scatter(const Server& server, const fleet::Service& out) const {
    scatter(server.index, out.index);
    scatter(xsimd::sqrt(server.range), out.distance);
  }
};

}  // namespace scrcox::SCRCOX_TARGET
