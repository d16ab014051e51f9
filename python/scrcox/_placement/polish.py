"""Last moves, one site at a time, by the real coverage of the ground about that site.

They correct what the smooth stand-in leaves out: three or more sites together under shadowing or
wide rings, far interferers, kept rings of other kinds, and beams that keep to the compass.
"""

import numpy as np

from scrcox._base.checks import Floats
from scrcox._engines.fleet import FleetEngine
from scrcox._flight.positions import degrees_of, lengths, local_axes
from scrcox._geo.scatter import GOLDEN
from scrcox._placement.problem import Demand, Problem, unit
from scrcox._survey.laps import Laps, rota
from scrcox._survey.long_run import chord

_MOMENTS = 16
_LOOKS_PER_MOMENT = 250
_STEPS = (0.12, 0.06)  # in cells, for each sweep over the sites
# Beams' cells make hills that the stand-in does not show. So sites try spots scattered within each
# of these steps, and more of them if few places make that cheap.
_STEPS_WITH_BEARING = (0.8, 0.4, 0.2, 0.1, 0.05)
_FEWEST_SPOTS, _MOST_SPOTS = 6, 40
_FELT_WITHIN = 2.5  # cells: farther off, a small move changes next to nothing
_COMPASS = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])


def _moved(platforms: Floats, shift: Floats) -> Floats:
    """Move platforms sideways by a small chord of the unit sphere, at the same height."""
    return unit(unit(platforms) + shift) * lengths(platforms)[:, None]


def _to_the_top(values: Floats) -> Floats:
    """Return the steps east and north to the top of a parabola through each three values."""
    slope, bend = (values[1:3] - values[3:]) / 2, 2 * values[0] - values[1:3] - values[3:]
    return np.asarray(slope / np.maximum(np.maximum(bend, np.abs(slope)), 1e-300))


def _spots(
    count: int, step: float, footprint: Floats | None, random: np.random.Generator
) -> Floats:
    """Return no move, and then moves east and north that fill a disc of radius `step`.

    With a footprint, they instead bring other parts of it to where its middle is.
    """
    if footprint is not None:
        return np.vstack([[0, 0], -random.choice(footprint, count)])
    number = np.arange(count + 1)
    bearing = 2 * np.pi * (number * GOLDEN + random.random())
    spiral = np.column_stack([np.sin(bearing), np.cos(bearing)])
    return np.asarray(step * np.sqrt(number / count)[:, None] * spiral)


def polished(problem: Problem, sites: Floats, ground: Demand, cell: float, seed: int) -> Floats:
    """Return the sites after a few sweeps. `ground` needs some thousands of points to a cell."""
    from scipy.spatial import KDTree

    sites, tree, fleet = sites.copy(), KDTree(ground.points), problem.fleet(sites)
    latitude, longitude = degrees_of(ground.points)
    footing = problem.footing(latitude, longitude)
    laps, random = Laps(fleet, seed, _MOMENTS), np.random.default_rng(seed)
    positions, courses = laps.positions_km(np.arange(_MOMENTS)), laps.headings(np.arange(_MOMENTS))
    felt = min(float(chord(problem.reach)), _FELT_WITHIN * cell)
    if problem.has_bearing:  # a lobe may lie far from the rest
        felt = float(chord(problem.reach))
    steps = _STEPS_WITH_BEARING if problem.has_bearing else _STEPS
    sweeps: list[tuple[float, Floats | None]] = [(cell * step, None) for step in steps]
    if problem.footprint is not None and problem.to_anchor != (0, 0):
        sweeps.insert(0, (float(np.hypot(*problem.footprint.T).max()), problem.footprint))
    for step, footprint in sweeps:
        for number, site in enumerate(sites):
            near = np.array(tree.query_ball_point(site, felt + step, return_sorted=True), np.int64)
            own = fleet.ring_index == len(problem.keep.anchors_km) + number
            axes, moves = step * np.array(local_axes(*degrees_of(site))[:2]), _COMPASS
            if problem.has_bearing:
                count = np.clip(
                    _FEWEST_SPOTS * _LOOKS_PER_MOMENT // (len(near) + 1), _FEWEST_SPOTS, _MOST_SPOTS
                )
                moves = _spots(int(count), step, footprint, random) / step
            values = np.zeros(len(moves))
            for moment, chosen, part in rota(len(near), _MOMENTS, _LOOKS_PER_MOMENT):
                who, trial = near[chosen], positions[moment].copy()
                question = latitude[who], longitude[who], problem.threshold_db, problem.link, None
                for index, shift in enumerate(moves @ axes):
                    trial[own] = _moved(positions[moment, own], shift)
                    engine = FleetEngine(
                        trial, fleet.earth_radius_km, courses[moment].view, rough=True
                    )
                    covered = engine.coverage(*question, footing(who))
                    values[index] += part * np.sum(ground.weight[who] * covered)
            shift = (moves[values.argmax()] if problem.has_bearing else _to_the_top(values)) @ axes
            sites[number] = unit(site[None] + shift)[0]
            for platforms in positions:
                platforms[own] = _moved(platforms[own], shift)
    return sites
