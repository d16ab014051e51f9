"""Coverage by Monte Carlo simulation."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from scrcox._base.checks import choice, unwrapped, whole
from scrcox._base.fields import flat
from scrcox._base.files import PathLike
from scrcox._base.model import description_of
from scrcox._base.seeds import Rng, key_of
from scrcox._engines.case import Case, Mixture, case_of, is_mixed
from scrcox._engines.distances import reach_km, visibility_probability
from scrcox._engines.estimate import Estimate, Unseen, mean_and_error
from scrcox._engines.thresholds import Thresholds, ThresholdsDb
from scrcox._engines.trials import MOST_TRIALS, Averaged, Plan, conditional_laws, plan_of
from scrcox._flight.geometry import Network
from scrcox._radio.fading import FadingKind
from scrcox._radio.link import PAPER_LINK, Link, is_plain
from scrcox._runs.addresses import fields_in, fixed_parameters
from scrcox._runs.checkpoint import Job
from scrcox._runs.task_runner import Executor, TaskRunner
from scrcox._runs.tasks import Point, TrialWork

ESTIMATORS = ("count", "conditional")


def job_of(network: Network | Mixture, link: Link, values: dict[str, Any]) -> Job:
    """Pair a run's parameters with the defaults that an older checkpoint may have left unsaid."""
    return Job(
        values,
        {"quantity": "coverage"}
        | {
            field.name: flat(field.default)
            for field in fields_in(network, link)
            if field.default is not dataclasses.MISSING
        },
    )


def _unseen(case: Case, plan: Plan, thresholds: Thresholds) -> Unseen:
    """Bound outage, with every interferer as near as the server and the server as far as can be."""
    unserved = math.prod(
        1 - visibility_probability(part.geometry, part.link.min_elevation_deg, threads=1)
        for part in case
    )
    geometry, link = case[0][:2]
    if is_mixed(case) or not is_plain(link):  # shadowing, a null or a bias can make any link fail
        may_fail = (thresholds.linear > 0).any(axis=tuple(range(1, thresholds.linear.ndim)))
        return Unseen(thresholds.restore(may_fail.astype(float)), unserved)
    channel = description_of(link)
    # Twice the mean number of platforms, and ten more rings, is all but never passed.
    crowd = (2 * plan.platforms + 10 * (1 + geometry.per_ring)) * channel.interferer_gain
    loss = min(channel.exponent * math.log10(reach_km(geometry, link.min_elevation_deg)), 200)
    fading = channel.fading
    against = crowd * channel.activity * fading.mean + channel.noise * 10**loss
    against /= channel.serving_gain * fading.scale
    # P(h < y) is at most y / scale, or for a Nakagami m below 1, (y / scale)^m / m!.
    worst = np.minimum(thresholds.linear, 1 / max(against, 1e-300)) * against
    if fading.kind is FadingKind.NAKAGAMI and fading.m < 1:
        worst = np.minimum(worst**fading.m / math.gamma(fading.m + 1), 1)
    return Unseen(thresholds.restore(worst), unserved)


def simulate(
    network: Network | Mixture,
    threshold_db: ThresholdsDb,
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
    network : Network or Tiers
        The platforms.
    threshold_db : float, array or dict
        The SINR that a user needs. All thresholds share the same trials. For `Tiers`, a dict by
        name gives each tier its own.
    link : Link
        The default is the paper's, which has no horizon. Leave it out for `Tiers`.
    trials : int
        The number of networks to draw.
    rng : int, SeedSequence, Generator or None
        The seed. With None, the checkpoint's or else a new one.
    estimator : {"count", "conditional"}
        "count" draws the fading and counts covered users. "conditional" averages the fading
        exactly, which is far more precise when outage is rare.
    progress : bool, optional
        Whether to show a bar. By default one appears for long work, on a terminal or in a notebook.
    executor : concurrent.futures.Executor or Dask Client, optional
        Where to run the trials.
    checkpoint : path, optional
        A file in which to save progress. Calling again resumes, and more trials extend the run.
    threads : int, optional
        How many threads to use. `build_info` has the default, but an executor's tasks use 1.

    Returns
    -------
    Estimate
        With ``coverage``, ``standard_error``, ``interval(level)``, ``trials`` and ``seed``.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> estimate = sc.simulate(network, -15, trials=1_000_000, rng=1)
    >>> print(f"{estimate.coverage:.2f} ± {estimate.standard_error:.4f}")
    0.87 ± 0.0003
    """
    case = case_of(network, link)
    thresholds = Thresholds(threshold_db, case)
    trials = whole("trials", trials, 1, MOST_TRIALS)
    method = choice("estimator", estimator, ESTIMATORS)
    conditional = method == "conditional"
    if conditional:
        conditional_laws(case)
    plan = plan_of(case)

    def job() -> Job:
        asked = {"threshold_db": thresholds.decibels.tolist(), "estimator": method}
        return job_of(network, link, {"call": "simulate"} | fixed_parameters(network, link) | asked)

    with TaskRunner(job, rng, threads, progress, executor, checkpoint) as runner:
        seed = runner.seed()
        point = Point(case, plan, key_of(seed))
        averaged = Averaged() if conditional else None
        work = TrialWork([point], thresholds.linear, averaged, trials, runner.found)
        runner.finish(work)
    mean, error = map(thresholds.restore, mean_and_error(work.tallies()[0], trials))
    unseen = _unseen(case, plan, thresholds) if conditional else None
    return Estimate(unwrapped(mean), unwrapped(error), trials, seed, unseen, thresholds.given)
