"""Limits on a design besides its coverage, and what to say when no design keeps to them."""

import math
from typing import NamedTuple, Self

from scrcox._base.checks import real
from scrcox._base.model import description_of
from scrcox._design.goal import Goal
from scrcox._design.power_search import PowerSearch
from scrcox._design.power_space import Point, PowerSpace
from scrcox._design.simulated_goal import SimulatedGoal
from scrcox._design.simulated_search import SimulatedSearch
from scrcox._engines.handovers import check_moving
from scrcox._flight.airframe import Airframe, solar_of
from scrcox._flight.lap import too_much_power
from scrcox._flight.sun import YEAR, day_in_words, worst_day


class Limits(NamedTuple):
    """What a platform may draw, and how often it may hand a user over."""

    most_w: float
    most_handovers: float | None
    latitude_deg: float | None

    @classmethod
    def checked(
        cls, goal: Goal, frame: Airframe, latitude_deg: float | None, most_handovers: float | None
    ) -> Self:
        """Check the arguments of `least_power` that set limits."""
        most_w = description_of(frame).most_w
        if latitude_deg is not None:
            latitude_deg = real("latitude_deg", latitude_deg, -90, 90)
            sustained = solar_of(frame, "latitude_deg").sustained_power_w(latitude_deg, YEAR)
            most_w = min(most_w, float(sustained.min()))
        if most_handovers is not None:
            most_handovers = real("max_handovers_per_hour", most_handovers, 0, above=True)
            check_moving(goal.case({name: axis.high for name, axis in goal.axes.items()}))
        return cls(most_w, most_handovers, latitude_deg)


def best_within(space: PowerSpace, frame: Airframe, limits: Limits) -> Point:
    """Return the point of least power that keeps to the limits, or say which stands in the way."""
    kind = SimulatedSearch if isinstance(space.goal, SimulatedGoal) else PowerSearch
    search = kind(space, limits.most_handovers)
    best = None if space.empty else search.best()
    if best is not None and search.allows(best):
        return best
    if limits.most_w < math.inf:
        # What is the least that a platform must draw, to meet the other conditions?
        unlimited = PowerSpace(space.goal, frame, space.wind, by_platform=True)
        other = kind(unlimited, limits.most_handovers)
        frugal = other.best()
        if frugal is not None and other.allows(frugal):
            if (needed_w := unlimited.platform_power_w(frugal)) > limits.most_w:
                raise _short_of_power(frame, limits, needed_w, frugal)
            # So little keeps to the limit that the first search stepped over it.
            found = None if space.empty else search.best(frugal)
            return found if found is not None and search.allows(found) else frugal
        # Advice should be about what can be flown, if the first search has any to give.
        if space.empty or (best is None and frugal is not None):
            search, best = other, frugal
    if best is None:
        raise space.goal.out_of_reach(search.coverage(search.nearest), search.nearest)
    raise ValueError(
        f"max_handovers_per_hour={limits.most_handovers:g} cannot be met with "
        f"coverage={space.goal.target:.12g} within the bounds: the fewest is "
        f"{_rounded_up(search.space.handovers_per_hour(best)):g}{_place(best)}; raise the limit, "
        "lower coverage, or allow wider rings or fewer platforms on each"
    )


def _rounded_up(value: float) -> float:
    """Keep four digits, so that the result will do as a limit."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return math.ceil(value / unit) * unit


def _place(point: Point) -> str:
    where = ", ".join(f"{name}={value:.6g}" for name, value in point.items())
    return where and f", at {where}"


def _short_of_power(frame: Airframe, limits: Limits, needed_w: float, point: Point) -> ValueError:
    """Make the error that names each limit on power that is too low, and by how much."""
    wing, reasons, remedies = description_of(frame), [], []
    if limits.latitude_deg is not None and frame.solar is not None:
        sustained = frame.solar.sustained_power_w(limits.latitude_deg, YEAR)
        if failing := int((sustained < needed_w).sum()):
            least = float(sustained.min())
            reasons.append(
                f"{needed_w:,.0f} W, but at latitude_deg={limits.latitude_deg:g} the sun sustains "
                f"{least:,.0f} W on {day_in_words(YEAR[worst_day(sustained)])}, which is "
                f"{needed_w - least:,.4g} W short, and too little on {failing} of 365 days"
            )
            remedies.append("fly nearer the equator")
            remedies += ["add cells and battery"] * (least > 0)
    if needed_w > wing.most_w:
        reasons.append(too_much_power(wing, needed_w))
        remedies.append("raise max_power_w")
    remedies += ["lighten the payload or widen the bounds"] * (limits.most_w > 0)
    return ValueError(
        f"no design within the bounds can be flown: a platform needs at least "
        f"{', and '.join(reasons)}; that is the most frugal one{_place(point)}; "
        f"{', or '.join(remedies)}"
    )
