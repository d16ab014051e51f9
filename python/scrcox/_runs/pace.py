"""How long a task should be, and how much work that is."""

import math

TASK_S = 0.4  # short enough to save often, and long beside the cost of handing a task over
# Dask's client and scheduler spend a few ms on a task, as `bench/test_scale.py` measures.
_HANDOVER_S = 0.003
_DRIVER_SHARE = 0.25  # of their time, so that a scheduler three times as slow still keeps up
_FIRST_COST = 0.05  # the cost model can be ten times off, and the first task is still short
_MOST_GROWTH = 8  # a task may cost this many times the largest that has been timed


class Pace:
    """Sizes tasks by the clock. A cost is the cost model's guess at some seconds on one core."""

    def __init__(self) -> None:
        self._most_cost = _FIRST_COST
        # Sums over finished tasks, in which each counts half as much as the next.
        self._cost = self._seconds = 1e-9

    def learn(self, cost: float, seconds: float) -> None:
        """Note how long some work took."""
        self._most_cost = max(self._most_cost, _MOST_GROWTH * cost)
        self._cost, self._seconds = self._cost / 2 + cost, self._seconds / 2 + max(seconds, 1e-6)

    def seconds(self, width: int, cost_left: float) -> float:
        """Return the length of the next task, when `width` tasks run at once."""
        keeps_up = width * _HANDOVER_S / _DRIVER_SHARE
        # What is left takes (work / length) handovers, and then cores idle for about one length.
        # This length makes the sum least, so tasks shrink towards the end.
        ends_soonest = math.sqrt(max(cost_left, 0) * self._seconds / self._cost * _HANDOVER_S)
        return max(TASK_S, min(keeps_up, ends_soonest))

    def cost(self, seconds: float) -> float:
        """Return the cost of a task that should take this long."""
        return min(self._most_cost, seconds * self._cost / self._seconds)
