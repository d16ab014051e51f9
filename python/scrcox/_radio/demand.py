"""What users ask of a network, how they send, and how an SINR becomes a rate."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from scrcox._base.checks import Floats, instance
from scrcox._base.decibels import MOST_DB
from scrcox._base.earth import MOST_KM
from scrcox._base.model import Model
from scrcox._base.slips import Slip, metres_for_km, warn_of_slips
from scrcox._radio.budget import thermal_noise_dbm

# Far more than a trial can hold. The engine's own limit is checked when a demand is served.
_MOST_USERS = 1e15
_MOST_MBIT_S = 1e15


@dataclasses.dataclass(frozen=True, kw_only=True)
class RateMap(Model):
    """How an SINR becomes bits per second per hertz: Shannon's bound, attenuated and clipped.

    The efficiency is ``attenuation * log2(1 + min(SINR, max))``, and 0 under the least SINR.

    Parameters
    ----------
    attenuation : float
        The share of Shannon's bound that the modem reaches, above 0 and at most 1.
    min_sinr_db : float
        The least SINR at which anything is carried.
    max_sinr_db : float
        The SINR of the best coding scheme, past which the rate stops growing.

    References
    ----------
    3GPP TR 38.803, for the form and both presets.

    Examples
    --------
    >>> sc.RateMap.downlink()
    RateMap(attenuation=0.6, min_sinr_db=-10.0, max_sinr_db=30.0)
    >>> sc.RateMap.uplink().attenuation
    0.4
    """

    attenuation: float
    min_sinr_db: float
    max_sinr_db: float

    def __post_init__(self) -> None:
        self._check("attenuation", 0, 1, above=True)
        self._check("min_sinr_db", -MOST_DB, MOST_DB)
        self._check("max_sinr_db", -MOST_DB, MOST_DB)
        if self.max_sinr_db < self.min_sinr_db:
            raise ValueError(
                f"max_sinr_db must be at least min_sinr_db={self.min_sinr_db:g}, "
                f"got {self.max_sinr_db:g}"
            )

    @classmethod
    def downlink(cls) -> RateMap:
        """Return TR 38.803's map for the downlink.

        Returns
        -------
        RateMap
            0.6 of Shannon's bound, from -10 to 30 dB.
        """
        return cls(attenuation=0.6, min_sinr_db=-10, max_sinr_db=30)

    @classmethod
    def uplink(cls) -> RateMap:
        """Return TR 38.803's map for the uplink.

        Returns
        -------
        RateMap
            0.4 of Shannon's bound, from -10 to 22 dB.
        """
        return cls(attenuation=0.4, min_sinr_db=-10, max_sinr_db=22)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Uplink(Model):
    """How a user sends to its platform, in a band as wide as the downlink's, on the same carrier.

    With c the mean power that the beam receives for each watt sent, a user sends
    ``min(tx_power, target * c**-compensation)``.

    Parameters
    ----------
    bandwidth_mhz : float
        The slot on which one user sends. It is at most the budget's ``bandwidth_mhz``.
    tx_power_dbm : float
        The most that a user can send.
    noise_figure_db : float
        That of the platform's receiver.
    target_dbm : float or None
        The power that the platform asks to receive over the whole slot. With None there is no
        power control, and every user sends `tx_power_dbm`.
    compensation : float
        The share of the path's loss, in dB, that power control makes up: from 0 to 1.
    rate_map : RateMap or None
        With None it is ``RateMap.uplink()``.

    Examples
    --------
    >>> sc.Uplink(bandwidth_mhz=1, target_dbm=-95).tx_power_dbm
    23.0
    """

    bandwidth_mhz: float
    tx_power_dbm: float = 23.0
    noise_figure_db: float = 5.0
    target_dbm: float | None = None
    compensation: float = 1.0
    rate_map: RateMap | None = None

    def __post_init__(self) -> None:
        self._check("bandwidth_mhz", 1e-9, 1e6)
        self._check("tx_power_dbm", -MOST_DB, MOST_DB)
        self._check("noise_figure_db", 0, MOST_DB)
        if self.target_dbm is not None:
            self._check("target_dbm", -MOST_DB, MOST_DB)
        self._check("compensation", 0, 1)
        if self.rate_map is not None:
            instance("rate_map", self.rate_map, RateMap, "a RateMap or None")
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        if (power := self.tx_power_dbm) >= 70:  # 10 kW. A ship's terminal has about 50 dBm
            reason = f"is 10 kW or more; if that is in mW, use {10 * math.log10(power):.1f}"
            yield Slip("uplink.tx_power_dbm", power, reason)
        if (figure := self.noise_figure_db) >= 40:  # poor receivers have about 15 dB
            in_db = 10 * math.log10(1 + figure / 290)
            reason = f"is beyond any receiver; if that is a temperature in kelvin, use {in_db:.2f}"
            yield Slip("uplink.noise_figure_db", figure, reason)
        if self.target_dbm is None:
            if self.compensation != 1:
                yield Slip("uplink.compensation", self.compensation, "does nothing; set target_dbm")
        elif self.target_dbm >= self.tx_power_dbm:
            reason = (
                "is more than a user sends, so power control does nothing; it is the power "
                "that the platform receives, such as -95"
            )
            yield Slip("uplink.target_dbm", self.target_dbm, reason)


def uplink_lines(
    uplink: Uplink, gain_db: Floats | float, mean_fading: float = 1, prefix: str = ""
) -> dict[str, Floats | float]:
    """Return the lines of its budget over a path of this gain. The prefix names its state."""
    noise = thermal_noise_dbm(uplink.bandwidth_mhz, uplink.noise_figure_db)
    target = math.inf if uplink.target_dbm is None else uplink.target_dbm
    sent = np.minimum(uplink.tx_power_dbm, target - uplink.compensation * gain_db)
    return {
        "uplink_noise_dbm": noise,
        f"{prefix}uplink_tx_power_dbm": sent,
        f"{prefix}uplink_snr_db": sent + gain_db + 10 * math.log10(mean_fading) - noise,
    }


@dataclasses.dataclass(frozen=True, kw_only=True)
class Demand(Model):
    """How many users are active at once, and the rates that each of them needs.

    Parameters
    ----------
    downlink_mbit_s, uplink_mbit_s : float
        The rates that a user needs to count as served. An uplink rate needs a link with an uplink.
    users : float or None
        For a fleet: the mean number who are active at once in the whole region.
    users_per_km2 : float or None
        For a random network: the mean number who are active at once on each km² of ground.
    spread_km : float or None
        For a network of rings: gather the users about the rings' anchors, with this standard
        deviation in each direction. With None they are uniform.

    Examples
    --------
    >>> sc.Demand(downlink_mbit_s=2, users=500).uplink_mbit_s
    0.0
    """

    downlink_mbit_s: float
    uplink_mbit_s: float = 0.0
    users: float | None = None
    users_per_km2: float | None = None
    spread_km: float | None = None

    def __post_init__(self) -> None:
        self._check("downlink_mbit_s", 0, _MOST_MBIT_S)
        self._check("uplink_mbit_s", 0, _MOST_MBIT_S)
        for name in ("users", "users_per_km2"):
            if getattr(self, name) is not None:
                self._check(name, 0, _MOST_USERS)
        if self.spread_km is not None:
            self._check("spread_km", 0, MOST_KM)
        if self.users is not None and self.users_per_km2 is not None:
            raise ValueError(
                "give users for a fleet or users_per_km2 for a network, got both: "
                f"users={self.users:g} and users_per_km2={self.users_per_km2:g}"
            )
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        for name in ("downlink_mbit_s", "uplink_mbit_s"):
            if (rate := getattr(self, name)) >= 3e4:  # 30 Gbit/s. 5G's peak is 20
                reason = f"is beyond any user's link; if that is in bit/s, use {rate / 1e6:g}"
                yield Slip(name, rate, reason)
        if self.spread_km is not None:
            yield from metres_for_km("spread_km", self.spread_km, 2000, "wider than a country")
