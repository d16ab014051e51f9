"""Round beams. Alone, each points at the nadir, and has a gain in dB at each angle off it."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.decibels import MOST_DB
from scrcox._base.model import Described
from scrcox._base.slips import Slip, radians_for_degrees, warn_of_slips
from scrcox._radio import curves
from scrcox._radio.beam_layout import Pattern, PatternKind
from scrcox._radio.tables import checked_rows, rows_in_radians

_HALF_POWER = 1.6137411963697348  # the v at which (2 J1(v) / v)² is 3 dB down
NARROWEST_DEG = 1e-3


@dataclasses.dataclass(frozen=True, kw_only=True)
class Beam(Described[curves.Curve]):
    """A platform's antenna pattern. It adds to the link's serving and interferer gains."""

    @abc.abstractmethod
    def _outline(self) -> tuple[Pattern, float]:
        """Reduce the fields to a pattern that can be aimed. Others call `outline_of`."""


class _Outlined(Protocol):
    def _outline(self) -> tuple[Pattern, float]: ...


def outline_of(pattern: _Outlined) -> tuple[Pattern, float]:
    """Return a pattern about its own axis, and the peak gain in dB that it is relative to."""
    return pattern._outline()  # noqa: SLF001 (the one way in)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _FlooredBeam(Beam):
    beamwidth_deg: float
    floor_db: float = -30.0

    def _check_shape(self, widest_deg: float, lowest_db: float) -> None:
        self._check("beamwidth_deg", NARROWEST_DEG, widest_deg)
        self._check("floor_db", lowest_db, 0)
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        return radians_for_degrees("beamwidth_deg", self.beamwidth_deg)


def _held_above(
    floor_db: float, gain_db: Callable[[Floats], Floats], turns_deg: Sequence[float]
) -> curves.Curve:
    """Describe a pattern that only rises or falls between its turns, held above a floor."""
    from scipy.optimize import brentq

    ends = np.array([0, *turns_deg, 90.0])
    above = gain_db(ends) > floor_db
    crossings = [
        brentq(lambda at: float(gain_db(np.array(at))) - floor_db, ends[i], ends[i + 1], xtol=1e-15)
        for i in np.flatnonzero(above[1:] != above[:-1])
    ]
    return curves.fitted(lambda at: np.maximum(gain_db(at), floor_db), crossings)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ParabolicBeam(_FlooredBeam):
    """A main lobe of -12 (ψ / width)² dB at the angle ψ off the nadir, and a flat floor.

    Parameters
    ----------
    beamwidth_deg : float
        The full width at -3 dB.
    floor_db : float
        The least gain, relative to the peak: 0 or below.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
    >>> link = sc.Link(min_elevation_deg=5, antenna=sc.ParabolicBeam(beamwidth_deg=120))
    >>> round(sc.coverage(network, -5, link), 2)
    0.43
    """

    def __post_init__(self) -> None:
        self._check_shape(360, -MOST_DB)

    def _describe(self) -> curves.Curve:
        width, floor = self.beamwidth_deg, self.floor_db
        edge = min(width * math.sqrt(-floor / 12), 90)
        return curves.fitted(lambda at: np.maximum(-12 * (at / width) ** 2, floor), [edge])

    def _outline(self) -> tuple[Pattern, float]:
        return Pattern(PatternKind.PARABOLIC, math.radians(self.beamwidth_deg), self.floor_db), 0.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class ApertureBeam(_FlooredBeam):
    """A uniformly lit circular aperture, with its nulls and side lobes.

    At the angle ψ off the nadir the gain is (2 J₁(v) / v)², with
    v = 1.613741 sin ψ / sin(width / 2).

    Parameters
    ----------
    beamwidth_deg : float
        The full width at -3 dB, up to 180. At the frequency f, a dish of diameter D has
        sin(width / 2) = 1.613741 c / (π D f).
    floor_db : float
        The least gain, relative to the peak: from -100 to 0.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
    >>> link = sc.Link(min_elevation_deg=5, antenna=sc.ApertureBeam(beamwidth_deg=120))
    >>> round(sc.coverage(network, -5, link), 2)
    0.41
    """

    def __post_init__(self) -> None:
        self._check_shape(180, -100)

    def _describe(self) -> curves.Curve:
        return _aperture(self.beamwidth_deg, self.floor_db)

    def _outline(self) -> tuple[Pattern, float]:
        return Pattern(PatternKind.APERTURE, _aperture_size(self.beamwidth_deg), self.floor_db), 0.0


def _aperture_size(beamwidth_deg: float) -> float:
    """Return v / sin ψ, which is the aperture's circumference in wavelengths."""
    return _HALF_POWER / math.sin(math.radians(beamwidth_deg / 2))


