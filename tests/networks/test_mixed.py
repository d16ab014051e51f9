"""Even spacing, shells and tiers."""

import pickle

import numpy as np
import pytest
from scipy import stats

import direct
import random_models
import scrcox as sc
from cases import (
    ALPHA,
    BUDGET,
    DENSE,
    ENGINEERED,
    ORBITS,
    URBAN,
    WIDE_BCP,
    binomial_p,
    mean_agrees,
    rows,
    trials_for,
)

THRESHOLDS = [-np.inf, -10, 0, 10, np.inf]
EVEN = WIDE_BCP.replace(spacing="even")
SHELL = sc.BinomialShell(platforms=40, altitude_km=1200)
MASTS = sc.PoissonShell(platforms_per_km2=0.002, altitude_km=0.04)
HAP = sc.Tier(network=DENSE, link=URBAN)
GROUND = sc.Tier(
    network=MASTS, link=ENGINEERED.replace(min_elevation_deg=0, path_loss_exponent=3.5), bias_db=6
)
BOTH = sc.Tiers(tiers={"hap": HAP, "=ground": GROUND})


@pytest.mark.parametrize("row", rows("coverage", "tiers"))
def test_reference_rows(row, simd):
    arguments = row["network"], row["threshold_db"], row["link"]
    for tol in (1e-4, 1e-6, 1e-8):
        value, error = sc.coverage(*arguments, tol=tol, return_error=True)
        assert error <= tol
        assert abs(value - row["value"]) <= error + row["abs_error"]
    if "by_tier" in row:
        assert sc.coverage_by_tier(*arguments[:2]) == pytest.approx(
            row["by_tier"], abs=1e-8 + row["abs_error"]
        )
    trials = trials_for(row["network"], row["link"], 1e7)
    assert (
        binomial_p(sc.simulate(*arguments, trials=trials, rng=1).coverage, trials, row["value"])
        > ALPHA
    )


@pytest.mark.parametrize(
    ("network", "link"),
    [
        (EVEN.replace(platforms_per_ring=2), sc.Link(min_elevation_deg=0)),
        (EVEN.replace(anchors_per_km2=1e-5, radius_km=120, platforms_per_ring=7), ENGINEERED),
        (
            EVEN.replace(radius_km=900, platforms_per_ring=24),
            sc.Link(path_loss_exponent=3, min_elevation_deg=1),
        ),
        (
            DENSE.replace(spacing="even", radius_km=40),
            ENGINEERED.replace(activity=0.5, fading=sc.Nakagami(m=3)),
        ),
        (
            DENSE.replace(spacing="even", radius_km=90),
            ENGINEERED.replace(fading=sc.ShadowedRician.heavy()),
        ),
        (SHELL, sc.Link()),
        (
            SHELL.replace(platforms=1),
            sc.Link(min_elevation_deg=0, budget=BUDGET, serving_gain_db=40),
        ),
        (SHELL.replace(platforms=3), sc.Link(fading=sc.Rician(k_db=3))),
        (SHELL, URBAN.replace(serving_gain_db=50, interferer_gain_db=40, fading=sc.Nakagami(m=2))),
    ],
)
def test_the_engines_agree(network, link, simd):
    exact, trials = sc.coverage(network, THRESHOLDS, link, tol=1e-7), trials_for(network, link, 1e7)
    assert exact[0] == pytest.approx(
        network.visibility_probability(link.min_elevation_deg), abs=1e-7
    )
    estimate = sc.simulate(network, THRESHOLDS, link, trials=trials, rng=2)
    assert binomial_p(estimate.coverage, trials, exact) > ALPHA


@pytest.mark.parametrize("seed", range(25))
def test_even_spacing_keeps_its_tolerance(seed):
    rng = np.random.default_rng(seed)
    network = EVEN.replace(
        anchors_per_km2=random_models.between(rng, 1e-7, 1e-3),
        radius_km=random_models.between(rng, 0.01, 1000),
        platforms_per_ring=rng.integers(2, 9),
    )
    link = sc.Link(
        path_loss_exponent=rng.uniform(2, 5), min_elevation_deg=random_models.pick(rng, None, 0, 20)
    )
    threshold = rng.uniform(-20, 10)
    refined, rest = sc.coverage(network, threshold, link, tol=1e-10, return_error=True)
    for tol in (1e-4, 1e-7):
        value, error = sc.coverage(network, threshold, link, tol=tol, return_error=True)
        assert abs(value - refined) <= error + rest


