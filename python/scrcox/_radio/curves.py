"""Functions of one angle as piecewise polynomials: the one form in which the core takes them."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats

_DEGREE = 11  # high enough for few pieces, and low enough that plain powers lose no digits
_TOLERANCE = 1e-12  # in dB or in probability: below the least error that `tol` can be held to
_NARROWEST_DEG = 1e-9  # beside a beam's null, rounding of the angle is all that is left
_MOST_PIECES = 20_000


class Curve(NamedTuple):
    """A function of an angle from 0° to 90°. At an edge it has the value of the piece above."""

    edges: tuple[float, ...]
    # For each piece, in rising powers of a variable that runs from -1 to 1 across it.
    coefficients: tuple[tuple[float, ...], ...]
    kinked: tuple[bool, ...]  # for each edge, whether the function has a kink or a jump there

    def at(self, angle_deg: Floats) -> Floats:
        """Return the function's values."""
        edges, terms = np.array(self.edges), np.array(self.coefficients)
        piece = np.searchsorted(edges[1:-1], angle_deg, side="right")
        across = 2 * (angle_deg - edges[piece]) / np.diff(edges)[piece] - 1
        powers = np.asarray(across)[..., None] ** np.arange(terms.shape[1])
        return np.asarray(np.sum(terms[piece] * powers, axis=-1))


def constant(value: float) -> Curve:
    """Return a curve of one value."""
    return Curve((0.0, 90.0), ((value,),), (True, True))


def nearest_row(angles_deg: Sequence[float], values: Sequence[float]) -> Curve:
    """Return the value of the nearest row. Halfway between two, the upper one holds."""
    edges, pieces = [0.0], [(values[0],)]
    for (low, high), value in zip(itertools.pairwise(angles_deg), values[1:], strict=True):
        if (value,) != pieces[-1]:
            edges.append((low + high) / 2)
            pieces.append((value,))
    return Curve((*edges, 90.0), tuple(pieces), (True,) * (len(edges) + 1))


def straight_between(angles_deg: Sequence[float], values: Sequence[float]) -> Curve:
    """Join the rows with straight lines, and hold the ends."""
    if min(values) == max(values):
        return constant(values[0])
    edges = [0.0, *(angle for angle in angles_deg if 0 < angle < 90), 90.0]
    ends = itertools.pairwise(np.interp(edges, angles_deg, values).tolist())
    pieces = tuple(((low + high) / 2, (high - low) / 2) for low, high in ends)
    return Curve(tuple(edges), pieces, (True,) * len(edges))


def fitted(function: Callable[[Floats], Floats], kinks_deg: Iterable[float] = ()) -> Curve:
    """Fit a function that is smooth between its kinks, by halving pieces until each is exact."""
    from numpy.polynomial import chebyshev

    nodes = chebyshev.chebpts1(_DEGREE + 3)  # the two extra terms measure the error
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE + 2))
    kinks = sorted({0.0, *kinks_deg, 90.0})
    waiting, edges, pieces = list(itertools.pairwise(kinks))[::-1], [0.0], []
    while waiting:
        low, high = waiting.pop()
        middle = (low + high) / 2
        series = to_series @ function(middle + (high - middle) * nodes)
        # Rounding the angle moves a steep function by this much, however short the piece.
        noise = 1e-15 * (abs(series[0]) + abs(series[1]) * high / (high - middle))
        if np.abs(series[-2:]).sum() > _TOLERANCE + noise and high - low > _NARROWEST_DEG:
            waiting += [(middle, high), (low, middle)]
            continue
        powers = chebyshev.cheb2poly(np.where(np.abs(series) > noise, series, 0)[:-2]).tolist()
        pieces.append((*powers, *[0.0] * (_DEGREE + 1 - len(powers))))
        edges.append(high)
        if len(pieces) > _MOST_PIECES:
            raise ValueError(f"the pattern needs over {_MOST_PIECES:,} pieces; raise floor_db")
    rough = set(kinks)
    return Curve(tuple(edges), tuple(pieces), tuple(edge in rough for edge in edges))
