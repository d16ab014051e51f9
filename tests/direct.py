"""Plain three-dimensional NumPy, from the paper and the channels' sources. It uses no kernel."""

import json
from pathlib import Path

import numpy as np
from scipy import special

import scrcox as sc

CHANNELS = json.loads((Path(__file__).parent / "reference" / "channels.json").read_text())


def draw_rings(network, rng):
    """Return the anchors, the platforms, and each platform's ring."""
    shell = network.earth_radius_km + network.altitude_km
    if isinstance(network, sc.PoissonShell | sc.BinomialShell):
        fixed = isinstance(network, sc.BinomialShell)
        count = (
            network.platforms
            if fixed
            else rng.poisson(4 * np.pi * shell**2 * network.platforms_per_km2)
        )
        up = rng.normal(size=(count, 3))
        up *= shell / np.linalg.norm(up, axis=1, keepdims=True)
        return up, up, np.arange(count)
    orbits = isinstance(network, sc.PoissonOrbits)
    mean = network.mean_orbits if orbits else 4 * np.pi * shell**2 * network.anchors_per_km2
    up = rng.normal(size=(rng.poisson(mean), 3))
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    if orbits:
        counts = rng.poisson(network.mean_platforms_per_orbit, len(up))
    elif isinstance(network, sc.PoissonRings):
        counts = rng.poisson(2 * np.pi * network.radius_km * network.platforms_per_km, len(up))
    else:
        counts = np.full(len(up), network.platforms_per_ring)
    ring = np.repeat(np.arange(len(up)), counts)
    outward = np.cross(up[ring], rng.normal(size=(len(ring), 3)))
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    if getattr(network, "spacing", None) == "even":
        place = np.arange(len(ring)) % network.platforms_per_ring
        first, turn = (
            outward[np.arange(len(ring)) - place],
            2 * np.pi * place[:, None] / network.platforms_per_ring,
        )
        outward = np.cos(turn) * first + np.sin(turn) * np.cross(up[ring], first)
    platforms = shell * outward if orbits else shell * up[ring] + network.radius_km * outward
    return shell * up, platforms, ring


def draw_fading(fading, rng, size):
    if isinstance(fading, sc.Rayleigh):
        return rng.exponential(size=size)
    if isinstance(fading, sc.Nakagami):
        return rng.gamma(fading.m, 1 / fading.m, size)
    if isinstance(fading, sc.NoFading):
        return np.ones(size)
    if isinstance(fading, sc.Rician):
        factor = 10 ** (fading.k_db / 10)
        return rng.noncentral_chisquare(2, 2 * factor, size) / (2 * factor + 2)
    sight = np.sqrt(rng.gamma(fading.m, fading.omega / fading.m, size))
    return (
        np.abs(sight + np.sqrt(fading.b) * (rng.normal(size=size) + 1j * rng.normal(size=size)))
        ** 2
    )


def noise(link):
    """Return the noise in the units of G h d^-η."""
    if link.budget is None:
        return 0.0
    budget = link.budget
    noise_dbm = (
        10 * np.log10(1.380649e-23 * 290 * budget.bandwidth_mhz * 1e9) + budget.noise_figure_db
    )
    loss_db = 20 * np.log10(4 * np.pi * budget.carrier_ghz * 1e12 / 299792458)
    return 10 ** ((noise_dbm + loss_db - budget.tx_power_dbm) / 10)


def ground(latitude_deg, longitude_deg, radius=6371.0):
    lat, lon = np.broadcast_arrays(np.radians(latitude_deg), np.radians(longitude_deg))
    return radius * np.stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1
    )


def distances(user, platforms, min_elevation_deg):
    """Return the distance to each platform, or infinity if it is hidden."""
    sight = platforms - user
    distance = np.linalg.norm(sight, axis=1)
    if min_elevation_deg is None:
        return distance
    elevation = np.degrees(
        np.arcsin(np.clip(sight @ user / distance / np.linalg.norm(user), -1, 1))
    )
    return np.where(elevation >= min_elevation_deg, distance, np.inf)


def link_of(user, platforms, ring, link, rng):
    """Return the SINR, the serving distance, and the interference of its own and other rings."""
    distance = distances(user, platforms, link.min_elevation_deg)
    if not np.isfinite(distance).any():
        return 0.0, np.inf, 0.0, 0.0
    serving = distance.argmin()
    power = draw_fading(link.fading, rng, len(distance)) * distance**-link.path_loss_exponent
    heard = power * 10 ** (link.interferer_gain_db / 10) * (rng.random(len(power)) < link.activity)
    heard[serving] = 0
    own, others = heard[ring == ring[serving]].sum(), heard[ring != ring[serving]].sum()
    with np.errstate(divide="ignore"):
        sinr = 10 ** (link.serving_gain_db / 10) * power[serving] / (own + others + noise(link))
    return sinr, distance[serving], own, others


def sample(network, link, trials, seed):
    """Return the four results of `link_of` for a user at the North Pole, as arrays."""
    rng, user = np.random.default_rng(seed), np.array([0, 0, network.earth_radius_km])
    return np.transpose(
        [link_of(user, *draw_rings(network, rng)[1:], link, rng) for _ in range(trials)]
    )


def looked_up(quantity, elevation):
    if not isinstance(quantity, sc.ByElevation):
        return np.full(elevation.shape, float(quantity))
    rows, values = np.array(quantity.elevation_deg), np.array(quantity.values)
    if quantity.between == "linear":
        return np.interp(elevation, rows, values)
    return values[::-1][np.abs(elevation[..., None] - rows[::-1]).argmin(axis=-1)]


