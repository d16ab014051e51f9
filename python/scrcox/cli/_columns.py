"""The flag --column, and what a command says about the columns that it read."""

import argparse
import sys
from collections.abc import Mapping

import numpy as np

from scrcox._sites.sites import SiteFile
from scrcox._tables.table import Choices
from scrcox.cli._flags import flag


def _choice(text: str) -> tuple[str, str | int | None]:
    field, equals, column = (part.strip() for part in text.partition("="))
    if not (field and equals):
        raise argparse.ArgumentTypeError(
            f"must be FIELD=COLUMN, such as latitude_deg=N or longitude_deg=2, got {text!r}"
        )
    choice = None if column.lower() in ("", "none") else column
    return field.replace("-", "_"), int(column) if column.isdecimal() else choice


def add_column(parser: argparse.ArgumentParser) -> None:
    """Declare --column."""
    parser.add_argument(
        "--column",
        type=_choice,
        action="append",
        metavar="FIELD=COLUMN",
        help="a field's column: a heading (latitude_deg=N), a position from 0 (longitude_deg=2), "
        "or nothing to leave it unread (altitude_km=); may be repeated",
    )


def columns_of(arguments: argparse.Namespace) -> Choices:
    """Make the `columns` argument that the flags describe."""
    choices: dict[str, str | int | None] = {}
    for field, choice in arguments.column or ():
        if choices.setdefault(field, choice) != choice:
            raise ValueError(f"--column gives two columns for {field}; leave one out")
    return choices


def columns_used(sources: Mapping[str, str]) -> str:
    """Say in one line which column gave each field."""
    return "Columns: " + ", ".join(f"{field} from {source}" for field, source in sources.items())


def warn(message: str) -> None:
    """Say that a flag does not do what it may seem to."""
    print(f"scrcox: warning: {message}", file=sys.stderr)


def warn_of_overrides(sites: SiteFile, flags: Mapping[str, float]) -> None:
    """Warn of each flag whose value a column replaced."""
    for field, value in flags.items():
        cells = sites.values.get(field, np.empty(0))
        if count := np.count_nonzero(~np.isnan(cells) & (cells != value)):
            warn(
                f"the column {sites.sources[field]} overrides {flag(field)} {value:g} at "
                f"{count:,} of {len(cells):,} sites; for the flag to win, add --column {field}="
            )
