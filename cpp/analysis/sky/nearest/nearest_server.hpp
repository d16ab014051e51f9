// Coverage under a sky when the nearest platform serves: equation 10 of docs/model.md.
//
// The outer integral is over the server's angle. Inside it, the mean over the server's shadowing
// and fading is a weighted sum of Laplace transforms, at the points of a lattice.
#pragma once

#include <optional>
#include <vector>

#include "analysis/rings/serving.hpp"
#include "analysis/sky/nearest/whole_rings.hpp"
#include "analysis/sky/ring_sums.hpp"

namespace scrcox::SCRCOX_TARGET {

// The integrand at one angle. Holds scratch space, so each worker has its own.
class NearestIntegrand {
 public:
  NearestIntegrand(const SkySetting& setting, const NearestTables& tables, const WholeRings& whole,
                   Team& team)
      : setting_(setting),
        tables_(tables),
        whole_(whole),
        geometry_(setting.problem.tiers[0].geometry),
        gamma_(geometry_.ring_angle),
        occupied_(geometry_.occupied()),
        team_(team),
        population_(geometry_) {}

  // Writes the integrand at each threshold, then a bound on its error.
  void operator()(double theta, double share_per_length, double* out) {
    team_.check();
    const std::size_t count = setting_.log_thresholds.size();
    const Crossing crossing(geometry_, gamma_, theta);
    const double half_chord = std::sqrt(crossing.haversine());
    const double density = geometry_.rings / 2 * crossing.sin_theta();
    lay_runs(half_chord);
    add_clear_rings(crossing);
    const double slight = setting_.allowance * share_per_length * error_budget::inner;
    const auto [lost, most] = trim_runs(density * geometry_.per_ring, slight);
    std::fill_n(out + count, count, lost);
    if (width_ == 0) return;

    // Where the server adds little, its arcs need not be precise.
    const double precision = std::clamp(slight / most, setting_.precision, 1e-3);
    const auto evaluate = [&](const Panel& panel, Stage stage, Octet* terms) {
      write_terms({geometry_, crossing, half_chord, panel, stage}, half_chord, precision, terms);
    };
    append_crossing_panels(sums_.panels, geometry_, crossing, whole_.stops, 0);
    sums_.start(geometry_, 2 * width_, evaluate);
    double error = 0;
    do {
      std::fill_n(out, count, 0.0), std::fill_n(out + count, count, lost);
      combine(density, precision + setting_.precision + setting_.rounding, out);
      error = sums_.weigh(slopes_.data());
    } while (
        sums_.refine(setting_.ring_error(share_per_length, out[0]), setting_.rounding, evaluate));
    for (std::size_t k = 0; k < count; ++k) out[count + k] += error;
  }

 private:
  // The points of one lattice that some states of the server need.
  struct Run {
    const Lattice* lattice;
    long first, last;
    Transforms transforms;
    std::vector<double> clear;  // the exponent but for the crossing rings, laid out as above
    std::size_t lo, hi;         // the points that are worked out, counted from `first`
    std::size_t place;          // of the first of those, among the columns of the rings
  };

  std::span<Run> runs() { return {runs_.data(), run_count_}; }

  void lay_runs(double half_chord) {
    const std::vector<Cell>& cells = tables_.cells;
    const Segment* const segment =
        std::ranges::upper_bound(cells.begin(), cells.end() - 1, half_chord, {}, &Cell::hi)
            ->segment;
    const Paths paths = tables_.maker.paths_at(*segment, half_chord);
    const std::vector<double>& thresholds = setting_.log_thresholds;
    std::array<Run*, most_states> run_of{};
    run_count_ = 0;
    for (std::size_t k = 0; k < tables_.maker.sky().states.size(); ++k) {
      const Path& path = paths[k];
      const Lattice& lattice = tables_.lattice_for(segment, k);
      const long first = std::max(
          lattice.bounds(thresholds.front() - path.median, path.spread).first, lattice.first);
      const long last = std::min(
          lattice.bounds(thresholds.back() - path.median, path.spread).second, lattice.last);
      if (path.chance == 0 || last < first) continue;
      Run* const other = run_count_ == 0 ? nullptr : &runs_[0];
      if (other && other->lattice == &lattice && first <= other->last && last >= other->first) {
        other->first = std::min(other->first, first), other->last = std::max(other->last, last);
        run_of[k] = other;
      } else {
        Run& run = *(run_of[k] = &runs_[run_count_++]);
        run.lattice = &lattice, run.first = first, run.last = last;
      }
    }
    for (Run& run : runs()) {
      run.transforms.reset(*run.lattice->kind, thresholds.size(),
                           static_cast<std::size_t>(run.last - run.first + 1));
      for (std::size_t k = 0; k < most_states; ++k) {
        for (std::size_t i = 0; i < thresholds.size() && run_of[k] == &run; ++i)
          run.lattice->add_weights(paths[k], thresholds[i], run.first, i, run.transforms, rule_);
      }
      run.transforms.gather_weights(thresholds);
    }
  }

