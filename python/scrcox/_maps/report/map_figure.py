"""The report's map: layers to choose from, under the outlines and the sites."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._geo.outlines import drawn_edges
from scrcox._geo.region import Region
from scrcox._maps import map_layers, page_view
from scrcox._maps.map_frame import PROTECTED
from scrcox._maps.page_view import MOST_DOTS, MOST_NAMES, View, as_text
from scrcox._maps.report import rasters
from scrcox._maps.report.dossier import Dossier
from scrcox._maps.report.rasters import Raster
from scrcox._survey.flux import UNIT

_SIDE = 640  # pixels along a layer, which keeps each near 1 MB
_DECADES = 4  # of density, from a city's centre down to empty country
_FLUX_SPAN_DB = 30
_KM_PER_DEG = 111.2
_MOST_LONG_LABELS = 12  # more sites go by their numbers alone, or their names would collide
_LABEL = {"size": 12, "color": "#111", "shadow": ", ".join(["0 0 3px white"] * 4)}
_GROUND = ["#b9d3a8", "#e4e3b0", "#d9b779", "#a9744a", "#7d6256", "#f7f5f2"]

Trace = dict[str, Any]
Span = tuple[float, float]

# Each is drawn alike on the map and in its key, and differs from the rest in more than colour.
OUTLINES = {
    "region": {"color": "#111", "width": 1.6},
    "within": {"color": "#0b5cad", "width": 1.4, "dash": "dot"},
    "protect": {"color": PROTECTED, "width": 1.6, "dash": "dash"},
}


class Layer(NamedTuple):
    """One choice of what the map shows. Without traces, its caption says why there are none."""

    name: str
    caption: str
    traces: tuple[Trace, ...] = ()
    colours: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()  # evenly spaced along the colours


class _Paint(NamedTuple):
    colours: tuple[str, ...]
    span: Span

    @classmethod
    def named(cls, name: str, span: Span) -> "_Paint":
        import plotly.colors

        return cls(tuple(getattr(plotly.colors.sequential, name)), span)

    def style(self, letter: str) -> dict[str, Any]:
        ends = {f"{letter}min": self.span[0], f"{letter}max": self.span[1]}
        return ends | {"colorscale": list(self.colours), "showscale": False}

    def marks(self, form: str) -> tuple[str, ...]:
        return tuple(format(each, form) for each in np.linspace(*self.span, 5))


def _heatmap(raster: Raster, view: View, paint: _Paint, hover: str, *, log: bool = False) -> Trace:
    """Draw a raster on its own cells if the map can, and otherwise on the map's."""
    grid, values = raster.grid, raster.values
    if not grid.is_plain or values.size > 1.1 * _SIDE**2:
        grid = rasters.grid_over(view, _SIDE)
        values = raster.at(*rasters.centres(grid))
    x, y = grid.transform.at(0.5, 0.5)
    middle = np.array(grid.transform.at(grid.shape[1] / 2, 0)[0])
    trace: Trace = {"x0": float(x + view.near(middle) - middle), "dx": grid.transform.a}
    trace |= {"y0": y, "dy": grid.transform.e, "z": values.astype(np.float32)}
    if log:
        trace |= {"text": trace["z"], "z": np.log10(np.maximum(trace["z"], 1e-6))}
    said = {"hoverongaps": False, "hovertemplate": f"{hover}<br>{page_view.WHERE}<extra></extra>"}
    return {"type": "heatmap"} | trace | paint.style("z") | said


def _dots(dossier: Dossier, view: View, values: Floats, paint: _Paint) -> Trace:
    trace = page_view.dots(dossier.findings, view)
    order = np.argsort(-dossier.findings.sample.weight, kind="stable")[:MOST_DOTS]
    edge = {"width": 1.5 * (len(order) < 2000), "color": "#9aa4af"}  # seen on dark and on light
    trace["textfont"] = _LABEL | {"size": 10, "style": "italic"}
    del trace["marker"]["coloraxis"]
    trace["marker"] |= {"color": values[order], "line": edge} | paint.style("c")
    return trace


