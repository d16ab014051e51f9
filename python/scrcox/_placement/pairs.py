"""Measures what one site and two sites give, at every distance from a user.

In the long run a ring looks the same from all sides, so the distances alone decide. If its beams
keep to the compass it does not, and the tables are means over the bearing. They come from the
fleet's own engine, and so hold whatever the link holds.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats, instance
from scrcox._engines.fleet import FleetEngine
from scrcox._flight.positions import degrees_of
from scrcox._geo.cells import Indices
from scrcox._geo.scatter import GOLDEN
from scrcox._placement.problem import Problem
from scrcox._radio.beams import AimedBeam, ArrayBeam, MultiBeam
from scrcox._survey.laps import Laps, power_of_two, side_by_side
from scrcox._survey.link_detail import detail_in_bearing
from scrcox._survey.long_run import chord, least_moments

_DISTANCES = 96  # rows of the table
_MOST_MOMENTS = 64  # the tables are blurred before use, which evens out what few moments leave
_MOST_ALONE = 512  # one site is cheap, and a narrow beam must be met at some bearing
TINY = 1e-6  # keeps quotients and logarithms of chances finite


class Pairs(NamedTuple):
    """Coverage by the distances to two sites.

    A distance is a chord of the unit sphere, and row i is at ``cell * sinh((i + 0.5) * step)``.
    The rows are so even within a cell, and spread out beyond it, where only interference comes.

    Attributes
    ----------
    cell : float
        The radius of a disc that, covered as well as the best place is, would match a lone site.
    one, two : array
        The coverage from one site, and from two. Past the last row a site is out of sight.
    """

    cell: float
    step: float
    one: Floats
    two: Floats


def _about_the_origin(angle: Floats | float, bearing: Floats | float) -> Floats:
    """Return unit vectors at these angles and bearings from latitude 0, longitude 0."""
    parts = np.cos(angle), np.sin(angle) * np.sin(bearing), np.sin(angle) * np.cos(bearing)
    return np.column_stack(np.broadcast_arrays(*parts))


def _mean(problem: Problem, sites: Floats, users: Floats, most: int = _MOST_MOMENTS) -> Floats:
    """Return the long-run coverage of users. They and the sites are within reach of the origin."""
    fleet = dataclasses.replace(problem, to_anchor=(0, 0)).rings_at(sites)
    laps, (latitude, longitude) = Laps(fleet, moments=_MOST_MOMENTS), degrees_of(users)
    moments = least_moments(fleet, laps, problem.link)
    if problem.has_bearing:
        moments = max(moments, power_of_two(2 * math.pi / detail_in_bearing(problem.link)))
    moments = min(moments, most)
    # Copies along the equator cannot hear each other from over three reaches apart.
    room = max(1, int(2 * math.pi / (3.1 * problem.reach)))
    total, link = np.zeros(len(users)), problem.link
    if problem.has_bearing:  # so that the antennas take the bearings that they are given
        link = link.replace(antenna=_following(link.antenna))
    for these in np.array_split(np.arange(moments), math.ceil(moments / room)):
        engine, east = (
            _turned(problem, laps, these) if problem.has_bearing else laps.side_by_side(these)
        )
        moved = (longitude + east) % 360
        total += engine.coverage(latitude, moved, problem.threshold_db, link, None).sum(0)
    return total / moments


def _following(antenna: object) -> MultiBeam:
    if isinstance(antenna, ArrayBeam):
        antenna = MultiBeam(beams=[AimedBeam(pattern=antenna)])
    return instance("antenna", antenna, MultiBeam, "a MultiBeam").replace(turns_with_aircraft=True)


def _turned(problem: Problem, laps: Laps, moments: Indices) -> tuple[FleetEngine, Floats]:
    """Return the moments side by side, each with north in a direction of its own."""
    north = 2 * np.pi * (moments * GOLDEN % 1)[:, None]
    step = complex(*problem.to_anchor) * np.exp(-1j * north)  # east is real
    platforms = laps.positions_km(moments)
    radius = np.linalg.norm(platforms, axis=-1, keepdims=True)
    platforms += radius * np.stack([0 * north, step.real, step.imag], axis=-1)
    platforms *= radius / np.linalg.norm(platforms, axis=-1, keepdims=True)
    bearings = np.broadcast_to(north, platforms.shape[:2])
    return side_by_side(platforms, problem.keep.earth_radius_km, lambda: bearings)


def _angle(chords: Floats) -> Floats:
    return np.asarray(2 * np.arcsin(np.minimum(chords / 2, 1)))


def _from_one(problem: Problem, chords: Floats) -> Floats:
    return _mean(
        problem,
        _about_the_origin(0, 0),
        _about_the_origin(_angle(chords), 0),
        _MOST_ALONE if problem.has_bearing else _MOST_MOMENTS,
    )


def measure_pairs(problem: Problem) -> Pairs:
    """Make the tables, or refuse a link with which a site covers nothing."""
    reach = float(chord(problem.reach))
    edges = reach * np.linspace(0, 1, 961) ** 2  # close together inside, for a narrow beam
    alone = _from_one(problem, (edges[1:] + edges[:-1]) / 2)
    if not alone.max() > 1e-6:
        raise ValueError(
            f"a site covers nothing at threshold_db={problem.threshold_db:g}, not even the ground "
            "below it; lower the threshold or the mask, or strengthen the link"
        )
    cell = math.sqrt(np.sum(alone * np.diff(edges**2)) / alone.max())
    step = math.asinh(reach / cell) / _DISTANCES
    chords = cell * np.sinh((np.arange(_DISTANCES) + 0.5) * step)

    two = np.zeros((_DISTANCES, _DISTANCES))
    for row, far in enumerate(_angle(chords)):
        # One site is at the origin. The other is on a circle about it, and so are the users.
        users = _about_the_origin(far, _angle(chords[: row + 1] / math.sin(far)))
        covered = _mean(problem, _about_the_origin(np.array([0, far]), 0), users)
        two[row, : row + 1] = two[: row + 1, row] = covered
    return Pairs(cell, step, _from_one(problem, chords), two)


def helped_and_harmed(one: Floats, two: Floats) -> tuple[Floats, Floats]:
    """Return the shares of a server's outage that another site mends, and of its cover it spoils.

    `one` and `two` are tables of coverage, as in `Pairs`.
    """
    helped = np.maximum(two - one[:, None], 0) / (1 - one[:, None] + TINY)
    harmed = np.maximum(one[:, None] - two, 0) / (one[:, None] + TINY)
    return helped, harmed
