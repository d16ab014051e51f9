"""Coverage, rate and reliability by exact integration."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from scrcox import _core
from scrcox._base.checks import Floats, Values, instance, real, thread_count, unwrapped
from scrcox._base.decibels import db_to_linear
from scrcox._base.model import description_of
from scrcox._base.slips import warn_caller
from scrcox._engines.case import Case, Mixture, Part, case_of
from scrcox._engines.native import core_geometry, core_link, core_tiers
from scrcox._engines.thresholds import Thresholds, ThresholdsDb, linear_threshold
from scrcox._flight.geometry import Network
from scrcox._radio.exponentials import ray_of
from scrcox._radio.fading import FadingKind, Series, series_of
from scrcox._radio.link import (
    PAPER_LINK,
    Link,
    beams_of,
    fadings_of,
    is_plain,
    require_beams,
    require_plain,
)

DEFAULT_TOL = 1e-8
SIMULATED_RATE = "to simulate a rate, average log2(1 + SINR) from sample_links"
# The time of even spacing grows with the count, and under a mask with its cube. These take seconds.
_MOST_EVEN, _MOST_EVEN_MASKED = 10_000, 200


class AccuracyWarning(UserWarning):
    """A result may be further from the truth than `tol`, or than a survey promises.

    The result is still returned, and the message gives its estimated error. To stop at such a
    result instead, make the warning an error as below.

    Examples
    --------
    >>> import warnings
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> with warnings.catch_warnings(action="error", category=sc.AccuracyWarning):
    ...     value = sc.coverage(network, -15, tol=1e-10)
    """


def warn_if_missed(error: Floats | float, tol: float) -> None:
    """Warn of an estimated error above the tolerance."""
    worst = error if isinstance(error, float) else float(error.max(initial=0))
    if not worst <= tol:
        message = f"the estimated error is {worst:.1e}, above tol={tol:g}; a larger tol can be met"
        warn_caller(message, AccuracyWarning)


def series_weights(link: Link, tol: float) -> list[Series]:
    """Return the fading series of each state that a path can have, or refuse a law with none."""
    # Smaller weights are lost in rounding, and larger ones would spoil the error's estimate.
    least = min(max(tol * _core.series_share, 1e-17), 1e-4)
    return [series_of(fading, least) for fading in fadings_of(link)]


def _check_spacing(part: Part) -> None:
    instead = "simulate and sample_links take it"
    if part.name is not None:
        raise ValueError(
            f"exact coverage needs tier {part.name!r} to have spacing='random', got 'even'; "
            f"{instead}"
        )
    require_plain(part.link, "exact coverage with spacing='even'", "simulate")
    most = _MOST_EVEN if part.link.min_elevation_deg is None else _MOST_EVEN_MASKED
    if part.geometry.per_ring > most:
        raise ValueError(
            f"platforms_per_ring must be at most {most:,} for exact coverage with spacing='even', "
            f"got {part.geometry.per_ring:,.0f}; {instead}"
        )


def _check_parts(case: Case) -> None:
    for part in case:
        require_beams(part.link, "none")
        if part.geometry.even:
            _check_spacing(part)


def check_exact(case: Case) -> list[list[Series]]:
    """Refuse a case that has no exact form. Return the fading series of each part and state."""
    _check_parts(case)
    return [series_weights(part.link, DEFAULT_TOL) for part in case]


def refuse_steering(case: Case) -> None:
    """Refuse a steered array in an exact call. No advice about trials would help there."""
    for part in case:
        if (beams := beams_of(part.link)) is not None and beams.steered:
            require_beams(part.link, "none")


def why_not_exact(case: Case) -> str | None:
    """Return the reason why a case that can be simulated has no exact coverage, if it has none."""
    refuse_steering(case)
    try:
        check_exact(case)
    except ValueError as error:
        return str(error).rpartition("; ")[0]  # what follows is advice for `coverage`
    return None


def require_exact(case: Case, instead: str) -> None:
    """Refuse a case that has no exact coverage, and say what to do instead."""
    if (reason := why_not_exact(case)) is not None:
        raise ValueError(f"{reason}; {instead}")


@functools.lru_cache(maxsize=64)
def _rays(link: Link, tol: float) -> list[_core.Ray]:
    """Return the ray of each state's fading, or refuse a law that has none."""
    series_weights(link, tol)
    laws = [description_of(fading) for fading in fadings_of(link)]
    error = min(tol * _core.series_share, 1e-4)
    return [
        _core.Ray() if law.kind is FadingKind.RAYLEIGH else _core.Ray(*ray_of(law, error))
        for law in laws
    ]


