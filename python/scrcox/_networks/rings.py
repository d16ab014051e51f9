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
        """The mean number of platforms on one ring or orbit.

        Examples
        --------
        >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
        >>> round(network.mean_platforms_per_ring, 3)
        0.188
        """
        return self._describe().per_ring

    @property
    def nearest_ring(self) -> DistanceLaw:
        """The `DistanceLaw` of the nearest point of any ring or orbit, even an empty one.

        References
        ----------
        Shah and Alouini, arXiv:2606.06307, Lemma 3.

        Examples
        --------
        >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
        >>> round(network.nearest_ring.mean())
        497
        """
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
        """The `DistanceLaw` of the nearest anchor, which is the centre of a ring.

        References
        ----------
        Shah and Alouini, arXiv:2606.06307, Lemma 1.

        Examples
        --------
        >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
        >>> round(network.nearest_anchor.mean())
        500
        """
        rings = self._describe().rings
        return distances.NearestAnchor(
            Geometry(self.earth_radius_km, self.altitude_km, 0, rings, 1, poisson=False)
        )

    def ring_distance_km(self, angle_rad: ArrayLike) -> Values:
        """Return the distance from the user to the nearest point of one ring.

        Parameters
        ----------
        angle_rad : float or array
            The angle at the Earth's centre between the user and the ring's anchor, from 0 to π.

        Returns
        -------
        float or array
            In km.

        References
        ----------
        Shah and Alouini, arXiv:2606.06307, Lemma 2.

        Examples
        --------
        >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
        >>> round(network.ring_distance_km(0.01), 1)
        64.0
        """
        return serving.ring_distance_km(self._describe(), angle_rad)

    def arc_length_km(self, angle_rad: ArrayLike, distance_km: ArrayLike) -> Values:
        """Return how much of one ring is within a distance of the user.

        Parameters
        ----------
        angle_rad : float or array
            The angle at the Earth's centre between the user and the ring's anchor, from 0 to π.
        distance_km : float or array
            The straight-line distance from the user.

        Returns
        -------
        float or array
            In km, from 0 to the ring's circumference.

        References
        ----------
        Shah and Alouini, arXiv:2606.06307, where Theorems 2 and 3 use it.

        Examples
        --------
        >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
        >>> network.arc_length_km(0.01, [60, 67, 80]).round(1)
        array([ 0. ,  9.6, 18.8])
        """
        return serving.arc_length_km(self._describe(), angle_rad, distance_km)

    def serving_joint_cdf(
        self, distance_km: ArrayLike, angle_rad: ArrayLike, *, threads: int | None = None
    ) -> Values:
        """Return the joint CDF of the distance to the nearest platform and its anchor's angle.

        Parameters
        ----------
        distance_km : float or array
            The greatest distance from the user to the nearest platform.
        angle_rad : float or array
            The greatest angle, at the Earth's centre, between the user and that platform's anchor.
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        float or array
            A probability for each pair.

        References
        ----------
        Shah and Alouini, arXiv:2606.06307. This is the law that Theorem 4 is after, and
        `scrcox.paper.joint_cdf_as_printed` is the theorem as it stands.

        Examples
        --------
        >>> wide = sc.BinomialRings(anchors_per_km2=1e-6, radius_km=400, platforms_per_ring=5)
        >>> round(wide.serving_joint_cdf(600, 0.06), 3)
        0.255
        """
        return serving.joint_cdf(self._describe(), distance_km, angle_rad, threads)

    def serving_joint_pdf(
        self, distance_km: ArrayLike, angle_rad: ArrayLike, *, threads: int | None = None
    ) -> Values:
        """Return the density of `serving_joint_cdf`.

        Parameters
        ----------
        distance_km, angle_rad, threads
            As in `serving_joint_cdf`.

        Returns
        -------
        float or array
            The probability per km and radian. It is 0 where no ring can be.

        Examples
        --------
        >>> wide = sc.BinomialRings(anchors_per_km2=1e-6, radius_km=400, platforms_per_ring=5)
        >>> round(wide.serving_joint_pdf(300, 0.06), 4)
        0.0086
        """
        return serving.joint_pdf(self._describe(), distance_km, angle_rad, threads)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PoissonRings(Rings):
    """Patrol rings about random anchors, with a Poisson number of platforms on each.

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
        R, the radius of the sphere on which the users stand.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, where it is the SCR-PCP model.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> round(network.mean_platforms), round(sc.coverage(network, -15), 3)
    (97, 0.872)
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
    """Patrol rings about random anchors, with the same number of platforms on each.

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
        R, the radius of the sphere on which the users stand.
    spacing : {"random", "even"}
        Whether a ring's platforms are independent, as in the paper, or evenly spaced, as an
        operator flies them. Even spacing is exact on a plain link, and simulated on any.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, where it is the SCR-BCP model, with random spacing.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_ring=1)
    >>> round(network.mean_platforms), round(sc.coverage(network, -15), 3)
    (513, 0.842)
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
    """Satellites on random great circles, with a Poisson number on each.

    Parameters
    ----------
    mean_orbits : float
        The mean of the Poisson number of orbits.
    mean_platforms_per_orbit : float
        The mean of the Poisson number of satellites on each.
    altitude_km : float
        The altitude of the orbits.
    earth_radius_km : float
        R, the radius of the sphere on which the users stand.

    References
    ----------
    The Cox model of Choi and Baccelli, arXiv:2212.03549.

    Examples
    --------
    >>> orbits = sc.PoissonOrbits(mean_orbits=30, mean_platforms_per_orbit=30, altitude_km=500)
    >>> round(sc.coverage(orbits, -10, sc.Link(min_elevation_deg=0)), 3)
    0.543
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
