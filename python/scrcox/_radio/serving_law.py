"""A serving path's fading, in the form that averages it exactly once the positions are known."""

import functools
import math
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._radio.fading import MOST_TERMS, Fading, FadingKind, series_of

# Positions have single precision, so nothing would be gained by a longer series.
_LEAST_WEIGHT = 1e-9
# The trapezoid rule's error falls as exp(-π² / step). This one is within 1e-6 for every m.
_STEP = 0.6
# Small shares decide rare outage, and large ones are all much the same.
_LEAST_MASS, _LEAST_GAP = 1e-14, 1e-6


class ServingLaw(NamedTuple):
    """A power that is Gamma(K + 1), times the fading's scale, times one of some shares."""

    tail: Floats  # P(K >= j)
    shares: Floats
    chances: Floats


def beta_rule(m: float) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a mean over B, where Gamma(m) is Gamma(⌈m⌉) times B.

    B is Beta(m, ⌈m⌉ - m). A link fails once B is below some value, which can be of any size, so
    the nodes are even in ln(B / (1 - B)).
    """
    whole = math.ceil(m)
    logits = np.arange(-math.log(_LEAST_GAP), math.log(_LEAST_MASS) / m - 1, -_STEP)
    log_beta = math.lgamma(m) + math.lgamma(whole - m) - math.lgamma(whole)
    weights = _STEP * np.exp(m * logits - whole * np.logaddexp(0, logits) - log_beta)
    kept = weights > _LEAST_MASS
    nodes = 1 / (1 + np.exp(-logits[kept]))
    return np.append(nodes, 1), np.append(weights[kept], 1 - weights[kept].sum())


@functools.lru_cache(maxsize=64)
def serving_law(fading: Fading) -> ServingLaw | None:
    """Return the law, or None for no fading, and for fading too slight to have a series."""
    law = description_of(fading)
    if law.kind is FadingKind.NAKAGAMI and law.m < MOST_TERMS and not law.m.is_integer():
        return ServingLaw(np.ones(math.ceil(law.m)), *beta_rule(law.m))
    try:
        return ServingLaw(series_of(fading, _LEAST_WEIGHT).weights, np.ones(1), np.ones(1))
    except ValueError:
        return None
