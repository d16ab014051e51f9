"""Simulation with many beams: against Numba, against one beam, and as the beams grow in number."""

import pytest

import beam_baseline
import scrcox as sc
from workloads import CITY, Workload

THRESHOLD_DB = -3
HIBS = sc.Link(
    min_elevation_deg=10,
    budget=sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9),
    propagation=sc.TR38811(environment="rural"),
    fading=sc.Rician(k_db=10),
    association="strongest",
    antenna=sc.MultiBeam.hibs(),
)
# A user sees two platforms of the first network on average, and 22 of the second.
NETWORKS = {
    "thin": sc.BinomialRings(anchors_per_km2=6e-5, radius_km=3, platforms_per_ring=1),
    "dense": CITY,
}


@pytest.fixture(params=NETWORKS)
def rural(request):
    return Workload(NETWORKS[request.param], HIBS)


def simulate(network, link, trials):
    return sc.simulate(network, THRESHOLD_DB, link, trials=trials, rng=1, threads=1).coverage


def agree(first, first_trials, second, second_trials):
    variance = first * (1 - first) * (1 / first_trials + 1 / second_trials)
    return abs(first - second) < 4.5 * variance**0.5


def averaged(network, link):
    """The same coverage, from the other estimator and another seed."""
    how = {"trials": 10_000, "rng": 2, "estimator": "conditional"}
    return sc.simulate(network, THRESHOLD_DB, link, **how).coverage, 10_000


def test_seven_beams_against_numba(rural, versus, record, timed):
    if not timed and rural.network is CITY:
        rural = rural._replace(network=NETWORKS["thin"])  # which is compiled already
    baseline = beam_baseline.simulator(rural, THRESHOLD_DB)
    many, few = rural.trials(3e6), rural.trials(2e5)
    ours, theirs, value, their_value = versus(
        lambda: simulate(rural.network, HIBS, many), lambda: baseline(few, 1)
    )
    assert agree(value, many, their_value, few)
    record("times Numba", theirs / few / (ours / many), "at least 15")


@pytest.mark.parametrize(
    "one",
    [sc.ParabolicBeam(beamwidth_deg=120), sc.ArrayBeam(rows=2, columns=2)],
    ids=["round", "array"],
)
def test_seven_beams_against_one(rural, one, versus, record):
    trials, link = rural.trials(3e6), HIBS.replace(antenna=one)
    seven, single, value, _ = versus(
        lambda: simulate(rural.network, HIBS, trials), lambda: simulate(rural.network, link, trials)
    )
    assert agree(value, trials, *averaged(rural.network, HIBS))
    record("time over one beam's", seven / single, "at most 3")


@pytest.mark.parametrize("channels", [1, 3])
def test_127_beams_against_seven(channels, versus, record):
    spot, trials = sc.ApertureBeam(beamwidth_deg=10), Workload(CITY, HIBS).trials(3e5)
    many, few = (
        HIBS.replace(
            antenna=sc.MultiBeam.hexagonal(spot, layers=layers, spacing_deg=8.5, channels=channels),
            serving_gain_db=25,
            interferer_gain_db=25,
        )
        for layers in (6, 1)
    )
    slow, quick, value, _ = versus(
        lambda: simulate(CITY, many, trials), lambda: simulate(CITY, few, trials)
    )
    assert agree(value, trials, *averaged(CITY, many))
    record("time over seven beams'", slow / quick, "at most 20")
