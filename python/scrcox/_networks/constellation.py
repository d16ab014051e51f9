"""One concrete fleet of platforms."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox._base.checks import (
    Floats,
    Values,
    real,
)
from scrcox._base.model import Model, field_names
from scrcox._base.seeds import Rng
from scrcox._engines.fleet import MOST_SECONDS, FleetEngine, Nearest, Track, follow, track_times
from scrcox._engines.trials import draw_rings
from scrcox._flight import positions
from scrcox._flight.geometry import EARTH_RADIUS_KM, LEAST_KM, MOST_KM, Geometry
from scrcox._flight.positions import MOST_POINTS
from scrcox._radio.link import PAPER_LINK, Link


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Constellation(Model):
    """Platforms at known positions, from `from_anchors`, `read_anchors` or a network's `sample`.

    Users are on the ground, at latitudes and longitudes that broadcast together. Each is served by
    the nearest platform in view; of several equally near, by the first.

    Attributes
    ----------
    anchors_km : array of shape (m, 3)
        The rings' anchors, in Earth-centred axes: x at longitude 0, and z at the North Pole.
    positions_km : array of shape (n, 3)
        The platforms.
    ring_index : array of shape (n,)
        Each platform's row of `anchors_km`.
    earth_radius_km : float
        R.
    """

    anchors_km: Floats
    positions_km: Floats
    ring_index: NDArray[np.int64]
    earth_radius_km: float = EARTH_RADIUS_KM

    def __post_init__(self) -> None:
        self._check("earth_radius_km", LEAST_KM, MOST_KM)
        anchors = positions.points_above_ground("anchors_km", self.anchors_km, self.earth_radius_km)
        platforms = positions.points_above_ground(
            "positions_km", self.positions_km, self.earth_radius_km
        )
        index = positions.counts("ring_index", self.ring_index, len(anchors) - 1)
        if index.shape != (len(platforms),):
            raise ValueError(
                f"ring_index must have shape ({len(platforms)},) to match positions_km, "
                f"got {index.shape}"
            )
        # Read-only copies, so that the spatial index cannot go stale.
        for name, array in zip(field_names(self), (anchors, platforms, index), strict=False):
            array.flags.writeable = False
            self._set(name, array)

    @classmethod
    def from_anchors(
        cls,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        *,
        radius_km: ArrayLike,
        platforms_per_ring: ArrayLike,
        altitude_km: ArrayLike = 20,
        earth_radius_km: float = EARTH_RADIUS_KM,
    ) -> Self:
        """Put a ring over each site. Its platforms are evenly spaced, clockwise from due north.

        Every argument but the last is given once, or once for each site.
        """
        earth = real("earth_radius_km", earth_radius_km, LEAST_KM, MOST_KM)
        anchors, platforms, index = positions.lay_out(
            latitude_deg, longitude_deg, radius_km, platforms_per_ring, altitude_km, earth
        )
        return cls(
            anchors_km=anchors, positions_km=platforms, ring_index=index, earth_radius_km=earth
        )

    def nearest(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        *,
        min_elevation_deg: float | None = None,
        threads: int | None = None,
    ) -> Nearest:
        """Return each user's nearest platform in view, as ``(index, distance_km)``."""
        link = Link(min_elevation_deg=min_elevation_deg)
        return self._engine.nearest(latitude_deg, longitude_deg, link, threads)

    def interference(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link = PAPER_LINK,
        *,
        threads: int | None = None,
    ) -> Values:
        """Return the sum of G_I h d^-η over the interferers, averaged over fading and activity."""
        return self._engine.interference(latitude_deg, longitude_deg, link, threads)

    def coverage(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        threshold_db: ArrayLike,
        link: Link = PAPER_LINK,
        *,
        threads: int | None = None,
    ) -> Values:
        """Return each user's chance of an SINR above the threshold, over fading and activity.

        `threshold_db` broadcasts with the users.
        """
        return self._engine.coverage(latitude_deg, longitude_deg, threshold_db, link, threads)

    def advance(self, seconds: float, *, speed_m_s: float) -> Self:
        """Return the fleet this much later. Platforms fly clockwise, seen from above."""
        seconds = real("seconds", seconds, -MOST_SECONDS, MOST_SECONDS)
        _, start, ahead, rate = flight_of(self, speed_m_s)
        turn = (rate * seconds)[:, None]
        moved = np.sin(turn) * ahead - 2 * np.sin(turn / 2) ** 2 * start
        return self.replace(positions_km=self.positions_km + moved)

    def track(
        self,
        latitude_deg: float,
        longitude_deg: float,
        link: Link = PAPER_LINK,
        *,
        speed_m_s: float,
        duration_s: float,
        step_s: float,
        threads: int | None = None,
    ) -> Track:
        """Follow one user while the platforms fly, at every multiple of `step_s` to `duration_s`.

        Returns
        -------
        Track
            The arrays ``time_s``, ``serving_index``, ``distance_km`` and ``sinr_db`` (a ratio of
            mean powers), and the count ``handovers``.
        """
        flight, times = flight_of(self, speed_m_s), track_times(duration_s, step_s)
        return follow(
            flight, self.earth_radius_km, latitude_deg, longitude_deg, link, times, threads
        )

    @functools.cached_property
    def _engine(self) -> FleetEngine:
        return FleetEngine(self.positions_km, self.earth_radius_km)

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {name: getattr(self, name) for name in field_names(self)}
        return functools.partial(type(self), **fields), ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constellation) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in field_names(self)
        )

    def __repr__(self) -> str:
        rings, platforms = len(self.anchors_km), len(self.positions_km)
        return f"<Constellation of {platforms:,} platforms on {rings:,} rings>"


def flight_of(fleet: Constellation, speed_m_s: float) -> positions.Flight:
    """Return how each platform moves."""
    return positions.flight(fleet.anchors_km, fleet.positions_km, fleet.ring_index, speed_m_s)


def sample_constellation(geometry: Geometry, anchor_radius: float, rng: Rng) -> Constellation:
    """Draw every ring and platform of a network."""
    points = geometry.rings * max(1, geometry.per_ring)
    if points > MOST_POINTS:
        raise ValueError(
            f"sample() needs a network of at most {MOST_POINTS:,} anchors and platforms, got "
            f"{points:.3g}; lower its density, or use simulate, which stores none"
        )
    anchors, platforms, index = draw_rings(geometry, anchor_radius, rng)
    return Constellation(
        anchors_km=anchors,
        positions_km=platforms,
        ring_index=index,
        earth_radius_km=geometry.earth_radius,
    )
