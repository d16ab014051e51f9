"""Trials with users, cut into tasks, until there are enough of them."""

import collections
import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from scrcox._base.checks import whole
from scrcox._base.memory import memory_for
from scrcox._base.seeds import Key
from scrcox._engines.native import build_info
from scrcox._engines.service.scene import MOST_TRIALS, Scene, Sums
from scrcox._runs.checkpoint import Address
from scrcox._runs.task_runner import TaskRunner
from scrcox._runs.tasks import Records, Work

DEFAULT_ERROR = 0.002
_FEWEST_TRIALS = 100  # which give the standard error itself to 7%
_SPARE = 1.1  # so that one more round of trials is usually the last


class Span(NamedTuple):
    """Some trials of one scene."""

    address: Address
    scene: Scene
    key: Key


class ServiceTask(NamedTuple):
    """Some spans. With `brief`, only their totals are kept."""

    spans: list[Span]
    brief: bool
    cost: float

    def run(self, threads: int) -> list[Sums]:
        """Return the sums of each."""
        width, found = threads or build_info()["threads"], []
        for (_, _, start, stop), scene, key in self.spans:
            size = min(width, stop - start) * scene.bytes_a_thread()
            with memory_for("serve", size, "use fewer threads, places or platforms"):
                sums = scene.run(key, start, stop, threads)
            found.append(sums.brief() if self.brief else sums)
        return found


class ServiceWork(Work[ServiceTask]):
    """One round: a range of trials for each of some scenes."""

    unit = "trials"

    def __init__(
        self, wanted: Mapping[int, Span], brief: bool, done_before: int, found: Records
    ) -> None:
        self._wanted, self._brief = wanted, brief
        self._kept: dict[int, dict[Address, Sums]] = {point: {} for point in wanted}
        self._gaps: collections.deque[Address] = collections.deque()
        self._unsaved: dict[Address, Sums] = {}
        self._stale: list[Address] = []
        self.done = done_before
        self.total = done_before + sum(s.address.stop - s.address.start for s in wanted.values())
        self.cost_left = 0.0

        reached = {point: span.address.start for point, span in wanted.items()}
        for old in sorted(found, key=lambda address: (address.start, -address.stop)):
            if old.kind != "trials" or old.point not in wanted:
                continue
            if reached[old.point] <= old.start and old.stop <= wanted[old.point].address.stop:
                self._add_gap(old._replace(start=reached[old.point], stop=old.start))
                self._kept[old.point][old] = Sums.unpacked(found[old])
                self.done += old.stop - old.start
                reached[old.point] = old.stop
        for point, span in wanted.items():
            self._add_gap(span.address._replace(start=reached[point]))

    def _add_gap(self, gap: Address) -> None:
        if gap.start < gap.stop:
            self._gaps.append(gap)
            self.cost_left += (gap.stop - gap.start) * self._wanted[gap.point].scene.size.trial_cost

    def take(self, cost: float, threads: int, seconds: float) -> ServiceTask | None:
        spans, taken = [], 0.0
        while self._gaps and taken < cost:
            gap = self._gaps.popleft()
            span = self._wanted[gap.point]
            size = span.scene.size
            # A worker lays out the ground for each span, which must not be most of its work.
            trials = math.ceil(max(cost - taken, size.setup_cost) / size.trial_cost)
            stop = min(gap.stop, gap.start + trials + -trials % threads)
            if stop < gap.stop:
                self._gaps.appendleft(gap._replace(start=stop))
            spans.append(span._replace(address=gap._replace(stop=stop)))
            taken += size.setup_cost + (stop - gap.start) * size.trial_cost
            self.cost_left -= (stop - gap.start) * size.trial_cost
        return ServiceTask(spans, self._brief, taken) if spans else None

    def accept(self, task: ServiceTask, result: list[Sums]) -> float:
        for (address, _, _), sums in zip(task.spans, result, strict=True):
            self.done += address.stop - address.start
            # Joining neighbours keeps memory and the checkpoint from growing with the run.
            kept = self._kept[address.point]
            joined = [old for old in kept if address.start == old.stop or address.stop == old.start]
            for old in joined:
                sums = sums.plus(kept.pop(old))
                start, stop = min(address.start, old.start), max(address.stop, old.stop)
                address = address._replace(start=start, stop=stop)
            kept[address] = self._unsaved[address] = sums
            # Last, so that an interruption cannot drop a record before its successor exists.
            self._stale += [old for old in joined if self._unsaved.pop(old, None) is None]
        return task.cost

    def changes(self) -> tuple[Records, list[Address]]:
        added = {address: sums.packed() for address, sums in self._unsaved.items()}
        removed, self._unsaved, self._stale = self._stale, {}, []
        return added, removed

    def sums(self, point: int) -> list[Sums]:
        """Return the pieces of one scene's range."""
        return list(self._kept[point].values())


def checked_trials(trials: object) -> int | None:
    """Check a `trials` argument."""
    return None if trials is None else whole("trials", trials, 1, MOST_TRIALS)


class Finished(NamedTuple):
    """All the trials of one scene."""

    sums: Sums
    trials: int


def run_scenes(
    runner: TaskRunner,
    scenes: Sequence[tuple[Scene, Key]],
    trials: int | None,
    *,
    brief: bool = False,
) -> list[Finished]:
    """Run each scene for these trials, or with None until its share has the default error.

    Each round's length follows from the sums before it, so the last depends on the seed alone.
    """
    finished: dict[int, Finished] = {}
    first = Address("trials", 0, 0, trials or _FEWEST_TRIALS)
    wanted = {i: Span(first._replace(point=i), *each) for i, each in enumerate(scenes)}
    while wanted:
        done = sum(each.trials for each in finished.values())
        work = ServiceWork(wanted, brief, done, runner.found)
        runner.finish(work)
        further = {}
        for point, span in wanted.items():
            pieces = work.sums(point) + ([finished[point].sums] if point in finished else [])
            sums, count = functools.reduce(Sums.plus, pieces), span.address.stop
            finished[point] = Finished(sums, count)
            if trials is None and (error := sums.standard_error(count)) > DEFAULT_ERROR:
                stop = math.ceil(_SPARE * count * (error / DEFAULT_ERROR) ** 2)
                further[point] = span._replace(address=Address("trials", point, count, stop))
        wanted = further
    return list(finished.values())
