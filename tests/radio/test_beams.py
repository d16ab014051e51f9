"""Arrays and platforms with many beams, as models."""

import pickle
import warnings

import numpy as np
import pytest

import direct_beams
import scrcox as sc
from cases import BUDGET, DENSE, ORBITS, extreme

SPOT = sc.ApertureBeam(beamwidth_deg=4.4127, floor_db=-100)
ARRAY = sc.ArrayBeam(rows=4, columns=2)
HIBS = sc.Link(min_elevation_deg=10, budget=BUDGET, antenna=sc.MultiBeam.hibs())


def test_the_reference_platforms_eirp():
    gains = sc.MultiBeam.hibs().gains_db([0, *[67] * 6], [0, *range(0, 360, 60)])
    assert 43 + np.diag(gains) == pytest.approx([55.02, *[58.03] * 6], abs=0.005)
    assert gains.argmax(axis=1).tolist() == list(range(7))


@pytest.mark.parametrize(
    ("layers", "channels", "published"), [(4, 1, [-3.1, -1.1, 1.0]), (6, 3, [7.3, 8.2, 8.5])]
)
def test_the_calibration_of_tr_38_821(layers, channels, published):
    """From 600 km at 2 GHz, with 34 dBW/MHz on each axis, and G/T of -31.62 dB/K."""
    antenna = sc.MultiBeam.hexagonal(SPOT, layers=layers, spacing_deg=3.8233, channels=channels)
    ahead, right = np.random.default_rng(1).uniform(-0.18, 0.18, (2, 8000))
    sine = np.hypot(ahead, right)
    gains_db = antenna.gains_db(*np.degrees([np.arcsin(sine), np.arctan2(right, ahead)]))
    budget = sc.LinkBudget(tx_power_dbm=64, carrier_ghz=2, bandwidth_mhz=1, noise_figure_db=7)
    path = sc.Link(budget=budget).budget_at(np.degrees(np.arccos(sine * 6971 / 6371)), 600)
    power, best = 10 ** ((gains_db + path.snr_db[:, None]) / 10), gains_db.argmax(axis=1)
    channel = np.array([beam.channel for beam in antenna.beams])
    heard = np.sum(power * (channel == channel[best, None]), axis=1)
    sinr_db = 10 * np.log10(power.max(axis=1) / (heard - power.max(axis=1) + 1))
    assert np.percentile(sinr_db[best < 19], [5, 50, 95]) == pytest.approx(published, abs=0.3)


@pytest.mark.parametrize(("channels", "reuse"), [(1, 1), (3, 3**0.5), (4, 2), (7, 7**0.5)])
def test_a_hexagonal_grid_keeps_a_channels_beams_apart(channels, reuse):
    beams = sc.MultiBeam.hexagonal(SPOT, layers=3, spacing_deg=10, channels=channels).beams
    tilt, turn, channel = np.array([(b.off_nadir_deg, b.azimuth_deg, b.channel) for b in beams]).T
    points = np.sin(np.radians(tilt)) * np.exp(1j * np.radians(turn)) / np.sin(np.radians(10))
    gaps = np.abs(points - points[:, None]) + 9 * np.eye(37)
    assert points[:3] == pytest.approx([0, 1, np.exp(1j * np.pi / 3)])
    assert gaps.min(axis=1) == pytest.approx(1)
    assert gaps[channel == channel[:, None]].min() == pytest.approx(reuse)
    assert set(channel) == set(range(channels))


@pytest.mark.parametrize(
    "pattern",
    [
        sc.ParabolicBeam(beamwidth_deg=70),
        sc.ApertureBeam(beamwidth_deg=30),
        sc.TabulatedBeam(off_nadir_deg=[10, 40, 120], gain_db=[5, -3, -20]),
    ],
)
def test_one_beam_at_the_nadir_has_that_beams_budget(pattern):
    antennas = pattern, sc.MultiBeam(beams=[sc.AimedBeam(pattern=pattern)])
    alone, aimed = (HIBS.replace(antenna=a).budget_at(np.arange(10, 91), 20) for a in antennas)
    np.testing.assert_allclose(aimed.snr_db, alone.snr_db, rtol=0, atol=1e-9)


def test_a_budget_takes_the_best_beam_along_the_bearing():
    lines = HIBS.budget_at([10, 23, 60, 90], 20)
    gains = direct_beams.gains(HIBS.antenna, direct_beams.unit(lines.off_nadir_deg, 0))
    assert gains.argmax(axis=1).tolist() == [1, 1, 0, 0]
    assert lines.beam_gain_db == pytest.approx(10 * np.log10(gains.max(axis=1)))
    bare = HIBS.replace(antenna=None).budget_at([10, 23, 60, 90], 20)
    assert lines.snr_db == pytest.approx(bare.snr_db + lines.beam_gain_db)


def test_the_last_axis_is_the_beams():
    assert HIBS.antenna.gains_db(30, 10).shape == (7,)
    assert HIBS.antenna.gains_db([[10], [20]], [0, 5, 9]).shape == (2, 3, 7)
    assert ARRAY.gains_db([], 0).shape == (0, 1)
    assert np.isfinite(sc.ArrayBeam(rows=2, columns=2).gains_db([0, 90, 180], 0)).all()


def test_models_survive_pickles_and_dicts():
    link = HIBS.replace(antenna=HIBS.antenna.replace(turns_with_aircraft=True))
    assert pickle.loads(pickle.dumps(link)) == sc.from_dict(link.to_dict()) == link


