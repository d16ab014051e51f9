"""Commands that answer a question about one network."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from scrcox._base.checks import real, thread_count, whole
from scrcox._base.seeds import key_of, seed_of
from scrcox._design.best_radius import DEFAULT_BOUNDS_KM, optimal_radius
from scrcox._design.facts import derived_facts
from scrcox._engines.case import Case, Mixture, case_of
from scrcox._engines.estimate import mean_and_error
from scrcox._engines.exact import (
    DEFAULT_TOL,
    coverage,
    coverage_by_tier,
    require_exact,
    spectral_efficiency,
    why_not_exact,
)
from scrcox._engines.native import build_info
from scrcox._engines.reliability import check_moments, checked_orders, reliability_moment
from scrcox._engines.thresholds import Thresholds
from scrcox._engines.trials import MOST_TRIALS, Averaged, Batch, plan_of, serving_laws, tally
from scrcox._runs.simulate import ESTIMATORS, simulate
from scrcox._tables.results import to_json
from scrcox.cli import _flags, _models
from scrcox.cli._flags import Command, given, number
from scrcox.cli._report import Uncertain, report

_THRESHOLDS = [float(value) for value in range(-30, 11, 5)]
_DEFAULT_PLATFORMS = 3e8  # to simulate in a fraction of a second
_LEAST_DEFAULT_TRIALS = 100


def _declare_common(parser: argparse.ArgumentParser, *, radius_is_free: bool = False) -> None:
    _flags.add_format(parser)
    _flags.add_threads(parser)
    _models.add_network(parser, radius_is_free=radius_is_free)
    _models.add_link(parser)


def _add_thresholds(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threshold-db",
        type=number,
        nargs="+",
        action="extend",
        metavar="X",
        help="SINR thresholds (default -30 to 10 in steps of 5)",
    )
    _flags.add_numbers(parser, {"tol": "absolute error of the exact values (default 1e-8)"})
    parser.set_defaults(tol=DEFAULT_TOL)


def _report(
    arguments: argparse.Namespace,
    models: dict[str, Any],
    settings: dict[str, Any],
    columns: dict[str, Any],
    notes: Sequence[str] = (),
    derived: dict[str, Any] | None = None,
) -> None:
    links = _models.links_in(models["network"], models["link"])
    assumed = dict.fromkeys(note for link in links for note in _flags.link_notes(link))
    if isinstance(models["network"], Mixture):
        del models["link"]
    report(arguments.format, models, settings, columns, [*notes, *assumed], derived)


def _exact(function: Callable[..., Any], *inputs: Any, tol: float, **options: Any) -> Uncertain:
    """Compute exact values, and claim no more than was asked for or reached."""
    values, errors = function(*inputs, tol=tol, return_error=True, **options)
    return Uncertain(values, np.maximum(errors, tol))


def _declare_coverage(parser: argparse.ArgumentParser) -> None:
    _add_thresholds(parser)
    parser.add_argument(
        "--trials",
        type=number,
        metavar="N",
        help="0 skips the simulation (default: up to a million, fewer in a dense network)",
    )
    parser.add_argument(
        "--estimator",
        choices=ESTIMATORS,
        default="count",
        help="conditional averages the fading exactly, for rare outage (default count)",
    )
    _flags.add_rng(parser, "a new seed, which is printed")
    _flags.add_progress(parser)
    _declare_common(parser)


def _default_trials(case: Case) -> int:
    try:
        affordable = _DEFAULT_PLATFORMS / max(1, plan_of(case).work)
    except ValueError:
        return 0
    return 0 if affordable < _LEAST_DEFAULT_TRIALS else 10 ** min(6, int(math.log10(affordable)))


def _thresholds(arguments: argparse.Namespace, case: Case) -> tuple[Any, dict[str, Any]]:
    """Return the thresholds, and the columns that show them. A scenario may have each tier's."""
    if arguments.threshold_db or not (own := _models.table_of(arguments, "threshold_db")):
        thresholds = arguments.threshold_db or _THRESHOLDS
        return thresholds, {"threshold_db": thresholds}
    own = {name: each if isinstance(each, list) else [each] for name, each in own.items()}
    return own, {name: each.tolist() for name, each in Thresholds(own, case).given.items()}


