#include "radio/beams/beams.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/geometry.hpp"

namespace scrcox {
namespace {

constexpr double bits_per_decibel = std::numbers::ln10 / std::numbers::ln2 / 10;

template <class Scalar>
ArraySide<Scalar> side_of(int elements) {
  ArraySide<Scalar> side{elements, 0, {}};
  if (elements > side.most_for_product) return side;
  side.nulls = (elements - 1) / 2;
  for (int k = 0; k < side.nulls; ++k)
    side.per_null[k] = static_cast<Scalar>(1 / hav(2 * pi * (k + 1) / elements));
  return side;
}

// The polynomial with the fewest terms that is within `tolerance` of a smooth function. It is empty
// if that needs so many that nothing would be saved.
template <class Function>
std::vector<float> fit(Function function, double lo, double hi, double tolerance) {
  const auto node = [=](std::size_t i, double count) {
    return lo + (hi - lo) * hav(pi * (static_cast<double>(i) + 0.5) / count);
  };
  for (std::size_t terms = 1; terms <= 12; ++terms) {
    // Newton's divided differences at Chebyshev's points, which are then multiplied out.
    std::vector<double> nodes, sum;
    for (std::size_t i = 0; i < terms; ++i) {
      nodes.push_back(node(i, static_cast<double>(terms)));
      sum.push_back(function(nodes[i]));
    }
    for (std::size_t gap = 1; gap < terms; ++gap) {
      for (std::size_t i = terms - 1; i >= gap; --i)
        sum[i] = (sum[i] - sum[i - 1]) / (nodes[i] - nodes[i - gap]);
    }
    for (std::size_t k = terms - 1; k-- > 0;) {
      for (std::size_t i = k; i + 1 < terms; ++i) sum[i] -= nodes[k] * sum[i + 1];
    }
    const std::vector<float> powers(sum.rbegin(), sum.rend());
    double worst = 0;
    for (std::size_t i = 0; i < 64; ++i) {
      const double at = node(i, 64);
      double value = 0;
      for (const float power : powers) value = value * at + power;
      worst = std::max(worst, std::abs(value - function(at)));
    }
    if (worst < tolerance) return powers;
  }
  return {};
}

std::optional<FittedArray> fitted_array(const PatternFields& fields, double slope) {
  // A cosine is rounded by about 1e-7, which in an element under 30 degrees would show.
  const double floor_angle = fields.width * std::sqrt(-fields.floor_db / 12);
  if (fields.steered || fields.width < 0.52 || floor_angle > 2 || floor_angle < 0.1) return {};
  const double least = std::cos(floor_angle);
  const auto element = [=](double cosine) { return -slope * std::pow(std::acos(cosine), 2); };
  const auto side = [&](int elements) {
    const auto amplitude = [&](double t) {
      const double phase = pi * fields.spacing * std::sqrt(t + 0.5);
      return std::sin(elements * phase) / (elements * std::sin(phase));
    };
    // More than a few lobes could hide between the points at which a fit is checked.
    return elements * fields.spacing > 8 ? std::vector<float>() : fit(amplitude, -0.5, 0.5, 2e-6);
  };
  const FittedArray fitted{fit(element, least, 1, 2e-5),
                           fit(element, std::max(least, 0.0), 1, 2e-5), static_cast<float>(least),
                           side(fields.rows), side(fields.columns)};
  for (const auto* part : {&fitted.azimuth, &fitted.elevation, &fitted.rows, &fitted.columns}) {
    if (part->empty()) return {};
  }
  return fitted;
}

// The gain is held before the first row and after the last.
template <class Scalar>
void add_pieces(const PatternFields& fields, Pattern<Scalar>& pattern) {
  const auto add = [&](double start, double gain_db, double slope_db) {
    pattern.starts.push_back(static_cast<Scalar>(start));
    pattern.gains.push_back(static_cast<Scalar>(gain_db * bits_per_decibel));
    pattern.slopes.push_back(static_cast<Scalar>(slope_db * bits_per_decibel));
  };
  const auto &angles = fields.angles, &gains = fields.gains_db;
  if (angles[0] > 0) add(0, gains[0], 0);
  for (std::size_t row = 0; row + 1 < angles.size(); ++row)
    add(angles[row], gains[row], (gains[row + 1] - gains[row]) / (angles[row + 1] - angles[row]));
  add(angles.back(), gains.back(), 0);
  while (!std::has_single_bit(pattern.starts.size())) add(2 * pi, gains.back(), 0);
}

template <class Scalar>
Pattern<Scalar> pattern_of(const PatternFields& fields) {
  Pattern<Scalar> pattern{};
  pattern.kind = fields.kind;
  pattern.steered = fields.steered;
  if (fields.kind == PatternKind::tabulated) {
    add_pieces(fields, pattern);
  } else if (fields.kind == PatternKind::aperture) {
    const double floor = std::exp2(fields.floor_db * bits_per_decibel);
    pattern.floor = static_cast<Scalar>(floor);
    pattern.size_squared = static_cast<Scalar>(fields.width * fields.width);
    // Past v = 8 the side lobes are under 1.006 times 8 / (pi v^3).
    const double last = std::max(8.0, std::cbrt(1.006 * 8 / pi / floor));
    pattern.last_squared = static_cast<Scalar>(last * last);
  } else {
    pattern.slope = static_cast<Scalar>(12 * bits_per_decibel / (fields.width * fields.width));
    pattern.wide = fields.width * std::sqrt(-fields.floor_db / 12) > angle_of_hav(0.625);
    pattern.spacing = static_cast<Scalar>(fields.spacing);
    pattern.rows = side_of<Scalar>(fields.rows);
    pattern.columns = side_of<Scalar>(fields.columns);
    if (std::is_same_v<Scalar, float> && fields.kind == PatternKind::array)
      pattern.fitted = fitted_array(fields, pattern.slope);
  }
  return pattern;
}

template <class Scalar>
Layout<Scalar> layout_of(const std::vector<PatternFields>& patterns,
                         const std::vector<AimFields>& aims) {
  // A power of two is found only among the normal numbers.
  constexpr double least = std::is_same_v<Scalar, float> ? -120 : -900;
  const auto narrowed = [](double value) { return static_cast<Scalar>(value); };
  Layout<Scalar> layout;
  for (const PatternFields& fields : patterns)
    layout.patterns.push_back(pattern_of<Scalar>(fields));
  for (const AimFields& aim : aims) {
    const double peak = std::max(aim.peak_db * bits_per_decibel, least);
    const double floor = patterns[aim.pattern].floor_db * bits_per_decibel;
    layout.aims.push_back({narrowed(std::cos(aim.azimuth)), narrowed(std::sin(aim.azimuth)),
                           narrowed(std::cos(aim.off_nadir)), narrowed(std::sin(aim.off_nadir)),
                           narrowed(std::exp2(peak)), narrowed(peak),
                           narrowed(std::max(peak + floor, least)), aim.pattern});
  }
  return layout;
}

}  // namespace

Beams::Beams(const std::vector<PatternFields>& patterns, const std::vector<AimFields>& aims,
             bool turns)
    : turns_with_aircraft(turns),
      floats_(layout_of<float>(patterns, aims)),
      doubles_(layout_of<double>(patterns, aims)) {
  for (const AimFields& aim : aims) channel_numbers.push_back(aim.channel);
  std::ranges::sort(channel_numbers);
  channel_numbers.erase(std::unique(channel_numbers.begin(), channel_numbers.end()),
                        channel_numbers.end());
  on_channel.resize(channels());
  for (const AimFields& aim : aims) {
    const auto channel = static_cast<std::size_t>(
        std::ranges::lower_bound(channel_numbers, aim.channel) - channel_numbers.begin());
    on_channel[channel].push_back(channel_of.size());
    channel_of.push_back(channel);
  }
}

}  // namespace scrcox
