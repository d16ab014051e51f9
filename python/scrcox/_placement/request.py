"""What `place` and `provision` share: the checks of a request, and the making of its plan."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np

from scrcox._base.checks import Floats, checked_target, instance, real, shown, whole
from scrcox._base.slips import no_slips
from scrcox._flight.geometry import LEAST_KM, MOST_KM
from scrcox._flight.positions import degrees_of
from scrcox._flight.ring_sites import checked_sites, warn_of_metres
from scrcox._geo.region import Region, checked_region
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._placement.airspace import Airspace, less_power
from scrcox._placement.plan import Plan, Request, outside_note
from scrcox._placement.problem import Problem
from scrcox._placement.search import MOST_SITES
from scrcox._radio.link import checked_link, warn_of_beams_past_horizon
from scrcox._survey.flux import checked_limit, flux_of, search_for, warn_of_users_gain
from scrcox._survey.flux_search import PEAK_TOLERANCE_DB, laps_of

_MOST_PER_RING = 1000
_MOST_RADIUS_KM = 1000
_DIGITS = 5  # of a degree: a metre, so that a saved plan is easy to read


def _with_borders(asked: Request) -> Request:
    for name, region in [("within", asked.within), ("protect", asked.protect)]:
        if region is not None:
            instance(name, region, Region, "a Region, such as one from Region.country, or None")
    limit = asked.limit_dbw_m2_mhz
    if (asked.protect is None) != (limit is None):
        raise ValueError(
            "give both protect, the region in which flux density is limited, and limit_dbw_m2_mhz, "
            f"or neither; got only {'protect' if limit is None else 'limit_dbw_m2_mhz'}"
        )
    if limit is None:
        return asked
    warn_of_users_gain(asked.link)
    return asked._replace(limit_dbw_m2_mhz=checked_limit(limit))


def _check_kept_flux(asked: Request, keep: Constellation) -> None:
    if asked.protect is None or asked.limit_dbw_m2_mhz is None:
        return
    search = search_for(asked.link, keep.earth_radius_km, asked.limit_dbw_m2_mhz)
    if (worst := search.in_region(laps_of(keep), asked.protect)).value_db > -PEAK_TOLERANCE_DB:
        site = shown(keep.names[worst.site]) if keep.names else f"number {worst.site + 1}"
        raise ValueError(
            f"the kept site {site} breaks limit_dbw_m2_mhz at {worst.latitude_deg:.3f}°, "
            f"{worst.longitude_deg:.3f}°; {less_power(worst.value_db + 2 * PEAK_TOLERANCE_DB)} "
            "would do, or leave it out of keep"
        )


def checked_request(
    asked: Request, keep: Constellation | None, goal: str
) -> tuple[Request, Problem]:
    """Check the arguments, of which the target is called `goal`, and set out the problem."""
    region, link = checked_region(asked.region), checked_link(asked.link)
    if link.min_elevation_deg is None:
        raise ValueError(
            "min_elevation_deg must be set on the link for a plan, since with no mask platforms "
            "serve through the Earth; 10 is usual, and 0 is the horizon"
        )
    real("min_elevation_deg", link.min_elevation_deg, 0, 89)
    target, sites = asked.target, asked.sites
    if (target is None) == (sites is None):
        raise ValueError(
            f"give either {goal}, to find the fewest sites, or sites, to find their best "
            f"positions; got {goal}={shown(target)} and sites={shown(sites)}"
        )
    if target is None:
        asked = asked._replace(sites=whole("sites", sites, 1, MOST_SITES))
    else:
        asked = asked._replace(target=checked_target(target, may_be_all=True, name=goal))
    ring = (
        real("radius_km", asked.radius_km, 0, MOST_KM),
        whole("platforms_per_ring", asked.platforms_per_ring, 1, _MOST_PER_RING),
        real("altitude_km", asked.altitude_km, LEAST_KM, MOST_KM),
    )
    warn_of_metres(checked_sites(0, 0, *ring))
    real("radius_km", ring[0], 0, _MOST_RADIUS_KM)  # after the hint about metres
    if keep is None:
        keep = Constellation.from_anchors([], [], radius_km=0, platforms_per_ring=0)
    instance("keep", keep, Constellation, "a Constellation or None")
    warn_of_beams_past_horizon(link, ring[2], keep.earth_radius_km)
    asked = asked._replace(radius_km=ring[0], platforms_per_ring=ring[1], altitude_km=ring[2])
    asked = _with_borders(asked._replace(kept=len(keep.anchors_km)))

    threshold = math.nan if asked.threshold_db is None else asked.threshold_db
    problem = Problem(region, threshold, link, *ring, keep, terrain=asked.terrain)
    if asked.within is None and asked.protect is None:
        return asked, problem
    _check_kept_flux(asked, keep)
    with no_slips():
        airspace = Airspace(asked, keep.earth_radius_km, problem.reach)
    return asked, dataclasses.replace(problem, airspace=airspace)


def named_fleet(problem: Problem, sites: Floats) -> Constellation:
    """Join the kept rings and the new ones, as from a site file where that gives the same."""
    keep, count, sites = problem.keep, len(sites), problem.anchors_of(sites)
    latitude, longitude = np.round(degrees_of(sites[np.argsort(-sites[:, 2])]), _DIGITS)
    free = (name for n in itertools.count(1) if (name := f"Site {n}") not in (keep.names or ()))
    names = keep.names or [f"Kept {n + 1}" for n in range(len(keep.anchors_km))]
    ring = problem.radius_km, problem.platforms_per_ring, problem.altitude_km
    old, new = site_columns(keep), checked_sites(latitude, longitude, *ring)
    with no_slips():  # these values have had their warnings
        fleet = Constellation.from_anchors(
            **{key: np.concatenate([old[key], values]) for key, values in new._asdict().items()},
            earth_radius_km=keep.earth_radius_km,
            names=[*names, *itertools.islice(free, count)],
        )
    kept = len(keep.positions_km)
    if np.array_equal(fleet.positions_km[:kept], keep.positions_km):
        return fleet
    # The kept platforms have flown on, or were never evenly spaced.
    return fleet.replace(
        anchors_km=np.concatenate([keep.anchors_km, fleet.anchors_km[len(keep.anchors_km) :]]),
        positions_km=np.concatenate([keep.positions_km, fleet.positions_km[kept:]]),
        ring_index=np.concatenate([keep.ring_index, fleet.ring_index[kept:]]),
    )


def completed(plan: Plan, asked: Request) -> Plan:
    """Add the request, the flux density over what it protects, and the notes."""
    fleet, flux = plan.fleet, None
    if asked.protect is not None:
        flux = flux_of(fleet, asked.protect, asked.link, asked.limit_dbw_m2_mhz)
        if (margin := flux.margin_db or 0) < 0:  # a beam too narrow for the airspace's table
            raise ValueError(
                f"the best sites that were found break limit_dbw_m2_mhz; {less_power(-margin)} "
                "would do for them"
            )
    notes = outside_note(fleet, asked.region, asked.kept) if asked.within is None else ()
    return dataclasses.replace(plan, flux=flux, notes=notes, _request=asked)
