"""A stand-in for the coverage on terrain: which of many spots in the sky each point can see.

What a point sees makes coverage too rough to climb. So sites hop between candidate spots, each to
the best of all. A point's coverage comes from the sites that it sees, by the rule in smooth.py.
"""

import math

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats
from scrcox._engines.fleet import FleetEngine
from scrcox._flight.positions import degrees_of, lengths
from scrcox._geo.cells import Indices
from scrcox._placement.pairs import TINY, Pairs, helped_and_harmed
from scrcox._placement.problem import Demand, Problem, unit
from scrcox._radio.link import Link
from scrcox._survey.long_run import chord

_SIGHTINGS = 3e6  # pairs of a point and a spot: a second to find, and 5 ms to add up
_FINEST = 1 / 16  # of the radius in which a point sees spots: each spot has a fixed cost too
_FELT_WITHIN = 2.5  # cells: a site that is farther off changes next to nothing
_ROWS_IN_ONE = 3  # of the pairs' tables. A finer distance would be lost in the spots' spacing
_MOST_HEARD = 5
_MOST_SWEEPS = 5


def _spots(demand: Demand, cell: float, felt: float, random: np.random.Generator) -> Floats:
    """Scatter spots evenly over the points and a little beyond, as closely as can be afforded."""
    extent = float(lengths(demand.points - demand.points.mean(axis=0)).max())
    beyond = min(max(extent, cell / 10), cell) / 2
    share = max(math.sqrt(math.pi * len(demand.weight) / _SIGHTINGS), _FINEST)
    step = share * min(felt, extent + beyond)
    about = demand.merged(step).points
    around = np.repeat(about, math.ceil(4 * (1 + beyond / step) ** 2), axis=0)
    around = unit(around + beyond * random.uniform(-1, 1, around.shape))
    return (
        Demand(np.concatenate([about, around]), np.ones(len(about) + len(around)))
        .merged(step)
        .points
    )


