"""A tolerance is a promise, also where the exact engine takes its short cuts."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import random_models
import scrcox as sc
from cases import ALPHA, binomial_p

CITY = sc.BinomialRings(anchors_per_km2=2e-4, radius_km=4, platforms_per_ring=3)
TOWN = sc.TR38811(environment="dense-urban")


def miss_where_the_level_turns(tol):
    """Return the true and the reported error of the chance that anyone is in view."""
    case = json.loads((Path(__file__).parents[1] / "reference/smaller-tol.json").read_text())
    network, link = sc.from_dict(case["network"]), sc.from_dict(case["link"])
    value, error = sc.coverage(network, -np.inf, link, tol=tol, return_error=True)
    return abs(value - network.visibility_probability(link.min_elevation_deg)), error


@pytest.mark.parametrize("tol", [1e-6, 1e-8, 1e-9, 1e-10])
def test_a_level_that_turns_loses_no_platform_to_rounding(tol, simd):
    miss, error = miss_where_the_level_turns(tol)
    assert miss <= error <= tol


def test_a_warning_does_not_understate_the_error():
    with pytest.warns(sc.AccuracyWarning):
        miss, error = miss_where_the_level_turns(1e-12)
    assert miss <= error < 1e-10


@pytest.mark.parametrize("seed", range(12))
def test_any_turning_pattern_serves_everyone_in_view(seed):
    rng = np.random.default_rng(seed)
    beam = sc.TabulatedBeam(
        off_nadir_deg=np.sort(rng.uniform(0, 90, 4)), gain_db=rng.uniform(-30, 0, 4)
    )
    link = sc.Link(
        min_elevation_deg=10,
        antenna=sc.ApertureBeam(beamwidth_deg=rng.uniform(25, 70)) if seed % 3 == 0 else beam,
        propagation=sc.AlHourani(environment="urban") if seed % 2 else None,
        association="strongest",
    )
    network = CITY.replace(anchors_per_km2=2e-5, radius_km=rng.uniform(0, 10))
    value, error = sc.coverage(network, -np.inf, link, tol=1e-10, return_error=True)
    assert abs(value - network.visibility_probability(10)) <= error + 1e-13


def hovering_coverage(density, threshold, loss_db_at, rows_deg):
    """Integrate a shell's coverage under the nearest server, with Gauss's rule on every row."""
    earth, sphere = 6371, 6391
    elevation = np.radians(rows_deg[::-1])
    edges = np.cos(np.arccos(earth * np.cos(elevation) / sphere) - elevation)
    x, w = np.polynomial.legendre.leggauss(12)
    # The square gives the first row, which is a cone about the zenith, a smooth variable.
    t, w = ((x + 1) / 2) ** 2, w * (x + 1) / 2

    def power(cosine):
        square = earth**2 + sphere**2 - 2 * earth * sphere * cosine
        sine = np.minimum((sphere * cosine - earth) / np.sqrt(square), 1)
        return 10 ** (-loss_db_at(np.degrees(np.arcsin(sine))) / 10) / square

    def nodes(starts, ends):
        lengths = (starts - ends)[..., None]
        return starts[..., None] - lengths * t, 2 * np.pi * sphere**2 * density * lengths * w

    places, counts = nodes(edges[:-1], edges[1:])
    total = 0
    for row, (servers, weights) in enumerate(zip(places, counts, strict=True)):
        rest, rest_counts = nodes(servers, edges[row + 1])
        loads = threshold / power(servers)[:, None]
        near, far = loads * power(rest), loads * power(places[row + 1 :].ravel())
        exponent = (rest_counts * near / (1 + near)).sum(axis=1)
        exponent += (far / (1 + far)) @ counts[row + 1 :].ravel()
        total += weights @ np.exp(-exponent - 2 * np.pi * sphere**2 * density * (1 - servers))
    return total


@pytest.mark.parametrize("density", [2e-5, 6e-4, 0.05])
@pytest.mark.parametrize("decimals", [12, 2])
def test_merged_rows_keep_the_tolerance(density, decimals):
    rows = np.linspace(4, 90, 200 if decimals > 2 else 60)
    loss = (0.3 / np.sin(np.radians(rows)) + 12 * ((90 - rows) / 60) ** 2).round(decimals)
    link = sc.Link(
        min_elevation_deg=4, extra_loss_db=sc.ByElevation(elevation_deg=rows, values=loss)
    )
    threshold = 1 / (1 + 1e3 * density)
    truth = hovering_coverage(density, threshold, lambda at: np.interp(at, rows, loss), rows)
    network = sc.PoissonShell(platforms_per_km2=density, altitude_km=20)
    assert 0.05 < truth < 0.95
    for tol in 1e-3, 1e-5, 1e-7:
        value, error = sc.coverage(
            network, 10 * np.log10(threshold), link, tol=tol, return_error=True
        )
        assert abs(value - truth) <= error <= tol


@pytest.mark.parametrize("mask_deg", [0, 4, 40, 75])
@pytest.mark.parametrize("radius_km", [0.5, 4, 15])
def test_servers_that_share_their_rings_under_a_mask(mask_deg, radius_km):
    """A lone tier is the same question, answered by the other engine."""
    network, link = CITY.replace(radius_km=radius_km), sc.Link(min_elevation_deg=mask_deg)
    tiers = sc.Tiers(tiers={"only": sc.Tier(network=network, link=link)})
    thresholds = np.linspace(-20, 10, 7)
    expected = sc.coverage(tiers, thresholds, tol=1e-10)
    assert sc.coverage(network, thresholds, link, tol=1e-7) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("m", [0.5, 0.99, 1.5, 2.001, 7.3, 40.5])
@pytest.mark.parametrize("extra_loss_db", [0, 1])  # which makes it a link with a sky
def test_a_fractional_m_alone_is_a_gamma_tail(m, extra_loss_db):
    budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=7)
    table = sc.ByElevation(elevation_deg=[0, 90], values=[1, 1]) if extra_loss_db else 0
    link = sc.Link(
        min_elevation_deg=10,
        activity=0,
        budget=budget,
        fading=sc.Nakagami(m=m),
        extra_loss_db=table,
    )
    density, earth, sphere = 2e-4, 6371, 6391
    noise_w = 1.380649e-23 * 290 * 20e6 * 10**0.7
    snr_at_1_km = 10 ** (1.3 - extra_loss_db / 10) / noise_w * (299792458 / (8e12 * np.pi)) ** 2
    edge = np.cos(np.arccos(earth * np.cos(np.radians(10)) / sphere) - np.radians(10))
    per_cosine = 2 * np.pi * sphere**2 * density

    def covered(nearer):
        square = 400 + 2 * earth * sphere * nearer / per_cosine
        return np.exp(-nearer) * stats.gamma.sf(2 * m * square / snr_at_1_km, m)

    truth = integrate.quad(covered, 0, per_cosine * (1 - edge), epsabs=1e-12)[0]
    value = sc.coverage(
        sc.PoissonShell(platforms_per_km2=density, altitude_km=20), 10 * np.log10(2), link
    )
    assert value == pytest.approx(truth, abs=1e-8)


@pytest.mark.parametrize(
    ("network", "changes"),
    [
        (CITY, {}),
        (CITY.replace(spacing="even"), {}),
        (CITY, {"propagation": TOWN}),
        (CITY, {"propagation": TOWN, "association": "strongest"}),
    ],
)
def test_a_fractional_m_agrees_with_the_simulator(network, changes):
    link = sc.Link(min_elevation_deg=10, fading=sc.Nakagami(m=1.4), **changes)
    thresholds, trials = [-20, -8], 1_000_000
    simulated = sc.simulate(network, thresholds, link, trials=trials, rng=1).coverage
    assert binomial_p(simulated, trials, sc.coverage(network, thresholds, link, tol=1e-6)) > ALPHA


@pytest.mark.parametrize("rows", [30, 70, 110])
def test_narrow_shadowing_under_a_flat_beam_keeps_its_tail(rows):
    """The rows crowd the levels near the zenith, above which there is only a far weaker state."""
    angles = np.linspace(0, 1, rows) ** 2
    link = sc.Link(
        min_elevation_deg=9,
        antenna=sc.TabulatedBeam(off_nadir_deg=90 * angles, gain_db=-10 * angles**2.8),
        propagation=sc.Propagation(
            line_of_sight=0.6,
            clear=sc.PathState(loss_db=12, shadowing_db=1.5),
            blocked=sc.PathState(shadowing_db=0.01),
        ),
        association="strongest",
    )
    network = sc.BinomialShell(platforms=99, altitude_km=3000)
    for tol in 1e-5, 1e-6, 1e-7, 1e-8:
        value = sc.coverage(network, -np.inf, link, tol=tol)
        assert value == pytest.approx(network.visibility_probability(9), abs=tol)


def test_narrow_shadowing_keeps_the_tail_of_a_small_rings_kink():
    tiers = random_models.tiers(np.random.default_rng(1899))  # found by bench/search.py
    finest = sc.coverage(tiers, 0, tol=1e-10)
    for tol in 1e-6, 1e-7, 1e-8:
        assert sc.coverage(tiers, 0, tol=tol) == pytest.approx(finest, abs=tol)


@pytest.mark.parametrize("orbits", [3e3, 1.5e4, 1e5])
def test_the_narrow_peak_of_a_dense_network_keeps_its_tail(orbits):
    """The blocked state, 32 dB lower, makes the range of levels long beside the peak."""
    network = sc.PoissonOrbits(mean_orbits=orbits, mean_platforms_per_orbit=3.5, altitude_km=600)
    channel = sc.AlHourani(environment="high-rise")
    link = sc.Link(min_elevation_deg=5, propagation=channel, association="strongest")
    for tol in 1e-4, 1e-5, 3e-6:
        assert sc.coverage(network, -np.inf, link, tol=tol) == pytest.approx(1, abs=tol)


@pytest.mark.parametrize("seed", [595, 1847, 6309])  # each was missed by some simpler rule
def test_crowded_orbits_serve_everyone_in_view(seed):
    rng = np.random.default_rng(seed)
    network = random_models.network(
        rng, in_view=(0.05, 3000), altitudes_km=(0.03, 20, 600, 30_000), most_per_ring=60
    )
    rng.uniform()
    link = random_models.link(rng, network.altitude_km)
    in_view = network.visibility_probability(link.min_elevation_deg)
    for tol in 1e-3, 1e-4, 1e-5, 1e-6:
        assert sc.coverage(network, -np.inf, link, tol=tol) == pytest.approx(in_view, abs=tol)
