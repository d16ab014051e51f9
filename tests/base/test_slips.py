"""Likely mistakes warn at the caller's line, and unusual but real values stay quiet."""

import contextlib
import math

import numpy as np
import pytest

import scrcox as sc
from cases import BCP, BUDGET, ORBITS, PCP

LINK = sc.Link()
SLIPS = [
    (BCP, "altitude_km", [20_000, 18_000, 500], "metres"),
    (BCP.replace(radius_km=0), "altitude_km", [20_000], "metres"),
    (ORBITS, "altitude_km", [550_000], "metres, use 550"),
    (BCP, "radius_km", [3000, 1500, 60_000], "metres"),
    (BCP, "earth_radius_km", [6_371_000, 6_378_137], "metres"),
    (BCP, "anchors_per_km2", [100, 1, 20], "count"),
    (BCP, "anchors_per_km2", [1e-12], "per m², use 1e-06"),
    (PCP, "platforms_per_km", [2, 10], "count"),
    (BUDGET, "carrier_ghz", [2000, 700, 28_000], "MHz"),
    (BUDGET, "bandwidth_mhz", [180e3, 20_000, 1400], "Hz"),
    (BUDGET, "tx_power_dbm", [200, 100, 80], "watts"),
    (BUDGET, "noise_figure_db", [290, 150], "kelvin"),
    (LINK, "min_elevation_deg", [0.0872665, 0.087, 0.17, 0.175, math.pi / 6], "radians"),
    (
        LINK,
        "min_elevation_deg",
        [*np.radians([1, 2.5, 25, 90]), np.float32(math.pi / 18)],
        "radians",
    ),
    (LINK, "serving_gain_db", [200], "ratio"),
    (LINK, "path_loss_exponent", [20, 35], "dB a decade"),
    (sc.Aircraft(speed_m_s=20), "speed_m_s", [360], "km/h, use 100"),
]
REAL = [
    (BCP, "radius_km", [0, 400, 1000]),
    (BCP, "altitude_km", [0.1, 50]),
    (BCP, "anchors_per_km2", [0, 1e-9, 1e-2]),
    (BCP.replace(radius_km=0), "altitude_km", [550]),
    (BCP.replace(altitude_km=0.03), "anchors_per_km2", [10]),
    (ORBITS, "altitude_km", [20_200, 35_786]),
    (BUDGET, "carrier_ghz", [0.45, 140, 300]),
    (BUDGET.replace(carrier_ghz=140), "bandwidth_mhz", [0.015, 0.18, 10_000]),
    (BUDGET, "tx_power_dbm", [-10, 78.8]),
    (LINK, "min_elevation_deg", [0, 0.1, 0.25, 0.35, 0.5, 0.7, 1, 1.5, *np.linspace(0, 3, 50)]),
]


@pytest.mark.parametrize(("model", "field", "values", "mistake"), SLIPS)
def test_a_slip_warns_once_at_the_callers_line(model, field, values, mistake):
    for value in values:
        for make in (type(model), model.replace):
            with pytest.warns(sc.PlausibilityWarning, match=f"^{field}=.*{mistake}") as caught:
                made = make(**vars(model) | {field: value})
            assert [each.filename for each in caught] == [__file__]
            assert getattr(made, field) == value


@pytest.mark.parametrize(("model", "field", "values"), REAL)
def test_real_values_are_quiet(model, field, values):
    for value in values:
        assert getattr(model.replace(**{field: value}), field) == value


def test_a_copy_does_not_warn_again():
    with pytest.warns(sc.PlausibilityWarning):
        high = PCP.replace(altitude_km=20_000)
    assert high.replace(radius_km=1).altitude_km == 20_000
    assert sc.optimal_radius(high, -15, sc.Aircraft(speed_m_s=20)).network.altitude_km == 20_000


def test_a_sweep_warns_once_for_an_axis():
    with pytest.warns(sc.PlausibilityWarning, match="altitude_km=18000") as caught:
        sc.sweep(BCP, 0, over={"altitude_km": [18_000, 20_000], "radius_km": [1, 2]})
    assert [each.filename for each in caught] == [__file__]


def test_bounds_in_metres():
    with pytest.warns(sc.PlausibilityWarning, match="bounds_km.*metres") as caught:
        sc.optimal_radius(BCP, -15, sc.Aircraft(speed_m_s=20), bounds_km=(500, 7000))
    assert len(caught) == 1


def test_degrees_for_the_anchors_angle():
    for law in (PCP.serving_joint_cdf, PCP.serving_joint_pdf):
        with pytest.warns(sc.PlausibilityWarning, match="angle_rad=30 .*degrees, use 0.5236"):
            law(100, 30)
    assert PCP.serving_joint_cdf(900, np.inf) == PCP.serving_joint_cdf(900, np.pi)


@pytest.mark.parametrize("chance", [0.8, sc.ByElevation(elevation_deg=[10, 90], values=[0.8, 1])])
def test_two_states_that_are_the_same(chance):
    state = sc.PathState(shadowing_db=4)
    with pytest.warns(sc.PlausibilityWarning, match=r"line_of_sight=0\.8 changes nothing"):
        same = sc.Propagation(line_of_sight=chance, clear=state, blocked=state)
    assert same.replace(blocked=sc.PathState(loss_db=20)).line_of_sight == chance
    assert same.replace(line_of_sight=1).blocked == state


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [("Ka", "KA", "only in case"), ("shared", "Shared ", "only in case"), ("own", "own", "a name")],
)
def test_spectra_that_are_not_what_they_seem(first, second, message):
    def tiers(*spectra):
        pairs = zip("ab", spectra, strict=True)
        return sc.Tiers(tiers={name: sc.Tier(network=BCP, spectrum=each) for name, each in pairs})

    with pytest.warns(sc.PlausibilityWarning, match=f"b.spectrum={second!r} .*{message}"):
        tiers(first, second)
    assert sc.coverage(tiers(first, "other"), 0) > sc.coverage(tiers("other", "other"), 0)


@pytest.mark.parametrize(
    ("gains", "mistake"),
    [
        ([0, 3, 12, 30], "attenuations"),
        ([0, 20, 40, 30], "attenuations"),
        ([1, 0.87, 0.5, 0.1], "linear ratios"),
        ([1, 0.5, 0, 0], "linear ratios"),
        ([0, -3, -12, -30], None),
        ([30, 27, 18, 0], None),  # in dBi
        ([0, 1, 6, 12], None),  # it evens out the path loss
        ([0, 0, 0, 0], None),
    ],
)
def test_a_beam_table_that_is_not_of_gains(gains, mistake):
    expected = pytest.warns(sc.PlausibilityWarning, match=mistake)
    with expected if mistake else contextlib.nullcontext():
        beam = sc.TabulatedBeam(off_nadir_deg=[0, 30, 60, 90], gain_db=gains)
    assert list(beam.gain_db) == gains


def test_an_antennas_gain_given_to_the_server_alone():
    beamed = sc.Link(min_elevation_deg=5, antenna=sc.ParabolicBeam(beamwidth_deg=120))
    with pytest.warns(sc.PlausibilityWarning, match="use interferer_gain_db=12$"):
        slipped = beamed.replace(serving_gain_db=12)
    meant = slipped.replace(interferer_gain_db=12)
    assert sc.coverage(BCP, 0, meant) == pytest.approx(sc.coverage(BCP, 0, beamed))
    assert beamed.replace(serving_gain_db=12, activity=0).interferer_gain_db == 0  # none is heard
