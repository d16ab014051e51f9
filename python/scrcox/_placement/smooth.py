"""A smooth stand-in for the real coverage, with a gradient, for the optimiser to climb.

A user starts with what the nearest site gives alone, c. Each other site then does what it would do
in a pair with that one: it removes a share `help` of the outage, or a share `harm` of the coverage.

    coverage = (1 - (1 - c) Π (1 - help)) Π (1 - harm)

That is exact for footprints, and for hovering platforms with Rayleigh fading and nearest service.
The tables are blurred, so that a site feels ground that is just out of its reach.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._flight.positions import lengths
from scrcox._geo.cells import Indices
from scrcox._placement.pairs import TINY, Pairs, helped_and_harmed
from scrcox._placement.problem import Demand, Problem, unit
from scrcox._survey.long_run import chord, rim_spans

_MOST_HEARD = 14  # sites for each point: the nearest, and about two shells of interferers
_SKIN = 0.2  # cells by which a site may move before the points near it are looked up again
_TAIL = 3  # blurs, beyond which a blurred edge has no effect
_FENCE = 30  # sites' worth that a site pays for being a cell beyond where it may be


class _Near(NamedTuple):
    """Pairs of a point and a site that may be in reach of it, sorted by point."""

    sites: Floats  # where they were
    site: Indices
    group: Indices  # numbers the points that have any site
    starts: Indices  # each group's first pair
    point: Indices  # each group's point
    xyz: Floats  # each pair's point, in shape (3, pairs)


class SmoothCoverage:
    """The stand-in for one set of points and one blur, which is given in cells."""

    def __init__(self, problem: Problem, pairs: Pairs, demand: Demand, blur: float) -> None:
        from scipy.ndimage import gaussian_filter

        self.demand, self.cell, self._step = demand, pairs.cell, pairs.step
        width = blur / math.sqrt(2) / pairs.step  # in rows, at the edge of a cell
        extra = math.ceil(_TAIL * width) + 2
        one = np.pad(pairs.one, (0, extra))
        two = np.maximum.outer(one, one)
        two[: len(pairs.one), : len(pairs.one)] = pairs.two
        two = gaussian_filter(two, width, truncate=_TAIL)
        self._one = one = two[:, -1]
        helped, harmed = helped_and_harmed(one, two)
        logs = np.log1p(-np.minimum([helped, harmed], 1 - TINY))
        # The coefficients of 1, row, column and row * column, for linear interpolation.
        padded = np.pad(logs, [(0, 0), (0, 1), (0, 1)], mode="edge")
        down, across = np.diff(padded, axis=1), np.diff(padded, axis=2)
        parts = [logs, down[..., :-1], across[:, :-1], np.diff(down, axis=2)]
        self._table = np.reshape(parts, (4, 2, -1)).astype(np.float32)
        self._slope = np.diff(one, append=0)
        self.range = pairs.cell * math.sinh(len(one) * pairs.step)

        # A kept ring of another kind counts as one of ours, with distances scaled by its reach.
        rims = rim_spans(problem.keep, problem.mask_deg)[1]
        self.kept = problem.anchors_of(unit(problem.keep.anchors_km), -1)[rims > 0]
        self._kept_stretch = chord(problem.reach) / chord(rims[rims > 0])
        self._near: _Near | None = None
        self._problem = problem

    def alone(self, chords: Floats) -> Floats:
        """Return what one site gives at these distances."""
        return np.interp(self._rows(chords), np.arange(len(self._one)), self._one)

    def _rows(self, chords: Floats) -> Floats:
        return np.clip(np.arcsinh(chords / self.cell) / self._step - 0.5, 0, len(self._one) - 1)

    def _neighbours(self, sites: Floats) -> _Near:
        from scipy.spatial import KDTree

        near, skin = self._near, _SKIN * self.cell
        comparable = near is not None and near.sites.shape == sites.shape
        if near is not None and comparable and np.all(lengths(near.sites - sites) < skin):
            return near
        bound = self.range / self._kept_stretch.min(initial=1) + skin
        ranks = list(range(1, min(_MOST_HEARD, len(sites)) + 1))
        found = np.asarray(
            KDTree(sites).query(self.demand.points, ranks, distance_upper_bound=bound)[1]
        )
        point, rank = np.nonzero(found < len(sites))
        starts = np.flatnonzero(rank == 0)
        xyz = np.ascontiguousarray(self.demand.points[point].T)
        group = np.cumsum(rank == 0) - 1
        self._near = _Near(sites, found[point, rank], group, starts, point[starts], xyz)
        return self._near

    def at_points(self, sites: Floats) -> tuple[Floats, Floats]:
        """Return the coverage of each point, and the gradient of their mean for each site."""
        covered, free = np.zeros(len(self.demand.weight)), len(sites)
        sites = np.concatenate([sites, self.kept])
        if not len(sites) or not len((near := self._neighbours(sites)).site):
            return covered, np.zeros((free, 3))
        offset = np.ascontiguousarray(sites.T).take(near.site, axis=1) - near.xyz
        distance = np.sqrt(np.einsum("ij,ij->j", offset, offset) + 1e-30)
        stretch = np.concatenate([np.ones(free), self._kept_stretch])[near.site]
        rows = self._rows((distance * stretch).astype(np.float32)).astype(float)  # far quicker

        # The pair's number breaks ties, so that each point has exactly one nearest site.
        ranked = rows + 1e-7 * (np.arange(len(rows)) - near.starts[near.group])
        least = np.minimum.reduceat(ranked, near.starts)
        nearest = np.flatnonzero(ranked == least[near.group])
        nearest = nearest[np.diff(near.group[nearest], prepend=-1) > 0]
        row = rows.astype(np.int64)
        column, column_part = row.copy(), rows - row
        row, row_part = row[nearest], column_part[nearest]
        column[nearest] = len(self._one) - 1  # a site does nothing to itself

        entry = row[near.group] * len(self._one) + column
        base, down, across, twist = self._table.take(entry, axis=2)
        across += twist * row_part[near.group]
        logs = base + down * row_part[near.group] + across * column_part
        down += twist * column_part
        unhelped, unharmed = np.exp([np.bincount(near.group, each) for each in logs])
        outage = (1 - self._one[row] - self._slope[row] * row_part) * unhelped
        covered[near.point] = value = (1 - outage) * unharmed

        weight = self.demand.weight[near.point]
        by_log = np.array([-weight * outage * unharmed, weight * value]).take(near.group, axis=1)
        by_row = np.einsum("ij,ij->j", by_log, across)
        by_row[nearest] = np.bincount(near.group, np.einsum("ij,ij->j", by_log, down))
        by_row[nearest] += weight * self._slope[row] * unhelped * unharmed
        pull = by_row / (self._step * np.sqrt(self.cell**2 + distance**2) * distance)
        gradient = [np.bincount(near.site, pull * part, len(sites))[:free] for part in offset]
        return covered, np.transpose(gradient)

    def mean(self, sites: Floats) -> float:
        """Return the mean coverage."""
        return float(np.sum(self.at_points(sites)[0] * self.demand.weight))

    def _trespass(self, sites: Floats) -> tuple[float, Floats]:
        """Return a penalty, in sites' worth, for rings where they may not be, and its gradient."""
        if (airspace := self._problem.airspace) is None:
            return 0, np.zeros_like(sites)
        anchors = self._problem.anchors_of(sites)
        away = anchors - airspace.nearest(anchors)
        distance = np.maximum(lengths(away), airspace.gap)[:, None]
        beyond = (distance - airspace.gap) / self.cell
        return _FENCE * float(np.sum(beyond**2)), 2 * _FENCE * beyond * away / distance / self.cell

    def climb(self, sites: Floats, steps: int) -> tuple[Floats, float]:
        """Move all the sites uphill by L-BFGS, and return them with their mean coverage."""
        from scipy.optimize import minimize

        start = self.mean(sites)
        scale = len(sites) / max(start, 1e-9)  # so that one site's worth is about 1

        def loss(flat: Floats) -> tuple[float, Floats]:
            size = lengths(flat.reshape(-1, 3))[:, None]
            here = flat.reshape(-1, 3) / size
            covered, gradient = self.at_points(here)
            penalty, push = self._trespass(here)
            gradient -= push / scale
            gradient -= here * np.einsum("ij,ij->i", gradient, here)[:, None]
            gain = float(np.sum(covered * self.demand.weight)) - start
            return penalty - scale * gain, (-scale * gradient / size).ravel()

        # In units of a third of a cell, since that is how long the first step is.
        options: Any = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-6, "gtol": 1e-6}
        first = sites.ravel() * 3 / self.cell
        found = minimize(loss, first, jac=True, method="L-BFGS-B", options=options)
        return unit(found.x.reshape(-1, 3)), start - float(found.fun) / scale
