"""What the searches for a design share: a coverage to reach, and the fields that may change."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, checked_target, instance, real, shown, thread_count, whole
from scrcox._base.fields import Field, Route, changed, flat, value_at
from scrcox._base.progress import Tally
from scrcox._base.slips import no_slips
from scrcox._engines.case import Case, Mixture, case_of
from scrcox._engines.exact import DEFAULT_TOL, integrate, require_exact, warn_if_missed
from scrcox._engines.thresholds import Thresholds, linear_threshold
from scrcox._flight.geometry import Network
from scrcox._radio.fading import Nakagami
from scrcox._radio.link import Link
from scrcox._runs.addresses import find_fields

# Fields that count platforms. A platform is no likelier to serve and cover a user when there are
# more of the others, so k times as many give at most k times the coverage.
_COUNTS = {
    "anchors_per_km2",
    "platforms_per_km",
    "platforms_per_ring",
    "platforms_per_km2",
    "platforms",
    "mean_orbits",
    "mean_platforms_per_orbit",
}
# Steps of a scan. A rise and fall of coverage takes a decade or more of density or of power, and
# lengths and beamwidths act as the root of a density. Each step is under half of that.
_COUNT_STEP, _RATIO_STEP = math.log(10) / 2, math.log(10) / 5  # in the field's logarithm
_PLAIN_STEP = 4.0  # in dB or degrees
_LEAST_STEPS = 8


class Axis(NamedTuple):
    """A field between its bounds. A search moves in positions, on which coverage is smooth."""

    name: str
    route: Route
    low: float
    high: float
    whole: bool
    counts: bool  # whether coverage grows at most in proportion to it
    rises: bool  # whether coverage never falls as it grows
    offset: float | None  # a position is ln(value + offset), or with None the value itself

    def position(self, value: float) -> float:
        """Return the position of a value."""
        return value if self.offset is None else math.log(value + self.offset)

    def value(self, position: float) -> float:
        """Return the value at a position, unrounded. At or past a bound it is that bound."""
        if position <= self.position(self.low):
            return self.low
        if position >= self.position(self.high):
            return self.high
        value = position if self.offset is None else math.exp(position) - self.offset
        return min(max(value, self.low), self.high)

    @property
    def span(self) -> float:
        """The distance between the bounds' positions."""
        return self.position(self.high) - self.position(self.low)

    @property
    def step(self) -> float:
        """The step in position at which a scan sees every rise and fall."""
        if self.rises:
            return self.span / 4
        ratio_step = _COUNT_STEP if self.route[-1] in _COUNTS else _RATIO_STEP
        return min(_PLAIN_STEP if self.offset is None else ratio_step, self.span / _LEAST_STEPS)


def _pair(name: str, pair: Any, is_whole: bool) -> tuple[float, float]:
    label = f"bounds[{name!r}]"
    listed = pair.tolist() if isinstance(pair, np.ndarray) else pair
    if isinstance(listed, str) or not isinstance(listed, Sequence) or len(listed) != 2:
        raise ValueError(f"{label} must be two numbers, the lower first, got {shown(pair)}")
    low, high = (whole(label, end, 0, 2**53) if is_whole else real(label, end) for end in listed)
    if low > high:
        raise ValueError(
            f"{label} must have the lower bound first, got the reversed ({low:g}, {high:g}); "
            f"use ({high:g}, {low:g})"
        )
    return low, high


def _offset(field: str, low: float, high: float) -> float | None:
    if low < 0 or field.endswith(("_db", "_dbm", "elevation_deg")):
        return None
    if low > 0:
        return 0.0
    # From 0, steps are even up to the offset: under one platform on the Earth, or a few metres.
    return min(high or 1, 1) * (1e-12 if field in _COUNTS else 1e-2)


def _one_threshold(threshold_db: object, case: Case) -> Floats:
    if not isinstance(threshold_db, Mapping):
        return np.array([linear_threshold(threshold_db)])
    for name, each in threshold_db.items():
        real(f"threshold_db[{name!r}]", each, -math.inf, math.inf)
    return Thresholds(threshold_db, case).linear


