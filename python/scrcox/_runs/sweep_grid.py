"""A grid over the fields of a network, a link, and an aircraft or a demand."""

import itertools
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats, instance, shown
from scrcox._base.fields import changed, value_at
from scrcox._base.model import Model
from scrcox._base.registry import model_named, slots_of
from scrcox._base.slips import one_slip_a_field
from scrcox._engines.case import Case, Mixture, Part, case_of
from scrcox._engines.efficiency import patrol_radius_km
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.geometry import Network, geometry_of
from scrcox._radio.demand import Demand
from scrcox._radio.link import Link
from scrcox._runs.addresses import find_fields

MOST_POINTS = 10**6

_Model = TypeVar("_Model", bound=Model)


def axis_of(name: str, values: object) -> list[Any]:
    """Check that an entry of `over` is a list of values."""
    scalar = isinstance(values, str | bytes) or getattr(values, "ndim", None) == 0
    if scalar or not isinstance(values, Iterable) or isinstance(values, Mapping | Set):
        raise TypeError(f"over[{name!r}] must be a list or array of values, got {shown(values)}")
    source = np.asarray(values) if hasattr(values, "__array__") else values
    axis = list(itertools.islice(source, MOST_POINTS + 1))
    if not axis:
        raise ValueError(f"over[{name!r}] must have at least one value, got none")
    return axis


class Grid:
    """Every combination of the axes' values, checked, with the last axis varying fastest.

    A case does not depend on the aircraft or the demand. So `cases` leaves out their axes, which
    have length 1 in `case_shape`.
    """

    def __init__(
        self,
        network: Network | Mixture,
        link: Link,
        over: object,
        aircraft: Aircraft | None = None,
        demand: Demand | None = None,
    ) -> None:
        case_of(network, link)
        wanted = "a dict such as {'radius_km': [1, 2]}"
        given = instance("over", {} if over is None else over, Mapping, wanted)  # type: ignore[type-abstract]
        self.fields = find_fields("over", list(given), network, link, aircraft, demand=demand)
        self.axes = {name: axis_of(name, values) for name, values in given.items()}
        for name, field in self.fields.items():
            slot = slots_of(field.owner)[field.route[-1]]
            if slot.models and not (slot.plain or slot.many):
                self.axes[name] = [
                    model_named(name, each, slot) if isinstance(each, str) else each
                    for each in self.axes[name]
                ]
        self.shape = tuple(map(len, self.axes.values()))
        self.size = math.prod(self.shape)
        if self.size > MOST_POINTS:
            raise ValueError(f"over must give at most {MOST_POINTS:,} points, got {self.size:,}")
        self.case_shape = self._shape_of("network", "link")
        networks, links = self._variants(network, "network"), self._variants(link, "link")
        self._networks = networks
        self._aircraft = [] if aircraft is None else self._variants(aircraft, "aircraft")
        self._demands = [] if demand is None else self._variants(demand, "demand")
        network_at, link_at = (
            np.broadcast_to(self._places(root), self.case_shape).ravel().tolist()
            for root in ("network", "link")
        )
        if isinstance(network, Mixture):
            self.cases = [case_of(each, link) for each in networks]
        else:
            geometries = [geometry_of(each) for each in networks]
            self.cases = [
                (Part(geometries[i], links[j]),) for i, j in zip(network_at, link_at, strict=True)
            ]

    def cases_with_demands(self) -> list[tuple[Case, Demand]]:
        """Return the case and the demand at each point."""
        case_at = np.arange(len(self.cases)).reshape(self.case_shape)
        return [
            (self.cases[i], self._demands[j])
            for i, j in np.broadcast(case_at, self._places("demand"))
        ]

    def power_w(self) -> Floats:
        """Return the power of one platform at each point."""
        radii = [patrol_radius_km(each, self._aircraft[0], "sweep") for each in self._networks]
        powers = np.array([aircraft.power_w(radii) for aircraft in self._aircraft])
        places = self._places("aircraft"), self._places("network")
        return np.broadcast_to(powers[places], self.shape)

    def _shape_of(self, *roots: str) -> tuple[int, ...]:
        """Return the grid's shape, with 1 for the axes of other models."""
        return tuple(
            len(axis) if self.fields[name].route[0] in roots else 1
            for name, axis in self.axes.items()
        )

    def _places(self, root: str) -> NDArray[np.intp]:
        """Return which variant of a model each point has, in a shape that broadcasts."""
        shape = self._shape_of(root)
        return np.arange(math.prod(shape)).reshape(shape)

    def _variants(self, model: _Model, root: str) -> list[_Model]:
        """Return the model at each combination of its own axes."""
        routes = {name: f.route[1:] for name, f in self.fields.items() if f.route[0] == root}
        combinations = itertools.product(*(self.axes[name] for name in routes))
        with one_slip_a_field():
            models = [
                changed(model, dict(zip(routes.values(), each, strict=True)))
                for each in combinations
            ]
        stride = len(models)
        for name, route in routes.items():  # keep the values as the models checked and stored them
            stride //= len(self.axes[name])
            self.axes[name] = [
                value_at(models[i * stride], route) for i in range(len(self.axes[name]))
            ]
        return models
