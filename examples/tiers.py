"""What do platforms add to a thin network of masts?"""

import math

import matplotlib.pyplot as plt
import numpy as np

import scrcox as sc

budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)

# There is a mast 30 m high for every 500 km². Near the ground, power falls steeply with distance.
masts = sc.Tier(
    network=sc.PoissonShell(platforms_per_km2=0.002, altitude_km=0.03),
    link=sc.Link(
        min_elevation_deg=0,
        serving_gain_db=5,
        interferer_gain_db=5,
        path_loss_exponent=3.8,
        extra_loss_db=10,
        budget=budget,
    ),
)
print(f"{sc.coverage(masts.network, 0, masts.link):.2f}")  # 0.19

# Add one platform for every 20,000 km²: on the masts' spectrum, or else on its own.
platforms = sc.Tier(
    network=sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=1),
    link=sc.Link(
        min_elevation_deg=5,
        serving_gain_db=17,
        interferer_gain_db=5,
        propagation=sc.TR38811(environment="rural"),
        budget=budget,
    ),
)
shared = sc.Tiers(tiers={"masts": masts, "hap": platforms})
apart = sc.Tiers(tiers={"masts": masts, "hap": platforms.replace(spectrum="hap band")})
print(f"{sc.coverage(shared, 0):.2f} {sc.coverage(apart, 0):.2f}")  # 0.87 0.90

# With no threshold at all, a tier's coverage is the share of users that it serves.
print(f"{sc.coverage_by_tier(shared, -math.inf)['masts']:.2f}")  # 0.05

figure, ax = plt.subplots(figsize=(7.5, 4.4), layout="constrained")
sc.plot.tiers(shared, 0, over={"hap.anchors_per_km2": np.geomspace(1e-7, 1e-3, 17)}, ax=ax)
ax.set_xlabel("Platforms per km²")
figure.savefig("tiers.png")
