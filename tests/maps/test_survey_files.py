import csv
import json
import math
import urllib.error
from xml.etree import ElementTree

import cartopy.io
import matplotlib.image
import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
import xarray

import scrcox as sc
from browser import needs_a_browser, visit
from made_up_earth import FOOTPRINT_KM, KM_PER_DEG, cap_km2
from scrcox._base.model import description_of
from scrcox._maps import contours, map_picture

NAMES = ["</script><b>", "=1+1", "$x_^$ &amp; %{y}"]
LINK = sc.Link(min_elevation_deg=10)
FLEET = sc.Constellation.from_anchors(
    [1.1, -0.2, 0.3], [37.6, 37.7, 38.8], radius_km=3, platforms_per_ring=1, names=NAMES
)
TOWNS = sc.Places([1, 0.4, 5], [37.5, 37.8, 38], [5, 2, 1])


@pytest.fixture(scope="module")
def survey():
    return FLEET.survey(sc.Region.country("Kenya"), 0, LINK, resolution_km=4)


def svg_of(survey, path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        survey.write(path)
    return ElementTree.parse(path).getroot()


def test_a_picture_has_coasts_the_region_names_and_a_scale(survey):
    (ax,) = map_picture.survey_figure(description_of(survey), 0.9).axes
    assert set(NAMES) <= {text.get_text() for text in ax.texts}
    lines = {line.get_gid(): line.get_xydata() for line in ax.lines}
    inside = shapely.Polygon(lines["region"][:-1])
    assert inside.area == pytest.approx(survey.area_km2, rel=1e-3)
    assert np.nanmin(lines["coasts-and-borders"][:, 0]) < inside.bounds[0] - 100  # the neighbour
    assert ax.images[0].get_array().mean() == pytest.approx(survey.coverage, abs=3e-3)
    (bar,) = (artist for artist in ax.artists if hasattr(artist, "size_bar"))
    assert bar.txt_label.get_text() == f"{bar.size_bar.get_children()[0].get_width():g} km"


@pytest.mark.parametrize("of_places", [False, True])
def test_pictures(of_places, survey, tmp_path):
    survey = FLEET.survey(TOWNS, 0, LINK) if of_places else survey
    words = "".join(svg_of(survey, tmp_path / "map.svg").itertext())
    assert f"{survey.coverage:.1%}" in words
    assert "long-run mean" in words
    survey.write(tmp_path / "map.PNG")
    assert matplotlib.image.imread(tmp_path / "map.PNG", "png").std() > 0.05
    survey.write(tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("country", ["Meridia", "Polaria"])
def test_pictures_have_no_seam(country):
    survey = FLEET.survey(sc.Region.country(country), 0, LINK, resolution_km=20)
    (ax,) = map_picture.survey_figure(description_of(survey), 0.9).axes
    (left, right, bottom, top), image = ax.images[0].get_extent(), ax.images[0].get_array()
    painted = (right - left) * (top - bottom) * image.count() / image.size
    assert painted == pytest.approx(survey.area_km2, rel=0.01)


def test_without_natural_earth_a_map_is_still_drawn(survey, tmp_path, monkeypatch):
    def offline(*_):
        raise urllib.error.URLError("no route")

    monkeypatch.setenv("CARTOPY_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(cartopy.io, "urlopen", offline)
    picture = svg_of(survey, tmp_path / "map.svg")
    assert "No coasts or borders" in "".join(picture.itertext())
    assert picture.find(".//*[@id='region']") is not None
    survey.write(tmp_path / "map.html")
    assert "No coasts or borders" in (tmp_path / "map.html").read_text("utf-8")


# Moves the mouse as a user would, and leaves what it saw in the page.
VISIT = """<script>
addEventListener("load", async () => {
  const map = document.getElementById("map"), seen = {hovers: []};
  const pause = () => new Promise(done => setTimeout(done, 400));
  const send = (kind, type, [latitude, longitude], more) => {
    const {xaxis, yaxis} = map._fullLayout, area = map.querySelector(".nsewdrag");
    const box = area.getBoundingClientRect();
    const at = {clientX: box.left + xaxis.l2p(longitude), clientY: box.top + yaxis.l2p(latitude)};
    area.dispatchEvent(new kind(type, {bubbles: true, ...at, ...more}));
  };
  const width = () => map._fullLayout.xaxis.range[1] - map._fullLayout.xaxis.range[0];
  await pause();
  for (const place of PLACES) {
    send(MouseEvent, "mousemove", place);
    await pause();
    seen.hovers.push([...map.querySelectorAll(".hovertext .line")].map(line => line.textContent));
  }
  seen.labels = [...map.querySelectorAll(".textpoint text")].map(text => text.textContent);
  const before = width();
  send(WheelEvent, "wheel", PLACES[0], {deltaY: -100});
  await pause();
  seen.zoom = before / width();
  seen.fetched = performance.getEntriesByType("resource").length + blocked.length;
  seen.bold = document.querySelectorAll("b").length;
  document.body.textContent = JSON.stringify(seen);
});
</script>"""


@needs_a_browser
@pytest.mark.parametrize("of_places", [False, True])
def test_the_page_in_a_browser_with_no_network(of_places, survey, tmp_path):
    survey = FLEET.survey(TOWNS, 0, LINK) if of_places else survey
    values = survey.to_xarray().coverage
    cell = (
        values[1]
        if of_places
        else values.sel(latitude_deg=0.4, longitude_deg=37.8, method="nearest")
    )
    survey.write(tmp_path / "map.html")
    place = [float(cell.latitude_deg), float(cell.longitude_deg)]
    script = VISIT.replace("PLACES", json.dumps([place, [1.1, 37.6], [0.3, 38.8]]))
    seen = visit(tmp_path / "map.html", script)
    assert 0.1 < cell < 0.9
    assert [lines[0] for lines in seen["hovers"]] == [f"Coverage {cell:.3f}", NAMES[0], NAMES[2]]
    assert seen["labels"] == NAMES
    assert seen["zoom"] > 1.05
    assert (seen["fetched"], seen["bold"]) == (0, 0)


def test_geotiff_and_netcdf_hold_the_cells(survey, tmp_path):
    expected = survey.to_xarray()
    survey.write(tmp_path / "map.nc")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "map.nc"), expected)
    assert expected.area_km2.sum() == pytest.approx(survey.area_km2)

    survey.write(tmp_path / "map.tif")
    cells = expected.coverage.stack(cell=[...])[::37]
    with rasterio.open(tmp_path / "map.tif") as file:
        places = zip(cells.longitude_deg.values, cells.latitude_deg.values, strict=True)
        assert np.ravel(list(file.sample(places))) == pytest.approx(
            cells.values, abs=1e-6, nan_ok=True
        )
        assert (file.crs.to_epsg(), math.isnan(file.nodata)) == (4326, True)
        assert "long-run" in file.tags()["shows"]


def read_features(survey, path):
    survey.write(path)
    about, _, shapes, columns = pyogrio.raw.read(path)
    return shapely.from_wkb(shapes), dict(zip(about["fields"], columns, strict=True))


def test_contours_fill_the_region(survey, tmp_path):
    shapes, fields = read_features(survey, tmp_path / "map.geojson")
    areas = np.array([sc.Region(shape).area_km2 for shape in shapes])
    assert areas == pytest.approx(fields["area_km2"])
    assert areas.sum() == pytest.approx(survey.area_km2, rel=1e-4)
    for level in (0.5, 0.9):
        share = areas[fields["coverage_from"] >= level].sum() / survey.area_km2
        assert share == pytest.approx(survey.share(level), abs=0.015)
    assert "long-run" in fields["shows"][0]


@pytest.mark.parametrize("centre", [(-17, 179.8), (89.6, 0)])
def test_contours_at_the_date_line_and_a_pole(centre, tmp_path):
    fleet = sc.Constellation.from_anchors(*centre, radius_km=0, platforms_per_ring=1)
    survey = fleet.survey(sc.Region.disc(*centre, radius_km=2 * KM_PER_DEG), -math.inf, LINK)
    shapes, fields = read_features(survey, tmp_path / "map.geojson")
    assert shapely.is_valid(shapes).all()
    assert np.abs(shapely.bounds(shapes)).max() == 180
    covered = sc.Region(shapely.union_all(shapes[fields["coverage_from"] >= 0.5]))
    assert covered.area_km2 == pytest.approx(cap_km2(FOOTPRINT_KM), rel=5e-3)


def test_places_are_points(tmp_path):
    survey = FLEET.survey(TOWNS, 0, LINK)
    shapes, fields = read_features(survey, tmp_path / "map.geojson")
    assert shapely.get_y(shapes).tolist() == [1, 0.4, 5]
    assert np.average(fields["coverage"], weights=fields["weight"]) == pytest.approx(
        survey.coverage
    )
    with pytest.raises(ValueError, match="places have none"):
        survey.write(tmp_path / "map.tif")


def test_names_stay_text_in_a_csv(survey, tmp_path):
    survey.write(tmp_path / "map.csv")
    with (tmp_path / "map.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["nearest_site"] for row in rows} == {NAMES[0], "'=1+1", NAMES[2]}
    assert {row["shows"] for row in rows} == {"long-run mean as the platforms fly"}
    coverage, area = np.array([[row["coverage"], row["area_km2"]] for row in rows], float).T
    assert np.average(coverage, weights=area) == pytest.approx(survey.coverage, abs=2e-3)


def test_a_failed_write_leaves_the_old_file(survey, tmp_path, monkeypatch):
    def interrupted(_):
        yield {}
        raise KeyboardInterrupt

    path = tmp_path / "map.geojson"
    path.write_text("old")
    monkeypatch.setattr(contours, "features_of", interrupted)
    with pytest.raises(KeyboardInterrupt):
        survey.write(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("name", "message"), [("map.jpg", "must end in"), ("no/map.nc", "cannot")])
def test_bad_paths(name, message, survey, tmp_path):
    with pytest.raises(ValueError, match=message):
        survey.write(tmp_path / name)
