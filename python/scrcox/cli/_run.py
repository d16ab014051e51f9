"""Commands that write files after long work."""

import argparse
import contextlib
import itertools
import logging
import math
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

from scrcox._base.checks import counted
from scrcox._base.extras import require
from scrcox._base.slips import no_slips
from scrcox._radio.link import PAPER_LINK
from scrcox._runs.sweep import sweep
from scrcox._scenarios.scenario import sweep_arguments
from scrcox._tables.results import check_destination, write_results
from scrcox.cli import _flags
from scrcox.cli._flags import Command, given
from scrcox.cli._models import links_in

_CONNECT_TIMEOUT_S = 10


def check_distinct(*paths: Path | None) -> None:
    """Refuse to write one file over another of the same command."""
    for first, second in itertools.combinations(filter(None, paths), 2):
        if first.resolve() == second.resolve():
            raise ValueError(f"{second} is named twice, and would be overwritten; use another path")


def _declare_run(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", type=Path, nargs="?", metavar="scenario", help="a TOML file")
    source.add_argument(
        "--scenario", type=Path, metavar="FILE", help="the same, as other commands take it"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="results: .csv, .json or .nc"
    )
    add_long_run(parser)


def add_long_run(parser: argparse.ArgumentParser) -> None:
    """Declare --checkpoint, --scheduler, --threads and --progress."""
    parser.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help="save progress here, and resume from it"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    _flags.add_threads(parser)
    _flags.add_progress(parser)


def connect(address: str | None) -> contextlib.AbstractContextManager[Any]:
    """Connect to the Dask scheduler of --scheduler, if there is one."""
    if address is None:
        return contextlib.nullcontext()
    require("dask", "--scheduler", "distributed")
    from distributed import Client

    # It would log a traceback about a lost scheduler, before our one line on how to resume.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"--scheduler must be a running Dask scheduler such as tcp://host:8786, "
            f"got {address!r} ({error})"
        ) from None


def _run(arguments: argparse.Namespace) -> None:
    """Run the sweep in a scenario file."""
    path = arguments.file or arguments.scenario
    scenario = sweep_arguments(path)
    check_distinct(path, arguments.out, arguments.checkpoint)
    check_destination(arguments.out)
    with connect(arguments.scheduler) as client:
        options = given(arguments, "checkpoint", "progress", "threads")
        try:
            dataset = sweep(**scenario, executor=client, **options)
        except BrokenExecutor as error:
            raise ConnectionError(str(error)) from None
    write_results(dataset, arguments.out)
    print(f"Wrote {counted(math.prod(dataset.sizes.values()), 'result')} to {arguments.out}")
    if dataset.attrs.get("min_elevation_deg") == "none":
        print("No min_elevation_deg is set, so there is no horizon, as in the paper.")
    links = links_in(scenario["network"], scenario.get("link", PAPER_LINK))
    masks = [
        each
        for name, axis in scenario["over"].items()
        if name.endswith("min_elevation_deg")
        for each in axis
        if each is not None
    ]
    with no_slips():
        lowest = [link.replace(min_elevation_deg=min(masks)) if masks else link for link in links]
    notes = (note for link in lowest if link.propagation for note in _flags.link_notes(link))
    for note in dict.fromkeys(notes):
        print(note)


def _declare_figures(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    _flags.add_rng(parser, "0")
    _flags.add_threads(parser)
    _flags.add_progress(parser)


def _figures(arguments: argparse.Namespace) -> None:
    """Redraw the paper's figures, each with a CSV of its numbers."""
    from scrcox.paper import figures

    pictures = figures(arguments.out, **given(arguments, "rng", "progress", "threads"))
    print(f"Wrote {len(pictures)} pictures and their tables to {arguments.out}")


COMMANDS: list[Command] = [("run", _declare_run, _run), ("figures", _declare_figures, _figures)]