@functools.lru_cache(maxsize=64)
def _aperture(beamwidth_deg: float, floor_db: float) -> curves.Curve:
    from scipy.special import j1, jn_zeros

    size = _aperture_size(beamwidth_deg)

    def gain_db(off_nadir_deg: Floats) -> Floats:
        v = np.maximum(size * np.sin(np.radians(off_nadir_deg)), 1e-30)
        return np.asarray(20 * np.log10(np.maximum(np.abs(2 * j1(v) / v), 1e-30)))

    # Side lobes peak at about 8 / (π v³), and so sink under the floor. They are π apart.
    last = min(size, (8 / math.pi * 10 ** (-floor_db / 10)) ** (1 / 3))
    lobes = int(last / math.pi) + 2
    turns = np.sort([*jn_zeros(1, lobes), *jn_zeros(2, lobes)])  # the nulls and the peaks
    return _held_above(floor_db, gain_db, np.degrees(np.arcsin(turns[turns < size] / size)))


@dataclasses.dataclass(frozen=True, kw_only=True)
class TabulatedBeam(Beam):
    """Your own pattern, the same at every azimuth. It is linear in dB between rows.

    Parameters
    ----------
    off_nadir_deg : list of floats
        From 0 to 180, in ascending order; at most 1,000. Beyond the ends the gain is held.
    gain_db : list of floats
        One for each angle. They add to the link's gains, so give the peak gain in one place only.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
    >>> beam = sc.TabulatedBeam(off_nadir_deg=[0, 60, 90], gain_db=[0, -3, -20])
    >>> round(sc.coverage(network, -5, sc.Link(min_elevation_deg=5, antenna=beam)), 2)
    0.54
    """

    off_nadir_deg: Sequence[float]
    gain_db: Sequence[float]

    def __post_init__(self) -> None:
        angles, gains = checked_rows(
            "off_nadir_deg", self.off_nadir_deg, 180, "gain_db", self.gain_db, MOST_DB
        )
        self._set("off_nadir_deg", angles)
        self._set("gain_db", gains)
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        yield from rows_in_radians("off_nadir_deg", self.off_nadir_deg)
        gains, most = np.array(self.gain_db), max(self.gain_db)
        if gains.min() < 0:
            return
        # A beam that evens out the path loss does rise, as 1 / cos², though not without end.
        evened_db = -20 * np.log10(np.cos(np.radians(np.minimum(self.off_nadir_deg, 80))))
        if 0.9 <= most <= 1 and gains.min() <= 0.6 and gains[-1] < most:
            reason = (
                "is the peak of a table that looks like linear ratios; the field is in dB, so use "
                "10 log10 of each, such as -3 for 0.5"
            )
            yield Slip("gain_db", most, reason)
        elif gains[0] < 1 and gains[-1] > most / 2 and (gains > evened_db + 1).any():
            reason = (
                "is the greatest of a table that rises away from the nadir, as attenuations do; "
                "the field is a gain, so make them negative"
            )
            yield Slip("gain_db", most, reason)

    def _describe(self) -> curves.Curve:
        return curves.straight_between(self.off_nadir_deg, self.gain_db)

    def _outline(self) -> tuple[Pattern, float]:
        peak_db = max(self.gain_db)
        gains_db = tuple(gain - peak_db for gain in self.gain_db)
        angles = tuple(map(math.radians, self.off_nadir_deg))
        kind = PatternKind.TABULATED
        return Pattern(kind, floor_db=min(gains_db), angles=angles, gains_db=gains_db), peak_db
