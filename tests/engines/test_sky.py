"""Real channels in the exact engine and the simulator."""

import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import direct
import random_models
import scrcox as sc
from cases import (
    ALPHA,
    BCP,
    DENSE,
    ENGINEERED,
    ORBITS,
    URBAN,
    WIDE_PCP,
    binomial_p,
    mean_agrees,
    rows,
    trials_for,
)
from scrcox._base.slips import no_slips

ASSOCIATIONS = pytest.mark.parametrize("association", ["nearest", "strongest"])
THRESHOLDS = [-np.inf, -10, 0, 10, 25, np.inf]


@no_slips()  # some tests make the two states alike, to compare with a plain link
def own(line_of_sight=1, blocked_loss_db=15, **both):
    blocked = sc.PathState(loss_db=blocked_loss_db, **both)
    return sc.Propagation(line_of_sight=line_of_sight, clear=sc.PathState(**both), blocked=blocked)


def table(elevations, values, between="linear"):
    return sc.ByElevation(elevation_deg=elevations, values=values, between=between)


EDGES = {
    "beam nulls": {"antenna": sc.ApertureBeam(beamwidth_deg=30, floor_db=-50)},
    "a far platform is the strongest": {"extra_loss_db": table([5, 20, 90], [0, 30, 35])},
    "a step makes a far one the strongest": {"extra_loss_db": table([10, 30], [0, 25], "nearest")},
    "no shadowing": {"propagation": own(0.6)},
    "0.01 dB of shadowing": {"propagation": own(0.6, shadowing_db=0.01)},
    "shadowing that falls to nothing": {"propagation": own(shadowing_db=table([0, 60], [8, 0]))},
    "a mask on a row": {"propagation": URBAN.propagation, "min_elevation_deg": 10},
    "a mask between rows": {"propagation": URBAN.propagation, "min_elevation_deg": 15},
    "never clear": {"propagation": own(0, shadowing_db=4)},
    "surely blocked, then surely clear": {"propagation": own(table([10, 40], [0, 1]))},
    "rician": {"propagation": URBAN.propagation, "fading": sc.Rician(k_db=0), "activity": 0.4},
}


@pytest.mark.parametrize("row", rows("coverage", "sky"))
def test_reference_rows(row, simd):
    for tol in (1e-4, 1e-6, 1e-8):
        value, error = sc.coverage(
            row["network"], row["threshold_db"], row["link"], tol=tol, return_error=True
        )
        assert error <= tol
        assert abs(value - row["value"]) <= error + row["abs_error"]


def test_the_simulator_meets_the_reference_rows(simd):
    family = rows("coverage", "sky")
    for seed, row in enumerate(family):
        trials = trials_for(row["network"], row["link"], 5e6)
        estimate = sc.simulate(
            row["network"], row["threshold_db"], row["link"], trials=trials, rng=seed
        )
        assert binomial_p(estimate.coverage, trials, row["value"]) > ALPHA / len(family), row