def beam_db(antenna, off_nadir):
    if antenna is None:
        return 0 * off_nadir
    if isinstance(antenna, sc.TabulatedBeam):
        return np.interp(off_nadir, antenna.off_nadir_deg, antenna.gain_db)
    if isinstance(antenna, sc.ParabolicBeam):
        return np.maximum(-12 * (off_nadir / antenna.beamwidth_deg) ** 2, antenna.floor_db)
    v = (
        1.6137411963697
        * np.sin(np.radians(off_nadir))
        / np.sin(np.radians(antenna.beamwidth_deg / 2))
    )
    return np.maximum(20 * np.log10(np.abs(special.j0(v) + special.jv(2, v))), antenna.floor_db)


def states(link, elevation):
    """Return the chance of a clear path, and each state's loss, shadowing, exponent and fading."""
    model, eta, none = link.propagation, link.path_loss_exponent, 0 * elevation
    if model is None:
        return none + 1, [(none, none, eta, link.fading)] * 2
    if isinstance(model, sc.Propagation):
        return looked_up(model.line_of_sight, elevation), [
            (
                looked_up(each.loss_db, elevation),
                looked_up(each.shadowing_db, elevation),
                each.path_loss_exponent or eta,
                each.fading or link.fading,
            )
            for each in (model.clear, model.blocked)
        ]
    if isinstance(model, sc.AlHourani):
        fit = CHANNELS["al_hourani"][model.environment]
        return 1 / (1 + fit["a"] * np.exp(-fit["b"] * (elevation - fit["a"]))), [
            (none + fit["clear_loss_db"], none, eta, link.fading),
            (none + fit["blocked_loss_db"], none, eta, sc.Rayleigh()),
        ]
    tables = CHANNELS["tr38811"][model.environment.replace("rural", "suburban")]
    row = np.clip(np.floor(elevation / 10 + 0.5).astype(int), 1, 9) - 1
    band = {name: np.array(values)[row] for name, values in tables[model.band].items()}
    return np.array(tables["line_of_sight"])[row], [
        (none, band["clear_shadowing_db"], eta, link.fading),
        (band["clutter_loss_db"], band["blocked_shadowing_db"], eta, sc.Rayleigh()),
    ]


def paths(user, platforms, link):
    """Describe the platforms in view.

    Returns their rows, distances and elevations, the chance of a clear path, and each state's
    median power in dB, shadowing and fading.
    """
    distance = distances(user, platforms, link.min_elevation_deg)
    (seen,) = np.nonzero(np.isfinite(distance))
    sight, distance = platforms[seen] - user, distance[seen]

    def angle(directions):
        across = np.linalg.norm(np.cross(sight, directions), axis=1)
        return np.degrees(np.arctan2(across, np.sum(sight * directions, axis=1)))

    elevation = 90 - angle(user)
    gain = beam_db(link.antenna, angle(platforms[seen])) - looked_up(link.extra_loss_db, elevation)
    clear, both = states(link, elevation)
    laws = [
        (gain - loss - 10 * eta * np.log10(distance), spread, fading)
        for loss, spread, eta, fading in both
    ]
    return seen, distance, elevation, clear, laws


def draw_powers(clear, laws, rng, draws):
    """Return whether each path is clear, its mean power and its fading, in a row for each draw."""
    size = draws, len(clear)
    is_clear = rng.random(size) < clear
    decibels = np.where(
        is_clear, *(median + spread * rng.normal(size=size) for median, spread, _ in laws)
    )
    return (
        is_clear,
        10 ** (decibels / 10),
        np.where(is_clear, *(draw_fading(law[2], rng, size) for law in laws)),
    )


def hear(user, fleets, tiers, rng, draws):
    """Return the SINR, and the server's tier, distance, elevation and state, for each draw.

    `tiers` is a list of Tier, one for each array of platforms in `fleets`. Powers are per hertz.
    """
    columns = []
    for index, (platforms, tier) in enumerate(zip(fleets, tiers, strict=True)):
        link, budget = tier.link, tier.link.budget
        _, distance, elevation, clear, laws = paths(user, platforms, link)
        is_clear, power, fade = draw_powers(clear, laws, rng, draws)
        density = (
            10 ** (budget.tx_power_dbm / 10) / budget.carrier_ghz**2 / budget.bandwidth_mhz
            if budget
            else 1
        )
        signal = power * density * 10 ** (link.serving_gain_db / 10)
        active = rng.random(power.shape) < link.activity
        by_power = len(tiers) > 1 or link.association == "strongest"
        columns.append(
            np.broadcast_arrays(
                signal * 10 ** (tier.bias_db / 10) if by_power else -distance,
                signal * fade,
                power * density * 10 ** (link.interferer_gain_db / 10) * fade * active,
                noise(link) * density,
                [each.spectrum for each in tiers].index(tier.spectrum),
                index,
                distance,
                elevation,
                is_clear,
            )
        )
    rank, signal, heard, floor, spectrum, *facts = np.concatenate(columns, axis=2)
    if not rank.size:
        return np.tile([[0], [-1], [np.inf], [-np.inf], [0]], draws)
    server = np.arange(draws), rank.argmax(axis=1)
    heard[server] = 0
    interference = np.sum(heard * (spectrum == spectrum[server][:, None]), axis=1)
    with np.errstate(divide="ignore"):
        return np.array(
            [signal[server] / (interference + floor[server]), *(each[server] for each in facts)]
        )


def sample_tiers(tiers, trials, seed):
    """Return the five results of `hear`, with new networks for each trial."""
    rng, user = np.random.default_rng(seed), np.array([0, 0, 6371.0])
    return np.hstack(
        [
            hear(user, [draw_rings(each.network, rng)[1] for each in tiers], tiers, rng, 1)
            for _ in range(trials)
        ]
    )
