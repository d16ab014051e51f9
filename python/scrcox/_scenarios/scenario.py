"""Scenario files: models and the arguments of a call, in TOML."""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import choice, instance, real, shown, whole
from scrcox._base.fields import Prefix
from scrcox._base.files import PathLike, checked_path, read_text
from scrcox._base.model import Model, field_names
from scrcox._base.registry import kinds_of, slot_named
from scrcox._engines.case import Mixture
from scrcox._flight.geometry import Network
from scrcox._flight.ring_sites import RING_FIELDS
from scrcox._radio.link import Link
from scrcox._runs.addresses import AIRCRAFT_PREFIX
from scrcox._runs.quantities import QUANTITIES
from scrcox._runs.sweep_grid import MOST_POINTS
from scrcox._scenarios.model_tables import Place, checked_table, field_value, model_from

FORMAT_VERSION = 1

_MODEL_TABLES = ["network", "link", "aircraft", "airframe", "demand"]
# These describe a design, and a sweep ignores them.
_DESIGN_TABLES = ["airframe", "bounds"]
_DESIGN_KEYS = ["coverage", "wind_m_s", "latitude_deg", "max_handovers_per_hour"]
_KEYS = [
    "format_version",
    "threshold_db",
    "trials",
    "rng",
    "quantity",
    "max_sinr_db",
    "exact",
    "order",
    "above",
    "speed_m_s",
    "network",
    "link",
    "tiers",
    "aircraft",
    "demand",
    "over",
    *_DESIGN_TABLES,
    *_DESIGN_KEYS,
]
_MISPLACED = dict.fromkeys(field_names(Link), "move it to [link]") | dict.fromkeys(
    _KEYS, "move it to the top of the file, above the first [table]"
)


def bases_of(table: str) -> tuple[type, ...]:
    """Return what a table at the top of a file holds: a network, or the model of its own name."""
    if table == "network":
        return Network, Mixture
    return tuple(kind for kind in kinds_of(Model) if kind.__name__.lower() == table)[:1]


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


def _thresholds(value: Any, network: Any) -> Any:
    """Expand a range of thresholds. Tiers may have a table with each one's own."""
    tiered = network is not None and network.get("model") == "Tiers"
    if tiered and isinstance(value, dict) and not value.keys() & {"start", "stop", "num"}:
        return {name: _values(f"threshold_db.{name}", each) for name, each in value.items()}
    return _values("threshold_db", value)


class Scenario(NamedTuple):
    """A scenario file's tables, checked as far as their keys."""

    path: Path
    tables: dict[str, Any]

    @contextlib.contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Begin each error with the file's path."""
        try:
            yield
        except (ValueError, TypeError) as error:
            raise ValueError(f"{self.path}: {error}") from None

    def model(self, name: str, table: object, swept: Mapping[str, Any] | None = None) -> Any:
        """Make the model that a table of this name describes."""
        bare = {"network": Prefix(), "link": Prefix(), "aircraft": AIRCRAFT_PREFIX}
        prefix = bare.get(name, Prefix(f"{name}.", f"{name}."))
        with self.named_in_errors():
            return model_from(Place(name, prefix, swept or {}, _MISPLACED), table, bases_of(name))


def _document(path: Path) -> dict[str, Any]:
    """Parse a file. A mistake is shown with its line."""
    text = read_text(path)
    # Text from a web page has no-break spaces. They are kept if the file is sound with them.
    with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        at = re.search(r"at line (\d+)", str(error))
        line = ", in " + shown(text.split("\n")[int(at[1]) - 1]) if at else ""
        raise ValueError(f"{path} is not valid TOML: {error}{line}") from None


def open_scenario(path: Path) -> Scenario:
    """Read a file, and expand its range of thresholds."""
    document = _document(path)
    scenario = Scenario(path, document)
    with scenario.named_in_errors():
        version = whole("format_version", document.pop("format_version", 1), 1, 10**9)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"format_version is {version}, and this scrcox reads up to {FORMAT_VERSION}; "
                f"upgrade it"
            )
        checked_table("the file", document, _KEYS, misplaced=_MISPLACED)
        for name in document.keys() & {*_MODEL_TABLES, *_DESIGN_TABLES, "over", "tiers"}:
            instance(f"[{name}]", document[name], dict, "a table of keys")
        if "tiers" in document:
            if "network" in document:
                raise ValueError("[network] does not go with [tiers], each of which has its own")
            document["network"] = {"model": "Tiers", "tiers": document.pop("tiers")}
        if document.get("network", {}).get("model") == "Tiers" and "link" in document:
            raise ValueError(
                "[link] does not go with tiers, each of which has its own; move it there"
            )
        if "threshold_db" in document:
            document["threshold_db"] = _thresholds(
                document["threshold_db"], document.get("network")
            )
    return scenario


