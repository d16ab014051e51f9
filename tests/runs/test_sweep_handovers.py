import itertools

import pytest

import scrcox as sc
from cases import DENSE, ORBITS

MASK = sc.Link(min_elevation_deg=10)


def sweep(network=DENSE, **options):
    return sc.sweep(network, link=MASK, quantity="handovers", **options)


def test_each_point_is_the_direct_answer():
    over = {"radius_km": [1, 30], "speed_m_s": [20, 25, 40], "min_elevation_deg": [None, 15]}
    grid = sweep(over=over)
    assert grid.handovers.dims == tuple(over)
    for index in itertools.product(range(2), range(3), range(2)):
        radius, speed, mask = (axis[i] for axis, i in zip(over.values(), index, strict=True))
        network, link = DENSE.replace(radius_km=radius), sc.Link(min_elevation_deg=mask)
        expected = vars(sc.handovers(network, link, speed_m_s=speed))
        assert [each[index].item() for each in grid.data_vars.values()] == list(expected.values())


def test_the_speed_may_be_an_aircraft_s_or_an_orbit_s():
    assert sweep(aircraft=sc.Aircraft(speed_m_s=30)).identical(sweep(speed_m_s=30))
    expected = sc.handovers(ORBITS, MASK, speed_m_s=7600).per_hour
    assert sweep(ORBITS, over={"speed_m_s": [7600]}).handovers.item() == expected


def test_a_checkpoint_is_resumed(tmp_path, monkeypatch):
    options = {"over": {"radius_km": [1, 3]}, "speed_m_s": 30, "checkpoint": tmp_path / "saved"}
    first = sweep(**options)
    monkeypatch.delattr("scrcox._runs.quantities.rates_per_km")
    assert sweep(**options).identical(first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs either speed_m_s"),
        ({"speed_m_s": 30, "trials": 10}, "use fleet.track"),
        ({"speed_m_s": 30, "over": {"radius_km": [3, 0]}}, "hover"),
        ({"over": {"speed_m_s": 30}}, "must be a list"),
        ({"speed_m_s": 30, "threshold_db": MASK}, "threshold_db must be a number"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep(**options)
