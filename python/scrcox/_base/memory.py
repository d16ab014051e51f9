"""Refusing a result that would not fit in memory, before the system kills us for it."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path

_NEGLIGIBLE_BYTES = 2**26  # not worth reading the system's files for


class OutOfMemoryError(ValueError, MemoryError):
    """A request is too large for this machine. It is a bad value, and a lack of memory."""


def _read(path: str) -> str:
    try:
        return Path(path).read_text(encoding="ascii")
    except OSError:
        return ""


def free_bytes() -> float:
    """Return what the machine and its container can still give, or infinity if they do not say."""
    kibibytes = re.findall(r"^(?:MemAvailable|SwapFree): *(\d+)", _read("/proc/meminfo"), re.M)
    limit = _read("/sys/fs/cgroup/memory.max").strip()
    machine = 1024 * sum(map(int, kibibytes)) or math.inf
    return min(machine, int(limit) if limit.isdigit() else math.inf)


@contextlib.contextmanager
def memory_for(request: str, size: float, remedy: str) -> Iterator[None]:
    """Do work that needs `size` bytes. If they cannot be had, say what asked for them."""
    message = f"{request} needs {size / 1e9:.2g} GB, which is more memory than is free; {remedy}"
    if size > _NEGLIGIBLE_BYTES and size > free_bytes():
        raise OutOfMemoryError(message)
    try:
        yield
    except MemoryError:
        raise OutOfMemoryError(message) from None
