"""A grid about some sites, in Lambert's azimuthal equal-area projection.

It has no seam at the date line or the poles, and every cell of its grid has the same area.
"""

import math

import numpy as np

from scrcox._flight.positions import degrees_of, lengths
from scrcox._geo.projection import EqualArea
from scrcox._networks.constellation import Constellation

_USUAL_MASK_DEG = 5.0  # sets the margin when the link has no mask


class MapGrid:
    """A rectangle that holds the sites and all the ground from which their platforms are seen."""

    def __init__(self, fleet: Constellation, min_elevation_deg: float | None, cells: int) -> None:
        self._earth = fleet.earth_radius_km
        sites = fleet.anchors_km / lengths(fleet.anchors_km)[:, None]
        self.plane = EqualArea.about(sites, self._earth)

        mask = math.radians(_USUAL_MASK_DEG if min_elevation_deg is None else min_elevation_deg)
        highest = lengths(np.concatenate([fleet.anchors_km, fleet.positions_km])).max()
        widest = lengths(fleet.positions_km - fleet.anchors_km[fleet.ring_index]).max(initial=0)
        reach = math.acos(self._earth * math.cos(mask) / highest) - mask
        reach = max(reach + math.atan(widest / self._earth), 1e-4)
        # Far from the centre the projection stretches a circle sideways.
        farthest = math.acos(np.clip((sites @ self.plane.centre).min(), -1, 1))
        margin = 1.02 * self._earth * reach / max(math.cos((farthest + reach) / 2), 1e-9)
        places = self.plane.project(sites)
        low = np.maximum(places.min(axis=0) - margin, -2 * self._earth)
        high = np.minimum(places.max(axis=0) + margin, 2 * self._earth)

        self.step_km = float((high - low).max() / cells)
        counts = np.maximum(np.ceil((high - low) / self.step_km - 1e-9), 1)
        self.low = (low + high - counts * self.step_km) / 2
        self.high = self.low + counts * self.step_km
        axes = (self.low[i] + (np.arange(counts[i]) + 0.5) * self.step_km for i in (0, 1))
        middles = np.stack(np.meshgrid(*axes), axis=-1)
        self.on_earth = self.plane.holds(middles)
        directions = self.plane.directions(middles[self.on_earth])
        self.latitude_deg, self.longitude_deg = degrees_of(directions)
