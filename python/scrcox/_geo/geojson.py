"""Reads the features of anything in memory that is like GeoJSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scrcox._base.checks import shown
from scrcox._geo.outlines import Shape


def feature_called(index: int, name: object) -> str:
    """Name a feature by its place, counted from 1, and by its own name if it has one."""
    return f"feature {index + 1}" + (f" ({shown(name)})" if name and isinstance(name, str) else "")


def _name_of(feature: Mapping[str, Any]) -> object:
    properties = feature.get("properties")
    pairs = properties.items() if isinstance(properties, Mapping) else ()
    return next((value for key, value in pairs if str(key).lower() == "name"), feature.get("id"))


def _without_specks(geometry: Mapping[str, Any]) -> Mapping[str, Any]:
    """Drop the islets and holes that simplifying has shrunk to under three corners, and no area."""

    def is_speck(ring: Any) -> bool:
        return len(ring) < 3 and all(len(corner) in (2, 3) for corner in ring)

    kind, parts = geometry["type"], geometry.get("coordinates")
    if kind not in ("Polygon", "MultiPolygon") or not isinstance(parts, list | tuple):
        return geometry
    kept = [
        [shell, *(hole for hole in holes if not is_speck(hole))]
        for shell, *holes in (
            part
            for part in ([parts] if kind == "Polygon" else parts)
            if not all(map(is_speck, part))
        )
    ]
    return (
        {"type": kind, "coordinates": kept[0] if kind == "Polygon" else kept} if kept else geometry
    )


def features_of(
    geometry: object, index: int = 0, name: object = None
) -> list[tuple[Shape, object]]:
    """List each feature's geometry, or None, with its name. `index` is that of the first."""
    import shapely

    if isinstance(geometry, shapely.Geometry):
        return [(geometry, name)]
    crs = getattr(geometry, "crs", None)  # a GeoDataFrame's, which its mapping leaves out
    if not getattr(crs, "is_geographic", True):
        raise ValueError(
            "geometry must be in longitude and latitude, got projected coordinates; convert it "
            "with to_crs(4326)"
        )
    mapping = getattr(geometry, "__geo_interface__", geometry)
    if not isinstance(mapping, Mapping):
        raise TypeError(
            f"geometry must be a GeoJSON mapping or have __geo_interface__, got {shown(geometry)}; "
            "for a name use Region.country, and for a file read_region"
        )
    try:
        kind = mapping["type"]
        if kind == "Feature":
            inner, name = mapping["geometry"], _name_of(mapping)
        elif kind == "FeatureCollection":
            inner = list(mapping["features"])
        else:
            with np.errstate(invalid="ignore"):  # a corner that is NaN gets its own message later
                return [(shapely.geometry.shape(_without_specks(mapping)), name)]
    except KeyError as error:
        raise ValueError(f"geometry must be GeoJSON, but lacks the key {error}") from None
    except (ValueError, TypeError, LookupError, shapely.errors.ShapelyError) as error:
        raise ValueError(
            f"a polygon is broken ({error}), in {feature_called(index, name)}; each ring is a list "
            "of at least three [longitude, latitude] corners"
        ) from None
    if kind == "Feature":
        return [(None, name)] if inner is None else features_of(inner, index, name)
    return [each for i, feature in enumerate(inner) for each in features_of(feature, index + i)]
