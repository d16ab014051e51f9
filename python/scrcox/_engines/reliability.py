"""The meta distribution: the law of a user's chance of coverage, given the positions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from scrcox import _core
from scrcox._base.checks import (
    MOST_VALUES,
    Floats,
    Values,
    broadcast,
    by_name,
    real,
    reals,
    thread_count,
    unwrapped,
    whole,
)
from scrcox._base.seeds import Rng
from scrcox._engines.case import Case, Mixture, case_of
from scrcox._engines.exact import (
    DEFAULT_TOL,
    integrate,
    refuse_steering,
    require_exact,
    warn_if_missed,
)
from scrcox._engines.thresholds import Thresholds, ThresholdsDb
from scrcox._engines.trials import memory_for_trials, sample_job, serving_laws
from scrcox._flight.geometry import Network
from scrcox._radio.link import PAPER_LINK, Link, require_rayleigh


def checked_orders(order: object) -> Floats:
    """Check an `order` argument."""
    return reals("order", order, 0, 1e6, above=True)


def check_moments(case: Case, orders: Sequence[float], feature: str, instead: str) -> None:
    """Refuse a case whose moments have no exact form. The first is coverage, for any fading."""
    refuse_steering(case)
    serving_laws(case, feature, "simulate for the mean, or sample_links for each trial's SINR")
    require_exact(case, f"use {instead}")
    if any(order != 1 for order in orders):
        for part in case:
            require_rayleigh(part.link, feature, instead)


def reliability_moment(
    network: Network | Mixture,
    threshold_db: ThresholdsDb,
    link: Link = PAPER_LINK,
    *,
    order: ArrayLike,
    tol: float = DEFAULT_TOL,
    return_error: bool = False,
    threads: int | None = None,
) -> Values:
    """Return a moment of reliability: a user's chance of coverage given the platforms' positions.

    The law of reliability is the meta distribution. Its first moment is `coverage`. The others
    need Rayleigh fading; with any other, take the mean of a power of `sample_reliability`.

    Parameters
    ----------
    order : float or array
        The power to which reliability is raised: above 0, and not necessarily whole. It broadcasts
        with `threshold_db`.
    network, threshold_db, link, tol, return_error, threads
        As in `coverage`.

    Returns
    -------
    float or array
        Shaped like `threshold_db` and `order` together. With `return_error`, the pair
        (value, error).

    References
    ----------
    The manual's model page, under equation 8.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> sc.reliability_moment(network, -15, order=[1, 2]).round(3)
    array([0.872, 0.769])
    """
    case = case_of(network, link)
    threshold_db, order = by_name(threshold_db=threshold_db, order=order)
    thresholds, tol = Thresholds(threshold_db, case), real("tol", tol, 0, above=True)
    places, orders = broadcast(
        threshold_db=thresholds.restore(np.arange(len(thresholds.linear))),
        order=checked_orders(order),
    )
    distinct = np.unique(orders).tolist()
    check_moments(
        case, distinct, "reliability_moment", "sample_reliability, and average its powers"
    )
    values, errors = np.empty(orders.shape), np.empty(orders.shape)
    for each in distinct:
        asked = orders == each
        needed, back = np.unique(places[asked], return_inverse=True)
        found = integrate([case], thresholds.linear[needed], tol, thread_count(threads), order=each)
        values[asked], errors[asked] = found[0][0, back], found[1][0, back]
    warn_if_missed(errors, tol)
    return (unwrapped(values), unwrapped(errors)) if return_error else unwrapped(values)


def sample_reliability(
    network: Network | Mixture,
    threshold_db: ThresholdsDb,
    link: Link = PAPER_LINK,
    *,
    trials: int,
    rng: Rng = None,
    threads: int | None = None,
) -> Floats:
    """Simulate positions, and return each user's chance of coverage over fading and activity.

    Each path's state and shadowing count as part of the positions. The law of these values is the
    meta distribution, and their mean estimates `coverage`. It takes Rayleigh, Nakagami, Rician
    and shadowed-Rician fading, which may differ between states and between tiers.

    Parameters
    ----------
    network, threshold_db, link, trials, rng, threads
        As in `simulate`.

    Returns
    -------
    array
        Probabilities, of shape ``(trials, *shape of threshold_db)``.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> reliability = sc.sample_reliability(network, -15, trials=100_000, rng=1)
    >>> print(f"{reliability.mean():.2f}")
    0.87
    """
    case = case_of(network, link)
    laws = serving_laws(case, "sample_reliability", "sample_links for the SINR of each trial")
    thresholds = Thresholds(threshold_db, case)
    trials = whole("trials", trials, 1, MOST_VALUES // max(1, thresholds.size))
    job = sample_job(case, trials, rng, laws)
    with memory_for_trials(trials, 16 * thresholds.size):  # sorted, and in the order given
        return thresholds.restore(_core.reliability(job, thresholds.linear, thread_count(threads)))
