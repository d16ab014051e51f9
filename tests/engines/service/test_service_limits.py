"""Cases in which service has an answer from the exact engines, or from a short sum."""

import math

import numpy as np
import pytest
from scipy import stats

import scrcox as sc
from cases import BUDGET, DENSE, ORBITS, extreme
from service_cases import FLEET, HIBS, PLAIN, TOWNS

pytestmark = extreme

SHELL = sc.PoissonShell(platforms_per_km2=1e-4, altitude_km=20)
RURAL = PLAIN.replace(propagation=sc.TR38811(environment="rural"))
SLOPED = sc.Propagation(
    line_of_sight=sc.ByElevation(elevation_deg=[10, 60], values=[0.2, 0.9]),
    clear=sc.PathState(shadowing_db=3, fading=sc.Nakagami(m=3)),
    blocked=sc.PathState(
        loss_db=sc.ByElevation(elevation_deg=[0, 90], values=[20, 5]), path_loss_exponent=2.5
    ),
)
CASES = {
    "plain": (DENSE, PLAIN),
    "poisson rings": (
        sc.PoissonRings(anchors_per_km2=3e-5, radius_km=60, platforms_per_km=0.01),
        PLAIN,
    ),
    "even": (DENSE.replace(radius_km=50, spacing="even"), PLAIN.replace(fading=sc.Rician(k_db=6))),
    "coincident": (DENSE.replace(radius_km=0), PLAIN),
    "orbits": (ORBITS, PLAIN.replace(serving_gain_db=40, interferer_gain_db=30)),
    "few satellites": (
        sc.BinomialShell(platforms=20, altitude_km=1200),
        PLAIN.replace(serving_gain_db=45, interferer_gain_db=40, fading=sc.ShadowedRician.light()),
    ),
    "nearest": (SHELL, RURAL),
    "strongest": (SHELL, RURAL.replace(association="strongest")),
    "tables": (SHELL, PLAIN.replace(propagation=SLOPED, association="strongest")),
    "round beam": (
        SHELL,
        PLAIN.replace(
            propagation=sc.AlHourani(environment="urban"), antenna=sc.ApertureBeam(beamwidth_deg=90)
        ),
    ),
}
THRESHOLDS = [0, 8]


def needing(threshold_db, **users):
    """With a rate map that jumps at the threshold, any rate at all means that a user is covered."""
    step = sc.RateMap(attenuation=1, min_sinr_db=threshold_db, max_sinr_db=60)
    return step, sc.Demand(downlink_mbit_s=1e-6, **users)


def assert_agrees(service, exact, rates, error=0.0):
    """Coverage at another threshold has no error of its own, but one of the share's size."""
    bound = 4 * math.hypot(service.standard_error, error)
    assert service.share == pytest.approx(exact[0], abs=bound)
    assert rates.coverage(THRESHOLDS[0]) == pytest.approx(service.share, abs=1e-6)
    assert rates.coverage(THRESHOLDS[1]) == pytest.approx(exact[1], abs=1.5 * bound)


@pytest.mark.parametrize("name", CASES)
def test_with_no_users_nothing_interferes(name):
    network, link = CASES[name]
    link = link.replace(serving_gain_db=link.serving_gain_db - 15)
    step, demand = needing(THRESHOLDS[0], users_per_km2=0)
    service = sc.serve(network, demand, link.replace(rate_map=step), rng=1)
    exact = sc.coverage(network, THRESHOLDS, link.replace(activity=0), tol=1e-4)
    assert_agrees(service, exact, service.downlink)
    in_view = sc.coverage(network, -math.inf, link, tol=1e-4)
    assert service.downlink.coverage(-math.inf) == pytest.approx(in_view, abs=0.008)
    assert service.shortfall["view"] == pytest.approx(1 - service.downlink.coverage(-math.inf))
    assert service.shortfall["sharing"] == 0


@pytest.mark.parametrize(("name", "users"), [("nearest", 6e-3), ("few satellites", 2e-5)])
def test_with_many_users_every_platform_interferes(name, users):
    network, link = CASES[name]
    step, demand = needing(THRESHOLDS[0], users_per_km2=users)
    service = sc.serve(network, demand, link.replace(rate_map=step), rng=2)
    assert_agrees(service, sc.coverage(network, THRESHOLDS, link, tol=1e-4), service.downlink)


