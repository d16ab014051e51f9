"""Warnings, issued at the line of the user's own code."""

import contextlib
import contextvars
import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType
from typing import NamedTuple


class PlausibilityWarning(UserWarning):
    """An input is allowed, but is probably a slip, such as metres given for km.

    The message names the likely mistake. If the input is what you meant, silence it as below.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=sc.PlausibilityWarning):
    ...     link = sc.Link(path_loss_exponent=20)
    """


# Modules whose frames can stand between the user's line and ours.
_OURS = ("scrcox", "dataclasses", "functools", "contextlib")


def warn_caller(message: str, category: type[Warning]) -> None:
    """Issue a warning at the innermost line that is not ours."""
    frame: FrameType | None = sys._getframe()  # noqa: SLF001 (documented, despite its name)
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _Muting(NamedTuple):
    everything: bool = False
    fields: set[str] | None = None  # those already warned of, where each is to warn only once


_muting = contextvars.ContextVar("muting", default=_Muting())  # noqa: B039 (it is never changed)


@contextlib.contextmanager
def _muted(muting: _Muting) -> Iterator[None]:
    token = _muting.set(muting)
    try:
        yield
    finally:
        _muting.reset(token)


@contextlib.contextmanager
def no_slips() -> Iterator[None]:
    """Warn of no slips in this context: its values are a search's own, and not the user's."""
    with _muted(_Muting(everything=True)):
        yield


def one_slip_a_field() -> contextlib.AbstractContextManager[None]:
    """Warn only once for each field in this context, however many values a sweep gives it."""
    return _muted(_muting.get()._replace(fields=set()))


def warn_of_slip(message: str) -> None:
    """Issue a `PlausibilityWarning`. The message names the field and the likely mistake."""
    if not _muting.get().everything:
        warn_caller(message, PlausibilityWarning)


class Slip(NamedTuple):
    """A field's value that is probably a mistake."""

    field: str
    value: float | str
    reason: str  # the rest of a sentence that begins with the field and its value


def warn_of_slips(slips: Iterable[Slip]) -> None:
    """Warn of each."""
    seen = _muting.get().fields
    for field, value, reason in slips:
        if seen is None or field not in seen:
            spelt = repr(value) if isinstance(value, str) else f"{value:.7g}"
            warn_of_slip(f"{field}={spelt} {reason}")
        if seen is not None:
            seen.add(field)


def metres_for_km(field: str, value: float, most_km: float, because: str) -> Iterator[Slip]:
    """Find a length that is longer than any real one."""
    if value > most_km:
        yield Slip(field, value, f"is {because}; if that is in metres, use {value / 1e3:.7g}")


def radians_for_degrees(field: str, value: float) -> Iterator[Slip]:
    """Find an angle in degrees that is, to all its digits, a round angle in radians."""
    if not 0 < value < 3.15 or math.isclose(20 * value, round(20 * value)):  # 0.35° is round too
        return
    digits = next(n for n in range(1, 7) if n == 6 or float(f"{value:.{n}g}") == value)
    # The fewer its digits, the rounder the angle must be for the match to be no accident.
    step = {1: 0, 2: 5, 3: 1}.get(digits, 0.5)
    degrees = step and step * round(math.degrees(value) / step)
    if degrees and f"{math.radians(degrees):.{digits}g}" == f"{value:.{digits}g}":
        yield Slip(field, value, f"looks like radians; the field is in degrees, so use {degrees:g}")
