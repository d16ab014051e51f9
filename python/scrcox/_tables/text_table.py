"""Reads the rows under a header, in a text file or a sheet."""

import array
import csv
import itertools
import re
from collections.abc import Iterator

from scrcox._base.checks import shown
from scrcox._base.slips import warn_of_slip
from scrcox._tables import headings, site_cells
from scrcox._tables.site_cells import POLES, Heading, tidy
from scrcox._tables.table import MOST_CELLS, MOST_ROWS, Table
from scrcox._tables.table_header import Header, reader

DECIMAL_COMMAS = (
    "unquoted decimal commas seem to split the numbers; save the file with decimal points, or "
    "with semicolons between the columns"
)
_SPLIT_PAIR = re.compile(r"(?:^|,) ?[-+]?\d{1,3},\d+, ?[-+]?\d{1,3},\d+(?:,|$)")


def split_lines(text: str) -> list[str]:
    """Split at any line ending and keep it, so that a quoted name keeps its own."""
    return re.findall(r"[^\r\n]+(?:\r\n|\r|\n)?|\r\n|\r|\n", text)


def has_split_pair(cells: list[str]) -> bool:
    """Say whether four cells in a row could be two coordinates, split at their commas."""
    return bool(_SPLIT_PAIR.search(",".join(cell.replace(",", ".") for cell in cells)))


def _records(
    lines: list[str], header: Header, source: str, *, padded: bool
) -> Iterator[tuple[int, list[str]]]:
    body = itertools.islice(lines, header.last_line, None)
    records, line = reader(body, header.delimiter, padded=padded), header.last_line + 1
    try:
        for record in records:
            yield line, record
            line = header.last_line + records.line_num + 1
    except csv.Error as error:
        if padded:
            cut = ", or the file is cut short" if "end of data" in str(error) else ""
            raise ValueError(
                f"{source}, line {line}: a quote is out of place{cut} ({error})"
            ) from None
        # Trimming round quotes can alter a name, so it starts only where a file needs it.
        yield from _records(lines, header._replace(last_line=line - 1), source, padded=True)


def _is_comment(first: str, record: list[str], header: Header) -> bool:
    """Tell a comment from a site named "#1", and from a spreadsheet's "#N/A"."""
    if not first.startswith("#") or record[0].startswith("'"):
        return False
    if re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", first) and any(map(tidy, record[1:])):
        return False
    if first == site_cells.UNCOMPUTED or (first == "#N/A" and 0 in header.places):
        return False
    return not (min(header.places) > 0 and re.fullmatch(r"#\d+", first))


def _has_coordinates(record: list[str], header: Header) -> bool:
    """Say whether a comment could as well be a row, whose name starts with "#"."""
    cells = [tidy(record[place]) for place in header.places if place < len(record)]
    return min(header.places) > 0 and sum(map(site_cells.is_angle, cells)) >= 2


def _with_parts_below(lines: list[str], header: Header, source: str) -> Header:
    """Join a second header row of Deg, Min and Sec to the Latitude and Longitude above it."""
    for line, record in itertools.islice(_records(lines, header, source, padded=True), 1):
        parts = [headings.part_named(headings.words_of(tidy(cell))) for cell in record]
        if parts.count("minutes") == 2 and not any(map(site_cells.has_digit, record)):
            titles, above = [], ""
            for title, part in itertools.zip_longest(header.titles, parts):
                above = title or above
                titles.append(f"{above} {part}" if part else title or "")
            return header._replace(last_line=line, titles=titles)
    return header


def _check_width(table: Table, header: Header, line: int, record: list[str]) -> None:
    width = len(table.titles)
    for place in range(width, len(record)):
        if cell := tidy(record[place]):
            remedy = f"add one, or put quotes round any value that holds {header.delimiter!r}"
            if header.delimiter == "," and has_split_pair(record):
                remedy = DECIMAL_COMMAS
            raise ValueError(f"{table.where(line, place)}: {shown(cell)} has no heading; {remedy}")
    # If a cell before the coordinates is the one left out, every value has moved.
    if min(header.places) > 0 and len(record) <= max(header.places):
        raise ValueError(
            f"{table.where(line, len(record))}: the row has {len(record)} cells and the header "
            f"{width}; add the rest, and check that the file is not cut short"
        )


def _take_units(table: Table, header: Header) -> None:
    """Read a first row that holds only units as part of the header."""
    first = [tidy(cell) for cell in table.cells[: len(table.titles)]]
    if not first or any(site_cells.has_digit(first[place]) for place in header.places):
        return
    for field in POLES:
        cells = (first[place] for place in header.places)
        if sum(bool(c and site_cells.with_unit(Heading(field, ""), c)) for c in cells) == 0:
            return
    table.units, table.row_numbers = first, table.row_numbers[1:]
    del table.cells[: len(first)]


def _refuse_summary(table: Table) -> None:
    label = table.cells[-len(table.titles)] if len(table) else ""
    if site_cells.is_summary(label) and not label.startswith("'"):
        problem = "looks like a summary and not a site; delete the row, or rename the site"
        raise table.error(len(table) - 1, 0, f"{shown(tidy(label))} {problem}")


def table_under(header: Header, lines: list[str], source: str, row_word: str) -> Table:
    """Read the rows, leaving out empty ones, comments and repeats of the header."""
    header = _with_parts_below(lines, header, source) if any(header.titles) else header
    titled = [place for place, title in enumerate(header.titles) if title]
    width = max(titled + header.places) + 1 if titled else len(header.titles)
    numbers = array.array("q")
    table = Table(
        source=source,
        titles=header.titles[:width],
        cells=[],
        row_numbers=numbers,
        row_word=row_word,
        header_number=header.line if titled else None,
        delimiter=header.delimiter,
    )
    short_rows, commented = [], []
    for line, record in _records(lines, header, source, padded=False):
        first = tidy(record[0]) if record else ""
        if not (first or any(map(tidy, record))):
            continue
        if _is_comment(first, record, header):
            if first[1:2].strip() and _has_coordinates(record, header):
                commented.append(line)
            continue
        if first == header.titles[0] and list(map(tidy, record)) == header.titles:
            continue
        if len(record) != width:
            _check_width(table, header, line, record)
            if len(record) < width:
                short_rows.append(line)
            record = record[:width] + [""] * (width - len(record))
        table.cells += record
        numbers.append(line)
        if len(numbers) > MOST_ROWS + 1 or len(table.cells) > MOST_CELLS:  # one may hold units
            break
    _take_units(table, header)
    if len(table) > MOST_ROWS or len(table.cells) > MOST_CELLS - width:
        raise ValueError(
            f"{source} must have at most {MOST_ROWS:,} sites and {MOST_CELLS:,} cells, and has more"
        )
    _refuse_summary(table)
    if commented:
        warn_of_slip(
            f"{source}: rows that start with # are left out as comments ({len(commented):,}, the "
            f"first at {row_word} {commented[0]}). To read one, put an apostrophe before the #; to "
            "leave it out quietly, put a space after the #"
        )
    if len(table) > 1 and short_rows == [len(lines)] and not lines[-1].endswith(("\n", "\r")):
        warn_of_slip(f"{source} may be cut short: line {len(lines)} ends before its last cell")
    return table
