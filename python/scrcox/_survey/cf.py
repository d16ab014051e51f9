"""What the CF conventions ask of a dataset on the ground, so that a GIS can place it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray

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
