// What a vector of users can see of the platforms in a tree.
#pragma once

#include <optional>

#include "fleet/viewpoint.hpp"

namespace scrcox::SCRCOX_TARGET {

// The range of a listed platform, in a lane where it is out of view. It is beyond every real one.
inline constexpr double hidden = 1e30;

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

  Doubles per_range() const { return 1.0 / xsimd::select(exists(), range, Doubles(1)); }
};

// Platforms whose ranges are known.
struct Listed {
  std::span<const Doubles> ranges;
  const double* indices;

  // Two passes of plain minima are quicker than one long chain of Server::offer.
  Server nearest() const {
    Doubles least(hidden), first(hidden);
    for (const Doubles range : ranges) least = xsimd::min(least, range);
    for (std::size_t i = 0; i < ranges.size(); ++i)
      first = xsimd::min(first,
                         xsimd::select(ranges[i] == least, Doubles(indices[i]), Doubles(hidden)));
    const Lanes any = least < hidden;
    return {xsimd::select(any, least, Doubles(unreachable)),
            xsimd::select(any, first, Doubles(-1))};
  }

  // As in View.
  template <class Body>
  void for_each_interferer(const Server& server, Body&& body) const {
    const Doubles per_serving = server.per_range();
    for (std::size_t i = 0; i < ranges.size(); ++i)
      body(ranges[i] * per_serving, (ranges[i] < hidden) & (server.index != indices[i]));
  }
};

// The users descend the tree together: a node is opened if any of them needs it.
class View {
 public:
  View(const fleet::Tree& tree, const Viewpoint& viewpoint, Team& team)
      : tree_(tree), from_(viewpoint), team_(team) {}

  SCRCOX_HOT Server nearest() const {
    Server server;
    const fleet::Point guide{users()[0].get(0), users()[1].get(0), users()[2].get(0)};
    descend(
        [&](const fleet::Node& node) {
          const Doubles range = range_to(node);
          return xsimd::any((range <= server.range) & from_.above_mask(range, node.lift));
        },
        [&](const fleet::Tree::Split& split) { return guide[split.axis] >= split.value; },
        [&](const fleet::Platform& platform, Doubles range, Lanes shown) {
          server.offer(range, platform.index, shown);
        });
    return server;
  }

  // The same, as the first step to for_each_interferer. Under a mask there are usually so few
  // platforms in view that one descent can list them for both.
  SCRCOX_HOT Server survey() {
    if (from_.open()) return nearest();
    std::size_t count = 0;
    descend([&](const fleet::Node& node) { return count < most_listed && in_view(node); }, in_order,
            [&](const fleet::Platform& platform, Doubles range, Lanes shown) {
              ranges_[count] = xsimd::select(shown, range, Doubles(hidden));
              indices_[count] = platform.index;
              count += xsimd::any(shown) ? 1 : 0;
            });
    if (count >= most_listed) return nearest();
    listed_ = Listed{{ranges_, count}, indices_};
    return listed_->nearest();
  }

  // Calls body((d / x)^2, lanes in which it interferes) for each platform that might. The order
  // is the tree's, so a user's sums do not depend on who shares the vector.
  template <class Body>
  SCRCOX_HOT void for_each_interferer(const Server& server, Body&& body) const {
    if (listed_) return listed_->for_each_interferer(server, body);
    const Doubles per_serving = server.per_range();
    descend([&](const fleet::Node& node) { return from_.open() || in_view(node); }, in_order,
            [&](const fleet::Platform& platform, Doubles range, Lanes shown) {
              body(range * per_serving, shown & (server.index != platform.index));
            });
  }

