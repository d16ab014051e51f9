"""A fleet's names, its table of sites, and lengths given in metres."""

import pickle

import numpy as np
import pytest

import scrcox as sc
from cases import ROOT
from scrcox._base.slips import PlausibilityWarning

SITES = {
    "latitude_deg": [-18.14, 51.5],
    "longitude_deg": [178.44, -0.1],
    "radius_km": [3, 2.5],
    "platforms_per_ring": [3, 1],
    "altitude_km": [20, 18.5],
}
FLEET = sc.Constellation.from_anchors(**SITES, names=np.array(["Suva", "London"]))


def test_names_follow_the_fleet():
    later = FLEET.advance(60, speed_m_s=25)
    assert FLEET.names == later.names == pickle.loads(pickle.dumps(later)).names
    assert FLEET.names == ("Suva", "London")
    assert sc.Constellation.from_anchors(**SITES) == FLEET


def test_sites_of_a_fleet_at_any_time():
    expected = {"name": ["Suva", "London"]} | SITES
    assert FLEET.sites().to_dict("list") == expected
    assert FLEET.advance(77, speed_m_s=25).sites().to_dict("list") == expected
    assert FLEET.replace(names=None).sites().to_dict("list") == SITES


def test_sites_are_the_fleets_own_copy():
    latitude = np.array([1.0, 2.0])
    fleet = sc.Constellation.from_anchors(latitude, 0, radius_km=3, platforms_per_ring=1)
    latitude[:] = 9
    assert fleet.sites().latitude_deg.tolist() == [1, 2]


def test_a_fleet_from_the_first_release_has_sites_and_no_names():
    old = pickle.loads((ROOT / "tests/data/release-1/objects.pickle").read_bytes())["fleet"]
    assert old.names is None
    assert old.sites().to_numpy().tolist() == [[0, 0, 3, 2, 20], [0.3, 0.4, 3, 2, 20]]


@pytest.mark.parametrize(
    ("names", "error"),
    [("ab", ValueError), (["a"], ValueError), ([1, 2], TypeError), ({"a", "b"}, TypeError)],
)
def test_bad_names(names, error):
    with pytest.raises(error, match="names must"):
        sc.Constellation.from_anchors(**SITES, names=names)


@pytest.mark.parametrize(
    ("field", "value", "km"),
    [("altitude_km", 20000, 20), ("altitude_km", 50000, 50), ("radius_km", 3000, 3)],
)
def test_metres_for_km_warn_at_the_callers_line(field, value, km):
    with pytest.warns(PlausibilityWarning, match=f"metres, give {field}={km}$") as caught:
        sc.Constellation.from_anchors(**SITES | {field: [10, value]})
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("altitude_km", [0.03, 20, 500, 1200, 35786])
def test_real_values_are_quiet(altitude_km, recwarn):
    sc.Constellation.from_anchors(**SITES | {"radius_km": 400, "altitude_km": altitude_km})
    assert not recwarn
