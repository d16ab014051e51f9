"""What a sweep can compute, and the arguments that each quantity takes."""

import dataclasses
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats, choice, instance, real, shown
from scrcox._engines.case import Case
from scrcox._engines.exact import DEFAULT_TOL, integrate
from scrcox._engines.rates import RATE_TOL, rates

DEFAULT_MAX_SINR_DB = 60
_RATE_THRESHOLDS = 40  # a rate integrates coverage, and costs about as much as this long a curve


class Quantity(NamedTuple):
    """How a result is labelled."""

    long_name: str
    units: str


QUANTITIES = {
    "coverage": Quantity("coverage probability", "1"),
    "spectral_efficiency": Quantity("spectral efficiency", "bit s-1 Hz-1"),
    "energy_efficiency": Quantity("energy efficiency", "W-1"),
}


@dataclasses.dataclass(frozen=True)
class Curve:
    """Exact coverage at some linear, ascending thresholds."""

    thresholds: Floats
    tol = DEFAULT_TOL

    @property
    def columns(self) -> int:
        """The number of values at a point."""
        return len(self.thresholds)

    @property
    def effort(self) -> int:
        """The work at a point, as a number of thresholds."""
        return len(self.thresholds)

    def rows(self, cases: list[Case], threads: int) -> Floats:
        """Return a row for each case: the values, then the greatest error."""
        values, errors = integrate(cases, self.thresholds, self.tol, threads)
        return np.column_stack([values, errors.max(axis=1, initial=0)])


@dataclasses.dataclass(frozen=True)
class Rate:
    """Exact spectral efficiency, with a linear cap on the SINR. It is used as a `Curve` is."""

    most_sinr: float
    tol = RATE_TOL
    columns = 1
    effort = _RATE_THRESHOLDS

    def rows(self, cases: list[Case], threads: int) -> Floats:
        """Return a row for each case: the value, then its error."""
        return rates(cases, self.most_sinr, threads)


def check_question(
    quantity: object,
    threshold_db: object,
    aircraft: object,
    max_sinr_db: object,
    exact: object,
    trials: object,
) -> None:
    """Refuse arguments of `sweep` that do not go together."""
    choice("quantity", quantity, tuple(QUANTITIES))
    cap_db = real("max_sinr_db", max_sinr_db, -300, 300)
    if not instance("exact", exact, bool, "True or False"):
        if quantity != "coverage":
            raise ValueError(f"exact=False is for quantity='coverage' alone, got {quantity!r}")
        if trials is None:
            raise ValueError("exact=False only simulates, so it needs trials, such as 100_000")
    if quantity == "spectral_efficiency":
        if trials is not None:
            raise ValueError(
                f"trials must be left out for quantity='spectral_efficiency', which is exact, got "
                f"{shown(trials)}; to simulate a rate, average log2(1 + SINR) from sample_links"
            )
    elif threshold_db is None:
        raise TypeError(f"quantity={quantity!r} needs threshold_db, a number or a list in dB")
    elif cap_db != DEFAULT_MAX_SINR_DB:
        raise ValueError(f"max_sinr_db is for quantity='spectral_efficiency', got {quantity!r}")
    if quantity == "energy_efficiency" and aircraft is None:
        raise ValueError(
            "quantity='energy_efficiency' needs an aircraft, such as Aircraft(speed_m_s=30)"
        )
    if quantity != "energy_efficiency" and aircraft is not None:
        raise ValueError(f"aircraft is for quantity='energy_efficiency', got {quantity!r}")
