"""One lap of a ring, at a steady airspeed V in a steady wind W.

The equations are under "The flight model" in the manual's page on design.
The bank is steepest straight downwind, where its tangent is (V + W)² / (g a) on a radius a.
"""

from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._flight.aircraft import MOST_SPEED
from scrcox._flight.atmosphere import GRAVITY, SOUND_M_S, air_density

# The least airspeed is raised by this share, so that rounding cannot put it past the stall.
_CLEARANCE = 1e-10
# Newton's method starts within a small factor of the stall speed, and needs about 7 steps.
_NEWTON_STEPS = 10
# Each round of the search for the best airspeed narrows it 8 times. Power is flat at its least,
# so 8 rounds give it to rounding.
_SHARES, _ROUNDS = np.linspace(0, 1, 17), 8


class Wing(NamedTuple):
    """An airframe in air of density ρ."""

    parasite: float  # power against zero-lift drag, over ρV³
    induced: float  # power against induced drag in level flight, times ρV
    payload_w: float
    lift: float  # the greatest lift over weight, over ρV²
    most_w: float = np.inf  # the greatest mean power that a lap may take


def level_powers_w(wing: Wing, density: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """Return the power that a turn leaves alone, and the induced power, which it raises."""
    return wing.parasite * density * speed**3 + wing.payload_w, wing.induced / (density * speed)


def _mean_power_w(
    wing: Wing, density: Floats, radius_km: Floats, speed: Floats, wind: Floats
) -> Floats:
    from scipy.special import ellipe, ellipk

    # The mean over time of the bank's squared tangent comes to complete elliptic integrals.
    ratio = (wind / speed) ** 2
    by_wind = (1 - ratio) * (4 - 3 * (1 - ratio) * ellipk(ratio) / ellipe(ratio))
    steady, induced = level_powers_w(wing, density, speed)
    turn = speed**2 / (GRAVITY * 1e3 * radius_km)
    return np.asarray(steady + induced * (1 + turn**2 * by_wind))


def power_w(wing: Wing, density: Floats, radius_km: Floats, speed: Floats, wind: Floats) -> Floats:
    """Return the mean power over a lap, or inf in a stall or too much wind, past `most_w` too."""
    with np.errstate(all="ignore"):  # only where it cannot
        load = np.hypot(1, (speed + wind) ** 2 / (GRAVITY * 1e3 * radius_km))
        flies = (wind < speed) & (speed <= MOST_SPEED) & (load <= wing.lift * density * speed**2)
        return np.where(flies, _mean_power_w(wing, density, radius_km, speed, wind), np.inf)


def _least_speed(wing: Wing, density: Floats, radius_km: Floats, wind: Floats) -> Floats:
    """Return the least airspeed that beats the wind and does not stall, or inf."""
    # In x = 1/V the stall is at x⁴ + turn² (1 + Wx)⁴ = lift². The left side is convex and rises,
    # so Newton's method falls to the root from any point above it.
    lift, turn = wing.lift * density, 1 / (GRAVITY * 1e3 * radius_km)
    x = np.fmin((lift**2 - turn**2) ** 0.25, (np.sqrt(lift / turn) - 1) / wind)
    for _ in range(_NEWTON_STEPS if wind.any() else 0):
        gain = 1 + wind * x
        x = x - (x**4 + turn**2 * gain**4 - lift**2) / (4 * (x**3 + turn**2 * wind * gain**3))
    return np.where(lift > turn, np.maximum(1 / x, wind) * (1 + _CLEARANCE), np.inf)


def best_speed(wing: Wing, density: Floats, radius_km: Floats, wind: Floats) -> Floats:
    """Return the subsonic airspeed of least power, or inf where none can be flown."""
    with np.errstate(all="ignore"):
        low = _least_speed(wing, density, radius_km, wind)
        # A turn costs more at a higher speed, so the best is no faster than in level flight.
        high = np.minimum((wing.induced / (3 * wing.parasite * density**2)) ** 0.25, SOUND_M_S)
    best = np.where(low <= SOUND_M_S, low, np.inf)
    if (free := low < high).any():
        # Just above the wind's speed there can be a second minimum, so each round is a scan.
        low, high, rows = low[free], high[free], np.arange(free.sum())
        air, radii, winds = (each[free][:, None] for each in (density, radius_km, wind))
        for _ in range(_ROUNDS):
            speeds = low[:, None] + (high - low)[:, None] * _SHARES
            least = _mean_power_w(wing, air, radii, speeds, winds).argmin(axis=1)
            low = speeds[rows, np.maximum(least - 1, 0)]
            high = speeds[rows, np.minimum(least + 1, len(_SHARES) - 1)]
        best[free] = speeds[rows, least]
    return best


def least_power_w(
    wing: Wing, density: Floats, radius_km: Floats, wind: Floats
) -> tuple[Floats, Floats]:
    """Return the best airspeed, and the power at it."""
    speed = best_speed(wing, density, radius_km, wind)
    return speed, power_w(wing, density, radius_km, speed, wind)


def too_much_power(wing: Wing, needed_w: float) -> str:
    """Say by how much a flight passes the airframe's limit."""
    return (
        f"{needed_w:,.0f} W, which is {needed_w - wing.most_w:,.4g} W more than "
        f"max_power_w={wing.most_w:g}"
    )


def tightest_radius_km(wing: Wing, altitude_km: float, wind: float) -> float:
    """Return the least radius that can be flown at any subsonic airspeed, or inf."""
    load = wing.lift * float(air_density(altitude_km)) * SOUND_M_S**2
    if load <= 1:
        return np.inf
    return float((SOUND_M_S + wind) ** 2 / (GRAVITY * 1e3 * np.sqrt(load**2 - 1)))


def check_wind(wind: float) -> None:
    """Refuse a wind that no airspeed can beat."""
    if wind * (1 + _CLEARANCE) >= SOUND_M_S:
        raise ValueError(
            f"wind_m_s must be below {SOUND_M_S:g}, got {wind:g}, which is faster than any "
            "airspeed: the aircraft must outfly the wind, and stay below the speed of sound"
        )


def why_it_stalls(wing: Wing, altitude_km: float, radius_km: float, wind: float) -> str:
    """Say what would let a ring be flown."""
    tightest = tightest_radius_km(wing, altitude_km, wind)
    if tightest == np.inf:
        return (
            f"at {altitude_km:g} km the air is too thin to carry it even in level flight; lower "
            "altitude_km or mass_kg"
        )
    return (
        f"at {altitude_km:g} km, in a wind of {wind:g} m/s, it needs a radius above "
        f"{tightest:.3g} km, and has {radius_km:g}; raise radius_km, or lower altitude_km "
        "or mass_kg"
    )
