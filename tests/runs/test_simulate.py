import numpy as np
import pytest
from scipy import stats

import direct
import scrcox as sc
from cases import (
    ALPHA,
    BCP,
    DENSE,
    ENGINEERED,
    ORBITS,
    PCP,
    WIDE_BCP,
    WIDE_PCP,
    binomial_p,
    mean_agrees,
    rows,
    trials_for,
    unusual,
)

MIXTURES = {
    "noise": (DENSE, ENGINEERED),
    "activity": (PCP, sc.Link(activity=1 / 3)),
    "silent interferers": (DENSE, ENGINEERED.replace(activity=0)),
    "nakagami, wide rings": (WIDE_BCP, sc.Link(fading=sc.Nakagami(m=4), path_loss_exponent=3)),
    "nakagami by rejection": (DENSE, ENGINEERED.replace(fading=sc.Nakagami(m=12), activity=0.5)),
    "shadowed orbits": (ORBITS, sc.Link(fading=sc.ShadowedRician.light(), min_elevation_deg=10)),
    "everything": (
        WIDE_PCP.replace(anchors_per_km2=2e-5),
        ENGINEERED.replace(
            fading=sc.ShadowedRician.average(), activity=0.6, path_loss_exponent=2.2
        ),
    ),
    "heavy shadowing": (DENSE, ENGINEERED.replace(fading=sc.ShadowedRician.heavy())),
    "coincident platforms": (BCP.replace(radius_km=0, platforms_per_ring=3), sc.Link()),
    "gentle exponent": (PCP.replace(anchors_per_km2=1e-7), sc.Link(path_loss_exponent=0.5)),
    "steep exponent": (WIDE_PCP, unusual(sc.Link(), path_loss_exponent=40)),
    "crowded rings": (WIDE_PCP.replace(anchors_per_km2=1e-8, platforms_per_km=0.2), sc.Link()),
}
THRESHOLDS = [-np.inf, -20, -10, 0, 10, 30, np.inf]


def test_agrees_with_the_reference_rows(simd):
    family = rows("coverage")
    for seed, row in enumerate(family):
        trials = trials_for(row["network"], row["link"], 1e7)
        arguments = row["network"], row["threshold_db"], row["link"]
        estimate = sc.simulate(*arguments, trials=trials, rng=seed)
        assert binomial_p(estimate.coverage, trials, row["value"]) > 1e-3 / len(family), row


@pytest.mark.parametrize("name", MIXTURES)
def test_agrees_with_analysis(name, simd):
    network, link = MIXTURES[name]
    trials = trials_for(network, link)
    estimate = sc.simulate(network, THRESHOLDS, link, trials=trials, rng=1)
    assert binomial_p(estimate.coverage, trials, sc.coverage(network, THRESHOLDS, link)) > ALPHA


def test_the_binomial_test_can_fail():
    trials = trials_for(PCP, sc.Link())
    estimate = sc.simulate(PCP, -15, trials=trials, rng=1)
    assert binomial_p(estimate.coverage, trials, sc.coverage(PCP, -14.8)) < ALPHA


DIRECT = [
    (PCP, sc.Link()),
    (unusual(WIDE_BCP, anchors_per_km2=1e-7, radius_km=1500), sc.Link(path_loss_exponent=3.5)),
    (WIDE_PCP, ENGINEERED.replace(min_elevation_deg=0, activity=0.7, fading=sc.Nakagami(m=0.7))),
    (
        ORBITS.replace(mean_orbits=10),
        sc.Link(min_elevation_deg=5, fading=sc.ShadowedRician.average()),
    ),
]


@pytest.fixture(scope="module", params=DIRECT)
def constructed(request):
    return *request.param, direct.sample(*request.param, trials=4000, seed=0)


def test_agrees_with_a_plain_construction(constructed, simd):
    network, link, plain = constructed
    links = sc.sample_links(network, link, trials=40_000, rng=2)
    sinr = 10 ** (links.sinr_db / 10)
    ours = (
        sinr,
        links.serving_distance_km,
        links.same_ring_interference,
        links.other_ring_interference,
    )
    for mine, theirs in zip(ours, plain, strict=True):
        assert stats.ks_2samp(mine, theirs, method="asymp").pvalue > ALPHA
    counted = sc.simulate(network, -5, link, trials=50_000, rng=3).coverage
    assert mean_agrees(plain[0] > 10**-0.5, counted, errors=4.2)


@pytest.mark.parametrize("name", ["noise", "activity", "coincident platforms", "steep exponent"])
def test_conditional_estimator(name, simd):
    network, link = MIXTURES[name]
    options = {"trials": trials_for(network, link, 1e7), "rng": 4}
    thresholds = [-20, -10, 0]
    estimate = sc.simulate(network, thresholds, link, estimator="conditional", **options)
    exact = sc.coverage(network, thresholds, link)
    assert np.all(np.abs(estimate.coverage - exact) < 4.2 * estimate.standard_error)
    assert np.all(estimate.standard_error**2 < exact * (1 - exact) / options["trials"])

    samples = sc.sample_reliability(network, thresholds, link, **options)
    assert estimate.coverage == pytest.approx(samples.mean(axis=0), rel=1e-9)
    assert estimate.standard_error == pytest.approx(stats.sem(samples, ddof=0), rel=1e-6)


