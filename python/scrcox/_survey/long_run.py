"""The coverage of places in the long run, as the platforms fly.

A fleet's coverage is exact at any one moment of its flight. This module averages it over many
moments, which `laps.py` chooses so that they spread evenly over the turns of all the rings.

Each place starts with a few moments, and their number is doubled until its mean has settled. To
judge that, the moments are split into eight runs, and the runs' means are compared. A place in the
open settles after 16 moments.

Runs can agree and still be wrong, in two ways. A platform may be in view so briefly that every run
misses it. That happens under a ring's *rim*, the band of ground where its platforms rise and set,
so places there must have more moments. Or two rings may turn in step in the chosen moments, and
never show some of their positions together, which `in_step.py` detects.

A place that never settles is tried again with other moments, and if the two means differ by more
than the tolerance, the caller is warned.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats, thread_count
from scrcox._base.progress import progress_bar
from scrcox._base.slips import warn_caller
from scrcox._engines.exact import AccuracyWarning
from scrcox._engines.fleet import Footing
from scrcox._engines.relief import Relief, Shaded
from scrcox._flight.positions import lengths, local_axes
from scrcox._geo.cells import Indices
from scrcox._geo.terrain.mending import LOWEST_LAND_M
from scrcox._networks.constellation import Constellation, flight_of
from scrcox._radio.link import Link
from scrcox._survey.in_step import InStep
from scrcox._survey.laps import MOST_MOMENTS, Laps, power_of_two
from scrcox._survey.link_detail import detail_in_altitudes, detail_in_turns, jumps_by_elevation

PLACE_TOLERANCE = 0.01
# A mean is done when its standard error is below this. The one between runs overstates it, since
# the runs fill each other's gaps: the worst of 50,000 cells is then within 0.01.
_STANDARD_ERROR = 0.0035
_STANDARD_ERROR_OF_MEAN = 5e-4  # likewise for the mean over all places, which is good to 1e-3
_HIDDEN_SPREAD = 0.01  # rings in step can hide about this much of a place's spread over time
_RUNS = 8
_LEAST_MOMENTS = 16
_LOOKS_PER_CALL = 60_000  # enough to hide the fixed cost of a call
# A place takes about 300 bytes while its mean settles. The default grid is usually one block.
_PLACES_AT_ONCE = 2**16


def blocks(count: int) -> Iterator[slice]:
    """Split places into blocks of one size, small enough that their working memory is slight."""
    size = math.ceil(count / math.ceil(count / _PLACES_AT_ONCE)) if count else 1
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def footprint_angle(
    distance_km: Floats, earth_radius_km: Floats | float, elevation_deg: float
) -> Floats:
    """Return the central angle at which a platform this far from the centre has an elevation."""
    elevation = math.radians(elevation_deg)
    return np.asarray(np.arccos(earth_radius_km * math.cos(elevation) / distance_km) - elevation)


def chord(angle: Floats | float) -> Floats:
    """Return the straight distance between unit vectors that are this angle apart."""
    return np.asarray(2 * np.sin(np.clip(angle, 0, np.pi) / 2))


def rim_spans(fleet: Constellation, elevation_deg: float) -> tuple[Floats, Floats]:
    """Return the angles from each anchor between which its platforms pass through an elevation."""
    distance = lengths(fleet.positions_km)
    axis = (fleet.anchors_km / lengths(fleet.anchors_km)[:, None])[fleet.ring_index]
    offset = 2 * np.arcsin(
        np.minimum(lengths(fleet.positions_km / distance[:, None] - axis) / 2, 1)
    )
    reach = footprint_angle(distance, fleet.earth_radius_km, elevation_deg)
    inner, outer = np.full(len(fleet.anchors_km), np.pi), np.zeros(len(fleet.anchors_km))
    np.minimum.at(inner, fleet.ring_index, np.abs(reach - offset))
    np.maximum.at(outer, fleet.ring_index, reach + offset)
    return inner, outer


def heard_part(
    fleet: Constellation,
    link: Link,
    latitude: Floats,
    longitude: Floats,
    relief: Relief | None = None,
) -> Constellation:
    """Return the fleet without the platforms that none of the places ever sees."""
    from scipy.spatial import KDTree

    if link.min_elevation_deg is None:
        return fleet
    sunk_km = 0 if relief is None else LOWEST_LAND_M / 1e3  # low ground sees a little farther
    lowest = fleet.replace(earth_radius_km=fleet.earth_radius_km + sunk_km) if sunk_km else fleet
    outer = chord(rim_spans(lowest, link.min_elevation_deg)[1]) * (1 + 1e-9)
    axes = fleet.anchors_km / lengths(fleet.anchors_km)[:, None]
    seen = np.zeros(len(axes), dtype=bool)
    for block in blocks(len(latitude)):
        points = local_axes(latitude[block], longitude[block])[2]
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        seen |= tree.query(axes, distance_upper_bound=float(outer.max(initial=0)))[0] <= outer
    heard = seen[fleet.ring_index]
    return fleet.replace(positions_km=fleet.positions_km[heard], ring_index=fleet.ring_index[heard])


def _nearer(fleet: Constellation, ring: int, elevation_deg: float, height_km: Floats) -> Floats:
    """Return the angle by which users on high ground must be nearer, to see a ring as high."""
    distance, earth = lengths(fleet.anchors_km[[ring]])[0], fleet.earth_radius_km
    raised = footprint_angle(distance, np.minimum(earth + height_km, distance), elevation_deg)
    return footprint_angle(distance, earth, elevation_deg) - raised


def _rims_that_pass(
    fleet: Constellation, link: Link, points: Floats, height_km: Floats | None
) -> tuple[Floats, Floats]:
    """Find where each place's coverage jumps as the platforms fly.

    Returns how many rings have platforms that rise and set there, and the greatest jump from that
    or from the rows of the link's tables.
    """
    from scipy.spatial import KDTree

    count, greatest = np.zeros((2, len(points)))
    if link.min_elevation_deg is None:
        return count, greatest
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    axes = fleet.anchors_km / lengths(fleet.anchors_km)[:, None]
    for elevation, jump in (jumps_by_elevation(link) | {link.min_elevation_deg: 1.0}).items():
        if jump <= PLACE_TOLERANCE * _LEAST_MOMENTS:
            continue
        inner, outer = map(chord, rim_spans(fleet, elevation))
        for ring in np.flatnonzero(outer > inner + 1e-12).tolist():
            spare = 0 if height_km is None else -_nearer(fleet, ring, elevation, height_km.min())
            near = np.array(tree.query_ball_point(axes[ring], outer[ring] + spare), dtype=np.int64)
            away = lengths(points[near] - axes[ring])
            if height_km is not None:
                away += _nearer(fleet, ring, elevation, height_km[near])
            under = near[(away > inner[ring]) & (away <= outer[ring])]
            count[under] += elevation == link.min_elevation_deg
            greatest[under] = np.maximum(greatest[under], jump)
    return count, greatest


def _moments_under_rims(rims: Floats, jump: Floats, spread: Floats) -> Floats:
    """Return how many moments a place needs, however well its runs agree.

    All runs can miss a short spell in view, and so agree on a wrong mean. Under one rim such a
    spell is shorter than one step, which must leave room for other errors. Under several, a lattice
    can miss far more, and more with the `spread` of the place's coverage over time. Those counts
    come from trials on 50 rings of 3 to 100 km, against the exact mean for Rayleigh fading.
    """
    several = np.minimum(rims, 4) * np.maximum(256, 5120 * spread)
    return np.where(rims > 1, several, jump / PLACE_TOLERANCE * (1 + 2 * spread))


def _room_round_the_earth(
    fleet: Constellation, link: Link, latitude: Floats, longitude: Floats
) -> int:
    """Count the copies of the places and their fleet that fit side by side, unseen by others.

    The last few places to settle need thousands of moments, which can then share their calls.
    """
    if link.min_elevation_deg is None:
        return 1
    # No ring that is heard has a platform farther from the places than twice its outer rim.
    margin = 2 * float(rim_spans(fleet, link.min_elevation_deg)[1].max())
    highest = math.radians(np.abs(latitude).max())
    if highest + margin >= math.pi / 2:
        return 1
    span = min(np.ptp(longitude % 360), np.ptp((longitude + 180) % 360))
    return int(360 / (span + 2 * math.degrees(math.asin(math.sin(margin) / math.cos(highest)))))


def least_moments(fleet: Constellation, laps: Laps, link: Link) -> int:
    """Return enough moments that no platform passes a place unnoticed between two of them."""
    if laps.travel_km == 0:
        return 1
    altitude_km = lengths(fleet.positions_km).min() - fleet.earth_radius_km
    steps = laps.travel_km / (altitude_km * detail_in_altitudes(link))
    steps = max(
        steps, laps.turn / detail_in_turns(link)
    )  # even a tight ring sweeps its beams round
    # Whatever passes between the steps of the upper bound is too brief to matter.
    return power_of_two(np.clip(steps, _LEAST_MOMENTS, 2 / PLACE_TOLERANCE))


class _Unsettled(NamedTuple):
    """Some places whose means are not yet known well enough. Each array's last axis is theirs."""

    which: Indices
    rims: Floats
    jump: Floats
    sums: Floats  # of the coverage over each run of moments
    squares: Floats


