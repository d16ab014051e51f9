"""Draws the share of users who get each rate."""

from typing import TYPE_CHECKING

import numpy as np

from scrcox._base.model import description_of
from scrcox._runs.service import Service
from scrcox._survey.service import asked_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TAIL = 0.005  # of the users who get anything, left out at each end of the axis


def draw_rates(ax: "Axes", service: Service) -> "Axes":
    """Draw a curve for each direction, with a dot at the rate that is asked for."""
    demand = description_of(service)[0]
    ways = [("Downlink", service.downlink, demand.downlink_mbit_s)]
    if service.uplink is not None:
        ways.append(("Uplink", service.uplink, demand.uplink_mbit_s))
    ends = [needed for *_, needed in ways]
    for _, rates, _ in ways:
        ends += list(
            rates.percentile_mbit_s(100 - 100 * rates.share(1e-300) * np.array([_TAIL, 1 - _TAIL]))
        )
    ends = [end for end in ends if end > 0] or [1.0]
    mbit_s = np.geomspace(min(ends) / 2, max(ends) * 2, 400)
    for name, rates, needed in ways:
        (line,) = ax.semilogx(mbit_s, rates.share(mbit_s), label=name)
        if needed > 0:
            ax.plot(needed, rates.share(needed), "o", color=line.get_color())
    ax.set(xlabel="Rate (Mbit/s)", ylabel="Share of users with at least this rate", ylim=(0, 1.02))
    ax.set_title(f"{service.share:.1%} ± {service.standard_error:.1%} get {asked_for(demand)}")
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