def hexagonal(**changes):
    return sc.MultiBeam.hexagonal(**{"pattern": SPOT, "layers": 2, "spacing_deg": 4} | changes)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: ARRAY.replace(rows=0), ValueError, "rows must be at least 1, got 0"),
        (lambda: ARRAY.replace(columns=2.5), ValueError, "columns must be a whole number"),
        (lambda: ARRAY.replace(element_floor_db=30), ValueError, "element_floor_db .* at most 0"),
        (lambda: ARRAY.replace(spacing_wavelengths=0), ValueError, "spacing_wavelengths .* above"),
        (lambda: ARRAY.replace(steered="no"), TypeError, "steered must be True or False"),
        (lambda: ARRAY.gains_db(-1, 0), ValueError, "off_nadir_deg must be at least 0"),
        (lambda: ARRAY.gains_db(1, np.inf), ValueError, "azimuth_deg must be finite"),
        (lambda: hexagonal().gains_db(np.ones((3000, 1)), np.ones(3000)), ValueError, "in parts"),
        (lambda: sc.AimedBeam(pattern=HIBS.antenna), TypeError, "pattern must be .*ArrayBeam"),
        (lambda: sc.AimedBeam(pattern=ARRAY, channel=-1), ValueError, "channel must be at least"),
        (lambda: sc.MultiBeam(beams=[]), ValueError, "1 to 1,000 beams, got 0"),
        (lambda: sc.MultiBeam(beams=HIBS.antenna.beams * 143), ValueError, "got 1,001"),
        (lambda: sc.MultiBeam(beams=[ARRAY]), TypeError, r"beams\[0\] must be AimedBeam"),
        (lambda: sc.MultiBeam(beams=7), TypeError, "beams must be a list of AimedBeam, got 7"),
        (lambda: HIBS.replace(antenna=HIBS.antenna.beams[0]), TypeError, "antenna .*MultiBeam"),
        (lambda: sc.Link(antenna=ARRAY), ValueError, "min_elevation_deg must be set"),
        (lambda: hexagonal(layers=18), ValueError, "layers must be at most 17"),
        (lambda: hexagonal(channels=2), ValueError, "channels must be 1, 3, 4 or 7, got 2"),
        (lambda: hexagonal(spacing_deg=40), ValueError, "spacing_deg must be at most 29.99 "),
        (lambda: hexagonal(pattern=None), TypeError, "pattern must be"),
    ],
)
def test_bad_input(make, error, message):
    with pytest.raises(error, match=message):
        make()


def twice(**changes):
    beam = sc.AimedBeam(pattern=SPOT, off_nadir_deg=changes.pop("tilt", 30))
    return sc.MultiBeam(beams=[beam, beam.replace(**changes)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sc.AimedBeam(pattern=SPOT, off_nadir_deg=113), "above the horizon"),
        (lambda: sc.AimedBeam(pattern=SPOT, azimuth_deg=np.pi / 3), "looks like radians"),
        (lambda: HIBS.budget_at(30, 600), "from 600 km is 66.1°"),
        (lambda: sc.simulate(ORBITS.replace(altitude_km=800), 0, HIBS, trials=1), "horizon"),
        (lambda: twice(azimuth_deg=360), r"beams\[1\].* beams\[0\]"),
        (lambda: twice(tilt=0, azimuth_deg=90), r"beams\[1\].* beams\[0\]"),
        (lambda: HIBS.replace(serving_gain_db=17, interferer_gain_db=17), "only the user's"),
        (lambda: HIBS.replace(serving_gain_db=24, interferer_gain_db=24), "only the user's"),
        (lambda: HIBS.replace(antenna=ARRAY, serving_gain_db=17), "17.0 dBi"),
    ],
)
def test_slips(make, message):
    with pytest.warns(sc.PlausibilityWarning, match=message):
        make()


def test_what_is_no_slip():
    with warnings.catch_warnings(action="error"):
        twice(channel=1)
        HIBS.replace(serving_gain_db=40, interferer_gain_db=5)  # the user has a dish
        HIBS.replace(serving_gain_db=-3, interferer_gain_db=-3)  # or a phone
        HIBS.replace(antenna=hexagonal(), serving_gain_db=30, interferer_gain_db=30)


@extreme
@pytest.mark.parametrize(
    "pattern",
    [
        sc.ArrayBeam(rows=1024, columns=1024, spacing_wavelengths=100, element_floor_db=-300),
        sc.ArrayBeam(rows=2, columns=1, element_beamwidth_deg=1e-3, element_gain_dbi=-300),
        sc.ArrayBeam(rows=20, columns=3, spacing_wavelengths=1e-300, element_floor_db=0),
        sc.ApertureBeam(beamwidth_deg=1e-3, floor_db=-100),
        sc.ParabolicBeam(beamwidth_deg=1e-3, floor_db=-300),
        sc.TabulatedBeam(off_nadir_deg=[0, 40, 40 + 1e-8], gain_db=[-300, 300, -300]),
    ],
)
def test_extreme_antennas_give_numbers(pattern):
    aims = [(0, 300), (180, -300), (90, 0)]
    beams = [sc.AimedBeam(pattern=pattern, off_nadir_deg=t, gain_db=g) for t, g in aims]
    link = HIBS.replace(antenna=sc.MultiBeam(beams=beams), association="strongest")
    assert np.isfinite(link.antenna.gains_db(np.arange(181), 0)).all()
    links = sc.sample_links(DENSE, link, trials=2000, rng=1)
    assert not np.isnan(links.sinr_db).any()
    np.testing.assert_array_equal(links.sinr_db > -np.inf, np.isfinite(links.serving_distance_km))
    assert np.isfinite(sc.sample_reliability(DENSE, [-9, 9], link, trials=2000, rng=1)).all()
