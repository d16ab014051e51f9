"""`provision`: the fewest sites that serve a demand, or the best positions for some sites."""

from __future__ import annotations

import math

import numpy as np

from scrcox._base.checks import counted
from scrcox._base.progress import checked_progress, progress_bar
from scrcox._base.seeds import Rng, seed_of
from scrcox._base.slips import no_slips
from scrcox._engines.service.fleets import checked_users
from scrcox._engines.service.radios import check_link, checked_demand
from scrcox._engines.terrain import Terrain
from scrcox._geo.region import Places, Region
from scrcox._networks.constellation import Constellation
from scrcox._placement.load_search import Checked, LoadSearch
from scrcox._placement.plan import OutOfReachError, Plan, Request
from scrcox._placement.problem import Problem
from scrcox._placement.request import checked_request, completed, named_fleet
from scrcox._placement.search import MOST_SITES
from scrcox._radio.demand import Demand
from scrcox._radio.link import Link
from scrcox._radio.tables import ByElevation
from scrcox._runs.service import WHY, Service

_MOST_JUDGEMENTS = 4  # each of which, if it falls short, brings more sites
_REMEDIES = {
    "view": "lower the mask, or fly higher",
    "downlink": "add power or gain, or take away interference",
    "uplink": "add gain, narrow the uplink's slot, or take away interference",
    "sharing": "add bandwidth, beams or channels",
}


def _out_of_reach(target: float, service: Service, new_sites: int, problem: Problem) -> str:
    reached = math.floor(service.share * 1e3) / 1e3  # so that it never looks like the target
    cause = max(service.shortfall, key=service.shortfall.__getitem__)
    more = "A plan holds no more" if new_sites == MOST_SITES else "More would not close the gap"
    return (
        f"share={target:g} is out of reach: the best found was {reached:.3f}, with "
        f"{counted(new_sites, 'new site')}. {more}. The greatest shortfall is {cause!r}: "
        f"{service.shortfall[cause]:.1%} of the users {WHY[cause]}."
        f"{problem.airspace.advice if problem.airspace else ''} To serve them, {_REMEDIES[cause]}; "
        "or ask for less, or for a number of sites"
    )


def provision(
    region: Region | Places,
    demand: Demand,
    link: Link,
    *,
    radius_km: float,
    platforms_per_ring: int,
    altitude_km: float = 20,
    share: float | None = None,
    sites: int | None = None,
    keep: Constellation | None = None,
    terrain: Terrain | None = None,
    within: Region | None = None,
    protect: Region | None = None,
    limit_dbw_m2_mhz: float | ByElevation | None = None,
    rng: Rng = 0,
    progress: bool | None = None,
) -> Plan:
    """Find the fewest sites that serve a share of the users, or the best positions for some sites.

    Where `place` asks only for a signal, this asks for the demand's rates both ways, with users
    sharing their beams. So it puts more aircraft where there are more users. The search finds good
    plans, but cannot prove that none is better.

    Parameters
    ----------
    region : Region or Places
        Where the users are: spread by area, or by weight.
    demand : Demand
        How many ``users`` are active at once, and the rates that each needs.
    link : Link
        Any that `Constellation.serve` takes. It must have a budget and ``min_elevation_deg``.
    radius_km, platforms_per_ring, altitude_km
        The ring over every new site: its radius, its number of platforms and its altitude.
    share : float, optional
        The target for ``plan.service.share``, above 0 and at most 1.
    sites : int, optional
        How many new sites to place, up to 2,000. Give this or `share`.
    keep, terrain, within, protect, limit_dbw_m2_mhz
        As in `place`.
    rng : int, SeedSequence, Generator or None
        The same seed gives the same plan.
    progress : bool, optional
        Whether to show progress. By default a long search does, on a terminal or in a notebook.

    Returns
    -------
    Plan
        Its ``fleet``, and its ``service`` from a seed that the search did not use.

    Raises
    ------
    ValueError
        If the target is out of reach. The message gives the best that was found, and the shortfall
        that stands in the way. The error's ``plan`` is that best.

    Examples
    --------
    >>> budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
    >>> link = sc.Link(min_elevation_deg=10, budget=budget, antenna=sc.MultiBeam.hibs())
    >>> towns, demand = sc.Places([0, 0], [36, 40]), sc.Demand(downlink_mbit_s=1, users=10)
    >>> plan = sc.provision(towns, demand, link, radius_km=3, platforms_per_ring=1, share=0.9)
    >>> plan.fleet.names, plan.service.share > 0.9
    (('Site 1', 'Site 2'), True)
    """
    checked_users(checked_demand(demand))
    ring, borders = (
        (radius_km, platforms_per_ring, altitude_km),
        (within, protect, limit_dbw_m2_mhz),
    )
    asked = Request(
        region, link, *ring, 0, None, demand, share, sites, terrain, *borders, seed_of(rng)
    )
    bar = progress_bar(checked_progress(progress), math.inf, "positions")
    if isinstance(link, Link):
        check_link(link)
    asked, problem = checked_request(asked, keep, "share")
    searching, judging = map(np.random.default_rng, np.random.SeedSequence(asked.seed).spawn(2))
    target = asked.target or 0

    def judged(found: Checked) -> Plan:
        fleet, question = named_fleet(problem, found.sites), (problem.region, demand, link)
        trials = found.trials  # as exactly as the check that chose these sites
        return Plan(
            fleet, None, fleet.serve(*question, terrain=terrain, trials=trials, rng=judging)
        )

    with bar as report:
        # One trial is quick, and gives any warning or error once, before the search.
        problem.fleet(np.eye(3)[:1]).serve(problem.region, demand, link, trials=1, rng=0)
        with no_slips():
            search = LoadSearch(problem, demand, searching, report)
            found = search.best_of(asked.sites) if asked.sites else search.fewest(target)
            plan = judged(found)
            for _ in range(_MOST_JUDGEMENTS):
                if plan.service is None or plan.service.share >= target or found.sure < target:
                    break
                plan = judged(found := search.with_one_more(found))
            plan = completed(plan, asked)
    if plan.service is not None and plan.service.share < target:
        raise OutOfReachError(_out_of_reach(target, plan.service, len(found.sites), problem), plan)
    return plan
