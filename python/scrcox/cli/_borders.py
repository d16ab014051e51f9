"""Flags that keep a plan inside an airspace, and under a neighbour's limit on flux density."""

import argparse
from pathlib import Path
from typing import Any

from scrcox._base.model import description_of
from scrcox._geo import features
from scrcox._geo.region import Joined, Region, named
from scrcox._sites.regions import read_region
from scrcox.cli import _flux

_ITS_OWN = ""  # what --within holds when it is given no value


def add_borders(parser: argparse.ArgumentParser) -> None:
    """Declare --within, --protect and the limit."""
    group = parser.add_argument_group("borders (a PLACE is a country or a file; may be repeated)")
    group.add_argument(
        "--within",
        nargs="?",
        const=_ITS_OWN,
        action="append",
        metavar="PLACE",
        help="keep every new ring inside this; alone, inside the region that is planned for",
    )
    group.add_argument(
        "--protect", action="append", metavar="PLACE", help="keep the flux under the limit here"
    )
    _flux.add_limit(group)


def _is_a_file(place: str) -> bool:
    """No country's name has a slash, or a dot with a word straight after it, but U.S.A. has."""
    path = Path(place)
    return len(path.parts) > 1 or path.is_file() or path.suffix[1:3].islower()


def files_of(arguments: argparse.Namespace) -> list[Path]:
    """Return the files that these flags name."""
    places = [*(arguments.within or ()), *(arguments.protect or ())]
    return [Path(place) for place in places if _is_a_file(place)]


def _region(flag: str, places: list[str] | None, own: Region | None) -> Region | None:
    if places is None:
        return None
    if _ITS_OWN in places and own is None:
        raise ValueError(f"{flag} needs a country or a file here, such as {flag} Kenya")
    countries = [place for place in places if place != _ITS_OWN and not _is_a_file(place)]
    try:
        parts = [Region.country(*countries)] if countries else []
        parts += [read_region(place) for place in places if _is_a_file(place)]
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None
    parts += [own] if own is not None and _ITS_OWN in places else []
    if len(parts) == 1:
        return parts[0]
    names, shapes = zip(*map(description_of, parts), strict=True)
    return named(Region(Joined(features.union(list(shapes)))), " and ".join(names))


def borders_of(arguments: argparse.Namespace, region: Region | None) -> dict[str, Any]:
    """Return the keywords of `place` and `provision`. `region` is what is planned for."""
    limit = _flux.limit_of(arguments)
    if arguments.protect is None and limit is not None:
        raise ValueError("--limit-dbw-m2-mhz needs --protect, with a country or a file")
    if arguments.protect is not None and limit is None:
        raise ValueError(
            "--protect needs --limit-dbw-m2-mhz, the flux density that your licence allows there"
        )
    return {
        "within": _region("--within", arguments.within, region),
        "protect": _region("--protect", arguments.protect, None),
        "limit_dbw_m2_mhz": limit,
    }
