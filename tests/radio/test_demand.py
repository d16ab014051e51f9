import math

import numpy as np
import pytest

import scrcox as sc
from cases import BUDGET, URBAN


def test_the_uplink_budget_is_that_of_tr_38821():
    """G/T is 1.1 dB/K, and with a noise figure of 0 dB the temperature is 290 K."""
    link = sc.Link(
        min_elevation_deg=10,
        serving_gain_db=1.1 + 10 * math.log10(290),
        extra_loss_db=5.3,
        budget=BUDGET,
        uplink=sc.Uplink(bandwidth_mhz=0.36, noise_figure_db=0),
    )
    lines = link.budget_at(30, 600)
    assert lines.uplink_snr_db == pytest.approx(2.74, abs=0.01)
    assert (lines.uplink_tx_power_dbm, lines.blocked_uplink_snr_db) == (23, None)
    assert "uplink_snr_db" in repr(lines)
    assert "uplink" not in repr(link.replace(uplink=None).budget_at(30, 600))


def test_power_control_meets_its_target_until_the_power_runs_out():
    link = URBAN.replace(uplink=sc.Uplink(bandwidth_mhz=1, target_dbm=-95))
    lines = link.budget_at([10, 90], 20)
    assert lines.uplink_tx_power_dbm[0] == 23 > lines.uplink_tx_power_dbm[1]
    received = lines.uplink_snr_db + lines.uplink_noise_dbm
    assert received[0] < -95
    assert received[1] == pytest.approx(-95)
    assert np.all(lines.blocked_uplink_tx_power_dbm == 23)
    assert len({len(line) for line in repr(lines).splitlines()}) == 1


def test_partial_compensation_makes_up_its_share_of_the_loss():
    uplink = sc.Uplink(bandwidth_mhz=1, target_dbm=-70, compensation=0.5)
    lines = URBAN.replace(uplink=uplink).budget_at([30, 90], 20)
    assert np.diff(lines.uplink_snr_db) == pytest.approx(np.diff(lines.snr_db) / 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: URBAN.replace(uplink=sc.Uplink(bandwidth_mhz=21)), "at most .*=20, got 21"),
        (lambda: sc.Uplink(bandwidth_mhz=0), "bandwidth_mhz must be at least"),
        (lambda: sc.Uplink(bandwidth_mhz=1, compensation=80), "compensation must be at most 1"),
        (lambda: sc.Demand(downlink_mbit_s=-1), "downlink_mbit_s must be at least 0"),
        (lambda: sc.Demand(downlink_mbit_s=1, users=math.nan), "users must be a number"),
        (lambda: sc.Demand(downlink_mbit_s=1, users=1, users_per_km2=1), "got both"),
        (lambda: sc.RateMap.uplink().replace(max_sinr_db=-11), "at least min_sinr_db=-10"),
        (lambda: sc.RateMap.uplink().replace(attenuation=60), "attenuation must be at most 1"),
    ],
)
def test_a_bad_value_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sc.Demand(downlink_mbit_s=2e6), "in bit/s, use 2$"),
        (lambda: sc.Demand(downlink_mbit_s=1, uplink_mbit_s=64_000), "in bit/s, use 0.064"),
        (lambda: sc.Demand(downlink_mbit_s=1, spread_km=5000), "in metres, use 5"),
        (lambda: sc.Uplink(bandwidth_mhz=1, tx_power_dbm=200), "in mW, use 23.0"),
        (lambda: sc.Uplink(bandwidth_mhz=1, noise_figure_db=290), "in kelvin, use 3.01"),
        (lambda: sc.Uplink(bandwidth_mhz=1, target_dbm=95), "power control does nothing"),
        (lambda: sc.Uplink(bandwidth_mhz=1, compensation=0.8), "set target_dbm"),
    ],
)
def test_a_slip_gets_a_warning(make, message):
    with pytest.warns(sc.PlausibilityWarning, match=message):
        make()
