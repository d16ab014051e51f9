"""Channels, shells and tiers through flags, scenario files and sweeps."""

import concurrent.futures
import csv
import json

import pytest
import xarray

import scrcox as sc
from cases import DENSE, ENGINEERED, URBAN

SCENARIO = """
threshold_db = [0, 5]
[network]
model = "BinomialRings"
anchors_per_km2 = 5e-5
radius_km = 3
platforms_per_ring = 2
[link]
min_elevation_deg = 5
serving_gain_db = 12
interferer_gain_db = -8
propagation = { model = "TR38811", environment = "urban" }
budget = { tx_power_dbm = 43, carrier_ghz = 2, bandwidth_mhz = 20, noise_figure_db = 9 }
"""
NAME = "=1+1 <b>/$x$"
TIERS = f"""
threshold_db = 0
[tiers."{NAME}"]
network = {{ model = "BinomialShell", platforms = 30, altitude_km = 900 }}
bias_db = 20
[tiers.hap]
network = {{ model = "PoissonShell", platforms_per_km2 = 1e-6, altitude_km = 20 }}
link = {{ min_elevation_deg = 0 }}
spectrum = "@own"
"""
MIXED = sc.Tiers(
    tiers={
        NAME: sc.Tier(network=sc.BinomialShell(platforms=30, altitude_km=900), bias_db=20),
        "hap": sc.Tier(
            network=sc.PoissonShell(platforms_per_km2=1e-6, altitude_km=20),
            link=sc.Link(min_elevation_deg=0),
            spectrum="@own",
        ),
    }
)
BEAM = sc.ParabolicBeam(beamwidth_deg=120)


@pytest.fixture
def ask(cli, tmp_path):
    def run(line, text=SCENARIO):
        (tmp_path / "in.toml").write_text(text)
        return cli(*line.split(), "--scenario", tmp_path / "in.toml")

    return run


def column(result, name="coverage"):
    assert result[0] == 0, result[2]
    return [row[name] for row in json.loads(result[1])["results"]]


@pytest.mark.parametrize(
    ("flags", "network", "link"),
    [
        ("", DENSE, URBAN),
        (
            "--radius-km 9 --association strongest",
            DENSE.replace(radius_km=9),
            URBAN.replace(association="strongest"),
        ),
        ("--environment rural", DENSE, URBAN.replace(propagation=sc.TR38811(environment="rural"))),
        (
            "--propagation al-hourani --environment high-rise",
            DENSE,
            URBAN.replace(propagation=sc.AlHourani(environment="high-rise")),
        ),
        (
            "--antenna parabolic --beamwidth-deg 120 --extra-loss-db 2",
            DENSE,
            URBAN.replace(antenna=BEAM, extra_loss_db=2),
        ),
        ("--propagation none --spacing even", DENSE.replace(spacing="even"), ENGINEERED),
        ("--fading rician --k-db -3", DENSE, URBAN.replace(fading=sc.Rician(k_db=-3))),
        ("--tx-power-dbm 30", DENSE, URBAN.replace(budget=URBAN.budget.replace(tx_power_dbm=30))),
        (
            "--platforms 9000 --altitude-km 25",
            sc.BinomialShell(platforms=9000, altitude_km=25),
            URBAN,
        ),
    ],
)
def test_flags_win_over_the_scenario(flags, network, link, ask):
    values = column(ask(f"coverage --trials 0 --tol 1e-4 --format json {flags}"))
    assert values == sc.coverage(network, [0, 5], link, tol=1e-4).tolist()


def test_every_command_takes_a_scenario(ask, tmp_path):
    assert column(ask("coverage --threshold-db 3 --trials 0 --format json"), "threshold_db") == [3]
    rate = column(ask("spectral-efficiency --tol 1e-2 --format json"), "spectral_efficiency")
    assert rate == [sc.spectral_efficiency(DENSE, URBAN, tol=1e-2)]
    assert len(column(ask("reliability --tol 1e-3 --format json"))) == 2
    line = "optimize --threshold-db 0 --propagation none --format json"
    best = sc.optimal_radius(DENSE, 0, sc.Aircraft(speed_m_s=35), ENGINEERED)
    assert column(ask(line, SCENARIO + "[aircraft]\nspeed_m_s = 35"), "radius_km") == [
        best.radius_km
    ]
    assert ask(f"run --out {tmp_path / 'out.csv'}")[0] == 0


