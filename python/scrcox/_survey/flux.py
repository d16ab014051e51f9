"""The power flux density that a fleet lays on a region or on places."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.checks import Floats, counted, printable
from scrcox._base.decibels import MOST_DB
from scrcox._base.files import PathLike
from scrcox._base.model import description_of
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._geo.cells import Cells
from scrcox._geo.region import Places, Region, checked_region
from scrcox._networks.constellation import Constellation
from scrcox._radio.beams import Antenna
from scrcox._radio.link import Link, checked_link
from scrcox._radio.tables import ByElevation, number_or_table, values_in
from scrcox._survey.flux_search import FluxSearch, Lap, Worst, laps_of
from scrcox._survey.survey import Findings, Topic, dataset_of
from scrcox._survey.survey_grid import Sample, grid_over, step_for

if TYPE_CHECKING:
    import xarray

UNIT = "dB(W/(m²·MHz))"
GREATEST = "worst over the platforms and their laps, in free space"
_CELLS, _RECTANGLE = 20_000, 10**6  # in the region and about it. The peak does not depend on them
_WIDEST_SPAN_DB = 60  # of a map's colours, which a beam's nulls would otherwise wash out
_LIKELY_DB = (-200, -40)  # limits between services are near -110


def checked_limit(limit: object) -> float | ByElevation:
    """Check a `limit_dbw_m2_mhz` argument."""
    checked = number_or_table("limit_dbw_m2_mhz", limit, -MOST_DB, MOST_DB)
    if (loosest := max(values_in(checked))) > _LIKELY_DB[1]:
        sign = f"; did you mean {-loosest:g}?" if _LIKELY_DB[0] < -loosest < _LIKELY_DB[1] else ""
        reason = f"is far above what any platform gives; it is in {UNIT}, such as -110{sign}"
        warn_of_slips(iter([Slip("limit_dbw_m2_mhz", loosest, reason)]))
    return checked


def limit_in_words(limit: float | ByElevation) -> float | str:
    """Spell a limit as the command line takes it."""
    if not isinstance(limit, ByElevation):
        return limit
    rows = ",".join(f"{a:g}:{b:g}" for a, b in zip(limit.elevation_deg, limit.values, strict=True))
    return rows + " (nearest row)" * (limit.between == "nearest")


def warn_of_users_gain(link: Link) -> None:
    """Warn of a gain that is most likely the user's, and would make the flux seem too low."""
    if isinstance(link.antenna, Antenna) and link.serving_gain_db < 0:
        reason = (
            "counts as the platform's gain, and lowers the flux density by as much; if it is the "
            "user's antenna, add it to extra_loss_db as a loss instead"
        )
        warn_of_slips(iter([Slip("serving_gain_db", link.serving_gain_db, reason)]))


def search_for(link: Link, earth_radius_km: float, limit: float | ByElevation = 0) -> FluxSearch:
    """Refuse a link with no power, or else get ready to find its flux less a limit."""
    if link.budget is None:
        raise ValueError(
            "link must have a budget, since a flux density needs a power and a bandwidth, got "
            "budget=None; add a LinkBudget, with tx_power_dbm, carrier_ghz, bandwidth_mhz and "
            "noise_figure_db"
        )
    return FluxSearch(link, link.budget, earth_radius_km, limit)


class Flux:
    """The flux density that a fleet lays on some ground. It comes from `Constellation.flux`.

    Every value is for the one platform and the one moment that are worst, and is good to 0.1 dB.

    Examples
    --------
    >>> budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
    >>> fleet = sc.Constellation.from_anchors(0, 36, radius_km=3, platforms_per_ring=1)
    >>> neighbour = sc.Region.disc(0, 39, radius_km=100)
    >>> flux = fleet.flux(neighbour, sc.Link(budget=budget), limit_dbw_m2_mhz=-120)
    >>> round(flux.peak_dbw_m2_mhz, 1), round(flux.margin_db, 1)
    (-118.3, -1.7)
    >>> list(flux.to_xarray())
    ['flux_dbw_m2_mhz', 'margin_db', 'area_km2']
    >>> flux.write("flux.csv")
    """

    def __init__(self, findings: Findings, peak: Worst, excess: Worst | None) -> None:
        self._findings, self._peak, self._excess = findings, peak, excess

    @property
    def peak_dbw_m2_mhz(self) -> float:
        """The greatest anywhere in the region, or minus infinity if no platform rises there."""
        return self._peak.value_db

    @property
    def margin_db(self) -> float | None:
        """The least of the limit less the flux, or None with no limit. Below 0, it is broken."""
        return None if self._excess is None else -self._excess.value_db

    def to_xarray(self) -> xarray.Dataset:
        """Return every cell's or place's value, with the assumptions as attributes.

        Returns
        -------
        xarray.Dataset
            ``flux_dbw_m2_mhz``, and ``margin_db`` if there is a limit, laid out as
            `Survey.to_xarray` lays out coverage. They are infinite where no platform rises. A cell
            has the value at its centre, or at a point in the region if the centre is not. So the
            peak may be above them all. The attributes say where it is, and from which site.
        """
        return dataset_of(self._findings)

    def write(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        colour_range: tuple[float, float] | None = None,
    ) -> None:
        """Write the maps or the values, of the flux and of any margin, whole or not at all.

        Parameters
        ----------
        path : path
            Its suffix gives the format, as for `Survey.write`.
        title : str, optional
            Of a picture or a page.
        colour_range : pair of floats, optional
            The values at the ends of its colours, for the flux.
        """
        from scrcox._maps.survey_files import write_map

        write_map(self._findings, path, title, colour_range)

    def _describe(self) -> Findings:
        return self._findings

    def __repr__(self) -> str:
        if self.peak_dbw_m2_mhz == -math.inf:
            return "<Flux: no platform rises above the horizon there>"
        margin = "" if self.margin_db is None else f", margin {self.margin_db:.1f} dB"
        return f"<Flux: peak {self.peak_dbw_m2_mhz:.1f} {UNIT}{margin}>"


