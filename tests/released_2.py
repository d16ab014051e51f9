"""What the second release added to the things that a user could store, made with its own names."""

import numpy as np

import scrcox as sc
from released_1 import BINOMIAL, BUDGET

LINK = sc.Link(min_elevation_deg=10, budget=BUDGET)
TOWN = LINK.replace(propagation=sc.TR38811(environment="dense-urban"), association="strongest")
STEPS = sc.ByElevation(elevation_deg=[10, 40, 90], values=[0.3, 0.7, 1.0])
OWN_CHANNEL = sc.Propagation(
    line_of_sight=STEPS,
    clear=sc.PathState(shadowing_db=2, fading=sc.Rician(k_db=6)),
    blocked=sc.PathState(loss_db=20, shadowing_db=8, fading=sc.Rayleigh()),
)
BEAM = sc.TabulatedBeam(off_nadir_deg=[0, 60, 90], gain_db=[0, -3, -20])
SHELL = sc.PoissonShell(platforms_per_km2=2e-5, altitude_km=20)
SATELLITES = sc.BinomialShell(platforms=300, altitude_km=550)
TIERS = sc.Tiers(
    tiers={
        "hap": sc.Tier(network=BINOMIAL, link=TOWN),
        "leo": sc.Tier(network=SATELLITES, link=LINK, bias_db=3, spectrum="satellite"),
    }
)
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


def models():
    return {
        "even": BINOMIAL.replace(spacing="even"),
        "shell": SHELL,
        "satellites": SATELLITES,
        "tier": TIERS.tiers["leo"],
        "tiers": TIERS,
        "town": TOWN,
        "city": LINK.replace(propagation=sc.AlHourani(environment="urban")),
        "own channel": LINK.replace(propagation=OWN_CHANNEL),
        "rain": LINK.replace(extra_loss_db=sc.ByElevation(elevation_deg=[10, 90], values=[6, 1])),
        "parabolic": LINK.replace(antenna=sc.ParabolicBeam(beamwidth_deg=120)),
        "aperture": LINK.replace(antenna=sc.ApertureBeam(beamwidth_deg=120)),
        "tabulated": LINK.replace(antenna=BEAM),
        "no fading": sc.NoFading(),
        "airframe": FRAME,
    }


def objects():
    rings = {"radius_km": 3, "platforms_per_ring": 2}
    fleet = sc.Constellation.from_anchors(
        [0, 0.9], [36, 36.4], names=["Nakuru", "Maralal"], **rings
    )
    region = sc.Region.disc(0.4, 36.2, radius_km=150)
    places = sc.Places([0.1, 0.8, 2], [36.1, 36.5, 38], weight=[5, 3, 2])
    studied = fleet.survey(region, -5, TOWN, resolution_km=25)
    studied.by_site()  # a survey keeps this table, and so its pickle holds it
    bounds = {"anchors_per_km2": (1e-7, 1e-3)}
    return models() | {
        "named fleet": fleet,
        "region": region,
        "places": places,
        "region survey": studied,
        "places survey": fleet.survey(places, -5, TOWN),
        "plan": sc.place(places, -5, LINK, sites=2, **rings),
        "design": sc.least_power(BINOMIAL, -10, FRAME, LINK, coverage=0.5, bounds=bounds),
        "budget lines": LINK.budget_at(30, 20),
        "tier links": sc.sample_links(TIERS, trials=5, rng=1),
        "tier estimate": sc.simulate(TIERS, [-5, 0], trials=1000, rng=1),
        "town track": fleet.track(0.1, 36.1, LINK, speed_m_s=25, duration_s=900, step_s=100),
    }


def _survey_values(survey):
    cells = survey.to_xarray().coverage.fillna(-1)
    sites = survey.by_site().coverage if survey.area_km2 else len(survey.by_site())
    return [survey.coverage, survey.share(0.5), cells, sites]


_READ = {
    "Constellation": lambda fleet: [fleet.positions_km, [len(name) for name in fleet.names]],
    "Region": lambda region: [region.area_km2, region.contains([0.4, 5], 36.2)],
    "Places": lambda places: [places.latitude_deg, places.longitude_deg, places.weight],
    "Survey": _survey_values,
    "Plan": lambda plan: [plan.fleet.anchors_km, plan.survey.coverage],
    "Design": lambda best: [best.network.anchors_per_km2, best.power_w_per_km2, best.coverage],
    "Links": lambda links: [links.sinr_db, [name == "hap" for name in links.serving_tier]],
    "Estimate": lambda estimate: [estimate.coverage, estimate.standard_error],
    "Track": lambda track: [track.sinr_db, track.serving_index, track.handovers],
}


def values_of(thing):
    """Return the numbers that a user would read from a result, as one list."""
    if hasattr(thing, "snr_db"):
        return [thing.snr_db]
    parts = _READ.get(type(thing).__name__, lambda _: [])(thing)
    return [float(number) for part in parts for number in np.ravel(part)]


def _estimate(network, *link, trials=100_000, **options):
    estimate = sc.simulate(network, [-5, 0], *link, trials=trials, **options)
    return estimate.coverage, estimate.standard_error


def _sweep(trials=20_000, **options):
    over = {"radius_km": [1, 3], "association": ["nearest", "strongest"]}
    return sc.sweep(BINOMIAL, [-5, 0], TOWN, over=over, trials=trials, **options).to_dataarray()


RUNS = {
    "count": lambda **options: _estimate(BINOMIAL, TOWN, **options),
    "beam": lambda **options: _estimate(models()["even"], models()["tabulated"], **options),
    "channel": lambda **options: _estimate(SHELL, models()["own channel"], **options),
    "mixture": lambda **options: _estimate(TIERS, **options),
    "conditional": lambda **options: _estimate(BINOMIAL, TOWN, estimator="conditional", **options),
    "sweep": _sweep,
}
