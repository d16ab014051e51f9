"""Holds the gains of beams, in NumPy and in the core, to their formulas."""

import json

import numpy as np
import pytest

import direct_beams
import scrcox as sc
from cases import ROOT
from scrcox import _core
from scrcox._base.model import description_of
from scrcox._engines.native import core_link

PATTERNS = [
    sc.ArrayBeam(rows=4, columns=2),
    sc.ArrayBeam(rows=1, columns=7, element_beamwidth_deg=200, spacing_wavelengths=1.3),
    sc.ArrayBeam(rows=16, columns=17, element_gain_dbi=5, element_floor_db=-12),
    sc.ArrayBeam(rows=3, columns=40, element_beamwidth_deg=90, steered=True),
    sc.ParabolicBeam(beamwidth_deg=12),
    sc.ParabolicBeam(beamwidth_deg=300, floor_db=-300),
    sc.ApertureBeam(beamwidth_deg=4.4127, floor_db=-100),
    sc.ApertureBeam(beamwidth_deg=10),
    sc.ApertureBeam(beamwidth_deg=170, floor_db=-20),
    sc.TabulatedBeam(off_nadir_deg=[5, 20, 60, 120, 170], gain_db=[9, 12, -3, -25, -10]),
    sc.TabulatedBeam(off_nadir_deg=[0], gain_db=[3]),
    sc.ArrayBeam(rows=8, columns=1, element_beamwidth_deg=30),
    sc.ArrayBeam(rows=3, columns=2, spacing_wavelengths=1, element_floor_db=-5),
    sc.ArrayBeam(rows=4, columns=2, element_beamwidth_deg=10),
]
AIMS = [(0, 0), (0, 100), (35, 200), (67, -60), (89, 45)]


def antenna_of(pattern):
    beams = [
        sc.AimedBeam(pattern=pattern, off_nadir_deg=t, azimuth_deg=a, gain_db=-k, channel=7 * k % 3)
        for k, (t, a) in enumerate(AIMS)
    ]
    return sc.MultiBeam(beams=beams)


def angles(seed):
    """Directions all over the sphere, each beam's axis, and many close to one."""
    rng = np.random.default_rng(seed)
    anywhere = rng.uniform([0, 0], [180, 360], (1000, 2))
    return np.concatenate([anywhere, AIMS, rng.normal(AIMS[2], 5, (500, 2))]).T


def in_core(antenna, toward, steered_at, single):
    link = core_link(sc.Link(min_elevation_deg=0, antenna=antenna), beams="steered")
    gains, best = _core.beam_gains(link, toward, steered_at, single, 1)
    return gains * 10 ** (description_of(antenna).peak_db / 10), best


@pytest.mark.parametrize("pattern", PATTERNS)
def test_gains_db_follows_the_formulas(pattern):
    antenna = antenna_of(pattern)
    expected = direct_beams.gains(antenna, direct_beams.unit(*angles(0)))
    found = 10 ** (antenna.gains_db(*angles(0)) / 10)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-13 * expected.max())


@pytest.mark.parametrize(("single", "rtol", "atol"), [(False, 1e-10, 1e-13), (True, 4e-5, 3e-6)])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_core_follows_the_formulas(pattern, single, rtol, atol):
    antenna = antenna_of(pattern)
    toward, users = direct_beams.unit(*angles(1)), direct_beams.unit(*angles(2))
    expected = direct_beams.gains(antenna, toward, users)
    found, _ = in_core(antenna, toward, users, single)
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol * expected.max())


@pytest.mark.parametrize("row", json.loads((ROOT / "tests/reference/arrays.json").read_text()))
def test_an_arrays_gains_are_pycrafs(row):
    """An array's own azimuth is to its left, and its elevation is away from the nadir."""
    array, tilt, turn = sc.ArrayBeam(**row["array"]), 67, 25
    axes = direct_beams.unit([tilt, 90, tilt + 90], [turn, turn - 90, turn])
    toward, user = (
        direct_beams.unit(90 - np.array(elevation), azimuth) @ axes
        for azimuth, elevation in (row["azimuth_and_elevation_deg"], row["steered_to_deg"])
    )
    antenna = sc.MultiBeam(
        beams=[sc.AimedBeam(pattern=array, off_nadir_deg=tilt, azimuth_deg=turn)]
    )
    found = 10 * np.log10(in_core(antenna, toward, user, False)[0][:, 0])
    np.testing.assert_allclose(found.clip(-200), row["gain_dbi"], rtol=0, atol=1e-6)
    if not array.steered:
        angles_deg = np.degrees([np.arccos(toward[:, 2]), np.arctan2(toward[:, 1], toward[:, 0])])
        found = antenna.gains_db(*angles_deg)[:, 0]
        np.testing.assert_allclose(found.clip(-200), row["gain_dbi"], rtol=0, atol=1e-6)


def test_far_side_lobes_keep_their_digits_in_single_precision():
    """The phase v, of up to 42, is rounded by about 1e-5, and amplitudes there are under 0.02."""
    antenna, toward = antenna_of(PATTERNS[6]), direct_beams.unit(*angles(3))
    expected = direct_beams.gains(antenna, toward)
    found, far = in_core(antenna, toward, toward, True)[0], expected < 1e-6
    np.testing.assert_allclose(np.sqrt(found[far]), np.sqrt(expected[far]), rtol=0, atol=2e-7)


@pytest.mark.parametrize("single", [False, True])
def test_the_best_beam_is_the_first_of_the_greatest(single):
    """Far from the middle, every beam is at its floor."""
    spot = sc.ParabolicBeam(beamwidth_deg=10)
    beams = sc.MultiBeam.hexagonal(spot, layers=2, spacing_deg=9, channels=4).beams[::-1]
    toward = direct_beams.unit(*angles(4))
    gains, best = in_core(sc.MultiBeam(beams=beams), toward, toward, single)
    channels, first = np.array([beam.channel for beam in beams]), gains.argmax(axis=1)
    shared = (channels == channels[first, None]) & (np.arange(19) != first[:, None])
    assert len(set(first)) == 19
    expected = [gains.max(axis=1), (gains * shared).sum(axis=1), first, channels[first]]
    np.testing.assert_allclose(best.T, expected, rtol=1e-6)