def test_with_many_users_every_beam_of_a_fleet_is_on():
    link = HIBS.replace(uplink=None)
    step, demand = needing(THRESHOLDS[0], users=8000)
    region = sc.Region.disc(0.1, 36.5, radius_km=160)
    service = FLEET.serve(region, demand, link.replace(rate_map=step), rng=3)
    assert service.by_beam().time_on.min() > 0.999
    exact = [FLEET.survey(region, each, link, resolution_km=8).coverage for each in THRESHOLDS]
    assert_agrees(service, exact, service.downlink, error=5e-4)


def test_tiers_with_no_users_match_exact_coverage():
    step, demand = needing(THRESHOLDS[0], users_per_km2=0)
    link = RURAL.replace(serving_gain_db=5, rate_map=step)
    narrow = link.replace(
        budget=BUDGET.replace(bandwidth_mhz=5, carrier_ghz=3), min_elevation_deg=20
    )

    def tiers(activity):
        low = sc.Tier(network=DENSE, link=link.replace(activity=activity))
        high = sc.Tier(
            network=SHELL.replace(altitude_km=40),
            link=narrow.replace(activity=activity),
            bias_db=4,
            spectrum="own",
        )
        return sc.Tiers(tiers={"low": low, "high": high})

    service = sc.serve(tiers(1), demand, rng=4)
    assert_agrees(service, sc.coverage(tiers(0), THRESHOLDS, tol=1e-4), service.downlink)


@pytest.mark.parametrize("name", ["plain", "tables", "round beam"])
def test_with_no_users_the_uplink_is_a_downlink_with_its_budget(name):
    network, link = CASES[name]
    step, _ = needing(THRESHOLDS[0])
    uplink = sc.Uplink(bandwidth_mhz=10, tx_power_dbm=20, noise_figure_db=4, rate_map=step)
    demand = sc.Demand(downlink_mbit_s=0, uplink_mbit_s=1e-6, users_per_km2=0)
    service = sc.serve(network, demand, link.replace(uplink=uplink), rng=5)
    budget = BUDGET.replace(bandwidth_mhz=10, tx_power_dbm=20, noise_figure_db=4)
    exact = sc.coverage(network, THRESHOLDS, link.replace(budget=budget, activity=0), tol=1e-4)
    assert_agrees(service, exact, service.uplink)
    assert service.shortfall["downlink"] == 0 < service.shortfall["uplink"]


@pytest.mark.parametrize("users", [12, 5000])
def test_one_platform_and_one_place_give_a_poisson_sum(users):
    uplink = sc.Uplink(bandwidth_mhz=2, target_dbm=-100)
    link = PLAIN.replace(fading=sc.NoFading(), uplink=uplink, serving_gain_db=10)
    lines, others = link.budget_at(90, 20), np.arange(2 * users + 60)
    down = 20 * 0.6 * math.log2(1 + 10 ** (lines.snr_db / 10)) / (others + 1)
    up = np.minimum(2, 20 / (others + 1)) * 0.4 * math.log2(1 + 10 ** (lines.uplink_snr_db / 10))
    chance = stats.poisson.pmf(others, users)
    demand = sc.Demand(
        downlink_mbit_s=down[users + 3 : users + 5].mean(),
        uplink_mbit_s=up[users : users + 2].mean(),
        users=users,
    )
    fleet = sc.Constellation.from_anchors(50, 7, radius_km=0, platforms_per_ring=1)
    trials = 3000
    service = fleet.serve(sc.Places(50, 7), demand, link, trials=trials, rng=6)

    assert service.share == pytest.approx(chance[: users + 1].sum(), abs=4 * service.standard_error)
    assert service.shortfall["sharing"] == pytest.approx(1 - service.share)
    assert service.downlink.percentile_db([0, 100]) == pytest.approx(lines.snr_db, abs=0.01)
    assert service.uplink.percentile_db(50) == pytest.approx(lines.uplink_snr_db, abs=0.01)
    site = service.by_site().iloc[0]
    assert site.users == pytest.approx(users, abs=4 * math.sqrt(users / trials))
    for rate, rates, carried in [
        (down, service.downlink, site.downlink_mbit_s),
        (up, service.uplink, site.uplink_mbit_s),
    ]:
        error = math.sqrt(chance @ (rate - chance @ rate) ** 2 / trials)
        assert rates.mean_mbit_s == pytest.approx(chance @ rate, abs=4 * error)
        assert carried == pytest.approx(chance @ (others * np.roll(rate, 1)), abs=4 * error * users)