def _sky_problem(case: Case, tol: float, order: float) -> _core.SkyProblem:
    _check_parts(case)
    return _core.SkyProblem(core_tiers(case), [_rays(part.link, tol) for part in case], order)


@functools.lru_cache(maxsize=64)
def _plain_link(link: Link, tol: float) -> tuple[_core.Link, Floats, float]:
    """Convert a link and its fading series, which a search asks for again and again."""
    return core_link(link), *series_weights(link, tol)[0]


def problem_of(
    case: Case, tol: float, order: float = 1.0, as_printed: bool = False
) -> _core.Problem | _core.SkyProblem:
    """Return a case as the core's integrals take it, or refuse one that has no exact form."""
    geometry, link = case[0].geometry, case[0].link
    if case[0].name is not None or not is_plain(link):
        return _sky_problem(case, tol, order)
    if geometry.even:
        _check_spacing(case[0])
    return _core.Problem(core_geometry(geometry), *_plain_link(link, tol), order, as_printed)


def _by_tier(case: Case, thresholds: Floats, tol: float, threads: int, order: float = 1) -> Floats:
    """Return each tier's part of coverage, then its error, with a column for each threshold."""
    distinct, places = np.unique(thresholds, return_inverse=True)
    if thresholds.ndim == 2:
        tol /= len(case)  # a tier's error at its own threshold could be all that is allowed there
    estimates = _core.coverage_by_tier(_sky_problem(case, tol, order), distinct, tol, threads)
    parts = estimates.T.reshape(2, len(case), len(distinct))
    return np.asarray(parts[:, np.arange(len(case))[:, None], places.reshape(thresholds.shape).T])


def integrate(
    cases: Sequence[Case],
    thresholds: Floats,
    tol: float,
    threads: int,
    *,
    order: float = 1.0,
    as_printed: bool = False,
) -> tuple[Floats, Floats]:
    """Return coverage and its error, with a row for each case and a column for each threshold.

    The thresholds are `Thresholds.linear`.
    """
    if thresholds.ndim == 2:
        parts = np.array([_by_tier(case, thresholds, tol, threads, order) for case in cases])
        return np.minimum(parts[:, 0].sum(axis=1), 1), parts[:, 1].sum(axis=1)
    problems = [problem_of(case, tol, order, as_printed) for case in cases]
    estimates = _core.coverage(problems, thresholds, tol, threads)
    values, errors = estimates.T.reshape(2, len(cases), len(thresholds))
    return values, errors


def curve(
    network: Network | Mixture,
    threshold_db: ThresholdsDb,
    link: Link,
    tol: float,
    threads: int | None,
    *,
    order: float = 1.0,
    as_printed: bool = False,
) -> tuple[Values, Values]:
    """Check a public function's arguments, and return the values and their errors."""
    case = case_of(network, link)
    tol = real("tol", tol, 0, above=True)
    if isinstance(threshold_db, float | int):  # NumPy would take as long as the integral
        problem, threshold = (
            problem_of(case, tol, order, as_printed),
            linear_threshold(threshold_db),
        )
        ((value, error),) = _core.coverage(
            [problem], [threshold], tol, thread_count(threads)
        ).tolist()
        warn_if_missed(error, tol)
        return value, error
    thresholds = Thresholds(threshold_db, case)
    values, errors = integrate(
        [case], thresholds.linear, tol, thread_count(threads), order=order, as_printed=as_printed
    )
    warn_if_missed(errors, tol)
    return unwrapped(thresholds.restore(values[0])), unwrapped(thresholds.restore(errors[0]))


