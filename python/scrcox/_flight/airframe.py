"""An aircraft with a mass, a wing and a stall."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import (
    FINITE,
    Floats,
    Values,
    broadcast,
    by_name,
    instance,
    real,
    reals,
    unwrapped,
)
from scrcox._base.extras import require
from scrcox._base.model import Described
from scrcox._base.slips import Slip, metres_for_km, no_slips, warn_of_slips
from scrcox._flight import lap
from scrcox._flight.aircraft import MOST_SPEED, Aircraft, speed_slips
from scrcox._flight.airframe_slips import power_slips, solar_slips, wing_slips
from scrcox._flight.atmosphere import GRAVITY, SOUND_M_S, TOP_KM, air_density
from scrcox._flight.radio_power import payload_with_radio_w
from scrcox._flight.solar import Solar, fraction
from scrcox._flight.sun import YEAR
from scrcox._radio.link import Link, checked_link

if TYPE_CHECKING:
    import pandas

_WIDEST_LAP_KM = 1000  # a lap of this radius takes a solar aircraft more than two days
_BLOCK = 2**14  # values to search at once, which keeps the search's arrays to a few megabytes


@dataclasses.dataclass(frozen=True, kw_only=True)
class Airframe(Described[lap.Wing]):
    """A fixed-wing platform with the drag polar C_D = C_D0 + C_L² / (π e AR).

    It flies in the 1976 standard atmosphere, and holds its airspeed and a circular track over the
    ground.

    Parameters
    ----------
    mass_kg : float
        The whole mass in flight.
    wing_area_m2 : float
        S, the area to which the coefficients refer.
    aspect_ratio : float
        AR, the span squared over the area.
    zero_lift_drag : float
        C_D0, the whole aircraft's drag coefficient at no lift.
    span_efficiency : float
        e, Oswald's factor. An elliptic wing has 1.
    propulsive_efficiency : float
        Thrust power over the power drawn, up to 1.
    max_lift_coefficient : float
        The greatest C_L to fly at. The best airspeed often reaches it, so leave a margin here.
    payload_power_w : float
        A constant power for all else on board. Without `amplifier_efficiency`, that must include
        the radio.
    solar : Solar, optional
        Its cells and battery, for `season` and for `least_power` at a latitude.
    amplifier_efficiency : float, optional
        The power that the radio sends over the power that it draws, up to 1. With it, a call that
        has a link too adds the radio's draw to the payload, as `carrying` does.
    max_power_w : float, optional
        The most that it can draw over a lap, with the payload. A ring that needs more cannot be
        flown.

    References
    ----------
    The manual's model page, under Flight.

    Examples
    --------
    >>> frame = sc.Airframe(
    ...     mass_kg=349.7, wing_area_m2=60, aspect_ratio=30, zero_lift_drag=0.0108116,
    ...     span_efficiency=0.98, propulsive_efficiency=0.928083, max_lift_coefficient=1.4,
    ...     payload_power_w=250,
    ... )
    >>> round(frame.power_w(0.5, 34, wind_m_s=15))
    3073
    >>> round(frame.best_speed_m_s(0.3, wind_m_s=15), 1)
    34.6
    >>> round(frame.aircraft(34).level_power_w)
    2984
    """

    mass_kg: float
    wing_area_m2: float
    aspect_ratio: float
    zero_lift_drag: float
    span_efficiency: float
    propulsive_efficiency: float
    max_lift_coefficient: float
    payload_power_w: float = 0.0
    solar: Solar | None = None
    amplifier_efficiency: float | None = None
    max_power_w: float | None = None

    def __post_init__(self) -> None:
        for name in ("span_efficiency", "propulsive_efficiency"):
            if real(name, getattr(self, name)) > 2:
                fraction(name, getattr(self, name), 2 if name == "span_efficiency" else 1)
        # These limits are far past any aircraft, and keep every power finite.
        for name, most in {
            "mass_kg": 1e9,
            "wing_area_m2": 1e9,
            "aspect_ratio": 1e6,
            "zero_lift_drag": 1e6,
            "span_efficiency": 2,  # a wing that is not flat can pass 1
            "propulsive_efficiency": 1,
            "max_lift_coefficient": 1e6,
        }.items():
            self._check(name, 0, most, above=True)
            self._check(name, 1e-12, most)
        self._check("payload_power_w", 0, 1e12)
        self._check_parts()
        if (share := self.amplifier_efficiency) is not None:
            self._set("amplifier_efficiency", fraction("amplifier_efficiency", share))
        if self.max_power_w is not None:
            self._check("max_power_w", 0, above=True)
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        mass, area = self.mass_kg, self.wing_area_m2
        yield from wing_slips(
            mass, area, self.aspect_ratio, self.zero_lift_drag, self.max_lift_coefficient
        )
        yield from power_slips(mass, self.payload_power_w, self.max_power_w)
        if self.solar is not None:
            yield from solar_slips(mass, area, self.solar)

    def _describe(self) -> lap.Wing:
        weight, half_area = self.mass_kg * GRAVITY, self.wing_area_m2 / 2
        slenderness = math.pi * self.span_efficiency * self.aspect_ratio
        return lap.Wing(
            parasite=half_area * self.zero_lift_drag / self.propulsive_efficiency,
            induced=weight**2 / (half_area * slenderness * self.propulsive_efficiency),
            payload_w=self.payload_power_w,
            lift=half_area * self.max_lift_coefficient / weight,
            most_w=self.max_power_w or math.inf,
        )

    def power_w(
        self,
        radius_km: ArrayLike,
        speed_m_s: ArrayLike,
        *,
        altitude_km: ArrayLike = 20,
        wind_m_s: ArrayLike = 0,
    ) -> Values:
        """Return the power of flying a ring, averaged over the time of a lap.

        Parameters
        ----------
        radius_km : float or array
            The ring's radius. ``inf`` is straight flight.
        speed_m_s : float or array
            The true airspeed.
        altitude_km : float or array
            The geometric altitude, from 0 to 86.
        wind_m_s : float or array
            The speed of a steady, level wind.

        Returns
        -------
        float or array
            Watts, with the payload's. It is ``inf`` where the ring cannot be flown: the wind is
            as fast as the airspeed, the wing stalls somewhere on the lap, or it takes more than
            `max_power_w`.
        """
        radius, altitude, wind, speed = _conditions(
            radius_km=radius_km, altitude_km=altitude_km, wind_m_s=wind_m_s, speed_m_s=speed_m_s
        )
        warn_of_slips(speed_slips(float(speed.max(initial=0, where=speed < np.inf))))
        wing = self._describe()
        power = lap.power_w(wing, air_density(altitude), radius, speed, wind)
        return unwrapped(np.where(power <= wing.most_w, power, np.inf))

    def best_speed_m_s(
        self, radius_km: ArrayLike, *, altitude_km: ArrayLike = 20, wind_m_s: ArrayLike = 0
    ) -> Values:
        """Return the airspeed that flies a ring on the least power.

        Parameters
        ----------
        radius_km, altitude_km, wind_m_s
            As in `power_w`.

        Returns
        -------
        float or array
            In m/s: above the stall and the wind, and at most the speed of sound, 295 m/s. In an
            array, a ring that cannot be flown has ``inf``, as its power then does. If no ring
            can be flown, a `ValueError` says why.
        """
        radius, altitude, wind = _conditions(
            radius_km=radius_km, altitude_km=altitude_km, wind_m_s=wind_m_s
        )
        wing, speeds = self._describe(), np.empty(radius.size)
        for start in range(0, speeds.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            density = air_density(altitude.flat[part])
            speeds[part] = lap.best_speed(wing, density, radius.flat[part], wind.flat[part])
        if speeds.size and np.isinf(speeds).all():
            calm = wind.argmin()
            lap.check_wind(wind.flat[calm])
            why = lap.why_it_stalls(wing, altitude.flat[calm], radius.flat[calm], wind.flat[calm])
            raise ValueError(f"the wing stalls at every airspeed: {why}")
        if speeds.size and self.max_power_w is not None:
            power = lap.power_w(
                wing, air_density(altitude.ravel()), radius.ravel(), speeds, wind.ravel()
            )
            if (over := power > wing.most_w).all():
                best = power.argmin()
                raise ValueError(
                    f"a ring of {radius.flat[best]:g} km at {altitude.flat[best]:g} km, in a wind "
                    f"of {wind.flat[best]:g} m/s, needs {lap.too_much_power(wing, power.min())}; "
                    "raise that, or choose a wider ring, another altitude or a smaller payload"
                )
            speeds[over] = np.inf
        warn_of_slips(wind_slips(float(wind.max(initial=0))))
        return unwrapped(speeds.reshape(radius.shape))

    def aircraft(self, speed_m_s: float, *, altitude_km: float = 20) -> Aircraft:
        """Return the same wing as an `Aircraft`, for `optimal_radius` and `energy_efficiency`.

        Parameters
        ----------
        speed_m_s : float
            The true airspeed, which must be above the stall in level flight.
        altitude_km : float
            The geometric altitude, from 0 to 86. Give the network's.

        Returns
        -------
        Aircraft
            Its power is that of `power_w` in still air. It has no stall, so its power is finite
            on rings that are too tight for this wing.
        """
        speed, wing = real("speed_m_s", speed_m_s, 0, MOST_SPEED), self._describe()
        altitude = real("altitude_km", altitude_km, 0)
        _check_altitude(altitude)
        density = air_density(altitude)
        if speed < (stall := 1 / math.sqrt(wing.lift * density)):
            raise ValueError(
                f"speed_m_s must be at least {stall:.5g}, below which the wing stalls at "
                f"{altitude:g} km, got {speed:g}"
            )
        steady, induced = map(float, lap.level_powers_w(wing, density, np.asarray(speed)))
        if (level := steady + induced) > wing.most_w:
            raise ValueError(
                f"speed_m_s={speed:g} at {altitude:g} km needs {lap.too_much_power(wing, level)}; "
                "best_speed_m_s gives the airspeed that needs least"
            )
        return Aircraft(speed_m_s=speed, level_power_w=level, induced_fraction=induced / level)

    def carrying(self, link: Link) -> Airframe:
        """Return the same airframe with a link's radio counted in its payload.

        The radio draws its beams × the transmit power / `amplifier_efficiency`. Without that
        efficiency the payload is taken to include the radio already, and a radio that sends more
        than the whole payload draws gets a warning.

        Parameters
        ----------
        link : Link
            Its budget has the transmit power, and its antenna the beams.

        Returns
        -------
        Airframe
            With the greater ``payload_power_w``. It has no ``amplifier_efficiency``, so that the
            radio cannot be counted twice.

        Examples
        --------
        >>> frame = sc.Airframe(
        ...     mass_kg=349.7, wing_area_m2=60, aspect_ratio=30, zero_lift_drag=0.0108116,
        ...     span_efficiency=0.98, propulsive_efficiency=0.928083, max_lift_coefficient=1.4,
        ...     payload_power_w=250, amplifier_efficiency=0.25,
        ... )
        >>> budget = sc.LinkBudget(
        ...     tx_power_dbm=50, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9
        ... )
        >>> round(frame.carrying(sc.Link(budget=budget)).payload_power_w)
        650
        """
        own, efficiency = self.payload_power_w, self.amplifier_efficiency
        payload = payload_with_radio_w(checked_link(link), own, efficiency)
        with no_slips():
            return self.replace(payload_power_w=payload, amplifier_efficiency=None)

    def season(
        self,
        latitude_deg: float,
        radius_km: float,
        *,
        altitude_km: float = 20,
        wind_m_s: float = 0,
    ) -> pandas.DataFrame:
        """Return the power to spare on each day of a year. It needs the ``solar`` extra.

        The ring is flown at its best airspeed. To count a radio, ask ``frame.carrying(link)``.

        Parameters
        ----------
        latitude_deg : float
            From -90 to 90, with north positive.
        radius_km, altitude_km, wind_m_s : float
            One of each, as in `power_w`.

        Returns
        -------
        pandas.DataFrame
            A row for each ``date`` of 2026, which stands for any year. ``margin_w`` is
            ``sustained_power_w`` less ``power_w``, and a day with a margin under 0 cannot be flown.

        Examples
        --------
        >>> frame = sc.Airframe(
        ...     mass_kg=349.7, wing_area_m2=60, aspect_ratio=30, zero_lift_drag=0.0108116,
        ...     span_efficiency=0.98, propulsive_efficiency=0.928083, max_lift_coefficient=1.4,
        ...     payload_power_w=250, solar=sc.Solar(area_m2=60, efficiency=0.25, battery_kwh=38.3),
        ... )
        >>> margin = frame.season(35, 3).margin_w
        >>> round(margin.min(), -1).item(), margin.idxmin().month
        (-270.0, 12)
        """
        solar, latitude = solar_of(self, "season"), real("latitude_deg", latitude_deg, -90, 90)
        radius = real("radius_km", radius_km, 0, math.inf)
        air = {k: real(k, v) for k, v in [("altitude_km", altitude_km), ("wind_m_s", wind_m_s)]}
        speed = self.best_speed_m_s(radius, **air)
        with no_slips():  # they have been given
            power = self.power_w(radius, speed, **air)
        require("solar", "season", "pandas", "pvlib")
        import pandas

        sustained = solar.sustained_power_w(latitude, YEAR)
        columns = {"margin_w": sustained - power, "sustained_power_w": sustained, "power_w": power}
        return pandas.DataFrame(columns, pandas.DatetimeIndex(YEAR, name="date"))


def solar_of(frame: Airframe, feature: str) -> Solar:
    """Return an airframe's cells and battery, which this feature needs."""
    if frame.solar is None:
        raise ValueError(
            f"{feature} needs an airframe with cells and a battery, got solar=None; add "
            "Solar(area_m2=..., efficiency=..., battery_kwh=...)"
        )
    return frame.solar


