"""All that the trials of one run share, and the sums that they give."""

import abc
import base64
import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox import _core
from scrcox._base.checks import Floats
from scrcox._base.seeds import Key
from scrcox._base.slips import warn_of_slips
from scrcox._engines.service import radios
from scrcox._engines.service.radios import Station
from scrcox._radio.demand import Demand

Counts: TypeAlias = NDArray[np.uint64]

STREAM_VERSION = _core.service_stream_version
MOST_TRIALS = 10**9  # past which a sum could overflow
MOST_USERS = 10**8  # in one trial, on average. They take no memory, but such a trial takes seconds
CAUSES = ("view", "downlink", "uplink", "sharing")
_UNIT = 2**31
_PLACE_UNIT = 2**16


class Spots(NamedTuple):
    """Where people are: points, or boxes of latitude and longitude. A number stands for a column.

    A place, which a map shows, is made of one or more spots. Each trial probes the spots of one
    shift, in which the weights add up to 1, as do the parts of each place.
    """

    latitude_deg: Floats
    longitude_deg: Floats
    height_deg: ArrayLike
    width_deg: ArrayLike
    users: ArrayLike  # the mean number
    probes: ArrayLike
    weight: ArrayLike
    place: ArrayLike | None = None
    part: ArrayLike | None = None
    shift: ArrayLike | None = None

    def columns(self) -> list[Floats]:
        """Return them as the core takes them."""
        shape = self.latitude_deg.shape
        return [np.empty(0) if each is None else np.broadcast_to(each, shape) for each in self]


class Sums(NamedTuple):
    """Sums over trials. They are whole numbers, and so do not depend on the order of adding."""

    totals: Counts
    histograms: Counts
    places: Counts
    beams: Counts

    def plus(self, other: "Sums") -> "Sums":
        """Add the sums of other trials."""
        return Sums(*map(np.add, self, other))

    def brief(self) -> "Sums":
        """Keep the totals alone."""
        return Sums(self.totals, *[np.zeros(0, np.uint64)] * 3)

    def packed(self) -> list[str]:
        """Spell them as text, for a checkpoint."""
        raw = (each.astype("<u8").tobytes() for each in self)
        return [base64.b64encode(zlib.compress(each, 1)).decode() for each in raw]

    @classmethod
    def unpacked(cls, texts: Sequence[str]) -> Self:
        """Undo `packed`."""
        return cls(*(np.frombuffer(zlib.decompress(base64.b64decode(t)), "<u8") for t in texts))

    def outcomes(self) -> Floats:
        """Return the share who are served, and then that lost to each cause."""
        return np.asarray(self.totals[:5] / self.totals[:5].sum())

    def standard_error(self, trials: int) -> float:
        """Return that of the share. One trial shows no spread, so it gets the most there can be."""
        total, high, low = map(int, self.totals[5:8])
        scatter = trials * (high * _UNIT + low) - total**2
        return math.sqrt(scatter / (trials - 1)) / (trials * _UNIT) if trials > 1 else 0.5

    def mean_rates(self, trials: int) -> Floats:
        """Return the mean rates, down and up, over the scene's top rate."""
        return np.asarray(_real(self.totals[8:]) / trials)

    def by_place(self, trials: int) -> tuple[Floats, Floats]:
        """Return each place's chance of service, and its standard error."""
        mean, square = self.places.reshape(2, -1) / trials / [[_PLACE_UNIT], [_PLACE_UNIT**2]]
        if trials == 1:
            return mean, np.full(mean.shape, 0.5)
        return mean, np.sqrt(np.maximum(square - mean**2, 0) / (trials - 1))

    def by_beam(self, trials: int) -> Floats:
        """Return a row for each beam: its users, its time on, and its parts of `mean_rates`."""
        sums = self.beams.reshape(-1, 6)
        return np.asarray(np.column_stack([sums[:, :2], _real(sums[:, 2:])]) / trials)


def _real(digits: Counts) -> Floats:
    return np.asarray((digits[..., ::2] + digits[..., 1::2] / _UNIT) / _UNIT, dtype=float)


class Size(NamedTuple):
    """How much a trial holds, on average."""

    users: float
    probes: float
    beams: float
    beams_in_view: float
    spots: int
    places: int = 0

    @property
    def trial_cost(self) -> float:
        """A guess at a trial's seconds on one core. The clock corrects its scale."""
        people = self.users + self.probes
        return 5e-6 + 2e-8 * self.beams + people * (2e-8 + 2e-9 * self.beams_in_view)

    @property
    def setup_cost(self) -> float:
        """Likewise for laying out the ground and clearing the sums."""
        return 1e-3 + 3e-7 * self.spots


class Scene(abc.ABC):
    """Platforms, users and a demand, checked together. It can be pickled."""

    size: Size

    def __init__(self, stations: Sequence[Station], demand: Demand, earth_radius_km: float) -> None:
        radios.check_uplinks(stations, demand)
        warn_of_slips(radios.rates_out_of_reach(stations, demand))
        self.stations, self.demand, self.earth_radius_km = stations, demand, earth_radius_km
        self.top_rate = radios.top_rate(stations)
        self.has_uplink = stations[0].link.uplink is not None
        self.needed = demand.downlink_mbit_s, demand.uplink_mbit_s
        # Rates are binned in these units, so that each rate that is asked for is a bin's edge.
        self.rate_units = [2 * math.frexp(rate or 1)[0] for rate in self.needed]

    @abc.abstractmethod
    def _lay_out(self, core: _core.Scene, threads: int) -> None:
        """Give the core its platforms and people."""

    def _converted(self, threads: int) -> _core.Scene:
        converted = radios.core_radios(self.stations)
        # The core compares rates in single precision, where a tiny one would be no demand at all.
        needed = [max(rate, 1e-37) if rate else 0.0 for rate in self.needed]
        core = _core.Scene(self.earth_radius_km, converted, needed, self.rate_units, self.top_rate)
        self._lay_out(core, threads)
        return core

    def bytes_a_thread(self) -> float:
        """Guess the memory that each thread needs."""
        size = self.size
        senders_heard = min(size.beams_in_view, size.users) if self.has_uplink else 0
        platforms = size.beams / max(station.beams for station in self.stations)
        return 40 * size.places + 200 * size.beams + platforms * (600 + 40 * senders_heard)

    def run(self, key: Key, start: int, stop: int, threads: int) -> Sums:
        """Do these trials."""
        return Sums(*self._converted(threads).run(key, start, stop, threads))
