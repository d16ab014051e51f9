"""least_power with a radio that draws power, and with limits on power and on handovers."""

import itertools
import re

import numpy as np
import pytest

import scrcox as sc
from designs import FRAME, LINK, RINGS, SOLAR

DENSITY, TX = {"anchors_per_km2": (1e-7, 1e-3)}, {"tx_power_dbm": (25, 65)}
RADIO = FRAME.replace(amplifier_efficiency=0.3)
SUNNY = RADIO.replace(solar=SOLAR)
WEAK = LINK.replace(budget=LINK.budget.replace(noise_figure_db=20))


def design_for(frame, bounds, network=RINGS, link=WEAK, **options):
    return sc.least_power(network, -5, frame, link, coverage=0.8, bounds=bounds, **options)


def platform_w(frame, network, link, wind=0):
    loaded = frame.replace(max_power_w=None).carrying(link)
    air = {"altitude_km": network.altitude_km, "wind_m_s": wind}
    return loaded.power_w(network.radius_km, loaded.best_speed_m_s(network.radius_km, **air), **air)


def thinned(network, link):
    density = sc.required(network, -5, link, coverage=0.8, bounds=DENSITY)
    return network.replace(anchors_per_km2=density)


def sending(dbm):
    return WEAK.replace(budget=WEAK.budget.replace(tx_power_dbm=dbm))


def test_transmit_power_is_traded_against_density():
    best = design_for(RADIO, DENSITY | TX)
    dbm = best.link.budget.tx_power_dbm

    def watts(link):
        return thinned(RINGS, link).anchors_per_km2 * platform_w(RADIO, RINGS, link)

    assert best.active_bounds == ()
    assert best.coverage == sc.coverage(best.network, -5, best.link) >= 0.8
    assert best.power_w_per_km2 == pytest.approx(watts(best.link), rel=1e-6)
    assert all(best.power_w_per_km2 < watts(sending(dbm + step)) for step in (-5, -0.1, 0.1, 5))


@pytest.mark.parametrize(
    ("frame", "options"),
    [(SUNNY, {"latitude_deg": -29}), (RADIO.replace(max_power_w=2900), {"wind_m_s": 27})],
)
def test_the_best_that_keeps_within_a_limit_on_power(frame, options):
    bounds = DENSITY | TX | {"altitude_km": (12, 25), "radius_km": (0.1, 3)}
    best, wind = design_for(frame, bounds, **options), options.get("wind_m_s", 0)
    most = frame.max_power_w or frame.season(-29, 3).sustained_power_w.min()
    assert most * 0.9999 < platform_w(frame, best.network, best.link, wind) <= most
    assert best.coverage >= 0.8
    others = []
    for rise, gain in itertools.product((-1, -0.1, 0.1, 1), (-2, -0.3, 0.3, 2)):
        network = RINGS.replace(altitude_km=best.network.altitude_km + rise)
        link = sending(best.link.budget.tx_power_dbm + gain)
        if (power := platform_w(frame, network, link, wind)) <= most:
            others.append(thinned(network, link).anchors_per_km2 * power)
    assert best.power_w_per_km2 < min(others) < 1.1 * best.power_w_per_km2


@pytest.mark.parametrize(
    ("latitude", "day"), [(35, "2. December"), (-50, "2. June"), (80, "21 December")]
)
def test_it_says_which_day_fails_and_by_how_much(latitude, day):
    with pytest.raises(ValueError, match=f"on {day}, which is") as caught:
        design_for(SUNNY, DENSITY, latitude_deg=latitude)
    short = float(re.search(r"([\d,.]+) W short", str(caught.value))[1].replace(",", ""))
    margin = SUNNY.carrying(WEAK).season(latitude, 3).margin_w
    assert short == pytest.approx(-margin.min(), rel=1e-3)
    assert f"on {(margin < 0).sum()} of 365 days" in str(caught.value)


def test_the_shortfall_is_that_of_a_design_that_covers():
    """The weakest radio could be flown, but it does not reach the coverage."""
    network = RINGS.replace(anchors_per_km2=2e-5)
    dbm = sc.required(network, -5, WEAK, coverage=0.8, bounds=TX)
    needed = platform_w(RADIO, network, sending(dbm))
    with pytest.raises(ValueError, match=r"which is 10(\.0\d)? W more than max_power_w"):
        design_for(RADIO.replace(max_power_w=needed - 10), TX, network)
    assert design_for(RADIO.replace(max_power_w=needed + 0.1), TX, network).coverage >= 0.8


def test_a_limit_on_handovers():
    bounds = DENSITY | {"altitude_km": (15, 25)}
    pairs = RINGS.replace(platforms_per_ring=2)

    def rate(network):
        speed = FRAME.best_speed_m_s(3, altitude_km=network.altitude_km)
        return sc.handovers(network, LINK, speed_m_s=speed).per_hour

    free = design_for(FRAME, bounds, pairs, LINK)
    limit = 0.8 * rate(free.network)
    best = design_for(FRAME, bounds, pairs, LINK, max_handovers_per_hour=limit)
    assert limit * 0.9999 < rate(best.network) <= limit
    assert best.coverage >= 0.8
    others = [thinned(pairs.replace(altitude_km=each), LINK) for each in np.arange(15, 25, 0.5)]
    watts = [n.anchors_per_km2 * 2 * platform_w(FRAME, n, LINK) for n in others if rate(n) <= limit]
    assert free.power_w_per_km2 < best.power_w_per_km2 <= min(watts)

    with pytest.raises(ValueError, match="max_handovers_per_hour=1 cannot be met") as caught:
        design_for(FRAME, bounds, pairs, LINK, max_handovers_per_hour=1)
    fewest = float(re.search(r"the fewest is ([\d.]+)", str(caught.value))[1])
    assert fewest == pytest.approx(rate(others[0]), rel=1e-3)
    assert design_for(FRAME, bounds, pairs, LINK, max_handovers_per_hour=fewest).coverage >= 0.8


def test_the_fewest_handovers_are_those_of_a_design_that_can_be_flown():
    frame = RADIO.replace(max_power_w=3000)
    with pytest.raises(ValueError, match="cannot be met") as caught:
        design_for(frame, DENSITY | TX, max_handovers_per_hour=0.01)
    fewest = float(re.search(r"the fewest is ([\d.]+)", str(caught.value))[1])
    assert design_for(frame, DENSITY | TX, max_handovers_per_hour=fewest).coverage >= 0.8


def test_a_radio_that_outdraws_the_payload_warns():
    with pytest.warns(sc.PlausibilityWarning, match="1,000 W that the link's radio sends"):
        design_for(FRAME, DENSITY, link=sending(60), wind_m_s=60)


@pytest.mark.parametrize(
    ("frame", "bounds", "options", "message"),
    [
        (FRAME, TX, {}, "unless the frame has an amplifier_efficiency"),
        (FRAME, DENSITY, {"latitude_deg": 30}, "latitude_deg needs an airframe with cells"),
        (SUNNY, DENSITY, {"latitude_deg": 91}, "latitude_deg must be at most 90"),
        (FRAME, DENSITY, {"max_handovers_per_hour": 0}, "max_handovers_per_hour must be above 0"),
    ],
)
def test_bad_input(frame, bounds, options, message):
    with pytest.raises(ValueError, match=message):
        design_for(frame, bounds, **options)
