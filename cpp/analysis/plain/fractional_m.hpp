// Nakagami fading with a fractional m, under a plain link.
//
// A Gamma(m) variable is a Gamma(ceil m) one times a Beta(m, ceil m - m) one, B. So coverage is the
// mean, over B, of the coverage of a whole m at the threshold over B. Interferers need no such
// step.
#pragma once

#include <vector>

#include "analysis/analysis.hpp"
#include "radio/shadowing.hpp"

namespace scrcox::SCRCOX_TARGET {

inline bool has_fractional_m(const analysis::AnyProblem& problem) {
  const auto* plain = std::get_if<analysis::Problem>(&problem);
  return plain && plain->link.fading.kind == Fading::Kind::nakagami &&
         plain->link.fading.m != std::ceil(plain->link.fading.m);
}

// Equal steps in ln(B / (1 - B)), in which the integrand is analytic in a strip.
struct BetaRule {
  BetaRule(const analysis::Problem& problem, double error) {
    const double m = problem.link.fading.m, rest = std::ceil(m) - m;
    // The density grows off the real axis too, which the 1e-2 and the 0.8 allow for.
    const double step = 0.8 * Smoothness(problem.shape_tail, 1e-2 * error).step(1e3);
    const double log_scale = std::log(std::tgamma(rest)) + log_gamma_ratio(m, rest);
    // Nearer to 1 than this, B changes coverage by less than the error, and is taken as 1.
    double left = 1;
    for (double logit = std::log(4 * std::ceil(m) / error);; logit -= step) {
      const double log_b = -std::log1p(std::exp(-logit));
      const double weight = step * std::exp(m * log_b + rest * (log_b - logit) - log_scale);
      // From here down, the weights fall at least as exp(logit / 4).
      if (logit < std::log(m) - 1 && weight < error * step / 16) break;
      stretches.push_back(std::exp(-log_b)), weights.push_back(weight);
      left -= weight;
    }
    weights.front() += left;
  }

  std::vector<double> stretches, weights;  // the first is 1 / B

 private:
  // ln(Gamma(m) / Gamma(m + rest)). std::lgamma writes to a global, so threads must not call it.
  static double log_gamma_ratio(double m, double rest) {
    double sum = 0;
    for (; m > 2; --m) sum -= std::log1p(rest / (m - 1));
    return sum + std::log(std::tgamma(m) / std::tgamma(m + rest));
  }
};

}  // namespace scrcox::SCRCOX_TARGET
