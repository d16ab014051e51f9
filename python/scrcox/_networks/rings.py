"""The network models, in the user's units."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Iterator
from typing import Literal

from numpy.typing import ArrayLike

from scrcox._base.checks import Values, choice, whole
from scrcox._base.slips import Slip, metres_for_km, warn_of_slips
from scrcox._engines import distances, serving
from scrcox._engines.distances import DistanceLaw
from scrcox._flight.geometry import (
    EARTH_RADIUS_KM,
    MOST_KM,
    MOST_PER_RING,
    Geometry,
)
from scrcox._networks.common import OnASphere, density_slips

# A platform at 20 km sets 500 km away, and the paper's widest rings are twice that.
WIDEST_PATROL_KM = 1000
SPACINGS = ("random", "even")


class _Circles(OnASphere):
    """What rings and orbits share."""

    @property
    def mean_platforms_per_ring(self) -> float:
        """The mean number of platforms on one ring or orbit."""
        return self._describe().per_ring

    @property
    def nearest_ring(self) -> DistanceLaw:
        """The law of the distance to the nearest point of any ring or orbit (Lemma 3)."""
        return distances.NearestRing(self._describe())


class Rings(_Circles):
    """Patrol rings about Poisson anchors."""

    anchors_per_km2: float
    radius_km: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("anchors_per_km2", 0, 1e6)
        self._check("radius_km", 0, MOST_KM)

    def _highest_km(self) -> float:
        # Nothing flies a ring in space. Rings of no radius can stand for satellites in low orbit.
        return 100 if self.radius_km > 0 else 2000

    def _slips(self) -> Iterator[Slip]:
        yield from super()._slips()
        yield from metres_for_km(
            "radius_km", self.radius_km, WIDEST_PATROL_KM, "wider than any patrol"
        )
        yield from density_slips(
            "anchors_per_km2", self.anchors_per_km2, self.altitude_km, self.earth_radius_km
        )

    @property
    @abc.abstractmethod
    def _population(self) -> tuple[float, bool]:
        """The mean number of platforms on a ring, and whether the number is Poisson."""

    def _describe(self) -> Geometry:
        centre, radius = self.earth_radius_km + self.altitude_km, self.radius_km
        rings = 4 * math.pi * self.anchors_per_km2 * centre**2
        # A ring lies in its anchor's tangent plane, and so a little higher.
        height = self.altitude_km + radius**2 / (math.hypot(centre, radius) + centre)
        angle = math.atan2(radius, centre)
        return Geometry(
            self.earth_radius_km, height, angle, rings, *self._population, self.altitude_km
        )

    @property
    def nearest_anchor(self) -> DistanceLaw:
        """The law of the distance to the nearest anchor (Lemma 1)."""
        rings = self._describe().rings
        return distances.NearestAnchor(
            Geometry(self.earth_radius_km, self.altitude_km, 0, rings, 1, poisson=False)
        )

    def ring_distance_km(self, angle_rad: ArrayLike) -> Values:
        """Return the least distance to a ring whose anchor is at this central angle (Lemma 2)."""
        return serving.ring_distance_km(self._describe(), angle_rad)

    def arc_length_km(self, angle_rad: ArrayLike, distance_km: ArrayLike) -> Values:
        """Return how much of a ring, with its anchor at this angle, is within this distance."""
        return serving.arc_length_km(self._describe(), angle_rad, distance_km)

    def serving_joint_cdf(
        self, distance_km: ArrayLike, angle_rad: ArrayLike, *, threads: int | None = None
    ) -> Values:
        """Return P(the nearest platform is within this distance, and its anchor this angle).

        This is the law that Theorem 4 is after. `scrcox.paper.joint_cdf_as_printed` is the
        theorem as it stands.
        """
        return serving.joint_cdf(self._describe(), distance_km, angle_rad, threads)

    def serving_joint_pdf(
        self, distance_km: ArrayLike, angle_rad: ArrayLike, *, threads: int | None = None
    ) -> Values:
        """Return the density of `serving_joint_cdf`, per km and radian; 0 where no ring can be."""
        return serving.joint_pdf(self._describe(), distance_km, angle_rad, threads)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PoissonRings(Rings):
    """Rings with a Poisson number of platforms each: the paper's SCR-PCP.

    Parameters
    ----------
    anchors_per_km2 : float
        λ, the density of ring centres on the sphere at the platforms' altitude.
    radius_km : float
        a, the radius of each ring.
    platforms_per_km : float
        ν, the density of platforms along a ring. A ring holds 2πaν on average.
    altitude_km : float
        H, the altitude of the anchors.
    earth_radius_km : float
        R.
    """

    anchors_per_km2: float
    radius_km: float
    platforms_per_km: float
    altitude_km: float = 20.0
    earth_radius_km: float = EARTH_RADIUS_KM

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("platforms_per_km", 0, 1e15)
        if self._population[0] > MOST_PER_RING:
            raise ValueError(
                f"platforms_per_km and radius_km must give at most {MOST_PER_RING:,} platforms on "
                f"a ring, got {self._population[0]:.3g}"
            )
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        yield from super()._slips()
        if self.platforms_per_km > 1:  # the paper's densest rings have one platform a km
            reason = (
                f"puts {self._population[0]:.3g} platforms on a ring, under 1 km apart; "
                "if that is a count, use BinomialRings and its platforms_per_ring"
            )
            yield Slip("platforms_per_km", self.platforms_per_km, reason)

    @property
    def _population(self) -> tuple[float, bool]:
        return 2 * math.pi * self.radius_km * self.platforms_per_km, True


@dataclasses.dataclass(frozen=True, kw_only=True)
class BinomialRings(Rings):
    """Rings with a fixed number of platforms each. Placed at random, it is the paper's SCR-BCP.

    Parameters
    ----------
    anchors_per_km2 : float
        λ, the density of ring centres on the sphere at the platforms' altitude.
    radius_km : float
        a, the radius of each ring. At 0 a ring's platforms coincide.
    platforms_per_ring : int
        n, the number of platforms on every ring.
    altitude_km : float
        H, the altitude of the anchors.
    earth_radius_km : float
        R.
    spacing : {"random", "even"}
        Whether a ring's platforms are independent, as in the paper, or evenly spaced, as an
        operator flies them. Even spacing is exact on a plain link, and simulated on any.
    """

    anchors_per_km2: float
    radius_km: float
    platforms_per_ring: int
    altitude_km: float = 20.0
    earth_radius_km: float = EARTH_RADIUS_KM
    spacing: Literal["random", "even"] = "random"

    def __post_init__(self) -> None:
        super().__post_init__()
        count = whole("platforms_per_ring", self.platforms_per_ring, 0, MOST_PER_RING)
        self._set("platforms_per_ring", count)
        self._set("spacing", choice("spacing", self.spacing, SPACINGS))
        warn_of_slips(self._slips())

    @property
    def _population(self) -> tuple[float, bool]:
        # The core takes a fixed count to be at least 1, and none is a Poisson count of mean 0.
        return float(self.platforms_per_ring), self.platforms_per_ring == 0

    def _describe(self) -> Geometry:
        geometry = super()._describe()
        # One platform, or several at one point, have no spacing.
        if self.spacing == "even" and self.platforms_per_ring > 1 and geometry.ring_angle > 0:
            return geometry._replace(even=True)
        return geometry


@dataclasses.dataclass(frozen=True, kw_only=True)
class PoissonOrbits(_Circles):
    """Satellites on random great circles: the Cox model of Choi and Baccelli (arXiv:2212.03549).

    Parameters
    ----------
    mean_orbits : float
        The mean of the Poisson number of orbits.
    mean_platforms_per_orbit : float
        The mean of the Poisson number of satellites on each.
    altitude_km : float
        The altitude of the orbits.
    earth_radius_km : float
        R.
    """

    mean_orbits: float
    mean_platforms_per_orbit: float
    altitude_km: float
    earth_radius_km: float = EARTH_RADIUS_KM

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("mean_orbits", 0, 1e12)
        self._check("mean_platforms_per_orbit", 0, MOST_PER_RING)
        warn_of_slips(self._slips())

    def _describe(self) -> Geometry:
        return Geometry(
            self.earth_radius_km,
            self.altitude_km,
            math.pi / 2,
            self.mean_orbits,
            self.mean_platforms_per_orbit,
            poisson=True,
        )
