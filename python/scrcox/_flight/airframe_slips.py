"""An airframe's values that are allowed, but are probably in the wrong unit."""

from collections.abc import Iterator

from scrcox._base.slips import Slip
from scrcox._flight.solar import Solar, battery_outgrows_cells


def wing_slips(mass: float, area: float, ratio: float, drag: float, lift: float) -> Iterator[Slip]:
    """Check the mass in kg, the wing's area and aspect ratio, and the two coefficients."""
    # Airliners carry up to 800 kg/m², and the lightest solar aircraft about 2.
    if mass / area > 1000:
        reason = f"is too much for {area:g} m² of wing; if that is in grams, use {mass / 1e3:g}"
        yield Slip("mass_kg", mass, reason)
    elif mass / area < 0.2:
        reason = f"is too little for {area:g} m² of wing; if that is in tonnes, use {mass * 1e3:g}"
        yield Slip("mass_kg", mass, reason)
    if ratio < 1:
        reason = f"is chord over span, it seems; for span over chord, use {1 / ratio:.3g}"
        yield Slip("aspect_ratio", ratio, reason)
    elif ratio > 60:  # the slenderest sailplanes have about 50
        reason = f"is beyond any wing; if that is the span in m, use {ratio**2 / area:.3g}"
        yield Slip("aspect_ratio", ratio, reason)
    if drag > 0.2:  # an open biplane has about 0.05
        unit, meant = ("in drag counts", drag / 1e4) if drag >= 20 else ("an area", drag / area)
        reason = f"is beyond any aircraft; if that is {unit}, use {meant:.3g}"
        yield Slip("zero_lift_drag", drag, reason)
    if lift > 5:  # slats and flaps together reach about 3.5
        reason = "is beyond any wing; it is a coefficient near 1.4, and not an angle or a ratio"
        yield Slip("max_lift_coefficient", lift, reason)


def power_slips(mass: float, payload: float, most: float | None) -> Iterator[Slip]:
    """Check the payload's watts, and the greatest, against the mass in kg."""
    if 0 < payload < mass / 200:  # 100 kg with under half a watt
        reason = f"would run no radio; if that is in kW, use {payload * 1e3:g}"
        yield Slip("payload_power_w", payload, reason)
    # The most frugal solar aircraft need about 4 W/kg.
    if most is not None and most < mass / 10:
        reason = f"would not keep {mass:g} kg aloft; if that is in kW, use {most * 1e3:g}"
        yield Slip("max_power_w", most, reason)


def solar_slips(mass: float, area: float, solar: Solar) -> Iterator[Slip]:
    """Check the battery against the mass in kg, and the cells against the wing's area."""
    # The best batteries hold about 0.5 kWh/kg. One that outgrows its cells has had its warning.
    if (battery := solar.battery_kwh) > mass and not battery_outgrows_cells(solar):
        reason = f"would outweigh all {mass:g} kg; if that is in Wh, use {battery / 1e3:g}"
        yield Slip("solar.battery_kwh", battery, reason)
    if solar.area_m2 > 2 * area:  # the tail and the body add far less than another wing
        yield Slip("solar.area_m2", solar.area_m2, f"does not fit on {area:g} m² of wing")
