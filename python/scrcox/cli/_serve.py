"""The command that serves users, on a random network or from a file of sites."""

import argparse
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

from scrcox._base.checks import printable, real
from scrcox._base.extras import require
from scrcox._base.model import Model, field_names
from scrcox._flight.ring_sites import RING_FIELDS
from scrcox._geo.region import Places, Region
from scrcox._maps.map_layers import site_names
from scrcox._networks.constellation import Constellation
from scrcox._radio.budget import LinkBudget
from scrcox._radio.demand import Demand
from scrcox._radio.link import Link
from scrcox._runs.serve import serve
from scrcox._runs.service import WHY, Service
from scrcox._sites.sites import read_site_file
from scrcox._survey.service import asked_for
from scrcox._tables.site_cells import guarded
from scrcox.cli import _columns, _flags, _ground, _models
from scrcox.cli._flags import Command, flag, given, number
from scrcox.cli._report import Uncertain, report
from scrcox.cli._run import add_long_run, check_distinct, connect

_FOR_SITES = (
    *("country", "region", "disc", "places", "where", "weight", "per"),
    *("terrain", "terrain_unit"),
    *("column", "active_share", "resolution_km", "out", "by_beam", "title", "colour_range"),
)
_REMEDIES = {
    "view": "aircraft",
    "downlink": "power or gain, or less interference",
    "uplink": "power or gain for the users, a narrower slot, or less interference",
    "sharing": "bandwidth, beams or aircraft",
}
_PERCENTILES = (5, 50, 95)


def add_demand(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of a demand, and --active-share."""
    _models.add_model(parser, "demand", Demand)
    for name in field_names(Demand):  # as a sweep and a result file spell them
        parser.add_argument(flag(f"demand_{name}"), dest=name, type=number, help=argparse.SUPPRESS)
    parser.add_argument(
        "--active-share",
        type=number,
        metavar="X",
        help="in place of --users: the part of the weight of --places that is active at once",
    )


def check_flags(link: Link, demand: Demand) -> None:
    """Name the flags that a link lacks. `serve` would name Python's classes."""
    lacking = [] if link.budget else field_names(LinkBudget)
    lacking += ["min_elevation_deg"] * (link.min_elevation_deg is None)
    lacking += ["uplink_bandwidth_mhz"] * (demand.uplink_mbit_s > 0 and link.uplink is None)
    if lacking:
        raise ValueError(
            f"to serve this demand, the link also needs {', '.join(map(flag, lacking))}; give "
            "them as flags, or in a scenario's [link]"
        )


def demand_of(arguments: argparse.Namespace, ground: Region | Places | None) -> Demand:
    """Make the demand that the flags and the scenario describe."""
    if (share := arguments.active_share) is not None:
        if arguments.users is not None:
            raise ValueError("--active-share stands in for --users; leave one out")
        if not isinstance(ground, Places) or (ground.weight == 1).all():
            raise ValueError(
                "--active-share is a part of a population, so it needs --places with a weight for "
                "each (see --weight); otherwise give --users"
            )
        if 1 < share <= 100:
            raise ValueError(
                f"--active-share must be at most 1, got {share:g}; if that is a percentage, use "
                f"{share / 100:g}"
            )
        arguments.users = real("active_share", share, 0, 1) * ground.total
    demand: Demand = _models.flagged_model(arguments, "demand")
    return demand


def _declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sites", type=Path, nargs="?", help="a file of sites; without one, the network is random"
    )
    add_demand(parser)
    _ground.add_ground(parser, "where the users of the sites are (a region, places, or both)")
    _columns.add_column(parser)
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        metavar="FILE",
        help="a map: .png, .pdf, .svg, .html, .tif, .geojson, .nc or .csv; may be repeated",
    )
    _ground.add_look(parser)
    parser.add_argument(
        "--by-beam", action="store_true", default=None, help="a row for each beam, not each site"
    )
    helps = {
        "resolution_km": "the size of a region's cells",
        "trials": "default: until the share's standard error is 0.002",
    }
    _flags.add_numbers(parser, helps)
    _flags.add_rng(parser, "a new one, which is printed")
    add_long_run(parser)
    _flags.add_format(parser)
    _models.add_network(parser)
    _models.add_link(parser)


def numbers_of(service: Service) -> dict[str, float]:
    """Return the share, the shortfall, and each direction's rates."""
    found = {"share": service.share, "standard_error": service.standard_error}
    found |= {f"shortfall_{cause}": share for cause, share in service.shortfall.items()}
    for way, rates in [("downlink", service.downlink), ("uplink", service.uplink)]:
        if rates is not None:
            found[f"{way}_mean_mbit_s"] = rates.mean_mbit_s
            found |= {f"{way}_p{q}_mbit_s": rates.percentile_mbit_s(q) for q in _PERCENTILES}
    return found


def service_notes(service: Service, demand: Demand) -> list[str]:
    """Say who is served, why the rest are not, and what the rates are."""
    notes = [
        f"{service.share:.1%} of users get {asked_for(demand)}, with a standard error of "
        f"{service.standard_error:.2%}."
    ]
    if lost := {cause: share for cause, share in service.shortfall.items() if share}:
        causes = "; ".join(f"{share:.1%} {WHY[cause]}" for cause, share in lost.items())
        most = max(lost, key=lost.__getitem__)
        notes.append(f"Of all users, {causes}. What would help most is more {_REMEDIES[most]}.")
    for way, rates in [("Downlink", service.downlink), ("Uplink", service.uplink)]:
        if rates is not None:
            low, middle, high = rates.percentile_mbit_s(_PERCENTILES)
            notes.append(
                f"{way}: {rates.mean_mbit_s:.3g} Mbit/s on average; {low:.3g}, {middle:.3g} and "
                f"{high:.3g} at 5, 50 and 95%."
            )
    return notes


