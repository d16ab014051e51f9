// Long tables of smooth curves, with runs of their rows replaced by polynomials.
//
// Each row of a table is a kink, which cuts all three integrals, so that the time would grow as the
// square of the rows. But coverage feels a table only through its mean against a smooth weight. A
// polynomial that is fitted by least squares has nearly the same means, so what it leaves counts
// only in the second order. Rows are merged only where a bound on that is within the error allowed.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/quadrature.hpp"
#include "radio/profile.hpp"

namespace scrcox::SCRCOX_TARGET {

class RowMerger {
 public:
  // Shorter tables would save less than the search costs.
  static bool is_long(const Curve& curve) { return curve.order == 2 && curve.edges.size() > 16; }

  // The curve is one of the profile's, and each of its units changes a level by `per_unit`. Its
  // values must stay between `low` and `high`.
  RowMerger(const Curve& curve, const Geometry& geometry, const Profile& profile, double per_unit,
            double low, double high, double allowed)
      : curve_(curve), per_unit_(per_unit), low_(low), high_(high), allowed_(allowed) {
    const Sky& sky = profile.sky();
    for (const Sky::State& state : sky.states)
      steadiness_ = std::max(steadiness_, state.fading.mean_shape());
    const bool off_nadir = &curve == &sky.beam_db;
    for (const Segment& segment : profile.segments()) {
      const Sight near = profile.sight(segment.lo), far = profile.sight(segment.hi);
      const double lo = off_nadir ? near.off_nadir : far.elevation;
      const double hi = off_nadir ? far.off_nadir : near.elevation;
      if (!(hi > lo)) continue;
      const Paths first = sky.on(segment.pieces, near), last = sky.on(segment.pieces, far);
      double rise = 0;
      for (std::size_t k = 0; k < sky.states.size(); ++k)
        rise = std::max(rise, std::abs(last[k].median - first[k].median));
      const double platforms = geometry.rings * geometry.per_ring * (segment.hi - segment.lo) *
                               (segment.hi + segment.lo);
      // The weight changes with each platform that could serve, and with each fade's worth of
      // level. The 0.1 a degree is for the chances of the states.
      const double pace = (platforms + rise * std::sqrt(steadiness_)) / (hi - lo) + 0.1;
      const bool jumps = segment.start == Segment::Joint::jump;
      // In elevation the rows come in reverse, so a segment's start is its row's end.
      if (jumps && off_nadir && !rows_.empty()) rows_.back().ends_run = true;
      rows_.push_back({lo, hi, curve.piece_at((lo + hi) / 2), pace, jumps && !off_nadir});
    }
    if (!off_nadir) std::ranges::reverse(rows_);
    for (std::size_t i = 0; i < rows_.size(); ++i)
      rows_[i].ends_run |= i + 1 == rows_.size() || !can_join(rows_[i], rows_[i + 1]);
  }

  // The curve with as few pieces as the error allows.
  Curve merged() {
    Curve result{{0}, {}, {true}, order};
    for (std::size_t first = 0; first < rows_.size();) {
      const std::optional<Fit> fit = longest_from(first);
      if (!fit) {
        ++first;
        continue;
      }
      copy_until(snapped(rows_[first].lo), result);
      result.edges.push_back(snapped(rows_[fit->end - 1].hi)), result.kinked.push_back(true);
      result.coefficients.insert(result.coefficients.end(), fit->powers.begin(), fit->powers.end());
      error = std::max(error, fit->error), first = fit->end;
    }
    copy_until(90, result);
    return result;
  }

  double error = 0;  // a bound on what the merged curve changes in coverage

 private:
  static constexpr std::size_t order = 10;      // high, yet resolved by one cell's series
  static constexpr std::size_t least_rows = 4;  // a fit has a term for every two rows, and one more

  // A row, or the part of one between two edges of other curves. Angles are in degrees.
  struct Row {
    double lo, hi;
    std::size_t piece;
    double pace;  // one over the angle in which the weight changes by its own size
    bool ends_run;
  };

  struct Fit {
    std::size_t end;
    std::array<double, order> powers;
    double error;
  };

