"""Draws a coverage map."""

from typing import TYPE_CHECKING

import numpy as np

from scrcox._base.checks import Floats
from scrcox._flight.positions import lengths, local_axes
from scrcox._formats import drawing
from scrcox._networks.constellation import Constellation
from scrcox._planning.map_grid import MapGrid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STEPS_DEG = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60])


def _marks(low: float, high: float) -> Floats:
    step = _STEPS_DEG[min(int(np.searchsorted(_STEPS_DEG, (high - low) / 7)), len(_STEPS_DEG) - 1)]
    return np.asarray(step * np.arange(np.ceil(low / step), np.ceil(high / step)))


def _name(degrees: float, poles: str) -> str:
    size = round(abs(degrees), 6)
    return f"{size:g}°" + ("" if size in (0, 180) else poles[int(degrees < 0)])


def _line(ax: "Axes", grid: MapGrid, lat: Floats, lon: Floats, name: str, along: int) -> None:
    """Draw a parallel or a meridian, and name it near the map's left or lower edge."""
    places = grid.project(local_axes(*np.broadcast_arrays(lat, lon))[2])
    size = grid.high - grid.low
    leaps = lengths(np.pad(np.diff(places, axis=0, prepend=places[:1]), [(0, 0), (0, 1)]))
    places[leaps > size.max() / 4] = np.nan  # past the antipode
    ax.plot(*places.T, color="0.6", linewidth=0.4, alpha=0.7)
    edge = np.minimum(0.045 * size.max(), 0.2 * size)
    inside = places[np.all((places > grid.low + edge) & (places < grid.high - edge), axis=1)]
    if len(inside):
        middle = (grid.low + grid.high) / 2
        outermost = np.hypot(*(inside - middle).T).argmax()
        around_pole = along == 1 and np.abs(grid.latitude_deg).max() > 89
        x, y = inside[outermost if around_pole else inside[:, along].argmin()]
        box = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1}
        ax.text(x, y, name, fontsize=7, ha="center", va="center", bbox=box)


def _graticule(ax: "Axes", grid: MapGrid) -> None:
    latitude, longitude = grid.latitude_deg, grid.longitude_deg
    middle = longitude[len(longitude) // 2]
    unwrapped = (longitude - middle + 180) % 360 - 180 + middle
    south, north, west, east = latitude.min(), latitude.max(), unwrapped.min(), unwrapped.max()
    if east - west > 300:
        west, east = -180, 180
    for lat in _marks(south, north):
        _line(ax, grid, np.array(lat), np.linspace(west, east, 721), _name(lat, "NS"), 0)
    for lon in _marks(west, east):
        name = _name((lon + 180) % 360 - 180, "EW")
        _line(ax, grid, np.linspace(south, north, 361), np.array(lon), name, 1)


def draw_map(
    fleet: Constellation, grid: MapGrid, covered: Floats, target: float, title: str
) -> "Figure":
    """Draw coverage, the outline of where it meets the target, and the sites."""
    width, height = grid.high - grid.low
    figure = drawing.file_figure(8, float(np.clip(6.2 * height / width + 1.4, 3.5, 8.5)))
    ax = figure.add_subplot()
    image = np.full(grid.on_earth.shape, np.nan)
    image[grid.on_earth] = covered
    extent = grid.low[0], grid.high[0], grid.low[1], grid.high[1]
    colours = ax.imshow(image, origin="lower", extent=extent, vmin=0, vmax=1, cmap="viridis")
    figure.colorbar(colours, label="Coverage probability", shrink=0.85)
    _graticule(ax, grid)
    if covered.min() < target < covered.max() and min(image.shape) > 1:
        ax.contour(image, [target], origin="lower", extent=extent, colors="C3", linewidths=0.9)
        ax.plot([], [], color="C3", label=f"Coverage {target:g}")
    sites = grid.project(fleet.anchors_km / lengths(fleet.anchors_km)[:, None])
    size = float(np.clip(60 / np.sqrt(len(sites)), 1, 7))
    ax.plot(*sites.T, "^", color="white", mec="black", mew=size / 8, markersize=size, label="Sites")
    ax.set(xlim=extent[:2], ylim=extent[2:])
    for axis, side in [("x", width), ("y", height)]:
        ax.locator_params(axis, nbins=max(1, int(8 * side / max(width, height))), min_n_ticks=1)  # type: ignore[arg-type]
    ax.set(xlabel="km from the centre (equal-area projection)", ylabel="km")
    figure.suptitle(title, fontsize=10)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure
