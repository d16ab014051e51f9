"""The window of a terrain that the core holds, and users standing on it."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scrcox import _core
from scrcox._base.checks import Floats, counted
from scrcox._base.earth import EARTH_RADIUS_KM, sight_line
from scrcox._base.memory import memory_for
from scrcox._base.slips import warn_caller
from scrcox._engines.exact import AccuracyWarning
from scrcox._engines.fleet import Footing
from scrcox._flight.positions import Flight, degrees_of, lengths
from scrcox._geo.cells import Axis, Indices
from scrcox._geo.terrain.grid import METRES_PER_DEG, MOST_HEIGHTS, HeightArray, HeightSource
from scrcox._geo.terrain.mending import HIGHEST_LAND_M, LOWEST_LAND_M
from scrcox._geo.terrain.voids import Heights

READ_WHOLE = 3 * 10**7  # heights, or 120 MB: a raster up to this size is not worth a window
_OVERLAP_DEG = 2  # is repeated at each side of a world: more than one leg of a ray spans
_LAP_STEPS = 720  # 90 m apart on a ring of 10 km
_SLOPE_ROWS = 500  # from which the ground's gradient is judged
_STEEP = 99.9  # the percentile of gradients that is taken for the steepest; above it are spikes
_EDGE = 1e-6  # of a cell, by which a place may be past the raster's edge through rounding


def _east_of(columns: Axis, longitude: Floats) -> Floats:
    """Bring longitudes within half a turn of an axis's middle."""
    middle = (columns.start + columns.end) / 2
    return np.asarray(longitude - 360 * np.round((longitude - middle) / 360))


def _on(rows: Axis, columns: Axis, latitude: Floats, longitude: Floats) -> NDArray[np.bool_]:
    """Say which places are within the outer edges of a grid's cells."""
    y, x = (latitude - rows.start) / rows.step, _east_of(columns, longitude) - columns.start
    x = x / columns.step
    return (np.minimum(x, y) >= -_EDGE) & (y <= rows.size + _EDGE) & (x <= columns.size + _EDGE)


def _margins_deg(latitudes: Floats, km: float) -> tuple[float, float]:
    """Return how far a distance reaches from some places, in latitude and in longitude."""
    angle, highest = km / EARTH_RADIUS_KM, math.radians(np.abs(latitudes).max())
    wide = math.pi
    if highest + angle < math.pi / 2:
        wide = math.asin(math.sin(angle) / math.cos(highest))
    return math.degrees(angle), math.degrees(wide)


class Shaded(NamedTuple):
    """Users on the ground: their heights, and how many rings pass behind a ridge from each."""

    ground: _core.Ground
    height_km: Floats
    edges: Floats


