import html
import math
import pickle
import re
import sqlite3
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pyogrio
import pyogrio.raw
import pytest
import rasterio
import shapely
from matplotlib.figure import Figure

import scrcox as sc
from browser import needs_a_browser, visit
from cases import ROOT
from made_up_ground import box, write_raster
from scrcox._base.fields import parameters
from scrcox._maps import map_layers
from scrcox._maps.look import Look
from scrcox._maps.report.assumptions import _radio, assumptions
from scrcox._maps.report.dossier import Dossier
from scrcox._maps.report.plan_files import write_dossier
from scrcox._placement.plan import Request

EASTMARK = ROOT / "examples" / "eastmark"
HIBS = sc.read_scenario(ROOT / "examples" / "hibs.toml")
LINK = HIBS["link"].replace(antenna=None, serving_gain_db=16)  # whose flux is found at once
NAMES = ["</script><b>old", "=1+1", "$x_^$ &amp; %{y}"]
TITLE = "<i>Plan</i> for $5 & $6"
PLAIN = sc.Link(min_elevation_deg=10)
RING = {"radius_km": 3, "platforms_per_ring": 1}


@pytest.fixture(scope="module")
def dossier():
    """Three sites that are put by hand over the east of the made-up country."""
    region, neighbour = box(-12.8, -21.9, -11.4, -20.2), box(-12.8, -23, -11.4, -22)
    people = sc.read_places(EASTMARK / "people.tif", within=region)
    terrain, link = sc.read_terrain(EASTMARK / "tiles"), LINK
    demand = HIBS["demand"].replace(users=20)
    fleet = sc.Constellation.from_anchors(
        [-12.4, -11.6, -12.9], [-20.5, -21, -21.5], names=NAMES, **RING
    )
    service = fleet.serve(people, demand, link, terrain=terrain, trials=40, rng=1)
    asked = Request(people, link, 3, 1, 20, 1, demand=demand, target=0.99, terrain=terrain)
    asked = asked._replace(protect=neighbour, limit_dbw_m2_mhz=-60)
    flux = fleet.flux(neighbour, link, limit_dbw_m2_mhz=-60)
    return Dossier(sc.Plan(fleet, None, service, flux, (), asked), HIBS["airframe"], 15, region)


