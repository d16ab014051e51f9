import json
import pickle

import numpy as np
import pytest

import scrcox as sc
from cases import extreme
from designs import FRAME, RINGS
from scrcox._flight.atmosphere import air_density

G = 9.80665


def flown(frame, radius_km, speed, altitude_km, wind):
    """Fly a lap in small steps of course. Return its mean power, its greatest C_L and its time."""
    course = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    along = np.sqrt(speed**2 - (wind * np.sin(course)) ** 2)
    ground = wind * np.cos(course) + along
    bank = np.arctan(ground**2 * speed / (G * 1e3 * radius_km * along))
    force = 0.5 * air_density(altitude_km) * speed**2 * frame.wing_area_m2
    lift = frame.mass_kg * G / (force * np.cos(bank))
    drag = frame.zero_lift_drag + lift**2 / (np.pi * frame.span_efficiency * frame.aspect_ratio)
    power = force * speed * drag / frame.propulsive_efficiency + frame.payload_power_w
    seconds = 2e3 * np.pi * radius_km * np.mean(1 / ground)
    return np.average(power, weights=1 / ground), lift.max(), seconds


def test_the_atmosphere_is_the_standard_one():
    assert air_density(20.0) == pytest.approx(0.088910, abs=5e-7)
    fluids = pytest.importorskip("fluids")
    altitudes = np.arange(0, 86, 0.5)
    expected = [fluids.ATMOSPHERE_1976(1e3 * each).rho for each in altitudes]
    assert air_density(altitudes) == pytest.approx(expected, rel=1e-9)


def test_the_published_aircraft():
    assert FRAME.power_w(3, 32.5894, altitude_km=18.33928) == pytest.approx(2863.44, abs=0.01)
    assert flown(FRAME, 3, 32.5894, 18.33928, 0)[1] == pytest.approx(0.93374, abs=1e-5)
    assert FRAME.power_w(0.5, 34, wind_m_s=15) == pytest.approx(3073.22, abs=0.005)
    assert np.isfinite(FRAME.power_w(0.3, 32, wind_m_s=[0, 15])).tolist() == [True, False]
    laps = [flown(FRAME, 3, 30, 20, wind)[2] for wind in (0, 10, 20)]
    assert laps == pytest.approx([628.319, 686.794, 992.235], abs=1e-3)


def test_power_and_stall_match_a_lap_flown_in_steps():
    rng, stalls = np.random.default_rng(1), 0
    for _ in range(200):
        radius, speed = 10 ** rng.uniform(-1, 0.5), rng.uniform(20, 70)
        altitude, wind = rng.uniform(10, 25), speed * rng.uniform(0, 0.99)
        power, lift, _ = flown(FRAME, radius, speed, altitude, wind)
        ours = FRAME.power_w(radius, speed, altitude_km=altitude, wind_m_s=wind)
        assert ours == (np.inf if lift > 1.4 else pytest.approx(power, rel=1e-10))
        stalls += lift > 1.4
    assert 40 < stalls < 160


def test_what_cannot_be_flown_is_infinite():
    powers = FRAME.power_w(
        [0, 3, 3, 3, 3, 3], [40, 0, 40, 40, np.inf, 20], wind_m_s=[0, 0, 40, 50, 0, 0]
    )
    assert powers.tolist() == [np.inf] * 6
    assert FRAME.power_w(np.inf, 40) == pytest.approx(FRAME.aircraft(40).level_power_w)


@pytest.mark.parametrize("max_lift", [1.4, 2.5])  # the stall sets the speed, or it does not
def test_no_speed_beats_the_best(max_lift):
    frame = FRAME.replace(max_lift_coefficient=max_lift)
    radii = np.array([0.06, 0.12, 0.2, 0.5, 3, 50])[:, None, None]
    air = {"altitude_km": np.array([0, 12, 20, 26])[:, None], "wind_m_s": [0, 5, 15, 24, 26, 40]}
    best = frame.best_speed_m_s(radii, **air)
    power = frame.power_w(radii, best, **air)
    scanned = frame.power_w(radii, np.geomspace(3, 295, 3000)[:, None, None, None], **air).min(0)
    assert best.shape == (6, 4, 6)
    assert np.array_equal(np.isinf(best), np.isinf(scanned))
    assert 0 < np.isinf(best).sum() < 50
    assert (power <= scanned * (1 + 1e-9)).all()
    assert best[4, 2, 1] == frame.best_speed_m_s(3, wind_m_s=5)


