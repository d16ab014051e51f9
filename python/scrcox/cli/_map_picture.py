"""Draws a coverage map."""

from typing import TYPE_CHECKING

import numpy as np

from scrcox import _drawing
from scrcox._checks import Floats
from scrcox._constellation import Constellation
from scrcox._rings import lengths, local_axes
from scrcox.cli._region import Region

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


def _line(ax: "Axes", region: Region, lat: Floats, lon: Floats, name: str, along: int) -> None:
    """Draw a parallel or a meridian, and name it near the map's left or lower edge."""
    places = region.project(local_axes(*np.broadcast_arrays(lat, lon))[2])
    size = region.high - region.low
    leaps = lengths(np.pad(np.diff(places, axis=0, prepend=places[:1]), [(0, 0), (0, 1)]))
    places[leaps > size.max() / 4] = np.nan  # past the antipode
    ax.plot(*places.T, color="0.6", linewidth=0.4, alpha=0.7)
    edge = np.minimum(0.045 * size.max(), 0.2 * size)
    inside = places[np.all((places > region.low + edge) & (places < region.high - edge), axis=1)]
    if len(inside):
        middle = (region.low + region.high) / 2
        outermost = np.hypot(*(inside - middle).T).argmax()
        around_pole = along == 1 and np.abs(region.latitude_deg).max() > 89
        x, y = inside[outermost if around_pole else inside[:, along].argmin()]
        box = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1}
        ax.text(x, y, name, fontsize=7, ha="center", va="center", bbox=box)


def _graticule(ax: "Axes", region: Region) -> None:
    latitude, longitude = region.latitude_deg, region.longitude_deg
    middle = longitude[len(longitude) // 2]
    unwrapped = (longitude - middle + 180) % 360 - 180 + middle
    south, north, west, east = latitude.min(), latitude.max(), unwrapped.min(), unwrapped.max()
    if east - west > 300:
        west, east = -180, 180
    for lat in _marks(south, north):
        _line(ax, region, np.array(lat), np.linspace(west, east, 721), _name(lat, "NS"), 0)
    for lon in _marks(west, east):
        name = _name((lon + 180) % 360 - 180, "EW")
        _line(ax, region, np.linspace(south, north, 361), np.array(lon), name, 1)


def draw_map(
    fleet: Constellation, region: Region, covered: Floats, target: float, title: str
) -> "Figure":
    """Draw coverage, the outline of where it meets the target, and the sites."""
    width, height = region.high - region.low
    figure = _drawing.file_figure(8, float(np.clip(6.2 * height / width + 1.4, 3.5, 8.5)))
    ax = figure.add_subplot()
    image = np.full(region.on_earth.shape, np.nan)
    image[region.on_earth] = covered
    extent = region.low[0], region.high[0], region.low[1], region.high[1]
    colours = ax.imshow(image, origin="lower", extent=extent, vmin=0, vmax=1, cmap="viridis")
    figure.colorbar(colours, label="Coverage probability", shrink=0.85)
    _graticule(ax, region)
    if covered.min() < target < covered.max() and min(image.shape) > 1:
        ax.contour(image, [target], origin="lower", extent=extent, colors="C3", linewidths=0.9)
        ax.plot([], [], color="C3", label=f"Coverage {target:g}")
    sites = region.project(fleet.anchors_km / lengths(fleet.anchors_km)[:, None])
    size = float(np.clip(60 / np.sqrt(len(sites)), 1, 7))
    ax.plot(*sites.T, "^", color="white", mec="black", mew=size / 8, markersize=size, label="Sites")
    ax.set(xlim=extent[:2], ylim=extent[2:])
    for axis, side in [("x", width), ("y", height)]:
        ax.locator_params(axis, nbins=max(1, int(8 * side / max(width, height))), min_n_ticks=1)  # type: ignore[arg-type]
    ax.set(xlabel="km from the centre (equal-area projection)", ylabel="km")
    figure.suptitle(title, fontsize=10)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure
