"""Coverage, rate, reliability or energy efficiency over a grid of parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import Floats, real, reals, whole
from scrcox._base.decibels import db_to_linear
from scrcox._base.extras import require
from scrcox._base.files import PathLike
from scrcox._base.seeds import Rng, key_of, stored_seed
from scrcox._engines.case import Mixture
from scrcox._engines.efficiency import patrol_radius_km
from scrcox._engines.estimate import mean_and_error
from scrcox._engines.exact import SIMULATED_RATE, require_exact, warn_if_missed
from scrcox._engines.reliability import check_moments
from scrcox._engines.thresholds import Thresholds, ThresholdsDb
from scrcox._engines.trials import MOST_TRIALS, plan_of, serving_laws
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.geometry import Network
from scrcox._radio.demand import Demand
from scrcox._radio.link import PAPER_LINK, Link
from scrcox._runs.addresses import fixed_parameters
from scrcox._runs.checkpoint import Job
from scrcox._runs.quantities import (
    DEFAULT_MAX_SINR_DB,
    Curve,
    Integral,
    QuantityName,
    Rate,
    Statistic,
    check_question,
    statistic_of,
)
from scrcox._runs.simulate import job_of
from scrcox._runs.sweep_dataset import dataset_of, plain_axes
from scrcox._runs.sweep_grid import Grid
from scrcox._runs.sweep_handovers import sweep_handovers
from scrcox._runs.sweep_service import sweep_service
from scrcox._runs.task_runner import Executor, TaskRunner
from scrcox._runs.tasks import ExactWork, Point, TrialWork, exact_costs

if TYPE_CHECKING:
    import xarray

_MOST_RESULTS = 10**7


def _check_size(grid: Grid, thresholds: Thresholds, statistic: Statistic | None) -> None:
    if len(thresholds.shape) > 1:
        raise ValueError(f"threshold_db must be a number or a list, got shape {thresholds.shape}")
    each = thresholds.size * (1 if statistic is None else statistic.values.size)
    if grid.size * each > _MOST_RESULTS:
        raise ValueError(
            f"over and threshold_db must give at most {_MOST_RESULTS:,} values, "
            f"got {grid.size:,} points of {each:,}"
        )


def _check_reliability(grid: Grid, exact_orders: tuple[float, ...] | None) -> None:
    """Refuse a grid that has a point with no reliability, or with none of these exact moments."""
    for case in grid.cases:
        serving_laws(case, "quantity='reliability'", "quantity='coverage' with exact=False")
        if exact_orders is not None:
            check_moments(
                case, exact_orders, "an exact moment", "sweep with exact=False and trials"
            )


def _costs(grid: Grid, integral: Integral, quantity: str) -> list[float]:
    """Guess the time of each exact value, or refuse a grid that has a point with none."""
    try:
        return exact_costs(grid.cases, integral)
    except ValueError:
        rate = quantity == "spectral_efficiency"
        for case in grid.cases:
            require_exact(case, SIMULATED_RATE if rate else "use sweep with exact=False and trials")
        raise


def _on_the_grid(
    rows: Floats, grid: Grid, thresholds: Thresholds | None, statistic: Statistic | None
) -> Floats:
    """Turn a row for each case into an array with a dimension for each axis."""
    if statistic is not None:
        each = rows.shape[1] // statistic.values.size
        rows = rows.reshape(len(rows), *statistic.values.shape, each)
    values = rows[:, 0] if thresholds is None else thresholds.restore(rows)
    return values.reshape(grid.case_shape + values.shape[1:])


def sweep(
    network: Network | Mixture,
    threshold_db: ThresholdsDb | None = None,
    link: Link = PAPER_LINK,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    trials: int | None = None,
    rng: Rng = None,
    progress: bool | None = None,
    executor: Executor = None,
    checkpoint: PathLike | None = None,
    threads: int | None = None,
    quantity: QuantityName = "coverage",
    aircraft: Aircraft | None = None,
    max_sinr_db: float = DEFAULT_MAX_SINR_DB,
    exact: bool = True,
    order: ArrayLike | None = None,
    above: ArrayLike | None = None,
    speed_m_s: float | None = None,
    demand: Demand | None = None,
) -> xarray.Dataset:
    """Compute a quantity at every combination of some parameters. It needs the ``study`` extra.

    The whole grid is checked before any work starts.

    Parameters
    ----------
    network, link
        They give every parameter that is not an axis.
    threshold_db : float, 1-D array or dict
        An array becomes the last dimension. Spectral efficiency needs none, and ignores it. For
        `Tiers`, a dict by name gives each tier its own.
    over : dict
        The values of each axis, by the name of a field of the network, the link, the link's
        fading or budget, or the aircraft. Other nested fields are dotted, as in
        ``"antenna.beamwidth_deg"``, ``"propagation.environment"`` or a tier's ``"hap.radius_km"``.
    trials : int, optional
        If given, each network and link is simulated too, with random numbers of its own. It is
        not for spectral efficiency.
    quantity : str
        "coverage", "spectral_efficiency", "energy_efficiency", "reliability", "handovers" or
        "service": what the function of that name returns. Reliability needs
        either `order` or `above`. Handovers are per hour, with the other fields of `Handovers` as
        further variables. They need a speed, and no threshold.
    aircraft : Aircraft, optional
        What flies the rings, for energy efficiency. For handovers it can give the speed.
    max_sinr_db : float
        The cap on the SINR, for spectral efficiency.
    exact : bool
        With False, the quantity is only simulated, and so needs `trials`. That takes models with
        no exact form, such as `NoFading`.
    order : float or 1-D array, optional
        The moments of reliability to find, as in `reliability_moment`. An array is a dimension.
    above : float or 1-D array, optional
        Find the share of users whose reliability is above this, which is the meta distribution. It
        is only simulated. An array is a dimension.
    speed_m_s : float, optional
        The platforms' speed, for handovers. It can be an axis of `over` instead.
    demand : Demand, optional
        For service, which is the share that `serve` finds, with its ``standard_error``, shortfall
        and mean rates as further variables. Its axes are dotted: ``"demand.users_per_km2"``.
        Without `trials`, each point runs until it has the default error.
    rng, progress, executor, checkpoint, threads
        As in `simulate`.

    Returns
    -------
    xarray.Dataset
        A variable named as the quantity, unless it is only simulated. With `trials` there are also
        ``simulated_coverage`` (or the like for another quantity) and ``standard_error``. The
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
    statistic = statistic_of(quantity, order, above, trials)
    if demand is not None and quantity != "service":
        raise ValueError(f"demand is for quantity='service', got {quantity!r}")
    running = rng, threads, progress, executor, checkpoint
    if quantity == "handovers":
        if threshold_db is not None:  # it is ignored, but a link in its place must not be
            reals("threshold_db", threshold_db)
        return sweep_handovers(
            network, link, over, speed_m_s, aircraft, lambda job: TaskRunner(job, *running)
        )
    if speed_m_s is not None:
        raise ValueError(f"speed_m_s is for quantity='handovers', got {quantity!r}")
    if quantity == "service":
        return sweep_service(
            network, link, demand, over, trials, lambda job: TaskRunner(job, *running)
        )
    if aircraft is not None:
        patrol_radius_km(network, aircraft, "quantity='energy_efficiency'")
    exact = exact and above is None
    grid = Grid(network, link, over, aircraft)
    thresholds = None if threshold_db is None else Thresholds(threshold_db, grid.cases[0])
    fixed = fixed_parameters(network, link, (f.route for f in grid.fields.values()), aircraft)
    if thresholds is None or quantity == "spectral_efficiency":
        thresholds, fixed["max_sinr_db"] = None, real("max_sinr_db", max_sinr_db)
        integral: Integral = Rate(db_to_linear(fixed["max_sinr_db"]))
    else:
        _check_size(grid, thresholds, statistic)
        integral = Curve(thresholds.linear)
    averaged = statistic and statistic.averaged
    if averaged is not None and thresholds is not None:
        _check_reliability(grid, averaged.orders if exact else None)
        integral = Curve(thresholds.linear, averaged.orders)
    costs = _costs(grid, integral, quantity) if exact else []
    plans = []
    if trials is not None:
        trials = whole("trials", trials, 1, MOST_TRIALS)
        plans = [plan_of(case) for case in grid.cases]

    def job() -> Job:
        axes = plain_axes(grid.axes)
        call = {"call": "sweep", "quantity": quantity, "over": list(axes)}
        asked = {} if thresholds is None else {"threshold_db": thresholds.decibels.tolist()}
        if statistic is not None:
            asked[statistic.name] = statistic.values.ravel().tolist()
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
            work = TrialWork(points, thresholds.linear, averaged, trials, runner.found)
            runner.finish(work)
            mean, error = mean_and_error(work.tallies(), trials)
            rows |= {f"simulated_{quantity}": mean, "standard_error": error}
            provenance |= {"trials": trials, "seed": stored_seed(seed)}
    if exact:
        warn_if_missed(np.asarray(integrals.rows[:, -1]), integral.tol)
    results = {name: _on_the_grid(each, grid, thresholds, statistic) for name, each in rows.items()}
    if aircraft is not None and thresholds is not None:
        power_w = grid.power_w().reshape(grid.shape + (1,) * len(thresholds.shape))
        results = {name: each / power_w for name, each in results.items()}
    return dataset_of(quantity, grid.axes, thresholds, results, provenance, statistic)
