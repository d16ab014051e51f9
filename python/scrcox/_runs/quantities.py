"""What a sweep can compute, and the arguments that each quantity takes."""

import dataclasses
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from scrcox._base.checks import Floats, choice, instance, real, reals, shown
from scrcox._engines.case import Case
from scrcox._engines.exact import DEFAULT_TOL, SIMULATED_RATE, integrate
from scrcox._engines.handovers import DEFAULT_RTOL, rates_per_km
from scrcox._engines.rates import RATE_TOL, rates
from scrcox._engines.reliability import checked_orders
from scrcox._engines.trials import Averaged

DEFAULT_MAX_SINR_DB = 60
_MOST_STATISTICS = 1000
_RATE_THRESHOLDS = 40  # a rate integrates coverage, and costs about as much as this long a curve


class Quantity(NamedTuple):
    """How a result is labelled."""

    long_name: str
    units: str


QuantityName: TypeAlias = Literal[
    "coverage", "spectral_efficiency", "energy_efficiency", "reliability", "handovers", "service"
]
QUANTITIES = {
    "coverage": Quantity("coverage probability", "1"),
    "spectral_efficiency": Quantity("spectral efficiency", "bit s-1 Hz-1"),
    "energy_efficiency": Quantity("energy efficiency", "W-1"),
    "handovers": Quantity("handovers", "h-1"),
    "service": Quantity("share of users served", "1"),
    "reliability": Quantity("moment of reliability", "1"),
}


@dataclasses.dataclass(frozen=True)
class Curve:
    """Exact coverage, or moments of reliability, at `Thresholds.linear`."""

    thresholds: Floats
    orders: tuple[float, ...] = (1.0,)
    tol = DEFAULT_TOL

    @property
    def columns(self) -> int:
        """The number of values at a point."""
        return len(self.orders) * len(self.thresholds)

    @property
    def effort(self) -> int:
        """The work at a point, as a number of thresholds."""
        return self.columns

    def rows(self, cases: list[Case], threads: int) -> Floats:
        """Return a row for each case: the values, then the greatest error."""
        found = [integrate(cases, self.thresholds, self.tol, threads, order=b) for b in self.orders]
        values, errors = np.concatenate(found, axis=-1)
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


@dataclasses.dataclass(frozen=True)
class HandoverRates:
    """Exact handovers and gaps, for each km flown. It is used as a `Curve` is."""

    tol = DEFAULT_RTOL
    columns = 5
    effort = 1

    def rows(self, cases: list[Case], threads: int) -> Floats:
        """Return a row for each case: the values, then the greatest relative error."""
        return rates_per_km(cases, self.tol, threads)


Integral: TypeAlias = Curve | Rate | HandoverRates


class Statistic(NamedTuple):
    """What a sweep finds of reliability: its moments, or the share of users above some levels."""

    name: str  # "order" or "above"
    values: Floats

    @property
    def averaged(self) -> Averaged:
        """The same, as the simulation takes it."""
        values = tuple(self.values.ravel().tolist())
        return Averaged(orders=values) if self.name == "order" else Averaged(levels=values)


def statistic_of(quantity: str, order: object, above: object, trials: object) -> Statistic | None:
    """Check the arguments of `sweep` that are for reliability."""
    given = [name for name, each in [("order", order), ("above", above)] if each is not None]
    if quantity != "reliability":
        if given:
            raise ValueError(f"{given[0]} is for quantity='reliability', got {quantity!r}")
        return None
    if len(given) != 1:
        raise ValueError(
            "quantity='reliability' needs either order, such as 2 for the second moment, or above, "
            f"such as 0.9 for the share of users above that, got {'both' if given else 'neither'}"
        )
    values = checked_orders(order) if above is None else reals("above", above, 0, 1)
    if values.ndim > 1 or not 1 <= values.size <= _MOST_STATISTICS:
        raise ValueError(
            f"{given[0]} must be a number or a list of up to {_MOST_STATISTICS:,}, got shape "
            f"{values.shape}"
        )
    if above is not None and trials is None:
        raise ValueError("above is only simulated, so it needs trials, such as 100_000")
    return Statistic(given[0], values.copy())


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
    if quantity == "handovers":
        if trials is not None or exact is not True or cap_db != DEFAULT_MAX_SINR_DB:
            raise ValueError(
                "trials, exact and max_sinr_db must be left out for quantity='handovers', which is "
                "exact and has no SINR; to simulate handovers, use fleet.track"
            )
        return
    if quantity == "service":
        if threshold_db is not None or aircraft is not None or cap_db != DEFAULT_MAX_SINR_DB:
            raise ValueError(
                "threshold_db, aircraft and max_sinr_db must be left out for quantity='service', "
                "whose demand says what a user needs; give the link by name, as link=link"
            )
        return
    if not instance("exact", exact, bool, "True or False"):
        if quantity == "spectral_efficiency":
            raise ValueError(f"exact=False is not for quantity={quantity!r}; {SIMULATED_RATE}")
        if trials is None:
            raise ValueError("exact=False only simulates, so it needs trials, such as 100_000")
    if quantity == "spectral_efficiency":
        if trials is not None:
            raise ValueError(
                f"trials must be left out for quantity='spectral_efficiency', which is exact, got "
                f"{shown(trials)}; {SIMULATED_RATE}"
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
        raise ValueError(
            f"aircraft is for quantity='energy_efficiency' or 'handovers', got {quantity!r}"
        )
