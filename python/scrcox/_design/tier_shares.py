"""Who serves and who covers, as one field of some tiers changes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import FINITE, Floats, instance, real, reals
from scrcox._base.fields import changed
from scrcox._base.slips import one_slip_a_field
from scrcox._engines.exact import coverage_by_tier
from scrcox._networks.tiers import Tiers
from scrcox._radio.link import PAPER_LINK
from scrcox._runs.addresses import find_fields

_TOL = 1e-4  # a tenth of a pixel


def shares_by_tier(
    tiers: Tiers, threshold_db: float, over: Mapping[str, ArrayLike], threads: int | None
) -> tuple[str, Floats, dict[str, Floats]]:
    """Return the field, its ascending values, and two rows for each tier: serving and covering."""
    instance("tiers", tiers, Tiers, "a Tiers")
    wanted = "a dict of one field and its values, such as {'hap.radius_km': [1, 2]}"
    if len(instance("over", over, Mapping, wanted)) != 1:  # type: ignore[type-abstract]
        raise ValueError(f"over must be {wanted}, got {len(over)} fields")
    ((name, field),) = find_fields("over", list(over), tiers, PAPER_LINK).items()
    values = np.unique(reals(f"over[{name!r}]", over[name], -FINITE, FINITE))
    if values.size < 2:
        raise ValueError(f"over[{name!r}] must have at least two values to draw, got {values.size}")
    thresholds = [-np.inf, real("threshold_db", threshold_db, -np.inf, np.inf)]
    with one_slip_a_field():
        variants = [changed(tiers, {field.route[1:]: value}) for value in values]
    found = [coverage_by_tier(each, thresholds, tol=_TOL, threads=threads) for each in variants]
    return (
        name,
        values,
        {tier: np.transpose([each[tier] for each in found]) for tier in tiers.tiers},
    )
