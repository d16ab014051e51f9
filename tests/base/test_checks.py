"""Silly input gets a clear error or the natural result, and ordinary input just works."""

import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pytest

import scrcox as sc
from cases import BCP, BUDGET, ENGINEERED, ORBITS, PCP, extreme

AIRCRAFT = sc.Aircraft(speed_m_s=20)
FLEET = sc.Constellation.from_anchors(0, 0, radius_km=3, platforms_per_ring=2)
MODELS = [
    PCP,
    BCP,
    ORBITS,
    ENGINEERED,
    BUDGET,
    sc.Nakagami(m=2),
    sc.ShadowedRician.light(),
    AIRCRAFT,
]
NUMBERS = [
    (model, field.name)
    for model in MODELS
    for field in dataclasses.fields(model)
    if isinstance(getattr(model, field.name), float | int)
]
NAKAGAMI = sc.Link(fading=sc.Nakagami(m=2))
FLIGHT = {"speed_m_s": 20, "duration_s": 10, "step_s": 1}


@pytest.mark.parametrize(("model", "name"), NUMBERS)
def test_every_field_is_checked(model, name):
    for value in (np.nan, np.inf, -np.inf, -1000, 10**400):
        with pytest.raises(ValueError, match=f"^{name} must be .*, got "):
            model.replace(**{name: value})
    for value in ("3", True, [1, 2], 1j):
        with pytest.raises(TypeError, match=f"^{name} must be a number, got "):
            model.replace(**{name: value})


@pytest.mark.parametrize("model", [*MODELS, FLEET])
def test_models_are_frozen_and_picklable(model):
    assert pickle.loads(pickle.dumps(model)) == model == model.replace()
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(model, dataclasses.fields(model)[0].name, 1)
    with pytest.raises(TypeError):
        type(model)(1)


# fmt: off
BAD_VALUES = {
    "radius_km must be at least 0, got -3": lambda: PCP.replace(radius_km=-3),
    "platforms_per_ring must be a whole number, got 2.5": lambda: BCP.replace(
        platforms_per_ring=2.5),
    "at most 1,000,000 platforms on a ring": lambda: PCP.replace(platforms_per_km=1e6),
    "path_loss_exponent must be above 0": lambda: sc.Link(path_loss_exponent=0),
    "threshold_db must be a number, got nan": lambda: sc.coverage(PCP, [0, np.nan]),
    "threshold_db must have rows of equal": lambda: sc.coverage(PCP, [[0], [1, 2]]),
    "threshold_db must have no masked": lambda: sc.coverage(PCP, np.ma.masked_less([0, 1], 1)),
    "threshold_db must have at most 1,000,000": lambda: sc.coverage(PCP, np.zeros(10**6 + 1)),
    "tol must be above 0": lambda: sc.coverage(PCP, 0, tol=0),
    "threads must be at least 1": lambda: sc.coverage(PCP, 0, threads=0),
    "threads must be at most 1024": lambda: sc.coverage(PCP, 0, threads=10**6),
    "m to be at most 512, got 512.5; .*simulate": lambda: sc.coverage(
        PCP, 0, sc.Link(fading=sc.Nakagami(m=512.5))),
    "more than 512 terms.*simulate": lambda: sc.coverage(
        PCP, 0, sc.Link(fading=sc.ShadowedRician(b=1e-4, m=1, omega=1))),
    "trials must be at least 1, got 0": lambda: sc.simulate(PCP, 0, trials=0),
    "trials must be a whole number": lambda: sc.simulate(PCP, 0, trials=1.5),
    "trials must be at most 1e15": lambda: sc.simulate(PCP, 0, trials=2**64),
    "trials must be at most 100000000,": lambda: sc.sample_links(PCP, trials=10**12),
    "rng must be at least 0": lambda: sc.simulate(PCP, 0, trials=1, rng=-1),
    "estimator must be 'count' or": lambda: sc.simulate(PCP, 0, trials=1, estimator="mean"),
    "platforms in a simulated trial": lambda: sc.simulate(
        BCP.replace(anchors_per_km2=10), 0, trials=1),
    "needs Rayleigh.*use sample_rel": lambda: sc.reliability_moment(PCP, 0, NAKAGAMI, order=2),
    "order must be above 0": lambda: sc.reliability_moment(PCP, 0, order=0),
    "max_sinr_db must be at most 300": lambda: sc.spectral_efficiency(PCP, max_sinr_db=np.inf),
    "needs PoissonRings, got BinomialRings": lambda: sc.paper.coverage_as_printed(BCP, 0),
    "level must be below 1": lambda: sc.simulate(PCP, 0, trials=1).interval(95),
    "probability must be at most 1": lambda: PCP.nearest_ring.ppf(1.5),
    "always empty": lambda: PCP.replace(platforms_per_km=0).nearest_platform.mean(),
    "angle_rad must be at most 3.14": lambda: PCP.ring_distance_km(30),
    r"distance_km \(2,\) and angle_rad \(3,\)": lambda: PCP.serving_joint_cdf([1, 2], [1, 2, 3]),
    "bounds_km must be two radii": lambda: sc.optimal_radius(PCP, 0, AIRCRAFT, bounds_km=(7, 1)),
    "at most 20,000,000 anchors and platforms": lambda: BCP.replace(anchors_per_km2=1).sample(),
    "latitude_deg must be at most 90, got 178": lambda: FLEET.nearest(178, -18),
    "longitude_deg must be a number, got nan": lambda: FLEET.coverage(0, np.nan, 0),
    "at most 100,000,000 values": lambda: FLEET.nearest(np.zeros((10**5, 1)), np.zeros(10**5)),
    "step_s must be above 0": lambda: FLEET.track(0, 0, **FLIGHT | {"step_s": 0}),
    "duration_s / step_s must be at most": lambda: FLEET.track(0, 0, **FLIGHT | {"step_s": 1e-9}),
    "positions_km must be above the ground": lambda: FLEET.replace(
        positions_km=FLEET.positions_km / 2),
    "ring_index must be at most 0": lambda: FLEET.replace(ring_index=[0, 1]),
    "platforms_per_ring must be a whole number, got 1.5": lambda: sc.Constellation.from_anchors(
        [0, 1], 0, radius_km=3, platforms_per_ring=[1, 1.5]),
}
BAD_TYPES = {
    "network must be a PoissonRings": lambda: sc.coverage(-15, PCP),
    "link must be a Link, got None": lambda: sc.coverage(PCP, 0, None),
    "threshold_db must be a number or an array": lambda: sc.coverage(PCP, "0"),
    "threshold_db must be a number, got True": lambda: sc.coverage(PCP, True),
    "threshold_db must be a number or an array.*None": lambda: sc.simulate(PCP, [None], trials=1),
    "fading must be Rayleigh": lambda: sc.Link(fading=sc.Rayleigh),
    "budget must be a LinkBudget": lambda: sc.Link(budget={}),
    "rng must be an int": lambda: sc.simulate(PCP, 0, trials=1, rng=1.5),
    "executor must be": lambda: sc.simulate(PCP, 0, trials=1, executor=2),
    "progress must be True": lambda: sc.simulate(PCP, 0, trials=1, progress="yes"),
    "checkpoint must be a file path": lambda: sc.simulate(PCP, 0, trials=1, checkpoint=True),
    "aircraft must be an Aircraft": lambda: sc.optimal_radius(PCP, 0, 20),
    "has no field radius; did you mean radius_km": lambda: PCP.replace(radius=1),
}
# fmt: on


