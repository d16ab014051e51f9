"""What all the random networks share."""

from __future__ import annotations

import math
from collections.abc import Iterator

from numpy.typing import ArrayLike

from scrcox._base.checks import Values
from scrcox._base.earth import HIGHEST_ORBIT_KM
from scrcox._base.seeds import Rng
from scrcox._base.slips import Slip, metres_for_km
from scrcox._engines import distances
from scrcox._engines.distances import DistanceLaw
from scrcox._flight.geometry import LEAST_KM, MOST_KM, Network
from scrcox._networks.constellation import Constellation, sample_constellation


def density_slips(
    field: str, density: float, altitude_km: float, earth_km: float
) -> Iterator[Slip]:
    """Find a count given for a density, or a density per square metre."""
    area = 4 * math.pi * (earth_km + altitude_km) ** 2
    # Masts can stand 3 km apart or closer, but platforms that are kilometres high do not.
    if density >= 0.1 and altitude_km >= 1:
        reason = (
            f"gives {density * area:.2g} over the Earth; it is a density, so if that is a count, "
            "divide it by the area in km² that it is spread over"
        )
        yield Slip(field, density, reason)
    elif 0 < density * area < 0.01:  # such a network is empty 99 times in 100
        reason = f"leaves the Earth almost surely empty; if that is per m², use {density * 1e6:g}"
        yield Slip(field, density, reason)


class OnASphere(Network):
    """Platforms on one sphere. Each model declares the fields itself, to set their order."""

    altitude_km: float
    earth_radius_km: float

    def __post_init__(self) -> None:
        self._check("altitude_km", LEAST_KM, MOST_KM)
        self._check("earth_radius_km", LEAST_KM, MOST_KM)

    def _slips(self) -> Iterator[Slip]:
        if 6.3e6 < self.earth_radius_km < 6.4e6:
            yield from metres_for_km("earth_radius_km", self.earth_radius_km, 0, "not the Earth's")
        yield from metres_for_km(
            "altitude_km", self.altitude_km, self._highest_km(), "too high for these platforms"
        )

    def _highest_km(self) -> float:
        return HIGHEST_ORBIT_KM

    @property
    def mean_platforms(self) -> float:
        """The mean number of platforms over the whole Earth.

        Examples
        --------
        >>> round(sc.PoissonShell(platforms_per_km2=1e-6, altitude_km=20).mean_platforms)
        513
        """
        return self._describe().rings * self._describe().per_ring

    @property
    def nearest_platform(self) -> DistanceLaw:
        """The `DistanceLaw` of the nearest platform, whether it is in view or not.

        References
        ----------
        Shah and Alouini, arXiv:2606.06307, Theorems 2 and 3.

        Examples
        --------
        >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
        >>> round(network.nearest_platform.mean())
        1205
        """
        return distances.NearestPlatform(self._describe())

    def visibility_probability(
        self, min_elevation_deg: ArrayLike | None = 0, *, threads: int | None = None
    ) -> Values:
        """Return the chance that a user has a platform in view.

        Parameters
        ----------
        min_elevation_deg : float, array or None
            The least elevation that counts. 0 is the horizon, and with None any platform counts.
        threads : int, optional
            How many threads to use; `build_info` has the default.

        Returns
        -------
        float or array
            A probability for each elevation.

        Examples
        --------
        >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
        >>> network.visibility_probability([5, 10]).round(2)
        array([1.  , 0.85])
        """
        return distances.visibility_probability(self._describe(), min_elevation_deg, threads)

    def sample(self, rng: Rng = None) -> Constellation:
        """Draw one constellation over the whole Earth. An orbit's anchor is its pole.

        Parameters
        ----------
        rng : int, SeedSequence, Generator or None
            The seed. With None, a new one.

        Returns
        -------
        Constellation
            Every ring and platform that was drawn.

        Examples
        --------
        >>> len(sc.BinomialShell(platforms=100, altitude_km=550).sample(rng=1).positions_km)
        100
        """
        return sample_constellation(self._describe(), self.earth_radius_km + self.altitude_km, rng)
