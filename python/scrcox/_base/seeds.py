"""From an `rng` argument to the keys of the core's random streams."""

import numbers
from typing import TypeAlias

import numpy as np

from scrcox._base.checks import scalar, shown

Rng: TypeAlias = "int | np.integer | np.random.SeedSequence | np.random.Generator | None"
Key: TypeAlias = tuple[int, int]

# Seeds that we choose survive JSON and spreadsheets, which keep 15 digits.
_SEEDS = 10**15


def seed_of(rng: object) -> int:
    """Return the whole number that, as `rng`, gives the same run. A Generator is advanced."""
    rng = scalar(rng)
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
