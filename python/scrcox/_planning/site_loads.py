"""How much each site of a fleet serves in the long run, and at what rate."""

import math
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.decibels import db_to_linear
from scrcox._networks.constellation import Constellation
from scrcox._planning.cells import counting
from scrcox._planning.laps import Laps, rota
from scrcox._planning.long_run import heard_part
from scrcox._planning.survey_grid import Sample
from scrcox._radio.link import Link

MAX_SINR_DB = 60  # the default cap of `spectral_efficiency`

# Together these leave a site's sums good to about 1%.
_MOMENTS = 256
_LOOKS_PER_SITE = 50  # at each moment
_LEAST_LOOKS = 2500
_MOST_THRESHOLDS = 32  # for one place at one moment


class Loads(NamedTuple):
    """For each site: the weight served, the weight covered, and the mean rate in bit/s/Hz."""

    served: Floats
    covered: Floats
    rate: Floats


def site_loads(
    fleet: Constellation, sample: Sample, threshold_db: float, link: Link, threads: int | None
) -> Loads:
    """Add up, over places and moments, what each site's platforms serve.

    The mean rate is the integral over r of the chance that the rate exceeds r. Each look at a
    place tries other values of r, so the integral costs no more than the other two sums.
    """
    latitude, longitude, weight = (column[sample.weight > 0] for column in sample)
    fleet = heard_part(fleet, link, latitude, longitude)
    laps, sites = Laps(fleet, moments=_MOMENTS), len(fleet.anchors_km)
    at_once = max(_LEAST_LOOKS, _LOOKS_PER_SITE * len(np.unique(fleet.ring_index)))
    top_rate = math.log2(1 + db_to_linear(MAX_SINR_DB))
    phase = np.random.default_rng(0).random(len(weight))

    sums = np.zeros((3, sites))
    for moment, chosen, part in rota(len(weight), _MOMENTS, at_once):
        tries = np.ceil(at_once / 2 * weight[chosen] / weight[chosen].sum())
        tries = np.clip(tries, 1, _MOST_THRESHOLDS).astype(np.int64)
        owner, nth = counting(tries)
        # Successive moments step evenly through each stratum. Squaring puts more of the tries at
        # the low rates, where a weak link has all of its integral.
        root = (nth + (phase[chosen][owner] + moment * part) % 1) / tries[owner]
        sinr_db = 10 * np.log10(np.expm1(math.log(2) * top_rate * root**2) + 1e-300)
        engine = laps.engine(moment)
        questions = [
            (chosen, -np.inf, weight[chosen]),
            (chosen, threshold_db, weight[chosen]),
            (chosen[owner], sinr_db, (weight[chosen] / tries)[owner] * 2 * top_rate * root),
        ]
        for total, (who, level_db, worth) in zip(sums, questions, strict=True):
            places = latitude[who], longitude[who]
            platform = engine.nearest(*places, link, threads).index
            user = np.flatnonzero(platform >= 0)
            platform, chance = (
                platform[user],
                engine.coverage(*places, level_db, link, threads)[user],
            )
            total += part * np.bincount(fleet.ring_index[platform], worth[user] * chance, sites)
    served, covered, carried = sums
    return Loads(served, covered, np.divide(carried, served, out=np.zeros(sites), where=served > 0))
