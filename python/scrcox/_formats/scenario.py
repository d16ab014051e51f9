"""Scenario files: the arguments of `sweep`, in TOML."""

import dataclasses
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from scrcox._base.checks import instance, real, shown, suggestion, whole
from scrcox._base.files import read_text
from scrcox._base.model import Model, field_names
from scrcox._networks.rings import BinomialRings, PoissonOrbits, PoissonRings
from scrcox._radio.fading import SHADOWINGS, Nakagami, Rayleigh, ShadowedRician
from scrcox._radio.link import Link, LinkBudget
from scrcox._runs.sweep_grid import MOST_POINTS

FORMAT_VERSION = 1

_KEYS = ["format_version", "threshold_db", "trials", "rng", "network", "link", "over"]
_NETWORKS = {kind.__name__: kind for kind in (PoissonRings, BinomialRings, PoissonOrbits)}
_FADINGS = {kind.__name__: kind for kind in (Rayleigh, Nakagami, ShadowedRician)}


def _table(where: str, value: object, keys: Iterable[str], needed: Iterable[str]) -> dict[str, Any]:
    table, keys = dict(instance(where, value, dict, "a table of keys")), list(keys)
    for key in table:
        if key not in keys:
            if key in _KEYS:
                hint = "move it to the top of the file, above the first [table]"
            elif key in field_names(Link):
                hint = "move it to [link]"
            else:
                hint = suggestion(key, keys) if keys else "remove it"
            raise ValueError(f"{where} has the unknown key {shown(key)}; {hint}")
    if missing := [key for key in needed if key not in table]:
        raise ValueError(f"{where} needs {' and '.join(missing)}")
    return table


def _build(where: str, kind: type[Model], value: object, swept: dict[str, Any]) -> Any:
    """Make a model from a table. A field that is an axis need not be given twice."""
    names = field_names(kind)
    table = {name: swept[name] for name in names if name in swept} | _table(where, value, names, [])
    needed = [f.name for f in dataclasses.fields(kind) if f.default is dataclasses.MISSING]
    return kind(**_table(where, table, names, needed))


def _kind(
    where: str, value: object, kinds: Mapping[str, type[Model]]
) -> tuple[Any, dict[str, Any]]:
    """Split a table into the class that its `model` names, and the rest."""
    every_field = {name: None for kind in kinds.values() for name in field_names(kind)}
    table = _table(where, value, ["model", *every_field], [])
    name = table.pop("model", None)
    if name is None:
        raise ValueError(f"{where} needs model, which is one of {', '.join(kinds)}")
    if not isinstance(name, str) or name not in kinds:
        raise ValueError(f"{where} has the unknown model {shown(name)}; {suggestion(name, kinds)}")
    return kinds[name], table


def _fading(value: object, swept: dict[str, Any]) -> Any:
    if isinstance(value, str):
        if value.lower() in SHADOWINGS:
            return getattr(ShadowedRician, value.lower())()
        value = value.capitalize() if value.capitalize() in _FADINGS else value
        if value not in _FADINGS:
            hint = suggestion(value, [*SHADOWINGS, *_FADINGS])
            raise ValueError(f"fading has the unknown name {shown(value)}; {hint}")
        value = {"model": value}
    kind, table = _kind("[link.fading]", value, _FADINGS)
    return _build("[link.fading]", kind, table, swept)


def _link_value(name: str, value: object, swept: dict[str, Any]) -> Any:
    if name in ("budget", "min_elevation_deg") and value == "none":  # TOML has no None
        return None
    if name == "budget":
        return _build("[link.budget]", LinkBudget, value, swept)
    return _fading(value, swept) if name == "fading" else value


def _values(name: str, value: Any) -> Any:
    """Expand ``{ start = 1, stop = 9, num = 5 }``, as NumPy's linspace or geomspace would."""
    if isinstance(value, list) and any(isinstance(item, bool) for item in value):
        raise TypeError(f"{name} must hold numbers, got {shown(value)}")
    if not isinstance(value, dict):
        return value
    table = _table(name, value, ["start", "stop", "num", "log"], ["start", "stop", "num"])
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
    scenario = _table("the file", document, _KEYS, ["threshold_db", "network"])
    scenario["threshold_db"] = _values("threshold_db", scenario["threshold_db"])
    over = {}
    for name, value in instance(
        "[over]", scenario.get("over", {}), dict, "a table of keys"
    ).items():
        axis = instance(f"over.{name}", _values(f"over.{name}", value), list, "a list or a range")
        over[name] = [_link_value(name, item, {}) for item in axis]

    kind, table = _kind("[network]", scenario["network"], _NETWORKS)
    swept = {name: axis[0] for name, axis in over.items() if axis}
    link = _table("[link]", scenario.get("link", {}), field_names(Link), [])
    return scenario | {
        "network": _build("[network]", kind, table, swept),
        "link": Link(**{name: _link_value(name, value, swept) for name, value in link.items()}),
        "over": over,
    }


def read_scenario(path: Path) -> dict[str, Any]:
    """Return the keyword arguments of `sweep` that a file holds."""
    text = read_text(path)
    try:
        return _arguments(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
