// Exact results, by quadrature. The equations are numbered as in docs/model.md.
//
// The kernels' own words:
//   hav       The haversine of a central angle, sin^2(angle / 2). It is also the share of the
//             sphere that lies within the angle.
//   range     A squared distance, over 4 R Z.
//   level     The natural logarithm of a platform's mean power, after shadowing and before fading.
//   load      The q of an interferer as strong as the serving platform: tau G_I / G_t.
//   spoil     A platform spoils the link if it would serve instead, or if it interferes too much.
//   exponent  The mean number of other rings that spoil the link, so that none does with chance
//             exp(-exponent). The path-loss exponent is always `link.exponent`.
//   void      The exponent when interference is left out: no platform is nearer than the server.
//   own       The factor that the serving platform's own ring adds: the mean of G'(z).
//   terms     The length of the fading series (radio/series.hpp); 1 for Rayleigh fading.
//   panel     An interval with one 15-point rule. Its end is `rough` if the integrand acts like a
//             square root there, and its `excess` is the Kronrod value less the Gauss value.
//   stage     One part of that rule: its 7 Gauss nodes, or the other 8 (nested_rule.hpp).
//   point     An argument at which a Laplace transform of the interference is taken, under a sky.
//   cell      An interval of directions on which functions of direction are polynomials.
//   precision The error that one inner part may cause in coverage (error_budget.hpp).
#pragma once

#include <span>
#include <variant>
#include <vector>

#include "core/geometry.hpp"
#include "core/parallel.hpp"
#include "radio/link.hpp"

namespace scrcox::analysis {

// One network under a plain link.
struct Problem {
  Geometry geometry;
  Link link;
  std::vector<double> shape_tail;  // P(K >= j) of the serving link's fading, as far as it matters
  double left_out;  // the first P(K >= j) that does not, which counts toward the error
  double order;     // the moment of reliability; 1 for coverage
  bool as_printed;  // Theorem 5 without the void factor
};

// A serving path's fading as a sum of exponentials whose rates lie on a complex ray, at equal steps
// in their logarithm: equation 11a of docs/model.md. Rayleigh fading needs none, and has no points.
struct Ray {
  Ray() = default;
  // For each power of the shift, `given` has the real parts of the weights, then the imaginary
  // ones.
  Ray(double angle, double log_step, long first_step, std::size_t count,
      std::span<const double> given, double most_gain, double most_error)
      : phase(angle),
        cosine(std::cos(angle)),
        sine(std::sin(angle)),
        step(log_step),
        first(first_step),
        points(count),
        stride((count + 7) / 8 * 8),
        weights(given.size() / count * stride),
        gain(most_gain),
        error(most_error) {
    for (std::size_t i = 0; i < given.size(); ++i)
      weights[i / count * stride + i % count] = given[i];
  }

  double phase = 0, cosine = 1, sine = 0;
  double step = 0;
  long first = 0;
  std::size_t points = 0, stride = 0;  // rows of weights are padded to the widest vectors
  std::vector<double> weights;
  double gain = 1;  // the most that the sizes of the weights add up to
  double error = 0;
};

// Any other question: one network under a link with a sky, or several tiers.
struct SkyProblem {
  std::vector<Tier> tiers;
  std::vector<std::vector<Ray>> rays;  // for each tier and state
  double order;
};

using AnyProblem = std::variant<Problem, SkyProblem>;

struct Estimate {
  double value, error;
};

// The rings that reach within some angle theta of the user.
struct Void {
  double exponent;      // -ln P(no platform within theta)
  double own;           // the mean of G'(z0) over the rings that pass through a point at theta
  double exponent_cut;  // the parts of each that come from anchors within the angle `cut`
  double own_cut;
};

struct Interference {
  double same_ring, other_rings;
};

struct Kernels {
  // One row of `out` for each problem, one column for each threshold (linear, ascending).
  void (*coverage)(std::span<const AnyProblem> problems, std::span<const double> thresholds,
                   double tolerance, std::span<Estimate> out, Team& team);
  // The same with a row for each tier: the chance that it serves and covers.
  void (*coverage_by_tier)(const SkyProblem& problem, std::span<const double> thresholds,
                           double tolerance, std::span<Estimate> out, Team& team);
  // The mean of log2(1 + min(SINR, cap)).
  Estimate (*spectral_efficiency)(const AnyProblem& problem, double cap, double tolerance,
                                  Team& team);
  // -ln P(no platform within theta), and so on, to nearly full relative precision.
  Void (*void_at)(const Geometry& geometry, double theta, double cut);
  // Of the serving distance and the serving anchor's angle.
  double (*joint_cdf)(const Geometry& geometry, double distance, double anchor, Team& team);
  double (*joint_pdf)(const Geometry& geometry, double distance, double anchor);
  // The conditional Laplace transforms of interference at s.
  Interference (*laplace)(const Geometry& geometry, const Link& link, double s, double distance,
                          double anchor, Team& team);
};

}  // namespace scrcox::analysis