@pytest.mark.parametrize(
    "network",
    [
        EVEN,
        SHELL,
        SHELL.replace(platforms=1),
        sc.PoissonShell(platforms_per_km2=1e-8, altitude_km=20),
    ],
)
def test_the_law_of_the_nearest_platform(network):
    law, links = network.nearest_platform, sc.sample_links(network, trials=20_000, rng=3)
    found = links.serving_distance_km[np.isfinite(links.serving_distance_km)]
    assert stats.kstest(found, lambda x: law.cdf(x) / law.cdf(np.inf)).pvalue > ALPHA
    assert mean_agrees(found, law.mean())
    middle = law.ppf(0.4)
    assert law.cdf(middle) == pytest.approx(0.4)
    assert law.pdf(middle) == pytest.approx(
        np.diff(law.cdf([middle - 0.01, middle + 0.01]))[0] / 0.02, rel=1e-6
    )
    rng = np.random.default_rng(4)
    nearest = [network.sample(rng).nearest(10, 20).distance_km for _ in range(300)]
    assert binomial_p(np.mean(np.array(nearest) < middle), 300, 0.4) > ALPHA


def test_the_joint_law_and_the_moments_of_even_rings():
    links = sc.sample_links(EVEN, trials=20_000, rng=5)
    inside = (links.serving_distance_km < 300) & (links.serving_angle_rad < 0.06)
    assert mean_agrees(inside, EVEN.serving_joint_cdf(300, 0.06))
    reliability = sc.sample_reliability(EVEN, -10, trials=20_000, rng=6)
    assert mean_agrees(reliability**2, sc.reliability_moment(EVEN, -10, order=2, tol=1e-5))


def test_a_sample_is_evenly_spaced_or_of_a_fixed_size():
    rings = EVEN.sample(1).positions_km.reshape(-1, 5, 3)
    gaps = np.linalg.norm(rings - np.roll(rings, 1, axis=1), axis=2)
    np.testing.assert_allclose(gaps, 800 * np.sin(np.pi / 5))
    assert len(SHELL.sample(1).positions_km) == SHELL.mean_platforms == 40


def test_one_platform_has_no_spacing():
    lone = DENSE.replace(platforms_per_ring=1)
    assert sc.coverage(lone.replace(spacing="even"), 0, URBAN) == sc.coverage(lone, 0, URBAN)


@pytest.mark.parametrize("link", [ENGINEERED, URBAN, URBAN.replace(association="strongest")])
def test_a_large_fixed_shell_tends_to_the_poisson_one(link):
    """The gap falls as 1 / N, with coefficients that the Poisson shell alone gives.

    (1 - x/N)^N is exp(-x) times 1 - x²/2N + (x⁴/8 - x³/3)/N² + ..., and each power of -x is a
    derivative of Poisson coverage in the relative density.
    """
    link, changes = link.replace(min_elevation_deg=0, budget=None), np.linspace(-0.3, 0.3, 7)
    for count in (500, 2000):
        shell = sc.BinomialShell(platforms=count, altitude_km=5e4 / count)  # about 4 are in view
        densities = (1 + changes) * count / (4 * np.pi * (6371 + shell.altitude_km) ** 2)
        shells = [
            sc.PoissonShell(platforms_per_km2=d, altitude_km=shell.altitude_km) for d in densities
        ]
        fit = np.polynomial.polynomial.polyfit(
            changes, [sc.coverage(s, 10, link) for s in shells], 6
        )
        gap = sc.coverage(shell, 10, link) - fit[0]
        assert abs(gap) > 100 * 1e-8  # far above the tolerance of the integrals
        assert gap * count == pytest.approx(-fit[2] + (2 * fit[3] + 3 * fit[4]) / count, rel=0.01)


@pytest.mark.parametrize(
    "link",
    [
        sc.Link(),
        ENGINEERED.replace(fading=sc.Nakagami(m=2)),
        URBAN.replace(association="strongest"),
    ],
)
@pytest.mark.parametrize("network", [DENSE.replace(anchors_per_km2=1e-5), ORBITS, SHELL])
def test_one_tier_is_its_network(network, link):
    alone = sc.Tiers(tiers={"only": sc.Tier(network=network, link=link, bias_db=7)})
    assert sc.coverage(alone, THRESHOLDS) == pytest.approx(
        sc.coverage(network, THRESHOLDS, link), abs=2e-8
    )


@pytest.mark.parametrize("link", [ENGINEERED, URBAN.replace(association="strongest")])
def test_two_equal_tiers_are_one_of_twice_the_density(link):
    tier, double = sc.Tier(network=DENSE, link=link), DENSE.replace(anchors_per_km2=1e-4)
    parts = sc.coverage_by_tier(sc.Tiers(tiers={"a": tier, "b": tier}), THRESHOLDS)
    for part in parts.values():
        assert part == pytest.approx(sc.coverage(double, THRESHOLDS, link) / 2, abs=2e-8)


