"""A plan as one HTML page, for someone who will not run the program. It fetches nothing."""

import html
import importlib.resources
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from scrcox._base.checks import counted
from scrcox._base.version import VERSION
from scrcox._maps.page_view import HEAD
from scrcox._maps.report import map_figure, words
from scrcox._maps.report.assumptions import assumptions
from scrcox._maps.report.dossier import PERCENTS, Dossier
from scrcox._maps.report.words import percent
from scrcox._survey.site_loads import MAX_SINR_DB

_MARKS = {"met": ("✓", "Met"), "missed": ("✕", "Missed"), "note": ("i", "Note")}
_DASHES = {"dot": "dotted", "dash": "dashed"}


class _Markup(str):
    """HTML that is ready. Any other text is escaped as it goes into a tag."""

    __slots__ = ()


def _tag(name: str, *inside: str | Iterable[str], **attributes: str) -> _Markup:
    """Make an element. A name such as "p.small" has its classes after dots."""
    name, *classes = name.split(".")
    said = {key.replace("_", "-"): value for key, value in attributes.items()}
    said |= {"class": " ".join(classes)} if classes else {}
    opening = "".join(f' {key}="{html.escape(value)}"' for key, value in said.items())
    parts = (each for part in inside for each in ([part] if isinstance(part, str) else part))
    body = "".join(part if isinstance(part, _Markup) else html.escape(part) for part in parts)
    return _Markup(f"<{name}{opening}>{body}</{name}>")


def _table(kind: str, headings: list[tuple[str, str]], rows: Iterable[Iterable[str]]) -> _Markup:
    """Make a table whose first column names its rows. A heading may have a small line under it."""
    head = (_tag("th", name, _tag("small", line), scope="col") for name, line in headings)
    labels = [", ".join(filter(None, heading)) for heading in headings[1:]]

    def row(name: str, *cells: str) -> _Markup:
        labelled = zip(cells, labels, strict=True)
        own = (_tag("td", cell, data_label=label) for cell, label in labelled)
        return _tag("tr", _tag("th", name, scope="row"), own)

    body = _tag("tbody", (row(*each) for each in rows))
    return _tag("div.scrolls", _tag(f"table.{kind}", _tag("thead", _tag("tr", head)), body))


def _figures(value: float) -> str:
    """Write three digits, with no exponent."""
    if abs(value) < 5e-4:
        return "0"
    decimals = 2 - math.floor(math.log10(abs(float(f"{value:.3g}"))))
    return f"{round(value, decimals):,.{min(max(decimals, 0), 3)}f}"


def _tiles(dossier: Dossier) -> Iterator[tuple[str, str, str]]:
    """Yield each headline figure's name, its value, and a line about it."""
    found, service, sites = dossier.findings, dossier.plan.service, dossier.sites
    verb = "covered" if service is None else "served"
    error = [] if service is None else [f"standard error {service.standard_error:.1%}"]
    if dossier.places is None:
        yield f"People {verb}", "–", "No population was given"
    else:
        total = dossier.people
        heads = (
            [] if total is None else [f"{words.heads(total * found.mean)} of {words.heads(total)}"]
        )
        heads = heads or [counted(len(dossier.places), "place")]
        yield (
            f"{words.counted_by(dossier).capitalize()} {verb}",
            percent(found.mean),
            "; ".join(heads + error),
        )
    if (area := dossier.over_area) is None:
        yield f"Area {verb}", "–", f"Not known: {dossier.why_no_area}"
    else:
        km2 = float(area.sample.weight.sum())
        said = [f"{_figures(km2 * area.mean)} of {_figures(km2)} km²", *error * (area is found)]
        yield f"Area {verb}", percent(area.mean), "; ".join(said)
    said = [f"{len(found.fleet.positions_km):,} aircraft"]
    said += [f"{_figures(sites['power_w'].sum() / 1e3)} kW in all"] if dossier.flight else []
    yield "Sites", f"{len(dossier.names):,}", ", ".join(said)
    if dossier.names:
        worst = int(sites["share_if_lost"].argmin())
        left = percent(sites["share_if_lost"][worst])
        yield "With one site lost", left, f"at worst, without {dossier.names[worst]}"


def _summary(dossier: Dossier, title: str) -> _Markup:
    tiles = (
        _tag("div", _tag("dt", name), _tag("dd", _tag("strong", value), _tag("span", line)))
        for name, value, line in _tiles(dossier)
    )
    checks = (
        _tag(
            f"li.{mark}",
            _tag("span.mark", _MARKS[mark][0], role="img", aria_label=_MARKS[mark][1]),
            _tag("span", text),
        )
        for mark, text in words.checks(dossier)
    )
    return _tag(
        "header",
        _tag("p.kicker", "High-altitude platforms"),
        _tag("h1", title),
        _tag("p.answer", words.answer(dossier), id="answer"),
        _tag("dl.tiles", tiles),
        _tag("ul.checks", checks),
    )


