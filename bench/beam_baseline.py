"""The seven beams of `hibs()` on the rural channel, as a careful user would simulate them.

It is scalar Numba on one thread, as in channel_baseline.py. Each beam's axes are found once. The
array factors of two and four elements are products of cosines, and an element that faces away needs
no angles.
"""

import functools
import math

import numba
import numpy as np

from numba_baseline import mix, poisson_cdf, uniform
from workloads import Workload


@numba.njit(fastmath=True, error_model="numpy")
def normal_pair(state):
    """Marsaglia's polar method."""
    x, y, size = 0.0, 0.0, 2.0
    while size >= 1:
        state, x = uniform(state)
        state, y = uniform(state)
        x, y = 2 * x - 1, 2 * y - 1
        size = x * x + y * y
    scale = math.sqrt(-2 * math.log(size) / size)
    return state, x * scale, y * scale


@numba.njit(fastmath=True, error_model="numpy")
def best_and_total(axes, ahead, right, down):
    """Return the best beam's gain and the sum of all, over an element's peak."""
    slope, best, total = 1.2 * math.log(10) / math.radians(65) ** 2, 0.0, 0.0
    for beam in range(7):
        cos_a, sin_a, cos_t, sin_t = axes[beam, 0], axes[beam, 1], axes[beam, 2], axes[beam, 3]
        out, y = ahead * cos_a + right * sin_a, ahead * sin_a - right * cos_a
        x, z = out * sin_t + down * cos_t, out * cos_t - down * sin_t
        gain = 1e-3
        if x > -0.23:  # 103° off the axis is the floor
            gain = max(gain, math.exp(-slope * (math.atan2(y, x) ** 2 + math.asin(z) ** 2)))
        cosine = math.cos(math.pi * z)
        gain *= (1 + math.cos(math.pi * y)) * (1 + cosine) * (2 * cosine * cosine if beam else 1)
        best, total = max(best, gain), total + gain
    return best, total


@functools.cache
def simulator(workload: Workload, threshold_db: float):
    """Compile a function of (trials, seed) that returns the share of covered trials.

    The link has Rician fading, and the strongest platform serves.
    """
    earth, sphere, gamma, rings, per_ring, _, _, visible = workload.reduced()
    link, cap = workload.link, math.sin((visible + gamma) / 2) ** 2
    ring_cdf, count = poisson_cdf(rings * cap), int(per_ring)
    zenith, area = (sphere - earth) ** 2, 2 * earth * sphere
    reach = zenith + area * (1 - math.cos(visible))
    cos_gamma, sin_gamma = math.cos(gamma), math.sin(gamma)
    threshold, k = 10 ** (threshold_db / 10), 10 ** (link.fading.k_db / 10)
    direct, scatter = math.sqrt(k / (k + 1)), math.sqrt(0.5 / (k + 1))
    turn, tilt = np.radians([(b.azimuth_deg, b.off_nadir_deg) for b in link.antenna.beams]).T
    axes = np.column_stack([np.cos(turn), np.sin(turn), np.cos(tilt), np.sin(tilt)])

    lines = functools.partial(link.replace(antenna=None).budget_at, altitude_km=sphere - earth)
    rows, per_db = lines(np.arange(10, 91, 10)), math.log(10) / 10
    edges = np.append(lines(np.arange(15, 86, 10)).distance_km ** 2, 0)
    clear, loss = rows.line_of_sight, per_db * rows.blocked_loss_db
    clear_spread = per_db * rows.clear_shadowing_db
    blocked_spread = per_db * rows.blocked_shadowing_db
    noise = 10 ** (-(lines(90).snr_db + 8 - 2) / 10) / zenith  # an element's gain, less the loss

    @numba.njit(fastmath=True, error_model="numpy")
    def run(trials, seed):
        covered = 0
        for trial in range(trials):
            state = mix(mix(np.uint64(seed)) + np.uint64(trial))
            state, u = uniform(state)
            highest, signal, heard, spare, has_spare = 0.0, 0.0, 0.0, 0.0, False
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
                    if has_spare:
                        state, normal, spare = normal_pair(state)
                    state, u = uniform(state)
                    if u < clear[row]:
                        state, x, y = normal_pair(state)
                        level = normal * clear_spread[row]
                        fading = (direct + scatter * x) ** 2 + (scatter * y) ** 2
                    else:
                        state, u = uniform(state)
                        level, fading = normal * blocked_spread[row] - loss[row], -math.log(u)
                    down = (squared + sphere**2 - earth**2) / (2 * sphere * math.sqrt(squared))
                    state, u = uniform(state)
                    side, bearing = math.sqrt(max(0.0, 1 - down * down)), 2 * math.pi * u
                    best, total = best_and_total(
                        axes, side * math.cos(bearing), side * math.sin(bearing), down
                    )
                    mean = math.exp(level) / squared
                    heard += mean * fading * total
                    if mean * best > highest:
                        highest, signal = mean * best, mean * best * fading
            covered += signal > threshold * (heard - signal + noise)
        return covered / trials

    run(1, 0)
    return run
