"""Beams' gains, written straight from their formulas."""

import numpy as np
from scipy.special import j1

import scrcox as sc


def unit(off_nadir_deg, azimuth_deg):
    """Unit vectors, whose last axis is (ahead, right, down)."""
    t, a = np.broadcast_arrays(np.radians(off_nadir_deg), np.radians(azimuth_deg))
    return np.stack([np.sin(t) * np.cos(a), np.sin(t) * np.sin(a), np.cos(t)], axis=-1)


def in_beam(beam, toward):
    t, a = beam.off_nadir_deg, beam.azimuth_deg
    return toward @ unit(t, a), toward @ unit(90, a - 90), toward @ unit(t + 90, a)


def gain(beam, toward, steered_at):
    """One beam's linear gain. An array is summed element by element."""
    (x, y, z), p = in_beam(beam, toward), beam.pattern
    angle = np.degrees(np.arctan2(np.hypot(y, z), x))
    if isinstance(p, sc.ArrayBeam):
        squared = np.degrees(np.arctan2(y, x)) ** 2 + np.degrees(np.arcsin(z.clip(-1, 1))) ** 2
        db = p.element_gain_dbi - np.minimum(
            12 * squared / p.element_beamwidth_deg**2, -p.element_floor_db
        )
        _, y0, z0 = in_beam(beam, steered_at) if p.steered else (1, 0, 0)
        for count, u in [(p.columns, y - y0), (p.rows, z - z0)]:
            phases = 2 * np.pi * p.spacing_wavelengths * u[..., None] * np.arange(count)
            db = db + 10 * np.log10(np.abs(np.exp(1j * phases).sum(-1)) ** 2 / count + 1e-300)
    elif isinstance(p, sc.ParabolicBeam):
        db = np.maximum(-12 * (angle / p.beamwidth_deg) ** 2, p.floor_db)
    elif isinstance(p, sc.ApertureBeam):
        v = 1.6137411963697348 * np.hypot(y, z) / np.sin(np.radians(p.beamwidth_deg / 2)) + 1e-30
        db = np.maximum(20 * np.log10(np.abs(2 * j1(v) / v)), p.floor_db)
        db = np.where(x < 0, p.floor_db, db)
    else:
        db = np.interp(angle, p.off_nadir_deg, p.gain_db)
    return 10 ** ((db + beam.gain_db) / 10)


def gains(antenna, toward, steered_at=None):
    """Linear gains, with the beams on the last axis."""
    users = toward if steered_at is None else steered_at
    return np.stack([gain(beam, toward, users) for beam in antenna.beams], axis=-1)


def overhead(network, rng, trials, reach_rad):
    """Draw rings about a user at the north pole. Return the platforms, and their trials."""
    centre = network.earth_radius_km + network.altitude_km
    cap = np.sin((reach_rad + np.arctan2(network.radius_km, centre)) / 2) ** 2
    rings = rng.poisson(4 * np.pi * centre**2 * network.anchors_per_km2 * cap, trials)
    polar = np.degrees(2 * np.arcsin(np.sqrt(rng.uniform(0, cap, rings.sum()))))
    turn = rng.uniform(0, 360, polar.size)
    angle = rng.uniform(0, 2 * np.pi, (network.platforms_per_ring, polar.size, 1))
    level = np.cos(angle) * unit(polar + 90, turn) + np.sin(angle) * unit(90, turn + 90)
    positions = centre * unit(polar, turn) + network.radius_km * level
    trial = np.tile(np.repeat(np.arange(trials), rings), network.platforms_per_ring)
    return positions.reshape(-1, 3), trial


def paths(network, link, rng, trials):
    """Each platform in view, under a link with no propagation: its trial, distance and gains."""
    earth, mask = network.earth_radius_km, np.radians(link.min_elevation_deg)
    sphere = np.hypot(earth + network.altitude_km, network.radius_km)
    positions, trial = overhead(
        network, rng, trials, np.arccos(earth / sphere * np.cos(mask)) - mask
    )
    way = [0, 0, earth] - positions
    distance = np.linalg.norm(way, axis=1)
    seen = -way[:, 2] > distance * np.sin(mask)
    off_nadir = np.arccos(-np.sum(way * positions, axis=1) / (distance * sphere))[seen]
    toward = unit(np.degrees(off_nadir), rng.uniform(0, 360, off_nadir.size))
    return trial[seen], distance[seen], gains(link.antenna, toward)


def sinr_of_tiers(tiers, rng, trials):
    """The SINR of each trial, for tiers of BinomialRings with Rayleigh fading and no noise.

    Every link has a MultiBeam, and the strongest platform serves.
    """
    channels = 1 + max(beam.channel for tier in tiers for beam in tier.link.antenna.beams)
    columns = []
    for tier in tiers:
        link = tier.link
        trial, distance, gain = paths(tier.network, link, rng, trials)
        channel = np.array([beam.channel for beam in link.antenna.beams])
        power = gain * (10 ** (link.serving_gain_db / 10) / distance**2)[:, None]
        weight = 10 ** ((link.interferer_gain_db - link.serving_gain_db) / 10)
        columns.append(
            [
                trial,
                power.max(axis=1),
                power.max(axis=1) * 10 ** (tier.bias_db / 10),
                channel[power.argmax(axis=1)],
                power @ (channel[:, None] == np.arange(channels)),
                weight * (rng.random(trial.size) < link.activity),
                np.full(trial.size, str(tier.spectrum)),
            ]
        )
    trial, best, rank, channel, sent, weight, spectrum = map(
        np.concatenate, zip(*columns, strict=True)
    )
    order = np.lexsort([rank, trial])
    servers = order[np.diff(trial[order], append=-1) != 0]
    server = np.zeros(trials, dtype=int)
    server[trial[servers]] = servers
    fading, index = rng.exponential(size=trial.size), np.arange(trial.size)
    heard = sent[index, channel[server[trial]]] * (spectrum == spectrum[server[trial]])
    heard = np.where(index == server[trial], heard - best, heard * weight)
    against, sinr = np.bincount(trial, heard * fading, trials), np.zeros(trials)
    sinr[trial[servers]] = (best * fading)[servers] / (against[trial[servers]] + 1e-300)
    return sinr
