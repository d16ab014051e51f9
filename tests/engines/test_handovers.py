import json
import math

import numpy as np
import pytest
from scipy import stats

import scrcox as sc
from cases import ALPHA, BCP, DENSE, ORBITS, PCP, ROOT, URBAN, extreme

ROWS = json.loads((ROOT / "tests" / "reference" / "handovers.json").read_text())
MASK = sc.Link(min_elevation_deg=10)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["network"]["model"])
def test_reference_values(row):
    network, link = sc.from_dict(row["network"]), sc.Link(**row["link"])
    for name, value in vars(sc.handovers(network, link, speed_m_s=row["speed_m_s"])).items():
        assert value == pytest.approx(row.get(name, 0), rel=row["rel_error"], abs=0), name


def test_the_planar_limit():
    dense = BCP.replace(anchors_per_km2=1e-2)
    planar = 4 * 3.6 * 30 * math.sqrt(1e-2) / math.pi
    assert sc.handovers(dense, speed_m_s=30).per_hour == pytest.approx(planar, rel=1e-5)


@pytest.mark.parametrize("spacing", ["random", "even"])
@pytest.mark.parametrize("count", [2, 3, 40])
def test_a_lone_ring_hands_over_n_times_a_lap(count, spacing):
    network = BCP.replace(
        anchors_per_km2=1e-9, radius_km=0.1, platforms_per_ring=count, spacing=spacing
    )
    found = sc.handovers(network, speed_m_s=20)
    laps = 3.6 * 20 / (2 * math.pi * 0.1)
    assert found.within_ring_per_hour == pytest.approx(
        count * laps * (1 - found.never_served), 1e-4
    )


@pytest.mark.parametrize(
    "network",
    [
        BCP.replace(anchors_per_km2=3e-7, radius_km=900, platforms_per_ring=3, altitude_km=90),
        BCP.replace(anchors_per_km2=3e-7, radius_km=900, platforms_per_ring=5, spacing="even"),
        PCP.replace(anchors_per_km2=5e-7, radius_km=500, platforms_per_km=1e-3),
        ORBITS.replace(mean_orbits=8, mean_platforms_per_orbit=10),
    ],
    ids=["binomial", "even", "poisson", "orbits"],
)
def test_tracks_over_sampled_fleets_agree(network):
    """Each fleet flies one lap, after which all repeats."""
    link, rng = sc.Link(min_elevation_deg=0), np.random.default_rng(1)
    radius, speed = (
        (6871, 7600) if isinstance(network, sc.PoissonOrbits) else (network.radius_km, 30)
    )
    hours, counts = 2 * math.pi * radius / (3.6 * speed), []
    for _ in range(600):
        fleet = network.sample(rng)
        times = {"duration_s": 3600 * hours, "step_s": 3600 * hours / 1000}
        serving = fleet.track(0, 0, link, speed_m_s=speed, **times, threads=1).serving_index
        before, after = serving[:-1], serving[1:]
        changes = (before != after) & (before >= 0) & (after >= 0)
        same = fleet.ring_index[before[changes]] == fleet.ring_index[after[changes]]
        gaps, never = ((before >= 0) & (after < 0)).sum(), (serving < 0).all()
        counts.append([changes.sum(), same.sum(), gaps, (before < 0).mean() - never])
    found = sc.handovers(network, link, speed_m_s=speed)
    expected = [hours * each for each in list(vars(found).values())[:3]]
    expected.append(found.gaps_per_hour * found.mean_gap_s / 3600)
    bound = stats.norm.isf(ALPHA / 2) * stats.sem(counts)
    assert (np.abs(np.mean(counts, axis=0) - expected) <= bound).all()
    assert bound[0] < 0.2 * expected[0]


def test_the_time_without_a_platform_adds_up():
    found = sc.handovers(PCP.replace(radius_km=200), MASK, speed_m_s=30, rtol=1e-10)
    unserved = found.never_served + found.gaps_per_hour * found.mean_gap_s / 3600
    assert unserved == pytest.approx(
        1 - PCP.replace(radius_km=200).visibility_probability(10), 1e-9
    )


def random_case(rng):
    def spread(low, high):
        return float(10 ** rng.uniform(low, high))

    ring = {"anchors_per_km2": spread(-10, -1), "radius_km": spread(-2, 4.5)}
    count, kind = spread(0, 3.5), rng.integers(4)
    if kind == 0:
        network = ORBITS.replace(mean_orbits=spread(-1, 4), mean_platforms_per_orbit=count)
    elif kind == 1:
        network = PCP.replace(**ring, platforms_per_km=count / 100 / ring["radius_km"])
    else:
        spacing = "even" if kind == 2 else "random"
        network = BCP.replace(**ring, platforms_per_ring=int(count), spacing=spacing)
    mask = None if rng.random() < 0.3 else rng.uniform(0, 80)
    return network.replace(altitude_km=spread(0, 3.5)), sc.Link(min_elevation_deg=mask)


@extreme
def test_the_tolerance_is_kept():
    rng = np.random.default_rng(0)
    for _ in range(300):
        network, link = random_case(rng)
        close = vars(sc.handovers(network, link, speed_m_s=30, rtol=1e-8))
        for rtol in (1e-3, 1e-6):
            found = vars(sc.handovers(network, link, speed_m_s=30, rtol=rtol))
            assert found == pytest.approx(close, rel=rtol, abs=1e-250), (network, link)


def test_a_missed_tolerance_warns():
    with pytest.warns(sc.AccuracyWarning, match="above rtol=1e-17"):
        sc.handovers(DENSE, MASK, speed_m_s=30, rtol=1e-17)


def test_only_the_mask_matters_and_speeds_broadcast():
    found = sc.handovers(DENSE, URBAN, speed_m_s=[20, 40])
    plain = sc.handovers(DENSE, sc.Link(min_elevation_deg=5), speed_m_s=20)
    assert found.per_hour == pytest.approx([plain.per_hour, 2 * plain.per_hour])
    assert found.mean_gap_s == pytest.approx([plain.mean_gap_s, plain.mean_gap_s / 2])


def test_with_no_platform_in_view_no_one_is_served():
    nothing = sc.Handovers(0, 0, 0, 0, 1)
    assert sc.handovers(DENSE.replace(platforms_per_ring=0), speed_m_s=30) == nothing
    assert sc.handovers(DENSE, sc.Link(min_elevation_deg=90), speed_m_s=30) == nothing


@pytest.mark.parametrize(
    ("network", "link", "speed", "message"),
    [
        (DENSE, URBAN.replace(association="strongest"), 30, "got 'strongest'.*track"),
        (sc.Tiers(tiers={"hap": sc.Tier(network=DENSE, link=MASK)}), MASK, 30, "Tiers.*track"),
        (DENSE.replace(radius_km=0), MASK, 30, "radius_km.*hover"),
        (sc.PoissonShell(platforms_per_km2=1e-6, altitude_km=20), MASK, 30, "shell.*hover"),
        (DENSE, MASK, 0, "speed_m_s.*hover"),
        (DENSE, MASK, math.nan, "speed_m_s must be a number"),
    ],
)
def test_refusals(network, link, speed, message):
    with pytest.raises(ValueError, match=message):
        sc.handovers(network, link, speed_m_s=speed)


@pytest.mark.parametrize(
    ("network", "speed", "message"), [(ORBITS, 7.6, "makes 7617 m/s"), (DENSE, 400, "km/h")]
)
def test_a_speed_in_other_units_warns(network, speed, message):
    with pytest.warns(sc.PlausibilityWarning, match=message):
        sc.handovers(network, speed_m_s=speed)
