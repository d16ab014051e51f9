"""Platforms with no rings: hovering ones, satellites, and masts on the ground."""

import dataclasses
import math
from collections.abc import Iterator

from scrcox._base.checks import whole
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._flight.geometry import EARTH_RADIUS_KM, Geometry
from scrcox._networks.common import OnASphere, density_slips

_MOST_PLATFORMS = 10**12


def _lone_platforms(shell: OnASphere, count: float, *, fixed: bool) -> Geometry:
    return Geometry(
        shell.earth_radius_km,
        shell.altitude_km,
        0,
        count,
        1,
        poisson=False,
        fixed_rings=fixed,
        shell=True,
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class PoissonShell(OnASphere):
    """Independent platforms at one altitude: hovering platforms, satellites or ground masts.

    Parameters
    ----------
    platforms_per_km2 : float
        Their density, on the sphere at their own altitude.
    altitude_km : float
        Their altitude: 0.03 for masts 30 m high.
    earth_radius_km : float
        R, the radius of the sphere on which the users stand.

    Examples
    --------
    >>> hovering = sc.PoissonShell(platforms_per_km2=5e-5, altitude_km=20)
    >>> round(sc.coverage(hovering, -5, sc.Link(min_elevation_deg=5)), 3)
    0.675
    """

    platforms_per_km2: float
    altitude_km: float
    earth_radius_km: float = EARTH_RADIUS_KM

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("platforms_per_km2", 0, 1e6)
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        yield from super()._slips()
        density, altitude = self.platforms_per_km2, self.altitude_km
        # Platforms that are much closer together than they are high are more likely to be masts.
        if 0.02 <= density < 0.1 and altitude >= 25:
            reason = (
                f"is far above the platforms' spacing; if that is in metres, use {altitude / 1e3:g}"
            )
            yield Slip("altitude_km", altitude, reason)
        yield from density_slips("platforms_per_km2", density, altitude, self.earth_radius_km)

    def _describe(self) -> Geometry:
        area = 4 * math.pi * (self.earth_radius_km + self.altitude_km) ** 2
        return _lone_platforms(self, self.platforms_per_km2 * area, fixed=False)


@dataclasses.dataclass(frozen=True, kw_only=True)
class BinomialShell(OnASphere):
    """Exactly this many platforms, each anywhere on the sphere: a constellation of a fixed size.

    Parameters
    ----------
    platforms : int
        How many there are over the whole Earth.
    altitude_km : float
        Their altitude.
    earth_radius_km : float
        R, the radius of the sphere on which the users stand.

    Examples
    --------
    >>> round(sc.BinomialShell(platforms=100, altitude_km=550).visibility_probability(), 3)
    0.983
    """

    platforms: int
    altitude_km: float
    earth_radius_km: float = EARTH_RADIUS_KM

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("platforms", whole("platforms", self.platforms, 0, _MOST_PLATFORMS))
        warn_of_slips(self._slips())

    def _describe(self) -> Geometry:
        return _lone_platforms(self, float(self.platforms), fixed=self.platforms > 0)
