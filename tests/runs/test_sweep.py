import numpy as np
import pytest
import xarray

import scrcox as sc
from cases import ALPHA, BCP, DENSE, ENGINEERED, PCP, binomial_p, extreme
from scrcox._runs import tasks


def test_every_point_is_its_own_coverage():
    over = {"activity": [0.5, 1], "radius_km": np.array([1, 50, 9]), "tx_power_dbm": (30, 43)}
    grid = sc.sweep(DENSE, [0, -5], ENGINEERED, over=over)
    assert list(grid.data_vars) == ["coverage"]
    assert grid["coverage"].dims == (*over, "threshold_db")
    for i, j, k in np.ndindex(2, 3, 2):
        budget = ENGINEERED.budget.replace(tx_power_dbm=over["tx_power_dbm"][k])
        link = ENGINEERED.replace(activity=over["activity"][i], budget=budget)
        expected = sc.coverage(DENSE.replace(radius_km=over["radius_km"][j]), [0, -5], link)
        np.testing.assert_array_equal(grid["coverage"][i, j, k], expected)


def test_units_and_provenance_survive_netcdf(tmp_path):
    over = {"min_elevation_deg": [None, 5], "fading": [sc.Rayleigh(), sc.Nakagami(m=2)]}
    grid = sc.sweep(DENSE, -5, ENGINEERED, over=over, trials=100, rng=2**70)
    assert grid["min_elevation_deg"].to_numpy().tolist() == [-90, 5]
    assert grid["fading"].to_numpy().tolist() == ["Rayleigh()", "Nakagami(m=2.0)"]
    assert (grid["min_elevation_deg"].units, grid["threshold_db"].units) == ("degree", "dB")
    expected = {
        "version": sc.__version__,
        "model": "BinomialRings",
        "radius_km": 3,
        "carrier_ghz": 2,
    }
    assert (expected | {"trials": 100, "seed": str(2**70)}).items() <= grid.attrs.items()
    assert not over.keys() & grid.attrs.keys()
    grid.to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    xarray.testing.assert_identical(
        xarray.load_dataset(tmp_path / "grid.nc", engine="h5netcdf"), grid
    )


def test_simulated_points_are_right_and_independent():
    over = {"platforms_per_ring": [1, 1, 2, 4]}
    grid = sc.sweep(BCP, [-15, -5], over=over, trials=5000, rng=1)
    simulated = grid["simulated_coverage"].to_numpy()
    assert binomial_p(simulated, 5000, grid["coverage"].to_numpy()) > ALPHA
    np.testing.assert_allclose(grid["standard_error"] ** 2, simulated * (1 - simulated) / 5000)
    assert not np.array_equal(simulated[0], simulated[1])


def test_tasks_that_overrun_hand_back_their_points(monkeypatch):
    over = {"radius_km": np.linspace(1, 2, 30)}
    expected = sc.sweep(PCP, 0, over=over)
    monkeypatch.setattr(tasks, "_OVERRUN", -1)
    cut_short, accept = [], tasks.ExactWork.accept

    def spy(work, task, rows):
        cut_short.append(len(rows) < len(task.points))
        return accept(work, task, rows)

    monkeypatch.setattr(tasks.ExactWork, "accept", spy)
    xarray.testing.assert_identical(sc.sweep(PCP, 0, over=over), expected)
    assert any(cut_short)


@pytest.mark.parametrize("rng", [None, 2**63 - 1, 2**63, 2**500])
def test_the_recorded_seed_repeats_the_sweep(rng, tmp_path):
    first = sc.sweep(PCP, -10, over={"radius_km": [1, 2]}, trials=1000, rng=rng)
    first.to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    for seed in first.seed, xarray.load_dataset(tmp_path / "grid.nc", engine="h5netcdf").seed:
        again = sc.sweep(PCP, -10, over={"radius_km": [1, 2]}, trials=1000, rng=seed)
        xarray.testing.assert_identical(first, again)


@extreme
@pytest.mark.parametrize(
    ("over", "error", "message"),
    [
        ({"radius_km": [1, 2, -3]}, ValueError, "radius_km must be at least 0, got -3"),
        ({"radius_km": [1, 1e5], "platforms_per_km": [0.1, 10]}, ValueError, "platforms on a ring"),
        ({"fading": [sc.Rayleigh(), sc.Nakagami(m=600)]}, ValueError, "at most 512"),
        ({"anchors_per_km2": [1e-6, 100]}, ValueError, "simulated trial"),
        ({"radius": [1]}, ValueError, "did you mean radius_km"),
        ({"threshold_db": [1]}, ValueError, "give threshold_db itself"),
        ({"radius_km": []}, ValueError, "at least one value"),
        ({"radius_km": range(2000), "altitude_km": range(2000)}, ValueError, "1,000,000 points"),
        ({"radius_km": 3}, TypeError, "list or array"),
        (["radius_km"], TypeError, "over must be a dict"),
    ],
)
def test_the_whole_grid_is_checked_before_any_work(over, error, message, tmp_path):
    with pytest.raises(error, match=message):
        sc.sweep(PCP, 0, over=over, trials=10**12, checkpoint=tmp_path / "unused.db")
    assert not list(tmp_path.iterdir())
