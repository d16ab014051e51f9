// How a tolerance is shared among the sources of error in one exact value.
//
// Whatever each source really leaves is added into the reported error, so these shares decide only
// how hard each part works. They add up to under 1 even if the inner share is spent ten times.
#pragma once

namespace scrcox::error_budget {

// The outermost integral, whose nodes cost the most.
inline constexpr double outer = 1.0 / 2;
// Each inner part: a ring's arcs, the other rings, the serving ring, a table, a shadowing rule.
inline constexpr double inner = 1.0 / 32;
// The other rings and the serving ring together, where a whole panel of servers shares them.
inline constexpr double shared_rings = 1.0 / 4;
// The rule over the rings, under a sky.
inline constexpr double sky_rings = 1.0 / 8;
// The part of `outer` that may be left in panels that stop after their first seven nodes.
inline constexpr double gauss_only = 1.0 / 3;
// Rows of a long table that are merged.
inline constexpr double rows = 1.0 / 8;
// Serving platforms too far or too weak to be integrated over at all.
inline constexpr double tail = 1.0 / 64;
// Outer nodes of so little weight that they are not evaluated.
inline constexpr double skipped_nodes = 1.0 / 16;
// Terms of the fading series that are left out, or the error of its ray.
inline constexpr double series = 1.0 / 16;

// The mean rate integrates coverage over the threshold. Its own rule takes `outer`, and:
inline constexpr double rate_values = 1.0 / 4;  // the errors of the coverage values
inline constexpr double rate_tail = 1.0 / 16;   // the thresholds too low to be integrated over

// A long curve is interpolated. Its nodes' errors count 1.25 times, so these too add up to under 1.
inline constexpr double curve_nodes = 0.5;
inline constexpr double curve_tail = 0.375;  // the terms of its Chebyshev series that are left out

// A looser tolerance is treated as this one, since error estimates hold only once errors are small.
inline constexpr double loosest = 1e-2;

}  // namespace scrcox::error_budget

namespace scrcox {

// A cheap lower bound on exp(exponent / 2). An error in an exponent may grow so, since the weight
// that it has falls as exp(-exponent), and the total then only doubles.
template <class Number>
inline Number damped(Number exponent) {
  return 1.0 +
         exponent * (0.5 + exponent * (0.125 + exponent * (1.0 / 48 + exponent * (1.0 / 384))));
}

}  // namespace scrcox
