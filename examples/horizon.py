"""How much of the paper's coverage comes through the Earth?"""

import matplotlib.pyplot as plt

import scrcox as sc

# The paper has two networks, with the same anchors and rings. The first leaves most rings empty.
networks = {
    "0.19 platforms a ring (SCR-PCP)": sc.PoissonRings(
        anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01
    ),
    "One platform a ring (SCR-BCP)": sc.BinomialRings(
        anchors_per_km2=1e-6, radius_km=3, platforms_per_ring=1
    ),
}
# Its link has no horizon. A mask of 0° hides the platforms that the Earth would hide.
paper, horizon = sc.Link(), sc.Link(min_elevation_deg=0)

sparse, dense = networks.values()
print(f"{sc.coverage(sparse, -15, paper):.3f}")  # 0.872
print(f"{sc.coverage(sparse, -15, horizon):.3f}")  # 0.128
print(f"{sc.coverage(dense, -15, paper):.3f}")  # 0.842
print(f"{sc.coverage(dense, -15, horizon):.3f}")  # 0.549

# The lines are exact and the points are simulated. With a horizon, no threshold is low enough to
# cover a user who sees no platform, so those curves stop at the chance of seeing one.
figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, (title, network) in zip(axes, networks.items(), strict=True):
    for label, link in {"The paper: no horizon": paper, "With a horizon": horizon}.items():
        sc.plot.coverage(network, range(-30, 11, 5), link, trials=5000, rng=1, label=label, ax=ax)
    ax.set_title(title)
    ax.label_outer()
figure.savefig("horizon.png")
