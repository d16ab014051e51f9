"""A serving path's fading, in the form that averages it exactly once the positions are known."""

import functools
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._radio.beta_rules import beta_rule
from scrcox._radio.fading import Fading, series_of

# Positions have single precision, so nothing would be gained by a longer series.
_LEAST_WEIGHT = 1e-9


class ServingLaw(NamedTuple):
    """A power that is Gamma(K + 1), times the fading's scale, times one of some shares."""

    tail: Floats  # P(K >= j)
    shares: Floats
    chances: Floats


@functools.lru_cache(maxsize=64)
def serving_law(fading: Fading) -> ServingLaw | None:
    """Return the law, or None for no fading, and for fading too slight to have a series."""
    try:
        tail = series_of(fading, _LEAST_WEIGHT).weights
    except ValueError:
        return None
    law = description_of(fading)
    mixture = beta_rule(law.m) if law.is_fractional else (np.ones(1), np.ones(1))
    return ServingLaw(tail, *mixture)
