// Coverage under a sky when the nearest platform serves: equation 10 of docs/model.md.
//
// The outer integral is over the server's angle. Inside it, the mean over the server's shadowing
// takes coverage at points of a lattice, which every angle and threshold shares.
#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "analysis/link_series.hpp"
#include "analysis/outer_rule.hpp"
#include "analysis/rings/serving.hpp"
#include "analysis/sky/nearest/nearest_tables.hpp"

namespace scrcox::SCRCOX_TARGET {

// The integrand at one angle. Holds scratch space, so each worker has its own.
class NearestIntegrand {
 public:
  NearestIntegrand(const SkySetting& setting, const NearestTables& tables, Team& team)
      : setting_(setting),
        tables_(tables),
        tier_(setting.problem.tiers[0]),
        geometry_(tier_.geometry),
        gamma_(geometry_.ring_angle),
        team_(team),
        rings_(geometry_) {}

  // Writes the integrand at each threshold, then a bound on its error.
  void operator()(double theta, double* out) {
    const Crossing crossing(geometry_, gamma_, theta);
    half_chord_ = std::sqrt(crossing.haversine());
    cell_ = static_cast<std::size_t>(std::ranges::upper_bound(tables_.cells.begin(),
                                                              tables_.cells.end() - 1, half_chord_,
                                                              {}, &Cell::hi) -
                                     tables_.cells.begin());
    inside_ = geometry_.rings * geometry_.occupied() * crossing.inside_share();
    // As for a plain link, errors may grow where the server is unlikely to be.
    precision_ = std::min(setting_.precision * SkySetting::damped(inside_), 1e-3);
    lay_clear_rings(theta);
    choose_points(crossing);
    append_crossing_panels(quadrature_.panels, geometry_, crossing, tables_.stops, crossing_zone);
    combine(integrate(crossing), geometry_.rings / 2 * crossing.sin_theta(), out);
  }

 private:
  enum Zone : int { crossing_zone, added, taken_away };

  // One point of a lattice at which coverage is needed.
  struct Point {
    const Lattice* lattice;
    long number;
    std::size_t place;  // of its first term, in a row
    double importance;  // about how much of the result it makes up
  };

  // What one state of the server adds at one threshold.
  struct Mean {
    LatticeRule rule;
    const Lattice* lattice;
    double chance;
    long lo, hi;  // lower points are as good as `lo`, and higher ones as zero
  };

  // Rings that stay clear of the server's circle are whole panels of the tables, and a part of one.
  // That part is measured from the nearer end of its panel, as the other end may be a root.
  void lay_clear_rings(double theta) {
    surely_.assign(tables_.columns, 0.0);
    clear_.assign(tables_.columns, 0.0);
    for (const bool beyond : {true, false}) {
      const double edge = beyond ? gamma_.value + theta : gamma_.value - theta;
      if (edge <= tables_.leaves.front().panel.lo) continue;
      const auto& leaf =
          *std::ranges::upper_bound(tables_.leaves.begin(), tables_.leaves.end() - 1, edge, {},
                                    [](const auto& each) { return each.panel.hi; });
      const Panel& whole = leaf.panel;
      const bool low = edge - whole.lo < whole.hi - edge, subtract = low == beyond;
      const Zone zone = subtract ? taken_away : added;
      append_panels(quadrature_.panels, low ? Panel{whole.lo, edge, whole.rough_lo, false, zone}
                                            : Panel{edge, whole.hi, false, whole.rough_hi, zone});
      const std::vector<double>& rest = beyond ? leaf.after : leaf.before;
      for (std::size_t i = 0; i < tables_.columns; ++i) {
        surely_[i] += rest[i];
        clear_[i] += rest[i] + (subtract ? leaf.own[i] : 0);
      }
    }
  }

  double noise_at(const Lattice& lattice, long point) const {
    if (tier_.link.noise == 0) return 0;
    const double log_count = static_cast<double>(point) * lattice.step + tier_.log_noise();
    return std::exp(std::min(log_count, 200.0)) * setting_.problem.order /
           lattice.kind->fading.scale;
  }

