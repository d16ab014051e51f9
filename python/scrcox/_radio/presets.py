"""Published channels. The link's fading applies to their clear paths; blocked ones are Rayleigh."""

import dataclasses
import functools
from typing import Literal, NamedTuple

import numpy as np

from scrcox._base.checks import choice
from scrcox._radio import curves
from scrcox._radio.fading import Rayleigh
from scrcox._radio.propagation import Paths, PathState, PropagationModel
from scrcox._radio.tables import ByElevation


class _Rows(NamedTuple):
    clear_shadowing_db: tuple[float, ...]
    blocked_shadowing_db: tuple[float, ...]
    clutter_loss_db: tuple[float, ...]


# 3GPP TR 38.811 V15.4.0, tables 6.6.1-1 and 6.6.2-1 to 6.6.2-3, as ns-3 and OpenNTN both have them.
TR38811_ELEVATIONS_DEG = (10, 20, 30, 40, 50, 60, 70, 80, 90)
_LINE_OF_SIGHT = {
    "dense-urban": (0.282, 0.331, 0.398, 0.468, 0.537, 0.612, 0.738, 0.82, 0.981),
    "urban": (0.246, 0.386, 0.493, 0.613, 0.726, 0.805, 0.919, 0.968, 0.992),
    "suburban": (0.782, 0.869, 0.919, 0.929, 0.935, 0.94, 0.949, 0.952, 0.998),
}
_TABLES = {
    ("dense-urban", "S"): _Rows(
        clear_shadowing_db=(3.5, 3.4, 2.9, 3.0, 3.1, 2.7, 2.5, 2.3, 1.2),
        blocked_shadowing_db=(15.5, 13.9, 12.4, 11.7, 10.6, 10.5, 10.1, 9.2, 9.2),
        clutter_loss_db=(34.3, 30.9, 29.0, 27.7, 26.8, 26.2, 25.8, 25.5, 25.5),
    ),
    ("dense-urban", "Ka"): _Rows(
        clear_shadowing_db=(2.9, 2.4, 2.7, 2.4, 2.4, 2.7, 2.6, 2.8, 0.6),
        blocked_shadowing_db=(17.1, 17.1, 15.6, 14.6, 14.2, 12.6, 12.1, 12.3, 12.3),
        clutter_loss_db=(44.3, 39.9, 37.5, 35.8, 34.6, 33.8, 33.3, 33.0, 32.9),
    ),
    ("urban", "S"): _Rows(
        clear_shadowing_db=(4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0),
        blocked_shadowing_db=(6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0),
        clutter_loss_db=(34.3, 30.9, 29.0, 27.7, 26.8, 26.2, 25.8, 25.5, 25.5),
    ),
    ("urban", "Ka"): _Rows(
        clear_shadowing_db=(4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0),
        blocked_shadowing_db=(6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0),
        clutter_loss_db=(44.3, 39.9, 37.5, 35.8, 34.6, 33.8, 33.3, 33.0, 32.9),
    ),
    ("suburban", "S"): _Rows(
        clear_shadowing_db=(1.79, 1.14, 1.14, 0.92, 1.42, 1.56, 0.85, 0.72, 0.72),
        blocked_shadowing_db=(8.93, 9.08, 8.78, 10.25, 10.56, 10.74, 10.17, 11.52, 11.52),
        clutter_loss_db=(19.52, 18.17, 18.42, 18.28, 18.63, 17.68, 16.5, 16.3, 16.3),
    ),
    ("suburban", "Ka"): _Rows(
        clear_shadowing_db=(1.9, 1.6, 1.9, 2.3, 2.7, 3.1, 3.0, 3.6, 0.4),
        blocked_shadowing_db=(10.7, 10.0, 11.2, 11.6, 11.8, 10.8, 10.8, 10.8, 10.8),
        clutter_loss_db=(29.5, 24.6, 21.9, 20.0, 18.7, 17.8, 17.2, 16.9, 16.8),
    ),
}
# The tables are for 2 GHz, and for 20 and 30 GHz. Within these ranges we take them as meant: the
# first has the mobile bands, and the second reaches the platforms' own band at 47 GHz.
_CARRIERS_GHZ = {"S": (0.6, 6.0), "Ka": (13.0, 52.0)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class TR38811(PropagationModel):
    """3GPP's channel for non-terrestrial networks: line of sight, clutter loss and shadowing.

    A platform takes the table's nearest 10° row, and the upper one in a tie. The tables have no
    data below 10°, where we hold the 10° row.

    Parameters
    ----------
    environment : {"dense-urban", "urban", "suburban", "rural"}
        The user's surroundings. The report gives suburban and rural the same numbers.
    band : {"S", "Ka"}
        Which tables to use. The carrier itself is set in the link's budget.

    References
    ----------
    3GPP TR 38.811 V15.4.0, section 6.6.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
    >>> link = sc.Link(min_elevation_deg=10, propagation=sc.TR38811(environment="urban"))
    >>> round(sc.coverage(network, 0, link), 2)
    0.32
    """

    environment: Literal["dense-urban", "urban", "suburban", "rural"]
    band: Literal["S", "Ka"] = "S"

    def __post_init__(self) -> None:
        self._set(
            "environment", choice("environment", self.environment, [*_LINE_OF_SIGHT, "rural"])
        )
        self._set("band", choice("band", self.band, list(_CARRIERS_GHZ)))

    def _describe(self) -> Paths:
        return _tr38811("suburban" if self.environment == "rural" else self.environment, self.band)


@functools.cache
def _tr38811(environment: str, band: str) -> Paths:
    clear, blocked, clutter = (
        ByElevation(elevation_deg=TR38811_ELEVATIONS_DEG, values=row, between="nearest")
        for row in _TABLES[environment, band]
    )
    return Paths(
        curves.nearest_row(TR38811_ELEVATIONS_DEG, _LINE_OF_SIGHT[environment]),
        PathState(shadowing_db=clear),
        PathState(loss_db=clutter, shadowing_db=blocked, fading=Rayleigh()),
        _CARRIERS_GHZ[band],
    )


class _Sigmoid(NamedTuple):
    a: float
    b: float
    clear_loss_db: float
    blocked_loss_db: float


_SIGMOIDS = {
    "suburban": _Sigmoid(a=4.88, b=0.43, clear_loss_db=0.1, blocked_loss_db=21),
    "urban": _Sigmoid(a=9.61, b=0.16, clear_loss_db=1, blocked_loss_db=20),
    "dense-urban": _Sigmoid(a=12.08, b=0.11, clear_loss_db=1.6, blocked_loss_db=23),
    "high-rise": _Sigmoid(a=27.23, b=0.08, clear_loss_db=2.3, blocked_loss_db=34),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class AlHourani(PropagationModel):
    """An air-to-ground channel at 2 GHz, with a fixed loss in each state and no shadowing.

    A path at elevation e, in degrees, is clear with chance 1 / (1 + a exp(-b (e - a))). The
    environment sets a and b.

    Parameters
    ----------
    environment : {"suburban", "urban", "dense-urban", "high-rise"}
        The user's surroundings.

    References
    ----------
    Al-Hourani, Kandeepan and Lardner, IEEE Wireless Commun. Lett. 3(6), 2014.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
    >>> link = sc.Link(min_elevation_deg=10, propagation=sc.AlHourani(environment="urban"))
    >>> round(sc.coverage(network, 0, link), 2)
    0.33
    """

    environment: Literal["suburban", "urban", "dense-urban", "high-rise"]

    def __post_init__(self) -> None:
        self._set("environment", choice("environment", self.environment, list(_SIGMOIDS)))

    def _describe(self) -> Paths:
        return _al_hourani(_SIGMOIDS[self.environment])


@functools.cache
def _al_hourani(fit: _Sigmoid) -> Paths:
    return Paths(
        curves.fitted(lambda elevation: 1 / (1 + fit.a * np.exp(-fit.b * (elevation - fit.a)))),
        PathState(loss_db=fit.clear_loss_db),
        PathState(loss_db=fit.blocked_loss_db, fading=Rayleigh()),
        _CARRIERS_GHZ["S"],
    )
