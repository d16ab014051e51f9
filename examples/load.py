"""How many active users can a network carry, and what stops the rest?"""

import matplotlib.pyplot as plt
import numpy as np

import scrcox as sc

network = sc.BinomialRings(anchors_per_km2=8e-5, radius_km=3, platforms_per_ring=1)
link = sc.Link(
    min_elevation_deg=10,
    budget=sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9),
    antenna=sc.MultiBeam.hibs(),
    propagation=sc.TR38811(environment="rural"),
    association="strongest",
    uplink=sc.Uplink(bandwidth_mhz=0.36),
)
demand = sc.Demand(downlink_mbit_s=2, uplink_mbit_s=0.1, users_per_km2=1e-3)

per_platform = np.geomspace(1, 300, 12)
over = {"demand.users_per_km2": per_platform * network.anchors_per_km2}
grid = sc.sweep(network, link=link, quantity="service", demand=demand, over=over, trials=20, rng=1)
print(grid.service.values[[0, -1]].round(1))  # [0.9 0. ]

bands = {
    "service": "Served",
    "shortfall_sharing": "Too many on the beam",
    "shortfall_uplink": "Uplink too weak",
    "shortfall_downlink": "Downlink too weak",
    "shortfall_view": "No platform in view",
}
figure, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
ax.stackplot(per_platform, [grid[name] for name in bands], labels=bands.values())
ax.set(xscale="log", xlim=(1, 300), ylim=(0, 1))
ax.set(xlabel="Active users for each platform", ylabel="Share of users")
ax.legend(loc="lower left", reverse=True)
figure.savefig("load.png")
