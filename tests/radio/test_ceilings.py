import numpy as np
import pytest

import scrcox as sc
from scrcox._base.model import description_of
from scrcox._radio.ceilings import ChannelGain

PATTERNS = [
    sc.ParabolicBeam(beamwidth_deg=12),
    sc.ApertureBeam(beamwidth_deg=9, floor_db=-60),
    sc.TabulatedBeam(off_nadir_deg=[0, 10, 10.1, 30, 31, 90], gain_db=[-3, 0, -25, -25, -5, -40]),
    sc.ArrayBeam(rows=9, columns=4, spacing_wavelengths=0.9),
    sc.ArrayBeam(rows=4, columns=4, steered=True),
]


@pytest.mark.parametrize("pattern", PATTERNS, ids=lambda pattern: type(pattern).__name__)
def test_no_direction_nearby_passes_the_ceiling_and_it_closes_in(pattern):
    antenna = sc.MultiBeam.hexagonal(pattern, layers=1, spacing_deg=40, channels=3)
    gain, random = ChannelGain(description_of(antenna)), np.random.default_rng(1)
    first = random.normal(size=(4000, 3))
    second = first + random.normal(size=first.shape) * 10 ** random.uniform(-3, 0, (4000, 1))
    first, second = (each / np.linalg.norm(each, axis=1)[:, None] for each in (first, second))
    apart = np.arccos(np.sum(first * second, axis=1))
    there, hardly_more = gain.near(second, np.full(4000, 1e-7))
    assert (gain.near(first, apart)[1] >= there - 0.004).all()
    assert np.percentile(hardly_more - there, 99) < 0.01

    tilt, turn = np.degrees([np.arccos(second[:, 2]), np.arctan2(second[:, 1], second[:, 0])])
    each = 10 ** (antenna.gains_db(tilt, turn) / 10)
    channel = np.array([beam.channel for beam in antenna.beams])
    sums = [each[:, channel == number].sum(axis=1) for number in range(3)]
    np.testing.assert_allclose(there, 10 * np.log10(np.max(sums, axis=0)), atol=0.01)
