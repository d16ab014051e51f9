"""The search on terrain. It starts from layouts for smooth ground, and lets their sites hop."""

import math
from collections.abc import Callable

import numpy as np

from scrcox._geo.cells import Indices
from scrcox._placement.polish import polished
from scrcox._placement.problem import Problem
from scrcox._placement.search import Climb, Layout, Search
from scrcox._placement.sightings import Sightings

# Each point is in view or not, so it takes this many to tell a good spot from a lucky one.
_POINTS_PER_CELL, _FEWEST_POINTS, _MOST_POINTS = 1500, 8000, 60_000
_SITE_SHAKES, _MOST_SHAKES = 24, 8  # shakes fall as the sites grow in number, since each costs more


class TerrainSearch(Search):
    """One seeded search, whose judge stands on the terrain."""

    def __init__(self, problem: Problem, seed: int, report: Callable[[int], None]) -> None:
        super().__init__(problem, seed, report)
        cells = self._area / (math.pi * self._pairs.cell**2)
        count = int(np.clip(_POINTS_PER_CELL * cells, _FEWEST_POINTS, _MOST_POINTS))
        demand = problem.fine_demand(count, self._random)
        self._sightings = Sightings(problem, self._pairs, demand, self._random)

    def _hopped(self, layout: Indices) -> Indices:
        self._climbs += 1
        self._report(self._climbs)
        return self._sightings.improved(layout)

    def _settled(self, climb: Climb) -> Layout:
        model = self._sightings
        return self._judged(model.spots[self._hopped(model.nearest(climb.sites))])

    def best_of(self, count: int, near: Layout, target: float | None = None) -> Layout:
        """Return the best layout found for this many sites, or the first that meets a target."""
        model, enough = self._sightings, 1 - 1e-12 if target is None else target
        smooth = self._first_climbs(count, near.sites)
        starts = model.nearest(smooth.sites), model.resized(model.nearest(near.sites), count)
        layout = max(map(self._hopped, starts), key=model.mean)
        best = self._judged(model.spots[layout])
        if best.coverage >= enough:
            return best
        for _ in range(min(_SITE_SHAKES // count, _MOST_SHAKES)):
            layout = max(layout, self._hopped(model.shaken(layout)), key=model.mean)
        # Where the terrain matters little, the smooth layout is the better, as it is on no grid.
        rivals = [best, self._judged(model.spots[layout]), super()._settled(smooth)]
        best = max(rivals, key=lambda each: each.coverage)
        seed = int(self._random.integers(2**32))
        moved = polished(self._problem, best.sites, model.demand, self._pairs.cell, seed)
        return max(best, self._judged(moved), key=lambda each: each.coverage)
