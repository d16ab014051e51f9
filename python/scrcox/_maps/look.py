"""How a user wants a map to look."""

from typing import NamedTuple

import numpy as np

from scrcox._base.checks import instance, printable, reals, shown
from scrcox._geo.region import Region
from scrcox._survey.survey import Findings

_LONGEST_TITLE = 200


class Look(NamedTuple):
    """A title and the ends of the colours, or None for a map's own. The rest is for a plan's."""

    title: str | None = None
    span: tuple[float, float] | None = None
    answer: str | None = None  # which stands in for the map's own headings
    kept: int = 0  # how many of the first sites are marked apart
    outline: Region | None = None  # about places
    protected: Region | None = None

    def coloured(self, findings: Findings) -> Findings:
        """Return findings with these colours."""
        topic = findings.topic
        return findings._replace(topic=topic._replace(span=self.span or topic.span))

    def headings(self, own: tuple[str, str]) -> tuple[str, str]:
        """Return the title and the lines under it. A map's own has its result, so it stays."""
        return own if self.title is None else (self.title, self.answer or "\n".join(own))


PLAIN = Look()


def checked_look(title: object, colour_range: object, *, of_chances: bool = True) -> Look:
    """Check the `title` and `colour_range` arguments."""
    text = None if title is None else printable(instance("title", title, str, "text or None"))
    if text is not None and len(text) > _LONGEST_TITLE:
        raise ValueError(f"title must have at most {_LONGEST_TITLE} characters, got {len(text):,}")
    if colour_range is None:
        return Look(text)
    ends = reals("colour_range", colour_range)
    if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] >= ends[1]:
        raise ValueError(
            f"colour_range must be two numbers, the lower first, got {shown(colour_range)}"
        )
    low, high = ends.tolist()
    if of_chances and (low < 0 or high > 1):
        hint = f"; if those are percentages, use ({low / 100:g}, {high / 100:g})"
        raise ValueError(
            f"colour_range must be within 0 and 1, got {shown(colour_range)}"
            + hint * (low >= 0 and high <= 100)
        )
    return Look(text, (low, high))
