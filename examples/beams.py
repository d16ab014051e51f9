"""Do many beams give the SINR that 3GPP's simulators do?"""

import matplotlib.pyplot as plt
import numpy as np

import scrcox as sc

# The calibration of TR 38.821: one satellite at 600 km and 2 GHz, in free space. Each beam has
# 34 dBW/MHz on its axis. A phone's noise figure of 7 dB is a G/T of -31.62 dB/K.
budget = sc.LinkBudget(tx_power_dbm=34, carrier_ghz=2, bandwidth_mhz=1, noise_figure_db=7)
link = sc.Link(min_elevation_deg=10, serving_gain_db=30, interferer_gain_db=30, budget=budget)
spot = sc.ApertureBeam(beamwidth_deg=4.4127, floor_db=-100)
satellite = sc.Constellation.from_anchors(0, 0, radius_km=0, platforms_per_ring=1, altitude_km=600)
latitude, longitude = np.meshgrid(*[np.linspace(-1, 1, 100)] * 2)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
found = []
for layers, channels, published in [(4, 1, [-3.1, -1.1, 1.0]), (6, 3, [7.3, 8.2, 8.5])]:
    antenna = sc.MultiBeam.hexagonal(spot, layers=layers, spacing_deg=3.8233, channels=channels)
    beamed = link.replace(antenna=antenna)
    # One instant of a track has each user's beam, and the SINR with no fading.
    track = satellite.track(latitude, longitude, beamed, speed_m_s=1, duration_s=1, step_s=1)
    # Only users of the inner 19 beams count. The outer beams are there to interfere.
    sinr_db = track.sinr_db[..., 0][track.serving_beam[..., 0] < 19]
    found.append(np.percentile(sinr_db, [5, 50, 95]).round(1).tolist())
    right.ecdf(sinr_db, label=f"{len(antenna.beams)} beams, reuse {channels}")
    (points,) = right.plot(published, [0.05, 0.5, 0.95], "ko", fillstyle="none")
print(*found)  # [-3.1, -1.2, 0.9] [7.4, 8.2, 8.3]

points.set_label("TR 38.821")
right.set(xlabel="SINR (dB)", ylabel="Share of users below it")
right.legend(loc="lower center")
inner = antenna.replace(beams=antenna.beams[:19])
sc.plot.beams(link.replace(antenna=inner), altitude_km=600, ax=left)
figure.savefig("beams.png")
