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


def _bytes_in(text: str, names: str) -> int:
    """Add up the lines of one of the system's files that have these names."""
    lines = re.findall(rf"^(?:{names}):?\s+(\d+)( kB)?", text, re.M)
    return sum(int(number) * (1024 if unit else 1) for number, unit in lines)


def _left_in_groups() -> Iterator[int]:
    """Yield what is left in this process's control groups, which a container or SLURM sets up."""
    # A line is "number:controllers:group". Version 2 names no controllers.
    for version_1, path in re.findall(r"^\d+:(memory)?:(/.*)", _read("/proc/self/cgroup"), re.M):
        mount, names = "", ("max", "current", "stat")
        if version_1:
            mount, names = "/memory", ("limit_in_bytes", "usage_in_bytes", "stat")
        for group in PurePosixPath(path), *PurePosixPath(path).parents:
            folder = PurePosixPath(f"/sys/fs/cgroup{mount}{group}")
            limit, used, details = (_read(f"{folder}/memory.{name}").strip() for name in names)
            if limit.isdigit():
                # Cached files count as used, but the system drops them when memory is wanted.
                cached = _bytes_in(details, f"{'total_' if version_1 else ''}(?:in)?active_file")
                yield max(int(limit) - max(int(used or 0) - cached, 0), 0)


def _left_to_address() -> Iterator[int]:
    """Yield what is left under ``ulimit -v``, if that is set."""
    if limit := _bytes_in(_read("/proc/self/limits"), "Max address space"):
        yield max(limit - _bytes_in(_read("/proc/self/status"), "VmSize"), 0)


def free_bytes() -> float:
    """Return what the machine and its container can still give, or infinity if they do not say."""
    machine = _bytes_in(_read("/proc/meminfo"), "MemAvailable|SwapFree") or math.inf
    return min([machine, *_left_in_groups(), *_left_to_address()])


@contextlib.contextmanager
def memory_for(request: str, size: float, remedy: str) -> Iterator[None]:
    """Do work that needs `size` bytes. If they cannot be had, say what asked for them."""
    message = f"{request} needs {size / 1e9:.2g} GB, which is more memory than is free; {remedy}"
    if size > _NEGLIGIBLE_BYTES and size > free_bytes():
        raise OutOfMemoryError(message)
    try:
        yield
    except OutOfMemoryError:
        raise
    except MemoryError:
        raise OutOfMemoryError(message) from None
