"""Where a lone site's coverage lies, for an antenna that is not the same from all sides.

The search moves round footprints about. So for such an antenna a *site* is the middle of the best
ground that its ring covers, and the ring's anchor is a fixed step north and east of that.
"""

import dataclasses
import math

import numpy as np

from scrcox._base.checks import Floats
from scrcox._flight.positions import degrees_of
from scrcox._geo.scatter import GOLDEN
from scrcox._placement.problem import Problem
from scrcox._survey.laps import Laps
from scrcox._survey.link_detail import narrowest_lobe

_MOMENTS = 16
_LEAST_LOOKS, _MOST_LOOKS = 20_000, 400_000
_POINTS = 2000
_NEARLY = 0.8  # a ring stays over its site unless another middle is better by more than this


def centred(problem: Problem) -> Problem:
    """Return the problem with its footprint, and the step from a site to its anchor."""
    if not problem.has_bearing:
        return problem
    # A spiral of users about the origin, closer together inside, with a few in every lobe.
    looks = int(np.clip(200 / narrowest_lobe(problem.link) ** 2, _LEAST_LOOKS, _MOST_LOOKS))
    root = (np.arange(looks) + 0.5) / looks
    angle, bearing = problem.reach * root**2, 2 * np.pi * (np.arange(looks) * GOLDEN % 1)
    flat = angle[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])  # east and north
    points = np.column_stack([np.cos(angle), flat * np.sinc(angle / np.pi)[:, None]])
    latitude, longitude = degrees_of(points)
    laps, covered = Laps(problem.rings_at(np.eye(3)[:1]), moments=_MOMENTS), np.zeros(looks)
    for moment in range(_MOMENTS):
        who = slice(moment, None, _MOMENTS)
        question = latitude[who], longitude[who], problem.threshold_db, problem.link, None
        covered[who] = laps.engine(moment).coverage(*question)
    if not covered.max() > 1e-6:
        return problem
    area = covered * 4 * np.pi * problem.reach**2 * root**3 / looks
    # Points that each stand for an equal part of that area.
    even = flat[np.searchsorted(np.cumsum(area), area.sum() * (np.arange(_POINTS) + 0.5) / _POINTS)]
    middle = _middle(even, math.sqrt(area.sum() / covered.max() / np.pi))
    to_anchor = -float(middle[0]), -float(middle[1])
    return dataclasses.replace(problem, to_anchor=to_anchor, footprint=even - middle)


def _middle(even: Floats, radius: float) -> Floats:
    """Return the centre of the disc of this radius that holds most of the points."""
    from scipy.spatial import KDTree

    tree = KDTree(even)
    held = tree.query_ball_point(even, radius, return_length=True)
    if len(tree.query_ball_point([0, 0], radius)) >= _NEARLY * held.max():
        return np.zeros(2)
    return np.asarray(even[tree.query_ball_point(even[held.argmax()], radius)].mean(axis=0))
