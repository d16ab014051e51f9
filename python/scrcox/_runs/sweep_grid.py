"""A grid over the fields of a network and a link."""

import itertools
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeVar

import numpy as np

from scrcox._base.checks import instance, shown, suggestion
from scrcox._base.model import Model, field_names
from scrcox._base.slips import one_slip_a_field
from scrcox._flight.geometry import Network, geometry_of
from scrcox._radio.fading import ShadowedRician
from scrcox._radio.link import Link, LinkBudget, checked_link

MOST_POINTS = 10**6

_USUAL_PARTS: dict[str, type[Model]] = {"budget": LinkBudget, "fading": ShadowedRician}

_Model = TypeVar("_Model", bound=Model)


def _axis(name: str, values: object) -> list[Any]:
    scalar = isinstance(values, str | bytes) or getattr(values, "ndim", None) == 0
    if scalar or not isinstance(values, Iterable) or isinstance(values, Mapping | Set):
        raise TypeError(f"over[{name!r}] must be a list or array of values, got {shown(values)}")
    source = np.asarray(values) if hasattr(values, "__array__") else values
    axis = list(itertools.islice(source, MOST_POINTS + 1))
    if not axis:
        raise ValueError(f"over[{name!r}] must have at least one value, got none")
    return axis


def _parts(model: Model) -> dict[str, Model]:
    values = {name: getattr(model, name) for name in field_names(model)}
    return {name: value for name, value in values.items() if isinstance(value, Model)}


def _changed(model: _Model, changes: dict[str, Any]) -> _Model:
    """Replace fields, which may belong to the model's own parts."""
    for name, part in _parts(model).items():
        if inner := {field: changes.pop(field) for field in field_names(part) if field in changes}:
            changes[name] = part.replace(**inner)
    return model.replace(**changes)


def _value(model: Model, name: str) -> Any:
    owner = next(each for each in (model, *_parts(model).values()) if name in field_names(each))
    return getattr(owner, name)


class Grid:
    """Every combination of the axes' values, checked, with the last axis varying fastest."""

    def __init__(self, network: Network, link: Link, over: object) -> None:
        geometry_of(network)
        wanted = "a dict such as {'radius_km': [1, 2]}"
        given = instance("over", {} if over is None else over, Mapping, wanted)  # type: ignore[type-abstract]
        self._check_names(network, checked_link(link), list(given))
        self.axes = {name: _axis(name, values) for name, values in given.items()}
        self.shape = tuple(map(len, self.axes.values()))
        if math.prod(self.shape) > MOST_POINTS:
            raise ValueError(
                f"over must give at most {MOST_POINTS:,} points, got {math.prod(self.shape):,}"
            )
        of_network = [name for name in self.axes if name in field_names(network)]
        networks, network_at = self._variants(network, of_network)
        self.links, link_at = self._variants(link, [n for n in self.axes if n not in of_network])
        geometries = [geometry_of(each) for each in networks]
        self.cases = [
            (geometries[i], self.links[j]) for i, j in zip(network_at, link_at, strict=True)
        ]

    @staticmethod
    def _check_names(network: Network, link: Link, names: list[Any]) -> None:
        nested = {field: name for name, part in _parts(link).items() for field in field_names(part)}
        known = [*field_names(network), *field_names(link), *nested]
        for name in names:
            if name == "threshold_db":
                raise ValueError("over cannot hold threshold_db; give threshold_db itself a list")
            for part, kind in _USUAL_PARTS.items():
                if name not in known and name in field_names(kind):
                    raise ValueError(
                        f"over has {name}, so link needs a {part} with that field, "
                        f"got {getattr(link, part)}"
                    )
            if name not in known:
                raise ValueError(
                    f"over has {shown(name)}, which is no field of this {type(network).__name__} "
                    f"or its link; {suggestion(name, known)}"
                )
            if name in nested and nested[name] in names:
                raise ValueError(f"over cannot hold both {nested[name]} and its field {name}")

    def _variants(self, model: _Model, names: list[str]) -> tuple[list[_Model], list[int]]:
        """Return the model at each combination of its own axes, and which one each point has."""
        combinations = itertools.product(*(self.axes[name] for name in names))
        with one_slip_a_field():
            models = [_changed(model, dict(zip(names, each, strict=True))) for each in combinations]
        shape = [len(axis) if name in names else 1 for name, axis in self.axes.items()]
        stride = len(models)
        for name in names:  # keep the values as the models checked and stored them
            stride //= len(self.axes[name])
            self.axes[name] = [
                _value(models[i * stride], name) for i in range(len(self.axes[name]))
            ]
        places = np.broadcast_to(np.arange(len(models)).reshape(shape), self.shape)
        return models, places.ravel().tolist()
