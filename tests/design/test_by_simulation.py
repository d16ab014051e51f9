"""Designs that are found on simulated coverage."""

import csv
import json
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import scrcox as sc
from cases import ROOT
from designs import FRAME, LINK, RINGS, SUBURBS
from scrcox.cli import main

TRIALS = 20_000
DENSITY, ALTITUDE = {"anchors_per_km2": (1e-7, 1e-2)}, {"altitude_km": (12, 30)}
RADIUS = {"radius_km": (0.05, 200)}
EVEN = RINGS.replace(radius_km=30, platforms_per_ring=3, spacing="even")
STEADY = LINK.replace(fading=sc.NoFading())
BEAMS = LINK.replace(serving_gain_db=0, antenna=sc.MultiBeam.hibs())
ONLY_SIMULATED = {"even": (EVEN, SUBURBS), "steady": (RINGS, STEADY), "beams": (RINGS, BEAMS)}


def errors_above(coverage, target):
    return (coverage - target) / math.sqrt(target * (1 - target) / TRIALS)


def test_results_lie_just_above_the_exact_crossing():
    """They aim one standard error high, and scatter by half of one."""
    options = {"coverage": 0.9, "bounds": DENSITY, "trials": TRIALS}
    found = [sc.required(RINGS, -5, LINK, rng=seed, **options) for seed in range(20)]
    exact = np.array([sc.coverage(RINGS.replace(anchors_per_km2=x), -5, LINK) for x in found])
    assert errors_above(exact, 0.9).mean() == pytest.approx(1, abs=0.5)
    assert 0.2 < errors_above(exact, 0.9).std() < 0.9
    assert max(found) < 1.1 * sc.required(RINGS, -5, LINK, coverage=0.9, bounds=DENSITY)


@pytest.mark.parametrize("name", ONLY_SIMULATED)
def test_models_with_no_exact_form_meet_their_target(name):
    network, link = ONLY_SIMULATED[name]
    options = {"coverage": 0.8, "bounds": DENSITY, "trials": TRIALS}
    least = sc.required(network, -8, link, **options)
    design = sc.least_power(network, -8, FRAME, link, **options | {"bounds": DENSITY | ALTITUDE})
    for found, result in [
        (network.replace(anchors_per_km2=least), least),
        (design.network, design),
    ]:
        again = sc.simulate(found, -8, link, trials=TRIALS, rng=0)
        assert result.coverage == again.coverage
        assert result.standard_error == pytest.approx(again.standard_error)
        truth = sc.simulate(found, -8, link, trials=30 * TRIALS, rng=1).coverage
        assert -1.5 < errors_above(truth, 0.8) < 3.5


@pytest.mark.parametrize(
    ("network", "bounds", "target"),
    [
        (RINGS, DENSITY | RADIUS | ALTITUDE, 0.9),
        (RINGS.replace(anchors_per_km2=1.8e-5), RADIUS | ALTITUDE, 0.88),
        (
            RINGS.replace(anchors_per_km2=4e-6),
            RADIUS | ALTITUDE | {"platforms_per_ring": (1, 12)},
            0.8,
        ),
    ],
)
def test_the_least_power_is_that_of_an_exact_search_within_the_error(network, bounds, target):
    options = {"bounds": bounds, "wind_m_s": 10}
    design = sc.least_power(network, -5, FRAME, LINK, coverage=target, trials=TRIALS, **options)
    assert errors_above(sc.coverage(design.network, -5, LINK), target) > -1.5
    higher = target + 4 * design.standard_error
    dearer = sc.least_power(network, -5, FRAME, LINK, coverage=higher, **options)
    assert design.power_w_per_km2 < dearer.power_w_per_km2
    assert dearer.standard_error is None


def test_the_result_is_a_plain_number_that_reports_its_error():
    network = RINGS.replace(anchors_per_km2=4e-6, radius_km=150)
    options = {"coverage": 0.65, "bounds": {"platforms_per_ring": (1, 30)}}
    count = sc.required(network, -5, LINK, trials=TRIALS, **options)
    assert count == sc.required(network, -5, LINK, **options)
    assert isinstance(count, int)
    assert json.dumps(count) == str(count) == f"{count}" == str(int(count))
    assert repr(pickle.loads(pickle.dumps(count))).startswith(f"{count} (simulated coverage 0.")
    options["bounds"] = DENSITY
    one, two = (sc.required(RINGS, -5, LINK, trials=TRIALS, threads=n, **options) for n in (1, 2))
    assert one == two
    assert (one.trials, one.seed) == (TRIALS, 0)


@pytest.mark.parametrize("trials", [None, TRIALS])
def test_tiers_may_have_their_own_thresholds(trials):
    leo = sc.Tier(network=sc.BinomialShell(platforms=50, altitude_km=550), link=LINK)
    tiers = sc.Tiers(tiers={"hap": sc.Tier(network=RINGS, link=LINK), "leo": leo})
    own, bounds = {"hap": -5, "leo": -25}, {"hap.anchors_per_km2": (1e-7, 1e-3)}
    least = sc.required(tiers, own, coverage=0.9, bounds=bounds, trials=trials)
    found = sc.sweep(tiers, own, over={"hap.anchors_per_km2": [least]}).coverage.item()
    assert -1.5 < errors_above(found, 0.9) < 3.5


def test_a_target_out_of_reach_gives_the_best_with_its_error():
    lavish = {"anchors_per_km2": (1e-9, 1e3)}
    with pytest.raises(ValueError, match=r"the best is 0\.97\d* ± 0\.001\d? among networks of up"):
        sc.required(RINGS, -5, LINK, coverage=0.995, bounds=lavish, trials=TRIALS)
    with pytest.raises(ValueError, match=r"the best is 0\.5.*widen the bounds of tx_power_dbm"):
        sc.required(RINGS, 10, LINK, coverage=0.9, bounds={"tx_power_dbm": (0, 80)}, trials=TRIALS)
    with pytest.raises(ValueError, match=r"trials must be at least 10,000 to find coverage=0\.999"):
        sc.required(RINGS, -5, LINK, coverage=0.999, bounds=DENSITY, trials=1000)


def test_a_plot_draws_a_model_with_no_exact_form():
    ax = Figure().subplots()
    sc.plot.coverage(RINGS, [-10, 0, 10], STEADY, trials=TRIALS, rng=1, ax=ax)
    thresholds, drawn = ax.lines[0].get_data()
    wanted = sc.simulate(RINGS, thresholds, STEADY, trials=TRIALS, rng=1).coverage
    np.testing.assert_array_equal(drawn, wanted)
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), wanted[[0, 50, 100]])


def test_the_command_searches_on_trials(capsys):
    command = ["design", "--scenario", str(ROOT / "examples/least_power.toml"), "--fading", "none"]
    assert main(command) == 2
    assert "--trials" in capsys.readouterr().err
    assert main([*command, "--trials", "1e4", "--format", "csv"]) == 0
    (row,) = csv.DictReader(capsys.readouterr().out.splitlines())
    assert abs(float(row["coverage"]) - 0.9) < 4 * float(row["standard_error"]) < 0.013
