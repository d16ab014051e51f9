import datetime

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from scipy.optimize import brentq

import scrcox as sc
from cases import BUDGET
from designs import FRAME, SOLAR

# Loses nothing and stores any day, so that it sustains the mean of the sunlight on 1 m².
IDEAL = sc.Solar(area_m2=1, efficiency=1, battery_kwh=13, round_trip=1, transmittance=1)
KILOWATT = sc.Link(budget=BUDGET.replace(tx_power_dbm=60))


def by_the_minute(solar, latitude, date):
    """The definition, with pvlib's sun at every second minute of the day."""
    times = pd.date_range(f"{date} 00:01", periods=720, freq="2min", tz="UTC")
    elevation = pvlib.solarposition.get_solarposition(times, latitude, 0).elevation
    light = pvlib.irradiance.get_extra_radiation(times, 1361, method="nrel")
    share = solar.area_m2 * solar.efficiency * solar.transmittance
    supply = np.asarray(share * light * np.sin(np.radians(elevation)).clip(0))

    def excess(draw):
        deficit, surplus = (24 * (sign * (draw - supply)).clip(0).mean() for sign in (1, -1))
        return deficit - min(1e3 * solar.battery_kwh, solar.round_trip * surplus)

    return brentq(excess, 0, supply.max()) if supply.any() else 0


@pytest.mark.parametrize(
    ("latitude", "date", "wh_m2"),
    [(0, "03-20", 10_481), (30, "12-21", 5451), (60, "12-21", 585), (-45, "12-21", 12_384)],
)
def test_a_day_above_the_air(latitude, date, wh_m2):
    assert 24 * IDEAL.sustained_power_w(latitude, f"2025-{date}") == pytest.approx(wh_m2, rel=0.01)


def test_the_solstices_of_the_byu_aircraft():
    solstices = ["2026-12-21", "2026-06-21"]
    assert SOLAR.sustained_power_w(35.0853, solstices) == pytest.approx([2545, 3603], rel=0.01)
    at_20_km = 24 * IDEAL.replace(transmittance=0.96).sustained_power_w(35.0853, solstices)
    assert at_20_km == pytest.approx([4360, 11_105], rel=0.015)  # SMARTS passes 0.95 in December


@pytest.mark.parametrize(
    ("latitude", "date", "changes"),
    [
        (10, "2024-02-29", {}),
        (-52, "2026-05-01", {"round_trip": 0.6}),
        (40, "2026-08-10", {"battery_kwh": 2}),
        (78, "2026-06-21", {}),
        (78, "2026-06-21", {"battery_kwh": 1}),
        (78, "2026-12-21", {}),
        (-90, "2026-12-21", {}),
        (90, "2026-12-21", {}),
    ],
)
def test_it_is_the_greatest_draw_that_lasts(latitude, date, changes):
    solar = SOLAR.replace(**changes)
    expected = by_the_minute(solar, latitude, date)
    assert solar.sustained_power_w(latitude, date) == pytest.approx(expected, rel=1e-3)


def test_with_no_battery_only_the_midnight_sun_counts():
    power = IDEAL.replace(battery_kwh=0).sustained_power_w([0, 60, 80], "2026-06-21")
    midnight = 1361 / 1.0162**2 * np.sin(np.radians(80 + 23.437 - 90))
    assert power.tolist() == [0, 0, pytest.approx(midnight, rel=1e-3)]


def test_dates_come_in_any_form_and_broadcast():
    day = datetime.date(2026, 3, 1)
    late = pd.Timestamp("2026-03-01 23:30", tz="America/Denver")
    forms = [day, datetime.datetime(2026, 3, 1, 5), np.datetime64("2026-03-01T07"), late]
    expected = SOLAR.sustained_power_w(50, "2026-03-01")
    assert [SOLAR.sustained_power_w(50, each) for each in forms] == [expected] * 4
    days = pd.date_range("2025-12-30", "2026-03-01")
    named = xr.DataArray([0, 50], dims="latitude"), xr.DataArray(days, dims="date")
    for arguments in (([[0], [50]], days), named):
        assert SOLAR.sustained_power_w(*arguments)[1, -1] == pytest.approx(expected, rel=1e-12)
    assert SOLAR.sustained_power_w(50, []).shape == (0,)


