#include <algorithm>
#include <bit>
#include <numeric>

#include "fleet/fleet.hpp"

namespace scrcox::fleet {
namespace {

// Puts a zero between each of 16 bits.
std::uint32_t spread(std::uint32_t x) {
  x = (x | x << 8) & 0x00ff00ff;
  x = (x | x << 4) & 0x0f0f0f0f;
  x = (x | x << 2) & 0x33333333;
  return (x | x << 1) & 0x55555555;
}

// Maps a coordinate's range onto whole cells.
struct Axis {
  Axis(std::span<const double> values, std::uint32_t cells) : lo(values[0]) {
    double hi = lo;
    // A sample will do: users outside its range only share the cells at the edge.
    for (std::size_t i = 0; i < values.size(); i += 1 + values.size() / 4099) {
      lo = std::min(lo, values[i]);
      hi = std::max(hi, values[i]);
    }
    scale = cells / std::max(hi - lo, 1e-12);
    last = cells - 1;
  }
  std::uint32_t cell(double value) const {
    return static_cast<std::uint32_t>(std::clamp((value - lo) * scale, 0.0, last));
  }

  double lo, scale, last;
};

}  // namespace

// A counting sort along a Z-shaped curve through the users' bounding box.
std::vector<std::uint32_t> neighbourly_order(const Users& users, std::size_t first,
                                             std::size_t end) {
  const std::size_t count = end - first;
  const auto latitude = users.latitude.subspan(first, count);
  const auto longitude = users.longitude.subspan(first, count);
  const std::uint32_t side = 1u << (std::bit_width(count) - 1) / 2;
  const Axis rows(latitude, side), columns(longitude, side);
  std::vector<std::uint32_t> keys(count), starts(side * side + 1), order(count);
  for (std::size_t i = 0; i < count; ++i) {
    keys[i] = spread(rows.cell(latitude[i])) | spread(columns.cell(longitude[i])) << 1;
  }
  for (const std::uint32_t key : keys) ++starts[key + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (std::uint32_t i = 0; i < count; ++i) order[starts[keys[i]]++] = i;
  return order;
}

}  // namespace scrcox::fleet