class Goal:
    """A coverage to reach, by changing some fields of a network and its link."""

    def __init__(
        self,
        network: Network | Mixture,
        threshold_db: float | Mapping[str, float],
        link: Link,
        coverage: float,
        bounds: Mapping[str, Any],
        threads: int | None,
    ) -> None:
        case = case_of(network, link)
        self.models: dict[str, Any] = {"network": network, "link": link}
        self.tried = Tally("networks")
        self.threshold = _one_threshold(threshold_db, case)
        self.threads, self.target = thread_count(threads), checked_target(coverage)
        # A search decides by the values that `coverage` gives, unless the target is too small.
        self.tol = min(DEFAULT_TOL, max(1e-3 * self.target, 1e-300))
        # A scan needs three digits of the coverage or the outage, and that is 3 times as fast.
        self.rough_tol = max(self.tol, min(1e-4, 1e-3 * self.target, 1e-3 * (1 - self.target)))
        wanted = "a dict such as {'anchors_per_km2': (1e-7, 1e-3)}"
        instance("bounds", bounds, Mapping, wanted)  # type: ignore[type-abstract]
        fields = find_fields("bounds", list(bounds), network, link)
        self.axes = {name: self._axis(name, fields[name], bounds[name]) for name in bounds}
        for end in ("low", "high"):
            try:
                models = self.changed({k: getattr(axis, end) for k, axis in self.axes.items()})
            except (ValueError, TypeError) as error:
                raise type(error)(f"bounds has a value that cannot be used: {error}") from None
            self._check(case_of(**models))

    def _check(self, case: Case) -> None:
        require_exact(case, "use trials=100_000 or so, to search on simulated coverage")

    def _axis(self, name: str, field: Field, pair: object) -> Axis:
        if not isinstance(field.value, int | float | None):
            raise ValueError(
                f"bounds must name fields that hold a number, got {name}, which holds "
                f"{flat(field.value)}; use sweep to compare its values"
            )
        owner, last = value_at(self.models, field.route[:-1]), field.route[-1]
        # A whole Nakagami m has the quickest exact coverage.
        is_whole = isinstance(field.value, int) or isinstance(owner, Nakagami)
        low, high = _pair(name, pair, is_whole)
        # Evenly spaced platforms all move when one is added.
        respaces = last == "platforms_per_ring" and owner.spacing == "even"
        return Axis(
            name,
            field.route,
            low,
            high,
            is_whole,
            counts=last in _COUNTS and not respaces,
            rises=field.route[0] == "link" and last in ("tx_power_dbm", "serving_gain_db"),
            offset=1.0 if is_whole and low == 0 else _offset(last, low, high),
        )

    def changed(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Return the network and the link with some fields set."""
        changes: dict[str, dict[Route, float]] = {}
        for name, value in values.items():
            route = self.axes[name].route
            changes.setdefault(route[0], {})[route[1:]] = value
        with no_slips():
            return self.models | {k: changed(self.models[k], each) for k, each in changes.items()}

    def case(self, values: Mapping[str, float]) -> Case:
        """Return the question for the engine, with some fields set."""
        self.tried.add()
        return case_of(**self.changed(values))

    def coverage(self, values: Mapping[str, float], *, rough: bool = False) -> float:
        """Return coverage with some fields set. Even a rough one is on the target's right side."""
        cases = [self.case(values)]
        if rough:
            value = integrate(cases, self.threshold, self.rough_tol, self.threads)[0].item()
            if abs(value - self.target) > 2 * self.rough_tol:
                return value
        covered, error = integrate(cases, self.threshold, self.tol, self.threads)
        warn_if_missed(error.item(), DEFAULT_TOL)
        return covered.item()

    def _shown(self, best: float) -> str:
        digits = next((n for n in range(6, 17) if float(f"{best:.{n}g}") < self.target), 17)
        return f"{best:.{digits}g}"

    def out_of_reach(self, best: float, values: Mapping[str, float]) -> ValueError:
        """Make the error that gives the best coverage, and where it lies."""
        where = ", ".join(f"{name}={value:.6g}" for name, value in values.items())
        edges = [
            name
            for name, axis in self.axes.items()
            # A lower bound of nothing, or of one platform, cannot be widened.
            if values[name] == axis.high or values[name] == axis.low not in (0, int(axis.whole))
        ]
        remedy = f", widen the bounds of {' and '.join(edges)}," if edges else ""
        return ValueError(
            f"coverage={self.target:.12g} cannot be reached within the bounds: the best is "
            f"{self._shown(best)}{where and ', at '}{where}; lower coverage or "
            f"threshold_db{remedy} or improve the link"
        )
