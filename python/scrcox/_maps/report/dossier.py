"""The facts of a plan, each worked out once, however many files tell them."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, printable
from scrcox._base.model import description_of
from scrcox._flight.airframe import Airframe
from scrcox._flight.site_flight import site_flight
from scrcox._geo.region import Places, Region
from scrcox._maps import ground_layers
from scrcox._maps.map_layers import site_names
from scrcox._maps.page_view import View
from scrcox._maps.report import rasters
from scrcox._networks.constellation import site_columns
from scrcox._placement.plan import Plan, Request, outside_note
from scrcox._survey.appraisal import Appraisal
from scrcox._survey.service import fleet_service_of
from scrcox._survey.survey import Findings

PERCENTS = (5, 50, 95)


class Percentiles(NamedTuple):
    """One direction's values at `PERCENTS`. Without a budget there are no rates."""

    way: str
    mbit_s: Floats | None
    sinr_db: Floats
    needed_mbit_s: float | None = None


@dataclasses.dataclass(frozen=True)
class Dossier:
    """A plan, and what it does not know itself: the aircraft, and the region about its places.

    `sources` names the files that it came from, by what they hold. `remarks` are whole sentences
    on how those were read.
    """

    plan: Plan
    airframe: Airframe | None = None
    wind_m_s: float = 0.0
    about_places: Region | None = None
    sources: dict[str, str] = dataclasses.field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    progress: bool | None = None

    @functools.cached_property
    def findings(self) -> Findings:
        """The plan's service or coverage, place by place."""
        if self.plan.service is not None and (found := fleet_service_of(self.plan.service)):
            return found.findings
        assert self.plan.survey is not None
        return description_of(self.plan.survey)

    @functools.cached_property
    def request(self) -> Request:
        """What was asked. A plan that an earlier release pickled knows only part of it."""
        if (request := description_of(self.plan)) is not None:
            return request
        found = self.findings
        assert found.region is not None
        return Request(found.region, found.link, math.nan, 0, math.nan, 0, found.threshold_db)

    @property
    def places(self) -> Places | None:
        """The people, if the plan is for places."""
        return self.request.region if isinstance(self.request.region, Places) else None

    @property
    def region(self) -> Region | None:
        """The ground that the plan is for, or that holds its places."""
        return self.request.region if isinstance(self.request.region, Region) else self.about_places

    @property
    def people(self) -> float | None:
        """The places' total weight, if it looks like a count of people and not like scores."""
        places = self.places
        if places is None or (places.weight == 1).all():
            return None
        return places.total if ground_layers.grid_of(places) or places.total >= 1000 else None

    @functools.cached_property
    def _appraisal(self) -> Appraisal:
        asked, service = self.request, self.plan.service
        seed = 0 if service is None else service.seed
        return Appraisal(self.findings, asked.region, asked.demand, asked.terrain, seed)

    @functools.cached_property
    def _area(self) -> Findings | str:
        if self.places is None:
            return self.findings
        if self.region is None:
            return "no region was given about the places"
        try:
            return self._appraisal.over_ground(self.region)
        except ValueError as error:  # the terrain may hold the places, and not all of the region
            return str(error)

    @property
    def over_area(self) -> Findings | None:
        """The same chance all over the region, if there is one."""
        return None if isinstance(self._area, str) else self._area

    @property
    def why_no_area(self) -> str:
        """The reason for having no `over_area`."""
        return self._area if isinstance(self._area, str) else ""

    @functools.cached_property
    def view(self) -> View:
        """The part of the Earth that its map shows."""
        return rasters.view_of(self.findings, self.region)

    @functools.cached_property
    def flux_map(self) -> rasters.Raster | None:
        """The flux density over all of that."""
        return rasters.of_flux(self.findings, self.view)

    @functools.cached_property
    def shortfall(self) -> dict[str, float]:
        """The rest, by their first cause."""
        if self.plan.service is not None:
            return self.plan.service.shortfall
        in_view = self._appraisal.in_view()
        return {"view": 1 - in_view, "signal": in_view - self.findings.mean}

    @functools.cached_property
    def percentiles(self) -> list[Percentiles]:
        """The rates and SINRs. Those of a survey are a lone user's, by Shannon's bound."""
        service, demand = self.plan.service, self.request.demand
        if service is None or demand is None:
            sinr, budget = self._appraisal.sinr_percentiles_db(PERCENTS), self.findings.link.budget
            efficiency = np.log2(1 + 10 ** (sinr / 10))
            rates = None if budget is None else budget.bandwidth_mhz * efficiency
            return [Percentiles("Downlink", rates, sinr)]
        ways = {
            "Downlink": (service.downlink, demand.downlink_mbit_s),
            "Uplink": (service.uplink, demand.uplink_mbit_s),
        }
        return [
            Percentiles(
                way,
                np.asarray(each.percentile_mbit_s(PERCENTS)),
                np.asarray(each.percentile_db(PERCENTS)),
                needed or None,
            )
            for way, (each, needed) in ways.items()
            if each is not None
        ]

    @functools.cached_property
    def flight(self) -> dict[str, Any]:
        """The columns of `site_flight`, or none without an airframe."""
        if self.airframe is None:
            return {}
        fleet, loaded = self.plan.fleet, self.airframe.carrying(self.findings.link)
        return site_flight(loaded, site_columns(fleet), site_names(fleet), self.wind_m_s)

    @functools.cached_property
    def names(self) -> list[str]:
        """The sites' names, each on one line."""
        return [printable(name) for name in site_names(self.plan.fleet)]

    @functools.cached_property
    def loads(self) -> dict[str, Any]:
        """Where each site is and what it carries: the numbers of `by_site`."""
        judged = self.plan.service or self.plan.survey
        assert judged is not None
        table = judged.by_site()
        return {name: table[name].to_numpy() for name in table.columns if name != "name"}

    @functools.cached_property
    def sites(self) -> dict[str, Any]:
        """Every column that is known of the sites, as arrays."""
        kept = np.arange(len(self.names)) < self.request.kept
        columns = site_columns(self.plan.fleet) | {"name": np.array(self.names, object)}
        left = self._appraisal.left_without_each_site(self.progress)
        return columns | {"kept": kept} | self.loads | self.flight | {"share_if_lost": left}

    @functools.cached_property
    def notes(self) -> tuple[str, ...]:
        """The plan's own, and which sites lie outside the region about its places."""
        if self.places is None or self.region is None or self.request.within is not None:
            return self.plan.notes
        return self.plan.notes + outside_note(self.plan.fleet, self.region, self.request.kept)
