"""Scenario files: the arguments of `sweep`, in TOML."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from scrcox._base.checks import instance, real, shown, whole
from scrcox._base.fields import Prefix
from scrcox._base.files import read_text
from scrcox._base.model import field_names
from scrcox._formats.model_tables import KINDS, Place, checked_table, field_value, model_from
from scrcox._radio.link import Link
from scrcox._runs.sweep_grid import MOST_POINTS

FORMAT_VERSION = 1

_KEYS = ["format_version", "threshold_db", "trials", "rng", "network", "link", "over"]
_MISPLACED = dict.fromkeys(field_names(Link), "move it to [link]") | dict.fromkeys(
    _KEYS, "move it to the top of the file, above the first [table]"
)


def _values(name: str, value: Any) -> Any:
    """Expand ``{ start = 1, stop = 9, num = 5 }``, as NumPy's linspace or geomspace would."""
    if isinstance(value, list) and any(isinstance(item, bool) for item in value):
        raise TypeError(f"{name} must hold numbers, got {shown(value)}")
    if not isinstance(value, dict):
        return value
    table = checked_table(name, value, ["start", "stop", "num", "log"], ["start", "stop", "num"])
    count = whole(f"{name}.num", table["num"], 1, MOST_POINTS)
    if instance(f"{name}.log", table.get("log", False), bool, "true or false"):
        start, stop = (
            real(f"{name}.{end}", table[end], 0, above=True) for end in ("start", "stop")
        )
        spaced = np.geomspace(start, stop, count)
    else:
        start, stop = (
            real(f"{name}.{end}", table[end], -1e300, 1e300) for end in ("start", "stop")
        )
        spaced = np.linspace(start, stop, count)
    # So that 0.3 is 0.3, and so that machines agree on which job a checkpoint holds.
    return [float(f"{each:.13g}") for each in spaced]


def _arguments(document: dict[str, Any]) -> dict[str, Any]:
    version = whole("format_version", document.pop("format_version", 1), 1, 10**9)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"format_version is {version}, and this scrcox reads up to {FORMAT_VERSION}; upgrade it"
        )
    scenario = checked_table("the file", document, _KEYS, ["threshold_db", "network"], _MISPLACED)
    scenario["threshold_db"] = _values("threshold_db", scenario["threshold_db"])
    over = {}
    for name, value in instance(
        "[over]", scenario.get("over", {}), dict, "a table of keys"
    ).items():
        axis = instance(f"over.{name}", _values(f"over.{name}", value), list, "a list or a range")
        place, field = Place(f"over.{name}"), name.rpartition(".")[2]
        over[name] = [field_value(place, field, item) for item in axis]

    # A field that is an axis need not be given twice.
    swept = {name: axis[0] for name, axis in over.items() if axis}
    models = {
        name: model_from(
            Place(name, Prefix(), swept, _MISPLACED), scenario.get(name, {}), KINDS[name]
        )
        for name in ("network", "link")
    }
    return scenario | models | {"over": over}


def read_scenario(path: Path) -> dict[str, Any]:
    """Return the keyword arguments of `sweep` that a file holds."""
    text = read_text(path)
    try:
        return _arguments(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
