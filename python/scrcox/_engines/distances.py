"""Laws of the distance to the nearest anchor, ring and platform."""

from __future__ import annotations

import abc
import math

import numpy as np
from numpy.typing import ArrayLike

from scrcox import _core
from scrcox._base.checks import Floats, Values, reals, thread_count, unwrapped
from scrcox._engines.case import Case
from scrcox._engines.native import core_geometry
from scrcox._flight.geometry import Geometry


class DistanceLaw(abc.ABC):
    """The law of a distance in km, with methods named as in `scipy.stats`.

    A network gives them as ``nearest_platform``, ``nearest_ring`` and ``nearest_anchor``. A network
    can be empty, so the CDF may end below 1.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, Lemmas 1 and 3 and Theorems 2 and 3.

    Examples
    --------
    >>> law = sc.PoissonShell(platforms_per_km2=1e-5, altitude_km=20).nearest_platform
    >>> round(law.cdf(200), 3), round(law.sf(200), 3), round(law.pdf(200), 5)
    (0.713, 0.287, 0.00362)
    >>> round(law.ppf(0.5)), round(law.mean())
    (150, 160)
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def __repr__(self) -> str:
        return f"<{type(self).__name__} law in km: cdf, sf, pdf, ppf, mean>"

    def _describe(self) -> Geometry:
        return self._geometry

    @abc.abstractmethod
    def _void(self, angle: Floats, threads: int) -> tuple[Floats, Floats]:
        """Return -ln P(nothing within the angle), and its derivative in the angle's haversine."""

    def _void_at(self, distance: Floats, threads: int | None) -> tuple[Floats, Floats]:
        angle = np.asarray(core_geometry(self._geometry).angle_at(distance))
        return self._void(angle, thread_count(threads))

    def cdf(self, distance_km: ArrayLike, *, threads: int | None = None) -> Values:
        """Return the chance that the nearest is within this distance.

        Parameters
        ----------
        distance_km : float or array
            The straight-line distance from the user.
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        float or array
            A probability for each distance.
        """
        exponent, _ = self._void_at(reals("distance_km", distance_km), threads)
        return unwrapped(-np.expm1(-exponent))

    def sf(self, distance_km: ArrayLike, *, threads: int | None = None) -> Values:
        """Return the chance that none is within this distance.

        Parameters
        ----------
        distance_km, threads
            As in `cdf`.

        Returns
        -------
        float or array
            One minus `cdf`, with its digits kept far into the tail.
        """
        exponent, _ = self._void_at(reals("distance_km", distance_km), threads)
        return unwrapped(np.exp(-exponent))

    def pdf(self, distance_km: ArrayLike, *, threads: int | None = None) -> Values:
        """Return the density of the distance.

        Parameters
        ----------
        distance_km, threads
            As in `cdf`.

        Returns
        -------
        float or array
            The probability per km.
        """
        geometry = self._geometry
        distance = reals("distance_km", distance_km)
        exponent, slope = self._void_at(distance, threads)
        reachable = np.clip(distance, geometry.height, geometry.farthest)
        density = np.exp(-exponent) * slope * 2 * reachable / geometry.squared_km_per_hav
        return unwrapped(np.where(distance == reachable, density, 0.0))

    def ppf(self, probability: ArrayLike, *, threads: int | None = None) -> Values:
        """Return the distance at which the CDF reaches a probability.

        Parameters
        ----------
        probability : float or array
            From 0 to 1. The median is at 0.5.
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        float or array
            In km. It is infinite if the CDF never gets that high.
        """
        chance = reals("probability", probability, 0, 1)
        team = thread_count(threads)
        most = self._whole_void()
        reached = (chance <= -math.expm1(-most)) & (chance < 1)
        distance = np.full(chance.shape, np.inf)
        exponents = np.minimum(-np.log1p(-chance[reached]), most)
        distance[reached] = self._geometry.distance(self._angle_of_void(exponents, team))
        return unwrapped(distance)

    def mean(self, *, threads: int | None = None) -> float:
        """Return the mean distance, given that there is a nearest one at all.

        Parameters
        ----------
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        float
            In km.
        """
        from scipy.integrate import tanhsinh

        geometry, team = self._geometry, thread_count(threads)
        most = self._whole_void()
        if most == 0:
            raise ValueError(
                "mean() needs a network with platforms, and this one is always empty: "
                "a density, a count or a PoissonRings radius is 0"
            )

        def beyond(angle: Floats) -> Floats:
            exponent, _ = self._void(angle, team)
            share = np.exp(-exponent) * np.expm1(np.minimum(exponent - most, 0)) / math.expm1(-most)
            growth = geometry.squared_km_per_hav * np.sin(angle) / (4 * geometry.distance(angle))
            return np.asarray(share * growth)

        stops = self._angle_of_void(np.minimum([0, 1, 8, 40], most), team)
        kinks = [geometry.ring_angle, np.pi - geometry.ring_angle]
        if geometry.even:  # past half a spacing, the arc that is near enough can hold two platforms
            half = math.asin(math.sin(geometry.ring_angle) * math.sin(math.pi / geometry.per_ring))
            kinks += [half, np.pi - half]
        ends = np.unique([*stops, *np.minimum(kinks, stops[-1])])
        floor = 1e-13 * float(geometry.distance(stops[1]))
        parts = tanhsinh(beyond, ends[:-1], ends[1:], rtol=1e-11, atol=floor, minlevel=4).integral
        return geometry.height + float(np.sum(parts))

    def _whole_void(self) -> float:
        return float(self._void(np.array(np.pi), 1)[0])

    def _angle_of_void(self, exponents: Floats, threads: int) -> Floats:
        from scipy.optimize.elementwise import find_root

        # The square root of the exponent is nearly linear in the angle.
        def excess(angle: Floats, target: Floats) -> Floats:
            return np.sqrt(self._void(angle, threads)[0]) - target

        bracket = np.zeros_like(exponents, dtype=float), np.full(len(exponents), np.pi)
        found = find_root(excess, bracket, args=(np.sqrt(exponents),), tolerances={"xrtol": 1e-14})
        return np.where(exponents > 0, found.x, 0.0)