  // Bounds on the chances that the link holds and that it fails, given that no platform is nearer.
  double most_to_hold(const Lattice& lattice, long point) {
    if (lattice.kind->terms() == 1 && !geometry_.fixed_rings)
      return std::exp(
          -std::min(surely_[lattice.column_of(point)] + noise_at(lattice, point), 690.0));
    series_.start(lattice.kind->tail, noise_at(lattice, point));
    series_.add_rings(geometry_, &surely_[lattice.column_of(point)], lattice.kind->terms(), true);
    return series_.finish(nullptr).first;
  }
  double most_to_fail(const Lattice& lattice, long point, double near_platforms) const {
    const std::size_t column = lattice.column_of(point);
    const double each = tables_.most_beyond[cell_ * tables_.columns + column];
    return std::min(1.0, noise_at(lattice, point) + 2 * surely_[column] + near_platforms * each);
  }

  // Wide shadowing reaches far into where the link surely holds or surely fails. Such points are
  // not worked out.
  void choose_points(const Crossing& crossing) {
    const Segment* const segment = tables_.cells[cell_].segment;
    const Paths paths = tables_.maker.paths_at(*segment, half_chord_);
    const double reach =
        std::min(pi, 4 * (crossing.theta() + gamma_.value) + 4 * std::sqrt(geometry_.zenith_hav()));
    const double near_platforms = geometry_.per_ring * (1 + geometry_.rings * hav(reach));
    const std::size_t count = setting_.log_thresholds.size();
    means_.resize(count * tables_.maker.sky().states.size());
    points_.clear();
    width_ = 0;
    for (std::size_t i = 0; i < means_.size(); ++i) {
      const Path& path = paths[i / count];
      Mean& mean = means_[i];
      mean.chance = path.chance;
      if (mean.chance == 0) continue;
      const Lattice& lattice = *(mean.lattice = &tables_.lattice_for(segment, i / count));
      mean.rule.lay(lattice.smoothness, lattice.step,
                    setting_.log_thresholds[i % count] - path.median, path.spread);
      const auto weight = [&](long point) {
        return mean.chance *
               std::abs(mean.rule.weights[static_cast<std::size_t>(point - mean.rule.first)]);
      };
      mean.lo = mean.rule.first, mean.hi = mean.lo + static_cast<long>(mean.rule.count) - 1;
      for (double lost = 0; mean.hi > mean.lo; --mean.hi) {
        if ((lost += weight(mean.hi) * most_to_hold(lattice, mean.hi)) > precision_ / 4) break;
      }
      for (double below = 0; mean.lo < mean.hi; ++mean.lo) {
        below += weight(mean.lo);
        if (below * most_to_fail(lattice, mean.lo + 1, near_platforms) > precision_ / 4) break;
      }
      for (long point = mean.lo; point <= mean.hi; ++point) {
        Point& needed = point_for(lattice, point);
        needed.importance = std::max(needed.importance, weight(point));
      }
    }
  }

  Point& point_for(const Lattice& lattice, long number) {
    places_.resize(tables_.columns);
    std::size_t& place = places_[lattice.column_of(number)];
    if (place >= points_.size() || points_[place].lattice != &lattice ||
        points_[place].number != number) {
      place = points_.size();
      points_.push_back({&lattice, number, width_, 0});
      width_ += lattice.kind->terms();
    }
    return points_[place];
  }

  // Returns each point's exponent, each point's own-ring term, and the error of either.
  std::span<const double> integrate(const Crossing& crossing) {
    const auto evaluate = [&](std::span<const Panel> panels, double* row) {
      team_.check();
      for (const Panel& panel : panels) {
        panel.zone == crossing_zone
            ? sum_panel<true>({geometry_, panel, crossing, half_chord_}, 1, row)
            : sum_panel<false>({geometry_, panel}, panel.zone == added ? 1 : -1, row);
        row += 2 * width_ + 2;
      }
    };
    const auto tolerate = [&](std::span<const double> totals, std::span<double> tolerances) {
      double own = geometry_.occupied(), exponent = 1;
      for (const Point& point : points_) {
        own = std::max(own, totals[width_ + point.place]);
        exponent = std::max(exponent, std::abs(totals[point.place]));
      }
      tolerances[0] = 2 * precision_ + setting_.rounding * exponent;
      tolerances[1] = (2 * precision_ + setting_.rounding) * own;
    };
    return quadrature_.integrate(2 * width_, 2, 60 + 2 * quadrature_.panels.size(), evaluate,
                                 tolerate);
  }

