"""Holds trials with many beams to the reference, to exact values, and to a direct simulation."""

import concurrent.futures
import csv
import json

import numpy as np
import pytest
import xarray
from scipy import stats

import direct_beams
import scrcox as sc
from cases import ALPHA, BUDGET, DENSE, ORBITS, ROOT, binomial_p, mean_agrees

HIBS = sc.Link(min_elevation_deg=10, budget=BUDGET, antenna=sc.MultiBeam.hibs())
TOWN = sc.Link(
    min_elevation_deg=5,
    serving_gain_db=5,
    interferer_gain_db=2,
    activity=0.7,
    budget=BUDGET,
    propagation=sc.TR38811(environment="urban"),
    fading=sc.Nakagami(m=2),
)
SPOTS = sc.MultiBeam.hexagonal(
    sc.ParabolicBeam(beamwidth_deg=50), layers=1, spacing_deg=60, channels=3
)
THRESHOLDS = [-10, -3, 4]
ROWS = json.loads((ROOT / "tests/reference/beams.json").read_text())


def alone(pattern, **aim):
    return sc.MultiBeam(beams=[sc.AimedBeam(pattern=pattern, **aim)])


@pytest.mark.parametrize(("estimator", "trials"), [("count", 10**6), ("conditional", 10**5)])
@pytest.mark.parametrize("row", [row for row in ROWS if "network" in row])
def test_the_reference(row, estimator, trials):
    network, link = sc.from_dict(row["network"]), sc.from_dict({"model": "Link"} | row["link"])
    found = sc.simulate(
        network, row["threshold_db"], link, trials=trials, rng=1, estimator=estimator
    )
    value, error = row["coverage"]
    assert abs(found.coverage - value) < 4 * np.hypot(error, found.standard_error)


@pytest.mark.parametrize(
    ("network", "pattern", "association"),
    [
        (DENSE, sc.ParabolicBeam(beamwidth_deg=100), "nearest"),
        (DENSE, sc.ApertureBeam(beamwidth_deg=90), "strongest"),
        # Most of an orbit is hidden, and a dense network fills the buffer several times over.
        (ORBITS, sc.TabulatedBeam(off_nadir_deg=[0, 50, 70], gain_db=[40, 34, 20]), "strongest"),
        (DENSE.replace(anchors_per_km2=1e-3), sc.ParabolicBeam(beamwidth_deg=80), "strongest"),
        (DENSE.replace(anchors_per_km2=1e-3), sc.ParabolicBeam(beamwidth_deg=80), "nearest"),
    ],
)
def test_one_beam_at_the_nadir_is_that_beam_alone(network, pattern, association):
    link = TOWN.replace(association=association)
    exact = sc.coverage(network, THRESHOLDS, link.replace(antenna=pattern), tol=1e-4)
    link = link.replace(antenna=alone(pattern, azimuth_deg=40, channel=5))
    counted = sc.simulate(network, THRESHOLDS, link, trials=100_000, rng=1)
    assert binomial_p(counted.coverage, 100_000, exact) > ALPHA
    reliability = sc.sample_reliability(network, -3, link, trials=5000, rng=1)
    assert mean_agrees(reliability, exact[1])


def test_a_bare_array_is_one_beam_at_the_nadir():
    array = sc.ArrayBeam(rows=2, columns=3)
    bare, aimed = (
        sc.sample_links(DENSE, HIBS.replace(antenna=each), trials=1000, rng=1).sinr_db
        for each in (array, alone(array))
    )
    np.testing.assert_array_equal(bare, aimed)


@pytest.mark.parametrize("spectrum", [None, "its own"])
def test_tiers_hear_each_other_only_on_the_serving_channel(spectrum):
    """The second tier has only the channels 1 and 4, and the third has one beam on channel 0."""
    link = sc.Link(min_elevation_deg=10, antenna=SPOTS, activity=0.6)
    other = [beam.replace(channel=1 + 3 * (k % 2)) for k, beam in enumerate(SPOTS.beams)]
    wide = sc.ParabolicBeam(beamwidth_deg=140)
    tiers = [
        sc.Tier(network=DENSE, link=link),
        sc.Tier(
            network=DENSE.replace(altitude_km=25, platforms_per_ring=1),
            link=link.replace(antenna=sc.MultiBeam(beams=other), interferer_gain_db=-3),
            bias_db=4,
            **({"spectrum": spectrum} if spectrum else {}),
        ),
        sc.Tier(network=DENSE.replace(radius_km=30), link=link.replace(antenna=alone(wide))),
    ]
    direct = direct_beams.sinr_of_tiers(tiers, np.random.default_rng(1), 30_000)
    tiers[2] = tiers[2].replace(link=link.replace(antenna=wide))
    mixed = sc.Tiers(tiers=dict(zip("abc", tiers, strict=True)))
    links = sc.sample_links(mixed, trials=100_000, rng=1)
    assert stats.ks_2samp(10 ** (links.sinr_db / 10), direct).pvalue > ALPHA
    for estimator in ("count", "conditional"):
        found = sc.simulate(mixed, 0, trials=400_000, rng=2, estimator=estimator)
        assert mean_agrees(direct > 1, found.coverage)


