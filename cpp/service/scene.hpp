// Everything that the trials of one run share: the radios, the platforms' law, and the ground.
//
// A trial has two kinds of people. Its *users* are active, and load the beams. A *probe* is one
// more user, added alone: it hears the trial, and changes nothing in it.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/parallel.hpp"
#include "fleet/ground.hpp"
#include "radio/link.hpp"
#include "service/sky_table.hpp"

namespace scrcox::service {

using Vector = std::array<double, 3>;

// The limits are linear.
struct RateMap {
  float attenuation, least, most;
};

// Powers are per hertz, in a unit that keeps them near 1. A path's *level* is the mean power that
// a user receives on it, before the beam's gain.
struct Downlink {
  float log2_power;  // the level at 1 km, before the sky's losses
  float bias, noise, band_mhz;
  RateMap map;
};

// A user sends 2^min(most, target - compensation * log2(level * gain)). The platform receives that
// times the level and the gain, on the scale of `noise`.
struct Uplink {
  float most, target, compensation, noise, slot_mhz;
  RateMap map;
};

// One tier's link, or that of a lone network or fleet.
struct Radio {
  Radio(const Link& given, int spectrum_number, const Downlink& down_given,
        const std::optional<Uplink>& up_given, double reach_angle);

  std::size_t beam_count() const { return channels.size(); }

  Link link;
  SkyTable sky;
  const Beams* beams;  // null if the platform sends alike in all directions
  Downlink down;
  std::optional<Uplink> up;
  int spectrum;
  std::vector<std::int32_t> channels;  // each beam's. A scene numbers them across its tiers
  float mask_sine, interferer_ratio;
  double reach;  // the chord, on a sphere of radius 1, beyond which no platform is in view
};

// Random networks, one for each radio, as far as they matter to probes about the North Pole.
struct Networks {
  std::vector<Geometry> geometries;
  double extent;  // the angle from the pole out to which platforms are kept
};

// A platform whose ring has turned by t is at centre + cos(t) start + sin(t) ahead.
struct FleetPlatform {
  Vector centre, start, ahead;
  std::size_t ring;
};

struct Fleet {
  std::vector<FleetPlatform> platforms;
  std::size_t rings;
};

// Users and probes that are gathered about the anchors of a network's rings.
struct Gathering {
  double spread;  // the standard deviation, as an angle
  double users;   // the mean number on a ring
  std::uint32_t probes;
  double probed;  // the angle from the pole within which anchors have probes
  double extent;  // and users
};

// Spots are where people are: points, or boxes of latitude and longitude. Each span has a value
// for each. A place, which a map shows, is made of one or more spots. Spots may be dealt into
// shifts, of which each trial probes one at random. Users come from all of them.
struct SpotColumns {
  std::span<const double> latitude, longitude, height, width;  // degrees
  std::span<const double> users, probes;                       // the mean, and the fixed number
  std::span<const double> weight;                              // its share of the result
  std::span<const double> place, part;                         // and of that place's; or empty
  std::span<const double> shift;                               // from 0; or empty
};

// Weights are whole numbers, so that sums do not depend on their order. A trial has about this
// much.
inline constexpr double unit = 0x1p31;

using Offset = std::array<float, 3>;  // from a patch's centre, on a sphere of radius 1

struct Box {
  float sin_latitude, cos_latitude, sin_longitude, cos_longitude;
  float half_rise;   // of the sine of the latitude
  float half_width;  // in half turns
};

// Spots that are near each other. They share a list of platforms, and an origin from which single
// precision is enough.
struct Patch {
  Vector centre;  // a unit vector
  double radius;  // a chord
  std::uint32_t first, end;
  bool probed;
};

// Probes are the same in every trial, so they are laid out once, ready to be loaded as vectors.
// Each has a *seat*, which is its row's number times the length of a row, plus its place in it.
inline constexpr std::size_t row_length = 16;

struct alignas(64) ProbeRow {
  template <class Scalar>
  using Column = std::array<Scalar, row_length>;

  std::array<Column<float>, 3> offset;
  Column<std::uint32_t> spot, weight;  // an empty seat weighs nothing
};

// Neighbouring seats whose probes each make up some part of a place.
struct Seats {
  std::uint32_t first, count, place;
  float part;
};

struct Shift {
  struct Row {
    std::uint32_t number, patch, count;
  };
  std::vector<Row> rows;
  std::vector<Seats> shared;  // those of places that have more than one probe
};

// Spots in an order that keeps neighbours together, so that a vector's lanes see the same sky.
struct Spots {
  Spots() = default;
  Spots(const SpotColumns& columns, double reach, Team& team);

  std::vector<Offset> offsets;
  std::vector<Box> boxes;               // empty if all are points
  std::vector<std::uint32_t> given_as;  // the row of each in the columns
  std::vector<Patch> patches;

  std::vector<ProbeRow> rows;
  std::vector<Shift> shifts;
  std::size_t places = 0;
  std::vector<std::array<std::uint32_t, 2>> lone;  // the seat and the place of each sole probe
  std::vector<std::uint32_t> shared_places;

  // Users are a Poisson process of rate 1 along a line, of which each spot has a stretch.
  std::vector<double> stretch_ends;
  std::vector<std::uint32_t> guide;  // the first spot of each of many equal parts of the line
  double users = 0, guide_scale = 0;

 private:
  void seat_probes(const SpotColumns& columns);
  void line_up_users(std::span<const double> means);
};

struct Scene {
  // Gives the channels their numbers. Call it once the radios are set.
  void join_radios();

  double earth_radius;
  std::vector<Radio> radios;
  std::optional<Networks> networks;  // either these
  std::optional<Fleet> fleet;        // or this
  std::optional<Gathering> gathering;
  Spots spots;
  const fleet::Ground* ground = nullptr;  // whose places are the spots, as they were given

  std::array<float, 2> needed;     // Mbit/s, down and up
  std::array<float, 2> rate_unit;  // rates are binned as multiples of these
  double top_rate;                 // no rate is higher

  bool strongest = false, steered = false, uplink = false;
};

}  // namespace scrcox::service
