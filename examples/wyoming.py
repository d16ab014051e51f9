"""How many platforms would cover Wyoming, and where should they fly?"""

import matplotlib.pyplot as plt

import scrcox as sc

# Wyoming lies between two meridians and two parallels, so its outline needs no file. For other
# places there are sc.Region.country and sc.read_region. As in GeoJSON, longitude comes first.
corners = [[-111.05, 41], [-104.05, 41], [-104.05, 45], [-111.05, 45], [-111.05, 41]]
wyoming = sc.Region({"type": "Polygon", "coordinates": [corners]})
print(f"{round(wyoming.area_km2, -3):,.0f} km²")  # 253,000 km²

# Phones in open country, at 2 GHz, under the seven beams of the ITU-R reference platform. No
# terrain is given, so the mountains block nothing.
link = sc.Link(
    min_elevation_deg=10,
    antenna=sc.MultiBeam.hibs(),
    association="strongest",
    propagation=sc.TR38811(environment="rural"),
    fading=sc.Rician(k_db=10),
    budget=sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=7),
)
plan = sc.place(wyoming, -5, link, radius_km=3, platforms_per_ring=1, coverage=0.9)
print(len(plan.fleet.names), plan.survey.coverage >= 0.9)  # 9 True

# As many platforms, scattered at random, would leave holes and overlap.
density = len(plan.fleet.names) / wyoming.area_km2
scattered = sc.BinomialRings(anchors_per_km2=density, radius_km=3, platforms_per_ring=1)
print(f"{sc.simulate(scattered, -5, link, trials=10**6, rng=1).coverage:.0%}")  # 67%

figure, ax = plt.subplots(figsize=(7.5, 5.6), layout="constrained")
sc.plot.survey(plan.survey, ax=ax)
figure.savefig("wyoming.png")
