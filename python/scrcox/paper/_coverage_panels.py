"""Figures 1 to 5: the model, its distance laws and its coverage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scrcox._base.checks import Floats
from scrcox._networks.rings import Rings
from scrcox.paper._panel import Curves, Quantity, Realisation
from scrcox.paper._printed import joint_cdf_as_printed
from scrcox.paper._studio import BCP, PCP, THRESHOLD_DB, Studio, label, setting

LINK = f"τ = {THRESHOLD_DB} dB, η = 2, no horizon"
AXES = {
    "radius_km": Quantity("radius_km", "Patrol radius a (km)", log=True),
    "altitude_km": Quantity("altitude_km", "Altitude H (km)"),
    "anchors_per_km2": Quantity("anchors_per_km2", "Anchor density λ (1/km²)", log=True),
    "platforms_per_km": Quantity("platforms_per_km", "Platform density ν (1/km)", log=True),
    "platforms_per_ring": Quantity("platforms_per_ring", "Platforms per ring n", log=True),
}
_COVERAGE = Quantity("coverage", "Coverage probability")
_DISTANCE = Quantity("distance_km", "Distance (km)")
_CDF = Quantity("cdf", "Cumulative probability")

Variants = Sequence[dict[str, Any]]


def each(**columns: Sequence[float]) -> Variants:
    """Turn lists of values, by field, into one set of fields for each curve."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def realisation(studio: Studio) -> Realisation:
    """Draw rings large enough to see."""
    network = PCP.replace(anchors_per_km2=2e-7, radius_km=600, platforms_per_km=0.002)
    return Realisation(setting(network), network.sample(studio.rng))


def distance_laws(studio: Studio, law: str, samples: str, end: float, variants: Variants) -> Curves:
    """Compare one kind of distance law with samples."""
    distances = np.linspace(0, end, 121)
    series = []
    for fields in variants:
        network = PCP.replace(**fields)
        exact = getattr(network, law).cdf(distances, threads=studio.threads)
        drawn = getattr(studio.links(network), samples)
        series.append(studio.cdf(label(**fields), distances, exact, drawn))
    return Curves(setting(PCP, *variants[0]), _DISTANCE, _CDF, series)


def joint_law(studio: Studio) -> Curves:
    """Cut the joint CDF at three angles, on rings wide enough to show Theorem 4's difference."""
    network = BCP.replace(radius_km=400, platforms_per_ring=5)
    distances, links = np.linspace(0, 1200, 121), studio.links(network)
    series = []
    for angle in (0.04, 0.06, 0.12):
        within = np.where(links.serving_angle_rad <= angle, links.serving_distance_km, np.inf)
        exact = network.serving_joint_cdf(distances, angle, threads=studio.threads)
        series.append(studio.cdf(f"φ = {angle} rad", distances, exact, within))
    printed = joint_cdf_as_printed(network, distances, 0.06, threads=studio.threads)
    name = "φ = 0.06 rad, Theorem 4 as printed"
    series.append(series[1]._replace(label=name, y=printed, simulated=None, dashed=True))
    joint = Quantity("joint_cdf", "P(serving distance ≤ d, anchor angle ≤ φ)")
    return Curves(setting(network), Quantity("distance_km", "Distance d (km)"), joint, series)


def against_threshold(studio: Studio) -> Curves:
    """Compare both models at two radii."""
    thresholds = np.linspace(-40, 10, 51)
    models = {
        "PCP, ν = 0.01/km": PCP,
        "BCP, n = 1": BCP,
        "BCP, n = 10": BCP.replace(platforms_per_ring=10),
    }
    series = [
        studio.threshold_curve(
            f"{name}, {label(radius_km=radius)}", network.replace(radius_km=radius), thresholds
        )._replace(dashed=radius == 3)
        for name, network in models.items()
        for radius in (0.5, 3)
    ]
    shared = f"{label(anchors_per_km2=1e-6, altitude_km=20)}, η = 2, no horizon"
    return Curves(shared, Quantity("threshold_db", "SIR threshold τ (dB)"), _COVERAGE, series)


def against(studio: Studio, network: Rings, field: str, x: Floats, variants: Variants) -> Curves:
    """Compute coverage against one field, for several values of others."""
    series = [
        studio.field_curve(label(**fields), network.replace(**fields), field, x)
        for fields in variants
    ]
    shared = f"{setting(network, field, *variants[0])}\n{LINK}"
    return Curves(shared, AXES[field], _COVERAGE, series)


def matched(studio: Studio) -> Curves:
    """Compare the models at the same mean number of platforms on a ring."""
    radii = np.geomspace(0.1, 1000, 41)
    series = []
    for count in (1, 10):

        def poisson(radius: float, count: int = count) -> Rings:
            return PCP.replace(radius_km=radius, platforms_per_km=count / (2 * np.pi * radius))

        binomial = BCP.replace(platforms_per_ring=count)
        series.append(studio.field_curve(f"BCP, n = {count}", binomial, "radius_km", radii))
        series.append(studio.curve(f"PCP, 2πaν = {count}", radii, poisson)._replace(dashed=True))
    shared = f"{label(anchors_per_km2=1e-6, altitude_km=20)}, {LINK}"
    return Curves(shared, AXES["radius_km"], _COVERAGE, series)
