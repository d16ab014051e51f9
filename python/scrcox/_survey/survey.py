"""A fleet's coverage of a region or of places, in the long run."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, real, thread_count
from scrcox._base.extras import require
from scrcox._base.fields import parameters, with_association
from scrcox._base.files import PathLike
from scrcox._base.memory import memory_for
from scrcox._base.model import description_of
from scrcox._base.progress import checked_progress
from scrcox._base.slips import no_slips
from scrcox._base.version import VERSION
from scrcox._engines.relief import Relief
from scrcox._engines.terrain import Terrain
from scrcox._flight.positions import lengths
from scrcox._geo.cells import Cells
from scrcox._geo.region import Places, Region, checked_region
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._radio.link import Link, checked_link
from scrcox._survey.cf import georeferenced, laid_out
from scrcox._survey.long_run import blocks, long_run_coverage
from scrcox._survey.rough_ground import OnTerrain, relief_about, survey_cells
from scrcox._survey.site_loads import Loads, site_loads
from scrcox._survey.survey_grid import Sample, checked_resolution, survey_region

if TYPE_CHECKING:
    import pandas as pd
    import xarray

LONG_RUN = "long-run mean as the platforms fly"
ONE_MOMENT = "one moment of the flight"
LOST = "lost_to_terrain"
LONE_RATE = "those of a lone user, who has the whole channel; for users who share it, use serve"


class Topic(NamedTuple):
    """What a map shows. Anything but coverage brings its own test, facts and mean.

    Values with `units` are no chances. They have no mean, and are infinite where there is none.
    """

    name: str = "coverage"  # of its column or variable
    long_name: str = "coverage probability"
    test: str | None = None  # what a user needs, in a few words
    facts: Mapping[str, Any] | None = None  # which stand in for the threshold
    mean: float | None = None
    units: str | None = None
    span: tuple[float, float] = (0, 1)  # of the colours
    title: str | None = None
    level: float | None = None  # at which a picture of such values has a line


class Findings(NamedTuple):
    """What was surveyed and what was found, as the writers take it.

    `values` has the coverage at each point of `sample`. Over a region, the first points are the
    centres of `cells`. `shows` is `LONG_RUN` or `ONE_MOMENT`. Values that are simulated have their
    standard `errors`. Maps shade a `relief`. With `on_terrain`, a cell's value is its mean.
    """

    fleet: Constellation
    region: Region | Places | None
    threshold_db: float
    link: Link
    shows: str
    sample: Sample
    values: Floats
    cells: Cells | None = None
    resolution_km: float | None = None
    topic: Topic = Topic()
    errors: Floats | None = None
    relief: Relief | None = None
    on_terrain: OnTerrain | None = None
    beside: tuple[Findings, ...] = ()  # other values of the same points, with maps of their own

    @property
    def maps(self) -> list[Findings]:
        """These values and those beside them, each alone, and with NaN where there is none."""
        if self.topic.units is None:
            return [self]
        return [
            each._replace(beside=(), values=np.where(np.isinf(each.values), np.nan, each.values))
            for each in (self, *self.beside)
        ]

    @property
    def mean(self) -> float:
        """The coverage, by area or by weight."""
        if self.topic.mean is not None:
            return self.topic.mean
        return min(float(np.average(self.values, weights=self.sample.weight)), 1.0)

    @property
    def lost(self) -> Floats | None:
        """How much less each value is than it would be with no terrain."""
        return None if self.on_terrain is None else self.on_terrain.on_the_sphere - self.values

    @property
    def mean_lost(self) -> float | None:
        """The same for the mean. Terrain also hides interferers, so it may be negative."""
        lost = self.lost
        return None if lost is None else float(np.average(lost, weights=self.sample.weight))

    @property
    def weight_name(self) -> str:
        """What the weights are called in tables."""
        return "weight" if self.cells is None else "area_km2"

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the places, if there are places and they have names."""
        return self.region.names if isinstance(self.region, Places) else None

    @property
    def layers(self) -> dict[str, Floats]:
        """The values, and any errors, by their names in files."""
        errors = {} if self.errors is None else {"standard_error": self.errors}
        lost = {} if (less := self.lost) is None else {LOST: less}
        return {each.topic.name: each.values for each in (self, *self.beside)} | errors | lost

    def long_name(self, layer: str | None = None) -> str:
        """Describe a layer, or by default the values."""
        error = "standard error of the " if layer == "standard_error" else ""
        lost = " lost to terrain" if layer == LOST else ""
        topic = self.topic_of(layer)
        units = f" in {topic.units}" if topic.units else ""
        return f"{error}{topic.long_name}{lost}{units}, {self.shows}"

    def topic_of(self, layer: str | None) -> Topic:
        """Return the topic to which a layer belongs."""
        return next((each.topic for each in self.beside if each.topic.name == layer), self.topic)

    def assumptions(self) -> dict[str, Any]:
        """Return what the values show and what they came from, as text and numbers."""
        values = with_association(parameters(self.link))
        link = {k: v if isinstance(v, float) else str(v) for k, v in values.items()}
        facts = self.topic.facts or {"threshold_db": self.threshold_db}
        if self.on_terrain is not None:
            facts = {**facts, "terrain": self.on_terrain.name, f"mean_{LOST}": self.mean_lost}
        return {"shows": self.shows, **facts, **link, "version": VERSION}


