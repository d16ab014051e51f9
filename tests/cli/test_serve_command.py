import io
import json

import pandas as pd
import pytest
import xarray

from service_cases import FLEET, ON_A_FLEET, TOWNS, TWO_WAY, of_network

LINK = (
    "--min-elevation-deg 10 --serving-gain-db 20 --interferer-gain-db 10 --tx-power-dbm 43 "
    "--carrier-ghz 2 --bandwidth-mhz 20 --noise-figure-db 9 --uplink-bandwidth-mhz 1"
)
NETWORK = "--anchors-per-km2 5e-5 --platforms-per-ring 2 --users-per-km2 3e-4"
SITES = f"serve sites.csv --places towns.csv --weight people {LINK} --downlink-mbit-s 1"
SCENARIO = """
trials = 8
rng = 1
[network]
model = "BinomialRings"
anchors_per_km2 = 5e-5
radius_km = 3
platforms_per_ring = 2
[link]
min_elevation_deg = 10
serving_gain_db = 20
interferer_gain_db = 10
budget = { tx_power_dbm = 43, carrier_ghz = 2, bandwidth_mhz = 20, noise_figure_db = 9 }
uplink = { bandwidth_mhz = 1 }
[demand]
downlink_mbit_s = 4
uplink_mbit_s = 0.3
users_per_km2 = 3e-4
"""


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FLEET.replace(names=["=A", "B", "C"]).write("sites.csv")
    towns = {"lat": TOWNS.latitude_deg, "lon": TOWNS.longitude_deg, "people": TOWNS.weight}
    pd.DataFrame(towns).to_csv("towns.csv", index=False)
    (tmp_path / "study.toml").write_text(SCENARIO)
    return lambda line: cli(*line.split())


@pytest.mark.parametrize(
    "flags",
    [
        f"{NETWORK} {LINK} --downlink-mbit-s 4 --demand-uplink-mbit-s 0.3 --trials 8 --rng 1",
        "--scenario study.toml",
    ],
)
def test_a_network_from_flags_or_a_scenario_is_served_as_in_python(flags, run):
    expected = of_network(trials=8, rng=1)
    (row,) = json.loads(run(f"serve {flags} --format json")[1])["results"]
    assert (row["share"], row["shortfall_view"]) == (expected.share, expected.shortfall["view"])
    assert row["uplink_p50_mbit_s"] == expected.uplink.percentile_mbit_s(50)
    assert f"{expected.share:.1%} of users get 4 Mbit/s down and 0.3 up" in run(f"serve {flags}")[1]


def test_an_active_share_of_places_is_served_as_in_python(run):
    flags = "--uplink-mbit-s 0.1 --active-share 0.8 --trials 8 --rng 1"
    status, output, _ = run(f"{SITES} {flags} --format csv --out map.nc")
    table, expected = (
        pd.read_csv(io.StringIO(output)),
        FLEET.serve(TOWNS, ON_A_FLEET, TWO_WAY, trials=8, rng=1),
    )
    assert (status, table.name[0]) == (0, "'=A")
    assert table.users.tolist() == pytest.approx(expected.by_site().users.tolist())
    with xarray.open_dataset("map.nc") as stored:
        assert stored.attrs["share"] == expected.share == pytest.approx(table.share[0])
    assert "5.0% have no platform in view" in " ".join(run(f"{SITES} {flags} --by-beam")[1].split())


def test_a_scenario_sweeps_service(run, tmp_path):
    over = '[over]\n"demand.users_per_km2" = [1e-4, 1e-3]\n'
    (tmp_path / "study.toml").write_text(f'quantity = "service"\n{SCENARIO}{over}')
    assert run("run study.toml --out grid.csv")[0] == 0
    lighter, heavier = pd.read_csv("grid.csv", comment="#").shortfall_sharing
    assert lighter < heavier


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SITES} --active-share 5", "if that is a percentage, use 0.05"),
        (f"{SITES} --active-share 0.1 --users 5", "leave one out"),
        (f"{SITES} --active-share 0.1 --weight none", "needs --places with a weight"),
        (f"{SITES} --users 5 --anchors-per-km2 1e-5", "is for a random network"),
        (f"{SITES} --users 5 --out towns.csv", "is named twice"),
        (SITES, "must have users for a fleet"),
        (f"serve sites.csv {LINK} --downlink-mbit-s 1 --users 5", "give --country"),
        ("serve --scenario study.toml --country Kenya", "--country goes with a file of sites"),
        (f"serve {NETWORK} {LINK}", "needs --downlink-mbit-s"),
        (f"serve {NETWORK} --downlink-mbit-s 1", "--tx-power-dbm"),
    ],
)
def test_a_mistake_gets_one_line(line, message, run):
    status, output, error = run(line)
    assert (status, output, error.count("\n")) == (2, "", 1)
    assert message in error


def test_a_flag_for_the_users_replaces_a_scenarios_other_kind(run, tmp_path):
    line = "serve sites.csv --places towns.csv --weight people --scenario demand.toml --format json"
    (tmp_path / "demand.toml").write_text(SCENARIO[SCENARIO.index("[link]") :])
    status, printed, _ = run(f"{line} --users 7 --trials 2")
    demand = json.loads(printed)["demand"]
    assert (status, demand["users"], demand["users_per_km2"]) == (0, 7, None)
