"""Coverage, rate or energy efficiency over a grid of parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import Floats, real, whole
from scrcox._base.decibels import db_to_linear
from scrcox._base.extras import require
from scrcox._base.files import PathLike
from scrcox._base.seeds import Rng, key_of, stored_seed
from scrcox._engines.case import Mixture
from scrcox._engines.efficiency import patrol_radius_km
from scrcox._engines.estimate import mean_and_error
from scrcox._engines.exact import warn_if_missed
from scrcox._engines.thresholds import Thresholds
from scrcox._engines.trials import MOST_TRIALS, plan_of
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.geometry import Network
from scrcox._radio.link import PAPER_LINK, Link
from scrcox._runs.addresses import fixed_parameters
from scrcox._runs.checkpoint import Job
from scrcox._runs.quantities import DEFAULT_MAX_SINR_DB, Curve, Rate, check_question
from scrcox._runs.simulate import job_of
from scrcox._runs.sweep_dataset import dataset_of, plain
from scrcox._runs.sweep_grid import Grid
from scrcox._runs.task_runner import Executor, TaskRunner
from scrcox._runs.tasks import ExactWork, Point, TrialWork, exact_costs

if TYPE_CHECKING:
    import xarray

_MOST_RESULTS = 10**7


def _check_size(grid: Grid, thresholds: Thresholds) -> None:
    if thresholds.given.ndim > 1:
        raise ValueError(
            f"threshold_db must be a number or a list, got shape {thresholds.given.shape}"
        )
    if grid.size * thresholds.given.size > _MOST_RESULTS:
        raise ValueError(
            f"over and threshold_db must give at most {_MOST_RESULTS:,} values, "
            f"got {grid.size:,} points of {thresholds.given.size:,}"
        )


def _costs(grid: Grid, integral: Curve | Rate, quantity: str) -> list[float]:
    """Guess the time of each exact value, or refuse a grid that has a point with none."""
    try:
        return exact_costs(grid.cases, integral)
    except ValueError as error:
        if quantity != "coverage":
            raise
        raise ValueError(f"{error}; so does sweep with exact=False and trials") from None


def _on_the_grid(rows: Floats, grid: Grid, thresholds: Thresholds | None) -> Floats:
    """Turn a row for each case into an array with a dimension for each axis."""
    values = rows[:, 0] if thresholds is None else thresholds.restore(rows)
    return values.reshape(grid.case_shape + values.shape[1:])


def sweep(
    network: Network | Mixture,
    threshold_db: ArrayLike | None = None,
    link: Link = PAPER_LINK,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    trials: int | None = None,
    rng: Rng = None,
    progress: bool | None = None,
    executor: Executor = None,
    checkpoint: PathLike | None = None,
    threads: int | None = None,
    quantity: Literal["coverage", "spectral_efficiency", "energy_efficiency"] = "coverage",
    aircraft: Aircraft | None = None,
    max_sinr_db: float = DEFAULT_MAX_SINR_DB,
    exact: bool = True,
) -> xarray.Dataset:
    """Compute a quantity at every combination of some parameters. It needs the ``study`` extra.

    The whole grid is checked before any work starts.

    Parameters
    ----------
    network, link
        They give every parameter that is not an axis.
    threshold_db : float or 1-D array
        An array becomes the last dimension. Spectral efficiency needs none, and ignores it.
    over : dict
        The values of each axis, by the name of a field of the network, the link, the link's
        fading or budget, or the aircraft. Other nested fields are dotted, as in
        ``"antenna.beamwidth_deg"``, ``"propagation.environment"`` or a tier's ``"hap.radius_km"``.
    trials : int, optional
        If given, each network and link is simulated too, with random numbers of its own. It is
        not for spectral efficiency.
    quantity : {"coverage", "spectral_efficiency", "energy_efficiency"}
        What the function of that name returns: a probability, bit/s/Hz, or 1/W.
    aircraft : Aircraft, optional
        What flies the rings, for energy efficiency.
    max_sinr_db : float
        The cap on the SINR, for spectral efficiency.
    exact : bool
        With False, coverage is only simulated, and so needs `trials`. That takes models with no
        exact form, such as a fractional Nakagami m.
    rng, progress, executor, checkpoint, threads
        As in `simulate`.

    Returns
    -------
    xarray.Dataset
        A variable named as the quantity, unless `exact` is False. With `trials` there are also
        ``simulated_coverage`` (or ``simulated_energy_efficiency``) and ``standard_error``. The
        attributes hold the version, the seed and the fixed parameters.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> grid = sc.sweep(network, [-15, -10], over={"radius_km": [1, 3, 10]})
    >>> grid.coverage.sel(threshold_db=-15).values.round(3)
    array([0.908, 0.872, 0.811])
    """
    require("study", "sweep", "xarray")
    check_question(quantity, threshold_db, aircraft, max_sinr_db, exact, trials)
    if aircraft is not None:
        patrol_radius_km(network, aircraft, "quantity='energy_efficiency'")
    thresholds = None if threshold_db is None else Thresholds(threshold_db)
    grid = Grid(network, link, over, aircraft)
    fixed = fixed_parameters(network, link, (f.route for f in grid.fields.values()), aircraft)
    if thresholds is None or quantity == "spectral_efficiency":
        thresholds, fixed["max_sinr_db"] = None, real("max_sinr_db", max_sinr_db)
        integral: Curve | Rate = Rate(db_to_linear(fixed["max_sinr_db"]))
    else:
        _check_size(grid, thresholds)
        integral = Curve(thresholds.linear)
    costs = _costs(grid, integral, quantity) if exact else []
    plans = []
    if trials is not None:
        trials = whole("trials", trials, 1, MOST_TRIALS)
        plans = [plan_of(case) for case in grid.cases]

    def job() -> Job:
        axes = {name: [plain(value) for value in axis] for name, axis in grid.axes.items()}
        call = {"call": "sweep", "quantity": quantity, "over": list(axes)}
        asked = {} if thresholds is None else {"threshold_db": thresholds.decibels.tolist()}
        return job_of(network, link, call | fixed | axes | asked)

    rows, provenance = {}, dict(fixed)
    with TaskRunner(job, rng, threads, progress, executor, checkpoint) as runner:
        seed = 0 if trials is None else runner.seed()
        if exact:
            integrals = ExactWork(grid.cases, costs, integral, runner.found)
            runner.finish(integrals)
            rows[str(quantity)] = integrals.rows[:, :-1]
            provenance["tol"] = integral.tol
        if trials is not None and thresholds is not None:
            points = [Point(grid.cases[i], plan, key_of(seed, i)) for i, plan in enumerate(plans)]
            work = TrialWork(points, thresholds.linear, False, trials, runner.found)
            runner.finish(work)
            mean, error = mean_and_error(work.tallies(), trials)
            rows |= {f"simulated_{quantity}": mean, "standard_error": error}
            provenance |= {"trials": trials, "seed": stored_seed(seed)}
    if exact:
        warn_if_missed(np.asarray(integrals.rows[:, -1]), integral.tol)
    results = {name: _on_the_grid(each, grid, thresholds) for name, each in rows.items()}
    threshold_axis = None if thresholds is None else thresholds.given
    if aircraft is not None and threshold_axis is not None:
        power_w = grid.power_w().reshape(grid.shape + (1,) * threshold_axis.ndim)
        results = {name: each / power_w for name, each in results.items()}
    return dataset_of(quantity, grid.axes, threshold_axis, results, provenance)
