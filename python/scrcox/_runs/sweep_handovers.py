"""Handovers over a grid of parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.checks import instance, real, shown
from scrcox._engines.case import Mixture
from scrcox._engines.handovers import at_speed, check_moving, checked_speeds, warn_if_rough
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.geometry import Network
from scrcox._radio.link import Link
from scrcox._runs.addresses import fixed_parameters
from scrcox._runs.checkpoint import Job
from scrcox._runs.quantities import HandoverRates
from scrcox._runs.simulate import job_of
from scrcox._runs.sweep_dataset import dataset_of, plain_axes
from scrcox._runs.sweep_grid import MOST_POINTS, Grid, axis_of
from scrcox._runs.task_runner import TaskRunner
from scrcox._runs.tasks import ExactWork

if TYPE_CHECKING:
    import xarray

_POINT_S = 1e-4  # the usual time of one network on one core
_SPEED_NAMES = ("speed_m_s", "aircraft.speed_m_s")
_OTHER_RESULTS = {
    "within_ring_per_hour": ("handovers within a ring", "h-1"),
    "gaps_per_hour": ("gaps in service", "h-1"),
    "mean_gap_s": ("mean length of a gap", "s"),
    "never_served": ("share of users never served", "1"),
}


def _one_speed(speed_m_s: object, aircraft: object) -> float:
    if (speed_m_s is None) == (aircraft is None):
        raise ValueError(
            "quantity='handovers' needs either speed_m_s, such as 30, or an aircraft, got "
            f"{'neither' if aircraft is None else 'both'}"
        )
    if aircraft is None:
        return real("speed_m_s", speed_m_s)
    return instance("aircraft", aircraft, Aircraft, "an Aircraft").speed_m_s


def sweep_handovers(
    network: Network | Mixture,
    link: Link,
    over: Any,
    speed_m_s: float | None,
    aircraft: Aircraft | None,
    runner_for: Callable[[Callable[[], Job]], TaskRunner],
) -> xarray.Dataset:
    """Do `sweep` for handovers. Rates follow from the speed, so its axis costs nothing."""
    names = [name for name in _SPEED_NAMES if isinstance(over, Mapping) and name in over]
    others = {name: each for name, each in over.items() if name != names[0]} if names else over
    grid = Grid(network, link, others)
    for case in grid.cases:
        check_moving(case)
    geometry = grid.cases[0][0].geometry
    fixed = fixed_parameters(network, link, (field.route for field in grid.fields.values()))
    given = axis_of(names[0], over[names[0]]) if names else _one_speed(speed_m_s, aircraft)
    speeds = np.asarray(checked_speeds(given, geometry))
    if speeds.ndim > 1:
        raise ValueError(f"over[{names[0]!r}] must be a list of numbers, got {shown(given)}")
    if (size := grid.size * speeds.size) > MOST_POINTS:
        raise ValueError(f"over must give at most {MOST_POINTS:,} points, got {size:,}")

    def job() -> Job:
        axes = plain_axes(grid.axes)
        call = {"call": "sweep", "quantity": "handovers", "over": list(axes)}
        return job_of(network, link, call | fixed | axes)

    integral = HandoverRates()
    with runner_for(job) as runner:
        work = ExactWork(grid.cases, [_POINT_S] * grid.size, integral, runner.found)
        runner.finish(work)
    warn_if_rough(float(work.rows[:, -1].max()), integral.tol)

    rows, axes, provenance = work.rows.reshape(*grid.shape, -1), grid.axes, {"rtol": integral.tol}
    if names:
        place = list(over).index(names[0])
        rows = np.expand_dims(rows, place)
        axes = {name: speeds.tolist() if name == names[0] else grid.axes[name] for name in over}
        speeds = speeds.reshape(-1, *[1] * (len(grid.shape) - place))
    else:
        provenance["speed_m_s"] = float(speeds)
    found = at_speed(rows, speeds)
    dataset = dataset_of("handovers", axes, None, {"handovers": found.per_hour}, fixed | provenance)
    for name, (long_name, units) in _OTHER_RESULTS.items():
        dataset[name] = list(axes), getattr(found, name), {"units": units, "long_name": long_name}
    return dataset
