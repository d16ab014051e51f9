"""Writes a sweep's dataset in the format of a file's suffix."""

import csv
import io
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scrcox._base.extras import require
from scrcox._base.files import atomic, check_writable

if TYPE_CHECKING:
    import xarray


def to_json(value: Any) -> str:
    """Write strict JSON. Infinity becomes 1e999, which readers take for it."""
    text = json.dumps(value, indent=2)
    return re.sub(r'("(?:\\.|[^"\\])*")|Infinity', lambda match: match[1] or "1e999", text)


def check_destination(path: Path) -> None:
    """Fail now if `write_results` would fail later."""
    if path.suffix.lower() not in (".csv", ".json", ".nc"):
        raise ValueError(f"--out must end in .csv, .json or .nc, got {path}")
    if path.suffix.lower() == ".nc":
        require("study", "writing NetCDF", "h5netcdf", "h5py")
    check_writable(path)


def whole_at_semicolons(cell: Any) -> Any:
    """Put an apostrophe wherever a formula would begin if text were split at semicolons or tabs.

    Spreadsheets in much of Europe split there, and heed no quotes that open in mid-field.
    """
    return re.sub(r'(?<=[;\t])(?=[ "]*[-=+@])', "'", cell) if isinstance(cell, str) else cell


def _kept_as_text(cell: Any) -> Any:
    """Keep a spreadsheet from taking a tier's name for a formula."""
    cell = whole_at_semicolons(cell)
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def _write_csv(dataset: "xarray.Dataset", path: Path) -> None:
    """Write a row for each value: the axes, the results, and then the provenance."""
    whole = next(iter(dataset.data_vars.values()))
    names = list(dict.fromkeys([*whole.dims, *dataset.coords, *dataset.data_vars]))
    columns = [dataset[name].broadcast_like(whole).to_numpy().ravel().tolist() for name in names]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_kept_as_text, [*names, *dataset.attrs]))
        fixed = list(map(_kept_as_text, dataset.attrs.values()))
        writer.writerows([*map(_kept_as_text, row), *fixed] for row in zip(*columns, strict=True))


def write_netcdf(dataset: "xarray.Dataset", path: Path, encoding: Any = None) -> None:
    """Write NetCDF-4 by way of memory, since HDF5 crashes if one of its own writes fails."""
    memory = io.BytesIO()
    dataset.to_netcdf(memory, engine="h5netcdf", encoding=encoding)
    path.write_bytes(memory.getbuffer())


def write_results(dataset: "xarray.Dataset", path: Path) -> None:
    """Write the file whole, or leave it as it was."""
    with atomic(path) as draft:
        match path.suffix.lower():
            case ".csv":
                _write_csv(dataset, draft)
            case ".json":
                draft.write_text(to_json(dataset.to_dict()) + "\n", encoding="utf-8")
            case _:
                # NetCDF reads a slash in a name as a path, so a tier's becomes a division sign.
                slashed = {
                    name: str(name).replace("/", "∕") for name in dataset.dims if "/" in str(name)
                }
                write_netcdf(dataset.rename(slashed), draft)
