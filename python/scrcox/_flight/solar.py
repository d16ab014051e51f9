"""Solar cells and a battery, and the steady power that they can keep up."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import Floats, Values, broadcast, by_name, real, reals, unwrapped
from scrcox._base.model import Model
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._flight.sun import checked_dates, sun_on

_LONGEST_DAY_KWH_M2 = 13.5  # above the air, at the south pole in December
# Newton's method needs about 5 steps. With no battery in a polar day it gains only a factor of 3
# a step, and these reach rounding.
_MOST_STEPS = 40
_BLOCK = 2**14  # values to solve at once, so that the arrays stay in the cache


def fraction(name: str, value: object, most: float = 1) -> float:
    """Check an efficiency, and say so if it seems to be in percent."""
    if most < (share := real(name, value)) <= 100:
        raise ValueError(
            f"{name} must be a fraction, got {share:g}; if that is a percentage, "
            f"use {share / 100:g}"
        )
    # The least keeps every power that is divided by it finite.
    return real(name, real(name, share, 0, most, above=True), 1e-12)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solar(Model):
    """Solar cells on a level wing, and the battery that carries it through the night.

    The cells gather area × efficiency × transmittance × 1361 W/m² × (1 au / r)² × the sine of the
    sun's elevation, where r is the sun's distance. Its methods need the ``solar`` extra.

    Parameters
    ----------
    area_m2 : float
        The area of the cells.
    efficiency : float
        The share of the sunlight on them that becomes electric power, up to 1.
    battery_kwh : float
        The energy that a full battery can deliver, after any reserve.
    round_trip : float
        The share of the energy put into the battery that comes out again.
    transmittance : float
        The share of sunlight that passes the air above. The default is for 20 km.

    References
    ----------
    The manual's model page, under Sunlight. The sun's place is pvlib's, by NREL's Solar Position
    Algorithm.

    Examples
    --------
    >>> solar = sc.Solar(area_m2=60, efficiency=0.25, battery_kwh=38.3)
    >>> solar.sustained_power_w(35, ["2026-06-21", "2026-12-21"]).round(-1)
    array([3600., 2550.])
    """

    area_m2: float
    efficiency: float
    battery_kwh: float
    round_trip: float = 0.95
    transmittance: float = 0.96

    def __post_init__(self) -> None:
        self._check("area_m2", 0, 1e9, above=True)
        self._check("battery_kwh", 0, 1e15)
        for name in ("efficiency", "round_trip", "transmittance"):
            self._set(name, fraction(name, getattr(self, name)))
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        if battery_outgrows_cells(self):
            reason = (
                f"is more than a whole day's sunlight on {self.area_m2:g} m²; if that is in Wh, "
                f"use {self.battery_kwh / 1e3:g}"
            )
            yield Slip("battery_kwh", self.battery_kwh, reason)

    def sustained_power_w(self, latitude_deg: ArrayLike, date: Any) -> Values:
        """Return the greatest steady power that can be drawn, day after day.

        The night's deficit must fit in the battery, and the day's surplus must refill it.

        Parameters
        ----------
        latitude_deg : float or array
            From -90 to 90, with north positive.
        date : str, date or array
            Such as ``"2026-12-21"``, a `datetime.date` or a pandas ``DatetimeIndex``. The sun
            keeps its declination and distance of noon UTC all day.

        Returns
        -------
        float or array
            In watts. It is 0 in a polar night.
        """
        latitude_deg, date = by_name(latitude_deg=latitude_deg, date=date)
        latitude, days = reals("latitude_deg", latitude_deg, -90, 90), checked_dates(date)
        declination, irradiance = sun_on(days)
        latitude, declination = broadcast(latitude_deg=np.radians(latitude), date=declination)
        share = self.area_m2 * self.efficiency * self.transmittance
        overhead_w = np.broadcast_to(share * irradiance, latitude.shape)
        power = np.empty(latitude.size)
        for start in range(0, power.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            north, tilt, full = latitude.flat[part], declination.flat[part], overhead_w.flat[part]
            middle, swing = np.sin(north) * np.sin(tilt), np.cos(north) * np.cos(tilt)
            power[part] = _greatest_draw(
                full * middle, full * swing, 1e3 * self.battery_kwh / 24, self.round_trip
            )
        return unwrapped(power.reshape(latitude.shape))


def battery_outgrows_cells(solar: Solar) -> bool:
    """Say whether no day could fill the battery, even with perfect cells."""
    return solar.battery_kwh > _LONGEST_DAY_KWH_M2 * solar.area_m2


def _greatest_draw(middle: Floats, swing: Floats, battery_w: float, round_trip: float) -> Floats:
    """Return the steady draw that a supply of max(0, middle + swing cos(hour angle)) keeps up.

    Energies are written as mean powers over a day, the battery's too.
    """

    def above(draw: Floats | float) -> tuple[Floats, Floats]:
        """Return the share of the day with more supply than the draw, and the surplus."""
        cosine = np.clip((draw - middle) / np.maximum(swing, 1e-300), -1, 1)
        share = np.arccos(cosine) / np.pi
        return share, np.maximum(
            (middle - draw) * share + swing * np.sqrt(1 - cosine**2) / np.pi, 0
        )

    draw = supply = above(0.0)[1]
    # What the deficit exceeds its limit by is convex in the draw, and rises with it. So Newton's
    # method falls to the root from the mean supply, which no draw can pass.
    for _ in range(_MOST_STEPS):
        share, surplus = above(draw)
        refilled = round_trip * surplus
        excess = draw - supply + surplus - np.minimum(refilled, battery_w)
        slope = 1 - share + np.where(refilled < battery_w, round_trip * share, 0)
        unsettled = (excess > 1e-14 * supply) & (slope > 0)  # less than that is rounding
        if not unsettled.any():
            break
        draw = draw - np.divide(excess, slope, out=np.zeros_like(draw), where=unsettled)
    return np.where(draw > 1e-14 * supply, draw, 0)
