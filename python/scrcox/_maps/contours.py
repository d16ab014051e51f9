"""A survey as GeoJSON: bands of coverage for a region, and points for places."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from scrcox._base.checks import printable
from scrcox._base.model import description_of
from scrcox._geo import outlines
from scrcox._geo.cells import Cells
from scrcox._geo.region import Region
from scrcox._survey.survey import Findings

_LEVELS = (0, 0.1, 0.5, 0.8, 0.9, 0.95, 0.99, 1)
_BAND_DB = 3


def _feature(geometry: dict[str, Any], findings: Findings, **properties: object) -> dict[str, Any]:
    return {
        "type": "Feature",
        "properties": properties | {"shows": findings.shows},
        "geometry": geometry,
    }


def _levels(findings: Findings) -> Sequence[float]:
    values = findings.values[np.isfinite(findings.values)]
    if findings.topic.units is None or not values.size:
        return _LEVELS
    low, high = (math.floor(end / _BAND_DB) for end in (values.min(), values.max()))
    return range(_BAND_DB * low, _BAND_DB * (high + 2), _BAND_DB)


def _bands(findings: Findings, cells: Cells) -> Iterator[dict[str, Any]]:
    import contourpy
    import shapely
    from scipy.ndimage import distance_transform_edt

    # Carry the values outward, so that the bands run right up to the region's edge.
    image = cells.raster(findings.values[: len(cells)])
    outside = np.isnan(cells.raster(np.zeros(len(cells))))
    nearest = distance_transform_edt(outside, return_distances=False, return_indices=True)
    image = np.pad(image[tuple(nearest)], 1, mode="edge")
    x, y = (np.concatenate([[a.start], a.centres, [a.end]]) for a in (cells.columns, cells.rows))
    tracer = contourpy.contour_generator(x, y, image, fill_type="OuterOffset")
    name, levels = findings.topic.name, _levels(findings)
    for low, high in itertools.pairwise(levels):
        filled: Any = tracer.filled(low - 1e-12, high - 1e-12 if high < levels[-1] else high + 1)
        rings = [np.split(points, starts[1:-1]) for points, starts in zip(*filled, strict=True)]
        polygons = shapely.make_valid([shapely.Polygon(shell, holes) for shell, *holes in rings])
        parts = outlines.polygons_of(shapely.GeometryCollection(list(polygons)))
        band = outlines.wrapped(shapely.union_all(parts))
        if isinstance(findings.region, Region):
            band = band.intersection(description_of(findings.region)[1])
        # Rounding to about 10 cm drops the slivers between levels that a jump passes together.
        band = shapely.set_precision(shapely.MultiPolygon(outlines.polygons_of(band)), 1e-6)
        if parts := outlines.polygons_of(band):
            shape = shapely.orient_polygons(shapely.MultiPolygon(parts))
            area = outlines.solid_angle(shape) * findings.fleet.earth_radius_km**2
            limits = {f"{name}_from": float(low), f"{name}_to": float(high)}
            if findings.errors is not None:  # that of a usual cell in the band
                gap = np.abs(findings.values - np.clip(findings.values, low, high))
                limits["standard_error"] = float(findings.errors[gap == gap.min()].mean())
            yield _feature(shape.__geo_interface__, findings, **limits, area_km2=area)


def _points(findings: Findings) -> Iterator[dict[str, Any]]:
    columns = (column.tolist() for column in (*findings.sample, *findings.layers.values()))
    for index, (latitude, longitude, weight, *values) in enumerate(zip(*columns, strict=True)):
        point = {
            "type": "Point",
            "coordinates": [longitude - 360 * round(longitude / 360), latitude],
        }
        name = {"name": printable(findings.names[index])} if findings.names else {}
        known = (value if math.isfinite(value) else None for value in values)
        found = dict(zip(findings.layers, known, strict=True))
        yield _feature(point, findings, **name, **found, weight=weight)


def features_of(findings: Findings) -> Iterator[dict[str, Any]]:
    """Yield the GeoJSON features."""
    if (cells := findings.cells) is None:
        return _points(findings)
    return itertools.chain.from_iterable(_bands(each, cells) for each in findings.maps)
