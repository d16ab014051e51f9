"""The network models, in the user's units."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Iterator
from typing import cast

from numpy.typing import ArrayLike

from scrcox._base.checks import Values, whole
from scrcox._base.seeds import Rng
from scrcox._base.slips import Slip, metres_for_km, warn_of_slips
from scrcox._engines import distances, serving
from scrcox._engines.distances import DistanceLaw
from scrcox._flight.geometry import (
    EARTH_RADIUS_KM,
    LEAST_KM,
    MOST_KM,
    MOST_PER_RING,
    Geometry,
    Network,
)
from scrcox._networks.constellation import Constellation, sample_constellation

# A platform at 20 km sets 500 km away, and the paper's widest rings are twice that.
WIDEST_PATROL_KM = 1000
HIGHEST_ORBIT_KM = 50_000  # geostationary orbit is at 35,786 km


def density_slips(
    field: str, density: float, altitude_km: float, earth_km: float
) -> Iterator[Slip]:
    """Find a count given for a density, or a density per square metre."""
    area = 4 * math.pi * (earth_km + altitude_km) ** 2
    # Masts can stand 3 km apart or closer, but platforms that are kilometres high do not.
    if density >= 0.1 and altitude_km >= 1:
        reason = (
            f"gives {density * area:.2g} over the Earth; it is a density, so if that is a count, "
            "divide it by the area in km² that it is spread over"
        )
        yield Slip(field, density, reason)
    elif 0 < density * area < 0.01:  # such a network is empty 99 times in 100
        reason = f"leaves the Earth almost surely empty; if that is per m², use {density * 1e6:g}"
        yield Slip(field, density, reason)


class _Circles(Network):
    """What rings and orbits share. Each model declares the fields itself, to set their order."""

    altitude_km: float
    earth_radius_km: float

    def __post_init__(self) -> None:
        self._check("altitude_km", LEAST_KM, MOST_KM)
        self._check("earth_radius_km", LEAST_KM, MOST_KM)

    def _slips(self) -> Iterator[Slip]:
        if 6.3e6 < self.earth_radius_km < 6.4e6:
            yield from metres_for_km("earth_radius_km", self.earth_radius_km, 0, "not the Earth's")

    @property
    def mean_platforms(self) -> float:
        """The mean number of platforms over the whole Earth."""
        return self._describe().rings * self._describe().per_ring

    @property
    def mean_platforms_per_ring(self) -> float:
        """The mean number of platforms on one ring or orbit."""
        return self._describe().per_ring

    @property
    def nearest_ring(self) -> DistanceLaw:
        """The law of the distance to the nearest point of any ring or orbit (Lemma 3)."""
        return distances.NearestRing(self._describe())

    @property
    def nearest_platform(self) -> DistanceLaw:
        """The law of the distance to the nearest platform, seen or not (Theorems 2 and 3)."""
        return distances.NearestPlatform(self._describe())

    def visibility_probability(
        self, min_elevation_deg: ArrayLike | None = 0, *, threads: int | None = None
    ) -> Values:
        """Return the chance that a user has a platform at or above this elevation."""
        return distances.visibility_probability(self._describe(), min_elevation_deg, threads)

    def sample(self, rng: Rng = None) -> Constellation:
        """Draw one constellation over the whole Earth. An orbit's anchor is its pole."""
        return sample_constellation(self._describe(), self.earth_radius_km + self.altitude_km, rng)


class Rings(_Circles):
    """Patrol rings about Poisson anchors."""

    anchors_per_km2: float
    radius_km: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("anchors_per_km2", 0, 1e6)
        self._check("radius_km", 0, MOST_KM)

    def _slips(self) -> Iterator[Slip]:
        yield from super()._slips()
        if self.radius_km > 0:  # nothing flies a ring in space, which begins at 100 km
            yield from metres_for_km("altitude_km", self.altitude_km, 100, "above the atmosphere")
        else:  # rings of no radius can stand for satellites in low orbit
            yield from metres_for_km("altitude_km", self.altitude_km, 2000, "above low orbit")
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
        return distances.NearestAnchor(cast("Geometry", self._describe().anchors))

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
    """Rings with a fixed number of platforms each, placed at random: the paper's SCR-BCP.

    Parameters
    ----------
    anchors_per_km2 : float
        λ, the density of ring centres on the sphere at the platforms' altitude.
    radius_km : float
        a, the radius of each ring. At 0 a ring's platforms coincide.
    platforms_per_ring : int
        n.
    altitude_km : float
        H, the altitude of the anchors.
    earth_radius_km : float
        R.
    """

    anchors_per_km2: float
    radius_km: float
    platforms_per_ring: int
    altitude_km: float = 20.0
    earth_radius_km: float = EARTH_RADIUS_KM

    def __post_init__(self) -> None:
        super().__post_init__()
        count = whole("platforms_per_ring", self.platforms_per_ring, 0, MOST_PER_RING)
        self._set("platforms_per_ring", count)
        warn_of_slips(self._slips())

    @property
    def _population(self) -> tuple[float, bool]:
        # The core takes a fixed count to be at least 1, and none is a Poisson count of mean 0.
        return float(self.platforms_per_ring), self.platforms_per_ring == 0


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

    def _slips(self) -> Iterator[Slip]:
        yield from super()._slips()
        yield from metres_for_km(
            "altitude_km", self.altitude_km, HIGHEST_ORBIT_KM, "far past geostationary orbit"
        )

    def _describe(self) -> Geometry:
        return Geometry(
            self.earth_radius_km,
            self.altitude_km,
            math.pi / 2,
            self.mean_orbits,
            self.mean_platforms_per_orbit,
            poisson=True,
        )
