"""A coverage to reach, when coverage is known only by simulation.

Every run has a stream of its own, so that no search can fit itself to one run's luck. The result
is then checked by a run that took no part in the search.
"""

import math
from collections.abc import Mapping
from typing import Any

from scrcox._base.checks import whole
from scrcox._base.seeds import Key, Rng, key_of, seed_of
from scrcox._base.slips import no_slips, warn_caller
from scrcox._design.crossing import Line
from scrcox._design.goal import Goal
from scrcox._engines.case import Case
from scrcox._engines.distances import in_view
from scrcox._engines.estimate import Estimate, supported_digits
from scrcox._engines.exact import AccuracyWarning
from scrcox._engines.trials import MOST_TRIALS, Batch, plan_of, tally

_FIRST_TRIALS = 200  # of a rough value, which takes four times as many until its side is clear
_CLEAR = 4  # standard errors; a search has thousands of rough values, and none should mislead it
_NEAR = 3  # standard errors within which a value may well be on its target
_RUNS = 4  # that are averaged where it matters, which halves the error
_LEAST_RARE = 10  # covered or uncovered users in a run; with fewer, a standard error means little
_MOST_PLATFORMS = 10**6  # in view; a scan to a lavish bound would otherwise take hours


class SimulatedGoal(Goal):
    """A `Goal` with a number of trials. `error` is a run's standard error at the target."""

    def __init__(self, *goal: Any, trials: int, rng: Rng) -> None:
        super().__init__(*goal)
        self.trials, self.seed = whole("trials", trials, 1, MOST_TRIALS), seed_of(rng)
        if self.trials < (
            least := math.ceil(_LEAST_RARE / min(self.target, 1 - self.target) - 1e-6)
        ):
            raise ValueError(
                f"trials must be at least {least:,} to find coverage={self.target:.12g}, got "
                f"{self.trials:,}; {100 * least:,} would place it well"
            )
        self.error = self._error_of(self.trials)
        # A search aims one error high, so that the true coverage is seldom under the target.
        self.aim = self.target + self.error
        self.rough_tol = _CLEAR**2 / min(_FIRST_TRIALS, self.trials)  # what a run may fail to see
        self._runs, self._skipped = 0, False

    def _check(self, case: Case) -> None:
        """Take every model."""

    def _error_of(self, trials: int) -> float:
        return math.sqrt(self.target * (1 - self.target) / trials)

    def _covered(self, case: Case, trials: int, key: Key | None = None) -> int:
        self._runs += 1
        with no_slips():  # only the result is worth a warning
            plan_of(case)
        batch = Batch(case, key or key_of(self.seed, self._runs), 0, trials)
        return int(tally([batch], self.threshold, None, self.threads).item())

    def measure(self, values: Mapping[str, float], *, rough: bool = False) -> float:
        """Return coverage by one run. A rough one stops once it is clearly off the target."""
        case = self.case(values)
        if any(axis.counts for axis in self.axes.values()) and in_view(case) > _MOST_PLATFORMS:
            self._skipped = True
            return 0.0
        covered = done = 0
        while done < self.trials:
            more = min(3 * done or _FIRST_TRIALS, self.trials - done) if rough else self.trials
            covered, done = covered + self._covered(case, more), done + more
            # The added count allows for the skew of a binomial law with few rare trials.
            if abs(covered / done - self.target) > _CLEAR * self._error_of(done) + 3 / done:
                break
        return covered / done

    def coverage(self, values: Mapping[str, float], *, rough: bool = False) -> float:
        """Return coverage. One that only just reaches the target may be luck, and is rerun."""
        first = self.measure(values, rough=rough)
        if not 0 <= first - self.target < _NEAR * self.error:
            return first
        return (first + sum(self.measure(values) for _ in range(_RUNS - 1))) / _RUNS

    def checked(self, values: Mapping[str, float]) -> Estimate:
        """Return what `simulate` gives for a result, with the search's trials and seed."""
        plan_of(case := self.case(values))
        share = self._covered(case, self.trials, key_of(self.seed)) / self.trials
        error = math.sqrt(share * (1 - share) / self.trials)
        if share < self.target - _NEAR * self.error:
            warn_caller(
                f"a fresh run gives this result a coverage of {supported_digits(share, self.error)}"
                f" ± {self.error:.2g}, short of coverage={self.target:.12g}; use more trials",
                AccuracyWarning,
            )
        return Estimate(share, error, self.trials, self.seed)

    def _shown(self, best: float) -> str:
        error = math.sqrt(max(best * (1 - best), 1 / self.trials) / self.trials)
        dense = f" among networks of up to {_MOST_PLATFORMS:,} platforms in view" * self._skipped
        return f"{supported_digits(best, error)} ± {error:.2g}{dense}"


def goal_of(*goal: Any, trials: int | None, rng: Rng) -> Goal:
    """Make a goal from the arguments of `Goal`. With trials, it is simulated."""
    return Goal(*goal) if trials is None else SimulatedGoal(*goal, trials=trials, rng=rng)


class SimulatedLine(Line):
    """A `Line` of a `SimulatedGoal`. Its crossings are right to within the simulation's error."""

    goal: SimulatedGoal
    peak_precision = 0.05  # a peak's height then changes by far less than a run's error

    def summit(self) -> float:
        """Return the value with the most coverage, after a scan that found no crossing."""
        scanned = sorted(self.seen)
        for value in sorted(scanned, key=self.seen.__getitem__)[-3:]:
            self.coverage(value)
        if (top := self.highest()) in self._precise:
            self._climb(scanned, scanned.index(top), self.seen[top])
        best = max(self._precise, key=self.seen.__getitem__)
        # Where coverage levels off towards a bound, it is the bound that a user should hear of.
        level = self.seen[best] - _NEAR * math.sqrt(self.seen[best] / self.goal.trials)
        for end in (self.axis.high, self.axis.low) if self.seen[best] < self.goal.target else ():
            if self.seen.get(end, 0) > level / 2 and self.coverage(end) >= level:
                return end
        return best

    def _close_in(self, below: float, above: float, precision: float) -> float:
        """Halve the bracket while runs are clearly off, then step as Robbins and Monro do."""
        axis, goal = self.axis, self.goal
        low, high = axis.position(below), axis.position(above)
        under, over = self.seen[below], self.seen[above]
        at, near, wanted = (low + high) / 2, 0, 1 if precision > 1e-4 else _RUNS
        while near < wanted:
            if high - low <= 1e-6 * axis.span:  # coverage jumps here
                return axis.value(high)
            covered = goal.measure({**self.held, axis.name: axis.value(at)}, rough=True)
            if abs(covered - goal.aim) <= _NEAR * goal.error:
                near += 1
                slope = max(over - under, goal.error) / (high - low)
                at = min(max(at - (covered - goal.aim) / (slope * near), low), high)
                continue
            if covered < goal.aim:
                low, under = at, covered
            else:
                high, over = at, covered
            at, near = (low + high) / 2, 0
        return axis.value(at)
