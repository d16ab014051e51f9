"""Population rasters as places."""

import numpy as np
import pyproj
import pytest
import xarray

import scrcox as sc
from made_up_ground import box, write_raster, write_tile
from scrcox._geo.bands import Band
from scrcox._sites import people

COUNTS = np.random.default_rng(0).poisson(0.7, (40, 50)) * 10.0
MOLLWEIDE = 2e5, 0, -181e5, 0, -2e5, 91e5


def counts_file(path, values=COUNTS, **options):
    return write_tile(path, values, -1, 36, 1 / 120, **options)


def test_each_cell_with_people_is_a_place(tmp_path):
    places = sc.read_places(counts_file(tmp_path / "a.tif"), per="cell")
    rows, columns = (
        np.round(120 * at).astype(int)
        for at in (places.latitude_deg + 1, places.longitude_deg - 36)
    )
    assert len(places) == np.count_nonzero(COUNTS)
    assert np.array_equal(places.weight, COUNTS[rows, columns])


@pytest.mark.parametrize(
    ("mark", "kind", "declared"),
    [(-99999, "f4", True), (-200, "f8", False), (np.nan, "f4", False), (-3.4e38, "f4", False),
     (3.4e38, "f4", False), (255, "u1", True), (65535, "u2", False), (2**31 - 1, "i4", False)],
)  # fmt: skip
def test_any_no_data_value(tmp_path, mark, kind, declared):
    values = np.where(COUNTS > 0, COUNTS, mark).astype(kind)
    path = counts_file(tmp_path / "a.tif", values, nodata=mark if declared else None)
    assert sc.read_places(path, per="cell").total == COUNTS.sum()


def test_a_silent_file_holds_counts_and_the_total_is_said(tmp_path):
    with pytest.warns(sc.PlausibilityWarning, match=f"{COUNTS.sum():,.0f} people.*name suggests"):
        assert sc.read_places(counts_file(tmp_path / "density.tif")).total == COUNTS.sum()


@pytest.mark.parametrize(
    ("options", "cells"),
    [
        ({"unit": "persons"}, 1),
        ({"tags": {"Description": "People per pixel, at 1 km2"}}, 1),
        ({"unit": "people per km2"}, 0.8585),
        ({"unit": "persons km-2"}, 0.8585),
        ({"tags": {"title": "Population density"}}, 0.8585),
        ({"unit": "people/ha"}, 85.85),
    ],
)
def test_the_files_own_metadata_is_used(tmp_path, options, cells):
    total = sc.read_places(counts_file(tmp_path / "a.tif", **options)).total
    assert total == pytest.approx(COUNTS.sum() * cells, rel=1e-4)


def test_per_overrides_the_file_with_a_warning(tmp_path):
    with pytest.warns(sc.PlausibilityWarning, match="is not what .* says"):
        places = sc.read_places(counts_file(tmp_path / "a.tif", unit="1/km^2"), per="cell")
    assert places.total == COUNTS.sum()


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "ESRI:54009", "EPSG:32633"])
def test_a_density_is_over_true_area_in_any_projection(tmp_path, crs):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(15, 60)
    step = 0.005 if crs == "EPSG:4326" else 500
    transform = step, 0, x - 200 * step, 0, -step, y + 200 * step
    path, disc = (
        write_raster(tmp_path / "a.tif", np.full((400, 400), 7, "u1"), transform, crs),
        sc.Region.disc(60, 15, radius_km=40),
    )
    # The sphere and the ellipsoid differ by 0.6% there.
    assert sc.read_places(path, per="km2", within=disc).total == pytest.approx(
        7 * disc.area_km2, rel=8e-3
    )


def world_in_mollweide(path):
    x, y = np.meshgrid(np.arange(-180e5, 181e5, 2e5), np.arange(90e5, -91e5, -2e5))
    touched = np.hypot((np.abs(x) - 1e5) / 18_040_095, (np.abs(y) - 1e5) / 9_020_047) < 1
    return write_raster(
        path, np.where(touched, 3.0, -200), MOLLWEIDE, "ESRI:54009"
    ), 3 * touched.sum()


def test_nobody_is_lost_at_the_rim_of_mollweide_or_by_merging(tmp_path, monkeypatch):
    path, total = world_in_mollweide(tmp_path / "a.tif")
    assert sc.read_places(path, per="cell").total == total
    monkeypatch.setattr(people, "MOST_CELLS", 500)
    merged = sc.read_places(path, per="cell")
    assert merged.total == total
    assert 125 < len(merged) <= 500


def test_merged_cells_are_where_their_people_are(tmp_path, monkeypatch):
    whole = sc.read_places(path := counts_file(tmp_path / "a.tif"), per="cell")
    monkeypatch.setattr(people, "MOST_CELLS", 50)
    merged = sc.read_places(path, per="cell")
    assert merged.latitude_deg @ merged.weight == pytest.approx(whole.latitude_deg @ whole.weight)


@pytest.mark.parametrize("middle", [(-17, 179), (50, 0), (-88, 40), (30, 100)])
@pytest.mark.parametrize("kind", ["mollweide", "from -180", "from 0"])
def test_within_reads_only_its_window_of_a_world(tmp_path, monkeypatch, kind, middle):
    if kind == "mollweide":
        path = world_in_mollweide(tmp_path / "a.tif")[0]
    else:
        path = write_raster(
            tmp_path / "a.tif", np.ones((180, 360)), (1, 0, int(kind[5:]), 0, -1, 90)
        )
    region, read, pieces = sc.Region.disc(*middle, radius_km=900), [], Band.pieces
    expected = sc.read_places(path, per="cell").within(region).total
    monkeypatch.setattr(
        Band, "pieces", lambda band, windows: read.extend(windows) or pieces(band, windows)
    )
    assert sc.read_places(path, per="cell", within=region).total == expected
    assert sum((y.stop - y.start) * (x.stop - x.start) for y, x in read) < 0.2 * 181 * 91 * (
        1 if kind == "mollweide" else 4
    )


def test_netcdf(tmp_path):
    place = {"lat": np.arange(40) / 100, "lon": np.arange(50) / 100}
    xarray.Dataset({"population": (("lat", "lon"), COUNTS, {"units": "Persons"})}, place).to_netcdf(
        tmp_path / "a.nc"
    )
    assert sc.read_places(tmp_path / "a.nc").total == COUNTS.sum()


def test_bad_requests_are_refused(tmp_path):
    raster, table = counts_file(tmp_path / "a.tif"), tmp_path / "a.csv"
    table.write_text("lat,lon\n1,2\n30,40\n")
    assert len(sc.read_places(table, within=box(0, 0, 5, 5))) == 1
    for path, options, words in [
        (raster, {"per": "hectare"}, "per must be 'cell' or 'km2'"),
        (raster, {"weight": "people"}, "weight is for a table"),
        (raster, {"within": box(10, 10, 11, 11)}, "no people within"),
        (table, {"per": "cell"}, "per is for a population raster"),
    ]:
        with pytest.raises(ValueError, match=words):
            sc.read_places(path, **options)


def test_an_undeclared_mark_of_nines_gets_a_warning(tmp_path):
    values = np.where(COUNTS > 0, COUNTS, 99999)
    with pytest.warns(sc.PlausibilityWarning, match="-a_nodata 99999"):
        sc.read_places(counts_file(tmp_path / "a.tif", values), per="cell")
    declared = counts_file(tmp_path / "b.tif", values, nodata=99999)
    assert sc.read_places(declared, per="cell").total == COUNTS.sum()
