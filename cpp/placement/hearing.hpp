// What a vector of the sketch's users hear from a ring, and their chance of service.
#pragma once

#include <cmath>
#include <numbers>

#include "core/simd.hpp"
#include "placement/sketch.hpp"

namespace scrcox::SCRCOX_TARGET::sketch {

using namespace placement;

inline Axis mixed(double a, const Axis& first, double b, const Axis& second) {
  return {a * first[0] + b * second[0], a * first[1] + b * second[1], a * first[2] + b * second[2]};
}

inline double dot(const Axis& a, const Axis& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

inline double apart(const Axis& a, const Axis& b) {
  const Axis step = mixed(1, a, -1, b);
  return std::sqrt(dot(step, step));
}

inline Axis unit(const Axis& a) { return mixed(1 / std::sqrt(dot(a, a)), a, 0, a); }

struct Compass {
  explicit Compass(const Axis& up) {
    east = up[0] == 0 && up[1] == 0 ? Axis{0, 1, 0} : unit({-up[1], up[0], 0});
    north = {-up[2] * east[1], up[2] * east[0], up[0] * east[1] - up[1] * east[0]};
  }
  Axis east, north;
};

struct Platform {
  std::array<float, 3> up, ahead, right;
  float bearing;  // in turns
};

// A ring's platforms at each look.
struct Site {
  Site(const Ring& given, std::size_t first, const Footprint& print, const Radio& radio)
      : ring(given), first_beam(first) {
    const double anchor = radio.earth_radius_km + print.altitude_km;
    height = std::hypot(anchor, ring.radius_km);
    reach = print.reach + ring.radius_km / anchor;
    on.resize(ring.platforms * radio.beams * radio.moments);
    const Compass about(ring.axis);
    const auto narrow = [](const Axis& a) {
      return std::array{float(a[0]), float(a[1]), float(a[2])};
    };
    for (std::size_t look = 0; look < looks; ++look) {
      for (std::size_t k = 0; k < ring.platforms; ++k) {
        // Golden steps fall evenly on the ring, and on any whole fraction of it.
        const double turn = ring.turn + double(look) * std::numbers::phi +
                            double(k) / double(ring.platforms),
                     angle = 2 * std::numbers::pi * turn;
        const Axis out = mixed(std::cos(angle), about.north, std::sin(angle), about.east);
        const Axis up = unit(mixed(anchor, ring.axis, ring.radius_km, out));
        const double bearing = radio.turns && ring.radius_km > 0 ? turn + 0.25 : 0;
        const double c = std::cos(2 * std::numbers::pi * bearing),
                     s = std::sin(2 * std::numbers::pi * bearing);
        const Compass own(up);
        platforms.push_back({narrow(up), narrow(mixed(c, own.north, s, own.east)),
                             narrow(mixed(-s, own.north, c, own.east)), float(bearing)});
      }
    }
  }

  Ring ring;
  std::size_t first_beam;
  double height, reach;
  std::vector<float> on;  // the chance that each of its beams has a user, at each moment
  std::vector<Platform> platforms;
};

// Powers are means over the fading, and over the downlink's noise. Beam 0 is none at all.
struct Heard {
  Floats rank{0}, signal{0}, leak{0}, others{0};
  Floats as_interferer{0};  // what the server adds to `others` once it is replaced
  Floats fading_down{0}, fading_up{0};
  Floats beam{0};  // a whole number
};

inline Floats power_of_two(Floats octaves) {
  return fast_exp2(xsimd::clip(octaves, Floats(-60), Floats(60)));
}

// To `choose` only finds which beam each user would join, and to `forget` undoes a site that none
// of them has joined.
enum class Act { choose, listen, forget };

// Lets the users from `first` hear a site.
template <Act act>
void hear(const Sample& sample, const Footprint& print, const Radio& radio, const Site& site,
          std::size_t first, Heard& heard) {
  const auto load = [&](const std::vector<float>& column, std::size_t shift = 0) {
    return Floats::load_unaligned(&column[first + shift]);
  };
  const std::size_t look = first / block % looks, users = sample.height_km.size();
  const float height = float(site.height), earth = float(radio.earth_radius_km);
  const float altitude = float(site.height - radio.earth_radius_km);
  for (std::size_t k = 0; k < site.ring.platforms; ++k) {
    const Platform& platform = site.platforms[look * site.ring.platforms + k];
    Floats ahead(0), right(0), chord2(0);
    for (std::size_t i = 0; i < 3; ++i) {
      const Floats step = load(sample.place[i]) - platform.up[i];
      ahead += step * platform.ahead[i];
      right += step * platform.right[i];
      chord2 += step * step;
    }
    const Floats sine = xsimd::sqrt(ahead * ahead + right * right);
    const Floats rise = altitude - load(sample.height_km) - 0.5f * height * chord2;
    auto seen = rise > sine * (height * float(radio.mask_slope));
    if (!xsimd::any(seen)) continue;
    if (const std::size_t sectors = sample.horizon.size() / users) {
      alignas(64) static constexpr float lanes[] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                    8, 9, 10, 11, 12, 13, 14, 15};
      Floats turn = xsimd::atan2(right, ahead + 1e-20f) * float(0.5 / std::numbers::pi);
      turn += platform.bearing + 0.5f;
      const Floats sector =
          xsimd::min((turn - xsimd::floor(turn)) * float(sectors), Floats(float(sectors - 1)));
      const Ints index = xsimd::to_int(Floats::load_aligned(lanes) * float(sectors) + sector);
      seen =
          seen & (rise > sine * height * Floats::gather(&sample.horizon[first * sectors], index));
    }

    const Floats scale = float(print.scale) * inverse(sine + float(print.knee));
    const auto line = [&](Floats part) {
      const Floats middle(0.5f * float(print.side)), last(float(print.side - 1));
      return xsimd::to_int(xsimd::clip(xsimd::fma(part, scale, middle), Floats(0), last));
    };
    const Ints cell = (line(ahead) * print.side + line(right)) * Footprint::columns;
    const auto read = [&](Footprint::Column column) {
      return Floats::gather(print.cells.data() + column, cell);
    };
    const std::size_t draw = (site.ring.draw + 7919 * k) % users;  // a prime, so that runs differ
    const auto clear = load(sample.uniform, draw) < read(Footprint::clear_chance);
    const Ints state = cell + xsimd::to_int(only_if(!clear, Floats(1)));
    const Floats octaves = xsimd::fma(load(sample.normal, draw),
                                      Floats::gather(&print.cells[Footprint::clear_spread], state),
                                      Floats::gather(&print.cells[Footprint::clear], state));
    const Floats signal = only_if(seen, power_of_two(octaves));
    const Floats rank = radio.strongest
                            ? signal
                            : only_if(seen, inverse(altitude * altitude + earth * height * chord2));
    const auto better = rank > heard.rank;
    if (act == Act::choose && !xsimd::any(better)) continue;
    const auto take = [&](Floats& kept, Floats value) {
      kept = xsimd::select(better, value, kept);
    };
    const auto numbered = [&](Ints beam) {
      return (beam + int(k * radio.beams)) * int(radio.moments) + int(look % radio.moments);
    };
    const Ints both = xsimd::to_int(read(Footprint::beams)), best = numbered(both & 1023);
    if constexpr (act != Act::choose) {
      // The rest of the beams are taken to be on as often as the second best.
      const Floats total = read(Footprint::total), top = xsimd::min(total, Floats(print.top));
      const Floats rest = signal * Floats::gather(site.on.data(), numbered(both >> 10));
      const Floats interference =
          signal * top * Floats::gather(site.on.data(), best) + rest * (total - top);
      if constexpr (act == Act::forget) {
        heard.others = xsimd::max(heard.others - interference, Floats(0));
        continue;
      }
      heard.others += xsimd::select(better, heard.as_interferer, interference);
      if (!xsimd::any(better)) continue;
      take(heard.signal, signal);
      take(heard.as_interferer, interference);
      take(heard.leak, rest * read(Footprint::leak));
      take(heard.fading_down, xsimd::select(clear, load(sample.fading[0]), load(sample.fading[2])));
      take(heard.fading_up, xsimd::select(clear, load(sample.fading[1]), load(sample.fading[3])));
    }
    take(heard.rank, rank);
    take(heard.beam, xsimd::to_float(best + int(site.first_beam * radio.moments)));
  }
}

// What the platform receives over the uplink's noise, for each unit of the downlink's mean power.
inline Floats uplink_gain(const Radio& radio, const Heard& heard) {
  const Floats asked =
      float(radio.target) + float(radio.compensation) * negative_log2(heard.signal + 1e-30f);
  return power_of_two(float(radio.uplink_gain) + xsimd::min(asked, Floats(0)));
}

struct Outcome {
  Floats chance, down, up;
};

// The beam has `count` of the sample's users, who together cause `caused` on the uplink.
inline Outcome outcome_of(const Radio& radio, const Tuning& tuning, float load_each,
                          const Heard& heard, Floats count, Floats caused) {
  const Floats load = count * load_each, faded = heard.signal * heard.fading_down;
  const Floats duty = xsimd::min(load * float(radio.slot_share), Floats(1));
  const Floats heard_down = xsimd::fma(heard.leak, heard.fading_down, heard.others);
  const Floats heard_up = duty * xsimd::max(caused, Floats(0)) * inverse(count + 1e-3f);
  Outcome found;
  found.down = faded * inverse(1.0f + float(tuning.down) * heard_down);
  found.up = uplink_gain(radio, heard) * heard.signal * heard.fading_up *
             inverse(1.0f + float(tuning.up) * heard_up);

  Floats room(1e9f), margin(1e4f);  // how many the beam can carry, and the SINR over the least
  for (const auto& [way, sinr] : {std::pair(radio.down, found.down), {radio.up, found.up}}) {
    if (way.least_sinr <= 0) continue;
    const Floats bits = -negative_log2(1.0f + xsimd::min(sinr, Floats(float(way.most_sinr))));
    room = xsimd::min(room, float(way.carried) * bits);
    margin = xsimd::min(margin, sinr * float(1 / way.least_sinr));
  }
  // The root of a Poisson number is nearly normal, with a deviation of a half, and the exponent
  // makes a logistic curve of that. Markov's bound is the closer for a beam that is nearly empty.
  const Floats most = xsimd::max(xsimd::floor(room), Floats(1));
  const Floats z = 2.0f * (xsimd::sqrt(most) - xsimd::sqrt(load));
  const Floats fits = xsimd::max(inverse(1.0f + power_of_two(z * (-2.305f - 0.102f * z * z))),
                                 1.0f - load * inverse(most));
  Floats steep = margin * margin;  // the eighth power blurs the least SINR by half a dB
  steep *= steep;
  steep *= steep;
  const Floats sharp = fits * steep * inverse(1.0f + steep);
  // A beam with far too many users serves none, and only this term sees that it could be relieved.
  const Floats blurred = margin * room * inverse((1.0f + margin) * (room + load + 1e-6f));
  found.chance = only_if(heard.rank > 0.0f, sharp + float(tuning.blur) * (blurred - sharp));
  return found;
}

}  // namespace scrcox::SCRCOX_TARGET::sketch
