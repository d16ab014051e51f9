"""Finds the header, the columns and the rows in a file of sites."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from scrcox._base.checks import shown
from scrcox._base.files import read_text
from scrcox._formats import site_cells
from scrcox._formats.site_cells import POLES, Heading

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 100


class Column(NamedTuple):
    """A column that holds a field."""

    place: int
    title: str
    heading: Heading


class Row(NamedTuple):
    """The tidied cells of the record that starts on a line."""

    line: int
    cells: list[str]


class _Header(NamedTuple):
    line: int
    last_line: int
    delimiter: str
    titles: list[str]
    columns: list[Column]


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    # The csv module takes spaces after a closing quote for a broken quote.
    padding = re.compile(f'" +(?=[{delimiter}\n])')
    trimmed = (padding.sub('"', line + "\n") for line in lines)
    return csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)


def _header_at(lines: list[str], start: int, delimiter: str) -> _Header | None:
    reader = _reader(lines[start : start + 20], delimiter)
    try:
        titles = [site_cells.tidy(cell) for cell in next(reader)]
    except csv.Error:
        return None
    headings = map(site_cells.heading_of, titles)
    columns = [Column(i, titles[i], heading) for i, heading in enumerate(headings) if heading]
    if {column.heading.field for column in columns if column.heading.scale} >= set(POLES):
        return _Header(start + 1, start + reader.line_num, delimiter, titles, columns)
    return None


def _find_header(lines: list[str]) -> _Header | None:
    """Return the last line before the data that names both coordinates. A title might too."""
    found = None
    for start, line in enumerate(lines[:_MOST_TITLE_LINES]):
        if found is not None and start < found.last_line:
            continue
        headers = (_header_at(lines, start, delimiter) for delimiter in _DELIMITERS)
        if (header := next(filter(None, headers), None)) is not None:
            found = header
        elif found is not None and sum(map(site_cells.has_digit, line.split(found.delimiter))) >= 2:
            break
    return found


class SiteTable:
    """The rows of a file, and which of its columns hold which fields."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = read_text(path).split("\n")
        header = _find_header(lines)
        if header is None:
            raise ValueError(
                f"{path} has no header with a latitude and a longitude in degrees; name two "
                "columns such as lat and lon, separated by a comma, a semicolon or a tab"
            )
        self._header = header
        self.columns: dict[str, Column] = {}
        for column in header.columns:
            if column.heading.scale:
                self._add(column)
        self.rows = list(self._rows(itertools.islice(lines, header.last_line, None)))
        self._take_units()
        self._refuse_summary()
        self._refuse_unread_numbers()
        self._refuse_separate_hemispheres()

    def error(self, line: int, place: int, problem: str) -> ValueError:
        """Make an error that says where it is."""
        titles = self._header.titles
        title = f" ({shown(titles[place])})" if place < len(titles) and titles[place] else ""
        return ValueError(f"{self.path}, line {line}, column {place + 1}{title}: {problem}")

    def _add(self, column: Column) -> None:
        field = column.heading.field
        if (first := self.columns.setdefault(field, column)) != column:
            problem = f"{shown(first.title)} already gives {field}; keep one of them"
            raise self.error(self._header.line, column.place, problem)

    def _rows(self, lines: Iterable[str]) -> Iterator[Row]:
        header = self._header
        reader, line = _reader(lines, header.delimiter), header.last_line + 1
        width = max(place for place, title in enumerate(header.titles) if title) + 1
        try:
            for record in reader:
                cells = [site_cells.tidy(cell) for cell in record]
                if any(cells) and cells != header.titles and not self._is_comment(cells):
                    self._check_width(Row(line, cells), width)
                    yield Row(line, cells + [""] * (width - len(cells)))
                line = header.last_line + reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{self.path}, line {line}: a quote is out of place ({error})"
            ) from None

    def _is_comment(self, cells: list[str]) -> bool:
        """Tell a comment from a site named "#1", and from a spreadsheet's "#N/A"."""
        if not cells[0].startswith("#") or (
            re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", cells[0]) and any(cells[1:])
        ):
            return False
        named = min(column.place for column in self.columns.values()) > 0
        return not (named and re.fullmatch(r"#\d+", cells[0]))

    def _check_width(self, row: Row, width: int) -> None:
        for place in range(width, len(row.cells)):
            if row.cells[place]:
                quoting = f"put quotes round any value that holds {self._header.delimiter!r}"
                problem = f"{shown(row.cells[place])} has no heading; add one, or {quoting}"
                raise self.error(row.line, place, problem)
        # If a cell before the coordinates is the one left out, every value has moved.
        places = [column.place for column in self.columns.values()]
        if min(places) > 0 and len(row.cells) <= max(places):
            problem = f"the row has {len(row.cells)} cells and the header {width}; add the rest"
            raise self.error(row.line, len(row.cells), problem)

    def _take_units(self) -> None:
        """Read a first row that holds only units as part of the header."""
        for _, cells in self.rows[:1]:
            columns = {}
            for field, column in self.columns.items():
                heading = site_cells.with_unit(column.heading, cells[column.place])
                if heading is None or (field in POLES and not cells[column.place]):
                    return
                columns[field] = column._replace(heading=heading)
            self.columns, self.rows = columns, self.rows[1:]

    def _refuse_summary(self) -> None:
        for line, cells in self.rows[-1:]:
            if site_cells.is_summary(cells[0]):
                problem = "looks like a summary and not a site; delete the row, or rename the site"
                raise self.error(line, 0, f"{shown(cells[0])} {problem}")

    def _refuse_unread_numbers(self) -> None:
        """Refuse a column like "radius_leagues" or "lat_min", but not "alt_name" or "lat error"."""
        for place, _, heading in self._header.columns:
            if heading.scale or not any(
                site_cells.is_number(row.cells[place]) for row in self.rows
            ):
                continue
            if heading.is_part_of_an_angle:
                problem = "write each angle in one column, such as 18.5 or 18°30'"
                raise self.error(self._header.line, place, problem)
            if heading.field not in self.columns:
                problem = f"its unit is not known; rename it {heading.field}, or to something else"
                raise self.error(self._header.line, place, problem)

    def _refuse_separate_hemispheres(self) -> None:
        for field, poles in POLES.items():
            positive, negative = poles[0], poles[1]
            angles = (row.cells[self.columns[field].place].upper() for row in self.rows)
            if any("-" in angle or negative in angle for angle in angles):
                continue
            names = site_cells.COMPASS[positive] | site_cells.COMPASS[negative] | {""}
            for place in range(len(self.rows[0].cells) if self.rows else 0):
                cells = [row.cells[place].lower() for row in self.rows if place < len(row.cells)]
                if names.issuperset(cells) and not site_cells.COMPASS[negative].isdisjoint(cells):
                    problem = f"it may give hemispheres; put the {negative} in {field} itself"
                    raise self.error(self._header.line, place, problem)