  // From the mean square of what a fit leaves, and the most of its second integral. Coverage bends
  // by at most a third of the steadiness against a level, for the server and again for the others.
  // Integrating the first order by parts, twice, leaves the weight's second derivative.
  double error_of(double square, double twice_integrated, const Row& row) const {
    const double scale = per_unit_ / room_at(row);
    return steadiness_ / 2 * square * scale * scale +
           std::abs(twice_integrated) * scale * row.pace * row.pace;
  }

  // Near an end of its range, a chance or a spread matters by its ratio to that end.
  double room_at(const Row& row) const {
    const double a = curve_.on(row.piece, row.lo), b = curve_.on(row.piece, row.hi);
    return std::clamp(std::min(std::min(a, b) - low_, high_ - std::max(a, b)), 1e-9, 1.0);
  }

  // Whether the kink between two rows is slight enough to try. Such kinks in a row leave arcs of
  // parabolas, whose mean square and second integral these are.
  bool can_join(const Row& row, const Row& next) const {
    const double width = std::min(width_of(row.piece), width_of(next.piece));
    const double left = std::abs(slope_of(next.piece) - slope_of(row.piece)) * width / 27;
    return error_of(left * left, left * width * width / 28, row) <= allowed_;
  }
  double width_of(std::size_t piece) const { return curve_.edges[piece + 1] - curve_.edges[piece]; }
  double slope_of(std::size_t piece) const {
    return 2 * curve_.coefficients[2 * piece + 1] / width_of(piece);
  }

  // A short fit has few terms, so it can fail where a longer one holds.
  std::optional<Fit> longest_from(std::size_t first) const {
    std::size_t last = first;
    while (!rows_[last].ends_run) ++last;
    std::size_t failed = last + 1 - first;
    std::optional<Fit> best = fit(first, last + 1);
    for (std::size_t count = failed / 2; !best && count >= least_rows; count /= 2) {
      if (!(best = fit(first, first + count))) failed = count;
    }
    while (best && first + failed > best->end + 1) {
      const std::size_t end = (best->end + first + failed) / 2;
      if (const std::optional<Fit> longer = fit(first, end)) {
        best = longer;
      } else {
        failed = end - first;
      }
    }
    return best;
  }

  // The projection of some rows on Legendre's polynomials, if its error is allowed.
  std::optional<Fit> fit(std::size_t first, std::size_t end) const {
    const std::size_t pieces = rows_[end - 1].piece - rows_[first].piece + 1;
    if (pieces < least_rows) return {};
    const std::size_t terms = std::min(order, pieces / 2 + 1);
    const double lo = rows_[first].lo, half = (rows_[end - 1].hi - lo) / 2;
    // Measuring from one value keeps a flat run exactly flat.
    const double base = curve_.on(rows_[first].piece, lo);
    constexpr std::size_t nodes = order / 2 + 1;  // exact for a polynomial times a straight line
    const GaussRule& rule = gauss_rule(nodes);
    const auto each_node = [&](const Row& row, auto&& take) {
      for (std::size_t i = 0; i < nodes; ++i) {
        const double at = row.lo + (row.hi - row.lo) * rule.at[i];
        take(at, (at - lo) / half - 1, curve_.on(row.piece, at) - base, rule.weight[i]);
      }
    };
    std::array<double, order> moments{};
    for (std::size_t r = first; r < end; ++r) {
      each_node(rows_[r], [&](double, double x, double value, double weight) {
        double power = value * weight * (rows_[r].hi - rows_[r].lo) / half;
        for (std::size_t n = 0; n < terms; ++n, power *= x) moments[n] += power;
      });
    }
    Fit result{end, from_moments(moments, terms), 0};
    double once = 0, twice = 0;  // the integrals of what is left
    for (std::size_t r = first; r < end; ++r) {
      const Row& row = rows_[r];
      const double width = row.hi - row.lo, before = std::abs(twice);
      double square = 0;
      twice += once * width;
      each_node(row, [&](double at, double x, double value, double weight) {
        double left = 0;
        for (std::size_t n = terms; n-- > 0;) left = left * x + result.powers[n];
        left -= value;
        square += weight * left * left;
        once += weight * width * left, twice += weight * width * left * (row.hi - at);
      });
      // Within the row, the second integral bulges by about this much more.
      const double most =
          std::max(before, std::abs(twice)) + std::sqrt(square) * width * width / 28;
      result.error = std::max(result.error, error_of(square, most, row));
      if (!(result.error <= allowed_)) return {};
    }
    result.powers[0] += base;
    return result;
  }

