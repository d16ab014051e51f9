"""A start for a few towns: the discs that hold the most weight, from an integer programme.

Any disc can slide until two of its towns are on its rim, so those discs are the only candidates.
"""

from typing import Any

import numpy as np

from scrcox._base.checks import Floats
from scrcox._flight.positions import lengths
from scrcox._placement.problem import Demand, unit

MOST_TOWNS = 250  # the programme then takes about a second
_MOST_CANDIDATES = 6000
_MOST_NODES = 20  # of its tree. A limit on time would make the plan depend on the machine


def _candidates(points: Floats, radius: float) -> Floats:
    """Return the towns, and the centres of the discs with two of them on the rim."""
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(2 * radius, output_type="ndarray")
    first, second = points[pairs[:: 1 + 2 * len(pairs) // _MOST_CANDIDATES].T]
    middle = unit(first + second)
    along = (1 - radius**2 / 2) / np.einsum("ij,ij->i", middle, first)
    aside = np.cross(first, second - first)
    aside *= (np.sqrt(np.maximum(1 - along**2, 0)) / np.maximum(lengths(aside), 1e-300))[:, None]
    middle *= along[:, None]
    return unit(np.concatenate([points, middle + aside, middle - aside]))


class SetCover:
    """The candidate discs for some towns. `radius` is a chord of the unit sphere."""

    def __init__(self, towns: Demand, radius: float) -> None:
        from scipy.spatial.distance import cdist

        self._weight = towns.weight / towns.weight.max()
        centres = _candidates(towns.points, radius)
        holds, first = np.unique(
            cdist(centres, towns.points) <= radius * (1 + 1e-6), axis=0, return_index=True
        )
        # A disc is of no use if another holds all of its towns and more.
        counts = holds.astype(np.float32)
        useful = np.sum(counts @ counts.T == counts.sum(axis=1)[:, None], axis=1) == 1
        self._centres, self._holds = centres[first[useful]], counts[useful].T

    def best(self, count: int) -> Floats:
        """Return the centres of at most `count` discs."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        towns, discs = self._holds.shape
        is_disc = np.repeat([1, 0], [discs, towns])  # the unknowns: discs taken, then towns held
        held = LinearConstraint(np.hstack([self._holds, -np.eye(towns)]), 0)
        options: Any = {"node_limit": _MOST_NODES, "mip_rel_gap": 1e-6}
        found = milp(
            np.concatenate([np.zeros(discs), -self._weight]),
            integrality=is_disc,
            bounds=Bounds(0, 1),
            constraints=[held, LinearConstraint(is_disc[None], 0, count)],
            options=options,
        )
        return np.asarray(self._centres[[] if found.x is None else found.x[:discs] > 0.5])
