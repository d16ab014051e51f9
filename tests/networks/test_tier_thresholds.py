"""A threshold for each tier, and a fleet for each."""

import numpy as np
import pytest

import scrcox as sc
from cases import ALPHA, DENSE, ENGINEERED, PCP, binomial_p, mean_agrees
from scrcox.cli import main

LEO = sc.Tier(
    network=sc.BinomialShell(platforms=200, altitude_km=550),
    link=ENGINEERED.replace(serving_gain_db=35, interferer_gain_db=20),
)
TIERS = sc.Tiers(tiers={"hap": sc.Tier(network=DENSE, link=ENGINEERED), "leo": LEO})
OWN = {"leo": [-5, 8, -np.inf, np.inf, -5], "hap": [8, -5, np.inf, 0, 8]}


def test_each_tier_covers_its_users_at_its_own_threshold():
    parts = {name: sc.coverage_by_tier(TIERS, OWN[name], tol=1e-6)[name] for name in OWN}
    for name, part in sc.coverage_by_tier(TIERS, OWN, tol=1e-6).items():
        np.testing.assert_allclose(part, parts[name], atol=2e-6)
    exact = sc.coverage(TIERS, OWN, tol=1e-6)
    np.testing.assert_allclose(exact, sum(parts.values()), atol=3e-6)
    assert abs(exact[0] - exact[1]) > 0.01  # ten standard errors, so a swap would show below
    assert sc.coverage(TIERS, {"hap": 8, "leo": -5}, tol=1e-6) == pytest.approx(exact[0], abs=2e-6)

    counted = sc.simulate(TIERS, OWN, trials=200_000, rng=1)
    assert binomial_p(counted.coverage, 200_000, exact) > ALPHA
    assert counted.to_dataframe()["leo.threshold_db"].tolist() == OWN["leo"]
    low, high = sc.simulate(TIERS, OWN, trials=50_000, rng=1, estimator="conditional").interval(
        0.9999
    )
    assert ((low < exact) & (exact < high)).all()


def test_reliability_takes_them_too():
    own = {"hap": 8, "leo": -5}
    samples = sc.sample_reliability(TIERS, own, trials=50_000, rng=1)
    assert mean_agrees(samples**2, sc.reliability_moment(TIERS, own, order=2, tol=1e-5))
    other = TIERS.replace(
        tiers=TIERS.tiers | {"leo": LEO.replace(link=LEO.link.replace(fading=sc.Nakagami(m=2)))}
    )
    samples = sc.sample_reliability(other, own, trials=50_000, rng=1)
    assert mean_agrees(samples, sc.coverage(other, own, tol=1e-5))


def test_a_sweep_labels_them():
    own = {"hap": [8, -5], "leo": 0}
    grid = sc.sweep(TIERS, own, over={"leo.bias_db": [0, 5]}, trials=50_000, rng=1)
    assert grid["leo.threshold_db"].to_numpy().tolist() == [0, 0]
    np.testing.assert_allclose(grid.coverage[0], sc.coverage(TIERS, own, tol=1e-6), atol=2e-6)
    assert (abs(grid.simulated_coverage - grid.coverage) < 4 * grid.standard_error).all()


def test_a_scenario_file_holds_them(tmp_path, capsys):
    tier = "network = {{ model = 'BinomialShell', platforms = {}, altitude_km = {} }}"
    (tmp_path / "own.toml").write_text(
        "threshold_db = { leo = { start = -20, stop = -10, num = 2 }, meo = -30 }\n"
        f"[tiers.leo]\n{tier.format(20, 1000)}\n[tiers.meo]\n{tier.format(50, 2000)}\n"
    )
    main(["run", str(tmp_path / "own.toml"), "--out", str(tmp_path / "own.csv")])
    heading, *rows = (tmp_path / "own.csv").read_text().splitlines()
    assert "leo.threshold_db,meo.threshold_db,coverage" in heading
    main(["coverage", "--scenario", str(tmp_path / "own.toml")])
    shown = capsys.readouterr().out
    assert "meo.threshold_db" in shown
    assert rows[1].split(",")[3][:5] in shown


@pytest.mark.parametrize(
    ("network", "own", "message"),
    [
        (TIERS, {"hap": 0}, "every tier, got none for 'leo'"),
        (TIERS, {"haps": 0, "leo": 0}, "'haps', which is no tier; did you mean hap"),
        (TIERS, {"hap": [1, 2], "leo": [1, 2, 3]}, "must broadcast together"),
        (TIERS, {"hap": np.nan, "leo": 0}, r"threshold_db\['hap'\] must be a number"),
        (PCP, {"hap": 0}, "a dict is for Tiers"),
    ],
)
def test_a_wrong_dict_is_refused(network, own, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sc.coverage(network, own)


def test_sample_draws_each_tier_independently():
    twins = sc.Tiers(tiers={"a": LEO, "b": LEO})
    fleets = twins.sample(rng=1)
    assert [fleet.positions_km.shape for fleet in fleets.values()] == [(200, 3)] * 2
    assert not np.isin(fleets["a"].positions_km, fleets["b"].positions_km).any()
    np.testing.assert_array_equal(twins.sample(rng=1)["b"].positions_km, fleets["b"].positions_km)
    masts = LEO.replace(network=sc.PoissonShell(platforms_per_km2=10, altitude_km=0.03))
    with pytest.raises(ValueError, match="tier 'masts': sample"):
        sc.Tiers(tiers={"masts": masts}).sample()