def test_level_flight_is_best_at_the_textbook_lift_coefficient():
    frame = FRAME.replace(max_lift_coefficient=2.5)
    lift = flown(frame, 1e9, frame.best_speed_m_s(np.inf), 20, 0)[1]
    assert lift == pytest.approx(np.sqrt(3 * 0.0108116 * np.pi * 0.98 * 30), rel=1e-6)


def test_as_an_aircraft_it_has_the_same_power():
    aircraft, radii = FRAME.aircraft(36, altitude_km=19), [0.2, 1, 7]
    assert aircraft.power_w(radii) == pytest.approx(FRAME.power_w(radii, 36, altitude_km=19))
    best = sc.optimal_radius(RINGS.replace(altitude_km=19), -15, aircraft)
    assert best.power_w == pytest.approx(FRAME.power_w(best.radius_km, 36, altitude_km=19))


def test_labelled_arrays_broadcast_by_name():
    xarray = pytest.importorskip("xarray")
    radii, winds = xarray.DataArray([1, 2], dims="a"), xarray.DataArray([0, 9], dims="w")
    expected = FRAME.power_w([[1], [2]], 40, wind_m_s=[0, 9])
    assert np.array_equal(FRAME.power_w(radii, 40, wind_m_s=winds), expected)


def test_it_survives_json_and_pickle():
    assert sc.from_dict(json.loads(json.dumps(FRAME.to_dict()))) == FRAME
    assert pickle.loads(pickle.dumps(FRAME)) == FRAME


@extreme
@pytest.mark.parametrize("mass", [1e-12, 1e9])
@pytest.mark.parametrize("area", [1e-12, 1e9])
def test_extremes_give_no_nan(mass, area):
    values = np.array([0, 1e-300, 1, 1e300])
    frame = FRAME.replace(mass_kg=mass, wing_area_m2=area)
    assert (frame.power_w(values[:, None, None], values[:, None], wind_m_s=values) > 0).all()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: FRAME.replace(mass_kg=0), ValueError, "mass_kg must be above 0"),
        (lambda: FRAME.replace(propulsive_efficiency=85), ValueError, "percentage, use 0.85"),
        (lambda: FRAME.replace(payload_power_w="250"), TypeError, "payload_power_w must be a n"),
        (lambda: FRAME.power_w(3, 30, altitude_km=20_000), ValueError, "in metres, use 20"),
        (lambda: FRAME.power_w(3, 30, wind_m_s=-1), ValueError, "wind_m_s must be at least 0"),
        (lambda: FRAME.power_w(np.nan, 30), ValueError, "radius_km must be a number"),
        (lambda: FRAME.power_w([1, 2], [30, 31, 32]), ValueError, "must broadcast"),
        (lambda: FRAME.best_speed_m_s(3, wind_m_s=300), ValueError, "faster than any airspeed"),
        (lambda: FRAME.best_speed_m_s(0.05), ValueError, "stalls.* radius above 0.0937 km"),
        (lambda: FRAME.best_speed_m_s(3, altitude_km=70), ValueError, "stalls.* too thin"),
        (lambda: FRAME.aircraft(20), ValueError, "at least 30.305, below which the wing stalls"),
        (lambda: sc.optimal_radius(RINGS, 0, FRAME), TypeError, r"frame\.aircraft\("),
    ],
)
def test_mistakes(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FRAME.replace(mass_kg=349_700, payload_power_w=0), "grams, use 349.7"),
        (lambda: FRAME.replace(mass_kg=0.35), "tonnes, use 350"),
        (lambda: FRAME.replace(aspect_ratio=0.04), "span over chord, use 25"),
        (lambda: FRAME.replace(aspect_ratio=75), "the span in m"),
        (lambda: FRAME.replace(zero_lift_drag=108), "drag counts, use 0.0108"),
        (lambda: FRAME.replace(zero_lift_drag=0.6), "an area, use 0.01"),
        (lambda: FRAME.replace(max_lift_coefficient=14), "not an angle"),
        (lambda: FRAME.replace(payload_power_w=0.25), "kW, use 250"),
        (lambda: FRAME.power_w(3000, 35), "metres, use 3"),
        (lambda: FRAME.power_w(3, 360), "km/h, use 100"),
        (lambda: FRAME.best_speed_m_s(3, wind_m_s=144), "km/h, use 40"),
    ],
)
def test_slips(call, message):
    with pytest.warns(sc.PlausibilityWarning, match=message):
        call()
