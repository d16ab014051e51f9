"""Reading a file of sites as a fleet."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.files import PathLike, checked_path
from scrcox._base.slips import warn_of_slip
from scrcox._flight.ring_sites import RING_FIELDS
from scrcox._networks.constellation import Constellation
from scrcox._sites import position_slips, ring_columns
from scrcox._sites.coordinates import Coordinates, coordinates_of
from scrcox._tables import headings, site_cells
from scrcox._tables.site_cells import POLES
from scrcox._tables.table import Choices, Column, Table, checked_choices, spelt
from scrcox._tables.table_files import read_table

SITE_FIELDS = (*POLES, *RING_FIELDS, "name")


class SiteFile(NamedTuple):
    """A fleet, and what a command should say about how it was read."""

    fleet: Constellation
    sources: dict[str, str]  # for each field that the file gave, its column or columns
    values: dict[str, Floats]  # what the file gave for each ring field; NaN in an empty cell


def sources_of(table: Table, places: dict[str, list[int]]) -> dict[str, str]:
    """Put the columns that each field came from into words."""
    points = dict.fromkeys(POLES, "the points")
    return points | {field: " + ".join(map(table.called, each)) for field, each in places.items()}


def _ring_columns(
    table: Table, choices: Choices, where: Coordinates, defaults: dict[str, float]
) -> dict[str, Column]:
    chosen = table.chosen_places(choices)
    taken = {*chosen.values(), *(place for each in where.places.values() for place in each)}
    guesses = (headings.angle_guess(table.titles[column.place]) for column in where.columns)
    prefix = {word for guess in guesses if guess for word in guess.label}
    columns = {}
    for field in RING_FIELDS:
        column = None
        if field in chosen:
            heading = headings.chosen_heading(field, table.titles[chosen[field]])
            column = Column(chosen[field], heading, is_chosen=True)
        elif field not in choices:
            column = ring_columns.ring_column(
                table, field, taken, prefix, has_default=field in defaults
            )
        if column is not None:
            columns[field] = table.with_unit(column)
    for field in RING_FIELDS:
        if field not in columns and field not in defaults:
            raise ValueError(
                f"{field} must be given, since {table.source} has no column for it; if it has "
                f"one, name it with {spelt(**{field: 'heading'})}"
            )
    return columns


def _earth(table: Table) -> dict[str, float]:
    """Read the column that `Constellation.write` adds for a fleet on another sphere."""
    if "earth_radius_km" not in table.titles or not {*RING_FIELDS} <= {*table.titles}:
        return {}
    place = table.titles.index("earth_radius_km")
    radii = set(table.values(place, lambda cell: site_cells.number(cell, {"."})))
    if len(radii) > 1:
        raise table.error(None, place, "a fleet has one earth_radius_km, and the rows differ")
    return {"earth_radius_km": radii.pop()} if radii else {}


def _warn_of_slips(table: Table, where: Coordinates, fields: dict[str, Any]) -> None:
    # A file that `Constellation.write` made is in degrees, wherever its sites are.
    if not {*RING_FIELDS, *(POLES if table.points is None else ())} <= {*table.titles}:
        position_slips.warn_of_radians(table, where)
        if np.any(where.latitude_deg % 1):  # whole degrees are made up, and 0 is as good as any
            position_slips.warn_of_zeros(table, where)
    advice = "Its rings would interfere; delete one, or raise platforms_per_ring instead"
    ring = [fields["radius_km"], fields["altitude_km"]]
    position_slips.warn_of_repeats(table, where, ring, "site", advice)


def read_site_file(
    path: PathLike,
    *,
    radius_km: float | None = None,
    platforms_per_ring: int | None = None,
    altitude_km: float = 20,
    columns: Choices | None = None,
    may_be_empty: bool = True,
) -> SiteFile:
    """Do the work of `read_anchors`, and keep which columns gave what."""
    given = zip(RING_FIELDS, (radius_km, platforms_per_ring, altitude_km), strict=True)
    defaults = {f: ring_columns.checked_value(f, value) for f, value in given if value is not None}
    choices = checked_choices(columns, SITE_FIELDS)
    table = read_table(checked_path("path", path), choices)
    where = coordinates_of(table, choices)
    found = _ring_columns(table, choices, where, defaults)

    marks = table.decimal_marks([*where.columns, *found.values()])
    fields: dict[str, Any] = defaults | _earth(table)
    values = {}
    for field, column in found.items():
        read = ring_columns.read_ring_column(table, column, marks, fill=field in defaults)
        values[field], fields[field] = read, np.where(np.isnan(read), defaults.get(field, 0), read)
    if "altitude_km" in found:
        ring_columns.warn_of_ground_heights(table, found["altitude_km"], values["altitude_km"])

    places = where.places | {field: [column.place] for field, column in found.items()}
    if (name := ring_columns.name_column(table, choices, places)) is not None:
        fields["names"], places["name"] = ring_columns.read_names(table, name), [name]
    fleet = Constellation.from_anchors(where.latitude_deg, where.longitude_deg, **fields)
    if not len(table):
        if not may_be_empty:
            raise ValueError(f"{table.source} has a header but no sites; add a row for each")
        warn_of_slip(
            f"{table.source} has a header but no rows, so the fleet is empty; add a row for each "
            "site, or check that this is the right file"
        )
    _warn_of_slips(table, where, fields)
    return SiteFile(fleet, sources_of(table, places), values)


def read_anchors(
    path: PathLike,
    *,
    radius_km: float | None = None,
    platforms_per_ring: int | None = None,
    altitude_km: float = 20,
    columns: Choices | None = None,
) -> Constellation:
    r"""Read sites from a file, and put a ring over each as `from_anchors` does.

    A table needs a latitude and a longitude, under any usual headings. Columns for the radius, the
    platform count, the altitude and the name are optional, and others are ignored. A value that is
    ambiguous or impossible is a `ValueError` that names its line and column. Reading never touches
    the network.

    Parameters
    ----------
    path : path
        A CSV or TSV file, in UTF-8, UTF-16 or Windows-1252. With the `geo` extra, also a
        spreadsheet, or points in GeoJSON, KML, KMZ, a GeoPackage or a shapefile, in any declared
        CRS. It may have 1e6 sites and 256 MiB, unpacked (512 MiB for a .kml file).
    radius_km, platforms_per_ring, altitude_km : float
        The value for sites that the file gives none. A column wins.
    columns : dict, optional
        The column for any of ``latitude_deg``, ``longitude_deg``, ``radius_km``,
        ``platforms_per_ring``, ``altitude_km`` and ``name``: a heading, a position from 0, or None
        to leave that field's column unread. A length is in km unless its heading has a unit.

    Returns
    -------
    Constellation
        A ring for each site, in the file's order.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("sites.csv").write_text("name,lat,lon\nHill,-1.3,36.8\nCoast,-4.0,39.7")
    >>> sc.read_anchors("sites.csv", radius_km=3, platforms_per_ring=2)
    <Constellation of 4 platforms on 2 rings>
    """
    return read_site_file(
        path,
        radius_km=radius_km,
        platforms_per_ring=platforms_per_ring,
        altitude_km=altitude_km,
        columns=columns,
    ).fleet
