"""Coverage per watt."""

from __future__ import annotations

from numpy.typing import ArrayLike

from scrcox._base.checks import Values, instance
from scrcox._engines.case import Mixture
from scrcox._engines.exact import DEFAULT_TOL, curve
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.airframe import Airframe
from scrcox._flight.geometry import Network, geometry_of
from scrcox._radio.link import PAPER_LINK, Link


def patrol_radius_km(network: object, aircraft: object, caller: str) -> float:
    """Check a network that an aircraft is to fly, and return its radius."""
    if not isinstance(network, Mixture):
        geometry_of(network)
    radius: float | None = getattr(network, "radius_km", None)
    if radius is None:
        raise ValueError(
            f"{caller} needs a network with a patrol radius, PoissonRings or BinomialRings, "
            f"got {type(network).__name__}; use coverage or sweep"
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
    """Return coverage over the power of one platform on its ring, in 1/W.

    The network must have rings. Other arguments and the result are as in `coverage`.
    """
    radius = patrol_radius_km(network, aircraft, "energy_efficiency")
    return curve(network, threshold_db, link, DEFAULT_TOL, threads)[0] / aircraft.power_w(radius)
