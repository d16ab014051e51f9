"""The service of users over a grid of parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.seeds import key_of, stored_seed
from scrcox._base.slips import one_slip_a_field
from scrcox._engines.case import Mixture
from scrcox._engines.service.networks import NetworkScene
from scrcox._engines.service.radios import checked_demand
from scrcox._engines.service.scene import CAUSES, Scene
from scrcox._flight.geometry import Network
from scrcox._radio.demand import Demand
from scrcox._radio.link import Link
from scrcox._runs.addresses import fixed_parameters
from scrcox._runs.checkpoint import Job
from scrcox._runs.serve import STREAMS
from scrcox._runs.service import WHY
from scrcox._runs.service_work import Finished, checked_trials, run_scenes
from scrcox._runs.simulate import job_of
from scrcox._runs.sweep_dataset import dataset_of, plain_axes
from scrcox._runs.sweep_grid import Grid
from scrcox._runs.task_runner import TaskRunner

if TYPE_CHECKING:
    import xarray

_MOST_POINTS = 10**5  # each takes tens of milliseconds at the least, and a few kB


def _row(scene: Scene, finished: Finished) -> list[float]:
    sums, trials = finished
    share, *lost = sums.outcomes()
    return [share, sums.standard_error(trials), *lost, *sums.mean_rates(trials) * scene.top_rate]


def sweep_service(
    network: Network | Mixture,
    link: Link,
    demand: Demand | None,
    over: Any,
    trials: int | None,
    runner_for: Callable[[Callable[[], Job]], TaskRunner],
) -> xarray.Dataset:
    """Do `sweep` for service. Without `trials`, each point runs until it has the default error."""
    grid = Grid(network, link, over, demand=checked_demand(demand))
    if grid.size > _MOST_POINTS:
        raise ValueError(
            f"over must give at most {_MOST_POINTS:,} points for service, got {grid.size:,}"
        )
    trials = checked_trials(trials)
    with one_slip_a_field():
        scenes = [NetworkScene(*point) for point in grid.cases_with_demands()]
    varied = (field.route for field in grid.fields.values())
    fixed = fixed_parameters(network, link, varied, demand=demand)

    def job() -> Job:
        axes = plain_axes(grid.axes)
        call = {"call": "sweep", "quantity": "service", "over": list(axes)}
        return job_of(network, link, call | fixed | axes | STREAMS)

    with runner_for(job) as runner:
        seed = runner.seed()
        points = [(scene, key_of(seed, i)) for i, scene in enumerate(scenes)]
        finished = run_scenes(runner, points, trials, brief=True)

    share, error, *rest = np.array(list(map(_row, scenes, finished))).T.reshape(-1, *grid.shape)
    provenance = fixed | {"seed": stored_seed(seed)} | ({"trials": trials} if trials else {})
    dataset = dataset_of("service", grid.axes, None, {"service": share}, provenance)
    labels = {f"shortfall_{cause}": (f"share who {WHY[cause]}", "1") for cause in CAUSES}
    for way in ["downlink"] + ["uplink"] * any(scene.has_uplink for scene in scenes):
        labels[f"{way}_mean_mbit_s"] = f"mean rate of the {way}", "Mbit s-1"
    columns = dict(zip(labels, rest, strict=False))
    labels |= {"standard_error": ("standard error of the share", "1"), "trials": ("trials", "1")}
    columns |= {
        "standard_error": error,
        "trials": np.reshape([f.trials for f in finished], grid.shape),
    }
    for name, (long_name, units) in labels.items():
        dataset[name] = list(grid.axes), columns[name], {"units": units, "long_name": long_name}
    return dataset
