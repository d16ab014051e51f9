"""Feeds tasks to this process's threads or to an executor, and saves and shows their progress."""

import concurrent.futures
import contextlib
import os
import sys
import time
from collections.abc import Callable, Generator
from typing import Any, Self, TypeAlias

from scrcox._base.checks import shown, thread_count
from scrcox._base.files import checked_path
from scrcox._base.progress import checked_progress, progress_bar
from scrcox._base.seeds import Rng, seed_of
from scrcox._base.version import VERSION
from scrcox._engines.native import build_info
from scrcox._runs.checkpoint import Checkpoint, Job, open_checkpoint
from scrcox._runs.tasks import Records, Task, Work

# A concurrent.futures.Executor or a Dask Client. Naming the latter would need Dask.
Executor: TypeAlias = Any
# Each task with its result, or None now and then while waiting.
_Results: TypeAlias = Generator[tuple[Task, Any] | None, None, None]

_TASK_S = 0.4
_SAVE_EVERY_S = 0.7  # with a task on top, still well within two seconds


class _Pace:
    """Learns what cost of task takes `_TASK_S`."""

    def __init__(self) -> None:
        self.cost = 0.05

    def learn(self, task: Task, seconds: float) -> None:
        if task.cost >= self.cost / 2 or seconds > _TASK_S:
            self.cost = task.cost * min(8, _TASK_S / max(seconds, 1e-6))


def _timed(task: Task, threads: int, version: str) -> tuple[Any, float]:
    if version != VERSION:
        raise RuntimeError(f"a worker has scrcox {VERSION}, and needs the driver's {version}")
    start = time.perf_counter()
    return task.run(threads), time.perf_counter() - start


def _run_here(work: Work[Any], threads: int) -> _Results:
    pace, width = _Pace(), threads or build_info()["threads"]
    while (task := work.take(pace.cost, width)) is not None:
        result, seconds = _timed(task, threads, VERSION)
        pace.learn(task, seconds)
        yield task, result


def _run_on(
    executor: concurrent.futures.Executor, slots: Callable[[], int], work: Work[Any], threads: int
) -> _Results:
    pace = _Pace()
    flying: dict[concurrent.futures.Future[tuple[Any, float]], Task] = {}
    limit, recount_at = 0, 0.0
    try:
        while work.done < work.total:
            if time.monotonic() >= recount_at:  # a cluster can grow and shrink
                limit, recount_at = 2 * max(1, slots()), time.monotonic() + 2
            while len(flying) < limit and (task := work.take(pace.cost, threads)) is not None:
                flying[executor.submit(_timed, task, threads, VERSION)] = task
            concurrent.futures.wait(flying, 0.2, concurrent.futures.FIRST_COMPLETED)
            finished = [future for future in flying if future.done()]
            # Good results first, so that they are saved before a failure is raised.
            for future in sorted(finished, key=lambda f: f.cancelled() or bool(f.exception())):
                result, seconds = future.result()
                pace.learn(flying[future], seconds)
                yield flying.pop(future), result
            yield None
    finally:
        for future in flying:
            future.cancel()


def _adapt(executor: Executor) -> tuple[concurrent.futures.Executor, Callable[[], int]]:
    """Return a standard executor, and a function that counts the tasks it can run at once."""
    if isinstance(executor, concurrent.futures.Executor):
        return executor, lambda: getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        if executor.status != "running":
            raise ValueError(
                f"executor must be a running Client, got one that is {executor.status}"
            )
        return executor.get_executor(pure=False), lambda: sum(executor.nthreads().values())
    raise TypeError(
        f"executor must be a concurrent.futures.Executor or a Dask Client, got {shown(executor)}"
    )


class TaskRunner(contextlib.ExitStack):
    """One call's threads, executor, progress bar and checkpoint, used as a context."""

    def __init__(
        self,
        job: Callable[[], Job],
        rng: Rng,
        threads: int | None,
        progress: bool | None,
        executor: Executor,
        checkpoint: object,
    ) -> None:
        super().__init__()
        self._job, self._threads = job, thread_count(threads)
        self._seed, self._seed_given = seed_of(rng), rng is not None
        self._progress = checked_progress(progress)
        self._executor = None if executor is None else _adapt(executor)
        self._path = None if checkpoint is None else checked_path("checkpoint", checkpoint)
        self._checkpoint: Checkpoint | None = None

    def __enter__(self) -> Self:
        if self._path is not None:
            self._checkpoint = self.enter_context(open_checkpoint(self._path, self._job()))
        return self

    @property
    def found(self) -> Records:
        """What an earlier run left."""
        return {} if self._checkpoint is None else self._checkpoint.found

    def seed(self) -> int:
        """Settle the run's seed."""
        if self._checkpoint is None:
            return self._seed
        return self._checkpoint.seed(self._seed, insist=self._seed_given)

    def finish(self, work: Work[Any]) -> None:
        """Do what is left of the work. Whatever stops it, what is done is saved."""
        if self._executor is None:
            results = _run_here(work, self._threads)
        else:
            # An executor already has a task for each core.
            results = _run_on(*self._executor, work, self._threads or 1)
        save_at = time.monotonic() + _SAVE_EVERY_S
        with (
            contextlib.closing(results),
            progress_bar(self._progress, work.total, work.unit, work.done) as report,
        ):
            try:
                for finished in results:
                    if finished is not None:
                        work.accept(*finished)
                    if time.monotonic() >= save_at:
                        self._save(work)
                        save_at = time.monotonic() + _SAVE_EVERY_S
                    report(work.done)
            finally:
                self._save(work)

    def _save(self, work: Work[Any]) -> None:
        if self._checkpoint is not None:
            added, removed = work.changes()
            if added:
                self._checkpoint.write(added, removed)
