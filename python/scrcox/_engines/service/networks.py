"""Trials of random networks, drawn about the North Pole as far as they matter.

Drawing a network and its users costs far more than one probe, so a trial has a whole cap of them.
Around that cap lies a margin of users and platforms that can still affect a probe.
"""

import math

import numpy as np

from scrcox import _core
from scrcox._engines.case import Case, is_mixed
from scrcox._engines.native import core_geometry
from scrcox._engines.service.radios import Station, check_link
from scrcox._engines.service.scene import MOST_USERS, Scene, Size, Spots
from scrcox._flight.geometry import Geometry
from scrcox._radio.demand import Demand
from scrcox._radio.link import warn_of_beams_past_horizon

MOST_PLATFORMS = 5 * 10**6  # drawn in one trial, on average
_LONGEST_OFFSET = 6.67  # in standard deviations: the most that the core's normal variables reach

# These set the speed, and no mean. They are fitted to the least time for one standard error.
_CAP_PER_MARGIN = 2  # a cap of this radius has 44% of the area that is drawn
_MOST_PLATFORMS_PROBED = 2000  # 100 trials of this many already reach the default error
_FEWEST_RINGS_PROBED = 32
_PROBES_A_CELL, _USUAL_PROBES, _MOST_PROBES = 16, 4096, 16_384
_MOST_PROBES_A_RING = 256
_PROBES_A_SPOT, _USERS_A_SPOT, _MOST_SPOTS = 4, 8, 200_000


def _share(angle: float) -> float:
    """Return the share of the sphere within an angle."""
    return math.sin(min(angle, math.pi) / 2) ** 2


def _angle(count: float, on_sphere: float) -> float:
    """Return the angle that holds this many of some things."""
    return 2 * math.asin(math.sqrt(count / on_sphere)) if count < on_sphere else math.pi


def _check_demand(case: Case, demand: Demand) -> float:
    if demand.users_per_km2 is None:
        got = "none" if demand.users is None else f"users={demand.users:g}, which is for a fleet"
        raise ValueError(
            "demand must have users_per_km2 for a random network, which covers the whole Earth, "
            f"got {got}; give the number who are active at once on each km²"
        )
    geometry = case[0].geometry
    if demand.spread_km is not None and (
        is_mixed(case) or geometry.shell or geometry.anchor_altitude is None or not geometry.rings
    ):
        raise ValueError(
            f"spread_km={demand.spread_km:g} gathers users about anchors, so it needs a single "
            "PoissonRings or BinomialRings that has some; for this network leave it out"
        )
    return demand.users_per_km2


