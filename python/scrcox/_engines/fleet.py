"""What users on the ground get from platforms at known positions."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox import _core
from scrcox._base.checks import Floats, Values, broadcast, by_name, reals, thread_count, unwrapped
from scrcox._base.model import description_of
from scrcox._base.slips import warn_of_slip
from scrcox._engines.native import core_link
from scrcox._engines.thresholds import linear_thresholds
from scrcox._flight.positions import coordinates, lengths
from scrcox._radio.link import (
    Channel,
    Link,
    beams_of,
    checked_link,
    fadings_of,
    is_plain,
    warn_of_beams_past_horizon,
)
from scrcox._radio.serving_tail import serving_tail

_PLAIN_PRECISION = 1e-14  # about what rounding leaves in a product over the interferers
_SKY_PRECISION = 1e-9  # what each of a dozen rules aims at, so coverage is right to about 1e-8
# Means over a flight are good to 1e-3. With beams each server has sums of its own, and this saves
# most of their cost.
_ROUGH_PRECISION = 1e-5
_ALL_NORTH, _IN_ORDER = np.empty(0), np.empty(0, dtype=np.int64)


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


class Served(NamedTuple):
    """What the core finds for each user or step. Arrays that a link has no use for are empty."""

    platform: NDArray[np.int64]
    distance: Floats
    others: Floats  # over the server's power on a plain link, and else a logarithm
    signal: Floats  # a logarithm
    beam: NDArray[np.int64]
    leak: Floats  # the power of the server's other beams on the channel, over the signal


class Footing(NamedTuple):
    """The ground that users stand on, and each one's place on it.

    `place` broadcasts to the users, and None numbers them in order. It is an index, so that a user
    who is moved to another longitude keeps their height and horizon.
    """

    ground: _core.Ground
    place: NDArray[np.int64] | None = None


class Users(NamedTuple):
    """Users as the core takes them."""

    latitude: Floats
    longitude: Floats
    ground: _core.Ground | None
    place: NDArray[np.int64]


def users_at(latitude_deg: ArrayLike, longitude_deg: ArrayLike, footing: Footing | None) -> Users:
    """Check and broadcast the users' coordinates."""
    places = coordinates(*by_name(latitude_deg=latitude_deg, longitude_deg=longitude_deg))
    latitude, longitude = broadcast(**places)
    return _standing(latitude, longitude, footing)


def _standing(latitude: Floats, longitude: Floats, footing: Footing | None) -> Users:
    ground, place = footing or (None, None)
    numbers = _IN_ORDER if place is None else np.broadcast_to(place, latitude.shape)
    return Users(latitude, longitude, ground, numbers)


