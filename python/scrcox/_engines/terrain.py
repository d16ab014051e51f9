"""Real ground: its heights, and the horizons that it gives."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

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
from scrcox._engines.relief import Land, Relief, reach_km
from scrcox._flight.positions import coordinates
from scrcox._geo.region import Places, Region, checked_region
from scrcox._geo.scatter import GOLDEN, drawn_by_weight, points_of
from scrcox._geo.terrain.grid import HeightArray, HeightSource
from scrcox._geo.terrain.voids import Heights
from scrcox._radio.tables import ByElevation

if TYPE_CHECKING:
    from scrcox import _core

_RAYS = 2**19  # leave each share of a line of sight a standard error below 7e-4
_ROWS_DEG = [*range(45), *range(45, 91, 5)]  # few horizons are higher than 45°
# The core's series in the central angle need a sphere that is far larger than its mountains.
_EARTH_RADII_KM = (3000, 100_000)


class Terrain:
    """The height of the ground, from `read_terrain` or from a grid of your own.

    Height is bilinear between the centres of the cells. A user stands 1.5 m above it, and a
    platform behind it neither serves nor interferes. There is no diffraction or refraction, and
    ground beyond the grid blocks nothing.

    Parameters
    ----------
    height_m : array of shape (rows, columns)
        Metres above sea level; at most 200 million. NaN, masked entries and marks such as -32768
        are voids, which are filled, or sea, which is 0. If any height is under -450 m, all negative
        ones are sea depths and count as 0.
    latitude_deg, longitude_deg : array
        The centres of the rows and of the columns, in equal steps, rising or falling.

    Examples
    --------
    >>> import numpy as np
    >>> latitude, longitude = np.linspace(0, 0.1, 101), np.linspace(36, 36.1, 101)
    >>> height = np.zeros((101, 101))
    >>> height[:, 70:] = 1000  # a plateau to the east
    >>> terrain = sc.Terrain(height, latitude, longitude)
    >>> terrain.height_m_at(0.05, 36.08)
    1000.0
    >>> terrain.horizon_deg(0.05, 36.05, [90, 270]).round(1)
    array([24.2, -0. ])
    >>> sight = terrain.line_of_sight(sc.Places(0.05, 36.05))
    >>> round(sight.values[10], 2)  # the share of directions that are clear at 10°
    0.63
    >>> terrain.height_m.shape, len(terrain.latitude_deg), len(terrain.longitude_deg)
    ((101, 101), 101, 101)
    """

    def __init__(
        self, height_m: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike
    ) -> None:
        self._land = Land(HeightArray(height_m, latitude_deg, longitude_deg))

    @property
    def height_m(self) -> Heights:
        """The mended heights, from the south-west and read-only, with NaN between tiles."""
        heights = self._land.whole()
        heights.flags.writeable = False
        return heights

    @property
    def latitude_deg(self) -> Floats:
        """The centres of the rows, rising."""
        return self._land.source.rows.centres

    @property
    def longitude_deg(self) -> Floats:
        """The centres of the columns, rising. Across the date line they run on past 180."""
        return self._land.source.columns.centres

    def height_m_at(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Values:
        """Return the height of the ground.

        Parameters
        ----------
        latitude_deg, longitude_deg : float or array
            Places on the raster. The two broadcast together.

        Returns
        -------
        float or array
            Metres above sea level.
        """
        place = by_name(latitude_deg=latitude_deg, longitude_deg=longitude_deg)
        latitude, longitude = broadcast(**coordinates(*place))
        return unwrapped(self._land.under(latitude, longitude, 0).height_m(latitude, longitude))

    def horizon_deg(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        azimuth_deg: ArrayLike,
        *,
        threads: int | None = None,
    ) -> Values:
        """Return the greatest elevation of the ground toward an azimuth, with the Earth's curve.

        Parameters
        ----------
        latitude_deg, longitude_deg : float or array
            Places on the raster, from 1.5 m above which the ground is seen.
        azimuth_deg : float or array
            Clockwise from north. It broadcasts with the places.
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        float or array
            Degrees above the level. It is negative from a summit, and -90 from the raster's edge
            outward, where there is no ground.
        """
        *place, azimuth = by_name(
            latitude_deg=latitude_deg, longitude_deg=longitude_deg, azimuth_deg=azimuth_deg
        )
        places, team = coordinates(*place), thread_count(threads)
        rays = broadcast(**places, azimuth_deg=reals("azimuth_deg", azimuth, -720, 720))
        latitude, longitude = broadcast(**places)
        relief = self._land.under(latitude, longitude, reach_km(None))
        return unwrapped(relief.horizon_deg(rays[0], rays[1], rays[2], team))

    def line_of_sight(self, region: Region | Places, *, threads: int | None = None) -> ByElevation:
        """Return the share of places and azimuths whose horizon is below each elevation.

        It can be the ``line_of_sight`` of a `Propagation`, which brings terrain to random networks.
        That takes the paths as independent, which flatters a valley, where they fail together.

        Parameters
        ----------
        region : Region or Places
            Counted by area or by weight.
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        ByElevation
            A row for each degree up to 45, and for every fifth beyond. Each is good to 0.002.
        """
        random, team = np.random.default_rng(0), thread_count(threads)
        latitude, longitude, weight = points_of(checked_region(region), _RAYS, random)
        relief = self._land.under(latitude, longitude, reach_km(0), weight)
        chosen, azimuth = (
            drawn_by_weight(weight, _RAYS, random),
            np.arange(_RAYS) * GOLDEN % 1 * 360,
        )
        horizons = np.sort(relief.horizon_deg(latitude[chosen], longitude[chosen], azimuth, team))
        shares = np.searchsorted(horizons, _ROWS_DEG) / _RAYS
        return ByElevation(elevation_deg=_ROWS_DEG, values=shares.tolist())

    def _describe(self) -> Land:
        return self._land

    def __repr__(self) -> str:
        return f"<Terrain: {self._land!r}>"


def terrain_of(source: HeightSource) -> Terrain:
    """Make a terrain that reads its heights from somewhere else."""
    terrain = Terrain.__new__(Terrain)
    vars(terrain)["_land"] = Land(source)
    return terrain


def relief_for(
    terrain: object,
    positions_km: Floats,
    earth_radius_km: float,
    latitude: Floats,
    longitude: Floats,
    min_elevation_deg: float | None,
    weight: Floats | None = None,
) -> Relief:
    """Check a `terrain` argument against users and platforms, and return the ground about them."""
    if not isinstance(terrain, Terrain):
        raise TypeError(
            f"terrain must be a Terrain or None, got {shown(terrain)}; make one with read_terrain"
        )
    least, most = _EARTH_RADII_KM
    if not least <= earth_radius_km <= most:
        raise ValueError(
            f"earth_radius_km must be from {least:,} to {most:,} with terrain, got "
            f"{shown(earth_radius_km)}"
        )
    relief = description_of(terrain).under(latitude, longitude, reach_km(min_elevation_deg), weight)
    relief.check_below(positions_km, earth_radius_km)
    return relief


def ground_for(
    terrain: Terrain | None,
    positions_km: Floats,
    earth_radius_km: float,
    latitude: Floats,
    longitude: Floats,
    min_elevation_deg: float | None,
    weight: Floats | None = None,
) -> _core.Ground | None:
    """Do the same, and stand the users on it. The core knows them by their flat indices."""
    if terrain is None:
        return None
    relief = relief_for(
        terrain, positions_km, earth_radius_km, latitude, longitude, min_elevation_deg, weight
    )
    return relief.ground(latitude, longitude, earth_radius_km)
