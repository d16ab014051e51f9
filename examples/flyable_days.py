"""Where, and on which days, does a solar aircraft last the night?"""

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np

import scrcox as sc

# The solar aircraft of BYU-PRISM/hale-trajectory, on a ring of 3 km at an altitude of 20 km.
frame = sc.Airframe(
    mass_kg=349.7,
    wing_area_m2=60,
    aspect_ratio=30,
    zero_lift_drag=0.0108116,
    span_efficiency=0.98,
    propulsive_efficiency=0.928083,
    max_lift_coefficient=1.4,
    payload_power_w=250,
    solar=sc.Solar(area_m2=60, efficiency=0.25, battery_kwh=38.3),
)
latitudes = np.arange(-90, 91)
seasons = [frame.season(latitude, radius_km=3) for latitude in latitudes]
margins = np.array([season.margin_w for season in seasons])
flyable_days = (margins >= 0).sum(axis=1)

# Away from the equator, the winter night outlasts the battery.
all_year = latitudes[flyable_days == 365]
print(f"From {all_year.min()}° to {all_year.max()}°")  # From -16° to 16°
print(f"{flyable_days[latitudes == 50][0]} days at 50° north")  # 210 days at 50° north

figure, (year, total) = plt.subplots(
    1, 2, figsize=(9, 4.2), sharey=True, width_ratios=(3, 1), layout="constrained"
)
dates = seasons[0].index
colours = year.pcolormesh(dates, latitudes, margins, cmap="RdBu", vmin=-3000, vmax=3000)
year.contour(dates, latitudes, margins, levels=[0], colors="black", linewidths=1)
year.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%b"))
year.set(ylabel="Latitude (°)", yticks=range(-90, 91, 30), title="It can fly on the blue days")
total.plot(flyable_days, latitudes)
total.set(xlabel="Flyable days a year", xlim=(0, 380))
total.grid(alpha=0.3)
figure.colorbar(colours, ax=total, label="Power to spare (W)", extend="max")
figure.savefig("flyable_days.png")
