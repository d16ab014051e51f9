"""The command that designs backwards, from a coverage and an airframe."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from scrcox._base.checks import checked_target, whole
from scrcox._base.fields import parameters
from scrcox._base.files import check_writable
from scrcox._base.progress import progress_bar
from scrcox._base.slips import no_slips
from scrcox._design.least_power import FREE_FIELDS, Design, least_power
from scrcox._engines.case import Case, case_of
from scrcox._engines.exact import require_exact, why_not_exact
from scrcox._engines.handovers import handovers
from scrcox._engines.trials import MOST_TRIALS
from scrcox._flight.airframe import Airframe
from scrcox._flight.geometry import geometry_of
from scrcox._flight.site_flight import year_margins
from scrcox._maps import drawing
from scrcox._maps.survey_files import PICTURES
from scrcox._radio.link import PAPER_LINK
from scrcox.cli import _airframe, _flags, _models
from scrcox.cli._flags import Command, flag, given, number
from scrcox.cli._report import Uncertain, report
from scrcox.cli._run import check_distinct

_DEFAULT_BOUNDS = {"anchors_per_km2": [1e-10, 1e-1]}  # from under one ring on the Earth
# A field that is searched needs no value, but a network needs one to be made.
_STAND_INS = dict(zip((*FREE_FIELDS, "tx_power_dbm"), (1e-6, 3, 20, 1, 0.01, 0), strict=True))
_LIMITS = {
    "latitude_deg": "allow only what the sun sustains here all year; needs a solar airframe",
    "max_handovers_per_hour": "allow only networks that hand a user over at most this often",
}
_ENOUGH_TO_DRAW = 5  # targets; a plot of fewer gets more of its own


def _declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--coverage",
        type=number,
        nargs="+",
        action="extend",
        metavar="X",
        help="one or more targets, such as 0.9",
    )
    parser.add_argument(
        "--bounds",
        nargs=3,
        action="append",
        default=[],
        metavar=("FIELD", "LOW", "HIGH"),
        help=f"a field to search: {', '.join(_STAND_INS)}; may be repeated (default: the first)",
    )
    _flags.add_numbers(parser, {"threshold_db": "SINR threshold (default -15)"})
    parser.set_defaults(threshold_db=-15.0)
    _flags.add_numbers(parser, _LIMITS)
    parser.add_argument(
        "--trials",
        dest="search_trials",  # a scenario's trials may be meant for a sweep alone
        type=number,
        metavar="N",
        help="search on simulated coverage, which takes models with no exact form",
    )
    _flags.add_rng(parser, "0")
    parser.add_argument(
        "--out",
        "--plot",
        type=Path,
        metavar="FILE",
        help="a plot of power against the coverage target: .png, .pdf or .svg",
    )
    _flags.add_format(parser)
    _flags.add_threads(parser)
    _flags.add_progress(parser)
    _airframe.add_airframe(parser, "airframe (the first seven, or a scenario's [airframe])")
    _models.add_network(parser)
    _models.add_link(parser)


def _bounds_of(arguments: argparse.Namespace, notes: list[str]) -> dict[str, Any]:
    """Lay the flags' bounds over the scenario's. A field that has its own flag stays fixed."""
    fixed, typed = given(arguments, *_STAND_INS), {}
    for word, *ends in arguments.bounds:
        name = word.replace("-", "_")
        if name in fixed or name in typed:
            other = flag(name) if name in fixed else "itself"
            raise ValueError(f"--bounds {word} does not go with {other}; leave one out")
        try:
            typed[name] = [float(end) for end in ends]
        except ValueError:
            raise ValueError(f"--bounds {word} needs two numbers, got {' '.join(ends)}") from None
    written = _models.table_of(arguments, "bounds")
    if not written and not typed:
        written = _DEFAULT_BOUNDS
        notes.append("No --bounds were given, so no field but the density could be searched.")
    return {name: pair for name, pair in written.items() if name not in fixed} | typed


def _check_picture(arguments: argparse.Namespace) -> None:
    """Fail before the search if the plot could not be written after it."""
    if arguments.out.suffix.lower() not in PICTURES:
        raise ValueError(
            f"--out must end in .png, .pdf or .svg, got {arguments.out}; for the numbers, use "
            "--format csv"
        )
    check_distinct(arguments.scenario, arguments.out)
    check_writable(arguments.out)
    drawing.require_matplotlib("scrcox design --out")


def _targets_to_draw(asked: list[float]) -> set[float]:
    """Choose more targets for a curve, on both sides of those that were asked for."""
    if len(asked) >= _ENOUGH_TO_DRAW:
        return set()
    lower = {share * asked[0] for share in (0.5, 0.625, 0.75, 0.875)}
    higher = {1 - share * (1 - asked[0]) for share in (0.8, 0.6, 0.4, 0.2, 0.1)}
    return (lower | higher) - {*asked, 0, 1}


def _solve(
    design_for: Callable[[float], Design], asked: list[float], more: Iterable[float], progress: Any
) -> tuple[dict[float, Design], list[str]]:
    """Design for each target that can be reached, and say why any that was asked for cannot."""
    targets, designs, notes = [*asked, *sorted(more)], {}, []
    unreached = 1.0
    with progress_bar(progress, len(targets), "targets") as show:
        for done, target in enumerate(targets, 1):
            try:
                if target < unreached or target in asked:
                    designs[target] = design_for(target)
            except ValueError as error:
                if not designs:  # the lowest target meets every mistake in the input
                    raise
                unreached = min(unreached, target)
                notes += [f"Left out: {error}."] * (target in asked)
            show(done)
    return dict(sorted(designs.items())), notes


def _draw(designs: dict[float, Design], asked: list[float], title: str, path: Path) -> None:
    figure = drawing.file_figure(6.4, 4.4)
    ax = figure.subplots()
    (line,) = ax.plot(list(designs), [each.power_w_per_km2 for each in designs.values()], ".-")
    for target in asked:
        place = target, designs[target].power_w_per_km2
        ax.plot(*place, "o", color=line.get_color())
        if len(asked) < _ENOUGH_TO_DRAW:
            ax.annotate(f"{place[1]:.3g}", place, (-6, 6), textcoords="offset points", ha="right")
    ax.set_ylim(bottom=0)
    ax.set_title(title, fontsize="medium")
    drawing.finish(ax, "Coverage target", "Least power (W/km²)")
    drawing.save(figure, path)


def _field(design: Design, name: str) -> Any:
    """Return the value that a design has in a field of its bounds."""
    fields = parameters(design.network) | parameters(design.link or PAPER_LINK)
    return fields[name.rpartition(".")[2]]


def _loaded(design: Design, frame: Airframe) -> Airframe:
    """Return the airframe with a design's radio."""
    with no_slips():  # the search has given its warnings
        return frame.carrying(design.link or PAPER_LINK)


