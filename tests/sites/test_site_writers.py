import csv

import numpy as np
import pyogrio.raw
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import scrcox as sc

SUFFIXES = [".csv", ".geojson", ".kml"]
NAMES = [
    *["=1+1", "<b>&", "+1", "-x", "@A1", "'=1", "'", "'s-Gravenhage", '="0"', "\t=1", "\r=1"],
    *['a" ,b', "two\nlines", "two\r\nlines", " padded ", "", "# no comment", "#N/A", "name"],
    *["007", "2020/01/02", "[1]", "null", "]]>", "&amp;", "x;=1", "東京 🎈", "POINT (1 2)", "S"],
    "Total",
]


def fleet_of(names, **options):
    rng, count = np.random.default_rng(1), len(names)
    return sc.Constellation.from_anchors(
        [90, -1e-7, *rng.uniform(-90, 90, count)][:count],
        [-180, 180, *rng.uniform(-180, 180, count)][:count],
        radius_km=[2.125, 0, *rng.uniform(0, 400, count)][:count],
        platforms_per_ring=rng.integers(0, 5, count),
        altitude_km=[0.5, 1200, *rng.uniform(15, 25, count)][:count],
        names=names,
        **options,
    )


@pytest.mark.parametrize("earth_km", [6371, 6378.137])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_fleet_reads_back_to_the_bit(suffix, earth_km, tmp_path):
    named = fleet_of(NAMES, earth_radius_km=earth_km)
    for fleet in (named, named.replace(names=None)):
        fleet.write(tmp_path / f"a{suffix}")
        back = sc.read_anchors(tmp_path / f"a{suffix}")
        assert (back, back.names) == (fleet, fleet.names)
        assert back.sites().equals(fleet.sites())


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=40)
@given(st.lists(st.text("'\"=#,;| \t\r\n<&aS1é\xa0", max_size=6), min_size=1, max_size=4))
@example(names=["S"])  # which is no hemisphere
def test_any_names_come_back(suffix, tmp_path, names):
    fleet_of(names).write(tmp_path / f"a{suffix}")
    assert sc.read_anchors(tmp_path / f"a{suffix}").names == tuple(names)


def test_no_name_is_a_formula(tmp_path):
    fleet_of(NAMES).write(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        cells = [row["name"] for row in csv.DictReader(file)]
    assert cells[:2] == ["'=1+1", "<b>&"]
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)


@pytest.mark.filterwarnings("ignore:The 'generic' unit")  # pyogrio's own, under NumPy 2.5
@pytest.mark.parametrize("suffix", [".geojson", ".kml"])
def test_gdal_reads_the_names_as_text(suffix, tmp_path):
    fleet_of(NAMES[:2]).write(tmp_path / f"a{suffix}")
    about, _, _, values = pyogrio.raw.read(tmp_path / f"a{suffix}")
    fields = dict(zip(map(str.lower, about["fields"]), values, strict=True))
    assert fields["name"].tolist() == NAMES[:2]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_longitudes_past_the_date_line(suffix, tmp_path):
    fleet = sc.Constellation.from_anchors(5, [300, -300], radius_km=3, platforms_per_ring=2)
    fleet.write(tmp_path / f"a{suffix}")
    back = sc.read_anchors(tmp_path / f"a{suffix}")
    np.testing.assert_allclose(back.positions_km, fleet.positions_km, rtol=0, atol=1e-9)


def test_a_fleet_in_flight_keeps_its_rings_and_says_what_it_loses(tmp_path):
    fleet = sc.Constellation.from_anchors(5.1, 7.2, radius_km=3, platforms_per_ring=2)
    with pytest.warns(UserWarning, match="not where the platforms are"):
        fleet.advance(60, speed_m_s=25).write(tmp_path / "a.csv")
    assert sc.read_anchors(tmp_path / "a.csv") == fleet


def test_sampled_rings_are_written_and_orbits_are_refused(tmp_path):
    rings = sc.BinomialRings(anchors_per_km2=1e-7, radius_km=400, platforms_per_ring=2)
    with pytest.warns(UserWarning, match="not where the platforms are"):
        rings.sample(rng=1).write(tmp_path / "a.csv")
    np.testing.assert_allclose(sc.read_anchors(tmp_path / "a.csv").sites().radius_km, 400)
    orbits = sc.PoissonOrbits(mean_orbits=9, mean_platforms_per_orbit=9, altitude_km=500)
    with pytest.raises(ValueError, match="as on an orbit"):
        orbits.sample(rng=1).write(tmp_path / "b.csv")


@pytest.mark.parametrize(
    ("name", "file", "message"),
    [("a", "a.shp", "must end in"), ("a", "no/a.csv", "cannot write"), ("\0", "a.kml", "control")],
)
def test_refusals_write_nothing(name, file, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fleet_of([name]).write(tmp_path / file)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "a.kml").write_text("old")
    monkeypatch.setattr("scrcox._sites.site_writers.most_bytes", lambda _: 100)
    with pytest.raises(ValueError, match="too large to read back"):
        fleet_of(NAMES).write(tmp_path / "a.kml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
