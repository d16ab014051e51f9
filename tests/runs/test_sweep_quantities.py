"""Sweeps of rate and of energy efficiency, and sweeps by simulation alone."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray

import scrcox as sc
from cases import ALPHA, BCP, DENSE, ENGINEERED, ORBITS, binomial_p
from scrcox._runs import quantities, tasks

PLANE = sc.Aircraft(speed_m_s=30, level_power_w=900)
NAKAGAMI = sc.Link(fading=sc.Nakagami(m=1))
RATE = {"quantity": "spectral_efficiency"}
ENERGY = {"threshold_db": [-5, -15], "quantity": "energy_efficiency", "aircraft": PLANE}
ROUGH = {"threshold_db": -10, "link": NAKAGAMI, "exact": False, "trials": 3000, "rng": 1}
SWEEPS = {
    "rate": RATE | {"over": {"radius_km": [1, 2]}, "max_sinr_db": 20},
    "energy": ENERGY | {"over": {"speed_m_s": [20, 40], "radius_km": [0.1, 1]}},
    "rough": ROUGH | {"over": {"m": [0.5, 1.5]}},
}
NETWORK = """[network]
model = "BinomialRings"
anchors_per_km2 = 1e-6
radius_km = 3
platforms_per_ring = 1
"""
SCENARIOS = {
    "rate": f"""quantity = "spectral_efficiency"
max_sinr_db = 20
{NETWORK}[over]
radius_km = [1, 2]
""",
    "energy": f"""quantity = "energy_efficiency"
threshold_db = [-5, -15]
{NETWORK}[aircraft]
level_power_w = 900
[over]
speed_m_s = [20, 40]
radius_km = [0.1, 1]
""",
    "rough": f"""threshold_db = -10
