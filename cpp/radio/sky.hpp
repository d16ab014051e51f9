// How a platform's mean power depends on where in the sky it is: equation 9 of docs/model.md.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "radio/fading.hpp"

namespace scrcox {

// A piecewise polynomial of an angle from 0 to 90 degrees. An edge belongs to the piece above it.
struct Curve {
  std::vector<double> edges;
  std::vector<double> coefficients;  // `order` for each piece, in a variable from -1 to 1 across it
  std::vector<bool> kinked;          // for each edge: whether it is a kink or a jump
  std::size_t order;

  std::size_t piece_at(double degrees) const;
  double on(std::size_t piece, double degrees) const;
  bool is_constant_on(std::size_t piece) const;
  bool jumps_at(std::size_t edge) const;
};

// Where a platform is, as the user sees it. Angles are in degrees.
struct Sight {
  double elevation, off_nadir, log_distance;
};

inline constexpr std::size_t most_states = 2;  // clear, then blocked

// A path in one state. Its level, the logarithm of its mean power, is normal.
struct Path {
  double chance, median, spread;
};
using Paths = std::array<Path, most_states>;

struct Sky {
  struct State {
    Curve loss_db, shadowing_db;
    double exponent;
    Fading fading;
  };

  // The piece of each curve that holds some direction.
  struct Pieces {
    std::size_t line_of_sight, extra_loss, beam;
    std::array<std::size_t, most_states> loss, shadowing;
    // Which interval between the edges of all the curves of elevation, and whether across it the
    // states keep their chances, their spreads and the gap between their medians.
    std::size_t interval = 0;
    bool rigid = false;
  };

  Sky(Curve clear_chance, Curve extra_loss, Curve beam, std::vector<State> path_states);

  // A sky in which every path is clear, and power is a law of distance alone.
  static Sky plain(double exponent, const Fading& fading);

  std::size_t intervals() const { return pieces_.size(); }
  std::size_t interval_of(double elevation) const;
  // Those against elevation; the beam's is its first.
  const Pieces& pieces_in(std::size_t interval) const { return pieces_[interval]; }
  Pieces pieces_at(const Sight& sight) const;
  // The blocked median less the clear one, in a rigid interval.
  double gap_between_states(std::size_t interval) const;
  // A state that cannot occur has the chance 0.
  Paths on(const Pieces& pieces, const Sight& sight) const;

  Curve line_of_sight, extra_loss_db;
  Curve beam_db;  // against the angle off the nadir; the others are against elevation
  std::vector<State> states;

 private:
  // The edges of all the curves against elevation, and their pieces between each two.
  std::vector<double> edges_;
  std::vector<Pieces> pieces_;
};

}  // namespace scrcox