def test_a_season_is_the_sun_less_the_flight():
    air = {"altitude_km": 18, "wind_m_s": 20}
    table = FRAME.replace(solar=SOLAR).season(-40, 1, **air)
    power = FRAME.power_w(1, FRAME.best_speed_m_s(1, **air), **air)
    assert len(table) == 365
    assert table.margin_w.to_numpy() == pytest.approx(
        SOLAR.sustained_power_w(-40, table.index) - power
    )
    assert table.margin_w.idxmin().month == 6
    assert table.margin_w.min() < 0 < table.margin_w.max()


def test_a_radio_is_counted_once():
    loaded = FRAME.replace(amplifier_efficiency=0.4).carrying(KILOWATT)
    assert loaded.payload_power_w == pytest.approx(250 + 2500)
    assert loaded.carrying(KILOWATT) == loaded


def test_every_beam_draws_power():
    seven = KILOWATT.replace(antenna=sc.MultiBeam.hibs(), min_elevation_deg=10)
    loaded = FRAME.replace(amplifier_efficiency=0.5).carrying(seven)
    assert loaded.payload_power_w == pytest.approx(250 + 7 * 2000)


def test_a_ring_that_needs_too_much_cannot_be_flown():
    frame = FRAME.replace(max_power_w=3100)
    assert frame.power_w(3, [34, 45]).tolist() == [FRAME.power_w(3, 34), np.inf]
    assert frame.best_speed_m_s(3, wind_m_s=[0, 60]).tolist() == [FRAME.best_speed_m_s(3), np.inf]
    for call in (lambda: frame.best_speed_m_s(3, wind_m_s=60), lambda: frame.aircraft(60)):
        with pytest.raises(ValueError, match=r"needs [78],\d+ W, .* more than max_power_w=3100"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SOLAR.replace(battery_kwh=38_300), "if that is in Wh, use 38.3"),
        (lambda: FRAME.replace(solar=SOLAR.replace(battery_kwh=700)), "outweigh.*in Wh, use 0.7"),
        (lambda: FRAME.replace(solar=SOLAR.replace(area_m2=646)), "does not fit"),
        (lambda: FRAME.replace(max_power_w=5), "if that is in kW, use 5000"),
        (lambda: FRAME.carrying(KILOWATT), "250 is less than the 1,000 W.*amplifier_efficiency"),
        (lambda: FRAME.replace(amplifier_efficiency=0.3).carrying(sc.Link()), "no budget"),
    ],
)
def test_slips(call, message):
    with pytest.warns(sc.PlausibilityWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SOLAR.replace(efficiency=25), "efficiency .* percentage, use 0.25"),
        (lambda: SOLAR.replace(round_trip=95), "percentage, use 0.95"),
        (lambda: FRAME.replace(amplifier_efficiency=30), "percentage, use 0.3"),
        (lambda: FRAME.replace(amplifier_efficiency=0), "must be above 0"),
        (lambda: SOLAR.replace(battery_kwh=-1), "battery_kwh must be at least 0"),
        (lambda: FRAME.replace(solar=0.25), "solar must be a Solar"),
        (lambda: FRAME.season(35, 3), "season needs an airframe with cells"),
        (lambda: SOLAR.sustained_power_w(139, "2026-01-01"), "latitude_deg must be at most 90"),
        (lambda: SOLAR.sustained_power_w(0, 355), "date must be a day such as"),
        (lambda: SOLAR.sustained_power_w(0, "21/12/2026"), "date must be a day such as"),
        (lambda: SOLAR.sustained_power_w(0, pd.NaT), "date must be a day such as"),
        (lambda: SOLAR.sustained_power_w(0, "0026-12-21"), "date must be from 1700"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
