"""The networks and links that are timed."""

import json
import math
from pathlib import Path
from typing import NamedTuple

import scrcox as sc

THRESHOLD_DB = -15


class Reduced(NamedTuple):
    """What a baseline needs to know. Lengths are in km."""

    earth: float
    sphere: float
    gamma: float
    rings: float
    per_ring: float
    poisson: bool
    exponent: float
    visible: float  # the angle beyond which platforms are hidden


class Workload(NamedTuple):
    network: sc.PoissonRings | sc.BinomialRings
    link: sc.Link = sc.Link()

    def reduced(self) -> Reduced:
        network, link = self
        earth = network.earth_radius_km
        centre = earth + network.altitude_km
        sphere, visible = math.hypot(centre, network.radius_km), math.pi
        if link.min_elevation_deg is not None:
            mask = math.radians(link.min_elevation_deg)
            visible = math.acos(earth * math.cos(mask) / sphere) - mask
        return Reduced(
            earth,
            sphere,
            math.atan2(network.radius_km, centre),
            4 * math.pi * centre**2 * network.anchors_per_km2,
            network.mean_platforms_per_ring,
            isinstance(network, sc.PoissonRings),
            link.path_loss_exponent,
            visible,
        )

    def platforms(self) -> float:
        """The mean number in a trial, on the rings that can be heard."""
        g = self.reduced()
        return g.rings * g.per_ring * math.sin(min(math.pi, g.visible + g.gamma) / 2) ** 2

    def trials(self, platforms: float) -> int:
        """How many trials place about this many platforms."""
        return round(platforms / self.platforms())

    def check(self, covered: float, trials: int) -> None:
        """Hold a simulated value to the exact one."""
        exact = sc.coverage(self.network, THRESHOLD_DB, self.link)
        assert abs(covered - exact) < 4.5 * math.sqrt(exact * (1 - exact) / trials)


def binomial(count: int, density: float = 1e-6) -> sc.BinomialRings:
    return sc.BinomialRings(anchors_per_km2=density, radius_km=3, platforms_per_ring=count)


def poisson(per_km: float) -> sc.PoissonRings:
    return sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=per_km)


MAIN = {
    "binomial-1": Workload(binomial(1)),
    "binomial-10": Workload(binomial(10)),
    "poisson-0.01": Workload(poisson(0.01)),
    "poisson-0.5-eta-3.5": Workload(poisson(0.5), sc.Link(path_loss_exponent=3.5)),
}
MASKED = {"masked": Workload(binomial(2, 1e-5), sc.Link(min_elevation_deg=5))}
FADING = {
    "nakagami-3": Workload(binomial(10), sc.Link(fading=sc.Nakagami(m=3))),
    "average-shadowing": Workload(binomial(10), sc.Link(fading=sc.ShadowedRician.average())),
}
ALL = MAIN | MASKED | FADING

# The reference row with masts, platforms and satellites.
_ROWS = json.loads((Path(__file__).parents[1] / "tests/reference/tiers.json").read_text())
THREE = next(row for row in _ROWS if len(row.get("tiers", ())) == 3)
TIERS = sc.from_dict({"model": "Tiers", "tiers": THREE["tiers"]})
CITY = sc.BinomialRings(anchors_per_km2=2e-4, radius_km=4, platforms_per_ring=3)

BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