def test_the_uplink_of_tr_38821():
    link = sc.Link(
        min_elevation_deg=10,
        serving_gain_db=1.1 + 10 * math.log10(290),
        extra_loss_db=5.3,
        budget=BUDGET,
        fading=sc.NoFading(),
        uplink=sc.Uplink(bandwidth_mhz=0.36, noise_figure_db=0),
    )
    fleet = sc.Constellation.from_anchors(0, 0, radius_km=0, platforms_per_ring=1, altitude_km=600)
    place = sc.Places(0, 60 - link.budget_at(30, 600).off_nadir_deg)
    service = fleet.serve(place, sc.Demand(downlink_mbit_s=0, users=0), link, trials=2)
    assert service.uplink.percentile_db(50) == pytest.approx(2.74, abs=0.015)


@pytest.mark.parametrize("turns", [False, True])
def test_each_place_of_a_fleet_with_no_users_has_its_exact_coverage(turns):
    """The beams are lopsided, so a wrong bearing would show."""
    pattern = sc.ParabolicBeam(beamwidth_deg=40)
    beams = [
        sc.AimedBeam(pattern=pattern, off_nadir_deg=60, azimuth_deg=azimuth, channel=i)
        for i, azimuth in enumerate([70, 200])
    ]
    step, demand = needing(5, users=0)
    antenna = sc.MultiBeam(beams=beams, turns_with_aircraft=turns)
    link = RURAL.replace(antenna=antenna, association="strongest", rate_map=step)
    fleet = sc.Constellation.from_anchors(60, [10, 11], radius_km=30, platforms_per_ring=1)
    places = sc.Places([60, 60.3, 59.6, 60.1], [10, 11.5, 9.6, 12.2])
    found = fleet.serve(places, demand, link, trials=4000, rng=7).to_xarray()
    exact = fleet.survey(places, 5, link.replace(activity=0)).to_xarray().coverage
    assert np.all(abs(found.service - exact) < 4 * found.standard_error + 0.01)  # a survey's error


def test_users_gathered_very_widely_are_uniform():
    network = sc.BinomialRings(
        anchors_per_km2=2e-6, radius_km=100, platforms_per_ring=2, altitude_km=200
    )
    link = PLAIN.replace(serving_gain_db=40, interferer_gain_db=30)
    demand = sc.Demand(downlink_mbit_s=10, users_per_km2=8e-6)
    uniform = sc.serve(network, demand, link, rng=8)
    gathered = sc.serve(network, demand.replace(spread_km=50_000), link, trials=10, rng=8)
    error = math.hypot(uniform.standard_error, gathered.standard_error)
    assert gathered.share == pytest.approx(uniform.share, abs=4 * error)


def test_a_gathered_user_has_its_ring_however_few_there_are():
    """The ring has a platform with chance 1 - 1/e, and otherwise nothing is in view."""
    network = sc.PoissonRings(
        anchors_per_km2=1e-13, radius_km=1, platforms_per_km=1 / (2 * math.pi)
    )
    demand = sc.Demand(downlink_mbit_s=0, users_per_km2=1e-12, spread_km=60)
    service = sc.serve(network, demand, PLAIN, trials=20_000, rng=9)
    near_enough = 1 - math.exp(-((107.89 / 60) ** 2) / 2)
    expected = (1 - math.exp(-1)) * near_enough
    assert service.share == pytest.approx(expected, abs=4 * service.standard_error)


def test_places_out_of_view_count():
    service = FLEET.serve(TOWNS, sc.Demand(downlink_mbit_s=0, users=10), PLAIN, rng=0)
    assert (service.share, service.standard_error) == (pytest.approx(0.95), 0)
    assert service.downlink.percentile_db(4) == -math.inf < service.downlink.percentile_db(6)
    assert service.downlink.percentile_mbit_s(4) == 0