def _grid(region: Region, earth_radius_km: float) -> tuple[Cells, Sample, Sample, float]:
    """Return the cells, their points, one of them in the region for each cell, and the step."""
    step_km = max(math.sqrt(region.area_km2 / _CELLS), step_for(region, _RECTANGLE))
    cells, sample = grid_over(region, step_km, earth_radius_km)
    chosen, cut = np.arange(len(cells)), np.flatnonzero(cells.is_cut)
    outside = ~np.asarray(region.contains(sample.latitude_deg[cut], sample.longitude_deg[cut]))
    chosen[cut[outside]] = len(cells) + np.flatnonzero(outside)
    looked_at = Sample(*(column[chosen] for column in sample))
    return cells, sample, looked_at, step_km * earth_radius_km / EARTH_RADIUS_KM


def _found(
    search: FluxSearch, laps: list[Lap], region: Region | Places, points: Sample
) -> tuple[Floats, Worst]:
    """Return the values at some points, and the worst of the whole region."""
    values = search.at_places(laps, *points[:2])
    worst, top = Worst(), int(values.argmax())
    if isinstance(region, Region):
        worst = search.in_region(laps, region)
    if values[top] > worst.value_db:
        place = points.latitude_deg[top : top + 1], points.longitude_deg[top : top + 1]
        site = max(laps, key=lambda lap: search.at_places([lap], *place)[0]).site
        worst = Worst(float(values[top]), float(place[0][0]), float(place[1][0]), site)
    return values, worst


def _whereabouts(name: str, worst: Worst, fleet: Constellation) -> dict[str, Any]:
    if worst.site < 0:
        return {}
    site = (fleet.names and fleet.names[worst.site]) or f"Site {worst.site + 1}"
    return {
        f"{name}_latitude_deg": worst.latitude_deg,
        f"{name}_longitude_deg": worst.longitude_deg,
        f"{name}_site": printable(site),
    }


def _span(values: Floats, worst: float) -> tuple[float, float]:
    """Return a range of colours, in whole dB, that ends at the worst value."""
    if not np.isfinite(values).any():
        return -_WIDEST_SPAN_DB - 100, -100
    low = max(float(values[np.isfinite(values)].min()), worst - _WIDEST_SPAN_DB)
    return math.floor(low - 1e-6), math.ceil(worst)


def flux_of(
    fleet: Constellation, region: Region | Places, link: Link, limit: float | ByElevation | None
) -> Flux:
    """Do the work of `Constellation.flux`."""
    region, link = checked_region(region), checked_link(link)
    limit = None if limit is None else checked_limit(limit)
    earth, laps, cells, step_km = fleet.earth_radius_km, laps_of(fleet), None, None
    search = search_for(link, earth)
    warn_of_users_gain(link)
    if isinstance(region, Places):
        sample = points = Sample(region.latitude_deg, region.longitude_deg, region.weight)
        name = counted(len(region), "place")
    else:
        cells, sample, points, step_km = _grid(region, earth)
        name = printable(description_of(region)[0])
    values, peak = _found(search, laps, region, points)

    fleet_said = f"{counted(len(fleet.anchors_km), 'site')}, out to the horizon"
    facts = {"peak_dbw_m2_mhz": peak.value_db} | _whereabouts("peak", peak, fleet)
    said = f"{peak.value_db:.1f} {UNIT}" if peak.site >= 0 else "none, as no platform rises"
    topic = Topic("flux_dbw_m2_mhz", "flux density", fleet_said, facts, units=UNIT)
    topic = topic._replace(span=_span(values, peak.value_db), title=f"Peak over {name}: {said}")
    found = Findings(fleet, region, math.nan, link, GREATEST, sample, values, cells, step_km, topic)
    if limit is None:
        return Flux(found, peak, None)

    if isinstance(limit, ByElevation):
        over, excess = _found(search_for(link, earth, limit), laps, region, points)
    else:
        over, excess = values - limit, peak._replace(value_db=peak.value_db - limit)
    facts |= {"limit_dbw_m2_mhz": limit_in_words(limit), "margin_db": -excess.value_db}
    facts |= _whereabouts("margin", excess, fleet)
    low, high = _span(over, excess.value_db)
    said = f"{-excess.value_db:.1f} dB" if excess.site >= 0 else "no limit is approached"
    margin = Topic("margin_db", "margin", fleet_said, facts, units="dB", level=0)
    margin = margin._replace(span=(-high, -low), title=f"Least margin: {said}")
    return Flux(found._replace(beside=(found._replace(values=-over, topic=margin),)), peak, excess)
