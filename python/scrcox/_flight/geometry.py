"""The quantities to which every network reduces."""

import dataclasses
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats, shown
from scrcox._base.earth import EARTH_RADIUS_KM as EARTH_RADIUS_KM
from scrcox._base.earth import LEAST_KM as LEAST_KM
from scrcox._base.earth import MOST_KM as MOST_KM
from scrcox._base.model import Described, description_of
from scrcox._base.registry import either, kinds_of

MOST_PER_RING = 10**6


class Geometry(NamedTuple):
    """Circles of platforms on one sphere. Lengths are in km, and angles are central angles."""

    earth_radius: float  # R
    height: float  # Z - R, where Z is the radius of the sphere the platforms lie on
    ring_angle: float  # gamma, the half-angle of a ring
    rings: float  # the mean number of rings
    per_ring: float  # the mean number of platforms on one
    poisson: bool  # whether that number is Poisson, or fixed
    anchor_altitude: float | None = None  # H, or None if the network has no anchors
    even: bool = False  # whether a ring's platforms are evenly spaced
    fixed_rings: bool = False  # whether there are exactly `rings`, each a lone platform
    shell: bool = False  # whether the rings only stand for lone platforms

    @property
    def sphere_radius(self) -> float:
        """Z."""
        return self.earth_radius + self.height

    @property
    def squared_km_per_hav(self) -> float:
        """4 R Z, the growth of the squared distance with the haversine."""
        return 4 * self.earth_radius * self.sphere_radius

    @property
    def farthest(self) -> float:
        """The distance to a platform over the antipode."""
        return self.height + 2 * self.earth_radius

    def distance(self, angle: Floats | float) -> Floats:
        """Return the distance from the user to a platform at this angle."""
        return self.distance_at_haversine(np.sin(np.divide(angle, 2)) ** 2)

    def distance_at_haversine(self, haversine: Floats) -> Floats:
        """Return the same from sin²(angle / 2)."""
        return np.sqrt(self.height**2 + self.squared_km_per_hav * haversine)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Network(Described[Geometry]):
    """The base class of the random networks, such as `PoissonRings`. Use it in type hints.

    Examples
    --------
    >>> isinstance(sc.BinomialShell(platforms=100, altitude_km=550), sc.Network)
    True
    """


def geometry_of(network: object) -> Geometry:
    """Check a `network` argument, and reduce it."""
    if not isinstance(network, Network):
        wanted = either(kind.__name__ for kind in kinds_of(Network))
        raise TypeError(f"network must be a {wanted}, got {shown(network)}")
    return description_of(network)
