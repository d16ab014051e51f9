// The rings that pass exactly as near to the user as the server does, for a whole panel of servers.
//
// Such a ring is named by an angle beta (rings/crossing.hpp). Each lane of the vectors holds one
// server, and all the servers use the same nodes in beta, so one pass gives every server's share of
// the exponent and its own-ring term.
#pragma once

#include <span>
#include <vector>

#include "analysis/plain/batched/lane_series.hpp"
#include "analysis/plain/batched/servers.hpp"
#include "analysis/rings/population.hpp"

namespace scrcox::SCRCOX_TARGET {

class CrossingLanes {
 public:
  CrossingLanes(const Geometry& geometry, const Link& link, std::span<const double> loads)
      : geometry_(geometry),
        link_(link),
        gamma_(geometry.ring_angle),
        loads_(loads),
        population_(geometry),
        arc_rule_(link.exponent, geometry.zenith_hav()) {}

  // Sizes the rules for a relative error. Returns false if the rings are too wide for one rule.
  bool aim(const Servers& servers, double error) {
    error_ = error;
    points_ = arc_rule_.mirrored_points(servers.growth, error / 2);
    if (points_ > most_points) return false;
    // Both series alternate, so each is off by less than the first term that is left out. They
    // stop as soon as that changes a loss by an eighth of the error.
    const GaussRule& rule = gauss_rule(2 * points_);
    const double half_exponent = link_.exponent / 2, least = error / 8;
    for (std::size_t i = 0; i < points_; ++i) {
      // hav(t L) as a polynomial in L^2, with L up to pi.
      const double t = 1 - 2 * rule.at[i];
      Series& series = turns_[i];
      double term = t * t / 4, reach = pi * pi * servers.growth * half_exponent;
      for (series.count = 0; series.count < most_terms; reach *= pi * pi) {
        if (series.count > 1 && std::abs(term) * reach < least) break;
        const auto power = static_cast<double>(2 * series.count + 4);
        series.terms[series.count++] = term;
        term *= -t * t / (power * (power - 1));
      }
    }
    // (1 + x)^(exponent / 2), if x is small enough for that to beat a logarithm and an exponential.
    power_.count = 0;
    for (double term = 1, reach = 1;
         static_cast<double>(power_.count) <= half_exponent || std::abs(term) * reach > least;) {
      if (power_.count == most_terms || servers.growth > 1) {
        power_.count = 0;
        break;
      }
      const auto order = static_cast<double>(power_.count);
      power_.terms[power_.count++] = term;
      term *= (half_exponent - order) / (order + 1), reach *= servers.growth;
    }
    return true;
  }

  // Appends panels over beta, graded as in Crossing::append toward the narrowest feature of any
  // lane. A lane's feature is left alone if it adds less than `slight`: returns what those add.
  double append(std::vector<Panel>& panels, const Servers& servers, double slight) const {
    constexpr double finest = 0.2;  // the narrowest feature that one panel is sure to see
    const double per_ring = geometry_.per_ring;
    Doubles lost(0);
    const auto narrowest = [&](const PerNode& sin_phi) {
      Doubles least(1);
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles sine = xsimd::abs(sin_phi[s]), sin_theta = servers.sin_theta[s];
        const Doubles turn = quotient(sine, xsimd::sqrt(sin_theta * gamma_.sine() + 1e-300));
        const Doubles peak = (pi / per_ring) * quotient(sine, sin_theta);
        const Doubles width = xsimd::min(2.0 * turn, 6.0 * peak);
        const Doubles most = servers.mass[s] * width * (per_ring / pi);
        least = xsimd::min(least, xsimd::select(most < slight, Doubles(1), width));
        lost += xsimd::select((most < slight) & (width < finest), most, Doubles(0));
      }
      return std::max(xsimd::reduce_min(least), 1e-12);
    };
    double lo = 0, hi = pi;
    for (double at = narrowest(servers.sin_gap); at < finest; lo = at, at *= 8)
      panels.push_back({lo, at});
    for (double at = narrowest(servers.sin_sum); at < finest; hi = pi - at, at *= 8)
      panels.push_back({pi - at, hi});
    // Fitted: one panel has this error with the peak that the serving ring's other platforms make.
    const double others = per_ring - (geometry_.poisson ? 0 : 5);
    append_panels(panels, {lo, hi}, others > 0 && 1e-19 * std::pow(others, 12) > error_ ? 2 : 1);
    return xsimd::reduce_add(lost);
  }

