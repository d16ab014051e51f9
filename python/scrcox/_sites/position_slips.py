"""Warns of positions in a file that are allowed, but are probably slips."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import counted
from scrcox._base.slips import warn_of_slip
from scrcox._sites.coordinates import Coordinates
from scrcox._tables import site_cells
from scrcox._tables.table import Table

# No land is this near to 0°, 0°, so neighbours there show that the positions are made up.
_OPEN_SEA_DEG = 4
_SAME_DECIMALS = 6  # of a degree: 11 cm


def _row(table: Table, row: int) -> str:
    return f"{table.row_word} {table.row_numbers[row]}"


def warn_of_radians(table: Table, where: Coordinates) -> None:
    """Warn if every position could be in radians. As degrees, they are all in the open sea."""
    latitude, longitude = where[:2]
    if not len(table) or np.abs(latitude).max() > math.pi / 2 or np.abs(longitude).max() > math.tau:
        return
    # Positions that someone made up are round. Two decimals of a radian would be 64 km.
    values = np.concatenate([latitude, longitude])
    values = values[values != 0]
    is_fine = 2 * np.count_nonzero(np.abs(values - values.round(2)) > 1e-9) > len(values)
    firsts = (site_cells.tidy(table.cells[column.place]) for column in where.columns)
    is_plain = all(site_cells.is_number(c) or site_cells.WKT_POINT.fullmatch(c) for c in firsts)
    if is_fine and is_plain and len(where.places.get("latitude_deg", ())) < 2:
        warn_of_slip(
            f"{table.source}: the coordinates look like radians, since as degrees they all lie in "
            f"the sea near 0°, 0°. If so, multiply them by 180/π, which puts {_row(table, 0)} at "
            f"{math.degrees(latitude[0]):.4f}°, {math.degrees(longitude[0]):.4f}°"
        )


def warn_of_zeros(table: Table, where: Coordinates) -> None:
    """Warn of rows at 0°, 0°, which is what a geocoder gives for a place that it cannot find."""
    distance = np.hypot(where.latitude_deg, (where.longitude_deg + 180) % 360 - 180)
    zeros, others = np.flatnonzero(distance == 0), distance[distance > 0]
    if len(zeros) and len(others) and others.min() > _OPEN_SEA_DEG:
        warn_of_slip(
            f"{table.source} has {counted(len(zeros), 'position')} at 0°, 0°, in the sea far "
            f"from the rest, the first at {_row(table, zeros[0])}. That often stands for a "
            "place that was not found; fill it in, or delete it"
        )


def warn_of_repeats(
    table: Table, where: Coordinates, alike: Sequence[ArrayLike], noun: str, advice: str
) -> None:
    """Warn of rows that have the same position, and the same value in each of `alike`."""
    latitude = where.latitude_deg.round(_SAME_DECIMALS)
    longitude = (where.longitude_deg.round(_SAME_DECIMALS) % 360).round(_SAME_DECIMALS)
    keys = np.array(np.broadcast_arrays(*alike, longitude, latitude), float)
    order = np.lexsort(keys)
    repeats = np.flatnonzero((np.diff(keys[:, order]) == 0).all(axis=0))
    if len(repeats):
        first = repeats[np.argmin(order[repeats + 1])]
        warn_of_slip(
            f"{table.source} has the same {noun} twice, at {_row(table, order[first])} and "
            f"{_row(table, order[first + 1])} ({counted(len(repeats), 'repeat')} in all). {advice}"
        )
