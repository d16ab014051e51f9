"""Warnings, issued at the line of the user's own code."""

import sys
import warnings
from types import FrameType


class PlausibilityWarning(UserWarning):
    """An input is allowed, but is probably a slip, such as metres given for km.

    If it is what you meant, silence it with
    ``warnings.simplefilter("ignore", sc.PlausibilityWarning)``.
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


def warn_of_slip(message: str) -> None:
    """Issue a `PlausibilityWarning`. The message names the field and the likely mistake."""
    warn_caller(message, PlausibilityWarning)
