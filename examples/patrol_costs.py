"""What does the patrol radius cost in coverage, watts and handovers?"""

import matplotlib.pyplot as plt
import numpy as np

import scrcox as sc

# The solar aircraft of BYU-PRISM/hale-trajectory, with a radio that draws what it sends over 0.3.
frame = sc.Airframe(
    mass_kg=349.7,
    wing_area_m2=60,
    aspect_ratio=30,
    zero_lift_drag=0.0108116,
    span_efficiency=0.98,
    propulsive_efficiency=0.928083,
    max_lift_coefficient=1.4,
    payload_power_w=250,
    amplifier_efficiency=0.3,
)
budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
link = sc.Link(min_elevation_deg=5, serving_gain_db=15, budget=budget)

# Each ring is flown at its own best airspeed, which is higher on a tight one.
radii = np.geomspace(0.1, 100, 61)
speeds = frame.best_speed_m_s(radii)
watts = frame.carrying(link).power_w(radii, speeds)

figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), sharex=True, layout="constrained")
for count, label in {1: "One platform a ring", 3: "Three, evenly spaced"}.items():
    ring = {"anchors_per_km2": 3e-5, "platforms_per_ring": count, "spacing": "even"}
    networks = [sc.BinomialRings(radius_km=radius, **ring) for radius in radii]
    handovers = [
        sc.handovers(network, link, speed_m_s=speed).per_hour
        for network, speed in zip(networks, speeds, strict=True)
    ]
    axes[0].semilogx(radii, [sc.coverage(each, -5, link) for each in networks], label=label)
    axes[1].semilogx(radii, count * watts)
    axes[2].loglog(radii, handovers)

# Three platforms hand their users over three times a lap: here on rings of 1 km and of 10 km.
print(f"{handovers[20]:.0f} and {handovers[40]:.1f} an hour")  # 51 and 5.4 an hour

labels = "Coverage at -5 dB", "Power of a ring's platforms (W)", "Handovers an hour"
for ax, label in zip(axes, labels, strict=True):
    ax.set(xlabel="Patrol radius (km)", ylabel=label)
    ax.grid(alpha=0.3)
axes[0].set_ylim(0, 1)
axes[1].set_ylim(bottom=0)
axes[0].legend(loc="lower left")
figure.savefig("patrol_costs.png")
