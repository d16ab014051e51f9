// A Chebyshev series on [-1, 1] in each lane of a panel.
#pragma once

#include <vector>

#include "analysis/plain/batched/servers.hpp"

namespace scrcox::SCRCOX_TARGET {

class LaneSeries {
 public:
  // Takes the values at the falling points cos((2 m + 1) pi / (2 n)), times 2 / n, and overwrites
  // them. Their count n is even and divides `most_probes`.
  void fit(std::vector<PerNode>& values) {
    const std::size_t count = values.size(), stride = most_probes / count;
    // Even terms need only the sums of opposite values, and odd terms their differences.
    for (std::size_t m = 0; m < count / 2; ++m) {
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles one = values[m][s], other = values[count - 1 - m][s];
        values[m][s] = one + other, values[count - 1 - m][s] = one - other;
      }
    }
    terms_.resize(count);
    const Cosines& cosine = cosines();
    for (std::size_t n = 0; n < count; n += 2) {
      PerNode even, odd;
      even.fill(Doubles(0)), odd.fill(Doubles(0));
      for (std::size_t m = 0, turn = n * stride, step = stride; m < count / 2; ++m) {
        const Doubles even_weight(cosine[turn]), odd_weight(cosine[turn + step]);
        for (std::size_t s = 0; s < slices; ++s) {
          even[s] = xsimd::fma(values[m][s], even_weight, even[s]);
          odd[s] = xsimd::fma(values[count - 1 - m][s], odd_weight, odd[s]);
        }
        turn += 2 * n * stride, step += 2 * stride;
        if (turn >= 4 * most_probes) turn -= 4 * most_probes;
      }
      terms_[n] = even, terms_[n + 1] = odd;
    }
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

  // By Clenshaw's recurrence.
  PerNode at(const PerNode& x) const {
    PerNode twice, last, before;
    for (std::size_t s = 0; s < slices; ++s)
      twice[s] = x[s] + x[s], last[s] = before[s] = Doubles(0);
    for (std::size_t n = terms_.size() - 1; n > 0; --n) {
      for (std::size_t s = 0; s < slices; ++s) {
        const Doubles next = xsimd::fma(twice[s], last[s], terms_[n][s] - before[s]);
        before[s] = last[s], last[s] = next;
      }
    }
    for (std::size_t s = 0; s < slices; ++s)
      last[s] = xsimd::fma(x[s], last[s], 0.5 * terms_[0][s] - before[s]);
    return last;
  }

 private:
  std::vector<PerNode> terms_;
};

}  // namespace scrcox::SCRCOX_TARGET
