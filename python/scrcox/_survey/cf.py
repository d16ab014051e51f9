"""Findings as a dataset, with what the CF conventions ask so that a GIS can place it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scrcox._base.checks import Floats

if TYPE_CHECKING:
    import xarray

    from scrcox._survey.survey import Findings

# Coordinates are read and written as WGS 84's, although distances are those on a sphere.
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}
_AXES = {"latitude": ("north", "Y"), "longitude": ("east", "X")}


def georeferenced(dataset: xarray.Dataset) -> xarray.Dataset:
    """Label ``latitude_deg`` and ``longitude_deg``, and give every variable a grid mapping."""
    dataset = dataset.assign_coords(crs=((), np.int32(0), _WGS84))
    for name, (way, axis) in _AXES.items():
        coordinate = dataset[f"{name}_deg"].variable
        coordinate.attrs |= {"standard_name": name, "units": f"degrees_{way}", "axis": axis}
        coordinate.encoding["_FillValue"] = None  # a coordinate may have no missing values
    for variable in dataset.data_vars.values():
        variable.attrs["grid_mapping"] = "crs"
    return dataset.assign_attrs(Conventions="CF-1.8")


def laid_out(findings: Findings, areas_km2: Floats | None) -> xarray.Dataset:
    """Put findings on their grid, whose cells have these areas, or else along their places."""
    import xarray

    cells, (latitude, longitude, weight) = findings.cells, findings.sample
    grid = ("latitude_deg", "longitude_deg")
    layers = {
        name: (
            "place" if cells is None else grid,
            values.copy() if cells is None else cells.raster(values[: len(cells)]),
            {"long_name": findings.long_name(name), "units": findings.topic_of(name).units or "1"},
        )
        for name, values in findings.layers.items()
    }
    attrs = findings.assumptions()
    if findings.region is not None and findings.topic.units is None:
        attrs[f"mean_{findings.topic.name}"] = findings.mean
    if cells is None or areas_km2 is None:
        return xarray.Dataset(
            {
                **layers,
                "weight": ("place", weight, {"long_name": "weight of the place", "units": "1"}),
            },
            {
                "latitude_deg": ("place", latitude),
                "longitude_deg": ("place", longitude),
            }
            | ({"name": ("place", np.array(findings.names, object))} if findings.names else {}),
            attrs,
        )
    area = np.nan_to_num(cells.raster(areas_km2), copy=False)
    return xarray.Dataset(
        {
            **layers,
            "area_km2": (
                grid,
                area,
                {"long_name": "area of the cell's part of the region", "units": "km2"},
            ),
        },
        {
            "latitude_deg": ("latitude_deg", cells.rows.centres),
            "longitude_deg": ("longitude_deg", cells.columns.centres),
        },
        attrs | {"resolution_km": findings.resolution_km},
    )
