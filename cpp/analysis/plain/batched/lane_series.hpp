// A Chebyshev series on [-1, 1] in each lane of a panel.
#pragma once

#include <vector>

#include "analysis/slices.hpp"
#include "core/chebyshev.hpp"

namespace scrcox::SCRCOX_TARGET {

class LaneSeries {
 public:
  // Takes the values at these points, and overwrites them.
  void fit(const ChebyshevPoints& points, std::vector<Bundle>& values) {
    terms_.resize(points.size());
    points.fit(values.data(), terms_.data());
  }

  // Drops last terms while the error stays within `allowed`, and returns the error. What lies past
  // the terms that were fitted is taken to be twice the last two.
  double trim(double allowed) {
    const auto size_of = [](const PerNode& term) {
      Doubles most(0);
      for (const Doubles& each : term) most = xsimd::max(most, xsimd::abs(each));
      return xsimd::reduce_max(most);
    };
    double error = 2 * (size_of(terms_.back()) + size_of(terms_[terms_.size() - 2]));
    // A quarter is left for dropping, so that what is dropped stays well below the estimate.
    while (terms_.size() > 2 && error + size_of(terms_.back()) < allowed / 4) {
      error += size_of(terms_.back());
      terms_.pop_back();
    }
    return error;
  }

  Bundle at(const Bundle& x) const { return sum_chebyshev(terms_.data(), terms_.size(), x); }

 private:
  std::vector<Bundle> terms_;
};

}  // namespace scrcox::SCRCOX_TARGET