exact = false
trials = 3000
rng = 1
{NETWORK}[link]
fading = "Nakagami"
[over]
m = [0.5, 1.5]
""",
}


@pytest.mark.parametrize("threshold_db", [None, 0, [0, 5]])
def test_every_point_is_its_own_rate(threshold_db):
    over = {"radius_km": [1, 30], "activity": [0.2, 0.5, 1]}
    rate = sc.sweep(DENSE, threshold_db, ENGINEERED, over=over, max_sinr_db=15, **RATE)
    assert (list(rate.variables), rate.max_sinr_db) == (["spectral_efficiency", *over], 15)
    for i, j in np.ndindex(2, 3):
        network = DENSE.replace(radius_km=over["radius_km"][i])
        link = ENGINEERED.replace(activity=over["activity"][j])
        expected = sc.spectral_efficiency(network, link, max_sinr_db=15)
        assert rate["spectral_efficiency"][i, j] == expected


def test_the_rate_of_tiers():
    def tiers(bias_db):
        link = ENGINEERED.replace(min_elevation_deg=30)
        high = sc.Tier(network=sc.PoissonShell(platforms_per_km2=1e-6, altitude_km=500), link=link)
        return sc.Tiers(
            tiers={"hap": sc.Tier(network=DENSE, link=link, bias_db=bias_db), "leo": high}
        )

    rate = sc.sweep(tiers(0), over={"hap.bias_db": [-20]}, **RATE)["spectral_efficiency"]
    assert rate.item() == sc.spectral_efficiency(tiers(-20))


@pytest.mark.parametrize("speed", ["speed_m_s", "aircraft.speed_m_s"])
def test_every_point_is_its_own_energy_efficiency(speed):
    over = {"radius_km": [0, 0.1, 1], speed: [20, 40], "activity": [0.5, 1]}
    grid = sc.sweep(BCP, over=over, **ENERGY)
    assert (grid["energy_efficiency"].units, grid[speed].units) == ("W-1", "m s-1")
    assert grid.attrs["level_power_w"] == 900
    assert "speed_m_s" not in grid.attrs
    for i, j, k in np.ndindex(3, 2, 2):
        expected = sc.energy_efficiency(
            BCP.replace(radius_km=over["radius_km"][i]),
            ENERGY["threshold_db"],
            PLANE.replace(speed_m_s=over[speed][j]),
            sc.Link(activity=over["activity"][k]),
        )
        np.testing.assert_array_equal(grid["energy_efficiency"][i, j, k], expected)


def test_simulated_energy_efficiency_is_simulated_coverage_per_watt():
    energy = sc.sweep(BCP, trials=1000, rng=1, **ENERGY)
    coverage = sc.sweep(BCP, ENERGY["threshold_db"], trials=1000, rng=1)
    assert list(energy) == ["energy_efficiency", "simulated_energy_efficiency", "standard_error"]
    np.testing.assert_array_equal(energy.to_dataarray(), coverage.to_dataarray() / PLANE.power_w(3))


def test_simulation_alone_takes_a_fractional_m():
    grid = sc.sweep(BCP, over={"m": [0.5, 1, 3]}, **ROUGH | {"trials": 50_000})
    assert list(grid) == ["simulated_coverage", "standard_error"]
    half, *whole = grid["simulated_coverage"].to_numpy()
    exact = [sc.coverage(BCP, -10, sc.Link(fading=sc.Nakagami(m=m))) for m in (1, 3)]
    assert binomial_p(whole, 50_000, exact) > ALPHA
    other = sc.simulate(BCP, -10, sc.Link(fading=sc.Nakagami(m=0.5)), trials=50_000, rng=2)
    assert abs(half - other.coverage) < 4 * np.sqrt(2) * other.standard_error
    assert half < exact[0] - 10 * other.standard_error


def test_fading_names_on_an_axis():
    laws = [sc.Rayleigh(), sc.ShadowedRician.light(), sc.ShadowedRician.heavy()]
    named = sc.sweep(BCP, -10, over={"fading": ["Rayleigh", "light", "HEAVY"]})
    xarray.testing.assert_identical(named, sc.sweep(BCP, -10, over={"fading": laws}))
    assert named["coverage"][2] == sc.coverage(BCP, -10, sc.Link(fading=laws[2]))
    with pytest.raises(ValueError, match="did you mean heavy"):
        sc.sweep(BCP, -10, over={"fading": ["heavi"]})


@pytest.mark.parametrize("name", SWEEPS)
def test_executors_and_checkpoints(name, tmp_path, monkeypatch):
    expected, options = sc.sweep(BCP, **SWEEPS[name]), {"checkpoint": tmp_path / "run.db"}
    with ThreadPoolExecutor(2) as pool:
        spread = sc.sweep(BCP, executor=pool, **SWEEPS[name], **options)
    xarray.testing.assert_identical(spread, expected)
    for module, engine in [(quantities, "rates"), (quantities, "integrate"), (tasks, "tally")]:
        monkeypatch.setattr(module, engine, None)
    xarray.testing.assert_identical(sc.sweep(BCP, **SWEEPS[name], **options), expected)


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ({"threshold_db": 0}, RATE, "quantity='coverage'"),
        (RATE, RATE | {"max_sinr_db": 20}, "max_sinr_db=60"),
        (ENERGY, ENERGY | {"aircraft": PLANE.replace(speed_m_s=20)}, "speed_m_s=30"),
    ],
)
def test_a_checkpoint_holds_one_question(first, second, reason, tmp_path):
    sc.sweep(BCP, checkpoint=tmp_path / "run.db", **first)
    with pytest.raises(ValueError, match=f"different job: it has {reason}"):
        sc.sweep(BCP, checkpoint=tmp_path / "run.db", **second)


@pytest.mark.parametrize("name", SWEEPS)
def test_scenarios_and_their_result_files(name, cli, tmp_path):
    expected = sc.sweep(BCP, **SWEEPS[name])
    (tmp_path / "in.toml").write_text(SCENARIOS[name])
    variable, values = next(iter(expected.items()))
    for suffix in ("nc", "json", "csv"):
        status, said, _ = cli("run", tmp_path / "in.toml", "--out", tmp_path / f"out.{suffix}")
        assert (status, said.split()[1]) == (0, str(values.size))
    netcdf = xarray.load_dataset(tmp_path / "out.nc", engine="h5netcdf")
    xarray.testing.assert_identical(netcdf, expected)
    table = json.loads((tmp_path / "out.json").read_text())
    xarray.testing.assert_identical(xarray.Dataset.from_dict(table), expected)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == values.size
    for row in rows:
        assert float(row[variable]) == values.sel({dim: float(row[dim]) for dim in values.dims})


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, TypeError, "needs threshold_db"),
        ({"quantity": "spectral"}, ValueError, "spectral_efficiency"),
        (RATE | {"trials": 10}, ValueError, "sample_links"),
        (RATE | {"exact": False, "trials": 10}, ValueError, "exact=False is not for"),
        (RATE | {"max_sinr_db": np.nan}, ValueError, "max_sinr_db"),
        (RATE | {"aircraft": PLANE}, ValueError, "aircraft is for"),
        (RATE | {"threshold_db": ENGINEERED}, TypeError, "threshold_db"),
        (ENERGY | {"aircraft": None}, ValueError, "needs an aircraft"),
        (ENERGY | {"aircraft": 30}, TypeError, "aircraft must be an Aircraft"),
        (ENERGY | {"network": ORBITS}, ValueError, "patrol radius"),
        (ENERGY | {"over": {"speed_m_s": [30, -1]}}, ValueError, "speed_m_s must be"),
        (ENERGY | {"max_sinr_db": 20}, ValueError, "max_sinr_db is for"),
        (ROUGH | {"trials": None}, ValueError, "needs trials"),
        (ROUGH | {"exact": "no"}, TypeError, "exact must be True or False"),
        (ROUGH | {"exact": True, "over": {"m": [600]}}, ValueError, "sweep with exact=False"),
        (ROUGH | {"over": {"speed_m_s": [30]}}, ValueError, "needs quantity='energy_efficiency'"),
    ],
)
def test_arguments_that_do_not_go_together(arguments, error, message):
    with pytest.raises(error, match=message):
        sc.sweep(**{"network": BCP} | arguments)
