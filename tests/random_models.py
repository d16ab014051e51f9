"""Seeded random networks and links, from the ordinary to the extreme."""

import numpy as np

import scrcox as sc
from scrcox._base.slips import no_slips


def between(rng, low, high):
    """Draw evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def number_or_table(rng, low, high):
    if rng.random() < 0.5:
        return rng.uniform(low, high)
    rows = np.sort(rng.choice(np.arange(0, 91, 5), rng.integers(2, 5), replace=False))
    values = rng.uniform(low, high, len(rows))
    values[rng.random(len(rows)) < 0.15] = low
    return sc.ByElevation(elevation_deg=rows, values=values, between=pick(rng, "linear", "nearest"))


def fading(rng):
    return pick(
        rng,
        *[sc.Rayleigh()] * 6,
        sc.Nakagami(m=2),
        sc.Nakagami(m=3),
        sc.Rician(k_db=-3),
        sc.ShadowedRician.heavy(),
    )


def any_fading(rng):
    """Draw from every family that has an exact coverage, steady and fractional laws too."""
    return pick(
        rng,
        sc.Nakagami(m=pick(rng, 2, 3, 8, 20)),
        sc.Nakagami(m=between(rng, 0.5, 6)),
        sc.Rician(k_db=rng.uniform(-5, 13)),
        sc.ShadowedRician.light(),
        sc.ShadowedRician.average(),
        sc.ShadowedRician(b=0.2, m=between(rng, 0.3, 3), omega=between(rng, 0.05, 0.6)),
    )


def long_table(rng, last_deg, depth_db):
    """Draw the many rows of a smooth curve, perhaps with a floor, ripples or rounding."""
    rows = int(between(rng, 20, 150))
    angles = pick(rng, np.linspace(0, 1, rows), np.linspace(0, 1, rows) ** 2)
    values = depth_db * np.minimum(angles * pick(rng, 1, rng.uniform(1, 3)), 1) ** rng.uniform(1, 3)
    values += pick(rng, 0, 0, 0.3) * np.sin(angles * rng.uniform(3, 20)) ** 2
    return last_deg * angles, values.round(pick(rng, 12, 12, 3))


def state(rng, most_loss_db):
    return sc.PathState(
        loss_db=number_or_table(rng, 0, most_loss_db),
        shadowing_db=pick(rng, 0, 0.01, between(rng, 0.05, 2), *[number_or_table(rng, 0, 12)] * 3),
        path_loss_exponent=pick(rng, None, None, rng.uniform(2, 3)),
        fading=pick(rng, None, None, fading(rng)),
    )


def propagation(rng):
    return pick(
        rng,
        None,
        sc.TR38811(
            environment=pick(rng, "dense-urban", "urban", "rural"), band=pick(rng, "S", "Ka")
        ),
        sc.AlHourani(environment=pick(rng, "suburban", "urban", "dense-urban", "high-rise")),
        *[
            sc.Propagation(
                line_of_sight=pick(rng, 0, 1, *[number_or_table(rng, 0, 1)] * 6),
                clear=state(rng, 3),
                blocked=state(rng, 25),
            )
        ]
        * 2,
    )


def antenna(rng):
    rows = np.sort(rng.choice(91, 4, replace=False))
    return pick(
        rng,
        *[None] * 3,
        sc.ParabolicBeam(beamwidth_deg=between(rng, 10, 160), floor_db=-rng.uniform(5, 40)),
        sc.ApertureBeam(beamwidth_deg=between(rng, 15, 160), floor_db=-rng.uniform(10, 35)),
        sc.TabulatedBeam(off_nadir_deg=rows, gain_db=rng.uniform(-20, 0, 4)),
    )


@no_slips()
def link(rng, altitude_km=20, association=None, noisy=None):
    # The power gives an SNR overhead of 20 to 45 dB.
    power_dbm = rng.uniform(20, 45) + 20 * np.log10(altitude_km) + 6
    budget = sc.LinkBudget(
        tx_power_dbm=power_dbm, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9
    )
    return sc.Link(
        path_loss_exponent=pick(rng, 2, 2, rng.uniform(1.8, 3)),
        interferer_gain_db=-rng.uniform(0, 20),
        min_elevation_deg=pick(rng, 0, 5, 15, rng.uniform(0, 40)),
        activity=pick(rng, 1, rng.random()),
        fading=fading(rng),
        budget=budget if (rng.random() < 0.6 if noisy is None else noisy) else None,
        propagation=propagation(rng),
        antenna=antenna(rng),
        extra_loss_db=pick(rng, 0, 0, number_or_table(rng, 0, 8)),
        association=association or pick(rng, "nearest", "strongest"),
    )


@no_slips()
def network(rng, in_view=(0.5, 30), altitudes_km=(20, 600, 3000), most_per_ring=6, even=False):
    """Draw a network with about this many platforms above the horizon."""
    altitude = pick(rng, *altitudes_km)
    platforms = between(rng, *in_view) * 2 * (6371 + altitude) / altitude
    density, count = (
        platforms / (4 * np.pi * (6371 + altitude) ** 2),
        between(rng, 1, most_per_ring),
    )
    radius = altitude * between(rng, 0.01, 15)
    rings = {"anchors_per_km2": density / count, "radius_km": radius, "altitude_km": altitude}
    binomial = sc.BinomialRings(
        **rings, platforms_per_ring=round(count), spacing="even" if even else "random"
    )
    return pick(
        rng,
        binomial,
        binomial,
        binomial.replace(radius_km=0),
        sc.PoissonRings(**rings, platforms_per_km=count / (2 * np.pi * radius)),
        sc.PoissonOrbits(
            mean_orbits=platforms / count, mean_platforms_per_orbit=count, altitude_km=altitude
        ),
        sc.PoissonShell(platforms_per_km2=density, altitude_km=altitude),
        sc.BinomialShell(platforms=max(1, round(platforms)), altitude_km=altitude),
    )


@no_slips()
def tiers(rng, **sizes):
    noisy, made = rng.random() < 0.6, {}
    for name in "abc"[: rng.integers(2, 4)]:
        platforms = network(rng, **sizes)
        made[name] = sc.Tier(
            network=platforms,
            link=link(rng, platforms.altitude_km, "strongest", noisy),
            bias_db=rng.uniform(-8, 8) + (0 if noisy else 20 * np.log10(platforms.altitude_km)),
            spectrum=pick(rng, "shared", "shared", "other"),
        )
    return sc.Tiers(tiers=made)


@no_slips()
def extreme_network(rng):
    """Draw rings or orbits, from nearly none to millions, and from a point to the whole Earth."""
    altitude, count = (
        pick(rng, 20, 20, between(rng, 0.01, 3000)),
        between(rng, 1, pick(rng, 12, 1000)),
    )
    radius = altitude * between(rng, *pick(rng, (1e-4, 3), (0.03, 1), (0.1, 150)))
    rings = {
        "anchors_per_km2": between(rng, 1e-9, 1e-2),
        "radius_km": radius,
        "altitude_km": altitude,
    }
    binomial = sc.BinomialRings(**rings, platforms_per_ring=round(count))
    per_km = count * pick(rng, 1, 0.02) / (2 * np.pi * radius)
    return pick(
        rng,
        *[binomial, sc.PoissonRings(**rings, platforms_per_km=per_km)] * 4,
        binomial.replace(radius_km=0),
        sc.PoissonOrbits(
            mean_orbits=between(rng, 1, 300), mean_platforms_per_orbit=count, altitude_km=550
        ),
    )


@no_slips()
def plain_link(rng, altitude_km, masked, faded):
    exponent = pick(rng, 2, 2, 4, rng.uniform(1.5, 8))
    # The power gives an SNR overhead of 0 to 70 dB.
    power_dbm = rng.uniform(0, 70) + 10 * exponent * np.log10(altitude_km) + 6
    budget = sc.LinkBudget(
        tx_power_dbm=power_dbm, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9
    )
    other_fading = pick(
        rng,
        sc.Nakagami(m=pick(rng, 2, 3, 8, 20)),
        sc.Rician(k_db=rng.uniform(-5, 10)),
        sc.ShadowedRician.light(),
        sc.ShadowedRician.average(),
        sc.ShadowedRician.heavy(),
        sc.ShadowedRician(b=0.2, m=between(rng, 0.3, 3), omega=between(rng, 0.05, 0.6)),
    )
    return sc.Link(
        path_loss_exponent=exponent,
        interferer_gain_db=pick(rng, 0, rng.uniform(-30, 5)),
        min_elevation_deg=pick(rng, 0, 5, rng.uniform(0, 85)) if masked else None,
        activity=pick(rng, 1, 1, 1, 0, rng.random(), rng.random()),
        fading=other_fading if faded else sc.Rayleigh(),
        budget=pick(rng, None, budget),
    )
