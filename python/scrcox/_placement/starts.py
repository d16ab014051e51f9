"""Layouts to start a climb from: lattices, and other layouts with sites added or taken away."""

from __future__ import annotations

import math

import numpy as np

from scrcox._base.checks import Floats
from scrcox._geo.projection import EqualArea
from scrcox._placement.problem import Demand, unit
from scrcox._placement.smooth import SmoothCoverage

_CANDIDATES_PER_SITE = 6
_LEAST_CANDIDATES = 24
_PARTNERS = 3


def lattice(demand: Demand, area: float, count: int, random: np.random.Generator) -> Floats:
    """Lay a hexagonal lattice at random, and keep up to `count` sites with the most to serve.

    `area` is the solid angle that they are to share.
    """
    plane = EqualArea.about(demand.points, 1)
    # Sites along the edge serve less than a whole hexagon, so the best spacing is a little wider.
    spacing = math.sqrt(area / count / (math.sqrt(3) / 2)) * random.uniform(0.97, 1 + count**-0.5)
    turn = random.uniform(0, np.pi) + np.array([0, np.pi / 3])
    basis = spacing * np.column_stack([np.cos(turn), np.sin(turn)])
    shift = random.random(2)
    place = plane.project(demand.points) @ np.linalg.inv(basis) + shift
    corners = np.floor(place)[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]
    nearest = np.sum(((corners - place[:, None]) @ basis) ** 2, axis=2).argmin(axis=1)
    nodes, which = np.unique(corners[np.arange(len(place)), nearest] @ [1, 1j], return_inverse=True)
    busiest = nodes[np.argsort(-np.bincount(which, demand.weight), kind="stable")[:count]]
    return plane.directions((np.column_stack([busiest.real, busiest.imag]) - shift) @ basis)


def with_more(
    model: SmoothCoverage, sites: Floats, count: int, random: np.random.Generator, *, between: bool
) -> Floats:
    """Add sites, up to `count`: each at the best of some points drawn from the uncovered ground.

    With `between`, the spots halfway between two such points are tried too, as suits towns.
    """
    from scipy.spatial import KDTree

    if len(sites) >= count:
        return sites
    points, weight = model.demand
    covered = model.at_points(sites)[0]
    lack = weight * (np.maximum(model.alone(np.linspace(0, model.range)).max() - covered, 0) + 1e-9)
    draws = max(_LEAST_CANDIDATES, _CANDIDATES_PER_SITE * (count - len(sites)))
    candidates = points[random.choice(len(points), draws, p=lack / lack.sum())]
    tree = KDTree(points)
    if between:
        firsts = np.repeat(candidates, _PARTNERS, axis=0)
        near = tree.query_ball_point(firsts, 2 * model.cell, return_sorted=True)
        partners = [random.choice(each, p=lack[each] / lack[each].sum()) for each in near]
        candidates = np.concatenate([candidates, unit(firsts + points[partners])])
        draws = len(candidates)
    # A little apart, since two sites in one place would feel the same pull for ever.
    candidates = unit(candidates + 0.005 * model.cell * random.normal(size=candidates.shape))
    pairs = KDTree(candidates).sparse_distance_matrix(
        tree, min(model.range, 2 * model.cell), output_type="ndarray"
    )
    candidate, point, offered = pairs["i"], pairs["j"], model.alone(pairs["v"])
    taken: list[int] = []
    for _ in range(count - len(sites)):
        gain = np.bincount(
            candidate, weight[point] * np.maximum(offered - covered[point], 0), draws
        )
        gain[taken] = -1
        taken.append(int(gain.argmax()))
        own = candidate == taken[-1]
        covered[point[own]] = np.maximum(covered[point[own]], offered[own])
    return np.concatenate([sites, candidates[taken]])


def with_fewer(
    model: SmoothCoverage, sites: Floats, count: int, random: np.random.Generator
) -> Floats:
    """Take sites away, down to `count`: mostly those whose users would miss them least."""
    from scipy.spatial import KDTree

    points, weight = model.demand
    while len(sites) > count:
        distance, site = map(
            np.asarray, KDTree(np.concatenate([sites, model.kept])).query(points, [1, 2])
        )
        first, second = model.alone(distance).T
        missed = np.bincount(site[:, 0], weight * (first - second), len(sites))[: len(sites)]
        luck = random.lognormal(0, 0.5, len(sites))
        # Few at a time, because a site is needed more once its neighbour has gone.
        going = math.ceil((len(sites) - count) / 4)
        sites = np.delete(sites, np.argsort(missed * luck, kind="stable")[:going], axis=0)
    return sites
