"""The furniture of a printed map: land, graticule, sites and scale, in an equal-area projection."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, printable
from scrcox._flight.positions import degrees_of, lengths, local_axes
from scrcox._geo.outlines import Shape, drawn_edges, longitude_span
from scrcox._geo.projection import EqualArea
from scrcox._maps import map_layers
from scrcox._networks.constellation import Constellation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS_DEG = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60])
_MOST_NAMES = 200  # beyond this, the few that find room would be an arbitrary choice
_LONGEST_NAME = 40
PROTECTED = "#c2185b"


class Frame(NamedTuple):
    """A rectangle of a projection, between the corners `low` and `high`, in km."""

    plane: EqualArea
    low: Floats
    high: Floats

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        return self.low[0], self.high[0], self.low[1], self.high[1]

    def project(self, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        """Return the x and y of places."""
        return self.plane.project(local_axes(*np.broadcast_arrays(latitude_deg, longitude_deg))[2])

    def line(self, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        """Return the same along a line, which is broken where it passes the antipode."""
        places = self.project(latitude_deg, longitude_deg)
        leaps = np.hypot(*np.diff(places, axis=0, prepend=places[:1]).T)
        places[leaps > self.plane.earth_radius / 2] = np.nan
        return places

    def pixels(self, longer_side: int) -> Floats:
        """Return the middles of square pixels that fill the frame, in shape (rows, columns, 2)."""
        size = self.high - self.low
        counts = np.maximum(np.round(longer_side * size / size.max()), 2)
        axes = (self.low[i] + size[i] * (np.arange(counts[i]) + 0.5) / counts[i] for i in (0, 1))
        return np.stack(np.meshgrid(*axes), axis=-1)

    def bounds_deg(self) -> tuple[float, float, float, float]:
        """Return about the west, south, east and north of all that it shows. East may pass 180."""
        latitude, longitude = degrees_of(self.plane.directions(self.pixels(200).reshape(-1, 2)))
        west, east = longitude_span(longitude, longitude)
        if east - west > 300:
            west, east = -180, 180
        return west, float(latitude.min()), east, float(latitude.max())


def _halo(width: float) -> list[Any]:
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=width, foreground="white", alpha=0.85)]


def draw_land(ax: "Axes", frame: Frame) -> None:
    """Fill the land, and draw coasts and borders over whatever is drawn later."""
    from matplotlib.patches import Circle, PathPatch
    from matplotlib.path import Path

    polygons = map_layers.land()
    if polygons is None:
        # Inside the top of the frame, which has no labels and no scale.
        style: dict[str, Any] = {"ha": "right", "va": "top", "size": 6, "zorder": 6}
        style["bbox"] = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        note = map_layers.NO_LAND_NOTE
        ax.annotate(note, (1, 1), (-3, -3), "axes fraction", "offset points", **style)
        return
    import shapely

    sea = Circle((0, 0), 2 * frame.plane.earth_radius, color=map_layers.SEA, zorder=-2)
    ax.add_artist(sea)
    west, south, east, north = frame.bounds_deg()
    views = [
        shapely.box(west - 2 + lap, south - 2, east + 2 + lap, north + 2) for lap in (-360, 0, 360)
    ]
    antipode = shapely.Point(degrees_of(-frame.plane.centre)[::-1])
    fills, rings = [], []
    for index in np.unique(shapely.STRtree(polygons).query(views)[1]):
        own = map_layers.fine_rings(polygons[index])
        rings += own
        if not polygons[index].dwithin(antipode, 2):  # there, a polygon is turned inside out
            fills += [Path(frame.project(ring[:, 1], ring[:, 0]), closed=True) for ring in own]
    if fills:
        patch = PathPatch(Path.make_compound_path(*fills), color=map_layers.LAND, lw=0, zorder=-1)
        ax.add_artist(patch)
    edges = frame.line(*drawn_edges(rings).T[::-1]).T
    ax.plot(*edges, color=map_layers.BORDER, linewidth=0.65, zorder=2, gid="coasts-and-borders")


def draw_outline(ax: "Axes", frame: Frame, shape: Shape) -> None:
    """Draw the edge of the region."""
    edges = frame.line(*drawn_edges(map_layers.fine_rings(shape)).T[::-1]).T
    ax.plot(*edges, color="black", linewidth=1, zorder=3, label="Region", gid="region")


def draw_protected(ax: "Axes", frame: Frame, shape: Shape) -> None:
    """Draw the ground where the flux is limited, as land with a dashed edge."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    rings = map_layers.fine_rings(shape)
    paths = [Path(frame.project(ring[:, 1], ring[:, 0]), closed=True) for ring in rings]
    ax.add_artist(PathPatch(Path.make_compound_path(*paths), color=map_layers.LAND, zorder=-1))
    edges = frame.line(*drawn_edges(rings).T[::-1]).T
    ax.plot(*edges, "--", color=PROTECTED, linewidth=1, zorder=2.9, label="Flux limited")


def _marks(low: float, high: float) -> Floats:
    step = _STEPS_DEG[min(int(np.searchsorted(_STEPS_DEG, (high - low) / 7)), len(_STEPS_DEG) - 1)]
    return np.asarray(step * np.arange(np.ceil(low / step), np.ceil(high / step)))