def warn_under_horizon(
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


def warn_of_beams_in_the_sky(link: Link, positions_km: Floats, earth_radius_km: float) -> None:
    """Warn of a beam that points above the highest platform's horizon."""
    if beams_of(link) is not None and len(positions_km):
        altitude_km = float(lengths(positions_km).max()) - earth_radius_km
        warn_of_beams_past_horizon(link, altitude_km, earth_radius_km)


class FleetEngine:
    """Answers for one set of platforms. It builds their spatial index when first asked.

    `headings` gives each platform's direction of flight, in radians clockwise from north. It is
    called only for an antenna that turns with the aircraft. A `rough` engine is for means over a
    flight: with beams, its values are good to 1e-4.
    """

    def __init__(
        self,
        positions_km: Floats,
        earth_radius_km: float,
        headings: Callable[[], Floats] | None = None,
        *,
        rough: bool = False,
    ) -> None:
        self._positions, self._earth_radius = positions_km, earth_radius_km
        self._headings, self._rough = headings, rough
        self._found_headings: Floats | None = None
        self._planted: _core.Tree | None = None

    def nearest(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link,
        threads: int | None,
        footing: Footing | None = None,
    ) -> Nearest:
        """Return each user's nearest platform in view."""
        users = users_at(latitude_deg, longitude_deg, footing)
        found = self._serve(users, link, threads, with_others=False)[:2]
        return Nearest(*(unwrapped(each.reshape(users.latitude.shape)) for each in found))

    def interference(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        link: Link,
        threads: int | None,
        footing: Footing | None = None,
    ) -> Values:
        """Return each user's mean interference."""
        channel = description_of(checked_link(link))
        users = users_at(latitude_deg, longitude_deg, footing)
        warn_of_beams_in_the_sky(link, self._positions, self._earth_radius)
        index, distance, others, signal, _, leak = self._serve(
            users, link, threads, with_others=True
        )
        if link.min_elevation_deg is None:
            warn_under_horizon(self._positions, self._earth_radius, index, distance)
        with np.errstate(divide="ignore", over="ignore"):
            if channel.sky is None:  # then `others` is relative to the server's power
                log_power = np.log(others * interferer_power(channel))
                log_power -= channel.exponent * np.log(distance)
            else:
                log_power = others + np.log(interferer_power(channel))
            if leak.size:  # the server's other beams are always on, at the serving gain
                log_power = np.logaddexp(log_power, signal + np.log(leak * channel.serving_gain))
            return unwrapped(np.exp(log_power).reshape(users.latitude.shape))

    def coverage(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        threshold_db: ArrayLike,
        link: Link,
        threads: int | None,
        footing: Footing | None = None,
    ) -> Values:
        """Return each user's chance of an SINR above the threshold."""
        team = thread_count(threads)
        users, thresholds = _questions(latitude_deg, longitude_deg, threshold_db, footing)
        with _sums_for(link, rough=self._rough) as sums:
            heading = self._headings_for(link)
            chances = self._tree(team).coverage(heading, sums, users, thresholds, team)
        if not self._rough:  # a survey warns once, and not at every moment
            warn_of_beams_in_the_sky(link, self._positions, self._earth_radius)
        if link.min_elevation_deg is None:
            found = self._serve(users, link, threads, with_others=False)
            warn_under_horizon(self._positions, self._earth_radius, *found[:2])
        return unwrapped(chances.reshape(users.latitude.shape))

    def coverage_by_platform(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        threshold_db: ArrayLike,
        link: Link,
        threads: int | None,
        footing: Footing | None = None,
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
        """Return users' flat indices, platforms, and the chance that each serves and covers each.

        Users ascend. Pairs with no chance to speak of are left out.
        """
        users, thresholds = _questions(latitude_deg, longitude_deg, threshold_db, footing)
        team = thread_count(threads)
        with _sums_for(link, rough=self._rough) as sums:
            question = self._headings_for(link), sums, users, thresholds, team
            if not is_plain(link):
                return self._tree(team).shares(*question)
            chances = self._tree(team).coverage(*question)
        who = np.flatnonzero(chances)
        return who, self._serve(users, link, threads, with_others=False)[0][who], chances[who]

    def _serve(self, users: Users, link: Link, threads: int | None, *, with_others: bool) -> Served:
        team, model = thread_count(threads), core_link(link, beams="fixed")
        return Served(
            *self._tree(team).serve(self._headings_for(link), model, users, with_others, team)
        )

    def _headings_for(self, link: Link) -> Floats:
        """Return the heading of each platform's antenna."""
        beams = beams_of(link)
        if self._headings is None or beams is None or not beams.turns_with_aircraft:
            return _ALL_NORTH
        if self._found_headings is None:
            self._found_headings = self._headings()
        return self._found_headings

    def _tree(self, threads: int) -> _core.Tree:
        if self._planted is None:
            self._planted = _core.Tree(self._positions, self._earth_radius, threads)
        return self._planted


def _questions(
    latitude_deg: ArrayLike,
    longitude_deg: ArrayLike,
    threshold_db: ArrayLike,
    footing: Footing | None,
) -> tuple[Users, Floats]:
    """Return a user for each question, and one threshold for them all or one for each."""
    *place, decibels = by_name(
        latitude_deg=latitude_deg, longitude_deg=longitude_deg, threshold_db=threshold_db
    )
    places, given = coordinates(*place), linear_thresholds(reals("threshold_db", decibels))
    latitude, longitude, thresholds = broadcast(**places, threshold_db=given)
    if footing is not None and footing.place is None:  # thresholds may repeat the users
        numbered = np.broadcast(*places.values())
        footing = footing._replace(place=np.arange(numbered.size).reshape(numbered.shape))
    return _standing(latitude, longitude, footing), given if given.size == 1 else thresholds


@functools.lru_cache(maxsize=3)
def _idle_sums(link: Link, precision: float) -> list[_core.FleetSums]:
    """Return the link's sums that no call is using. They hold tables that are slow to make."""
    return []


@contextlib.contextmanager
def _sums_for(link: Link, *, rough: bool) -> Iterator[_core.FleetSums]:
    """Lend a link's sums to one call. Those of a call that fails are dropped."""
    plain = is_plain(checked_link(link))
    precision = _PLAIN_PRECISION if plain else _SKY_PRECISION
    if rough and beams_of(link) is not None:
        precision = _ROUGH_PRECISION
    idle = _idle_sums(link, precision)
    try:
        sums = idle.pop()
    except IndexError:
        model = core_link(link, beams="fixed")
        tails = [serving_tail(each, precision, fitted=not plain) for each in fadings_of(link)]
        sums = _core.FleetSums(model, tails, precision)
    yield sums
    idle.append(sums)


def interferer_power(channel: Channel) -> float:
    """Return what multiplies the core's sum over interferers. Under a sky that has the fading."""
    return channel.activity * channel.interferer_gain * (1 if channel.sky else channel.fading.mean)
