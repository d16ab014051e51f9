"""Reading a table of sites."""

from typing import Any

from scrcox._base.checks import real, shown, whole
from scrcox._base.files import PathLike, checked_path
from scrcox._flight.geometry import LEAST_KM, MOST_KM, MOST_PER_RING
from scrcox._formats import site_cells
from scrcox._formats.site_table import Column, SiteTable
from scrcox._networks.constellation import Constellation

_MOST_SITES = 10**6
# In a column with no unit, larger lengths are more likely to be metres than km.
_MOST_UNITLESS_KM = 100
_RANGES = {
    "latitude_deg": (-90.0, 90.0),
    "longitude_deg": (-180.0, 360.0),
    "radius_km": (0.0, MOST_KM),
    "altitude_km": (LEAST_KM, MOST_KM),
}


def _checked(field: str, value: object) -> float:
    if field == "platforms_per_ring":
        return whole(field, value, 0, MOST_PER_RING)
    return real(field, value, *_RANGES[field])


def _length(cell: str, heading: site_cells.Heading, marks: set[str]) -> float:
    field, scale = heading.field, heading.scale or 1
    in_km = scale == 1 and cell.lower().endswith("km")
    # Nobody gives metres or feet to three decimals, so there the file's habits prove nothing.
    km = scale * site_cells.number(
        cell[:-2].rstrip() if in_km else cell, marks if scale >= 1 else set()
    )
    if not (heading.unit or in_km) and km > _MOST_UNITLESS_KM:
        raise ValueError(f"may not be in km; name the column {field} or {field[:-2]}m")
    if field == "altitude_km" and scale < 1 and 0 <= km < 1:
        raise ValueError("may be the ground's height; rename the column, or give altitude_km")
    return km


def _value(cell: str, heading: site_cells.Heading, marks: set[str]) -> float:
    try:
        if heading.field in site_cells.POLES:
            value = site_cells.angle(cell, heading)
        elif heading.field.endswith("_km"):
            value = _length(cell, heading, marks)
        else:
            value = site_cells.number(cell, marks)
    except ValueError as error:
        raise ValueError(f"{shown(cell)} {error}") from None
    return _checked(heading.field, value)


def _read_column(table: SiteTable, column: Column, default: Any, marks: set[str]) -> list[float]:
    values = []
    for line, cells in table.rows:
        cell = cells[column.place]
        if not cell and default is None:
            raise table.error(
                line, column.place, "the cell is empty; fill it in, or delete the row"
            )
        try:
            values.append(_value(cell, column.heading, marks) if cell else default)
        except ValueError as error:
            raise table.error(line, column.place, str(error)) from None
    return values


def read_anchors(
    path: PathLike,
    *,
    radius_km: float | None = None,
    platforms_per_ring: int | None = None,
    altitude_km: float = 20,
) -> Constellation:
    """Read sites from a CSV or TSV file, and put a ring over each as `from_anchors` does.

    The file needs a latitude and a longitude column, under any usual names. Columns for the radius,
    the platform count and the altitude are optional, and others are ignored. A value that is
    ambiguous or impossible is a `ValueError` that names its line and column.

    Parameters
    ----------
    path : path
        The file, in UTF-8, UTF-16 or Windows-1252.
    radius_km, platforms_per_ring, altitude_km : float
        The value for sites that the file gives none. A column wins.
    """
    given = {
        "radius_km": radius_km,
        "platforms_per_ring": platforms_per_ring,
        "altitude_km": altitude_km,
    }
    fields: dict[str, Any] = {
        field: _checked(field, value) for field, value in given.items() if value is not None
    }
    table = SiteTable(checked_path("path", path))
    if len(table.rows) > _MOST_SITES:
        raise ValueError(
            f"{table.path} must have at most {_MOST_SITES:,} sites, got {len(table.rows):,}"
        )
    for field in given:
        if field not in fields and field not in table.columns:
            raise ValueError(f"{field} must be given, since {table.path} has no column for it")
    marks = {
        mark
        for field, column in table.columns.items()
        for _, cells in table.rows
        if (mark := site_cells.decimal_mark(cells[column.place], field))
    }
    for field, column in table.columns.items():
        fields[field] = _read_column(table, column, fields.get(field), marks)
    return Constellation.from_anchors(**fields)
