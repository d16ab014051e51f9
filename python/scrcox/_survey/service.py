"""A fleet's service of the users of a region or of places."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.extras import require
from scrcox._base.fields import Prefix, fields_of, flat, parameters
from scrcox._base.files import PathLike
from scrcox._base.model import description_of
from scrcox._base.seeds import Rng, key_of, stored_seed
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._engines.service.fleets import FleetScene, checked_users
from scrcox._engines.service.radios import check_link, checked_demand
from scrcox._engines.terrain import Terrain, relief_for
from scrcox._flight import positions
from scrcox._geo.region import Places, Region, checked_region
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._radio.demand import Demand
from scrcox._radio.link import Link, beams_of, checked_link
from scrcox._runs.checkpoint import Job
from scrcox._runs.serve import STREAMS
from scrcox._runs.service import Service
from scrcox._runs.service_work import Finished, checked_trials, run_scenes
from scrcox._runs.task_runner import Executor, TaskRunner
from scrcox._survey.service_grid import Layout, at_places, over_region
from scrcox._survey.survey import LONG_RUN, Findings, Topic, dataset_of
from scrcox._survey.survey_grid import checked_resolution

if TYPE_CHECKING:
    import pandas as pd
    import xarray

_A_POPULATION = 10_000  # weights that add up to less may well be shares or scores


class FleetService:
    """The map and the loads of a fleet's `Service`.

    `findings.values` has each place's chance of service. `loads` has the columns of `by_beam`, each
    with a row for each platform and a column for each of its beams.
    """

    def __init__(self, findings: Findings, loads: dict[str, Floats]) -> None:
        self.findings, self.loads = findings, loads

    def site_loads(self) -> dict[str, Floats]:
        """Return the loads of `by_site`, with no need of pandas."""
        fleet = self.findings.fleet
        sites, beams = len(fleet.anchors_km), self.loads["users"].shape[1]
        sums = {
            name: np.bincount(fleet.ring_index, load.sum(axis=1), sites).astype(float)
            for name, load in self.loads.items()
        }
        sums["time_on"] /= np.maximum(beams * np.bincount(fleet.ring_index, minlength=sites), 1)
        return sums

    def by_site(self) -> pd.DataFrame:
        require("study", "Service.by_site", "pandas")
        import pandas as pd

        sites = site_columns(self.findings.fleet)
        where = {k: sites[k] for k in ("name", "latitude_deg", "longitude_deg") if k in sites}
        return pd.DataFrame(where | self.site_loads())

    def by_beam(self) -> pd.DataFrame:
        require("study", "Service.by_beam", "pandas")
        import pandas as pd

        fleet, beams = self.findings.fleet, beams_of(self.findings.link)
        platform, beam = np.indices(self.loads["users"].shape).reshape(2, -1)
        columns: dict[str, Any] = {"site": fleet.ring_index[platform]}
        if fleet.names is not None:
            columns["name"] = [fleet.names[site] for site in columns["site"]]
        channels = np.array([0] if beams is None else [aim.channel for aim in beams.aims])
        columns |= {"platform": platform, "beam": beam, "channel": channels[beam]}
        return pd.DataFrame(columns | {name: load.ravel() for name, load in self.loads.items()})

    def to_xarray(self) -> xarray.Dataset:
        return dataset_of(self.findings)

    def write(self, path: PathLike, title: object, colour_range: object) -> None:
        from scrcox._maps.survey_files import write_map

        write_map(self.findings, path, title, colour_range)


def fleet_service_of(service: Service) -> FleetService | None:
    """Return the map and the loads of a result, or None if it is of a random network."""
    ground: FleetService | None = description_of(service)[1]
    return ground


def asked_for(demand: Demand) -> str:
    """Say in a few words what a user needs."""
    up = f" and {demand.uplink_mbit_s:g} up" if demand.uplink_mbit_s else ""
    return f"{demand.downlink_mbit_s:g} Mbit/s down{up}"


def _everyone_at_once(region: Region | Places, users: float) -> Iterator[Slip]:
    if not isinstance(region, Places) or (region.weight == 1).all():
        return
    total = region.total
    if math.isclose(users, total) or (total >= _A_POPULATION and users >= 0.9 * total):
        reason = (
            f"is {'more than' if users > 1.1 * total else 'about'} the places' whole weight of "
            f"{total:,.0f}; it counts only those who are active at once, so if 0.1% are, use "
            f"{total / 1e3:.3g}"
        )
        yield Slip("users", users, reason)


def _layout(
    region: Region | Places, resolution_km: float | None, earth_radius_km: float, on_terrain: bool
) -> Layout:
    step = checked_resolution(resolution_km, region)
    if isinstance(region, Places):
        return at_places(region)
    return over_region(region, step, earth_radius_km, as_points=on_terrain)


def _demand_fields(demand: Demand) -> dict[str, Any]:
    fields = fields_of(demand, Prefix("demand.", "demand."))
    return {field.name: flat(field.value) for field in fields if field.value is not None}


def _loads(scene: FleetScene, finished: Finished, users: float) -> dict[str, Floats]:
    """Return the loads by platform and beam.

    A Poisson process's sum over its users is their mean number times the mean for one more.
    """
    columns = finished.sums.by_beam(finished.trials)
    columns[:, 2:] *= users * scene.top_rate
    names = ["users", "time_on", "downlink_mbit_s"] + ["uplink_mbit_s"] * scene.has_uplink
    beams = scene.stations[0].beams
    return {name: columns[:, i].reshape(-1, beams) for i, name in enumerate(names)}


def service_of(
    fleet: Constellation,
    region: Region | Places,
    demand: Demand,
    link: Link,
    terrain: Terrain | None,
    resolution_km: float | None,
    trials: int | None,
    run: tuple[Rng, int | None, bool | None, Executor, PathLike | None],
) -> Service:
    """Do the work of `Constellation.serve`. `run` has the arguments of a `TaskRunner`."""
    region, users = checked_region(region), checked_users(checked_demand(demand))
    check_link(checked_link(link))
    trials, earth = checked_trials(trials), fleet.earth_radius_km
    warn_of_slips(_everyone_at_once(region, users))
    layout = _layout(region, resolution_km, earth, terrain is not None)
    flight = positions.flight(fleet.anchors_km, fleet.positions_km, fleet.ring_index, 1)
    relief = None
    if terrain is not None:
        where = *layout.spots[:2], link.min_elevation_deg, np.asarray(layout.spots.weight)
        relief = relief_for(terrain, fleet.positions_km, earth, *where)
        relief.check_laps(flight, earth)
    scene = FleetScene(flight, fleet.ring_index, earth, layout.spots, demand, link, relief)

    def job() -> Job:
        models = parameters(link) | _demand_fields(demand) | {"earth_radius_km": earth}
        return Job({"call": "fleet.serve"} | models | scene.digests() | STREAMS, {})

    with TaskRunner(job, *run) as runner:
        seed = runner.seed()
        (finished,) = run_scenes(runner, [(scene, key_of(seed))], trials)

    # The last cells may be slivers, too thin to hold a spot.
    missing = len(layout.sample.weight) - scene.size.places
    values, errors = (
        np.pad(each, (0, missing)) for each in finished.sums.by_place(finished.trials)
    )
    share, error = float(finished.sums.outcomes()[0]), finished.sums.standard_error(finished.trials)
    facts = {"share_standard_error": error, "trials": finished.trials, "seed": stored_seed(seed)}
    topic = Topic(
        "service",
        "chance of service",
        f"{asked_for(demand)} for each of {users:,.7g} active users",
        _demand_fields(demand) | {"share": share} | facts,
        share,
    )
    sample, cells, step_km = layout[1:]
    found = Findings(
        fleet,
        region,
        math.nan,
        link,
        LONG_RUN,
        sample,
        values,
        cells,
        step_km,
        topic=topic,
        errors=errors,
        relief=relief,
    )
    return Service(scene, finished, seed, FleetService(found, _loads(scene, finished, users)))