def _axes(scenario: Scenario) -> dict[str, list[Any]]:
    """Expand the table [over]."""
    over = {}
    with scenario.named_in_errors():
        for name, value in _dotted(scenario.tables.get("over", {})):
            axis = instance(
                f"over.{name}", _values(f"over.{name}", value), list, "a list or a range"
            )
            place, slot = Place(f"over.{name}"), slot_named(name.rpartition(".")[2])
            over[name] = [field_value(place, slot, item) for item in axis]
    return over


def _models(
    scenario: Scenario, names: list[str], ranges: Mapping[str, list[Any]]
) -> dict[str, Any]:
    """Make the models of some tables. A field that has a range need not be given twice."""
    first = {name: values[0] for name, values in ranges.items() if values}
    if scenario.tables.get("network", {}).get("model") == "Tiers":  # each has its own link
        names = [name for name in names if name != "link"]
    return {name: scenario.model(name, scenario.tables.get(name, {}), first) for name in names}


def sweep_arguments(path: Path) -> dict[str, Any]:
    """Return the keyword arguments of `sweep` that a file holds."""
    scenario = open_scenario(path)
    with scenario.named_in_errors():
        quantity = choice(
            "quantity", scenario.tables.get("quantity", "coverage"), tuple(QUANTITIES)
        )
        needed = ["threshold_db"] * (
            quantity not in ("spectral_efficiency", "service", "handovers")
        )
        arguments = checked_table("the file", scenario.tables, _KEYS, [*needed, "network"])
    over = _axes(scenario)
    also = {"energy_efficiency": ["aircraft"], "service": ["demand"]}.get(quantity, [])
    if quantity != "handovers":
        arguments.pop("speed_m_s", None)  # for other commands
    elif "aircraft" in arguments and "speed_m_s" not in arguments:
        also = ["aircraft"]
    for name in ["aircraft", "demand", *_DESIGN_TABLES, *_DESIGN_KEYS]:  # for other commands
        arguments.pop(name, None)
    return arguments | _models(scenario, ["network", "link", *also], over) | {"over": over}


def read_scenario(path: PathLike) -> Mapping[str, Any]:
    """Read a scenario file, to use its models and values from Python.

    Parameters
    ----------
    path : path
        A TOML file, as ``scrcox run`` and ``--scenario`` take.

    Returns
    -------
    mapping
        It is read-only, and has the file's keys, which are the names of arguments. ``"network"``,
        ``"link"``, ``"aircraft"``, ``"airframe"`` and ``"demand"`` are models, and ranges are
        written out. Tiers are the ``"network"``, and without them there is always a ``"link"``.
        A field that is given only in ``[over]`` or ``[bounds]`` takes its first value there.

        A ``[network]`` with only a ring's ``radius_km``, ``platforms_per_ring`` and
        ``altitude_km`` is for real sites, and is no network. Those are then keys of their own.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("shell.toml").write_text("network = { platforms = 300, altitude_km = 550 }")
    >>> scenario = sc.read_scenario("shell.toml")
    >>> scenario["network"], scenario["link"]
    (BinomialShell(platforms=300, altitude_km=550.0), Link())
    """
    scenario = open_scenario(checked_path("path", path))
    if not scenario.tables:
        raise ValueError(f"{scenario.path} holds no scenario; add a table such as [network]")
    found, over = dict(scenario.tables), _axes(scenario)
    with scenario.named_in_errors():
        bounds = {
            name: instance(f"bounds.{name}", pair, list, "a list of two numbers")
            for name, pair in _dotted(found.get("bounds", {}))
        }
    ranges = bounds | over
    if "network" in found and found["network"].keys() <= set(RING_FIELDS) and not ranges:
        found |= found.pop("network")
    names = [name for name in _MODEL_TABLES if name in found or name == "link"]
    found |= _models(scenario, names, ranges)
    for name, table in {"over": over, "bounds": bounds}.items():
        if name in found:
            found[name] = MappingProxyType(table)
    return MappingProxyType(found)


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Join up keys that TOML splits at their dots, as in ``antenna.beamwidth_deg = [60, 90]``."""
    for name, value in table.items():
        if isinstance(value, dict) and any(
            isinstance(each, dict | list) for each in value.values()
        ):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
