"""The airframe and the links that the tests of design share."""

import scrcox as sc
from cases import BUDGET

# BYU-PRISM/hale-trajectory's solar aircraft, with a greatest lift coefficient of our own.
FRAME = sc.Airframe(
    mass_kg=349.7,
    wing_area_m2=60,
    aspect_ratio=30,
    zero_lift_drag=0.0108116,
    span_efficiency=0.98,
    propulsive_efficiency=0.928083,
    max_lift_coefficient=1.4,
    payload_power_w=250,
)
SOLAR = sc.Solar(area_m2=60, efficiency=0.25, battery_kwh=38.3)
RINGS = sc.BinomialRings(anchors_per_km2=1e-4, radius_km=3, platforms_per_ring=1)
LINK = sc.Link(min_elevation_deg=5, serving_gain_db=15, budget=BUDGET)
SUBURBS = LINK.replace(min_elevation_deg=10, propagation=sc.TR38811(environment="suburban"))
