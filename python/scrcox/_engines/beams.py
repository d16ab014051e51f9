"""The best of many beams, found by the core."""

import numpy as np

from scrcox import _core
from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._engines.native import core_link
from scrcox._radio.beam_layout import direction
from scrcox._radio.link import Link

_MOST_GAINS = 10**6  # in hand at once


def best_beams(link: Link, off_nadir_deg: Floats, azimuth_deg: Floats) -> tuple[Floats, Floats]:
    """Return the best beam's gain in dB, and its number, in a list of directions.

    The link has an antenna. A steered beam points along each direction.
    """
    channel = description_of(link)
    if channel.beams is None:
        assert channel.sky is not None
        return channel.sky.beam_db.at(off_nadir_deg), np.zeros(off_nadir_deg.shape, dtype=int)
    toward = np.stack(direction(off_nadir_deg, azimuth_deg), axis=-1)
    parts = np.array_split(toward, 1 + len(toward) * len(channel.beams.aims) // _MOST_GAINS)
    native = core_link(link, beams="steered")
    gain, _, beam, _ = np.concatenate(
        [_core.beam_gains(native, part, part, False, 0)[1] for part in parts]
    ).T
    return channel.beams.peak_db + 10 * np.log10(gain), beam.astype(int)
