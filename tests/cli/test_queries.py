import csv
import io
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import direct
import scrcox as sc
from cases import BCP, DENSE, ENGINEERED, ORBITS, PCP, ROOT, mean_agrees

BUDGET_FLAGS = "--tx-power-dbm 43 --carrier-ghz 2 --bandwidth-mhz 20 --noise-figure-db 9"
ENGINEERED_FLAGS = (
    f"--min-elevation-deg 5 --serving-gain-db 12 --interferer-gain-db -8 {BUDGET_FLAGS}"
)


def results(cli, line):
    status, output, _ = cli(*line.split(), "--format", "json")
    assert status == 0
    return json.loads(output, parse_constant=pytest.fail)["results"]


def test_python_dash_m_prints_the_default_table():
    done = subprocess.run(
        [sys.executable, "-m", "scrcox", "coverage"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    row = next(line.split() for line in done.stdout.splitlines() if line.split()[:1] == ["-15"])
    assert row[1] == "0.871876"
    assert float(row[4]) < float(row[2]) < float(row[5])
    assert "no horizon" in done.stdout


@pytest.mark.parametrize(
    ("flags", "network", "link"),
    [
        ("--radius-km 1 --altitude-km 25", PCP.replace(radius_km=1, altitude_km=25), sc.Link()),
        (f"--anchors-per-km2 5e-5 --platforms-per-ring 2 {ENGINEERED_FLAGS}", DENSE, ENGINEERED),
        ("--mean-orbits 30 --mean-platforms-per-orbit 30 --altitude-km 500", ORBITS, sc.Link()),
        (
            "--fading nakagami --m 3 --activity 0.5",
            PCP,
            sc.Link(fading=sc.Nakagami(m=3), activity=0.5),
        ),
        ("--fading heavy", PCP, sc.Link(fading=sc.ShadowedRician.heavy())),
        (
            "--fading shadowed-rician --b 1 --m 2 --omega 3",
            PCP,
            sc.Link(fading=sc.ShadowedRician(b=1, m=2, omega=3)),
        ),
    ],
)
def test_flags_mirror_the_arguments(flags, network, link, cli):
    rows = results(cli, f"coverage {flags} --threshold-db -inf -1e1 0 --trials 1e3 --rng 4")
    thresholds = [-np.inf, -10, 0]
    estimate = sc.simulate(network, thresholds, link, trials=1000, rng=4)
    assert [row["threshold_db"] for row in rows] == thresholds
    assert [row["coverage"] for row in rows] == sc.coverage(network, thresholds, link).tolist()
    assert [row["simulated_coverage"] for row in rows] == estimate.coverage.tolist()


@pytest.mark.parametrize("mask", [[], ["--min-elevation-deg", "0"]])
def test_csv_is_clean_and_the_horizon_note_goes_aside(mask, cli):
    _, output, errors = cli(
        "coverage", "--trials", 100, "--estimator", "conditional", "--format", "csv", *mask
    )
    rows = list(csv.DictReader(io.StringIO(output)))
    assert [float(row["threshold_db"]) for row in rows] == list(range(-30, 11, 5))
    assert {row["estimator"] for row in rows} == {"conditional"}
    assert ("no horizon" in errors) == (not mask)


def test_each_engine_stands_in_where_the_other_cannot_go(cli):
    (row,) = results(cli, "coverage --threshold-db 0 --fading nakagami --m 600 --trials 100")
    assert "coverage" not in row
    (row,) = results(cli, "coverage --threshold-db 0 --anchors-per-km2 100")
    assert list(row) == ["threshold_db", "coverage"]


def test_rate_reliability_and_optimum(cli):
    (row,) = results(cli, "spectral-efficiency --max-sinr-db 20")
    assert row["spectral_efficiency"] == sc.spectral_efficiency(PCP, max_sinr_db=20)
    (row,) = results(cli, "reliability --threshold-db -5 --order 3")
    assert row["reliability_moment"] == sc.reliability_moment(PCP, -5, order=3)
    deviation = sc.sample_reliability(PCP, -5, trials=50_000, rng=1).std()
    assert row["standard_deviation"] == pytest.approx(deviation, rel=0.02)
    (row,) = results(cli, "optimize --platforms-per-ring 1 --speed-m-s 40 --bounds-km 1 2")
    best = sc.optimal_radius(BCP, -15, sc.Aircraft(speed_m_s=40), bounds_km=(1, 2))
    assert row == {name: getattr(best, name) for name in row}


def test_the_table_shows_rare_outage(cli):
    assert (
        " 0.999999545\n" in cli("coverage", "--threshold-db", -70, "--tol", 1e-11, "--trials", 0)[1]
    )


def test_info(cli):
    assert json.loads(cli("info", "--format", "json")[1]) == sc.build_info()
    assert sc.build_info()["compiler"] in cli("info")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give a command"),
        ("coverge", "invalid choice"),
        ("coverage --radius 3", "did you mean --radius-km?"),
        ("coverage --radius-km -3", "radius_km must be at least 0, got -3"),
        ("coverage --radius-km wide", "must be a number, got 'wide'"),
        ("coverage --threshold-db nan", "threshold_db must be a number"),
        ("coverage --platforms-per-ring 2 --platforms-per-km 1", "does not go with"),
        ("coverage --mean-orbits 3", "also needs --mean-platforms-per-orbit, --altitude-km"),
        ("coverage --tx-power-dbm 43", "also needs --carrier-ghz"),
        ("coverage --m 2", "--m does not go with --fading rayleigh"),
        ("coverage --fading nakagami", "also needs --m"),
        ("coverage --trials 2.5", "whole number"),
        ("coverage --format xml", "invalid choice"),
        ("optimize --bounds-km 7 1", "the lower first"),
        ("figures", "--out"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(line, message, cli):
    status, output, errors = cli(*line.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


@pytest.mark.parametrize(
    "name", ["coverage", "spectral-efficiency", "reliability", "optimize", "run", "figures", "map"]
)
def test_help(name, cli, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli(name, "--help")
    assert "--threads" in capsys.readouterr().out


def test_a_slip_is_one_line_and_the_answer_still_comes(cli):
    status, output, errors = cli("coverage", "--altitude-km", 20_000, "--trials", 0)
    assert (status, errors.count("\n")) == (0, 1)
    assert errors.startswith("scrcox: warning: altitude_km=20000 is too high")
    assert "threshold_db" in output


@pytest.mark.parametrize(
    ("flags", "known"),
    [
        ("coverage --trials 0 --threshold-db -120", "1.0000000"),
        ("coverage --trials 0 --threshold-db -15 --tol 1e-3", "0.87"),
        ("coverage --trials 0 --threshold-db 110", "0.0000000"),
        ("reliability --threshold-db -15 --tol 1e-4", "0.872"),
    ],
)
def test_the_table_stops_at_the_digits_that_are_known(flags, known, cli):
    lines = cli(*flags.split())[1].splitlines()
    assert lines[lines.index("") + 2].split()[1] == known
    assert any("a smaller --tol gives more" in line for line in lines)


def test_derived_facts(cli):
    flags = f"coverage --anchors-per-km2 5e-5 --platforms-per-ring 2 {ENGINEERED_FLAGS} --trials 0"
    facts = json.loads(cli(*flags.split(), "--format", "json")[1])["derived"]
    rng, user = np.random.default_rng(1), np.array([0, 0, 6371.0])
    fleets = [DENSE.sample(rng).positions_km for _ in range(150)]
    seen = [np.isfinite(direct.distances(user, each, 5)).sum() for each in fleets]
    assert mean_agrees([len(each) for each in fleets], facts["platforms_in_all"])
    assert mean_agrees(seen, facts["platforms_in_view"])
    snr_db = 12 - 10 * np.log10(20**2 * direct.noise(ENGINEERED))
    assert facts["mean_snr_overhead_db"] == pytest.approx(snr_db, abs=1e-3)
    assert f"mean_snr_overhead_db={snr_db:.2f}" in cli(*flags.split())[1]


def test_a_name_that_the_terminal_cannot_spell(tmp_path):
    out = tmp_path / "résumé 日本.json"
    done = subprocess.run(
        [sys.executable, "-m", "scrcox", "run", ROOT / "tests/data/scenario-1.toml", "--out", out],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert (done.returncode, done.stderr, out.exists()) == (0, b"", True)
    assert rb"r\xe9sum\xe9" in done.stdout


def test_the_settings_say_who_serves(cli):
    tiers = ["--scenario", str(ROOT / "examples/tiers.toml")]
    for flags, rule in ([], "nearest"), (tiers, "strongest"):
        _, output, _ = cli("coverage", "--trials", "0", "--threshold-db", "0", *flags)
        assert set(re.findall(r"association=(\w+)", output)) == {rule}


def test_reliability_is_simulated_where_it_has_no_exact_form(cli):
    status, _, errors = cli("reliability", "--fading", "nakagami", "--m", "2")
    assert status == 2
    assert "--trials" in errors
    asked = ["reliability", "--threshold-db", "-5", "--order", "3", "--format", "csv"]
    (exact,), (simulated,) = (
        csv.DictReader(cli(*asked, *more)[1].splitlines())
        for more in ([], ["--trials", "1e5", "--rng", "1"])
    )
    for name in ("coverage", "standard_deviation", "reliability_moment"):  # each to about 0.001
        assert float(simulated[name]) == pytest.approx(float(exact[name]), abs=0.004)
