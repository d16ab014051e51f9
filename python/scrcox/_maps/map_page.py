"""A map as one HTML page, with zoom and hover. It holds its own script, and fetches nothing."""

import html
import math
from typing import Any

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._engines.relief import Relief
from scrcox._geo.cells import Cells
from scrcox._geo.outlines import drawn_edges
from scrcox._geo.raster_grid import Laid
from scrcox._geo.region import Region
from scrcox._maps import ground_layers, map_layers
from scrcox._maps.look import PLAIN, Look
from scrcox._maps.page_view import (
    CONFIG,
    HEAD,
    MOST_DOTS,
    MOST_NAMES,
    WHERE,
    View,
    as_text,
    dots,
    hover_of,
    land,
    line,
)
from scrcox._networks.constellation import site_columns
from scrcox._survey.survey import Findings

_MOST_PIXELS = 10**6  # a finer grid is shown in blocks, to keep the page near 10 MB
_SIDE = 800  # pixels along a relief, or along places that are drawn as a raster

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
{head}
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


def _lost(findings: Findings, field: str) -> str:
    return "" if findings.on_terrain is None else f"<br>Lost to terrain %{{{field}:.2f}}"


def _pixels(view: View) -> tuple[dict[str, Any], Floats, Floats]:
    """Return an empty heat map over the view, and its pixels' latitudes and longitudes."""
    step = max((view.east - view.west) * view.squeeze, view.north - view.south, 1e-3) / _SIDE
    y = np.arange(view.south - 5 * step, view.north + 5 * step, step).clip(-90, 90)
    x = np.arange(view.west - 5 * step, view.east + 5 * step, step / view.squeeze)
    longitude, latitude = np.meshgrid(x, y)
    return {"type": "heatmap", "x": x, "y": y, "hoverongaps": False}, latitude, longitude


def _raster_of_places(findings: Findings, laid: Laid, view: View) -> dict[str, Any]:
    trace, *place = _pixels(view)
    layers = [laid.means(values) for values in findings.layers.values()]
    fields = ["z", *["customdata"] * (findings.errors is not None), "text"]
    for field, layer in zip(fields, layers, strict=False):
        trace[field] = laid.grid.sampled(layer, *place).astype(np.float32)
    hover = f"{hover_of(findings, 'z', 'customdata')}{_lost(findings, 'text')}<br>{WHERE}"
    return trace | {"coloraxis": "coloraxis", "hovertemplate": f"{hover}<extra></extra>"}


def _relief(relief: Relief, view: View) -> dict[str, Any]:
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
    hover = hover_of(findings, "z", "customdata") + _lost(findings, "text")
    hover += f"<br>{WHERE}<extra></extra>"
    return trace | {"coloraxis": "coloraxis", "hoverongaps": False, "hovertemplate": hover}, block


def _sites(findings: Findings, view: View) -> dict[str, Any]:
    fleet, sites = findings.fleet, site_columns(findings.fleet)
    x, y = view.near(sites["longitude_deg"]), sites["latitude_deg"]
    away = np.hypot((x - view.middle) * view.squeeze, y - (view.south + view.north) / 2)
    shown, names = np.sort(np.argsort(away)[:MOST_DOTS]), map_layers.site_names(fleet)
    ring = [sites[key][shown] for key in ("platforms_per_ring", "radius_km", "altitude_km")]
    return {
        "type": "scatter",
        "mode": "markers+text" if fleet.names and len(shown) <= MOST_NAMES else "markers",
        "name": "Sites",
        "x": x[shown],
        "y": y[shown],
        "text": [as_text(names[index]) for index in shown],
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
        f"%{{customdata[2]:.5~g}} km up<br>{WHERE}<extra></extra>",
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


def _values(findings: Findings, view: View) -> tuple[dict[str, Any], list[str]]:
    """Return the trace of the values, and any note on what it leaves out."""
    if (laid := ground_layers.laid_out(findings, _SIDE**2)) is not None:
        return _raster_of_places(findings, laid, view), []
    if findings.cells is None:
        note = f"Only the {MOST_DOTS:,} places of most weight are drawn."
        return dots(findings, view), [note] * (len(findings.values) > MOST_DOTS)
    heatmap, block = _heatmap(findings, findings.cells)
    return heatmap, [f"Each pixel is the mean of up to {block} × {block} cells."] * (block > 1)


def _layout(findings: Findings, view: View) -> dict[str, Any]:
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


def page_of(findings: Findings, look: Look = PLAIN) -> str:
    """Return the page's text."""
    import plotly.graph_objects as go

    view, traces, notes = View.of(findings), [], []
    layout = _layout(findings, view)
    if on_land := land(view):
        traces += on_land
        layout["plot_bgcolor"] = map_layers.SEA
    else:
        notes.append(map_layers.NO_LAND_NOTE + ".")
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
        traces.append(line(edges, name="Region", line={"color": "black", "width": 1.5}))
    traces.append(_sites(findings, view))
    if len(findings.fleet.anchors_km) > MOST_DOTS:
        notes.append(f"Only the {MOST_DOTS:,} sites nearest to the middle are drawn.")

    plot = go.Figure(traces, layout).to_html(
        CONFIG, full_html=False, include_plotlyjs=True, div_id="map", default_height="82vh"
    )
    rows = (
        f"<tr><th>{html.escape(key)}</th><td>{html.escape(str(value))}</td></tr>"
        for key, value in findings.assumptions().items()
    )
    title, subtitle = map(html.escape, look.headings(map_layers.headings(findings)))
    said = html.escape(" ".join(notes))
    return _PAGE.format(
        head=HEAD, title=title, subtitle=subtitle, plot=plot, notes=said, assumptions="".join(rows)
    )
