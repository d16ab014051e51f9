"""Moves, adds and drops sites on a sketch of their service."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scrcox._base.checks import Floats
from scrcox._engines.sketch import Sketch, Tuning
from scrcox._placement.airspace import Airspace
from scrcox._placement.problem import unit

# These were fitted to the fewest sites for a given time, on countries of 5 to 150 sites.
_NEAR, _FAR, _FOR_A_NEW_SITE = 14, 5, 48  # positions that are tried at one visit
_STEPS = 0.02, 0.5  # the least and the greatest, in the radii of a site's useful ground
_HOTTEST = 0.015  # of one site's share: how much worse a position may be, and still be taken
BLUR = 0.3


class Annealer:
    """Sites are unit vectors. Each sweep over them draws the paths afresh, so none fits to luck."""

    def __init__(
        self,
        sketch: Sketch,
        airspace: Airspace | None,
        random: np.random.Generator,
        report: Callable[[int], None],
    ) -> None:
        self.sketch, self.tuning = sketch, Tuning()
        self._airspace, self._random, self._report = airspace, random, report

    def _lay(self, sites: Floats, blur: float) -> float:
        seed = int(self._random.integers(2**32))
        return self.sketch.lay(sites, self.tuning._replace(blur=blur), seed)

    def share(self, sites: Floats, blur: float = 0) -> float:
        """Return the sketch's share."""
        return float(np.mean([self._lay(sites, blur) for _ in range(3)]))

    def _scattered(self, about: Floats, widest: float) -> Floats:
        """Return a position near each of these, at steps of every size up to the widest."""
        steps = _STEPS[0] * (widest / _STEPS[0]) ** self._random.random((len(about), 1))
        return unit(about + steps * self.sketch.useful * self._random.normal(size=about.shape))

    def _in_need(self, count: int) -> Floats:
        """Return positions about users who are not served."""
        lack = np.cumsum(1.001 - self.sketch.outcomes()[0])
        chosen = np.searchsorted(lack, lack[-1] * self._random.random(count))
        spread = self.sketch.useful * self._random.uniform(0, 0.6, (count, 1))
        return unit(self.sketch.users[chosen] + spread * self._random.normal(size=(count, 3)))

    def _best(self, site: int, positions: Floats, heat: float = 0) -> Floats:
        """Choose among positions for a lifted site. With heat, a worse one has its chance."""
        if self._airspace is not None:
            positions = self._airspace.pulled(positions, halvings=0)
        self._report(len(positions))
        luck = heat * self._random.gumbel(size=len(positions))
        return np.asarray(positions[np.argmax(self.sketch.offer(site, positions) + luck)])

    def _about(self, position: Floats, widest: float) -> Floats:
        return np.vstack([position, self._scattered(np.tile(position, (_NEAR, 1)), widest)])

    def with_more(self, sites: Floats, count: int) -> Floats:
        """Add sites up to `count`, each where it brings most."""
        first, spare = len(sites), self._random.choice(self.sketch.users, count - len(sites))
        self._lay(sites := np.concatenate([sites, spare]), BLUR)
        for site in range(first, count):
            self.sketch.lift(site)
        for site in range(first, count):
            position = self._best(site, self._in_need(_FOR_A_NEW_SITE))
            sites[site] = self._best(site, self._about(position, _STEPS[1]))
            self.sketch.land(site, sites[site])
        return sites

    def with_fewer(self, sites: Floats, count: int) -> Floats:
        """Drop the sites that are missed least, down to `count`."""
        while len(sites) > count:
            self._lay(sites, BLUR / 3)
            left = np.empty(len(sites))
            for site, position in enumerate(sites):
                left[site] = self.sketch.lift(site)
                self.sketch.land(site, position)
            # Few at a time, because a site is needed more once its neighbour has gone.
            sites = np.delete(sites, np.argsort(-left)[: 1 + (len(sites) - count) // 4], axis=0)
        return sites

    def annealed(self, sites: Floats, sweeps: int, warmth: float = 1) -> Floats:
        """Visit every site in each sweep, while the heat and the blur fall from `warmth` to 0."""
        sites = sites.copy()
        for left in warmth * np.linspace(1, 0, sweeps):
            # A trace of blur stays, which gives a pull to sites that serve nobody yet.
            heat = (
                _HOTTEST * left**2 * self._lay(sites, BLUR * left**2 + 0.003) / max(len(sites), 1)
            )
            far = self._in_need(_FAR * len(sites)).reshape(-1, _FAR, 3)
            for site in self._random.permutation(len(sites)).tolist():
                self.sketch.lift(site)
                near = self._about(sites[site], _STEPS[1] * (0.2 + 0.8 * left))
                sites[site] = self._best(site, np.concatenate([near, far[site]]), heat)
                self.sketch.land(site, sites[site])
        return sites
