"""What every kind of map shows beside the coverage: its words, the land and the sites."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scrcox._base.checks import Floats, counted, printable
from scrcox._base.model import description_of
from scrcox._geo import natural_earth, outlines
from scrcox._geo.outlines import Shape
from scrcox._geo.region import Region
from scrcox._networks.constellation import Constellation
from scrcox._radio.link import Link
from scrcox._survey.survey import Findings

SEA, LAND, BORDER = "#dcebf5", "#f1eee6", "#55524c"
NO_LAND_NOTE = "No coasts or borders: Natural Earth's outlines could not be had"
_LONGEST_EDGE_DEG = 0.5  # of a line that is straight in degrees, so that it bends when projected


def land() -> list[Shape] | None:
    """Return the polygons of every country, or None without the data or the ``geo`` extra."""
    try:
        countries = natural_earth.countries()
    except (ImportError, OSError):
        return None
    return [polygon for country in countries for polygon in outlines.polygons_of(country.shape)]


def fine_rings(shape: Shape) -> list[Floats]:
    """Return a shape's rings in short steps."""
    return outlines.rings_of(shape.segmentize(_LONGEST_EDGE_DEG))


def site_names(fleet: Constellation) -> list[str]:
    """Return the sites' names, or numbers from 1 for those that have none."""
    names = fleet.names or [""] * len(fleet.anchors_km)
    return [name or f"Site {number}" for number, name in enumerate(names, 1)]


def sentence(words: str) -> str:
    """Begin with a capital, and leave the case of any units alone."""
    return words[:1].upper() + words[1:]


def conditions(
    fleet: Constellation, threshold_db: float, link: Link, test: str | None = None
) -> str:
    """Say in a line how large the fleet is, and what counts as covered if no `test` does."""
    sites, platforms = len(fleet.anchors_km), len(fleet.positions_km)
    mask = "no horizon" if link.min_elevation_deg is None else f"{link.min_elevation_deg:g}° mask"
    covered = (
        "any platform in view" if threshold_db == -np.inf else f"SINR above {threshold_db:g} dB"
    )
    return (
        f"{sites:,} site{'s' * (sites != 1)}, {platforms:,} platform{'s' * (platforms != 1)}, "
        f"{mask}, {test or covered}"
    )


def _listed(things: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(things[:-1]), things[-1]]))


def left_out(
    link: Link, *, has_terrain: bool = False, facts: Mapping[str, Any] | None = None
) -> str:
    """List what a chance leaves out. Only a service has a demand among its `facts`."""
    facts = facts or {}
    first = ["diffraction" if has_terrain else "terrain"]
    first += ["the uplink"] * (not facts.get("demand.uplink_mbit_s"))
    first += ["load"] * ("demand.users" not in facts)
    more = ["noise"] * (link.budget is None) + ["buildings", "trees"] * (link.propagation is None)
    more += ["indoor users", "changing weather", "other networks", "backhaul"]
    return f"{_listed(first)}, as well as {_listed(more)}"


def left_out_of(findings: Findings) -> str:
    """Do the same for findings."""
    has_terrain = findings.relief is not None
    return left_out(findings.link, has_terrain=has_terrain, facts=findings.topic.facts)


def headings(findings: Findings) -> tuple[str, str]:
    """Return a map's title, and the line under it."""
    topic = findings.topic
    if topic.units is not None:
        return str(topic.title), f"{topic.test}; {findings.shows}"
    if findings.region is None:
        title = "Coverage about the sites"
    elif isinstance(findings.region, Region):
        name = printable(description_of(findings.region)[0])
        title = f"Mean {topic.name} of {name}: {findings.mean:.1%}"
    else:
        mean = "Weighted mean" if np.ptp(findings.sample.weight) > 0 else "Mean"
        title = (
            f"{mean} {topic.name} of {counted(len(findings.region), 'place')}: {findings.mean:.1%}"
        )
    said = conditions(findings.fleet, findings.threshold_db, findings.link, topic.test)
    if (lost := findings.mean_lost) is not None:
        change = (
            f"{100 * abs(lost):.1f} points {'lost to' if lost > -5e-4 else 'gained from'} terrain"
        )
        return title, f"{said}\n{change} ({findings.mean + lost:.1%} without it); {findings.shows}"
    if findings.errors is not None:
        title += f" ± {(topic.facts or {})['share_standard_error']:.1%}"
        each = "place" if findings.cells is None else "cell"
        return title, f"{said}; a {each}'s standard error is at most {findings.errors.max():.2f}"
    return title, f"{said}; {findings.shows}"
