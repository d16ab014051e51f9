"""A platform's beams as the engines take them, and their gains in NumPy."""

import enum
import math
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats

_NULL = 1e-30  # the gain in a null, which is below anything that rounding leaves


class PatternKind(enum.IntEnum):
    """The families of patterns, numbered as in the core."""

    PARABOLIC = 0
    APERTURE = 1
    TABULATED = 2
    ARRAY = 3


class Pattern(NamedTuple):
    """A pattern whose peak is 0 dB. Angles are in radians."""

    kind: PatternKind
    width: float = 0.0  # at -3 dB, of the main lobe or of an element; for an aperture, v / sin ψ
    floor_db: float = 0.0
    rows: int = 1
    columns: int = 1
    spacing: float = 0.0  # in wavelengths
    steered: bool = False
    angles: tuple[float, ...] = ()
    gains_db: tuple[float, ...] = ()


class Aim(NamedTuple):
    """One beam. Angles are in radians."""

    pattern: int  # a place in the list of patterns
    off_nadir: float
    azimuth: float
    peak_db: float  # 0 for the antenna's strongest beam
    channel: int


class Beams(NamedTuple):
    """An antenna that is more than one round beam at the nadir."""

    patterns: tuple[Pattern, ...]
    aims: tuple[Aim, ...]
    turns_with_aircraft: bool
    peak_db: float  # the greatest gain of any beam

    @property
    def steered(self) -> bool:
        """Whether any beam follows its user."""
        return any(pattern.steered for pattern in self.patterns)

    def gain_db(self, beam: int, ahead: Floats, right: Floats, down: Floats) -> Floats:
        """Return one beam's gain along unit vectors. A steered one points along each."""
        aim = self.aims[beam]
        out = ahead * math.cos(aim.azimuth) + right * math.sin(aim.azimuth)
        y = ahead * math.sin(aim.azimuth) - right * math.cos(aim.azimuth)
        x = out * math.sin(aim.off_nadir) + down * math.cos(aim.off_nadir)
        z = out * math.cos(aim.off_nadir) - down * math.sin(aim.off_nadir)
        return self.peak_db + aim.peak_db + pattern_db(self.patterns[aim.pattern], x, y, z)

    def best(self, off_nadir_deg: Floats, azimuth_deg: Floats | float) -> tuple[Floats, Floats]:
        """Return the greatest gain in dB in each direction, and the first beam that has it."""
        toward = direction(off_nadir_deg, azimuth_deg)
        most_db, which = self.gain_db(0, *toward), np.zeros(toward[0].shape, dtype=int)
        for beam in range(1, len(self.aims)):
            gain_db = self.gain_db(beam, *toward)
            which, most_db = np.where(gain_db > most_db, beam, which), np.maximum(gain_db, most_db)
        return most_db, which


def direction(off_nadir_deg: Floats, azimuth_deg: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Return a unit vector's parts along the platform's bearing, to its right, and down."""
    tilt, turn = np.broadcast_arrays(np.radians(off_nadir_deg), np.radians(azimuth_deg))
    return np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)


def pattern_db(pattern: Pattern, x: Floats, y: Floats, z: Floats) -> Floats:
    """Return a pattern's gain along unit vectors in its own axes, of which x is the first."""
    if pattern.kind is PatternKind.ARRAY:
        squared = np.arctan2(y, x) ** 2 + np.arctan2(z, np.hypot(x, y)) ** 2
        element_db = np.maximum(-12 * squared / pattern.width**2, pattern.floor_db)
        if pattern.steered:
            return np.asarray(element_db)
        across = array_factor_db(pattern.columns, pattern.spacing * y)
        along = array_factor_db(pattern.rows, pattern.spacing * z)
        return np.asarray(element_db + np.maximum(across + along, 10 * math.log10(_NULL)))
    sine = np.hypot(y, z)
    if pattern.kind is PatternKind.APERTURE:
        from scipy.special import j1

        v = np.maximum(pattern.width * sine, _NULL)
        ahead_db = np.maximum(_in_db((2 * j1(v) / v) ** 2), pattern.floor_db)
        return np.where(x >= 0, ahead_db, pattern.floor_db)
    angle = np.arctan2(sine, x)
    if pattern.kind is PatternKind.TABULATED:
        return np.asarray(np.interp(angle, pattern.angles, pattern.gains_db))
    return np.asarray(np.maximum(-12 * (angle / pattern.width) ** 2, pattern.floor_db))


def array_factor_db(elements: int, turns: Floats) -> Floats:
    """Return the gain of a line of elements whose phases are `turns` apart, over its peak."""
    step = turns - np.round(turns)
    return _in_db((np.sinc(elements * step) / np.sinc(step)) ** 2)


def _in_db(gain: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(gain, _NULL)))
