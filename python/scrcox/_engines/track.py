"""Users' service, step by step, as a fleet flies."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox import _core
from scrcox._base.checks import MOST_VALUES, Floats, Values, real, shown, thread_count, unwrapped
from scrcox._base.decibels import MOST_DB
from scrcox._base.frames import dataframe
from scrcox._base.memory import memory_for
from scrcox._base.model import description_of
from scrcox._base.seeds import Rng, key_of, seed_of
from scrcox._base.slips import warn_of_slip
from scrcox._engines.fleet import (
    Footing,
    Served,
    interferer_power,
    users_at,
    warn_of_beams_in_the_sky,
    warn_under_horizon,
)
from scrcox._engines.native import core_link
from scrcox._flight.positions import Flight
from scrcox._radio.curves import constant
from scrcox._radio.link import Channel, Link, checked_link

if TYPE_CHECKING:
    import pandas

MOST_SECONDS = 1e12
_MOST_STEPS = 10**7
_BYTES_A_STEP = 100  # for each user: the core's arrays, and the sums that are made of them
_PER_DECIBEL = math.log(10) / 10


@dataclasses.dataclass(frozen=True, eq=False)
class Track:
    """Users' service over time: the result of `Constellation.track`.

    For an array of users, each array but `time_s` has their shape and then an axis of steps, and
    each count has their shape.

    Attributes
    ----------
    time_s : array
        From 0 up to the duration.
    serving_index, distance_km : array
        The serving platform: -1 and infinity if none is in view. A tie keeps the server.
    sinr_db : array
        Signal over interference and noise, each averaged over fading and activity. Without
        ``decorrelation_s`` they are averaged over each path's state and shadowing too.
    handovers : int or array
        How often one platform takes over from another between two steps. Losing or regaining
        service is not a handover.
    seed : int or None
        As ``rng``, it gives the same track again. It is None if nothing was drawn.
    serving_beam : array or None
        The server's best beam, as a place in the antenna's ``beams``, or -1 if none is in view. A
        tie keeps the beam. It is None unless the antenna is a `MultiBeam` or an `ArrayBeam`.
    beam_changes : int, array or None
        How often the beam changes between two steps while the platform stays the same.

    Examples
    --------
    >>> fleet = sc.Constellation.from_anchors(0, [36, 37], radius_km=3, platforms_per_ring=2)
    >>> track = fleet.track(0.2, 36, speed_m_s=25, duration_s=3600, step_s=10)
    >>> track.handovers, len(track.to_dataframe())
    (10, 361)
    >>> track.outages_s(0)[:3].tolist()
    [110.0, 120.0, 110.0]
    """

    time_s: Floats
    serving_index: NDArray[np.int64]
    distance_km: Floats
    sinr_db: Floats
    handovers: Values
    seed: int | None = None
    serving_beam: NDArray[np.int64] | None = None
    beam_changes: Values | None = None

    def outages_s(self, threshold_db: float) -> Floats:
        """Return the length of each run of steps in which a user is not covered.

        Parameters
        ----------
        threshold_db : float
            The SINR that a user needs. With ``-math.inf``, to have a platform in view is enough.

        Returns
        -------
        array
            In seconds, each step counting for ``step_s``. Runs at the two ends of the track are
            cut short there. With several users, it has the first one's runs, and then the next's.
        """
        threshold = real("threshold_db", threshold_db, -math.inf, math.inf)
        out = np.atleast_2d(self.sinr_db <= threshold).astype(np.int8)
        changes = np.flatnonzero(np.diff(out, prepend=0, append=0))
        step = float(self.time_s[1]) if len(self.time_s) > 1 else 0.0
        return np.asarray(step * (changes[1::2] - changes[::2]))

    def to_dataframe(self) -> pandas.DataFrame:
        """Return the track as a table. It needs the ``study`` extra.

        Returns
        -------
        pandas.DataFrame
            A row for each step, with the counts and any seed in its ``attrs``. For an array of
            users each has their own rows, and the column ``user`` is their flat index.
        """
        shape = self.sinr_db.shape
        frame = dataframe(
            user=np.arange(self.sinr_db.size) // shape[-1] if len(shape) > 1 else None,
            time_s=np.broadcast_to(self.time_s, shape),
            serving_index=self.serving_index,
            distance_km=self.distance_km,
            sinr_db=self.sinr_db,
            serving_beam=self.serving_beam,
        )
        facts = {"handovers": self.handovers, "beam_changes": self.beam_changes, "seed": self.seed}
        frame.attrs = {k: np.asarray(v).tolist() for k, v in facts.items() if v is not None}
        return frame

    def __repr__(self) -> str:
        users = f"{np.size(self.handovers):,} users and " if self.sinr_db.ndim > 1 else ""
        counts, arrays = f"{np.sum(self.handovers):,} handovers", "distance_km, sinr_db"
        if self.beam_changes is not None:
            counts += f" and {np.sum(self.beam_changes):,} changes of beam"
            arrays += ", serving_beam"
        return (
            f"<Track of {users}{len(self.time_s):,} steps with {counts}: "
            f"time_s, serving_index, {arrays}>"
        )


class Following(NamedTuple):
    """How a track is followed: the arguments of `Constellation.track`, not yet checked."""

    duration_s: float
    step_s: float
    hysteresis_db: float = 0
    decorrelation_s: float | None = None
    rng: Rng = None


def follow(
    flight: Flight,
    earth_radius_km: float,
    latitude_deg: ArrayLike,
    longitude_deg: ArrayLike,
    link: Link,
    following: Following,
    threads: int | None,
    footing: Footing | None = None,
) -> Track:
    """Follow users under flying platforms."""
    times = _times(following.duration_s, following.step_s)
    users = users_at(latitude_deg, longitude_deg, footing)
    channel, team = description_of(checked_link(link)), thread_count(threads)
    hysteresis = real("hysteresis_db", following.hysteresis_db, 0, MOST_DB) * _PER_DECIBEL
    seed, shape = seed_of(following.rng), (*users.latitude.shape, len(times))
    request = f"a track of {users.latitude.size:,} users and {len(times):,} steps"
    remedy = "follow fewer users at once, or use a longer step_s"
    if (size := math.prod(shape)) > MOST_VALUES:
        raise ValueError(
            f"{request} has {size:,} values, and at most {MOST_VALUES:,} fit; {remedy}"
        )
    model = core_link(link, beams="fixed")
    decorrelation = _decorrelation(following.decorrelation_s, channel)
    warn_of_beams_in_the_sky(link, flight.centre + flight.start, earth_radius_km)
    with memory_for(request, size * _BYTES_A_STEP, remedy):
        how = times, hysteresis, decorrelation, key_of(seed)
        found = Served(*_core.track(*flight, earth_radius_km, model, users, *how, team))
        index, distance = found.platform.reshape(shape), found.distance.reshape(shape)
        if link.min_elevation_deg is None:
            warn_under_horizon(flight.centre + flight.start, earth_radius_km, index, distance)
        served = (index[..., 1:] >= 0) & (index[..., :-1] >= 0)
        kept = index[..., 1:] == index[..., :-1]
        beam = None if channel.beams is None else found.beam.reshape(shape)
        return Track(
            times,
            index,
            distance,
            _sinr_db(channel, found).reshape(shape),
            handovers=_count(served & ~kept),
            seed=seed if decorrelation else None,
            serving_beam=beam,
            beam_changes=None if beam is None else _count(kept & (beam[..., 1:] != beam[..., :-1])),
        )


def _count(events: NDArray[np.bool_]) -> Values:
    return unwrapped(np.count_nonzero(events, axis=-1))


def _decorrelation(decorrelation_s: float | None, channel: Channel) -> float:
    """Check the time over which paths change, and return 0 if none is to be drawn."""
    sky = channel.sky
    random = sky is not None and (
        sky.line_of_sight not in (constant(0), constant(1))
        or any(state.shadowing_db != constant(0) for state in sky.states)
    )
    if decorrelation_s is not None:
        seconds = real("decorrelation_s", decorrelation_s, 0, math.inf)
        return min(max(seconds, 1e-100), 1e100) if random else 0  # these are as good as 0 and inf
    if random:
        warn_of_slip(
            "decorrelation_s=None averages this link's line of sight and shadowing, so the track "
            "shows an SINR that is too steady, and mostly too high; give the time over which a "
            "path changes, such as decorrelation_s=30"
        )
    return 0


def _sinr_db(channel: Channel, found: Served) -> Floats:
    served, sinr_db = found.platform >= 0, np.full(len(found.platform), -np.inf)
    with np.errstate(divide="ignore"):
        if channel.sky is None:  # powers are relative to the server's, before fading
            interference = np.log(found.others[served] * interferer_power(channel))
            noise = np.log(channel.noise) + channel.exponent * np.log(found.distance[served])
            ratio = math.log(channel.fading.mean) - np.logaddexp(interference, noise)
        else:
            interference = found.others[served] + np.log(interferer_power(channel))
            ratio = found.signal[served] - np.logaddexp(interference, np.log(channel.noise))
        ratio += math.log(channel.serving_gain)
        if found.leak.size:
            ratio = -np.logaddexp(-ratio, np.log(found.leak[served]))
    sinr_db[served] = ratio / _PER_DECIBEL
    return sinr_db


def _times(duration_s: float, step_s: float) -> Floats:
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
