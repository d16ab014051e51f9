"""Results as a table, CSV or JSON."""

import csv
import math
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from scrcox._base.fields import parameters
from scrcox._base.model import Model
from scrcox._base.version import VERSION
from scrcox._formats.results import to_json


def counted(number: int, noun: str) -> str:
    """Write "1 site" or "2 sites"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _cell(value: Any, digits: int = 6) -> str:
    if isinstance(value, float) and 0.999 < value < 1:  # keep three digits of a rare outage
        digits = max(digits, min(15, 2 - math.floor(math.log10(1 - value))))
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _summary(model: Model) -> str:
    fields = [f"{name}={_cell(value)}" for name, value in parameters(model).items()]
    text = f"{type(model).__name__}: {', '.join(fields)}"
    return textwrap.fill(text, 100, subsequent_indent="  ")


def _table(columns: dict[str, Sequence[Any]]) -> Iterable[str]:
    cells = [
        [
            name,
            *(_cell(value, 2 if name.endswith(("error", "residual")) else 6) for value in values),
        ]
        for name, values in columns.items()
    ]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))


def report(
    form: str,
    models: dict[str, Model],
    settings: dict[str, Any],
    columns: dict[str, Sequence[Any]],
    notes: list[str],
) -> None:
    """Print results with what they came from. Notes stay out of the way of CSV and JSON."""
    rows = list(zip(*columns.values(), strict=True))
    if form == "table":
        heading = [_summary(model) for model in models.values()]
        if settings:
            heading.append(", ".join(f"{name}={_cell(value)}" for name, value in settings.items()))
        print(*heading, "", *_table(columns), sep="\n")
        for note in notes:
            print("\n" + textwrap.fill(note, 100, break_on_hyphens=False))
        return
    if form == "csv":
        csv.writer(sys.stdout, lineterminator="\n").writerows(
            [[*columns, *settings], *([*row, *settings.values()] for row in rows)]
        )
    else:
        inputs = {
            k: {"model": type(model).__name__} | parameters(model) for k, model in models.items()
        }
        results = [dict(zip(columns, row, strict=True)) for row in rows]
        print(to_json({"version": VERSION} | inputs | settings | {"results": results}))
    for note in notes:
        print(f"scrcox: note: {note}", file=sys.stderr)
