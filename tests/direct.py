"""Plain three-dimensional NumPy, from section II of the paper. It shares nothing with the core."""

import numpy as np

import scrcox as sc


def draw_rings(network, rng):
    """Return the anchors, the platforms, and each platform's ring."""
    shell = network.earth_radius_km + network.altitude_km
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
    platforms = shell * outward if orbits else shell * up[ring] + network.radius_km * outward
    return shell * up, platforms, ring


def draw_fading(fading, rng, size):
    if isinstance(fading, sc.Rayleigh):
        return rng.exponential(size=size)
    if isinstance(fading, sc.Nakagami):
        return rng.gamma(fading.m, 1 / fading.m, size)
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
