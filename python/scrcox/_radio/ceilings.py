"""The most that an antenna's gain can be near a direction, so that a search can rule ground out."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from scrcox._base.checks import Floats
from scrcox._radio.beam_layout import Beams, Pattern, PatternKind, array_factor_db, pattern_db

_LOOKS_A_LOBE = 64  # which find its top to 0.003 dB
_MOST_LOBES = 20_000  # the later ones of an aperture are far below its floor


class Ceiling:
    """A function's greatest value over intervals. All its local maxima must be among `knots`."""

    def __init__(self, function: Callable[[Floats], Floats], knots: Floats) -> None:
        self.function, self._knots = function, np.sort(knots)
        # Row k has the greatest of 2**k knots in a row. Any run is two such, which may overlap.
        rows = [np.append(function(self._knots), -np.inf)]
        while (span := 2 ** (len(rows) - 1)) < len(knots):
            rows.append(np.maximum(rows[-1], np.append(rows[-1][span:], [-np.inf] * span)))
        self._runs = np.array(rows)

    def over(self, low: Floats, high: Floats) -> Floats:
        """Return the greatest value from each `low` to its `high`."""
        most = np.maximum(self.function(low), self.function(high))
        if not len(self._knots):
            return np.asarray(most)
        first, end = np.searchsorted(self._knots, low), np.searchsorted(self._knots, high)
        some = end > first
        first, end = first[some], end[some]
        row = np.frexp(end - first)[1] - 1
        inside = np.maximum(self._runs[row, first], self._runs[row, end - 2**row])
        most[some] = np.maximum(most[some], inside)
        return np.asarray(most)


def _with_lobes(function: Callable[[Floats], Floats], looks: Floats) -> Ceiling:
    values = np.pad(function(looks), 1, constant_values=-np.inf)
    tops = (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])
    return Ceiling(function, looks[1:][tops[1:]])  # the first is an end of any interval that has it


def _round_ceiling(pattern: Pattern) -> Ceiling:
    def gain_db(angle: Floats) -> Floats:
        return pattern_db(pattern, np.cos(angle), np.sin(angle), 0 * angle)

    if pattern.kind is not PatternKind.APERTURE:
        return Ceiling(gain_db, np.array(pattern.angles))
    lobes = min(pattern.width / math.pi, _MOST_LOBES)
    sines = np.linspace(0, lobes * math.pi / pattern.width, _LOOKS_A_LOBE * math.ceil(lobes))
    return _with_lobes(gain_db, np.arcsin(np.minimum(sines, 1)))


def _line_ceiling(elements: int) -> Ceiling:
    looks = np.linspace(0, 0.5, _LOOKS_A_LOBE * elements)
    return _with_lobes(lambda turns: array_factor_db(elements, turns), looks)


class ChannelGain:
    """The sum of the beams' gains on the strongest channel. A steered beam points at the place."""

    def __init__(self, beams: Beams) -> None:
        self.beams = beams
        tilt, turn, peak_db = np.transpose([aim[1:4] for aim in beams.aims])
        out = np.array([np.cos(turn), np.sin(turn), 0 * turn])
        across, down = np.array([np.sin(turn), -np.cos(turn), 0 * turn]), np.eye(3)[:, 2:]
        x, z = out * np.sin(tilt) + down * np.cos(tilt), out * np.cos(tilt) - down * np.sin(tilt)
        channel = np.array([aim.channel for aim in beams.aims])
        sums = (channel[:, None] == np.unique(channel)) * 10 ** (peak_db[:, None] / 10)
        self.most_db = beams.peak_db + 10 * math.log10(sums.sum(axis=0).max())
        self._groups = []
        for number, pattern in enumerate(beams.patterns):
            own = np.array([aim.pattern == number for aim in beams.aims])
            ceilings = [_round_ceiling(pattern)]
            if pattern.kind is PatternKind.ARRAY:
                ceilings = [_line_ceiling(pattern.columns), _line_ceiling(pattern.rows)]
            self._groups.append((pattern, np.array([x, across, z])[..., own], sums[own], ceilings))

    def near(self, toward: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """Return the gain in dB along rows of (ahead, right, down), and the most within angles."""
        totals = np.zeros((2, 1, len(toward)))
        for pattern, axes, sums, ceilings in self._groups:
            x, y, z = np.einsum("nj,ijb->ibn", toward, axes)  # BLAS's threads would only spin
            if pattern.kind is PatternKind.ARRAY:
                # NumPy's sines are several times faster in single precision, which is enough.
                single: Any = [each.astype(np.float32) for each in (x, y, z, spread)]
                x, y, z, narrow = single
                most_db = _array_ceiling_db(pattern, ceilings, (x, y, z), narrow)
            else:
                angle = np.arctan2(np.hypot(y, z), x)
                ends = np.maximum(angle - spread, 0), np.minimum(angle + spread, math.pi)
                most_db = ceilings[0].over(*ends)
            both_db = np.array([pattern_db(pattern, x, y, z), most_db])
            totals = totals + np.einsum("kbn,bc->kcn", np.exp(both_db * (math.log(10) / 10)), sums)
        at, most = self.beams.peak_db + 10 * np.log10(np.maximum(totals.max(axis=1), 1e-300))
        return at, most


def _array_ceiling_db(
    pattern: Pattern, lines: list[Ceiling], toward: tuple[Floats, Floats, Floats], spread: Floats
) -> Floats:
    x, y, z = toward
    level = np.hypot(x, y)
    sideways = np.where(spread < level, np.arcsin(spread / np.maximum(level, spread + 1e-30)), 4)
    squared = np.maximum(np.abs(np.arctan2(y, x)) - sideways, 0) ** 2
    squared += np.maximum(np.abs(np.arctan2(z, level)) - spread, 0) ** 2
    most_db = np.maximum(-12 * squared / pattern.width**2, pattern.floor_db)
    for line, part in zip(() if pattern.steered else lines, (y, z), strict=False):
        # The factor is even, and repeats every turn, so half a turn holds all its values.
        turns, slack = pattern.spacing * part, pattern.spacing * spread
        turns = np.abs(turns - np.round(turns))
        most_db += line.over(np.maximum(turns - slack, 0), np.minimum(turns + slack, 0.5))
    return np.asarray(most_db)
