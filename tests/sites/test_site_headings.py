"""Each kind of table that people have, in several of its forms."""

import ast
import re

import numpy as np
import pytest

import scrcox as sc

PLACES = [[12.3475, 36.8125], [-0.5125, -34.2575]]
DECIMAL = "12.3475,36.8125\n-0.5125,-34.2575\n"
SPLIT = "12,20,51,N,36,48,45,E\n0,30,45,S,34,15,27,W\n"
SIGNED = "12,20,51,36,48,45\n-0,30,45,-34,15,27\n"
LETTERS = "12.3475,N,36.8125,E\n0.5125,S,34.2575,W\n"
SWAPPED = "36.8125,12.3475\n-34.2575,-0.5125\n"
PAIRS = [
    "Latitudine,Longitudine",
    "Breite,Länge",
    "geogr. Breite (°),geogr. Laenge (°)",
    "Breedtegraad,Lengtegraad",
    "Szerokość geograficzna,Długość geograficzna",
    "Широта,Долгота",
    "Latitude (degrés),Longitude (degrés)",
    "LATITUD_WGS84,LONGITUD_WGS84",
    "Lattitude,Longtitude",
    "decimalLatitude,decimalLongitude",
    "towerLat,towerLng",
    "geo.lat,geo.lon",
    "INTPTLAT,INTPTLONG",
    "PRIM_LAT_DEC,PRIM_LONG_DEC",
    "lat1,lon1",
    "lats,lons",
    "lat,stop_lon",
    "Latitude (Y),Longitude (X)",
    "POINT_Y,POINT_X",
    "ycoord,xcoord",
]
TABLES = [
    *(f"{pair}\n{DECIMAL}" for pair in PAIRS),
    "Nom;Latitude (degrés, WGS84);Longitude (degrés, WGS84)\nA;12,3475;36,8125\nB;-0,5125;-34,2575",
    f"Candidate sites\n\nx,y\n{SWAPPED}",
    f"lat_d,lat_m,lat_s,lat_ns,lon_d,lon_m,lon_s,lon_ew\n{SPLIT}",
    f"LATD,LATM,LATS,NS,LONGD,LONGM,LONGS,EW\n{SPLIT}",
    f"Lat,Min,Sec,N/S,Lon,Min,Sec,E/W\n{SPLIT}",
    f"Latitude,,,,Longitude,,,\nDeg,Min,Sec,Dir,Deg,Min,Sec,Dir\n{SPLIT}",
    "lat_degrees,lat_minutes,lat_seconds,lat_direction,long_degrees,long_minutes,long_seconds,"
    f"long_direction\n{SPLIT}",
    f"tx_lat_deg,tx_lat_min,tx_lat_sec,tx_lon_deg,tx_lon_min,tx_lon_sec\n{SIGNED}",
    f"deg_lat,min_lat,sec_lat,deg_lon,min_lon,sec_lon\n{SIGNED}",
    f"Lat (°),Lat ('),Lat (''),Lon (°),Lon ('),Lon ('')\n{SIGNED}",
    f"Breite Grad,Breite Minuten,Breite Sekunden,Länge Grad,Länge Minuten,Länge Sekunden\n{SIGNED}",
    f"Latitude,LatMin,LatSec,Longitude,LonMin,LonSec\n{SIGNED}",
    "LatDeg,LatMin,LonDeg,LonMin\n12,20.85,36,48.75\n-0,30.75,-34,15.45",
    f"lat,N/S,lon,E/W\n{LETTERS}",
    f"lat,hemisphere,lon,hemisphere\n{LETTERS}",
    f"GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\n{LETTERS}",
    f"latitud,N/S,longitud,E/O\n{LETTERS.replace('W', 'O')}",
    f"Breite,N/S,Länge,O/W\n{LETTERS.replace('E', 'O')}",
    "lat,lon,lat_hem,lon_hem\n12.3475,36.8125,North,East\n0.5125,34.2575,south,west",
    "lat,lon,Hemisphere\n12.3475,36.8125,NE\n0.5125,34.2575,SW",
    "lat,lon\n122051N,0364845E\n003045S,0341527W",
    "lat,lon\nN122051,E364845\nS003045,W341527",
    "lat,lon\n1220.85N,03648.75E\n0030.75S,03415.45W",
    "lat,lon\n12-20-51.000N,036-48-45.000E\n00-30-45.000S,034-15-27.000W",
    "id;the_geom\n1;POINT Z (36.8125 12.3475 5)\n2;point(-34.2575 -0.5125)",
    "geom\nSRID=4326;POINT(36.8125 12.3475)\nSRID=4326;POINT(-34.2575 -0.5125)",
    "POINT (36.8125 12.3475)\nPOINT (-34.2575 -0.5125)",
    # A plain heading beats a guess, and projected X and Y or the same places are no rival.
    "lat,lon,rx_lat,rx_lon,X,Y\n12.3475,36.8125,1,2,3,4\n-0.5125,-34.2575,1,2,3,4",
    "X,Y,Breite,Länge\n512300,4181200,12.3475,36.8125\n521300,4181900,-0.5125,-34.2575",
    "X,Y,Breite,Länge\n36.8125,12.3475,12.3475,36.8125\n-34.2575,-0.5125,-0.5125,-34.2575",
    "lat,lon,LatD,LatM,LonD,LonM\n12.3475,36.8125,12,20,36,48\n-0.5125,-34.2575,0,30,34,15",
    '{"made": "today"}\nlat,lon\n' + DECIMAL,
]


