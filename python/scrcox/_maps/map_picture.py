"""Draws a coverage map."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._flight.positions import degrees_of, lengths, local_axes
from scrcox._geo.cells import Cells
from scrcox._geo.projection import EqualArea
from scrcox._geo.region import Region
from scrcox._maps import drawing, ground_layers, map_frame, map_layers
from scrcox._maps.look import PLAIN, Look
from scrcox._maps.map_frame import Frame, Label
from scrcox._networks.constellation import Constellation
from scrcox._radio.link import Link
from scrcox._survey.long_run import heard_part
from scrcox._survey.map_grid import MapGrid
from scrcox._survey.survey import ONE_MOMENT, Findings, Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PIXELS = 900  # along the longer side: about one for each dot of a PNG
_MARGIN = 0.06  # of the longer side
_NARROWEST = 0.55  # of the longer side, so that a thin country has its neighbours about it
_LEAST_SIDE_KM = 1.0
_TITLE_LETTERS, _LINE_LETTERS = 60, 105  # that fit across the narrowest picture
_MOST_NAMED_PLACES = 40  # more would hide the dots


def _colours(topic: Topic) -> dict[str, Any]:
    return {"vmin": topic.span[0], "vmax": topic.span[1], "cmap": "viridis"}


def _frame_of(findings: Findings, outline: Region | None = None) -> Frame:
    """Frame what was surveyed, and the sites close to it."""
    latitude, longitude, _ = findings.sample
    points = local_axes(latitude, longitude)[2]
    plane = EqualArea.about(points, findings.fleet.earth_radius_km)
    places = plane.project(points)
    # A flux density comes from as far as the horizon, and its map must show from where.
    is_flux = findings.topic.units is not None
    link = Link(min_elevation_deg=0) if is_flux else findings.link
    fleet = heard_part(findings.fleet, link, latitude, longitude)
    anchors = fleet.anchors_km[np.unique(fleet.ring_index)]
    sites = plane.project(anchors / lengths(anchors)[:, None])
    if (findings.cells is not None and not is_flux) or link.min_elevation_deg is None:
        sites = sites[np.hypot(*sites.T) <= 1.5 * np.hypot(*places.T).max()]
    places = np.concatenate([places, sites])
    if outline is not None:
        x, y = np.concatenate(map_layers.fine_rings(description_of(outline)[1])).T
        places = np.concatenate([places, plane.project(local_axes(y, x)[2])])
    low, high = places.min(axis=0), places.max(axis=0)
    longer = max((high - low).max(), _LEAST_SIDE_KM)
    half = np.maximum(high - low, _NARROWEST * longer) / 2 + _MARGIN * longer
    middle, rim = (low + high) / 2, 2 * plane.earth_radius
    return Frame(plane, np.maximum(middle - half, -rim), np.minimum(middle + half, rim))


def _resampled(frame: Frame, region: Region, cells: Cells, values: Floats) -> Floats:
    """Interpolate between the cells' centres at each pixel in the region. The rest are NaN."""
    pixels = frame.pixels(_PIXELS)
    latitude, longitude = degrees_of(frame.plane.directions(pixels))
    x = (longitude - cells.columns.start) % 360 / cells.columns.step
    y = (latitude - cells.rows.start) / cells.rows.step
    own = cells.find(np.floor(y).astype(np.int64), x.astype(np.int64))
    inside = (own >= 0) & frame.plane.holds(pixels)
    doubtful = inside & cells.is_cut[own]
    inside[doubtful] = region.contains(latitude[doubtful], longitude[doubtful])

    x, y = x[inside] - 0.5, y[inside] - 0.5
    total, weights = np.zeros(len(x)), np.zeros(len(x))
    for row in (np.floor(y), np.floor(y) + 1):
        for column in (np.floor(x), np.floor(x) + 1):
            cell = cells.find(row.astype(np.int64), column.astype(np.int64))
            weight = (cell >= 0) * (1 - np.abs(y - row)) * (1 - np.abs(x - column))
            total += weight * values[cell]
            weights += weight
    image = np.full(inside.shape, np.nan)
    image[inside] = total / weights
    return image


def _draw_image(
    ax: "Axes", frame: Frame, image: Floats, level: float | None, topic: Topic, *, hide_zero: bool
) -> Any:
    """Draw coverage, and the line at which it passes a level."""
    shown = np.where(image == 0, np.nan, image) if hide_zero else image
    colours = ax.imshow(shown, origin="lower", extent=frame.extent, **_colours(topic))
    if (
        level is not None
        and (image < level).any()
        and (image > level).any()
        and min(image.shape) > 1
    ):
        ax.contour(image, [level], origin="lower", extent=frame.extent, colors="C3", linewidths=0.7)
        label = (
            f"{level:g} {topic.units}" if topic.units else f"{topic.name.capitalize()} {level:g}"
        )
        ax.plot([], [], color="C3", linewidth=1, label=label)
    return colours


def _draw_places(ax: "Axes", frame: Frame, findings: Findings) -> Any:
    """Draw a dot for each place, larger for more weight."""
    latitude, longitude, weight = findings.sample
    order = np.argsort(-weight)
    largest = float(np.clip(3e4 / np.sum(weight / weight.max()), 1, 160))
    sizes = np.maximum(largest * weight[order] / weight.max(), min(largest, 8))
    x, y = frame.project(latitude[order], longitude[order]).T
    few = len(weight) <= 5000
    style: dict[str, Any] = {"edgecolors": "0.2", "linewidths": 0.3 * few, "rasterized": not few}
    style |= _colours(findings.topic) | {"plotnonfinite": True, "zorder": 3}
    return ax.scatter(x, y, sizes, findings.values[order], **style)


