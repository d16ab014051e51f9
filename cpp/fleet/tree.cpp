#include "fleet/tree.hpp"

#include <algorithm>
#include <bit>
#include <limits>

namespace scrcox::fleet {
namespace {

void bound(Node& node, std::span<const Platform> platforms) {
  constexpr double far = std::numeric_limits<double>::max();
  Point lo{far, far, far}, hi{-far, -far, -far};
  double lift = 0;
  for (const Platform& platform : platforms.subspan(node.first, node.end - node.first)) {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      lo[axis] = std::min(lo[axis], platform.at[axis]);
      hi[axis] = std::max(hi[axis], platform.at[axis]);
    }
    lift = std::max(lift, platform.lift);
  }
  node = {lo, hi, lift, node.first, node.end};
}

void build(Tree& tree, std::size_t number, Team& team) {
  Node& node = tree.nodes[number];
  bound(node, tree.platforms);
  if (tree.is_leaf(number)) return;
  std::size_t axis = 0;
  for (std::size_t other = 1; other < 3; ++other) {
    if (node.hi[other] - node.lo[other] > node.hi[axis] - node.lo[axis]) axis = other;
  }
  const std::uint32_t middle = node.first + (node.end - node.first) / 2;
  const auto begin = tree.platforms.begin();
  std::uint32_t comparisons = 0;
  std::nth_element(begin + node.first, begin + middle, begin + node.end,
                   [&](const Platform& a, const Platform& b) {
                     if (++comparisons % (1u << 20) == 0) team.check();
                     return a.at[axis] < b.at[axis];
                   });
  tree.splits[number] = {tree.platforms[middle].at[axis], axis};
  tree.nodes[2 * number].first = node.first;
  tree.nodes[2 * number].end = tree.nodes[2 * number + 1].first = middle;
  tree.nodes[2 * number + 1].end = node.end;
}

void build_subtree(Tree& tree, std::size_t number, Team& team) {
  build(tree, number, team);
  if (tree.is_leaf(number)) return;
  build_subtree(tree, 2 * number, team);
  build_subtree(tree, 2 * number + 1, team);
}

}  // namespace

Tree::Tree(std::span<const double> positions, double radius, Team& team) : earth_radius(radius) {
  const std::size_t count = positions.size() / 3;
  platforms.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    if (i % 65536 == 0) team.check();
    const Point at{positions[3 * i], positions[3 * i + 1], positions[3 * i + 2]};
    platforms.push_back({at, lift_of(at, radius), static_cast<double>(i)});
  }
  const std::size_t leaves = std::bit_ceil((count + leaf_size - 1) / leaf_size);
  splits.resize(leaves);
  nodes.resize(2 * leaves);
  nodes[1].end = static_cast<std::uint32_t>(count);

  // Level by level at the top, then whole subtrees that fit in the cache.
  std::size_t level = 1;
  for (; leaves / level > 128; level *= 2) {
    team.for_each(level, [&](std::size_t i, std::size_t) { build(*this, level + i, team); });
  }
  team.for_each(level, [&](std::size_t i, std::size_t) { build_subtree(*this, level + i, team); });
}

}  // namespace scrcox::fleet
