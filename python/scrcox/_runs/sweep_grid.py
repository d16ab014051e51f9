"""A grid over the fields of a network and a link."""

import itertools
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeVar

import numpy as np

from scrcox._base.checks import instance, shown
from scrcox._base.fields import changed, value_at
from scrcox._base.model import Model
from scrcox._base.slips import one_slip_a_field
from scrcox._engines.case import Mixture, Part, case_of
from scrcox._flight.geometry import Network, geometry_of
from scrcox._radio.fading import fading_named
from scrcox._radio.link import Link
from scrcox._runs.addresses import find_fields

MOST_POINTS = 10**6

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


class Grid:
    """Every combination of the axes' values, checked, with the last axis varying fastest."""

    def __init__(self, network: Network | Mixture, link: Link, over: object) -> None:
        case_of(network, link)
        wanted = "a dict such as {'radius_km': [1, 2]}"
        given = instance("over", {} if over is None else over, Mapping, wanted)  # type: ignore[type-abstract]
        self.fields = find_fields("over", list(given), network, link)
        self.axes = {name: _axis(name, values) for name, values in given.items()}
        for name, field in self.fields.items():
            if field.route[-1] == "fading":
                self.axes[name] = [
                    fading_named(each) if isinstance(each, str) else each
                    for each in self.axes[name]
                ]
        self.shape = tuple(map(len, self.axes.values()))
        if math.prod(self.shape) > MOST_POINTS:
            raise ValueError(
                f"over must give at most {MOST_POINTS:,} points, got {math.prod(self.shape):,}"
            )
        networks, network_at = self._variants(network, "network")
        links, link_at = self._variants(link, "link")
        if isinstance(network, Mixture):
            self.cases = [case_of(each, link) for each in networks]
        else:
            geometries = [geometry_of(each) for each in networks]
            self.cases = [
                (Part(geometries[i], links[j]),) for i, j in zip(network_at, link_at, strict=True)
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
