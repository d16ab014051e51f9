"""Says what one ring encloses: which way round the Earth its edges go, and how a flaw is repaired.

Edges are straight in longitude and latitude, as in GeoJSON, and a ring may run either way round.
"""

import math
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._geo.outlines import Shape, polygons_of, sine_integral, wrapped

# The share of the area that repairs may move. A survey is good to ten times as much.
MOST_REPAIR = 1e-4
# GeoJSON takes an edge from 170 to -170 the long way round, but whoever draws one means the date
# line. That is the likelier reading unless the outline could be a box about most of the world.
_LIKELY_LEAP_DEG = 270
_LIKELY_HEIGHT_DEG = 60
_SAMPLED_EDGES = 100  # enough to tell a scribble from an outline with a few flaws
_BY_THE_POLE = "run the ring along longitude 180 to the pole, and back along -180"
_PAST_180 = "cross the date line with longitudes past 180, such as 170 to 190"


class Inside(NamedTuple):
    """What a ring or a polygon encloses, and how sure that is."""

    shape: Shape
    moved: float = 0  # the area that a repair added or took, in the coordinates' own units
    flaw: str = ""  # what was repaired
    doubt: str = ""  # a warning, if it could be read in another way


def _is_scribble(polygon: Shape) -> bool:
    """Recognise corners in the wrong order, whose millions of crossings take minutes to repair."""
    import shapely

    corners = shapely.get_coordinates(polygon)
    if len(corners) < 2 * _SAMPLED_EDGES:
        return False
    edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    sample = edges[:: len(edges) // _SAMPLED_EDGES]
    crossings = shapely.STRtree(edges).query(sample, predicate="crosses").shape[1]
    return bool(crossings > 10 * len(sample))


def on_a_plane(ring: Floats) -> Inside:
    """Return all that a ring winds round, with no thought of the date line."""
    import shapely

    polygon = shapely.Polygon(ring)
    if polygon.is_valid:
        return Inside(polygon)
    cause, _, place = shapely.is_valid_reason(polygon).rstrip("]").partition("[")
    flaw = f"{cause.lower()} at ({place.replace(' ', ', ')})"
    if _is_scribble(polygon):
        return Inside(shapely.Polygon(), math.inf, flaw)
    whole = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    return Inside(whole, abs(whole.area - polygon.area), flaw)


def _short_way(ring: Floats) -> Floats:
    """Take each edge the short way. A ring about the axis then holds the pole on its small side."""
    laps = np.concatenate([[0], np.cumsum(np.round(np.diff(ring[:, 0]) / 360))])
    ring = np.column_stack([ring[:, 0] - 360 * laps, ring[:, 1]])
    if laps[-1] == 0:
        return ring
    around = -360 * laps[-1]
    pole = math.copysign(90, sine_integral(ring) * around)
    # From the corner nearest to the pole, the way there crosses no edge.
    first = int(np.argmax(ring[:-1, 1] * pole))
    ring = np.concatenate([ring[first:-1], ring[: first + 1] + np.array([around, 0])])
    return np.concatenate([ring, [(ring[-1, 0], pole), (ring[0, 0], pole), ring[0]]])


def traced(ring: Floats) -> Inside:
    """Read a ring that we made from a sound shape, in short steps. A crossing is only rounding."""
    import shapely

    parts = polygons_of(shapely.make_valid(shapely.Polygon(_short_way(ring))))
    return Inside(wrapped(shapely.union_all(parts)))


def _holds_up(literal: Inside, ends: Floats) -> bool:
    """Say whether a ring makes sense as it is written. Its long edges must not be mere spikes."""
    import shapely

    is_sound = literal.moved < MOST_REPAIR * literal.shape.area
    return bool(is_sound and shapely.intersects_xy(literal.shape, ends).all())


def _as_meant(ring: Floats) -> Inside:
    """Decide which way round the Earth the edges go that span over 180 degrees."""
    start, end = ring[:-1], ring[1:]
    spans = np.abs(end[:, 0] - start[:, 0])
    leaps = (spans > 180) & ((np.abs(start[:, 1]) < 90) | (np.abs(end[:, 1]) < 90))
    literal = on_a_plane(ring)
    if not leaps.any():
        return literal
    right_round = leaps & (spans >= 360 - 1e-9)
    pinned = right_round | (leaps & ((np.abs(start[:, 0]) == 180) | (np.abs(end[:, 0]) == 180)))
    circles_a_pole = np.round(np.diff(ring[:, 0]) / 360).sum() != 0
    if _holds_up(literal, np.concatenate([start[leaps], end[leaps]])):
        doubtful = leaps & ~pinned
        if not doubtful.any():
            return literal
        is_short = spans[leaps].min() > _LIKELY_LEAP_DEG and not (pinned & ~right_round).any()
        is_short &= np.ptp(ring[:, 1]) <= _LIKELY_HEIGHT_DEG
    else:
        doubtful, is_short = leaps & ~right_round, True
        # A ring of many corners about a pole has no other reading.
        if not doubtful.any() or (circles_a_pole and spans[leaps].min() > _LIKELY_LEAP_DEG):
            return on_a_plane(_short_way(ring))
    edge = int(np.argmax(doubtful))
    doubt = (
        f"the edge from longitude {start[edge, 0]:g} to {end[edge, 0]:g} could go either way round "
        "the Earth, and is taken "
        + ("the short way" if is_short else "the long way round, as in GeoJSON")
        + ". For the long way, add a corner halfway along each such edge. For the short way, "
        + (_BY_THE_POLE if circles_a_pole else _PAST_180)
    )
    return (on_a_plane(_short_way(ring)) if is_short else literal)._replace(doubt=doubt)


def on_the_globe(ring: Floats) -> Inside:
    """Read a ring in degrees as someone drew it, and cut it at the date line."""
    inside = _as_meant(ring)
    return inside._replace(shape=wrapped(inside.shape))
