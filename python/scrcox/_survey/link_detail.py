"""How closely a flight must be sampled for a link: how abruptly it changes, and what it costs."""

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._radio.curves import Curve
from scrcox._radio.link import Link, is_plain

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
    return step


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