def _run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return given(arguments, "trials", "rng", "progress", "checkpoint", "threads")


def _of_a_network(arguments: argparse.Namespace, executor: Any) -> None:
    if named := given(arguments, *_FOR_SITES):
        first = flag(next(iter(named)))
        raise ValueError(
            f"{first} goes with a file of sites, as in: scrcox serve sites.csv {first}"
        )
    network, link = _models.network_of(arguments), _models.link_of(arguments)
    demand = demand_of(arguments, None)
    check_distinct(arguments.scenario, arguments.checkpoint)
    links = _models.links_in(network, link)
    models: dict[str, Model] = {"network": network, "link": link, "demand": demand}
    if link in links:
        check_flags(link, demand)
    else:  # tiers have their own
        del models["link"]
    service = serve(network, demand, link, executor=executor, **_run_options(arguments))
    columns = numbers_of(service)
    notes = list(dict.fromkeys(note for each in links for note in _flags.link_notes(each)))
    shown: dict[str, Any] = columns
    if arguments.format == "table":
        notes = service_notes(service, demand) + notes
        shown = {"share": Uncertain(service.share, service.standard_error, simulated=True)}
        shown |= {"standard_error": service.standard_error}
        shown |= {name: f"{value:.4f}" for name, value in columns.items() if "shortfall" in name}
    report(arguments.format, models, {"trials": service.trials, "seed": service.seed}, shown, notes)


def _fleet(arguments: argparse.Namespace, notes: list[str]) -> Constellation:
    if named := _models.network_flags(arguments).keys() - RING_FIELDS:
        raise ValueError(
            f"{flag(min(named))} is for a random network; leave out either it or {arguments.sites}"
        )
    flags = given(arguments, *RING_FIELDS)
    ring, columns = _models.ring_of(arguments) | flags, _columns.columns_of(arguments)
    sites = read_site_file(arguments.sites, **ring, columns=columns, may_be_empty=False)
    _columns.warn_of_overrides(sites, flags)
    notes.append(_columns.columns_used(sites.sources))
    return sites.fleet


def _loads(service: Service, fleet: Constellation, arguments: argparse.Namespace) -> dict[str, Any]:
    table = service.by_beam() if arguments.by_beam else service.by_site()
    names = [printable(name) for name in site_names(fleet)]
    names = list(map(guarded, names)) if arguments.format == "csv" else names
    sites = table["site"] if arguments.by_beam else table.index
    indices = {k: table[k].tolist() for k in ("platform", "beam", "channel") if k in table}
    numbers = {k: table[k] for k in table.columns if k not in ("name", "site", *indices)}
    loads = _ground.cells_of(numbers, rounded=arguments.format == "table")
    return {"name": [names[site] for site in sites]} | indices | loads


def _of_a_fleet(arguments: argparse.Namespace, executor: Any) -> None:
    link, outputs = _models.link_of(arguments), list(dict.fromkeys(arguments.out or ()))
    for source in ("sites", "region", "places", "scenario"):
        check_distinct(getattr(arguments, source), *outputs, arguments.checkpoint)
    _ground.check_maps(arguments, outputs)
    require("study", "scrcox serve with sites", "pandas")
    notes: list[str] = []
    look = _ground.look_of(arguments)
    fleet = _fleet(arguments, notes)
    ground, sources = _ground.ground_of(arguments, {})
    if ground is None:
        raise ValueError("give --country, --region, --places or --disc, to say where the users are")
    notes += [f"Places' c{_columns.columns_used(sources)[1:]}"] if sources else []
    demand = demand_of(arguments, ground)
    check_flags(link, demand)
    options = _run_options(arguments) | given(arguments, "resolution_km")
    service = fleet.serve(
        ground, demand, link, terrain=_ground.terrain_of(arguments), executor=executor, **options
    )
    for path in outputs:
        service.write(path, title=look.title, colour_range=look.span)

    where = _ground.ground_in_words(ground)
    about: dict[str, Any] = {"trials": service.trials, "seed": service.seed}
    if arguments.format == "table":
        print(f"Service over {where}")
        notes = service_notes(service, demand) + notes
    else:
        about |= {"region": guarded(where) if arguments.format == "csv" else where}
        about |= numbers_of(service)
    notes += _flags.link_notes(link)
    notes += [f"Wrote {' and '.join(map(str, outputs))}"] if outputs else []
    models: dict[str, Model] = {"link": link, "demand": demand}
    report(arguments.format, models, about, _loads(service, fleet, arguments), notes)


def _serve(arguments: argparse.Namespace) -> None:
    """Find the share of users who get their megabits, and why the rest do not."""
    with connect(arguments.scheduler) as client:
        try:
            (_of_a_network if arguments.sites is None else _of_a_fleet)(arguments, client)
        except BrokenExecutor as error:
            raise ConnectionError(str(error)) from None


COMMANDS: list[Command] = [("serve", _declare, _serve)]
