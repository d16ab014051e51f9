"""Turns the WKB that GDAL gives into shapely geometries."""

import io
import struct
from typing import Any

import numpy as np

_POLYGON, _MULTIPOLYGON = 3, 6  # WKB's numbers for the types


def _padded(file: io.BytesIO) -> bytes:
    """Copy one flat polygon or multipolygon, with at least four corners to each ring."""
    head = file.read(9)
    order = "<" if head[0] else ">"
    kind, count = struct.unpack(order + "xII", head)
    if kind == _MULTIPOLYGON:
        return head + b"".join(_padded(file) for _ in range(count))
    if kind != _POLYGON:
        return head + file.read()
    pieces = [head]
    for _ in range(count):
        (size,) = struct.unpack(order + "I", file.read(4))
        corners = file.read(16 * size)
        corners += corners[:16] * max(0, 4 - size)
        pieces += [struct.pack(order + "I", len(corners) // 16), corners]
    return b"".join(pieces)


def geometries_of(shapes: Any) -> Any:
    """Return a geometry for each shape, or None if it is null or cannot be read.

    Simplifying can shrink an islet to one corner, for which GEOS would refuse its whole feature.
    """
    import shapely

    geometries = shapely.from_wkb(shapes, on_invalid="fix")
    for i in np.flatnonzero(shapely.is_missing(geometries)):
        if shapes[i]:
            geometries[i] = shapely.from_wkb(_padded(io.BytesIO(shapes[i])), on_invalid="fix")
    return geometries
