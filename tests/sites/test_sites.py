import pytest

import scrcox as sc

PLAIN = "name,lat,lon,radius_km,platforms_per_ring\nCafé,-18.14,178.44,2.5,2\nB,16.5,-179.85,3,1\n"
EXPECTED = sc.Constellation.from_anchors(
    [-18.14, 16.5], [178.44, -179.85], radius_km=[2.5, 3], platforms_per_ring=[2, 1]
)
SEMICOLONS = PLAIN.replace(",", ";")
VARIANTS = {
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "quoted decimal commas": PLAIN.replace("-18.14", '"-18,14"').replace("2.5", '"2,5"'),
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "titles": 'sep=,\n"Sites, by lat and lon",,\n\n' + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,,,,\n  \n"),
    "trailing delimiters": PLAIN.replace("\n", ",,\n"),
    "comments": PLAIN.replace("\nB", "\n# closed in winter\n#2"),
    "repeated header": PLAIN.replace("\nB", "\n" + PLAIN.split("\n")[0] + "\nB"),
    "spaces": PLAIN.replace(",", " , ").replace("Café", '"Café"'),
    "awkward names": PLAIN.replace("Café", '"A, ""the"" first\nline; two"'),
    "usual headings": PLAIN.replace(
        "lat,lon,radius_km,platforms_per_ring", "LATITUDE (°N),Lng,Radius [km],Platforms"
    ),
    "other order": "LONG;notes;radius_m;Lat;platforms_per_ring\n"
    "178.44;;2500;-18.14;2\n-179.85;x;3000;16.5;1.0",
    "hemispheres": PLAIN.replace("-18.14", "18.14°S")
    .replace("178.44", "E 178.44")
    .replace("-179.85", "179.85º w"),
    "minutes": PLAIN.replace("16.5", "16°30′00″N"),
    "typographic minus": PLAIN.replace("-", "−"),
    "unit in a cell": PLAIN.replace("2.5", "2.5 km"),
    "a row of units": PLAIN.replace("radius_km", "radius")
    .replace("\nC", "\n,deg,°,m,-\nC")
    .replace("2.5", "2500")
    .replace("3,1", "3000,1"),
    "wrapped headings": PLAIN.replace("name,lat,lon", '"Site\nname","Latitude\n(deg)"  ,lon'),
    "a title like a header": "Sites, latitude, longitude\nMade 2026\n" + PLAIN,
    "a site commented out": PLAIN + "# closed,11,21,3,1\n",
    "an extra column like a field": PLAIN.replace("name", "alt_name"),
    "three decimals": PLAIN.replace("2.5", "2.500"),
}
MISTAKES = {
    r"line 2, column 2 \('lat'\): latitude_deg must be at least -90": PLAIN.replace(
        "-18.14", "-98"
    ),
    r"line 3, column 3 .*longitude_deg must be at least -180": PLAIN.replace("-179.85", "-1798.5"),
    r"line 2, column 2 .* is ambiguous; give either a sign or S": PLAIN.replace(
        "-18.14", "-18.14 S"
    ),
    r"line 2, column 2 .* must have N or S": PLAIN.replace("-18.14", "18.14E"),
    r"line 3, column 2 .* below 60": PLAIN.replace("16.5", "16°75'N"),
    r"line 3, column 2 .* is empty": PLAIN.replace("16.5", ""),
    r"line 3, column 2 .*'nan' is not an angle": PLAIN.replace("16.5", "nan"),
    r"line 2, column 4 .* is ambiguous; write 2500 or 2.5000": SEMICOLONS.replace("2.5", "2,500"),
    r"line 2, column 4 .* may not be in km": PLAIN.replace("radius_km", "radius").replace(
        "2.5", "2500"
    ),
    r"line 3, column 5 .* whole number": PLAIN.replace("3,1", "3,1.5"),
    r"line 2, column 6: .* has no heading": PLAIN.replace(".", ","),
    r"line 1, column 2 .* already gives latitude_deg": PLAIN.replace("name", "Latitude"),
    r"line 1, column 4 .* unit is not known": PLAIN.replace("radius_km", "radius_leagues"),
    r"line 2: a quote is out of place": PLAIN.replace("Café", '"Café'),
    r"line 6, column 2": "Title\n" + PLAIN.replace("Café", '"two\nlines"') + "End,2 sites,,,",
    r"line 4, column 1 .*'Total' looks like a summary": PLAIN + "Total,-1.64,-1.41,5.5,3",
    r"no header with a latitude": PLAIN.replace("lat", "y"),
    r"line 1, column 2 .* hemispheres": "lat,zone,lon\n18.14,S,178.44",
    r"line 1, column 2 .* each angle in one column": "lat_deg,lat_min,lon_deg\n18.5,30,178",
    r"line 2, column 3 .* is ambiguous; write 3000": "lat;lon;radius_m;platforms\n1.5;2.5;3.000;1",
    r"line 2, column 3 .* ground's height": "lat,lon,Altitude (m),radius,platforms\n1,2,35,3,1",
    r"line 3, column 5 .* has 4 cells": PLAIN.replace("B,", ""),
    r"line 2, column 1 .*'#N/A' is not an angle": "lat,lon,radius,platforms\n#N/A,2,3,1",
    r"no header": "",
    r"radius_km must be given": PLAIN.replace("radius_km", "size"),
    r"is not a text file": "PK\3\4\0\0" + PLAIN,
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "sites.csv").write_bytes(text.encode(encoding))
        return sc.read_anchors(tmp_path / "sites.csv", **options)

    return from_text


@pytest.mark.parametrize("name", VARIANTS)
def test_ordinary_variants(name, read):
    assert read(VARIANTS[name]) == EXPECTED


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings(encoding, read):
    assert read(VARIANTS["hemispheres"], encoding) == EXPECTED


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_located(message, read):
    with pytest.raises(ValueError, match=message):
        read(MISTAKES[message])


def test_a_column_wins_and_arguments_fill_the_gaps(read):
    fleet = read(
        "lat,lon,radius_km\n1,2,5\n3,4,\n", radius_km=9, platforms_per_ring=2, altitude_km=18
    )
    assert fleet == sc.Constellation.from_anchors(
        [1, 3], [2, 4], radius_km=[5, 9], platforms_per_ring=2, altitude_km=18
    )


def test_a_hemisphere_in_the_heading(read):
    fleet = read("Lat (°S),Lon (°W)\n18,170", radius_km=3, platforms_per_ring=1)
    assert fleet == sc.Constellation.from_anchors(-18, -170, radius_km=3, platforms_per_ring=1)


def test_a_header_alone_is_an_empty_fleet(read):
    with pytest.warns(sc.PlausibilityWarning, match="a header but no rows"):
        assert read(PLAIN.split("\n")[0]).positions_km.shape == (0, 3)
