"""Further questions about a fleet that has been judged: its ground, its weak points, its rates."""

import dataclasses
import functools
import math

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._base.progress import progress_bar
from scrcox._base.slips import no_slips
from scrcox._engines.fleet import Footing
from scrcox._engines.terrain import Terrain, ground_for
from scrcox._flight.positions import lengths, local_axes
from scrcox._geo.cells import Cells, Indices, axes_over
from scrcox._geo.region import Places, Region
from scrcox._geo.scatter import drawn_by_weight, points_of, scattered
from scrcox._networks.constellation import Constellation
from scrcox._radio.demand import Demand
from scrcox._survey.laps import Laps, rota
from scrcox._survey.long_run import rim_spans
from scrcox._survey.service import fleet_service_of
from scrcox._survey.site_loads import MAX_SINR_DB
from scrcox._survey.survey import Findings, survey_of
from scrcox._survey.survey_grid import Sample, step_for

# Evenly drawn, this many places leave a difference between two fleets good to about 0.002.
_LEAST_PLACES, _PLACES_A_SITE = 4096, 128
_AREA_CELLS, _AREA_RECTANGLE = 16_000, 10**6
# The fewest leave a cell a standard error of 0.035 at worst, and the most leave the mean 0.011.
_AREA_TRIALS = 200, 2000
_ERROR = 0.003  # of a mean, so that the difference of two is good to 0.005
_FIRST_TRIALS = 32  # from which the number that is needed is judged
# A lost site's users load its neighbours, whose other users are up to three footprints from it.
_FOOTPRINTS_UNDER_LOAD = 3
_MOMENTS = 32
_SINRS_DB = np.arange(-40.0, MAX_SINR_DB + 1, 2)


def _apart(axes: Floats, angle: float) -> list[Indices]:
    """Deal unit vectors into few groups, in each of which all are more than an angle apart."""
    group = np.full(len(axes), -1)
    for index, axis in enumerate(axes):
        taken = set(group[axes @ axis >= math.cos(min(angle, math.pi)) - 1e-12].tolist())
        group[index] = min(set(range(len(taken) + 1)) - taken)
    return [np.flatnonzero(group == each) for each in np.unique(group)]


def _without(fleet: Constellation, sites: Indices) -> Constellation:
    stays = ~np.isin(fleet.ring_index, sites)
    return fleet.replace(positions_km=fleet.positions_km[stays], ring_index=fleet.ring_index[stays])


