"""Checks a GeoJSON document before GDAL sees it, since GDAL drops a faulty part in silence."""

import itertools
import json
from typing import Any, NamedTuple

from scrcox._base.checks import shown

# How many lists lie round each position.
_DEPTHS = {
    "point": 0,
    "multipoint": 1,
    "linestring": 1,
    "multilinestring": 2,
    "polygon": 2,
    "multipolygon": 3,
}
_GEOMETRIES = {*_DEPTHS, "geometrycollection"}


class _Object(NamedTuple):
    """The little that is kept of a JSON object, so that a large file needs little memory."""

    kind: str
    name: object  # its own, or that of its properties
    crs: object
    is_link: bool
    id: object
    filled: bool  # it has a position
    fault: str | None  # of its geometry
    features: list[Any] | None


class Outline(NamedTuple):
    """What a document holds. The lists have an item for each feature."""

    crs: str | None
    ids: list[object]
    filled: list[bool]
    faults: dict[int, str]


def _folded(text: object) -> str:
    """Spell a word as GDAL compares it: in any case, and up to a NUL."""
    return text.partition("\0")[0].lower() if isinstance(text, str) else ""


def _check_positions(kind: str, coordinates: object) -> tuple[bool, str | None]:
    """Say whether a geometry has any position, and what is wrong with it."""
    if coordinates is None or coordinates == []:
        return False, None
    level: list[Any] = [coordinates]
    for _ in range(_DEPTHS[kind]):
        if not set(map(type, level)) <= {list}:
            return True, f"its coordinates are not nested as those of a {kind} are"
        level = list(itertools.chain.from_iterable(level))
    for position in level:
        if type(position) is not list or len(position) < 2 or type(position[0]) is list:
            return True, f"its coordinates are not nested as those of a {kind} are"
        if not {*map(type, position[:3])} <= {int, float}:
            return True, f"a position must be two or three numbers, got {shown(position)}"
    return bool(level), None


def _check_geometries(members: object) -> tuple[bool, str | None]:
    if not isinstance(members, list):
        return True, 'it has no list of "geometries"'
    members = [each for each in members if each is not None]
    if not all(isinstance(each, _Object) and each.kind in _GEOMETRIES for each in members):
        return True, 'a geometry must be an object whose "type" is such as Polygon or Point'
    faults = (each.fault for each in members if each.fault)
    return any(each.filled for each in members), next(faults, None)


def _reduced(pairs: list[tuple[str, Any]], source: object) -> _Object:
    members = {_folded(key): value for key, value in pairs}
    kind, name, crs = _folded(members.get("type")), members.get("name"), members.get("crs")
    if isinstance(properties := members.get("properties"), _Object):
        name = properties.name
    # GDAL may take either of two members whose names differ only in case, so look at them all.
    every = members.items() if len(members) == len(pairs) else [(_folded(k), v) for k, v in pairs]
    is_link = (
        "properties" in members
        and any(
            key == "type" and _folded(value).startswith(("link", "url")) for key, value in every
        )
        and any(key == "properties" and isinstance(value, _Object) for key, value in every)
    )
    if "crs" in members and any(
        key == "crs" and isinstance(value, _Object) and value.is_link for key, value in every
    ):
        raise ValueError(
            f"{source} gives its CRS as a link, and links are never followed; name "
            'it instead: "crs": {"type": "name", "properties": {"name": "EPSG:4326"}}'
        )
    state: tuple[bool, str | None] = False, None
    if kind in _DEPTHS:
        state = True, 'it has no "coordinates"'
        if "coordinates" in members:
            state = _check_positions(kind, members["coordinates"])
    elif kind == "geometrycollection":
        state = _check_geometries(members.get("geometries"))
    elif kind == "feature":
        name, state = None, _check_geometries([members.get("geometry")])
    crs = crs.name if isinstance(crs, _Object) and crs.kind == "name" else None
    features = members.get("features") if isinstance(members.get("features"), list) else None
    return _Object(kind, name, crs, is_link, members.get("id"), *state, features)


def check_geojson(text: str, source: object) -> Outline:
    """Check a GeoJSON document, and say what GDAL should find in it."""
    try:
        top = json.loads(text, object_pairs_hook=lambda pairs: _reduced(pairs, source))
    except (ValueError, RecursionError) as error:
        if str(source) in str(error):
            raise
        raise ValueError(f"{source} is cut short or is not valid JSON ({error})") from None
    if top.kind not in {"feature", "featurecollection", *_GEOMETRIES}:
        raise ValueError(
            f'{source} is JSON but not GeoJSON: its "type" must be such as FeatureCollection, '
            f"got {shown(top.kind or None)}"
        )
    features = (top.features or []) if top.kind == "featurecollection" else [top]
    features = [each if isinstance(each, _Object) else _reduced([], source) for each in features]
    return Outline(
        top.crs if isinstance(top.crs, str) else None,
        [each.id for each in features],
        [each.filled for each in features],
        {index: each.fault for index, each in enumerate(features) if each.fault},
    )
