"""Drawing that the plots, the paper's figures and the map share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.checks import Floats, instance, shown
from scrcox._base.extras import require
from scrcox._base.files import atomic
from scrcox._engines.estimate import Estimate, mean_and_error
from scrcox._flight.positions import degrees_of, lengths
from scrcox._networks.constellation import Constellation, flight_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_RINGS_DRAWN = 3000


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
    with atomic(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())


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


def ring_outlines(fleet: Constellation) -> Floats:
    """Return points along each ring that has a platform, in shape (rings, points, 3)."""
    _, first = np.unique(fleet.ring_index, return_index=True)
    centre, start, ahead, _ = (part[first, None] for part in flight_of(fleet, 0))
    turn = np.linspace(0, 2 * np.pi, 121)[:, None]
    return np.asarray(centre + np.cos(turn) * start + np.sin(turn) * ahead)


def globe(fleet: Constellation, ax: Any) -> Any:
    """Draw a fleet on 3-D axes."""
    require_matplotlib("scrcox.plot")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(6.4, 6), layout="constrained").add_subplot(projection="3d")
    elif getattr(ax, "name", None) != "3d":
        raise TypeError(f"ax must be axes made with projection='3d', or None, got {shown(ax)}")

    middle = fleet.anchors_km.mean(axis=0) if len(fleet.anchors_km) else np.zeros(3)
    if np.linalg.norm(middle) > fleet.earth_radius_km / 2:  # face a regional fleet
        ax.view_init(*degrees_of(middle))

    # Matplotlib sorts whole artists by depth, so it cannot hide the far side by itself.
    ax.computed_zorder = False
    ax.set_proj_type("ortho")
    earth, up, around = fleet.earth_radius_km, np.radians(ax.elev), np.radians(ax.azim)
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])

    def seen(places: Floats) -> Floats:
        places = places.reshape(-1, 3)
        depth = places @ eye
        hidden = (depth < 0) & (lengths(places) ** 2 - depth**2 < earth**2)
        return np.where(hidden, np.nan, places.T)

    lon, lat = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(-np.pi / 2, np.pi / 2, 25))
    ground = earth * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    ax.plot_surface(*ground, color="#e3eef7", edgecolor="#c4d7e8", linewidth=0.3, shade=False)
    if len(fleet.anchors_km) <= _MOST_RINGS_DRAWN:
        apart = np.pad(ring_outlines(fleet), [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        ax.plot(*seen(apart), color="C0", linewidth=0.7, label="Rings")
    ax.plot(*seen(fleet.anchors_km), "+", color="0.3", markersize=3.5, label="Anchors")
    ax.plot(*seen(fleet.positions_km), ".", color="C3", markersize=3, label="Platforms")
    reach = 1.02 * float(lengths(fleet.positions_km).max(initial=earth))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), zlim=(-reach, reach))
    ax.set(xlabel="x (km)", ylabel="y (km)", zlabel="z (km)")
    ax.locator_params(nbins=4)
    ax.set_box_aspect((1, 1, 1), zoom=0.92)
    ax.legend(loc="upper left")
    return ax
