import math
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

import scrcox as sc
from made_up_earth import FOOTPRINT_KM, KM_PER_DEG, blob
from scrcox._flight.positions import local_axes
from scrcox._placement import search
from scrcox._placement.pairs import measure_pairs
from scrcox._placement.polish import polished
from scrcox._placement.problem import Judge, Problem
from scrcox._placement.smooth import SmoothCoverage

MASKED = sc.Link(min_elevation_deg=10)
BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=7)
NOISY = sc.Link(min_elevation_deg=10, serving_gain_db=8, budget=BUDGET)
HOVER = {"radius_km": 0, "platforms_per_ring": 1}
NONE = sc.Constellation.from_anchors([], [], **HOVER)


@pytest.fixture(autouse=True)
def brief_searches(monkeypatch, request):
    """These problems are small, so one round will do, unless the test is of the full search."""
    if "full_search" not in request.node.name:
        monkeypatch.setattr(search, "_MOST_ROUNDS", 1)


def footprints(region, **arguments):
    return sc.place(region, -math.inf, MASKED, **HOVER | arguments)


@pytest.mark.parametrize("centre", [(10, 20), (-17, 180), (90, 0)])
def test_seven_discs_cover_one_twice_as_wide(centre):
    plan = footprints(sc.Region.disc(*centre, radius_km=2 * FOOTPRINT_KM), sites=7)
    assert len(plan.fleet.anchors_km) == 7
    assert plan.survey.coverage > 0.999


def test_the_fewest_discs_are_the_published_number():
    plan = footprints(sc.Region.disc(0, 0, radius_km=FOOTPRINT_KM / 0.609382), coverage=0.999)
    assert plan.fleet.names == ("Site 1", "Site 2", "Site 3", "Site 4", "Site 5")
    assert plan.survey.coverage >= 0.999


def test_the_full_search_finds_the_covering_by_nine_discs():
    # Eight about a ninth cover a disc 1 + √2 times as wide.
    disc = sc.Region.disc(0, 0, radius_km=(1 + math.sqrt(2)) * FOOTPRINT_KM)
    assert search._MOST_ROUNDS > 1
    assert footprints(disc, sites=9).survey.coverage > 0.999


def test_one_site_can_cover_everything():
    plan = footprints(sc.Region.disc(50, 5, radius_km=2), coverage=1)
    assert (len(plan.fleet.anchors_km), plan.survey.coverage) == (1, pytest.approx(1))


def test_sites_go_between_towns_and_to_the_people():
    apart = 1.9 * FOOTPRINT_KM / KM_PER_DEG
    towns = sc.Places([0, apart, 20, 40], [0, 0, 100, -60], [30, 30, 39, 1])
    assert footprints(towns, sites=1).survey.coverage == pytest.approx(0.6)
    counts = [len(footprints(towns, coverage=c).fleet.anchors_km) for c in (0.6, 0.99, 1)]
    assert counts == [1, 2, 3]


def test_interference_moves_the_sites():
    region = sc.Region(blob(0, 0, 70_000, 0))
    by_footprint = footprints(region, sites=4).fleet.survey(region, 3, MASKED).coverage
    assert sc.place(region, 3, MASKED, sites=4, **HOVER).survey.coverage > by_footprint + 0.01


def test_a_plan_meets_its_target_repeats_and_reads_back(tmp_path):
    region, ring = sc.Region(blob(0, 0, 70_000, 0)), {"radius_km": 8, "platforms_per_ring": 2}
    plan, again = (sc.place(region, -8, NOISY, coverage=0.9, rng=3, **ring) for _ in range(2))
    assert plan.fleet == again.fleet
    assert plan.survey.coverage >= 0.9
    finer = plan.fleet.survey(region, -8, NOISY, resolution_km=0.9)
    assert plan.survey.coverage == pytest.approx(finer.coverage, abs=1e-3)
    fewer = sc.place(region, -8, NOISY, sites=len(plan.fleet.anchors_km) - 1, **ring)
    assert fewer.survey.coverage < 0.9
    plan.fleet.write(tmp_path / "sites.csv")
    assert sc.read_anchors(tmp_path / "sites.csv") == plan.fleet


@pytest.mark.parametrize("seconds", [0, 100])
def test_kept_rings_stay_and_count(seconds):
    # From 40 km up this ring covers the western disc, which would take several of the new ones.
    keep = sc.Constellation.from_anchors(
        0, 0, radius_km=3, platforms_per_ring=2, altitude_km=40, names=["Site 1"]
    ).advance(seconds, speed_m_s=25)
    discs = sc.Region.disc(0, 0, radius_km=190), sc.Region.disc(0, 3, radius_km=100)
    features = [{"type": "Feature", "geometry": disc} for disc in discs]
    region = sc.Region({"type": "FeatureCollection", "features": features})
    plan = footprints(region, coverage=0.999, keep=keep)
    assert plan.fleet.names == ("Site 1", "Site 2")
    assert np.array_equal(plan.fleet.positions_km[:2], keep.positions_km)
    assert footprints(discs[0], coverage=0.999, keep=keep).fleet == keep