def room_to_use(findings: Findings, call: str) -> contextlib.AbstractContextManager[None]:
    """Refuse to go on with a survey if there is no memory for a few arrays the size of its grid."""
    cells = findings.cells
    size = len(findings.values) if cells is None else cells.rows.size * cells.columns.size
    remedy = "survey fewer places" if cells is None else "survey with a larger resolution_km"
    return memory_for(f"{call} for this survey", 32 * size, remedy)


def dataset_of(findings: Findings) -> xarray.Dataset:
    """Lay findings out on their grid, or along their places."""
    require("study", "to_xarray", "xarray")
    with room_to_use(findings, "to_xarray"):
        area = None if (cells := findings.cells) is None else cell_areas_km2(findings, cells)
        return georeferenced(laid_out(findings, area))


def cell_areas_km2(findings: Findings, cells: Cells) -> Floats:
    """Return the area of each cell's part of the region."""
    return cells.solid_angle * float(findings.sample.weight.sum() / cells.solid_angle.sum())


class Survey:
    """How well a fleet covers a region or some places. It comes from `Constellation.survey`.

    Every value is a long-run mean as the platforms fly, not that of one moment.

    Examples
    --------
    >>> fleet = sc.Constellation.from_anchors(0, 36, radius_km=3, platforms_per_ring=1)
    >>> region = sc.Region.disc(0, 36, radius_km=150)
    >>> survey = fleet.survey(region, -5, sc.Link(min_elevation_deg=10), resolution_km=5)
    >>> round(survey.area_km2), round(survey.coverage, 2), round(survey.share(at_least=0.5), 2)
    (70682, 0.52, 0.52)
    >>> list(survey.by_site())
    ['latitude_deg', 'longitude_deg', 'area_km2', 'coverage', 'mean_rate_bit_s_hz']
    >>> survey.to_xarray().coverage.dims
    ('latitude_deg', 'longitude_deg')
    >>> survey.write("survey.csv")
    """

    def __init__(self, findings: Findings, threads: int | None = None) -> None:
        self._findings, self._threads = findings, threads

    @property
    def coverage(self) -> float:
        """The mean coverage probability, by area over a region and by weight over places."""
        return self._findings.mean

    @property
    def area_km2(self) -> float | None:
        """The area of the region, or None for places."""
        return None if self._findings.cells is None else float(self._findings.sample.weight.sum())

    def share(self, at_least: float = 0.9) -> float:
        """Return how much of the region is covered well.

        Parameters
        ----------
        at_least : float
            The coverage probability that a place must have, from 0 to 1.

        Returns
        -------
        float
            The share of the area, or for places the share of the weight.
        """
        level = real("at_least", at_least, 0, 1)
        found = self._findings
        values, weight = found.values, found.sample.weight
        if found.on_terrain is not None and found.cells is not None:  # a cell's mean would not do
            values, weight = found.on_terrain.spots
        enough = values >= level - 1e-12  # a mean of ones may round to below 1
        return float(np.average(enough, weights=weight))

    @functools.cached_property
    def _loads(self) -> Loads:
        found = self._findings
        with no_slips(), room_to_use(found, "by_site"):
            sample = found.on_terrain.sample_for_sites() if found.on_terrain else found.sample
            question = found.threshold_db, found.link, self._threads
            return site_loads(found.fleet, sample, *question, found.relief)

    def by_site(self) -> pd.DataFrame:
        """Return how much each site carries in the long run, good to about 1%.

        Returns
        -------
        pandas.DataFrame
            A row for each ring. After its ``name`` (if any), ``latitude_deg`` and
            ``longitude_deg`` come:

            - ``area_km2``, or ``weight`` for places: how much its platforms serve, on average.
            - ``coverage``: the mean coverage probability of what they serve.
            - ``mean_rate_bit_s_hz``: the mean of log2(1 + SINR) there, with the SINR capped at
              60 dB. With a link budget, ``mean_rate_mbit_s`` is that times the bandwidth. It is
              the rate of a lone user, who has the whole channel. For the rates of users who share
              it, use `Constellation.serve`. A printed table says so too.

            A site that serves nothing has 0 throughout.
        """
        require("study", "Survey.by_site", "pandas")
        from scrcox._survey.site_table import SiteTable

        served, covered, rate = self._loads
        sites, budget = site_columns(self._findings.fleet), self._findings.link.budget
        columns: dict[str, Any] = {
            k: sites[k] for k in ("name", "latitude_deg", "longitude_deg") if k in sites
        }
        columns[self._findings.weight_name] = served
        columns["coverage"] = np.minimum(covered / np.where(served > 0, served, 1), 1)
        columns["mean_rate_bit_s_hz"] = rate
        if budget is not None:
            columns["mean_rate_mbit_s"] = rate * budget.bandwidth_mhz
        table = SiteTable(columns)
        table.attrs |= {"shows": LONG_RUN, "rates": LONE_RATE}
        return table

    def to_xarray(self) -> xarray.Dataset:
        """Return every cell's or place's value, with the assumptions as attributes.

        Returns
        -------
        xarray.Dataset
            For a region, ``coverage`` at the centre of each cell and the ``area_km2`` of its part
            of the region, over ``latitude_deg`` and ``longitude_deg``. Coverage is NaN in cells
            outside the region, and across the date line longitudes run on past 180. For places,
            ``coverage`` and ``weight`` along ``place``, and any ``name``. On terrain, a cell's
            ``coverage`` is its mean, with a ``standard_error``, and both kinds have
            ``lost_to_terrain``: how much more it would be on a smooth sphere.
        """
        return dataset_of(self._findings)

    def write(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        colour_range: tuple[float, float] | None = None,
    ) -> None:
        """Write a map or the values, whole or not at all.

        Parameters
        ----------
        path : path
            Its suffix gives the format: a picture (``.png``, ``.pdf``, ``.svg``), a page with zoom
            and hover (``.html``), GeoTIFF (``.tif``), contours (``.geojson``), NetCDF (``.nc``) or
            a table (``.csv``). For places GeoJSON holds points, and GeoTIFF needs them to be from a
            raster.
        title : str, optional
            Of a picture or a page.
        colour_range : pair of floats, optional
            The values at the ends of its colours, such as (0.8, 1).
        """
        from scrcox._maps.survey_files import write_map

        write_map(self._findings, path, title, colour_range)

    def _describe(self) -> Findings:
        return self._findings

    def __repr__(self) -> str:
        found, area = self._findings, self.area_km2
        what = f"{len(found.values):,} places" if area is None else f"{area:,.0f} km²"
        return (
            f"<Survey of {what}: coverage {self.coverage:.3f} at {found.threshold_db:g} dB, "
            f"the {found.shows}. Its rates are {LONE_RATE}>"
        )


