"""Links, fleets and demands that the tests of service share."""

import functools
import json

import numpy as np

import scrcox as sc
from cases import BUDGET, DENSE, ROOT
from scrcox._base.slips import no_slips

PLAIN = sc.Link(min_elevation_deg=10, serving_gain_db=20, interferer_gain_db=10, budget=BUDGET)
TWO_WAY = PLAIN.replace(uplink=sc.Uplink(bandwidth_mhz=1))
HIBS = sc.Link(
    min_elevation_deg=10,
    budget=BUDGET,
    antenna=sc.MultiBeam.hibs(),
    propagation=sc.TR38811(environment="rural"),
    association="strongest",
    uplink=sc.Uplink(bandwidth_mhz=0.36),
)
FLEET = sc.Constellation.from_anchors(
    [0, 0.5, -0.2], [36, 36.6, 37], radius_km=3, platforms_per_ring=[1, 2, 1], names=["A", "B", "C"]
)
TOWNS = sc.Places([0.1, 0.4, -0.3, 0.9, 3], [36.1, 36.9, 36.5, 37.2, 36], [50, 20, 10, 15, 5])
ON_A_NETWORK = sc.Demand(downlink_mbit_s=4, uplink_mbit_s=0.3, users_per_km2=3e-4)
ON_A_FLEET = sc.Demand(downlink_mbit_s=1, uplink_mbit_s=0.1, users=80)


def of_network(**options):
    return sc.serve(DENSE, ON_A_NETWORK, TWO_WAY, **options)


def of_fleet(**options):
    return FLEET.serve(TOWNS, ON_A_FLEET, HIBS, **options)


def values_of(service):
    """Everything that a result holds, as one array."""
    values = [service.share, service.standard_error, service.trials, *service.shortfall.values()]
    for rates in filter(None, [service.downlink, service.uplink]):
        values += [rates.mean_mbit_s, *rates.coverage([-5, 5]), *rates.percentile_mbit_s([30, 70])]
    return np.array(values)


@no_slips()
def reference_rows():
    """Each row has `serve`, which takes the keywords of a run."""
    rows = json.loads((ROOT / "tests" / "reference" / "service.json").read_text())
    for row in rows:
        demand = sc.from_dict(row["demand"])
        if "tiers" in row:
            asked = sc.serve, sc.from_dict({"model": "Tiers", "tiers": row["tiers"]}), demand
        else:
            link = sc.from_dict({"model": "Link"} | row["link"])
            if "network" in row:
                asked = sc.serve, sc.from_dict(row["network"]), demand, link
            else:
                fleet = sc.Constellation.from_anchors(**row["sites"])
                asked = fleet.serve, sc.Places(**row["places"]), demand, link
        row["serve"] = functools.partial(*asked)
    return rows
