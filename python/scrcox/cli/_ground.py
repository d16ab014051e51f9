"""Flags that say what to cover, and the report of a survey, which `plan` and `map` share."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from scrcox._base.checks import counted, printable
from scrcox._base.model import description_of
from scrcox._engines.terrain import Terrain
from scrcox._geo.region import Places, Region
from scrcox._maps.look import Look, checked_look
from scrcox._maps.survey_files import check_map_path
from scrcox._sites.people import is_raster_file
from scrcox._sites.places import read_places_file
from scrcox._sites.regions import fields_among, read_region
from scrcox._sites.terrain_files import read_terrain
from scrcox._survey.survey import Survey
from scrcox._tables.table import Choices
from scrcox.cli._flags import given, number
from scrcox.cli._run import check_distinct


def _condition(text: str) -> tuple[str, str]:
    field, equals, value = text.partition("=")
    if not (field and equals):
        raise argparse.ArgumentTypeError(f"must be FIELD=VALUE, such as NAME=Kenya, got {text!r}")
    return field.strip(), value


def add_ground(parser: argparse.ArgumentParser, title: str) -> None:
    """Declare the flags for a region, for places, or for the places in a region."""
    group = parser.add_argument_group(title)
    one = group.add_mutually_exclusive_group()
    one.add_argument(
        "--country",
        action="append",
        metavar="NAME",
        help="an English name or an ISO code; may be repeated",
    )
    one.add_argument(
        "--region", type=Path, metavar="FILE", help="GeoJSON, GeoPackage, shapefile or KML polygons"
    )
    one.add_argument(
        "--disc", type=number, nargs=3, metavar=("LAT", "LON", "KM"), help="a centre and a radius"
    )
    group.add_argument(
        "--places",
        type=Path,
        metavar="FILE",
        help="a table, a layer of points or a population raster; with one of the three above, the "
        "places within it",
    )
    group.add_argument(
        "--per",
        choices=("cell", "km2"),
        help="whether a raster of --places has counts or densities",
    )
    group.add_argument(
        "--where",
        type=_condition,
        action="append",
        metavar="FIELD=VALUE",
        help="take only these features of --region, or rows of --places; may be repeated",
    )
    group.add_argument(
        "--weight", metavar="COLUMN", help="the column of --places to weigh them by, or none"
    )
    group.add_argument(
        "--terrain",
        type=Path,
        action="append",
        metavar="PATH",
        help="heights: a GeoTIFF, .hgt, VRT or NetCDF file, or a folder of tiles; may be repeated",
    )
    group.add_argument(
        "--terrain-unit", choices=("m", "ft"), help="of those heights, if the files do not say"
    )


def terrain_of(arguments: argparse.Namespace) -> Terrain | None:
    """Read the terrain, if the flags name any."""
    if arguments.terrain is not None:
        return read_terrain(arguments.terrain, unit=arguments.terrain_unit)
    if arguments.terrain_unit is not None:
        raise ValueError("--terrain-unit goes with --terrain; leave it out")
    return None


def add_look(parser: argparse.ArgumentParser) -> None:
    """Declare --title and --colour-range."""
    parser.add_argument("--title", metavar="TEXT", help="of a picture or a page")
    parser.add_argument(
        "--colour-range",
        "--color-range",
        type=number,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the values at the ends of its colours",
    )


def look_of(arguments: argparse.Namespace, *, of_chances: bool = True) -> Look:
    """Check those flags."""
    return checked_look(arguments.title, arguments.colour_range, of_chances=of_chances)


def check_maps(
    arguments: argparse.Namespace,
    paths: Sequence[Path],
    check: Callable[..., None] = check_map_path,
) -> None:
    """Fail now if a map of this ground could not be written later, or would replace the terrain."""
    from_a_table = arguments.places is not None and not is_raster_file(arguments.places)
    for source in arguments.terrain or ():
        check_distinct(source, *paths)
    for path in paths:
        check("out", path, of_places=from_a_table)


def _region_of(arguments: argparse.Namespace, where: dict[str, list[str]]) -> Region | None:
    if arguments.country is not None:
        return Region.country(*arguments.country)
    if arguments.disc is not None:
        try:
            return Region.disc(*arguments.disc[:2], radius_km=arguments.disc[2])
        except ValueError as error:
            raise ValueError(f"--disc: {error}") from None
    return None if arguments.region is None else read_region(arguments.region, where)


def ground_of(
    arguments: argparse.Namespace, columns: Choices
) -> tuple[Region | Places | None, dict[str, str]]:
    """Return what the flags say to cover, and the columns that places came from."""
    return region_and_ground(arguments, columns)[1:]


def region_and_ground(
    arguments: argparse.Namespace, columns: Choices
) -> tuple[Region | None, Region | Places | None, dict[str, str]]:
    """Do the same, but first give the region, even if it only picks the places."""
    where: dict[str, list[str]] = {}
    for field, value in arguments.where or ():
        where.setdefault(field, []).append(value)
    if arguments.places is None:
        for name in given(arguments, "weight", "per"):
            raise ValueError(f"--{name} goes with --places; leave it out")
        if where and arguments.region is None:
            raise ValueError("--where goes with --region or --places; leave it out")
        region = _region_of(arguments, where)
        return region, region, {}
    # A field is the region's if it has one of that name, and otherwise a column of the places.
    own = fields_among(arguments.region, list(where)) if where and arguments.region else []
    region = _region_of(arguments, {field: where.pop(field) for field in own})
    weight = arguments.weight
    if weight is not None and weight.lower() in ("", "none"):
        weight, columns = None, {**columns, "weight": None}
    weight = int(weight) if weight and weight.isdecimal() else weight
    places, sources = read_places_file(
        arguments.places, weight, columns, where, arguments.per, region
    )
    if sources:  # a raster has no columns
        sources = {"weight": "nowhere (all places count alike; see --weight)"} | sources
    return region, places, sources


def ground_in_words(ground: Region | Places) -> str:
    """Name what is covered, with its size."""
    if isinstance(ground, Places):
        return f"{counted(len(ground), 'place')} of total weight {ground.total:,.10g}"
    return f"{printable(description_of(ground)[0])}, {km2(ground.area_km2)}"


def km2(area_km2: float) -> str:
    """Write an area, in ASCII for any terminal."""
    return f"{area_km2:,.0f} km2" if area_km2 >= 100 else f"{area_km2:.3g} km2"


def outcome(survey: Survey, level: float) -> str:
    """Say in a few sentences how well the ground is covered."""
    found, share = description_of(survey), survey.share(level)
    if survey.area_km2 is None:
        basis, enough = "by weight", f"{share:.1%} of the weight"
    else:
        basis = f"by area, on a {found.resolution_km:.2g} km grid"
        enough = f"{share:.1%} of the area ({km2(share * survey.area_km2)})"
    terrain = ""
    if (lost := found.mean_lost) is not None:
        terrain = f"Without the terrain it would be {survey.coverage + lost:.4f}. "
    return (
        f"Coverage is {survey.coverage:.4f} {basis}: the {found.shows}. {terrain}"
        f"{enough} is covered with probability {level:g} or more."
    )


def cells_of(columns: Mapping[str, Any], *, rounded: bool) -> dict[str, list[Any]]:
    """Return columns of numbers as lists. With `rounded`, as text with only the known digits."""

    def text(name: str, value: float | str) -> str:
        if isinstance(value, str):
            return value
        if name.endswith("_deg") or name == "coverage":
            return f"{value:.{2 if name == 'coverage' else 3}f}"
        return f"{float(f'{value:.3g}'):,.12g}"

    return {
        name: [text(name, value) if rounded else value for value in column.tolist()]
        for name, column in columns.items()
    }
