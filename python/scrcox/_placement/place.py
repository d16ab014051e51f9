"""`place`: the best positions for some sites, or the fewest sites for a target."""

from __future__ import annotations

import contextlib
import importlib
import math
from typing import Any

from scrcox._base.checks import Floats, counted
from scrcox._base.model import description_of
from scrcox._base.progress import checked_progress, progress_bar
from scrcox._base.seeds import Rng, seed_of
from scrcox._base.slips import no_slips
from scrcox._engines.terrain import Terrain
from scrcox._geo.region import Places, Region
from scrcox._networks.constellation import Constellation
from scrcox._placement.footprint import centred
from scrcox._placement.plan import Plan, Request
from scrcox._placement.problem import Problem
from scrcox._placement.request import checked_request, completed, named_fleet
from scrcox._placement.search import MOST_SITES, Search
from scrcox._placement.terrain_search import TerrainSearch
from scrcox._radio.link import Link, beams_of, require_beams
from scrcox._radio.tables import ByElevation
from scrcox._survey.survey import Survey, checked_threshold, survey_of

_ROUNDING = 1e-12  # a coverage of 1 may add up to this much less


def _surveyed(problem: Problem, sites: Floats) -> Survey:
    fleet = named_fleet(problem, sites)
    asked = problem.region, problem.threshold_db, problem.link
    return survey_of(fleet, *asked, terrain=problem.terrain)


def _greatest_shortfall(best: Survey, problem: Problem) -> str:
    """Split what is not covered by its first cause, and describe the greatest part."""
    fleet, region, link = description_of(best).fleet, problem.region, problem.link
    in_view, alone = (
        survey_of(fleet, region, *asked, terrain=problem.terrain).coverage
        for asked in [(-math.inf, link), (problem.threshold_db, link.replace(activity=0))]
    )
    beams = "" if beams_of(link) is None else ", or the server's other beams,"
    share, cause, why = max(
        (1 - in_view, "view", "have no platform in view"),
        (in_view - alone, "noise", f"are lost to noise{beams} even with no other platform on"),
        (alone - best.coverage, "interference", "are lost to other platforms"),
    )
    return f"The greatest shortfall is {cause!r}: {share:.1%} of the users {why}."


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
        f"{counted(count, 'new site')}. {why}. {_greatest_shortfall(best, problem)}"
        f"{problem.airspace.advice if problem.airspace else ''} Lower the target or the threshold, "
        "improve the link, or ask for a number of sites"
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
    within: Region | None = None,
    protect: Region | None = None,
    limit_dbw_m2_mhz: float | ByElevation | None = None,
    rng: Rng = 0,
    progress: bool | None = None,
) -> Plan:
    """Find the fewest sites that reach a coverage, or the best positions for a number of sites.

    It is the long-run coverage that counts, with interference. The search finds good plans, but
    cannot prove that none is better. Without `within`, a site may lie outside the region, such as
    over the sea, and the plan's ``notes`` name any that do.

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
    within : Region, optional
        Every new ring is wholly inside it.
    protect : Region, optional
        The flux density in it stays under the limit, as `Constellation.flux` finds it.
    limit_dbw_m2_mhz : float or ByElevation, optional
        That limit. Give both of these, or neither.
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
        If the target is out of reach. The message gives the best that was found, and the shortfall
        that stands in the way. Also if no site can keep the limit on flux density, and then it says
        how many dB less power would do.

    Examples
    --------
    >>> region, link = sc.Region.disc(-1.3, 36.8, radius_km=100), sc.Link(min_elevation_deg=10)
    >>> plan = sc.place(region, 0, link, radius_km=3, platforms_per_ring=1, coverage=0.95)
    >>> plan.fleet.names, round(plan.survey.coverage, 2)
    (('Site 1',), 1.0)
    """
    threshold, seed = checked_threshold(threshold_db), seed_of(rng)
    asked = Request(region, link, radius_km, platforms_per_ring, altitude_km, 0, threshold)
    asked = asked._replace(target=coverage, sites=sites, terrain=terrain, seed=seed)
    asked = asked._replace(within=within, protect=protect, limit_dbw_m2_mhz=limit_dbw_m2_mhz)
    asked, problem = checked_request(asked, keep, "coverage")
    searcher = Search if problem.relief is None else TerrainSearch
    require_beams(link, "fixed")

    # How many layouts it takes is not known until the end.
    bar = progress_bar(checked_progress(progress), math.inf, "layouts")
    with bar as report, _one_blas_thread(), no_slips():
        problem = centred(problem)
        search = searcher(problem, seed, report)
        if asked.target is not None:
            survey = _fewest(problem, search, asked.target)
        else:
            survey = _surveyed(problem, search.best_of(asked.sites or 0, search.kept_alone).sites)
        return completed(Plan(description_of(survey).fleet, survey), asked)