  SCRCOX_HOT void add_clear_rings(const Crossing& crossing) {
    const double theta = crossing.theta();
    const double inside = geometry_.rings * occupied_ * crossing.inside_share();
    const WholeRings::Side beyond = whole_.side(gamma_.value + theta, true);
    std::optional<WholeRings::Side> around;
    if (gamma_.value - theta > whole_.least_anchor())
      around = whole_.side(gamma_.value - theta, false);
    for (Run& run : runs()) {
      Transforms& transforms = run.transforms;
      run.clear.resize(2 * transforms.apart());
      for (std::size_t part = 0; part < transforms.parts(); ++part) {
        const std::size_t first = run.lattice->column_of(run.first) + part * run.lattice->points();
        for (std::size_t j = 0; j < transforms.points(); j += Doubles::size) {
          Doubles sum = beyond.at(first + j) + (part == 0 ? inside : 0);
          if (around) sum += around->at(first + j);
          sum.store_unaligned(&run.clear[part * transforms.apart() + j]);
          (slice_of(transforms.doubt() + j, 0) + slice_of(&whole_.errors[first + j], 0))
              .store_unaligned(transforms.doubt() + j);
        }
      }
      start_with_noise(run);
    }
  }

  static void start_with_noise(Run& run) {
    const double step = run.lattice->step;
    run.transforms.start_with_noise(
        run.lattice->log_noise + static_cast<double>(run.first) * step,
        [&](std::size_t j) { return (lane_numbers() + static_cast<double>(j)) * step; });
  }

  // Shadowing reaches far into where the link surely fails, or where it has no weight. Drops such
  // points from the ends of the runs. Returns a bound on what they would add, and one on what the
  // rest add for each unit of relative error. `scale` bounds the density times the own-ring term.
  SCRCOX_HOT std::pair<double, double> trim_runs(double scale, double slight) {
    double lost = 0, most = 0;
    width_ = 0;
    for (Run& run : runs()) {
      Transforms& transforms = run.transforms;
      bounds_.resize(2 * transforms.apart());
      double* const sizes = &bounds_[transforms.apart()];
      // A shell of exactly N has N - 1 others, and on a ray no such simple bound.
      const double share = !geometry_.fixed_rings    ? 1
                           : transforms.parts() == 1 ? 1 - 1 / geometry_.rings
                                                     : 0;
      for (std::size_t j = 0; j < transforms.points(); j += Doubles::size) {
        const Doubles clear = xsimd::max(slice_of(&run.clear[j], 0), Doubles(0));
        const Doubles noise = slice_of(transforms.exponent() + j, 0);
        const Doubles bound =
            slice_of(transforms.importance() + j, 0) * scale * exp_of(-(clear * share + noise));
        bound.store_unaligned(&bounds_[j]);
        (bound * (2.0 + clear + noise)).store_unaligned(sizes + j);
      }
      // There are up to four ends.
      double below = 0, above = 0;
      for (run.hi = transforms.points(); run.hi > 0 && above + bounds_[run.hi - 1] < slight / 4;)
        above += bounds_[--run.hi];
      for (run.lo = 0; run.lo < run.hi && below + bounds_[run.lo] < slight / 4;)
        below += bounds_[run.lo++];
      lost += below + above;
      most += std::reduce(sizes + run.lo, sizes + run.hi);
      run.place = std::exchange(width_, width_ + transforms.parts() * (run.hi - run.lo));
    }
    return {lost, most};
  }

