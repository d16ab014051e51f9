"""`place`: the best positions for some sites, or the fewest sites for a target."""

from __future__ import annotations

import contextlib
import importlib
import itertools
import math
from typing import Any

import numpy as np

from scrcox._base.checks import Floats, checked_target, counted, instance, real, shown, whole
from scrcox._base.model import description_of
from scrcox._base.progress import checked_progress, progress_bar
from scrcox._base.seeds import Rng, seed_of
from scrcox._base.slips import no_slips
from scrcox._engines.terrain import Terrain
from scrcox._flight.geometry import LEAST_KM, MOST_KM
from scrcox._flight.positions import degrees_of
from scrcox._flight.ring_sites import checked_sites, warn_of_metres
from scrcox._geo.region import Places, Region, checked_region
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._placement.footprint import centred
from scrcox._placement.plan import Plan, Request
from scrcox._placement.problem import Problem
from scrcox._placement.search import MOST_SITES, Search
from scrcox._placement.terrain_search import TerrainSearch
from scrcox._radio.link import Link, checked_link, require_beams, warn_of_beams_past_horizon
from scrcox._survey.survey import Survey, checked_threshold, survey_of

_MOST_PER_RING = 1000
_MOST_RADIUS_KM = 1000
_DIGITS = 5  # of a degree: a metre, so that a saved plan is easy to read
_ROUNDING = 1e-12  # a coverage of 1 may add up to this much less


def _named_fleet(problem: Problem, sites: Floats) -> Constellation:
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


def _surveyed(problem: Problem, sites: Floats) -> Survey:
    fleet = _named_fleet(problem, sites)
    asked = problem.region, problem.threshold_db, problem.link
    return survey_of(fleet, *asked, terrain=problem.terrain)


def _out_of_reach(target: float, best: Survey, problem: Problem, search: Search) -> ValueError:
    count = len(description_of(best).fleet.anchors_km) - len(problem.keep.anchors_km)
    reached = math.floor(best.coverage * 1e4) / 1e4  # so that it never looks like the target
    if count == MOST_SITES:
        why = "A plan holds no more sites"
    elif count == search.most_tried:
        why = "More sites may add to that, but noise or interference keeps them from the target"
    else:
        why = "More sites did worse, as they interfere"
    return ValueError(
        f"coverage={target:g} is out of reach: the best found was {reached:.4f}, with "
        f"{counted(count, 'new site')}. {why}. Lower the target or the threshold, improve "
        "the link, or ask for a number of sites"
    )


def _fewest(problem: Problem, search: Search, target: float) -> Survey:
    """Search until the survey agrees that the target is met, which it usually does at once."""
    aim, layout = target - _ROUNDING, search.kept_alone
    if layout.coverage < aim:
        layout = search.fewest(aim)
    while (survey := _surveyed(problem, layout.sites)).coverage < target - _ROUNDING:
        if layout.coverage < aim:
            raise _out_of_reach(target, survey, problem, search)
        # The search's own measure was a little high, so aim higher by as much.
        aim = layout.coverage + 1.5 * (target - survey.coverage)
        layout = search.improved(layout, aim)
    return survey


def _one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    """Keep BLAS's threads out of L-BFGS's tiny matrices: on a busy machine they cost fivefold."""
    importlib.import_module("scipy.optimize")  # only a BLAS that is loaded can be limited
    try:
        threadpoolctl = importlib.import_module("threadpoolctl")
    except ImportError:  # it comes with the geo extra, which a plan for places can do without
        return contextlib.nullcontext()
    limit: contextlib.AbstractContextManager[Any] = threadpoolctl.threadpool_limits(1, "blas")
    return limit


