"""The search for the best sites of a given number, and for the fewest that reach a target."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._placement import starts
from scrcox._placement.pairs import measure_pairs
from scrcox._placement.polish import polished
from scrcox._placement.problem import Demand, Judge, Problem, unit
from scrcox._placement.set_cover import MOST_TOWNS, SetCover
from scrcox._placement.smooth import SmoothCoverage
from scrcox._survey.laps import power_of_two

MOST_SITES = 2000
MOST_CELLS = 5000  # of one site, that a region may hold

# A climb goes through these (blur in cells, points across a cell's radius). The first lets sites
# slide past each other, the second ranks layouts, and the third settles the best of them.
_STAGES = [(0.16, 4.5), (0.07, 8), (0.025, 20)]
# Few towns to a cell are each in or out. Blur would undervalue a site that just holds two of them,
# so their layouts are ranked on a sharp stand-in, and half of the climbs skip the first stage.
_STAGES_FOR_TOWNS = [(0.12, 6), (0.02, 60), (0.006, 200)]
_TOWNS_PER_CELL = 60
_MOST_POINTS = 10**6  # of a stage, which then takes about 1 GB
_CROWDED_POINTS, _CROWDED_POINTS_PER_SITE = 20_000, 100
_CLIMB_STEPS = 60
_LATTICES = 8  # are laid for each one that is climbed
_TRIES_PER_ROUND = 8
# Rounds for one number of sites. They fall as the number grows, because each takes longer, and a
# large layout is mostly lattice, which has little left to find.
_SITE_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 200, 1, 8
_HOPELESS = 0.06  # of a site's worth: the second stage seldom makes up a greater lag
# More rounds seldom gain this many sites' worth of coverage, times the root of the number of sites.
_WITHIN_HOPE = 0.08
_FAIR_ROUNDS = 3  # come before a number of sites is given up for that
_AGREEMENT = 2e-3  # the blur and the judge's noise alone can part the two by about this much
_GROWTH = 1.25  # the most by which the number grows in a step, once new sites bring little


class Layout(NamedTuple):
    """Sites as unit vectors, and their real coverage."""

    sites: Floats
    coverage: float


class Climb(NamedTuple):
    """Sites, and the stand-in's coverage after the first stage and after the second."""

    sites: Floats
    rough: float
    value: float


