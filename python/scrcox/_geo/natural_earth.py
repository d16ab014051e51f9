"""Countries' outlines from Natural Earth, which cartopy downloads once."""

import functools
import os
import socket
import tempfile
import warnings
import zipfile
from pathlib import Path
from typing import NamedTuple

from scrcox._base.extras import require
from scrcox._geo.outlines import Shape, polygons_of

_FOLDER = Path("shapefiles", "natural_earth", "cultural")
_SCALES = ("50m", "10m", "110m")  # the first is the one to download; any that is there will do
_PATIENCE_S = 10  # for each answer from the server, so that a firewall cannot hang a map
# In order of precedence, since a dependency can share a later field with its sovereign.
NAMES = ("NAME", "ADMIN", "NAME_LONG", "NAME_EN", "FORMAL_EN", "NAME_ALT")
CODES = ("ISO_A2", "ISO_A3", "ADM0_A3", "ISO_N3", "ISO_A2_EH", "ISO_A3_EH", "ISO_N3_EH")


class Country(NamedTuple):
    """An outline, and the names and codes that it goes by."""

    labels: dict[str, str]
    shape: Shape


def _file_name(scale: str) -> str:
    return f"ne_{scale}_admin_0_countries.shp"


def _download(folder: Path) -> None:
    """Fetch the files elsewhere and then move them in, so that a break leaves no half of them."""
    import cartopy.io.shapereader

    folder.mkdir(parents=True, exist_ok=True)
    wanted = {"resolution": _SCALES[0], "category": "cultural", "name": "admin_0_countries"}
    downloader = cartopy.io.Downloader.from_config(
        ("shapefiles", "natural_earth", *wanted.values())
    )
    patience = socket.getdefaulttimeout()
    with tempfile.TemporaryDirectory(dir=folder) as drafts, warnings.catch_warnings():
        warnings.simplefilter("ignore", cartopy.io.DownloadWarning)
        socket.setdefaulttimeout(patience or _PATIENCE_S)  # cartopy has no argument for it
        try:
            downloader.acquire_resource(Path(drafts, _file_name(_SCALES[0])), wanted)
        finally:
            socket.setdefaulttimeout(patience)
        for part in sorted(Path(drafts).iterdir(), key=lambda path: path.suffix == ".shp"):
            part.replace(folder / part.name)


def _find() -> Path:
    import http.client

    import cartopy

    chosen = os.environ.get("CARTOPY_DATA_DIR")
    usual = [cartopy.config["data_dir"], cartopy.config["pre_existing_data_dir"]]
    folders = [Path(root).expanduser() / _FOLDER for root in ([chosen] if chosen else usual)]
    for path in (folder / _file_name(scale) for folder in folders for scale in _SCALES):
        if path.exists():
            return path
    try:
        _download(folders[0])
    except (OSError, KeyError, zipfile.BadZipFile, http.client.HTTPException) as error:
        raise FileNotFoundError(
            f"Natural Earth's outlines are not on this machine, and the download failed ({error}). "
            f"Get ne_{_SCALES[0]}_admin_0_countries.zip from naturalearthdata.com and unpack it "
            f"in {folders[0]}, or set CARTOPY_DATA_DIR to a folder that has it under {_FOLDER}"
        ) from None
    return folders[0] / _file_name(_SCALES[0])


@functools.lru_cache(maxsize=1)
def _read(path: Path, _modified: int) -> list[Country]:
    import pyogrio
    import shapely

    try:
        about, _, outlines, columns = pyogrio.raw.read(path)
        if any(outline is None for outline in outlines):
            raise RuntimeError("some outlines are missing")
    except RuntimeError as error:
        raise OSError(f"{path} is damaged ({error}); delete it, to download it again") from None
    fields = {name.upper(): column for name, column in zip(about["fields"], columns, strict=True)}
    countries, wanted = [], (*NAMES, *CODES, "SOVEREIGNT")
    for row, shape in enumerate(shapely.make_valid(shapely.from_wkb(outlines))):
        labels = {key: str(fields[key][row] or "") for key in wanted if key in fields}
        known = {key: text for key, text in labels.items() if text not in ("", "-99")}
        countries.append(Country(known, shapely.MultiPolygon(polygons_of(shape))))
    return countries


def countries() -> list[Country]:
    """Return every country. An OSError says how to get the data, if it cannot be had."""
    require("geo", "a country's outline", "shapely", "pyogrio", "cartopy")
    path = _find()
    return _read(path, path.stat().st_mtime_ns)
