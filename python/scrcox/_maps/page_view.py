"""What the pages with a map share: the part of the Earth that is shown, its land, and dots."""

import html
import math
from typing import Any, Self

import numpy as np

from scrcox._base.checks import Floats, printable
from scrcox._geo.outlines import Shape, drawn_edges, longitude_span, rings_of
from scrcox._maps import map_layers
from scrcox._survey.survey import Findings

MOST_DOTS = 50_000  # places or sites; a browser slows down beyond this
MOST_NAMES = 100  # that are always shown; all show on hover
WHERE = "latitude %{y:.3f}°, longitude %{x:.3f}°"
CONFIG = {
    "scrollZoom": True,
    "doubleClick": "reset",
    "displaylogo": False,
    "modeBarButtons": [["toImage", "zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
}
# The policy forbids a page to fetch anything.
HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data: blob:; \
style-src 'unsafe-inline'; script-src 'unsafe-inline' 'unsafe-eval'">"""
_NARROWEST = 0.5  # of the longer side, so that a thin country has its neighbours about it


def as_text(text: str) -> str:
    """Escape text for plotly, which reads tags in it but does not know every entity."""
    return html.escape(printable(text), quote=False)


class View:
    """The part of the Earth that is shown. Longitudes are kept within half a turn of its middle."""

    def __init__(self, latitude: Floats, west: float, east: float) -> None:
        self.west, self.east = west, east
        self.south, self.north = float(latitude.min()), float(latitude.max())
        self.middle = (self.west + self.east) / 2
        # Nearer to a pole than this, true shapes would make the map a thin upright strip.
        self.squeeze = math.cos(math.radians(min(abs(self.south + self.north) / 2, 70)))
        size = max((self.east - self.west) * self.squeeze, self.north - self.south)
        self.margin = 0.08 * size or 1.0

    @classmethod
    def about(cls, latitude: Floats, longitude: Floats) -> Self:
        """Frame some points."""
        return cls(latitude, *longitude_span(*[(longitude + 180) % 360 - 180] * 2))

    @classmethod
    def of(cls, findings: Findings) -> Self:
        """Frame what was surveyed."""
        if (cells := findings.cells) is None:
            return cls.about(*findings.sample[:2])
        return cls(findings.sample.latitude_deg, cells.columns.start, cells.columns.end)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The west, south, east and north with the margin: on the Earth, and not a thin strip."""
        wide, tall = (self.east - self.west) * self.squeeze, self.north - self.south
        wide, tall = (
            max(a, _NARROWEST * b) / 2 + self.margin for a, b in [(wide, tall), (tall, wide)]
        )
        wide, latitude = min(wide / self.squeeze, 180), (self.south + self.north) / 2
        south, north = max(latitude - tall, -90), min(latitude + tall, 90)
        return self.middle - wide, south, self.middle + wide, north

    def near(self, longitude: Floats) -> Floats:
        """Bring longitudes beside the view."""
        return np.asarray(longitude - 360 * np.round((longitude - self.middle) / 360))

    def rings(self, polygons: list[Shape]) -> list[Floats]:
        """Return the rings of the polygons within a few screens of the view, moved beside it."""
        import shapely

        spare, found = 15 * self.margin, []
        tree, wide = (
            shapely.STRtree(polygons),
            min((self.east - self.west) / 2 + spare / self.squeeze, 180),
        )
        for lap in (-360, 0, 360):
            middle = self.middle - lap
            box = shapely.box(
                middle - wide + 1e-6, self.south - spare, middle + wide - 1e-6, self.north + spare
            )
            found += [
                r + np.array([lap, 0])
                for i in sorted(tree.query(box))
                for r in rings_of(polygons[i])
            ]
        return found


def line(points: Floats, **style: Any) -> dict[str, Any]:
    """Draw a line through rows of longitude and latitude."""
    x, y = points.astype(np.float32).T
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "hoverinfo": "skip"} | style


def filled(rings: list[Floats]) -> dict[str, Any]:
    """Colour rings as land, under all else."""
    closed = [np.vstack([ring, [np.nan, np.nan]]) for ring in rings] or [np.empty((0, 2))]
    fill = {"fill": "toself", "fillcolor": map_layers.LAND, "line": {"width": 0}}
    return line(np.concatenate(closed), showlegend=False, zorder=-1, **fill)


def land(view: View) -> list[dict[str, Any]]:
    """Return the land and then its coasts and borders, or nothing if they cannot be had."""
    if (polygons := map_layers.land()) is None:
        return []
    rings, border = view.rings(polygons), {"color": map_layers.BORDER, "width": 0.8}
    return [filled(rings), line(drawn_edges(rings), name="Coasts and borders", line=border)]


def hover_of(findings: Findings, value: str, error: str) -> str:
    """Say a value, and any error, from these two fields of a trace."""
    topic = findings.topic
    if topic.units is not None:
        return f"{topic.long_name.capitalize()} %{{{value}:.1f}} {topic.units}"
    words = f"{topic.name.capitalize()} %{{{value}:.3f}}"
    return words if findings.errors is None else f"{words} ± %{{{error}:.3f}}"


def dots(findings: Findings, view: View) -> dict[str, Any]:
    """Draw a dot for each of the places of most weight, from the heaviest."""
    latitude, longitude, weight = findings.sample
    order = np.argsort(-weight, kind="stable")[:MOST_DOTS]
    largest = float(np.clip(300 / np.sqrt(np.sum(weight / weight.max())), 4, 20))
    sizes = np.maximum(largest * np.sqrt(weight[order] / weight.max()), 4)
    names = [as_text(findings.names[index]) for index in order] if findings.names else None
    return {
        "type": "scatter",
        "mode": "markers+text" if names and len(names) <= MOST_NAMES else "markers",
        "name": "Places",
        "text": names,
        "textposition": "bottom center",
        "textfont": {"size": 10, "color": "#333"},
        "x": view.near(longitude[order]),
        "y": latitude[order],
        "customdata": weight[order],
        "hovertext": None if findings.errors is None else findings.errors[order].round(3),
        "marker": {
            "color": findings.values[order],
            "coloraxis": "coloraxis",
            "size": sizes,
            "opacity": 1,
        },
        "hovertemplate": ("%{text}<br>" if names else "")
        + hover_of(findings, "marker.color", "hovertext")
        + "<br>weight %{customdata:,}<br>"
        + f"{WHERE}<extra></extra>",
    }
