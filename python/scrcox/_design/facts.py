"""A few facts that follow from a network and a link, and that expose a slip in either."""

from typing import Any

from scrcox._base.slips import no_slips
from scrcox._engines.case import Mixture, case_of
from scrcox._engines.distances import reach_km
from scrcox._flight.geometry import MOST_KM, Geometry, Network
from scrcox._radio.link import Link


def derived_facts(network: Network | Mixture, link: Link) -> dict[str, Any]:
    """Return the mean numbers of platforms in all and in view, and the mean SNR overhead.

    With no mask, a platform counts as in view if it is above the horizon. The SNR is that of a
    clear path with median shadowing, and None if there is no noise. Each tier has its own facts.
    """
    return {
        name if part.name is None else f"{part.name}.{name}": value
        for part in case_of(network, link)
        for name, value in _facts(part.geometry, part.link).items()
    }


def _facts(geometry: Geometry, link: Link) -> dict[str, Any]:
    platforms, reach = (
        geometry.rings * geometry.per_ring,
        reach_km(geometry, link.min_elevation_deg or 0),
    )
    share = max(0.0, reach**2 - geometry.height**2) / geometry.squared_km_per_hav
    with no_slips():
        snr_db = link.budget and link.budget_at(90, min(geometry.height, MOST_KM)).snr_db
    return {
        "platforms_in_all": platforms,
        "platforms_in_view": platforms * share,
        "mean_snr_overhead_db": snr_db,
    }
