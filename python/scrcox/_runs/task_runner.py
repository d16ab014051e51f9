"""Feeds tasks to this process's threads or to an executor, and saves and shows their progress."""

import contextlib
import time
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor
from typing import Any, Self, TypeAlias

from scrcox._base.checks import thread_count
from scrcox._base.files import checked_path
from scrcox._base.progress import checked_progress, progress_bar
from scrcox._base.seeds import Rng, seed_of
from scrcox._engines.native import build_info
from scrcox._runs.checkpoint import Checkpoint, Job, open_checkpoint
from scrcox._runs.feeder import Feeder
from scrcox._runs.pace import TASK_S, Pace
from scrcox._runs.pools import pool_of
from scrcox._runs.tasks import Records, Work

# A concurrent.futures.Executor or a Dask Client. Naming the latter would need Dask.
Executor: TypeAlias = Any

_SAVE_EVERY_S = 0.7  # with a task on top, still well within two seconds


def _run_here(work: Work[Any], threads: int) -> Generator[None, None, None]:
    """Do the work in this process, and yield after each task."""
    pace, width = Pace(), threads or build_info()["threads"]
    while (task := work.take(pace.cost(TASK_S), width, TASK_S)) is not None:
        start = time.perf_counter()
        cost = work.accept(task, task.run(threads))
        pace.learn(cost, time.perf_counter() - start)
        yield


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
        self._pool = None if executor is None else pool_of(executor)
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
        if self._pool is None:
            steps = _run_here(work, self._threads)
        else:
            # An executor already has a task for each core.
            steps = Feeder(self._pool, work, self._threads or 1).steps()
        save_at = time.monotonic() + _SAVE_EVERY_S
        with (
            contextlib.closing(steps),
            progress_bar(self._progress, work.total, work.unit, work.done) as report,
        ):
            try:
                for _ in steps:
                    if time.monotonic() >= save_at:
                        self._save(work)
                        save_at = time.monotonic() + _SAVE_EVERY_S
                    report(work.done)
            except BrokenExecutor as error:
                raise type(error)(self._how_to_resume(error, work)) from error.__cause__
            finally:
                self._save(work)

    def _how_to_resume(self, error: BrokenExecutor, work: Work[Any]) -> str:
        stopped = f"the run stopped after {work.done:,} of {work.total:,} {work.unit}"
        if self._path is None:
            remedy = "Start new workers and run it again, with a checkpoint so that it can resume"
        else:
            remedy = f"To resume, start new workers and run it again with checkpoint {self._path}"
        return f"{stopped}: {str(error).rstrip('.')}. {remedy}"

    def _save(self, work: Work[Any]) -> None:
        if self._checkpoint is not None:
            added, removed = work.changes()
            if added:
                self._checkpoint.write(added, removed)
