"""Reading a table of sites."""

import csv
import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from scrcox import _cells
from scrcox._checks import real, shown, whole
from scrcox._constellation import Constellation
from scrcox._files import PathLike, checked_path, read_text
from scrcox._geometry import LEAST_KM, MOST_KM, MOST_PER_RING

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 100
_MOST_SITES = 10**6
# In a column with no unit, larger lengths are more likely to be metres than km.
_MOST_UNITLESS_KM = 100
_RANGES = {
    "latitude_deg": (-90.0, 90.0),
    "longitude_deg": (-180.0, 360.0),
    "radius_km": (0.0, MOST_KM),
    "altitude_km": (LEAST_KM, MOST_KM),
}


class _Column(NamedTuple):
    place: int
    title: str
    heading: _cells.Heading


class _Table:
    """The rows under the first line that names a latitude and a longitude."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = io.StringIO(read_text(path))
        for self.header_line, line in enumerate(itertools.islice(lines, _MOST_TITLE_LINES), 1):
            for self.delimiter in _DELIMITERS:
                try:
                    self.header = [_cells.tidy(cell) for cell in next(self._reader([line]), [])]
                except csv.Error:
                    self.header = [_cells.tidy(cell) for cell in line.split(self.delimiter)]
                headings = [_cells.heading_of(cell) for cell in self.header]
                named = {heading.field for heading in headings if heading and heading.scale}
                if named >= {"latitude_deg", "longitude_deg"}:
                    self.columns = self._columns(headings)
                    self.rows = list(self._rows(lines))
                    self._take_units()
                    self._refuse_summary()
                    return
        raise ValueError(
            f"{path} has no header with a latitude and a longitude in degrees; name two columns "
            "such as lat and lon, separated by a comma, a semicolon or a tab"
        )

    def error(self, line: int, column: _Column, problem: str) -> ValueError:
        """Make an error that says where it is."""
        where = f"line {line}, column {column.place + 1} ({shown(column.title)})"
        return ValueError(f"{self.path}, {where}: {problem}")

    def _reader(self, lines: Any) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)

    def _columns(self, headings: list[_cells.Heading | None]) -> dict[str, _Column]:
        found = [_Column(i, self.header[i], each) for i, each in enumerate(headings) if each]
        columns: dict[str, _Column] = {}
        for column in sorted(found, key=lambda column: column.heading.scale is None):
            field = column.heading.field
            if column.heading.scale is None:
                if field not in columns:  # otherwise it is an extra, such as "lat error"
                    problem = f"its unit is not known; rename it {field}, or to something unrelated"
                    raise self.error(self.header_line, column, problem)
            elif field in columns:
                problem = f"{shown(columns[field].title)} already gives {field}; keep one of them"
                raise self.error(self.header_line, column, problem)
            else:
                columns[field] = column
        return columns

    def _rows(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        # The csv module takes a space after a closing quote for a broken quote.
        spaced = f'" {self.delimiter}'
        reader = self._reader(
            line.replace(spaced, spaced[::2]).rstrip(" \n") + "\n" for line in lines
        )
        width = max(place for place, title in enumerate(self.header) if title) + 1
        line = self.header_line + 1
        try:
            for row in reader:
                cells = [_cells.tidy(cell) for cell in row]
                remark = bool(cells) and cells[0].startswith("#") and not self._has_place(cells)
                if any(cells) and cells != self.header and not remark:
                    if any(cells[width:]):
                        raise self._overflow(line, cells, width)
                    yield line, cells + [""] * (width - len(cells))
                line = self.header_line + reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{self.path}, line {line}: a quote is out of place ({error})"
            ) from None

    def _take_units(self) -> None:
        """Read a first row that holds only units as part of the header."""
        for _, cells in self.rows[:1]:
            columns = {}
            for field, column in self.columns.items():
                heading = _cells.with_unit(column.heading, cells[column.place])
                if heading is None or (field.endswith("_deg") and not cells[column.place]):
                    return
                columns[field] = column._replace(heading=heading)
            self.columns, self.rows = columns, self.rows[1:]

    def _refuse_summary(self) -> None:
        for line, cells in self.rows[-1:]:
            if _cells.is_summary(cells[0]):
                raise ValueError(
                    f"{self.path}, line {line}, column 1: {shown(cells[0])} looks like a summary "
                    "and not a site; delete the row, or rename the site"
                )

    def _has_place(self, cells: list[str]) -> bool:
        """Tell a site named "#1" from a comment."""
        places = [self.columns[field].place for field in ("latitude_deg", "longitude_deg")]
        return all(
            0 < place < len(cells) and any(map(str.isdigit, cells[place])) for place in places
        )

    def _overflow(self, line: int, cells: list[str], width: int) -> ValueError:
        place = next(place for place in range(width, len(cells)) if cells[place])
        return ValueError(
            f"{self.path}, line {line}, column {place + 1}: {shown(cells[place])} has no heading; "
            f"add one, or put quotes round any value that holds {self.delimiter!r}"
        )


def _checked(field: str, value: object) -> float:
    if field == "platforms_per_ring":
        return whole(field, value, 0, MOST_PER_RING)
    return real(field, value, *_RANGES[field])


def _value(cell: str, heading: _cells.Heading, marks: set[str]) -> float:
    field = heading.field
    try:
        if field.endswith("_deg"):
            value = _cells.angle(cell, field)
        else:
            in_km = field.endswith("_km") and heading.scale == 1 and cell.lower().endswith("km")
            value = _cells.number(cell[:-2].rstrip() if in_km else cell, marks)
            value *= heading.scale or 1
            if field.endswith("_km") and not (heading.unit or in_km) and value > _MOST_UNITLESS_KM:
                raise ValueError(f"may not be in km; name the column {field} or {field[:-2]}m")
    except ValueError as error:
        raise ValueError(f"{shown(cell)} {error}") from None
    return _checked(field, value)


def _read_column(table: _Table, column: _Column, default: Any, marks: set[str]) -> list[float]:
    values = []
    for line, cells in table.rows:
        cell = cells[column.place]
        if not cell and default is None:
            raise table.error(line, column, "the cell is empty; fill it in, or delete the row")
        try:
            values.append(_value(cell, column.heading, marks) if cell else default)
        except ValueError as error:
            raise table.error(line, column, str(error)) from None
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
    table = _Table(checked_path("path", path))
    if len(table.rows) > _MOST_SITES:
        raise ValueError(
            f"{table.path} must have at most {_MOST_SITES:,} sites, got {len(table.rows):,}"
        )
    for field in given:
        if field not in fields and field not in table.columns:
            raise ValueError(f"{table.path} has no {field} column; add one, or pass {field}")
    marks = {
        mark
        for field, column in table.columns.items()
        for _, cells in table.rows
        if (mark := _cells.decimal_mark(cells[column.place], field))
    }
    for field, column in table.columns.items():
        fields[field] = _read_column(table, column, fields.get(field), marks)
    return Constellation.from_anchors(**fields)
