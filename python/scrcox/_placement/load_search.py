"""The search for sites that serve a demand. It moves them on a sketch, which `serve` corrects."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats, instance
from scrcox._base.model import description_of
from scrcox._engines.service.rates import Rates
from scrcox._engines.sketch import BLOCK, LOOKS, Sketch, moments_for
from scrcox._flight.positions import degrees_of, local_axes
from scrcox._flight.ring_sites import RingSites
from scrcox._geo.region import Places
from scrcox._geo.scatter import drawn_by_weight, points_of
from scrcox._networks.constellation import site_columns
from scrcox._placement.annealing import BLUR, Annealer
from scrcox._placement.problem import Problem
from scrcox._placement.search import MOST_SITES
from scrcox._radio.demand import Demand
from scrcox._runs.service import Service

# The sample of users. With fewer to a beam or a site, the search would fit sites to its luck.
_FEWEST_USERS, _MOST_USERS, _USERS_A_BEAM, _USERS_A_SITE = 64 * BLOCK * LOOKS, 2**17, 32, 200
_PLACES_CHECKED = 30_000  # more are checked by a sample, whose own error is then about 0.001
_ERROR = 0.001  # of the share, in a check that decides the number of sites
_SAFETY = 1.5  # standard errors, by which a check must pass the target
_GROWTH = 1.25
_NEAR_ENOUGH = 50  # sites, for each that another seed might save: no finer answer is sought
# Sweeps in one annealing. Few sites get more, and more starts, since they cost little.
_VISITS, _FEWEST_SWEEPS, _MOST_SWEEPS, _MOST_STARTS = 800, 8, 30, 4
_MOST_FACTOR = 30  # by which the interference of a sketch is corrected
_MOST_LOAD_FACTOR = 1.5


class Checked(NamedTuple):
    """Sites as unit vectors, and what `serve` found for them."""

    sites: Floats
    service: Service
    trials: int | None  # as `serve` was asked

    @property
    def sure(self) -> float:
        """A share that another seed will most likely confirm."""
        return self.service.share - _SAFETY * self.service.standard_error


def _root(excess: Callable[[float], float], most: float) -> float:
    """Return the factor from 1 / `most` to `most` at which a falling function is nearest to 0."""
    low, high = -math.log(most), math.log(most)
    if abs(excess(1)) < _ERROR:
        return 1
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (middle, high) if excess(math.exp(middle)) > 0 else (low, middle)
    return math.exp((low + high) / 2)


class LoadSearch:
    """One seeded search. It counts work, not time, so the machine's speed changes nothing."""

    def __init__(
        self,
        problem: Problem,
        demand: Demand,
        random: np.random.Generator,
        report: Callable[[int], None],
    ) -> None:
        from scipy.spatial import KDTree

        self._problem, self._demand, self._random = problem, demand, random
        self._tried, self._report = 0, report
        *place, weight = points_of(problem.region, _MOST_USERS // 2, self._random)
        points = local_axes(*place)[2]
        # A tree lists neighbours together, so that an even draw along it is even on the ground.
        order = KDTree(points, leafsize=4, compact_nodes=False).indices
        self._points, self._weight = points[order], weight[order] / weight.max()
        self._places = problem.region
        if len(points) > _PLACES_CHECKED:
            drawn = drawn_by_weight(self._weight, _PLACES_CHECKED, self._random)
            drawn, times = np.unique(drawn, return_counts=True)
            self._places = Places(*degrees_of(self._points[drawn]), times)
        self._annealer = Annealer(
            self._sketch(_FEWEST_USERS), problem.airspace, self._random, self._count
        )
        self.none = np.empty((0, 3))

    def _count(self, positions: int) -> None:
        self._tried += positions
        self._report(self._tried)

    def _sketch(self, size: int) -> Sketch:
        problem = self._problem
        users = self._points[drawn_by_weight(self._weight, size, self._random)]
        columns = site_columns(problem.fleet(users[:1]))
        rings, earth = (
            RingSites(*(columns[name] for name in RingSites._fields)),
            problem.keep.earth_radius_km,
        )
        return Sketch(users, self._demand, problem.link, rings, earth, problem.relief, self._random)

    def _sized_for(self, count: int) -> Annealer:
        """Return the annealer, with a sample that is large enough for this many sites."""
        problem, beams = self._problem, description_of(self._problem.link).beams
        loads = problem.platforms_per_ring * (1 if beams is None else len(beams.aims))
        loads *= moments_for(problem.link, problem.radius_km, problem.altitude_km)
        wanted = (count + len(problem.keep.anchors_km)) * max(_USERS_A_SITE, _USERS_A_BEAM * loads)
        size = min(math.ceil(wanted / _FEWEST_USERS) * _FEWEST_USERS, _MOST_USERS)
        if size > len(self._annealer.sketch.users):
            self._annealer.sketch = self._sketch(size)
        return self._annealer

    def checked(self, sites: Floats, target: float | None = None) -> Checked:
        """Serve the demand from some sites, more exactly if they are close to a target."""
        problem, fleet = self._problem, self._problem.fleet(sites)

        def served(trials: int | None) -> Service:
            asked = self._places, self._demand, problem.link
            return fleet.serve(*asked, terrain=problem.terrain, trials=trials, rng=self._random)

        service, trials = served(None), None
        error = service.standard_error
        if error > _ERROR and target is not None and abs(service.share - target) < 4 * error:
            service = served(trials := math.ceil(service.trials * (error / _ERROR) ** 2))
        if len(sites):
            self._tune(sites, service)
        return Checked(sites, service, trials)

    def _tune(self, sites: Floats, service: Service) -> None:
        """Scale the sketch's interference to match the real SINRs, and its load the real share."""
        annealer, seed = self._annealer, int(self._random.integers(2**32))

        def share(**change: float) -> float:
            return annealer.sketch.lay(sites, annealer.tuning._replace(**change), seed)

        def factor(name: str, row: int, rates: Rates) -> float:
            # The weaker users in view are the ones whom a move wins or loses.
            unseen = 100 * service.shortfall["view"]
            levels_db = np.asarray(
                rates.percentile_db(unseen + (100 - unseen) * np.array([0.1, 0.3]))
            )

            def excess(value: float) -> float:
                share(**{name: value})
                sinr = annealer.sketch.outcomes()[row]
                above = sinr[sinr > 0, None] > 10 ** (levels_db / 10)
                return float(above.mean()) - 0.8 if above.size else 0

            return _root(excess, _MOST_FACTOR)

        for name, row, rates, needed in [
            ("down", 1, service.downlink, self._demand.downlink_mbit_s),
            ("up", 2, service.uplink, self._demand.uplink_mbit_s),
        ]:
            if needed and service.shortfall["view"] < 0.999:
                value = factor(name, row, instance(name, rates, Rates, "Rates"))
                annealer.tuning = annealer.tuning._replace(**{name: value})
        load = _root(lambda value: share(load=value) - service.share, _MOST_LOAD_FACTOR)
        annealer.tuning = annealer.tuning._replace(load=load)

    def _resized(self, sites: Floats, count: int) -> Floats:
        annealer = self._sized_for(count)
        sites = annealer.with_fewer(sites, count)
        while len(sites) < count:
            more = min(max(math.ceil(_GROWTH * len(sites)), len(sites) + 1), count)
            sites = annealer.annealed(annealer.with_more(sites, more), 2)
        return sites

    def _settled(self, sites: Floats, warmth: float = 1, *, afresh: bool = False) -> Floats:
        """Anneal well. With `afresh`, a few sites get other starts too, and the best are kept."""
        annealer, count = self._sized_for(len(sites)), len(sites)
        sweeps = int(np.clip(_VISITS // count, _FEWEST_SWEEPS, _MOST_SWEEPS))
        starts = min(_VISITS // (count * sweeps), _MOST_STARTS - 1) * afresh
        found = [annealer.annealed(sites, sweeps, warmth)]
        found += [annealer.annealed(self._resized(self.none, count), sweeps) for _ in range(starts)]
        return max([sites, *found], key=annealer.share)

    def best_of(self, count: int) -> Checked:
        """Return the best positions found for this many sites."""
        best = self.checked(self._resized(self.none, count))
        for warmth, afresh in [(1, True), (0.7, False)]:
            sites = self._settled(best.sites, warmth, afresh=afresh)
            best = max(best, self.checked(sites), key=_share)
        return best

    def _grown(self, target: float) -> Checked:
        """Add sites until the target is met, or return the best once more are seen not to do."""
        sites, best, tuned_at, stalls = self.none, self.none, 1, 0
        counts, history = [0], [self._progress(sites)]
        while stalls < 2 and len(sites) < MOST_SITES:
            count = min(max(math.ceil(_GROWTH * len(sites)), len(sites) + 1), MOST_SITES)
            sites = self._sized_for(count).annealed(self._resized(sites, count), 3, 0.6)
            if count >= 2 * tuned_at or self._annealer.share(sites) > target - 0.02:
                tuned_at = count
                if (found := self.checked(sites, target)).sure >= target:
                    return found
            now = self._progress(sites)
            if now[0] > history[counts.index(len(best))][0] + 2 * _ERROR or not len(best):
                best = sites
            counts.append(count)
            history.append(now)
            stalls = stalls + 1 if _in_prospect(counts, history) < target - now[0] else 0
        found = self.checked(best, target)
        return max(found, self.checked(self._settled(best), target), key=_share)

    def _progress(self, sites: Floats) -> tuple[float, float, float]:
        """Return the share that is served, the same when blurred, and the share in view."""
        annealer = self._annealer
        shares = annealer.share(sites), annealer.share(sites, 3 * BLUR)
        return *shares, float(np.mean(annealer.sketch.outcomes()[1] > 0))

    def fewest(self, target: float) -> Checked:
        """Return the fewest sites found that meet the target, or else the best of all."""
        if (met := self.checked(self.none, target)).sure >= target:
            return met
        if (met := self._grown(target)).sure < target:
            return met
        short = 0  # the most sites that are known not to do
        step = 1 + len(met.sites) // 10  # since the last growth may have been that much too large
        while len(met.sites) - short > 1 + len(met.sites) // _NEAR_ENOUGH:
            sites = self._thinned(met, target, short + 1)
            count = max(len(met.sites) - step, (len(met.sites) + short) // 2)
            sites = self._annealer.with_fewer(sites, count)
            found = self._improved(self.checked(self._settled(sites), target), target)
            if found.sure < target:
                short = len(sites)
            else:
                met, step = found, 2 * step
        return met

    def _thinned(self, met: Checked, target: float, fewest: int) -> Floats:
        """Drop sites while the sketch says that annealing could make up for them."""
        annealer, sites = self._annealer, met.sites
        floor = annealer.share(sites) - (met.sure - target) - 0.1 * target / len(sites)
        while (count := len(sites) - 1 - len(sites) // 50) >= fewest:
            if annealer.share(fewer := annealer.with_fewer(sites, count)) < floor:
                break
            sites = fewer
        return sites

    def _improved(self, found: Checked, target: float) -> Checked:
        """Anneal again, if the sites miss the target by less than that might bring."""
        if 0 < target - found.sure < 0.1 * target / len(found.sites):
            again = self.checked(self._settled(found.sites, afresh=True), target)
            return max(found, again, key=_share)
        return found

    def with_one_more(self, found: Checked) -> Checked:
        """Return the layout with another site, or a few more if it is large."""
        count = min(len(found.sites) + 1 + len(found.sites) // 100, MOST_SITES)
        return self.checked(self._settled(self._resized(found.sites, count), 0.5))


def _in_prospect(counts: list[int], history: list[tuple[float, float, float]]) -> float:
    """Guess generously at what any number of further sites could add to the share.

    Each doubling brings some fraction of what the last one did. Packing sites closer closes a gap
    as the root of their number, which makes that 0.7.
    """
    if counts[-1] < 8:  # too few to show a trend
        return math.inf
    marks = counts[-1] / np.array([4, 2, 1])
    earlier, last = np.diff(
        [np.interp(marks, counts, column) for column in np.transpose(history)]
    ).T
    ratio = np.clip(last / np.maximum(earlier, 10 * _ERROR), 0.7, 0.99)
    unseen = (1 - history[-1][2]) * (last[2] > _ERROR and last[0] > _ERROR)
    return float(max(np.max((last * ratio / (1 - ratio))[:2]), unseen))


def _share(found: Checked) -> float:
    return found.service.share
