"""A table of places, whichever kind of file it came from, and the user's choice of columns."""

import dataclasses
import json
import numbers
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats, shown, suggestion
from scrcox._tables import site_cells
from scrcox._tables.site_cells import POLES, Heading

MOST_ROWS = 10**6
MOST_CELLS = 5 * 10**7  # each takes some 60 bytes

# For each field: a heading, a position from 0, or None to leave its column unread.
Choices: TypeAlias = Mapping[str, str | int | None]


def checked_choices(columns: object, fields: Sequence[str]) -> Choices:
    """Check a `columns` argument, whose keys may be any of `fields`."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(
            f'columns must be a dict such as {{"latitude_deg": "N"}}, got {shown(columns)}'
        )
    choices: dict[str, str | int | None] = {}
    for field, choice in columns.items():
        if field not in fields:
            raise ValueError(f"columns has no field {shown(field)}; {suggestion(field, fields)}")
        wanted = f"the column for {field} must be a heading or a position from 0"
        if isinstance(choice, numbers.Integral) and not isinstance(choice, bool):
            choice = int(choice)
        elif not (choice is None or isinstance(choice, str)):
            raise TypeError(f"{wanted}, got {shown(choice)}")
        if (choice is None and field in POLES) or choice == "" or _is_negative(choice):
            raise ValueError(f"{wanted}, got {shown(choice)}")
        choices[field] = choice
    return choices


def _is_negative(choice: object) -> bool:
    return isinstance(choice, int) and choice < 0


def spelt(**choices: str | int | None) -> str:
    """Write a choice of columns as it is typed in Python, and as it is on the command line."""
    pairs, flags = [], []
    for field, choice in choices.items():
        value = json.dumps(choice, ensure_ascii=False) if isinstance(choice, str) else choice
        pairs.append(f'"{field}": {value}')
        flags.append("--column " + shlex.quote(f"{field}={'' if choice is None else choice}"))
    return f"columns={{{', '.join(pairs)}}} (or {' '.join(flags)})"


def places_of(heading: str, titles: Sequence[str]) -> list[int]:
    """Find a heading as it is typed, or else in any case."""
    wanted = site_cells.tidy(heading)
    return [place for place, title in enumerate(titles) if title == wanted] or [
        place for place, title in enumerate(titles) if title.casefold() == wanted.casefold()
    ]


def _letters(place: int) -> str:
    """Name a column as a spreadsheet does: A for 0, and AA for 26."""
    return (_letters(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


class Column(NamedTuple):
    """A column that holds a field."""

    place: int
    heading: Heading
    is_chosen: bool = False


@dataclasses.dataclass(kw_only=True)
class Table:
    """Cells of text under their titles. A GIS layer also has a point for each row."""

    source: str
    titles: list[str]  # empty strings if there is no header
    cells: list[str]  # as the file has them, one row after another
    row_numbers: Sequence[int]
    row_word: str  # "line", "row" or "feature"
    header_number: int | None = None
    units: list[str] | None = None  # a row of units under the header
    delimiter: str | None = None
    is_code_page: bool = False  # the file is not Unicode, so its text may be misread
    points: tuple[Floats, Floats] | None = None  # latitudes and longitudes

    def __len__(self) -> int:
        return len(self.row_numbers)

    def raw(self, place: int) -> list[str]:
        """Return a column's cells as the file has them."""
        return self.cells[place :: len(self.titles)]

    def distinct(self, place: int) -> set[str]:
        """Return the tidied values in a column, without the empty one."""
        return set(map(site_cells.tidy, set(self.raw(place)))) - {""}

    def has_digits(self, place: int) -> bool:
        """Say whether a column could hold numbers. With no rows, any could."""
        return (
            not len(self)
            or any(map(site_cells.has_digit, self.raw(place)))
            or self.has_errors(place)
        )

    def has_errors(self, place: int) -> bool:
        """Say whether a column has a spreadsheet's error, such as #N/A."""
        return any(map(site_cells.SHEET_ERROR.fullmatch, set(self.raw(place))))

    def refuse_errors(self, place: int) -> None:
        """In a sheet, refuse the first of a column's errors, and name its cell."""
        if self.row_word != "row" or not self.has_errors(place):  # in text, it may be typed
            return
        cells = enumerate(self.raw(place))
        row, cell = next(each for each in cells if site_cells.SHEET_ERROR.fullmatch(each[1]))
        name = f"the cell {_letters(place)}{self.row_numbers[row]}"
        problem = (
            "has a formula that was never computed; open the file in a spreadsheet program, "
            "recalculate it and save it"
            if cell == site_cells.UNCOMPUTED
            else f"has the error {shown(cell)}; correct it, or clear it"
        )
        raise self.error(row, place, f"{name} {problem}")

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Drop all but these rows, counted from 0."""
        width, listed = len(self.titles), rows.tolist()
        self.cells = [cell for i in listed for cell in self.cells[i * width : (i + 1) * width]]
        self.row_numbers = [self.row_numbers[i] for i in listed]
        if self.points is not None:
            self.points = self.points[0][rows], self.points[1][rows]

    def choice(self, place: int) -> str | int:
        """Return what a user would put in `columns` to choose a column."""
        title = self.titles[place]
        return title if title and self.titles.count(title) == 1 else place

    def called(self, place: int) -> str:
        """Name a column in a sentence."""
        return shown(self.titles[place]) if self.titles[place] else f"position {place}"

    def place_of(self, field: str, choice: str | int) -> int:
        """Find the column that the user chose for a field."""
        if isinstance(choice, int):
            if choice >= len(self.titles):
                raise ValueError(
                    f"{self.source} has {len(self.titles)} columns, so the position of {field} "
                    f"must be below that, got {choice}; positions count from 0"
                )
            return choice
        places = places_of(choice, self.titles)
        if len(places) > 1:
            raise ValueError(
                f"{self.source} has {len(places)} columns headed {shown(choice)}; give a "
                f"position, such as {spelt(**{field: places[0]})}"
            )
        if not places:
            titles = [title for title in self.titles if title][:50]
            hint = suggestion(choice, titles) if titles else "it has no headings"
            raise ValueError(f"{self.source} has no column {shown(choice)} for {field}; {hint}")
        return places[0]

    def chosen_places(self, choices: Choices) -> dict[str, int]:
        """Find every column that the user chose."""
        return {f: self.place_of(f, choice) for f, choice in choices.items() if choice is not None}

    def where(self, number: int | None, place: int) -> str:
        """Say where a cell is, given its row's number in the file."""
        title = self.titles[place] if place < len(self.titles) else ""
        row = "" if number is None else f", {self.row_word} {number}"
        if self.points is not None:
            return f"{self.source}{row}, field {shown(title)}"
        return f"{self.source}{row}, column {place + 1}" + (f" ({shown(title)})" if title else "")

    def error(self, row: int | None, place: int, problem: str) -> ValueError:
        """Make an error that says where it is: in a row, counted from 0, or in the header."""
        number = self.header_number if row is None else self.row_numbers[row]
        return ValueError(f"{self.where(number, place)}: {problem}")

    def with_unit(self, column: Column) -> Column:
        """Give a column the unit that is written under its heading."""
        if self.units is None:
            return column
        cell = self.units[column.place]
        heading = site_cells.with_unit(column.heading, cell)
        if heading is None:
            raise self.error(None, column.place, f"the unit under it, {shown(cell)}, does not fit")
        return column._replace(heading=heading)

    def decimal_marks(self, columns: Iterable[Column]) -> set[str]:
        """Return the decimal marks that these columns are sure to use."""
        marks = set() if self.points is None else {"."}
        for place, heading, _ in columns:
            cells = self.raw(place)
            text = "".join(cells)
            for mark in ".,":
                if (mark in text or not text.isascii()) and any(
                    site_cells.decimal_mark(site_cells.tidy(cell), heading.field) == mark
                    for cell in cells
                ):
                    marks.add(mark)
        return marks

    def values(
        self, place: int, parse: Callable[[str], float], default: float | None = None
    ) -> Floats:
        """Read a column. `parse` takes a tidied cell, and its `ValueError` gains the place."""
        cells = self.raw(place)
        known: dict[str, float] = {}
        for raw in dict.fromkeys(cells):
            try:
                if cell := site_cells.tidy(raw):
                    known[raw] = parse(cell)
                elif default is None:
                    raise ValueError("the cell is empty; fill it in, or delete the row")
                else:
                    known[raw] = default
            except ValueError as error:
                if site_cells.SHEET_ERROR.fullmatch(raw):
                    self.refuse_errors(place)
                raise self.error(cells.index(raw), place, str(error)) from None
        return np.fromiter(map(known.__getitem__, cells), float, len(cells))
