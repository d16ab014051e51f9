"""Keeps a pool supplied with tasks, and takes in their results."""

import concurrent.futures
import pickle
import queue
from collections.abc import Generator
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple

from scrcox._runs.pace import Pace
from scrcox._runs.pools import Future, Pool, workers_lost
from scrcox._runs.tasks import Task, Work

# Pre-emption seldom strikes one task twice. One that outlives this many workers is their killer.
MOST_LOSSES = 32
_WAIT_S = 0.2  # at most, between chances to save and to show progress
_BURST = 32  # tasks submitted in a row, so that early results can size the rest in a wide pool


class _Flight(NamedTuple):
    task: Task
    losses: int = 0  # workers that have died under it


class Feeder:
    """Runs one piece of work on a pool. Its own work for a result does not grow with the pool."""

    def __init__(self, pool: Pool, work: Work[Any], threads: int) -> None:
        self._pool, self._work, self._threads = pool, work, threads
        self._pace = Pace()
        self._flying: dict[Future, _Flight] = {}
        self._landed: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def steps(self) -> Generator[None, None, None]:
        """Do the work, and yield a few times a second. A lost pool raises `BrokenExecutor`."""
        try:
            while self._work.done < self._work.total:
                self._collect(wait_s=_WAIT_S if self._top_up() else 0)
                yield
        except Exception as error:
            while not self._landed.empty():  # keep whatever else has finished
                future = self._landed.get()
                if _error_of(future) is None:
                    self._accept(future)
            if (failure := self._pool.failure()) is not None:
                raise BrokenExecutor(failure) from error
            raise
        finally:
            self._pool.abandon(self._flying)

    def _top_up(self) -> bool:
        """Submit some tasks, and say whether that was all that can be submitted for now."""
        for _ in range(_BURST):
            seconds = self._pace.seconds(self._pool.width(), self._work.cost_left)
            if len(self._flying) >= self._pool.most_in_flight(seconds):
                return True
            task = self._work.take(self._pace.cost(seconds), self._threads, seconds)
            if task is None:
                return True
            self._submit(_Flight(task))
        return False

    def _submit(self, flight: _Flight) -> None:
        future = self._pool.submit(pickle.dumps(flight.task), self._threads)
        self._flying[future] = flight
        future.add_done_callback(self._landed.put)

    def _collect(self, wait_s: float) -> None:
        if (failure := self._pool.failure()) is not None:
            raise BrokenExecutor(failure)
        try:
            first = self._landed.get(timeout=wait_s)
        except queue.Empty:
            return
        self._settle(first)
        for _ in range(self._landed.qsize()):
            self._settle(self._landed.get())

    def _settle(self, future: Future) -> None:
        error = _error_of(future)
        if error is None:
            return self._accept(future)
        if isinstance(error, concurrent.futures.CancelledError):
            raise BrokenExecutor("the executor cancelled its tasks") from error
        if not (lost := workers_lost(error)):
            raise error
        task, losses = self._flying.pop(future)
        if losses + lost >= MOST_LOSSES:
            raise BrokenExecutor(
                f"{losses + lost} workers died while running one task, so look in their logs for "
                f"a lack of memory or time"
            ) from error
        return self._submit(_Flight(task, losses + lost))

    def _accept(self, future: Future) -> None:
        outcome = future.result()
        cost = self._work.accept(self._flying.pop(future).task, outcome.result)
        self._pace.learn(cost, outcome.seconds)
        self._pool.note(outcome)


def _error_of(future: Future) -> BaseException | None:
    return concurrent.futures.CancelledError() if future.cancelled() else future.exception()
