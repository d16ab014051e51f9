"""The command that checks a file of sites against a limit on flux density."""

import argparse
import math
from pathlib import Path
from typing import Any

from scrcox._base.model import description_of
from scrcox._geo.region import Places
from scrcox._radio.tables import ByElevation
from scrcox._survey.flux import GREATEST, Flux
from scrcox._tables.site_cells import guarded
from scrcox.cli import _columns, _flags, _ground, _map, _models
from scrcox.cli._flags import Command, number
from scrcox.cli._report import report
from scrcox.cli._run import check_distinct

_UNIT = "dB(W/(m2 MHz))"  # in ASCII, for any terminal


def _limit(text: str) -> float | list[list[float]]:
    if ":" not in text:
        return number(text)
    rows = [row.split(":") for row in text.split(",")]
    if any(len(row) != 2 for row in rows):
        raise argparse.ArgumentTypeError(
            f"must be a number, or ELEVATION:LIMIT pairs such as 5:-120,25:-110, got {text!r}"
        )
    return [list(map(number, column)) for column in zip(*rows, strict=True)]


def add_limit(parser: Any) -> None:
    """Declare --limit-dbw-m2-mhz."""
    parser.add_argument(
        "--limit-dbw-m2-mhz",
        type=_limit,
        metavar="X",
        help="the limit on flux density: a number, or by elevation, such as 5:-120,25:-110",
    )


def limit_of(arguments: argparse.Namespace) -> float | ByElevation | None:
    """Return the limit that was given, if any."""
    limit: float | list[list[float]] | None = arguments.limit_dbw_m2_mhz
    if not isinstance(limit, list):
        return limit
    try:
        return ByElevation(elevation_deg=limit[0], values=limit[1])
    except ValueError as error:
        raise ValueError(f"--limit-dbw-m2-mhz: {error}") from None


def flux_notes(flux: Flux) -> list[str]:
    """Say in a sentence or two how strong the flux is, where, and whether it is under the limit."""
    facts, margin = description_of(flux).assumptions(), flux.margin_db
    if flux.peak_dbw_m2_mhz == -math.inf:
        return ["No platform ever rises above the horizon there, so there is no flux."]

    def where(name: str) -> str:
        place = f"{facts[f'{name}_latitude_deg']:.3f}, {facts[f'{name}_longitude_deg']:.3f}"
        return f"at {place}, from {facts[f'{name}_site']}"

    notes = [f"The peak flux density is {flux.peak_dbw_m2_mhz:.1f} {_UNIT}, {where('peak')}."]
    if margin is not None and margin >= 0:
        notes.append(f"The limit is kept, with {margin:.1f} dB to spare {where('margin')}.")
    elif margin is not None:
        less = math.ceil(-margin * 10) / 10
        notes.append(f"The limit is broken {where('margin')}; {less:.1f} dB less power would do.")
    return notes


def _declare(parser: argparse.ArgumentParser) -> None:
    _map.add_sites(parser)
    _ground.add_ground(parser, "what to protect (a region, places, or both)")
    add_limit(parser)
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the maps: .png, .pdf, .svg, .html, .tif, .geojson, .nc or .csv; may be repeated",
    )
    _ground.add_look(parser)
    _map.add_rings(parser)
    _models.add_link(parser)
    _flags.add_format(parser)


def _flux(arguments: argparse.Namespace) -> None:
    """Find the flux density that your sites lay on a neighbour."""
    link, limit = _models.link_of(arguments), limit_of(arguments)
    look = _ground.look_of(arguments, of_chances=False)
    if link.budget is None:
        raise ValueError(
            "a flux density needs a budget; give --tx-power-dbm, --carrier-ghz, --bandwidth-mhz "
            "and --noise-figure-db, or a --scenario that has them"
        )
    for source in (arguments.sites, arguments.region, arguments.places, arguments.scenario):
        check_distinct(source, *arguments.out)
    _ground.check_maps(arguments, arguments.out)
    if arguments.terrain or arguments.terrain_unit:
        raise ValueError("a flux density is that of free space, so leave --terrain out")
    sites = _map.sites_of(arguments)
    ground = _ground.ground_of(arguments, {})[0]
    if ground is None:
        raise ValueError("give --country, --region, --places or --disc")

    flux = sites.fleet.flux(ground, link, limit_dbw_m2_mhz=limit)
    for path in arguments.out:
        flux.write(path, title=look.title, colour_range=look.span)
    table: dict[str, list[Any]] = {"peak_dbw_m2_mhz": [flux.peak_dbw_m2_mhz]}
    if flux.margin_db is not None:
        table["margin_db"] = [flux.margin_db]
    about: dict[str, Any] = {"region": _ground.ground_in_words(ground), "shows": GREATEST}
    if limit is not None:
        about["limit_dbw_m2_mhz"] = description_of(flux).assumptions()["limit_dbw_m2_mhz"]
    if arguments.format == "csv":
        about["region"] = guarded(about["region"])
    if arguments.format == "table":
        table = {name: [f"{value:.1f}"] for name, (value,) in table.items()}
    notes = [*flux_notes(flux), _columns.columns_used(sites.sources)]
    notes += ["Only these places were checked, not the ground between."] * isinstance(
        ground, Places
    )
    notes += [f"Wrote {' and '.join(map(str, arguments.out))}"] if arguments.out else []
    report(arguments.format, {"link": link}, about, table, notes)


COMMANDS: list[Command] = [("flux", _declare, _flux)]
