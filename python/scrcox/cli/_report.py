"""Results as a table, CSV or JSON."""

import csv
import decimal
import math
import sys
import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.fields import fields_of, parameters, with_association
from scrcox._base.model import Model
from scrcox._base.version import VERSION
from scrcox._engines.estimate import supported_digits
from scrcox._tables.results import to_json, whole_at_semicolons

_ROUNDING_NOTE = (
    "Exact values are rounded to the digits that are known; a smaller --tol gives more."
)


class Uncertain(NamedTuple):
    """A column of values, each with its error."""

    values: ArrayLike
    errors: ArrayLike
    simulated: bool = False  # whether those are standard errors, or bounds

    def cells(self) -> list[str]:
        """Write only the digits that are known."""
        values, errors = np.broadcast_arrays(np.atleast_1d(self.values), self.errors)
        write = supported_digits if self.simulated else _known_digits
        return list(map(write, values.tolist(), errors.tolist()))

    def hides_digits(self) -> bool:
        """Say whether a smaller tol would show more."""
        usual = map(_cell, np.atleast_1d(self.values).tolist())
        pairs = zip(self.cells(), usual, strict=True)
        return not self.simulated and any(float(known) != float(more) for known, more in pairs)


def _cell(value: Any, digits: int = 6) -> str:
    if isinstance(value, float) and 0.999 < value < 1:  # keep three digits of a rare outage
        digits = max(digits, min(15, 2 - math.floor(math.log10(1 - value))))
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _known_digits(value: float, error: float) -> str:
    """Stop at the last decimal place of which the error is at most a half."""
    decimals, usual = max(0, math.floor(-math.log10(2 * error))), _cell(value)
    if -int(decimal.Decimal(usual).as_tuple().exponent) <= decimals:
        return usual
    return f"{value:.{decimals}f}"


def _summary(model: Model, title: str = "") -> str:
    # A tier has a line of its own, without the prefix of its name.
    if tiers := getattr(model, "tiers", None):
        return "\n".join(_summary(tier, f"Tier {name!r}") for name, tier in tiers.items())
    values = with_association(parameters(model), "strongest" if title else "nearest")
    for field in fields_of(model):
        if isinstance(field.value, tuple) and any(isinstance(x, Model) for x in field.value):
            values[field.name] = len(field.value)  # a list of models would fill the screen
    fields = [f"{name}={_cell(value)}" for name, value in values.items()]
    text = f"{title or type(model).__name__}: {', '.join(fields)}"
    return textwrap.fill(text, 100, subsequent_indent="  ")


def _plain(column: Any) -> list[Any]:
    values = column.values if isinstance(column, Uncertain) else column
    return list(np.atleast_1d(values).tolist())


def _table(columns: dict[str, Any]) -> Iterable[str]:
    def written(name: str, column: Any) -> list[str]:
        if isinstance(column, Uncertain):
            return column.cells()
        return [
            _cell(each, 2 if name.endswith(("error", "residual")) else 6) for each in _plain(column)
        ]

    cells = [[name, *written(name, column)] for name, column in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))


def _line(values: dict[str, Any], digits: int) -> str:
    text = ", ".join(f"{name}={_cell(value, digits)}" for name, value in values.items())
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False)


def report(
    form: str,
    models: dict[str, Model],
    settings: dict[str, Any],
    columns: dict[str, Any],
    notes: list[str],
    derived: dict[str, Any] | None = None,
) -> None:
    """Print results with what they came from. Notes stay out of the way of CSV and JSON.

    A column is a value, a list or `Uncertain`. `derived` holds facts that follow from the models.
    """
    if form == "table":
        heading = [_summary(model) for model in models.values()]
        heading += [f"Derived: {_line(derived, 4)}"] if derived else []
        heading += [_line(settings, 6)] if settings else []
        print(*heading, "", *_table(columns), sep="\n")
        if any(isinstance(each, Uncertain) and each.hides_digits() for each in columns.values()):
            notes = [_ROUNDING_NOTE, *notes]
        for note in notes:
            print("\n" + textwrap.fill(note, 100, break_on_hyphens=False))
        return
    rows = list(zip(*map(_plain, columns.values()), strict=True))
    if form == "csv":
        lines = [[*columns, *settings], *([*row, *settings.values()] for row in rows)]
        csv.writer(sys.stdout, lineterminator="\n").writerows(
            map(whole_at_semicolons, line) for line in lines
        )
    else:
        inputs = {
            k: {"model": type(model).__name__} | with_association(parameters(model))
            for k, model in models.items()
        }
        inputs |= {"derived": derived} if derived else {}
        results = [dict(zip(columns, row, strict=True)) for row in rows]
        print(to_json({"version": VERSION} | inputs | settings | {"results": results}))
    for note in notes:
        print(f"scrcox: note: {note}", file=sys.stderr)
