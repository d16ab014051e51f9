"""Work that is cut into tasks, and the record of which parts are done.

Results do not depend on where the cuts fall, so tasks can be sized by the clock.
"""

import abc
import collections
import math
import time
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.seeds import Key
from scrcox._engines.case import Case, is_mixed
from scrcox._engines.exact import check_exact
from scrcox._engines.trials import Averaged, Batch, Counts, Plan, ReliabilitySums, Tally, tally
from scrcox._radio.link import is_plain
from scrcox._runs.checkpoint import Address
from scrcox._runs.quantities import Integral

Records: TypeAlias = dict[Address, Any]

_OVERRUN = 2  # a task of exact points stops at this many times its length, between two saves

# The cost model, in seconds on one core. It is fitted, to the times in docs/speed.md. The runner
# corrects its scale by the clock, so only the ratios between points matter, and no result does.
_THRESHOLD_S = 2e-4  # one more threshold of an exact curve, for each term of the fading series
_FIRST_THRESHOLDS = 4  # laying out the nodes costs as much as this many thresholds
_TERMS_TO_DOUBLE = 30  # products of series are quadratic, and equal the rest at this length
_PLAIN_VALUES = 20  # the cost of a sky, a tier or even spacing, in plain values
_PLATFORM_S = 2e-9  # one simulated platform
_TRIAL_PLATFORMS = 10  # a trial that has a platform costs as much as this many more
_THRESHOLDS_A_PASS = 5  # this many thresholds of the conditional estimator cost one more trial
_BLOCK_S = 1e-6  # seeding a block's streams
_BATCH_S = 2e-5  # handing one batch to the core


class Task(Protocol):
    """A picklable piece of work."""

    @property
    def cost(self) -> float:
        """A guess at its seconds on one core."""

    def run(self, threads: int) -> Any:
        """Do it."""


_Task = TypeVar("_Task", bound=Task)


class Work(abc.ABC, Generic[_Task]):
    """A source of tasks, which collects their results."""

    unit: str
    total: int
    done: int
    cost_left: float  # of what has not been handed out

    @abc.abstractmethod
    def take(self, cost: float, threads: int, seconds: float) -> _Task | None:
        """Hand out about this cost, enough for these threads, to last about these seconds.

        Return None if all is out.
        """

    @abc.abstractmethod
    def accept(self, task: _Task, result: Any) -> float:
        """Take in a task's result, and return the cost of what it did."""

    @abc.abstractmethod
    def changes(self) -> tuple[Records, list[Address]]:
        """Return the records to add to a checkpoint and to remove, since the last call."""


