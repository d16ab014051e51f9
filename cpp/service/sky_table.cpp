#include "service/sky_table.hpp"

#include <algorithm>
#include <cmath>

namespace scrcox::service {
namespace {

constexpr double octaves_per_decibel = std::numbers::ln10 / std::numbers::ln2 / 10;

double value_of(const Curve& curve, double degrees) {
  return curve.on(curve.piece_at(degrees), degrees);
}

std::array<double, SkyTable::columns> values_at(const Sky& sky, double gain_db, double elevation) {
  std::array<double, SkyTable::columns> values{value_of(sky.line_of_sight, elevation)};
  for (std::size_t k = 0; k < most_states; ++k) {
    const Sky::State& state = sky.states[std::min(k, sky.states.size() - 1)];
    const double loss = value_of(sky.extra_loss_db, elevation) + value_of(state.loss_db, elevation);
    values[SkyTable::median + k] = (gain_db - loss) * octaves_per_decibel;
    values[SkyTable::spread + k] = value_of(state.shadowing_db, elevation) * octaves_per_decibel;
  }
  return values;
}

}  // namespace

SkyTable::SkyTable(const Link& link) {
  const Sky sky = link.sky ? *link.sky : Sky::plain(link.exponent, link.fading);
  two_states = sky.states.size() > 1;
  half_exponent = {static_cast<float>(sky.states.front().exponent / 2),
                   static_cast<float>(sky.states.back().exponent / 2)};
  fadings = {sky.states.front().fading};
  if (sky.states.back().fading != fadings[0]) fadings.push_back(sky.states.back().fading);

  std::vector<const Curve*> curves{&sky.line_of_sight, &sky.extra_loss_db};
  for (const Sky::State& state : sky.states) {
    curves.insert(curves.end(), {&state.loss_db, &state.shadowing_db});
    shadowed |=
        std::ranges::any_of(state.shadowing_db.coefficients, [](double c) { return c != 0; });
  }
  std::vector<double> edges;
  for (const Curve* curve : curves) {
    edges.insert(edges.end(), curve->edges.begin(), curve->edges.end() - 1);
    tabled |= curve->order > 1;
  }
  std::ranges::sort(edges);
  edges.erase(std::unique(edges.begin(), edges.end()), edges.end());
  tabled |= edges.size() > most_steps;
  if (tabled) edges.resize(1);

  // The gains of beams are relative to their peak, which the sky holds.
  const double gain_db = link.beams ? value_of(sky.beam_db, 0) : 0;
  for (std::size_t step = 0; step < edges.size(); ++step) {
    from_sines.push_back(static_cast<float>(std::sin(edges[step] * pi / 180)));
    const auto values = values_at(sky, gain_db, edges[step]);
    for (std::size_t k = 0; k < columns; ++k) steps[k][step] = static_cast<float>(values[k]);
  }
  if (!tabled) return;

  // Lines through each row's two Gauss points have the right mean, and keep a jump at its edge.
  const double inset = 0.5 - 0.5 / std::numbers::sqrt3;
  for (int row = 0; row < rows; ++row) {
    const auto low = values_at(sky, gain_db, (row + inset) * 90 / rows);
    const auto high = values_at(sky, gain_db, (row + 1 - inset) * 90 / rows);
    for (std::size_t column = 0; column < columns; ++column) {
      const double slope = (high[column] - low[column]) / (1 - 2 * inset);
      starts[column].push_back(static_cast<float>(low[column] - inset * slope));
      slopes[column].push_back(static_cast<float>(slope));
    }
  }
  for (std::size_t column = 0; column < columns; ++column) {
    if (std::ranges::count(slopes[column], 0.0f) < rows) continue;
    slopes[column].clear();
    if (std::ranges::count(starts[column], steps[column][0]) == rows) starts[column].clear();
  }
}

}  // namespace scrcox::service
