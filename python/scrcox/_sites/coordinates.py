"""Decides which columns of a table hold its latitudes and longitudes, and reads them."""

import contextlib
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats, shown
from scrcox._base.slips import warn_of_slip
from scrcox._sites.angle_columns import read_angle
from scrcox._tables import crs, headings, site_cells
from scrcox._tables.headings import LATITUDE, LONGITUDE
from scrcox._tables.site_cells import POLES, Heading
from scrcox._tables.table import Choices, Column, Table, spelt
from scrcox._tables.text_table import DECIMAL_COMMAS, has_split_pair

# Two pairs that agree to a second of arc, 30 m, are one place written in two ways.
_SAME_PLACE_DEG = 1 / 3600
_SAMPLE_ROWS = 1000  # how a file writes its numbers shows in this many


class Coordinates(NamedTuple):
    """The places in a table, and where they came from."""

    latitude_deg: Floats
    longitude_deg: Floats
    columns: list[Column]  # the pair, or none for a GIS layer's own points
    places: dict[str, list[int]]  # every column that was read for each field


class _Pair(NamedTuple):
    latitude: Column
    longitude: Column  # the same column, if it holds WKT points
    kind: str = "word"  # as in `headings.AngleGuess`


def known_column(table: Table, field: str, taken: set[int]) -> Column | None:
    """Find the column that has one of a field's plain English headings."""
    known = enumerate(map(site_cells.heading_of, table.titles))
    columns = [Column(i, h) for i, h in known if h and h.field == field and h.scale]
    guesses = [headings.angle_guess(title) for title in table.titles]
    parts = {i: g.part for i, g in enumerate(guesses) if g and g.heading.field == field}
    if "minutes" in parts.values():  # so lat_s is seconds, and not south
        columns = [c for c in columns if parts.get(c.place) not in ("minutes", "seconds")]
    columns = [column for column in columns if column.place not in taken]
    if len(columns) > 1:
        first, second = columns[0].place, columns[1].place
        raise table.error(
            None,
            second,
            f"{table.called(first)} already gives {field}; keep one of them, or choose with "
            + spelt(**{field: table.choice(first)}),
        )
    return columns[0] if columns else None


def _candidates(table: Table, field: str, taken: set[int]) -> dict[Column, headings.AngleGuess]:
    guesses = {
        Column(place, guess.heading): guess
        for place, guess in enumerate(map(headings.angle_guess, table.titles))
        if guess and guess.heading.field == field and place not in taken and table.has_digits(place)
    }
    whole = {
        column: guess
        for column, guess in guesses.items()
        if guess.part in (None, "degrees")
        and headings.part_named(guess.label[:1]) not in ("minutes", "seconds")
    }
    plurals = ("lats", "lons", "longs", "lngs")
    return whole or {c: g for c, g in guesses.items() if table.titles[c.place].lower() in plurals}


def _holds_wkt(table: Table, place: int) -> bool:
    cells = table.cells[place : len(table.titles) * _SAMPLE_ROWS : len(table.titles)]
    return any(site_cells.WKT_POINT.fullmatch(cell.strip()) for cell in cells)


