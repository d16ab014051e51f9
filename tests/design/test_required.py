import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import scrcox as sc
from cases import ORBITS, PCP, unusual
from designs import LINK, RINGS, SUBURBS
from scrcox._base.slips import no_slips
from scrcox._design.crossing import Line
from scrcox._design.goal import Axis

DECADES = {"anchors_per_km2": (1e-14, 1e4)}
with no_slips():  # the serving gain is that of the user's own dish
    BEAM = LINK.replace(antenna=sc.ParabolicBeam(beamwidth_deg=90))
TIERS = sc.Tiers(
    tiers={
        "hap": sc.Tier(network=RINGS.replace(anchors_per_km2=1e-6), link=LINK),
        "leo": sc.Tier(network=sc.BinomialShell(platforms=300, altitude_km=550), link=LINK),
    }
)


def scan(network, link, name, values):
    fields = {"link": link} if link else {}
    return sc.sweep(network, -5, **fields, over={name: list(values)})["coverage"].to_numpy()


@pytest.mark.filterwarnings("ignore::scrcox.PlausibilityWarning")
@pytest.mark.parametrize(
    ("network", "link", "name", "bounds", "target"),
    [
        (RINGS, LINK, "anchors_per_km2", (1e-14, 1e4), 0.9),
        (RINGS, LINK, "anchors_per_km2", (0, 1), 1e-9),
        (RINGS, SUBURBS, "anchors_per_km2", (1e-9, 1), 0.9),
        (RINGS, LINK, "tx_power_dbm", (-300, 300), 0.9),
        (RINGS, LINK, "budget.tx_power_dbm", (0, 60), 0.9),
        (RINGS, LINK, "serving_gain_db", (-10, 40), 0.99),
        (RINGS, LINK, "altitude_km", (0.1, 100), 0.9),
        (RINGS, LINK.replace(serving_gain_db=5), "min_elevation_deg", (0, 90), 0.65),
        (RINGS, BEAM, "antenna.beamwidth_deg", (5, 180), 0.9),
        (RINGS.replace(anchors_per_km2=1e-5), LINK, "radius_km", (0, 1000), 0.6),
        (PCP.replace(anchors_per_km2=1e-4), LINK, "platforms_per_km", (0, 100), 0.9),
        (ORBITS, LINK, "mean_orbits", (0, 1e4), 0.3),
        (TIERS, None, "hap.anchors_per_km2", (1e-12, 1), 0.9),
        (TIERS, None, "leo.tx_power_dbm", (0, 80), 0.7),
    ],
)
def test_it_is_the_first_crossing(network, link, name, bounds, target):
    least = sc.required(network, -5, *filter(None, [link]), coverage=target, bounds={name: bounds})
    shares = np.union1d(np.linspace(0, 1 - 1e-5, 12), np.geomspace(1e-4, 0.9, 12))
    lower = bounds[0] + (least - bounds[0]) * shares if least > bounds[0] else []
    *before, at = scan(network, link, name, [*lower, least])
    assert at >= target
    assert all(each < target for each in before)
    assert least == bounds[0] or at == pytest.approx(target, rel=1e-6)


def peak(link):
    found = minimize_scalar(
        lambda x: -sc.coverage(RINGS.replace(anchors_per_km2=np.exp(x)), -5, link),
        bounds=np.log([1e-5, 1e-3]),
    )
    return np.exp(found.x), -found.fun


