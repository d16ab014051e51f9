"""A cluster that exists only on a virtual clock, for the real driver to feed.

One scheduler handles one task at a time, at a measured cost. The driver's own processor time is
added to the same clock, as if the two shared a core. No task is run: its time comes from a rule.
"""

import collections
import heapq
import itertools
import pickle
import queue
import time
from concurrent.futures import Future

import numpy as np

from scrcox._runs import pools, tasks

LATENCY_S = 0.02  # that a core idles between tasks, for the messages each way
SPEEDS = 0.7, 1.3  # of the slowest core and the fastest


class VirtualCluster(pools.Pool):
    """`seconds_of(task)` lists the true time of each point or batch, on an average core."""

    def __init__(self, cores, handover_s, seconds_of):
        self.cores, self.handover_s, self.seconds_of = cores, handover_s, seconds_of
        self.now = self.work_s = 0.0
        self.tasks = 0
        self._idle = collections.deque(
            np.random.default_rng(0).permutation(np.linspace(*SPEEDS, cores)).tolist()
        )
        self._queued, self._running, self._order = collections.deque(), [], itertools.count()
        self._landed = collections.deque()
        self._mark = time.process_time()

    def efficiency(self):
        """The share of the cores' time that was work, from before the call until now."""
        self._charge_driver()
        return self.work_s / (self.cores * self.now)

    def width(self):
        return self.cores

    def submit(self, pickled, threads):
        self._charge_driver()
        self.now += self.handover_s
        self.tasks += 1
        self._advance()
        future = Future()
        self._queued.append((pickle.loads(pickled), future))
        self._start(self.now)
        self._mark = time.process_time()
        return future

    def _charge_driver(self):
        self.now += time.process_time() - self._mark
        self._mark = time.process_time()

    def _start(self, when):
        while self._idle and self._queued:
            speed, (task, future) = self._idle.popleft(), self._queued.popleft()
            parts = np.cumsum(self.seconds_of(task)) / speed
            if isinstance(task, tasks.ExactTask):  # it stops once it has overrun, as the real one
                step = max(1, len(parts) // 16)
                late = np.searchsorted(parts, task.most_seconds) // step
                parts = parts[: (late + 1) * step]
                result = np.array([[point, 0] for point in task.points[: len(parts)]], float)
            else:  # every trial is covered
                result = np.array([[[batch.stop - batch.start]] for batch in task.batches])
            seconds = float(parts[-1])
            self.work_s += seconds * speed
            outcome = pools.Outcome(result, seconds, speed)
            end = when + LATENCY_S + seconds
            heapq.heappush(self._running, (end, next(self._order), future, outcome))

    def _advance(self):
        while self._running and self._running[0][0] <= self.now:
            end, _, future, outcome = heapq.heappop(self._running)
            self._idle.append(outcome.worker)
            self._start(end)
            future.set_result(outcome)

    # The rest stands in for the modules `time` and `queue`, where the driver reads and waits.
    Empty = queue.Empty
    perf_counter = staticmethod(time.perf_counter)

    def monotonic(self):
        return self.now

    def SimpleQueue(self):
        return self

    def put(self, future):
        self._landed.append(future)

    def qsize(self):
        return len(self._landed)

    def empty(self):
        return not self._landed

    def get(self, timeout=0):
        if not self._landed:
            self._charge_driver()
            next_end = self._running[0][0] if self._running else np.inf
            self.now = max(self.now, min(self.now + timeout, next_end))
            self._advance()
            self._mark = time.process_time()
        if not self._landed:
            raise queue.Empty
        return self._landed.popleft()