def _key(dossier: Dossier) -> Iterator[_Markup]:
    kept = dossier.request.kept
    yield from [_tag("li", _tag("span.symbol", "△"), "New site")] * (kept < len(dossier.names))
    yield from [_tag("li", _tag("span.symbol", "■"), "Kept site")] * (kept > 0)
    roles = {"region": "", "within": "Rings within ", "protect": "Flux limited in "}
    for kind, region in reversed(map_figure.outlines_of(dossier).items()):
        line = map_figure.OUTLINES[kind]
        style = f"border-top: 2px {_DASHES.get(str(line.get('dash')), 'solid')} {line['color']}"
        yield _tag("li", _tag("span.line", style=style), roles[kind] + words.name_of(region))


def _map(dossier: Dossier, span: tuple[float, float]) -> Iterator[_Markup]:
    figure = map_figure.figure_of(dossier, span)
    buttons, scales = [], []
    for number, layer in enumerate(figure.layers):
        first = {"aria_pressed": "false" if number else "true"}
        buttons.append(_tag("button", layer.name, type="button", **first))
        ramp = _tag(
            "div.ramp", style=f"background: linear-gradient(90deg, {','.join(layer.colours)})"
        )
        marks = _tag("div.marks", (_tag("span", mark) for mark in layer.marks))
        bar = [_tag("div.bar", ramp, marks)] if layer.traces else []
        hidden = {"hidden": ""} if number else {}
        scales.append(_tag("div.scale", _tag("p", layer.caption), bar, **hidden))
    yield _tag("div.layers", buttons, role="group", aria_label="Layers")
    yield _tag("noscript", _tag("p", "The map needs a browser that runs scripts."))
    yield _tag("div.frame", _Markup(figure.markup), style=f"aspect-ratio: {figure.aspect:.3f}")
    yield from scales
    yield _tag("ul.key", _key(dossier))
    how = "Drag to move, hold Ctrl and scroll to zoom, and double-click to go back."
    yield _tag("p.small", _tag("span.screen", how), f" {figure.note}")


def _shortfall(dossier: Dossier) -> Iterator[_Markup]:
    share, lost, total = dossier.findings.mean, dossier.shortfall, dossier.people
    parts = {"served": share} | lost
    bar = (_tag(f"span.{kind}", style=f"width: {max(part, 0):.3%}") for kind, part in parts.items())
    yield _tag("div.stack", bar, aria_hidden="true")
    rows = []
    for cause, part in lost.items():
        name, who, remedy = words.CAUSES[cause]
        heads = [] if total is None else [_tag("small", f"{words.heads(total * part)} people")]
        label = _tag("span", _tag(f"span.swatch.{cause}"), name, _tag("small", who))
        rows.append([label, _tag("span", percent(part), heads), remedy if part > 1e-9 else ""])
    headings = "First cause", f"Of the {words.counted_by(dossier)}", "What would help"
    yield _table("causes", [(heading, "") for heading in headings], rows)


def _sinr(decibels: float, *, is_capped: bool) -> str:
    if decibels == -math.inf:
        return "no signal"
    over = "over " if is_capped and decibels >= MAX_SINR_DB else ""
    return f"SINR {over}{decibels:z.1f} dB"


def _rates(dossier: Dossier) -> Iterator[_Markup]:
    is_lone, rows = dossier.plan.service is None, []
    for way, rates, sinrs, needed in dossier.percentiles:
        cells: list[str] = [_sinr(each, is_capped=is_lone) for each in sinrs]
        if rates is not None:
            pairs = zip(rates, cells, strict=True)
            cells = [
                _tag("span", f"{_figures(rate)} Mbit/s", _tag("small", sinr))
                for rate, sinr in pairs
            ]
        need = [] if needed is None else [_tag("small", f"{needed:g} Mbit/s needed")]
        rows.append([_tag("span", way, need), *cells])
    low, middle, high = PERCENTS
    who = {low: "the slowest", middle: "the median", high: "the fastest"}
    yield _table("rates", [("Direction", ""), *((f"At {q}%", who[q]) for q in PERCENTS)], rows)
    said = f"{low}%, {middle}% and {high}% of users get no more than these. "
    said += "Those with no platform in view count too."
    if is_lone and dossier.findings.link.budget is None:
        said += " The link has no bandwidth, so there are no rates."
    elif is_lone:
        said += " With no demand, a rate is Shannon’s bound for one user on the whole channel."
    yield _tag("p.small", said)


