"""The radio link."""

import dataclasses
import math

from scrcox._checks import instance
from scrcox._fading import Fading, Rayleigh
from scrcox._model import Model

_BOLTZMANN = 1.380649e-23  # J/K
_LIGHT_SPEED = 299_792_458.0  # m/s
_NOISE_TEMPERATURE = 290.0  # K
_MOST_DB = 300.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class LinkBudget(Model):
    """Transmit power and thermal noise at 290 K.

    The loss is that of free space at 1 km, and grows from there with the link's exponent.

    Parameters
    ----------
    tx_power_dbm : float
        The power of every platform, before antenna gains.
    carrier_ghz : float
        The carrier frequency.
    bandwidth_mhz : float
        The bandwidth over which noise is received.
    noise_figure_db : float
        The receiver's noise figure.
    """

    tx_power_dbm: float
    carrier_ghz: float
    bandwidth_mhz: float
    noise_figure_db: float

    def __post_init__(self) -> None:
        self._check("tx_power_dbm", -_MOST_DB, _MOST_DB)
        self._check("carrier_ghz", 1e-6, 1e6)
        self._check("bandwidth_mhz", 1e-9, 1e6)
        self._check("noise_figure_db", 0, _MOST_DB)

    @property
    def _noise(self) -> float:
        """The noise over the power received from 1 km."""
        thermal_w = _BOLTZMANN * _NOISE_TEMPERATURE * self.bandwidth_mhz * 1e6
        free_space = (_LIGHT_SPEED / (4 * math.pi * self.carrier_ghz * 1e9 * 1e3)) ** 2
        return thermal_w / free_space * linear(self.noise_figure_db + 30 - self.tx_power_dbm)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Link(Model):
    """How signals travel. The defaults are the paper's: no horizon and no noise.

    Parameters
    ----------
    path_loss_exponent : float
        η, above 0. Power falls as the distance in km to the power -η.
    serving_gain_db, interferer_gain_db : float
        The antenna gains G_t and G_I of the serving platform and of all others.
    min_elevation_deg : float or None
        Platforms lower in the sky neither serve nor interfere. 0 is the horizon. With None they
        are heard through the Earth.
    activity : float
        The chance that an interferer is on the user's channel: 1/3 for random reuse 3.
    fading : Rayleigh, Nakagami or ShadowedRician
        The fading on every link.
    budget : LinkBudget or None
        Thermal noise. With None, only interference limits the link.
    """

    path_loss_exponent: float = 2.0
    serving_gain_db: float = 0.0
    interferer_gain_db: float = 0.0
    min_elevation_deg: float | None = None
    activity: float = 1.0
    fading: Fading = Rayleigh()  # noqa: RUF009 (it is frozen)
    budget: LinkBudget | None = None

    def __post_init__(self) -> None:
        self._check("path_loss_exponent", 0, 100, above=True)
        self._check("serving_gain_db", -_MOST_DB, _MOST_DB)
        self._check("interferer_gain_db", -_MOST_DB, _MOST_DB)
        if self.min_elevation_deg is not None:
            self._check("min_elevation_deg", 0, 90)
        self._check("activity", 0, 1)
        wanted = "Rayleigh(), Nakagami(m=...) or ShadowedRician(...)"
        instance("fading", self.fading, Fading, wanted)  # type: ignore[type-abstract]
        if self.budget is not None:
            instance("budget", self.budget, LinkBudget, "a LinkBudget or None")

    @property
    def _noise(self) -> float:
        return 0.0 if self.budget is None else self.budget._noise


PAPER_LINK = Link()


def linear(decibels: float) -> float:
    """Convert from dB."""
    return math.pow(10, decibels / 10)


def checked_link(link: object) -> Link:
    """Check a `link` argument."""
    return instance("link", link, Link, "a Link")


def require_rayleigh(link: Link, feature: str, instead: str) -> None:
    """Refuse other fading, for features that average it in closed form."""
    if not checked_link(link).fading._is_rayleigh:
        raise ValueError(f"{feature} needs Rayleigh fading, got {link.fading}; use {instead}")
