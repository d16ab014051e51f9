"""The radio link."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

from scrcox._base.checks import instance
from scrcox._base.decibels import MOST_DB, db_to_linear
from scrcox._base.model import Described, description_of
from scrcox._base.slips import Slip, radians_for_degrees, warn_of_slips
from scrcox._radio.fading import Fading, FadingKind, FadingLaw, Rayleigh

_BOLTZMANN = 1.380649e-23  # J/K
_LIGHT_SPEED = 299_792_458.0  # m/s
_NOISE_TEMPERATURE = 290.0  # K


@dataclasses.dataclass(frozen=True, kw_only=True)
class LinkBudget(Described[float]):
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
        self._check("tx_power_dbm", -MOST_DB, MOST_DB)
        self._check("carrier_ghz", 1e-6, 1e6)
        self._check("bandwidth_mhz", 1e-9, 1e6)
        self._check("noise_figure_db", 0, MOST_DB)
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        power, carrier, bandwidth = self.tx_power_dbm, self.carrier_ghz, self.bandwidth_mhz
        if power >= 80:  # 100 kW. Even with its antenna's gain, a low satellite has 79 dBm
            reason = (
                f"is 100 kW or more; if that is in watts, use {10 * math.log10(power) + 30:.1f}"
            )
            yield Slip("tx_power_dbm", power, reason)
        if carrier > 350:  # the highest radio allocations end near 325 GHz
            reason = f"is above every radio band; if that is in MHz, use {carrier / 1e3:g}"
            yield Slip("carrier_ghz", carrier, reason)
        if bandwidth > 500 * min(carrier, 100):  # half of the carrier, and at most 50 GHz
            reason = (
                f"is too wide for carrier_ghz={carrier:g}; "
                f"if that is in Hz use {bandwidth / 1e6:g}, or if in kHz use {bandwidth / 1e3:g}"
            )
            yield Slip("bandwidth_mhz", bandwidth, reason)
        if (figure := self.noise_figure_db) >= 40:  # poor receivers have about 15 dB
            in_db = 10 * math.log10(1 + figure / _NOISE_TEMPERATURE)
            reason = f"is beyond any receiver; if that is a temperature in kelvin, use {in_db:.2f}"
            yield Slip("noise_figure_db", figure, reason)

    def _describe(self) -> float:
        """Return the noise over the power received from 1 km."""
        thermal_w = _BOLTZMANN * _NOISE_TEMPERATURE * self.bandwidth_mhz * 1e6
        free_space = (_LIGHT_SPEED / (4 * math.pi * self.carrier_ghz * 1e9 * 1e3)) ** 2
        return thermal_w / free_space * db_to_linear(self.noise_figure_db + 30 - self.tx_power_dbm)


class Channel(NamedTuple):
    """A link, as the engines take it. Gains are linear, and angles are in radians."""

    exponent: float
    serving_gain: float
    interferer_gain: float
    min_elevation: float | None
    activity: float
    noise: float  # over the power received from 1 km, before gains
    fading: FadingLaw


@dataclasses.dataclass(frozen=True, kw_only=True)
class Link(Described[Channel]):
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
        self._check("serving_gain_db", -MOST_DB, MOST_DB)
        self._check("interferer_gain_db", -MOST_DB, MOST_DB)
        if self.min_elevation_deg is not None:
            self._check("min_elevation_deg", 0, 90)
        self._check("activity", 0, 1)
        wanted = "Rayleigh(), Nakagami(m=...) or ShadowedRician(...)"
        instance("fading", self.fading, Fading, wanted)  # type: ignore[type-abstract]
        if self.budget is not None:
            instance("budget", self.budget, LinkBudget, "a LinkBudget or None")
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        if self.min_elevation_deg is not None:
            yield from radians_for_degrees("min_elevation_deg", self.min_elevation_deg)
        for name in ("serving_gain_db", "interferer_gain_db"):
            if (gain := getattr(self, name)) > 110:  # two large dishes together have about 100 dB
                reason = (
                    f"is beyond any antenna; if that is a ratio, use {10 * math.log10(gain):.1f}"
                )
                yield Slip(name, gain, reason)
        if (exponent := self.path_loss_exponent) >= 15:  # measured exponents reach about 6
            reason = f"is far too steep; if that is in dB a decade, use {exponent / 10:g}"
            yield Slip("path_loss_exponent", exponent, reason)

    def _describe(self) -> Channel:
        mask = self.min_elevation_deg
        return Channel(
            exponent=self.path_loss_exponent,
            serving_gain=db_to_linear(self.serving_gain_db),
            interferer_gain=db_to_linear(self.interferer_gain_db),
            min_elevation=None if mask is None else math.radians(mask),
            activity=self.activity,
            noise=0.0 if self.budget is None else description_of(self.budget),
            fading=description_of(self.fading),
        )


PAPER_LINK = Link()


def checked_link(link: object) -> Link:
    """Check a `link` argument."""
    return instance("link", link, Link, "a Link")


def require_rayleigh(link: Link, feature: str, instead: str) -> None:
    """Refuse other fading, for features that average it in closed form."""
    if description_of(checked_link(link).fading).kind is not FadingKind.RAYLEIGH:
        raise ValueError(f"{feature} needs Rayleigh fading, got {link.fading}; use {instead}")
