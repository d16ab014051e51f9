"""Concrete rings in Earth-centred axes: where they are, and how their platforms move."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox._base.checks import Floats, real, reals, shown
from scrcox._flight.aircraft import MOST_SPEED
from scrcox._flight.geometry import MOST_KM

MOST_POINTS = 2 * 10**7


def coordinates(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> dict[str, Floats]:
    """Check places on the ground, and name them for `broadcast`."""
    return {
        "latitude_deg": reals("latitude_deg", latitude_deg, -90, 90),
        "longitude_deg": reals("longitude_deg", longitude_deg, -360, 360),
    }


def counts(name: str, value: ArrayLike, most: int) -> NDArray[np.int64]:
    """Check an array of whole numbers from 0 to `most`, and copy it."""
    numbers = reals(name, value, 0, most)
    for fraction in numbers[numbers != np.floor(numbers)][:1]:
        raise ValueError(f"{name} must be a whole number, got {shown(fraction)}")
    return numbers.astype(np.int64)


def lengths(points: Floats) -> Floats:
    """Return the length of each row."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", points, points)))


def points_above_ground(name: str, value: ArrayLike, earth_radius: float) -> Floats:
    """Check an array of Earth-centred points, and copy it."""
    points = np.array(reals(name, value, -10 * MOST_KM, 10 * MOST_KM), order="C")
    points = points.reshape(0, 3) if points.shape == (0,) else points  # as a list holds no points
    if points.ndim != 2 or points.shape[1] != 3:
        raise ValueError(f"{name} must have shape (n, 3), got {points.shape}")
    lowest = float(lengths(points).min(initial=np.inf))
    if lowest <= earth_radius:
        raise ValueError(
            f"{name} must be above the ground, more than earth_radius_km={shown(earth_radius)} "
            f"from the centre, got a point at {shown(lowest)}"
        )
    return points


def local_axes(latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the unit vectors east, north and up. At a pole, north continues the meridian."""
    lat, lon = np.radians(latitude_deg), np.radians(longitude_deg)
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return east, np.cross(up, east), up


def degrees_of(points: Floats) -> tuple[Floats, Floats]:
    """Return the latitude and longitude of Earth-centred points."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


class Flight(NamedTuple):
    """At time t a platform is at centre + cos(rate t) start + sin(rate t) ahead."""

    centre: Floats
    start: Floats
    ahead: Floats
    rate: Floats


def flight(anchors: Floats, positions: Floats, ring: NDArray[np.int64], speed_m_s: float) -> Flight:
    """Turn each platform clockwise about its anchor's vertical."""
    speed = real("speed_m_s", speed_m_s, 0, MOST_SPEED) / 1e3
    axis = (anchors / lengths(anchors)[:, None])[ring]
    centre = np.einsum("ij,ij->i", positions, axis)[:, None] * axis
    start = positions - centre
    radius = lengths(start)
    # Platforms of a ring share one rate, so that rounding cannot make them drift apart.
    widest = np.zeros(len(anchors))
    np.maximum.at(widest, ring, radius)
    rounding = 1e-13 * lengths(positions)
    radius = np.where(widest[ring] - radius <= rounding, widest[ring], radius)
    rate = np.divide(speed, radius, out=np.zeros_like(radius), where=radius > rounding)
    return Flight(centre, start, np.cross(start, axis), rate)


def headings(anchors: Floats, positions: Floats, ring: NDArray[np.int64]) -> Floats:
    """Return each platform's direction of flight, in radians clockwise from north.

    One that hovers faces north. `positions` may have further axes in front, for several moments.
    """
    course = np.cross(positions, (anchors / lengths(anchors)[:, None])[ring])
    east, north, _ = local_axes(*degrees_of(positions))
    eastward, northward = np.sum(course * east, axis=-1), np.sum(course * north, axis=-1)
    flies = np.hypot(eastward, northward) > 1e-13 * np.linalg.norm(positions, axis=-1)
    return np.where(flies, np.arctan2(eastward, northward), 0)