@pytest.fixture
def read(tmp_path):
    def sites(text, **options):
        (tmp_path / "sites.csv").write_text(text, encoding="utf-8")
        options = {"radius_km": 3, "platforms_per_ring": 2} | options
        return sc.read_anchors(tmp_path / "sites.csv", **options).sites()

    return sites


def places(sites):
    return sites[["latitude_deg", "longitude_deg"]].to_numpy()


@pytest.mark.parametrize("text", TABLES)
def test_coordinates(text, read):
    np.testing.assert_allclose(places(read(text)), PLACES, rtol=1e-13)


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,min,max\n10,20,5,7",
        "lat,lon,min_lat,max_lat\n10,20,5,17",
        "lat,lon,id,population\n10,20,5,700",
        "lat,lon,direction\n10,20,E",
        "lat,lon,aircraft,haps,rad\n10,20,737,4,1",
        "lat,lon,radio,coverage_radius_km,attitude,Altitud,altM\n10,20,4,50,3,1795,35",
    ],
)
def test_columns_that_only_resemble_ours_are_left_alone(text, read):
    assert read(text).iloc[0].tolist()[-5:] == [10, 20, 3, 2, 20]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (DECIMAL, (0, 1)),
        (SWAPPED, (1, 0)),
        (f"Made up\nN,E\n{DECIMAL}", (0, 1)),
        (f"N,E\n{DECIMAL}", ("N", "e")),
        (f"N,E\n{DECIMAL}", ("N", 1)),
        ("A;12,3475;36,8125\nB;-0,5125;-34,2575", (1, 2)),
        ("# made up\n  12.3475   36.8125\n  -0.5125  -34.2575 \n", (0, 1)),
        (f"lat,lon\n{SWAPPED}", ("lon", "lat")),
        (f"LatDeg,LatMin,LatSec,LonDeg,LonMin,LonSec\n{SIGNED}", ("LatDeg", "LonDeg")),
    ],
)
def test_chosen_coordinates(text, columns, read):
    chosen = dict(zip(["latitude_deg", "longitude_deg"], columns, strict=True))
    np.testing.assert_allclose(places(read(text, columns=chosen)), PLACES, rtol=1e-13)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a_lat,a_lon,b_lat,b_lon\n1,2,12.5,36.5", "two pairs"),
        ("Breite,Länge,x,y\n1,2,36.5,12.5", "two pairs"),
        ("North,12.5,36.5", "no header"),
        ("name,phi,lambda\nNorth,12.5,36.5", "no header"),
        ("a_lat,b_lon\n12.5,36.5", "belong together"),
        ("lat,Latitude,lon\n12.5,1,36.5", "already gives"),
        ("lat,lon,zone\n12.5,36.5,S", "may give hemispheres"),
        ("lat,lon,lat_min\n12.5,36.5,3", "one column"),
        ("lat,lon,alt (m)\n12.5,36.5,35", "ground's height"),
        ("lat,lon,alt\n12.5,36.5,1795", "may not be in km"),
        ("lat,lon,radius_leagues\n12.5,36.5,2", "unit is not known"),
        ("lat,lon,radiusM,orbit radius\n12.5,36.5,2000,2", "may give radius_km too"),
    ],
)
def test_a_refusal_shows_the_columns_that_settle_it(text, cause, read):
    with pytest.raises(ValueError, match=cause) as caught:
        read(text)
    columns = ast.literal_eval(re.findall(r"columns=(\{.*?\})", str(caught.value))[-1])
    assert places(read(text, columns=columns)).tolist() == [[12.5, 36.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Easting,Northing\n51.2,41.8", "no CRS"),
        ("x_km,y_km\n5,4", "no CRS"),
        ("WKT\nPOINT (512300 4181200)", "no CRS"),
        ("WKT,name\nPOINT (1 2),A\nPOINT (1),B", "line 3, column 1.* not a point"),
        ("WKT,name\nPOINT (1),B\nPOINT (1 2),A", "line 2, column 1.* not a point"),
        ("lat,lon\n12,3475,36,8125", "decimal comma"),
        ("lat,lon,name,note\n12,5,36,8", "decimal comma"),
        ("name,lat,lon,a,b\nA,12,3475,36,8125", "decimal comma"),
        ("LatDeg,LatMin,LonDeg,LonMin\n12,75,36,4", "line 2, column 2.* below 60"),
        ("LatDeg,LatMin,LonDeg,LonMin\n90,5,36,4", "line 2, column 1.* from -90 to 90"),
        ("LatDeg,LatMin,LonDeg,LonMin\n1,5,3,4\n1.5,5,3,4\n2,5,3,4", "line 3.* must be whole"),
        ("lat,lat_dir,lon\n1,S,2\n1,,2", "line 3, column 2.* is empty"),
        ("lat,lon,lon_dir\n1,2,O", "must be E or W"),
        ("lat,lon\n127551N,0364845E", "below 60"),
        ("lat_rad,lon_rad\n0.2,0.6", "no header"),
        ("name,lat,lon\nA,1,2\nB,1", "cut short"),
        ('name,lat,lon\nA,1,2\n"B', "cut short"),
    ],
)
def test_refusals(text, message, read):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("first", ["A,1x,2", "A,,2", "A,n/a,2", "A,1x,2y"])
def test_a_faulty_first_row_is_not_taken_for_a_header(first, read):
    with pytest.raises(ValueError, match="line 1, column 2"):
        read(f"{first}\nB,3,4", columns={"latitude_deg": 1, "longitude_deg": 2})


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        (["lat"], TypeError, "must be a dict"),
        ({"lat": 0}, ValueError, "did you mean latitude_deg"),
        ({"latitude_deg": None}, ValueError, "heading or a position"),
        ({"radius_km": -1}, ValueError, "position from 0"),
        ({"radius_km": 1.0}, TypeError, "position from 0"),
        ({"radius_km": 3}, ValueError, "has 3 columns"),
        ({"radius_km": "sizes"}, ValueError, "did you mean size"),
        ({"latitude_deg": 0, "longitude_deg": 0}, ValueError, "both coordinates"),
    ],
)
def test_bad_choices(columns, error, message, read):
    with pytest.raises(error, match=message):
        read("lat,lon,size\n1,2,3", columns=columns)