def degrees_name(degrees: float, poles: str) -> str:
    """Write a latitude or a longitude, given "NS" or "EW"."""
    degrees = (degrees + 180) % 360 - 180
    size = round(abs(degrees), 6)
    return f"{size:g}°" + ("" if size in (0, 180) else poles[int(degrees < 0)])


def draw_graticule(ax: "Axes", frame: Frame) -> None:
    """Draw parallels and meridians. Each is named where it meets the left or the lower edge."""
    west, south, east, north = frame.bounds_deg()
    wide, tall = (east - west) / 20, (north - south) / 20
    along = np.linspace(west - wide, east + wide, 721)
    up = np.linspace(max(south - tall, -90), min(north + tall, 90), 361)
    parallels = {degrees_name(y, "NS"): frame.line(y, along) for y in _marks(south, north)}
    meridians = {degrees_name(x, "EW"): frame.line(up, x) for x in _marks(west, east)}
    for across, axis, lines in [(0, ax.yaxis, parallels), (1, ax.xaxis, meridians)]:
        ticks = []
        for name, places in lines.items():
            ax.plot(*places.T, color="0.45", linewidth=0.3, alpha=0.6, zorder=2)
            gap, spot = places[:, across] - frame.low[across], places[:, 1 - across]
            met = np.flatnonzero(gap[1:] * gap[:-1] < 0)
            spots = spot[met] + np.diff(spot)[met] * gap[met] / -np.diff(gap)[met]
            spots = spots[(spots > frame.low[1 - across]) & (spots < frame.high[1 - across])]
            ticks += [(each, name) for each in spots]
            inside = places[np.all((places > frame.low) & (places < frame.high), axis=1)]
            if not len(spots) and len(inside) and east - west == 360:  # about a pole, or the world
                x, y = inside[len(inside) * 2 // 5]
                ax.text(x, y, name, size=6, ha="center", va="center", path_effects=_halo(1.5))
        axis.set_ticks([spot for spot, _ in ticks], [name for _, name in ticks], size=8)
    ax.tick_params(length=2)


def draw_scale(ax: "Axes", frame: Frame) -> None:
    """Draw a bar of a round length, about a fifth as wide as the map."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

    most = (frame.high - frame.low)[0] / 4
    rounds = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(most))
    length = rounds[rounds <= most * (1 + 1e-9)].max()
    thick = (frame.high - frame.low).max() / 250
    bar = AnchoredSizeBar(
        ax.transData,
        length,
        f"{length:,g} km",
        "lower left",
        pad=0.4,
        borderpad=0.6,
        sep=3,
        size_vertical=thick,
        fontproperties={"size": 8},
    )
    bar.patch.set(alpha=0.8, linewidth=0)
    ax.add_artist(bar)


class Label(NamedTuple):
    """A name to write beside a point of the frame."""

    text: str
    at: Floats
    rise: float = 9  # in points: where it goes if there is room, and otherwise the other way
    style: str = "normal"


def draw_sites(ax: "Axes", frame: Frame, fleet: Constellation, kept: int = 0) -> list[Label]:
    """Mark the sites, the first `kept` apart, and return their names for `draw_names`."""
    sites = frame.plane.project(fleet.anchors_km / lengths(fleet.anchors_km)[:, None])
    seen = np.flatnonzero(np.all((sites >= frame.low) & (sites <= frame.high), axis=1))
    size = float(np.clip(60 / np.sqrt(max(len(seen), 1)), 1, 7))
    style: dict[str, Any] = {
        "color": "white",
        "mec": "black",
        "mew": size / 8,
        "ms": size,
        "zorder": 4,
    }
    if kept:
        old: dict[str, Any] = style | {"color": "black", "mec": "white", "ms": 0.85 * size}
        ax.plot(*sites[seen[seen < kept]].T, "s", label="Kept sites", gid="kept-sites", **old)
    style |= {"label": "New sites" if kept else "Sites", "rasterized": len(seen) > 10**4}
    ax.plot(*sites[seen[seen >= kept]].T, "^", gid="sites", **style)
    if fleet.names is None or len(seen) > _MOST_NAMES:
        return []
    return [Label(fleet.names[index], sites[index]) for index in seen]


def draw_names(ax: "Axes", frame: Frame, labels: list[Label]) -> None:
    """Write each name that finds room. Earlier ones come first."""
    # A guess at each label's box, for a map about 450 points across, saves laying the figure out.
    point_km = (frame.high - frame.low).max() / 450
    taken: list[tuple[Floats, Floats]] = []
    for text, at, offset, style in labels:
        name = printable(text)
        name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        half = point_km * np.array([2 * len(name), 4])
        for rise in (offset, -offset) if name else ():
            middle = at + np.array([0, rise * point_km])
            if all(np.any(np.abs(middle - other) > half + room) for other, room in taken):
                taken.append((middle, half))
                label = ax.annotate(name, tuple(at), (0, rise), textcoords="offset points")
                label.set(size=7, ha="center", va="center", zorder=5, in_layout=False)
                label.set(parse_math=False, usetex=False, path_effects=_halo(2), style=style)
                break
