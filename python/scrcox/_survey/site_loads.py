"""How much each site of a fleet serves in the long run, and at what rate."""

import math
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.decibels import db_to_linear
from scrcox._engines.relief import Relief, footings
from scrcox._geo.cells import counting
from scrcox._geo.scatter import GOLDEN
from scrcox._networks.constellation import Constellation
from scrcox._radio.link import Link
from scrcox._survey.laps import Laps, rota
from scrcox._survey.link_detail import thrift
from scrcox._survey.long_run import heard_part
from scrcox._survey.survey_grid import Sample

MAX_SINR_DB = 60  # the default cap of `spectral_efficiency`

# Together these leave a site's sums good to about 1%.
_MOMENTS = 256
_LOOKS_PER_SITE = 50  # at each moment
_LEAST_LOOKS = 2500
_LEVELS = 8  # of rate at each moment; few, since each has a cost of its own with some links


class Loads(NamedTuple):
    """For each site: the weight served, the weight covered, and the mean rate in bit/s/Hz."""

    served: Floats
    covered: Floats
    rate: Floats


def site_loads(
    fleet: Constellation,
    sample: Sample,
    threshold_db: float,
    link: Link,
    threads: int | None,
    relief: Relief | None = None,
) -> Loads:
    """Add up, over places and moments, what each site's platforms serve.

    The mean rate is the integral over r of the chance that the rate exceeds r. Each look at a
    place tries other values of r, so the integral costs no more than the other two sums.
    """
    latitude, longitude, weight = (column[sample.weight > 0] for column in sample)
    fleet = heard_part(fleet, link, latitude, longitude, relief)
    footing = footings(relief, latitude, longitude, fleet.earth_radius_km)
    # Among many places, the errors of fewer moments cancel.
    moments = _MOMENTS // (thrift(link) if weight.max() < weight.sum() / _LEAST_LOOKS else 1)
    laps, sites = Laps(fleet, moments=moments), len(fleet.anchors_km)
    at_once = max(_LEAST_LOOKS, _LOOKS_PER_SITE * len(np.unique(fleet.ring_index)))
    top_rate = math.log2(1 + db_to_linear(MAX_SINR_DB))
    phase = np.random.default_rng(0).integers(_LEVELS, size=len(weight))

    sums = np.zeros((3, sites))
    for moment, chosen, part in rota(len(weight), moments, at_once):
        wanted = np.clip(at_once / 2 * weight[chosen] / weight[chosen].sum(), 1, _LEVELS)
        tries = 2 ** np.ceil(np.log2(wanted)).astype(np.int64)
        owner, nth = counting(tries)
        level = (phase[chosen][owner] + moment + nth * _LEVELS // tries[owner]) % _LEVELS
        # The levels shift from moment to moment, to fill the gaps between them. Squaring puts
        # more of them at the low rates, where a weak link has all of its integral.
        root = (level + (0.5 + moment * GOLDEN) % 1) / _LEVELS
        sinr_db = 10 * np.log10(np.expm1(math.log(2) * top_rate * root**2))
        engine = laps.engine(moment)
        questions = [
            (chosen, -np.inf, weight[chosen]),
            (chosen, threshold_db, weight[chosen]),
            (chosen[owner], sinr_db, (weight[chosen] / tries)[owner] * 2 * top_rate * root),
        ]
        for total, (who, level_db, worth) in zip(sums, questions, strict=True):
            user, platform, chance = engine.coverage_by_platform(
                latitude[who],
                longitude[who],
                level_db,
                link,
                threads,
                footing(who),
            )
            total += part * np.bincount(fleet.ring_index[platform], worth[user] * chance, sites)
    served, covered, carried = sums
    return Loads(served, covered, np.divide(carried, served, out=np.zeros(sites), where=served > 0))
