"""Flags that commands share. Each is a Python argument's name, with hyphens."""

import argparse
import re
from collections.abc import Callable
from typing import Any, TypeAlias

from scrcox._radio.link import Link
from scrcox._radio.presets import TR38811, TR38811_ELEVATIONS_DEG

Command: TypeAlias = tuple[
    str, Callable[[argparse.ArgumentParser], None], Callable[[argparse.Namespace], None]
]

NO_MASK_NOTE = (
    "No elevation mask is set, so there is no horizon: as in the paper, platforms serve and "
    "interfere through the Earth. For a real horizon add --min-elevation-deg 0."
)


def link_notes(link: Link) -> list[str]:
    """Say what the link assumes that a user might not expect."""
    if link.min_elevation_deg is None:
        return [NO_MASK_NOTE]
    lowest = TR38811_ELEVATIONS_DEG[0]
    if isinstance(link.propagation, TR38811) and link.min_elevation_deg < lowest:
        return [
            f"TR 38.811 has no data below {lowest} degrees, and the mask is at "
            f"{link.min_elevation_deg:g}. "
            f"We assume that its {lowest}-degree row holds there. To stay within its tables, set "
            f"--min-elevation-deg {lowest}."
        ]
    return []


def flag(name: str) -> str:
    """Spell an argument as a flag."""
    return "--" + name.replace("_", "-")


def as_flags(message: str, flags: list[str]) -> str:
    """Add the flag to a message that begins with the name of a Python argument."""
    match = re.match(r"(\w+) must ", message)
    return f"{flag(match[1])}: {message}" if match and flag(match[1]) in flags else message


def number(text: str) -> float:
    """Parse a flag's value."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number, got {text!r}") from None


def add_numbers(group: Any, helps: dict[str, str]) -> None:
    """Declare flags that each take one number."""
    for name, text in helps.items():
        group.add_argument(flag(name), type=number, metavar="X", help=text)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Collect those of the named flags that were set."""
    return {n: value for n in names if (value := getattr(arguments, n, None)) is not None}


def add_threads(parser: argparse.ArgumentParser) -> None:
    """Declare --threads."""
    parser.add_argument("--threads", type=number, metavar="N", help="default: all cores")


def add_progress(parser: argparse.ArgumentParser) -> None:
    """Declare --progress and --no-progress."""
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: for long work on a terminal)",
    )


def add_rng(parser: argparse.ArgumentParser, default: str) -> None:
    """Declare --rng."""
    parser.add_argument("--rng", "--seed", type=int, metavar="SEED", help=f"default: {default}")


def add_format(parser: argparse.ArgumentParser) -> None:
    """Declare --format."""
    parser.add_argument(
        "--format", choices=["table", "csv", "json"], default="table", help="default: table"
    )
