"""How closely a flight must be sampled for a link: how abruptly it changes, and what it costs."""

import functools
import math

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._radio.beam_layout import Aim, direction
from scrcox._radio.curves import Curve
from scrcox._radio.link import Link, beams_of, is_plain

_DECISIVE_DB = 6  # a change this large can take a place from covered to not
_BESIDE_DEG = 1e-7


def thrift(link: Link) -> int:
    """Return by how much to cut the samples that are only a comfort, for a link that is costly."""
    return 1 if is_plain(link) else 4


def detail_in_altitudes(link: Link) -> float:
    """Return a step, in altitudes, that is too short for a platform to pass a place unnoticed."""
    step = 1 / 4  # under a platform, the distance changes over lengths like its altitude
    if (sky := description_of(link).sky) is not None:
        offset = np.geomspace(1e-5, 10, 2000)  # from the nadir, on flat ground
        gain_db = sky.beam_db.at(np.degrees(np.arctan(offset)))
        main_lobe = offset[gain_db > gain_db.max() - _DECISIVE_DB / 2]
        step = min(step, max(float(np.ptp(main_lobe)), 1e-5) / 3)
    return min(step, narrowest_lobe(link) / 3)


@functools.lru_cache(maxsize=16)
def narrowest_lobe(link: Link) -> float:
    """Return the least angle from a beam's peak to where it has half the power, in radians.

    It is infinite unless the antenna is an array, or has aimed beams.
    """
    if (beams := beams_of(link)) is None:
        return math.inf
    angle_deg, least = np.geomspace(1e-3, 180, 2000), math.inf
    for pattern in range(len(beams.patterns)):
        alone = beams._replace(aims=(Aim(pattern, 0, 0, 0, 0),))
        for azimuth_deg in (0, 90):  # along an array's rows, and along its columns
            gain_db = alone.gain_db(0, *direction(angle_deg, azimuth_deg))
            peak, weak = gain_db.argmax(), gain_db < gain_db.max() - _DECISIVE_DB / 2
            least = min(least, np.abs(angle_deg[weak] - angle_deg[peak]).min(initial=180))
    return max(math.radians(least), 1e-5)


def detail_in_bearing(link: Link) -> float:
    """Return a turn of the antenna, in radians, too small for a beam to pass a place unnoticed."""
    if (beams := beams_of(link)) is None:
        return math.inf
    # Beams that overlap have cells narrower than their lobes.
    return min(narrowest_lobe(link) / 2, 2 * math.pi / (3 * len(beams.aims)))


def detail_in_turns(link: Link) -> float:
    """Return the same for a turn of a ring, which only some antennas follow."""
    beams = beams_of(link)
    # The notch between two cells is narrower still. With whole steps, trials were out by 0.016.
    return detail_in_bearing(link) / 2 if beams and beams.turns_with_aircraft else math.inf


def jumps_by_elevation(link: Link) -> dict[float, float]:
    """Return the elevations above the mask at which the link's tables jump.

    With each goes about the most by which the coverage can jump there.
    """
    if (sky := description_of(link).sky) is None:
        return {}
    curves = [sky.line_of_sight, sky.extra_loss_db, *(state.loss_db for state in sky.states)]
    edges = np.unique([edge for curve in curves for edge in curve.edges[1:-1]])
    edges = edges[edges > (link.min_elevation_deg or 0)]

    def jump(curve: Curve) -> Floats:
        return np.abs(curve.at(edges + _BESIDE_DEG) - curve.at(edges - _BESIDE_DEG))

    clear = sky.line_of_sight.at(edges)
    chances = zip([clear, 1 - clear], sky.states, strict=False)
    loss_db = jump(sky.extra_loss_db) + sum(p * jump(state.loss_db) for p, state in chances)
    sizes = np.minimum(jump(sky.line_of_sight) + loss_db / _DECISIVE_DB, 1)
    return dict(zip(edges.tolist(), sizes.tolist(), strict=True))
