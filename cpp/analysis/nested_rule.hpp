// A panel's rule in two stages: the 7 Gauss nodes, and then the 8 that Kronrod adds.
//
// The rows of a table cut the integrals into many short panels, for which the first stage is
// enough.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "core/quadrature.hpp"
#include "core/simd.hpp"

namespace scrcox::SCRCOX_TARGET {

enum class Stage { gauss, kronrod };

// A value at each node of one stage. The first stage is padded with a node of no weight.
inline constexpr std::size_t stage_nodes = 8, stage_slices = stage_nodes / Doubles::size;
using Octet = std::array<Doubles, stage_slices>;

struct alignas(64) StageValues : std::array<double, stage_nodes> {
  StageValues() = default;
  explicit StageValues(const Octet& values) {
    for (std::size_t s = 0; s < stage_slices; ++s)
      values[s].store_aligned(data() + s * Doubles::size);
  }
  Doubles slice(std::size_t s) const { return Doubles::load_aligned(data() + s * Doubles::size); }
};

// Where node i of a stage is among the panel's Nodes.
constexpr std::size_t node_of(Stage stage, std::size_t i) {
  return 2 * i + (stage == Stage::gauss ? 1 : 0);
}

// The weights are Kronrod's in both stages, so that the whole rule is a plain sum of `terms`, which
// are the integrand times the weight.
struct StageNodes {
  StageNodes(const Panel& panel, Stage stage) {
    const Nodes nodes(panel);
    for (std::size_t i = 0; i < stage_nodes; ++i)
      at[i] = nodes.at[node_of(stage, i)], weight[i] = nodes.weight[node_of(stage, i)];
  }

  StageValues at, weight;
};

struct NestedRule {
  constexpr NestedRule() {
    for (std::size_t i = 0; i + 1 < stage_nodes; ++i) {
      const std::size_t node = node_of(Stage::gauss, i);
      to_gauss[i] = 1 - tables::excess[node] / tables::kronrod_weights[node];
      const double x = tables::kronrod_nodes[node];
      double below = 1, legendre = x;
      for (std::size_t n = 2; n <= 6; ++n) {
        const auto degree = static_cast<double>(n);
        const double above = ((2 * degree - 1) * x * legendre - (degree - 1) * below) / degree;
        below = legendre, legendre = above;
        if (n >= 3) to_legendre[i][n - 3] = to_gauss[i] * legendre;
      }
    }
  }

  double gauss_sum(const StageValues& terms) const {
    double sum = 0;
    for (std::size_t i = 0; i < stage_nodes; ++i) sum += to_gauss[i] * terms[i];
    return sum;
  }

  // The error of the first stage alone, which is about the integrand's Legendre coefficient of
  // degree 14. The nodes give those up to degree 6, in pairs so that no symmetry hides them. If
  // they went on falling as they do, it would be the last pair times the fourth power of its ratio
  // to the pair before. We take three times the square, as the fall is seldom steady yet, and never
  // less than `least`, since a weak kink can hide under them: the coefficients of x^(3/2) at an end
  // fall to 0.03.
  double gauss_error(const StageValues& terms, double least) const {
    const auto [before, last] = pairs_squared(terms);
    return std::sqrt(last) * (last < before ? std::max(3 * last / before, least) : 3);
  }

  // The whole difference between the two rules, which is the error of the first.
  double excess(const StageValues& first, const StageValues& second) const {
    double sum = 0;
    for (std::size_t i = 0; i < stage_nodes; ++i) sum += (1 - to_gauss[i]) * first[i] + second[i];
    return std::abs(sum);
  }

  // The error of both stages, which is about the coefficient of degree 23. That is as far again as
  // from the last pair to the excess. We take only the root of their ratio, and at least 0.1.
  double kronrod_error(const StageValues& first, const StageValues& second) const {
    const double gap = excess(first, second), last = std::sqrt(pairs_squared(first).second);
    return gap * (gap < last ? std::max(std::sqrt(gap / last), 0.1) : 1);
  }

  // The squared sizes of the orthonormal coefficients of degrees 3 and 4, and of 5 and 6.
  std::pair<double, double> pairs_squared(const StageValues& terms) const {
    std::array<double, 4> c{};
    for (std::size_t i = 0; i < stage_nodes; ++i) {
      for (std::size_t n = 0; n < c.size(); ++n) c[n] += to_legendre[i][n] * terms[i];
    }
    return {7 * c[0] * c[0] + 9 * c[1] * c[1], 11 * c[2] * c[2] + 13 * c[3] * c[3]};
  }

  alignas(64) double to_gauss[stage_nodes]{};  // Gauss's weights over Kronrod's
  double to_legendre[stage_nodes][4]{};        // for the degrees 3 to 6
};

inline constexpr NestedRule nested_rule;

}  // namespace scrcox::SCRCOX_TARGET
