"""Rules for a mean over B, where a Gamma(m) power is a Gamma(⌈m⌉) one times B.

B is Beta(m, ⌈m⌉ - m). Each rule returns its nodes and its weights.
"""

import functools
import math

import numpy as np

from scrcox._base.checks import Floats

# The trapezoid rule's error falls as exp(-π² / step). The first is within 1e-6 for every m, and the
# second is right to rounding.
_STEP, _FINE_STEP = 0.6, 0.2
# Small shares decide rare outage, and large ones are all much the same.
_LEAST_MASS, _LEAST_GAP = 1e-14, 1e-6
_MOST_SHARES = 200


def _trapezoids(m: float, top: float, bottom: float, step: float) -> tuple[Floats, Floats]:
    """Return a rule with equal steps in ln(B / (1 - B)), from `top` down to `bottom`."""
    whole, logits = math.ceil(m), np.arange(top, bottom, -step)
    log_beta = math.lgamma(m) + math.lgamma(whole - m) - math.lgamma(whole)
    chances = step * np.exp(
        -m * np.logaddexp(0, -logits) - (whole - m) * np.logaddexp(0, logits) - log_beta
    )
    return 1 / (1 + np.exp(-logits)), chances


def _with_the_rest(shares: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Put at B = 1 the chance that a rule leaves out."""
    return np.append(shares, 1), np.append(chances, max(1 - chances.sum(), 0))


def beta_rule(m: float) -> tuple[Floats, Floats]:
    """Return a rule that also follows rare outage.

    A link fails once B is below some value, which can be of any size, so the nodes are even in
    ln(B / (1 - B)).
    """
    shares, chances = _trapezoids(m, -math.log(_LEAST_GAP), math.log(_LEAST_MASS) / m - 1, _STEP)
    kept = chances > _LEAST_MASS
    return _with_the_rest(shares[kept], chances[kept])


@functools.lru_cache(maxsize=64)
def short_beta_rule(m: float, error: float) -> tuple[Floats, Floats]:
    """Return the shortest rule with which the tail of Gamma(m) is within `error` at every level.

    It is a Gauss rule in a power of B. A low power spreads the nodes toward 0, where the rare deep
    fades are.
    """
    from scipy.linalg import eigh_tridiagonal
    from scipy.special import gammaincc

    whole = math.ceil(m)
    shares, chances = _with_the_rest(*_trapezoids(m, 40, -36 / m - 1, _FINE_STEP))
    top = math.log(m + 12 * math.sqrt(m) + 40)
    levels = np.exp(np.linspace(math.log(m) + math.log(error / 10) / m - 2, top, 400))
    tail, power = gammaincc(m, levels), min(m / 12, 1)  # the 12 gave the shortest rules in a search
    # Lanczos's recurrence gives the tridiagonal matrix whose eigenvalues are the nodes.
    x, basis, diagonal, beside = shares**power, [np.sqrt(chances)], [], [0.0]
    while len(basis) <= _MOST_SHARES:
        diagonal.append(float(basis[-1] ** 2 @ x))
        nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:]))
        rule: tuple[Floats, Floats] = (
            np.asarray(np.clip(nodes, 1e-8, 1) ** (1 / power)),
            vectors[0] ** 2,
        )
        if np.abs(gammaincc(whole, levels[:, None] / rule[0]) @ rule[1] - tail).max() <= error:
            return rule
        following, known = x * basis[-1], np.array(basis)
        for _ in range(2):  # the second pass removes what rounding left
            following -= known @ following @ known
        beside.append(float(np.linalg.norm(following)))
        basis.append(following / beside[-1])
    return shares, chances
