"""The serving ring: its arcs, its joint law with the distance, and interference given both."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scrcox import _core
from scrcox._base.checks import (
    Floats,
    Values,
    broadcast,
    by_name,
    reals,
    shown,
    thread_count,
    unwrapped,
)
from scrcox._base.model import description_of
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._engines.case import case_of, is_mixed
from scrcox._engines.distances import reach_km
from scrcox._engines.exact import refuse_steering
from scrcox._engines.native import core_geometry, core_link
from scrcox._flight.geometry import Geometry, Network
from scrcox._radio.fading import FadingKind
from scrcox._radio.link import PAPER_LINK, Link, require_plain

_MOST_RADIANS = 3.141593  # the margin admits a single-precision pi

_Kernel = Callable[[_core.Geometry, Floats, Floats, int], Floats]


def _anchor_angles(angle_rad: ArrayLike) -> Floats:
    return np.minimum(reals("angle_rad", angle_rad, 0, _MOST_RADIANS), np.pi)


def ring_distance_km(geometry: Geometry, angle_rad: ArrayLike) -> Values:
    """Return the distance to the nearest point of a ring."""
    return unwrapped(geometry.distance(_anchor_angles(angle_rad) - geometry.ring_angle))


def arc_length_km(geometry: Geometry, angle_rad: ArrayLike, distance_km: ArrayLike) -> Values:
    """Return the length of a ring that lies within a distance."""
    angle_rad, distance_km = by_name(angle_rad=angle_rad, distance_km=distance_km)
    angle, distance = broadcast(
        angle_rad=_anchor_angles(angle_rad), distance_km=reals("distance_km", distance_km, 0)
    )
    core = core_geometry(geometry)
    radius = geometry.sphere_radius * math.sin(geometry.ring_angle)
    return unwrapped(2 * radius * core.half_arc(angle, core.angle_at(distance)))


def _at_pairs(
    kernel: _Kernel,
    geometry: Geometry,
    distance_km: ArrayLike,
    angle_rad: ArrayLike,
    threads: int | None,
) -> Floats:
    distance_km, angle_rad = by_name(distance_km=distance_km, angle_rad=angle_rad)
    distance, angle = broadcast(
        distance_km=reals("distance_km", distance_km), angle_rad=reals("angle_rad", angle_rad)
    )
    for wide in angle[np.isfinite(angle) & (angle > _MOST_RADIANS)][:1].tolist():
        reason = f"is more than π; if that is in degrees, use {math.radians(wide):.4g}"
        warn_of_slips([Slip("angle_rad", wide, reason)])
    values = kernel(
        core_geometry(geometry), distance, np.clip(angle, 0, np.pi), thread_count(threads)
    )
    return np.where((distance > geometry.height) & (angle > 0), values.reshape(angle.shape), 0.0)


def joint_cdf(
    geometry: Geometry, distance_km: ArrayLike, angle_rad: ArrayLike, threads: int | None
) -> Values:
    """Return the chance that the nearest platform is within a distance, and its anchor an angle."""
    return unwrapped(_at_pairs(_core.joint_cdf, geometry, distance_km, angle_rad, threads))


def joint_pdf(
    geometry: Geometry, distance_km: ArrayLike, angle_rad: ArrayLike, threads: int | None
) -> Values:
    """Return the density of that pair."""
    if geometry.ring_angle == 0:
        raise ValueError(
            "serving_joint_pdf needs radius_km above 0, got 0: the distance then fixes the angle, "
            "so use nearest_platform.pdf"
        )
    return unwrapped(_at_pairs(_core.joint_pdf, geometry, distance_km, angle_rad, threads))


def any_platform_cdf(
    geometry: Geometry, distance_km: ArrayLike, angle_rad: ArrayLike, threads: int | None
) -> Values:
    """Return the chance that any platform is within a distance, with its anchor within an angle."""
    exponent = _at_pairs(_core.void_cut, geometry, distance_km, angle_rad, threads)
    return unwrapped(-np.expm1(-exponent))


class Transforms(NamedTuple):
    """The result of `interference_laplace`: the mean of exp(-s I), for two interferences I.

    Attributes
    ----------
    same_ring : float or array
        For the interference from the serving platform's own ring.
    other_rings : float or array
        For that from all other rings.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> same, other = sc.interference_laplace(network, 1e4, distance_km=640, angle_rad=0.1)
    >>> round(same * other, 3)  # the transform of all the interference
    0.964
    """

    same_ring: Values
    other_rings: Values


def _require_possible(geometry: Geometry, link: Link, distance: Floats, angle: Floats) -> None:
    slack = 1e-6  # admits the pairs of sample_links, which have single precision
    nearest = geometry.distance(angle - geometry.ring_angle)
    farthest = geometry.distance(angle + geometry.ring_angle)
    wrong = (distance < nearest * (1 - slack)) | (distance > farthest * (1 + slack))
    for at in np.flatnonzero(wrong)[:1]:
        raise ValueError(
            f"distance_km must be from {nearest.flat[at]:.8g} to {farthest.flat[at]:.8g} on a ring "
            f"at angle_rad={shown(angle.flat[at])}, got {shown(distance.flat[at])}"
        )
    reach = reach_km(geometry, link.min_elevation_deg)
    if np.any(distance > reach * (1 + slack)):
        raise ValueError(
            f"distance_km must be at most {reach:.8g}, beyond which min_elevation_deg="
            f"{shown(link.min_elevation_deg)} hides a platform, got {shown(distance.max())}"
        )


def interference_laplace(
    network: Network,
    s: ArrayLike,
    link: Link = PAPER_LINK,
    *,
    distance_km: ArrayLike,
    angle_rad: ArrayLike,
    threads: int | None = None,
) -> Transforms:
    """Return the Laplace transforms of interference, given where the serving platform is.

    Interference is the sum of G_I h d^-η over the interferers: gain, times fading, times the
    distance in km to the power of minus the path-loss exponent. The arrays broadcast together.

    Parameters
    ----------
    network : PoissonRings, BinomialRings or PoissonOrbits
        The platforms.
    s : float or array
        The argument of the transforms, at least 0.
    link : Link
        A plain one, with any fading. Noise plays no part.
    distance_km : float or array
        The distance to the serving platform.
    angle_rad : float or array
        The central angle of the serving ring's anchor, or of an orbit's pole. Such a ring must have
        a point at `distance_km`.
    threads : int, optional
        How many threads to use; `build_info` has the default.

    Returns
    -------
    Transforms
        A named pair: ``same_ring`` and ``other_rings``.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, the transforms behind Theorems 5 and 6. The manual's
    model page has them as equation 6.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> transforms = sc.interference_laplace(network, 1e4, distance_km=640, angle_rad=0.1)
    >>> round(transforms.same_ring, 3), round(transforms.other_rings, 3)
    (0.999, 0.965)
    """
    case = case_of(network, link)
    refuse_steering(case)
    if is_mixed(case):
        raise ValueError("interference_laplace needs one network, got Tiers; use sample_links")
    geometry = case[0].geometry
    require_plain(link, "interference_laplace", "sample_links")
    if geometry.even or geometry.fixed_rings:
        raise ValueError(
            f"interference_laplace needs independent platforms, got {network}; use sample_links"
        )
    if description_of(link.fading).kind is FadingKind.NONE:
        raise ValueError("interference_laplace needs some fading, got NoFading(); use sample_links")
    s, distance_km, angle_rad = by_name(s=s, distance_km=distance_km, angle_rad=angle_rad)
    argument, distance, angle = broadcast(
        s=reals("s", s, 0),
        distance_km=reals("distance_km", distance_km),
        angle_rad=_anchor_angles(angle_rad),
    )
    _require_possible(geometry, link, distance, angle)
    pairs = _core.laplace(
        core_geometry(geometry), core_link(link), argument, distance, angle, thread_count(threads)
    )
    return Transforms(*(unwrapped(column.reshape(angle.shape)) for column in pairs.T))
