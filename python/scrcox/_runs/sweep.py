"""Coverage over a grid of parameters, as a labelled dataset."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import Floats, whole
from scrcox._base.extras import require
from scrcox._base.fields import parameters
from scrcox._base.files import PathLike
from scrcox._base.model import Model
from scrcox._base.seeds import Rng, key_of
from scrcox._engines.case import Mixture
from scrcox._engines.estimate import mean_and_error
from scrcox._engines.exact import DEFAULT_TOL, check_exact, warn_if_missed
from scrcox._engines.native import build_info
from scrcox._engines.thresholds import Thresholds
from scrcox._engines.trials import MOST_TRIALS, plan_of
from scrcox._flight.geometry import Network
from scrcox._radio.link import PAPER_LINK, Link
from scrcox._runs.addresses import fixed_parameters
from scrcox._runs.checkpoint import Job
from scrcox._runs.simulate import job_of
from scrcox._runs.sweep_grid import Grid
from scrcox._runs.task_runner import Executor, TaskRunner
from scrcox._runs.tasks import ExactWork, Point, TrialWork

if TYPE_CHECKING:
    import xarray

_FORMAT_VERSION = 1
_MOST_RESULTS = 10**7
_NO_MASK_DEG = -90.0  # a mask that hides nothing, since a coordinate cannot hold None
_UNITS = {
    "_per_km2": "km-2",
    "_per_km": "km-1",
    "_km": "km",
    "_db": "dB",
    "_dbm": "dBm",
    "_deg": "degree",
    "_ghz": "GHz",
    "_mhz": "MHz",
}
_LONG_NAMES = {
    "coverage": "coverage probability",
    "simulated_coverage": "simulated coverage probability",
    "standard_error": "standard error of the simulated coverage",
}


def _plain(value: Any) -> Any:
    """Spell a field's value with numbers and text alone."""
    if isinstance(value, Model):
        fields = ", ".join(f"{name}={number!r}" for name, number in parameters(value).items())
        return f"{type(value).__name__}({fields})"
    return "none" if value is None else value


def _coordinate(name: str, values: list[Any]) -> tuple[str, Any, dict[str, str]]:
    numbers = int | float | None if name.endswith("min_elevation_deg") else int | float
    if not all(isinstance(each, numbers) for each in values):
        return name, [str(_plain(value)) for value in values], {}
    notes = {"units": next((unit for end, unit in _UNITS.items() if name.endswith(end)), "1")}
    if None in values:
        notes["comment"] = f"{_NO_MASK_DEG:g} stands for no mask"
    return name, [_NO_MASK_DEG if value is None else value for value in values], notes


def _dataset(
    grid: Grid, thresholds: Thresholds, results: dict[str, Floats], provenance: dict[str, Any]
) -> xarray.Dataset:
    import xarray

    given = thresholds.given
    threshold_dims = ("threshold_db",) * given.ndim
    coords: dict[str, Any] = {name: _coordinate(name, axis) for name, axis in grid.axes.items()}
    coords["threshold_db"] = threshold_dims, given.copy(), {"units": "dB"}
    variables = {
        name: (
            (*grid.axes, *threshold_dims),
            thresholds.restore(values).reshape(grid.shape + given.shape),
            {"units": "1", "long_name": _LONG_NAMES[name]},
        )
        for name, values in results.items()
    }
    info = build_info()
    attrs = {"version": info["version"], "format_version": _FORMAT_VERSION, "simd": info["simd"]}
    return xarray.Dataset(
        variables, coords, attrs | {name: _plain(value) for name, value in provenance.items()}
    )


def sweep(
    network: Network | Mixture,
    threshold_db: ArrayLike,
    link: Link = PAPER_LINK,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    trials: int | None = None,
    rng: Rng = None,
    progress: bool | None = None,
    executor: Executor = None,
    checkpoint: PathLike | None = None,
    threads: int | None = None,
) -> xarray.Dataset:
    """Compute coverage at every combination of some parameters. It needs the ``study`` extra.

    The whole grid is checked before any work starts. Other arguments are as in `simulate`.

    Parameters
    ----------
    network, link
        They give every parameter that is not an axis.
    threshold_db : float or 1-D array
        An array becomes the last dimension.
    over : dict
        The values of each axis, by the name of a field of the network, the link, or the link's
        fading or budget. Other nested fields are dotted, as in ``"antenna.beamwidth_deg"``,
        ``"propagation.environment"`` or a tier's ``"hap.radius_km"``.
    trials : int, optional
        If given, each point is simulated too, with random numbers of its own.

    Returns
    -------
    xarray.Dataset
        The variable ``coverage``, and with `trials` also ``simulated_coverage`` and
        ``standard_error``. Its attributes hold the version, the seed and the fixed parameters.
    """
    require("study", "sweep", "xarray")
    thresholds = Thresholds(threshold_db)
    if thresholds.given.ndim > 1:
        raise ValueError(
            f"threshold_db must be a number or a list, got shape {thresholds.given.shape}"
        )
    grid = Grid(network, link, over)
    if len(grid.cases) * thresholds.given.size > _MOST_RESULTS:
        raise ValueError(
            f"over and threshold_db must give at most {_MOST_RESULTS:,} values, "
            f"got {len(grid.cases):,} points of {thresholds.given.size:,}"
        )
    for case in grid.cases:
        check_exact(case)
    plans = []
    if trials is not None:
        trials = whole("trials", trials, 1, MOST_TRIALS)
        plans = [plan_of(case) for case in grid.cases]
    fixed = fixed_parameters(network, link, (field.route for field in grid.fields.values()))
    provenance = fixed | {"tol": DEFAULT_TOL}

    def job() -> Job:
        axes = {name: [_plain(value) for value in axis] for name, axis in grid.axes.items()}
        asked = {"threshold_db": thresholds.decibels.tolist()}
        return job_of(network, link, {"call": "sweep", "over": list(axes)} | fixed | axes | asked)

    with TaskRunner(job, rng, threads, progress, executor, checkpoint) as runner:
        seed = 0 if trials is None else runner.seed()
        exact = ExactWork(grid.cases, thresholds.linear, runner.found)
        runner.finish(exact)
        results = {"coverage": exact.rows[:, :-1]}
        if trials is not None:
            points = [Point(grid.cases[i], plan, key_of(seed, i)) for i, plan in enumerate(plans)]
            work = TrialWork(points, thresholds.linear, False, trials, runner.found)
            runner.finish(work)
            mean, error = mean_and_error(work.tallies(), trials)
            results |= {"simulated_coverage": mean, "standard_error": error}
            # NetCDF has no integers wider than 64 bits.
            provenance |= {"trials": trials, "seed": seed if seed < 2**63 else str(seed)}
    warn_if_missed(np.asarray(exact.rows[:, -1]), DEFAULT_TOL)
    return _dataset(grid, thresholds, results, provenance)
