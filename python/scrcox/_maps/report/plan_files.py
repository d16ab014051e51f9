"""Writes a plan in the format of a file's suffix, whole or not at all."""

from pathlib import Path

from scrcox._base.checks import instance, real
from scrcox._base.extras import require
from scrcox._base.files import PathLike, atomic, check_writable, checked_path
from scrcox._base.slips import no_slips
from scrcox._flight.airframe import Airframe
from scrcox._geo.region import Region
from scrcox._maps.look import PLAIN, Look, checked_look
from scrcox._maps.report import words
from scrcox._maps.report.dossier import Dossier
from scrcox._maps.report.geopackage import write_geopackage
from scrcox._maps.report.page import page_of
from scrcox._maps.survey_files import PICTURES, SUFFIXES, check_map_path, write_findings
from scrcox._placement.plan import Plan

_MODULES = {
    ".html": ("plotly", "shapely", "pyproj", "pandas"),
    ".gpkg": ("pyogrio", "rasterio", "shapely", "pyproj", "pandas"),
    ".kml": (),
}


def check_plan_path(name: str, path: Path, *, of_places: bool = False) -> None:
    """Fail now if `write_dossier` would fail later. The arguments are as for `check_map_path`."""
    suffix = path.suffix.lower()
    if suffix in _MODULES:
        require("geo", f"writing a plan as {suffix}", *_MODULES[suffix])
        check_writable(path)
    elif suffix in SUFFIXES:
        check_map_path(name, path, of_places=of_places)
    else:
        raise ValueError(
            f"{name} must end in .html, .gpkg, .kml, .png, .pdf, .svg, .tif, .geojson, .nc or "
            f".csv, got {path}"
        )


def write_dossier(dossier: Dossier, path: Path, look: Look = PLAIN) -> None:
    """Write one file. What several files share is worked out once."""
    check_plan_path("path", path)
    suffix, found = path.suffix.lower(), dossier.findings
    title = words.title(dossier) if look.title is None else look.title
    if suffix == ".kml":
        dossier.plan.fleet.write(path)
    elif suffix in _MODULES:
        dossier.flight  # noqa: B018 (its warnings are new, unlike those of the plan's own models)
        with no_slips(), atomic(path) as draft:
            if suffix == ".gpkg":
                write_geopackage(dossier, draft)
            else:
                draft.write_text(page_of(dossier, title, look.span or (0, 1)), encoding="utf-8")
    elif suffix in PICTURES:
        write_findings(
            found,
            path,
            look=Look(
                title,
                look.span,
                words.answer(dossier),
                dossier.request.kept,
                dossier.region,
                dossier.request.protect,
            ),
        )
    else:
        write_findings(found, path)


def write_plan(
    plan: Plan,
    path: PathLike,
    airframe: object,
    wind_m_s: object,
    region: object,
    title: object,
    colour_range: object,
) -> None:
    """Do the work of `Plan.write`."""
    target, look = checked_path("path", path), checked_look(title, colour_range)
    dossier = Dossier(
        plan,
        None
        if airframe is None
        else instance("airframe", airframe, Airframe, "an Airframe or None"),
        real("wind_m_s", wind_m_s, 0),
        None if region is None else instance("region", region, Region, "a Region or None"),
    )
    if wind_m_s and airframe is None:
        raise ValueError(
            f"wind_m_s={dossier.wind_m_s:g} needs an airframe; give one, or leave it out"
        )
    if region is not None and dossier.places is None:
        raise ValueError("region is for a plan of places, and this has its own; leave it out")
    write_dossier(dossier, target, look)