def checked_frame(frame: object) -> Airframe:
    """Check a `frame` argument."""
    return instance("frame", frame, Airframe, "an Airframe")


def wind_slips(wind: float) -> Iterator[Slip]:
    """Find a wind that is faster than the strongest jet streams."""
    if 120 < wind < SOUND_M_S:
        reason = f"is beyond any jet stream; if that is in km/h, use {wind / 3.6:.3g}"
        yield Slip("wind_m_s", wind, reason)


def _check_altitude(highest: float) -> None:
    if highest > TOP_KM:
        hint = f"; if that is in metres, use {highest / 1e3:g}" if highest >= 1000 else ""
        raise ValueError(
            f"altitude_km must be at most {TOP_KM:g}, where the standard atmosphere ends, "
            f"got {highest:g}{hint}"
        )


def _conditions(**given: ArrayLike) -> tuple[Floats, ...]:
    """Check the conditions of flight, and broadcast them. They come back in the order given."""
    # DataArrays' dimensions follow the order of the public arguments.
    order = [n for n in ("radius_km", "speed_m_s", "altitude_km", "wind_m_s") if n in given]
    aligned = dict(zip(order, by_name(**{name: given[name] for name in order}), strict=True))
    arrays = {
        name: np.abs(reals(name, aligned[name], 0, FINITE if name == "wind_m_s" else np.inf))
        for name in given
    }
    _check_altitude(arrays["altitude_km"].max(initial=0))
    # One wide ring among others is a range that runs out to level flight, and no slip.
    tightest = float(arrays["radius_km"].min(initial=np.inf))
    if tightest < np.inf:
        warn_of_slips(metres_for_km("radius_km", tightest, _WIDEST_LAP_KM, "wider than any patrol"))
    return broadcast(**arrays)
