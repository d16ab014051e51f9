"""The ring networks that an airframe can fly within some bounds, and the power of each."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from scrcox._base.model import description_of
from scrcox._design.goal import Axis, Goal
from scrcox._engines.handovers import DEFAULT_RTOL, at_speed, rates_per_km
from scrcox._flight import lap
from scrcox._flight.airframe import Airframe
from scrcox._flight.atmosphere import TOP_KM, air_density
from scrcox._flight.radio_power import sent_power_w
from scrcox._networks.rings import Rings

Point: TypeAlias = dict[str, float]  # a value for each field in the bounds

# The edge of what can be flown is drawn in by this share, so that rounding cannot cross it.
_INSIDE = 1e-6
TX_POWER = ("link", "budget", "tx_power_dbm")  # the one field of the link that costs power
# In a wind, power against altitude can have a minimum inside the bounds. A scan of this many
# altitudes, at most 2.7 km apart, brackets it.
_ALTITUDES = 33


def _edge(excess: Callable[[float], float], inside: float, outside: float) -> float:
    """Go from a value whose excess is at most 0 towards another, as far as that holds."""
    from scipy.optimize import brentq

    if excess(outside) <= 0:
        return outside
    return inside if excess(inside) >= 0 else float(brentq(excess, inside, outside))


class PowerSpace:
    """The bounds, cut down to what can be flown on at most `most_w` a platform.

    The power is finite all over it, unless it is `empty`. With `by_platform`, the cost is one
    platform's power and not the fleet's.
    """

    def __init__(
        self,
        goal: Goal,
        frame: Airframe,
        wind_m_s: float,
        most_w: float = math.inf,
        *,
        by_platform: bool = False,
    ) -> None:
        wing = description_of(frame)
        self.goal, self.wing, self.wind, self.by_platform = goal, wing, wind_m_s, by_platform
        self._most_w, self._amplifier = most_w * (1 - _INSIDE), frame.amplifier_efficiency
        self.network: Rings = goal.models["network"]
        self.flight = functools.cache(self._flight)
        self._tightest_km = functools.cache(
            lambda altitude: lap.tightest_radius_km(wing, altitude, wind_m_s) * (1 + _INSIDE)
        )
        self._least_radius_km = functools.cache(self._radius_edge_km)
        # The least radius depends on the altitude, and the greatest transmit power on both.
        self._tx = next((name for name, axis in goal.axes.items() if axis.route == TX_POWER), None)
        order = {"altitude_km": -1, self._tx: 1}
        self.axes = dict(sorted(goal.axes.items(), key=lambda item: order.get(item[0], 0)))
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
        # The point at which the other fields have the most room.
        self._roomiest = {name: axis.low for name, axis in self.axes.items()}
        self._least_radio_w = self._radio_w(self._roomiest)
        self.empty = most_w < math.inf and not self._cut_to_power(widest)

    def _cut_to_power(self, widest: float) -> bool:
        """Keep the altitudes at which the widest ring is within the limit. False if none is."""
        from scipy.optimize import minimize_scalar

        def excess(altitude: float) -> float:
            return self._excess(widest, altitude)

        if "radius_km" in self.axes:
            self._roomiest["radius_km"] = widest
        if (axis := self.axes.get("altitude_km")) is None:
            return excess(self.network.altitude_km) <= 0
        scan = np.linspace(axis.low, axis.high, _ALTITUDES).tolist()
        index = scan.index(min(scan, key=excess))
        around = scan[max(index - 1, 0)], scan[min(index + 1, _ALTITUDES - 1)]
        refined = float(minimize_scalar(excess, bounds=around, method="bounded").x)
        self._roomiest["altitude_km"] = cheapest = min(scan[index], refined, key=excess)
        low, high = (_edge(excess, cheapest, end) for end in (axis.low, axis.high))
        self.axes["altitude_km"] = axis._replace(low=low, high=high)
        return excess(cheapest) <= 0

    def _excess(self, radius_km: float, altitude_km: float) -> float:
        """Return the share by which a ring passes the limit with the weakest radio, up to 1."""
        power = self.flight(radius_km, altitude_km)[1] + self._least_radio_w
        return 1 - self._most_w / power

    def _radius_edge_km(self, altitude_km: float) -> float:
        axis = self.axes["radius_km"]
        tightest = min(max(axis.low, self._tightest_km(altitude_km)), axis.high)
        if self._most_w == math.inf:
            return tightest
        # In the curvature 1 / radius, the power of a turn is nearly a parabola.
        ends = {1 / axis.high: axis.high, 1 / tightest: tightest}
        edge = _edge(
            lambda x: self._excess(ends.get(x, 1 / x), altitude_km), 1 / axis.high, 1 / tightest
        )
        return ends.get(edge, 1 / edge)

    def _field(self, point: Mapping[str, float], name: str) -> float:
        return point[name] if name in point else float(getattr(self.network, name))

    def _ceiling_km(self, low: float, high: float, radius_km: float) -> float:
        from scipy.optimize import brentq

        if self._tightest_km(high) <= radius_km:
            return high
        return float(brentq(lambda height: radius_km / self._tightest_km(height) - 1, low, high))

    def axis(self, name: str, point: Mapping[str, float]) -> Axis:
        """Return a field's range, which can depend on the point's fields that come before it."""
        axis, altitude = self.axes[name], self._field(point, "altitude_km")
        if name == "radius_km":
            return axis._replace(low=self._least_radius_km(altitude), offset=0.0)
        if name == self._tx and self._most_w < math.inf:
            spare_w = self._most_w - self.flight(self._field(point, "radius_km"), altitude)[1]
            room_db = 10 * math.log10(max(spare_w / self._least_radio_w, 1))
            return axis._replace(high=min(axis.high, axis.low + room_db))
        return axis

    def span(self, name: str) -> float:
        """Return the widest that a field's range is, in position."""
        return self.axis(name, self._roomiest).span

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
        """Return the best airspeed, and one platform's power at it, before its radio's."""
        density, radius, wind = air_density(altitude_km), np.array(radius_km), np.array(self.wind)
        speed, power = lap.least_power_w(self.wing, density, radius, wind)
        return speed.item(), power.item()

    def _flight_at(self, point: Mapping[str, float]) -> tuple[float, float]:
        return self.flight(self._field(point, "radius_km"), self._field(point, "altitude_km"))

    def _radio_w(self, point: Mapping[str, float]) -> float:
        if self._amplifier is None:
            return 0.0
        link = self.goal.changed({self._tx: point[self._tx]} if self._tx else {})["link"]
        return sent_power_w(link) / self._amplifier

    def speed_m_s(self, point: Mapping[str, float]) -> float:
        """Return the best airspeed."""
        return self._flight_at(point)[0]

    def platform_power_w(self, point: Mapping[str, float]) -> float:
        """Return one platform's power at the best airspeed, with its radio's."""
        return self._flight_at(point)[1] + self._radio_w(point)

    def handovers_per_hour(self, point: Mapping[str, float]) -> float:
        """Return the rate of handovers at the best airspeed."""
        (row,) = rates_per_km([self.goal.case(point)], DEFAULT_RTOL, 1)
        return float(at_speed(row, self.speed_m_s(point)).per_hour)

    def power_w_per_km2(self, point: Mapping[str, float]) -> float:
        """Return the fleet's power at the best airspeed."""
        network: Rings = self.goal.changed(point)["network"]
        platforms = network.anchors_per_km2 * network.mean_platforms_per_ring
        return platforms * self.platform_power_w(point)

    def cost(self, point: Mapping[str, float]) -> float:
        """Return the logarithm of the power."""
        power = self.platform_power_w(point) if self.by_platform else self.power_w_per_km2(point)
        return math.log(max(power, math.ulp(0)))
