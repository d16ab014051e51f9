"""The ring network that reaches a coverage on the least power."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping

from numpy.typing import ArrayLike

from scrcox._base.checks import real
from scrcox._base.model import field_names
from scrcox._base.seeds import Rng
from scrcox._base.slips import metres_for_km, warn_of_slips
from scrcox._design.goal import Goal
from scrcox._design.limits import Limits, best_within
from scrcox._design.power_space import TX_POWER, PowerSpace
from scrcox._design.simulated_goal import SimulatedGoal, goal_of
from scrcox._engines.case import Mixture
from scrcox._flight.airframe import Airframe, checked_frame, wind_slips
from scrcox._flight.geometry import Network, geometry_of
from scrcox._flight.lap import check_wind
from scrcox._networks.rings import WIDEST_PATROL_KM, Rings
from scrcox._radio.link import PAPER_LINK, Link

FREE_FIELDS = (
    "anchors_per_km2",
    "radius_km",
    "altitude_km",
    "platforms_per_ring",
    "platforms_per_km",
)


@dataclasses.dataclass(frozen=True)
class Design:
    """The result of `least_power`.

    Attributes
    ----------
    network : PoissonRings or BinomialRings
        The network with the best value in each field of the bounds.
    speed_m_s : float
        The best airspeed on its rings.
    power_w_per_km2 : float
        Anchors per km², times platforms on a ring, times one platform's power.
    coverage : float
        The network's exact coverage, which is at least the target. After a search with `trials`,
        it is that of a fresh run, and so can be a little under.
    active_bounds : tuple of str
        The fields that rest on one of their bounds, so that wider bounds might do better.
    link : Link
        The link, with the best ``tx_power_dbm`` if that was in the bounds.
    standard_error : float or None
        That of `coverage`, if it was simulated.

    Examples
    --------
    >>> frame = sc.Airframe(
    ...     mass_kg=349.7, wing_area_m2=60, aspect_ratio=30, zero_lift_drag=0.0108116,
    ...     span_efficiency=0.98, propulsive_efficiency=0.928083, max_lift_coefficient=1.4,
    ...     payload_power_w=250,
    ... )
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
    >>> link, bounds = sc.Link(min_elevation_deg=5), {"anchors_per_km2": (1e-7, 1e-3)}
    >>> design = sc.least_power(network, -10, frame, link, coverage=0.5, bounds=bounds)
    >>> round(design.coverage, 3), round(design.speed_m_s, 1), design.active_bounds
    (0.5, 30.3, ())
    """

    network: Rings
    speed_m_s: float
    power_w_per_km2: float
    coverage: float
    active_bounds: tuple[str, ...]
    link: Link | None = dataclasses.field(default=None, repr=False)
    standard_error: float | None = None


def _check_fields(goal: Goal, frame: Airframe) -> None:
    """Refuse bounds on a field that costs no power."""
    allowed = [name for name in FREE_FIELDS if name in field_names(goal.models["network"])]
    for name, axis in goal.axes.items():
        if axis.route == TX_POWER and frame.amplifier_efficiency is None:
            raise ValueError(
                f"bounds must hold only {', '.join(allowed)}, got {name}; flight power does not "
                "depend on it unless the frame has an amplifier_efficiency, so set that, such as "
                "0.3, or find its least value with required"
            )
        if axis.route != TX_POWER and name not in allowed:
            allowed += ["tx_power_dbm"] * (frame.amplifier_efficiency is not None)
            raise ValueError(
                f"bounds must hold only {', '.join(allowed)}, got {name}; flight power does not "
                "depend on it, so find its least value with required"
            )


def least_power(
    network: Network,
    threshold_db: float,
    frame: Airframe,
    link: Link = PAPER_LINK,
    *,
    coverage: float,
    bounds: Mapping[str, ArrayLike],
    wind_m_s: float = 0,
    threads: int | None = None,
    latitude_deg: float | None = None,
    max_handovers_per_hour: float | None = None,
    progress: bool | None = None,
    trials: int | None = None,
    rng: Rng = 0,
) -> Design:
    """Find the network that reaches a coverage on the fewest watts per km².

    Each ring is flown at its best airspeed, and rings that cannot be flown are left out. The search
    scans a grid over all the bounds, and then refines each of its best basins.

    A wider ring always costs a little less to fly, so the radius often ends on its upper bound.
    Keep that bound near 10 km. A ring lies in its anchor's plane, so one of 100 km flies 0.8 km
    above ``altitude_km``, and gains coverage from a height for which no power is charged.

    Parameters
    ----------
    network : PoissonRings or BinomialRings
        Its fields stay fixed, but for those in `bounds`.
    threshold_db : float
        One SINR threshold.
    frame : Airframe
        What every platform is. With an ``amplifier_efficiency``, the radio's power counts too.
    link : Link
        The default is the paper's, which has no horizon.
    coverage : float
        The target, above 0 and below 1.
    bounds : dict
        The least and the greatest value of any of ``anchors_per_km2``, ``radius_km``,
        ``altitude_km``, and ``platforms_per_ring`` or ``platforms_per_km``. If the frame has an
        ``amplifier_efficiency``, they may hold ``tx_power_dbm`` too.
    wind_m_s : float
        A steady wind, which is the same at every altitude.
    threads : int, optional
        How many threads to use; `build_info` has the default.
    latitude_deg : float, optional
        Allow only what the frame's ``solar`` can sustain here on the worst day of the year.
    max_handovers_per_hour : float, optional
        Allow only networks with at most this ``per_hour`` from `handovers`, at their airspeed. In
        a wind a lap takes longer, so the true rate is lower.
    progress : bool, optional
        Whether to show progress. By default a long search does, on a terminal or in a notebook.
    trials : int, optional
        If given, search on simulated coverage, with this many trials in each run. That takes every
        model that `simulate` does. The result then meets the target to within a run's standard
        error, which is 0.001 at 100,000 trials and a coverage of 0.9.
    rng : int, SeedSequence, Generator or None
        The seed of those runs. With None, a new one.

    Returns
    -------
    Design
        With ``network``, ``speed_m_s``, ``power_w_per_km2``, ``coverage``, ``active_bounds``,
        ``link`` and ``standard_error``.

    Raises
    ------
    ValueError
        If no ring in the bounds can be flown, or if none that can reaches the target. The message
        then gives the best coverage, and where it lies. If it is a limit that stands in the way,
        the message gives the fewest handovers, or the day that fails and the watts that it lacks.

    Examples
    --------
    >>> frame = sc.Airframe(
    ...     mass_kg=349.7, wing_area_m2=60, aspect_ratio=30, zero_lift_drag=0.0108116,
    ...     span_efficiency=0.98, propulsive_efficiency=0.928083, max_lift_coefficient=1.4,
    ...     payload_power_w=250,
    ... )
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=1)
    >>> link = sc.Link(min_elevation_deg=5, serving_gain_db=15)
    >>> bounds = {"anchors_per_km2": (1e-7, 1e-3), "altitude_km": (15, 25)}
    >>> best = sc.least_power(network, -5, frame, link, coverage=0.9, bounds=bounds)
    >>> round(best.power_w_per_km2, 3), round(best.network.altitude_km)
    (0.055, 23)
    """
    if not isinstance(network, Rings):
        if not isinstance(network, Mixture):
            geometry_of(network)
        raise ValueError(
            "least_power needs a network with a patrol radius, PoissonRings or BinomialRings, "
            f"got {type(network).__name__}; use required"
        )
    checked_frame(frame)
    check_wind(wind := real("wind_m_s", wind_m_s, 0))
    goal = goal_of(network, threshold_db, link, coverage, bounds, threads, trials=trials, rng=rng)
    _check_fields(goal, frame)
    limits = Limits.checked(goal, frame, latitude_deg, max_handovers_per_hour)
    frame.carrying(link)  # for its warnings
    space = PowerSpace(goal, frame, wind, limits.most_w)
    warn_of_slips(wind_slips(wind))
    if radii := goal.axes.get("radius_km"):
        because = "wider than any patrol"
        warn_of_slips(
            metres_for_km("bounds['radius_km'][1]", radii.high, WIDEST_PATROL_KM, because)
        )
    with goal.tried.shown(progress):
        best = best_within(space, frame, limits)
    check = goal.checked(best) if isinstance(goal, SimulatedGoal) else None
    return Design(
        **goal.changed(best),
        speed_m_s=space.speed_m_s(best),
        power_w_per_km2=space.power_w_per_km2(best),
        coverage=goal.coverage(best) if check is None else check.coverage,
        standard_error=None if check is None else check.standard_error,
        active_bounds=tuple(
            name
            for name, axis in goal.axes.items()
            # The search places a field to about this share of its value.
            if any(math.isclose(best[name], end, rel_tol=1e-6) for end in (axis.low, axis.high))
        ),
    )