  template <bool crosses>
  SCRCOX_HOT void sum_panel(const PanelRings& rings, double sign, double* row) {
    const double from = crosses ? half_chord_ : 0;
    const auto [first, count] = RingMeans::cells_met(tables_.cells, rings, from);
    ring_means_.lay(std::span(tables_.cells).subspan(first, count), rings, from, precision_);
    Sliced<Doubles> by_density, by_beta, g_excess, own_excess;
    for (std::size_t s = 0; s < slices; ++s) {
      by_density[s] = rings.weight(s) * rings.density[s] * sign;
      by_beta[s] = rings.weight(s) * (1 / pi);
      g_excess[s] = own_excess[s] = Doubles(0);
    }
    const std::size_t padded = (width_ / Doubles::size + 1) * Doubles::size;
    sums_.resize(2 * padded, Doubles(0));
    for (const Point& point : points_) {
      const ServerKind& kind = *point.lattice->kind;
      // The excess is that of one sum over all points, weighted about as the result weights them.
      rings_.expand<crosses>(
          ring_means_, tables_.table, first, point.lattice->column_of(point.number), kind.terms(),
          ring_means_.nearer, [&](std::size_t j, std::size_t s, Doubles g, Doubles own) {
            const double share = point.importance * kind.tail[j];
            const auto add = [&](Doubles& sum, Doubles value, Doubles weight) {
              sum = s == 0 ? value * weight : xsimd::fma(value, weight, sum);
            };
            add(sums_[point.place + j], g, by_density[s]);
            g_excess[s] += g * (j == 0 ? point.importance : -share / 2);
            if constexpr (crosses) {
              add(sums_[padded + point.place + j], own, by_beta[s]);
              own_excess[s] += own * share;
            }
          });
    }
    lanes_.resize(2 * padded);
    for (std::size_t i = 0; i < (crosses ? 2 : 1) * padded; i += Doubles::size) {
      xsimd::haddp(&sums_[i]).store_unaligned(&lanes_[i]);
    }
    std::copy_n(lanes_.begin(), width_, row);
    if constexpr (crosses) std::copy_n(&lanes_[padded], width_, row + width_);
    Doubles g_error(0), own_error(0);
    for (std::size_t s = 0; s < slices; ++s) {
      g_error += g_excess[s] * rings.excess(s) * rings.density[s];
      own_error += own_excess[s] * rings.excess(s) * (1 / pi);
    }
    row[2 * width_] = std::abs(xsimd::reduce_add(g_error));
    row[2 * width_ + 1] = std::abs(xsimd::reduce_add(own_error));
  }