def test_the_command_says_what_it_assumes_below_ten_degrees(ask, tmp_path):
    for line in ("coverage --trials 0", f"run --out {tmp_path / 'out.csv'}"):
        assert "no data below 10 degrees" in ask(line)[1]
    assert "no data" not in ask("coverage --trials 0 --min-elevation-deg 10")[1]


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        ("coverage", SCENARIO + "[over]\nradius_km = [1]", "[over] is for scrcox run"),
        ("optimize", SCENARIO, "one threshold_db for this command, got 2"),
        ("coverage --environment city", SCENARIO, "'suburban' or 'rural', got 'city'"),
        ("coverage --environment urban", "", "--environment also needs --propagation"),
        ("coverage --antenna aperture", SCENARIO, "also needs --beamwidth-deg"),
        ("coverage --propagation tr38811 --environment urban", "", "min_elevation_deg must be set"),
        ("coverage --spacing even", "", "--spacing does not go with"),
        ("coverage --activity 0.5", TIERS, "--activity does not go with tiers"),
        ("coverage", TIERS + "[link]", "[link] does not go with tiers"),
        ("coverage", TIERS.replace("bias_db", "bias"), "did you mean bias_db?"),
    ],
)
def test_mistakes(line, text, message, ask):
    status, _, errors = ask(line, text)
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors


def test_tiers_in_a_table(ask):
    result = ask("coverage --trials 1000 --format json", TIERS)
    assert column(result, f"by_{NAME}") == [sc.coverage_by_tier(MIXED, 0)[NAME]]
    assert f"Tier {NAME!r}" in ask("coverage --trials 0", TIERS)[1]


def test_a_tiers_name_stays_text_in_result_files(ask, tmp_path):
    text = TIERS + f'[over]\n"{NAME}.platforms" = [10, 30]\nhap.activity = [1]'
    for suffix in ("csv", "json", "nc"):
        assert ask(f"run --out {tmp_path / f'out.{suffix}'}", text)[0] == 0
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header[0] == f"'{NAME}.platforms"
    assert not any(cell.startswith(("=", "@")) for cell in header + rows[0])
    assert f"{NAME}.platforms" in json.loads((tmp_path / "out.json").read_text())["dims"]
    grid = xarray.load_dataset(tmp_path / "out.nc", engine="h5netcdf")
    assert grid["coverage"][1, 0] == sc.coverage(MIXED, 0)


def test_a_sweep_over_nested_numbers_and_names(tmp_path):
    over = {
        "propagation.environment": ["urban", "rural"],
        "antenna.beamwidth_deg": [90, 120],
        "association": [None, "strongest"],
    }
    link, options = URBAN.replace(antenna=BEAM), {"over": over, "trials": 2000, "rng": 1}
    grid = sc.sweep(DENSE, 0, link, **options, checkpoint=tmp_path / "run.db")
    assert grid["coverage"].sel(
        {"propagation.environment": "urban", "antenna.beamwidth_deg": 120, "association": "none"}
    ) == sc.coverage(DENSE, 0, link)
    assert (grid.attrs["propagation.band"], grid.attrs["antenna.floor_db"]) == ("S", -30)
    xarray.testing.assert_identical(
        sc.sweep(DENSE, 0, link, **options, checkpoint=tmp_path / "run.db"), grid
    )
    with pytest.raises(ValueError, match=r"different job: it has antenna\.floor_db=-30"):
        sc.sweep(
            DENSE,
            0,
            URBAN.replace(antenna=BEAM.replace(floor_db=-20)),
            **options,
            checkpoint=tmp_path / "run.db",
        )
    with pytest.raises(ValueError, match=r"did you mean antenna\.beamwidth_deg"):
        sc.sweep(DENSE, 0, link, over={"beamwidth_deg": [1]})


def test_tiers_with_a_checkpoint_and_an_executor(tmp_path):
    expected = sc.simulate(MIXED, 0, trials=150_000, rng=1)
    sc.simulate(MIXED, 0, trials=70_000, rng=1, checkpoint=tmp_path / "run.db")
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert (
            sc.simulate(MIXED, 0, trials=150_000, checkpoint=tmp_path / "run.db", executor=pool)
            == expected
        )
    turned = sc.Tiers(tiers=dict(reversed(list(MIXED.tiers.items()))))
    with pytest.raises(ValueError, match="different job: it has tiers="):
        sc.simulate(turned, 0, trials=10, checkpoint=tmp_path / "run.db")


def test_a_scenario_pasted_from_a_web_page(ask):
    line, pasted = "coverage --format json", SCENARIO.replace(" = ", "\N{NO-BREAK SPACE}= ")
    assert column(ask(line, pasted)) == column(ask(line))
    status, _, errors = ask("coverage", SCENARIO.replace("= 5e-5", "= 0,00005"))
    assert status == 2
    assert "in 'anchors_per_km2 = 0,00005'" in errors
