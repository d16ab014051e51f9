"""Opens raster files through GDAL, as layers of numbers that know where on Earth they lie."""

from __future__ import annotations

import contextlib
import dataclasses
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, printable
from scrcox._geo.raster_grid import RasterGrid, Transform
from scrcox._geo.terrain.grid import even_axis

if TYPE_CHECKING:
    import pyproj

_RASTER = re.compile(r"\.(tiff?|hgt|vrt|nc4?|grd|asc|img|bil|dem|dt[012])(\.gz)?$", re.I)
# GDAL has others that fetch from servers. The pictures are here so that they get a clear refusal.
_DRIVERS = ["GTiff", "SRTMHGT", "VRT", "netCDF", "AAIGrid", "HFA", "EHdr", "USGSDEM", "DTED"]
_DRIVERS += ["GSBG", "GS7BG", "GSAG", "PNG", "JPEG"]
_UNPLACED = Transform(1, 0, 0, 0, 1, 0)  # what GDAL gives for a file that has no place
_CACHE_BYTES = 2**27  # GDAL's own default is a share of all the machine's memory
# Masks and error layers that ASTER, ALOS and Copernicus ship beside each tile.
_COMPANION = re.compile(r"_(num|msk|stk|edm|flm|hem|wbm|ql\w*)\.\w+$", re.I)


class Subject(NamedTuple):
    """What a raster should hold, and a pattern for the names that such a variable has in NetCDF."""

    words: str
    variables: str


