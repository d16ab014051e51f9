"""Models from plain nested tables, as `to_dict` gives them and scenario files hold them."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from scrcox._base.checks import instance, shown, suggestion
from scrcox._base.fields import Prefix
from scrcox._base.model import Model, field_names
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.airframe import Airframe
from scrcox._networks.constellation import Constellation
from scrcox._networks.rings import BinomialRings, PoissonOrbits, PoissonRings
from scrcox._networks.shells import BinomialShell, PoissonShell
from scrcox._networks.tiers import Tier, Tiers
from scrcox._radio.antennas import ApertureBeam, ParabolicBeam, TabulatedBeam
from scrcox._radio.budget import LinkBudget
from scrcox._radio.fading import Nakagami, NoFading, Rayleigh, Rician, ShadowedRician, fading_named
from scrcox._radio.link import Link
from scrcox._radio.presets import TR38811, AlHourani
from scrcox._radio.propagation import PathState, Propagation
from scrcox._radio.tables import ByElevation

# The models that a field of each name can hold.
KINDS: dict[str, Sequence[type[Model]]] = {
    "network": [PoissonRings, BinomialRings, PoissonOrbits, PoissonShell, BinomialShell, Tiers],
    "tier": [Tier],
    "link": [Link],
    "budget": [LinkBudget],
    "fading": [Rayleigh, Nakagami, ShadowedRician, Rician, NoFading],
    "propagation": [TR38811, AlHourani, Propagation],
    "clear": [PathState],
    "blocked": [PathState],
    "antenna": [ParabolicBeam, ApertureBeam, TabulatedBeam],
    "table": [ByElevation],
    "aircraft": [Aircraft],
    "airframe": [Airframe],
    "fleet": [Constellation],
}
_MAY_BE_NONE = {
    "budget",
    "min_elevation_deg",
    "propagation",
    "antenna",
    "association",
    "path_loss_exponent",
}
_MAY_BE_TABLES = {"line_of_sight", "loss_db", "shadowing_db", "extra_loss_db"}


class Place(NamedTuple):
    """Where a table stands, and what may stand in for the fields that it lacks."""

    path: str = ""  # such as link.budget
    prefix: Prefix = Prefix()  # of its fields' names in a sweep
    spare: Mapping[str, Any] = {}  # values by those names
    misplaced: Mapping[str, str] = {}  # what to say of keys that belong to another table

    def __str__(self) -> str:
        return f"[{self.path}]" if self.path else "the table"

    def inside(self, owner: type, key: str) -> "Place":
        """Return the place of the table under a key."""
        path = f"{self.path}.{key}" if self.path else key
        return self._replace(path=path, prefix=self.prefix.inside(owner, key))


def checked_table(
    where: object,
    value: object,
    keys: Iterable[str],
    needed: Iterable[str] = (),
    misplaced: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Return a copy of a table that has only known keys, and all that are needed."""
    table, keys = dict(instance(str(where), value, Mapping, "a table of keys")), list(keys)  # type: ignore[type-abstract]
    for key in table:
        if key not in keys:
            hint = (misplaced or {}).get(key) or (suggestion(key, keys) if keys else "remove it")
            raise ValueError(f"{where} has the unknown key {shown(key)}; {hint}")
    if missing := [key for key in needed if key not in table]:
        raise ValueError(f"{where} needs {' and '.join(missing)}")
    return table


def _kind(
    place: Place, value: object, kinds: Sequence[type[Model]]
) -> tuple[type[Model], dict[str, Any]]:
    """Split a table into the class that its `model` names, and the rest."""
    by_name = {kind.__name__: kind for kind in kinds}
    every_field = dict.fromkeys(name for kind in kinds for name in field_names(kind))
    table = checked_table(place, value, ["model", *every_field], misplaced=place.misplaced)
    name = table.pop("model", kinds[0].__name__ if len(kinds) == 1 else None)
    if name is None:
        raise ValueError(f"{place} needs model, which is one of {', '.join(by_name)}")
    if not isinstance(name, str) or name not in by_name:
        raise ValueError(
            f"{place} has the unknown model {shown(name)}; {suggestion(name, by_name)}"
        )
    return by_name[name], table


def model_from(place: Place, value: object, kinds: Sequence[type[Model]]) -> Any:
    """Make one of some models from its table."""
    kind, table = _kind(place, value, kinds)
    names = field_names(kind)
    table = checked_table(place, table, names, misplaced=place.misplaced)
    fields = {
        name: field_value(place.inside(kind, name), name, each) for name, each in table.items()
    }
    spare = {
        name: place.spare[alias]
        for name in names
        for alias in place.prefix.names(name)
        if alias in place.spare
    }
    needed = [f.name for f in dataclasses.fields(kind) if f.default is dataclasses.MISSING]
    # A swept mask or beam counts too, since a link's other fields may need it.
    return kind(**checked_table(place, spare | fields, names, needed))


def field_value(place: Place, name: str, value: object) -> Any:
    """Turn what a table holds under a field's name into that field's value."""
    if isinstance(value, str):
        if name in _MAY_BE_NONE and value == "none":  # TOML has no None
            return None
        if name == "fading":
            # A law that has parameters can be named alone if they are axes.
            kind = next((k for k in KINDS[name] if k.__name__.lower() == value.lower()), None)
            return fading_named(value) if kind is None else model_from(place, {}, [kind])
    if name == "tiers" and isinstance(value, Mapping):
        # A tier is named by its key alone, so the step to `tiers` is not in a field's name.
        owner = place._replace(prefix=Prefix())
        return {
            key: field_value(owner.inside(dict, key), "tier", each) for key, each in value.items()
        }
    if name in _MAY_BE_TABLES and isinstance(value, Mapping):
        name = "table"
    if name not in KINDS or value is None or isinstance(value, Model):
        return value
    return model_from(place, value, KINDS[name])


def from_dict(table: Mapping[str, Any]) -> Any:
    """Make a model from what its ``to_dict`` gave, or from a table of a scenario file.

    Parameters
    ----------
    table : dict
        ``"model"`` names the class, and the other keys are its fields. A nested model is a dict
        too, and needs no ``"model"`` where only one class can stand, as for ``budget``.

    Returns
    -------
    model
        Checked, as if it had been made directly.

    Examples
    --------
    >>> sc.from_dict({"model": "Nakagami", "m": 2})
    Nakagami(m=2.0)
    """
    instance("table", table, Mapping, "a dict such as model.to_dict() gives")  # type: ignore[type-abstract]
    return model_from(
        Place(), table, list(dict.fromkeys(k for each in KINDS.values() for k in each))
    )
