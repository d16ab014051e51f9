"""The rows of `sample_paths` as a careful user would draw them, in vectorised NumPy.

It samples only the rings that can be heard, and works in chunks that stay in the cache. Given
float32, it works in single precision, and so is faster and has half the bytes to write.
"""

import math

import numpy as np

import scrcox as sc
from workloads import Workload

_CHUNK_PLATFORMS = 30_000  # from half of this to three times it, the speed is much the same


def sampler(workload: Workload, dtype):
    """Return a function of (trials, seed) that gives a dict of columns."""
    earth, sphere, gamma, rings, per_ring, poisson, exponent, visible = workload.reduced()
    link, cap = workload.link, math.sin(min(math.pi, visible + gamma) / 2) ** 2
    height, reach = sphere - earth, math.sin(visible / 2) ** 2
    occupied = -math.expm1(-per_ring) if poisson else 1
    if link.propagation is not None:
        budget = sc.LinkBudget(tx_power_dbm=0, carrier_ghz=2, bandwidth_mhz=1, noise_figure_db=0)
        lines = link.replace(budget=budget).budget_at(np.arange(10, 91, 10), height)
        per_db = math.log(10) / 10
        chance = lines.line_of_sight.astype(dtype)
        losses = per_db * np.append(lines.blocked_loss_db, lines.clear_loss_db).astype(dtype)
        spreads = np.append(lines.blocked_shadowing_db, lines.clear_shadowing_db).astype(dtype)
        spreads *= per_db

    def chunk(rng, first, trials):
        counts = rng.poisson(rings * cap * occupied, trials)
        total = counts.sum()
        if poisson:  # given that the ring has a platform: the time to the first, then the rest
            sizes = 1 + rng.poisson(per_ring + np.log1p(-occupied * rng.random(total)))
        else:
            sizes = int(per_ring)
        anchor = cap * rng.random(total, dtype)
        sine, cosine = 2 * np.sqrt(anchor * (1 - anchor)), 1 - 2 * anchor
        base = np.sin(np.arcsin(np.sqrt(anchor)) - gamma / 2) ** 2
        ring = np.repeat(np.arange(total), sizes)
        half = math.pi * rng.random(ring.size, dtype)
        turn = np.sin(half) ** 2
        hav = np.minimum(base[ring] + (math.sin(gamma) * sine)[ring] * turn, 1)
        if reach < 1:
            seen = np.flatnonzero(hav <= reach)
            ring, half, turn, hav = ring[seen], half[seen], turn[seen], hav[seen]
        trial = np.repeat(np.arange(trials), counts)[ring]
        toward = math.cos(gamma) * sine[ring] - math.sin(gamma) * cosine[ring] * (1 - 2 * turn)
        turns = np.arctan2(math.sin(gamma) * np.sin(2 * half), toward) / (2 * math.pi)
        turns += rng.random(total, dtype)[ring]
        squared = height**2 + 4 * earth * sphere * hav
        elevation = np.arctan2(height - 2 * sphere * hav, 2 * sphere * np.sqrt(hav * (1 - hav)))
        elevation *= 180 / math.pi
        power, clear = squared ** (-exponent / 2), np.ones(ring.size, bool)
        if link.propagation is not None:
            row = np.maximum(elevation * 0.1 - 0.5, 0).astype(np.intp)
            clear = rng.random(ring.size, dtype) < chance[row]
            row += 9 * clear
            power *= np.exp(spreads[row] * rng.standard_normal(ring.size, dtype) - losses[row])
        rank = power if link.association == "strongest" else -hav
        starts = np.flatnonzero(np.diff(trial, prepend=-1))
        best = np.repeat(np.maximum.reduceat(rank, starts), np.diff(starts, append=ring.size))
        return {
            "trial": trial + first,
            "ring": ring.astype(np.int32),
            "distance_km": np.sqrt(squared),
            "elevation_deg": elevation,
            "azimuth_deg": 360 * (turns - np.floor(turns)),
            "line_of_sight": clear,
            "mean_power": power,
            "fading": rng.standard_exponential(ring.size, dtype),
            "active": np.ones(ring.size, bool),
            "serves": rank == best,
        }

    def run(trials, seed):
        rng, step = np.random.default_rng(seed), workload.trials(_CHUNK_PLATFORMS)
        room = int(1.05 * trials * workload.platforms()) + _CHUNK_PLATFORMS
        columns, rows = {}, 0
        for first in range(0, trials, step):
            part = chunk(rng, first, min(step, trials - first))
            columns = columns or {name: np.empty(room, each.dtype) for name, each in part.items()}
            for name, values in part.items():
                columns[name][rows : rows + len(values)] = values
            rows += len(part["trial"])
        return {name: values[:rows] for name, values in columns.items()}

    return run
