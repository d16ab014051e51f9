// The serving platforms at the nodes of one outer panel, one in each lane.
#pragma once

#include "analysis/rings/arc_rule.hpp"
#include "analysis/rings/crossing.hpp"

namespace scrcox::SCRCOX_TARGET {

// What depends on the serving angle alone.
struct Servers {
  Servers(const Geometry& geometry, const Angle& gamma, const Nodes& nodes) {
    const double rings = geometry.rings, occupied = geometry.occupied();
    const double zenith = geometry.zenith_hav(), sin_gamma = gamma.sine();
    Doubles most_growth(0), most_mass(0);
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles theta = xsimd::max(slice_of(nodes.at.data(), s), Doubles(1e-100));
      const Doubles sine = quarter_sine(0.5 * theta), cosine = quarter_sine(0.5 * (pi - theta));
      hav[s] = sine * sine;
      per_range[s] = inverse(hav[s] + zenith);
      sin_theta[s] = 2.0 * sine * cosine;
      const Doubles turned = sin_gamma * (1.0 - 2.0 * hav[s]);
      sin_gap[s] = turned - gamma.cosine() * sin_theta[s];
      sin_sum[s] = turned + gamma.cosine() * sin_theta[s];
      const Doubles half_gap =
          xsimd::max(sine * gamma.half_cosine - cosine * gamma.half_sine, Doubles(0));
      inside[s] = rings * occupied * half_gap * half_gap;
      mass[s] = slice_of(nodes.weight.data(), s) * sin_theta[s] * (rings / 2);
      const Doubles widest = xsimd::min(sin_theta[s] + sin_gamma, Doubles(1));  // bounds sin phi
      most_growth = xsimd::max(most_growth, widest * sin_gamma * per_range[s]);
      most_mass += mass[s] * exp_of(-rings * occupied * hav[s]);
    }
    growth = xsimd::reduce_max(most_growth);
    most = std::min(1.0, geometry.per_ring * xsimd::reduce_add(most_mass));
  }

  PerNode hav, per_range, sin_theta;
  PerNode sin_gap, sin_sum;  // of gamma - theta, and of gamma + theta
  PerNode inside;  // the mean number of occupied rings that lie wholly nearer than the server
  PerNode mass;    // the mean number of rings that a node stands for
  double growth;  // the most that the range grows round a crossing ring, as a share of the server's
  double most;    // a bound on the panel's integral
};

// The sum of weight / (loss + load) over an arc's nodes. Four fractions share one division.
template <class NodeAt>
inline PerNode fractions(std::size_t points, const PerNode& load, NodeAt node_at) {
  PerNode sum;
  for (std::size_t first = 0; first < points; first += 4) {
    PerNode top, bottom;
    for (std::size_t s = 0; s < slices; ++s) {
      const ArcNode node = node_at(first, s);
      top[s] = node.weight, bottom[s] = node.loss + load[s];
    }
    for (std::size_t i = first + 1; i < std::min(points, first + 4); ++i) {
      for (std::size_t s = 0; s < slices; ++s) {
        const ArcNode node = node_at(i, s);
        const Doubles below = node.loss + load[s];
        top[s] = xsimd::fma(top[s], below, node.weight * bottom[s]);
        bottom[s] *= below;
      }
    }
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles part = quotient(top[s], bottom[s]);
      sum[s] = first == 0 ? part : sum[s] + part;
    }
  }
  return sum;
}

// Adds the sums of load k, and the sizes of their excesses, to the blocks of a row.
inline void add_to(double* sums, double* errors, std::size_t k, const PerNode& sum,
                   const PerNode& excess) {
  sums += k * Nodes::padded, errors += k * Nodes::padded;
  for (std::size_t s = 0; s < slices; ++s) {
    (slice_of(sums, s) + sum[s]).store_unaligned(sums + s * Doubles::size);
    (slice_of(errors, s) + xsimd::abs(excess[s])).store_unaligned(errors + s * Doubles::size);
  }
}

}  // namespace scrcox::SCRCOX_TARGET