def test_a_target_that_interference_forbids_is_refused_with_the_best():
    region = sc.Region.disc(0, 0, radius_km=160)
    with pytest.raises(ValueError, match=r"0\.99 is out of reach.*interfere") as caught:
        sc.place(region, 10, MASKED, coverage=0.99, **HOVER)
    best, count = re.search(r"was ([\d.]+), with (\d+) new", str(caught.value)).groups()
    plan = sc.place(region, 10, MASKED, sites=int(count), **HOVER)
    reached = plan.survey.coverage
    assert 0.6 < float(best) == pytest.approx(reached, abs=0.01)
    cause, share = re.search(r"shortfall is '(\w+)': ([\d.]+)%", str(caught.value)).groups()
    in_view = plan.fleet.survey(region, -math.inf, MASKED).coverage
    causes = {"view": 1 - in_view, "interference": in_view - reached}  # there is no noise
    assert float(share) / 100 == pytest.approx(causes[cause], abs=0.01)
    assert causes[cause] == max(causes.values())


def test_noise_sets_a_ceiling_that_can_be_neared_but_not_passed():
    weak, disc = NOISY.replace(serving_gain_db=-12, activity=0), sc.Region.disc(0, 0, radius_km=30)
    ceiling = sc.Constellation.from_anchors(0, 0, **HOVER).coverage(0, 0, 0, weak)
    with pytest.raises(ValueError, match=r"out of reach.*More sites may add to that.*is 'noise'"):
        sc.place(disc, 0, weak, coverage=1.2 * ceiling, **HOVER)
    assert (
        sc.place(disc, 0, weak, coverage=0.85 * ceiling, **HOVER).survey.coverage >= 0.85 * ceiling
    )


def test_small_villages_are_not_given_up_for_a_large_city():
    places = sc.Places(0, 5 * np.arange(21), [980] + [1] * 20)
    assert len(footprints(places, coverage=0.9985).fleet.anchors_km) == 20


def stand_in(link, threshold_db, radius_km, blur):
    problem = Problem(
        sc.Region.disc(0, 0, radius_km=200), threshold_db, link, radius_km, 1, 20, NONE
    )
    pairs, rng = measure_pairs(problem), np.random.default_rng(0)
    model = SmoothCoverage(problem, pairs, problem.demand(pairs.cell / 20, rng), blur)
    return problem, model, local_axes(*rng.uniform(-1.3, 1.3, (2, 6)))[2], rng


@pytest.mark.parametrize(("link", "threshold_db"), [(MASKED, -math.inf), (NOISY, 5)])
def test_the_stand_in_is_close_to_the_real_coverage_and_has_its_gradient(link, threshold_db):
    problem, model, sites, rng = stand_in(link, threshold_db, 3, 0.025)
    real = problem.fleet(sites).survey(problem.region, threshold_db, link).coverage
    assert model.mean(sites) == pytest.approx(real, abs=3e-3)
    assert Judge(problem, rng).coverage(sites) == pytest.approx(real, abs=1e-3)
    nudge = 1e-5 * rng.normal(size=sites.shape)
    change = model.mean(sites + nudge) - model.mean(sites - nudge)
    assert change == pytest.approx(2 * np.sum(model.at_points(sites)[1] * nudge), rel=0.02)


def test_polish_climbs_the_real_coverage():
    problem, model, sites, rng = stand_in(NOISY, 0, 30, 0.025)
    judge = Judge(problem, rng)
    moved = polished(problem, sites, model.demand, model.cell, 0)
    assert judge.coverage(moved) > judge.coverage(sites) + 0.03


def test_progress(capsys):
    footprints(sc.Places(0, 0), sites=1, progress=True)
    assert re.search(r"\r[0-9]+ layouts \[", capsys.readouterr().err)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_a_long_search_answers_ctrl_c():
    code = (
        "import signal, scrcox as sc; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sc.place(sc.Region.disc(0, 0, radius_km=900), 0, sc.Link(min_elevation_deg=10),"
        " sites=60, radius_km=3, platforms_per_ring=1, progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as child:
        shown = b""
        while shown.count(b"layouts [") < 2 and (more := child.stderr.read1()):
            shown += more
        child.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in child.communicate(timeout=30)[1]
        finally:
            child.kill()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"link": sc.Link()}, "min_elevation_deg must be set"),
        ({"sites": None}, "either coverage.* or sites"),
        ({"coverage": 0.9}, "either coverage.* or sites"),
        ({"sites": None, "coverage": 95}, "at most 1, got 95; if that is a percentage, use 0.95"),
        ({"sites": 2001}, "sites must be at most 2000"),
        ({"platforms_per_ring": 0}, "platforms_per_ring must be at least 1"),
        ({"radius_km": [1, 2]}, "radius_km must be a number"),
        ({"keep": "sites.csv"}, "keep must be a Constellation"),
        ({"link": NOISY, "threshold_db": 80}, "covers nothing"),
    ],
)
def test_bad_plans(changes, message):
    arguments = {"region": sc.Places(0, 0), "threshold_db": 0, "link": MASKED, "sites": 1} | HOVER
    with pytest.raises((ValueError, TypeError), match=message):
        sc.place(**arguments | changes)