@pytest.mark.parametrize("margin", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("ends", [(1e-10, 1e8), (3e-7, 50), (0.9, 1e6), (1e-6, 1.1), (0.8, 1.2)])
def test_a_narrow_interval_is_found_wherever_it_lies(margin, ends):
    density, top = peak(LINK)
    bounds = {"anchors_per_km2": (density * ends[0], density * ends[1])}
    least = sc.required(RINGS, -5, LINK, coverage=top - margin, bounds=bounds)
    reached = sc.coverage(RINGS.replace(anchors_per_km2=least), -5, LINK)
    assert least < density
    assert reached >= top - margin
    assert least == density * ends[0] or reached < top - margin + 1e-8


def test_a_low_narrow_peak_comes_before_a_higher_one():
    class TwoPeaks:
        target, rough_tol = 0.7 - 1e-5, 1e-4

        def coverage(self, values, rough):
            x = np.log10(values["x"])
            return 0.7 * np.exp(-((x + 6.2) ** 2)) + 0.9 * np.exp(-((x + 1) ** 2))

    axis = Axis("x", ("anchors_per_km2",), 1e-12, 1e3, False, False, False, 0.0)
    least = Line(TwoPeaks(), axis, {}).first_crossing()
    assert np.log10(least) == pytest.approx(-6.2 - np.sqrt(-np.log(1 - 1e-5 / 0.7)), abs=1e-6)


@pytest.mark.parametrize("spacing", ["random", "even"])
def test_platforms_on_a_ring_are_whole(spacing):
    wide = RINGS.replace(anchors_per_km2=6e-6, radius_km=300, spacing=spacing)
    values = [sc.coverage(wide.replace(platforms_per_ring=n), -5, LINK) for n in range(25)]
    assert values[-1] < max(values)
    for target in (0.3, 0.8, max(values)):
        least = sc.required(
            wide, -5, LINK, coverage=target, bounds={"platforms_per_ring": (0, 150)}
        )
        assert type(least) is int
        assert least == next(n for n, value in enumerate(values) if value >= target)


def test_a_large_count_is_exact():
    shell = sc.BinomialShell(platforms=1, altitude_km=20)
    least = sc.required(shell, -5, LINK, coverage=0.9, bounds={"platforms": (1, 1e12)})
    below, at = (sc.coverage(unusual(shell, platforms=n), -5, LINK) for n in (least - 1, least))
    assert below < 0.9 <= at


def test_a_nakagami_m_is_whole():
    links = [LINK.replace(fading=sc.Nakagami(m=m)) for m in (2, 3)]
    target = np.mean([sc.coverage(RINGS, -5, link) for link in links])
    assert sc.required(RINGS, -5, links[0], coverage=target, bounds={"m": (1, 10)}) == 3


def test_a_target_out_of_reach_gives_the_best_and_where():
    density, top = peak(LINK)
    with pytest.raises(ValueError, match="cannot be reached") as caught:
        sc.required(RINGS, -5, LINK, coverage=0.999, bounds=DECADES)
    best, where = re.search(r"best is (.*), at anchors_per_km2=(.*?);", str(caught.value)).groups()
    assert float(best) == pytest.approx(top, abs=1e-6)
    assert float(where) == pytest.approx(density, rel=1e-3)
    with pytest.raises(ValueError, match=r"at tx_power_dbm=10; .* widen the bounds of tx_power"):
        sc.required(RINGS, -5, LINK, coverage=0.9, bounds={"tx_power_dbm": (0, 10)})


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"coverage": 95}, ValueError, "percentage, use 0.95"),
        ({"coverage": 1}, ValueError, "coverage must be above 0 and below 1"),
        ({"coverage": np.nan}, ValueError, "coverage must be a number"),
        ({"bounds": {"tx_power_dbm": (60, 0)}}, ValueError, r"reversed \(60, 0\); use \(0, 60\)"),
        ({"bounds": {"tx_power_dbm": 60}}, ValueError, "must be two numbers"),
        ({"bounds": {"tx_power_dbm": (0, np.inf)}}, ValueError, "must be finite"),
        ({"bounds": {"radius_km": (-1, 5)}}, ValueError, "bounds .* radius_km must be at least 0"),
        ({"bounds": {"platforms_per_ring": (1, 2.5)}}, ValueError, "whole number"),
        ({"bounds": {"radius": (1, 2)}}, ValueError, "did you mean radius_km"),
        ({"bounds": {"spacing": (1, 2)}}, ValueError, "fields that hold a number"),
        ({"bounds": {}}, ValueError, "one field, got none"),
        ({"bounds": DECADES | {"radius_km": (1, 2)}}, ValueError, "least_power takes several"),
        ({"bounds": (0, 60)}, TypeError, "bounds must be a dict"),
        ({"threshold_db": [0, 1]}, TypeError, "threshold_db must be a number"),
        ({"threshold_db": np.inf}, ValueError, "the best is 0,"),
        ({"network": TIERS}, ValueError, "link must be left out"),
    ],
)
def test_mistakes(changes, error, message):
    usual = {"network": RINGS, "threshold_db": -5, "link": LINK, "coverage": 0.9, "bounds": DECADES}
    with pytest.raises(error, match=message):
        sc.required(**usual | changes)
