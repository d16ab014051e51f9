"""How often a user is handed from one platform to another, and how often none is in view."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from scrcox import _core
from scrcox._base.checks import Floats, Values, real, reals, unwrapped
from scrcox._base.model import description_of
from scrcox._base.slips import Slip, warn_caller, warn_of_slips
from scrcox._engines.case import Case, Mixture, case_of, is_mixed
from scrcox._engines.exact import AccuracyWarning
from scrcox._engines.native import core_geometry
from scrcox._flight.aircraft import MOST_SPEED, speed_slips
from scrcox._flight.geometry import LEAST_KM, Geometry, Network
from scrcox._radio.link import PAPER_LINK, Link

DEFAULT_RTOL = 1e-6
_EARTH_GM = 398_600.4418  # km³/s²


@dataclasses.dataclass(frozen=True)
class Handovers:
    """The result of `handovers`. Each value is a mean over time, and over all users.

    Attributes
    ----------
    per_hour : float or array
        How often one platform takes over from another. Users who have none count, with 0.
    within_ring_per_hour : float or array
        The part of that rate in which both platforms fly the same ring.
    gaps_per_hour : float or array
        How often the last platform in view sets. Neither end of a gap is a handover.
    mean_gap_s : float or array
        The mean time until one rises again, or 0 if there are no gaps.
    never_served : float or array
        The share of users whom no platform ever reaches. They have no gaps.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=2e-5, radius_km=3, platforms_per_ring=4)
    >>> found = sc.handovers(network, sc.Link(min_elevation_deg=10), speed_m_s=25)
    >>> round(found.gaps_per_hour, 3), round(found.mean_gap_s), round(found.never_served, 2)
    (0.146, 133, 0.46)
    """

    per_hour: Values
    within_ring_per_hour: Values
    gaps_per_hour: Values
    mean_gap_s: Values
    never_served: Values


def check_moving(case: Case) -> None:
    """Refuse a case whose handovers have no exact form."""
    instead = "count them with fleet.track, on a fleet from network.sample()"
    if is_mixed(case):
        raise ValueError(
            "network must be one of rings or orbits, got Tiers, in which the strongest platform "
            f"serves; ask for the handovers of one tier's network, or {instead} of it"
        )
    geometry, link = case[0].geometry, case[0].link
    if geometry.shell:
        raise ValueError(
            "network must have platforms that move, got a shell, whose platforms hover and hand "
            "no one over; use BinomialRings, PoissonRings or PoissonOrbits"
        )
    if (radius := geometry.sphere_radius * math.sin(geometry.ring_angle)) < LEAST_KM / 2:
        raise ValueError(
            f"radius_km must be at least {LEAST_KM:g}, got {radius:g}, at which platforms hover "
            "and hand no one over"
        )
    if description_of(link).strongest:
        raise ValueError(
            "link must have association='nearest' for exact handovers, got 'strongest'; "
            f"change it, or {instead}"
        )


def rates_per_km(cases: Sequence[Case], rtol: float, threads: int) -> Floats:
    """Return a row for each checked case, for `at_speed`. Its last value is the relative error."""
    masks = (case[0].link.min_elevation_deg for case in cases)
    questions = [
        (core_geometry(case[0].geometry), None if mask is None else math.radians(mask))
        for case, mask in zip(cases, masks, strict=True)
    ]
    return _core.handover_rates(questions, rtol, threads)


def at_speed(rows: Floats, speed_m_s: Floats | float) -> Handovers:
    """Turn rates for each km flown, which lie along the last axis, into rates in time."""
    # For one value, Python's floats are several times as fast as NumPy's.
    single = rows.ndim == 1 and isinstance(speed_m_s, float)
    values = rows.tolist() if single else np.moveaxis(rows, -1, 0)
    between, within, gaps, mean_gap_km, never, _ = values
    km_per_hour = 3.6 * speed_m_s
    return Handovers(
        per_hour=unwrapped((between + within) * km_per_hour),
        within_ring_per_hour=unwrapped(within * km_per_hour),
        gaps_per_hour=unwrapped(gaps * km_per_hour),
        mean_gap_s=unwrapped(3600 * mean_gap_km / km_per_hour),
        never_served=unwrapped(never + 0 * km_per_hour),
    )


def checked_speeds(speed_m_s: ArrayLike, geometry: Geometry) -> Values:
    """Check a `speed_m_s` argument, for platforms on these circles. A number stays a float."""
    speeds: Values
    if isinstance(speed_m_s, int | float):
        speeds = slowest = fastest = real("speed_m_s", speed_m_s, 0, MOST_SPEED)
    elif (speeds := reals("speed_m_s", speed_m_s, 0, MOST_SPEED)).size:
        slowest, fastest = float(speeds.min()), float(speeds.max())
    else:
        return speeds
    if slowest < 1e-9:  # which keeps the mean gap finite
        raise ValueError(
            f"speed_m_s must be at least 1e-09, got {slowest:g}, at which platforms hover and "
            "hand no one over"
        )
    in_orbit = geometry.anchor_altitude is None
    warn_of_slips(_orbit_slips(fastest, geometry) if in_orbit else speed_slips(fastest))
    return speeds


def orbital_speed_m_s(geometry: Geometry) -> float:
    """Return the speed of a circular orbit about the Earth, at the platforms' height."""
    return 1e3 * math.sqrt(_EARTH_GM / geometry.sphere_radius)


