"""The command that maps the coverage of a file of sites."""

import argparse
import textwrap
from pathlib import Path

import numpy as np

from scrcox._base.checks import Floats, counted, real, whole
from scrcox._base.files import atomic, check_writable
from scrcox._base.model import description_of
from scrcox._geo.cells import longer_side_km
from scrcox._geo.region import Places, Region
from scrcox._maps import drawing
from scrcox._maps.map_layers import conditions
from scrcox._maps.map_picture import moment_figure
from scrcox._maps.survey_files import PICTURES, write_findings, write_table
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._radio.link import Link
from scrcox._sites.sites import SiteFile, read_site_file
from scrcox._survey.coverage_map import coverage_map, in_degrees
from scrcox._survey.survey import LONE_RATE, ONE_MOMENT
from scrcox.cli import _columns, _flags, _ground, _models, _plan
from scrcox.cli._flags import Command, given
from scrcox.cli._run import check_distinct

_TEXT_TABLES = ("", ".csv", ".txt", ".dat")
_SITE_FLAGS = {
    "radius_km": "patrol radius",
    "platforms_per_ring": "platforms on each ring",
    "altitude_km": "altitude (default 20)",
}


def add_sites(parser: argparse.ArgumentParser) -> None:
    """Declare a file of sites, and --column."""
    parser.add_argument("sites", type=Path, help="a table, a spreadsheet or a GIS file of sites")
    _columns.add_column(parser)


def add_rings(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that fill in what a file of sites does not say of their rings."""
    _flags.add_numbers(parser.add_argument_group("for sites that the file gives none"), _SITE_FLAGS)


def sites_of(arguments: argparse.Namespace) -> SiteFile:
    """Read the file of `add_sites`, and warn of any flag that it overrides."""
    flags, columns = given(arguments, *_SITE_FLAGS), _columns.columns_of(arguments)
    sites = read_site_file(arguments.sites, **flags, columns=columns, may_be_empty=False)
    _columns.warn_of_overrides(sites, flags)
    return sites


def _declare(parser: argparse.ArgumentParser) -> None:
    add_sites(parser)
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        required=True,
        metavar="FILE",
        help="the map: .png, .pdf, .svg, .html, .tif, .geojson, .nc or .csv; may be repeated",
    )
    _ground.add_look(parser)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the grid here")
    helps = {
        "threshold_db": "SINR threshold (default -15)",
        "target": "coverage probability at which a place counts as covered (default 0.9)",
    }
    _flags.add_numbers(parser, helps)
    fineness = {
        "cells": "grid cells along the longer side (default 400, or what a region needs)",
        "resolution_km": "the size of a region's cells",
    }
    _flags.add_numbers(parser.add_mutually_exclusive_group(), fineness)
    _ground.add_ground(parser, "what to cover in the long run (optional)")
    parser.set_defaults(threshold_db=-15.0, target=0.9)
    _flags.add_threads(parser)
    _flags.add_progress(parser)
    add_rings(parser)
    _models.add_link(parser)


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


def _about_the_sites(
    arguments: argparse.Namespace, fleet: Constellation, link: Link, target: float, cells: int
) -> str:
    """Map one moment of all the ground that sees the sites, and say what is covered."""
    threshold, threads = arguments.threshold_db, arguments.threads
    mapped = coverage_map(fleet, threshold, link, cells=cells, threads=threads)
    (grid, covered), area = mapped, _ground.km2(mapped.covered_km2(target))
    title = f"{area.replace('km2', 'km²')} covered with probability {target:g} or more"
    words = title, f"{conditions(fleet, threshold, link)}; {ONE_MOMENT}"
    findings, look = None, _ground.look_of(arguments)
    for path in arguments.out:
        if path.suffix.lower() in PICTURES:
            drawing.save(moment_figure(fleet, grid, covered, target, words, link, look), path)
        else:
            findings = findings or in_degrees(fleet, grid, threshold, link, threads)
            write_findings(findings, path, look=look)
    if arguments.csv is not None:
        rows = np.column_stack([grid.latitude_deg, grid.longitude_deg, covered])
        with atomic(arguments.csv) as draft, draft.open("w") as file:
            header = "latitude_deg,longitude_deg,coverage"
            np.savetxt(file, rows, "%.12g", ",", header=header, comments="")
    return (
        f"{area} is covered (SINR above {threshold:g} dB with probability {target:g} or more), "
        f"in cells of {grid.step_km:.2g} km\n"
        f"That is at {ONE_MOMENT}. For the long run, add --country, --region, --places or --disc"
    )


def _over_the_ground(
    arguments: argparse.Namespace,
    fleet: Constellation,
    link: Link,
    target: float,
    ground: Region | Places,
) -> str:
    """Survey a region or places, and say how well they are covered."""
    resolution_km, look = arguments.resolution_km, _ground.look_of(arguments)
    if arguments.cells is not None:
        if isinstance(ground, Places):
            raise ValueError("--cells does not go with --places, which have no grid; leave it out")
        resolution_km = longer_side_km(description_of(ground)[1]) / arguments.cells
    survey = fleet.survey(
        ground,
        arguments.threshold_db,
        link,
        terrain=_ground.terrain_of(arguments),
        resolution_km=resolution_km,
        threads=arguments.threads,
        progress=arguments.progress,
    )
    for path in arguments.out:
        write_findings(description_of(survey), path, target, look)
    if arguments.csv is not None:
        with atomic(arguments.csv) as draft:
            write_table(description_of(survey), draft)
    covered = (
        f"Over {_ground.ground_in_words(ground)}, for an SINR above {arguments.threshold_db:g} dB:"
    )
    return f"{covered}\n{textwrap.fill(_ground.outcome(survey, target), 100)}"


def _map(arguments: argparse.Namespace) -> None:
    """Map the coverage of your own sites."""
    link = _models.link_of(arguments)
    target = real("target", arguments.target, 0, 1, above=True)
    cells = whole("cells", 400 if arguments.cells is None else arguments.cells, 10, 4000)
    arguments.out = list(dict.fromkeys(arguments.out))
    outputs = [*arguments.out, *given(arguments, "csv").values()]
    for source in (arguments.sites, arguments.region, arguments.places, arguments.scenario):
        check_distinct(source, *outputs)
    _ground.check_maps(arguments, arguments.out)
    if arguments.csv is not None:
        check_writable(arguments.csv)
    sites = sites_of(arguments)
    fleet = sites.fleet
    if arguments.csv is not None and arguments.csv.suffix.lower() not in _TEXT_TABLES:
        _columns.warn(
            f"--csv always writes CSV, so {arguments.csv} will not be a "
            f"{arguments.csv.suffix} file; end its name in .csv"
        )

    ground, sources = _ground.ground_of(arguments, {})
    if ground is not None:
        found = _over_the_ground(arguments, fleet, link, target, ground)
    elif given(arguments, "terrain", "terrain_unit"):
        raise ValueError("--terrain needs --country, --region, --places or --disc, on its raster")
    elif arguments.resolution_km is None:
        found = _about_the_sites(arguments, fleet, link, target, cells)
    else:
        raise ValueError("--resolution-km goes with a region; without one, use --cells")
    print(_columns.columns_used(sites.sources))
    if sources:
        print(f"Places' {_columns.columns_used(sources).replace('C', 'c', 1)}")
    print(f"{_describe(fleet)}\n{found}\nWrote {' and '.join(map(str, outputs))}")
    print(textwrap.fill(f"Load is not counted: rates are {LONE_RATE}.", 100))
    for note in _flags.link_notes(link):
        print(note)


COMMANDS: list[Command] = [("map", _declare, _map), *_plan.COMMANDS]
