"""Finds the header and the delimiter in lines of text, or where the data start if it has none."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from scrcox._base.checks import shown, suggestion
from scrcox._tables import headings, site_cells
from scrcox._tables.site_cells import POLES
from scrcox._tables.table import Choices, places_of, spelt

DELIMITERS = ",;\t|"
# A heading starts with a letter, and so does a WKT shape.
_WORDS = re.compile(r"\W*[^\W\d](?!.*\(+-?\d[\d.]* -?\d)")
_MOST_TITLE_LINES = 100
_MOST_HEADER_LINES = 20  # a heading may be wrapped inside its quotes
_MOST_COLUMNS = 2**14  # as in a spreadsheet


class Header(NamedTuple):
    """A record near the top of a file."""

    line: int
    last_line: int
    delimiter: str
    titles: list[str]
    places: list[int]  # the columns that are likely to be read


def reader(lines: Iterable[str], delimiter: str, *, padded: bool) -> Any:
    """Make a CSV reader. With `padded` it allows spaces after a closing quote."""
    if padded and delimiter != " ":
        padding = re.compile(f'" +(?=[{delimiter}\r\n]|$)')
        lines = (padding.sub('"', line) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _records_at(lines: list[str], start: int, delimiters: str) -> Iterator[Header]:
    for delimiter in delimiters:
        records = reader(lines[start : start + _MOST_HEADER_LINES], delimiter, padded=True)
        try:
            cells = next(records)
        except csv.Error:
            continue
        if len(cells) <= _MOST_COLUMNS:
            titles = [site_cells.tidy(cell) for cell in cells]
            yield Header(start + 1, start + records.line_num, delimiter, titles, [])


def _known_places(titles: list[str]) -> list[int]:
    known = {i: h for i, h in enumerate(map(site_cells.heading_of, titles)) if h and h.scale}
    return list(known) if {heading.field for heading in known.values()} >= set(POLES) else []


def _guessed_places(titles: list[str], choices: Choices) -> list[int]:
    chosen = {f: c for f in POLES if isinstance(c := choices.get(f), str)}
    places = [place for title in chosen.values() for place in places_of(title, titles)[:1]]
    if len(places) < len(chosen):
        return []
    if len(chosen) == 2:
        return places
    if sum(map(site_cells.is_angle, titles)) >= 2:  # a row, with such names as Long Beach
        return []
    guesses = {i: g for i, g in enumerate(map(headings.angle_guess, titles)) if g}
    # One letter or part of a word proves little, so there the two headings must match.
    groups: dict[object, dict[int, str]] = {"word": {}}
    for place, guess in guesses.items():
        is_axis = guess.kind in ("axis", "grid")
        for key in [(is_axis, guess.label), *(["word"] if guess.kind == "word" else [])]:
            groups.setdefault(key, {})[place] = guess.heading.field
    for found in groups.values():
        if {*found.values(), *chosen} >= set(POLES):
            return [*places, *found]
    return []


def _plainness(record: Header) -> tuple[int, bool]:
    """Rank the ways to split one line. A comma may be part of a heading."""
    return len(record.titles), record.delimiter != ","


def _last_naming(
    lines: list[str], delimiters: str, places_in: Callable[[list[str]], list[int]], *, widest: bool
) -> Header | None:
    """Return the last line before the data that names both coordinates. A title might too."""
    found = None
    for start, line in enumerate(lines[:_MOST_TITLE_LINES]):
        if found is not None and start < found.last_line:
            continue
        records = _records_at(lines, start, delimiters)
        fits = [r._replace(places=places) for r in records if (places := places_in(r.titles))]
        if fits:
            found = max(fits, key=_plainness) if widest else fits[0]
        elif found is not None and sum(map(site_cells.has_digit, line.split(found.delimiter))) >= 2:
            break
    return found


def _first_data(
    lines: list[str], delimiters: str, places_in: Callable[[list[str]], list[int]]
) -> Header | None:
    """Return the first record that has coordinates in it."""
    # A comma may be a decimal mark, so it is the delimiter only if no other will do.
    delimiters = "".join(sorted(delimiters, key=lambda each: (each == " ", each == ",")))
    for start, line in enumerate(lines[:_MOST_TITLE_LINES]):
        usable = delimiters.replace(" ", "") if re.search("[;,|]", line) else delimiters
        for record in _records_at(lines, start, usable):
            if (places := places_in(record.titles)) and not re.match(r"#(?!\d+\b)", line):
                return record._replace(places=places)
    return None


def _header_above(lines: list[str], data: Header) -> Header:
    """Return the header over the first record, or an empty one that ends where the data start."""
    first, header = data.line - 1, None
    for start in reversed(range(first)):
        for above in _records_at(lines, start, data.delimiter):
            if len(above.titles) <= max(data.places) or not any(above.titles):
                continue
            cells = [above.titles[place] for place in data.places]
            has_numbers = any(map(site_cells.is_angle, above.titles))
            if not has_numbers and all(map(_WORDS.match, cells)):
                # Of two as wide, the lower may be a row of units, or a site with "n/a" in it.
                is_over = header and len(above.titles) == len(header.titles) and all(above.titles)
                if header is None or (is_over and above.last_line == header.line - 1):
                    header = above._replace(places=data.places)
            elif has_numbers or any(map(site_cells.has_digit, cells)):
                first = start  # a faulty row, to be reported and not passed over as a title
    return header or Header(first, first, data.delimiter, [""] * len(data.titles), data.places)


def _wkt_places(cells: list[str]) -> list[int]:
    return [place for place, cell in enumerate(cells) if site_cells.WKT_POINT.fullmatch(cell)]


def find_header(lines: list[str], delimiters: str, choices: Choices) -> Header | None:
    """Find the header by the plain headings, then by guesses, and then by the data under it."""
    positions = [c for field in POLES if isinstance(c := choices.get(field), int)]

    def at_positions(cells: list[str]) -> list[int]:
        fits = max(positions) < len(cells) and all(site_cells.is_angle(cells[p]) for p in positions)
        return positions if fits else []

    def guessed(titles: list[str]) -> list[int]:
        return _guessed_places(titles, choices)

    header = _last_naming(lines, delimiters, _known_places, widest=False)
    header = header or _last_naming(lines, delimiters, guessed, widest=True)
    if header is None:
        spaced = delimiters + " " if delimiters == DELIMITERS else delimiters
        data = _first_data(lines, spaced, at_positions) if positions else None
        data = data or _first_data(lines, delimiters, _wkt_places)
        header = data and _header_above(lines, data)
    return header


def no_header(lines: list[str], delimiters: str, choices: Choices, source: str) -> ValueError:
    """Make the error for a file whose coordinates were not found, with a choice to try."""

    def numbers_in(cells: list[str]) -> list[int]:
        places = [place for place, cell in enumerate(cells) if site_cells.is_angle(cell)]
        fractions = [place for place in places if not cells[place].isdigit()]
        return (fractions if len(fractions) >= 2 else places)[:2] if len(places) >= 2 else []

    message = (
        f"{source} has no header with a latitude and a longitude in degrees; name two columns "
        "such as lat and lon, separated by a comma, a semicolon or a tab"
    )
    data = _first_data(lines, delimiters + " ", numbers_in)
    if data is None:
        return ValueError(message)
    titles = _header_above(lines, data).titles
    for title in (titles[place] for place in data.places):
        if headings.RADIANS.intersection(headings.words_of(title)):
            return ValueError(f"{message}. {shown(title)} seems to be in radians; convert it first")
    for field, choice in choices.items():
        if isinstance(choice, str) and any(titles) and not places_of(choice, titles):
            hint = suggestion(choice, filter(None, titles))
            return ValueError(f"{source} has no column {shown(choice)} for {field}; {hint}")
        if isinstance(choice, int) and field in POLES and choice not in data.places:
            message += f". Positions count from 0, and {field} is not at {choice}"
    first, second = ((data.delimiter != " " and titles[place]) or place for place in data.places)
    return ValueError(
        f"{message}. Or say which they are: if the latitude comes first, "
        f"{spelt(latitude_deg=first, longitude_deg=second)}"
    )
