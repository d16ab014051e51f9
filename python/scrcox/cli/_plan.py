"""The command that plans a fleet for a real place."""

import argparse
from pathlib import Path
from typing import Any

from scrcox._base.checks import counted, shown
from scrcox._base.extras import require
from scrcox._base.files import check_writable
from scrcox._base.model import Model, description_of
from scrcox._base.seeds import seed_of
from scrcox._flight.airframe import Airframe
from scrcox._flight.site_flight import site_flight
from scrcox._maps.map_layers import site_names
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._placement.place import place
from scrcox._placement.plan import Plan
from scrcox._sites.sites import read_site_file
from scrcox._survey.site_loads import MAX_SINR_DB
from scrcox._survey.survey import LONG_RUN, Survey
from scrcox._tables.site_cells import guarded
from scrcox.cli import _airframe, _columns, _flags, _ground, _models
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
_LEFT_OUT = (
    "A plan leaves out terrain, the uplink and load: the ground is a smooth sphere, and a rate is "
    "that of one user with the whole channel."
)
_LEFT_OUT_ON_TERRAIN = (
    "A plan leaves out diffraction, the uplink and load: a rate is that of one user with the whole "
    "channel."
)


def _declare(parser: argparse.ArgumentParser) -> None:
    _ground.add_ground(parser, "what to cover (a region, places, or both)")
    _columns.add_column(parser)
    goal = parser.add_argument_group("the goal (one of them, or a scenario's coverage)")
    helps = {
        "coverage": "find the fewest sites that reach this mean coverage, such as 0.95",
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
        help="the map: .html, .png, .pdf, .svg, .tif, .geojson, .nc or .csv; may be repeated",
    )
    parser.add_argument(
        "--save-sites", type=Path, metavar="FILE", help="the sites: .csv, .geojson or .kml"
    )
    _flags.add_numbers(parser, {"threshold_db": "SINR threshold (default -15)"})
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
    for source in ("region", "places", "keep", "scenario"):
        check_distinct(getattr(arguments, source), *outputs)
    _ground.check_maps(arguments, arguments.out)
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


def _flight(frame: Airframe, wind: float, fleet: Constellation) -> dict[str, Any]:
    return site_flight(frame, site_columns(fleet), site_names(fleet), wind)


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


def _sun_notes(flight: dict[str, Any], fleet: Constellation) -> list[str]:
    """Say whether the sun keeps every site aloft all year, and which has the least to spare."""
    margin, days = flight["worst_margin_w"], flight["flyable_days"]
    if not margin.size:
        return []
    worst, grounded = margin.argmin(), int((days < 365).sum())
    where = f"a platform at {shown(site_names(fleet)[worst])}"
    if not grounded:
        return [
            f"Every site can be flown all year. At worst, on {flight['worst_day'][worst]}, {where} "
            f"has {margin[worst]:,.0f} W to spare."
        ]
    return [
        f"{counted(grounded, 'site')} cannot be flown all year. On {flight['worst_day'][worst]}, "
        f"{where} is {-margin[worst]:,.0f} W short, and it can fly on {days[worst]} of 365 days."
    ]


def _verdict(plan: Plan, keep: Constellation | None) -> str:
    assert plan.survey is not None
    sites, platforms = len(plan.fleet.anchors_km), len(plan.fleet.positions_km)
    new = "" if keep is None else f" ({sites - len(keep.anchors_km):,} new)"
    fleet = f"{counted(sites, 'site')}{new} with {counted(platforms, 'platform')}"
    return f"{fleet}. {_ground.outcome(plan.survey, 0.9)}"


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


def _plan(arguments: argparse.Namespace) -> None:
    """Find how many sites a place needs, and where."""
    goal, seed = _goal(arguments), seed_of(arguments.rng or 0)
    link, stated = _models.link_of(arguments), given(arguments, *_DEFAULTS)
    settings: dict[str, Any] = _DEFAULTS | stated
    outputs, columns = _check_outputs(arguments), _columns.columns_of(arguments)
    if columns and arguments.places is None:
        raise ValueError("--column goes with --places; leave it out")
    ground, sources = _ground.ground_of(arguments, columns)
    if ground is None:
        raise ValueError("give --country, --region, --places or --disc")
    notes = [_columns.columns_used(sources)] if sources else []
    ring = {name: settings[name] for name in _RING_FLAGS}
    keep = _kept(arguments.keep, ring, notes)
    if assumed := [f"{flag(name)} {_DEFAULTS[name]:g}" for name in _DEFAULTS if name not in stated]:
        notes.append(f"Not given, so assumed: {', '.join(assumed)}.")

    frame, wind = _airframe.optional_airframe(arguments), _airframe.wind_of(arguments)
    if frame is not None:  # a ring that cannot be flown is refused before the search
        air, loaded = {"altitude_km": ring["altitude_km"], "wind_m_s": wind}, frame.carrying(link)
        loaded.best_speed_m_s(ring["radius_km"], **air)
        if frame.solar is not None:
            require("solar", "a solar airframe", "pvlib")
        if keep is not None:
            _flight(loaded, wind, keep)

    terrain = _ground.terrain_of(arguments)
    plan = place(
        ground,
        link=link,
        **settings,
        **goal,
        keep=keep,
        terrain=terrain,
        rng=seed,
        progress=arguments.progress,
    )
    assert plan.survey is not None
    if arguments.save_sites is not None:
        plan.fleet.write(arguments.save_sites)
    for path in arguments.out:
        plan.survey.write(path)

    table = _ground.site_table(plan.survey, rounded=arguments.format == "table")
    about: dict[str, Any] = {"region": _ground.ground_in_words(ground)} | settings
    about |= {f"target_{name}": value for name, value in goal.items()}
    about |= {"rng": seed, "mean_coverage": plan.survey.coverage, "shows": LONG_RUN}
    models: dict[str, Model] = {"link": link}
    notes = [_verdict(plan, keep), *_unserved_notes(plan.survey), *notes]
    if frame is not None:
        flight = _flight(loaded, wind, plan.fleet)
        table |= _ground.cells_of(flight, rounded=arguments.format == "table")
        models["airframe"] = frame
        about |= {"wind_m_s": wind, "fleet_power_w": float(flight["power_w"].sum())}
        sun = [] if frame.solar is None else _sun_notes(flight, plan.fleet)
        notes[1:1] = _power_notes(flight, frame, wind) + sun
    if arguments.format == "csv":
        table["name"], about["region"] = list(map(guarded, table["name"])), guarded(about["region"])
    if arguments.format == "table":
        print(f"A plan for {about.pop('region')}")
        del about["mean_coverage"], about["shows"]  # the verdict has them in words
    notes += [_NO_NOISE] * (link.budget is None) + [
        *_flags.link_notes(link),
        _LEFT_OUT if terrain is None else _LEFT_OUT_ON_TERRAIN,
    ]
    notes += [f"Wrote {' and '.join(map(str, outputs))}"] if outputs else []
    report(arguments.format, models, about, table, notes)


COMMANDS: list[Command] = [("plan", _declare, _plan)]
