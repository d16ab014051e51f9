"""The fields of a network and its link, by the names that sweeps, bounds and checkpoints use."""

import itertools
from collections.abc import Iterable
from typing import Any, NoReturn

from scrcox._base.checks import shown, suggestion
from scrcox._base.fields import Field, Prefix, Route, fields_of, flat
from scrcox._base.model import Model, field_names
from scrcox._engines.case import Mixture
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.geometry import Network
from scrcox._radio.budget import LinkBudget
from scrcox._radio.fading import ShadowedRician
from scrcox._radio.link import Link

_USUAL_PARTS: dict[str, type[Model]] = {"budget": LinkBudget, "fading": ShadowedRician}
AIRCRAFT_PREFIX = Prefix("", "aircraft.")  # its fields are bare, and may be dotted


def fields_in(
    network: Network | Mixture, link: Link, aircraft: Aircraft | None = None, **others: Model | None
) -> list[Field]:
    """List every field. A route begins with its model's argument. Tiers have no link.

    The fields of any other model are dotted, after its argument: ``demand.users_per_km2``.
    """
    of_link = [] if isinstance(network, Mixture) else fields_of(link, route=("link",))
    flown = [] if aircraft is None else fields_of(aircraft, AIRCRAFT_PREFIX, ("aircraft",))
    dotted = [
        field
        for name, model in others.items()
        if model is not None
        for field in fields_of(model, Prefix(f"{name}.", f"{name}."), (name,))
    ]
    return [*fields_of(network, route=("network",)), *of_link, *flown, *dotted]


def fixed_parameters(
    network: Network | Mixture,
    link: Link,
    varied: Iterable[Route] = (),
    aircraft: Aircraft | None = None,
    **others: Model | None,
) -> dict[str, Any]:
    """Spell out every parameter, but those that vary and their parts."""
    routes = list(varied)
    return {"model": type(network).__name__} | {
        field.name: flat(field.value)
        for field in fields_in(network, link, aircraft, **others)
        if not field.unsaid and not any(field.route[: len(route)] == route for route in routes)
    }


def find_fields(
    argument: str,
    names: list[Any],
    network: Network | Mixture,
    link: Link,
    aircraft: Aircraft | None = None,
    **others: Model | None,
) -> dict[str, Field]:
    """Look up fields by name. Each route begins with its model's argument."""
    fields = fields_in(network, link, aircraft, **others)
    known = {name: field for field in fields for name in (*field.aliases, field.name)}
    for name in names:
        if name == "threshold_db":
            remedy = "a list" if argument == "over" else "the value that you want"
            raise ValueError(
                f"{argument} cannot hold threshold_db; give threshold_db itself {remedy}"
            )
        if name not in known:
            _refuse_unknown(argument, name, network, {field.name: field for field in fields})
    found = {name: known[name] for name in names}
    if others.get("demand") is None:
        _refuse_service_fields(argument, found)
    for (outer, whole), (inner, part) in itertools.permutations(found.items(), 2):
        if part.route[: len(whole.route)] == whole.route:
            raise ValueError(f"{argument} cannot hold both {outer} and its field {inner}")
    return found


def _refuse_service_fields(argument: str, found: dict[str, Field]) -> None:
    """Refuse a field that only `serve` reads, along which any other result would be flat."""
    for name, field in found.items():
        if {("link", "uplink"), ("link", "rate_map")} & set(itertools.pairwise(field.route)):
            raise ValueError(
                f"{argument} has {name}, which changes only the service of a demand, and not the "
                "downlink's SINR; use sweep with quantity='service' and a demand"
            )


def _refuse_unknown(
    argument: str, name: Any, network: Network | Mixture, known: dict[str, Field]
) -> NoReturn:
    owner, _, last = str(name).rpartition(".")
    if argument == "over" and owner in ("", "aircraft") and last in field_names(Aircraft):
        raise ValueError(
            f"over has {name}, so it needs quantity='energy_efficiency' and an aircraft"
        )
    for part, kind in _USUAL_PARTS.items():
        if not owner and last in field_names(kind):
            owner = part
    if owner in known and not isinstance(network, Mixture):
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