def _pairs(table: Table, chosen: dict[str, int]) -> list[_Pair]:
    """List the pairs that could be meant, those with the clearest headings first."""
    taken = set(chosen.values())
    sure = {
        field: Column(place, headings.chosen_heading(field, table.titles[place]), is_chosen=True)
        if (place := chosen.get(field)) is not None
        else known_column(table, field, taken)
        for field in POLES
    }
    latitude, longitude = sure.values()
    if latitude and longitude:
        return [_Pair(latitude, longitude)]
    for column in filter(None, sure.values()):
        if column.is_chosen and _holds_wkt(table, column.place):
            return [_Pair(column, column)]
    north, east = (_candidates(table, field, taken) for field in POLES)
    axes = ("axis", "grid")
    if one := latitude or longitude:
        own = headings.angle_guess(table.titles[one.place])
        others = east if latitude else north
        alike = [c for c, g in others.items() if own and g[1::2] == own[1::2]]  # label and kind
        partners = alike or [c for c, guess in others.items() if guess.kind == "word"]
        if partners:
            return [_Pair(one, c) if latitude else _Pair(c, one) for c in partners]
        if one.is_chosen:
            return []
    pairs = [
        _Pair(y, x, first.kind if first.kind in axes else "word")
        for y, first in north.items()
        for x, second in east.items()
        if first.label == second.label and (first.kind in axes) == (second.kind in axes)
    ]
    for place in range(len(table.titles)):
        if place not in taken and _holds_wkt(table, place):
            column = Column(place, Heading(LATITUDE, ""))
            pairs.append(_Pair(column, column, "point"))
    return sorted(pairs, key=lambda pair: ("word", "point", *axes).index(pair.kind))


def _choice(table: Table, pair: _Pair) -> str:
    return spelt(
        latitude_deg=table.choice(pair.latitude.place),
        longitude_deg=table.choice(pair.longitude.place),
    )


def _projected(table: Table, place: int) -> ValueError:
    return table.error(
        None,
        place,
        "the coordinates are not degrees, and may be projected, but a table declares no CRS; "
        "convert them to latitude and longitude, or save them with their CRS in a GeoPackage",
    )


def _read_wkt(table: Table, place: int) -> tuple[Floats, Floats]:
    table.refuse_errors(place)
    x, y, systems = np.empty(len(table)), np.empty(len(table)), set()
    for row, cell in enumerate(table.raw(place)):
        match = site_cells.WKT_POINT.fullmatch(site_cells.tidy(cell))
        if match is None:
            raise table.error(row, place, f"{shown(cell)} is not a point such as POINT (36.8 -1.3)")
        x[row], y[row] = float(match["x"]), float(match["y"])
        systems.add(match["srid"])
    if len(systems) > 1:
        raise table.error(None, place, "its points must all have one CRS, or all have none")
    srid = systems.pop()
    if srid is None and not crs.in_degree_range(x, y):
        raise _projected(table, place)
    x, y = crs.to_degrees(x, y, srid and f"EPSG:{srid}", table.source)
    return y, x


def _leave_out_null_points(table: Table, place: int) -> None:
    """Drop the rows whose WKT is blank, which is how a GIS exports a feature with no geometry."""
    is_null = np.array([cell.strip().upper() in ("", "POINT EMPTY") for cell in table.raw(place)])
    if is_null.any() and not is_null.all():
        problem = f"rows with no geometry are left out ({is_null.sum():,} of {len(table):,})"
        warn_of_slip(str(table.error(int(is_null.argmax()), place, problem)))
        table.keep(np.flatnonzero(~is_null))


def _refuse_other_units(table: Table, pair: _Pair) -> None:
    for column in (pair.latitude, pair.longitude):
        title, guess = table.titles[column.place], headings.angle_guess(table.titles[column.place])
        if headings.RADIANS.intersection(headings.words_of(title)):
            raise table.error(None, column.place, "it seems to be in radians; convert to degrees")
        if guess and guess.kind in ("axis", "grid"):
            cells = filter(site_cells.is_number, table.distinct(column.place))
            sizes = [abs(float(cell.replace(",", "."))) for cell in cells]
            # One large value among degrees is a typing slip, and is reported at its own line.
            is_large = 2 * sum(size > 360 for size in sizes) > len(sizes)
            if is_large or (guess.kind == "grid" and not column.is_chosen):
                raise _projected(table, column.place)


def _split_share(table: Table, pair: _Pair) -> float:
    """Return the share of rows whose coordinates look split at decimal commas."""
    first, second = sorted((pair.latitude.place, pair.longitude.place))
    width, rows = len(table.titles), min(len(table), _SAMPLE_ROWS)
    if table.delimiter != "," or second - first > 2 or first + 4 > width or not rows:
        return 0.0
    starts = range(first, rows * width, width)
    return sum(has_split_pair(table.cells[start : start + 4]) for start in starts) / rows