def _sides(design: Design, bounds: dict[str, Any]) -> str:
    """Name each bound that a design rests on."""

    def side(name: str) -> str:
        value, (low, high) = _field(design, name), bounds[name]
        return "low" if value - low <= high - value else "high"

    return " ".join(f"{name}:{side(name)}" for name in design.active_bounds) or "none"


def _rise_notes(designs: list[Design]) -> list[str]:
    """Say when a ring is so wide that its platforms fly well above its altitude."""
    rise = max(geometry_of(each.network).height - each.network.altitude_km for each in designs)
    if rise < 0.2:  # the air is then within 3% of that at the anchor
        return []
    return [
        f"A ring lies in its anchor's plane, so the widest here flies {rise:.2g} km above "
        "altitude_km. Coverage gains from that, but power is still that at altitude_km."
    ]


def _platform_w(design: Design, frame: Airframe, wind: float) -> float:
    """Return the power of one platform."""
    ring = design.network
    air = {"altitude_km": ring.altitude_km, "wind_m_s": wind}
    with no_slips():  # the search has given its warnings
        return float(_loaded(design, frame).power_w(ring.radius_km, design.speed_m_s, **air))


def _radius_notes(design: Design, frame: Airframe, wind: float) -> list[str]:
    """Say how tight a ring is almost as cheap, since wider ones save less and less."""
    radius, air = design.network.radius_km, {"altitude_km": design.network.altitude_km}
    air["wind_m_s"], frame = wind, _loaded(design, frame)
    radii = np.geomspace(radius / 1e4, radius, 400)  # 2% apart, for two digits
    with no_slips():
        powers = frame.power_w(radii, frame.best_speed_m_s(radii, **air), **air)
    tightest = radii[np.argmax(powers <= 1.01 * powers[-1])]
    if tightest > radius / 2:
        return []
    return [
        f"The radius hardly matters here: a platform needs only 1% more power on a ring of "
        f"{tightest:.2g} km than on one of {radius:.3g} km. Choose it for the airspace."
    ]


