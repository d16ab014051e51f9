"""Findings as rasters: a region's cells, or places that came from a raster, on its own grid."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scrcox._base.checks import Floats
from scrcox._geo.raster_grid import Laid, Transform
from scrcox._maps.ground_layers import laid_out
from scrcox._survey.survey import Findings
from scrcox._survey.survey_grid import MOST_CELLS

if TYPE_CHECKING:
    import xarray

NO_RASTER = "a GeoTIFF needs a grid, and these places have none; use .geojson, .nc or .csv"
_WEIGHT = "weight of the places in the cell, such as its people"


def _layers_of_places(findings: Findings, laid: Laid) -> dict[str, tuple[Floats, str]]:
    layers = {k: (laid.means(v), findings.long_name(k)) for k, v in findings.layers.items()}
    return layers | {"weight": (laid.sums(findings.sample.weight), _WEIGHT)}


def write_geotiff(findings: Findings, path: Path) -> None:
    """Write a band for each layer."""
    import rasterio

    if (cells := findings.cells) is not None:
        columns, rows, crs = cells.columns, cells.rows, "EPSG:4326"
        corner = Transform(columns.step, 0, columns.start, 0, -rows.step, rows.end)
        shape, count = (rows.size, columns.size), len(findings.layers)
        bands = (
            (cells.raster(values[: len(cells)])[::-1], findings.long_name(name))
            for name, values in findings.layers.items()
        )
    elif (laid := laid_out(findings, MOST_CELLS)) is not None:
        corner, shape, crs = laid.grid.transform, laid.grid.shape, laid.grid.crs.to_wkt()
        layers = _layers_of_places(findings, laid)
        bands, count = (band for band in layers.values()), len(layers)
    else:
        raise ValueError(NO_RASTER)
    # In memory first, since GDAL can take a full disk for success.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            dtype="float32",
            crs=crs,
            transform=rasterio.Affine(*corner),
            nodata=np.nan,
            compress="deflate",
            height=shape[0],
            width=shape[1],
            count=count,
        ) as file:
            for band, (values, description) in enumerate(bands, 1):
                file.write(values.astype(np.float32), band)
                file.set_band_description(band, description)
            file.update_tags(**findings.assumptions())
        path.write_bytes(memory.read())


def gridded_dataset(findings: Findings) -> xarray.Dataset | None:
    """Return places from a raster as a dataset on its grid, if that has rows along x."""
    import xarray

    laid = laid_out(findings, MOST_CELLS)
    if laid is None or (at := laid.grid.transform).b or at.d:
        return None
    crs, (rows, columns) = laid.grid.crs, laid.grid.shape
    names = ("latitude_deg", "longitude_deg") if crs.is_geographic else ("y", "x")
    labels = {axis["axis"]: axis for axis in crs.cs_to_cf()}
    centres = at.f + at.e * np.arange(0.5, rows), at.c + at.a * np.arange(0.5, columns)
    axes = {
        name: xarray.Variable(name, values, labels.get(axis), {"_FillValue": None})
        for name, values, axis in zip(names, centres, "YX", strict=True)
    }

    def units(layer: str) -> str:
        return (layer != "weight" and findings.topic_of(layer).units) or "1"

    layers = {
        name: (names, values, {"long_name": words, "units": units(name), "grid_mapping": "crs"})
        for name, (values, words) in _layers_of_places(findings, laid).items()
    }
    said = findings.assumptions()
    if findings.topic.units is None:
        said[f"mean_{findings.topic.name}"] = findings.mean
    mapping = xarray.Variable((), np.int32(0), crs.to_cf())
    return xarray.Dataset(layers, axes | {"crs": mapping}, said | {"Conventions": "CF-1.8"})
