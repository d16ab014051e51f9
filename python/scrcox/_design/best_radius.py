"""The patrol radius that gives the most coverage per watt."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import Floats, reals, shown, thread_count
from scrcox._base.progress import Tally
from scrcox._base.slips import metres_for_km, no_slips, warn_of_slips
from scrcox._engines.case import case_of
from scrcox._engines.efficiency import SIMULATED_EFFICIENCY, patrol_radius_km
from scrcox._engines.exact import DEFAULT_TOL, integrate, require_exact, warn_if_missed
from scrcox._engines.thresholds import linear_threshold
from scrcox._flight.aircraft import Aircraft, power_slope, turn_penalty
from scrcox._flight.geometry import LEAST_KM, MOST_KM, Network
from scrcox._networks.rings import WIDEST_PATROL_KM, Rings
from scrcox._radio.link import PAPER_LINK, Link, checked_link, is_plain

DEFAULT_BOUNDS_KM = (0.05, 7.0)
_SLOPE_STEP = 1e-3  # in ln(radius)


@dataclasses.dataclass(frozen=True)
class Optimum:
    """The result of `optimal_radius`.

    Attributes
    ----------
    radius_km, efficiency, coverage, power_w : float
        The best radius, and the values there. Efficiency is in 1/W.
    at_bound : bool
        Whether the radius is one of the bounds, so that wider bounds might do better.
    stationarity_residual : float
        d ln(efficiency) / d ln(radius). It is 0 at an optimum inside the bounds.
    network : PoissonRings or BinomialRings
        The network with that radius.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> best = sc.optimal_radius(network, -15, sc.Aircraft(speed_m_s=20), bounds_km=(1, 5))
    >>> best.radius_km, best.at_bound
    (1.0, True)
    """

    radius_km: float
    efficiency: float
    coverage: float
    power_w: float
    at_bound: bool
    stationarity_residual: float
    network: Rings = dataclasses.field(repr=False)


class RadiusStudy:
    """Coverage as the radius alone changes."""

    def __init__(
        self, network: Rings, threshold_db: float, link: Link, threads: int | None = None
    ) -> None:
        self.network, self.link, self.threads = network, checked_link(link), thread_count(threads)
        self.threshold = np.array([linear_threshold(threshold_db)])
        self.tried = Tally("radii")
        require_exact(case_of(network, link), f"{SIMULATED_EFFICIENCY}, over radius_km")

    def coverage(self, radii: Iterable[float], tol: float = DEFAULT_TOL) -> Floats:
        """Return coverage at each radius."""
        with no_slips():
            cases = [case_of(self.network.replace(radius_km=each), self.link) for each in radii]
        values, errors = integrate(cases, self.threshold, tol, self.threads)
        warn_if_missed(errors, max(tol, DEFAULT_TOL))
        self.tried.add(len(cases))
        return values[:, 0]

    def slope(self, radii: Floats, tol: float) -> Floats:
        """Return d ln(coverage) / d ln(radius) at each radius, by central differences."""
        sides = np.outer(np.exp([-_SLOPE_STEP, _SLOPE_STEP]), radii)
        below, above = self.coverage(sides.flat, tol).reshape(sides.shape)
        return np.asarray((above - below) / np.maximum(above + below, 1e-300) / _SLOPE_STEP)


def _bounds(bounds_km: ArrayLike) -> tuple[float, float]:
    bounds = reals("bounds_km", bounds_km, LEAST_KM, MOST_KM / 2)
    if bounds.shape != (2,) or not bounds[0] < bounds[1]:
        raise ValueError(f"bounds_km must be two radii, the lower first, got {shown(bounds_km)}")
    warn_of_slips(
        metres_for_km("bounds_km[1]", float(bounds[1]), WIDEST_PATROL_KM, "wider than any patrol")
    )
    return float(bounds[0]), float(bounds[1])


def _scan(low: float, high: float) -> Floats:
    """Return radii 15% apart, and closer near the top, where rings begin to meet the mask."""
    ratio_steps = max(8, math.ceil(math.log(high / low) / 0.14))
    radii = np.union1d(np.geomspace(low, high, ratio_steps + 1), np.linspace(low, high, 17))
    distinct = np.diff(radii, prepend=0) > 1e-9 * radii
    return np.append(radii[distinct][:-1], high) if distinct.sum() > 1 else np.array([low, high])


def _peaks(values: Floats) -> list[int]:
    """Return the local maxima that refining could make the greatest."""
    padded = np.pad(values, 1, mode="edge")
    sides = np.stack([padded[:-2], padded[2:]])
    promise = 2 * values - sides.min(axis=0)
    peaks = np.flatnonzero((values >= sides.max(axis=0)) & (promise >= values.max()))
    # On a plateau, rounding makes every other point a peak.
    return sorted(map(int, peaks), key=lambda peak: -values[peak])[:6]


def optimal_radius(
    network: Network,
    threshold_db: float,
    aircraft: Aircraft,
    link: Link = PAPER_LINK,
    *,
    bounds_km: ArrayLike = DEFAULT_BOUNDS_KM,
    threads: int | None = None,
    progress: bool | None = None,
) -> Optimum:
    """Find the patrol radius that gives the most coverage per watt.

    The search scans the whole interval, and then refines every peak that could be the highest.

    Parameters
    ----------
    network : PoissonRings or BinomialRings
        Its radius is ignored, and all its other fields stay fixed.
    threshold_db : float
        One SINR threshold.
    aircraft : Aircraft
        What a turn costs.
    link : Link
        The default is the paper's, which has no horizon.
    bounds_km : pair of floats
        The least and the greatest radius to consider.
    threads : int, optional
        How many threads to use; `build_info` has the default.
    progress : bool, optional
        Whether to show progress. By default a long search does, on a terminal or in a notebook.

    Returns
    -------
    Optimum
        With ``radius_km``, ``efficiency``, ``coverage``, ``power_w``, ``at_bound``,
        ``stationarity_residual`` and ``network``.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, Lemma 5.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> round(sc.optimal_radius(network, -15, sc.Aircraft(speed_m_s=20)).radius_km, 3)
    0.325
    """
    patrol_radius_km(network, aircraft, "optimal_radius")
    study = RadiusStudy(cast("Rings", network), threshold_db, link, threads)
    with study.tried.shown(progress):
        return _best(study, aircraft, threshold_db, *_bounds(bounds_km))


def _best(
    study: RadiusStudy, aircraft: Aircraft, threshold_db: float, low: float, high: float
) -> Optimum:
    from scipy.optimize import minimize_scalar

    radii = _scan(low, high)
    scanned = study.coverage(radii)
    if scanned.max() < 1e-2:
        scanned = study.coverage(radii, DEFAULT_TOL * max(scanned.max(), 1e-30))
    if scanned.max() == 0:
        raise ValueError(
            f"coverage at threshold_db={shown(threshold_db)} is 0 for every radius in bounds_km, "
            "so none is best; lower the threshold or add platforms"
        )
    # Efficiency can be so flat that its peak is found only with most of the digits.
    # A link that depends on elevation stops two digits sooner, as those would cost the most.
    tol = (1e-11 if is_plain(study.link) else 1e-9) * scanned.max()

    def efficiency(radius: float) -> float:
        return float(study.coverage([radius], tol)[0] / (1 + turn_penalty(aircraft, radius)))

    found: list[tuple[float, float]] = []
    for peak in _peaks(scanned / (1 + turn_penalty(aircraft, radii))):
        around = np.log(radii[max(peak - 1, 0) : peak + 2])
        if radii[peak] in (low, high):
            found.append((efficiency(radii[peak]), float(radii[peak])))
            just_inside = math.exp(0.999 * math.log(radii[peak]) + 0.001 * around.mean())
            if efficiency(just_inside) < found[-1][0]:
                continue
        inner = minimize_scalar(
            lambda x: -efficiency(math.exp(x)),
            bounds=(around[0], around[-1]),
            method="bounded",
            options={"xatol": 1e-6},
        )
        # A bound wins unless an inner point beats it by more than the noise.
        found.append((-inner.fun * (1 - 1e-13), min(max(math.exp(inner.x), low), high)))
    _, radius = max(found)

    covered, power = float(study.coverage([radius], tol)[0]), aircraft.power_w(radius)
    residual = study.slope(np.array([radius]), tol)[0] - power_slope(aircraft, radius)
    with no_slips():
        best = study.network.replace(radius_km=radius)
    return Optimum(
        radius_km=radius,
        efficiency=covered / power,
        coverage=covered,
        power_w=power,
        at_bound=radius in (low, high),
        stationarity_residual=float(residual),
        network=best,
    )