class Relief:
    """Heights in memory, from the south-west, with the core's index of them."""

    def __init__(self, heights: Heights, rows: Axis, columns: Axis) -> None:
        self.heights, self.rows, self.columns = np.ascontiguousarray(heights), rows, columns
        first = rows.start + rows.step / 2, columns.start + columns.step / 2
        self._core = _core.Relief(self.heights, *first, rows.step, columns.step, 0)
        self.summit_m = self._core.summit

    @functools.cached_property
    def has_holes(self) -> bool:
        """Whether any of it is on no raster."""
        return bool(np.isnan(self.heights.min()))

    def height_m(self, latitude: Floats, longitude: Floats) -> Floats:
        """Return the height at each place, or NaN where there is no raster."""
        found = self._core.heights(latitude, longitude).reshape(np.shape(latitude))
        return np.where(_on(self.rows, self.columns, latitude, longitude), found, np.nan)

    def digest(self, latitude: Floats, longitude: Floats, min_elevation_deg: float | None) -> str:
        """Sum up the heights that could block some places, however wide a window was read."""
        tall, wide = _margins_deg(latitude, reach_km(min_elevation_deg))
        sides = (self.rows, latitude, tall), (self.columns, _east_of(self.columns, longitude), wide)
        rows, columns = (
            np.abs(axis.centres - (at.min() + at.max()) / 2) <= np.ptp(at) / 2 + margin + axis.step
            for axis, at, margin in sides
        )
        summed = hashlib.sha256(self.height_m(latitude, longitude).round(3).tobytes())
        for row in np.flatnonzero(rows):
            summed.update(self.heights[row, columns].tobytes())
        return summed.hexdigest()[:16]

    def horizon_deg(
        self, latitude: Floats, longitude: Floats, azimuth: Floats, threads: int
    ) -> Floats:
        """Return the horizon along each ray."""
        found = self._core.horizons(EARTH_RADIUS_KM, latitude, longitude, azimuth, threads)
        return found.reshape(latitude.shape)

    def ground(self, latitude: Floats, longitude: Floats, earth_radius_km: float) -> _core.Ground:
        """Stand users on the ground. The fleet's engine knows them by their flat indices."""
        return _core.Standpoints(self._core, earth_radius_km, latitude, longitude)

    @functools.cached_property
    def _gradient(self) -> float:
        """About the steepest that the ground is, as a tangent."""
        rows = np.unique(np.linspace(0, self.rows.size - 2, _SLOPE_ROWS).astype(np.int64))
        here, cosine = self.heights[rows], np.cos(np.radians(self.rows.at(rows + 1)))[:, None]
        north = (self.heights[rows + 1] - here)[:, 1:] / np.float32(self.rows.step)
        east = np.diff(here) / (self.columns.step * cosine).astype(np.float32)
        slopes = np.hypot(north, east)
        if not (slopes := slopes[slopes > 0]).size:  # any relief is between these rows, and abrupt
            return 0 if np.nanmin(self.heights) == self.summit_m else 1e3
        return float(np.percentile(slopes, _STEEP)) / METRES_PER_DEG

    def shaded(
        self,
        latitude: Floats,
        longitude: Floats,
        flight: Flight,
        earth_radius_km: float,
        min_elevation_deg: float | None,
        threads: int,
    ) -> Shaded:
        """Stand users on the ground who will be asked about at many moments of a flight."""
        users = _core.Standpoints(self._core, earth_radius_km, latitude, longitude)
        circles = np.column_stack([flight.centre, lengths(flight.start)])
        circles = circles[np.unique(circles.round(4), axis=0, return_index=True)[1]]
        mask = math.tan(math.radians(-89 if min_elevation_deg is None else min_elevation_deg))
        ground = _core.Shadows(users, latitude, longitude, circles, mask, self._gradient, threads)
        return Shaded(
            ground, np.nan_to_num(self.height_m(latitude, longitude)) / 1e3, ground.edges()
        )

    def check_below(self, positions_km: Floats, earth_radius_km: float) -> None:
        """Refuse platforms that are under the ground."""
        altitude_m = 1e3 * (lengths(positions_km) - earth_radius_km)
        low = altitude_m <= self.summit_m
        latitude, longitude = degrees_of(positions_km[low])
        height = self.height_m(latitude, longitude)
        for i in np.flatnonzero(altitude_m[low] <= height)[:1]:
            raise ValueError(
                f"a platform is below the ground: at {latitude[i]:.4f}°, {longitude[i]:.4f}° it "
                f"flies at {altitude_m[low][i]:,.0f} m, and the terrain is {height[i]:,.0f} m "
                f"high. altitude_km is above sea level; over {self.summit_m / 1e3:.3f} clears it"
            )

    def check_laps(self, flight: Flight, earth_radius_km: float) -> None:
        """Refuse platforms that would fly into the ground on their way round."""
        low = 1e3 * (lengths(flight.centre + flight.start) - earth_radius_km) <= self.summit_m
        centre, start, ahead = (each[low & (flight.rate > 0)] for each in flight[:3])
        for turn in np.linspace(0, 2 * np.pi, _LAP_STEPS if len(centre) else 0):
            self.check_below(centre + np.cos(turn) * start + np.sin(turn) * ahead, earth_radius_km)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.heights, self.rows, self.columns)


