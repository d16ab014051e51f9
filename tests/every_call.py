"""One of every kind of model, and a quick use of every call."""

from typing import NamedTuple

from matplotlib.figure import Figure

import scrcox as sc
from cases import BUDGET
from designs import FRAME

RINGS = sc.BinomialRings(anchors_per_km2=1e-5, radius_km=3, platforms_per_ring=2)
SHELL = sc.BinomialShell(platforms=200, altitude_km=550)
PLAIN = sc.Link(min_elevation_deg=10, budget=BUDGET.replace(bandwidth_mhz=0.4))
ARRAY = sc.ArrayBeam(rows=2, columns=2)
FLEET = sc.Constellation.from_anchors([0, 0], [0, 0.5], radius_km=3, platforms_per_ring=1)
PLACES = sc.Places(0, 0.1)
AIRCRAFT = sc.Aircraft(speed_m_s=30)
AXES = Figure().subplots()
DB = -25
FEW = {"trials": 40, "rng": 1}

EVEN = '`spacing="even"`'
NETWORKS = {
    "`BinomialRings`": RINGS,
    "`PoissonRings`": sc.PoissonRings(anchors_per_km2=2e-5, radius_km=3, platforms_per_km=0.1),
    EVEN: RINGS.replace(spacing="even"),
    "`PoissonOrbits`": sc.PoissonOrbits(
        mean_orbits=20, mean_platforms_per_orbit=10, altitude_km=550
    ),
    "`PoissonShell`": sc.PoissonShell(platforms_per_km2=2e-5, altitude_km=20),
    "`BinomialShell`": SHELL,
}
RURAL = PLAIN.replace(propagation=sc.TR38811(environment="rural"))
LINKS = {
    "No mask": PLAIN.replace(min_elevation_deg=None),
    "No budget": PLAIN.replace(budget=None),
    "Whole `Nakagami`": PLAIN.replace(fading=sc.Nakagami(m=2)),
    "Fractional `Nakagami`": PLAIN.replace(fading=sc.Nakagami(m=2.5)),
    "`Rician`, to 25 dB": PLAIN.replace(fading=sc.Rician(k_db=-5)),
    "`Rician`, far above": PLAIN.replace(fading=sc.Rician(k_db=40)),
    "`ShadowedRician`": PLAIN.replace(fading=sc.ShadowedRician.heavy()),
    "`NoFading`": PLAIN.replace(fading=sc.NoFading()),
    "`propagation`": RURAL,
    "`ByElevation` loss": PLAIN.replace(
        extra_loss_db=sc.ByElevation(elevation_deg=[0, 90], values=[3, 1])
    ),
    "One round beam": PLAIN.replace(antenna=sc.ParabolicBeam(beamwidth_deg=150)),
    "Strongest serves, on such a link": RURAL.replace(association="strongest"),
    "`ArrayBeam`": PLAIN.replace(antenna=ARRAY),
    "`MultiBeam`": PLAIN.replace(antenna=sc.MultiBeam.hibs()),
    "Steered array": PLAIN.replace(antenna=ARRAY.replace(steered=True)),
}


class Model(NamedTuple):
    """A network with a link. If `tiered`, they are one tier of two."""

    own_network: sc.Network
    own_link: sc.Link
    tiered: bool = False

    @property
    def network(self):
        if not self.tiered:
            return self.own_network
        own = sc.Tier(network=self.own_network, link=self.own_link)
        return sc.Tiers(
            tiers={
                "own": own,
                "leo": sc.Tier(network=SHELL, link=PLAIN.replace(budget=self.own_link.budget)),
            }
        )

    @property
    def link(self):
        """The `link` argument, which tiers leave out."""
        return {} if self.tiered else {"link": self.own_link}

    @property
    def goal(self):
        name = "own.altitude_km" if self.tiered else "altitude_km"
        return {"coverage": 0.05, "bounds": {name: [self.own_network.altitude_km] * 2}}

    def with_link(self, **changes):
        return self._replace(own_link=self.own_link.replace(**changes))


ROWS = {name: Model(network, PLAIN) for name, network in NETWORKS.items()}
ROWS |= {"`Tiers`": Model(RINGS, PLAIN, tiered=True)}
OF_NETWORKS = list(ROWS)
ROWS |= {name: Model(RINGS, link) for name, link in LINKS.items()}
# The one pair that is refused where each alone is taken.
EVEN_AND_MORE = "Even spacing, in a tier or on a link that depends on elevation"
ROWS[EVEN_AND_MORE] = Model(NETWORKS[EVEN], RURAL)