def _watts(value: float) -> str:
    return _tag("span.short" if value < 0 else "span", f"{value:+,.0f}")


# For each column that the sites may have: its heading, its unit, and how a value is written.
_COLUMNS: dict[str, tuple[str, str, Callable[[Any], str]]] = {
    "users": ("Users", "at once", _figures),
    "area_km2": ("Area", "km²", _figures),
    "weight": ("Weight", "served", _figures),
    "coverage": ("Covered", "of that", "{:.0%}".format),
    "mean_rate_mbit_s": ("Lone rate", "Mbit/s", _figures),
    "downlink_mbit_s": ("Down", "Mbit/s", _figures),
    "uplink_mbit_s": ("Up", "Mbit/s", _figures),
    "power_w": ("Power", "W", "{:,.0f}".format),
    "worst_margin_w": ("Worst day", "W to spare", _watts),
    "flyable_days": ("Flyable", "days a year", str),
    "share_if_lost": ("If lost", "share left", percent),
}


def _sites(dossier: Dossier) -> Iterator[_Markup]:
    sites = dossier.sites
    shown = {name: column for name, column in _COLUMNS.items() if name in sites}
    if "weight" in shown and dossier.people is not None:
        shown["weight"] = "People", "on it", _figures
    headings = [("Site", ""), ("Ring", "aircraft"), *(column[:2] for column in shown.values())]
    rows = []
    for index, name in enumerate(dossier.names):
        site = {key: column[index] for key, column in sites.items()}
        where = f"{site['latitude_deg']:.4f}°, {site['longitude_deg']:.4f}°"
        kept = [_tag("span.kept", "kept")] if site["kept"] else []
        cells = {key: write(site[key]) for key, (_, _, write) in shown.items()}
        if "worst_day" in site:
            day = _tag("small", site["worst_day"])
            cells["worst_margin_w"] = _tag("span", cells["worst_margin_w"], day)
        height = _tag("small", f"{site['altitude_km']:.4g} km up")
        ring = _tag("span", f"{site['platforms_per_ring']} on {site['radius_km']:.4g} km", height)
        rows.append([_tag("span", name, kept, _tag("small", where)), ring, *cells.values()])
    yield _table("sites", headings, rows)
    said = ["Down and up are all that the site carries."] * ("users" in sites)
    said += ["Power is that of all its aircraft, and the margin is each one’s."] * bool(
        dossier.flight
    )
    said += [
        f"The last column is the share of the {words.counted_by(dossier)} that is left if the "
        "other sites stay where they are. It is good to about half a point."
    ]
    yield _tag("p.small", " ".join(said))


def _assumptions(dossier: Dossier) -> _Markup:
    groups = (
        _tag(
            "div",
            _tag("h3", name),
            _tag("dl", (_tag("div", _tag("dt", k), _tag("dd", v)) for k, v in rows)),
        )
        for name, rows in assumptions(dossier).items()
    )
    return _tag("div.groups", groups)


def _left_out(dossier: Dossier) -> Iterator[_Markup]:
    yield _tag("p", words.left_out(dossier))
    yield _tag("ul", (_tag("li", caution) for caution in words.cautions(dossier)))


def _own(name: str) -> _Markup:
    return _Markup(importlib.resources.files(__package__).joinpath(name).read_text("utf-8"))


def page_of(dossier: Dossier, title: str, span: tuple[float, float]) -> str:
    """Return the page's text. `span` is the range of the colours of service."""
    verb = "covered" if dossier.plan.service is None else "served"
    sections: dict[str, tuple[str, Iterable[str]]] = {
        "where": ("Map", _map(dossier, span)),
        "shortfall": (f"Why the rest are not {verb}", _shortfall(dossier)),
        "rates": ("Rates", _rates(dossier)),
        "sites": ("Sites", _sites(dossier)),
        "assumptions": ("Assumptions", _assumptions(dossier)),
        "left-out": ("What this plan leaves out", _left_out(dossier)),
    }
    body = _tag(
        "body",
        _tag(
            "main",
            _summary(dossier, title),
            (
                _tag("section", _tag("h2", name), parts, id=k)
                for k, (name, parts) in sections.items()
            ),
        ),
        _tag(
            "footer",
            _tag(
                "div.signatures",
                (_tag("span", each) for each in ("Prepared by", "Approved by", "Date")),
            ),
            _tag("p.small", f"Made with scrcox {VERSION}. This page needs no network."),
        ),
        _tag("script", _own("page.js")),
    )
    head = _tag("head", _Markup(HEAD), _tag("title", title), _tag("style", _own("page.css")))
    return f"<!DOCTYPE html>\n{_tag('html', head, body, lang='en')}\n"