def test_who_serves():
    shares, links = (
        sc.coverage_by_tier(BOTH, [-np.inf, 5]),
        sc.sample_links(BOTH, trials=100_000, rng=7),
    )
    unseen = (1 - DENSE.visibility_probability(5)) * (1 - MASTS.visibility_probability(0))
    assert sum(shares.values())[0] == pytest.approx(1 - unseen, abs=1e-8)
    for name, (serves, covers) in shares.items():
        assert mean_agrees(links.serving_tier == name, serves)
        assert mean_agrees((links.serving_tier == name) & (links.sinr_db > 5), covers)
    assert set(links.to_dataframe()["serving_tier"][links.sinr_db == -np.inf]) <= {""}
    assert stats.kstest(links.nearest_anchor_km, DENSE.nearest_anchor.cdf).pvalue > ALPHA
    rates = np.log2(1 + 10 ** (np.minimum(links.sinr_db, 20) / 10))
    assert mean_agrees(rates, sc.spectral_efficiency(BOTH, max_sinr_db=20, tol=1e-3))
    assert mean_agrees(
        sc.sample_reliability(BOTH, 5, trials=100_000, rng=8) ** 2,
        sc.reliability_moment(BOTH, 5, order=2, tol=1e-5),
    )


@pytest.mark.parametrize("seed", range(8))
def test_tiers_match_a_plain_construction(seed):
    even = seed % 2 == 1
    tiers = random_models.tiers(
        np.random.default_rng(seed), in_view=(1, 6), altitudes_km=(600, 3000), even=even
    )
    sinr, tier, distance, *_ = direct.sample_tiers(list(tiers.tiers.values()), 1500, seed)
    links = sc.sample_links(tiers, trials=30_000, rng=seed)
    assert stats.ks_2samp(10 ** (links.sinr_db / 10), sinr, method="asymp").pvalue > ALPHA
    assert stats.ks_2samp(links.serving_distance_km, distance, method="asymp").pvalue > ALPHA
    assert binomial_p(np.mean(tier == 0), 1500, np.mean(links.serving_tier == "a")) > ALPHA
    if not even:
        counted = sc.simulate(tiers, 0, trials=200_000, rng=seed).coverage
        assert binomial_p(counted, 200_000, sc.coverage(tiers, 0, tol=1e-5)) > ALPHA


def test_sixteen_tiers_and_empty_ones():
    part = sc.Tier(network=DENSE.replace(anchors_per_km2=5e-5 / 15), link=ENGINEERED)
    empty = part.replace(network=SHELL.replace(platforms=0))
    tiers = sc.Tiers(tiers={"empty": empty} | {str(i): part for i in range(15)})
    exact = sc.coverage(DENSE, 0, ENGINEERED)
    assert sc.coverage(tiers, 0, tol=1e-5) == pytest.approx(exact, abs=1e-5)
    assert binomial_p(sc.simulate(tiers, 0, trials=200_000, rng=9).coverage, 200_000, exact) > ALPHA


def test_tiers_are_values():
    given = dict(BOTH.tiers)
    tiers = sc.Tiers(tiers=given)
    given.clear()
    assert {tiers} == {BOTH, pickle.loads(pickle.dumps(BOTH)), sc.from_dict(BOTH.to_dict())}
    assert tiers.replace(tiers=tiers.tiers | {"more": HAP}).tiers["more"] == HAP
    with pytest.raises(TypeError):
        tiers.tiers["hap"] = GROUND


def with_ground(**changes):
    return sc.Tiers(
        tiers={"hap": HAP, "masts": GROUND.replace(link=GROUND.link.replace(**changes))}
    )


# fmt: off
MISTAKES = {
    "link must be left out.*'hap', '=ground'": lambda: sc.coverage(BOTH, 0, sc.Link()),
    "link must be left out": lambda: sc.simulate(BOTH, 0, URBAN, trials=1),
    "from 1 to 16 tiers, got 0": lambda: sc.Tiers(tiers={}),
    "from 1 to 16 tiers, got 17": lambda: sc.Tiers(tiers={str(i): HAP for i in range(17)}),
    "no dot, got '2.6 GHz'": lambda: sc.Tiers(tiers={"2.6 GHz": HAP}),
    "one in 'hap' and none in 'masts'": lambda: with_ground(budget=None),
    "'hap' and 'masts' must have one carrier_ghz": lambda: with_ground(
        budget=BUDGET.replace(carrier_ghz=3.5)),
    "got 'nearest' in 'masts'": lambda: with_ground(association="nearest"),
    "tier 'a' to have spacing='random'.*simulate": lambda: sc.coverage(
        sc.Tiers(tiers={"a": sc.Tier(network=EVEN)}), 0),
    "spacing='even' needs a link.*use simulate": lambda: sc.coverage(EVEN, 0, URBAN),
    "at most 200 for exact.*simulate": lambda: sc.coverage(
        EVEN.replace(platforms_per_ring=201), 0, ENGINEERED),
    "spacing must be 'random' or 'even'": lambda: EVEN.replace(spacing="uniform"),
    "platforms must be a whole number": lambda: SHELL.replace(platforms=2.5),
    "needs a network with a patrol radius": lambda: sc.optimal_radius(
        BOTH, 0, sc.Aircraft(speed_m_s=20)),
}
# fmt: on


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()