def test_the_servers_other_beams_bound_the_sinr_and_count_with_its_ring():
    """Two beams of one shape, of which one is 7 dB weaker everywhere."""
    flat = sc.TabulatedBeam(off_nadir_deg=[0], gain_db=[0])
    beams = [sc.AimedBeam(pattern=flat, gain_db=-7, off_nadir_deg=9), sc.AimedBeam(pattern=flat)]
    link = sc.Link(min_elevation_deg=10, activity=0, antenna=sc.MultiBeam(beams=beams))
    links = sc.sample_links(DENSE, link.replace(fading=sc.NoFading()), trials=1000, rng=1)
    served = np.isfinite(links.serving_distance_km)
    np.testing.assert_allclose(links.sinr_db[served], 7, atol=1e-4)
    leak = 10**-0.7 / links.serving_distance_km**2
    np.testing.assert_allclose(links.same_ring_interference, leak, rtol=1e-4)
    seen = DENSE.visibility_probability(min_elevation_deg=10)
    for fading in (sc.Rayleigh(), sc.Rician(k_db=5)):
        chances = sc.sample_reliability(
            DENSE, [-np.inf, 6.99, 7.01, np.inf], link.replace(fading=fading), trials=2000, rng=1
        )
        assert mean_agrees(chances[:, 0], seen)
        np.testing.assert_allclose(chances, np.outer(chances[:, 0], [1, 1, 0, 0]), atol=1e-6)


def test_sampled_paths_have_the_best_beams_gain():
    link = HIBS.replace(budget=None)
    paths = sc.sample_paths(DENSE, link, trials=3000, rng=1)
    _, _, gains = direct_beams.paths(DENSE, link, np.random.default_rng(1), 3000)
    found = paths.mean_power * paths.distance_km**2
    assert stats.ks_2samp(found, gains.max(axis=1)).pvalue > ALPHA


def test_a_thousand_beams_on_their_own_channels():
    """A beam then hears another platform's only if both point the same way."""
    spot = sc.ApertureBeam(beamwidth_deg=5)
    grid = sc.MultiBeam.hexagonal(spot, layers=17, spacing_deg=3.3).beams
    more = [sc.AimedBeam(pattern=spot, off_nadir_deg=81, azimuth_deg=4 * k) for k in range(81)]
    antenna = sc.MultiBeam(beams=[b.replace(channel=k) for k, b in enumerate([*grid, *more])])
    tier = sc.Tier(network=DENSE, link=sc.Link(min_elevation_deg=15, antenna=antenna))
    direct = direct_beams.sinr_of_tiers([tier], np.random.default_rng(1), 1000)
    link = tier.link.replace(association="strongest")
    found = sc.simulate(DENSE, 20, link, trials=20_000, rng=1)
    assert 0.2 < found.coverage < 0.8
    assert mean_agrees(direct > 100, found.coverage)


def test_threads_executors_and_checkpoints_give_the_same_bits(tmp_path):
    def run(trials=100_000, antenna=SPOTS, **how):
        link = HIBS.replace(antenna=antenna)
        return sc.simulate(DENSE, THRESHOLDS, link, trials=trials, rng=3, **how).coverage.tolist()

    expected = run(threads=1)
    assert run(threads=3) == expected
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert run(executor=pool) == expected
    run(60_000, checkpoint=tmp_path / "run")
    assert run(checkpoint=tmp_path / "run") == expected
    moved = SPOTS.replace(beams=[*SPOTS.beams[:6], SPOTS.beams[6].replace(gain_db=-1)])
    with pytest.raises(ValueError, match=r"antenna\.beams"):
        run(antenna=moved, checkpoint=tmp_path / "run")


def test_a_sweep_over_antennas():
    antennas = [sc.MultiBeam.hibs(), SPOTS, sc.ArrayBeam(rows=2, columns=2)]
    swept = sc.sweep(DENSE, -3, HIBS, over={"antenna": antennas}, exact=False, trials=50_000, rng=1)
    for value, error, antenna in zip(
        swept.simulated_coverage, swept.standard_error, antennas, strict=True
    ):
        alone = sc.simulate(DENSE, -3, HIBS.replace(antenna=antenna), trials=200_000, rng=2)
        assert abs(value - alone.coverage) < 4 * np.hypot(error, alone.standard_error)