def _names_of_places(frame: Frame, findings: Findings) -> list[Label]:
    """Return the names of the places that weigh most, to go under their dots."""
    if findings.names is None:
        return []
    latitude, longitude, weight = findings.sample
    order = np.argsort(-weight, kind="stable")[:_MOST_NAMED_PLACES]
    points = frame.project(latitude[order], longitude[order])
    return [
        Label(findings.names[i], at, -11, "italic") for i, at in zip(order, points, strict=True)
    ]


def _finish(
    ax: "Axes",
    frame: Frame,
    fleet: Constellation,
    colours: Any,
    words: tuple[str, str],
    long_name: str,
    left_out: str | None,
    look: Look,
    places: Sequence[Label] = (),
) -> None:
    map_frame.draw_land(ax, frame)
    map_frame.draw_graticule(ax, frame)
    map_frame.draw_names(ax, frame, [*map_frame.draw_sites(ax, frame, fleet, look.kept), *places])
    map_frame.draw_scale(ax, frame)
    ax.set(xlim=frame.extent[:2], ylim=frame.extent[2:], aspect="equal")
    bar = ax.figure.colorbar(colours, cax=ax.inset_axes((1.025, 0.1, 0.03, 0.8)))
    bar.set_label(map_layers.sentence(long_name), size=8)
    bar.ax.tick_params(labelsize=8)
    title, under = look.headings(words)
    under = "\n".join(textwrap.fill(line, _LINE_LETTERS) for line in under.splitlines())
    title, room = textwrap.fill(title, _TITLE_LETTERS), 20 + 10 * under.count("\n")
    ax.set_title(title, size=12, pad=room, parse_math=False, usetex=False)
    small: dict[str, Any] = {"ha": "center", "size": 8, "parse_math": False, "usetex": False}
    ax.annotate(under, (0.5, 1), (0, 6), "axes fraction", "offset points", **small)
    if left_out is not None:
        last = textwrap.fill(f"Leaves out {left_out}.", _LINE_LETTERS)
        small |= {"va": "top", "color": "0.3"}
        ax.annotate(last, (0.5, 0), (0, -36), "axes fraction", "offset points", **small)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2,
        ncols=5,
        frameon=False,
        fontsize=8,
    )


def _pixel_degrees(frame: Frame) -> tuple[Floats, Floats]:
    return degrees_of(frame.plane.directions(frame.pixels(_PIXELS)))


def _draw(ax: "Axes", frame: Frame, findings: Findings, level: float, look: Look) -> None:
    region, cells = findings.region, findings.cells
    if isinstance(region, Region) and cells is not None:
        image = _resampled(frame, region, cells, findings.values)
        line = level if findings.relief is None else None  # it would ring every valley
        line = line if findings.topic.units is None else findings.topic.level
        colours = _draw_image(ax, frame, image, line, findings.topic, hide_zero=False)
        map_frame.draw_outline(ax, frame, description_of(region)[1])
    elif (laid := ground_layers.laid_out(findings, _PIXELS**2)) is not None:
        image = laid.grid.sampled(laid.means(findings.values), *_pixel_degrees(frame))
        colours = _draw_image(ax, frame, image, None, findings.topic, hide_zero=False)
    else:
        colours = _draw_places(ax, frame, findings)
    if findings.relief is not None:
        shade = ground_layers.shade(findings.relief, *_pixel_degrees(frame))
        black = np.stack([*np.zeros((3, *shade.shape)), shade], axis=-1)
        ax.imshow(black, origin="lower", extent=frame.extent, zorder=1, gid="relief")
    words, names = map_layers.headings(findings), _names_of_places(frame, findings)
    if look.outline is not None and cells is None:
        map_frame.draw_outline(ax, frame, description_of(look.outline)[1])
    if look.protected is not None:
        map_frame.draw_protected(ax, frame, description_of(look.protected)[1])
    left_out = None if findings.topic.units else map_layers.left_out_of(findings)
    _finish(ax, frame, findings.fleet, colours, words, findings.long_name(), left_out, look, names)


def _axes_for(frame: Frame, maps: int = 1) -> tuple["Figure", list["Axes"]]:
    width, height = (frame.high - frame.low) / (frame.high - frame.low).max()
    figure = drawing.file_figure(maps * max(6.6 * width + 1.6, 6.8), max(6.6 * height + 1.7, 4.8))
    return figure, [figure.add_subplot(1, maps, 1 + number) for number in range(maps)]


def draw_survey(ax: "Axes", findings: Findings, look: Look) -> "Axes":
    """Draw a survey on the caller's axes."""
    _draw(ax, _frame_of(findings), look.coloured(findings), 0.9, look)
    return ax


def survey_figure(findings: Findings, level: float, look: Look = PLAIN) -> "Figure":
    """Draw a survey on a figure of its own shape."""
    frame = _frame_of(findings, look.outline)
    figure, axes = _axes_for(frame, len(maps := findings.maps))
    for ax, each in zip(axes, maps, strict=True):
        _draw(ax, frame, each, level, look)
    return figure


def moment_figure(
    fleet: Constellation,
    grid: MapGrid,
    covered: Floats,
    level: float,
    words: tuple[str, str],
    link: Link,
    look: Look,
) -> "Figure":
    """Draw one moment's coverage about the sites. Ground with none at all shows through."""
    frame = Frame(grid.plane, grid.low, grid.high)
    figure, (ax,) = _axes_for(frame)
    image = np.full(grid.on_earth.shape, np.nan)
    image[grid.on_earth] = covered
    colours = _draw_image(ax, frame, image, level, Topic(span=look.span or (0, 1)), hide_zero=True)
    long_name = f"coverage probability, {ONE_MOMENT}"
    _finish(ax, frame, fleet, colours, words, long_name, map_layers.left_out(link), look)
    return figure
