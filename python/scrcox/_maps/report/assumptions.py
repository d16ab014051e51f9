"""Everything that a plan rests on, in groups of labelled values that anyone can read."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from scrcox._base.checks import counted, printable
from scrcox._base.model import Model, description_of
from scrcox._base.version import VERSION
from scrcox._maps.report.dossier import Dossier
from scrcox._maps.report.words import name_of
from scrcox._radio.beams import AimedBeam
from scrcox._radio.demand import RateMap
from scrcox._radio.link import Link
from scrcox._radio.tables import ByElevation
from scrcox._survey.flux import UNIT

Row = tuple[str, str]

# A field's name ends in its unit. The longer endings come first.
_UNITS = {
    "_dbw_m2_mhz": f" {UNIT}",
    "_mbit_s": " Mbit/s",
    "_m_s": " m/s",
    "_dbm": " dBm",
    "_dbi": " dBi",
    "_db": " dB",
    "_deg": "°",
    "_ghz": " GHz",
    "_mhz": " MHz",
    "_kwh": " kWh",
    "_km": " km",
    "_kg": " kg",
    "_m2": " m²",
    "_w": " W",
}
_WORDS = {"tx": "transmit", "sinr": "SINR", "min": "least", "max": "greatest", "k": "K factor"}
_LABELS = {"users": "users active at once", "activity": "share of platforms that interfere"}
_FOR_NETWORKS = {"users_per_km2", "spread_km"}


def _text(value: Any, unit: str = "") -> str:
    if isinstance(value, ByElevation):
        rows = zip(value.elevation_deg, value.values, strict=True)
        table = ", ".join(f"{_text(each, unit)} at {angle:g}°" for angle, each in rows)
        return f"{table} ({value.between} between)"
    if isinstance(value, tuple):
        return ", ".join(map(_text, value)) + unit
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}{unit}"
    return "none" if value is None else printable(str(value))


def _row(name: str, value: Any, owner: str = "") -> Row:
    ending = next((each for each in _UNITS if name.endswith(each)), "")
    words = (_WORDS.get(word, word) for word in name.removesuffix(ending).split("_"))
    label = owner + _LABELS.get(name, " ".join(words))
    return label[0].upper() + label[1:], _text(value, _UNITS.get(ending, ""))


def _beams(beams: tuple[AimedBeam, ...]) -> Iterator[Row]:
    """Give a row to each beam, and to each pattern that they have."""
    patterns = list(dict.fromkeys(beam.pattern for beam in beams))
    for number, pattern in enumerate(patterns, 1):
        fields = ", ".join(f"{label.lower()} {text}" for label, text in _rows(pattern))
        yield f"Pattern {number}", f"{type(pattern).__name__}: {fields}"
    for number, beam in enumerate(beams, 1):
        aim = f"{beam.off_nadir_deg:.4g}° off nadir to {beam.azimuth_deg:.4g}°"
        kind = f"pattern {1 + patterns.index(beam.pattern)}"
        yield (
            f"Beam {number}",
            f"{kind}, {aim}, {beam.gain_db:+g} dB, channel\N{NO-BREAK SPACE}{beam.channel}",
        )


def _rows(model: Model, owner: str = "", but: set[str] = _FOR_NETWORKS) -> Iterator[Row]:
    """Yield every field, and those of the models inside it."""
    for name in (field.name for field in dataclasses.fields(model) if field.name not in but):
        value = getattr(model, name)
        if isinstance(value, tuple) and value and isinstance(value[0], AimedBeam):
            yield from _beams(value)
        elif isinstance(value, Model) and not isinstance(value, ByElevation):
            label = name.replace("_", " ")
            if type(value).__name__.lower() not in (name.replace("_", ""), f"link{name}"):
                yield _row(name, type(value).__name__, owner)  # one of several kinds
            yield from _rows(value, "" if name == "budget" else f"{owner}{label}: ")
        else:
            yield _row(name, value, owner)


def _radio(link: Link, *, is_served: bool) -> dict[str, list[Row]]:
    """Return the link's groups, with each None that stands for a default spelt out."""
    unused = {"activity"} if is_served else {"rate_map"}
    link = link.replace(
        association=link.association or "nearest", rate_map=link.rate_map or RateMap.downlink()
    )
    groups = {"Link": list(_rows(link, but=unused | {"antenna", "uplink"}))}
    if is_served and (uplink := link.uplink) is not None:
        groups["Uplink"] = list(_rows(uplink.replace(rate_map=uplink.rate_map or RateMap.uplink())))
    if link.antenna is None:
        groups["Link"].append(("Antenna pattern", "none"))
    else:
        groups["Antenna"] = [("Kind", type(link.antenna).__name__), *_rows(link.antenna)]
    return groups


def _question(dossier: Dossier) -> Iterator[Row]:
    asked = dossier.request
    if asked.target is not None:
        yield "Goal", f"the fewest sites for {100 * asked.target:.6g}%"
    elif asked.sites is not None:
        yield "Goal", f"the best positions for {counted(asked.sites, 'new site')}"
    if asked.demand is None:
        yield "SINR threshold", _text(dossier.findings.threshold_db, " dB")
    else:
        yield from _rows(asked.demand)
    yield "Sites kept", _text(asked.kept)
    if asked.platforms_per_ring:
        for name in ("radius_km", "platforms_per_ring", "altitude_km"):
            yield _row(name, getattr(asked, name), "new sites: ")
    yield "Rings kept within", "anywhere" if asked.within is None else name_of(asked.within)
    yield "Flux limited in", "nowhere" if asked.protect is None else name_of(asked.protect)
    if asked.limit_dbw_m2_mhz is not None:
        yield _row("flux_limit_dbw_m2_mhz", asked.limit_dbw_m2_mhz)


def _ground(dossier: Dossier) -> Iterator[Row]:
    if (region := dossier.region) is not None:
        yield "Region", f"{name_of(region)}, {region.area_km2:,.0f} km²"
    if (places := dossier.places) is None:
        yield "Users", "spread evenly over the region"
    else:
        yield "Users", f"at {counted(len(places), 'place')} of total weight {places.total:,.10g}"
    terrain = dossier.request.terrain
    yield "Terrain", "none" if terrain is None else repr(description_of(terrain))
    yield "Earth", f"a sphere of radius {dossier.plan.fleet.earth_radius_km:,g} km"
    for kind, name in dossier.sources.items():
        yield f"{'Kept sites' if kind == 'keep' else kind.capitalize()} from", printable(name)


def _method(dossier: Dossier) -> Iterator[Row]:
    yield "Every value is the", dossier.findings.shows
    if (service := dossier.plan.service) is None:
        yield "Judged by", "exact sums, on a grid that the search did not use"
    else:
        yield "Judged by", f"{service.trials:,} random trials that the search did not use"
        yield "Seed of the trials", str(service.seed)
    if description_of(dossier.plan) is not None:
        yield "Seed of the search", str(dossier.request.seed)
    yield "Program", f"scrcox {VERSION}"
    yield from (("Note", printable(remark)) for remark in dossier.remarks)


def assumptions(dossier: Dossier) -> dict[str, list[Row]]:
    """Return the rows of each group."""
    groups = {"What was asked": list(_question(dossier)), "Ground": list(_ground(dossier))}
    groups |= _radio(dossier.findings.link, is_served=dossier.plan.service is not None)
    if dossier.airframe is not None:
        groups["Aircraft"] = [*_rows(dossier.airframe), _row("wind_m_s", dossier.wind_m_s)]
    return groups | {"Method": list(_method(dossier))}
