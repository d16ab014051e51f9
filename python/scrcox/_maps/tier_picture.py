"""Draws which tier serves and covers users, as one parameter changes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.checks import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Matplotlib's usual ten colours, and six more.
_TIER_COLOURS = [*(f"C{i}" for i in range(10)), "navy", "gold", "teal", "maroon", "lime", "indigo"]


def draw_tiers(ax: "Axes", name: str, values: Floats, shares: Mapping[str, Floats]) -> "Axes":
    """Stack each tier's shares, served and then covered, over the values of a named parameter."""
    base = np.zeros(len(values))
    marks: list[Any] = []
    for place, (serves, covers) in enumerate(shares.values()):
        colour = _TIER_COLOURS[place]
        marks.append(ax.fill_between(values, base, base + covers, color=colour, alpha=0.85, lw=0))
        ax.fill_between(values, base + covers, base + serves, color=colour, alpha=0.25, lw=0)
        base = base + serves
    marks += ax.plot(values, sum(covers for _, covers in shares.values()), "k")
    marks.append(ax.fill_between([], [], color="0.3", alpha=0.25, lw=0))
    # Equal ratios show better on a logarithmic axis.
    ax.set(xscale="log" if values[0] > 0 and values[-1] > 30 * values[0] else "linear")
    ax.set(xlim=(values[0], values[-1]), ylim=(0, 1), ylabel="Share of users")
    ax.set_xlabel(name, parse_math=False)
    labels = [
        *(f"Covered by {tier}" for tier in shares),
        "Covered in all",
        "Served, but not covered",
    ]
    legend = ax.legend(
        marks, labels, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # a tier's name is the user's text
    return ax