@contextlib.contextmanager
def _opened(address: str, name: str) -> Iterator[Any]:
    """Open a raster, and turn whatever GDAL has against it into an error that names the file."""
    import rasterio

    # With only an impossible name allowed, a VRT cannot make GDAL fetch from a server.
    options = {"GDAL_CACHEMAX": _CACHE_BYTES, "CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}
    try:
        with rasterio.Env(**options, CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                dataset = rasterio.io.DatasetReader(address, driver=_DRIVERS)
            with dataset:
                yield dataset
    except rasterio.errors.RasterioError as error:
        advice = "it must be a whole GeoTIFF, .hgt, VRT or NetCDF file"
        if ".hgt" in name.lower():
            advice = (
                "an .hgt tile must keep a name such as N42E001.hgt, and be 1201² or 3601² heights"
            )
        elif name.lower().endswith(".vrt"):
            advice = "a VRT's tiles must be where it says"
        reason = printable(str(error.__cause__ or error)).rstrip(". ")
        raise ValueError(f"cannot read {name} as a raster ({reason}); {advice}") from None


@dataclasses.dataclass(frozen=True)
class Band:
    """One layer of a raster file. It keeps no file open.

    `unit` is the layer's own, or else the one that its projection gives to heights. `notes` holds
    all else that the file says of itself.
    """

    name: str
    address: str
    grid: RasterGrid
    dtype: str
    unit: str
    notes: str
    values: Any = None  # an array, for a NetCDF variable that GDAL could not place

    def read(self, rows: slice, columns: slice) -> Floats:
        """Return a window's values, scaled as the file asks, with NaN for declared no data."""
        (values,) = self.pieces([(rows, columns)])
        return values

    def pieces(self, windows: list[tuple[slice, slice]]) -> Iterator[Floats]:
        """Read several windows in turn."""
        if self.values is not None:
            yield from (np.array(self.values[window], dtype=float) for window in windows)
            return
        from rasterio.windows import Window

        with _opened(self.address, self.name) as dataset:
            for window in windows:
                part = dataset.read(1, window=Window.from_slices(*window), masked=True)
                with np.errstate(over="ignore", invalid="ignore"):
                    values = part.data.astype(float) * dataset.scales[0] + dataset.offsets[0]
                values[np.ma.getmaskarray(part)] = np.nan
                yield values


def is_raster(name: str) -> bool:
    """Say whether a file's name is that of a raster."""
    return _RASTER.search(name) is not None


def is_tile(path: PurePosixPath | Path) -> bool:
    """Say whether a file in a folder or an archive is a raster that the user means."""
    return is_raster(path.name) and path.name[0] != "." and not _COMPANION.search(path.name)


def rasters_in_zip(path: Path) -> list[str]:
    """List the rasters in a file, if it is a zip archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sorted(name for name in archive.namelist() if is_tile(PurePosixPath(name)))
    except (zipfile.BadZipFile, OSError, UnicodeError, NotImplementedError):
        return []


def _variable(dataset: Any, name: str, subject: Subject) -> str:
    """Choose among the variables of a NetCDF file."""
    found = {each.rpartition(":")[2].rpartition("/")[2]: each for each in dataset.subdatasets}
    found = {k: v for k, v in found.items() if not re.search(r"(^|_)(bnds|bounds)$", k)}
    likely = [key for key in found if re.search(subject.variables, key, re.I)]
    if len(found) != 1 and len(likely) != 1:
        raise ValueError(
            f"{name} must have one variable of {subject.words}, got "
            f"{printable(', '.join(likely or found)) or 'none on a grid'}; save that one alone"
        )
    return str(likely[0] if likely else next(iter(found)))


def _by_its_axes(
    path: str, variable: str, name: str, gdals: Transform
) -> tuple[Any, Transform] | None:
    """Return the values and the transform of a NetCDF variable, where GDAL's are wrong.

    GDAL cannot place axes that have no units, and takes longitude for latitude if it comes first.
    """
    import xarray

    try:
        with xarray.open_dataset(path, decode_times=False) as dataset:
            grid = dataset[variable].squeeze()
            y, x = (
                next(
                    dim
                    for dim in grid.dims
                    if re.match(word, str(dim), re.I) and dim in grid.coords
                )
                for word in ("lat|y$", "lon|x$")
            )
            if gdals != _UNPLACED and grid.dims == (y, x):
                return None
            grid = grid.transpose(y, x).load()
    except (OSError, ValueError, KeyError, RuntimeError, StopIteration):
        return None
    rows, northward = even_axis(f"{y} in {name}", grid[y], 90, turns=False)
    columns, eastward = even_axis(f"{x} in {name}", grid[x], 360, turns=True)
    values = grid.to_numpy()[:: 1 if northward else -1, :: 1 if eastward else -1]
    return values, Transform(columns.step, 0, columns.start, 0, rows.step, rows.start)


def _check_layers(dataset: Any, name: str, subject: Subject) -> None:
    kinds = [kind.name for kind in dataset.colorinterp]
    is_coloured = dataset.driver in ("PNG", "JPEG") or {"red", "palette"} & set(kinds)
    if is_coloured and (dataset.count > 2 or dataset.dtypes[0] == "uint8"):
        raise ValueError(
            f"{name} is a picture, such as a photograph or a coloured map, and holds no "
            f"{subject.words}; download the data itself, which is one band of numbers"
        )
    if (count := len(kinds) - kinds[1:].count("alpha")) != 1:
        raise ValueError(
            f"{name} must have one band, of {subject.words}, got {count}; if it is not a "
            "photograph, save the band that you mean alone"
        )
    if dataset.dtypes[0].startswith("complex"):
        raise ValueError(f"{name} must hold {subject.words}, got complex numbers")


def _crs_of(dataset: Any, transform: Transform, shape: tuple[int, int], name: str) -> pyproj.CRS:
    """Return the declared projection. With none, coordinates that can be degrees are degrees."""
    import pyproj

    if transform == _UNPLACED or not 0 < abs(transform.area) < np.inf:
        raise ValueError(
            f"{name} does not say where on Earth it lies; it needs a georeferenced grid in equal "
            "steps, so export it from a GIS as GeoTIFF"
        )
    if dataset.crs:
        crs = pyproj.CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019"))
        if crs.is_geographic or crs.is_projected:
            return crs
    x, y = transform.at(np.array([0.5, shape[1] - 0.5]), np.array([0.5, shape[0] - 0.5]))
    if dataset.crs or np.abs(x).max() > 360.001 or np.abs(y).max() > 90.001:
        raise ValueError(
            f"{name} declares no projection on the Earth, and its coordinates, such as "
            f"({x[0]:g}, {y[0]:g}), are not degrees; declare it with gdal_edit -a_srs, or in a GIS"
        )
    return pyproj.CRS.from_epsg(4326)


def _band_at(address: str, name: str, subject: Subject) -> Band:
    path = address
    with _opened(address, name) as dataset:
        if dataset.count == 0:
            address = f'NETCDF:"{path}":{_variable(dataset, name, subject)}'
    with _opened(address, name) as dataset:
        tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(1)).items()}
        _check_layers(dataset, name, subject)
        values, transform, shape = None, Transform(*dataset.transform[:6]), dataset.shape
        if dataset.driver == "netCDF" and (
            placed := _by_its_axes(path, tags.get("netcdf_varname", ""), name, transform)
        ):
            values, transform = placed
            shape = values.shape
        crs = _crs_of(dataset, transform, shape, name)
        units = [tags.get(key) for key in ("units", "unit", "unittype", "vertical_units")]
        units += [axis.unit_name for axis in crs.axis_info if axis.direction == "up"]
        # A NetCDF file's other variables have their attributes here too, as "variable#attribute".
        own = (f"{k}={v}" for k, v in tags.items() if "#" not in k or k.startswith("nc_global#"))
        return Band(
            name,
            address,
            RasterGrid(crs.to_2d(), transform, shape),
            dataset.dtypes[0],
            str(dataset.units[0] or next(filter(None, units), "")).strip(),
            "\n".join([dataset.descriptions[0] or "", *own]),
            values,
        )


def bands_in(path: Path, subject: Subject) -> list[Band]:
    """Open a raster, or each raster in a zip archive."""
    with path.open("rb") as file:  # so that a missing file gets Python's usual error
        opening = file.read(2**20)
    whole = path.resolve()
    if opening.startswith(b"PK"):
        if not (members := rasters_in_zip(path)):
            raise ValueError(f"{path} must hold a raster, but has none, or is cut short or damaged")
        return [
            _band_at(f"/vsizip/{{{whole}}}/{member}", printable(f"{path}/{member}"), subject)
            for member in members
        ]
    if b"<VRTDataset" in opening and re.search(rb"<SourceFilename[^>]*>[^<]*(://|/vsis3)", opening):
        raise ValueError(f"{path} names tiles on a server; download them, and give their folder")
    if re.match(rb"\s*<(!doctype )?html", opening, re.I):
        raise ValueError(f"{path} is a web page, such as a login form; download the raster again")
    packed = "/vsigzip/" if opening.startswith(b"\x1f\x8b") else ""
    return [_band_at(f"{packed}{whole}", str(path), subject)]
