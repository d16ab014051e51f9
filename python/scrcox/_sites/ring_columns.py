"""Finds and reads the columns that describe each site's ring, and the sites' names."""

import re

import numpy as np

from scrcox._base.checks import Floats, real, shown, whole
from scrcox._base.slips import warn_of_slip
from scrcox._flight.geometry import LEAST_KM, MOST_KM, MOST_PER_RING
from scrcox._sites.coordinates import known_column
from scrcox._tables import headings, site_cells
from scrcox._tables.table import Choices, Column, Table, spelt

# In a column with no unit, larger lengths are more likely to be metres than km.
_MOST_UNITLESS_KM = 100
_HIGHEST_GROUND_KM = 9  # Everest
# Platforms fly in the calm air at these heights. Other bare numbers may be masts, in metres.
_USUAL_ALTITUDES_KM = (15, 26)
# What other code pages, and UTF-8, look like in Windows-1252. Western words have no such runs.
_GARBLED = re.compile("[\xa1-\xff\u0152-\u0192]{4}|\xc3[\xa0-\xbf]|\ufffd")
_CONTROL_CHARACTERS = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")


def checked_value(field: str, value: object) -> float:
    """Check one radius, count or altitude."""
    if field == "platforms_per_ring":
        return whole(field, value, 0, MOST_PER_RING)
    return real(field, value, 0.0 if field == "radius_km" else LEAST_KM, MOST_KM)


def _length(table: Table, cell: str, column: Column, marks: set[str]) -> float:
    heading = column.heading
    field, scale = heading.field, heading.scale or 1
    in_km = scale == 1 and cell.lower().endswith("km")
    # Nobody gives metres or feet to three decimals, so there the file's habits prove nothing.
    km = scale * site_cells.number(
        cell[:-2].rstrip() if in_km else cell, marks if scale >= 1 else set()
    )
    if column.is_chosen:
        return km
    if not (heading.unit or in_km) and km > _MOST_UNITLESS_KM:
        raise ValueError(
            f"may not be in km; name the column {field} or {field[:-2]}m, or leave it unread "
            f"with {spelt(**{field: None})}"
        )
    if field == "altitude_km" and scale < 1 and 0 <= km < 1:
        raise ValueError(
            f"may be the ground's height; leave it unread with {spelt(altitude_km=None)}, or "
            f"confirm it with {spelt(altitude_km=table.choice(column.place))}"
        )
    return km


def read_ring_column(table: Table, column: Column, marks: set[str], *, fill: bool) -> Floats:
    """Read a column in km, or as a count. With `fill`, an empty cell is NaN and not an error."""
    field = column.heading.field

    def parse(cell: str) -> float:
        try:
            if field.endswith("_km"):
                value = _length(table, cell, column, marks)
            else:
                value = site_cells.number(cell, marks)
        except ValueError as error:
            raise ValueError(f"{shown(cell)} {error}") from None
        return checked_value(field, value)

    return table.values(column.place, parse, np.nan if fill else None)


def warn_of_ground_heights(table: Table, column: Column, km: Floats) -> None:
    """Warn if a column of altitudes more likely gives the height of the ground or of a mast."""
    words, scale = headings.words_of(table.titles[column.place]), column.heading.scale or 1
    if column.is_chosen or (column.heading.unit and scale == 1):
        return
    if column.heading.unit:
        doubtful, what = km[km < _HIGHEST_GROUND_KM], "the ground's height"
    elif headings.FLYING.intersection(words) or "km" in "".join(table.raw(column.place)).lower():
        return
    else:
        doubtful = km[(km < _USUAL_ALTITUDES_KM[0]) | (km > _USUAL_ALTITUDES_KM[1])]
        what = "the height of a mast or of the ground, in metres"
    for value in doubtful[:1]:
        warn_of_slip(
            f"{table.source}: the column {table.called(column.place)} puts platforms at "
            f"altitude_km={shown(value)}, but it may be {what}. Leave it unread with "
            f"{spelt(altitude_km=None)}, or confirm it with "
            f"{spelt(altitude_km=table.choice(column.place))}"
        )


