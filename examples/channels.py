"""What does a town do to coverage?"""

import matplotlib.pyplot as plt

import scrcox as sc

network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)

# On a plain link every path is clear.
plain = sc.Link(min_elevation_deg=5, serving_gain_db=12, budget=budget)
print(f"{sc.coverage(network, 0, plain):.3f}")  # 0.732

# In 3GPP's urban channel, the nearest platform is usually behind a building.
urban = plain.replace(propagation=sc.TR38811(environment="urban"))
print(f"{sc.coverage(network, 0, urban):.3f}")  # 0.316

# But a phone takes the strongest platform. The buildings then hide the interferers instead.
strongest = urban.replace(association="strongest")
print(f"{sc.coverage(network, 0, strongest):.3f}")  # 0.800

figure, ax = plt.subplots(figsize=(7.5, 4), layout="constrained")
links = {"Plain": plain, "Urban, nearest serves": urban, "Urban, strongest serves": strongest}
for label, link in links.items():
    sc.plot.coverage(network, range(-20, 21, 5), link, trials=5000, rng=1, label=label, ax=ax)
figure.savefig("channels.png")
