#include "terrain/relief.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace scrcox::terrain {
namespace {

constexpr double metres_per_degree = 111'195;
constexpr double abrupt = 0.5;          // of a cell's width: natural ground seldom twists by more
constexpr double finest_stepped_m = 8;  // on finer cells, steps would pass over whole ones

// For each block of `stride` by `stride` values, the greatest from `before` its first row and
// column up to and including `after` them.
template <class Value>
Ceilings pooled(Value&& value, std::int32_t rows, std::int32_t columns, int stride, int before,
                int after, Team& team) {
  Ceilings out{{}, (rows + stride - 1) / stride, (columns + stride - 1) / stride};
  const auto width = static_cast<std::size_t>(columns);
  out.heights.resize(static_cast<std::size_t>(out.rows) * static_cast<std::size_t>(out.columns));
  std::vector<std::vector<float>> scratch(team.width());
  const auto body = [&](std::size_t item, std::size_t worker) {
    const auto block = static_cast<std::int32_t>(item);
    std::vector<float>& tops = scratch[worker];
    tops.assign(width, no_ground);
    const std::int32_t last_row = std::min(block * stride + after, rows - 1);
    for (std::int32_t row = std::max(block * stride - before, 0); row <= last_row; ++row) {
      const std::size_t first = static_cast<std::size_t>(row) * width;
      for (std::size_t i = 0; i < width; ++i)
        tops[i] = std::max(tops[i], value(first + i));  // skips NaN
    }
    float* result = &out.heights[item * static_cast<std::size_t>(out.columns)];
    for (std::int32_t i = 0; i < out.columns; ++i) {
      const std::int32_t end = std::min(i * stride + after + 1, columns);
      float top = no_ground;
      for (std::int32_t k = std::max(i * stride - before, 0); k < end; ++k)
        top = std::max(top, tops[static_cast<std::size_t>(k)]);
      result[i] = top;
    }
  };
  team.for_each(static_cast<std::size_t>(out.rows), body, 1 + 20'000 / width);
  return out;
}

}  // namespace

Relief::Relief(std::span<const float> values, const Lattice& centres, Team& team)
    : heights(values),
      lattice(centres),
      rows_per_degree_(1 / centres.row_step),
      columns_per_degree_(1 / centres.column_step),
      middle_(centres.west + centres.column_step * (centres.columns - 1) / 2) {
  const auto among = [](std::span<const float> grid) {
    return [=](std::size_t i) { return grid[i]; };
  };
  const std::int32_t rows = lattice.rows, columns = lattice.columns;
  ceilings[0] = pooled(among(values), rows, columns, 4, 2, 6, team);
  Ceilings own = pooled(among(values), rows, columns, 4, 0, 4, team);
  ceilings[1] = pooled(among(own.heights), own.rows, own.columns, 1, 2, 2, team);
  ceilings[2] = pooled(among(own.heights), own.rows, own.columns, 4, 8, 11, team);

  // A cell is counted at its north-west centre, so those of the last column wrap round. That can
  // only add to a twist.
  const double cell_m = lattice.row_step * metres_per_degree;
  const auto width = static_cast<std::size_t>(columns);
  const auto twist = [=, least = static_cast<float>(abrupt * cell_m)](std::size_t i) {
    const std::size_t north = std::clamp(i, width, values.size() - 2), south = north - width;
    const float warp =
        std::abs(values[north + 1] - values[north] - values[south + 1] + values[south]);
    return warp > least ? warp : 0.0f;
  };
  own = pooled(twist, rows, columns, 4, 0, 4, team);
  twists = pooled(among(own.heights), own.rows, own.columns, 1, 2, 2, team);
  stepped_within_m = cell_m > finest_stepped_m ? 1000 : 0;
  summit = std::ranges::max(ceilings.back().heights);
}

double Relief::column_at(double longitude) const {
  double east = longitude - middle_;
  if (std::abs(east) > 180) east -= 360 * std::round(east / 360);
  return east * columns_per_degree_ + (lattice.columns - 1) / 2.0;
}

double Relief::height_m(double latitude, double longitude) const {
  const double y = std::clamp(row_at(latitude), 0.0, lattice.rows - 1.0);
  const double x = std::clamp(column_at(longitude), 0.0, lattice.columns - 1.0);
  const std::int32_t row = std::min(static_cast<std::int32_t>(y), lattice.rows - 2);
  const std::int32_t column = std::min(static_cast<std::int32_t>(x), lattice.columns - 2);
  const float* south = &heights[static_cast<std::size_t>(row * lattice.columns + column)];
  const float* north = south + lattice.columns;
  const double across = x - column;
  const double low = south[0] + across * (double{south[1]} - south[0]);
  const double high = north[0] + across * (double{north[1]} - north[0]);
  return low + (y - row) * (high - low);
}

double Relief::farthest_sight_m(double earth_radius_km) const {
  return 2 * std::sqrt(2e3 * earth_radius_km * (std::max(summit, 0.0f) + 1000.0));
}

Standpoint Relief::standpoint(double latitude, double longitude) const {
  const double height = height_m(latitude, longitude);
  // From the nearer pole, so that the cosine keeps its digits there.
  const auto angle = static_cast<float>((90 - std::abs(latitude)) * (std::numbers::pi / 180));
  return {row_at(latitude), column_at(longitude), (latitude < 0 ? -1 : 1) * std::cos(angle),
          std::sin(angle), static_cast<float>((std::isnan(height) ? 0 : height) + eye_height_m)};
}

}  // namespace scrcox::terrain
