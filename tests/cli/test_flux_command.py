import json

import pytest

from scrcox.cli._main import main

pytest.importorskip("shapely")

LINK = ["--tx-power-dbm=43", "--carrier-ghz=2", "--bandwidth-mhz=20", "--noise-figure-db=9"]


@pytest.fixture
def command(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("name,latitude,longitude,radius_km,platforms_per_ring\nLake,0,36,3,1\n")
    return ["flux", str(path), "--disc", "0", "39", "100"]


def test_it_says_where_the_limit_is_broken_and_what_would_do(command, capsys, tmp_path):
    out = tmp_path / "flux.csv"
    assert main([*command, *LINK, "--limit-dbw-m2-mhz", "-120", "--out", str(out)]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "is -118.3 dB(W/(m2 MHz))" in said
    assert "from Lake; 1.7 dB less power would do" in said
    assert "margin_db" in out.read_text().partition("\n")[0]


def test_a_limit_by_elevation(command, capsys):
    assert main([*command, *LINK, "--limit-dbw-m2-mhz", "0:-110,9:-110", "--format", "json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["results"]
    assert found["margin_db"] == pytest.approx(8.3, abs=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [([], "--tx-power-dbm"), ([*LINK, "--limit-dbw-m2-mhz", "5:-120,7"], "ELEVATION:LIMIT")],
)
def test_mistakes(command, capsys, flags, message):
    assert main([*command, *flags]) == 2
    assert message in capsys.readouterr().err
