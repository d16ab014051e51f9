"""Writes a survey in the format of a file's suffix, whole or not at all."""

import csv
import itertools
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from scrcox._base.checks import printable
from scrcox._base.extras import require
from scrcox._base.files import PathLike, atomic, check_writable, checked_path
from scrcox._flight.positions import lengths, local_axes
from scrcox._maps import contours, drawing, map_layers, map_page, map_picture
from scrcox._maps.ground_layers import grid_of
from scrcox._maps.look import PLAIN, Look, checked_look
from scrcox._maps.raster_files import NO_RASTER, gridded_dataset, write_geotiff
from scrcox._survey.survey import Findings, cell_areas_km2, dataset_of, room_to_use
from scrcox._tables.results import whole_at_semicolons, write_netcdf
from scrcox._tables.site_cells import guarded

PICTURES = (".png", ".pdf", ".svg")
_ROWS_AT_ONCE = 100_000


def _page(findings: Findings, path: Path, look: Look = PLAIN) -> None:
    path.write_text(map_page.page_of(findings, look), encoding="utf-8")


def _geojson(findings: Findings, path: Path) -> None:
    said = {key: str(value) for key, value in findings.assumptions().items()}
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"type":"FeatureCollection","assumptions":{json.dumps(said)},"features":[')
        for number, feature in enumerate(contours.features_of(findings)):
            file.write((",\n" if number else "\n") + json.dumps(feature, separators=(",", ":")))
        file.write("\n]}\n")


def _netcdf(findings: Findings, path: Path) -> None:
    if (dataset := gridded_dataset(findings)) is None:
        dataset = dataset_of(findings)
    if findings.names:  # NetCDF cannot hold every character
        dataset["name"] = dataset["name"].copy(data=list(map(printable, findings.names)))
    packing = {name: {"zlib": True} for name in dataset.data_vars}
    write_netcdf(dataset, path, packing)


def _as_text(name: str) -> str:
    return str(whole_at_semicolons(guarded(printable(name))))


def write_table(findings: Findings, path: Path) -> None:
    """Write a row of CSV for each cell or place."""
    from scipy.spatial import KDTree

    cells, fleet, (latitude, longitude, weight) = findings.cells, findings.fleet, findings.sample
    weight = weight if cells is None else cell_areas_km2(findings, cells)
    columns = {"latitude_deg": latitude, "longitude_deg": longitude, **findings.layers}
    table = [each[: len(weight)] for each in (*columns.values(), weight)]
    # The tree gives the index past the last where there is no site.
    names = [*(_as_text(name) for name in map_layers.site_names(fleet)), ""]
    tree = KDTree(fleet.anchors_km / lengths(fleet.anchors_km)[:, None])
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join([*columns, findings.weight_name, "nearest_site", "shows"]))
        file.write(",name\n" if findings.names else "\n")
        own = (_as_text(name) for name in findings.names or ())
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for first in range(0, len(weight), _ROWS_AT_ONCE):
            rows = np.column_stack([each[first : first + _ROWS_AT_ONCE] for each in table])
            nearest = np.asarray(tree.query(local_axes(rows[:, 0], rows[:, 1])[2])[1])
            for row, site in zip(rows.tolist(), nearest.tolist(), strict=True):
                writer.writerow([*row, names[site], findings.shows, *itertools.islice(own, 1)])


# For each suffix: the writer, the extra that it needs, and that extra's modules.
_WRITERS: dict[str, tuple[Callable[[Findings, Path], None], str, tuple[str, ...]]] = {
    ".html": (_page, "geo", ("plotly", "shapely")),
    ".tif": (write_geotiff, "geo", ("rasterio",)),
    ".tiff": (write_geotiff, "geo", ("rasterio",)),
    ".geojson": (_geojson, "geo", ("shapely", "contourpy")),
    ".nc": (_netcdf, "study", ("xarray", "h5netcdf", "h5py")),
    ".csv": (write_table, "study", ()),
}
SUFFIXES = (*PICTURES, *_WRITERS)


def check_map_path(name: str, path: Path, *, of_places: bool = False) -> None:
    """Fail now if `write_findings` would fail later. `name` is the argument's.

    `of_places` is for places that have no raster's grid.
    """
    suffix = path.suffix.lower()
    if suffix in PICTURES:
        drawing.require_matplotlib("a picture of a map")
    elif suffix in _WRITERS:
        writer, extra, modules = _WRITERS[suffix]
        if of_places and writer is write_geotiff:
            raise ValueError(NO_RASTER)
        require(extra, f"writing a {suffix} file", *modules)
    else:
        raise ValueError(
            f"{name} must end in .png, .pdf, .svg, .html, .tif, .geojson, .nc or .csv, got {path}"
        )
    check_writable(path)


def write_findings(
    findings: Findings, path: PathLike, level: float = 0.9, look: Look = PLAIN
) -> None:
    """Write one file. A picture has a line where the coverage is `level`."""
    target = checked_path("path", path)
    check_map_path(
        "path", target, of_places=findings.cells is None and not grid_of(findings.region)
    )
    suffix, findings = target.suffix.lower(), look.coloured(findings)
    with room_to_use(findings, "write"):
        if suffix in PICTURES:
            drawing.save(map_picture.survey_figure(findings, level, look), target)
            return
        with atomic(target) as draft:
            if suffix == ".html":
                _page(findings, draft, look)
            else:
                _WRITERS[suffix][0](findings, draft)


def write_map(findings: Findings, path: PathLike, title: object, colour_range: object) -> None:
    """Do the work of a result's ``write``."""
    look = checked_look(title, colour_range, of_chances=findings.topic.units is None)
    write_findings(findings, path, look=look)
