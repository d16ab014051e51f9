"""The flags that pick places."""

import csv

import pytest
import shapely

from made_up_files import save

TOWNS = """town,kind,lat,lon,people
Hill,city,0.5,38,400
Ford,village,0.6,38.1,30
Lake,city,1,35,200
Far,city,3,45,1
"""


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ("--country Kenya", "Hill Ford"),
        ("--country Kenya --country Westmark", "Hill Ford Lake"),
        ("--disc 1 35 50", "Lake"),
        ("--where kind=city", "Hill Lake Far"),
        ("--country KE --where kind=Village", "Ford"),
        ("--region zones.gpkg --where zone=east", "Hill Ford"),
        ("--region zones.gpkg --where zone=east --where kind=city", "Hill"),
    ],
)
def test_places_are_picked_and_keep_their_names(flags, names, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.csv").write_text(TOWNS)
    (tmp_path / "sites.csv").write_text("lat,lon,radius,platforms\n0.5,38,0,1")
    save(tmp_path / "zones.gpkg", shapely.box([34, 37], 0, [37, 39], 2), zone=["west", "east"])
    ground = f"--places towns.csv --weight none {flags} --min-elevation-deg 10"
    status, printed, errors = cli(*f"map sites.csv --out out.csv {ground}".split())
    assert "lone user" in printed
    assert (status, errors) == (0, "")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [row["name"] for row in rows] == names.split()
