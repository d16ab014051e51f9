"""A survey with seven beams a platform, against the same survey with one."""

import numpy as np
import pytest

import scrcox as sc

BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
RURAL = sc.Link(
    min_elevation_deg=10,
    budget=BUDGET,
    propagation=sc.TR38811(environment="rural"),
    fading=sc.Rician(k_db=10),
)
# As wide as the seven together, and with about their gain.
ONE_BEAM = {
    "antenna": sc.ParabolicBeam(beamwidth_deg=120),
    "serving_gain_db": 12,
    "interferer_gain_db": 12,
}


@pytest.mark.parametrize("turns", [False, True], ids=["north", "turning"])
@pytest.mark.parametrize("association", ["nearest", "strongest"])
def test_survey_with_beams(association, turns, versus, timed, record):
    sites, radius_km = (7, 170) if timed else (2, 60)
    number = np.arange(sites)
    spiral = radius_km / 111 * np.sqrt((number + 0.5) / sites) * np.exp(2.4j * number)
    fleet = sc.Constellation.from_anchors(
        spiral.real, spiral.imag, radius_km=3, platforms_per_ring=1
    )
    region, link = sc.Region.disc(0, 0, radius_km=radius_km), RURAL.replace(association=association)
    seven = link.replace(antenna=sc.MultiBeam.hibs().replace(turns_with_aircraft=turns))

    def survey(each):
        return fleet.survey(region, -3, each, resolution_km=5 if timed else 10)

    ours, one, found, _ = versus(lambda: survey(seven), lambda: survey(link.replace(**ONE_BEAM)), 2)
    # Over so many places, one moment of so tight a ring is close to the long run.
    cells = found.to_xarray()
    now = fleet.coverage(cells.latitude_deg, cells.longitude_deg, -3, seven)
    assert np.average(now, weights=cells.area_km2) == pytest.approx(found.coverage, abs=0.02)
    record("s", ours)
    record("time over one beam's", ours / one, "" if turns else "at most 5")
