"""Progress bars."""

import contextlib
import contextvars
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from scrcox._base.checks import instance

PATIENCE_S = 2.0

_taken = contextvars.ContextVar("taken", default=False)  # whether an outer call speaks for this one


def checked_progress(progress: object) -> bool | None:
    """Check a `progress` argument."""
    return None if progress is None else instance("progress", progress, bool, "True, False or None")


def _watched() -> bool:
    on_terminal = getattr(sys.stderr, "isatty", bool)()
    return on_terminal or "ipykernel" in sys.modules


class Tally:
    """Counts the steps of a search, whose number is not known until the end."""

    def __init__(self, unit: str) -> None:
        self._unit, self._count = unit, 0
        self._report: Callable[[int], None] = lambda _: None

    def add(self, steps: int = 1) -> None:
        """Count some more."""
        self._count += steps
        self._report(self._count)

    @contextlib.contextmanager
    def shown(self, progress: object) -> Iterator[None]:
        """Show the count in this context, as a `progress` argument asks."""
        with progress_bar(checked_progress(progress), math.inf, self._unit) as self._report:
            yield
        self._report = lambda _: None


@contextlib.contextmanager
def progress_bar(
    progress: bool | None, total: float, unit: str, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Give a function to call with the amount done so far.

    With None, a bar appears only if someone is watching and the work turns out to be long. A
    `total` of infinity is one that is not known. Work that is part of other work shows no bar of
    its own unless it is asked to.
    """
    wanted = (_watched() and not _taken.get()) if progress is None else progress
    due = time.monotonic() + (0 if progress else PATIENCE_S)
    bar: Any = None

    def report(amount: int) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(amount - bar.n)
        elif wanted and time.monotonic() >= due and (progress or amount < total):
            from tqdm.auto import tqdm

            end = math.ceil(total) if total < math.inf else None
            bar = tqdm(total=end, initial=amount, unit=f" {unit}", unit_scale=(end or 0) >= 10**4)

    token = _taken.set(_taken.get() or progress is not None or total > 1)
    try:
        report(done)
        yield report
    finally:
        _taken.reset(token)
        if bar is not None:
            bar.close()