def _read_pair(table: Table, pair: _Pair, taken: set[int]) -> Coordinates:
    columns = [pair.latitude, pair.longitude]
    if pair.latitude.place == pair.longitude.place:
        place = pair.latitude.place
        if not _holds_wkt(table, place):
            raise table.error(None, place, "it cannot give both coordinates but as WKT points")
        return Coordinates(*_read_wkt(table, place), columns, {field: [place] for field in POLES})
    taken = taken | {column.place for column in columns}
    seconds = site_cells.packs_seconds(*(table.raw(column.place) for column in columns))
    first = min(column.place for column in columns)
    try:
        _refuse_other_units(table, pair)
        (latitude, north), (longitude, east) = (
            read_angle(table, table.with_unit(column), taken, seconds) for column in columns
        )
    except ValueError as error:
        if _split_share(table, pair) > 0:
            raise ValueError(f"{error}; {DECIMAL_COMMAS}") from None
        raise
    # Whole degrees beside whole numbers may be meant, unless the headings promise words.
    if _split_share(table, pair) == 1:
        spilt = set(range(first, first + 4)) - taken
        wordy = [headings.is_for_text(table.titles[place]) for place in spilt]
        if len(wordy) == 2 and all(wordy):
            raise table.error(0, first, DECIMAL_COMMAS)
        if any(wordy):
            warn_of_slip(f"{table.source} is read as whole degrees, but {DECIMAL_COMMAS}")
    return Coordinates(latitude, longitude, columns, {LATITUDE: north, LONGITUDE: east})


def _agree(one: Coordinates, other: Coordinates) -> bool:
    return np.allclose(one[:2], other[:2], rtol=0, atol=_SAME_PLACE_DEG)


def _no_pair(table: Table, chosen: dict[str, int]) -> ValueError:
    taken, example = set(chosen.values()), {}
    for field in POLES:
        places = [chosen[field]] if field in chosen else []
        places += [column.place for column in _candidates(table, field, taken)]
        places += [p for p in range(len(table.titles)) if p not in taken and table.has_digits(p)]
        if places:
            taken.add(places[0])
            example[field] = table.choice(places[0])
    return ValueError(
        f"{table.source} has no header with a latitude and a longitude that belong together; "
        f"name two columns lat and lon, or say which they are, such as {spelt(**example)}"
    )


def coordinates_of(table: Table, choices: Choices) -> Coordinates:
    """Return each row's place. A choice beats a plain English heading, which beats a guess."""
    chosen = table.chosen_places(choices)
    if table.points is not None and chosen.keys().isdisjoint(POLES):
        return Coordinates(*table.points, [], {})
    pairs, taken = _pairs(table, chosen), set(chosen.values())
    if not pairs:
        raise _no_pair(table, chosen)
    if len(pairs) == 1:
        if (place := pairs[0].latitude.place) == pairs[0].longitude.place:
            _leave_out_null_points(table, place)
        return _read_pair(table, pairs[0], taken)
    # Projected X and Y beside degrees are no rival. A faulty pair of latitudes and longitudes is.
    readings: dict[_Pair, Coordinates | None] = {}
    for pair in pairs:
        if pair.kind == "word":
            readings[pair] = None
        with contextlib.suppress(ValueError):
            readings[pair] = _read_pair(table, pair, taken)
    best, *rivals = readings or pairs[:1]
    reading = readings.get(best)
    for rival in rivals:
        other = readings[rival]
        if reading is None or other is None or not _agree(reading, other):
            raise ValueError(
                f"{table.source} has two pairs of coordinates, so it is ambiguous; choose with "
                f"{_choice(table, best)}, or with {_choice(table, rival)}"
            )
    return reading or _read_pair(table, best, taken)
