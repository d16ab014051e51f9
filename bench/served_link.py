"""The link on which users are served. It is not in workloads.py, which older builds must import."""

import scrcox as sc
from workloads import BUDGET

HIBS = sc.Link(
    min_elevation_deg=10,
    budget=BUDGET,
    antenna=sc.MultiBeam.hibs(),
    propagation=sc.TR38811(environment="rural"),
    association="strongest",
    uplink=sc.Uplink(bandwidth_mhz=0.36),
)
