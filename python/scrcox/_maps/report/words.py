"""The sentences of a report, as plain text."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from scrcox._base.checks import counted, printable, shown
from scrcox._base.model import description_of
from scrcox._geo.region import Region
from scrcox._maps import map_layers
from scrcox._maps.report.dossier import Dossier
from scrcox._survey.flux import UNIT
from scrcox._survey.service import asked_for

_ROUNDING = 1e-9

# For each cause: its name, who it applies to, and what would help.
CAUSES = {
    "view": (
        "Out of view",
        "No platform is in clear sight, high enough in their sky.",
        "More aircraft, or other positions",
    ),
    "signal": (
        "Weak signal",
        "A platform is in view, but noise and interference drown it.",
        "More power or gain, or less interference",
    ),
    "downlink": (
        "Weak downlink",
        "It would be too slow even with the beam to themselves.",
        "More power or gain, or less interference",
    ),
    "uplink": (
        "Weak uplink",
        "Their own transmitter would be too slow even alone.",
        "More power or gain for the user, or a narrower slot",
    ),
    "sharing": (
        "Crowded beam",
        "The link is good, but too many others share it.",
        "More bandwidth, beams or aircraft",
    ),
}


class Check(NamedTuple):
    """Something to know before signing. Its mark is also a class of the page's style."""

    mark: Literal["met", "missed", "note"]
    text: str


def name_of(region: Region) -> str:
    """Name a region. One that is known only by its file goes without the suffix."""
    return re.sub(
        r"\.(geojson|json|gpkg|shp|zip|km[lz])$", "", printable(description_of(region)[0])
    )


def title(dossier: Dossier) -> str:
    """Say what the plan is for."""
    if dossier.region is not None:
        return f"A plan for {name_of(dossier.region)}"
    return f"A plan for {counted(len(dossier.findings.values), 'place')}"


def percent(share: float) -> str:
    """Write a share. It is never rounded to all or to none."""
    if _ROUNDING < share < 5e-4:
        return "under 0.1%"
    return "over 99.9%" if 0.9995 <= share < 1 - _ROUNDING else f"{max(share, 0):.1%}"


def heads(number: float) -> str:
    """Write a number of people to three digits."""
    return (
        f"{number / 1e6:.3g} million" if 1e6 <= number < 9e8 else f"{float(f'{number:.3g}'):,.0f}"
    )


def counted_by(dossier: Dossier) -> str:
    """Name what the plan's share is a share of."""
    if dossier.places is None:
        return "area"
    if dossier.people is not None:
        return "people"
    return "places" if (dossier.places.weight == 1).all() else "places’ weight"


def answer(dossier: Dossier) -> str:
    """Give the whole answer in a sentence."""
    found, asked = dossier.findings, dossier.request
    sites, platforms = len(found.fleet.anchors_km), len(found.fleet.positions_km)
    kept = f" ({asked.kept:,} kept, {sites - asked.kept:,} new)" if asked.kept else ""
    fleet = f"{counted(sites, 'site')}{kept} with {platforms:,} aircraft"
    who, s = f"{percent(found.mean)} of the {counted_by(dossier)}", "s" * (sites == 1)
    if asked.demand is not None:
        return (
            f"{fleet} give{s} {who} at least {asked_for(asked.demand)}, while "
            f"{asked.demand.users:,.0f} users are active at once."
        )
    if found.threshold_db == -float("inf"):
        return f"{fleet} put{s} a platform in view of {who}."
    return f"{fleet} cover{s} {who}, with an SINR above {found.threshold_db:g} dB."


def sunlight(dossier: Dossier) -> Iterator[Check]:
    """Say whether the sun keeps every site aloft all year, and which has the least to spare."""
    flight = dossier.flight
    if not len(margin := flight.get("worst_margin_w", ())):
        return
    worst, days = margin.argmin(), flight["flyable_days"]
    day, where = flight["worst_day"][worst], f"a platform at {shown(dossier.names[worst])}"
    if grounded := int((days < 365).sum()):
        yield Check(
            "missed",
            f"{counted(grounded, 'site')} cannot be flown all year. On {day}, {where} is "
            f"{-margin[worst]:,.0f} W short, and it can fly on {days[worst]} of 365 days.",
        )
    else:
        yield Check(
            "met",
            f"Every site can be flown all year. At worst, on {day}, {where} has "
            f"{margin[worst]:,.0f} W to spare.",
        )


def borders(dossier: Dossier) -> Iterator[Check]:
    """Say how the plan keeps to its airspace and to its neighbour's limit."""
    asked, flux = dossier.request, dossier.plan.flux
    if asked.within is not None:
        new = "new " * bool(asked.kept)
        yield Check("met", f"Every {new}ring lies within {name_of(asked.within)}.")
    if flux is None or asked.protect is None:
        return
    where, peak, margin = name_of(asked.protect), flux.peak_dbw_m2_mhz, flux.margin_db
    said = f"The flux density in {where} is at most {peak:.1f} {UNIT}"
    if peak == -float("inf"):
        yield Check("met", f"No platform is above the horizon anywhere in {where}.")
    elif margin is None:
        yield Check("note", f"{said}. No limit was given.")
    elif margin >= 0:
        yield Check("met", f"{said}, and stays {margin:.1f} dB or more under the limit.")
    else:
        yield Check("missed", f"{said}, and passes the limit by up to {-margin:.1f} dB.")


def checks(dossier: Dossier) -> Iterator[Check]:
    """List what the plan meets, what it misses, and what was not looked at."""
    asked, share = dossier.request, dossier.findings.mean
    if asked.target is not None:
        met = share >= asked.target - _ROUNDING
        said = f"The target of {100 * asked.target:.6g}% is {'met' if met else 'not met'}."
        yield Check("met" if met else "missed", said)
    yield from borders(dossier)
    yield from sunlight(dossier)
    yield from (Check("note", note) for note in dossier.notes)
    if asked.protect is None:
        yield Check("note", "The flux density in neighbouring countries was held to no limit.")
    if dossier.airframe is None:
        yield Check("note", "No airframe was given, so watts and worst-day margins are not known.")
    elif dossier.airframe.solar is None:
        yield Check("note", "The airframe has no solar cells, so it has no worst-day margin.")


def left_out(dossier: Dossier) -> str:
    """Say in a line what the plan leaves out."""
    return f"This plan leaves out {map_layers.left_out_of(dossier.findings)}."


def cautions(dossier: Dossier) -> Iterator[str]:
    """Say at more length what that line means."""
    asked, frame = dossier.request, dossier.airframe
    if asked.terrain is None:
        yield "The ground is a smooth sphere, so no hill hides a platform."
    else:
        yield "A ridge hides a platform wholly or not at all. Ground beyond the raster hides none."
    if asked.demand is None:
        yield "No site is ever full, and a rate is that of one user with the whole channel."
    else:
        users, people = asked.demand.users, dossier.people
        few = f", with 1 in {heads(people / users)} people active" if users and people else ""
        yield f"The load is the same at all hours{few}, and every user needs the same rate."
    if asked.link.budget is None:
        yield "The link has no noise, so a platform that is alone in view always covers."
    yield "Every site is always flown. Spare aircraft, launches and gateways are not counted."
    if frame is not None:
        yield "The wind is steady and the same all year, and cells and batteries never age."
    yield "The search finds good plans, but cannot prove that none is better."