def _coverage(arguments: argparse.Namespace) -> None:
    """Coverage against threshold, exact and simulated."""
    network, link = _models.network_of(arguments), _models.link_of(arguments)
    (thresholds, columns), notes = _thresholds(arguments, case_of(network, link)), []
    tol = real("tol", arguments.tol, 0, above=True)
    if arguments.trials is not None:
        trials = whole("trials", arguments.trials, 0, MOST_TRIALS)
    elif (trials := _default_trials(case_of(network, link))) == 0:
        notes.append("This network is too dense for a quick simulation; --trials asks for one.")
    settings = {}
    if trials == 0:
        require_exact(case_of(network, link), "simulate it with --trials 1e4 or so")
    if (reason := why_not_exact(case_of(network, link))) is not None:
        notes.append(f"Simulated only: {reason}.")
    else:
        columns["coverage"] = _exact(
            coverage, network, thresholds, link, tol=tol, threads=arguments.threads
        )
        if isinstance(network, Mixture):
            parts = coverage_by_tier(network, thresholds, tol=tol, threads=arguments.threads)
            errors = columns["coverage"].errors
            columns |= {f"by_{name}": Uncertain(part, errors) for name, part in parts.items()}
    if trials:
        options = given(arguments, "rng", "estimator", "progress", "threads")
        estimate = simulate(network, thresholds, link, trials=trials, **options)
        low, high = estimate.interval()
        # Where every trial agrees, the interval's width stands in for the standard error.
        spread = np.where(estimate.standard_error > 0, estimate.standard_error, high - low)
        spread = np.maximum(spread, 1e-15)
        columns |= {
            "simulated_coverage": Uncertain(estimate.coverage, spread, simulated=True),
            "standard_error": estimate.standard_error,
            "ci95_low": Uncertain(low, spread, simulated=True),
            "ci95_high": Uncertain(high, spread, simulated=True),
        }
        settings = {"trials": trials, "seed": estimate.seed, "estimator": arguments.estimator}
    _report(
        arguments,
        {"network": network, "link": link},
        settings,
        columns,
        notes,
        derived_facts(network, link),
    )


def _declare_rate(parser: argparse.ArgumentParser) -> None:
    helps = {"max_sinr_db": "cap on the SINR (default 60)", "tol": "absolute error (default 1e-6)"}
    _flags.add_numbers(parser, helps)
    parser.set_defaults(max_sinr_db=60.0, tol=1e-6)
    _declare_common(parser)


def _rate(arguments: argparse.Namespace) -> None:
    """Mean rate in bit/s/Hz."""
    network, link = _models.network_of(arguments), _models.link_of(arguments)
    require_exact(case_of(network, link), "scrcox coverage simulates the SINR's law")
    rate = _exact(
        spectral_efficiency, network, link, **given(arguments, "max_sinr_db", "tol", "threads")
    )
    settings = given(arguments, "max_sinr_db")
    _report(arguments, {"network": network, "link": link}, settings, {"spectral_efficiency": rate})


def _declare_reliability(parser: argparse.ArgumentParser) -> None:
    _add_thresholds(parser)
    _flags.add_numbers(parser, {"order": "which moment (default 2)"})
    parser.set_defaults(order=2.0)
    parser.add_argument(
        "--trials",
        dest="moment_trials",  # a scenario's trials may be meant for a sweep alone
        type=number,
        metavar="N",
        help="simulate the moments, which takes other fading than Rayleigh, and many beams",
    )
    _flags.add_rng(parser, "a new seed, which is printed")
    _declare_common(parser)