  // Takes only this many of the lowest loads from now on.
  //
  // As functions of load / (1 + load), the sums are nearly polynomials, so many loads are
  // interpolated from a few probes. Term k of their Chebyshev series is about the coefficient of
  // t^k in G(1 + t reach), which `growth` spreads a little.
  void take_loads(std::size_t live, const Servers& servers) {
    live_ = live, probes_ = 0, exponent_tail = own_tail = 0;
    if (live < 8) return;
    const double lo = loads_[0] / (1 + loads_[0]), hi = loads_[live - 1] / (1 + loads_[live - 1]);
    middle_ = (lo + hi) / 2, half_ = (hi - lo) / 2;
    if (!(half_ > 1e-6) || hi > 0.9999) return;
    const double reach = half_ / 2 * link_.activity;
    const double spread = half_ / 2 * servers.growth * link_.exponent / 2;
    // G is smaller in the middle of the range than at its low end. The 1.5 would be 2 for high k.
    double term = std::exp(-1.5 * reach * geometry_.per_ring), spreading = 1;
    for (std::size_t k = 1; k + 6 <= live; ++k) {
      const auto order = static_cast<double>(k);
      term *=
          reach * std::max(0.0, geometry_.per_ring - (geometry_.poisson ? 0 : order - 1)) / order;
      spreading = spreading * spread + term;
      // Two more terms than are needed make the check, and three loads pay for interpolating.
      if (spreading < error_ && k % 2 == 0) {
        probes_ = k + 2;
        if (chebyshev_.size() != probes_) chebyshev_ = ChebyshevPoints(probes_);
        return;
      }
    }
  }

  // Adds to four blocks, each of every load and lane: the exponent, the own-ring term, their
  // errors.
  SCRCOX_HOT void add(const Servers& servers, const Panel& panel, double* row) {
    const Nodes nodes(panel);
    lay(servers, nodes);
    if (probes_ > 0 && !fit(servers, nodes)) probes_ = 0;
    const std::size_t block = loads_.size() * Nodes::padded;
    for (std::size_t k = 0; k < live_; ++k) {
      Sums sums;
      if (probes_ > 0) {
        const Bundle x((loads_[k] / (1 + loads_[k]) - middle_) / half_);
        for (std::size_t part = 0; part < sums.size(); ++part) sums[part] = series_[part].at(x);
      } else {
        sums = sums_at(servers, nodes, loads_[k]);
      }
      add_to(row, row + 2 * block, k, sums[0], sums[1]);
      add_to(row + block, row + 3 * block, k, sums[2], sums[3]);
    }
  }

  // What interpolation may have added to each, since take_loads.
  double exponent_tail = 0, own_tail = 0;

 private:
  using Sums = std::array<Bundle, 4>;  // the exponent and the own-ring term, each with its excess

