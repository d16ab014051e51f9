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
