"""Networks, links and reference rows that tests share."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import scrcox as sc
from scrcox._base.slips import no_slips
from scrcox._engines.case import case_of
from scrcox._engines.trials import plan_of
from scrcox._radio.link import PAPER_LINK

ROOT = Path(__file__).parents[1]
PCP = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
BCP = sc.BinomialRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_ring=1)
WIDE_BCP = BCP.replace(radius_km=400, platforms_per_ring=5)
WIDE_PCP = PCP.replace(radius_km=400, platforms_per_km=0.001)
DENSE = BCP.replace(anchors_per_km2=5e-5, platforms_per_ring=2)
ORBITS = sc.PoissonOrbits(mean_orbits=30, mean_platforms_per_orbit=30, altitude_km=500)
BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
ENGINEERED = sc.Link(min_elevation_deg=5, serving_gain_db=12, interferer_gain_db=-8, budget=BUDGET)

URBAN = ENGINEERED.replace(propagation=sc.TR38811(environment="urban"))

# For tests that go to extremes on purpose.
extreme = pytest.mark.filterwarnings("ignore::scrcox.PlausibilityWarning")

# A single statistical check fails a right answer this rarely.
ALPHA = 1e-4


def rows(function, *files):
    """Return the reference rows of one function, with their models built. Tiers have no link."""
    found = []
    for name in files or ("coverage", "paper", "links"):
        for row in json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text()):
            if row.get("function", "coverage") == function:
                found.append(row | _models(row))
    assert found
    return found


@no_slips()  # some rows are extreme on purpose
def _models(row):
    if "tiers" in row:
        return {
            "network": sc.from_dict({"model": "Tiers", "tiers": row["tiers"]}),
            "link": PAPER_LINK,
        }
    return {
        "network": sc.from_dict(row["network"]),
        "link": sc.from_dict({"model": "Link"} | row.get("link", {})),
    }


def trials_for(network, link, platforms=2e7):
    """Return as many trials as place about this many platforms."""
    return int(np.clip(platforms / max(1, plan_of(case_of(network, link)).platforms), 16, 2e6))


def binomial_p(share, trials, exact):
    """Return the least p-value of exact binomial tests, corrected for their number."""
    pairs = list(np.broadcast(share, exact))
    least = min(stats.binomtest(round(s * trials), trials, p).pvalue for s, p in pairs)
    return least * len(pairs)


def mean_agrees(samples, exact, errors=4):
    """Say whether a mean is within some standard errors of its exact value."""
    return abs(np.mean(samples) - exact) < errors * stats.sem(samples)


def unusual(model, **changes):
    """Change a model to values that would be taken for slips."""
    with no_slips():
        return model.replace(**changes)
