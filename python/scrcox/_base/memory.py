"""Refusing a result that would not fit in memory, before the system kills us for it."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_NEGLIGIBLE_BYTES = 2**26  # not worth reading the system's files for


class OutOfMemoryError(ValueError, MemoryError):
    """A request is too large for this machine. It is a bad value, and a lack of memory."""


def _read(path: str) -> str:
    try:
        return Path(path).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _limits() -> Iterator[int]:
    """Yield the limits of this process's control groups, as a container or SLURM sets them."""
    # A line is "number:controllers:group". Version 2 names no controllers.
    for version_1, path in re.findall(r"^\d+:(memory)?:(/.*)", _read("/proc/self/cgroup"), re.M):
        mount, name = ("/memory", "limit_in_bytes") if version_1 else ("", "max")
        for group in PurePosixPath(path), *PurePosixPath(path).parents:
            limit = _read(str(PurePosixPath(f"/sys/fs/cgroup{mount}{group}/memory.{name}")))
            if limit.strip().isdigit():
                yield int(limit)


def free_bytes() -> float:
    """Return what the machine and its container can still give, or infinity if they do not say."""
    kibibytes = re.findall(r"^(?:MemAvailable|SwapFree): *(\d+)", _read("/proc/meminfo"), re.M)
    machine = 1024 * sum(map(int, kibibytes)) or math.inf
    return min([machine, *_limits()])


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