def place(
    region: Region | Places,
    threshold_db: float,
    link: Link,
    *,
    radius_km: float,
    platforms_per_ring: int,
    altitude_km: float = 20,
    coverage: float | None = None,
    sites: int | None = None,
    keep: Constellation | None = None,
    terrain: Terrain | None = None,
    rng: Rng = 0,
    progress: bool | None = None,
) -> Plan:
    """Find the fewest sites that reach a coverage, or the best positions for a number of sites.

    It is the long-run coverage that counts, with interference. The search finds good plans, but
    cannot prove that none is better. A site may lie outside the region, such as over the sea.

    Parameters
    ----------
    region : Region or Places
        What to cover.
    threshold_db : float
        The SINR that counts as covered. With ``-math.inf``, to be in view is enough.
    link : Link
        It must have ``min_elevation_deg``.
    radius_km, platforms_per_ring, altitude_km
        The ring over every new site: its radius, its number of platforms and its altitude.
    coverage : float, optional
        The target for ``plan.survey.coverage``, above 0 and at most 1.
    sites : int, optional
        How many new sites to place, up to 2,000. Give this or `coverage`.
    keep : Constellation, optional
        Rings that stay where they are. They serve and interfere, and do not count toward `sites`.
    terrain : Terrain, optional
        Sites are then moved to where the ground hides them least, and the survey is on it too. It
        must hold all of the region, and be lower than `altitude_km`.
    rng : int, SeedSequence, Generator or None
        The same seed gives the same plan.
    progress : bool, optional
        Whether to show progress. By default a long search does, on a terminal or in a notebook.

    Returns
    -------
    Plan
        Its ``fleet`` and its ``survey``.

    Raises
    ------
    ValueError
        If the target is out of reach. The message gives the best that was found.

    Examples
    --------
    >>> region, link = sc.Region.disc(-1.3, 36.8, radius_km=100), sc.Link(min_elevation_deg=10)
    >>> plan = sc.place(region, 0, link, radius_km=3, platforms_per_ring=1, coverage=0.95)
    >>> plan.fleet.names, round(plan.survey.coverage, 2)
    (('Site 1',), 1.0)
    """
    region, link = checked_region(region), checked_link(link)
    if link.min_elevation_deg is None:
        raise ValueError(
            "min_elevation_deg must be set on the link for a plan, since with no mask platforms "
            "serve through the Earth; 10 is usual, and 0 is the horizon"
        )
    real("min_elevation_deg", link.min_elevation_deg, 0, 89)
    if (coverage is None) == (sites is None):
        raise ValueError(
            "give either coverage, to find the fewest sites, or sites, to find their best "
            f"positions; got coverage={shown(coverage)} and sites={shown(sites)}"
        )
    target = None if coverage is None else checked_target(coverage, may_be_all=True)
    count = 0 if sites is None else whole("sites", sites, 1, MOST_SITES)
    ring = (
        real("radius_km", radius_km, 0, MOST_KM),
        whole("platforms_per_ring", platforms_per_ring, 1, _MOST_PER_RING),
        real("altitude_km", altitude_km, LEAST_KM, MOST_KM),
    )
    warn_of_metres(checked_sites(0, 0, *ring))
    real("radius_km", radius_km, 0, _MOST_RADIUS_KM)  # after the hint about metres
    if keep is None:
        keep = Constellation.from_anchors([], [], radius_km=0, platforms_per_ring=0)
    instance("keep", keep, Constellation, "a Constellation or None")
    problem = Problem(region, checked_threshold(threshold_db), link, *ring, keep, terrain=terrain)
    searcher = Search if problem.relief is None else TerrainSearch
    seed = seed_of(rng)
    require_beams(link, "fixed")
    warn_of_beams_past_horizon(link, altitude_km, keep.earth_radius_km)

    # How many layouts it takes is not known until the end.
    bar = progress_bar(checked_progress(progress), math.inf, "layouts")
    with bar as report, _one_blas_thread(), no_slips():
        problem = centred(problem)
        search = searcher(problem, seed, report)
        if target is not None:
            survey = _fewest(problem, search, target)
        else:
            survey = _surveyed(problem, search.best_of(count, search.kept_alone).sites)
    asked = Request(region, link, *ring, len(keep.anchors_km), problem.threshold_db, seed=seed)
    asked = asked._replace(target=target, sites=count or None, terrain=terrain)
    return Plan(description_of(survey).fleet, survey, _request=asked)
