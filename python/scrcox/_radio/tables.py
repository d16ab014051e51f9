"""Quantities that vary with elevation, and the checks of a table's rows."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from scrcox._base.checks import FINITE, choice, real, reals, scalar, shown
from scrcox._base.model import Described, description_of
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._radio import curves

MOST_ROWS = 1000


def checked_rows(
    angle_name: str, angles: object, most_deg: float, value_name: str, values: object, most: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return two columns of the same length, of which the first is ascending angles."""
    columns = reals(angle_name, angles, 0, most_deg), reals(value_name, values, -most, most)
    for name, column in zip((angle_name, value_name), columns, strict=True):
        if column.ndim != 1 or not 1 <= column.size <= MOST_ROWS:
            raise ValueError(
                f"{name} must be a list of 1 to {MOST_ROWS:,} numbers, got shape {column.shape}"
            )
    first, second = columns
    if first.size != second.size:
        raise ValueError(
            f"{value_name} must have one value for each of the {first.size} in {angle_name}, got "
            f"{second.size}"
        )
    for row in np.flatnonzero(np.diff(first) < 1e-9)[:1]:  # closer rows are one row, to rounding
        raise ValueError(
            f"{angle_name} must be in ascending order with no repeats, got {shown(first[row + 1])} "
            f"after {shown(first[row])}; sort the rows by it"
        )
    return tuple(first.tolist()), tuple(second.tolist())


def rows_in_radians(name: str, angles: Sequence[float]) -> Iterator[Slip]:
    """Find a table that ends where one in radians would."""
    if len(angles) > 1 and 1 < angles[-1] < 1.6 and angles[-1] != 1.5:
        yield Slip(f"{name}[-1]", angles[-1], "looks like radians; the rows are in degrees")


@dataclasses.dataclass(frozen=True, kw_only=True)
class ByElevation(Described[curves.Curve]):
    """A table of values against a platform's elevation. Beyond its ends, they are held.

    Parameters
    ----------
    elevation_deg : list of floats
        From 0 to 90, in ascending order; at most 1,000.
    values : list of floats
        One for each elevation, in the unit of the field that takes the table.
    between : {"linear", "nearest"}
        Straight lines between rows, or the nearest row. Halfway, the upper row is the nearest.

    Examples
    --------
    >>> gases = sc.ByElevation(elevation_deg=[5, 30, 90], values=[2.7, 0.5, 0.25])
    >>> link = sc.Link(min_elevation_deg=5, extra_loss_db=gases)
    """

    elevation_deg: Sequence[float]
    values: Sequence[float]
    between: Literal["linear", "nearest"] = "linear"

    def __post_init__(self) -> None:
        angles, values = checked_rows(
            "elevation_deg", self.elevation_deg, 90, "values", self.values, FINITE
        )
        self._set("elevation_deg", angles)
        self._set("values", values)
        self._set("between", choice("between", self.between, ("linear", "nearest")))
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        return rows_in_radians("elevation_deg", self.elevation_deg)

    def _describe(self) -> curves.Curve:
        join = curves.straight_between if self.between == "linear" else curves.nearest_row
        return join(self.elevation_deg, self.values)


def values_in(quantity: float | ByElevation) -> Sequence[float]:
    """Return a table's values, or the one number."""
    return quantity.values if isinstance(quantity, ByElevation) else [quantity]


def number_or_table(name: str, value: object, low: float, high: float) -> float | ByElevation:
    """Check a field that takes either."""
    if isinstance(value, ByElevation):
        reals(name, value.values, low, high)
        return value
    if isinstance(scalar(value), list | tuple | dict | np.ndarray):
        raise TypeError(
            f"{name} must be a number, got {shown(value)}; for a table, use ByElevation"
        )
    return real(name, value, low, high)


def curve_of(quantity: float | ByElevation) -> curves.Curve:
    """Describe such a field."""
    return (
        description_of(quantity) if isinstance(quantity, ByElevation) else curves.constant(quantity)
    )


def negative_losses(name: str, loss: float | ByElevation) -> Iterator[Slip]:
    """Find a loss that was given the sign of a gain."""
    values = values_in(loss)
    if max(values) <= 0 and min(values) < 0:
        yield Slip(name, min(values), "is a gain; a loss is positive")