class NetworkScene(Scene):
    """A random network, or tiers of them."""

    def __init__(self, case: Case, demand: Demand) -> None:
        stations = []
        for part in case:
            check_link(part.link, part.name)
            warn_of_beams_past_horizon(part.link, part.geometry.height)
            mask = math.radians(part.link.min_elevation_deg or 0)
            # With a mask of 90° nothing is in view, and any small reach will do.
            reach = max(float(core_geometry(part.geometry).angle_at_elevation(mask)), 1e-12)
            height = part.geometry.height
            stations.append(
                Station(part.link, height, reach, part.name, part.log_bias, part.spectrum)
            )
        density = _check_demand(case, demand)
        self._geometries = [part.geometry for part in case]
        super().__init__(stations, demand, self._geometries[0].earth_radius)
        self._users = density * 4 * math.pi * self.earth_radius_km**2  # on the whole sphere
        self._platforms = [each.rings * each.per_ring for each in self._geometries]
        self._reach = max(station.reach for station in stations)
        # A probe hears platforms, which are on if they have users, who might have joined other
        # platforms. On the uplink it is its server that hears, which takes two steps more.
        self._margin = self._reach * (0 if density == 0 else 4 if self.has_uplink else 2)
        self._spread = None if demand.spread_km is None else demand.spread_km / self.earth_radius_km
        self._tail = _LONGEST_OFFSET * (self._spread or 0)

        self._cap = self._usual_cap()
        if self._users_drawn() > MOST_USERS or self._platforms_drawn() > MOST_PLATFORMS:
            self._cap = self._reach / 2
        self._check_size(density)
        self._probes, self._side = self._probes_and_side()
        beams = [count * s.beams for count, s in zip(self._platforms, stations, strict=True)]
        self.size = Size(
            self._users_drawn(),
            self._probes,
            sum(beams) * _share(self._extent),
            sum(count * _share(s.reach) for count, s in zip(beams, stations, strict=True)),
            round(4 * math.pi * _share(self._cap + self._margin) / self._side**2),
        )

    def _usual_cap(self) -> float:
        cap = _CAP_PER_MARGIN * (max(self._margin, 2 * self._reach) + self._tail)
        if self._spread is not None:  # empty ground costs nothing then
            cap = max(cap, _angle(_FEWEST_RINGS_PROBED, self._geometries[0].rings))
        cap = min(cap, max(_angle(_MOST_PLATFORMS_PROBED, sum(self._platforms)), self._reach / 2))
        # If most of the sphere is drawn anyway, all of it may as well be probed.
        return math.pi if cap + self._margin > 0.6 * math.pi else cap

    @property
    def _extent(self) -> float:
        """The angle out to which platforms matter."""
        return self._cap + self._tail + self._margin + self._reach

    @property
    def _peopled(self) -> float:
        """The angle out to which users matter, or the anchors about which they gather."""
        return min(self._cap + self._margin + 2 * self._tail, math.pi)

    def _users_drawn(self) -> float:
        added_ring = 0 if self._spread is None else 1 / self._geometries[0].rings
        return self._users * (_share(self._peopled) + added_ring)

    def _platforms_drawn(self) -> float:
        def drawn(each: Geometry) -> float:
            farthest = max(self._extent + each.ring_angle, self._peopled)
            return each.rings * max(each.per_ring, 1) * _share(farthest)

        return sum(map(drawn, self._geometries))

    def _check_size(self, density: float) -> None:
        if (platforms := self._platforms_drawn()) > MOST_PLATFORMS:
            raise ValueError(
                f"network must put at most {MOST_PLATFORMS:,} platforms in a trial, got "
                f"{platforms:.3g}; lower its density, or raise min_elevation_deg"
            )
        if (users := self._users_drawn()) > MOST_USERS:
            raise ValueError(
                f"users_per_km2 must put at most {MOST_USERS:,} users in a trial, got {density:g}, "
                f"which puts {users:.3g}; use {0.99 * density * MOST_USERS / users:.3g} or less. "
                "It counts only those who are active at once"
            )

    def _probes_and_side(self) -> tuple[float, float]:
        """Choose how many probes a trial has, and the side of a spot as an angle."""
        probed, finest = _share(self._cap), min(station.reach for station in self.stations)
        cells = probed * max(sum(self._platforms), 1 / _share(finest))
        probes = max(
            min(_PROBES_A_CELL * max(cells, 16), _USUAL_PROBES),
            min(self._users_drawn() / 2, _MOST_PROBES),
        )
        for_users = min(self._users / _USERS_A_SPOT, 4 * math.pi / (finest / 2) ** 2)
        on_sphere = max(probes / _PROBES_A_SPOT / probed, for_users)
        on_sphere = min(on_sphere, _MOST_SPOTS / _share(self._cap + self._margin))
        return probes, math.sqrt(4 * math.pi / on_sphere)

    def _spots(self) -> Spots:
        """Cut the cap and its margin into bands, and each band into boxes."""
        inner, outer = (
            np.linspace(start, stop, math.ceil((stop - start) / self._side) + 1)
            for start, stop in [(0, self._cap), (self._cap, self._peopled)]
        )
        edges = np.concatenate([inner, outer[1:]])
        middle, height = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        boxes = np.maximum(np.ceil(2 * np.pi * np.sin(middle) / self._side), 3).astype(int)
        band = np.repeat(np.arange(len(boxes)), boxes)
        number = np.arange(len(band)) - (np.cumsum(boxes) - boxes)[band]
        share = (np.sin(middle) * np.sin(height / 2) / boxes)[band]
        weight = np.where(band < len(inner) - 1, share / _share(self._cap), 0)
        return Spots(
            90 - np.degrees(middle)[band],
            360 * (number + 0.5) / boxes[band],
            np.degrees(height)[band],
            360 / boxes[band],
            self._users * share,
            (weight > 0) * np.maximum(np.round(self._probes * weight), 1),
            weight,
        )

    def _lay_out(self, core: _core.Scene, threads: int) -> None:
        core.set_networks([core_geometry(each) for each in self._geometries], self._extent)
        if self._spread is None:
            core.set_spots(self._spots().columns(), threads)
            return
        users = self._users / self._geometries[0].rings
        probes = min(max(round(users / 2), _PROBES_A_CELL), _MOST_PROBES_A_RING)
        core.set_gathering((self._spread, users, probes, self._cap, self._peopled))