@extreme
@pytest.mark.parametrize("message", BAD_VALUES)
def test_bad_values(message):
    with pytest.raises(ValueError, match=message):
        BAD_VALUES[message]()


@pytest.mark.parametrize("message", BAD_TYPES)
def test_bad_types(message):
    with pytest.raises(TypeError, match=message):
        BAD_TYPES[message]()


def test_unknown_simd_target(monkeypatch):
    monkeypatch.setenv("SCRCOX_SIMD", "mmx")
    with pytest.raises(ValueError, match=r"SCRCOX_SIMD must be .* got 'mmx'"):
        sc.coverage(PCP, 0)


@pytest.mark.parametrize(
    "network",
    [
        PCP.replace(anchors_per_km2=0),
        PCP.replace(platforms_per_km=0),
        PCP.replace(radius_km=0),
        BCP.replace(platforms_per_ring=0),
        ORBITS.replace(mean_orbits=0),
    ],
)
def test_no_platforms_give_no_coverage(network):
    assert network.mean_platforms == sc.coverage(network, -np.inf) == 0
    assert sc.spectral_efficiency(network) == network.visibility_probability() == 0
    for estimator in ("count", "conditional"):
        assert sc.simulate(network, -np.inf, trials=100, estimator=estimator).coverage == 0
    assert np.all(sc.sample_links(network, trials=100).sinr_db == -np.inf)
    assert network.sample().positions_km.shape == (0, 3)


ARRAY_FUNCTIONS = [
    lambda x: sc.coverage(PCP, x),
    lambda x: sc.reliability_moment(PCP, x, order=2),
    lambda x: sc.simulate(PCP, x, trials=100, rng=1).coverage,
    lambda x: sc.simulate(PCP, x, trials=100, rng=1, estimator="conditional").interval()[1],
    lambda x: sc.energy_efficiency(PCP, x, AIRCRAFT),
    lambda x: sc.interference_laplace(PCP, x, distance_km=642, angle_rad=0.10065).other_rings,
    lambda x: PCP.serving_joint_cdf(x, 0.1),
    lambda x: PCP.arc_length_km(0, x),
    lambda x: FLEET.coverage(0, 0, x),
    lambda x: FLEET.interference(x, 0, sc.Link(min_elevation_deg=0)),
    PCP.nearest_platform.pdf,
    PCP.nearest_ring.cdf,
    PCP.visibility_probability,
    AIRCRAFT.power_w,
]


@pytest.mark.parametrize("function", ARRAY_FUNCTIONS)
def test_any_array_will_do(function):
    plain = np.array([[21.0, 1, 25], [40, 22, 21]])
    expected, frozen = function(plain), plain.copy()
    frozen.flags.writeable = False
    assert expected.shape == (2, 3)
    strided = np.repeat(plain, 2, axis=1)[:, ::2]
    kinds = [plain.astype(kind) for kind in ("f4", "i1", "u8", ">f8", object)]
    for same in (strided, np.asfortranarray(plain), frozen, plain.tolist(), *kinds):
        np.testing.assert_array_equal(function(same), expected)
    for scalar in (21, np.float32(21), np.array(21), Fraction(21)):
        assert type(function(scalar)) is float
        assert function(scalar) == pytest.approx(expected[0, 0], abs=2e-8)
    assert function([]).shape == (0,)


def test_whole_floats_are_counts():
    assert BCP.replace(platforms_per_ring=3.0) == BCP.replace(platforms_per_ring=np.int8(3))
    assert sc.simulate(PCP, 0, trials=1e2, rng=1) == sc.simulate(PCP, 0, trials=100, rng=1)


def test_orbits_have_no_anchors():
    for name in ("nearest_anchor", "ring_distance_km", "arc_length_km", "serving_joint_cdf"):
        assert hasattr(PCP, name)
        assert not hasattr(ORBITS, name)
