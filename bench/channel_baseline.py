"""TR 38.811 as a careful user would simulate it: scalar Numba, in double precision.

As in numba_baseline.py it samples only the rings that can be heard. It finds a platform's row by
comparing squared distances, and gets two normal variables from each pair of uniform ones.
"""

import functools
import math

import numba
import numpy as np

import scrcox as sc
from numba_baseline import mix, poisson_cdf, uniform
from workloads import THRESHOLD_DB, Workload


@functools.cache
def simulator(workload: Workload):
    """Compile a function of (trials, seed) that returns the share of covered trials."""
    earth, sphere, gamma, rings, per_ring, _, _, visible = workload.reduced()
    link, cap = workload.link, math.sin((visible + gamma) / 2) ** 2
    ring_cdf, count = poisson_cdf(rings * cap), int(per_ring)
    zenith, area = (sphere - earth) ** 2, 2 * earth * sphere
    reach = zenith + area * (1 - math.cos(visible))
    cos_gamma, sin_gamma = math.cos(gamma), math.sin(gamma)
    threshold, strongest = 10 ** (THRESHOLD_DB / 10), link.association == "strongest"

    budget = sc.LinkBudget(tx_power_dbm=0, carrier_ghz=2, bandwidth_mhz=1, noise_figure_db=0)
    lines = functools.partial(link.replace(budget=budget).budget_at, altitude_km=sphere - earth)
    rows, per_db = lines(np.arange(10, 91, 10)), math.log(10) / 10
    edges = np.append(lines(np.arange(15, 86, 10)).distance_km ** 2, 0)
    clear, loss = rows.line_of_sight, per_db * rows.blocked_loss_db
    clear_spread, blocked_spread = (
        per_db * rows.clear_shadowing_db,
        per_db * rows.blocked_shadowing_db,
    )

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def run(trials, seed):
        covered = 0
        for trial in numba.prange(trials):
            state = mix(mix(np.uint64(seed)) + np.uint64(trial))
            state, u = uniform(state)
            best, signal, interference, spare, has_spare = -1e300, 0.0, 0.0, 0.0, False
            for _ in range(np.searchsorted(ring_cdf, u)):
                state, u = uniform(state)
                u *= cap
                middle = zenith + area * (1 - (1 - 2 * u) * cos_gamma)
                swing = area * 2 * math.sqrt(u * (1 - u)) * sin_gamma
                for _ in range(count):
                    state, u = uniform(state)
                    squared = middle - swing * math.cos(math.pi * u)
                    if squared > reach:
                        continue
                    row = 0
                    while squared < edges[row]:
                        row += 1
                    normal, has_spare = spare, not has_spare
                    if has_spare:  # Marsaglia's polar method
                        x, y, size = 0.0, 0.0, 2.0
                        while size >= 1:
                            state, x = uniform(state)
                            state, y = uniform(state)
                            x, y = 2 * x - 1, 2 * y - 1
                            size = x * x + y * y
                        scale = math.sqrt(-2 * math.log(size) / size)
                        normal, spare = x * scale, y * scale
                    state, u = uniform(state)
                    level = (
                        normal * clear_spread[row]
                        if u < clear[row]
                        else normal * blocked_spread[row] - loss[row]
                    )
                    mean = math.exp(level) / squared
                    state, u = uniform(state)
                    power, rank = -math.log(u) * mean, mean if strongest else -squared
                    if rank > best:
                        best, signal, power = rank, power, signal
                    interference += power
            covered += signal > threshold * interference
        return covered / trials

    run(1, 0)
    return run
