"""Coverage per watt."""

from __future__ import annotations

from numpy.typing import ArrayLike

from scrcox._base.checks import Values, instance
from scrcox._engines.case import Mixture, case_of
from scrcox._engines.exact import DEFAULT_TOL, curve, require_exact
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.airframe import Airframe
from scrcox._flight.geometry import Network, geometry_of
from scrcox._radio.link import PAPER_LINK, Link

SIMULATED_EFFICIENCY = "use sweep with quantity='energy_efficiency', exact=False and trials"


def patrol_radius_km(network: object, aircraft: object, caller: str) -> float:
    """Check a network that an aircraft is to fly, and return its radius."""
    if not isinstance(network, Mixture):
        geometry_of(network)
    radius: float | None = getattr(network, "radius_km", None)
    if radius is None:
        raise ValueError(
            f"{caller} needs a network with a patrol radius, PoissonRings or BinomialRings, "
            f"got {type(network).__name__}; with no turn to pay for, use coverage"
        )
    if isinstance(aircraft, Airframe):
        raise TypeError(
            "aircraft must be an Aircraft, got an Airframe; choose its airspeed with "
            "frame.aircraft(speed_m_s, altitude_km=...), or use least_power"
        )
    instance("aircraft", aircraft, Aircraft, "an Aircraft")
    return radius


def energy_efficiency(
    network: Network,
    threshold_db: ArrayLike,
    aircraft: Aircraft,
    link: Link = PAPER_LINK,
    *,
    threads: int | None = None,
) -> Values:
    """Return coverage over the power that one platform needs to fly its ring.

    Parameters
    ----------
    network : PoissonRings or BinomialRings
        The platforms. Its radius sets how tight their turn is.
    aircraft : Aircraft
        What a turn costs.
    threshold_db, link, threads
        As in `coverage`.

    Returns
    -------
    float or array
        In 1/W, and shaped like `threshold_db`.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, where it is the coverage energy efficiency.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> round(sc.energy_efficiency(network, -15, sc.Aircraft(speed_m_s=20, level_power_w=2)), 3)
    0.436
    """
    radius = patrol_radius_km(network, aircraft, "energy_efficiency")
    require_exact(case_of(network, link), SIMULATED_EFFICIENCY)
    return curve(network, threshold_db, link, DEFAULT_TOL, threads)[0] / aircraft.power_w(radius)
