"""What a survey's files say about themselves."""

import csv
import json

import pytest
import rasterio
import xarray

import scrcox as sc
from scrcox._base.model import description_of
from scrcox._maps.map_layers import headings

LINK = sc.Link(min_elevation_deg=10)
FLEET = sc.Constellation.from_anchors(1, 36, radius_km=0, platforms_per_ring=1, names=["a;=1+1"])


def test_netcdf_has_units_and_a_grid_mapping(tmp_path):
    survey = FLEET.survey(sc.Region.disc(1, 36, radius_km=99), 0, LINK, resolution_km=20)
    survey.write(tmp_path / "map.nc")
    grid = xarray.load_dataset(tmp_path / "map.nc")
    assert (grid.coverage.units, grid.area_km2.units, grid.association) == ("1", "km2", "nearest")
    assert rasterio.CRS.from_wkt(grid[grid.coverage.grid_mapping].crs_wkt).to_epsg() == 4326


def test_json_and_sweeps_name_the_association(cli):
    output = cli("coverage", "--trials", 0, "--threshold-db", 0, "--format", "json")[1]
    assert json.loads(output)["link"]["association"] == "nearest"
    shell = sc.BinomialShell(platforms=9, altitude_km=500)
    assert sc.sweep(shell, 0).association == "nearest"
    tiers = sc.Tiers(tiers={"leo": sc.Tier(network=shell)})
    assert sc.sweep(tiers, 0).attrs["leo.association"] == "strongest"


@pytest.mark.parametrize(("weight", "start"), [(1, "Mean"), ([1, 2], "Weighted mean")])
def test_only_a_weighted_map_says_so(weight, start):
    survey = FLEET.survey(sc.Places([1, 2], 36, weight), 0, LINK)
    assert headings(description_of(survey))[0].startswith(f"{start} coverage of 2 places")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_name_stays_text_however_a_csv_is_split(delimiter, tmp_path):
    places = sc.Places([1, 2, 3], 36, names=['b;"@x', "c; -2+3", "plain; name"])
    FLEET.survey(places, 0, LINK).write(tmp_path / "map.csv")
    text = (tmp_path / "map.csv").read_text()
    cells = [cell for row in csv.reader(text.splitlines(), delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    assert "plain; name" in text
