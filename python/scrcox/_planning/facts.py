"""A few facts that follow from a network and a link, and that expose a slip in either."""

import math
from typing import Any

from scrcox._base.model import description_of
from scrcox._engines.distances import reach_km
from scrcox._flight.geometry import Network, geometry_of
from scrcox._radio.link import Link


def derived_facts(network: Network, link: Link) -> dict[str, Any]:
    """Return the mean numbers of platforms in all and in view, and the mean SNR overhead.

    With no mask, a platform counts as in view if it is above the horizon. With no budget there is
    no noise, and the SNR is None.
    """
    geometry, channel = geometry_of(network), description_of(link)
    platforms, reach = (
        geometry.rings * geometry.per_ring,
        reach_km(geometry, link.min_elevation_deg or 0),
    )
    share = max(0.0, reach**2 - geometry.height**2) / geometry.squared_km_per_hav
    snr_db = None
    if channel.noise:
        gain = channel.serving_gain * channel.fading.mean / channel.noise
        snr_db = 10 * (math.log10(gain) - channel.exponent * math.log10(geometry.height))
    return {
        "platforms_in_all": platforms,
        "platforms_in_view": platforms * share,
        "mean_snr_overhead_db": snr_db,
    }
