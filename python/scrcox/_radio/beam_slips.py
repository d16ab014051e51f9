"""Likely mistakes in how an antenna is put to use."""

import math
from collections.abc import Iterator

from scrcox._base.slips import Slip
from scrcox._radio.beam_layout import Beams, PatternKind

_DIRECTIONAL_DB = 6  # no antenna has more than about this toward the whole sky
_ROUNDING_DB = 1  # how far from an array's gain a user might round it


def gain_given_once(beams: Beams | None, serving_db: float, interferer_db: float) -> Iterator[Slip]:
    """Find an antenna's peak gain that was given to the server alone.

    An array has its peak gain in its own pattern, so with one the link's gains are the user's.
    """
    has_array = beams is not None and any(each.kind is PatternKind.ARRAY for each in beams.patterns)
    if serving_db > 0 and interferer_db == 0 and not has_array:
        reason = (
            f"leaves every interferer {serving_db:g} dB weaker than the server, before its beam "
            f"is counted; if serving_gain_db is the antenna's peak gain, which they have too, use "
            f"interferer_gain_db={serving_db:g}"
        )
        yield Slip("interferer_gain_db", interferer_db, reason)


def gain_given_twice(beams: Beams, serving_db: float, interferer_db: float) -> Iterator[Slip]:
    """Find an array's gain in the link's gains too.

    A user's own dish has much more gain toward its server than toward the rest of the sky, and it
    would equal the array's only by chance.
    """
    arrays_dbi = [
        beams.peak_db + aim.peak_db
        for aim in beams.aims
        if beams.patterns[aim.pattern].kind is PatternKind.ARRAY
    ]
    if not arrays_dbi or serving_db < _DIRECTIONAL_DB:
        return
    # The gain that was copied may be the array's own, before up to 3 dB of a feeder's loss.
    copied = any(-_ROUNDING_DB <= serving_db - dbi <= 3 for dbi in arrays_dbi)
    if copied or interferer_db >= serving_db - _ROUNDING_DB:
        reason = (
            f"adds to the {max(arrays_dbi):.1f} dBi that the antenna's array already has; with an "
            "ArrayBeam, serving_gain_db and interferer_gain_db hold only the user's antenna"
        )
        yield Slip("serving_gain_db", serving_db, reason)


def past_the_horizon(beams: Beams, altitude_km: float, earth_radius_km: float) -> Iterator[Slip]:
    """Find a beam that misses the Earth from this altitude. One of 90° has had its warning."""
    horizon = math.asin(earth_radius_km / (earth_radius_km + altitude_km))
    missing = [aim.off_nadir for aim in beams.aims if horizon < aim.off_nadir < math.pi / 2]
    if missing:
        reason = (
            f"points a beam above the horizon, which from {altitude_km:.6g} km is "
            f"{math.degrees(horizon):.1f}° off the nadir"
        )
        yield Slip("off_nadir_deg", round(math.degrees(max(missing)), 4), reason)
