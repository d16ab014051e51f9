#include "simulation/sky/level_table.hpp"

#include <bit>
#include <utility>

#include "radio/profile.hpp"

namespace scrcox::simulation {
namespace {

constexpr std::size_t terms = LevelTable::terms, points = terms + 2, columns = 1 + 2 * most_states;
using Series = std::array<double, points>;
using Values = std::array<double, columns>;

// The chance of a clear path, then each state's gain and spread.
Values values_at(const Profile& profile, const Segment& segment, double half_chord, double offset) {
  Sight sight = profile.sight(half_chord);
  sight.log_distance = profile.sight(0).log_distance;
  const Paths paths = profile.sky().on(segment.pieces, sight);
  Values values{paths[0].chance};
  for (std::size_t k = 0; k < profile.sky().states.size(); ++k) {
    values[1 + 2 * k] = (paths[k].median + offset) / std::numbers::ln2;
    values[2 + 2 * k] = paths[k].spread / std::numbers::ln2;
  }
  return values;
}

struct Piece {
  double lo, hi;
  std::array<Series, columns> series;  // Chebyshev
};

// Appends pieces from the outer end inward, halving until the two spare terms are negligible.
void fit(const Profile& profile, const Segment& segment, double lo, double hi, double offset,
         std::vector<Piece>& pieces) {
  Piece piece{lo, hi, {}};
  for (std::size_t i = 0; i < points; ++i) {
    const double across = std::cos(pi * (static_cast<double>(i) + 0.5) / points);
    const Values values = values_at(profile, segment, lo + (hi - lo) * (1 + across) / 2, offset);
    double before = across, now = 1;
    for (std::size_t term = 0; term < points; ++term) {
      for (std::size_t c = 0; c < columns; ++c)
        piece.series[c][term] += (term == 0 ? 1.0 : 2.0) / points * now * values[c];
      before = std::exchange(now, 2 * across * now - before);
    }
  }
  const auto misses = [](const Series& series) {
    return std::abs(series[terms]) + std::abs(series[terms + 1]) > 1e-7;
  };
  // Single precision cannot place a platform within a narrower piece.
  if (std::ranges::none_of(piece.series, misses) || hi - lo < 1e-6 * hi)
    return pieces.push_back(piece);
  fit(profile, segment, (lo + hi) / 2, hi, offset, pieces);
  fit(profile, segment, lo, (lo + hi) / 2, offset, pieces);
}

LevelTable::Column column_of(const std::vector<Piece>& pieces, std::size_t c, std::size_t padded) {
  const auto varies = [&](const Piece& piece) {
    return std::any_of(piece.series[c].begin() + 1, piece.series[c].end(),
                       [](double term) { return std::abs(term) > 1e-9; });
  };
  const std::size_t order = std::ranges::any_of(pieces, varies) ? terms : 1;
  LevelTable::Column column(order, std::vector<float>(padded));
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    const Series& s = pieces[i].series[c];
    static_assert(terms == 6);
    const double powers[] = {s[0] - s[2] + s[4],
                             s[1] - 3 * s[3] + 5 * s[5],
                             2 * s[2] - 8 * s[4],
                             4 * s[3] - 20 * s[5],
                             8 * s[4],
                             16 * s[5]};
    for (std::size_t power = 0; power < order; ++power)
      column[order - 1 - power][i] = static_cast<float>(powers[power]);
  }
  return column;
}

}  // namespace

LevelTable::LevelTable(const Tier& tier, double log_reference) {
  const Profile profile(tier.geometry, tier.link);
  std::vector<Piece> fitted;
  for (auto segment = profile.segments().rbegin(); segment != profile.segments().rend();
       ++segment) {
    fit(profile, *segment, segment->lo, segment->hi, tier.log_offset() - log_reference, fitted);
  }
  if (fitted.empty()) fitted.push_back({0, 1, {}});  // the mask hides everything
  pieces = fitted.size();
  const std::size_t padded = std::bit_ceil(std::max(pieces, padding));
  inner_edges.assign(padded, -1), middles.resize(padded), scales.resize(padded);
  for (std::size_t i = 0; i < pieces; ++i) {
    if (i + 1 < pieces) inner_edges[i] = static_cast<float>(fitted[i].lo * fitted[i].lo);
    middles[i] = static_cast<float>((fitted[i].lo + fitted[i].hi) / 2);
    scales[i] = static_cast<float>(std::min(2 / (fitted[i].hi - fitted[i].lo), 1e30));
  }
  line_of_sight = column_of(fitted, 0, padded);
  curved = line_of_sight.size() > 1;
  for (const Sky::State& state : profile.sky().states) {
    const std::size_t k = fadings.size();
    fadings.push_back(state.fading);
    half_exponent[k] = static_cast<float>(state.exponent / 2);
    gain[k] = column_of(fitted, 1 + 2 * k, padded);
    spread[k] = column_of(fitted, 2 + 2 * k, padded);
    curved |= gain[k].size() > 1 || spread[k].size() > 1;
    shadowed |= std::ranges::any_of(spread[k].back(), [](float value) { return value > 0; });
  }
}

}  // namespace scrcox::simulation
