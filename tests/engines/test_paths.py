"""A row for every platform in view."""

import pickle

import numpy as np
import pytest
from scipy import stats

import scrcox as sc
from cases import ALPHA, BCP, DENSE, ENGINEERED, ORBITS, PCP, URBAN, WIDE_BCP, WIDE_PCP, binomial_p
from scrcox._base import memory

BUSY = ENGINEERED.replace(interferer_gain_db=6, activity=0.6)
FOREST = sc.Propagation(
    line_of_sight=sc.ByElevation(elevation_deg=[0, 60], values=[0.2, 0.9]),
    clear=sc.PathState(fading=sc.Rician(k_db=5)),
    blocked=sc.PathState(loss_db=6, shadowing_db=5, path_loss_exponent=2.2),
)
SHELL = sc.BinomialShell(platforms=200, altitude_km=550)
QUIET = BUSY.budget.replace(noise_figure_db=2, bandwidth_mhz=5)
SPACE = BUSY.replace(serving_gain_db=30, interferer_gain_db=25, budget=QUIET)
TIERS = sc.Tiers(
    tiers={
        "hap": sc.Tier(network=DENSE, link=BUSY.replace(propagation=FOREST)),
        "leo": sc.Tier(network=SHELL, link=SPACE, bias_db=-4),
        "orbit": sc.Tier(network=ORBITS, link=SPACE.replace(min_elevation_deg=30), spectrum="own"),
    }
)
BEAM = sc.ParabolicBeam(beamwidth_deg=120)
CASES = {
    "paper": (PCP, sc.Link()),
    "steep": (
        WIDE_PCP.replace(anchors_per_km2=5e-8),
        sc.Link(path_loss_exponent=6, fading=sc.ShadowedRician.light()),
    ),
    "one point": (DENSE.replace(radius_km=0), BUSY.replace(extra_loss_db=4)),
    "even": (DENSE.replace(radius_km=60, platforms_per_ring=5, spacing="even"), BUSY),
    "orbits": (ORBITS, sc.Link(min_elevation_deg=20, fading=sc.Nakagami(m=1.5))),
    "shell": (SHELL, sc.Link(min_elevation_deg=20, fading=sc.NoFading())),
    "urban": (DENSE, URBAN.replace(association="strongest")),
    "beam": (DENSE, BUSY.replace(propagation=FOREST, antenna=BEAM)),
    "tiers": (TIERS,),
}


def sinr_of(paths, links, spectra):
    """Add up the rows, given each tier's link and spectrum by its name."""
    gain, spectrum = np.zeros(len(paths)), np.zeros(len(paths))
    for name, link in links.items():
        gain[paths.tier == name] = 10 ** ((link.interferer_gain_db - link.serving_gain_db) / 10)
        spectrum[paths.tier == name] = spectra[name] == "own"

    def by_trial(values):
        return np.bincount(paths.trial, values, paths.trials)

    power = paths.mean_power * paths.fading * paths.active
    heard = ~paths.serves & (spectrum == by_trial(spectrum * paths.serves)[paths.trial])
    return by_trial(power * paths.serves) / (by_trial(power * gain * heard) + paths.noise + 1e-300)


@pytest.mark.parametrize("name", CASES)
def test_the_rows_add_up_to_simulated_coverage(name):
    network, *link = CASES[name]
    tiers = network.tiers if name == "tiers" else {"": sc.Tier(network=network, link=link[0])}
    trials = 5000 if name in ("paper", "steep") else 20_000
    paths = sc.sample_paths(network, *link, trials=trials, rng=1)
    links, spectra = ({k: getattr(t, f) for k, t in tiers.items()} for f in ("link", "spectrum"))
    sinr, thresholds = sinr_of(paths, links, spectra), np.array([-np.inf, -15, -5, 0, 5])
    covered = (sinr[:, None] > 10 ** (thresholds / 10)).mean(axis=0)
    wanted = sc.simulate(network, thresholds, *link, trials=25 * trials, rng=2).coverage
    assert binomial_p(covered, trials, wanted) > ALPHA
    assert (np.diff(paths.trial) >= 0).all()
    np.testing.assert_array_equal(paths.trial[paths.serves], np.unique(paths.trial))
    assert paths.active[paths.serves].all()


def positions_km(paths):
    """Return each platform's place, from the Earth's centre."""
    up, round_ = np.radians([paths.elevation_deg, paths.azimuth_deg], dtype=float)
    way = np.column_stack([np.cos(up) * np.sin(round_), np.cos(up) * np.cos(round_), np.sin(up)])
    return paths.distance_km[:, None] * way + [0, 0, 6371]


