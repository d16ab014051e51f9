"""Keeping the cores that this process was given."""

import contextlib
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def kept_affinity() -> Iterator[None]:
    """Give this thread its cores back afterwards.

    With `OMP_PROC_BIND` or `OMP_PLACES`, OpenMP pins the thread that starts it to one core. Every
    later thread and process would inherit that.
    """
    if sys.platform != "linux":
        yield
        return
    cores = os.sched_getaffinity(0)
    try:
        yield
    finally:
        if os.sched_getaffinity(0) != cores:
            os.sched_setaffinity(0, cores)
