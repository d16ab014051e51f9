"""The names by which sweeps, bounds, attributes and checkpoints reach into nested models.

A nested field is dotted, as in ``antenna.beamwidth_deg``. A link's fading and budget, and a tier's
network and link, are seen through: ``tx_power_dbm``, ``hap.radius_km``.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

from scrcox._base.model import Model, is_default
from scrcox._base.registry import default_of

Route: TypeAlias = tuple[str, ...]  # the attributes and keys that lead from a model to a field

_SEEN_THROUGH = {("Link", "fading"), ("Link", "budget"), ("Tier", "network"), ("Tier", "link")}
_ALWAYS_DOTTED = {"k_db"}  # checkpoints spell the other fading fields bare, and this one dotted
# The last field that each of these had when checkpoints first spelt it out. A field that comes
# after it is left unsaid while it has its default, so that those checkpoints still match.
_FIRST_ENDED_AT = {
    "Link": "association",
    "LinkBudget": "noise_figure_db",
    "Tier": "spectrum",
    "Tiers": "tiers",
    "PoissonRings": "earth_radius_km",
    "BinomialRings": "spacing",
    "PoissonOrbits": "earth_radius_km",
    "PoissonShell": "earth_radius_km",
    "BinomialShell": "earth_radius_km",
    "Nakagami": "m",
    "Rician": "k_db",
    "ShadowedRician": "omega",
    "TR38811": "band",
    "AlHourani": "environment",
    "Propagation": "blocked",
    "PathState": "fading",
    "ByElevation": "between",
    "ParabolicBeam": "floor_db",
    "ApertureBeam": "floor_db",
    "TabulatedBeam": "gain_db",
    "Aircraft": "induced_fraction",
    "Airframe": "payload_power_w",
}

_Model = TypeVar("_Model", bound=Model)


class Field(NamedTuple):
    """A field of a model, or of a model inside it."""

    name: str
    aliases: tuple[str, ...]  # other names that are understood
    route: Route
    value: Any
    default: Any  # dataclasses.MISSING if it has none
    owner: type  # the class that it is a field of
    unsaid: bool  # whether lists of parameters leave it out


class Prefix(NamedTuple):
    """What goes before the names of a model's fields: briefly, and with every step spelt out."""

    brief: str = ""
    full: str = ""

    def names(self, field: str) -> tuple[str, ...]:
        """Return a field's usual name, and then its other one."""
        both = self.brief + field, self.full + field
        return both[::-1] if field in _ALWAYS_DOTTED else both

    def inside(self, owner: type, field: str) -> "Prefix":
        """Return the prefix of the model in one of this model's fields."""
        step = "" if (owner.__name__, field) in _SEEN_THROUGH else f"{field}."
        return Prefix(self.brief + step, f"{self.full}{field}.")


def fields_of(model: Model, prefix: Prefix = Prefix(), route: Route = ()) -> Iterator[Field]:  # noqa: B008
    """Yield every field, each one that holds a model before that model's own."""
    later = False
    for field in dataclasses.fields(model):
        value, here = getattr(model, field.name), (*route, field.name)
        name, *aliases = prefix.names(field.name)
        default = default_of(field)
        unsaid = later and is_default(value, default)
        later = later or field.name == _FIRST_ENDED_AT.get(type(model).__name__)
        yield Field(name, tuple(aliases), here, value, default, type(model), unsaid)
        if isinstance(value, Model):
            for inner in fields_of(value, prefix.inside(type(model), field.name), here):
                yield inner._replace(unsaid=True) if unsaid else inner
        elif isinstance(value, Mapping):
            for key, part in value.items():
                yield from fields_of(part, prefix.inside(dict, key), (*here, key))


def flat(value: Any) -> Any:
    """Spell a field's value as a number, text or None. A model is spelt as its class's name."""
    if isinstance(value, Mapping | tuple):
        return ", ".join(map(repr, value))
    return type(value).__name__ if isinstance(value, Model) else value


def parameters(model: Model) -> dict[str, Any]:
    """Flatten a model into plain values. A nested model gives its class name, then its fields."""
    return {field.name: flat(field.value) for field in fields_of(model) if not field.unsaid}


def with_association(values: Mapping[str, Any], rule: str = "nearest") -> dict[str, Any]:
    """Spell out an association of None, which would read as no rule at all.

    `rule` is that of the bare name. A dotted one is a tier's, and there the strongest serves.
    """
    return {
        name: ("strongest" if "." in name else rule)
        if value is None and name.rpartition(".")[2] == "association"
        else value
        for name, value in values.items()
    }


def value_at(model: Any, route: Route) -> Any:
    """Return the field at the end of a route."""
    for step in route:
        model = model[step] if isinstance(model, Mapping) else getattr(model, step)
    return model


def changed(model: _Model, changes: Mapping[Route, Any]) -> _Model:
    """Return a copy with fields replaced at any depth. Each model on the way is checked once."""
    own = {route[0]: value for route, value in changes.items() if len(route) == 1}
    for step in {route[0] for route in changes if len(route) > 1}:
        inner = {route[1:]: value for route, value in changes.items() if route[0] == step}
        own[step] = changed(value_at(model, (step,)), inner)
    return {**model, **own} if isinstance(model, Mapping) else model.replace(**own)
