// Written by tools/make_beam_tables.py. Polynomials have their highest power first.
#pragma once

#include <array>

// clang-format off
namespace scrcox::tables {

// a^2 / hav a in powers of hav a, up to 5/8.
inline constexpr std::array<float, 10> near_angle{
    4.393951682e+00f,
    -8.838805452e+00f,
    8.446394060e+00f,
    -4.036815555e+00f,
    1.522256736e+00f,
    9.757607754e-02f,
    4.799742658e-01f,
    7.099653828e-01f,
    1.333355350e+00f,
    3.999999931e+00f,
};

// a^2 / hav a in powers of cos(a / 2), for any angle.
inline constexpr std::array<float, 10> wide_angle{
    -3.703979228e-01f,
    2.215762301e+00f,
    -6.109794787e+00f,
    1.061694619e+01f,
    -1.366838624e+01f,
    1.474303798e+01f,
    -1.459527254e+01f,
    1.386472751e+01f,
    -1.256622652e+01f,
    9.869603684e+00f,
};

// 2 J1(v) / v in powers of v^2 / 32 - 1, up to v = 8.
inline constexpr std::array<float, 10> amplitude_float{
    -4.869224699e-05f,
    5.083838067e-04f,
    -4.057552665e-03f,
    2.490539385e-02f,
    -1.094918245e-01f,
    3.171704720e-01f,
    -5.191897071e-01f,
    3.030329348e-01f,
    1.621173203e-01f,
    -1.162876486e-01f,
};

// From there on, v^3 times the envelope of its square, in powers of 1 / v^2.
inline constexpr std::array<float, 3> envelope_float{
    -8.161354856e-01f,
    9.544853552e-01f,
    2.546479472e+00f,
};

// And v times its phase less v - 3 pi / 4, in half turns.
inline constexpr std::array<float, 3> phase_float{
    1.034454466e-01f,
    -5.214162952e-02f,
    1.193661376e-01f,
};

// 2 J1(v) / v in powers of v^2 / 32 - 1, up to v = 8.
inline constexpr std::array<double, 16> amplitude_double{
    -8.00752656315935054e-13,
    2.33179437680730309e-11,
    -5.88603366765898374e-10,
    1.28623803579171401e-08,
    -2.39341636446820974e-07,
    3.73690520743654733e-06,
    -4.80914973200695768e-05,
    4.98989162719455344e-04,
    -4.05807898914091469e-03,
    2.49136287845267493e-02,
    -1.09491636425694497e-01,
    3.17167528654436759e-01,
    -5.19189730571860575e-01,
    3.03033302876132726e-01,
    1.62117320771795914e-01,
    -1.16287655911982146e-01,
};

// From there on, v^3 times the envelope of its square, in powers of 1 / v^2.
inline constexpr std::array<double, 10> envelope_double{
    6.79232660458098799e+07,
    -7.11089510906780325e+06,
    3.77972950018836884e+05,
    -1.53589395687954184e+04,
    6.53230883944218249e+02,
    -3.84997168847506330e+01,
    3.91657950527079013e+00,
    -8.95246409585908620e-01,
    9.54929658484078736e-01,
    2.54647908947033041e+00,
};

// And v times its phase less v - 3 pi / 4, in half turns.
inline constexpr std::array<double, 10> phase_double{
    -2.85132931498550139e+07,
    2.90838590871892171e+06,
    -1.47522831384222343e+05,
    5.50442830602999948e+03,
    -2.02845285009935367e+02,
    9.72199197016146677e+00,
    -7.54144942296341436e-01,
    1.18060572036486400e-01,
    -5.22227156708829354e-02,
    1.19366207318919074e-01,
};

}  // namespace scrcox::tables
// clang-format on