def _orbit_slips(speed: float, geometry: Geometry) -> Iterator[Slip]:
    """Find a speed in km/s or km/h, or an aircraft's."""
    orbital = orbital_speed_m_s(geometry)
    if 6300 < geometry.earth_radius < 6400 and not 0.5 < speed / orbital < 2:
        reason = f"is no orbit's; at {geometry.height:g} km a satellite makes {orbital:.0f} m/s"
        yield Slip("speed_m_s", speed, reason)


def warn_if_rough(error: float, rtol: float) -> None:
    """Warn of an estimated relative error above the tolerance."""
    if not error <= rtol:
        message = f"the estimated relative error is {error:.1e}, above rtol={rtol:g}"
        warn_caller(f"{message}; a larger rtol can be met", AccuracyWarning)


def handovers(
    network: Network | Mixture,
    link: Link = PAPER_LINK,
    *,
    speed_m_s: ArrayLike,
    rtol: float = DEFAULT_RTOL,
) -> Handovers:
    """Return how often a user who stands still is handed over, and how often left unserved.

    Each ring turns rigidly, and the nearest platform in view serves. A ring of n ≥ 2 platforms
    that stays in view, with no other ring near, hands its users over n times a lap. Changes of
    beam on one platform are not counted, and the Earth does not turn under an orbit.

    Parameters
    ----------
    network : PoissonRings, BinomialRings or PoissonOrbits
        The platforms, which must move. Their spacing may be random or even.
    link : Link
        Any on which the nearest platform serves. Only its ``min_elevation_deg`` matters. For the
        strongest platform, or with hysteresis, use `Constellation.track`.
    speed_m_s : float or array
        The speed of every platform along its ring. Each rate is in proportion to it.
    rtol : float
        The relative error allowed in each value. A miss gives an `AccuracyWarning`.

    Returns
    -------
    Handovers
        With ``per_hour``, ``within_ring_per_hour``, ``gaps_per_hour``, ``mean_gap_s`` and
        ``never_served``, each shaped like `speed_m_s`.

    References
    ----------
    The manual's model page, under Handovers.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=2e-5, radius_km=3, platforms_per_ring=4)
    >>> found = sc.handovers(network, sc.Link(min_elevation_deg=10), speed_m_s=25)
    >>> round(found.per_hour, 2), round(found.within_ring_per_hour, 2)
    (10.29, 10.15)
    """
    # Tiers are refused with or without a link, so that advice to leave it out would not help.
    check_moving(case := case_of(network, PAPER_LINK if isinstance(network, Mixture) else link))
    tolerance = real("rtol", rtol, 0, 1, above=True)
    speeds = checked_speeds(speed_m_s, case[0].geometry)
    (row,) = rates_per_km([case], tolerance, 1)
    warn_if_rough(row[-1], tolerance)
    return at_speed(row, speeds)
