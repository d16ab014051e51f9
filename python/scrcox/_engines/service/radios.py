"""Links as the engine of service takes them, and the checks of a demand against them."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scrcox import _core
from scrcox._base.checks import instance
from scrcox._base.decibels import OCTAVES_PER_DB, db_to_linear
from scrcox._base.model import description_of
from scrcox._base.slips import Slip, no_slips
from scrcox._engines.native import core_link
from scrcox._radio.antennas import Beam
from scrcox._radio.beams import AimedBeam, MultiBeam
from scrcox._radio.budget import LinkBudget, loss_at_1_km_db, noise_power_dbm, thermal_noise_dbm
from scrcox._radio.demand import Demand, RateMap, uplink_lines
from scrcox._radio.link import Link, beams_of

_MOST_DB = 350  # single precision ends at 380 dB


class Station(NamedTuple):
    """The platforms of one tier, or of a lone network or fleet, as a radio."""

    link: Link
    height_km: float  # of the lowest
    reach: float  # the central angle beyond which none is in view
    name: str | None = None
    log_bias: float = 0
    spectrum: int = 0

    @property
    def beams(self) -> int:
        """How many each platform has."""
        return 1 if (beams := beams_of(self.link)) is None else len(beams.aims)


def check_link(link: Link, tier: str | None = None) -> None:
    """Refuse a link on which users cannot be served."""
    which = "link" if tier is None else f"the link of tier {tier!r}"
    if link.budget is None:
        raise ValueError(
            f"{which} must have a budget, since a rate needs a bandwidth, got budget=None; add "
            "a LinkBudget, with tx_power_dbm, carrier_ghz, bandwidth_mhz and noise_figure_db"
        )
    if link.min_elevation_deg is None:
        raise ValueError(
            f"{which} must have a mask to serve users, got min_elevation_deg=None; 0 is the "
            "horizon, and 10 is usual"
        )
    if link.activity != 1:
        raise ValueError(
            f"{which} must have activity=1 to serve users, got {link.activity:g}; here a beam is "
            "on whenever it has a user, and for reuse a MultiBeam's beams have channels"
        )


def checked_demand(demand: object) -> Demand:
    """Check a `demand` argument."""
    return instance("demand", demand, Demand, "a Demand, such as Demand(downlink_mbit_s=2, ...)")


def check_uplinks(stations: Sequence[Station], demand: Demand) -> None:
    """Refuse a demand for an uplink that is not there."""
    without = [station.name for station in stations if station.link.uplink is None]
    if 0 < len(without) < len(stations):
        raise ValueError(
            "tiers must all have an uplink or none, since their users hear each other, got none "
            f"in {' and '.join(map(repr, without))}"
        )
    if without and demand.uplink_mbit_s > 0:
        raise ValueError(
            f"uplink_mbit_s={demand.uplink_mbit_s:g} needs a link with an uplink, got uplink=None; "
            "add one, such as Uplink(bandwidth_mhz=1), or leave the rate at 0"
        )


def _budget(station: Station) -> LinkBudget:
    return instance("budget", station.link.budget, LinkBudget, "a LinkBudget")


def _in_db(value: float) -> float:
    return 10 * math.log10(value)


def _linear(decibels: float) -> float:
    return db_to_linear(min(max(decibels, -_MOST_DB), _MOST_DB))


def _gain_at_1_km_db(station: Station) -> float:
    return _in_db(description_of(station.link).serving_gain) - loss_at_1_km_db(_budget(station))


def _best_gain_db(station: Station) -> float:
    """Bound a path's gain, before shadowing and fading: the least loss, at the least distance."""
    sky, decades = description_of(_with_beams(station.link)).sky, math.log10(station.height_km)
    if sky is None:
        return _gain_at_1_km_db(station) - 10 * station.link.path_loss_exponent * decades
    angles = np.linspace(0, 90, 91)
    gain_db = sky.beam_db.at(angles) - sky.extra_loss_db.at(angles)
    return _gain_at_1_km_db(station) + max(
        float(np.max(gain_db - state.loss_db.at(angles))) - 10 * state.exponent * decades
        for state in sky.states
    )


@functools.lru_cache(maxsize=64)
def _with_beams(link: Link) -> Link:
    """Spell one round beam at the nadir as many beams are, so that the core has one kind."""
    if not isinstance(link.antenna, Beam):
        return link
    with no_slips():
        return link.replace(antenna=MultiBeam(beams=[AimedBeam(pattern=link.antenna)]))


