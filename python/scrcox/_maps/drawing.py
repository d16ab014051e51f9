"""Drawing that the plots, the paper's figures and the map share."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.checks import Floats, instance
from scrcox._base.extras import require
from scrcox._base.files import atomic
from scrcox._engines.estimate import Estimate, mean_and_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def require_matplotlib(feature: str) -> None:
    """Import matplotlib, or say how to install it."""
    require("plot", feature, "matplotlib")


def flat_axes(ax: "Axes | None") -> "Axes":
    """Check an `ax` argument, or make new axes."""
    require_matplotlib("scrcox.plot")
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    from matplotlib.axes import Axes

    return instance("ax", ax, Axes, "matplotlib axes or None")


def file_figure(width: float, height: float) -> "Figure":
    """Make a figure that needs no display, and that pyplot does not know of."""
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=130, layout="constrained")


def save(figure: "Figure", path: Path) -> None:
    """Write a picture whole, in the format of its suffix."""
    memory = io.BytesIO()  # on a full disk, matplotlib's PDF writer fails with an error of zlib's
    figure.savefig(memory, format=path.suffix[1:].lower())
    with atomic(path) as draft:
        draft.write_bytes(memory.getbuffer())


def empirical_cdf(samples: Floats, marks: Floats) -> Estimate:
    """Return the share of the samples at or below each mark."""
    counts = np.searchsorted(np.sort(samples, axis=None), marks, side="right")
    return Estimate(*mean_and_error(counts[:, None], samples.size), samples.size, seed=0)


def points(ax: "Axes", x: Floats, y: Floats, interval: tuple[Floats, Floats], color: Any) -> None:
    """Draw simulated values with their error bars."""
    bars = y - interval[0], interval[1] - y
    ax.errorbar(x, y, bars, fmt="o", markersize=4, mfc="none", capsize=2, lw=1, color=color)


def finish(ax: "Axes", x_label: str, y_label: str) -> "Axes":
    """Add the labels, a grid, and a legend if anything has a name."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(visible=True, alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
