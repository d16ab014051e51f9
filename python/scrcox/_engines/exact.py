"""Coverage, rate and reliability by exact integration."""

from __future__ import annotations

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from scrcox import _core
from scrcox._base.checks import Floats, Values, real, thread_count, unwrapped
from scrcox._base.decibels import db_to_linear
from scrcox._base.slips import warn_caller
from scrcox._engines.native import core_geometry, core_link
from scrcox._engines.thresholds import Thresholds, linear_threshold
from scrcox._flight.geometry import Geometry, Network, geometry_of
from scrcox._radio.fading import Series, series_of
from scrcox._radio.link import PAPER_LINK, Link, checked_link, require_rayleigh

DEFAULT_TOL = 1e-8


class AccuracyWarning(UserWarning):
    """An exact result may be further from the truth than `tol`."""


def warn_if_missed(error: Floats | float, tol: float) -> None:
    """Warn of an estimated error above the tolerance."""
    worst = error if isinstance(error, float) else float(error.max(initial=0))
    if not worst <= tol:
        message = f"the estimated error is {worst:.1e}, above tol={tol:g}; a larger tol can be met"
        warn_caller(message, AccuracyWarning)


def series_weights(link: Link, tol: float) -> Series:
    """Return the weights of the fading series, and a bound on the terms left out."""
    return series_of(link.fading, min(max(tol * _core.series_share, 1e-17), 1e-4))


def _problem(
    geometry: Geometry, link: Link, tol: float, order: float = 1, as_printed: bool = False
) -> _core.Problem:
    weights = series_weights(link, tol)
    return _core.Problem(core_geometry(geometry), core_link(link), *weights, order, as_printed)


def integrate(
    cases: Sequence[tuple[Geometry, Link]],
    thresholds: Floats,
    tol: float,
    threads: int,
    *,
    order: float = 1,
    as_printed: bool = False,
) -> tuple[Floats, Floats]:
    """Return coverage and its error, with a row for each case and a column for each threshold.

    The thresholds are linear and ascending.
    """
    problems = [_problem(*case, tol, order, as_printed) for case in cases]
    estimates = _core.coverage(problems, thresholds, tol, threads)
    values, errors = estimates.T.reshape(2, len(cases), len(thresholds))
    return values, errors


def curve(
    network: Network,
    threshold_db: ArrayLike,
    link: Link,
    tol: float,
    threads: int | None,
    *,
    order: float = 1,
    as_printed: bool = False,
) -> tuple[Values, Values]:
    """Check a public function's arguments, and return the values and their errors."""
    case = geometry_of(network), checked_link(link)
    tol = real("tol", tol, 0, above=True)
    if isinstance(threshold_db, float | int):  # NumPy would take as long as the integral
        problem, threshold = _problem(*case, tol, order, as_printed), linear_threshold(threshold_db)
        ((value, error),) = _core.coverage(
            [problem], [threshold], tol, thread_count(threads)
        ).tolist()
        warn_if_missed(error, tol)
        return value, error
    thresholds = Thresholds(threshold_db)
    values, errors = integrate(
        [case], thresholds.linear, tol, thread_count(threads), order=order, as_printed=as_printed
    )
    warn_if_missed(errors, tol)
    return unwrapped(thresholds.restore(values[0])), unwrapped(thresholds.restore(errors[0]))


def coverage(
    network: Network,
    threshold_db: ArrayLike,
    link: Link = PAPER_LINK,
    *,
    tol: float = DEFAULT_TOL,
    return_error: bool = False,
    threads: int | None = None,
) -> Values:
    """Return the chance that a user's SINR is above the threshold (Theorems 5 and 6).

    Parameters
    ----------
    network : PoissonRings, BinomialRings or PoissonOrbits
        The platforms. The nearest one in view serves, and a user who sees none is not covered.
    threshold_db : float or array
        ``inf`` gives 0, and ``-inf`` the chance that a platform is in view. An array is much
        faster than a loop.
    link : Link
        The default is the paper's, which has no horizon.
    tol : float
        The absolute error allowed. If it cannot be met, an `AccuracyWarning` says so.
    return_error : bool
        Whether to return the estimated error too.
    threads : int, optional
        The default is OpenMP's. The result does not depend on it.

    Returns
    -------
    float or array
        Shaped like `threshold_db`. With `return_error`, the pair (value, error).
    """
    value, error = curve(network, threshold_db, link, tol, threads)
    return (value, error) if return_error else value


def reliability_moment(
    network: Network,
    threshold_db: ArrayLike,
    link: Link = PAPER_LINK,
    *,
    order: float,
    tol: float = DEFAULT_TOL,
    return_error: bool = False,
    threads: int | None = None,
) -> Values:
    """Return a moment of reliability: a user's chance of coverage given the platforms' positions.

    The law of reliability is the meta distribution. Its first moment is `coverage`. The link must
    have Rayleigh fading. Other arguments and the result are as in `coverage`.

    Parameters
    ----------
    order : float
        Above 0, and not necessarily whole.
    """
    require_rayleigh(link, "reliability_moment", "coverage for the mean")
    order = real("order", order, 0, 1e6, above=True)
    value, error = curve(network, threshold_db, link, tol, threads, order=order)
    return (value, error) if return_error else value


def spectral_efficiency(
    network: Network,
    link: Link = PAPER_LINK,
    *,
    max_sinr_db: float = 60,
    tol: float = 1e-6,
    return_error: bool = False,
    threads: int | None = None,
) -> Values:
    """Return the mean of log2(1 + SINR), in bit/s/Hz. Users who see no platform count as 0.

    Other arguments and the result are as in `coverage`.

    Parameters
    ----------
    max_sinr_db : float
        The SINR is capped here, since without noise a user who hears one platform has no limit.
    """
    geometry, link = geometry_of(network), checked_link(link)
    cap = db_to_linear(real("max_sinr_db", max_sinr_db, -300, 300))
    tol = real("tol", tol, 0, above=True)
    problem = _problem(geometry, link, tol / math.log2(2 + cap))
    value, error = _core.spectral_efficiency(problem, cap, tol, thread_count(threads))
    warn_if_missed(error, tol)
    return (value, error) if return_error else value