class Sightings:
    """Candidate spots, and how far off each point sees each. A layout is their indices."""

    def __init__(
        self, problem: Problem, pairs: Pairs, demand: Demand, random: np.random.Generator
    ) -> None:
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        self.demand, self._random = demand, random
        felt = min(float(chord(problem.reach)), _FELT_WITHIN * pairs.cell)
        self.spots = _spots(demand, pairs.cell, felt, random)
        if problem.airspace is not None:
            self.spots = np.unique(problem.allowed(self.spots), axis=0)
        self._tabulate(pairs)

        # The kept rings follow the spots, and count as rings like the new ones.
        keep, earth = problem.keep, problem.keep.earth_radius_km
        kept = keep.anchors_km[np.unique(keep.ring_index)]
        anchors = problem.anchors_of(self.spots) * (earth + problem.altitude_km)
        sites = np.concatenate([self.spots, problem.anchors_of(unit(kept), -1)])
        self._kept = np.arange(len(self.spots), len(sites))
        latitude, longitude = degrees_of(demand.points)
        footing, tree = problem.footing(latitude, longitude), KDTree(demand.points)
        mask, entries = Link(min_elevation_deg=problem.mask_deg), []
        for site, anchor in zip(sites, np.concatenate([anchors, kept]), strict=True):
            near = np.array(tree.query_ball_point(site, felt, return_sorted=True), dtype=np.int64)
            place = latitude[near], longitude[near]
            found = FleetEngine(anchor[None], earth).nearest(*place, mask, None, footing(near))
            seen = near[found.index >= 0]
            row = np.arcsinh(lengths(demand.points[seen] - site) / pairs.cell) / pairs.step
            row = np.minimum(row // _ROWS_IN_ONE, self._rows - 1)
            entries.append((seen * self._rows + row).astype(np.int32))
        self._entries = entries
        starts = np.cumsum([0, *map(len, entries)])
        self._matrix = csr_array(
            (np.ones(starts[-1], np.float32), np.concatenate(entries), starts),
            shape=(len(sites), len(demand.weight) * self._rows),
        )

    def _tabulate(self, pairs: Pairs) -> None:
        """Make the tables, by the server's row and another site's. A last row is for no site."""
        self._rows = rows = len(pairs.one) // _ROWS_IN_ONE
        one = np.append(pairs.one.reshape(rows, -1).mean(axis=1), 0)
        two = np.maximum.outer(one, one)
        two[:-1, :-1] = pairs.two.reshape(rows, _ROWS_IN_ONE, rows, -1).mean(axis=(1, 3))
        helped, harmed = helped_and_harmed(one, two)
        self._outage, self._unhelped, self._unharmed = (
            (1 - each).astype(np.float32) for each in (one, helped, harmed)
        )

    def _heard(self, layout: Indices) -> Indices:
        """Return the rows of the nearest sites that each point sees, in shape (sites, points)."""
        listed = [self._entries[site] for site in (*layout, *self._kept)]
        point, row = np.divmod(np.sort(np.concatenate([np.arange(0), *listed])), self._rows)
        rank = np.arange(len(point)) - np.searchsorted(point, point)
        heard = np.full((_MOST_HEARD, len(self.demand.weight)), self._rows)
        counted = rank < _MOST_HEARD
        heard[rank[counted], point[counted]] = row[counted]
        return heard

    def _factors(self, heard: Indices) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Return each point's outage before any harm, and the share that no harm takes."""
        server, others = heard[0], heard[1:]
        outage = self._outage[server] * self._unhelped[server, others].prod(axis=0)
        return outage, self._unharmed[server, others].prod(axis=0)

    def mean(self, layout: Indices) -> float:
        """Return the mean coverage."""
        outage, unharmed = self._factors(self._heard(layout))
        return float((1 - outage) * unharmed @ self.demand.weight)

    def _gains(self, layout: Indices) -> Floats:
        """Return what one more site would add at each spot."""
        # Many points hear the same rows, so each such case is worked out once.
        heard = self._heard(layout)
        codes = (self._rows + 1) ** np.arange(_MOST_HEARD) @ heard
        _, first, case = np.unique(codes, return_index=True, return_inverse=True)
        heard = heard[:, first]
        outage, unharmed = (each[:, None] for each in self._factors(heard))
        server = heard[0]
        as_other = (1 - outage * self._unhelped[server]) * unharmed * self._unharmed[server]
        as_server = 1 - self._outage * self._unhelped.T[heard].prod(axis=0)
        as_server *= self._unharmed.T[heard].prod(axis=0)
        after = np.where(np.arange(self._rows + 1) < server[:, None], as_server, as_other)
        gain = (after - (1 - outage) * unharmed)[:, :-1][case]
        gain *= self.demand.weight[:, None].astype(np.float32)
        gains = np.asarray(self._matrix @ gain.ravel(), dtype=float)[: len(self.spots)]
        gains[layout] -= 2  # a spot is taken twice only when all are taken
        return gains

    def nearest(self, sites: Floats) -> Indices:
        """Return the layout that is most like some sites."""
        from scipy.spatial import KDTree

        return np.asarray(KDTree(self.spots).query(sites)[1], dtype=np.int64)

    def resized(self, layout: Indices, count: int) -> Indices:
        """Take away the sites that are missed least, or add the best ones."""
        while len(layout) > count:
            without = [self.mean(np.delete(layout, site)) for site in range(len(layout))]
            # Few at a time, because a site is needed more once its neighbour has gone.
            layout = np.delete(layout, np.argsort(without)[-math.ceil((len(layout) - count) / 4) :])
        while len(layout) < count:
            layout = np.append(layout, self._gains(layout).argmax())
        return layout

    def improved(self, layout: Indices) -> Indices:
        """Move each site in turn to the best spot of all, until none moves."""
        layout, unmoved = self._random.permutation(layout), 0
        for turn in range(_MOST_SWEEPS * len(layout)):
            site = turn % len(layout)
            gains = self._gains(np.delete(layout, site))
            unmoved = 1 if gains.max() > gains[layout[site]] + TINY else unmoved + 1
            if unmoved == 1:
                layout[site] = gains.argmax()
            if unmoved >= len(layout):
                break
        return layout

    def shaken(self, layout: Indices) -> Indices:
        """Throw a site and its nearest neighbour to spots at random."""
        away = lengths(self.spots[layout] - self.spots[self._random.choice(layout)])
        going, moved = np.argsort(away)[:2], layout.copy()
        moved[going] = self._random.integers(len(self.spots), size=len(going))
        return moved
