"""Lambert's azimuthal equal-area projection, which has no seam at the date line or the poles."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats
from scrcox._flight.positions import degrees_of, local_axes


class EqualArea:
    """A flat map about a centre, with north up there, in the units of the Earth's radius."""

    def __init__(self, centre: Floats, earth_radius: float) -> None:
        self._axes = np.array(local_axes(*degrees_of(centre)))
        self.centre: Floats = self._axes[2]
        self.earth_radius = earth_radius

    @classmethod
    def about(cls, directions: Floats, earth_radius: float) -> Self:
        """Centre the map on some unit vectors."""
        return cls((directions.min(axis=0) + directions.max(axis=0)) / 2, earth_radius)

    def project(self, directions: Floats) -> Floats:
        """Return the x and y of unit vectors."""
        local = directions @ self._axes.T
        scale = self.earth_radius * np.sqrt(2 / np.maximum(1 + local[..., 2:], 1e-12))
        return np.asarray(local[..., :2] * scale)

    def holds(self, places: Floats) -> NDArray[np.bool_]:
        """Say which (x, y) are on the Earth, whose whole image is a disc."""
        return np.asarray(np.sum(places**2, axis=-1) < (2 * self.earth_radius) ** 2)

    def directions(self, places: Floats) -> Floats:
        """Return the unit vectors of (x, y). Beyond the Earth's image that is the antipode."""
        shrink = 1 - np.sum(places**2, axis=-1, keepdims=True) / (2 * self.earth_radius) ** 2
        shrink = np.maximum(shrink, 0)
        across = np.sqrt(shrink) / self.earth_radius
        return np.asarray(np.concatenate([places * across, 2 * shrink - 1], axis=-1) @ self._axes)
