"""The simulation a careful user would write: scalar Numba, in double precision.

It has every saving of ours that a scalar loop can use. It works on the reduced geometry, samples
only occupied rings in the cap that can be heard, draws counts from tables, and stores nothing.
"""

import functools
import math

import numba
import numpy as np
from scipy import stats

import scrcox as sc
from workloads import THRESHOLD_DB, Workload

inline = numba.njit(inline="always", fastmath=True, error_model="numpy")


@inline
def mix(x):
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def uniform(state):
    """SplitMix64."""
    state += np.uint64(0x9E3779B97F4A7C15)
    return state, (np.int64(mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52


def fading_sampler(fading):
    @inline
    def rayleigh(state):
        state, u = uniform(state)
        return state, -math.log(u)

    if isinstance(fading, sc.Rayleigh):
        return rayleigh
    m = fading.m

    @inline
    def nakagami(state):
        product = 1.0
        for _ in range(int(m)):
            state, u = uniform(state)
            product *= u
        return state, -math.log(product) / m

    if isinstance(fading, sc.Nakagami):
        return nakagami
    scatter, omega, d = 2 * fading.b, fading.omega, m - 1 / 3
    c = 1 / math.sqrt(9 * d)

    @inline
    def shadowed_rician(state):
        while True:  # Marsaglia and Tsang's gamma variable, with their squeeze
            state, e = rayleigh(state)
            state, u = uniform(state)
            x = math.sqrt(2 * e) * math.cos(math.pi * u)
            v = (1 + c * x) ** 3
            state, u = uniform(state)
            if v > 0 and (
                u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))
            ):
                break
        direct = omega * d * v / m
        state, e = rayleigh(state)
        state, u = uniform(state)
        return state, direct + scatter * e + 2 * math.sqrt(direct * scatter * e) * math.cos(
            math.pi * u
        )

    return shadowed_rician


def poisson_cdf(mean):
    return stats.poisson.cdf(np.arange(int(mean + 10 * math.sqrt(mean) + 30)), mean)


@functools.cache
def simulator(workload: Workload):
    """Compile a function of (trials, seed) that returns the share of covered trials."""
    earth, sphere, gamma, rings, per_ring, poisson, exponent, visible = workload.reduced()
    cap = math.sin(min(math.pi, visible + gamma) / 2) ** 2
    vacant = math.exp(-per_ring) if poisson else 0.0
    ring_cdf, size_cdf = poisson_cdf(rings * cap * (1 - vacant)), poisson_cdf(per_ring)
    zenith, area = (sphere - earth) ** 2, 2 * earth * sphere
    reach = zenith + area * (1 - math.cos(visible)) * (1 + 1e-12)
    cos_gamma, sin_gamma = math.cos(gamma), math.sin(gamma)
    threshold, fade = 10 ** (THRESHOLD_DB / 10), fading_sampler(workload.link.fading)

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def run(trials, seed):
        covered = 0
        for trial in numba.prange(trials):
            state = mix(mix(np.uint64(seed)) + np.uint64(trial))
            state, u = uniform(state)
            nearest, signal, interference = 1e300, 0.0, 0.0
            for _ in range(np.searchsorted(ring_cdf, u)):
                count = int(per_ring)
                if poisson:
                    state, u = uniform(state)
                    u, count = vacant + u * (1 - vacant), 1
                    while size_cdf[count] < u:
                        count += 1
                state, u = uniform(state)
                u *= cap
                cos_phi, sin_phi = 1 - 2 * u, 2 * math.sqrt(u * (1 - u))
                middle = zenith + area * (1 - cos_phi * cos_gamma)
                swing = area * sin_phi * sin_gamma
                for _ in range(count):
                    state, u = uniform(state)
                    squared = middle - swing * math.cos(math.pi * u)
                    if squared > reach:
                        continue
                    state, power = fade(state)
                    power = power / squared if exponent == 2 else power * squared ** (-exponent / 2)
                    if squared < nearest:
                        nearest, signal, power = squared, power, signal
                    interference += power
            covered += signal > threshold * interference
        return covered / trials

    run(1, 0)
    return run
