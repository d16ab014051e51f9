"""Reads one coordinate, with its minutes, seconds and hemisphere if they have columns too."""

import contextlib
import re

import numpy as np

from scrcox._base.checks import Floats, real, shown
from scrcox._base.slips import warn_of_slip
from scrcox._tables import headings, site_cells
from scrcox._tables.headings import COMPASS
from scrcox._tables.site_cells import POLES
from scrcox._tables.table import Column, Table, spelt

RANGES = {"latitude_deg": (-90.0, 90.0), "longitude_deg": (-180.0, 360.0)}
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE ]*")
_SAMPLE_ROWS = 100  # enough to tell a column of names from one of hemispheres at a glance


def _degrees(table: Table, column: Column, packed_seconds: bool) -> Floats:
    """Read the column itself. A "-0" keeps its sign, for the minutes that may follow."""
    field, cells = column.heading.field, table.raw(column.place)
    low, high = RANGES[field]
    if column.heading.scale == 1 and _PLAIN_CHARACTERS.fullmatch("".join(cells)):
        with contextlib.suppress(ValueError):  # the slow way below says which cell is at fault
            values = np.fromiter(map(float, cells), float, len(cells))
            if np.all((values >= low) & (values <= high)):
                return values

    def parse(cell: str) -> float:
        try:
            value = site_cells.angle(site_cells.unpacked(cell, packed_seconds), column.heading)
        except ValueError as error:
            raise ValueError(f"{shown(cell)} {error}") from None
        real(field, value, low, high)
        return value

    return table.values(column.place, parse)


def _bare_part(table: Table, place: int) -> str | None:
    """Recognise a heading such as Min, or the Min.1 that a second one may become."""
    words = headings.words_of(table.titles[place])
    return headings.part_named(tuple(word for word in words if not word.isdigit()))


def _parts(table: Table, column: Column, taken: set[int]) -> tuple[dict[str, int], dict[str, int]]:
    """Find the parts whose headings name the coordinate, and those that only follow it."""
    field, own = column.heading.field, headings.angle_guess(table.titles[column.place])
    label = own.label if own else headings.words_of(table.titles[column.place])
    if label and headings.part_named(label[:1]) == "degrees":  # as in deg_lat, min_lat, sec_lat
        labels = [label[1:]]
    else:
        labels = [label, ()] if site_cells.heading_of(table.titles[column.place]) else [label]
    named: dict[str, int] = {}
    for place, guess in enumerate(map(headings.angle_guess, table.titles)):
        if guess is None or guess.heading.field != field or place in taken:
            continue
        part, rest = guess.part, guess.label
        if part is None and label not in labels:
            part, rest = headings.part_named(rest[:1]), rest[1:]
        if rest[-1:] == ("max",) and rest[:-1] in labels:
            part, rest = "maximum", rest[:-1]
        if part and rest in labels:
            named.setdefault(part, place)
    if "degrees" in named or "maximum" in named:  # another column's parts, or a bounding box
        named = {part: place for part, place in named.items() if part == "hemisphere"}
    elif "minutes" not in named:
        named.pop("seconds", None)
    following: dict[str, int] = {}
    place = column.place + 1
    for part in ("minutes", "seconds"):
        if place < len(table.titles) and place not in taken and _bare_part(table, place) == part:
            following[part], place = place, place + 1
    # A lone "min" or "m" is a minimum or metres. Minutes come in twos.
    minutes = sum(_bare_part(table, place) == "minutes" for place in range(len(table.titles)))
    return named, following if "minutes" in following and minutes >= 2 else {}


def _sixtieths(cell: str) -> float:
    text = cell.rstrip("'\" ")
    value = float(text.replace(",", ".")) if site_cells.is_number(text) else -1
    if not 0 <= value < 60:
        raise ValueError(f"minutes and seconds must be from 0 to below 60, got {shown(cell)}")
    return value


def _add_parts(table: Table, column: Column, degrees: Floats, parts: dict[str, int]) -> Floats:
    size, before, place_before = np.abs(degrees), degrees, column.place
    for part, divisor in [("minutes", 60.0), ("seconds", 3600.0)]:
        if part in parts:
            values = table.values(parts[part], _sixtieths, default=0.0)
            for row in np.flatnonzero((before % 1 != 0) & (values != 0))[:1]:
                problem = f"must be whole, since {table.called(parts[part])} gives {part}"
                remedy = "or write each angle in one column, such as 18.5 or 18°30'"
                raise table.error(row, place_before, f"{problem}; correct it, {remedy}")
            size, before, place_before = size + values / divisor, values, parts[part]
    return np.copysign(size, degrees)


def _signs(words: set[str], field: str, title: str) -> dict[str, int | None]:
    """Say which sign each word of a hemisphere column stands for, or None if it is no pole."""
    signs: dict[str, int | None] = {}
    for word in words:
        text = word.lower().rstrip(".")
        if re.fullmatch("[ns][ /,]?[ew]", text) and "hemi" in title.lower():
            text = text[0 if field == headings.LATITUDE else -1]
        positive, negative = (text in COMPASS[pole] for pole in POLES[field])
        signs[word] = 1 if positive else -1 if negative else None
    if field == headings.LONGITUDE:
        # An O is Ost beside a W, and Oeste or Ouest beside an E. Alone it could be either.
        others = set(signs.values()) - {None}
        for word in words & {"O", "o"}:
            signs[word] = -(others.pop() or 0) if len(others) == 1 else None
    return signs