def coverage(
    network: Network | Mixture,
    threshold_db: ThresholdsDb,
    link: Link = PAPER_LINK,
    *,
    tol: float = DEFAULT_TOL,
    return_error: bool = False,
    threads: int | None = None,
) -> Values:
    """Return the chance that a user's SINR is above the threshold, by exact integration.

    Parameters
    ----------
    network : Network or Tiers
        The platforms. A user who sees none is not covered.
    threshold_db : float, array or dict
        The SINR that a user needs. ``inf`` gives 0, and ``-inf`` the chance that a platform is in
        view. An array is much faster than a loop. For `Tiers`, a dict by name gives each tier its
        own, which holds for the users that it serves.
    link : Link
        The default is the paper's, which has no horizon. Leave it out for `Tiers`.
    tol : float
        The absolute error allowed. If it cannot be met, an `AccuracyWarning` says so.
    return_error : bool
        Whether to return the estimated error too.
    threads : int, optional
        How many threads to use; `build_info` has the default. The result does not depend on it.

    Returns
    -------
    float or array
        Shaped like `threshold_db`. With `return_error`, the pair (value, error).

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, Theorems 5 and 6. The manual's model page has them as
    equation 5, and extends them to other links and networks.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> round(sc.coverage(network, -15), 3)
    0.872
    >>> sc.coverage(network, [-15, 0], sc.Link(min_elevation_deg=0)).round(3)
    array([0.128, 0.12 ])
    """
    value, error = curve(network, threshold_db, link, tol, threads)
    return (value, error) if return_error else value


def coverage_by_tier(
    tiers: Mixture,
    threshold_db: ThresholdsDb,
    *,
    tol: float = DEFAULT_TOL,
    threads: int | None = None,
) -> dict[str, Values]:
    """Return, for each tier, the chance that it serves the user and covers them.

    Parameters
    ----------
    tiers : Tiers
        The competing networks.
    threshold_db : float, array or dict
        The SINR that a user needs, or a dict with each tier's own. At ``-inf``, the result is the
        chance that each tier serves.
    tol : float
        The absolute error allowed in all the tiers together.
    threads : int, optional
        How many threads to use; `build_info` has the default.

    Returns
    -------
    dict
        By each tier's name, a float or an array shaped like `threshold_db`. They add up to
        `coverage`.

    References
    ----------
    The manual's model page, equation 14.

    Examples
    --------
    >>> link = sc.Link(min_elevation_deg=10)
    >>> low = sc.Tier(network=sc.PoissonShell(platforms_per_km2=2e-5, altitude_km=20), link=link)
    >>> high = sc.Tier(network=sc.BinomialShell(platforms=300, altitude_km=550), link=link)
    >>> tiers = sc.Tiers(tiers={"hap": low, "leo": high})
    >>> {name: round(share, 2) for name, share in sc.coverage_by_tier(tiers, -10).items()}
    {'hap': 0.51, 'leo': 0.4}
    """
    instance("tiers", tiers, Mixture, "a Tiers; for one network, use coverage")  # type: ignore[type-abstract]
    case = case_of(tiers, PAPER_LINK)
    thresholds, tol = Thresholds(threshold_db, case), real("tol", tol, 0, above=True)
    values, errors = _by_tier(case, thresholds.linear, tol, thread_count(threads))
    warn_if_missed(errors, tol)
    return {
        str(part.name): unwrapped(thresholds.restore(row))
        for part, row in zip(case, values, strict=True)
    }


def spectral_efficiency(
    network: Network | Mixture,
    link: Link = PAPER_LINK,
    *,
    max_sinr_db: float = 60,
    tol: float = 1e-6,
    return_error: bool = False,
    threads: int | None = None,
) -> Values:
    """Return the mean of log2(1 + SINR) over users. Those who see no platform count as 0.

    Parameters
    ----------
    max_sinr_db : float
        The SINR is capped here, since without noise a user who hears one platform has no limit.
    tol : float
        The absolute error allowed, in bit/s/Hz.
    network, link, return_error, threads
        As in `coverage`.

    Returns
    -------
    float
        In bit/s/Hz. With `return_error`, the pair (value, error).

    References
    ----------
    The manual's model page, equation 8.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> round(sc.spectral_efficiency(network), 2)
    0.53
    """
    case = case_of(network, link)
    cap = db_to_linear(real("max_sinr_db", max_sinr_db, -300, 300))
    tol = real("tol", tol, 0, above=True)
    require_exact(case, SIMULATED_RATE)
    problem = problem_of(case, tol / math.log2(2 + cap))
    value, error = _core.spectral_efficiency(problem, cap, tol, thread_count(threads))
    warn_if_missed(error, tol)
    return (value, error) if return_error else value