def footings(
    relief: Relief | None, latitude: Floats, longitude: Floats, earth_radius_km: float
) -> Callable[[Indices], Footing | None]:
    """Stand users on any relief. Return a way to tell the engine which are being asked about."""
    if relief is None:
        return lambda _: None
    return functools.partial(Footing, relief.ground(latitude, longitude, earth_radius_km))


def reach_km(least_elevation_deg: float | None) -> float:
    """Return the farthest that any ground on Earth could rise above an elevation."""
    rise_km = np.array((HIGHEST_LAND_M - LOWEST_LAND_M) / 1e3)
    if least_elevation_deg is None or least_elevation_deg < 0:  # from one summit to another
        return 2 * float(sight_line(np.array(0.0), rise_km)[0])
    return float(sight_line(np.array(least_elevation_deg), rise_km)[0])


class Land:
    """A source of heights, and the last window that was read from it."""

    def __init__(self, source: HeightSource) -> None:
        self.source = source
        rows, columns = source.rows, source.columns
        # The columns in one turn, if the raster goes right round the Earth.
        self._turn = round(360 / columns.step) if columns.step * (columns.size + 0.5) > 360 else 0
        self._held: tuple[range, range, Relief] | None = None
        if isinstance(source, HeightArray) or rows.size * columns.size <= READ_WHOLE:
            self.whole()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": self._held if self._is_whole() else None}

    def _all_columns(self) -> range:
        extra = math.ceil(_OVERLAP_DEG / self.source.columns.step) + 1 if self._turn else 0
        return range(-extra, (self._turn or self.source.columns.size) + extra)

    def _is_whole(self) -> bool:
        everything = range(self.source.rows.size), self._all_columns()
        return self._held is not None and self._held[:2] == everything

    def whole(self) -> Heights:
        """Return all the heights, on the source's own axes."""
        rows, columns = range(self.source.rows.size), self._all_columns()
        self._check_size("the whole terrain", rows, columns, "use height_m_at for a part of it")
        first = -columns.start
        return self._read(rows, columns).heights[:, first : first + self.source.columns.size]

    def _check_size(self, what: str, rows: range, columns: range, remedy: str) -> None:
        if (size := len(rows) * len(columns)) > 1.02 * MOST_HEIGHTS:  # a world has its overlaps
            raise ValueError(
                f"{what} has {size:,} heights, and at most {MOST_HEIGHTS:,} can be held at once; "
                f"{remedy}"
            )

    def _read(self, rows: range, columns: range) -> Relief:
        if (held := self._held) is not None and all(
            have.start <= want.start and want.stop <= have.stop
            for have, want in zip(held, (rows, columns), strict=False)
            if isinstance(have, range)
        ):
            return held[2]
        self._held = held = None  # so that two windows are never in memory together
        source, turn = self.source, self._turn or self.source.columns.size
        with memory_for("the terrain", 8.0 * len(rows) * len(columns), "use a coarser raster"):
            parts = [
                source.read(
                    slice(rows.start, rows.stop),
                    slice(max(columns.start - first, 0), min(columns.stop - first, turn)),
                )
                for first in range(columns.start // turn * turn, columns.stop, turn)
            ]
            relief = Relief(
                parts[0] if len(parts) == 1 else np.hstack(parts),
                *(
                    Axis(axis.start + axis.step * part.start, axis.step, len(part))
                    for axis, part in [(source.rows, rows), (source.columns, columns)]
                ),
            )
        self._held = rows, columns, relief
        return relief

    def _window(self, latitudes: Floats, longitudes: Floats, km: float) -> tuple[range, range]:
        """Return the rows and columns within a distance of a box, with two more all round."""

        def part(axis: Axis, ends: Floats, margin: float) -> range:
            low, high = (ends + np.array([-margin, margin]) - axis.start) / axis.step
            return range(math.floor(low) - 2, math.ceil(high) + 2)

        def cut(some: range, size: int) -> range:
            return range(max(some.start, 0), min(some.stop, size))

        tall, wide = _margins_deg(latitudes, km)
        rows = cut(part(self.source.rows, latitudes, tall), self.source.rows.size)
        columns = part(self.source.columns, longitudes, wide)
        if not self._turn:
            return rows, cut(columns, self.source.columns.size)
        return rows, columns if len(columns) < self._turn else self._all_columns()

    def _about(self, latitude: Floats, longitude: Floats, wanted_km: float) -> Relief:
        """Return a window that holds some places, which are within the source's axes."""
        if (held := self._held) is not None and self._is_whole():
            return held[2]
        east = _east_of(self.source.columns, longitude)
        if self._turn:  # the places may be about the seam
            turned = np.where(east < self.source.columns.start + 180, east + 360, east)
            east = min(east, turned, key=np.ptp)
        box = (np.array([each.min(), each.max()]) for each in (latitude, east))
        latitudes, longitudes = box
        remedy = "work on a smaller area at a time, or use a coarser raster, such as one of 90 m"
        self._check_size(
            "the terrain under the places", *self._window(latitudes, longitudes, 0), remedy
        )
        km = wanted_km
        while math.prod(map(len, self._window(latitudes, longitudes, km))) > 1.02 * MOST_HEIGHTS:
            km *= 0.9
        if km < wanted_km:
            warn_caller(
                f"at most {MOST_HEIGHTS:,} heights can be held, so only the ground within "
                f"{km:,.0f} km of the places can block them, though a high range might from "
                f"{wanted_km:,.0f} km; {remedy}",
                AccuracyWarning,
            )
        return self._read(*self._window(latitudes, longitudes, km))

    def under(
        self, latitude: Floats, longitude: Floats, km: float, weight: Floats | None = None
    ) -> Relief:
        """Return the ground within a distance of some places. Refuse any that are off it."""
        rows, columns = self.source.rows, self.source.columns
        latitude, longitude = latitude.ravel(), longitude.ravel()
        if not latitude.size:
            return self._about(rows.centres[:1], columns.centres[:1], 0)
        # Usually the box about the places is on a raster with no holes, which is quick to see.
        box = [np.array([each.min(), each.max()]) for each in (latitude, longitude)]
        if (
            _on(rows, columns, box[0], box[1]).all()
            and np.ptp(_east_of(columns, box[1]) - box[1]) < 1
        ):
            in_one_piece = np.ptp(box[1]) < 180  # or a world's window may be better about its seam
            if in_one_piece and not (relief := self._about(box[0], box[1], km)).has_holes:
                return relief
        on = _on(rows, columns, latitude, longitude)
        if on.any():
            relief = self._about(latitude[on], longitude[on], km if on.all() else 0)
            on &= ~np.isnan(relief.height_m(latitude, longitude))
            if on.all():
                return relief
        first, off = int(on.argmin()), int(np.count_nonzero(~on))
        share = off / on.size if weight is None else weight.ravel()[~on].sum() / weight.sum()
        what = f"the places ({off:,} of {on.size:,})" if weight is None else "the region or places"
        hint = "add the tiles that are missing, or keep to the ground that it has"
        if not on.any() and _on(rows, columns, longitude, latitude).all():
            hint = "are latitude and longitude swapped?"
        raise ValueError(
            f"{100 * share:.3g}% of {what} {'is' if weight is not None or off == 1 else 'are'} off "
            f"the terrain's raster, as at {latitude[first]:.4f}°, {longitude[first]:.4f}°. It "
            f"spans {self.span}; {hint}"
        )

    @property
    def span(self) -> str:
        """The raster's outer edges, in words."""
        rows, columns = self.source.rows, self.source.columns
        return (
            f"latitudes {round(rows.start, 3) + 0:g}° to {round(rows.end, 3) + 0:g}° and "
            f"longitudes {round(columns.start, 3) + 0:g}° to {round(columns.end, 3) + 0:g}°"
        )

    def __repr__(self) -> str:
        source = self.source
        voids = f", {counted(source.mender.voids, 'void')} filled" if source.mender.voids else ""
        return (
            f"{source.rows.size:,} × {source.columns.size:,} heights with a detail of "
            f"{source.cell_m:,.0f} m, over {self.span}{voids}"
        )