def _simulated_moments(
    case: Case, threshold_db: Any, arguments: argparse.Namespace, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return the columns of the reliability command, from trials."""
    serving_laws(case, "reliability", "scrcox coverage for the mean")
    plan_of(case)
    thresholds, trials = Thresholds(threshold_db, case), settings["trials"]
    averaged = Averaged(orders=(float(checked_orders(arguments.order)), 1, 2))
    batch = Batch(case, key_of(settings["seed"]), 0, trials)
    (sums,) = tally([batch], thresholds.linear, averaged, thread_count(arguments.threads))
    (moment, mean, square), (moment_error, mean_error, square_error) = (
        thresholds.restore(each.reshape(3, -1)) for each in mean_and_error(sums, trials)
    )
    deviation, least = np.sqrt(np.maximum(square - mean**2, 0)), 1e-12
    doubt = square_error + 2 * mean_error + least  # in the variance, at most
    return {
        "coverage": Uncertain(mean, mean_error + least, simulated=True),
        "standard_deviation": Uncertain(
            deviation, doubt / np.maximum(2 * deviation, np.sqrt(doubt)), simulated=True
        ),
        "reliability_moment": Uncertain(moment, moment_error + least, simulated=True),
        "standard_error": moment_error,
    }


def _reliability(arguments: argparse.Namespace) -> None:
    """How coverage varies between users: its mean, deviation and a moment."""
    network, link = _models.network_of(arguments), _models.link_of(arguments)
    thresholds, columns = _thresholds(arguments, case_of(network, link))
    models, settings = {"network": network, "link": link}, given(arguments, "order")
    if arguments.moment_trials is not None:
        settings |= {"trials": whole("trials", arguments.moment_trials, 1, MOST_TRIALS)}
        settings |= {"seed": seed_of(arguments.rng)}
        columns |= _simulated_moments(case_of(network, link), thresholds, arguments, settings)
        _report(arguments, models, settings, columns)
        return
    check_moments(case_of(network, link), [2], "an exact moment", "--trials 1e5 or so")
    options = given(arguments, "tol", "threads")
    moment, mean, square = (
        _exact(reliability_moment, network, thresholds, link, order=order, **options)
        for order in (arguments.order, 1, 2)
    )
    deviation = np.sqrt(np.maximum(np.subtract(square.values, np.square(mean.values)), 0))
    doubt = np.add(square.errors, np.multiply(2, mean.errors))  # in the variance
    columns |= {
        "coverage": mean,
        "standard_deviation": Uncertain(deviation, doubt / np.maximum(deviation, np.sqrt(doubt))),
        "reliability_moment": moment,
    }
    _report(arguments, models, settings, columns)


_AIRCRAFT_FLAGS = {
    "speed_m_s": "airspeed (default 20)",
    "level_power_w": "power in level flight (default 1)",
    "induced_fraction": "share of that power which grows in a turn (default 1)",
}


def _declare_optimize(parser: argparse.ArgumentParser) -> None:
    _flags.add_numbers(parser, {"threshold_db": "SINR threshold (default -15)"})
    parser.add_argument(
        "--bounds-km",
        type=number,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="radii to search between (default 0.05 7)",
    )
    _flags.add_numbers(parser.add_argument_group("aircraft"), _AIRCRAFT_FLAGS)
    parser.set_defaults(threshold_db=-15.0, bounds_km=DEFAULT_BOUNDS_KM)
    _flags.add_progress(parser)
    _declare_common(parser, radius_is_free=True)


def _optimize(arguments: argparse.Namespace) -> None:
    """The patrol radius with the most coverage per watt."""  # noqa: D401
    network, link = _models.network_of(arguments), _models.link_of(arguments)
    speed = {} if _models.table_of(arguments, "aircraft") else {"speed_m_s": 20.0}
    aircraft = _models.model_of(arguments, "aircraft", speed | given(arguments, *_AIRCRAFT_FLAGS))
    options = given(arguments, "bounds_km", "threads", "progress")
    best = optimal_radius(network, arguments.threshold_db, aircraft, link, **options)
    names = "radius_km", "efficiency", "coverage", "power_w", "at_bound", "stationarity_residual"
    notes = ["The best radius is a bound, so wider --bounds-km may do better."] * best.at_bound
    models = {"network": best.network, "link": link, "aircraft": aircraft}
    columns = {name: getattr(best, name) for name in names}
    _report(arguments, models, given(arguments, "threshold_db"), columns, notes)


def _info(arguments: argparse.Namespace) -> None:
    """Version, compiler, SIMD target and threads."""
    info = build_info()
    if arguments.format == "json":
        return print(to_json(info))
    info["simd_available"] = " ".join(info["simd_available"])
    if arguments.format == "csv":
        return report("csv", {}, {}, {name: [value] for name, value in info.items()}, [])
    return print("\n".join(f"{name:16}{value}" for name, value in info.items()))


COMMANDS: list[Command] = [
    ("coverage", _declare_coverage, _coverage),
    ("spectral-efficiency", _declare_rate, _rate),
    ("reliability", _declare_reliability, _reliability),
    ("optimize", _declare_optimize, _optimize),
    ("info", _flags.add_format, _info),
]
