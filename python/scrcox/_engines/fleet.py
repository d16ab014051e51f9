"""What users on the ground get from platforms at known positions."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox import _core
from scrcox._base.checks import (
    Floats,
    Values,
    broadcast,
    by_name,
    real,
    reals,
    shown,
    thread_count,
    unwrapped,
)
from scrcox._base.frames import dataframe
from scrcox._base.model import description_of
from scrcox._base.slips import warn_of_slip
from scrcox._engines.native import core_link
from scrcox._engines.thresholds import linear_thresholds
from scrcox._flight.positions import Flight, coordinates, lengths
from scrcox._radio.fading import series_of
from scrcox._radio.link import Channel, Link, checked_link, fadings_of, is_plain
from scrcox._radio.tables import values_in

if TYPE_CHECKING:
    import pandas

MOST_SECONDS = 1e12
_MOST_STEPS = 10**7
_SERIES_TOLERANCE = 1e-14  # about what rounding leaves in a product over the interferers
_SKY_SERIES_TOLERANCE = 1e-9  # what the means over shadowing aim at


class Nearest(NamedTuple):
    """The result of `Constellation.nearest`.

    Attributes
    ----------
    index : int or array
        The platform's row of ``positions_km``, or -1 if none is in view.
    distance_km : float or array
        The distance to it, or infinity if none is in view.

    Examples
    --------
    >>> fleet = sc.Constellation.from_anchors(0, [36, 37], radius_km=3, platforms_per_ring=2)
    >>> fleet.nearest(50, 0, min_elevation_deg=0)
    Nearest(index=-1, distance_km=inf)
    """

    index: Values
    distance_km: Values


@dataclasses.dataclass(frozen=True, eq=False)
class Track:
    """One user's service over time: the result of `Constellation.track`.

    Attributes
    ----------
    time_s : array
        From 0 up to the duration.
    serving_index, distance_km : array
        The serving platform: -1 and infinity if none is in view. A tie keeps the server.
    sinr_db : array
        Mean signal power over mean interference and noise.
    handovers : int
        How often one platform takes over from another between two steps. Losing or regaining
        service is not a handover.

    Examples
    --------
    >>> fleet = sc.Constellation.from_anchors(0, [36, 37], radius_km=3, platforms_per_ring=2)
    >>> track = fleet.track(0.2, 36, speed_m_s=25, duration_s=3600, step_s=10)
    >>> track.handovers, len(track.to_dataframe())
    (10, 361)
    """

    time_s: Floats
    serving_index: NDArray[np.int64]
    distance_km: Floats
    sinr_db: Floats
    handovers: int

    def to_dataframe(self) -> pandas.DataFrame:
        """Return the track as a table. It needs the ``study`` extra.

        Returns
        -------
        pandas.DataFrame
            A row for each step, with ``handovers`` in its ``attrs``.
        """
        arrays = dict(vars(self))
        handovers = arrays.pop("handovers")
        frame = dataframe(**arrays)
        frame.attrs["handovers"] = handovers
        return frame

    def __repr__(self) -> str:
        return (
            f"<Track of {len(self.time_s):,} steps with {self.handovers:,} handovers: "
            "time_s, serving_index, distance_km, sinr_db>"
        )


def _warn_under_horizon(
    positions_km: Floats, earth_radius_km: float, index: NDArray[np.int64], distance: Floats
) -> None:
    """Warn of users who are served through the Earth, which only a link with no mask allows."""
    served = index >= 0
    horizon_squared = lengths(positions_km)[index[served]] ** 2 - earth_radius_km**2
    hidden = distance[served][distance[served] ** 2 > horizon_squared]
    if hidden.size:
        warn_of_slip(
            f"min_elevation_deg=None lets a platform {hidden.max():,.0f} km away serve from below "
            "the horizon, through the Earth; for a real horizon set the link's min_elevation_deg=0"
        )


class FleetEngine:
    """Answers for one set of platforms. It builds their spatial index when first asked."""

    def __init__(self, positions_km: Floats, earth_radius_km: float) -> None:
        self._positions, self._earth_radius = positions_km, earth_radius_km
        self._planted: _core.Tree | None = None

    def nearest(
        self, latitude_deg: ArrayLike, longitude_deg: ArrayLike, link: Link, threads: int | None
    ) -> Nearest:
        """Return each user's nearest platform in view."""
        latitude, longitude = _users(latitude_deg, longitude_deg)
        team = thread_count(threads)
        index, distance, *_ = self._tree(team).serve(
            core_link(link), latitude, longitude, False, team
        )
        return Nearest(*(unwrapped(each.reshape(latitude.shape)) for each in (index, distance)))

    def interference(
        self, latitude_deg: ArrayLike, longitude_deg: ArrayLike, link: Link, threads: int | None
    ) -> Values:
        """Return each user's mean interference."""
        channel, (latitude, longitude) = (
            description_of(checked_link(link)),
            _users(latitude_deg, longitude_deg),
        )
        team = thread_count(threads)
        index, distance, others, _ = self._tree(team).serve(
            core_link(link), latitude, longitude, True, team
        )
        if link.min_elevation_deg is None:
            _warn_under_horizon(self._positions, self._earth_radius, index, distance)
        with np.errstate(divide="ignore", over="ignore"):
            if channel.sky is None:  # then `others` is relative to the server's power
                log_power = np.log(others * _interferer_power(channel)) - channel.exponent * np.log(
                    distance
                )
            else:
                log_power = others + np.log(_interferer_power(channel))
            return unwrapped(np.exp(log_power).reshape(latitude.shape))

    def coverage(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        threshold_db: ArrayLike,
        link: Link,
        threads: int | None,
    ) -> Values:
        """Return each user's chance of an SINR above the threshold."""
        series, questions = _series(link), _questions(latitude_deg, longitude_deg, threshold_db)
        team = thread_count(threads)
        chances = self._tree(team).coverage(core_link(link), series, *questions, team)
        if link.min_elevation_deg is None:
            index, distance, *_ = self._tree(team).serve(
                core_link(link), *questions[:2], False, team
            )
            _warn_under_horizon(self._positions, self._earth_radius, index, distance)
        return unwrapped(chances.reshape(questions[0].shape))

    def coverage_by_platform(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        threshold_db: ArrayLike,
        link: Link,
        threads: int | None,
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
        """Return users' flat indices, platforms, and the chance that each serves and covers each.

        Users ascend. Pairs with no chance to speak of are left out.
        """
        if not is_plain(checked_link(link)):
            series, questions = _series(link), _questions(latitude_deg, longitude_deg, threshold_db)
            team = thread_count(threads)
            return self._tree(team).shares(core_link(link), series, *questions, team)
        chances = np.ravel(self.coverage(latitude_deg, longitude_deg, threshold_db, link, threads))
        latitude, longitude, _ = _questions(latitude_deg, longitude_deg, threshold_db)
        users = np.flatnonzero(chances)
        return (
            users,
            np.ravel(self.nearest(latitude, longitude, link, threads).index)[users],
            chances[users],
        )

    def _tree(self, threads: int) -> _core.Tree:
        if self._planted is None:
            self._planted = _core.Tree(self._positions, self._earth_radius, threads)
        return self._planted


def _users(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> tuple[Floats, ...]:
    return broadcast(
        **coordinates(*by_name(latitude_deg=latitude_deg, longitude_deg=longitude_deg))
    )


def _questions(
    latitude_deg: ArrayLike, longitude_deg: ArrayLike, threshold_db: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    *place, decibels = by_name(
        latitude_deg=latitude_deg, longitude_deg=longitude_deg, threshold_db=threshold_db
    )
    places, given = coordinates(*place), linear_thresholds(reals("threshold_db", decibels))
    latitude, longitude, thresholds = broadcast(**places, threshold_db=given)
    return latitude, longitude, given if given.size == 1 else thresholds


def _series(link: Link) -> list[_core.SeriesWeights]:
    least = _SERIES_TOLERANCE if is_plain(checked_link(link)) else _SKY_SERIES_TOLERANCE
    return [_core.SeriesWeights(*series_of(fading, least)) for fading in fadings_of(link)]


def _interferer_power(channel: Channel) -> float:
    """Return what multiplies the core's sum over interferers. Under a sky that has the fading."""
    return channel.activity * channel.interferer_gain * (1 if channel.sky else channel.fading.mean)


def follow(
    flight: Flight,
    earth_radius_km: float,
    latitude_deg: float,
    longitude_deg: float,
    link: Link,
    times: Floats,
    threads: int | None,
) -> Track:
    """Follow one user under flying platforms."""
    latitude = real("latitude_deg", latitude_deg, -90, 90)
    longitude = real("longitude_deg", longitude_deg, -360, 360)
    channel = description_of(checked_link(link))
    index, distance, others, signal = _core.track(
        *flight, earth_radius_km, core_link(link), latitude, longitude, times, thread_count(threads)
    )
    if link.min_elevation_deg is None:
        _warn_under_horizon(flight.centre + flight.start, earth_radius_km, index, distance)
    served = index >= 0
    sinr_db = np.full(len(times), -np.inf)
    with np.errstate(divide="ignore"):
        if channel.sky is None:  # powers are relative to the server's, before fading
            interference = np.log(others[served] * _interferer_power(channel))
            noise = np.log(channel.noise) + channel.exponent * np.log(distance[served])
            ratio = math.log(channel.fading.mean) - np.logaddexp(interference, noise)
            gain_db = link.serving_gain_db - values_in(link.extra_loss_db)[0]
        else:
            interference = others[served] + np.log(_interferer_power(channel))
            ratio = signal[served] - np.logaddexp(interference, np.log(channel.noise))
            gain_db = link.serving_gain_db
    sinr_db[served] = gain_db + 10 / math.log(10) * ratio
    handovers = np.count_nonzero((index[1:] != index[:-1]) & served[1:] & served[:-1])
    return Track(times, index, distance, sinr_db, int(handovers))


def track_times(duration_s: float, step_s: float) -> Floats:
    """Return every multiple of the step, up to the duration."""
    duration = real("duration_s", duration_s, 0, MOST_SECONDS)
    step = real("step_s", step_s, 0, above=True)
    steps = duration / step * (1 + 1e-12)  # so that 0.3 / 0.1 makes three
    if steps > _MOST_STEPS + 0.5:
        raise ValueError(
            f"duration_s / step_s must be at most {_MOST_STEPS:,}, "
            f"got {shown(duration)} / {shown(step)}"
        )
    return np.minimum(step * np.arange(int(steps) + 1, dtype=float), duration)