def test_conditional_estimator_resolves_rare_outage():
    estimate = sc.simulate(PCP, -80, trials=50_000, rng=5, estimator="conditional")
    outage = 1 - sc.coverage(PCP, -80, tol=1e-12)
    assert np.ptp(estimate.interval()) < outage / 25
    assert abs(1 - estimate.coverage - outage) < 4 * estimate.standard_error


def test_conditional_estimator_at_infinite_thresholds():
    options = {"trials": 10_000, "rng": 6}
    arguments = PCP, [-np.inf, np.inf], ENGINEERED
    averaged = sc.simulate(*arguments, estimator="conditional", **options)
    assert averaged.coverage == pytest.approx(
        sc.simulate(*arguments, **options).coverage, abs=1e-12
    )


def test_many_thresholds_count_like_few():
    many = np.linspace(-40, 40, 801)
    options = {"trials": 20_001, "rng": 7}
    curve = sc.simulate(DENSE, many, ENGINEERED, **options).coverage
    few = sc.simulate(DENSE, many[::50], ENGINEERED, **options).coverage
    np.testing.assert_array_equal(curve[::50], few)


def test_counts_pass_32_bits():
    network, link = BCP.replace(anchors_per_km2=1e-9), sc.Link(min_elevation_deg=45)
    estimate = sc.simulate(network, 0, link, trials=2**34 + 5, rng=8)
    assert estimate.trials == 2**34 + 5
    assert (
        abs(estimate.coverage - sc.coverage(network, 0, link, tol=1e-13))
        < 4 * estimate.standard_error
    )


def test_targets_differ_by_rounding_only(monkeypatch):
    samples = []
    for target in sc.build_info()["simd_available"]:
        monkeypatch.setenv("SCRCOX_SIMD", target)
        link = sc.Link(fading=sc.Nakagami(m=1.5), path_loss_exponent=3, activity=0.5)
        samples.append(sc.sample_links(WIDE_PCP, link, trials=1000, rng=9).sinr_db)
    for other in samples:
        assert np.mean(np.abs(other - samples[0]) < 1e-3) > 0.99


@pytest.mark.parametrize(
    "rng", [None, 5, np.int32(5), 2**100, np.random.SeedSequence(5), np.random.default_rng(5)]
)
def test_the_seed_repeats_the_run(rng):
    first = sc.simulate(PCP, THRESHOLDS, trials=5000, rng=rng)
    assert sc.simulate(PCP, THRESHOLDS, trials=5000, rng=first.seed) == first
    other = sc.simulate(PCP, THRESHOLDS, trials=5000, rng=first.seed + 1)
    assert not np.array_equal(other.coverage, first.coverage)


def test_a_generator_moves_on():
    rng = np.random.default_rng(0)
    assert len({sc.simulate(PCP, 0, trials=1, rng=rng).seed for _ in range(3)}) == 3


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_interval_is_wilsons(level):
    estimate = sc.simulate(PCP, [-np.inf, -10, np.inf], trials=200, rng=0)
    assert estimate.coverage[[0, 2]].tolist() == [1, 0]
    for covered, *ends in zip(estimate.coverage, *estimate.interval(level), strict=True):
        expected = stats.binomtest(round(200 * covered), 200).proportion_ci(level, "wilson")
        assert ends == pytest.approx(list(expected), abs=1e-12)


@pytest.mark.parametrize("estimator", ["count", "conditional"])
def test_intervals_cover_as_often_as_they_claim(estimator):
    exact, runs = sc.coverage(PCP, -10), 400
    estimates = (sc.simulate(PCP, -10, trials=999, rng=i, estimator=estimator) for i in range(runs))
    hits = sum(low < exact < high for low, high in (each.interval(0.8) for each in estimates))
    assert stats.binomtest(hits, runs, 0.8).pvalue > ALPHA


@pytest.mark.parametrize(
    ("network", "threshold_db", "link"),
    [
        (DENSE.replace(anchors_per_km2=1.1e-5), -40, sc.Link(min_elevation_deg=0)),
        (PCP, 40, sc.Link()),
    ],
)
def test_conditional_interval_allows_for_positions_it_has_not_drawn(network, threshold_db, link):
    exact, options = (
        sc.coverage(network, threshold_db, link, tol=1e-12),
        {"estimator": "conditional"},
    )
    estimates = (
        sc.simulate(network, threshold_db, link, trials=1000, rng=i, **options) for i in range(200)
    )
    hits = sum(low < exact < high for low, high in (each.interval() for each in estimates))
    assert stats.binomtest(hits, 200, 0.95, alternative="less").pvalue > ALPHA
