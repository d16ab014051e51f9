import tomllib
from pathlib import Path

import numpy as np
import pytest

import scrcox as sc

EXAMPLE = Path(__file__).parents[1] / "examples" / "least_power.toml"
FRAME = sc.from_dict({"model": "Airframe"} | tomllib.loads(EXAMPLE.read_text("utf-8"))["airframe"])
RINGS = sc.BinomialRings(anchors_per_km2=1e-4, radius_km=3, platforms_per_ring=1)
BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
PLAIN = sc.Link(min_elevation_deg=5, serving_gain_db=15, budget=BUDGET)
LINKS = {
    "plain": PLAIN,
    "tr38811": PLAIN.replace(min_elevation_deg=10, propagation=sc.TR38811(environment="suburban")),
}
THRESHOLD_DB, TARGET, WIND = -5, 0.9, 15


def exact(link, anchors_per_km2=RINGS.anchors_per_km2, tx_power_dbm=BUDGET.tx_power_dbm):
    """Return a call that gives one exact value, with its models already made."""
    network = RINGS.replace(anchors_per_km2=anchors_per_km2)
    link = link.replace(budget=BUDGET.replace(tx_power_dbm=tx_power_dbm))
    return lambda: sc.coverage(network, THRESHOLD_DB, link, threads=1)


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("question", ["density", "narrow", "power"])
def test_required(name, question, versus, record, timed):
    link, target, field, bounds = LINKS[name], TARGET, "anchors_per_km2", (1e-12, 1e2)
    if question == "power":
        field, bounds = "tx_power_dbm", (0, 60)
    elif question == "narrow":  # only a sliver about the peak reaches this
        target = max(exact(link, each)() for each in np.geomspace(3e-5, 1e-3, 40))

    def search():
        options = {"coverage": target, "bounds": {field: bounds}, "threads": 1}
        return sc.required(RINGS, THRESHOLD_DB, link, **options)

    at_answer = exact(link, **{field: search()})
    ours, one, least, covered = versus(search, at_answer, 9 if timed else 1, repeats=(1, 20))
    assert exact(link, **{field: 0.9999 * least})() < target <= covered
    record("exact values' time", ours / one, "at most 40")


@pytest.mark.parametrize(("name", "most_seconds"), [("plain", 2), ("tr38811", 30)])
def test_least_power(name, most_seconds, versus, record, timed):
    link = LINKS[name]
    bounds = {"anchors_per_km2": (1e-7, 1e-2), "radius_km": (0.1, 10), "altitude_km": (15, 25)}
    options = {"coverage": TARGET, "wind_m_s": WIND, "threads": 1}
    ours, one, best, _ = versus(
        lambda: sc.least_power(RINGS, THRESHOLD_DB, FRAME, link, bounds=bounds, **options),
        exact(link),
        rounds=3 if timed else 1,
        repeats=(1, 20),
    )
    assert sc.coverage(best.network, THRESHOLD_DB, link) >= TARGET
    density = {"anchors_per_km2": bounds["anchors_per_km2"]}
    for altitude in (16, 19, 22):
        network = RINGS.replace(altitude_km=altitude)
        other = sc.least_power(network, THRESHOLD_DB, FRAME, link, bounds=density, **options)
        assert best.power_w_per_km2 < other.power_w_per_km2
    record("seconds", ours, f"under {most_seconds}")
    record("exact values' time", ours / one)
