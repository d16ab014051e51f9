import numpy as np
import pytest
from scipy import signal

import scrcox as sc
from cases import BCP, ORBITS, PCP, extreme, rows

AIRCRAFT = sc.Aircraft(speed_m_s=20)


def scan(network, threshold, aircraft, link, radii):
    return [
        sc.energy_efficiency(network.replace(radius_km=a), threshold, aircraft, link) for a in radii
    ]


@pytest.mark.parametrize("row", rows("optimal_radius"))
def test_reference_rows(row):
    aircraft = sc.Aircraft(speed_m_s=row["speed_m_s"])
    arguments = row["network"], row["threshold_db"], aircraft, row["link"]
    best = sc.optimal_radius(*arguments, bounds_km=row["bounds_km"])
    assert best.radius_km == pytest.approx(row["radius_km"], rel=2e-3)
    assert best.efficiency == pytest.approx(row["efficiency"], abs=1e-8)
    assert best.at_bound is row["at_bound"]
    assert (abs(best.stationarity_residual) > 1e-6) == best.at_bound
    assert best.network == row["network"].replace(radius_km=best.radius_km)
    assert best.coverage / best.power_w == best.efficiency


def test_published_bank_angle():
    aircraft = sc.Aircraft(speed_m_s=32.5893703)
    assert np.radians(aircraft.bank_angle_deg(3)) == pytest.approx(0.0360846, abs=1e-7)


def test_power_follows_the_load_factor():
    aircraft, radii = sc.Aircraft(speed_m_s=30, level_power_w=5, induced_fraction=0.4), [0.1, 2]
    load = aircraft.load_factor(radii)
    assert load == pytest.approx(1 / np.cos(np.radians(aircraft.bank_angle_deg(radii))))
    assert aircraft.power_w(radii) == pytest.approx(5 * (0.6 + 0.4 * load**2))


def test_a_ring_of_no_radius():
    assert (AIRCRAFT.power_w(0), AIRCRAFT.bank_angle_deg(0)) == (np.inf, 90)
    assert sc.energy_efficiency(BCP.replace(radius_km=0), -15, AIRCRAFT) == 0
    assert (
        sc.Aircraft(speed_m_s=0).power_w(0) == AIRCRAFT.replace(induced_fraction=0).power_w(0) == 1
    )


@extreme
@pytest.mark.parametrize("threshold", [-15, -5, 5])
@pytest.mark.parametrize(
    "network", [BCP.replace(platforms_per_ring=3), PCP.replace(platforms_per_km=2e-3)]
)
@pytest.mark.parametrize("link", [sc.Link(), sc.Link(min_elevation_deg=10, path_loss_exponent=4)])
def test_no_radius_beats_the_optimum(network, threshold, link):
    best = sc.optimal_radius(network, threshold, AIRCRAFT, link, bounds_km=(0.01, 3000))
    values = scan(network, threshold, AIRCRAFT, link, np.geomspace(0.01, 3000, 60))
    assert best.efficiency >= max(values) - 1e-8


@pytest.mark.parametrize(("speed", "winner"), [(20, 0), (250, 1)])
def test_the_higher_of_two_peaks_wins(speed, winner):
    network, link = PCP.replace(anchors_per_km2=1e-5), sc.Link(path_loss_exponent=4)
    aircraft, radii = sc.Aircraft(speed_m_s=speed), np.geomspace(0.1, 1000, 80)
    values = np.array(scan(network, -5, aircraft, link, radii))
    peaks, _ = signal.find_peaks(values)
    assert len(peaks) == 2
    best = sc.optimal_radius(network, -5, aircraft, link, bounds_km=(0.1, 1000))
    assert best.radius_km == pytest.approx(radii[peaks[winner]], rel=0.13)
    assert best.efficiency >= values.max()


def test_a_very_flat_optimum():
    network = BCP.replace(anchors_per_km2=1e-5)
    best = sc.optimal_radius(network, -15, sc.Aircraft(speed_m_s=5))
    assert not best.at_bound

    def efficiency(radius):
        covered = sc.coverage(network.replace(radius_km=radius), -15, tol=1e-13)
        return covered / sc.Aircraft(speed_m_s=5).power_w(radius)

    below, at, above = (efficiency(best.radius_km * step) for step in (0.996, 1, 1.004))
    assert at - 1e-9 < min(below, above) <= max(below, above) < at


def test_residual_is_the_logarithmic_slope():
    best = sc.optimal_radius(PCP, -15, AIRCRAFT, bounds_km=(1, 2))
    below, above = scan(PCP, -15, AIRCRAFT, sc.Link(), np.exp([-0.01, 0.01]))
    assert (best.radius_km, best.at_bound) == (1, True)
    assert best.stationarity_residual == pytest.approx(np.log(above / below) / 0.02, abs=1e-5)


def test_refusals():
    with pytest.raises(ValueError, match=r"patrol radius.*got PoissonOrbits"):
        sc.optimal_radius(ORBITS, -15, AIRCRAFT)
    with pytest.raises(ValueError, match="is 0 for every radius"):
        sc.optimal_radius(PCP.replace(anchors_per_km2=0), -15, AIRCRAFT)