@pytest.mark.parametrize(
    "over", [{"radius_km": [1]}, {"antenna.turns_with_aircraft": [False, True]}]
)
def test_a_sweep_with_beams_can_be_saved(over, tmp_path):
    swept = sc.sweep(DENSE, -3, HIBS, over=over, exact=False, trials=100, rng=1)
    swept.to_netcdf(tmp_path / "beams.nc", engine="h5netcdf")
    with xarray.open_dataset(tmp_path / "beams.nc", engine="h5netcdf") as saved:
        xarray.testing.assert_identical(saved, swept)
        assert saved.attrs["antenna.beams"].count("AimedBeam") == 7


@pytest.mark.parametrize("antenna", [sc.MultiBeam.hibs(), sc.ArrayBeam(rows=2, columns=2)])
@pytest.mark.parametrize(
    "call",
    [
        lambda link: sc.coverage(DENSE, 0, link),
        lambda link: sc.coverage(DENSE, -np.inf, link),
        lambda link: sc.coverage(DENSE.replace(anchors_per_km2=0), 0, link),
        lambda link: sc.coverage_by_tier(
            sc.Tiers(tiers={"a": sc.Tier(network=DENSE, link=link)}), 0
        ),
        lambda link: sc.spectral_efficiency(DENSE, link),
        lambda link: sc.sweep(DENSE, 0, link, over={"radius_km": [1, 2]}),
        lambda link: sc.required(DENSE, 0, link, coverage=0.5, bounds={"radius_km": (1, 9)}),
        lambda link: sc.energy_efficiency(DENSE, 0, sc.Aircraft(speed_m_s=20), link),
    ],
)
def test_exact_results_are_refused(call, antenna):
    with pytest.raises(ValueError, match=r"one round beam.*(simulate|exact=False and trials)"):
        call(HIBS.replace(antenna=antenna))


@pytest.mark.parametrize(
    "call",
    [
        lambda link: sc.coverage(DENSE, 0, link),
        lambda link: sc.simulate(DENSE, 0, link, trials=10),
        lambda link: sc.sample_links(DENSE, link, trials=10),
        lambda link: sc.sample_paths(DENSE, link, trials=10),
        lambda link: sc.sample_reliability(DENSE, 0, link, trials=10),
        lambda link: sc.sweep(DENSE, 0, link, over={"radius_km": [1]}, exact=False, trials=10),
        lambda link: link.budget_at(30, 20),
    ],
)
def test_a_steered_array_is_refused(call):
    with pytest.raises(ValueError, match=r"steered=True.*serve"):
        call(HIBS.replace(antenna=sc.ArrayBeam(rows=4, columns=4, steered=True)))


@pytest.mark.parametrize(
    ("table", "antenna"),
    [
        ('"hibs"', sc.MultiBeam.hibs()),
        ('{ model = "ArrayBeam", rows = 2, columns = 3 }', sc.ArrayBeam(rows=2, columns=3)),
        (
            '{ model = "hexagonal", layers = 1, spacing_deg = 60, channels = 3, '
            'pattern = { model = "ParabolicBeam", beamwidth_deg = 50 } }',
            SPOTS,
        ),
        (
            '{ model = "MultiBeam", beams = [{ off_nadir_deg = 60, channel = 2, '
            'pattern = { model = "ArrayBeam", rows = 4, columns = 2 } }] }',
            alone(sc.ArrayBeam(rows=4, columns=2), off_nadir_deg=60, channel=2),
        ),
    ],
)
def test_a_scenario_file_on_the_command_line(table, antenna, tmp_path, cli):
    path = tmp_path / "beams.toml"
    path.write_text(
        '[network]\nmodel = "BinomialRings"\nanchors_per_km2 = 5e-5\nradius_km = 3\n'
        f"platforms_per_ring = 2\n[link]\nmin_elevation_deg = 10\nantenna = {table}\n"
    )
    flags = "--threshold-db 0 --trials 20000 --rng 1 --format csv"
    status, output, errors = cli("coverage", "--scenario", str(path), *flags.split())
    assert status == 0, errors
    (row,) = csv.DictReader(line for line in output.splitlines() if not line.startswith("#"))
    link = sc.Link(min_elevation_deg=10, antenna=antenna)
    expected = sc.simulate(DENSE, 0, link, trials=20_000, rng=1).coverage
    assert float(row["simulated_coverage"]) == pytest.approx(expected, abs=1e-6)