class NearestAnchor(DistanceLaw):
    """Lemma 1."""

    def _void(self, angle: Floats, threads: int) -> tuple[Floats, Floats]:
        rings = self._geometry.rings
        return rings * np.sin(angle / 2) ** 2, np.full_like(angle, rings)


class NearestRing(DistanceLaw):
    """Lemma 3. A ring is within an angle if its anchor is within that angle of the ring angle."""

    def _void(self, angle: Floats, threads: int) -> tuple[Floats, Floats]:
        rings, gamma = self._geometry.rings, self._geometry.ring_angle
        inward, outward = np.minimum(angle, gamma), np.minimum(angle, np.pi - gamma)
        exponent = rings * np.sin(gamma + (outward - inward) / 2) * np.sin((outward + inward) / 2)
        edges = np.sin(gamma - inward) + np.where(angle < np.pi - gamma, np.sin(gamma + angle), 0)
        if gamma == 0 or rings == 0:
            return exponent, np.full_like(angle, rings)
        with np.errstate(divide="ignore"):  # the density is infinite at the least distance
            return exponent, rings * edges / np.sin(angle)


class NearestPlatform(DistanceLaw):
    """Theorems 2 and 3."""

    def _void(self, angle: Floats, threads: int) -> tuple[Floats, Floats]:
        return _platform_void(self._geometry, angle, threads)


def _platform_void(geometry: Geometry, angle: Floats, threads: int) -> tuple[Floats, Floats]:
    if geometry.fixed_rings:  # each of N platforms is beyond the angle with chance cos²(angle / 2)
        inside, outside = np.sin(angle / 2) ** 2, np.maximum(np.cos(angle / 2) ** 2, 1e-300)
        log_outside = np.where(inside < 0.5, np.log1p(-np.minimum(inside, 0.5)), np.log(outside))
        return -geometry.rings * log_outside, geometry.rings / outside
    void = _core.void_at(core_geometry(geometry), angle, threads)
    exponent, own = (void[:, column].reshape(angle.shape) for column in range(2))
    return np.where(angle > 0, exponent, 0.0), geometry.rings * own


def in_view(case: Case) -> float:
    """Return the mean number of platforms that a user sees."""
    total = 0.0
    for geometry, link, *_ in case:
        angle = math.pi
        if link.min_elevation_deg is not None:
            mask = math.radians(link.min_elevation_deg)
            angle = float(core_geometry(geometry).angle_at_elevation(mask))
        total += geometry.rings * geometry.per_ring * math.sin(angle / 2) ** 2
    return total


def reach_km(geometry: Geometry, min_elevation_deg: float | None) -> float:
    """Return the distance beyond which a platform is hidden."""
    if min_elevation_deg is None:
        return geometry.farthest
    angle = core_geometry(geometry).angle_at_elevation(math.radians(min_elevation_deg))
    return float(geometry.distance(angle))


def visibility_probability(
    geometry: Geometry, min_elevation_deg: ArrayLike | None, threads: int | None
) -> Values:
    """Return the chance of a platform at or above an elevation."""
    angle = np.array(np.pi)
    if min_elevation_deg is not None:
        elevation = np.radians(reals("min_elevation_deg", min_elevation_deg, 0, 90))
        angle = np.asarray(core_geometry(geometry).angle_at_elevation(elevation))
    exponent, _ = _platform_void(geometry, angle, thread_count(threads))
    return unwrapped(-np.expm1(-exponent))