def _sizes(table: Table, column: Column) -> list[float]:
    cells = (cell.lower().removesuffix("km").strip() for cell in table.distinct(column.place))
    scale = column.heading.scale or 1
    return [scale * float(c.replace(",", ".")) for c in cells if site_cells.is_number(c)]


def _guess(table: Table, field: str, taken: set[int], prefix: set[str]) -> tuple[list[Column], ...]:
    """Return the columns that surely give a field, and those that only might."""
    sure, doubtful = [], []
    for place, title in enumerate(table.titles):
        guess = None if place in taken else headings.ring_guess(title)
        if guess is None or guess.heading.field != field or headings.angle_guess(title):
            continue
        column = Column(place, guess.heading)
        sizes = _sizes(table, column)
        if not sizes and len(table) and not table.has_errors(place):
            continue
        is_sure = not guess.is_misspelt and prefix.issuperset(guess.label)
        if field.endswith("_km") and not guess.heading.unit:
            is_sure &= max(sizes, default=0) <= _MOST_UNITLESS_KM
        words = set(headings.words_of(title))
        is_flown = words & headings.FLYING or title.lower().startswith(("flug", "vlieg"))
        if field == "altitude_km" and not is_flown and not guess.is_misspelt:
            # In most files of places, an altitude is the ground's.
            if not guess.heading.unit:
                low, high = _USUAL_ALTITUDES_KM
                doubtful += [column] if all(low <= size <= high for size in sizes) else []
                continue
            if min(sizes, default=0) < _HIGHEST_GROUND_KM:
                continue
        if is_sure:
            sure.append(column)
        elif not (guess.is_misspelt and len(guess.label) > 1):
            doubtful.append(column)
    return sure, doubtful


def _refuse_unknown_unit(table: Table, field: str, taken: set[int]) -> None:
    """Refuse a column like "radius_leagues", but not "alt_name"."""
    for place, heading in enumerate(map(site_cells.heading_of, table.titles)):
        is_field = heading is not None and heading.field == field and place not in taken
        if is_field and any(map(site_cells.is_number, table.distinct(place))):
            raise table.error(
                None,
                place,
                f"its unit is not known; rename it {field}, or leave it unread with "
                + spelt(**{field: None}),
            )


def ring_column(
    table: Table, field: str, taken: set[int], prefix: set[str], *, has_default: bool
) -> Column | None:
    """Find a field's column. `prefix` has the words that the coordinates' headings start with."""
    if known := known_column(table, field, taken):
        return known
    sure, doubtful = _guess(table, field, taken, prefix)
    if len(sure) > 1:
        raise table.error(
            None,
            sure[1].place,
            f"{table.called(sure[0].place)} may give {field} too; choose with "
            + spelt(**{field: table.choice(sure[0].place)}),
        )
    if sure:
        return sure[0]
    _refuse_unknown_unit(table, field, taken)
    for place, *_ in doubtful[:1]:
        hint = (
            f"the column {table.called(place)} is not read, though it may mean {field}. To read "
            f"it give {spelt(**{field: table.choice(place)})}"
        )
        if not has_default:
            raise ValueError(f"{field} must be given, since in {table.source} {hint}")
        warn_of_slip(f"{table.source}: {hint}; to leave it, {spelt(**{field: None})}")
    return None


def name_column(table: Table, choices: Choices, used: dict[str, list[int]]) -> int | None:
    """Find the column of names: the chosen one, or else the likeliest that is not `used`."""
    if "name" in choices:
        return table.chosen_places(choices).get("name")
    taken = {place for places in used.values() for place in places}
    ranks = enumerate(map(headings.name_rank, table.titles))
    found = [(rank, place) for place, rank in ranks if rank is not None and place not in taken]
    return min(found)[1] if found else None


def read_names(table: Table, place: int) -> list[str]:
    """Read names as they were written."""
    cells = table.raw(place)
    table.refuse_errors(place)
    for name in list(filter(_GARBLED.search, cells))[:1] if table.is_code_page else ():
        warn_of_slip(
            f"{table.source} is not in UTF-8, and names such as {shown(name)} look garbled; the "
            "places are not affected. Save it in UTF-8"
        )
    names = cells if table.points is not None else map(site_cells.unguarded, cells)
    return [_CONTROL_CHARACTERS.sub(" ", name) for name in names]
