"""One of everything that a user of the first release could store, made with its own names."""

import numpy as np

import scrcox as sc

BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
LINK = sc.Link(min_elevation_deg=5, serving_gain_db=12, activity=0.5, budget=BUDGET)
BINOMIAL = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
POISSON = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
AIRCRAFT = sc.Aircraft(speed_m_s=20, level_power_w=2, induced_fraction=0.5)

FIELDS = {
    "Estimate": "coverage standard_error trials seed",
    "Links": "sinr_db serving_distance_km serving_angle_rad nearest_anchor_km nearest_ring_km "
    "same_ring_interference other_ring_interference",
    "Optimum": "radius_km efficiency coverage power_w at_bound stationarity_residual",
    "Track": "time_s serving_index distance_km sinr_db handovers",
    "Nearest": "index distance_km",
    "Transforms": "same_ring other_rings",
    "Constellation": "anchors_km positions_km ring_index earth_radius_km",
}


def models():
    return {
        "poisson": POISSON,
        "binomial": BINOMIAL,
        "orbits": sc.PoissonOrbits(mean_orbits=30, mean_platforms_per_orbit=30, altitude_km=500),
        "paper link": sc.Link(),
        "link": LINK,
        "nakagami link": LINK.replace(fading=sc.Nakagami(m=3)),
        "budget": BUDGET,
        "rayleigh": sc.Rayleigh(),
        "nakagami": sc.Nakagami(m=2.5),
        "shadowed": sc.ShadowedRician.average(),
        "aircraft": AIRCRAFT,
    }


def objects():
    fleet = sc.Constellation.from_anchors([0, 0.3], [0, 0.4], radius_km=3, platforms_per_ring=2)
    options = {"trials": 1000, "rng": 1}
    return models() | {
        "fleet": fleet,
        "nearest": fleet.nearest([0.1, 0.2], 0.1),
        "track": fleet.track(0.1, 0.1, LINK, speed_m_s=25, duration_s=900, step_s=100),
        "counted": sc.simulate(BINOMIAL, [-5, 0], LINK, **options),
        "averaged": sc.simulate(BINOMIAL, -5, LINK, estimator="conditional", **options),
        "links": sc.sample_links(BINOMIAL, LINK, trials=5, rng=1),
        "optimum": sc.optimal_radius(POISSON, -15, AIRCRAFT),
        "transforms": sc.interference_laplace(POISSON, 1e4, distance_km=642, angle_rad=0.10065),
        "nearest anchor": POISSON.nearest_anchor,
        "nearest ring": POISSON.nearest_ring,
        "nearest platform": BINOMIAL.nearest_platform,
    }


def values_of(thing):
    """Return the numbers that a user would read from a result, as one list."""
    if hasattr(thing, "ppf"):
        return [*thing.cdf([100, 500]), thing.mean()]
    parts = [getattr(thing, name) for name in FIELDS.get(type(thing).__name__, "").split()]
    if hasattr(thing, "interval"):
        parts += thing.interval()
    return [float(number) for part in parts for number in np.ravel(part)]


def _estimate(estimator, trials=100_000, **options):
    estimate = sc.simulate(BINOMIAL, [-5, 0], LINK, trials=trials, estimator=estimator, **options)
    return estimate.coverage, estimate.standard_error


def _sweep(trials=20_000, **options):
    over = {"radius_km": [1, 3], "fading": [sc.Rayleigh(), sc.Nakagami(m=2)], "tx_power_dbm": [40]}
    return sc.sweep(BINOMIAL, [-5, 0], LINK, over=over, trials=trials, **options).to_dataarray()


RUNS = {
    "count": lambda **options: _estimate("count", **options),
    "conditional": lambda **options: _estimate("conditional", **options),
    "sweep": _sweep,
}
