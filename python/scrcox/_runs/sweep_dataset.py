"""A sweep's results as a labelled dataset that every file format can hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from scrcox._base.checks import Floats
from scrcox._base.fields import parameters, with_association
from scrcox._base.model import Model
from scrcox._engines.native import build_info
from scrcox._engines.thresholds import Thresholds
from scrcox._runs.quantities import QUANTITIES, Statistic

if TYPE_CHECKING:
    import xarray

_FORMAT_VERSION = 1
_NO_MASK_DEG = -90.0  # a mask that hides nothing, since a coordinate cannot hold None
_UNITS = {
    "_per_km2": "km-2",
    "_per_km": "km-1",
    "_km": "km",
    "_db": "dB",
    "_dbm": "dBm",
    "_deg": "degree",
    "_ghz": "GHz",
    "_mhz": "MHz",
    "_mbit_s": "Mbit s-1",
    "_m_s": "m s-1",
    "_w": "W",
}


def plain(value: Any) -> Any:
    """Spell a field's value with numbers and text alone."""
    if isinstance(value, Model):
        fields = ", ".join(f"{name}={number!r}" for name, number in parameters(value).items())
        return f"{type(value).__name__}({fields})"
    if isinstance(value, bool):  # netCDF has no such attributes
        return str(value)
    return "none" if value is None else value


def plain_axes(axes: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """Spell each value of a sweep's axes, as a checkpoint holds them."""
    return {name: [plain(value) for value in axis] for name, axis in axes.items()}


def _coordinate(name: str, values: list[Any]) -> tuple[str, Any, dict[str, str]]:
    numbers = int | float | None if name.endswith("min_elevation_deg") else int | float
    if not all(isinstance(each, numbers) for each in values):
        return name, [str(plain(value)) for value in values], {}
    notes = {"units": next((unit for end, unit in _UNITS.items() if name.endswith(end)), "1")}
    if None in values:
        notes["comment"] = f"{_NO_MASK_DEG:g} stands for no mask"
    return name, [_NO_MASK_DEG if value is None else value for value in values], notes


def dataset_of(
    quantity: str,
    axes: dict[str, list[Any]],
    thresholds: Thresholds | None,
    results: dict[str, Floats],
    provenance: dict[str, Any],
    statistic: Statistic | None = None,
) -> xarray.Dataset:
    """Label results, which have a dimension for each axis, the statistic and the thresholds."""
    import xarray

    dims = list(axes)
    coords: dict[str, Any] = {name: _coordinate(name, axis) for name, axis in axes.items()}
    long_name, units = QUANTITIES[quantity]
    if statistic is not None:
        own_dims = (statistic.name,) * statistic.values.ndim
        dims += own_dims
        coords[statistic.name] = own_dims, statistic.values, {"units": "1"}
        if statistic.name == "above":
            long_name = "share of users above a reliability"
    if thresholds is not None:
        # Tiers' own thresholds are side by side, along a dimension that only counts them.
        dim = "threshold_db" if "threshold_db" in thresholds.given else "thresholds"
        own_dims = (dim,) * len(thresholds.shape)
        dims += own_dims
        coords |= {name: (own_dims, db, {"units": "dB"}) for name, db in thresholds.given.items()}
    long_names = {
        quantity: long_name,
        f"simulated_{quantity}": f"simulated {long_name}",
        "standard_error": f"standard error of the simulated {quantity.replace('_', ' ')}",
    }
    variables = {
        name: (dims, values, {"units": units, "long_name": long_names[name]})
        for name, values in results.items()
    }
    info = build_info()
    attrs = {"version": info["version"], "format_version": _FORMAT_VERSION, "simd": info["simd"]}
    return xarray.Dataset(
        variables,
        coords,
        attrs | {name: plain(value) for name, value in with_association(provenance).items()},
    )
