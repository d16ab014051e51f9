"""What Natural Earth draws apart, or within another country. The outlines are made up."""

import pytest
import shapely

import scrcox as sc
from made_up_earth import box_km2, lay_natural_earth

ROWS = [
    ("Somalia", "Somalia", "SO", "SOM", "SOM"),
    ("Somaliland", "Somaliland", "-99", "-99", "SOL"),
    ("Cyprus", "Cyprus", "CY", "CYP", "CYP"),
    ("N. Cyprus", "Northern Cyprus", "-99", "-99", "CYN"),
    ("United States of America", "United States of America", "US", "USA", "USA"),
    ("Puerto Rico", "Puerto Rico", "PR", "PRI", "PRI"),
    ("Congo", "Republic of the Congo", "CG", "COG", "COG"),
    ("Dem. Rep. Congo", "Democratic Republic of the Congo", "CD", "COD", "COD"),
]
SQUARE_KM2 = box_km2(0, 0, 1, 1)


@pytest.fixture(autouse=True)
def earth(tmp_path, monkeypatch):
    lay_natural_earth(tmp_path, [(*r, shapely.box(i, 0, i + 1, 1)) for i, r in enumerate(ROWS)])
    monkeypatch.setenv("CARTOPY_DATA_DIR", str(tmp_path))


@pytest.mark.parametrize(
    ("name", "apart"), [("SO", "Somaliland"), ("Cyprus", "Northern Cyprus"), ("USA", "Puerto Rico")]
)
def test_what_is_drawn_apart_is_named_and_can_be_added(name, apart):
    with pytest.warns(sc.PlausibilityWarning, match=f"draws apart: {apart}"):
        assert sc.Region.country(name).area_km2 == pytest.approx(SQUARE_KM2)
    both = sc.Region.country(name, apart, name)
    assert both.area_km2 == pytest.approx(2 * SQUARE_KM2)
    assert f" and {apart}," in repr(both)
    assert sc.Region.country(apart).area_km2 == pytest.approx(SQUARE_KM2)


def test_congo_mentions_the_other_one():
    with pytest.warns(sc.PlausibilityWarning, match="Democratic Republic of the Congo, give 'DRC'"):
        assert sc.Region.country("Congo").contains(0.5, 6.5)
    assert sc.Region.country("COG").contains(0.5, 6.5)
    assert sc.Region.country("DRC").contains(0.5, 7.5)


@pytest.mark.parametrize(
    "name", ["Reunion", "GUF", "GP", "MQ", "YT", "BQ", "SJ", "CX", "CC", "TK", "BV", "GI", "UM"]
)
def test_an_iso_code_with_no_outline_gets_a_true_message(name):
    where = "not draw it" if name in ("BV", "GI", "UM") else "as part of"
    with pytest.raises(ValueError, match=f"no outline of its own.*{where}.*read_region"):
        sc.Region.country(name)
