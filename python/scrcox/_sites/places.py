"""Reading places, with their weights and names, from a file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, counted, instance, real, shown
from scrcox._base.files import PathLike, checked_path
from scrcox._base.slips import warn_of_slip
from scrcox._geo.region import Places, Region
from scrcox._sites import position_slips, ring_columns
from scrcox._sites.coordinates import coordinates_of
from scrcox._sites.people import is_raster_file, read_people
from scrcox._sites.picks import picked
from scrcox._sites.sites import sources_of
from scrcox._tables import headings, site_cells
from scrcox._tables.site_cells import POLES
from scrcox._tables.table import Choices, Table, checked_choices, places_of
from scrcox._tables.table_files import read_table

_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}(?P<gap>[,. '])[0-9]{3}(?:(?P=gap)[0-9]{3})*"
    r"(?P<decimals>(?!(?P=gap))[.,][0-9]+)?"
)


def _weights(table: Table, place: int, marks: set[str]) -> Floats:
    """Read a column of weights, such as people, whose thousands are often set apart.

    `marks` are the decimal marks of the coordinates. An empty cell is NaN.
    """
    cells = table.distinct(place)
    grouped = {cell: match for cell in cells if (match := _GROUPED.fullmatch(cell))}
    own = {site_cells.decimal_mark(cell, "weight") or "" for cell in cells - {*grouped}} - {""}
    marks = marks | own
    # 2,500 alone could be either. It has thousands if another cell shows so, or if decimals have
    # the other mark.
    gaps = {m["gap"] for cell, m in grouped.items() if cell.count(m["gap"]) > 1 or m["decimals"]}
    gaps |= {" ", "'"} | ({".", ","} - marks if marks else set())

    def parse(cell: str) -> float:
        try:
            if cell in grouped and (gap := grouped[cell]["gap"]) in gaps:
                value = float(cell.replace(gap, "").replace(",", "."))
            else:
                value = site_cells.number(cell, marks)
        except ValueError as error:
            raise ValueError(f"{shown(cell)} {error}") from None
        return real("weight", value, 0, 1e100)

    weights = table.values(place, parse, np.nan)
    # Only the coordinates say that these have decimals, and the two are often pasted together.
    if doubtful := [cell for cell, match in grouped.items() if match["gap"] not in gaps | own]:
        cell = min(doubtful)
        warn_of_slip(
            f"{table.source}: in the column {table.called(place)}, {cell} is read as "
            f"{parse(cell):g}, but its mark may set the thousands apart. If so, write it as "
            f"{re.sub('[.,]', '', cell)}, and the others alike; if not, write {cell}0"
        )
    return weights


def _weight_column(table: Table, choices: Choices, taken: set[int]) -> int | None:
    if "weight" in choices:
        return table.chosen_places(choices).get("weight")
    if len(headed := places_of("weight", table.titles)) == 1:
        return headed[0]
    for place, title in enumerate(table.titles):
        if place not in taken and headings.is_for_people(title) and table.has_digits(place):
            warn_of_slip(
                f"{table.source}: all places count alike, since the column {table.called(place)} "
                f"is not read. To weigh them by it, give weight={table.choice(place)!r} (or "
                f'--weight); if they do count alike, give columns={{"weight": None}} (or '
                "--weight none)"
            )
            break
    return None


def _with_a_weight(table: Table, place: int, weights: Floats) -> Any:
    """Say which rows have a weight, and warn of the others."""
    blank = np.flatnonzero(np.isnan(weights))
    if len(blank) == len(table):
        raise table.error(
            None, place, "every cell is empty; fill them in, or choose another weight"
        )
    if len(blank):
        problem = (
            f"the weight is blank, so the place is left out ({counted(len(blank), 'place')} of "
            f"{len(table):,} in all); fill it in, or write 0"
        )
        warn_of_slip(str(table.error(int(blank[0]), place, problem)))
    return ~np.isnan(weights)


class PlacesFile(NamedTuple):
    """Places, and for each field the column or columns that gave it."""

    places: Places
    sources: dict[str, str]


def read_places_file(
    path: PathLike,
    weight: str | int | None = None,
    columns: Choices | None = None,
    where: Mapping[str, Any] | None = None,
    per: str | None = None,
    within: Region | None = None,
) -> PlacesFile:
    """Do the work of `read_places`, and keep which columns gave what. `where` picks rows."""
    if within is not None:
        instance("within", within, Region, "a Region, such as one from Region.country")
    if not is_raster_file(file := checked_path("path", path)):
        if per is not None:
            raise ValueError(f"per is for a population raster, and {file} is not one; leave it out")
        found = _read_rows(file, weight, columns, where)
        return found if within is None else found._replace(places=found.places.within(within))
    for name, given in [("weight", weight), ("columns", columns or None), ("where", where or None)]:
        if given is not None:
            raise ValueError(f"{name} is for a table, and {file} is a raster; leave it out")
    return PlacesFile(read_people(file, per, within), {})


def _read_rows(
    path: Path, weight: str | int | None, columns: Choices | None, where: Mapping[str, Any] | None
) -> PlacesFile:
    choices = {**checked_choices(columns, [*POLES, "weight", "name"])}
    if weight is not None:
        choices |= checked_choices({"weight": weight}, ["weight"])
    table = read_table(path, choices)
    if where and len(table):
        fields = {title: table.raw(place) for place, title in enumerate(table.titles) if title}
        table.keep(*picked([(len(table), fields)], where, table.source, "place"))
    found = coordinates_of(table, choices)
    if not len(table):
        raise ValueError(f"{table.source} has a header but no places")

    used = dict(found.places)
    weights, keep = np.ones(len(table)), np.ones(len(table), bool)
    place = _weight_column(table, choices, {p for each in used.values() for p in each})
    if place is not None:
        used["weight"] = [place]
        weights = _weights(table, place, table.decimal_marks(found.columns))
        keep = _with_a_weight(table, place, weights)
    names, alike = None, weights
    if (name := ring_columns.name_column(table, choices, used)) is not None:
        used["name"] = [name]
        names = np.array(ring_columns.read_names(table, name), object)
        numbers = {text: number for number, text in enumerate(names)}
        alike = np.where(keep, [numbers[text] for text in names], np.nan)
    latitude, longitude = found.latitude_deg[keep], found.longitude_deg[keep]
    places = Places(latitude, longitude, weights[keep], None if names is None else names[keep])

    position_slips.warn_of_radians(table, found)
    position_slips.warn_of_zeros(table, found)
    position_slips.warn_of_repeats(table, found, [alike], "place", "It counts twice; delete one")
    if place is not None and table.points is not None and not np.diff(table.row_numbers).all():
        warn_of_slip(
            f"{table.source} has features of several points, and each point counts with its "
            "feature's whole weight; to share it out, make each point a feature of its own"
        )
    return PlacesFile(places, sources_of(table, used))


def read_places(
    path: PathLike,
    weight: str | int | None = None,
    columns: Choices | None = None,
    *,
    per: Literal["cell", "km2"] | None = None,
    within: Region | None = None,
) -> Places:
    r"""Read places from a population raster, or from any file that `read_anchors` takes.

    A table may have a million rows. A raster gives a place for each cell that has people. Past two
    million, cells are merged in square blocks, at the mean position of their people.

    Parameters
    ----------
    path : path
        A table, a spreadsheet or a layer of points; or a GeoTIFF, VRT or NetCDF raster in any
        projection, which needs the ``geo`` extra.
    weight : str or int, optional
        The column that says how much each place counts, such as ``"population"``: its heading, or
        its position from 0. By default it is the one headed "weight", or else all count alike.
        A place whose cell is blank is left out, with a warning.
    columns : dict, optional
        The columns for ``latitude_deg``, ``longitude_deg`` and ``name``, as in `read_anchors`.
    per : {"cell", "km2"}, optional
        Whether a raster holds counts or densities. By default it is what the file says. If it says
        nothing they are counts, and a warning gives their total.
    within : Region, optional
        Keep only the places in it. Of a raster, only the window about it is read.

    Returns
    -------
    Places
        One for each row, in the file's order, and with its name if the file has names. Those from
        a raster weigh what they have of people, and a survey draws and writes them as a raster.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("towns.csv").write_text("lat,lon,people\n-1.3,36.8,4400\n-4.0,39.7,1200")
    >>> sc.read_places("towns.csv", weight="people")
    <Places: 2, of total weight 5,600>
    """
    return read_places_file(path, weight, columns, per=per, within=within).places
