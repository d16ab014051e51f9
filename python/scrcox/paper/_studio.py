"""Computes the curves of which panels are made."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from scrcox._base.checks import Floats, thread_count
from scrcox._base.decibels import db_to_linear
from scrcox._design.best_radius import Optimum, optimal_radius
from scrcox._engines.case import case_of
from scrcox._engines.estimate import Estimate
from scrcox._engines.exact import DEFAULT_TOL, coverage, integrate, warn_if_missed
from scrcox._engines.trials import Links, sample_links
from scrcox._flight.aircraft import Aircraft
from scrcox._maps.drawing import empirical_cdf
from scrcox._networks.rings import BinomialRings, PoissonRings, Rings
from scrcox._radio.link import PAPER_LINK
from scrcox._runs.simulate import simulate
from scrcox.paper._panel import Points, Series

THRESHOLD_DB = -15
PCP = PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
BCP = BinomialRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_ring=1)

_SYMBOLS = {
    "anchors_per_km2": "λ = {}/km²",
    "platforms_per_km": "ν = {}/km",
    "platforms_per_ring": "n = {}",
    "radius_km": "a = {} km",
    "altitude_km": "H = {} km",
    "speed_m_s": "V = {} m/s",
    "level_power_w": "P = {} W",
}
_PLATFORMS_PER_POINT = 2.5e7


def label(**fields: float) -> str:
    """Name parameters with the paper's symbols."""
    return ", ".join(
        _SYMBOLS[name].format(f"{value:g}".replace("e-0", "e-")) for name, value in fields.items()
    )


def setting(network: Rings, *varied: str) -> str:
    """Name a model and those of its parameters that do not vary."""
    fixed = {n: getattr(network, n) for n in _SYMBOLS if hasattr(network, n) and n not in varied}
    return f"{'SCR-PCP' if isinstance(network, PoissonRings) else 'SCR-BCP'}: {label(**fixed)}"


def _points(x: Floats, estimate: Estimate) -> Points:
    return Points(x, estimate.coverage, *estimate.interval())


class Studio:
    """The random numbers and threads of one drawing of the paper."""

    def __init__(self, seed: int, threads: int | None) -> None:
        self.rng, self.threads = np.random.default_rng(seed), threads

    def _trials(self, network: Rings) -> int:
        return int(np.clip(_PLATFORMS_PER_POINT / max(1, network.mean_platforms), 1000, 100_000))

    def _simulate(self, network: Rings, threshold_db: Any) -> Estimate:
        trials = self._trials(network)
        return simulate(
            network, threshold_db, trials=trials, rng=self.rng, progress=False, threads=self.threads
        )

    def links(self, network: Rings) -> Links:
        """Simulate users."""
        trials = self._trials(network)
        return sample_links(network, trials=trials, rng=self.rng, threads=self.threads)

    def cdf(self, name: str, distances: Floats, exact: Floats, samples: Floats) -> Series:
        """Pair a CDF with that of samples."""
        marks = distances[4::8]
        return Series(name, distances, exact, _points(marks, empirical_cdf(samples, marks)))

    def threshold_curve(self, name: str, network: Rings, thresholds: Floats) -> Series:
        """Compute coverage against the threshold."""
        exact, marks = coverage(network, thresholds, threads=self.threads), thresholds[::5]
        return Series(name, thresholds, exact, _points(marks, self._simulate(network, marks)))

    def curve(self, name: str, x: Floats, network_at: Callable[[float], Rings]) -> Series:
        """Compute coverage at the paper's threshold against any parameter."""
        networks = [network_at(value) for value in x]
        cases = [case_of(network, PAPER_LINK) for network in networks]
        threshold = np.array([db_to_linear(THRESHOLD_DB)])
        exact, error = integrate(cases, threshold, DEFAULT_TOL, thread_count(self.threads))
        warn_if_missed(error, DEFAULT_TOL)
        marks = np.linspace(0, len(x) - 1, 7).round().astype(int)
        estimates = [self._simulate(networks[mark], THRESHOLD_DB) for mark in marks]
        columns = np.transpose([(each.coverage, *each.interval()) for each in estimates])
        return Series(name, x, exact[:, 0], Points(x[marks], *columns))

    def field_curve(self, name: str, network: Rings, field: str, x: Floats) -> Series:
        """Compute coverage against one field of a network."""
        return self.curve(name, x, lambda value: network.replace(**{field: value}))

    def optimum(self, network: Rings, aircraft: Aircraft) -> Optimum:
        """Find the best radius within the paper's bounds."""
        return optimal_radius(network, THRESHOLD_DB, aircraft, threads=self.threads)

    def efficiency_curve(self, name: str, network: Rings, aircraft: Aircraft, x: Floats) -> Series:
        """Compute coverage per watt against the radius."""
        covered, best = (
            self.field_curve(name, network, "radius_km", x),
            self.optimum(network, aircraft),
        )
        marks, *values = cast("Points", covered.simulated)
        simulated = Points(marks, *(each / aircraft.power_w(marks) for each in values))
        peak = best.radius_km, best.efficiency
        return Series(name, x, covered.y / aircraft.power_w(x), simulated, peak)
