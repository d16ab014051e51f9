"""How many platforms would cover Wyoming, and where should they fly?"""

import matplotlib.pyplot as plt

import scrcox as sc

# Wyoming lies between two meridians and two parallels, so its outline needs no file. For other
# places there are sc.Region.country and sc.read_region. As in GeoJSON, longitude comes first.
corners = [[-111.05, 41], [-104.05, 41], [-104.05, 45], [-111.05, 45], [-111.05, 41]]
wyoming = sc.Region({"type": "Polygon", "coordinates": [corners]})
print(f"{round(wyoming.area_km2, -3):,.0f} km²")  # 253,000 km²

# Phones in open country, at 2 GHz. The model has no terrain, so the mountains block nothing.
link = sc.Link(
    min_elevation_deg=10,
    serving_gain_db=24,
    interferer_gain_db=4,
    propagation=sc.TR38811(environment="rural"),
    budget=sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=7),
)
plan = sc.place(wyoming, -5, link, radius_km=3, platforms_per_ring=1, coverage=0.9)
print(len(plan.fleet.names), plan.survey.coverage >= 0.9)  # 8 True

# Platforms that are scattered at random leave holes and overlap, so it takes more of them.
scattered = sc.BinomialRings(anchors_per_km2=1e-5, radius_km=3, platforms_per_ring=1)
density = sc.required(scattered, -5, link, coverage=0.9, bounds={"anchors_per_km2": (1e-6, 1e-3)})
print(round(density * wyoming.area_km2))  # 19

figure, ax = plt.subplots(figsize=(7.5, 5.6), layout="constrained")
sc.plot.survey(plan.survey, ax=ax)
figure.savefig("plan.png")
