"""Measures what one site and two sites give, at every distance from a user.

In the long run a ring looks the same from all sides, so the distances alone decide. The tables come
from the fleet's own engine, and so hold whatever the link holds.
"""

import math
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._flight.positions import degrees_of
from scrcox._placement.problem import Problem
from scrcox._survey.laps import Laps
from scrcox._survey.long_run import chord, least_moments

_DISTANCES = 96  # rows of the table
_MOST_MOMENTS = 64  # the tables are blurred before use, which evens out what few moments leave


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


def _mean(problem: Problem, sites: Floats, users: Floats) -> Floats:
    """Return the long-run coverage of users. They and the sites are within reach of the origin."""
    fleet = problem.rings_at(sites)
    laps, (latitude, longitude) = Laps(fleet, moments=_MOST_MOMENTS), degrees_of(users)
    moments = min(least_moments(fleet, laps, problem.link), _MOST_MOMENTS)
    # Copies along the equator cannot hear each other from over three reaches apart.
    room = max(1, int(2 * math.pi / (3.1 * problem.reach)))
    total = np.zeros(len(users))
    for these in np.array_split(np.arange(moments), math.ceil(moments / room)):
        engine, east = laps.side_by_side(these)
        moved = (longitude + east) % 360
        total += engine.coverage(latitude, moved, problem.threshold_db, problem.link, None).sum(0)
    return total / moments


def _angle(chords: Floats) -> Floats:
    return np.asarray(2 * np.arcsin(np.minimum(chords / 2, 1)))


def _from_one(problem: Problem, chords: Floats) -> Floats:
    return _mean(problem, _about_the_origin(0, 0), _about_the_origin(_angle(chords), 0))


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
