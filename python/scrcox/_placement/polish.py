"""Last moves, one site at a time, by the real coverage of the ground about that site.

They correct what the smooth stand-in leaves out: three or more sites together under shadowing or
wide rings, far interferers, and kept rings of other kinds.
"""

import numpy as np

from scrcox._base.checks import Floats
from scrcox._engines.fleet import FleetEngine
from scrcox._flight.positions import degrees_of, lengths, local_axes
from scrcox._placement.problem import Demand, Problem, unit
from scrcox._survey.laps import Laps, rota
from scrcox._survey.long_run import chord

_MOMENTS = 16
_LOOKS_PER_MOMENT = 250
_STEPS = (0.12, 0.06)  # in cells, for each sweep over the sites
_FELT_WITHIN = 2.5  # cells: farther off, a small move changes next to nothing
_COMPASS = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])


def _moved(platforms: Floats, shift: Floats) -> Floats:
    """Move platforms sideways by a small chord of the unit sphere, at the same height."""
    return unit(unit(platforms) + shift) * lengths(platforms)[:, None]


def _to_the_top(values: Floats) -> Floats:
    """Return the steps east and north to the top of a parabola through each three values."""
    slope, bend = (values[1:3] - values[3:]) / 2, 2 * values[0] - values[1:3] - values[3:]
    return np.asarray(slope / np.maximum(np.maximum(bend, np.abs(slope)), 1e-300))


def polished(problem: Problem, sites: Floats, ground: Demand, cell: float, seed: int) -> Floats:
    """Return the sites after a few sweeps. `ground` needs some thousands of points to a cell."""
    from scipy.spatial import KDTree

    sites, tree, fleet = sites.copy(), KDTree(ground.points), problem.fleet(sites)
    latitude, longitude = degrees_of(ground.points)
    positions = Laps(fleet, seed, _MOMENTS).positions_km(np.arange(_MOMENTS))
    felt = min(float(chord(problem.reach)), _FELT_WITHIN * cell)
    for step in cell * np.array(_STEPS):
        for number, site in enumerate(sites):
            near = np.array(tree.query_ball_point(site, felt + step, return_sorted=True), np.int64)
            own = fleet.ring_index == len(problem.keep.anchors_km) + number
            axes = step * np.array(local_axes(*degrees_of(site))[:2])
            values = np.zeros(len(_COMPASS))
            for moment, chosen, part in rota(len(near), _MOMENTS, _LOOKS_PER_MOMENT):
                who, trial = near[chosen], positions[moment].copy()
                question = latitude[who], longitude[who], problem.threshold_db, problem.link, None
                for index, shift in enumerate(_COMPASS @ axes):
                    trial[own] = _moved(positions[moment, own], shift)
                    covered = FleetEngine(trial, fleet.earth_radius_km).coverage(*question)
                    values[index] += part * np.sum(ground.weight[who] * covered)
            shift = _to_the_top(values) @ axes
            sites[number] = unit(site[None] + shift)[0]
            for platforms in positions:
                platforms[own] = _moved(platforms[own], shift)
    return sites
