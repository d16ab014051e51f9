"""Figure 6: energy efficiency and the best radius."""

from typing import Any

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import field_names
from scrcox._design.best_radius import DEFAULT_BOUNDS_KM, RadiusStudy
from scrcox._flight.aircraft import Aircraft, power_slope
from scrcox._networks.rings import Rings
from scrcox._radio.link import PAPER_LINK
from scrcox.paper._coverage_panels import AXES, LINK, Variants
from scrcox.paper._panel import Curves, Quantity, Series
from scrcox.paper._studio import PCP, THRESHOLD_DB, Studio, label, setting

_AIRCRAFT = {"speed_m_s": 20, "level_power_w": 1}
_RADII = np.geomspace(*DEFAULT_BOUNDS_KM, 61)
_SPEED = Quantity("speed_m_s", "Airspeed V (m/s)")


def _apply(network: Rings, fields: dict[str, Any]) -> tuple[Rings, Aircraft]:
    flight = {name: fields.get(name, default) for name, default in _AIRCRAFT.items()}
    own = {name: value for name, value in fields.items() if name in field_names(network)}
    return network.replace(**own), Aircraft(**flight)


def _setting(network: Rings, *varied: str) -> str:
    flight = label(**{name: value for name, value in _AIRCRAFT.items() if name not in varied})
    return f"{setting(network, 'radius_km', *varied)}\n{', '.join(filter(None, [flight, LINK]))}"


def stationarity(studio: Studio) -> Curves:
    """Show that efficiency peaks where the two sides of Lemma 5 cross."""
    network, aircraft = _apply(PCP, {})
    study = RadiusStudy(network, THRESHOLD_DB, PAPER_LINK, studio.threads)
    best = studio.optimum(network, aircraft)
    crossing = best.radius_km, -float(power_slope(aircraft, best.radius_km))
    series = [
        Series("Coverage lost, −d ln Pc / d ln a", _RADII, -study.slope(_RADII, 1e-11)),
        Series(
            "Power saved, −d ln P / d ln a", _RADII, -power_slope(aircraft, _RADII), best=crossing
        ),
        studio.efficiency_curve("Efficiency (1/W)", network, aircraft, _RADII)._replace(
            dashed=True
        ),
    ]
    value = Quantity("value", "Logarithmic slope, or efficiency (1/W)", log=True)
    return Curves(_setting(network), AXES["radius_km"], value, series, y_limits=(1e-3, 2.5))


def efficiency(studio: Studio, network: Rings, variants: Variants) -> Curves:
    """Compute coverage per watt against the radius."""
    series = [
        studio.efficiency_curve(label(**fields), *_apply(network, fields), _RADII)
        for fields in variants
    ]
    value = Quantity("efficiency_per_w", "Coverage per watt (1/W)")
    return Curves(_setting(network, *variants[0]), AXES["radius_km"], value, series)


def best_radius(
    studio: Studio, network: Rings, field: str, x: Floats, variants: Variants
) -> Curves:
    """Compute the best radius against one parameter. Curves on the upper bound coincide."""
    series = []
    for place, fields in enumerate(variants):
        radii = [studio.optimum(*_apply(network, fields | {field: value})).radius_km for value in x]
        series.append(Series(label(**fields), x, np.array(radii), dashed=place % 2 == 1))
    low, high = DEFAULT_BOUNDS_KM
    shared = f"{_setting(network, field, *variants[0])}, a from {low:g} to {high:g} km"
    if sum(np.any(each.y == high) for each in series) > 1:
        shared += "\nCurves coincide where they reach the upper bound"
    best = Quantity("optimal_radius_km", "Best patrol radius a* (km)")
    speed = _SPEED._replace(log=x[-1] > 20 * x[0])
    return Curves(shared, AXES.get(field, speed), best, series, y_limits=(0, 1.05 * high))