  SCRCOX_HOT Sums sums_at(const Servers& servers, const Nodes& nodes, double one_load) const {
    const GaussRule& rule = gauss_rule(2 * points_);
    PerNode load;
    load.fill(Doubles(one_load));
    const Doubles strength(2 * link_.activity * one_load);  // half a rule's weights add to 1/2
    Sums sums;
    for (PerNode& each : sums) each.fill(Doubles(0));
    for (std::size_t j = 0; j < Nodes::used; ++j) {
      const PerNode* arc = &losses_[j * points_];
      PerNode slope, hit = fractions(points_, load, [&](std::size_t i, std::size_t s) {
                       return ArcNode{arc[i][s], Doubles(rule.weight[i])};
                     });
      for (std::size_t s = 0; s < slices; ++s)
        hit[s] = xsimd::fnma(beyond_[j][s], xsimd::fnma(hit[s], strength, Doubles(1)), Doubles(1));
      population_.hit_each(hit, slope);
      const double weight = nodes.weight[j], excess = nodes.excess[j];
      for (std::size_t s = 0; s < slices; ++s) {
        sums[0][s] = xsimd::fma(hit[s], Doubles(weight * sines_[j]), sums[0][s]);
        sums[1][s] = xsimd::fma(hit[s], Doubles(excess * sines_[j]), sums[1][s]);
        sums[2][s] = xsimd::fma(slope[s], Doubles(weight), sums[2][s]);
        sums[3][s] = xsimd::fma(slope[s], Doubles(excess), sums[3][s]);
      }
    }
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles density = servers.sin_theta[s] * (geometry_.rings * gamma_.sine() / 2);
      sums[0][s] *= density, sums[1][s] *= density, sums[2][s] *= 1 / pi, sums[3][s] *= 1 / pi;
    }
    return sums;
  }

  // Fits each sum to the probes. Returns false if their last terms are too large.
  bool fit(const Servers& servers, const Nodes& nodes) {
    for (auto& values : at_probes_) values.resize(probes_);
    for (std::size_t m = 0; m < probes_; ++m) {
      const double share = middle_ + half_ * chebyshev_[m];
      const Sums sums = sums_at(servers, nodes, share / (1 - share));
      for (std::size_t part = 0; part < sums.size(); ++part) at_probes_[part][m] = sums[part];
    }
    std::array<double, 4> tails;
    for (std::size_t part = 0; part < tails.size(); ++part) {
      series_[part].fit(chebyshev_, at_probes_[part]);
      // The mean own-ring term, over servers, is at least the chance that a ring is occupied.
      const double allowed = error_ * (part < 2 ? 1 : geometry_.occupied());
      tails[part] = series_[part].trim(allowed);
      if (!(tails[part] <= allowed)) return false;
    }
    exponent_tail += tails[0] + tails[1], own_tail += tails[2] + tails[3];
    return true;
  }

  // Rings that need more nodes on an arc are wide, and RingIntegral's pieces suit them better.
  static constexpr std::size_t most_points = GaussRule::most_points / 2;
  static constexpr std::size_t most_terms = 20;  // by then, hav L has met rounding

  struct Series {
    std::array<double, most_terms> terms;
    std::size_t count;

    PerNode at(const PerNode& x) const {
      PerNode sum;
      sum.fill(Doubles(terms[count - 1]));
      for (std::size_t i = count - 1; i-- > 0;) {
        for (std::size_t s = 0; s < slices; ++s)
          sum[s] = xsimd::fma(sum[s], x[s], Doubles(terms[i]));
      }
      return sum;
    }
  };

  // The rings of Crossing::rings, with nodes on their arcs from the far side in. Each step goes
  // through all the rings before the next, so that their chains of operations overlap.
  void lay(const Servers& servers, const Nodes& nodes) {
    alignas(64) std::array<double, Nodes::padded> havs;
    for (std::size_t s = 0; s < slices; ++s) {
      const Doubles beta = slice_of(nodes.at.data(), s), half_sine = quarter_sine(beta * 0.5);
      (2.0 * half_sine * quarter_sine((pi - beta) * 0.5)).store_aligned(&sines_[s * Doubles::size]);
      (half_sine * half_sine).store_aligned(&havs[s * Doubles::size]);
    }
    const double cos_gamma = gamma_.cosine(), sin_gamma = gamma_.sine();
    std::array<PerNode, Nodes::used> along, sin_phi;
    for (std::size_t j = 0; j < Nodes::used; ++j) {
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles across = servers.sin_theta[s] * sines_[j];
        along[j][s] = servers.sin_gap[s] + servers.sin_theta[s] * (2 * cos_gamma * havs[j]);
        sin_phi[j][s] = xsimd::sqrt(across * across + along[j][s] * along[j][s]);
      }
    }
    for (std::size_t j = 0; j < Nodes::used; ++j) {
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles across = servers.sin_theta[s] * sines_[j];
        beyond_[j][s] = upper_angle(across, -along[j][s], sin_phi[j][s]) * (1 / pi);
      }
    }
    for (std::size_t j = 0; j < Nodes::used; ++j) {
      PerNode square, span, farthest;
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles scale = servers.per_range[s] * sin_gamma;
        square[s] = beyond_[j][s] * beyond_[j][s] * (pi * pi);
        span[s] = sin_phi[j][s] * scale * square[s];
        farthest[s] = (sin_phi[j][s] + along[j][s]) * scale * 0.5;
        if (link_.exponent == 2 || power_.count == 0) farthest[s] += 1.0;
      }
      for (std::size_t i = 0; i < points_; ++i) {
        const PerNode turned = turns_[i].at(square);
        for (std::size_t s = 0; s < slices; ++s)
          losses_[j * points_ + i][s] = xsimd::fnma(span[s], turned[s], farthest[s]);
      }
    }
    for (std::size_t i = 0; i < Nodes::used * points_ && link_.exponent != 2; ++i) {
      if (power_.count > 0) {
        losses_[i] = power_.at(losses_[i]);
      } else {
        for (Doubles& loss : losses_[i]) loss = path_power(loss, link_.exponent);
      }
    }
  }

  const Geometry& geometry_;
  const Link& link_;
  Angle gamma_;
  std::span<const double> loads_;
  Population population_;
  ArcRule arc_rule_;

  std::size_t live_ = 0, probes_ = 0;
  double middle_ = 0, half_ = 1;
  ChebyshevPoints chebyshev_;
  std::array<std::vector<Bundle>, 4> at_probes_;
  std::array<LaneSeries, 4> series_;

  double error_ = 0;
  std::size_t points_ = 0;
  std::array<Series, most_points> turns_;
  Series power_;
  alignas(64) std::array<double, Nodes::padded> sines_;  // of beta
  std::array<PerNode, Nodes::used> beyond_;  // the share of each ring that is beyond the server
  std::array<PerNode, Nodes::used * most_points> losses_;  // on that arc, over the server's
};

}  // namespace scrcox::SCRCOX_TARGET