def _maps(link: Link) -> tuple[RateMap, RateMap]:
    own = link.uplink.rate_map if link.uplink else None
    return link.rate_map or RateMap.downlink(), own or RateMap.uplink()


def _efficiency(rates: RateMap, sinr_db: float) -> float:
    bits = math.log1p(db_to_linear(min(sinr_db, rates.max_sinr_db))) / math.log(2)
    return rates.attenuation * bits if sinr_db >= rates.min_sinr_db else 0.0


def top_rate(stations: Sequence[Station]) -> float:
    """Return a rate in Mbit/s that none passes, even once it is rounded to single precision."""
    return 1.01 * max(
        _budget(station).bandwidth_mhz * _efficiency(rates, math.inf)
        for station in stations
        for rates in _maps(station.link)
    )


def _lone_rates(station: Station) -> tuple[float, float]:
    """Return the rates, down and up, of a user who has the best path and the network to itself."""
    budget, uplink, gain_db = _budget(station), station.link.uplink, _best_gain_db(station)
    down, up = _maps(station.link)
    snr_db = budget.tx_power_dbm + gain_db - noise_power_dbm(budget)
    rate = budget.bandwidth_mhz * _efficiency(down, snr_db)
    if uplink is None:
        return rate, 0.0
    snr_db = float(uplink_lines(uplink, gain_db)["uplink_snr_db"])
    return rate, uplink.bandwidth_mhz * _efficiency(up, snr_db)


def rates_out_of_reach(stations: Sequence[Station], demand: Demand) -> Iterator[Slip]:
    """Find a rate that not even a lone user would get."""
    best = np.max([_lone_rates(station) for station in stations], axis=0)
    for name, most in zip(("downlink_mbit_s", "uplink_mbit_s"), best, strict=True):
        if (rate := getattr(demand, name)) > most:
            reason = (
                f"is more than the {most:.3g} Mbit/s of a lone user on the best path, so few or "
                "none will be served; ask for less, or give the link more bandwidth or power"
            )
            units = [(unit, rate / size) for unit, size in (("kbit/s", 1e3), ("bit/s", 1e6))]
            guesses = [
                f". If that is in {unit}, use {to:g}" for unit, to in units if 0.05 <= to <= most
            ]
            yield Slip(name, rate, reason + "".join(guesses[-1:]))


def core_radios(stations: Sequence[Station]) -> list[_core.Radio]:
    """Convert them. Powers are per hertz, over the greatest that any user can receive or send."""
    per_mhz = [_budget(s).tx_power_dbm - _in_db(_budget(s).bandwidth_mhz) for s in stations]
    top_dbm = max(dbm + _best_gain_db(s) for dbm, s in zip(per_mhz, stations, strict=True))
    uplinks = [station.link.uplink for station in stations if station.link.uplink]
    top_sent_dbm = max((up.tx_power_dbm - _in_db(up.bandwidth_mhz) for up in uplinks), default=0)
    top_bias = max(station.log_bias for station in stations)

    radios = []
    for station, power_dbm in zip(stations, per_mhz, strict=True):
        link, budget, up = station.link, _budget(station), None
        down_map, up_map = (
            (each.attenuation, _linear(each.min_sinr_db), _linear(each.max_sinr_db))
            for each in _maps(link)
        )
        down = (
            (power_dbm + _gain_at_1_km_db(station) - top_dbm) * OCTAVES_PER_DB,
            math.exp(station.log_bias - top_bias),
            _linear(thermal_noise_dbm(1, budget.noise_figure_db) - top_dbm),
            budget.bandwidth_mhz,
            down_map,
        )
        if (uplink := link.uplink) is not None:
            gain_db = top_dbm - power_dbm  # of a path whose level is 1
            unit_dbm = top_sent_dbm + _in_db(uplink.bandwidth_mhz)
            target_dbm = math.inf if uplink.target_dbm is None else uplink.target_dbm
            up = (
                (uplink.tx_power_dbm - unit_dbm) * OCTAVES_PER_DB,
                (target_dbm - uplink.compensation * gain_db - unit_dbm) * OCTAVES_PER_DB,
                uplink.compensation,
                _linear(thermal_noise_dbm(1, uplink.noise_figure_db) - top_sent_dbm - gain_db),
                uplink.bandwidth_mhz,
                up_map,
            )
        converted = core_link(_with_beams(link), station.name is not None, "steered")
        radios.append(_core.Radio(converted, station.spectrum, down, up, station.reach))
    return radios