  // The polynomial on [-1, 1] that has these integrals against the first powers.
  static std::array<double, order> from_moments(const std::array<double, order>& moments,
                                                std::size_t terms) {
    std::array<double, order> powers{}, below{}, legendre{1};
    for (std::size_t n = 0; n < terms; ++n) {
      const auto degree = static_cast<double>(n);
      double size = 0;
      for (std::size_t i = 0; i <= n; ++i) size += (degree + 0.5) * legendre[i] * moments[i];
      for (std::size_t i = 0; i <= n; ++i) powers[i] += size * legendre[i];
      for (std::size_t i = 0; i < order; ++i) {
        const double raised = i == 0 ? 0 : legendre[i - 1];
        below[i] = ((2 * degree + 1) * raised - degree * below[i]) / (degree + 1);
      }
      std::swap(below, legendre);
    }
    return powers;
  }

  // An angle that came back from the sphere, as the curve's own edge if that is what it was.
  double snapped(double angle) const {
    const std::size_t piece = curve_.piece_at(angle);
    for (const double edge : {curve_.edges[piece], curve_.edges[piece + 1]}) {
      if (std::abs(edge - angle) < 1e-10) return edge;
    }
    return angle;
  }

  // Appends the curve's own straight pieces, up to an angle.
  void copy_until(double angle, Curve& result) const {
    while (result.edges.back() < angle - 1e-10) {
      const double lo = result.edges.back();
      const std::size_t piece = curve_.piece_at(lo);
      const double hi = std::min(angle, curve_.edges[piece + 1]);
      const double a = curve_.on(piece, lo), b = curve_.on(piece, hi);
      const std::array<double, order> line{(a + b) / 2, (b - a) / 2};
      result.coefficients.insert(result.coefficients.end(), line.begin(), line.end());
      result.edges.push_back(hi), result.kinked.push_back(true);
    }
  }

  const Curve& curve_;
  double per_unit_, low_, high_, allowed_;
  double steadiness_ = 1;  // a fade's mean power over its scattered power
  std::vector<Row> rows_;  // those in view, ascending
};

// Merges the rows of a tier's long tables. Returns the error, which is at most `allowed`.
inline double merge_rows(Tier& tier, double allowed) {
  if (!tier.link.sky || tier.geometry.empty()) return 0;
  const Sky& sky = *tier.link.sky;
  double tables = RowMerger::is_long(sky.line_of_sight) + RowMerger::is_long(sky.extra_loss_db) +
                  RowMerger::is_long(sky.beam_db);
  for (const Sky::State& state : sky.states)
    tables += RowMerger::is_long(state.loss_db) + RowMerger::is_long(state.shadowing_db);
  if (tables == 0) return 0;

  constexpr double per_decibel = std::numbers::ln10 / 10, any = 1e300;
  const Profile profile(tier.geometry, tier.link);
  double error = 0;
  const auto merged = [&](const Curve& curve, double per_unit, double low, double high) {
    if (!RowMerger::is_long(curve)) return curve;
    RowMerger merger(curve, tier.geometry, profile, per_unit, low, high, allowed / tables);
    Curve result = merger.merged();
    error += merger.error;
    return result;
  };
  std::vector<Sky::State> states;
  for (const Sky::State& state : sky.states) {
    // The paths that decide a link are up to about three deviations from their median.
    states.push_back({merged(state.loss_db, per_decibel, -any, any),
                      merged(state.shadowing_db, 3 * per_decibel, 0, any), state.exponent,
                      state.fading});
  }
  tier.link.sky = std::make_shared<const Sky>(
      merged(sky.line_of_sight, 1, 0, 1), merged(sky.extra_loss_db, per_decibel, -any, any),
      merged(sky.beam_db, per_decibel, -any, any), std::move(states));
  return error;
}

}  // namespace scrcox::SCRCOX_TARGET