def _chance(dossier: Dossier, view: View, people: dict[str, Raster], span: Span) -> Layer:
    found, paint = dossier.findings, _Paint.named("Viridis", span)
    name = found.topic.name.capitalize()
    grids = [raster for _, raster in rasters.of_cells(dossier.over_area)][:1]
    grids += [people[found.topic.name]] if people else []
    traces = [_heatmap(each, view, paint, f"{name} %{{z:.0%}}") for each in grids]
    what = "is covered" if dossier.plan.service is None else "gets the rates that were asked for"
    caption = f"The chance that a user there {what}."
    if dossier.places is not None and not people:
        traces.append(_dots(dossier, view, found.values, paint))
        if len(found.values) > MOST_DOTS:
            caption += f" Only the {MOST_DOTS:,} places of most weight are drawn."
    return Layer(name, caption, tuple(traces), paint.colours, paint.marks(".0%"))


def _people(dossier: Dossier, view: View, people: dict[str, Raster]) -> Iterator[Layer]:
    if dossier.places is None:
        yield Layer("People", "No population was given, so users are spread evenly.")
        return
    if people:
        areas = rasters.areas_km2(people["people"].grid)
        density = {k: each._replace(values=each.values / areas) for k, each in people.items()}
        greatest, caption = np.nanmax(density["people"].values), "People on each km²"
    else:
        weight = dossier.findings.sample.weight
        greatest, caption = weight.max(), "Each place’s weight"
    top = math.ceil(math.log10(greatest))
    paint = _Paint.named("YlOrRd", (top - _DECADES, top))
    marks = tuple(f"{10.0**power:,.10g}" for power in range(top - _DECADES, top + 1))
    if not people:
        dots = _dots(dossier, view, np.log10(np.maximum(weight, 1e-300)), paint)
        dots["hovertemplate"] = (
            "%{text}<br>" * bool(dots["text"]) + "%{customdata:,}<extra></extra>"
        )
        yield Layer("People", f"{caption}.", (dots,), paint.colours, marks)
        return
    for name, key, which in [
        ("People", "people", ""),
        ("Left out", "people_left_out", " who are left out"),
    ]:
        trace = _heatmap(density[key], view, paint, "%{text:,.3r} on each km²", log=True)
        yield Layer(name, f"{caption}{which}.", (trace,), paint.colours, marks)


def _terrain(dossier: Dossier, view: View) -> Layer:
    if (raster := rasters.of_terrain(dossier.findings, view, _SIDE)) is None:
        return Layer("Terrain", "No terrain was given, so the ground is a smooth sphere.")
    top = 400 * max(math.ceil(np.fmax.reduce(raster.values, axis=None, initial=0) / 400), 1)
    paint = _Paint(tuple(_GROUND), (0, top))
    land = raster._replace(values=np.where(raster.values == 0, np.nan, raster.values))
    trace = _heatmap(land, view, paint, "%{z:,.0f} m")
    caption = "Height above the sea, in metres."
    return Layer("Terrain", caption, (trace,), paint.colours, paint.marks(",.0f"))


def _flux(dossier: Dossier, view: View) -> Layer:
    if (raster := dossier.flux_map) is None:
        return Layer("Flux", "The link has no budget, so the flux density is not known.")
    if np.isnan(raster.values).all():
        return Layer("Flux", "No platform is above the horizon anywhere on the map.")
    top = math.ceil(np.nanmax(raster.values))
    span = min(top - math.floor(np.nanmin(raster.values)) + 1, _FLUX_SPAN_DB)
    paint = _Paint.named("Plasma", (top - 4 * math.ceil(span / 4), top))  # so the marks are whole
    trace = _heatmap(raster, view, paint, f"%{{z:.1f}} {UNIT}") | {"zsmooth": "best"}
    caption = f"The greatest flux density from any one platform, in {UNIT}, in free space."
    return Layer("Flux", caption, (trace,), paint.colours, paint.marks(".0f"))


def outlines_of(dossier: Dossier) -> dict[str, Region]:
    """Return the regions whose edges are drawn, by the keys of `OUTLINES`."""
    asked = dossier.request
    within = None if asked.within is dossier.region else asked.within
    found = {"protect": asked.protect, "within": within, "region": dossier.region}
    return {kind: region for kind, region in found.items() if region is not None}


