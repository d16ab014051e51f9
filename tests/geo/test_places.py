import csv
import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray

import scrcox as sc

NAMES = ("Hill", "=1+1", "<b>$Côte$", "")


@pytest.fixture
def towns():
    return sc.Places([0, 0.5, 0, 1], [36, 36, 37.5, 38], [4, 30, 200, 1000], names=NAMES)


def test_places_are_flat_copies():
    latitude = np.array([[1.0], [2.0]])
    places = sc.Places(latitude, [10, 20, 30], 2)
    latitude[0] = 9
    assert places.latitude_deg.tolist() == [1, 1, 1, 2, 2, 2]
    assert repr(places) == "<Places: 6, of total weight 12>"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], []), "needs 1 to"),
        ((0, 0, 0), "only zeros"),
        ((0, 0, -1), "weight must be at least 0"),
        ((0, 0, np.nan), "weight must be a number"),
        (([1, 2], 0, 1, ["Hill"]), "one name for each of 2 places, got 1"),
        ((95, 0), "latitude_deg"),
        (([1, 2], [1, 2], [1, 2, 3]), "broadcast"),
    ],
)
def test_bad_places(arguments, message):
    with pytest.raises(ValueError, match=message):
        sc.Places(*arguments)


def test_within_and_outside_share_out_the_places(towns):
    disc = sc.Region.disc(0, 36, radius_km=100)
    near, far = towns.within(disc), towns.outside(disc)
    assert (near.names, near.total, near.latitude_deg.tolist()) == (NAMES[:2], 34, [0, 0.5])
    assert (far.names, far.total, far.longitude_deg.tolist()) == (NAMES[2:], 1200, [37.5, 38])
    assert sc.Places(0, 36).within(disc).names is None


def test_a_pick_that_leaves_nothing_says_why(towns):
    with pytest.raises(ValueError, match=r"no place is within the 99 km disc.*swapped"):
        towns.within(sc.Region.disc(36, 0, radius_km=99))
    with pytest.raises(ValueError, match="no place is outside"):
        towns.outside(sc.Region.disc(0, 36, radius_km=999))
    with pytest.raises(ValueError, match="no place with a weight above 0"):
        sc.Places(0, [0, 9], [0, 1]).within(sc.Region.disc(0, 0, radius_km=9))
    with pytest.raises(TypeError, match="region must be a Region"):
        towns.within("Kenya")


def test_pickles_with_names_and_from_before_them(towns):
    assert pickle.loads(pickle.dumps(towns)).names == NAMES
    del vars(towns)["names"]
    old = pickle.loads(pickle.dumps(towns))
    assert (old.names, old.outside(sc.Region.disc(0, 36, radius_km=1)).total) == (None, 1230)


def test_names_reach_every_table_and_map(towns, tmp_path):
    fleet = sc.Constellation.from_anchors(0, 36, radius_km=3, platforms_per_ring=1)
    survey = fleet.survey(towns, -5, sc.Link(min_elevation_deg=10))
    assert tuple(survey.to_xarray().name.values) == NAMES
    for suffix in ("csv", "geojson", "nc", "html"):
        survey.write(tmp_path / f"map.{suffix}")
    texts = {path.suffix: path.read_text("utf-8", "replace") for path in tmp_path.iterdir()}
    rows = csv.DictReader(texts[".csv"].splitlines())
    assert [row["name"] for row in rows] == ["Hill", "'=1+1", *NAMES[2:]]
    assert (
        tuple(f["properties"]["name"] for f in json.loads(texts[".geojson"])["features"]) == NAMES
    )
    assert tuple(xarray.load_dataset(tmp_path / "map.nc").name.values) == NAMES
    assert '"Hill"' in texts[".html"]
    assert "<b>$C" not in texts[".html"]
    assert {text.get_text() for text in sc.plot.survey(survey).texts} >= set(NAMES[:3])
    plt.close()
