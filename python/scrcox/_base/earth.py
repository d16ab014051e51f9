"""The spherical Earth, and the lengths that are allowed on it."""

import numpy as np

from scrcox._base.checks import Floats

EARTH_RADIUS_KM = 6371.0
LEAST_KM, MOST_KM = 1e-6, 1e9
HIGHEST_ORBIT_KM = 50_000  # geostationary orbit is at 35,786 km


def sight_line(elevation_deg: Floats, altitude_km: Floats) -> tuple[Floats, Floats]:
    """Return the distance to a platform in km, and the user's angle off its nadir in degrees."""
    elevation, earth = np.radians(elevation_deg), EARTH_RADIUS_KM
    rise, horizon_squared = earth * np.sin(elevation), altitude_km * (altitude_km + 2 * earth)
    distance = horizon_squared / (np.sqrt(rise**2 + horizon_squared) + rise)
    return distance, np.degrees(np.arctan2(earth * np.cos(elevation), distance + rise))