class ExactTask(NamedTuple):
    """Exact values at some points of a grid."""

    points: list[int]
    cases: list[Case]
    integral: Integral
    cost: float
    most_seconds: float

    def run(self, threads: int) -> Floats:
        """Return a row for each point: the values, then the greatest error.

        Points can cost far more than was guessed. Then only the first ones are done.
        """
        # The clock is read about 16 times, and several threads get points enough to share.
        step = max(1 if threads == 1 else 8, len(self.cases) // 16)
        rows, deadline = [], time.monotonic() + self.most_seconds
        for first in range(0, len(self.cases), step):
            rows.append(self.integral.rows(self.cases[first : first + step], threads))
            if time.monotonic() > deadline:
                break
        return np.concatenate(rows)


def _exact_cost(case: Case, thresholds: int) -> float:
    terms = max(len(series.weights) for part in check_exact(case) for series in part)
    thresholds += _FIRST_THRESHOLDS
    if is_mixed(case) or not is_plain(case[0].link):
        # A sky takes a few exponentials in place of the series: about the root of its length.
        return _THRESHOLD_S * _PLAIN_VALUES * len(case) * thresholds * math.sqrt(terms)
    each = _THRESHOLD_S * (_PLAIN_VALUES if case[0].geometry.even else 1)
    return each * thresholds * terms * (1 + terms / _TERMS_TO_DOUBLE)


def exact_costs(cases: Sequence[Case], integral: Integral) -> list[float]:
    """Guess each case's seconds on one core, or refuse a case that has no exact form."""
    known: dict[object, float] = {}
    costs = []
    for case in cases:
        # A grid's points share their links, and comparing links by value would be slow.
        kind = tuple(
            (id(p.link), p.geometry.even, p.geometry.even and p.geometry.per_ring) for p in case
        )
        if kind not in known:
            known[kind] = _exact_cost(case, integral.effort)
        costs.append(known[kind])
    return costs


class ExactWork(Work[ExactTask]):
    """Exact values at every point of a grid."""

    unit = "points"

    def __init__(
        self, cases: Sequence[Case], costs: Sequence[float], integral: Integral, found: Records
    ) -> None:
        self._cases, self._costs, self._integral = cases, costs, integral
        self.rows = np.empty((len(cases), integral.columns + 1))
        known = {address.point: row for address, row in found.items() if address.kind == "exact"}
        for point, row in known.items():
            self.rows[point] = row
        self._waiting = collections.deque(i for i in range(len(cases)) if i not in known)
        self._unsaved: list[int] = []
        self.total, self.done = len(cases), len(known)
        self.cost_left = sum(costs[point] for point in self._waiting)

    def take(self, cost: float, threads: int, seconds: float) -> ExactTask | None:
        points, taken = [], 0.0
        while self._waiting and taken < cost:
            points.append(self._waiting.popleft())
            taken += self._costs[points[-1]]
        cases = [self._cases[point] for point in points]
        self.cost_left -= taken
        task = ExactTask(points, cases, self._integral, taken, _OVERRUN * seconds)
        return task if points else None

    def accept(self, task: ExactTask, result: Floats) -> float:
        points, undone = task.points[: len(result)], task.points[len(result) :]
        self.rows[points] = result
        self._unsaved += points
        self._waiting.extendleft(reversed(undone))
        self.done += len(points)
        cost_undone = sum(self._costs[point] for point in undone)
        self.cost_left += cost_undone
        return task.cost - cost_undone

    def changes(self) -> tuple[Records, list[Address]]:
        points, self._unsaved = self._unsaved, []
        return {Address("exact", point): self.rows[point].tolist() for point in points}, []


class TrialTask(NamedTuple):
    """Ranges of trial blocks, each at some point of a grid."""

    points: list[int]
    batches: list[Batch]
    thresholds: Floats
    averaged: Averaged | None
    cost: float

    def run(self, threads: int) -> Tally:
        """Return a tally for each range."""
        return tally(self.batches, self.thresholds, self.averaged, threads)


class Point(NamedTuple):
    """One simulation."""

    case: Case
    plan: Plan
    key: Key


class TrialWork(Work[TrialTask]):
    """The same number of trials at every point of a grid.

    A last block that is not full is no prefix of the full one. So it is kept apart, and a longer
    run leaves it unused.
    """

    unit = "trials"

    def __init__(
        self,
        points: Sequence[Point],
        thresholds: Floats,
        averaged: Averaged | None,
        trials: int,
        found: Records,
    ) -> None:
        self._points, self._thresholds, self._averaged = points, thresholds, averaged
        self._spans: list[dict[Address, Tally]] = [{} for _ in points]
        # The spans of whole blocks, by their point and either end, so that none is searched for.
        self._by_start: dict[tuple[int, int], Address] = {}
        self._by_stop: dict[tuple[int, int], Address] = {}
        self._unsaved: dict[Address, Tally] = {}
        self._stale: list[Address] = []
        self._gaps: collections.deque[Address] = collections.deque()
        self.total, self.done, self.cost_left = trials * len(points), 0, 0.0

        reached = [0] * len(points)
        for span in sorted(found, key=lambda span: (span.start, -span.stop)):
            if span.kind != "trials" or span.start < reached[span.point]:
                continue
            if span.stop == trials or (span.stop < trials and self._whole(span)):
                self._add_gap(span.point, reached[span.point], span.start)
                kind = np.int64 if averaged is None else object
                columns = (Counts if averaged is None else ReliabilitySums)._fields
                sums = np.array(found[span], kind).reshape(-1, len(columns))
                self._keep(span, sums)
                self.done += span.stop - span.start
                reached[span.point] = span.stop
        for point, start in enumerate(reached):
            self._add_gap(point, start, trials)

    def _whole(self, span: Address) -> bool:
        return span.stop % self._points[span.point].plan.block == 0

    def _keep(self, span: Address, sums: Tally) -> None:
        self._spans[span.point][span] = sums
        if self._whole(span):
            self._by_start[span.point, span.start] = self._by_stop[span.point, span.stop] = span

    def _drop(self, span: Address) -> Tally:
        del self._by_start[span.point, span.start], self._by_stop[span.point, span.stop]
        return self._spans[span.point].pop(span)

    def _add_gap(self, point: int, start: int, stop: int) -> None:
        cut = max(start, stop - stop % self._points[point].plan.block)
        gaps = Address("trials", point, start, cut), Address("trials", point, cut, stop)
        self._gaps.extend(gap for gap in gaps if gap.start < gap.stop)
        self.cost_left += (stop - start) * self._trial_cost(self._points[point].plan)

    def take(self, cost: float, threads: int, seconds: float) -> TrialTask | None:
        points, batches, taken, blocks = [], [], 0.0, 0
        while self._gaps and (taken < cost or blocks < threads):
            gap = self._gaps.popleft()
            case, plan, key = self._points[gap.point]
            each = plan.block * self._trial_cost(plan)
            wanted = min(max(1, round((cost - taken) / each), threads - blocks), 2**30)
            wanted += -wanted % threads  # so that no thread idles through a long block
            stop = min(gap.stop, gap.start + wanted * plan.block)
            if stop < gap.stop:
                self._gaps.appendleft(gap._replace(start=stop))
            points.append(gap.point)
            batches.append(Batch(case, key, gap.start, stop))
            trials_cost = each * (stop - gap.start) / plan.block
            taken += _BATCH_S + trials_cost
            self.cost_left -= trials_cost
            blocks += wanted if stop < gap.stop else -((gap.start - stop) // plan.block)
        if not points:
            return None
        return TrialTask(points, batches, self._thresholds, self._averaged, taken)

    def _trial_cost(self, plan: Plan) -> float:
        passes = 1 if self._averaged is None else 1 + len(self._thresholds) / _THRESHOLDS_A_PASS
        platforms = plan.work + _TRIAL_PLATFORMS * min(1, plan.platforms)
        return _BLOCK_S / plan.block + _PLATFORM_S * platforms * passes

    def accept(self, task: TrialTask, result: Tally) -> float:
        for point, batch, sums in zip(task.points, task.batches, result, strict=True):
            span = Address("trials", point, batch.start, batch.stop)
            self.done += span.stop - span.start
            # Joining neighbours keeps memory and the checkpoint from growing with the run.
            beside = self._by_stop.get((point, span.start)), self._by_start.get((point, span.stop))
            joined = [other for other in beside if other is not None and self._whole(span)]
            for other in joined:
                sums = sums + self._drop(other)
                span = span._replace(
                    start=min(span.start, other.start), stop=max(span.stop, other.stop)
                )
            self._keep(span, sums)
            self._unsaved[span] = sums
            # Last, so that an interruption cannot drop a record before its successor exists.
            self._stale += [other for other in joined if self._unsaved.pop(other, None) is None]
        return task.cost

    def changes(self) -> tuple[Records, list[Address]]:
        added, removed = self._unsaved, self._stale
        self._unsaved, self._stale = {}, []
        return {span: sums.tolist() for span, sums in added.items()}, removed

    def tallies(self) -> Tally:
        """Return the whole tally of each point."""
        return np.stack([sum(spans.values()) for spans in self._spans])