def _sites(dossier: Dossier, view: View) -> Iterator[Trace]:
    sites = dossier.sites
    labels = dossier.names
    if len(labels) > _MOST_LONG_LABELS:
        labels = [re.sub(r"^Site (?=\d+$)", "", name) for name in labels]
    hover = f"%{{hovertext}}<br>%{{customdata:.1%}} left if it is lost<br>{page_view.WHERE}"
    for kept, symbol, fill, edge in [
        (True, "square", "#111", "white"),
        (False, "triangle-up", "white", "#111"),
    ]:
        own = np.flatnonzero(sites["kept"] == kept)
        yield {
            "type": "scatter",
            "name": "Kept sites" if kept else "New sites",
            "mode": "markers+text" if len(sites["kept"]) <= MOST_NAMES else "markers",
            "x": view.near(sites["longitude_deg"][own]),
            "y": sites["latitude_deg"][own],
            "text": [as_text(labels[index]) for index in own],
            "hovertext": [as_text(dossier.names[index]) for index in own],
            "textposition": "top center",
            "textfont": _LABEL,
            "customdata": sites["share_if_lost"][own],
            "marker": {
                "symbol": symbol,
                "size": 10 if kept else 13,
                "color": fill,
                "line": {"width": 1.3, "color": edge},
            },
            "hovertemplate": f"{hover}<extra></extra>",
        }


def _scale(view: View) -> Trace:
    """Draw a bar of a round length, at the latitude where it lies."""
    west, south, east, _ = view.bounds
    x, y = west + 0.3 * view.margin / view.squeeze, south + 0.3 * view.margin
    km_per_deg = _KM_PER_DEG * math.cos(math.radians(y))
    most = (east - west) * km_per_deg / 5
    km = max(
        each for first in (1, 2, 5) if (each := first * 10 ** math.floor(math.log10(most))) <= most
    )
    bar = page_view.line(
        np.array([[x, y], [x + km / km_per_deg, y]]), line={"color": "#111", "width": 3}
    )
    return bar | {
        "mode": "lines+text",
        "text": ["", f" {km:,g} km"],
        "textposition": "middle right",
        "textfont": _LABEL,
    }


class Figure(NamedTuple):
    """The map's markup with its script, the layers in it, its shape, and what it lacks."""

    markup: str
    layers: list[Layer]
    aspect: float
    note: str


def figure_of(dossier: Dossier, span: Span) -> Figure:
    """Draw the map. A trace that belongs to a layer has its number for `meta`."""
    import plotly.graph_objects as go

    view, people = dossier.view, rasters.of_people(dossier.findings, _SIDE)
    layers = [_chance(dossier, view, people, span), *_people(dossier, view, people)]
    layers += [_terrain(dossier, view), _flux(dossier, view)]
    land = page_view.land(view)
    edges = {
        kind: view.rings(list(description_of(region)[1].geoms))
        for kind, region in outlines_of(dossier).items()
    }
    traces = [*land[:1], *(page_view.filled(edges[k]) for k in ("protect", "region") if k in edges)]
    for number, layer in enumerate(layers):
        traces += [trace | {"meta": number, "visible": number == 0} for trace in layer.traces]
    traces += land[1:]
    traces += [page_view.line(drawn_edges(rings), line=OUTLINES[k]) for k, rings in edges.items()]
    traces += [_scale(view), *_sites(dossier, view)]

    west, south, east, north = view.bounds
    axis = {"zeroline": False, "showgrid": False, "ticksuffix": "°", "constrain": "domain"}
    axis |= {"ticks": "outside", "ticklen": 3, "nticks": 7, "automargin": True}
    layout = {
        "template": "none",
        "font": {"family": "system-ui, sans-serif", "size": 11, "color": "#444"},
        "xaxis": axis | {"range": [west, east]},
        "yaxis": axis
        | {"range": [south, north], "scaleanchor": "x", "scaleratio": 1 / view.squeeze},
        "plot_bgcolor": map_layers.SEA if land else "#eef1f4",
        "margin": {"l": 36, "r": 2, "t": 2, "b": 22},
        "showlegend": False,
        "dragmode": "pan",
        "hovermode": "closest",
        "hoverdistance": 8,
    }
    markup = go.Figure(traces, layout).to_html(
        page_view.CONFIG | {"displayModeBar": True},
        full_html=False,
        include_plotlyjs=True,
        div_id="map",
    )
    aspect = (east - west) * view.squeeze / (north - south)
    return Figure(markup, layers, aspect, "" if land else f"{map_layers.NO_LAND_NOTE}.")