def _looks_like_hemispheres(table: Table, place: int, field: str) -> bool:
    sample = table.cells[place : len(table.titles) * _SAMPLE_ROWS : len(table.titles)]
    if any(len(cell.strip()) > 8 or site_cells.has_digit(cell) for cell in sample):
        return False
    signs = _signs(table.distinct(place), field, table.titles[place])
    unknown = {word.lower() for word, sign in signs.items() if sign is None}
    return bool(signs) and unknown <= ({"o"} if field == headings.LONGITUDE else set())


def _hemisphere_place(table: Table, column: Column, own: list[int], signed: bool) -> int | None:
    """Find a column of hemispheres whose heading does not name the coordinate."""
    field, poles = column.heading.field, POLES[column.heading.field]
    other = next(each for each in POLES if each != field)
    places = range(len(table.titles))
    found = [p for p in places if p not in own and _looks_like_hemispheres(table, p, field)]
    for place in found:
        title = "".join(headings.words_of(table.titles[place]))
        is_part = _bare_part(table, place) == "hemisphere"
        is_vague = title.startswith(("dir", "r")) or title == "h"
        if title.startswith(("hem", "emis")) or (is_part and not is_vague):
            return place
        # "Direction" alone could be an antenna's, so then the other coordinate must have one too.
        beside = place in (max(own) + 1, min(own) - 1)
        is_paired = any(_looks_like_hemispheres(table, each, other) for each in places)
        if beside and is_paired and (is_part or not title):
            return place
    for place in found:
        words = {word.lower() for word in table.distinct(place)}
        negative = site_cells.COMPASS[poles[1]]
        is_english = words <= negative | site_cells.COMPASS[poles[0]]
        is_name = headings.name_rank(table.titles[place]) == 0
        if is_english and words & negative and not (signed or column.is_chosen or is_name):
            raise table.error(
                None,
                place,
                f"it may give hemispheres. If so, name it {poles[0]}/{poles[1]}; if not, give "
                + spelt(**{field: table.choice(column.place)}),
            )
    return None


def _add_hemispheres(table: Table, field: str, degrees: Floats, place: int) -> Floats:
    signs = _signs(table.distinct(place), field, table.titles[place])
    positive, negative = POLES[field][0], POLES[field][1]

    def parse(cell: str) -> float:
        if (sign := signs[cell]) is None:
            raise ValueError(f"the hemisphere must be {positive} or {negative}, got {shown(cell)}")
        return sign

    if np.any(degrees < 0):  # the signs say it all, and the letters can only agree or not
        sign = table.values(place, lambda cell: signs[cell] or 0, default=0.0)
        for row in np.flatnonzero(sign * degrees < 0)[:1] if np.any(sign < 0) else ():
            problem = f"the hemisphere disagrees with the sign of {field}, and the sign is used"
            warn_of_slip(str(table.error(row, place, problem)))
        return degrees
    sign = table.values(place, parse, default=0.0)
    for row in np.flatnonzero((sign == 0) & (degrees != 0))[:1] if np.any(sign < 0) else ():
        raise table.error(row, place, f"the cell is empty; write {positive} or {negative}")
    return np.where(sign < 0, -np.abs(degrees), degrees)


def read_angle(
    table: Table, column: Column, taken: set[int], packed_seconds: bool
) -> tuple[Floats, list[int]]:
    """Return a coordinate in degrees, and the columns that gave it. `taken` hold other things."""
    field = column.heading.field
    degrees = _degrees(table, column, packed_seconds)
    signed = bool(np.any(np.signbit(degrees)))
    named, following = _parts(table, column, taken | {column.place})
    hemisphere = named.pop("hemisphere", None)
    fractions = np.count_nonzero(degrees % 1)
    parts = {p: place for p, place in (following | named).items() if table.has_digits(place)}
    if 2 * fractions > len(degrees) or (fractions and not named):
        # Decimal degrees have no parts, so these columns are something else, or a mistake.
        for place in parts.values():
            heading = site_cells.heading_of(table.titles[place])
            if heading and heading.is_part_of_an_angle and not column.is_chosen:
                problem = "write each angle in one column, such as 18.5 or 18°30'"
                choice = spelt(**{field: table.choice(column.place)})
                raise table.error(None, place, f"{problem}; to leave this one out, give {choice}")
        parts = {}
    degrees = _add_parts(table, column, degrees, parts)
    places = [column.place, *parts.values()]

    if hemisphere is not None:
        words = table.distinct(hemisphere)
        if not any(_signs(words, field, "").values()) and not words & {"O", "o"}:
            hemisphere = None
    if hemisphere is None:
        hemisphere = _hemisphere_place(table, column, places, signed)
    if hemisphere is not None:
        degrees = _add_hemispheres(table, field, degrees, hemisphere)
        places.append(hemisphere)
    low, high = RANGES[field]
    for row in np.flatnonzero((degrees < low) | (degrees > high))[:1]:
        problem = f"{field} must be from {low:g} to {high:g}, got {shown(degrees[row])}"
        raise table.error(row, column.place, problem)
    return degrees + 0.0, places