class _Lattice:
    """Gives each place moments until its own mean has settled.

    `places` has latitudes, longitudes and the standard errors that are allowed. All the blocks of
    places have the same moments, so that a map has no seams.
    """

    def __init__(
        self,
        fleet: Constellation,
        places: tuple[Floats, Floats, Floats],
        threshold_db: float,
        link: Link,
        threads: int | None,
        relief: Relief | None,
        seed: int,
    ) -> None:
        self._latitude, self._longitude, self._allowed = places
        self._fleet = heard_part(fleet, link, self._latitude, self._longitude, relief)
        self._laps, self._means = Laps(self._fleet, seed), np.empty(len(self._latitude))
        self._threshold_db, self._link, self._threads = threshold_db, link, threads
        self._progress = 0.0
        self._shaded: Shaded | None = None
        if relief is not None:
            flying = flight_of(self._fleet, 1), fleet.earth_radius_km, link.min_elevation_deg
            self._shaded = relief.shaded(places[0], places[1], *flying, thread_count(threads))

    def _footing(self, index: Indices) -> Footing | None:
        return None if self._shaded is None else Footing(self._shaded.ground, index)

    def settle(self, report: Callable[[int], None]) -> tuple[Floats, Indices]:
        """Return the means, and the places that the whole lattice may leave outside tolerance."""
        fleet, link, means, doubtful = self._fleet, self._link, self._means, [np.arange(0)]
        if self._laps.travel_km == 0:
            engine = self._laps.engine(0)
            for block in blocks(len(means)):
                here = self._latitude[block], self._longitude[block]
                footing = self._footing(np.arange(block.start, block.stop))
                means[block] = engine.coverage(
                    *here, self._threshold_db, link, self._threads, footing
                )
                report(block.stop)
            return means, doubtful[0]
        lowest = -90 if link.min_elevation_deg is None else link.min_elevation_deg
        reach_km = fleet.earth_radius_km * chord(rim_spans(fleet, lowest)[1])
        in_step, least = InStep(fleet, self._laps, reach_km), least_moments(fleet, self._laps, link)
        waiting: dict[int, _Unsettled] = {}  # by the number of moments that they are to have next
        for block in blocks(len(means)):
            left, done, moments = self._begun(block), 0, least
            while moments <= MOST_MOMENTS:
                if moments in waiting:
                    both = zip(waiting.pop(moments), left, strict=True)
                    left = _Unsettled(*(np.concatenate(each, axis=-1) for each in both))
                # A few places wait for those of later blocks, to share the fixed cost of a moment.
                if len(left.which) < _PLACES_AT_ONCE / 8 and block.stop < len(means):
                    waiting[moments] = left
                    break
                if len(left.which):
                    self._look(left, done, moments, report)
                    left = self._judged(left, moments, in_step)
                done, moments = moments, 2 * moments
            else:
                doubtful.append(left.which)
        report(len(means))
        return means, np.concatenate(doubtful)

    def _points(self, index: Indices) -> Floats:
        return local_axes(self._latitude[index], self._longitude[index])[2]

    def _begun(self, block: slice) -> _Unsettled:
        index = np.arange(block.start, block.stop)
        height_km = None if self._shaded is None else self._shaded.height_km[block]
        rims, jump = _rims_that_pass(self._fleet, self._link, self._points(index), height_km)
        return _Unsettled(index, rims, jump, np.zeros((_RUNS, len(index))), np.zeros(len(index)))

    def _look(
        self, places: _Unsettled, done: int, moments: int, report: Callable[[int], None]
    ) -> None:
        """Add the moments from `done` up to `moments` to the places' sums."""
        active, link = places.which, self._link
        latitude, longitude = self._latitude[active], self._longitude[active]
        room = _room_round_the_earth(self._fleet, link, latitude, longitude)
        together = max(1, min(room, _LOOKS_PER_CALL // (len(active) + len(self._fleet.ring_index))))
        for first in range(done, moments, together):
            these = np.arange(first, min(first + together, moments))
            engine, east = self._laps.side_by_side(these)
            moved = longitude + east
            moved[moved > 360] -= 360
            covered = engine.coverage(
                latitude, moved, self._threshold_db, link, self._threads, self._footing(active)
            )
            for run, row in zip((these * _RUNS // moments).tolist(), covered, strict=True):
                places.sums[run] += row
            places.squares[:] += np.einsum("ij,ij->j", covered, covered)
            # A place counts as half done after its first moments, and as done when it settles.
            self._progress += 0 if done else 0.5 * len(active) * len(these) / moments
            report(int(self._progress))

    def _judged(self, places: _Unsettled, moments: int, in_step: InStep) -> _Unsettled:
        """Store the means, and return the places that need as many moments again."""
        active, rims, jump, sums, squares = places
        self._means[active] = means = sums.sum(axis=0) / moments
        error = sums.std(axis=0, ddof=1) * math.sqrt(_RUNS) / moments
        spread = np.sqrt(np.maximum(squares / moments - means**2, 0))
        if moments < MOST_MOMENTS:
            limit, needed = self._allowed[active], _moments_under_rims(rims, jump, spread)
            if self._shaded is not None:
                # To pass behind a ridge is a jump too. On real mountains, one rim's moments for
                # each kept the worst of 60,000 places within 0.007 of what many times more gave.
                edges = self._shaded.edges[active]
                each = _moments_under_rims(np.zeros_like(edges), np.sign(edges), spread)
                needed = np.maximum(needed, (edges + rims) * each)
            unsettled = (error > limit) | (moments < needed * _STANDARD_ERROR / limit)
        else:
            limit = np.full(len(active), PLACE_TOLERANCE / 2)
            unsettled = error > limit
        agreed = np.flatnonzero(~unsettled)
        hidden = in_step.at(self._points(active[agreed]), moments)
        unsettled[agreed] = hidden * (spread[agreed] + _HIDDEN_SPREAD) > 2 * limit[agreed]
        self._progress += 0.5 * np.count_nonzero(~unsettled)
        left = _Unsettled._make(each[..., unsettled] for each in places)
        halves = left.sums[::2] + left.sums[1::2]
        return left._replace(sums=np.concatenate([halves, np.zeros_like(halves)]))


def long_run_coverage(
    fleet: Constellation,
    latitude: Floats,
    longitude: Floats,
    weight: Floats,
    threshold_db: float,
    link: Link,
    threads: int | None,
    progress: bool | None = None,
    relief: Relief | None = None,
) -> Floats:
    """Return each place's mean coverage, within `PLACE_TOLERANCE` or with a warning."""
    with np.errstate(divide="ignore"):  # a place with much of the weight must be known better
        allowed = np.minimum(
            _STANDARD_ERROR, _STANDARD_ERROR_OF_MEAN / np.sqrt(weight / weight.sum())
        )
    places, question = (latitude, longitude, allowed), (threshold_db, link, threads, relief)
    with progress_bar(progress, len(latitude), "places") as report:
        means, doubtful = _Lattice(fleet, places, *question, seed=0).settle(report)
    if not len(doubtful):
        return means
    # With its rings in the other order a fleet gets another lattice, which has other weak spots.
    last = len(fleet.anchors_km) - 1
    turned = fleet.replace(anchors_km=fleet.anchors_km[::-1], ring_index=last - fleet.ring_index)
    places = latitude[doubtful], longitude[doubtful], allowed[doubtful]
    with progress_bar(progress, len(doubtful), "places") as report:
        again, still = _Lattice(turned, places, *question, seed=1).settle(report)
    before = means[doubtful[still]]
    gap = np.abs(again[still] - before).max(initial=0)
    again[still] = (again[still] + before) / 2
    means[doubtful] = again
    if gap > PLACE_TOLERANCE:
        warn_caller(
            f"after {2 * MOST_MOMENTS:,} moments of the flight, some places' coverage is still "
            f"only good to about {gap:.2g}, not {PLACE_TOLERANCE}",
            AccuracyWarning,
        )
    return means