def checked_threshold(threshold_db: object) -> float:
    """Check a single threshold. At minus infinity, to be in view is to be covered."""
    return real("threshold_db", threshold_db, -math.inf, math.inf)


def _warn_through_the_earth(
    fleet: Constellation, sample: Sample, link: Link, threads: int | None
) -> None:
    """Warn once if any place is served from under its horizon, by asking about the worst ones."""
    worst, heights, (latitude, longitude, _) = [], lengths(fleet.positions_km), sample
    for block in blocks(len(latitude)):
        with no_slips():
            found = fleet.nearest(latitude[block], longitude[block], threads=threads)
        worst.append(block.start + np.argmax(found.distance_km**2 - heights[found.index] ** 2))
    fleet.interference(latitude[worst], longitude[worst], link, threads=threads)


def _on_terrain(rough: OnTerrain, resolution_km: float | None, progress: bool | None) -> Findings:
    region, relief = rough.region, rough.relief
    asked = rough.fleet, region, rough.threshold_db, rough.link, LONG_RUN
    if isinstance(region, Places):
        sample = Sample(region.latitude_deg, region.longitude_deg, region.weight)
        found = Findings(*asked, sample, rough.at_points(sample, relief, progress))
    else:
        rough, grid, errors = survey_cells(rough, region, resolution_km, progress)
        found = Findings(
            *asked, grid.sample, grid.values, grid.cells, grid.resolution_km, errors=errors
        )
    return found._replace(relief=relief, on_terrain=rough)


def survey_of(
    fleet: Constellation,
    region: Region | Places,
    threshold_db: float,
    link: Link,
    *,
    terrain: Terrain | None = None,
    resolution_km: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Survey:
    """Do the work of `Constellation.survey`."""
    region, link = checked_region(region), checked_link(link)
    threshold = checked_threshold(threshold_db)
    thread_count(threads)
    checked_progress(progress)
    resolution_km = checked_resolution(resolution_km, region)
    if terrain is not None:
        relief = relief_about(terrain, fleet, region, link)
        name = repr(description_of(terrain))
        rough = OnTerrain(fleet, region, threshold, link, threads, relief, name)
        return Survey(_on_terrain(rough, resolution_km, progress), threads)
    asked = fleet, region, threshold, link, LONG_RUN
    with no_slips():  # or every moment would give the same warning
        if isinstance(region, Places):
            sample = Sample(region.latitude_deg, region.longitude_deg, region.weight)
            found = Findings(
                *asked,
                sample,
                long_run_coverage(fleet, *sample, threshold, link, threads, progress),
            )
        else:
            grid = survey_region(fleet, region, threshold, link, resolution_km, threads, progress)
            found = Findings(*asked, grid.sample, grid.values, grid.cells, grid.resolution_km)
    if link.min_elevation_deg is None and len(fleet.positions_km):
        _warn_through_the_earth(fleet, found.sample, link, threads)
    return Survey(found, threads)
