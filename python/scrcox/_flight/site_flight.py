"""What it takes to fly each site of a fleet, and on which days the sun allows it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scrcox._base.checks import Floats, shown
from scrcox._base.slips import no_slips
from scrcox._flight.airframe import Airframe
from scrcox._flight.solar import Solar
from scrcox._flight.sun import YEAR, day_in_words, worst_day


def year_margins(solar: Solar, latitude_deg: Floats, power_w: Floats) -> dict[str, Any]:
    """Return columns for platforms that each draw a steady power at a latitude.

    ``worst_margin_w`` is the power to spare on the ``worst_day``, such as "21 December", and
    ``flyable_days`` counts the days of 365 on which it is at least 0.
    """
    margin, flyable = np.empty(len(power_w)), np.empty(len(power_w), int)
    day = np.empty(len(power_w), object)
    for latitude in np.unique(latitude_deg):
        here, sustained = latitude_deg == latitude, solar.sustained_power_w(latitude, YEAR)
        margin[here] = sustained.min() - power_w[here]
        flyable[here] = (sustained >= power_w[here, None]).sum(axis=1)
        day[here] = day_in_words(YEAR[worst_day(sustained)])
    return {"worst_margin_w": margin, "worst_day": day, "flyable_days": flyable}


def site_flight(
    frame: Airframe, sites: Mapping[str, Any], names: Sequence[str], wind_m_s: float = 0
) -> dict[str, Any]:
    """Return columns with a row for each site, whose own columns are those of `site_columns`.

    ``speed_m_s`` is the best airspeed, and ``power_w`` that of all the site's platforms. A solar
    frame adds `year_margins`, which are one platform's. An empty site draws nothing. To count a
    radio, pass ``frame.carrying(link)``. A ring that cannot be flown is refused by its name.
    """
    counts = sites["platforms_per_ring"]
    speed, power = np.zeros((2, len(counts)))
    rings = np.column_stack([sites["radius_km"], sites["altitude_km"]])
    for radius, altitude in np.unique(rings[counts > 0], axis=0):
        alike = (counts > 0) & (rings == [radius, altitude]).all(axis=1)
        air = {"altitude_km": altitude, "wind_m_s": wind_m_s}
        try:
            with no_slips():  # the ring and the wind have had their warnings
                speed[alike] = best = frame.best_speed_m_s(radius, **air)
                power[alike] = frame.power_w(radius, best, **air)
        except ValueError as error:
            raise ValueError(f"at {shown(names[alike.argmax()])}, {error}") from None
    columns = {"speed_m_s": speed, "power_w": power * counts}
    if frame.solar is None:
        return columns
    return columns | year_margins(frame.solar, sites["latitude_deg"], power)