@dataclasses.dataclass(frozen=True)
class Appraisal:
    """The `findings` of a survey, or with a `demand` those of a service, and how they were made."""

    findings: Findings
    region: Region | Places
    demand: Demand | None
    terrain: Terrain | None
    seed: int = 0

    @functools.cached_property
    def _sample(self) -> Sample:
        """A few places that stand for them all. Their weights add up to 1."""
        from scipy.spatial import KDTree

        count = max(_LEAST_PLACES, _PLACES_A_SITE * len(self.findings.fleet.anchors_km))
        random = np.random.default_rng(0)
        latitude, longitude, weight = points_of(self.region, count, random)
        chosen = np.flatnonzero(weight)
        weight = weight[chosen] / weight.sum()
        if isinstance(self.region, Places) and len(chosen) > count:
            # In a tree's order neighbours are together, so every district gets its true share.
            order = KDTree(local_axes(latitude[chosen], longitude[chosen])[2]).indices
            chosen, weight = chosen[order], weight[order]
            drawn, times = np.unique(drawn_by_weight(weight, count, random), return_counts=True)
            chosen, weight = chosen[drawn], times / count
        return Sample(latitude[chosen], longitude[chosen], weight)

    def _survey(self, fleet: Constellation, where: Region | Places, threshold: float) -> Findings:
        link = self.findings.link
        return description_of(survey_of(fleet, where, threshold, link, terrain=self.terrain))

    def _judged(self, fleet: Constellation, places: Sample, trials: int) -> Findings:
        """Ask the same question of another fleet, or at other places."""
        if self.demand is None:
            return self._survey(fleet, Places(*places), self.findings.threshold_db)
        with no_slips():  # the models have had their warnings
            asked = Places(*places), self.demand, self.findings.link
            service = fleet.serve(*asked, terrain=self.terrain, trials=trials, rng=self.seed)
        found = fleet_service_of(service)
        assert found is not None
        return found.findings

    def _settled(
        self, fleet: Constellation, places: Sample, trials: int = _FIRST_TRIALS, most: int = 10**6
    ) -> Findings:
        """Return each place's chance, from as many trials as their mean needs."""
        while True:
            found = self._judged(fleet, places, trials)
            error = (found.topic.facts or {}).get("share_standard_error", 0)
            if error <= _ERROR or trials >= most:
                return found
            # A little more than it seems to need, so that this run is the last.
            trials = min(math.ceil(1.3 * trials * (error / _ERROR) ** 2), most)

    def over_ground(self, region: Region) -> Findings:
        """Map the chance for one more user anywhere in a region, with the load where it is."""
        fleet = self.findings.fleet
        if self.demand is None:
            return self._survey(fleet, region, self.findings.threshold_db)
        shape = description_of(region)[1]
        step = max(math.sqrt(region.area_km2 / _AREA_CELLS), step_for(region, _AREA_RECTANGLE))
        cells = Cells(shape, *axes_over(shape, step))
        count = len(cells)
        points = scattered(region, cells, np.arange(count), np.random.default_rng(0))
        # A place of no weight has no users, but every trial asks what one would get there.
        probes = np.array([*points, np.zeros(count)])
        found = self._settled(
            fleet, Sample(*np.hstack([probes, np.array(self._sample)])), *_AREA_TRIALS
        )
        area = cells.solid_angle * (region.area_km2 / cells.solid_angle.sum())
        return found._replace(
            region=region,
            sample=Sample(*cells.centres, area),
            values=found.values[:count],
            errors=None if found.errors is None else found.errors[:count],
            cells=cells,
            resolution_km=step,
            topic=self.findings.topic._replace(mean=None),
        )

    def left_without_each_site(self, progress: bool | None = None) -> Floats:
        """Return the mean that is left if a site is lost and the others stay, to about 0.005.

        Sites that are too far apart to touch the same users are taken away together, so the work
        does not grow as the square of a large fleet.
        """
        from scipy.spatial import KDTree

        fleet, sample = self.findings.fleet, self._sample
        axes = fleet.anchors_km / lengths(fleet.anchors_km)[:, None]
        reach = float(rim_spans(fleet, self.findings.link.min_elevation_deg or 0)[1].max(initial=0))
        # The tenth is for low ground, which sees a little farther.
        reach = min(1.1 * reach * (1 if self.demand is None else _FOOTPRINTS_UNDER_LOAD), math.pi)
        points, groups = local_axes(*sample[:2])[2], _apart(axes, 2 * reach)
        lost = np.zeros(len(axes))
        with progress_bar(progress, len(axes), "sites") as report:
            before, done = self._settled(fleet, sample).values, 0
            for group in groups:
                distance, nearest = KDTree(axes[group]).query(points)
                near = np.asarray(distance <= 2 * math.sin(reach / 2))
                if near.any():
                    asked = near | (self.demand is not None)  # users far off are load all the same
                    part = Sample(*(column[asked] for column in sample))
                    after = self._settled(_without(fleet, group), part).values[near[asked]]
                    change = sample.weight[near] * (before[near] - after)
                    lost[group] = np.bincount(np.asarray(nearest)[near], change, len(group))
                report(done := done + len(group))
        return np.clip(self.findings.mean - lost, 0, 1)

    def in_view(self) -> float:
        """Return the share that has a platform in view."""
        found = self.findings
        if found.threshold_db == -math.inf:
            return found.mean
        return max(self._survey(found.fleet, self.region, -math.inf).mean, found.mean)

    def sinr_percentiles_db(self, percents: tuple[int, ...]) -> Floats:
        """Return the SINR that so many in a hundred do not pass: from -inf, up to the cap."""
        fleet, link = self.findings.fleet, self.findings.link
        latitude, longitude, weight = self._sample
        where = fleet.earth_radius_km, latitude, longitude, link.min_elevation_deg
        ground = ground_for(self.terrain, fleet.positions_km, *where)
        laps, above = Laps(fleet, moments=_MOMENTS), np.zeros(len(_SINRS_DB))
        with no_slips():
            for moment, who, part in rota(len(weight), _MOMENTS, _LEAST_PLACES // _MOMENTS):
                if len(who):
                    footing = None if ground is None else Footing(ground, who[:, None])
                    users = latitude[who, None], longitude[who, None]
                    chance = laps.engine(moment).coverage(*users, _SINRS_DB, link, None, footing)
                    above += part * (weight[who] @ chance)
        below = np.maximum.accumulate(1 - above)
        return np.asarray(np.interp(np.divide(percents, 100), below, _SINRS_DB, left=-np.inf))
