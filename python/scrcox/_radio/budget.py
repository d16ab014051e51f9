"""Power and noise, and one link's budget line by line."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from scrcox._base.checks import Values
from scrcox._base.decibels import MOST_DB, db_to_linear
from scrcox._base.model import Described
from scrcox._base.slips import Slip, warn_of_slips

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

    References
    ----------
    The manual's model page, equation 3.

    Examples
    --------
    >>> budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
    >>> round(sc.Link(budget=budget).budget_at(elevation_deg=90, altitude_km=20).noise_dbm)
    -92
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


def noise_power_dbm(budget: LinkBudget) -> float:
    """Return the receiver's noise over the whole band."""
    return thermal_noise_dbm(budget.bandwidth_mhz, budget.noise_figure_db)


def thermal_noise_dbm(bandwidth_mhz: float, noise_figure_db: float) -> float:
    """Return any receiver's noise."""
    thermal_mw = _BOLTZMANN * _NOISE_TEMPERATURE * bandwidth_mhz * 1e9
    return 10 * math.log10(thermal_mw) + noise_figure_db


def loss_at_1_km_db(budget: LinkBudget) -> float:
    """Return the loss of free space."""
    return 20 * math.log10(4 * math.pi * budget.carrier_ghz * 1e12 / _LIGHT_SPEED)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BudgetLines:
    """The result of `Link.budget_at`. Each line is an attribute, and it prints as a table.

    An SNR is for median shadowing and mean fading. The lines for a blocked path are None if the
    link has no model of propagation, and the uplink's if it has no uplink. Those are for one user's
    slot, after any power control.
    """

    elevation_deg: Values
    distance_km: Values
    off_nadir_deg: Values
    tx_power_dbm: Values
    serving_gain_db: Values
    beam_gain_db: Values
    extra_loss_db: Values
    noise_dbm: Values
    line_of_sight: Values
    path_loss_db: Values
    clear_loss_db: Values
    clear_shadowing_db: Values
    snr_db: Values
    blocked_path_loss_db: Values = None
    blocked_loss_db: Values = None
    blocked_shadowing_db: Values = None
    blocked_snr_db: Values = None
    uplink_noise_dbm: Values = None
    uplink_tx_power_dbm: Values = None
    uplink_snr_db: Values = None
    blocked_uplink_tx_power_dbm: Values = None
    blocked_uplink_snr_db: Values = None

    def __repr__(self) -> str:
        lines = {name: each for name, each in vars(self).items() if each is not None}
        width = max(22, *map(len, lines))

        def line(name: str, values: Values) -> str:
            decimals, flat = 3 if name == "line_of_sight" else 1, np.ravel(values)
            cells = "".join(f"{value + 0.0:10.{decimals}f}" for value in flat[:8].round(decimals))
            return f"{name:{width}}{cells}{' ...' * (flat.size > 8)}"

        return "\n".join(line(name, each) for name, each in lines.items())
