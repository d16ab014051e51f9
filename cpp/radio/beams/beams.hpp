// A platform's beams, as plain values. gains.hpp finds their gains.
//
// Every gain here is relative to the antenna's peak, which the link's sky holds.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <type_traits>
#include <vector>

namespace scrcox {

class Team;

enum class PatternKind { parabolic, aperture, tabulated, array };

// A pattern as Python describes it. Angles are in radians.
struct PatternFields {
  PatternKind kind;
  double width;  // at -3 dB, of the main lobe or of an array's element; for an aperture, v / sin
  double floor_db;
  int rows, columns;
  double spacing;  // in wavelengths
  bool steered;
  std::vector<double> angles, gains_db;  // a table's rows
};

// A beam likewise.
struct AimFields {
  std::size_t pattern;
  double off_nadir, azimuth, peak_db;
  std::int64_t channel;
};

// The elements along one side of an array.
template <class Scalar>
struct ArraySide {
  // Up to here a product over the nulls takes fewer operations than a ratio of two sines.
  static constexpr int most_for_product = 16;

  int elements;
  int nulls;                              // those short of a quarter turn of phase
  Scalar per_null[most_for_product / 2];  // 1 / sin^2(pi k / elements) for each
};

// A small array with broad elements, as four short polynomials, each with its highest power first.
// In single precision they take half of the operations that the formulas do.
struct FittedArray {
  // The element's gain in each plane, as a logarithm to base 2, in powers of the angle's cosine.
  std::vector<float> azimuth, elevation;
  float floor_cosine;  // of the angle at which either alone reaches the floor
  // The amplitude of each side, in powers of u^2 - 1/2, where u is the direction's part along it.
  std::vector<float> rows, columns;
};

// Gains and slopes are logarithms to base 2.
template <class Scalar>
struct Pattern {
  PatternKind kind;
  bool steered;
  bool wide;            // whether a parabola is still above its floor at a haversine of 5/8
  Scalar slope;         // of a parabola, against the squared angle
  Scalar floor;         // an aperture's, which is linear
  Scalar size_squared;  // an aperture's (v / sin)^2
  Scalar last_squared;  // the v^2 past which it stays at its floor
  Scalar spacing;
  ArraySide<Scalar> rows, columns;
  std::optional<FittedArray> fitted;  // only in single precision
  // A table's pieces, by the angle at which each starts. There are a power of two of them.
  std::vector<Scalar> starts, gains, slopes;
};

template <class Scalar>
struct Aim {
  Scalar cos_azimuth, sin_azimuth, cos_tilt, sin_tilt;
  Scalar peak;                 // linear
  Scalar log_peak, log_least;  // to base 2; the second is the peak with its pattern's floor
  std::size_t pattern;
};

// The numbers of an antenna, in one precision.
template <class Scalar>
struct Layout {
  std::vector<Pattern<Scalar>> patterns;
  std::vector<Aim<Scalar>> aims;
};

class Beams {
 public:
  Beams(const std::vector<PatternFields>& patterns, const std::vector<AimFields>& aims, bool turns);

  std::size_t size() const { return channel_of.size(); }
  std::size_t channels() const { return channel_numbers.size(); }
  bool is_steered(std::size_t beam) const {
    return doubles_.patterns[doubles_.aims[beam].pattern].steered;
  }

  template <class Scalar>
  const Layout<Scalar>& in() const {
    if constexpr (std::is_same_v<Scalar, float>) {
      return floats_;
    } else {
      return doubles_;
    }
  }

  std::vector<std::int64_t> channel_numbers;         // the user's, in ascending order
  std::vector<std::size_t> channel_of;               // for each beam, a place in that list
  std::vector<std::vector<std::size_t>> on_channel;  // the beams of each, in ascending order
  bool turns_with_aircraft;

 private:
  Layout<float> floats_;
  Layout<double> doubles_;
};

// Directions are triples of (ahead, right, down). Each has a row of `gains`, with a column for each
// beam, and a row of `best`, with the four fields of BestBeam.
struct BeamKernels {
  using Gains = void (*)(const Beams& beams, std::span<const double> directions,
                         std::span<const double> steered_at, std::span<double> gains,
                         std::span<double> best, Team& team);
  Gains in_double, in_single;
};

}  // namespace scrcox
