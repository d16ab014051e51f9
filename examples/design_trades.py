"""What do the patrol radius, the altitude and the wind cost in watts?"""

import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import scrcox as sc

# The scenario has a solar aircraft of 350 kg, a link at 2 GHz, and one platform on each ring.
scenario = tomllib.loads(Path(__file__).with_name("least_power.toml").read_text("utf-8"))
frame = sc.from_dict({"model": "Airframe"} | scenario["airframe"])
link = sc.from_dict({"model": "Link"} | scenario["link"])
network = sc.from_dict(scenario["network"])


def watts_per_km2(wind_m_s, coverage=0.9, **fields):
    """Return the power of the thinnest network that covers, or NaN if none can be flown."""
    try:
        best = sc.least_power(
            network.replace(**fields),
            scenario["threshold_db"],
            frame,
            link,
            coverage=coverage,
            bounds={"anchors_per_km2": (1e-7, 1e-2)},
            wind_m_s=wind_m_s,
        )
    except ValueError:
        return np.nan
    return best.power_w_per_km2


# Take 90% coverage from 3 km rings at 20 km in still air, and change one thing at a time.
print(f"{watts_per_km2(0):.4f}")  # 0.0630
print(f"{watts_per_km2(0, radius_km=1):.4f}")  # 0.0633
print(f"{watts_per_km2(0, altitude_km=15):.4f}")  # 0.0701
print(f"{watts_per_km2(45):.4f}")  # 0.0945
print(f"{watts_per_km2(0, coverage=0.95):.4f}")  # 0.0922

# A curve ends where the wing stalls, or where no density reaches the target.
PANELS = {
    "radius_km": ("Patrol radius (km)", "20 km high, coverage 0.9", np.geomspace(0.1, 10, 29)),
    "altitude_km": ("Altitude (km)", "3 km radius, coverage 0.9", np.linspace(15, 27, 19)),
    "coverage": ("Coverage target", "3 km radius, 20 km high", 1 - np.geomspace(0.5, 0.04, 12)),
}
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
for ax, (name, (label, title, values)) in zip(axes, PANELS.items(), strict=True):
    for wind, style in {0: "-", 15: "--", 30: "-.", 45: ":"}.items():
        powers = [watts_per_km2(wind, **{name: value}) for value in values]
        ax.plot(values, powers, style, label=f"{wind} m/s")
    ax.set(xlabel=label, title=title)
    ax.grid(alpha=0.3)
axes[0].set(xscale="log", ylim=(0, 0.16), ylabel="Least power (W/km²)")
axes[0].xaxis.set_major_formatter("{x:g}")
axes[2].legend(title="Wind")
figure.savefig("design_trades.png")
