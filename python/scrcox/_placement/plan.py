"""A plan: the fleet that a search found, how well it does, and what was asked."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import counted, printable
from scrcox._base.files import PathLike
from scrcox._base.model import description_of
from scrcox._engines.terrain import Terrain
from scrcox._flight.airframe import Airframe
from scrcox._geo.region import Places, Region
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._radio.demand import Demand
from scrcox._radio.link import Link
from scrcox._radio.tables import ByElevation
from scrcox._runs.service import Service
from scrcox._survey.flux import Flux
from scrcox._survey.survey import Survey


class Request(NamedTuple):
    """What `place` or `provision` was asked, once checked."""

    region: Region | Places
    link: Link
    radius_km: float
    platforms_per_ring: int
    altitude_km: float
    kept: int  # how many of the fleet's first rings were given, and not placed
    threshold_db: float | None = None  # for `place`
    demand: Demand | None = None  # for `provision`
    target: float | None = None  # the coverage or the share, unless `sites` was given
    sites: int | None = None
    terrain: Terrain | None = None
    within: Region | None = None
    protect: Region | None = None
    limit_dbw_m2_mhz: float | ByElevation | None = None
    seed: int = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """What `place` or `provision` found. What does not apply is None.

    Attributes
    ----------
    fleet : Constellation
        The kept rings, and then the new ones from north to south, named "Site 1" and so on.
    survey : Survey or None
        From `place`: the long-run coverage, on a grid that the search did not use.
    service : Service or None
        From `provision`: how the demand is served, with a seed that the search did not use.
    flux : Flux or None
        The flux density over `protect`, if that was given.
    notes : tuple of str
        What a reader should know, such as which sites lie outside the region.

    Examples
    --------
    >>> towns, link = sc.Places([0, 0], [36, 40]), sc.Link(min_elevation_deg=10)
    >>> plan = sc.place(towns, 0, link, radius_km=3, platforms_per_ring=1, sites=2)
    >>> plan.fleet.names, round(plan.survey.coverage, 2)
    (('Site 1', 'Site 2'), 1.0)
    >>> plan.write("plan.kml")
    """

    fleet: Constellation
    survey: Survey | None
    service: Service | None = None
    flux: Flux | None = None
    notes: tuple[str, ...] = ()
    _request: Request | None = None

    def write(
        self,
        path: PathLike,
        *,
        region: Region | None = None,
        airframe: Airframe | None = None,
        wind_m_s: float = 0,
        title: str | None = None,
        colour_range: tuple[float, float] | None = None,
    ) -> None:
        """Write the report, the layers, the sites or a map, whole or not at all.

        The first two judge the fleet again without each of its sites, which takes some time.

        Parameters
        ----------
        path : path
            Its suffix gives the format: the report as one page that needs no network (``.html``),
            all the layers for QGIS (``.gpkg``), the sites (``.kml``), or any other that
            `Survey.write` has.
        region : Region, optional
            For a plan of places, the ground about them. It gives the share of the area.
        airframe : Airframe, optional
            It gives each site's watts, and with ``solar`` its margin on the worst day.
        wind_m_s : float
            The steady wind in which that flies.
        title : str, optional
            Of the report or a picture.
        colour_range : pair of floats, optional
            The chances at the ends of their colours, such as (0.8, 1).
        """
        from scrcox._maps.report.plan_files import write_plan

        write_plan(self, path, airframe, wind_m_s, region, title, colour_range)

    def _describe(self) -> Request | None:
        """Return what was asked. A plan that an earlier release pickled does not know."""
        return self._request

    def __repr__(self) -> str:
        sites, platforms = len(self.fleet.anchors_km), len(self.fleet.positions_km)
        said = [f"<Plan of {counted(sites, 'site')} and {counted(platforms, 'platform')}"]
        if self.survey is not None:
            said.append(f", with a long-run coverage of {self.survey.coverage:.4f}")
        if self.service is not None:
            said.append(f", which serves a share of {self.service.share:.3f} of the users")
        return "".join([*said, *(f". {note.rstrip('.')}" for note in self.notes), ">"])


class OutOfReachError(ValueError):
    """A target that no fleet was found to meet. `plan` is the best that was found."""

    def __init__(self, message: str, plan: Plan | None = None) -> None:
        super().__init__(message)
        self.plan = plan and dataclasses.replace(plan, notes=(f"{message}.", *plan.notes))


def outside_note(fleet: Constellation, region: Region | Places, kept: int = 0) -> tuple[str, ...]:
    """Name the new sites that lie outside a region, in one sentence or none."""
    if isinstance(region, Places):
        return ()
    sites = site_columns(fleet)
    inside = region.contains(sites["latitude_deg"][kept:], sites["longitude_deg"][kept:])
    names = [printable(sites["name"][kept + index]) for index in np.flatnonzero(~inside)]
    if not names:
        return ()
    return (
        f"{counted(len(names), 'site')} {'lies' if len(names) == 1 else 'lie'} outside "
        f"{printable(description_of(region)[0])}: {', '.join(names)}. To keep "
        "every ring inside a region, give it as within.",
    )
