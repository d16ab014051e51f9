"""Antenna arrays, and platforms with many beams."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import (
    FINITE,
    MOST_VALUES,
    Floats,
    broadcast,
    by_name,
    instance,
    real,
    reals,
    scalar,
    shown,
    whole,
)
from scrcox._base.decibels import MOST_DB
from scrcox._base.model import Described, Model, description_of
from scrcox._base.slips import Slip, no_slips, radians_for_degrees, warn_of_slips
from scrcox._radio.antennas import NARROWEST_DEG, Beam, outline_of
from scrcox._radio.beam_layout import Aim, Beams, Pattern, PatternKind, direction

MOST_BEAMS = 1000
_MOST_CHANNEL = 10**6  # the core holds channels in single precision
_MOST_LAYERS = 17  # which have 919 beams; one more would pass the limit
_MOST_ELEMENTS = 1024  # along one side. Single precision then still resolves a side lobe
# The channel of the beam (i, j) of a hexagonal grid, for each number of channels.
_REUSE: dict[int, Callable[[int, int], int]] = {
    1: lambda i, j: 0,
    3: lambda i, j: (i - j) % 3,
    4: lambda i, j: i % 2 + 2 * (j % 2),
    7: lambda i, j: (i + 3 * j) % 7,
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Antenna(Described[Beams]):
    """An antenna whose gain depends on the azimuth, as well as on the angle off the nadir."""

    def gains_db(self, off_nadir_deg: ArrayLike, azimuth_deg: ArrayLike) -> Floats:
        """Return the gain of each beam toward some directions from the platform.

        Parameters
        ----------
        off_nadir_deg : float or array
            The angle from straight down, from 0 to 180.
        azimuth_deg : float or array
            The angle clockwise from the platform's bearing, as seen from above.

        Returns
        -------
        array
            Gains in dB, with one more axis than the directions, which is last and is the beams. A
            steered beam is steered to each direction.

        Examples
        --------
        >>> sc.MultiBeam.hibs().gains_db(67, 60).round()[[0, 2]]
        array([-14.,  15.])
        """
        off_nadir_deg, azimuth_deg = by_name(off_nadir_deg=off_nadir_deg, azimuth_deg=azimuth_deg)
        tilt, turn = broadcast(
            off_nadir_deg=reals("off_nadir_deg", off_nadir_deg, 0, 180),
            azimuth_deg=reals("azimuth_deg", azimuth_deg, -FINITE, FINITE),
        )
        beams = description_of(self)
        if tilt.size * len(beams.aims) > MOST_VALUES:
            raise ValueError(
                f"off_nadir_deg and azimuth_deg must give at most {MOST_VALUES:,} gains, got "
                f"{tilt.size:,} directions for {len(beams.aims):,} beams; ask for them in parts"
            )
        toward, gains = direction(tilt, turn), np.empty((*tilt.shape, len(beams.aims)))
        for beam in range(len(beams.aims)):
            gains[..., beam] = beams.gain_db(beam, *toward)
        return gains


@dataclasses.dataclass(frozen=True, kw_only=True)
class ArrayBeam(Antenna):
    """A flat array of elements, as in ITU-R M.2101. Its gain is in dBi.

    On its axis the gain is ``element_gain_dbi + 10 log10(rows * columns)``, so leave that out of
    the link's two gains, which then hold only the user's antenna. Alone it points at the nadir.

    Parameters
    ----------
    rows, columns : int
        How many elements it has, up to 1,024 each way. More rows narrow the beam in the plane in
        which it is tilted, which at the nadir runs along its azimuth. More columns narrow it
        across that.
    element_gain_dbi : float
        The peak gain of one element.
    element_beamwidth_deg : float
        An element's full width at -3 dB, in both planes.
    spacing_wavelengths : float
        The distance between elements, in both planes, up to 100.
    element_floor_db : float
        An element's least gain, relative to its peak: 0 or below.
    steered : bool
        Whether the beam follows the user that it serves. Only `serve` has such users.

    References
    ----------
    Recommendation ITU-R M.2101, the composite pattern of its tables 3 and 4.

    Examples
    --------
    >>> sc.ArrayBeam(rows=4, columns=2).gains_db(0, 0).round(2)
    array([17.03])
    """

    rows: int
    columns: int
    element_gain_dbi: float = 8.0
    element_beamwidth_deg: float = 65.0
    spacing_wavelengths: float = 0.5
    element_floor_db: float = -30.0
    steered: bool = False

    def __post_init__(self) -> None:
        for name in ("rows", "columns"):
            self._set(name, whole(name, getattr(self, name), 1, _MOST_ELEMENTS))
        self._check("element_gain_dbi", -MOST_DB, MOST_DB)
        self._check("element_beamwidth_deg", NARROWEST_DEG, 360)
        self._check("spacing_wavelengths", 0, 100, above=True)
        self._check("element_floor_db", -MOST_DB, 0)
        self._set("steered", _flag("steered", self.steered))
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        return radians_for_degrees("element_beamwidth_deg", self.element_beamwidth_deg)

    def _outline(self) -> tuple[Pattern, float]:
        pattern = Pattern(
            PatternKind.ARRAY,
            math.radians(self.element_beamwidth_deg),
            self.element_floor_db,
            self.rows,
            self.columns,
            self.spacing_wavelengths,
            self.steered,
        )
        return pattern, self.element_gain_dbi + 10 * math.log10(self.rows * self.columns)

    def _describe(self) -> Beams:
        return _layout((AimedBeam(pattern=self),), False)


@dataclasses.dataclass(frozen=True, kw_only=True)
class AimedBeam(Model):
    """One beam of a `MultiBeam`: a pattern, where it points, and its channel.

    Parameters
    ----------
    pattern : ArrayBeam, ParabolicBeam, ApertureBeam or TabulatedBeam
        Its gain about its own axis. A round pattern takes the angle off that axis, and an aperture
        is at its floor behind itself.
    off_nadir_deg : float
        How far its axis is from straight down, from 0 to 180.
    azimuth_deg : float
        Which way it is tilted: clockwise from the platform's bearing, from -360 to 360.
    gain_db : float
        What is added to the pattern, such as a feeder's loss as a negative number.
    channel : int
        Beams interfere only if they have the same one. Any other antenna is on channel 0.

    Examples
    --------
    >>> east = sc.AimedBeam(pattern=sc.ParabolicBeam(beamwidth_deg=40), off_nadir_deg=60,
    ...                     azimuth_deg=90)
    >>> sc.MultiBeam(beams=[east]).gains_db(40, 90).round(2)
    array([-3.])
    """

    pattern: ArrayBeam | Beam
    off_nadir_deg: float = 0.0
    azimuth_deg: float = 0.0
    gain_db: float = 0.0
    channel: int = 0

    def __post_init__(self) -> None:
        self._check_parts()
        self._check("off_nadir_deg", 0, 180)
        self._check("azimuth_deg", -360, 360)
        self._check("gain_db", -MOST_DB, MOST_DB)
        self._set("channel", whole("channel", self.channel, 0, _MOST_CHANNEL))
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        yield from radians_for_degrees("off_nadir_deg", self.off_nadir_deg)
        yield from radians_for_degrees("azimuth_deg", self.azimuth_deg)
        if self.off_nadir_deg >= 90:
            reason = "points the beam above the horizon; the angle is from straight down"
            yield Slip("off_nadir_deg", self.off_nadir_deg, reason)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MultiBeam(Antenna):
    """The beams that each platform carries. A user is served by the best of them.

    The link's power and bandwidth are each beam's. The serving platform's other beams on the same
    channel always interfere.

    Parameters
    ----------
    beams : list of AimedBeam
        From 1 to 1,000 of them.
    turns_with_aircraft : bool
        Whether the bearing, from which azimuths are measured, is the direction of flight. If not,
        it is north. In a random network each platform has a random bearing either way.

    Examples
    --------
    >>> wide = sc.ParabolicBeam(beamwidth_deg=90)
    >>> sides = [sc.AimedBeam(pattern=wide, off_nadir_deg=45, azimuth_deg=a) for a in (90, 270)]
    >>> sc.MultiBeam(beams=sides).gains_db(45, 90).round(2) + 0
    array([  0., -12.])
    """

    beams: Sequence[AimedBeam]
    turns_with_aircraft: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.beams, Sequence | np.ndarray) or isinstance(self.beams, str):
            raise TypeError(f"beams must be a list of AimedBeam, got {shown(self.beams)}")
        if not 1 <= len(self.beams) <= MOST_BEAMS:
            raise ValueError(f"beams must have 1 to {MOST_BEAMS:,} beams, got {len(self.beams):,}")
        for index, beam in enumerate(self.beams):
            instance(f"beams[{index}]", beam, AimedBeam, "AimedBeam(pattern=...)")
        self._set("beams", tuple(self.beams))
        self._set("turns_with_aircraft", _flag("turns_with_aircraft", self.turns_with_aircraft))
        warn_of_slips(self._slips())

    @classmethod
    def hibs(cls) -> MultiBeam:
        """Return the seven beams of the ITU-R reference platform for mobile service at 2 GHz.

        Returns
        -------
        MultiBeam
            A 2 by 2 array at the nadir, and six of 4 rows and 2 columns at 67° off it, every 60°.
            Each has 2 dB of loss, and all are on one channel.

        References
        ----------
        ITU-R Working Party 5D's high-altitude IMT base station (HIBS), as the SHARC simulator has
        it.

        Examples
        --------
        >>> (43 + sc.MultiBeam.hibs().gains_db([0, 67], 0).max(axis=-1)).round(2)  # EIRP in dBm
        array([55.02, 58.03])
        """
        under = AimedBeam(pattern=ArrayBeam(rows=2, columns=2), gain_db=-2)
        outward = AimedBeam(pattern=ArrayBeam(rows=4, columns=2), off_nadir_deg=67, gain_db=-2)
        return cls(beams=[under, *(outward.replace(azimuth_deg=60 * k) for k in range(6))])

    @classmethod
    def hexagonal(
        cls, pattern: ArrayBeam | Beam, *, layers: int, spacing_deg: float, channels: int = 1
    ) -> MultiBeam:
        """Return like beams on a hexagonal grid about the nadir, as 3GPP lays out a satellite's.

        The grid is even in the sines of the angles off the nadir.

        Parameters
        ----------
        pattern : ArrayBeam, ParabolicBeam, ApertureBeam or TabulatedBeam
            The pattern of every beam.
        layers : int
            How many rings of beams lie around the middle one, from 0 to 17.
        spacing_deg : float
            The angle from the middle beam to each of its six neighbours.
        channels : {1, 3, 4, 7}
            How many channels are used in turn. With more than one, no neighbours share a channel.

        Returns
        -------
        MultiBeam
            It has 1 + 3 layers (layers + 1) beams: the middle one, and then each ring clockwise
            from the bearing.

        References
        ----------
        3GPP TR 38.821, for the grid.

        Examples
        --------
        >>> spot = sc.ApertureBeam(beamwidth_deg=20)
        >>> antenna = sc.MultiBeam.hexagonal(spot, layers=1, spacing_deg=17, channels=3)
        >>> [beam.channel for beam in antenna.beams]
        [0, 1, 2, 1, 2, 1, 2]
        """
        layers = whole("layers", layers, 0, _MOST_LAYERS)
        spacing_deg = real("spacing_deg", spacing_deg, 0, 90, above=True)
        if (channels := whole("channels", channels, -(10**9), 10**9)) not in _REUSE:
            raise ValueError(f"channels must be 1, 3, 4 or 7, got {channels}")
        step = math.sin(math.radians(spacing_deg))
        if layers * step > 1:
            widest_deg = math.floor(math.degrees(math.asin(1 / layers)) * 100 - 1e-6) / 100
            raise ValueError(
                f"spacing_deg must be at most {widest_deg:g} for layers={layers}, or the outer "
                f"beams would pass 90° off the nadir, got {spacing_deg:g}"
            )
        warn_of_slips(radians_for_degrees("spacing_deg", spacing_deg))
        with no_slips():  # the angles are ours, and not the user's
            beams = [
                AimedBeam(
                    pattern=pattern,
                    off_nadir_deg=math.degrees(math.asin(step * math.sqrt(i * i + i * j + j * j))),
                    azimuth_deg=math.degrees(math.atan2(j * math.sqrt(3), 2 * i + j)) % 360,
                    channel=_REUSE[channels](i, j),
                )
                for i, j in _hexagon(layers)
            ]
        return cls(beams=beams)

    def _slips(self) -> Iterator[Slip]:
        seen: dict[tuple[float, ...], int] = {}
        angles = np.array([(beam.off_nadir_deg, beam.azimuth_deg) for beam in self.beams])
        axes = np.transpose(direction(*angles.T)).round(9).tolist()
        for index, (beam, axis) in enumerate(zip(self.beams, axes, strict=True)):
            if (first := seen.setdefault((*axis, beam.channel), index)) != index:
                reason = (
                    f"and its axis are those of beams[{first}] too, so each drowns the other; give "
                    "one of them another off_nadir_deg, azimuth_deg or channel"
                )
                yield Slip(f"beams[{index}].channel", beam.channel, reason)
                return  # the others are most likely the same slip

    def _describe(self) -> Beams:
        return _layout(tuple(self.beams), self.turns_with_aircraft)


def _hexagon(layers: int) -> Iterator[tuple[int, int]]:
    """Yield the points of a hexagonal grid, from the middle outward."""
    yield 0, 0
    for layer in range(1, layers + 1):
        i, j = layer, 0
        for step_i, step_j in [(-1, 1), (-1, 0), (0, -1), (1, -1), (1, 0), (0, 1)]:
            for _ in range(layer):
                yield i, j
                i, j = i + step_i, j + step_j


@functools.lru_cache(maxsize=64)
def _layout(beams: tuple[AimedBeam, ...], turns_with_aircraft: bool) -> Beams:
    outlines = {each: outline_of(each) for each in dict.fromkeys(beam.pattern for beam in beams)}
    places = {pattern: place for place, pattern in enumerate(outlines)}
    peaks_db = [outlines[beam.pattern][1] + beam.gain_db for beam in beams]
    most_db = max(peaks_db)
    aims = tuple(
        Aim(
            places[beam.pattern],
            math.radians(beam.off_nadir_deg),
            math.radians(beam.azimuth_deg),
            peak_db - most_db,
            beam.channel,
        )
        for beam, peak_db in zip(beams, peaks_db, strict=True)
    )
    return Beams(tuple(each for each, _ in outlines.values()), aims, turns_with_aircraft, most_db)


def _flag(name: str, value: object) -> bool:
    if not isinstance(value := scalar(value), bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)
