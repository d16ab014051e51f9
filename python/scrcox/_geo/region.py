"""The ground or the people that a fleet is meant to serve."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import (
    Floats,
    Values,
    broadcast,
    by_name,
    checked_names,
    instance,
    real,
    reals,
    shown,
    unwrapped,
)
from scrcox._base.extras import require
from scrcox._base.model import description_of
from scrcox._base.slips import warn_of_slip
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._flight.positions import coordinates, degrees_of, local_axes
from scrcox._geo import features, outlines, rings
from scrcox._geo.countries import find_countries
from scrcox._geo.geojson import feature_called, features_of
from scrcox._geo.outlines import Shape
from scrcox._geo.raster_grid import RasterGrid

MOST_PLACES = 10**7
_DISC_CORNERS = 1440  # leaves the area short by 3 parts in a million


class Joined(NamedTuple):
    """A multipolygon that is known to be valid and cut at the date line, to make a `Region` of."""

    shape: Shape


def _outline_of(geometry: object) -> Shape:
    listed = features_of(geometry)
    shapes = [shape for shape, _ in listed]
    found, left_out = features.polygons_in(
        np.array(shapes, object), "", lambda index: feature_called(index, listed[index][1])
    )
    outline = features.joined_on_the_globe(found)
    if outline.is_empty:
        kinds = sorted({shape.geom_type for shape in shapes if shape})
        raise ValueError(
            "the region is empty: it needs a polygon with some area, got "
            + (" and ".join(kinds) or "no geometry")
            + ("; for points use Places" if any("Point" in kind for kind in kinds) else "")
        )
    for note in left_out:
        warn_of_slip(note)
    return outline


class Region:
    """A part of the Earth's surface. It needs the ``geo`` extra.

    Parameters
    ----------
    geometry : mapping or object
        A GeoJSON geometry, feature or collection, or anything with ``__geo_interface__``, in
        degrees of longitude and latitude. The region is the union of its polygons. They may have
        holes, cross the date line or hold a pole, and their rings may run either way round.
        Edges are straight in longitude and latitude. A closed line counts as a polygon. Flaws are
        repaired where that moves the area by under 1e-4, and are otherwise refused.

    Examples
    --------
    >>> corners = [[36, 0], [37, 0], [37, 1], [36, 1], [36, 0]]  # longitude comes first
    >>> square = sc.Region({"type": "Polygon", "coordinates": [corners]})
    >>> round(square.area_km2), square.contains(0.5, 36.5)
    (12364, True)
    """

    def __init__(self, geometry: object) -> None:
        require("geo", "a Region", "shapely")
        self._shape = geometry.shape if isinstance(geometry, Joined) else _outline_of(geometry)
        self._area_km2 = outlines.solid_angle(self._shape) * EARTH_RADIUS_KM**2
        self._name = "the region"
        if not self._area_km2 > 0:
            raise ValueError("the region is empty: it needs a polygon with some area")

    @classmethod
    def country(cls, name: str, *others: str) -> Self:
        """Return a country, or the union of several.

        The outline is Natural Earth's at 1:50 million. The first call downloads it, into
        ``CARTOPY_DATA_DIR`` if that is set.

        Parameters
        ----------
        name, *others : str
            English names or ISO 3166 codes, such as "Kenya", "KE" or "KEN".

        Returns
        -------
        Region
            The country as Natural Earth draws it. That leaves out what it draws apart, such as
            Somaliland, northern Cyprus and Puerto Rico, and a `PlausibilityWarning` names them.
            It takes in some distant parts, such as France's French Guiana and Réunion.

        Examples
        --------
        >>> sc.Region.country("Kenya").contains(0.5, 38)
        True
        """
        wanted = "a country's name or ISO code, with several as arguments of their own"
        found = find_countries([instance("name", each, str, wanted) for each in (name, *others)])
        outline = features.union([outlines.wrapped(each.shape) for each in found.values()])
        return named(cls(Joined(outline)), " and ".join(found))

    @classmethod
    def disc(cls, latitude_deg: float, longitude_deg: float, *, radius_km: float) -> Self:
        """Return the ground within a distance of a place.

        Parameters
        ----------
        latitude_deg, longitude_deg : float
            The centre.
        radius_km : float
            The distance, measured along the surface.

        Returns
        -------
        Region
            A polygon whose area is short of the disc's by 3 parts in a million.

        Examples
        --------
        >>> sc.Region.disc(-1.3, 36.8, radius_km=200)
        <Region: the 200 km disc about -1.3°, 36.8°, 125,653 km²>
        """
        latitude = real("latitude_deg", latitude_deg, -90, 90)
        longitude = real("longitude_deg", longitude_deg, -360, 360)
        radius = real("radius_km", radius_km, 1e-3, math.pi * EARTH_RADIUS_KM)
        require("geo", "a Region", "shapely")
        import shapely

        east, north, up = local_axes(np.array(latitude), np.array(longitude))
        angle = radius / EARTH_RADIUS_KM
        # Half a step round, so that no corner of a rim through a pole falls on the pole itself.
        bearing = (np.arange(_DISC_CORNERS)[:, None] + 0.5) * 2 * np.pi / _DISC_CORNERS
        outward = np.cos(bearing) * north + np.sin(bearing) * east
        rim = np.column_stack(degrees_of(math.cos(angle) * up + math.sin(angle) * outward)[::-1])
        shape = rings.traced(np.concatenate([rim, rim[:1]])).shape
        if not shapely.intersects_xy(shape, (longitude + 180) % 360 - 180, latitude):
            shape = shapely.box(-180, -90, 180, 90).difference(shape)  # over half of the Earth
        name = f"the {radius:g} km disc about {latitude:g}°, {longitude:g}°"
        return named(cls(Joined(features.union([shape]))), name)

    @property
    def area_km2(self) -> float:
        """The area on a sphere of radius 6371 km."""
        return self._area_km2

    def contains(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Values:
        """Say whether places are in the region.

        Parameters
        ----------
        latitude_deg, longitude_deg : float or array
            The places. The two broadcast together.

        Returns
        -------
        bool or array
            True inside the region and on its edge.
        """
        import shapely

        place = by_name(latitude_deg=latitude_deg, longitude_deg=longitude_deg)
        latitude, longitude = broadcast(**coordinates(*place))
        longitude = longitude - 360 * np.round(longitude / 360)
        shapely.prepare(self._shape)
        inside = shapely.intersects_xy(self._shape, longitude, latitude)
        if (on_cut := np.abs(longitude) == 180).any():
            inside |= on_cut & shapely.intersects_xy(self._shape, -longitude, latitude)
        return unwrapped(inside)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        import shapely

        # RFC 7946 has the inside on each ring's left. No reader should have to guess which way an
        # edge goes, so none spans over 180 degrees.
        parts = shapely.orient_polygons(shapely.get_parts(self._shape.segmentize(180)))
        return dict(shapely.multipolygons(parts).__geo_interface__)

    def _describe(self) -> tuple[str, Shape]:
        """Return what to call the region, and its shape."""
        return self._name, self._shape

    def __repr__(self) -> str:
        return f"<Region: {self._name}, {self._area_km2:,.0f} km²>"


_Region = TypeVar("_Region", bound=Region)


def named(region: _Region, name: str) -> _Region:
    """Give a new region the name that maps and reports call it by."""
    vars(region)["_name"] = name
    return region


class Places:
    """Points that matter, such as towns with their people. They go wherever a `Region` goes.

    Parameters
    ----------
    latitude_deg, longitude_deg : array_like
        Where they are.
    weight : array_like
        How much each counts: at least 0, and not all 0. The three arguments broadcast together.
    names : list of str, optional
        One for each place. Tables and maps show them.

    Attributes
    ----------
    latitude_deg, longitude_deg, weight : array
        Flat and read-only.
    names : tuple of str, or None

    Examples
    --------
    >>> towns = sc.Places([-1.29, -0.09, -4.04], [36.82, 34.77, 39.67], weight=[44, 6, 12])
    >>> towns, towns.total
    (<Places: 3, of total weight 62>, 62.0)
    """

    names: tuple[str, ...] | None = None  # here, for pickles from before places had names
    _grid: RasterGrid | None = None

    def __init__(
        self,
        latitude_deg: ArrayLike,
        longitude_deg: ArrayLike,
        weight: ArrayLike = 1,
        names: Iterable[str] | None = None,
    ) -> None:
        *place, weight = by_name(
            latitude_deg=latitude_deg, longitude_deg=longitude_deg, weight=weight
        )
        columns = broadcast(**coordinates(*place), weight=reals("weight", weight, 0, 1e100))
        if not 0 < columns[0].size <= MOST_PLACES:
            raise ValueError(f"Places needs 1 to {MOST_PLACES:,} places, got {columns[0].size:,}")
        if not columns[2].any():
            raise ValueError("weight must be above 0 for at least one place, got only zeros")
        self.latitude_deg: Floats = columns[0].flatten()
        self.longitude_deg: Floats = columns[1].flatten()
        self.weight: Floats = columns[2].flatten()
        for column in (self.latitude_deg, self.longitude_deg, self.weight):
            column.flags.writeable = False
        if names is not None:
            self.names = checked_names(names, len(self), "place")

    @property
    def total(self) -> float:
        """The sum of the weights, such as all the people."""
        return float(self.weight.sum())

    def within(self, region: Region) -> Places:
        """Return the places that are in a region, or on its edge.

        Parameters
        ----------
        region : Region
            It must hold some of the weight.

        Returns
        -------
        Places
            In the same order, with their weights and names.

        Examples
        --------
        >>> towns = sc.Places([0, 0], [36, 40], weight=[44, 6], names=["Hill", "Coast"])
        >>> towns.within(sc.Region.disc(0, 36, radius_km=100)).names
        ('Hill',)
        """
        return self._picked(region, inside=True)

    def outside(self, region: Region) -> Places:
        """Return the places that `within` leaves out.

        Parameters
        ----------
        region : Region
            It must leave some of the weight.

        Returns
        -------
        Places
            In the same order, with their weights and names.

        Examples
        --------
        >>> towns = sc.Places([0, 0], [36, 40], weight=[44, 6])
        >>> towns.outside(sc.Region.disc(0, 36, radius_km=100)).total
        6.0
        """
        return self._picked(region, inside=False)

    def _picked(self, region: Region, *, inside: bool) -> Places:
        instance("region", region, Region, "a Region, such as one from Region.country")
        keep = np.asarray(region.contains(self.latitude_deg, self.longitude_deg)) == inside
        if not self.weight[keep].any():
            which = "place with a weight above 0" if keep.any() else "place"
            side = "within" if inside else "outside"
            swapped = inside and np.abs(self.longitude_deg).max() <= 90
            swapped = swapped and np.any(region.contains(self.longitude_deg, self.latitude_deg))
            raise ValueError(
                f"no {which} is {side} {description_of(region)[0]}, of {len(self):,} at latitudes "
                f"{self.latitude_deg.min():g} to {self.latitude_deg.max():g} and longitudes "
                f"{self.longitude_deg.min():g} to {self.longitude_deg.max():g}; "
                + ("are the two swapped?" if swapped else "Places needs at least one")
            )
        names = None if self.names is None else itertools.compress(self.names, keep.tolist())
        kept = Places(self.latitude_deg[keep], self.longitude_deg[keep], self.weight[keep], names)
        return on_grid(kept, self._grid)

    def _describe(self) -> RasterGrid | None:
        """Return the grid whose cells the places are, if they came from a raster."""
        return self._grid

    def __len__(self) -> int:
        return len(self.weight)

    def __repr__(self) -> str:
        return f"<Places: {len(self):,}, of total weight {self.total:,.10g}>"


def on_grid(places: Places, grid: RasterGrid | None) -> Places:
    """Say that new places are the cells of a raster, so that they are drawn and written as one."""
    vars(places)["_grid"] = grid
    return places


def checked_region(region: object) -> Region | Places:
    """Check a `region` argument."""
    if not isinstance(region, Region | Places):
        raise TypeError(
            f"region must be a Region or Places, got {shown(region)}; make one with Region(...), "
            "Region.country, Region.disc, read_region or read_places"
        )
    return region
