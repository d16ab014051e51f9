"""A grid over the fields of a network and a link."""

import itertools
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any, NoReturn, TypeVar

import numpy as np

from scrcox._base.checks import instance, shown, suggestion
from scrcox._base.fields import Field, changed, fields_of, value_at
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


def find_fields(argument: str, names: list[Any], network: Network, link: Link) -> dict[str, Field]:
    """Look up fields by name. Each route begins with "network" or "link"."""
    fields = [
        field
        for root, model in (("network", network), ("link", link))
        for field in fields_of(model, route=(root,))
    ]
    known = {name: field for field in fields for name in (*field.aliases, field.name)}
    for name in names:
        if name == "threshold_db":
            raise ValueError(
                f"{argument} cannot hold threshold_db; give threshold_db itself a list"
            )
        if name not in known:
            _refuse_unknown(argument, name, network, {field.name: field for field in fields})
    found = {name: known[name] for name in names}
    for (outer, whole), (inner, part) in itertools.permutations(found.items(), 2):
        if part.route[: len(whole.route)] == whole.route:
            raise ValueError(f"{argument} cannot hold both {outer} and its field {inner}")
    return found


def _refuse_unknown(
    argument: str, name: Any, network: Network, known: dict[str, Field]
) -> NoReturn:
    owner, _, last = str(name).rpartition(".")
    for part, kind in _USUAL_PARTS.items():
        if not owner and last in field_names(kind):
            owner = part
    if owner in known:
        raise ValueError(
            f"{argument} has {name}, so link needs a {owner} with that field, "
            f"got {known[owner].value}"
        )
    dotted = [each for each in known if each.endswith(f".{name}")]
    hint = f"did you mean {' or '.join(dotted)}?" if dotted else suggestion(name, known)
    raise ValueError(
        f"{argument} has {shown(name)}, which is no field of this {type(network).__name__} "
        f"or its link; {hint}"
    )


class Grid:
    """Every combination of the axes' values, checked, with the last axis varying fastest."""

    def __init__(self, network: Network, link: Link, over: object) -> None:
        geometry_of(network)
        wanted = "a dict such as {'radius_km': [1, 2]}"
        given = instance("over", {} if over is None else over, Mapping, wanted)  # type: ignore[type-abstract]
        self.fields = find_fields("over", list(given), network, checked_link(link))
        self.axes = {name: _axis(name, values) for name, values in given.items()}
        self.shape = tuple(map(len, self.axes.values()))
        if math.prod(self.shape) > MOST_POINTS:
            raise ValueError(
                f"over must give at most {MOST_POINTS:,} points, got {math.prod(self.shape):,}"
            )
        networks, network_at = self._variants(network, "network")
        self.links, link_at = self._variants(link, "link")
        geometries = [geometry_of(each) for each in networks]
        self.cases = [
            (geometries[i], self.links[j]) for i, j in zip(network_at, link_at, strict=True)
        ]

    def _variants(self, model: _Model, root: str) -> tuple[list[_Model], list[int]]:
        """Return the model at each combination of its own axes, and which one each point has."""
        routes = {name: f.route[1:] for name, f in self.fields.items() if f.route[0] == root}
        combinations = itertools.product(*(self.axes[name] for name in routes))
        with one_slip_a_field():
            models = [
                changed(model, dict(zip(routes.values(), each, strict=True)))
                for each in combinations
            ]
        shape = [len(axis) if name in routes else 1 for name, axis in self.axes.items()]
        stride = len(models)
        for name, route in routes.items():  # keep the values as the models checked and stored them
            stride //= len(self.axes[name])
            self.axes[name] = [
                value_at(models[i * stride], route) for i in range(len(self.axes[name]))
            ]
        places = np.broadcast_to(np.arange(len(models)).reshape(shape), self.shape)
        return models, places.ravel().tolist()