  // The columns are each point's exponent, and then each point's own-ring term.
  SCRCOX_HOT void write_terms(const StageRings& rings, double from, double precision,
                              Octet* terms) {
    const auto [first, met] = rings.bands_met(tables_.table.bands(), from);
    means_.lay(met, rings, from, precision);
    if (chances_.size() < width_ + Doubles::size) chances_.resize(2 * width_ + Doubles::size);
    const RingFactors factors{population_, means_.nearer, rings.weight, rings.own_weight};
    for (Run& run : runs()) {
      const std::size_t count = run.hi - run.lo,
                        column = run.lattice->column_of(run.first) + run.lo;
      for (std::size_t part = 0; part < run.transforms.parts(); ++part) {
        means_.means(tables_.table, first, column + part * run.lattice->points(), count,
                     &chances_[part * count]);
      }
      factors.write(chances_.data(), count, run.transforms.parts() == 2, terms + run.place,
                    terms + width_ + run.place);
    }
  }

  // Adds the integrand and its error to `out`, and finds its slope against each column.
  SCRCOX_HOT void combine(double density, double relative, double* out) {
    slopes_.resize(2 * width_);
    for (Run& run : runs()) {
      Transforms& transforms = run.transforms;
      const std::size_t count = run.hi - run.lo, apart = transforms.apart();
      const double* const rings = sums_.totals() + run.place;
      const bool complex = transforms.parts() == 2;
      start_with_noise(run);
      ring_slopes_.resize(count);
      for (std::size_t i = 0, j = run.lo; i < count; ++i, ++j) {
        const std::complex sum(run.clear[j] + rings[i],
                               complex ? run.clear[apart + j] + rings[count + i] : 0);
        ring_slopes_[i] = transforms.add_rings(geometry_, true, j, sum);
      }
      for (std::size_t part = 0; part < transforms.parts(); ++part)
        std::copy_n(rings + width_ + part * count, count, transforms.own() + part * apart + run.lo);
      transforms.combine(run.lo, run.hi, density, relative, out,
                         out + setting_.log_thresholds.size());
      double* const slopes = slopes_.data() + run.place;
      for (std::size_t i = 0; i < count; ++i)
        transforms.write_by_rings(run.lo + i, ring_slopes_[i], slopes + i, count);
      for (std::size_t part = 0; part < transforms.parts(); ++part) {
        std::copy_n(transforms.by_own() + part * apart + run.lo, count,
                    slopes + width_ + part * count);
      }
    }
  }

  const SkySetting& setting_;
  const NearestTables& tables_;
  const WholeRings& whole_;
  const Geometry& geometry_;
  Angle gamma_;
  double occupied_;
  Team& team_;
  Population population_;

  std::array<Run, most_states> runs_;
  std::size_t run_count_ = 0, width_ = 0;
  LatticeRule rule_;
  RingSums sums_;
  RingMeans means_;
  std::vector<Octet> chances_;
  std::vector<double> bounds_, slopes_;
  std::vector<std::complex<double>> ring_slopes_;
};

// The first panels over the server's angle: the cells, and with `kinks` where a ring through the
// server begins to reach past a rough edge.
inline void lay_nearest_panels(std::vector<Panel>& panels, const Geometry& geometry,
                               std::span<const Cell> cells, double end, bool kinks) {
  const double gamma = geometry.ring_angle;
  std::vector<Stop> stops{{gamma}};
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const double edge = 2 * std::asin(cells[i].hi);
    const bool rough = i + 1 == cells.size() || cells[i + 1].rough;
    const bool joint = rough || cells[i + 1].segment != cells[i].segment;
    stops.push_back({edge, rough && gamma > 0, false, joint ? 0 : cells[i].hi - cells[i].lo});
    if (kinks && rough && gamma < edge) stops.push_back({std::abs(edge - 2 * gamma)});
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
  const double end = serving_reach(geometry, tier.link.visible_angle(geometry), setting.tail / 2);
  const NearestTables tables(setting, std::sin(end / 2), team);
  if (tables.table.columns() == 0) return;  // noise drowns every server
  const WholeRings whole(setting, tables, team);
  OuterRule rule = setting.outer_rule();
  // Those kinks are slight. Above this tolerance (measured), it is cheaper to halve a panel that
  // feels one than to stop at them all.
  rule.trusts_decay = setting.tolerance < 2e-4;
  lay_nearest_panels(rule.panels(), geometry, tables.cells, end, rule.trusts_decay);
  rule.most_panels += 3 * rule.panels().size();
  std::vector<std::optional<NearestIntegrand>> workers(team.width());
  const auto integrand = [&](double theta, int zone, std::size_t worker, double* values) {
    if (!workers[worker]) workers[worker].emplace(setting, tables, whole, team);
    (*workers[worker])(theta, rule.share_per_length(zone), values);
  };
  rule.run(team, integrand, out);
}

}  // namespace scrcox::SCRCOX_TARGET