@pytest.mark.parametrize(
    ("title", "cell", "field", "value"),
    [
        ("orbitRadiusMeters", 4500, "radius_km", 4.5),
        ("RADIUSM", 4500, "radius_km", 4.5),
        ("Radius (Meter)", 4500, "radius_km", 4.5),
        ("Rayon de patrouille (km)", 6, "radius_km", 6),
        ("Radio (km)", 6, "radius_km", 6),
        ("Holding radius [NM]", 2, "radius_km", 3.704),
        ("altitudeM", 18500, "altitude_km", 18.5),
        ("Cruise altitude (ft)", 60000, "altitude_km", 18.288),
        ("Flughöhe", 19, "altitude_km", 19),
        ("alt", 19, "altitude_km", 19),
        ("altitude_km", 2, "altitude_km", 2),
        ("numHaps", 4, "platforms_per_ring", 4),
        ("Anzahl Plattformen", 4, "platforms_per_ring", 4),
    ],
)
def test_ring_headings(title, cell, field, value, read):
    assert read(f"lat,lon,{title}\n1,2,{cell}")[field][0] == pytest.approx(value)


def test_a_chosen_column_keeps_its_unit_and_is_not_doubted(read):
    columns = {"radius_km": "R (m)", "altitude_km": "alt", "name": 0}
    sites = read("who,lat,lon,R (m),alt,radius\nA,1,2,4500,2,9", columns=columns)
    assert sites.iloc[0].tolist() == ["A", 1, 2, 4.5, 2, 2]


@pytest.mark.parametrize(
    ("title", "cell", "message", "rings"),
    [
        ("Raidus (m)", 7, "'Raidus .m.' is not read", [3, 2, 20]),
        ("altitdue_km", 18, "'altitdue_km' is not read", [3, 2, 20]),
        ("platfroms_per_ring", 5, "'platfroms_per_ring' is not read", [3, 2, 20]),
        ("zone radius", 7, "'zone radius' is not read", [3, 2, 20]),
        ("Altitude", 45, "'Altitude'.* mast", [3, 2, 45]),
        ("alt (ft)", 5000, "'alt .ft.'.* ground", [3, 2, 1.524]),
        ("radius_km", 3000, "radius_km=3000.* metres", [3000, 2, 20]),
        ("altitude_km", 20000, "altitude_km=20000.* metres", [3, 2, 20000]),
    ],
)
def test_likely_slips_open_with_a_warning(title, cell, message, rings, read):
    with pytest.warns(sc.PlausibilityWarning, match=message):
        sites = read(f"lat,lon,{title}\n1,2,{cell}")
    assert sites.iloc[0].tolist()[2:] == pytest.approx(rings)


def test_a_sign_beats_a_hemisphere_that_disagrees(read):
    with pytest.warns(sc.PlausibilityWarning, match="line 3, column 2.* the sign is used"):
        assert read("lat,lat_dir,lon\n-1,S,2\n-3,N,2").latitude_deg.tolist() == [-1, -3]


def test_a_last_line_that_stops_early_warns(read):
    with pytest.warns(sc.PlausibilityWarning, match="may be cut short"):
        read("lat,lon,name\n1,2,A\n3,4.1")


def test_names(read):
    text = "id,Site name,lat,lon\n1,'s-Hertogenbosch,1,2\n2, 007 ,1,3\n3,,1,4"
    assert read(text).name.tolist() == ["'s-Hertogenbosch", "007", ""]
    assert "name" not in read(text, columns={"name": None})
