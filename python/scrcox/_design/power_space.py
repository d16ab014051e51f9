"""The ring networks that an airframe can fly within some bounds, and the power of each."""

import functools
import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from scrcox._design.goal import Axis, Goal
from scrcox._flight import lap
from scrcox._flight.atmosphere import TOP_KM, air_density
from scrcox._networks.rings import Rings

Point: TypeAlias = dict[str, float]  # a value for each field in the bounds

# The edge of what can be flown is drawn in by this share, so that rounding cannot cross it.
_INSIDE = 1e-6


class PowerSpace:
    """The bounds, cut down to what can be flown. The power is finite all over it."""

    def __init__(self, goal: Goal, wing: lap.Wing, wind_m_s: float) -> None:
        self.goal, self.wing, self.wind = goal, wing, wind_m_s
        self.network: Rings = goal.models["network"]
        self.flight = functools.cache(self._flight)
        self._tightest_km = functools.cache(
            lambda altitude: lap.tightest_radius_km(wing, altitude, wind_m_s) * (1 + _INSIDE)
        )
        # The altitude comes first, since the least radius depends on it.
        self.axes = dict(sorted(goal.axes.items(), key=lambda item: item[0] != "altitude_km"))
        lowest = self._field({k: axis.low for k, axis in self.axes.items()}, "altitude_km")
        widest = self._field({k: axis.high for k, axis in self.axes.items()}, "radius_km")
        if lowest > TOP_KM or self._tightest_km(lowest) > widest:
            where = "every altitude in the bounds" if "altitude_km" in self.axes else "any airspeed"
            why = lap.why_it_stalls(wing, min(lowest, TOP_KM), widest, wind_m_s)
            metres = f" (if {lowest:g} is in metres, use {lowest / 1e3:g})" * (lowest >= 1000)
            raise ValueError(f"the wing stalls at {where}: {why}{metres}")
        if axis := self.axes.get("altitude_km"):
            ceiling = self._ceiling_km(lowest, min(axis.high, TOP_KM), widest)
            self.axes["altitude_km"] = axis._replace(high=ceiling)

    def _field(self, point: Mapping[str, float], name: str) -> float:
        return point[name] if name in point else float(getattr(self.network, name))

    def _ceiling_km(self, low: float, high: float, radius_km: float) -> float:
        from scipy.optimize import brentq

        if self._tightest_km(high) <= radius_km:
            return high
        return float(brentq(lambda height: radius_km / self._tightest_km(height) - 1, low, high))

    def axis(self, name: str, point: Mapping[str, float]) -> Axis:
        """Return a field's range, which for the radius depends on the point's altitude."""
        axis = self.axes[name]
        if name != "radius_km":
            return axis
        tightest = self._tightest_km(self._field(point, "altitude_km"))
        return axis._replace(low=min(max(axis.low, tightest), axis.high), offset=0.0)

    def span(self, name: str) -> float:
        """Return the widest that a field's range is, in position."""
        return self.axis(name, {k: axis.low for k, axis in self.axes.items()}).span

    def moved(self, point: Mapping[str, float], shares: Mapping[str, float]) -> Point:
        """Return the point with some fields set, each to a share of the way through its range."""
        moved = dict(point)
        for name in self.axes:
            if name in shares:
                axis, share = self.axis(name, moved), float(shares[name])
                value = axis.value(axis.position(axis.low) + share * axis.span)
                value = axis.high if share >= 1 else value
                moved[name] = round(value) if axis.whole else value
        return moved

    def share(self, name: str, point: Mapping[str, float]) -> float:
        """Return how far through its range a field is."""
        axis = self.axis(name, point)
        return (axis.position(point[name]) - axis.position(axis.low)) / (axis.span or 1)

    def _flight(self, radius_km: float, altitude_km: float) -> tuple[float, float]:
        """Return the best airspeed, and one platform's power at it."""
        density, radius, wind = air_density(altitude_km), np.array(radius_km), np.array(self.wind)
        speed = lap.best_speed(self.wing, density, radius, wind)
        return speed.item(), lap.power_w(self.wing, density, radius, speed, wind).item()

    def power_w_per_km2(self, point: Mapping[str, float]) -> float:
        """Return the fleet's power at the best airspeed."""
        network: Rings = self.goal.changed(point)["network"]
        _, power = self.flight(network.radius_km, network.altitude_km)
        return network.anchors_per_km2 * network.mean_platforms_per_ring * power

    def cost(self, point: Mapping[str, float]) -> float:
        """Return the logarithm of the fleet's power."""
        return math.log(max(self.power_w_per_km2(point), math.ulp(0)))
