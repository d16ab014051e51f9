"""All the layers of a plan in one GeoPackage, for QGIS."""

import errno
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from scrcox._base.checks import printable
from scrcox._base.model import description_of
from scrcox._flight.positions import degrees_of, local_axes
from scrcox._geo.outlines import Shape
from scrcox._maps import ground_layers
from scrcox._maps.report import rasters, words
from scrcox._maps.report.assumptions import assumptions
from scrcox._maps.report.dossier import Dossier
from scrcox._maps.report.rasters import Raster

_SIDE = 4000  # cells along people's raster, past which they are merged in blocks
_TERRAIN_SIDE = 1500  # an overview: whoever gave the terrain has all of its detail
_RING_STEPS = 72

Table = tuple[Any, Mapping[str, Any]]  # shapes or None, and columns


def _points(latitude: Any, longitude: Any) -> Any:
    import shapely

    return shapely.points(longitude - 360 * np.round(longitude / 360), latitude)


def _rings(dossier: Dossier) -> Table:
    """Return the track over the ground of each site that flies one."""
    import shapely

    fleet, sites = dossier.plan.fleet, dossier.sites
    turn, flown = np.linspace(0, 2 * np.pi, _RING_STEPS + 1)[:, None], sites["radius_km"] > 0
    lines = []
    for anchor, radius in zip(fleet.anchors_km[flown], sites["radius_km"][flown], strict=True):
        east, north, _ = local_axes(*degrees_of(anchor))
        latitude, longitude = degrees_of(
            anchor + radius * (np.cos(turn) * north + np.sin(turn) * east)
        )
        lines.append(shapely.linestrings(np.unwrap(longitude, period=360), latitude))
    return lines, {name: sites[name][flown] for name in ("name", "kept", "radius_km")}


def _tables(dossier: Dossier) -> Iterator[tuple[str, Table]]:
    found, sites, asked = dossier.findings, dossier.sites, dossier.request
    yield "sites", (_points(sites["latitude_deg"], sites["longitude_deg"]), sites)
    yield "rings", _rings(dossier)
    grid = ground_layers.grid_of(dossier.places)
    if dossier.places is not None and (grid is None or grid.transform.b or grid.transform.d):
        names = {"name": list(map(printable, found.names))} if found.names else {}
        columns = names | {"weight": found.sample.weight} | found.layers
        yield "places", (_points(*found.sample[:2]), columns)
    outlines = {"region": dossier.region, "within": asked.within, "protected": asked.protect}
    for name, region in outlines.items():
        if region is not None:
            shape: Shape = description_of(region)[1]
            yield name, ([shape], {"name": [words.name_of(region)]})
    rows = [("Answer", "Answer", words.answer(dossier))]
    rows += [("Answer", check.mark.capitalize(), check.text) for check in words.checks(dossier)]
    rows += [(group, *row) for group, own in assumptions(dossier).items() for row in own]
    rows += [("Left out", "Left out", words.left_out(dossier))]
    yield (
        "assumptions",
        (None, dict(zip(("subject", "name", "value"), zip(*rows, strict=True), strict=True))),
    )


def _rasters(dossier: Dossier) -> dict[str, Raster | None]:
    view, flux = dossier.view, dossier.plan.flux
    found: dict[str, Raster | None] = dict(rasters.of_people(dossier.findings, _SIDE))
    found |= rasters.of_cells(dossier.over_area, "area_" if dossier.places else "")
    found["terrain"] = rasters.of_terrain(dossier.findings, view, _TERRAIN_SIDE)
    found["flux"] = dossier.flux_map
    return found | dict(
        rasters.of_cells(None if flux is None else description_of(flux), "protected_")
    )


def _add_table(path: Path, name: str, shapes: Any, columns: Mapping[str, Any]) -> None:
    import pyogrio.raw
    import shapely

    if shapes is not None and not len(shapes):
        return
    arrays = [np.asarray(each) for each in columns.values()]
    arrays = [each.astype(object) if each.dtype.kind == "U" else each for each in arrays]
    kind = {} if shapes is None else {"geometry_type": shapes[0].geom_type, "crs": "EPSG:4326"}
    geometry = None if shapes is None else shapely.to_wkb(shapes)
    # Version 1.2 has all that is needed, and older copies of QGIS warn of any later one.
    options = {"layer": name, "driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}
    pyogrio.raw.write(path, geometry, arrays, list(columns), **options, **kind)


def _add_raster(path: str, name: str, raster: Raster) -> None:
    import rasterio

    grid, values = raster.grid, raster.values
    if grid.transform.b or grid.transform.d:  # the format has no turned grids, so these are points
        return
    rows, columns = grid.shape
    down, right = (1 if forward else -1 for forward in (grid.transform.e < 0, grid.transform.a > 0))
    corner = grid.transform.moved(columns * (right < 0), rows * (down < 0), right, down)
    with rasterio.open(
        path,
        "w",
        driver="GPKG",
        dtype="float32",
        crs=grid.crs.to_wkt(),
        transform=rasterio.Affine(*corner),
        nodata=np.nan,
        height=rows,
        width=columns,
        count=1,
        append_subdataset="YES",
        raster_table=name,
        raster_description=raster.description,
    ) as file:
        file.write(values[::down, ::right].astype(np.float32), 1)


def write_geopackage(dossier: Dossier, path: Path) -> None:
    """Write the tables, and then the rasters."""
    import pyogrio.errors
    import rasterio

    tables, grids = dict(_tables(dossier)), _rasters(dossier)
    try:
        for name, table in tables.items():
            _add_table(path, name, *table)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        raise OSError(errno.EIO, "it could not be written; is the disk full?") from None
    # The rasters are added in memory, since GDAL can take a full disk for success.
    with rasterio.MemoryFile(ext="gpkg") as memory:
        memory.write(path.read_bytes())
        for name, raster in grids.items():
            if raster is not None:
                _add_raster(memory.name, name, raster)
        path.write_bytes(memory.getbuffer())
