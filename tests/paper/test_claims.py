"""What the paper says, held to the model."""

import numpy as np
import pytest

import scrcox as sc
from cases import BCP, PCP, rows


def best_radius(network, **aircraft):
    return sc.optimal_radius(network, -15, sc.Aircraft(**aircraft)).radius_km


@pytest.mark.parametrize("row", rows("coverage", "paper"))
def test_theorem_5_as_printed(row):
    printed = sc.paper.coverage_as_printed(row["network"], row["threshold_db"], row["link"])
    assert printed == pytest.approx(row["as_printed"], abs=1e-6)


def test_one_platform_a_ring_covers_84_percent():
    assert round(100 * sc.coverage(BCP, -15)) == 84


def test_coverage_peaks_in_radius_when_platforms_are_sparse():
    sparse = PCP.replace(platforms_per_km=0.001)
    small, middling, large = (sc.coverage(sparse.replace(radius_km=a), -15) for a in (0.2, 1.6, 20))
    assert middling > max(small, large) + 0.05


@pytest.mark.parametrize("network", [PCP, BCP])
def test_coverage_is_nearly_flat_in_altitude(network):
    values = [sc.coverage(network.replace(altitude_km=altitude), -15) for altitude in (15, 30, 50)]
    assert np.ptp(values) < 0.005


def test_faster_platforms_need_wider_rings():
    assert np.all(np.diff([best_radius(PCP, speed_m_s=speed) for speed in (10, 20, 40, 80)]) > 0.1)


def test_level_power_does_not_move_the_optimum():
    assert best_radius(PCP, speed_m_s=20, level_power_w=900) == best_radius(PCP, speed_m_s=20)


def test_a_horizon_changes_the_answer():
    values = [sc.coverage(network, -15, sc.Link(min_elevation_deg=0)) for network in (PCP, BCP)]
    assert np.round(values, 3).tolist() == [0.128, 0.549]