def _limit_columns(
    rows: list[Design], power_w: list[float], frame: Airframe, limits: dict[str, float]
) -> dict[str, Any]:
    """Say how near each design comes to the limits that were set."""
    columns: dict[str, Any] = {}
    if "max_handovers_per_hour" in limits:
        with no_slips():
            found = [
                handovers(row.network, row.link or PAPER_LINK, speed_m_s=row.speed_m_s)
                for row in rows
            ]
        columns["handovers_per_hour"] = [each.per_hour for each in found]
    if "latitude_deg" in limits and frame.solar is not None:
        latitudes = np.full(len(rows), limits["latitude_deg"])
        columns |= year_margins(frame.solar, latitudes, np.array(power_w))
    return columns


def _simulation(arguments: argparse.Namespace, case: Case) -> dict[str, Any]:
    """Return the trials and the seed, if any. A scenario's serve only where they are needed."""
    trials = arguments.search_trials
    if trials is None and arguments.scenario is not None and why_not_exact(case):
        trials = arguments.tables.tables.get("trials")
    if trials is None:
        require_exact(case, "add --trials 1e5 or so, to search on simulated coverage")
        return {}
    return {"trials": whole("trials", trials, 1, MOST_TRIALS), "rng": arguments.rng or 0}


def _design(arguments: argparse.Namespace) -> None:
    """The network that reaches a coverage on the least power."""  # noqa: D401
    if not arguments.coverage:
        raise ValueError("give --coverage, such as 0.9, or a scenario that has coverage")
    asked, notes = sorted(set(map(checked_target, arguments.coverage))), list[str]()
    frame, wind = _airframe.airframe_of(arguments), _airframe.wind_of(arguments)
    bounds, written = _bounds_of(arguments, notes), _models.table_of(arguments, "network")
    if written.get("model") != "Tiers":
        vars(arguments).update({k: v for k, v in _STAND_INS.items() if k in bounds})
    network, link = _models.network_of(arguments), _models.link_of(arguments)
    limits = given(arguments, *_LIMITS)
    simulated = _simulation(arguments, case_of(network, link))
    if arguments.out is not None:
        _check_picture(arguments)

    def design_for(target: float) -> Design:
        options: dict[str, Any] = {"bounds": bounds, "wind_m_s": wind} | given(arguments, "threads")
        return least_power(
            network,
            arguments.threshold_db,
            frame,
            link,
            coverage=target,
            **options,
            **limits,
            **simulated,
        )

    more = set() if arguments.out is None else _targets_to_draw(asked)
    designs, left_out = _solve(design_for, asked, more, arguments.progress)
    asked = [target for target in asked if target in designs]
    rows = [designs[target] for target in asked]
    columns: dict[str, Any] = {"target_coverage": asked}
    columns |= {name: [_field(row, name) for row in rows] for name in bounds}
    for name in ("speed_m_s", "power_w_per_km2", "coverage"):
        columns[name] = [getattr(row, name) for row in rows]
    if simulated:
        errors = columns["standard_error"] = [row.standard_error for row in rows]
        spread = [error or 1 / simulated["trials"] for error in errors]
        columns["coverage"] = Uncertain(columns["coverage"], spread, simulated=True)
    columns["platform_power_w"] = [_platform_w(row, frame, wind) for row in rows]
    columns |= _limit_columns(rows, columns["platform_power_w"], frame, limits)
    columns["active_bounds"] = [_sides(row, bounds) for row in rows]
    flat = _radius_notes(rows[-1], frame, wind) if "radius_km" in bounds else []
    notes += flat
    if {name for row in rows for name in row.active_bounds} - ({"radius_km"} if flat else set()):
        notes.append("Where a field rests on a bound, wider --bounds may need less power.")
    notes += _rise_notes(rows)
    notes += _airframe.wind_notes(min(row.speed_m_s for row in rows), wind)
    if min(columns.get("worst_margin_w", [1])) < 1:  # the search stops within a millionth of it
        notes.append("The sun limits the design: nothing is left to spare on its worst day.")
    if frame.solar is not None and "latitude_deg" not in limits:
        notes.append("Sunlight was not checked. To fly all year, add --latitude-deg.")
    notes += [*left_out, _airframe.left_out(frame), *_flags.link_notes(link)]
    if arguments.out is not None:
        title = f"SINR above {arguments.threshold_db:g} dB, in a wind of {wind:g} m/s"
        _draw(designs, asked, title, arguments.out)
        notes.append(f"Wrote {arguments.out}")
    models: dict[str, Any] = {"network": rows[0].network, "link": rows[0].link, "airframe": frame}
    settings = {"threshold_db": arguments.threshold_db, "wind_m_s": wind} | limits | simulated
    report(arguments.format, models, settings, columns, notes)


COMMANDS: list[Command] = [("design", _declare, _design)]
