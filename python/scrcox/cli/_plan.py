"""The command that plans a fleet for a real place."""

import argparse
from pathlib import Path
from typing import Any

from scrcox._base.checks import checked_target, counted
from scrcox._base.extras import require
from scrcox._base.files import check_writable
from scrcox._base.model import Model, description_of, field_names
from scrcox._base.seeds import seed_of
from scrcox._flight.airframe import Airframe
from scrcox._flight.site_flight import site_flight
from scrcox._maps.map_layers import site_names
from scrcox._maps.report import words
from scrcox._maps.report.dossier import Dossier
from scrcox._maps.report.plan_files import check_plan_path, write_dossier
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._placement.place import place
from scrcox._placement.provision import provision
from scrcox._radio.demand import Demand
from scrcox._radio.link import Link
from scrcox._sites.sites import read_site_file
from scrcox._survey.site_loads import MAX_SINR_DB
from scrcox._survey.survey import LONG_RUN, Survey
from scrcox._tables.site_cells import guarded
from scrcox.cli import _airframe, _borders, _columns, _flags, _flux, _ground, _models, _serve
from scrcox.cli._flags import Command, flag, given
from scrcox.cli._report import report
from scrcox.cli._run import check_distinct

_DEFAULTS = {"threshold_db": -15.0, "radius_km": 3.0, "platforms_per_ring": 1, "altitude_km": 20.0}
_RING_FLAGS = {
    "radius_km": "patrol radius (default 3)",
    "platforms_per_ring": "platforms on each ring (default 1)",
    "altitude_km": "altitude (default 20)",
}
_SITE_FILES = (".csv", ".geojson", ".kml")
_NO_NOISE = (
    "The link has no budget, so there is no noise: a platform that is alone in view always covers, "
    f"at a rate that is only that of the {MAX_SINR_DB} dB cap on the SINR. For noise add "
    "--tx-power-dbm, --carrier-ghz, --bandwidth-mhz and --noise-figure-db."
)
_LONE_RATE = (
    "A rate is that of a lone user, who has the whole channel. For users who share it, and for the "
    "uplink, use scrcox serve or give the scenario a [demand]."
)
_SOURCES = ("scenario", "region", "places", "keep")


def _declare(parser: argparse.ArgumentParser) -> None:
    _ground.add_ground(parser, "what to cover (a region, places, or both)")
    _columns.add_column(parser)
    goal = parser.add_argument_group("the goal (one of them, or a scenario's coverage)")
    helps = {
        "coverage": "find the fewest sites for this mean coverage, or share of a demand's users",
        "sites": "find the best positions for this many new sites",
    }
    _flags.add_numbers(goal.add_mutually_exclusive_group(), helps)
    parser.add_argument("--keep", type=Path, metavar="FILE", help="sites that stay where they are")
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the report (.html), all layers (.gpkg), the sites (.kml), or a map (.png, .pdf, "
        ".svg, .tif, .geojson, .nc or .csv); may be repeated",
    )
    _ground.add_look(parser)
    parser.add_argument(
        "--save-sites", type=Path, metavar="FILE", help="the sites: .csv, .geojson or .kml"
    )
    _borders.add_borders(parser)
    _serve.add_demand(parser)
    _flags.add_numbers(parser, {"threshold_db": "SINR threshold, with no demand (default -15)"})
    _flags.add_numbers(parser.add_argument_group("the ring over each new site"), _RING_FLAGS)
    _models.add_link(parser)
    _airframe.add_airframe(parser, "airframe, for the fleet's power (the first seven, or none)")
    _flags.add_rng(parser, "0")
    _flags.add_progress(parser)
    _flags.add_format(parser)


def _check_outputs(arguments: argparse.Namespace) -> list[Path]:
    """Fail before the search if a file could not be written after it."""
    saved = arguments.save_sites
    outputs = [*arguments.out, *filter(None, [saved])]
    for source in [*(getattr(arguments, name) for name in _SOURCES), *_borders.files_of(arguments)]:
        check_distinct(source, *outputs)
    _ground.check_maps(arguments, arguments.out, check_plan_path)
    if saved is not None:
        if saved.suffix.lower() not in _SITE_FILES:
            raise ValueError(f"--save-sites must end in .csv, .geojson or .kml, got {saved}")
        check_writable(saved)
    require("geo", "scrcox plan", "pandas")
    return outputs