@pytest.fixture(scope="module")
def page(dossier, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "plan.html"
    write_dossier(dossier, path, Look(TITLE))
    return path


def words_of(path):
    body = re.sub(r"<(script|style)\b.*?</\1>", "", path.read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def test_the_page_says_what_the_plan_found(dossier, page):
    service, flux, said = dossier.plan.service, dossier.plan.flux, words_of(page)
    frame = HIBS["airframe"].carrying(LINK)
    margin = frame.season(-12.4, 3, wind_m_s=15).margin_w.min()
    watts = frame.power_w(3, frame.best_speed_m_s(3, wind_m_s=15), wind_m_s=15)
    first = service.by_site().iloc[0]
    expected = [
        f"3 sites (1 kept, 2 new) with 3 aircraft give {service.share:.1%} of the people at least "
        "1 Mbit/s down and 0.1 up, while 20 users are active at once.",
        f"Area served {dossier.over_area.mean:.1%}",
        "The target of 99% is not met.",
        f"stays {flux.margin_db:.1f} dB or more under the limit",
        f"1 site lies outside the region: {NAMES[2]}.",
        f"too many others share it. {service.shortfall['sharing']:.1%}",
        f"{service.downlink.percentile_mbit_s(50):#.3g} Mbit/s",
        f"{service.uplink.percentile_mbit_s(95):#.3g} Mbit/s",
        f"{NAMES[0]} kept -12.4000°, -20.5000° 1 on 3 km 20 km up {first.users:#.3g}",
        f"{watts:,.0f} {margin:+,.0f}",
        f"365 {dossier.sites['share_if_lost'][0]:.1%}",
        "Transmit power 43 dBm",
        "Solar: battery 50 kWh",
        "This plan leaves out diffraction, as well as",
        TITLE,
    ]
    assert [part for part in expected if part not in said] == []


def test_no_number_of_a_model_is_missing_from_the_assumptions(dossier):
    said = " ".join(value for rows in assumptions(dossier).values() for _, value in rows)
    for model in (LINK, HIBS["airframe"], dossier.request.demand):
        for name, value in parameters(model).items():
            assert not isinstance(value, float) or f"{value:,.10g}" in said, name
    beams = dict(_radio(HIBS["link"], is_served=True)["Antenna"])
    assert beams["Beam 3"].startswith("pattern 2, 67° off nadir to 60°, -2 dB")
    assert beams["Pattern 2"].startswith("ArrayBeam: rows 4, columns 2, element gain 8 dBi")


# Presses each layer's button, and points at a site, as a reader would.
READ = """<script>
addEventListener("load", async () => {
  const map = document.getElementById("map"), all = css => [...document.querySelectorAll(css)];
  const pause = () => new Promise(done => setTimeout(done, 300)), seen = {layers: {}};
  await pause();
  for (const button of all(".layers button")) {
    button.click();
    await pause();
    const shown = map._fullData.filter(trace => trace.visible && trace.type == "heatmap");
    const {xaxis, yaxis} = map._fullLayout, area = map.querySelector(".nsewdrag");
    const box = area.getBoundingClientRect();
    const at = {clientX: box.left + xaxis.l2p(-21.71), clientY: box.top + yaxis.l2p(-12.11)};
    area.dispatchEvent(new MouseEvent("mousemove", {bubbles: true, ...at}));
    await pause();
    seen.layers[button.textContent] = {
      own: shown.every(trace => all(".layers button")[trace.meta] == button),
      captions: all(".scale").filter(scale => scale.offsetHeight).length,
      hover: map.querySelector(".hovertext .line").textContent,
    };
  }
  seen.labels = all(".textpoint text").map(text => text.textContent);
  seen.markers = map.data.slice(-2).map(trace => [trace.marker.symbol, trace.text.length]);
  seen.overflow = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  seen.width = innerWidth;
  seen.map = map.querySelector(".nsewdrag").getBoundingClientRect().width;
  seen.title = [document.title, all("h1")[0].textContent];
  seen.trouble = [...performance.getEntriesByType("resource"), ...blocked, ...all("b, i")].length;
  document.body.textContent = JSON.stringify(seen);
});
</script>"""


@needs_a_browser
@pytest.mark.parametrize("width", [1280, 500])  # the narrowest window that Chromium will open
def test_the_page_in_a_browser_with_no_network(width, dossier, page):
    seen = visit(page, READ, width)
    layers = seen["layers"]
    assert list(layers) == ["Service", "People", "Left out", "Terrain", "Flux"]
    assert all(layer["own"] and layer["captions"] == 1 for layer in layers.values())
    here = sc.Places(-12.11, -21.71)
    flux = dossier.plan.fleet.flux(here, LINK).peak_dbw_m2_mhz
    assert float(layers["Flux"]["hover"].split()[0].replace("−", "-")) == pytest.approx(flux, abs=1)
    assert 700 < int(re.sub(r"\D", "", layers["Terrain"]["hover"])) < 3600  # in the range
    assert seen["labels"][-3:] == NAMES
    assert seen["markers"] == [["square", 1], ["triangle-up", 2]]
    assert seen["title"] == [TITLE, TITLE]
    assert (seen["width"], seen["overflow"], seen["trouble"]) == (width, 0, 0)
    assert seen["map"] > 0.5 * width


def layer(path, name):
    about, _, shapes, columns = pyogrio.raw.read(path, layer=name)
    return shapely.from_wkb(shapes), dict(zip(about["fields"], columns, strict=True))


def test_a_geopackage_holds_every_layer(dossier, tmp_path):
    path, plan = tmp_path / "plan.gpkg", dossier.plan
    write_dossier(dossier, path)
    database = sqlite3.connect(path)
    names = {name for (name,) in database.execute("select table_name from gpkg_contents")}
    database.close()
    assert names >= {"sites", "rings", "region", "protected", "assumptions"}
    assert names >= {"service", "area_service", "people", "terrain", "flux", "protected_margin_db"}
    points, sites = layer(path, "sites")
    assert (list(sites["name"]), list(sites["kept"])) == (NAMES, [True, False, False])
    assert sites["users"] == pytest.approx(plan.service.by_site().users.to_numpy())
    assert layer(path, "rings")[0][0].distance(points[0]) * 111.2 == pytest.approx(3, abs=0.03)
    with rasterio.open(path, table="people") as file, rasterio.open(path, table="service") as other:
        people, chance = file.read(1), other.read(1)
        assert next(file.sample([(-20.45, -12.45)])) > 0.5 * np.nanmax(people)  # the largest town
    assert np.nansum(people) == pytest.approx(dossier.places.total)
    assert np.nansum(people * chance) / np.nansum(people) == pytest.approx(
        plan.service.share, abs=1e-5
    )
    with rasterio.open(path, table="terrain") as file:
        height = dossier.request.terrain.height_m_at(*file.xy(700, 400)[::-1])
        assert file.read(1)[700, 400] == pytest.approx(height, abs=0.01)
    assert [each.name for each in tmp_path.iterdir()] == ["plan.gpkg"]


def test_a_picture_has_the_last_line_the_title_and_both_kinds_of_site(dossier, page, tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        write_dossier(dossier, tmp_path / "plan.svg", Look(TITLE, (0.6, 0.95)))
    texts = [text.strip() for text in ElementTree.parse(tmp_path / "plan.svg").getroot().itertext()]
    assert {TITLE, "Kept sites", "New sites", "0.60", "0.95"} <= set(texts)
    line = re.search(r"This plan (leaves out .*?\.)", words_of(page))[1]
    assert line in " ".join(filter(None, texts)).lower()


def test_any_map_takes_a_title_and_keeps_its_result_under_it(dossier):
    service = dossier.plan.service
    ax = sc.plot.service(service, ax=Figure().add_subplot(), title=TITLE, colour_range=(0.5, 0.9))
    said = " ".join(text.get_text() for text in ax.texts)
    assert (ax.get_title(), ax.images[0].get_clim()) == (TITLE, (0.5, 0.9))
    assert f"{service.share:.1%}" in said
    assert "Leaves out diffraction" in said


@pytest.fixture(scope="module")
def towns_plan():
    towns = sc.Places([0, 0, 9], [179.5, -177, 179], [5000, 3000, 2000], names=NAMES)
    return sc.place(towns, 0, PLAIN, sites=2, **RING)


def test_a_plan_of_coverage_across_the_date_line(towns_plan, tmp_path):
    for name in ("plan.html", "plan.gpkg", "plan.kml", "plan.csv"):
        towns_plan.write(tmp_path / name)
    said = words_of(tmp_path / "plan.html")
    for part in [
        "2 sites with 2 aircraft cover 80.0% of the people, with an SINR above 0 dB.",
        "Not known: no region was given",
        "in their sky. 20.0% 2,000 people",
        "With one site lost 30.0%",
        "No airframe was given",
        "leaves out terrain, the uplink and load, as well as noise",
    ]:
        assert part in said
    assert list(layer(tmp_path / "plan.gpkg", "places")[1]["name"]) == NAMES
    assert sc.read_anchors(tmp_path / "plan.kml").sites().equals(towns_plan.fleet.sites())


def test_a_plan_from_an_earlier_release_is_reported_with_no_atlas(tmp_path, monkeypatch):
    monkeypatch.setattr(map_layers, "land", lambda: None)
    region = sc.Region.disc(0, 0, radius_km=60)
    fleet = sc.Constellation.from_anchors(0, 0.7, **RING)
    old = sc.Plan.__new__(sc.Plan)
    vars(old).update(fleet=fleet, survey=fleet.survey(region, -math.inf, PLAIN, resolution_km=4))
    pickle.loads(pickle.dumps(old)).write(tmp_path / "plan.html")
    said = words_of(tmp_path / "plan.html")
    assert f"puts a platform in view of {old.survey.coverage:.1%} of the area" in said
    assert "With one site lost 0.0%" in said
    assert "No coasts or borders" in said


def test_people_keep_their_projection_and_their_number(tmp_path):
    counts, corner = np.arange(1.0, 13).reshape(3, 4), (5e3, 0, 5e5, 0, 5e3, 1e5)  # from the south
    write_raster(tmp_path / "people.tif", counts, corner, "EPSG:32637")
    people = sc.read_places(tmp_path / "people.tif", per="cell")
    sc.place(people, 0, PLAIN, sites=1, **RING).write(tmp_path / "plan.gpkg")
    with rasterio.open(tmp_path / "plan.gpkg", table="people") as file:
        assert file.crs.to_epsg() == 32637
        assert np.array_equal(file.read(1), counts[::-1])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("plan.docx", {}, r"path must end in \.html, \.gpkg, \.kml"),
        ("plan.tif", {}, "a GeoTIFF needs a grid"),
        ("none/plan.html", {}, "cannot write"),
        ("plan.html", {"wind_m_s": 9}, "needs an airframe"),
        ("plan.html", {"airframe": "solar"}, "airframe must be an Airframe"),
        ("plan.html", {"region": "Kenya"}, "region must be a Region"),
        ("plan.png", {"title": 5}, "title must be text"),
        ("plan.png", {"colour_range": (1, 0)}, "colour_range must be two numbers"),
        ("plan.png", {"colour_range": (50, 100)}, r"percentages, use \(0.5, 1\)"),
    ],
)
def test_mistakes(name, options, message, towns_plan, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        towns_plan.write(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_script_makes_the_country_that_is_shipped(tmp_path):
    subprocess.run([sys.executable, EASTMARK / "make.py", tmp_path], check=True)
    made = sorted(path.relative_to(tmp_path) for path in tmp_path.rglob("*.*"))
    assert len(made) == 7
    for name in made:
        if name.suffix == ".tif":  # another machine may round a value the other way
            with rasterio.open(tmp_path / name) as new, rasterio.open(EASTMARK / name) as old:
                assert (new.read() != old.read()).mean() < 1e-4
        elif name.suffix == ".csv":
            assert (tmp_path / name).read_text() == (EASTMARK / name).read_text()
        else:
            new, old = (
                shapely.from_geojson((each / name).read_text()) for each in (tmp_path, EASTMARK)
            )
            assert new.symmetric_difference(old).area < 1e-6
