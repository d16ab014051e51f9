"""Rings as a planner lists them: a place, a radius, a count and an altitude for each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox._base.checks import Floats, broadcast, by_name, reals, shown
from scrcox._base.slips import warn_of_slip
from scrcox._flight import positions
from scrcox._flight.geometry import LEAST_KM, MOST_KM, MOST_PER_RING

# Patrols are a few km wide, and the widest that are studied are a few hundred.
_WIDEST_LIKELY_KM = 500
# Low orbits end here. Above it, nearly all that serves the ground is geostationary.
_HIGHEST_LIKELY_KM = 2000
_GEOSTATIONARY_KM = (35_500, 36_100)

RING_FIELDS = ("radius_km", "platforms_per_ring", "altitude_km")  # all that a real site needs


class RingSites(NamedTuple):
    """One value of each field for each ring."""

    latitude_deg: Floats
    longitude_deg: Floats
    radius_km: Floats
    platforms_per_ring: NDArray[np.int64]
    altitude_km: Floats


def checked_sites(
    latitude_deg: ArrayLike,
    longitude_deg: ArrayLike,
    radius_km: ArrayLike,
    platforms_per_ring: ArrayLike,
    altitude_km: ArrayLike,
) -> RingSites:
    """Check values that are given once or for each site, and copy them."""
    latitude_deg, longitude_deg, radius_km, platforms_per_ring, altitude_km = by_name(
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        radius_km=radius_km,
        platforms_per_ring=platforms_per_ring,
        altitude_km=altitude_km,
    )
    sites: dict[str, Any] = positions.coordinates(latitude_deg, longitude_deg) | {
        "radius_km": reals("radius_km", radius_km, 0, MOST_KM),
        "platforms_per_ring": positions.counts(
            "platforms_per_ring", platforms_per_ring, MOST_PER_RING
        ),
        "altitude_km": reals("altitude_km", altitude_km, LEAST_KM, MOST_KM),
    }
    for name, values in sites.items():
        if values.ndim > 1:
            raise ValueError(f"{name} must be one value or one for each site, got {values.shape}")
    columns: list[Any] = [np.atleast_1d(values) for values in broadcast(**sites)]
    count = RingSites(*columns).platforms_per_ring
    if max(count.sum(), len(count)) > positions.MOST_POINTS:
        raise ValueError(
            f"a constellation holds at most {positions.MOST_POINTS:,} sites and platforms, got "
            f"{len(count):,} sites whose platforms_per_ring add up to {count.sum():,.0f}"
        )
    return RingSites(*(values.copy() for values in columns))


def warn_of_metres(sites: RingSites) -> None:
    """Warn of a radius or an altitude that would be ordinary in metres."""
    radius, altitude = sites.radius_km, sites.altitude_km
    stationary = (altitude >= _GEOSTATIONARY_KM[0]) & (altitude <= _GEOSTATIONARY_KM[1])
    for name, doubtful, why in [
        ("radius_km", radius[radius > _WIDEST_LIKELY_KM], "is far wider than any patrol"),
        (
            "altitude_km",
            altitude[(altitude > _HIGHEST_LIKELY_KM) & ~stationary],
            "is above every low orbit",
        ),
    ]:
        for value in doubtful[:1]:
            warn_of_slip(
                f"{name}={shown(value)} {why}; if that is in metres, "
                f"give {name}={shown(value / 1000)}"
            )


def lay_out(sites: RingSites, earth_radius: float) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """Return the anchors, positions and ring indices of evenly spaced platforms."""
    latitude, longitude, radius, count, altitude = sites
    east, north, up = positions.local_axes(latitude, longitude)
    anchors = (earth_radius + altitude)[:, None] * up
    ring = np.repeat(np.arange(len(count), dtype=np.int64), count.astype(np.intp))
    place = np.arange(len(ring)) - (np.cumsum(count) - count)[ring]
    bearing = (2 * np.pi * place / count[ring])[:, None]
    offsets = radius[ring, None] * (np.cos(bearing) * north[ring] + np.sin(bearing) * east[ring])
    return anchors, anchors[ring] + offsets, ring


def measured_sites(
    anchors: Floats, platforms: Floats, ring: NDArray[np.int64], earth_radius: float
) -> RingSites:
    """Work back from positions to sites. A ring with no platforms has radius 0."""
    radius = np.zeros(len(anchors))
    np.maximum.at(radius, ring, positions.lengths(platforms - anchors[ring]))
    latitude, longitude = positions.degrees_of(anchors)
    # Rounding at about a micrometre undoes the arithmetic's own, so 3 km comes back as 3.
    return RingSites(
        latitude.round(11) + 0.0,
        longitude.round(11) + 0.0,
        radius.round(9),
        np.bincount(ring, minlength=len(anchors)).astype(np.int64),
        (positions.lengths(anchors) - earth_radius).round(9),
    )