@pytest.mark.parametrize("radius_km", [3, 400, 900])
def test_an_even_ring_is_a_regular_polygon_in_space(radius_km):
    network = WIDE_BCP.replace(radius_km=radius_km, spacing="even", anchors_per_km2=1e-7)
    paths = sc.sample_paths(network, trials=50, rng=1)
    assert (paths.ring.reshape(-1, 5) == paths.ring[::5, None]).all()
    near = paths.distance_km[::5] < 11_000  # single precision is coarse toward the antipode
    rings = positions_km(paths).reshape(-1, 5, 3)[near]
    sides = np.linalg.norm(rings - np.roll(rings, 1, axis=1), axis=2)
    np.testing.assert_allclose(sides, 2 * radius_km * np.sin(np.pi / 5), atol=0.05)
    np.testing.assert_allclose(np.linalg.norm(rings.mean(axis=1), axis=1), 6391, atol=0.05)


def test_each_column_has_its_law():
    link = BUSY.replace(propagation=sc.AlHourani(environment="urban"), antenna=BEAM)
    network = sc.PoissonShell(platforms_per_km2=5e-5, altitude_km=20)
    paths = sc.sample_paths(network, link, trials=20_000, rng=1)
    lines = link.budget_at(paths.elevation_deg, 20)
    np.testing.assert_allclose(paths.distance_km, lines.distance_km, rtol=1e-5)
    snr_db = np.where(paths.line_of_sight, lines.snr_db, lines.blocked_snr_db)
    np.testing.assert_allclose(10 * np.log10(paths.mean_power / paths.noise), snr_db, atol=1e-3)
    chance = lines.line_of_sight
    assert abs((paths.line_of_sight - chance).sum()) < 4 * np.sqrt((chance * (1 - chance)).sum())
    assert stats.kstest(paths.azimuth_deg, stats.uniform(0, 360).cdf).pvalue > ALPHA
    assert stats.kstest(paths.fading, stats.expon.cdf).pvalue > ALPHA
    others = paths.active[~paths.serves]
    assert binomial_p(others.mean(), others.size, 0.6) > ALPHA
    assert paths.elevation_deg.min() >= 5
    nearest = np.minimum.reduceat(paths.distance_km, np.unique(paths.trial, return_index=True)[1])
    np.testing.assert_array_equal(paths.distance_km[paths.serves], nearest)
    counts = np.bincount(paths.trial, minlength=paths.trials)
    assert counts.var() == pytest.approx(counts.mean(), rel=0.05)
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 4 / np.sqrt(paths.trials)


def test_poisson_rings_have_poisson_counts():
    network = PCP.replace(anchors_per_km2=1e-7, platforms_per_km=0.1)
    paths = sc.sample_paths(network, trials=1000, rng=1)
    sizes = np.bincount(np.unique(paths.trial * 1000 + paths.ring, return_counts=True)[1])[1:5]
    law = stats.poisson(network.mean_platforms_per_ring).pmf([1, 2, 3, 4])
    assert stats.chisquare(sizes, law / law.sum() * sizes.sum()).pvalue > ALPHA
    assert len(paths) == pytest.approx(1000 * network.mean_platforms, rel=0.025)


def test_many_beams_give_the_best_one():
    link = sc.Link(min_elevation_deg=5, antenna=sc.MultiBeam.hibs())
    paths = sc.sample_paths(DENSE.replace(radius_km=0), link, trials=2000, rng=1)
    off_nadir = np.degrees(np.arcsin(np.cos(np.radians(paths.elevation_deg)) * 6371 / 6391))
    bearings = np.random.default_rng(2).uniform(0, 360, len(paths))
    wanted = link.antenna.gains_db(off_nadir, bearings).max(axis=-1)
    found = 10 * np.log10(paths.mean_power * paths.distance_km**2)
    assert stats.ks_2samp(found, wanted).pvalue > ALPHA
    one, two = (sc.sample_paths(DENSE, link, trials=20_000, rng=1, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.mean_power, two.mean_power)


def test_a_seed_gives_the_same_rows_on_any_threads():
    one, two = (sc.sample_paths(TIERS, trials=5000, rng=7, threads=n) for n in (1, 2))
    assert one.to_dataframe().equals(pickle.loads(pickle.dumps(two)).to_dataframe())
    assert set(one.tier) == set(TIERS.tiers)
    rings = one.to_dataframe().groupby(["trial", "ring"]).tier.nunique()
    assert (rings == 1).all()


def test_no_platform_and_a_great_many():
    empty = sc.sample_paths(DENSE, sc.Link(min_elevation_deg=90), trials=100_000)
    assert repr(empty).startswith("<Paths, 0 rows in 100,000 trials")
    assert empty.to_dataframe().attrs == {"trials": 100_000, "noise": 0}
    crowd = sc.sample_paths(SHELL.replace(platforms=300_001), trials=2, rng=1)
    assert np.bincount(crowd.trial).tolist() == [300_001] * 2
    assert crowd.distance_km[crowd.serves].min() == crowd.distance_km.min()


def test_memory_is_checked_before_any_work(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e10)
    with pytest.raises(MemoryError, match=r"about 513 platforms in view.*fewer trials"):
        sc.sample_paths(BCP, trials=10**8)
