"""One concrete fleet of platforms."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox import _core, _rings
from scrcox._checks import Floats, Values, broadcast, real, reals, shown, thread_count, unwrapped
from scrcox._geometry import EARTH_RADIUS_KM, LEAST_KM, MOST_KM, Geometry
from scrcox._link import PAPER_LINK, Link, checked_link, linear
from scrcox._model import Model, field_names
from scrcox._native import core_geometry, core_link
from scrcox._rings import MOST_POINTS
from scrcox._seeds import Rng, key_of, seed_of
from scrcox._thresholds import linear_thresholds

_MOST_STEPS = 10**7
_MOST_SECONDS = 1e12
_SERIES_TOLERANCE = 1e-14


class Nearest(NamedTuple):
    """A row of `positions_km` and its distance: -1 and infinity if no platform is in view."""

    index: Values
    distance_km: Values


@dataclasses.dataclass(frozen=True, eq=False)
class Track:
    """One user's service over time.

    Attributes
    ----------
    time_s : array
        From 0 up to the duration.
    serving_index, distance_km : array
        The nearest platform in view: -1 and infinity if there is none.
    sinr_db : array
        Mean signal power over mean interference and noise.
    handovers : int
        How often one platform takes over from another between two steps. Losing or regaining
        service is not a handover.
    """

    time_s: Floats
    serving_index: NDArray[np.int64]
    distance_km: Floats
    sinr_db: Floats
    handovers: int

    def __repr__(self) -> str:
        return (
            f"<Track of {len(self.time_s):,} steps with {self.handovers:,} handovers: "
            "time_s, serving_index, distance_km, sinr_db>"
        )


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
        anchors = _rings.points_above_ground("anchors_km", self.anchors_km, self.earth_radius_km)
        positions = _rings.points_above_ground(
            "positions_km", self.positions_km, self.earth_radius_km
        )
        index = _rings.counts("ring_index", self.ring_index, len(anchors) - 1)
        if index.shape != (len(positions),):
            raise ValueError(
                f"ring_index must have shape ({len(positions)},) to match positions_km, "
                f"got {index.shape}"
            )
        # Read-only copies, so that the spatial index cannot go stale.
        for name, array in zip(field_names(self), (anchors, positions, index), strict=False):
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
        anchors, positions, index = _rings.lay_out(
            latitude_deg, longitude_deg, radius_km, platforms_per_ring, altitude_km, earth
        )
        return cls(
            anchors_km=anchors, positions_km=positions, ring_index=index, earth_radius_km=earth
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
        index, distance, _ = self._serve(latitude_deg, longitude_deg, link, threads, others=False)
        return Nearest(unwrapped(index), unwrapped(distance))

    def interference(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link = PAPER_LINK,
        *,
        threads: int | None = None,
    ) -> Values:
        """Return the sum of G_I h d^-η over the interferers, averaged over fading and activity."""
        link = checked_link(link)
        _, distance, others = self._serve(latitude_deg, longitude_deg, link, threads, others=True)
        with np.errstate(divide="ignore", over="ignore"):
            log_power = np.log(others * _interferer_power(link))
            return unwrapped(np.exp(log_power - link.path_loss_exponent * np.log(distance)))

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
        weights, _ = checked_link(link).fading._shape_tail(_SERIES_TOLERANCE)
        latitude, longitude, thresholds = broadcast(
            **_rings.coordinates(latitude_deg, longitude_deg),
            threshold_db=linear_thresholds(reals("threshold_db", threshold_db)),
        )
        team = thread_count(threads)
        chances = self._tree(team).coverage(
            core_link(link), weights, latitude, longitude, thresholds, team
        )
        return unwrapped(chances.reshape(latitude.shape))

    def advance(self, seconds: float, *, speed_m_s: float) -> Self:
        """Return the fleet this much later. Platforms fly clockwise, seen from above."""
        seconds = real("seconds", seconds, -_MOST_SECONDS, _MOST_SECONDS)
        _, start, ahead, rate = self._flight(speed_m_s)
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
        latitude = real("latitude_deg", latitude_deg, -90, 90)
        longitude = real("longitude_deg", longitude_deg, -360, 360)
        link, times = checked_link(link), _times(duration_s, step_s)
        index, distance, others = _core.track(
            *self._flight(speed_m_s),
            self.earth_radius_km,
            core_link(link),
            latitude,
            longitude,
            times,
            thread_count(threads),
        )
        served = index >= 0
        sinr_db = np.full(len(times), -np.inf)
        sinr_db[served] = _mean_sinr_db(link, distance[served], others[served])
        handovers = np.count_nonzero((index[1:] != index[:-1]) & served[1:] & served[:-1])
        return Track(times, index, distance, sinr_db, int(handovers))

    def _flight(self, speed_m_s: float) -> _rings.Flight:
        return _rings.flight(self.anchors_km, self.positions_km, self.ring_index, speed_m_s)

    def _tree(self, threads: int) -> _core.Tree:
        tree: _core.Tree | None = self.__dict__.get("_planted")
        if tree is None:
            tree = _core.Tree(self.positions_km, self.earth_radius_km, threads)
            self._set("_planted", tree)
        return tree

    def _serve(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link,
        threads: int | None,
        *,
        others: bool,
    ) -> list[NDArray[Any]]:
        latitude, longitude = broadcast(**_rings.coordinates(latitude_deg, longitude_deg))
        team = thread_count(threads)
        arrays = self._tree(team).serve(core_link(link), latitude, longitude, others, team)
        return [a.reshape(latitude.shape) if a.size == latitude.size else a for a in arrays]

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


def _interferer_power(link: Link) -> float:
    return link.activity * linear(link.interferer_gain_db) * link.fading._mean


def _mean_sinr_db(link: Link, distance: Floats, others: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        interference = np.log(others * _interferer_power(link))
        noise = np.log(link._noise) + link.path_loss_exponent * np.log(distance)
    ratio = math.log(link.fading._mean) - np.logaddexp(interference, noise)
    return np.asarray(link.serving_gain_db + 10 / math.log(10) * ratio)


def _times(duration_s: float, step_s: float) -> Floats:
    duration = real("duration_s", duration_s, 0, _MOST_SECONDS)
    step = real("step_s", step_s, 0, above=True)
    steps = duration / step * (1 + 1e-12)  # so that 0.3 / 0.1 makes three
    if steps > _MOST_STEPS + 0.5:
        raise ValueError(
            f"duration_s / step_s must be at most {_MOST_STEPS:,}, "
            f"got {shown(duration)} / {shown(step)}"
        )
    return np.minimum(step * np.arange(int(steps) + 1, dtype=float), duration)


def sample_constellation(geometry: Geometry, anchor_radius: float, rng: Rng) -> Constellation:
    """Draw every ring and platform of a network."""
    points = geometry.rings * max(1, geometry.per_ring)
    if points > MOST_POINTS:
        raise ValueError(
            f"sample() needs a network of at most {MOST_POINTS:,} anchors and platforms, got "
            f"{points:.3g}; lower its density, or use simulate, which stores none"
        )
    key = key_of(seed_of(rng))
    anchors, positions, index = _core.constellation(core_geometry(geometry), anchor_radius, key)
    return Constellation(
        anchors_km=anchors.reshape(-1, 3),
        positions_km=positions.reshape(-1, 3),
        ring_index=index,
        earth_radius_km=geometry.earth_radius,
    )
