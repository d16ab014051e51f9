"""Long-run coverage under antennas with several beams."""

import json

import numpy as np
import pytest

import scrcox as sc
from cases import ROOT

ROWS = json.loads((ROOT / "tests" / "reference" / "beams.json").read_text())
BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)


def star(beams, **fields):
    pattern = sc.ParabolicBeam(beamwidth_deg=20)
    aim = {"pattern": pattern, "off_nadir_deg": 65, "gain_db": 18}
    aimed = [sc.AimedBeam(azimuth_deg=360 * i / beams, **aim) for i in range(beams)]
    return sc.Link(min_elevation_deg=10, budget=BUDGET, antenna=sc.MultiBeam(beams=aimed, **fields))


@pytest.mark.parametrize("row", [row for row in ROWS if "sites" in row])
def test_reference_values(row):
    fleet = sc.Constellation.from_anchors(**row["sites"])
    link = sc.from_dict({"model": "Link"} | row["link"] | {"budget": BUDGET.to_dict()})
    survey = fleet.survey(sc.Places(**row["places"]), row["threshold_db"], link)
    value, error = row["coverage"]
    assert survey.coverage == pytest.approx(value, abs=3 * error)
    sites = survey.by_site()
    covered = np.sum(sites.coverage * sites.weight) / sum(row["places"]["weight"])
    assert covered == pytest.approx(value, rel=0.01)


@pytest.mark.parametrize("latitude", [0, 80])
@pytest.mark.parametrize(
    ("link", "radius_km", "platforms"),
    [
        (star(16, turns_with_aircraft=True), 0.05, 1),
        (star(5, turns_with_aircraft=True), 8, 2),
        (star(3), 25, 2),
    ],
)
def test_a_survey_is_the_mean_over_a_lap(link, radius_km, platforms, latitude):
    """A tight ring hardly moves, and 16 beams look the same at 16 even moments of its lap."""
    fleet = sc.Constellation.from_anchors(
        latitude, 179.9, radius_km=radius_km, platforms_per_ring=platforms
    )
    places = latitude - np.linspace(0.2, 0.5, 6), 179.9 + np.linspace(-0.3, 0.3, 6)
    times = np.arange(257) / 257 * 2 * np.pi * radius_km * 1000 / platforms / 25
    expected = np.mean(
        [fleet.advance(t, speed_m_s=25).coverage(*places, 0, link) for t in times], 0
    )
    found = fleet.survey(sc.Places(*places), 0, link).to_xarray().coverage
    assert expected.max() > 0.1
    np.testing.assert_allclose(found, expected, atol=0.01)