def at_threshold(function, **options):
    return lambda m: function(m.network, DB, **m.link, **options)


def of_network(function, **options):
    return lambda m: function(m.network, **m.link, **options)


def flown(function, **options):
    return lambda m: function(m.network, DB, AIRCRAFT, **m.link, **options)


def drawn(**options):
    return lambda m: sc.plot.coverage(m.network, [DB, DB + 0.01], **m.link, ax=AXES, **options)


def required(**options):
    return lambda m: sc.required(m.network, DB, **m.link, **m.goal, **options)


def least_power(**options):
    return lambda m: sc.least_power(m.network, DB, FRAME, **m.link, **m.goal, **options)


def laplace(m):
    one = sc.sample_links(m.own_network, PLAIN, trials=100, rng=1)
    at = one.serving_distance_km.argmin()
    place = {"distance_km": one.serving_distance_km[at], "angle_rad": one.serving_angle_rad[at]}
    return sc.interference_laplace(m.network, 1, **m.link, **place)


def handovers(m):
    speed = 7600 if isinstance(m.own_network, sc.PoissonOrbits) else 30
    return sc.handovers(m.network, **m.link, speed_m_s=speed, rtol=1e-2)


def track(m, fleet=FLEET):
    changing = {"decorrelation_s": 30} if m.own_link.propagation else {}
    return fleet.track(0, 0.1, m.own_link, speed_m_s=30, duration_s=2, step_s=1, **changing)


def serve(m):
    demand = sc.Demand(downlink_mbit_s=0.01, users_per_km2=1e-5)
    return sc.serve(m.network, demand, **m.link, trials=2, rng=1)


def serve_places(m):
    return FLEET.serve(
        PLACES, sc.Demand(downlink_mbit_s=0.01, users=2), m.own_link, trials=2, rng=1
    )


def place(m):
    return sc.place(PLACES, DB, m.own_link, radius_km=0, platforms_per_ring=1, coverage=0.1)


def provision(m):
    demand = sc.Demand(downlink_mbit_s=0.01, users=2)
    return sc.provision(PLACES, demand, m.own_link, radius_km=0, platforms_per_ring=1, share=0.1)


def swept(**options):
    return at_threshold(sc.sweep, **options)


ENERGY = {"quantity": "energy_efficiency", "aircraft": AIRCRAFT}
MOMENT = {"quantity": "reliability", "order": 2}
SIMULATED, SEARCH = {"exact": False, **FEW}, {"trials": 200}
CALLS = {
    "coverage": at_threshold(sc.coverage, tol=1e-3),
    "spectral_efficiency": of_network(sc.spectral_efficiency, tol=0.1, max_sinr_db=DB),
    "sweep": swept(),
    "required": required(),
    "plot.coverage": drawn(),
    "simulate": at_threshold(sc.simulate, **FEW),
    "sample_links": of_network(sc.sample_links, **FEW),
    "sample_paths": of_network(sc.sample_paths, **FEW),
    "sweep(exact=False)": swept(**SIMULATED),
    "required(trials=)": required(**SEARCH),
    "plot.coverage(trials=)": drawn(**FEW),
    "reliability_moment": at_threshold(sc.reliability_moment, order=2, tol=1e-3),
    'sweep(quantity="reliability")': swept(**MOMENT),
    "sample_reliability": at_threshold(sc.sample_reliability, **FEW),
    'simulate(estimator="conditional")': at_threshold(sc.simulate, estimator="conditional", **FEW),
    'sweep(quantity="reliability", exact=False)': swept(**MOMENT, **SIMULATED),
    "energy_efficiency": flown(sc.energy_efficiency),
    "optimal_radius": flown(sc.optimal_radius, bounds_km=(3, 3 + 1e-9)),
    "least_power": least_power(),
    'sweep(quantity="energy_efficiency", exact=False)': swept(**ENERGY, **SIMULATED),
    "least_power(trials=)": least_power(**SEARCH),
    "interference_laplace": laplace,
    "handovers": handovers,
    "serve": serve,
    "fleet.coverage": lambda m: FLEET.coverage(0, 0.1, DB, m.own_link),
    "fleet.survey": lambda m: FLEET.survey(PLACES, DB, m.own_link),
    "place": place,
    "fleet.interference": lambda m: FLEET.interference(0, 0.1, m.own_link),
    "fleet.track": track,
    "fleet.serve": serve_places,
    "provision": provision,
    "fleet.flux": lambda m: FLEET.flux(PLACES, m.own_link),
}
