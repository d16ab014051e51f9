"""How densely must platforms fly to cover 95% of users?"""

import matplotlib.pyplot as plt
import numpy as np

import scrcox as sc

# Two platforms fly each 3 km ring at 20 km, and a user needs -5 dB. A beam follows the user, so
# the other platforms arrive 20 dB weaker.
network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
link = sc.Link(min_elevation_deg=5, serving_gain_db=12, interferer_gain_db=-8, budget=budget)

least = sc.required(network, -5, link, coverage=0.95, bounds={"anchors_per_km2": (1e-7, 1e-2)})
print(f"One ring for each {round(1 / least, -3):,.0f} km²")  # One ring for each 24,000 km²

# More is not always better. With too few rings, the nearest platform is hidden or weak. With too
# many, the others drown it. Random reuse 3 silences two interferers in three, and so buys room.
densities = np.geomspace(1e-6, 3e-2, 61)
grid = sc.sweep(network, -5, link, over={"activity": [1, 1 / 3], "anchors_per_km2": densities})

figure, ax = plt.subplots(figsize=(7.5, 3.2), layout="constrained")
for curve, label in zip(grid.coverage, ["One channel", "Random reuse 3"], strict=True):
    ax.semilogx(densities, curve, label=label)
ax.axhline(0.95, color="0.4", linestyle=":", label="Target: 95%")
ax.plot(least, 0.95, "ko")
ax.annotate(
    f"One ring for each\n{round(1 / least, -3):,.0f} km²",
    (least, 0.95),
    (1.5 * least, 0.66),
    arrowprops={"arrowstyle": "-"},
)
ax.set(xlabel="Rings per km²", ylabel="Share of users covered", ylim=(0, 1.02))
ax.grid(alpha=0.3)
ax.legend(loc="lower center")
figure.savefig("density.png")