  void combine(std::span<const double> totals, double density, double* out) {
    holds_.resize(points_.size());
    double most = 0, most_without_own = 0;
    for (std::size_t i = 0; i < points_.size(); ++i) {
      const Point& point = points_[i];
      const Lattice& lattice = *point.lattice;
      const std::size_t terms = lattice.kind->terms(), column = lattice.column_of(point.number);
      exponent_.resize(terms);
      for (std::size_t j = 0; j < terms; ++j)
        exponent_[j] = std::max(0.0, totals[point.place + j] + clear_[column + j]);
      exponent_[0] += inside_;
      series_.start(lattice.kind->tail, noise_at(lattice, point.number));
      series_.add_rings(geometry_, exponent_.data(), terms, true);
      const auto [without_own, with_own] = series_.finish(&totals[width_ + point.place]);
      holds_[i] = with_own;
      most = std::max(most, with_own), most_without_own = std::max(most_without_own, without_own);
    }
    const std::size_t count = setting_.log_thresholds.size();
    for (std::size_t i = 0; i < means_.size(); ++i) {
      const Mean& mean = means_[i];
      if (mean.chance == 0) continue;
      for (long point = mean.rule.first; point <= mean.hi; ++point) {
        const double held = holds_[places_[mean.lattice->column_of(std::max(point, mean.lo))]];
        out[i % count] += density * mean.chance * held *
                          mean.rule.weights[static_cast<std::size_t>(point - mean.rule.first)];
      }
    }
    const double share = totals[2 * width_] + 2 * precision_ + setting_.relative_error(inside_) +
                         2 * tables_.whole_error * SkySetting::damped(inside_);
    std::fill_n(out + count, count,
                density * (most * share + most_without_own * totals[2 * width_ + 1]));
  }

  const SkySetting& setting_;
  const NearestTables& tables_;
  const Tier& tier_;
  const Geometry& geometry_;
  Angle gamma_;
  Team& team_;

  double half_chord_ = 0, inside_ = 0, precision_ = 0;
  std::size_t cell_ = 0, width_ = 0;
  // By column: the exponent of the clear rings in whole panels, and with a part still to correct.
  std::vector<double> surely_, clear_;
  std::vector<Mean> means_;
  std::vector<Point> points_;
  std::vector<std::size_t> places_;  // by column: where in `points_`, if that point is there at all

  Quadrature quadrature_;
  RingMeans ring_means_;
  RingSeries rings_;
  LinkSeries series_;
  std::vector<Doubles> sums_;
  std::vector<double> lanes_, holds_, exponent_;
};

// The first panels over the server's angle: the cells, and where a ring through the server begins
// to reach past a rough edge.
inline void lay_nearest_panels(std::vector<Panel>& panels, const Geometry& geometry,
                               std::span<const Cell> cells, double end) {
  const double gamma = geometry.ring_angle;
  std::vector<Stop> stops{{gamma}};
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const double edge = 2 * std::asin(cells[i].hi);
    const bool rough = i + 1 == cells.size() || cells[i + 1].rough;
    const bool joint = rough || cells[i + 1].segment != cells[i].segment;
    stops.push_back({edge, rough && gamma > 0, false, joint ? 0 : cells[i].hi - cells[i].lo});
    if (rough && gamma < edge) stops.push_back({std::abs(edge - 2 * gamma)});
  }
  // In a dense network the serving law is a narrow peak.
  for (double at = end / 3; at > angle_holding(geometry); at /= 3)
    stops.push_back({at, false, false, at / 2});
  append_between(panels, 0, end, std::move(stops));
}

inline void integrate_nearest(const SkySetting& setting, std::span<analysis::Estimate> out,
                              Team& team) {
  const Tier& tier = setting.problem.tiers[0];
  const Geometry& geometry = tier.geometry;
  const double end = serving_reach(geometry, tier.link.visible_angle(geometry), setting.tail);
  const NearestTables tables(setting, std::sin(end / 2), team);
  Quadrature quadrature;
  lay_nearest_panels(quadrature.panels, geometry, tables.cells, end);
  OuterRule rule{1, setting.log_thresholds.size(), setting.tolerance, setting.rounding};
  rule.spare = setting.tolerance * error_budget::skipped_nodes *
               std::min(1.0, setting.platforms / geometry.per_ring);
  rule.most_panels += 3 * quadrature.panels.size();
  std::vector<std::optional<NearestIntegrand>> workers(team.width());
  const auto integrand = [&](double theta, std::size_t worker, double* values) {
    if (!workers[worker]) workers[worker].emplace(setting, tables, team);
    (*workers[worker])(theta, values);
  };
  const auto most_at = [&](double theta) { return geometry.rings * geometry.per_ring * theta / 2; };
  rule.run(quadrature, team, integrand, most_at, out);
}

}  // namespace scrcox::SCRCOX_TARGET
