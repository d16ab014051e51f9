"""Serves the users of a random network."""

from __future__ import annotations

from scrcox._base.files import PathLike
from scrcox._base.seeds import Rng, key_of
from scrcox._engines.case import Mixture, case_of
from scrcox._engines.service.networks import NetworkScene
from scrcox._engines.service.radios import checked_demand
from scrcox._engines.service.scene import STREAM_VERSION
from scrcox._flight.geometry import Network
from scrcox._networks.constellation import Constellation
from scrcox._radio.demand import Demand
from scrcox._radio.link import PAPER_LINK, Link
from scrcox._runs.addresses import fixed_parameters
from scrcox._runs.checkpoint import Job
from scrcox._runs.service import Service
from scrcox._runs.service_work import checked_trials, run_scenes
from scrcox._runs.simulate import job_of
from scrcox._runs.task_runner import Executor, TaskRunner

STREAMS = {"service_stream_version": STREAM_VERSION}  # part of every checkpoint's job


def serve(
    network: Network | Mixture,
    demand: Demand,
    link: Link = PAPER_LINK,
    *,
    trials: int | None = None,
    rng: Rng = None,
    progress: bool | None = None,
    executor: Executor = None,
    checkpoint: PathLike | None = None,
    threads: int | None = None,
) -> Service:
    """Find the share of a random network's users who get the rates that they need.

    Each trial draws the network, its active users and every path. Users join beams, and share them
    over time. A beam with no user is silent. A trial may have 100 million users and 5 million
    platforms. For one seed, the result does not depend on `threads`, `executor` or interruptions.

    Parameters
    ----------
    network : Network or Tiers
        The platforms. For known sites, use `Constellation.serve`.
    demand : Demand
        The rates, and ``users_per_km2``.
    link : Link
        It needs a budget and a mask, and ``activity=1``. Leave it out for `Tiers`.
    trials : int, optional
        By default the run goes on until the share's standard error is at most 0.002, after at
        least 100 trials. A trial adds thousands of users, each alone, and so is worth many.
    rng, progress, executor, checkpoint, threads
        As in `simulate`.

    Returns
    -------
    Service
        With ``share``, ``standard_error``, ``shortfall``, ``downlink`` and ``uplink``.

    Examples
    --------
    >>> budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
    >>> link = sc.Link(min_elevation_deg=10, serving_gain_db=20, budget=budget)
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
    >>> service = sc.serve(network, sc.Demand(downlink_mbit_s=5, users_per_km2=1e-3), link, rng=1)
    >>> round(service.share, 1), max(service.shortfall, key=service.shortfall.get)
    (0.4, 'sharing')
    """
    if isinstance(network, Constellation):
        raise TypeError(
            f"network must be a random network, got {network!r}; for a fleet, call "
            "fleet.serve(region, demand, link)"
        )
    scene = NetworkScene(case_of(network, link), checked_demand(demand))
    trials = checked_trials(trials)

    def job() -> Job:
        fixed = fixed_parameters(network, link, demand=demand)
        return job_of(network, link, {"call": "serve"} | fixed | STREAMS)

    with TaskRunner(job, rng, threads, progress, executor, checkpoint) as runner:
        seed = runner.seed()
        (finished,) = run_scenes(runner, [(scene, key_of(seed))], trials)
    return Service(scene, finished, seed)