  // Calls body(the way to it from each user, its index, lanes in which it is in view) for each
  // platform that any of them sees.
  template <class Body>
  SCRCOX_HOT void for_each_in_view(Body&& body) const {
    // Those in view are listed first, since a branch on each would be guessed wrongly too often.
    const auto take = [&](const fleet::Node& leaf) {
      const fleet::Platform* seen[fleet::Tree::leaf_size];
      Lanes lanes[fleet::Tree::leaf_size];
      std::size_t size = 0;
      const auto list = [&](const fleet::Platform& platform, Doubles, Lanes shown) {
        seen[size] = &platform, lanes[size] = shown;
        size += xsimd::any(shown) ? 1 : 0;
      };
      visit_leaf(leaf, list);
      for (std::size_t i = 0; i < size; ++i)
        body(from_.way_to(seen[i]->at), seen[i]->index, lanes[i]);
    };
    // Scattered users find few leaves in the cache, so each is fetched some turns before its own.
    constexpr std::size_t ahead = 4;
    const fleet::Node* waiting[ahead];
    std::size_t count = 0;
    for_each_leaf([&](const fleet::Node& node) { return in_view(node); }, in_order,
                  [&](const fleet::Node& leaf) {
                    for (std::size_t i = leaf.first; i < leaf.end; ++i)
                      prefetch(&tree_.platforms[i]);
                    if (count >= ahead) take(*waiting[count % ahead]);
                    waiting[count++ % ahead] = &leaf;
                  });
    for (std::size_t i = count - std::min(count, ahead); i < count; ++i) take(*waiting[i % ahead]);
  }

  const Points& users() const { return from_.points(); }

 private:
  static constexpr std::size_t most_listed = 256;
  static constexpr auto in_order = [](const fleet::Tree::Split&) { return false; };

  bool in_view(const fleet::Node& node) const {
    return xsimd::any(from_.above_mask(range_to(node), node.lift));
  }

  template <class Opens, class RightFirst, class Visit>
  void descend(Opens&& opens, RightFirst&& right_first, Visit&& visit) const {
    for_each_leaf(opens, right_first, [&](const fleet::Node& leaf) { visit_leaf(leaf, visit); });
  }

  template <class Opens, class RightFirst, class Body>
  void for_each_leaf(Opens&& opens, RightFirst&& right_first, Body&& body) const {
    if (tree_.platforms.empty()) return;
    std::size_t stack[40], depth = 0, leaves = 0;
    stack[depth++] = 1;
    while (depth > 0) {
      for (std::size_t number = stack[--depth]; opens(tree_.nodes[number]);) {
        if (tree_.is_leaf(number)) {
          body(tree_.nodes[number]);
          if (++leaves % 16 == 0) team_.check();
          break;
        }
        number = 2 * number + (right_first(tree_.splits[number]) ? 1 : 0);
        stack[depth++] = number ^ 1;
      }
    }
  }

  // Two loops, so that the one for smooth ground has no call in it.
  template <class Visit>
  void visit_leaf(const fleet::Node& leaf, Visit& visit) const {
    from_.has_ground() ? visit_each<true>(leaf, visit) : visit_each<false>(leaf, visit);
  }

  template <bool has_ground, class Visit>
  void visit_each(const fleet::Node& leaf, Visit& visit) const {
    for (const fleet::Platform& platform :
         std::span(tree_.platforms).subspan(leaf.first, leaf.end - leaf.first)) {
      const Points way = from_.way_to(platform.at);
      const Doubles range = squared_length(way);
      const Lanes shown = from_.above_mask(range, platform.lift);
      visit(platform, range, has_ground ? from_.over_horizon(way, shown) : shown);
    }
  }

  Doubles range_to(const fleet::Node& node) const {
    const auto gap = [&](std::size_t axis) {
      const Doubles at = users()[axis];
      return at - xsimd::clip(at, Doubles(node.lo[axis]), Doubles(node.hi[axis]));
    };
    return squared_length(gap(0), gap(1), gap(2));
  }

  const fleet::Tree& tree_;
  const Viewpoint& from_;
  Team& team_;
  std::optional<Listed> listed_;
  Doubles ranges_[most_listed + fleet::Tree::leaf_size];
  double indices_[most_listed + fleet::Tree::leaf_size];
};

}  // namespace scrcox::SCRCOX_TARGET
