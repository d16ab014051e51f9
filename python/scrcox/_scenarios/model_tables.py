"""Models from plain nested tables, as `to_dict` gives them and scenario files hold them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from scrcox._base.checks import instance, shown, suggestion
from scrcox._base.fields import Prefix
from scrcox._base.model import Model
from scrcox._base.registry import Maker, Slot, maker_named, makers_of, model_named
from scrcox._flight.geometry import Network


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


def network_for(keys: Iterable[str]) -> Maker | None:
    """Return the first network that has all these fields, for a table that names no model."""
    return next((each for each in makers_of(Network) if each.slots.keys() >= set(keys)), None)


def _maker(place: Place, value: object, bases: tuple[type, ...]) -> tuple[Maker, dict[str, Any]]:
    """Split a table into what its `model` names, and the rest."""
    makers = makers_of(*bases)
    every_field = dict.fromkeys(name for maker in makers for name in maker.slots)
    table = checked_table(
        place, value, ["model", "preset", *every_field], misplaced=place.misplaced
    )
    names = [maker.name for maker in makers]
    name = table.pop("model", None)
    if (preset := table.pop("preset", None)) is not None:
        name = preset if name is None else f"{name}.{preset}"
    if name is not None:
        if maker := maker_named(name, makers):
            return maker, table
        raise ValueError(f"{place} has the unknown model {shown(name)}; {suggestion(name, names)}")
    if Network in bases:
        swept = [key for key in every_field if place.prefix.names(key)[0] in place.spare]
        maker = network_for([*table, *swept])
    else:  # only a field that names one class, and no family of them, needs no model
        maker = maker_named(bases[0].__name__, makers) if len(bases) == 1 else None
    if maker is None:
        raise ValueError(f"{place} needs model, which is one of {', '.join(names)}")
    return maker, table


def model_from(place: Place, value: object, bases: tuple[type, ...]) -> Any:
    """Make a model that derives from one of the bases, from its table."""
    maker, table = _maker(place, value, bases)
    table = checked_table(place, table, maker.slots, misplaced=place.misplaced)
    fields = {
        name: field_value(place.inside(maker.kind, name), maker.slots[name], each)
        for name, each in table.items()
    }
    spare = {
        name: place.spare[alias]
        for name in maker.slots
        for alias in place.prefix.names(name)
        if alias in place.spare
    }
    # A swept mask or beam counts too, since a link's other fields may need it.
    return maker.make(**checked_table(place, spare | fields, maker.slots, maker.needed))


def field_value(place: Place, slot: Slot, value: object) -> Any:
    """Turn what a table holds for a field into that field's value."""
    if isinstance(value, str) and slot.optional and value == "none":  # TOML has no None
        return None
    if not slot.models or value is None or isinstance(value, Model):
        return value
    one = Slot(models=slot.models)
    if slot.many == "dict" and isinstance(value, Mapping):
        # A tier is named by its key alone, so the step to `tiers` is not in a field's name.
        owner = place._replace(prefix=Prefix())
        return {key: field_value(owner.inside(dict, key), one, each) for key, each in value.items()}
    if slot.many == "list" and isinstance(value, list | tuple):
        return [field_value(place.inside(list, str(i)), one, each) for i, each in enumerate(value)]
    if slot.many or (slot.plain and not isinstance(value, Mapping)):
        return value  # the model checks it
    if isinstance(value, str):
        # A model that has parameters can be named alone if they are axes.
        if maker_named(value, makers_of(*slot.models)):
            return model_from(place, {"model": value}, slot.models)
        return model_named(place.path, value, slot)
    return model_from(place, value, slot.models)


def from_dict(table: Mapping[str, Any]) -> Any:
    """Make a model from what its ``to_dict`` gave, or from a table of a scenario file.

    Parameters
    ----------
    table : dict
        ``"model"`` names the class, and the other keys are its fields. A nested model is a dict
        too, and needs no ``"model"`` where only one class can stand, as for ``budget``. A
        preset, such as ``"heavy"``, can stand for a class.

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
    return model_from(Place(), table, (Model,))