def _kept(path: Path | None, ring: dict[str, Any], notes: list[str]) -> Constellation | None:
    if path is None:
        return None
    sites = read_site_file(path, **ring)
    notes.append(
        f"Kept {counted(len(sites.fleet.anchors_km), 'site')} from {path}. Any radius, count or "
        f"altitude that the file lacks is that of the new sites. "
        f"{_columns.columns_used(sites.sources)}."
    )
    return sites.fleet


def _goal(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the number of sites, or else the coverage, which may be the scenario's."""
    if goal := given(arguments, "sites") or given(arguments, "coverage"):
        return goal
    raise ValueError("give --coverage, such as 0.95, or --sites; or a scenario that has coverage")


def _has_demand(arguments: argparse.Namespace) -> bool:
    in_scenario = "tables" in arguments and "demand" in arguments.tables.tables
    if not (in_scenario or given(arguments, "active_share", *field_names(Demand))):
        return False
    # A scenario may hold a threshold for other commands.
    written = arguments.tables.tables.get("threshold_db") if "tables" in arguments else None
    if arguments.threshold_db is not None and written is None:
        raise ValueError(
            "--threshold-db does not go with a demand, whose rates decide who is served; leave "
            "it out, or set --downlink-mbit-s"
        )
    return True


def _check_flight(
    frame: Airframe, wind: float, link: Link, ring: dict[str, Any], keep: Constellation | None
) -> None:
    """Refuse a ring that cannot be flown before the search, and not after it."""
    loaded = frame.carrying(link)
    loaded.best_speed_m_s(ring["radius_km"], altitude_km=ring["altitude_km"], wind_m_s=wind)
    if frame.solar is not None:
        require("solar", "a solar airframe", "pvlib")
    if keep is not None:
        site_flight(loaded, site_columns(keep), site_names(keep), wind)


def _power_notes(flight: dict[str, Any], frame: Airframe, wind: float) -> list[str]:
    speed, power = flight["speed_m_s"], flight["power_w"]
    if not power.any():
        return []
    slowest = speed[power > 0].min()
    speeds = " to ".join(dict.fromkeys(f"{each:.1f}" for each in (slowest, speed.max())))
    return [
        f"The fleet draws {power.sum():,.0f} W, at the best airspeed of {speeds} m/s in a wind of "
        f"{wind:g} m/s. {_airframe.left_out(frame)}",
        *_airframe.wind_notes(slowest, wind),
    ]


def _unserved_notes(survey: Survey) -> list[str]:
    """Say why the sites' rows can all be better than the mean."""
    found = description_of(survey)
    share = 1 - survey.by_site()[found.weight_name].sum() / found.sample.weight.sum()
    if share < 0.01:  # the sites' shares are only good to about this
        return []
    what = "weight" if survey.area_km2 is None else "area"
    return [
        f"About {share:.0%} of the {what} has no platform in view. It is in no site's row, but it "
        "counts in the mean."
    ]


def _searched(arguments: argparse.Namespace, goal: dict[str, Any]) -> Dossier:
    """Read all that the flags name, and then search."""
    link, has_demand = _models.link_of(arguments), _has_demand(arguments)
    defaults = {k: v for k, v in _DEFAULTS.items() if not (has_demand and k == "threshold_db")}
    stated, columns = given(arguments, *defaults), _columns.columns_of(arguments)
    settings: dict[str, Any] = defaults | stated
    if columns and arguments.places is None:
        raise ValueError("--column goes with --places; leave it out")
    region, ground, sources = _ground.region_and_ground(arguments, columns)
    if ground is None:
        raise ValueError("give --country, --region, --places or --disc")
    remarks = [_columns.columns_used(sources)] if sources else []
    ring = {name: settings[name] for name in _RING_FLAGS}
    keep = _kept(arguments.keep, ring, remarks)
    if assumed := [f"{flag(name)} {defaults[name]:g}" for name in defaults if name not in stated]:
        remarks.append(f"Not given, so assumed: {', '.join(assumed)}.")
    frame, wind = _airframe.optional_airframe(arguments), _airframe.wind_of(arguments)
    if frame is not None:
        _check_flight(frame, wind, link, ring, keep)
    demand = _serve.demand_of(arguments, ground) if has_demand else None
    if demand is not None:
        _serve.check_flags(link, demand)
        if (share := arguments.active_share) is not None:
            remarks.append(f"{100 * share:.6g}% of the people are active at once.")

    settings |= _borders.borders_of(arguments, region)
    settings |= {"keep": keep, "rng": seed_of(arguments.rng or 0), "progress": arguments.progress}
    settings["terrain"] = _ground.terrain_of(arguments)
    if demand is None:
        plan = place(ground, link=link, **settings, **goal)
    else:
        target = goal.get("coverage")
        share = None if target is None else checked_target(target, may_be_all=True)
        plan = provision(ground, demand, link, share=share, sites=goal.get("sites"), **settings)
    # A reader needs no more of a path than its end.
    files = {name: path.name for name, path in given(arguments, *_SOURCES).items()}
    if arguments.terrain:
        files["terrain"] = ", ".join(path.name for path in arguments.terrain)
    return Dossier(plan, frame, wind, region, files, tuple(remarks), arguments.progress)


def _outcome(dossier: Dossier) -> tuple[dict[str, float], list[str]]:
    """Return how well the plan does, as numbers and in words."""
    plan, asked = dossier.plan, dossier.request
    sites, platforms = len(plan.fleet.anchors_km), len(plan.fleet.positions_km)
    new = f" ({sites - asked.kept:,} new)" if asked.kept else ""
    fleet = f"{counted(sites, 'site')}{new} with {counted(platforms, 'platform')}."
    if plan.survey is not None:
        verdict = f"{fleet} {_ground.outcome(plan.survey, 0.9)}"
        return {"mean_coverage": plan.survey.coverage}, [verdict, *_unserved_notes(plan.survey)]
    assert plan.service is not None
    assert asked.demand is not None
    verdict, *more = _serve.service_notes(plan.service, asked.demand)
    return _serve.numbers_of(plan.service), [f"{fleet} {verdict}", *more]


def _print(dossier: Dossier, goal: dict[str, Any], form: str, outputs: list[Path]) -> None:
    plan, asked, frame = dossier.plan, dossier.request, dossier.airframe
    table: dict[str, Any] = {"name": dossier.names}
    table |= _ground.cells_of(dossier.loads | dossier.flight, rounded=form == "table")
    models: dict[str, Model] = {"link": asked.link}
    about: dict[str, Any] = {"region": _ground.ground_in_words(asked.region)}
    about |= {name: value for name in _DEFAULTS if (value := getattr(asked, name)) is not None}
    about |= {f"target_{name}": value for name, value in goal.items()} | {"rng": asked.seed}
    numbers, notes = _outcome(dossier)
    if form != "table":  # which has them in words
        about |= numbers | {"shows": LONG_RUN}
    if asked.demand is not None:
        models["demand"] = asked.demand
    if frame is not None:
        models["airframe"], watts = frame, float(dossier.flight["power_w"].sum())
        about |= {"wind_m_s": dossier.wind_m_s, "fleet_power_w": watts}
        notes += _power_notes(dossier.flight, frame, dossier.wind_m_s)
        notes += [check.text for check in words.sunlight(dossier)]
    if plan.flux is not None:
        flux = {"peak_dbw_m2_mhz": plan.flux.peak_dbw_m2_mhz, "margin_db": plan.flux.margin_db}
        about |= flux if form != "table" else {}
        notes += _flux.flux_notes(plan.flux)
    if form == "csv":
        table["name"], about["region"] = list(map(guarded, table["name"])), guarded(about["region"])
    if form == "table":
        print(f"A plan for {about.pop('region')}")
    notes += [*dossier.notes, *dossier.remarks, *[_NO_NOISE] * (asked.link.budget is None)]
    notes += [*_flags.link_notes(asked.link), words.left_out(dossier)]
    notes += [_LONE_RATE] * (asked.demand is None)
    notes += [f"Wrote {' and '.join(map(str, outputs))}"] if outputs else []
    report(form, models, about, table, notes)


def _plan(arguments: argparse.Namespace) -> None:
    """Find how many sites a place needs, and where."""
    goal, look, outputs = _goal(arguments), _ground.look_of(arguments), _check_outputs(arguments)
    dossier = _searched(arguments, goal)
    if arguments.save_sites is not None:
        dossier.plan.fleet.write(arguments.save_sites)
    for path in arguments.out:
        write_dossier(dossier, path, look)
    _print(dossier, goal, arguments.format, outputs)


COMMANDS: list[Command] = [("plan", _declare, _plan)]
