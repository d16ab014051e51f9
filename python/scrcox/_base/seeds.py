"""From an `rng` argument to the keys of the core's random streams."""

import numbers
import re
from typing import TypeAlias

import numpy as np

from scrcox._base.checks import scalar, shown

Rng: TypeAlias = "int | np.integer | str | np.random.SeedSequence | np.random.Generator | None"
Key: TypeAlias = tuple[int, int]

# Seeds that we choose survive JSON and spreadsheets, which keep 15 digits.
_SEEDS = 10**15
_LEAST_TEXT = 2**63  # NetCDF has no wider integers, so a result holds a seed this large as text


def stored_seed(seed: int) -> int | str:
    """Return a seed in a form that every result file can hold, and that `rng` takes back."""
    return seed if seed < _LEAST_TEXT else str(seed)


def seed_of(rng: object) -> int:
    """Return the whole number that, as `rng`, gives the same run. A Generator is advanced."""
    rng = scalar(rng)
    if isinstance(rng, str) and re.fullmatch("[0-9]{1,200}", rng) and int(rng) >= _LEAST_TEXT:
        rng = int(rng)
    if rng is None or isinstance(rng, np.random.SeedSequence | np.random.Generator):
        return int(np.random.default_rng(rng).integers(_SEEDS))
    if isinstance(rng, bool) or not isinstance(rng, numbers.Integral):
        raise TypeError(
            f"rng must be an int, a SeedSequence, a Generator or None, got {shown(rng)}"
        )
    if not 0 <= int(rng) < 2**512:
        raise ValueError(f"rng must be at least 0 and below 2**512, got {shown(rng)}")
    return int(rng)


def key_of(seed: int, *path: int) -> Key:
    """Return the key of a seed's streams. Different paths give independent streams."""
    first, second = np.random.SeedSequence(seed, spawn_key=path).generate_state(2, np.uint64)
    return int(first), int(second)
