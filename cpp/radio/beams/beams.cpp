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