class Search:
    """One seeded search. It counts work, not time, so its result does not depend on the machine."""

    def __init__(self, problem: Problem, seed: int, report: Callable[[int], None]) -> None:
        self._problem, self._report, self._climbs = problem, report, 0
        self._random = np.random.default_rng(seed)
        self._pairs = measure_pairs(problem)
        self._judge = Judge(problem, self._random)
        report(0)
        self._models: dict[int, list[SmoothCoverage]] = {}
        self.most_tried = 0
        none = np.empty((0, 3))
        self.kept_alone = self.best = Layout(none, self._judge.coverage(none))
        self._area = problem.solid_angle
        cells = self._area / (math.pi * self._pairs.cell**2)
        if cells > MOST_CELLS:
            raise ValueError(
                f"the region must be at most {MOST_CELLS:,} times as large as what one site covers "
                f"(a radius of about {self._pairs.cell * problem.keep.earth_radius_km:.3g} km), "
                f"got {cells:,.0f} times; plan it in parts, or check the link"
            )
        self._towns = False
        if self._area == 0:  # places: the ground about them will do
            step = self._pairs.cell / 2
            self._area = len(problem.demand(step, self._random).weight) * step**2
            spots = len(problem.demand(step / 10, self._random).weight)
            self._towns = spots < _TOWNS_PER_CELL * self._area / (math.pi * self._pairs.cell**2)

    def _stages(self, count: int) -> list[SmoothCoverage]:
        """Return the stand-ins for this many sites. Sites that crowd need finer ones."""
        crowding = power_of_two(count * math.pi * self._pairs.cell**2 / self._area / 2)
        if crowding not in self._models:
            cell = self._pairs.cell * crowding**-0.5
            most = _MOST_POINTS
            if crowding > 1:  # each point then hears many sites, and their edges matter little
                most = min(most // 4, _CROWDED_POINTS + _CROWDED_POINTS_PER_SITE * count)
            finest = math.sqrt(self._problem.solid_angle / most)
            stages = _STAGES_FOR_TOWNS if self._towns else _STAGES
            self._models = {  # only one set is kept, since it can be large
                crowding: [
                    SmoothCoverage(
                        self._problem,
                        self._pairs,
                        self._problem.demand(max(cell / across, finest), self._random),
                        blur * cell / self._pairs.cell,
                    )
                    for blur, across in stages
                ]
            }
        return self._models[crowding]

    @functools.cached_property
    def _set_cover(self) -> SetCover | None:
        """The integer programme for the heaviest towns, less what the kept rings give them."""
        if not self._towns:
            return None
        model = self._stages(1)[2]
        points, weight = model.demand
        left = weight * np.maximum(1 - model.at_points(points[:0])[0], 1e-9)
        heaviest = np.argsort(-left, kind="stable")[:MOST_TOWNS]
        # A little small, so that the towns on a rim are inside it.
        return SetCover(Demand(points[heaviest], left[heaviest]), 0.997 * model.cell)

    def _resized(self, sites: Floats, count: int) -> Floats:
        model = self._stages(count)[1 if self._towns else 0]
        sites = starts.with_fewer(model, sites, count, self._random)
        return self._problem.allowed(
            starts.with_more(model, sites, count, self._random, between=self._towns)
        )

    def _from_lattice(self, count: int) -> Floats:
        model = self._stages(count)[0]
        points, weight = model.demand
        # Ground that the kept rings cover needs no more.
        left = weight * np.maximum(1 - model.at_points(points[:0])[0], 1e-9)
        ground = model.demand._replace(weight=left), self._area * left.sum()
        laid = [starts.lattice(*ground, count, self._random) for _ in range(_LATTICES)]
        return self._resized(max(laid, key=model.mean), count)

    def _shaken(self, sites: Floats) -> Floats:
        """Move a few sites to where they are needed more, or else jolt them all."""
        if self._random.random() < 0.25:
            jolt = 0.3 * self._pairs.cell * self._random.normal(size=sites.shape)
            return unit(sites + jolt)
        moving = min(int(self._random.integers(1, 3 + len(sites) // 30)), len(sites))
        model = self._stages(len(sites))[1 if self._towns else 0]
        fewer = starts.with_fewer(model, sites, len(sites) - moving, self._random)
        return self._resized(fewer, len(sites))

    def _climbed(self, sites: Floats, rival: Climb | None = None) -> Climb:
        """Climb the first two stages, and return the better of the result and its rival."""
        self._climbs += 1
        self._report(self._climbs)
        first, second, _ = self._stages(len(sites))
        rough = 0.0
        if not self._towns or self._random.random() < 0.5:
            sites, rough = first.climb(sites, _CLIMB_STEPS)
        if (
            rival is not None
            and not self._towns
            and rough < rival.rough * (1 - _HOPELESS / len(sites))
        ):
            return rival
        sites, value = second.climb(sites, _CLIMB_STEPS)
        return Climb(sites, rough, value) if rival is None or value > rival.value else rival

    def _judged(self, sites: Floats) -> Layout:
        sites = self._problem.allowed(sites)
        layout = Layout(sites, self._judge.coverage(sites))
        self.best = max(self.best, layout, key=_coverage)
        self.most_tried = max(self.most_tried, len(sites))
        return layout

    def _settled(self, climb: Climb) -> Layout:
        return self._judged(self._stages(len(climb.sites))[2].climb(climb.sites, _CLIMB_STEPS)[0])

    def _polished(self, layout: Layout) -> Layout:
        """Move the sites by the real coverage, where the stand-in is seen to differ from it."""
        model = self._stages(len(layout.sites))[2]
        agrees = abs(model.mean(layout.sites) - layout.coverage) < _AGREEMENT
        if agrees and not self._problem.has_bearing:
            return layout
        seed = int(self._random.integers(2**32))
        sites = polished(self._problem, layout.sites, model.demand, model.cell, seed)
        return max(layout, self._judged(sites), key=_coverage)

    def _first_climbs(self, count: int, near: Floats) -> Climb:
        """Return a fair layout, from a lattice or from the layout `near`."""
        return self._climbed(self._from_lattice(count), self._climbed(self._resized(near, count)))

    def best_of(self, count: int, near: Layout, target: float | None = None) -> Layout:
        """Return the best layout found for this many sites, or the first that meets a target."""
        climb = self._first_climbs(count, near.sites)
        best, enough = self._settled(climb), 1 - 1e-12 if target is None else target
        if self._set_cover is not None and best.coverage < enough:
            discs = self._resized(self._set_cover.best(count), count)
            climb = self._climbed(discs, climb)
            best = max(best, self._settled(climb), self._judged(discs), key=_coverage)
        for done in range(int(np.clip(_SITE_ROUNDS // count, _FEWEST_ROUNDS, _MOST_ROUNDS))):
            if best.coverage >= enough:
                return best
            if target is not None and done >= _FAIR_ROUNDS and len(near.sites) > count:
                worth = (near.coverage - best.coverage) / (len(near.sites) - count)
                if target - best.coverage > worth * _WITHIN_HOPE * math.sqrt(count):
                    return best
            before = climb.value
            for attempt in range(_TRIES_PER_ROUND):
                if attempt % 4 == 0:
                    start = self._from_lattice(count)
                elif attempt == 1:
                    start = self._resized(climb.sites[:0], count)
                else:
                    start = self._shaken(climb.sites)
                climb = self._climbed(start, climb)
            if climb.value > before + 1e-5:
                best = max(best, self._settled(climb), key=_coverage)
        return best if best.coverage >= enough else self._polished(best)

    def _untouched(self, sites: Floats) -> float:
        """Return the most that new sites could bring to the ground that is in no site's cell."""
        from scipy.spatial import KDTree

        model = self._stages(len(sites))[0]
        distance = KDTree(np.concatenate([sites, model.kept])).query(model.demand.points)[0]
        far = np.asarray(distance) > 0.9 * model.cell  # a cell's rim can be poorly covered
        return float(model.demand.weight[far].sum() * self._pairs.two.max())

    def _grown(self, target: float, layout: Layout) -> Layout:
        """Add sites until the target is met, or until more of them no longer help."""
        lone = math.pi * self._pairs.cell**2 / self._area  # the share of the region in one cell
        count = len(layout.sites) + max(1, int((target - layout.coverage) / lone))
        if self._problem.solid_angle == 0:  # a few sites may hold most of the weight
            count = len(layout.sites) + 1
        stalls = 0
        while stalls < 2 and len(layout.sites) < MOST_SITES:
            last, record = layout, self.best.coverage
            layout = self._settled(self._first_climbs(min(count, MOST_SITES), last.sites))
            if (gap := target - layout.coverage) <= 0:
                return layout
            count = len(layout.sites)
            slope = (layout.coverage - last.coverage) / (count - len(last.sites))
            # Packing sites closer closes a gap no slower than as the root of their number, so all
            # further sites bring at most twice slope * count, beside ground that has none yet.
            in_prospect = 2 * max(slope, 0) * count + self._untouched(layout.sites)
            stalls = stalls + 1 if in_prospect < gap or layout.coverage <= record else 0
            average = (layout.coverage - self.kept_alone.coverage) / count
            most = count * (_GROWTH - 1 if slope < average / 2 else 1)
            count += math.ceil(min(1.3 * gap / slope, most) if slope > 0 else most)
        return layout

    def fewest(self, target: float) -> Layout:
        """Return the smallest layout found that meets the target, or else the best of all."""
        met = self._grown(target, self.kept_alone)
        if met.coverage < target:
            met = self._at_the_peak(target)
            if met.coverage < target:
                return met
        short = 0  # the most sites that are known not to do
        step = 1
        while len(met.sites) - short > 1:
            count = max(len(met.sites) - step, (len(met.sites) + short) // 2)
            layout = self.best_of(count, met, target)
            if layout.coverage < target:
                short = count
                continue
            slope = (met.coverage - layout.coverage) / (len(met.sites) - count)
            spare = (layout.coverage - target) / slope if slope > 0 else math.inf
            met, step = layout, max(1, int(min(spare, 2 * step + count / 20)))
        return met

    def improved(self, layout: Layout, target: float) -> Layout:
        """Return a layout that meets a slightly higher target, or else the best of all."""
        if len(layout.sites):
            layout = self.best_of(len(layout.sites), layout, target)
        if layout.coverage < target:
            layout = self._grown(target, layout)
        return layout if layout.coverage >= target else self.best

    def _at_the_peak(self, target: float) -> Layout:
        """Look harder about the best number so far, and below it while fewer do better."""
        count = max(len(self.best.sites), 1)
        if count * (target - self.best.coverage) > 1:  # more than a whole site's worth is missing
            return self.best
        while count:
            record = self.best
            self.best_of(count, record, target)
            if self.best.coverage >= target or (self.best is record and count < len(record.sites)):
                break
            count -= math.ceil(count / 10)
        return self.best


def _coverage(layout: Layout) -> float:
    return layout.coverage
