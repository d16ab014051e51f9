"""Refusing a model that has no exact form, with the advice that suits the call."""

from scrcox._engines.case import Case
from scrcox._engines.exact import check_exact
from scrcox._engines.native import core_tiers


def why_not_exact(case: Case) -> str | None:
    """Return the reason why a case has no exact coverage, if it has none.

    What cannot be simulated either is refused here, since no advice about trials would help.
    """
    core_tiers(case, beams="fixed")
    try:
        check_exact(case)
        core_tiers(case)
    except ValueError as error:
        return str(error).rpartition("; ")[0]  # what follows is advice for `coverage`
    return None


def require_exact(case: Case, instead: str) -> None:
    """Refuse a case that has no exact coverage, and say what to do instead."""
    if (reason := why_not_exact(case)) is not None:
        raise ValueError(f"{reason}; {instead}")
