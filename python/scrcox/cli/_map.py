"""The command that maps the coverage of a file of sites."""

import argparse
from pathlib import Path

import numpy as np

from scrcox._base.checks import Floats, real, whole
from scrcox._base.files import atomic, check_writable
from scrcox._formats import drawing
from scrcox._formats.map_picture import draw_map
from scrcox._formats.sites import read_site_file
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._planning.coverage_map import coverage_map
from scrcox.cli import _columns, _flags
from scrcox.cli._flags import Command, given
from scrcox.cli._report import counted
from scrcox.cli._run import check_distinct

_PICTURES = (".png", ".pdf", ".svg")
_TEXT_TABLES = ("", ".csv", ".txt", ".dat")
_SITE_FLAGS = {
    "radius_km": "patrol radius",
    "platforms_per_ring": "platforms on each ring",
    "altitude_km": "altitude (default 20)",
}


def _declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sites", type=Path, help="a table, a spreadsheet or a GIS file of sites")
    _columns.add_column(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the picture: .png, .pdf or .svg"
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the grid here")
    helps = {
        "threshold_db": "SINR threshold (default -15)",
        "target": "coverage probability at which a place counts as covered (default 0.9)",
        "cells": "grid cells along the longer side (default 400)",
    }
    _flags.add_numbers(parser, helps)
    parser.set_defaults(threshold_db=-15.0, target=0.9, cells=400)
    _flags.add_threads(parser)
    _flags.add_numbers(parser.add_argument_group("for sites that the file gives none"), _SITE_FLAGS)
    _flags.add_link(parser)


def _describe(fleet: Constellation) -> str:
    """Say what was read, so that a column that went unrecognised shows."""

    def span(values: Floats) -> str:
        ends = dict.fromkeys(f"{round(end, 6):.4g}" for end in (values.min(), values.max()))
        return f"{' to '.join(ends)} km"

    text = (
        f"{counted(len(fleet.anchors_km), 'site')}, {counted(len(fleet.positions_km), 'platform')}"
    )
    if len(fleet.positions_km):
        sites = site_columns(fleet)
        radii = sites["radius_km"][sites["platforms_per_ring"] > 0]
        text += f", radius {span(radii)}, altitude {span(sites['altitude_km'])}"
    return text


def _map(arguments: argparse.Namespace) -> None:
    """Map the coverage of your own sites."""
    link, threshold = _flags.link_of(arguments), arguments.threshold_db
    target = real("target", arguments.target, 0, 1, above=True)
    cells = whole("cells", arguments.cells, 10, 4000)
    if arguments.out.suffix.lower() not in _PICTURES:
        raise ValueError(f"--out must end in .png, .pdf or .svg, got {arguments.out}")
    check_distinct(arguments.sites, arguments.out, arguments.csv)
    for path in given(arguments, "out", "csv").values():
        check_writable(path)
    drawing.require_matplotlib("scrcox map")
    flags = given(arguments, *_SITE_FLAGS)
    sites = read_site_file(arguments.sites, **flags, columns=_columns.columns_of(arguments))
    fleet = sites.fleet
    if not len(fleet.anchors_km):
        raise ValueError(f"{arguments.sites} has a header but no sites, so there is nothing to map")
    _columns.warn_of_overrides(sites, flags)
    if arguments.csv is not None and arguments.csv.suffix.lower() not in _TEXT_TABLES:
        _columns.warn(
            f"--csv always writes CSV, so {arguments.csv} will not be a "
            f"{arguments.csv.suffix} file; end its name in .csv"
        )

    mapped = coverage_map(fleet, threshold, link, cells=cells, threads=arguments.threads)
    grid, covered = mapped
    places = grid.latitude_deg, grid.longitude_deg
    share = (
        f"{mapped.share(target):.1%} of the area is covered "
        f"(SINR above {threshold:g} dB with probability {target:g} or more)"
    )
    fleet_size = _describe(fleet)
    mask = "no horizon" if link.min_elevation_deg is None else f"{link.min_elevation_deg:g}° mask"
    drawing.save(
        draw_map(fleet, grid, covered, target, f"{fleet_size}, {mask}\n{share}"), arguments.out
    )
    if arguments.csv is not None:
        with atomic(arguments.csv) as draft, draft.open("w") as file:
            header = "latitude_deg,longitude_deg,coverage"
            np.savetxt(
                file, np.column_stack([*places, covered]), "%.12g", ",", header=header, comments=""
            )

    print(_columns.columns_used(sites.sources))
    print(f"{fleet_size}\n{mapped.area_km2:,.0f} km2 mapped in {len(covered):,} equal cells")
    print(f"{share}\nMean coverage over the area: {mapped.mean:.3f}")
    print(f"Wrote {' and '.join(map(str, given(arguments, 'out', 'csv').values()))}")
    if link.min_elevation_deg is None:
        print(_flags.NO_MASK_NOTE)


COMMANDS: list[Command] = [("map", _declare, _map)]
