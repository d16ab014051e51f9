"""Executors of every kind behind one interface, and what their workers run."""

import abc
import collections
import concurrent.futures
import math
import os
import pickle
import platform
import sys
import threading
import time
from collections.abc import Collection
from typing import Any, NamedTuple, TypeAlias

from scrcox._base.checks import shown
from scrcox._base.slips import warn_caller
from scrcox._base.version import VERSION

_RECOUNT_S = 2  # between counts of a cluster's workers, since it can grow and shrink
_PATIENCE_S = 60  # with no workers, before saying so. A queue can take far longer to give some
_LEAST_GUESS = 4  # workers taken to be in an executor that does not say, until more have answered
# An adaptive Dask cluster asks for the workers that would clear its queue in a target duration.
# With this many durations queued, it can grow by as many times in one step.
_DURATIONS_QUEUED = 4
_MOST_QUEUED = 2000  # but a queue this long is enough to show that more workers are wanted


class Outcome(NamedTuple):
    """What a worker sends back."""

    result: Any
    seconds: float
    worker: object  # the same for every task that one thread of one process runs


Future: TypeAlias = concurrent.futures.Future[Outcome]


def scrcox_task(pickled: bytes, threads: int, version: str) -> Outcome:
    """Run a task on a worker. Dask shows this function's name on its dashboard.

    The task comes as bytes, since Dask would search every model in it for futures, very slowly.
    """
    if version != VERSION:
        raise RuntimeError(f"a worker has scrcox {VERSION}, and needs the driver's {version}")
    start = time.perf_counter()
    result = pickle.loads(pickled).run(threads)
    worker = platform.node(), os.getpid(), threading.get_ident()
    return Outcome(result, time.perf_counter() - start, worker)


class Pool(abc.ABC):
    """Somewhere to run tasks."""

    @abc.abstractmethod
    def submit(self, pickled: bytes, threads: int) -> Future:
        """Queue a task."""

    @abc.abstractmethod
    def width(self) -> int:
        """Return how many tasks can run at once, which is at least 1. It never waits."""

    def most_in_flight(self, task_s: float) -> int:
        """Return how many tasks of this length to keep submitted."""
        return 2 * self.width()

    def note(self, outcome: Outcome) -> None:  # noqa: B027 (most pools have nothing to learn)
        """Learn from a finished task."""

    def failure(self) -> str | None:
        """Say why the pool is of no more use, if that is so."""
        return None

    def abandon(self, futures: Collection[Future]) -> None:
        """Give up these tasks."""
        for future in futures:
            future.cancel()


class _StandardPool(Pool):
    """A `concurrent.futures.Executor`. Nothing in that interface gives its width."""

    def __init__(self, executor: concurrent.futures.Executor) -> None:
        self._executor = executor
        # The standard library's name, mpi4py's, and one that users can set.
        names = "max_workers", "_max_workers", "num_workers"
        stated = (getattr(executor, name, None) for name in names)
        self._stated = next((each for each in stated if isinstance(each, int) and each > 0), None)
        self._last_seen: collections.OrderedDict[object, float] = collections.OrderedDict()

    def submit(self, pickled: bytes, threads: int) -> Future:
        return self._executor.submit(scrcox_task, pickled, threads, VERSION)

    def width(self) -> int:
        # Twice as many tasks are in flight as workers have answered, so the count can double.
        return self._stated or max(_LEAST_GUESS, len(self._last_seen))

    def note(self, outcome: Outcome) -> None:
        now = time.monotonic()
        self._last_seen[outcome.worker] = now
        self._last_seen.move_to_end(outcome.worker)
        # A worker that has missed a few turns is gone, as when each task gets a new process.
        while next(iter(self._last_seen.values())) < now - _RECOUNT_S - 3 * outcome.seconds:
            self._last_seen.popitem(last=False)


class _DaskPool(Pool):
    """A Dask client. All waiting is on its own loop, so a silent scheduler cannot block us."""

    def __init__(self, client: Any) -> None:
        from dask.config import get
        from dask.utils import parse_timedelta

        self._client, self._width, self._recount_at = client, 1, 0.0
        self._warn_at = math.inf  # finite only while the cluster is empty
        self._warned = False
        target_s = parse_timedelta(get("distributed.adaptive.target-duration"))
        self._queued_s = _DURATIONS_QUEUED * float(target_s)
        self._remote: dict[Future, Any] = {}

    def submit(self, pickled: bytes, threads: int) -> Future:
        remote = self._client.submit(scrcox_task, pickled, threads, VERSION, pure=False)
        future: Future = concurrent.futures.Future()
        self._remote[future] = remote
        self._client.loop.add_callback(self._fetch, remote, future)
        return future

    async def _fetch(self, remote: Any, future: Future) -> None:
        import asyncio

        try:
            future.set_result(await remote)
        except asyncio.CancelledError:
            future.cancel()
        except Exception as error:
            future.set_exception(error)
        finally:
            self._remote.pop(future, None)
            remote.release()

    async def _recount(self) -> None:
        try:
            threads = sum((await self._client.nthreads()).values())
        except Exception:  # a lost scheduler shows in `failure`, and a slow one is asked again
            return
        finally:
            self._recount_at = time.monotonic() + _RECOUNT_S
        self._width = max(1, threads)
        self._warn_at = math.inf if threads else min(self._warn_at, time.monotonic() + _PATIENCE_S)

    def width(self) -> int:
        if time.monotonic() >= self._warn_at and not self._warned:
            self._warned = True
            warn_caller(
                f"the Dask cluster has had no workers for {_PATIENCE_S} s, and the run waits for "
                f"some; unless they are queued, call cluster.scale or cluster.adapt",
                RuntimeWarning,
            )
        if time.monotonic() >= self._recount_at:
            self._recount_at = math.inf
            self._client.loop.add_callback(self._recount)
        return self._width

    def most_in_flight(self, task_s: float) -> int:
        shown_to_scheduler = min(math.ceil(self.width() * self._queued_s / task_s), _MOST_QUEUED)
        return max(super().most_in_flight(task_s), shown_to_scheduler)

    def failure(self) -> str | None:
        return None if self._client.status == "running" else "the Dask scheduler was lost"

    def abandon(self, futures: Collection[Future]) -> None:
        remotes = [each for future in futures if (each := self._remote.get(future)) is not None]
        if remotes and self.failure() is None:
            self._client.loop.add_callback(self._client.cancel, remotes)


def pool_of(executor: object) -> Pool:
    """Check an `executor` argument."""
    if isinstance(executor, Pool):
        return executor
    if isinstance(executor, concurrent.futures.Executor):
        return _StandardPool(executor)
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        if executor.status != "running":
            raise ValueError(
                f"executor must be a running Client, got one that is {executor.status}"
            )
        return _DaskPool(executor)
    raise TypeError(
        f"executor must be a concurrent.futures.Executor or a Dask Client, got {shown(executor)}"
    )


def workers_lost(error: BaseException) -> int:
    """Return how many workers died under a task before Dask gave it up, or 0 for another error."""
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(error, distributed.KilledWorker):
        return 0
    return int(error.allowed_failures) + 1