@ASSOCIATIONS
@pytest.mark.parametrize("name", EDGES)
def test_the_engines_agree_at_the_edges(name, association):
    link = ENGINEERED.replace(**EDGES[name], association=association)
    exact, trials = sc.coverage(DENSE, THRESHOLDS, link, tol=1e-6), 400_000
    assert exact[0] == pytest.approx(DENSE.visibility_probability(link.min_elevation_deg), abs=1e-6)
    assert (
        binomial_p(
            sc.simulate(DENSE, THRESHOLDS, link, trials=trials, rng=1).coverage, trials, exact
        )
        > ALPHA
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_error_estimate_covers_the_change_on_refining(seed):
    rng = np.random.default_rng(seed)
    network = random_models.network(
        rng, in_view=(0.05, 3000), altitudes_km=(0.03, 20, 600, 30_000), most_per_ring=60
    )
    arguments = network, rng.uniform(-20, 20), random_models.link(rng, network.altitude_km)
    refined, rest = sc.coverage(*arguments, return_error=True)
    for tol in (1e-3, 1e-5):
        value, error = sc.coverage(*arguments, tol=tol, return_error=True)
        assert abs(value - refined) <= error + rest <= tol + 1e-8


@pytest.mark.parametrize("seed", range(10))
def test_both_engines_match_a_plain_construction(seed):
    rng = np.random.default_rng(1000 + seed)
    network = random_models.network(rng, in_view=(2, 10), altitudes_km=(600, 3000))
    link = random_models.link(rng, network.altitude_km)
    sinr, _, distance, elevation, clear = direct.sample_tiers(
        [sc.Tier(network=network, link=link)], 2500, seed
    )
    marks = np.quantile(10 * np.log10(np.clip(sinr, 1e-6, 1e6)), [0.3, 0.7]) + 0.01
    share = np.mean(sinr[:, None] > 10 ** (marks / 10), axis=0)
    assert binomial_p(share, 2500, sc.coverage(network, marks, link, tol=1e-5)) > ALPHA
    links = sc.sample_links(network, link, trials=30_000, rng=seed)
    for ours, theirs in [
        (10 ** (links.sinr_db / 10), sinr),
        (links.serving_distance_km, distance),
        (links.serving_elevation_deg, elevation),
    ]:
        assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > ALPHA
    assert binomial_p(clear.mean(), 2500, links.serving_line_of_sight.mean()) > ALPHA


@ASSOCIATIONS
@pytest.mark.parametrize("network", [DENSE, WIDE_PCP, ORBITS, DENSE.replace(radius_km=0)])
@pytest.mark.parametrize("propagation", [own(), own(0.3, 0), own(shadowing_db=1e-9)])
def test_a_plain_link_in_disguise(propagation, network, association):
    plain = ENGINEERED.replace(activity=0.7, fading=sc.Nakagami(m=2), extra_loss_db=2)
    disguised = plain.replace(propagation=propagation, association=association)
    assert sc.coverage(network, THRESHOLDS, disguised) == pytest.approx(
        sc.coverage(network, THRESHOLDS, plain), abs=2e-8
    )


def test_the_strongest_on_a_plain_link_is_the_nearest():
    strongest = ENGINEERED.replace(association="strongest")
    assert sc.coverage(DENSE, 0, strongest) == sc.coverage(DENSE, 0, ENGINEERED)
    assert sc.simulate(DENSE, 0, strongest, trials=99, rng=1) == sc.simulate(
        DENSE, 0, ENGINEERED, trials=99, rng=1
    )


@pytest.mark.parametrize("shadowing_db", [0, 0.01, 4, 12])
def test_shadowing_does_not_change_a_planar_poisson_network(shadowing_db):
    # On so large an Earth the horizon is far away, even for masts 10 cm high.
    plane = BCP.replace(anchors_per_km2=1e-2, radius_km=0, altitude_km=1e-3, earth_radius_km=1e9)
    link = sc.Link(
        path_loss_exponent=4,
        min_elevation_deg=0,
        propagation=own(shadowing_db=shadowing_db),
        association="strongest",
    )
    assert sc.coverage(plane, 0, link) == pytest.approx(
        0.560099, abs=1e-4 if shadowing_db > 4 else 2e-5
    )


@ASSOCIATIONS
def test_a_curve_is_its_points_on_any_number_of_threads(association):
    link, thresholds = URBAN.replace(association=association), [-150, -30, -3, 0, 7, 45, 200]
    curve = sc.coverage(DENSE, thresholds, link, tol=1e-6, threads=1)
    assert curve == pytest.approx(
        [sc.coverage(DENSE, each, link, tol=1e-6) for each in thresholds], abs=2e-6
    )
    assert curve.tolist() == sc.coverage(DENSE, thresholds, link, tol=1e-6, threads=3).tolist()
    runs = [sc.simulate(DENSE, 0, link, trials=200_000, rng=1, threads=count) for count in (1, 3)]
    assert runs[0] == runs[1]


@ASSOCIATIONS
def test_rate_reliability_and_the_conditional_estimator(association, simd):
    link = URBAN.replace(association=association, activity=0.6)
    links = sc.sample_links(DENSE, link, trials=100_000, rng=1)
    rates = np.log2(1 + 10 ** (np.minimum(links.sinr_db, 30) / 10))
    assert mean_agrees(rates, sc.spectral_efficiency(DENSE, link, max_sinr_db=30, tol=1e-4))
    counted = sc.simulate(DENSE, 0, link, trials=100_000, rng=1).coverage
    assert np.mean(links.sinr_db > 0) == pytest.approx(
        counted, abs=5e-5
    )  # they are the same trials
    reliability = sc.sample_reliability(DENSE, 0, link, trials=100_000, rng=2)
    for order in (0.5, 1, 3):
        assert mean_agrees(
            reliability**order, sc.reliability_moment(DENSE, 0, link, order=order, tol=1e-5)
        )
    averaged = sc.simulate(DENSE, 0, link, trials=100_000, rng=2, estimator="conditional")
    assert averaged.coverage == pytest.approx(reliability.mean(), abs=1e-9)


@ASSOCIATIONS
def test_trials_longer_than_the_buffers(association):
    network = DENSE.replace(anchors_per_km2=2e-3, platforms_per_ring=3)
    link = URBAN.replace(association=association, interferer_gain_db=-15)
    exact = sc.coverage(network, 5, link, tol=1e-5)
    for estimator in ("count", "conditional"):
        estimate = sc.simulate(network, 5, link, trials=10_000, rng=3, estimator=estimator)
        assert abs(estimate.coverage - exact) < 4 * estimate.standard_error
    links = sc.sample_links(network, link, trials=10_000, rng=3)
    assert mean_agrees(links.sinr_db > 5, exact)
    assert np.all(links.same_ring_interference > 0)


def test_interference_is_in_the_units_of_the_link():
    link = ENGINEERED.replace(fading=sc.NoFading(), extra_loss_db=table([0, 90], [3, 3]))
    links = sc.sample_links(DENSE, link, trials=2000, rng=4)
    served = np.isfinite(links.sinr_db)
    against = links.same_ring_interference + links.other_ring_interference + direct.noise(link)
    sinr_db = 12 - 3 - 10 * np.log10(links.serving_distance_km**2 * against)
    np.testing.assert_allclose(links.sinr_db[served], sinr_db[served], atol=1e-4)


@pytest.mark.parametrize("k_db", [-5, 7, 14])
def test_rician_fading_alone_is_marcums_q(k_db):
    factor, link = 10 ** (k_db / 10), ENGINEERED.replace(fading=sc.Rician(k_db=k_db), activity=0)

    def covered(distance):
        needed = 10 ** (0.5 - 1.2) * direct.noise(link) * distance**2
        return DENSE.nearest_platform.pdf(distance) * stats.ncx2.sf(
            2 * (factor + 1) * needed, 2, 2 * factor
        )

    reach = link.budget_at(5, np.hypot(6391, 3) - 6371).distance_km
    expected = integrate.quad(covered, 20, reach, points=[20.001, 20.3, 21], epsabs=1e-10)[0]
    assert sc.coverage(DENSE, 5, link) == pytest.approx(expected, abs=2e-8)
    assert (
        binomial_p(sc.simulate(DENSE, 5, link, trials=10**6, rng=5).coverage, 10**6, expected)
        > ALPHA
    )


def test_the_best_radius_under_a_real_channel():
    link, aircraft = URBAN.replace(association="strongest"), sc.Aircraft(speed_m_s=20)
    best = sc.optimal_radius(DENSE, 0, aircraft, link, bounds_km=(0.5, 200))
    for radius in (0.5, 0.9 * best.radius_km, 50):
        assert (
            sc.energy_efficiency(DENSE.replace(radius_km=radius), 0, aircraft, link)
            < best.efficiency
        )


@ASSOCIATIONS
def test_nothing_in_view(association):
    link = URBAN.replace(association=association)
    for network, each in [
        (DENSE, link.replace(min_elevation_deg=90)),
        (DENSE.replace(anchors_per_km2=0), link),
    ]:
        assert sc.coverage(network, -np.inf, each) == pytest.approx(0, abs=1e-20)
        assert sc.simulate(network, -np.inf, each, trials=100).coverage == 0
        links = sc.sample_links(network, each, trials=100)
        assert not links.serving_line_of_sight.any()
        assert np.all(links.serving_elevation_deg == -np.inf)


@ASSOCIATIONS
def test_a_missed_tolerance_warns_and_does_not_hang(association):
    link = ENGINEERED.replace(propagation=own(0.5, shadowing_db=3), association=association)
    with pytest.warns(sc.AccuracyWarning, match="tol=1e-18"):
        value = sc.coverage(DENSE, 0, link, tol=1e-18)
    with warnings.catch_warnings(action="error"):
        assert value == pytest.approx(sc.coverage(DENSE, 0, link, tol=1e-10), abs=1e-10)


@pytest.mark.parametrize("fading", [sc.NoFading(), sc.Nakagami(m=600.5)])
def test_fading_with_no_exact_form_names_the_calls_that_take_it(fading):
    fleet = sc.Constellation.from_anchors(0, 0, radius_km=3, platforms_per_ring=2)
    hidden = URBAN.replace(
        propagation=sc.Propagation(line_of_sight=0.5, blocked=sc.PathState(fading=fading))
    )
    for link in (URBAN.replace(fading=fading), hidden):
        for call in (
            lambda each: sc.coverage(DENSE, 0, each),
            lambda each: fleet.coverage(0, 0, 0, each),
        ):
            with pytest.raises(ValueError, match=r"simulate and sample_links|use track"):
                call(link)
        assert 0 < sc.simulate(DENSE, 0, link, trials=1000, rng=1).coverage < 1
    with pytest.raises(ValueError, match="use sample_links"):
        sc.interference_laplace(DENSE, 1, URBAN, distance_km=21, angle_rad=1e-3)


def test_a_dense_network_whose_strongest_level_is_a_smooth_peak():
    """The density of the server's level is infinite there, and the rule must not chase rounding."""
    beam = sc.TabulatedBeam(off_nadir_deg=[1, 59], gain_db=[-9.5, -3.9])
    link = sc.Link(min_elevation_deg=0, antenna=beam, association="strongest")
    network = sc.PoissonShell(platforms_per_km2=2e-4, altitude_km=600)
    assert sc.coverage(network, -np.inf, link) == pytest.approx(1, abs=1e-8)
