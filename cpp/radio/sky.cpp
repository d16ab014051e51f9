#include "radio/sky.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

namespace scrcox {
namespace {

constexpr double per_decibel = std::numbers::ln10 / 10;

Curve constant(double value) { return {{0, 90}, {value}, {true, true}, 1}; }

// The interval between ascending edges that holds an angle, found with no branches.
std::size_t interval_at(const std::vector<double>& edges, double degrees) {
  // A platform that was placed on an edge belongs above it, whichever way its angle was rounded.
  const double nudged = degrees + 1e-11;
  std::size_t first = 0;
  for (std::size_t count = edges.size() - 1; count > 1; count -= count / 2) {
    first += edges[first + count / 2] <= nudged ? count / 2 : 0;
  }
  return first;
}

}  // namespace

std::size_t Curve::piece_at(double degrees) const { return interval_at(edges, degrees); }

double Curve::on(std::size_t piece, double degrees) const {
  const double* const terms = &coefficients[piece * order];
  if (order == 1) return terms[0];
  const double across = 2 * (degrees - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1;
  double sum = 0;
  for (std::size_t power = order; power-- > 0;) sum = sum * across + terms[power];
  return sum;
}

bool Curve::is_constant_on(std::size_t piece) const {
  const double* const terms = &coefficients[piece * order];
  return std::all_of(terms + 1, terms + order, [](double term) { return term == 0; });
}

bool Curve::jumps_at(std::size_t edge) const {
  // Fitted pieces meet to within about 1e-12.
  return std::abs(on(edge, edges[edge]) - on(edge - 1, edges[edge])) > 1e-9;
}

Sky Sky::plain(double exponent, const Fading& fading) {
  return {constant(1), constant(0), constant(0), {{constant(0), constant(0), exponent, fading}}};
}

Sky::Sky(Curve clear_chance, Curve extra_loss, Curve beam, std::vector<State> path_states)
    : line_of_sight(std::move(clear_chance)),
      extra_loss_db(std::move(extra_loss)),
      beam_db(std::move(beam)),
      states(std::move(path_states)) {
  const auto add = [&](const Curve& curve) {
    edges_.insert(edges_.end(), curve.edges.begin(), curve.edges.end());
  };
  add(line_of_sight), add(extra_loss_db);
  for (const State& state : states) add(state.loss_db), add(state.shadowing_db);
  std::ranges::sort(edges_);
  edges_.erase(std::unique(edges_.begin(), edges_.end()), edges_.end());
  for (std::size_t i = 1; i < edges_.size(); ++i) {
    const double elevation = edges_[i - 1];
    Pieces& pieces = pieces_.emplace_back(
        Pieces{line_of_sight.piece_at(elevation), extra_loss_db.piece_at(elevation), 0, {}, {}});
    pieces.interval = i - 1;
    pieces.rigid = line_of_sight.is_constant_on(pieces.line_of_sight) &&
                   states.front().exponent == states.back().exponent;
    for (std::size_t k = 0; k < states.size(); ++k) {
      pieces.loss[k] = states[k].loss_db.piece_at(elevation);
      pieces.shadowing[k] = states[k].shadowing_db.piece_at(elevation);
      pieces.rigid &= states[k].loss_db.is_constant_on(pieces.loss[k]) &&
                      states[k].shadowing_db.is_constant_on(pieces.shadowing[k]);
    }
  }
}

std::size_t Sky::interval_of(double elevation) const { return interval_at(edges_, elevation); }

Sky::Pieces Sky::pieces_at(const Sight& sight) const {
  Pieces pieces = pieces_[interval_of(sight.elevation)];
  pieces.beam = beam_db.piece_at(sight.off_nadir);
  return pieces;
}

double Sky::gap_between_states(std::size_t interval) const {
  const auto loss_db = [&](std::size_t k) {
    return states[k].loss_db.on(pieces_[interval].loss[k], edges_[interval]);
  };
  return (loss_db(0) - loss_db(1)) * per_decibel;
}

Paths Sky::on(const Pieces& pieces, const Sight& sight) const {
  const double clear =
      std::clamp(line_of_sight.on(pieces.line_of_sight, sight.elevation), 0.0, 1.0);
  const double gain_db = beam_db.on(pieces.beam, sight.off_nadir) -
                         extra_loss_db.on(pieces.extra_loss, sight.elevation);
  Paths paths{};
  for (std::size_t k = 0; k < states.size(); ++k) {
    const State& state = states[k];
    const double loss_db = state.loss_db.on(pieces.loss[k], sight.elevation);
    const double spread_db = state.shadowing_db.on(pieces.shadowing[k], sight.elevation);
    paths[k] = {k == 0 ? clear : 1 - clear,
                (gain_db - loss_db) * per_decibel - state.exponent * sight.log_distance,
                std::max(spread_db, 0.0) * per_decibel};
  }
  return paths;
}

}  // namespace scrcox
