"""What users on the ground get from platforms at known positions."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any, NamedTuple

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
from scrcox._engines.native import core_link
from scrcox._engines.thresholds import linear_thresholds
from scrcox._flight.positions import Flight, coordinates
from scrcox._radio.fading import series_of
from scrcox._radio.link import Link, checked_link

if TYPE_CHECKING:
    import pandas

MOST_SECONDS = 1e12
_MOST_STEPS = 10**7
_SERIES_TOLERANCE = 1e-14  # about what rounding leaves in a product over the interferers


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

    def to_dataframe(self) -> pandas.DataFrame:
        """Return a row for each step, and ``handovers`` in ``attrs``. It needs the study extra."""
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


class FleetEngine:
    """Answers for one set of platforms. It builds their spatial index when first asked."""

    def __init__(self, positions_km: Floats, earth_radius_km: float) -> None:
        self._positions, self._earth_radius = positions_km, earth_radius_km
        self._planted: _core.Tree | None = None

    def nearest(
        self, latitude_deg: ArrayLike, longitude_deg: ArrayLike, link: Link, threads: int | None
    ) -> Nearest:
        """Return each user's nearest platform in view."""
        index, distance, _ = self._serve(latitude_deg, longitude_deg, link, threads, others=False)
        return Nearest(unwrapped(index), unwrapped(distance))

    def interference(
        self, latitude_deg: ArrayLike, longitude_deg: ArrayLike, link: Link, threads: int | None
    ) -> Values:
        """Return each user's mean interference."""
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
        link: Link,
        threads: int | None,
    ) -> Values:
        """Return each user's chance of an SINR above the threshold."""
        weights, _ = series_of(checked_link(link).fading, _SERIES_TOLERANCE)
        latitude_deg, longitude_deg, threshold_db = by_name(
            latitude_deg=latitude_deg, longitude_deg=longitude_deg, threshold_db=threshold_db
        )
        latitude, longitude, thresholds = broadcast(
            **coordinates(latitude_deg, longitude_deg),
            threshold_db=linear_thresholds(reals("threshold_db", threshold_db)),
        )
        team = thread_count(threads)
        chances = self._tree(team).coverage(
            core_link(link), weights, latitude, longitude, thresholds, team
        )
        return unwrapped(chances.reshape(latitude.shape))

    def _tree(self, threads: int) -> _core.Tree:
        if self._planted is None:
            self._planted = _core.Tree(self._positions, self._earth_radius, threads)
        return self._planted

    def _serve(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link,
        threads: int | None,
        *,
        others: bool,
    ) -> list[NDArray[Any]]:
        latitude_deg, longitude_deg = by_name(
            latitude_deg=latitude_deg, longitude_deg=longitude_deg
        )
        latitude, longitude = broadcast(**coordinates(latitude_deg, longitude_deg))
        team = thread_count(threads)
        arrays = self._tree(team).serve(core_link(link), latitude, longitude, others, team)
        return [a.reshape(latitude.shape) if a.size == latitude.size else a for a in arrays]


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
    index, distance, others = _core.track(
        *flight,
        earth_radius_km,
        core_link(checked_link(link)),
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


def _interferer_power(link: Link) -> float:
    channel = description_of(link)
    return channel.activity * channel.interferer_gain * channel.fading.mean


def _mean_sinr_db(link: Link, distance: Floats, others: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        interference = np.log(others * _interferer_power(link))
        noise = np.log(description_of(link).noise) + link.path_loss_exponent * np.log(distance)
    ratio = math.log(description_of(link.fading).mean) - np.logaddexp(interference, noise)
    return np.asarray(link.serving_gain_db + 10 / math.log(10) * ratio)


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
