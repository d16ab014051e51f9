"""Coverage by Monte Carlo simulation."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import choice, unwrapped, whole
from scrcox._base.decibels import db_to_linear
from scrcox._base.fields import default_parameters, parameters
from scrcox._base.files import PathLike
from scrcox._base.model import description_of
from scrcox._base.seeds import Rng, key_of
from scrcox._engines.distances import reach_km, visibility_probability
from scrcox._engines.estimate import Estimate, Unseen, mean_and_error
from scrcox._engines.thresholds import Thresholds
from scrcox._engines.trials import MOST_TRIALS, Plan, plan_of
from scrcox._flight.geometry import Geometry, Network, geometry_of
from scrcox._radio.link import PAPER_LINK, Link, checked_link, require_rayleigh
from scrcox._runs.checkpoint import Job
from scrcox._runs.task_runner import Executor, TaskRunner
from scrcox._runs.tasks import Point, TrialWork

ESTIMATORS = ("count", "conditional")


def describe(network: Network, link: Link) -> dict[str, Any]:
    """Name every parameter of a network and a link."""
    return {"model": type(network).__name__} | parameters(network) | parameters(link)


def job_of(network: Network, link: Link, values: dict[str, Any]) -> Job:
    """Pair a run's parameters with the defaults that an older checkpoint may have left unsaid."""
    return Job(values, default_parameters(network) | default_parameters(link))


def _unseen(geometry: Geometry, link: Link, plan: Plan, thresholds: Thresholds) -> Unseen:
    """Bound outage, with every interferer as near as the server and the server as far as can be."""
    crowd = (2 * plan.platforms + 10 * (1 + geometry.per_ring)) * db_to_linear(
        link.interferer_gain_db
    )
    loss = min(
        link.path_loss_exponent * math.log10(reach_km(geometry, link.min_elevation_deg)), 200
    )
    against = (crowd * link.activity + description_of(link).noise * 10**loss) / db_to_linear(
        link.serving_gain_db
    )
    worst = np.minimum(thresholds.linear, 1 / max(against, 1e-300)) * against
    unserved = 1 - visibility_probability(geometry, link.min_elevation_deg, threads=1)
    return Unseen(thresholds.restore(worst), unserved)


def simulate(
    network: Network,
    threshold_db: ArrayLike,
    link: Link = PAPER_LINK,
    *,
    trials: int,
    rng: Rng = None,
    estimator: Literal["count", "conditional"] = "count",
    progress: bool | None = None,
    executor: Executor = None,
    checkpoint: PathLike | None = None,
    threads: int | None = None,
) -> Estimate:
    """Estimate `coverage` by drawing networks at random.

    Memory does not grow with the trials or the platforms. For one seed, the result does not depend
    on `threads`, `executor` or interruptions.

    Parameters
    ----------
    network : PoissonRings, BinomialRings or PoissonOrbits
        The platforms.
    threshold_db : float or array
        All thresholds share the same trials.
    link : Link
        The default is the paper's, which has no horizon.
    trials : int
        The number of networks to draw.
    rng : int, SeedSequence, Generator or None
        The seed. With None, the checkpoint's or else a new one.
    estimator : {"count", "conditional"}
        "count" draws the fading and counts covered users. "conditional" averages Rayleigh fading
        exactly, which is far more precise when outage is rare.
    progress : bool, optional
        Whether to show a bar. By default one appears for long work, on a terminal or in a notebook.
    executor : concurrent.futures.Executor or Dask Client, optional
        Where to run the trials.
    checkpoint : path, optional
        A file in which to save progress. Calling again resumes, and more trials extend the run.
    threads : int, optional
        The default is OpenMP's, or 1 for each task of an executor.

    Returns
    -------
    Estimate
        With ``coverage``, ``standard_error``, ``interval(level)``, ``trials`` and ``seed``.
    """
    case = geometry_of(network), checked_link(link)
    thresholds = Thresholds(threshold_db)
    trials = whole("trials", trials, 1, MOST_TRIALS)
    method = choice("estimator", estimator, ESTIMATORS)
    conditional = method == "conditional"
    if conditional:
        require_rayleigh(link, "estimator='conditional'", "estimator='count'")
    plan = plan_of(*case)

    def job() -> Job:
        asked = {"threshold_db": thresholds.decibels.tolist(), "estimator": method}
        return job_of(network, link, {"call": "simulate"} | describe(network, link) | asked)

    with TaskRunner(job, rng, threads, progress, executor, checkpoint) as runner:
        seed = runner.seed()
        point = Point(case, plan, key_of(seed))
        work = TrialWork([point], thresholds.linear, conditional, trials, runner.found)
        runner.finish(work)
    mean, error = map(thresholds.restore, mean_and_error(work.tallies()[0], trials))
    unseen = _unseen(*case, plan, thresholds) if conditional else None
    return Estimate(
        unwrapped(mean), unwrapped(error), trials, seed, unseen, thresholds.given.copy()
    )
