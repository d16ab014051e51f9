"""A map as one HTML page, with zoom and hover. It holds its own script, and fetches nothing."""

import html
import math
from typing import Any

import numpy as np

from scrcox._base.checks import Floats, printable
from scrcox._base.model import description_of
from scrcox._engines.relief import Relief
from scrcox._geo.cells import Cells
from scrcox._geo.outlines import Shape, drawn_edges, longitude_span, rings_of
from scrcox._geo.raster_grid import Laid
from scrcox._geo.region import Region
from scrcox._maps import ground_layers, map_layers
from scrcox._networks.constellation import site_columns
from scrcox._survey.survey import Findings

_MOST_PIXELS = 10**6  # a finer grid is shown in blocks, to keep the page near 10 MB
_SIDE = 800  # pixels along a relief, or along places that are drawn as a raster
_MOST_DOTS = 50_000  # places or sites; a browser slows down beyond this
_MOST_NAMES = 100  # that are always shown; all show on hover
_BUTTONS = ["toImage", "zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]
_WHERE = "latitude %{y:.3f}°, longitude %{x:.3f}°"

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data: blob:; \
style-src 'unsafe-inline'; script-src 'unsafe-inline' 'unsafe-eval'">
<title>{title}</title>
<style>
body {{ font: 14px/1.4 system-ui, sans-serif; color: #222; max-width: 1100px; margin: 1em auto; }}
h1 {{ font-size: 1.5em; margin: 0; }}
p {{ margin: 0.2em 0; white-space: pre-line; }}
th {{ text-align: left; font-weight: normal; color: #666; padding-right: 2em; }}
</style>
</head>
<body>
<h1>{title}</h1>
<p>{subtitle}</p>
{plot}
<p>Scroll to zoom, drag to move, and double-click to go back. {notes}</p>
<details><summary>Assumptions</summary><table>{assumptions}</table></details>
</body>
</html>
"""


def _as_text(text: str) -> str:
    """Escape text for plotly, which reads tags in it but does not know every entity."""
    return html.escape(printable(text), quote=False)


class _View:
    """The part of the Earth that is shown. Longitudes are kept within half a turn of its middle."""

    def __init__(self, findings: Findings) -> None:
        latitude, longitude, _ = findings.sample
        if (cells := findings.cells) is None:
            self.west, self.east = longitude_span(*[(longitude + 180) % 360 - 180] * 2)
        else:
            self.west, self.east = cells.columns.start, cells.columns.end
        self.south, self.north = float(latitude.min()), float(latitude.max())
        self.middle = (self.west + self.east) / 2
        # Nearer to a pole than this, true shapes would make the map a thin upright strip.
        self.squeeze = math.cos(math.radians(min(abs(self.south + self.north) / 2, 70)))
        size = max((self.east - self.west) * self.squeeze, self.north - self.south)
        self.margin = 0.08 * size or 1.0

    def near(self, longitude: Floats) -> Floats:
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


def _line(points: Floats, **style: Any) -> dict[str, Any]:
    x, y = points.astype(np.float32).T
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "hoverinfo": "skip"} | style


def _hover(findings: Findings, value: str, error: str) -> str:
    """Say a value, and any error, from these two fields of a trace."""
    topic = findings.topic
    if topic.units is not None:
        return f"{topic.long_name.capitalize()} %{{{value}:.1f}} {topic.units}"
    words = f"{topic.name.capitalize()} %{{{value}:.3f}}"
    return words if findings.errors is None else f"{words} ± %{{{error}:.3f}}"


def _lost(findings: Findings, field: str) -> str:
    return "" if findings.on_terrain is None else f"<br>Lost to terrain %{{{field}:.2f}}"


def _pixels(view: _View) -> tuple[dict[str, Any], Floats, Floats]:
    """Return an empty heat map over the view, and its pixels' latitudes and longitudes."""
    step = max((view.east - view.west) * view.squeeze, view.north - view.south, 1e-3) / _SIDE
    y = np.arange(view.south - 5 * step, view.north + 5 * step, step).clip(-90, 90)
    x = np.arange(view.west - 5 * step, view.east + 5 * step, step / view.squeeze)
    longitude, latitude = np.meshgrid(x, y)
    return {"type": "heatmap", "x": x, "y": y, "hoverongaps": False}, latitude, longitude


def _raster_of_places(findings: Findings, laid: Laid, view: _View) -> dict[str, Any]:
    trace, *place = _pixels(view)
    layers = [laid.means(values) for values in findings.layers.values()]
    fields = ["z", *["customdata"] * (findings.errors is not None), "text"]
    for field, layer in zip(fields, layers, strict=False):
        trace[field] = laid.sampled(layer, *place).astype(np.float32)
    hover = f"{_hover(findings, 'z', 'customdata')}{_lost(findings, 'text')}<br>{_WHERE}"
    return trace | {"coloraxis": "coloraxis", "hovertemplate": f"{hover}<extra></extra>"}


def _relief(relief: Relief, view: _View) -> dict[str, Any]:
    trace, *place = _pixels(view)
    opacity = np.round(255 * ground_layers.shade(relief, *place)).astype(np.uint8)
    black = [[0, "rgba(0,0,0,0)"], [1, "rgba(0,0,0,1)"]]
    style = {"colorscale": black, "zmin": 0, "zmax": 255, "showscale": False, "zsmooth": "fast"}
    return trace | style | {"z": opacity, "name": "Relief", "hoverinfo": "skip", "showlegend": True}


def _heatmap(findings: Findings, cells: Cells) -> tuple[dict[str, Any], int]:
    """Return the coverage as a trace, and how many cells wide its pixels are."""
    block = math.ceil(math.sqrt(cells.rows.size * cells.columns.size / _MOST_PIXELS))
    rows, columns = (math.ceil(axis.size / block) for axis in (cells.rows, cells.columns))
    pixel = cells.row // block * columns + cells.column // block
    with np.errstate(invalid="ignore"):  # pixels outside the region become NaN
        counts = np.bincount(pixel, None, rows * columns)
        means = [
            np.bincount(pixel, values[: len(cells)], rows * columns) / counts
            for values in findings.layers.values()
        ]
    trace: dict[str, Any] = {"type": "heatmap"}
    fields = ["z", *["customdata"] * (findings.errors is not None), "text"]
    for field, mean in zip(fields, means, strict=False):
        trace[field] = mean.reshape(rows, columns).astype(np.float32)
    for name, axis in [("x", cells.columns), ("y", cells.rows)]:
        trace |= {f"{name}0": axis.start + axis.step * block / 2, f"d{name}": axis.step * block}
    hover = (
        f"{_hover(findings, 'z', 'customdata')}{_lost(findings, 'text')}<br>{_WHERE}<extra></extra>"
    )
    return trace | {"coloraxis": "coloraxis", "hoverongaps": False, "hovertemplate": hover}, block


def _dots(findings: Findings, view: _View) -> dict[str, Any]:
    latitude, longitude, weight = findings.sample
    order = np.argsort(-weight, kind="stable")[:_MOST_DOTS]
    largest = float(np.clip(300 / np.sqrt(np.sum(weight / weight.max())), 4, 20))
    sizes = np.maximum(largest * np.sqrt(weight[order] / weight.max()), 4)
    names = [_as_text(findings.names[index]) for index in order] if findings.names else None
    return {
        "type": "scatter",
        "mode": "markers+text" if names and len(names) <= _MOST_NAMES else "markers",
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
        + _hover(findings, "marker.color", "hovertext")
        + "<br>weight %{customdata:,}<br>"
        + f"{_WHERE}<extra></extra>",
    }


def _sites(findings: Findings, view: _View) -> dict[str, Any]:
    fleet, sites = findings.fleet, site_columns(findings.fleet)
    x, y = view.near(sites["longitude_deg"]), sites["latitude_deg"]
    away = np.hypot((x - view.middle) * view.squeeze, y - (view.south + view.north) / 2)
    shown, names = np.sort(np.argsort(away)[:_MOST_DOTS]), map_layers.site_names(fleet)
    ring = [sites[key][shown] for key in ("platforms_per_ring", "radius_km", "altitude_km")]
    return {
        "type": "scatter",
        "mode": "markers+text" if fleet.names and len(shown) <= _MOST_NAMES else "markers",
        "name": "Sites",
        "x": x[shown],
        "y": y[shown],
        "text": [_as_text(names[index]) for index in shown],
        "textposition": "top center",
        "textfont": {"size": 11, "color": "black", "shadow": "0 0 2px white, 0 0 3px white"},
        "customdata": np.column_stack(ring),
        "marker": {
            "symbol": "triangle-up",
            "size": 11,
            "color": "white",
            "line": {"width": 1, "color": "black"},
        },
        "hovertemplate": "%{text}<br>%{customdata[0]} on a ring of %{customdata[1]:.4~g} km, "
        f"%{{customdata[2]:.5~g}} km up<br>{_WHERE}<extra></extra>",
    }


def _colours(findings: Findings) -> dict[str, Any]:
    bar = {"title": {"text": map_layers.sentence(findings.long_name()), "side": "right"}}
    low, high = findings.topic.span
    return {"cmin": low, "cmax": high, "colorscale": "Viridis", "colorbar": bar}


def _switch(maps: list[Findings], first: int) -> dict[str, Any]:
    """Return buttons that each show one of the maps, whose traces begin at `first`."""
    traces = list(range(first, first + len(maps)))
    buttons = [
        {
            "label": each.topic.long_name.capitalize(),
            "method": "update",
            "args": [
                {"visible": [n == own for n in traces]},
                {"coloraxis": _colours(each)},
                traces,
            ],
        }
        for own, each in zip(traces, maps, strict=True)
    ]
    place = {"x": 1, "y": 1, "xanchor": "right", "yanchor": "bottom"}
    return {"type": "buttons", "direction": "right", "buttons": buttons} | place


def _values(findings: Findings, view: _View) -> tuple[dict[str, Any], list[str]]:
    """Return the trace of the values, and any note on what it leaves out."""
    if (laid := ground_layers.laid_out(findings, _SIDE**2)) is not None:
        return _raster_of_places(findings, laid, view), []
    if findings.cells is None:
        note = f"Only the {_MOST_DOTS:,} places of most weight are drawn."
        return _dots(findings, view), [note] * (len(findings.values) > _MOST_DOTS)
    heatmap, block = _heatmap(findings, findings.cells)
    return heatmap, [f"Each pixel is the mean of up to {block} × {block} cells."] * (block > 1)


def _layout(findings: Findings, view: _View) -> dict[str, Any]:
    axis = {"zeroline": False, "showgrid": False, "ticksuffix": "°", "ticks": "outside"}
    wide = view.margin / view.squeeze
    return {
        "template": "none",
        "xaxis": axis
        | {"title": {"text": "Longitude"}, "range": [view.west - wide, view.east + wide]},
        "yaxis": axis
        | {
            "title": {"text": "Latitude"},
            "range": [view.south - view.margin, view.north + view.margin],
        }
        | {"scaleanchor": "x", "scaleratio": 1 / view.squeeze},
        "coloraxis": _colours(findings),
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "margin": {"l": 60, "r": 10, "t": 35, "b": 50},
        "dragmode": "pan",
        "hovermode": "closest",
        "hoverdistance": 8,
    }


def page_of(findings: Findings) -> str:
    """Return the page's text."""
    import plotly.graph_objects as go

    view, traces, notes = _View(findings), [], []
    layout = _layout(findings, view)
    if (land := map_layers.land()) is None:
        notes.append(map_layers.NO_LAND_NOTE + ".")
    else:
        rings = view.rings(land)
        closed = [np.vstack([ring, [np.nan, np.nan]]) for ring in rings] or [np.empty((0, 2))]
        fill = {"fill": "toself", "fillcolor": map_layers.LAND, "line": {"width": 0}}
        traces.append(_line(np.concatenate(closed), showlegend=False, zorder=-1, **fill))
        border = {"color": map_layers.BORDER, "width": 0.8}
        traces.append(_line(drawn_edges(rings), name="Coasts and borders", line=border))
        layout["plot_bgcolor"] = map_layers.SEA
    if len(maps := findings.maps) > 1:
        layout["updatemenus"] = [_switch(maps, len(traces))]
    for each in maps:
        trace, left_out = _values(each, view)
        traces.append(trace | {"visible": each is maps[0]})
    notes += left_out
    if findings.relief is not None:
        traces.append(_relief(findings.relief, view))
    if isinstance(findings.region, Region):
        edges = drawn_edges(view.rings(list(description_of(findings.region)[1].geoms)))
        traces.append(_line(edges, name="Region", line={"color": "black", "width": 1.5}))
    traces.append(_sites(findings, view))
    if len(findings.fleet.anchors_km) > _MOST_DOTS:
        notes.append(f"Only the {_MOST_DOTS:,} sites nearest to the middle are drawn.")

    config = {
        "scrollZoom": True,
        "doubleClick": "reset",
        "displaylogo": False,
        "modeBarButtons": [_BUTTONS],
    }
    plot = go.Figure(traces, layout).to_html(
        config, full_html=False, include_plotlyjs=True, div_id="map", default_height="82vh"
    )
    rows = (
        f"<tr><th>{html.escape(key)}</th><td>{html.escape(str(value))}</td></tr>"
        for key, value in findings.assumptions().items()
    )
    title, subtitle = map(html.escape, map_layers.headings(findings))
    said = html.escape(" ".join(notes))
    return _PAGE.format(
        title=title, subtitle=subtitle, plot=plot, notes=said, assumptions="".join(rows)
    )
