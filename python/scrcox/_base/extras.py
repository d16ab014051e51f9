"""Optional dependencies."""

import importlib
import importlib.util
import os
import shlex
import shutil
import sys

_PLOT = ["matplotlib>=3.8"]
_STUDY = ["xarray>=2025.8", "h5netcdf>=1.3", "h5py>=3.10", "pandas>=2.2"]
# A test holds these to pyproject.toml, which is not installed with the package.
REQUIREMENTS = {
    "plot": _PLOT,
    "study": _STUDY,
    "dask": ["dask[distributed]>=2024.1"],
    "solar": ["pvlib>=0.11", "pandas>=2.2"],
    "geo": [
        *_PLOT,
        *_STUDY,
        "shapely>=2.1",
        "pyproj>=3.7",
        "pyogrio>=0.13",
        "rasterio>=1.4",
        "cartopy>=0.24",
        "python-calamine>=0.11",
        "xlrd>=2.0.1",
        "plotly>=6",
        "threadpoolctl>=3.5",
    ],
}


def install_command(extra: str) -> str:
    """Return a command that adds an extra's libraries to the Python that is running.

    It names the libraries and not scrcox, whose source folder, wheel or URL may be long gone.
    """
    python = sys.executable or "python"
    if os.name != "nt":
        python = shlex.quote(python)
    elif " " in python:
        python = f'"{python}"'
    libraries = " ".join(f'"{library}"' for library in REQUIREMENTS[extra])
    if importlib.util.find_spec("pip") is not None:
        return f"{python} -m pip install {libraries}"
    # The environments that uv and pipx make have no pip of their own.
    if shutil.which("uv"):
        return f"uv pip install --python {python} {libraries}"
    return f"{python} -m ensurepip && {python} -m pip install {libraries}"


def require(extra: str, feature: str, *modules: str) -> None:
    """Import the modules, or say how to install them."""
    for module in modules:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise ImportError(
                f"{feature} needs {module.partition('.')[0]}, which is in the extra "
                f"scrcox[{extra}]; to install it, run: {install_command(extra)}"
            ) from error
