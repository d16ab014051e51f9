"""Plans for antennas that are not the same from all sides."""

import numpy as np
import pytest

import scrcox as sc

BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
RANDOM = np.random.default_rng(0)
TOWNS = sc.Places(
    40 + RANDOM.uniform(-0.5, 0.5, 8), RANDOM.uniform(-0.6, 0.6, 8), weight=RANDOM.uniform(1, 5, 8)
)


def link_with(*azimuths_deg):
    spot = {"pattern": sc.ParabolicBeam(beamwidth_deg=25), "off_nadir_deg": 55, "gain_db": 18}
    beams = [sc.AimedBeam(azimuth_deg=a, channel=i, **spot) for i, a in enumerate(azimuths_deg)]
    antenna = sc.MultiBeam(beams=beams) if beams else sc.MultiBeam.hibs()
    return sc.Link(min_elevation_deg=10, budget=BUDGET, antenna=antenna)


@pytest.mark.parametrize("azimuths_deg", [(200,), ()])
def test_one_site_is_as_good_as_the_best_of_a_grid(azimuths_deg):
    link, ring = link_with(*azimuths_deg), {"radius_km": 0, "platforms_per_ring": 1}
    shifts, share = np.linspace(-1.5, 1.5, 101), TOWNS.weight / TOWNS.weight.sum()
    towns = TOWNS.latitude_deg, TOWNS.longitude_deg - shifts[:, None]
    best = max(
        np.max(
            sc.Constellation.from_anchors(40 + each, 0, **ring).coverage(*towns, 0, link) @ share
        )
        for each in shifts
    )
    assert sc.place(TOWNS, 0, link, sites=1, **ring).survey.coverage > best - 0.01


def test_a_beam_that_points_east_is_flown_to_the_west():
    town = sc.Places(-30, 100)
    plan = sc.place(town, 5, link_with(90), radius_km=2, platforms_per_ring=1, coverage=0.9)
    (site,) = plan.fleet.sites().itertuples()
    assert site.latitude_deg == pytest.approx(-30, abs=0.1)
    assert 99.5 < site.longitude_deg < 99.85  # the axis meets the ground 0.3° from the nadir
