"""The network and the link, from flags laid over the tables of a scenario file."""

import argparse
from pathlib import Path
from typing import Any, cast

from scrcox._base.model import Model
from scrcox._base.registry import Maker, maker_named, makers_of
from scrcox._engines.case import Mixture, case_of
from scrcox._flight.geometry import EARTH_RADIUS_KM, Network
from scrcox._flight.ring_sites import RING_FIELDS
from scrcox._radio.link import PAPER_LINK, Link
from scrcox._scenarios.model_tables import checked_table, network_for
from scrcox._scenarios.scenario import Scenario, bases_of, open_scenario
from scrcox.cli._flags import flag, given
from scrcox.cli._model_flags import Option, add_option, flagged, make, options_for, options_of

# The paper's network, which is what the flags describe when they are left out.
_DEFAULTS = {"anchors_per_km2": 1e-6, "radius_km": 3.0, "platforms_per_km": 0.01}
_USER_COUNTS = {"users", "users_per_km2"}  # a demand has one or the other
_SELECT_NOTHING = {"anchors_per_km2", "radius_km", "altitude_km"}


def _network_options() -> list[Option]:
    return options_of({maker.name: maker for maker in makers_of(Network)})


def _selectors() -> dict[str, Maker]:
    """Return the network that each flag selects, which is the first one that needs it."""
    found: dict[str, Maker] = {}
    for maker in makers_of(Network):
        found = {name: maker for name in maker.needed if name not in _SELECT_NOTHING} | found
    return found


def add_network(parser: argparse.ArgumentParser, *, radius_is_free: bool = False) -> None:
    """Declare the flags of a network."""
    group = parser.add_argument_group("network (the flags that you set choose the model)")
    ringed = {name for m in makers_of(Network) if "radius_km" in m.slots for name in m.slots}
    for option in _network_options():
        if not radius_is_free or option.field in ringed - {"radius_km"}:
            default = _DEFAULTS.get(option.field, option.slot.default)
            add_option(group, option._replace(slot=option.slot._replace(default=default)))


def add_model(parser: argparse.ArgumentParser, title: str, kind: type[Model]) -> None:
    """Declare the flags of a model. Each model inside it has a group of its own."""
    group = parser.add_argument_group(title)
    for option in options_for(kind):
        part = option.field.replace("_", " ")
        add_option(parser.add_argument_group(part) if option.is_part else group, option)


def add_link(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of a link, and --scenario."""
    parser.add_argument(
        "--scenario", type=Path, metavar="FILE", help="a TOML file of models; flags win over it"
    )
    add_model(parser, "link (by default the paper's, with no horizon and no noise)", Link)


def scenario_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """Open the command's scenario, and return the plain values that it offers, by flag."""
    arguments.tables = scenario = open_scenario(arguments.scenario)
    if "over" in scenario.tables:
        raise ValueError(
            f"{scenario.path}: [over] is for scrcox run alone; use that, or remove the table"
        )
    values = {name: value for name, value in scenario.tables.items() if not isinstance(value, dict)}
    if "anchors_per_km2" not in arguments:  # a command about sites takes only their ring from it
        values |= ring_of(arguments)
    return values


def ring_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return what the scenario's network says of the ring over a real site."""
    scenario: Scenario | None = getattr(arguments, "tables", None)
    if scenario is None:
        return {}
    with scenario.named_in_errors():
        network = checked_table(
            "[network]",
            scenario.tables.get("network", {}),
            ["model", *(each.field for each in _network_options()), "tiers"],
        )
        if network.get("earth_radius_km", EARTH_RADIUS_KM) != EARTH_RADIUS_KM:
            raise ValueError(
                f"earth_radius_km must be {EARTH_RADIUS_KM:g} for real sites, got "
                f"{network['earth_radius_km']}; remove it"
            )
    return {name: network[name] for name in RING_FIELDS if name in network}


def network_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags of a network that were set."""
    return flagged(arguments, _network_options(), {})


def table_of(arguments: argparse.Namespace, name: str) -> dict[str, Any]:
    """Return a copy of one table of the scenario: empty if there is none."""
    scenario: Scenario | None = getattr(arguments, "tables", None)
    return {} if scenario is None else dict(scenario.tables.get(name, {}))


def model_of(arguments: argparse.Namespace, name: str, fields: dict[str, Any]) -> Any:
    """Make a model from its table in the scenario, with these fields laid over it."""
    if table := table_of(arguments, name):
        return arguments.tables.model(name, table | fields)
    return bases_of(name)[0](**fields)


def flagged_model(arguments: argparse.Namespace, name: str) -> Any:
    """Make the model of a table, such as [link], with the flags of `add_model` laid over it."""
    (kind,), table = bases_of(name), table_of(arguments, name)
    options = options_for(kind)
    if table:
        flags = flagged(arguments, options, table)
        if flags.keys() & _USER_COUNTS:  # a flag for either takes the place of both
            table = {key: value for key, value in table.items() if key not in _USER_COUNTS}
        return arguments.tables.model(name, table | flags)
    return make(arguments, makers_of(kind)[0], options, {}, f"the {name}")


def _has_tiers(arguments: argparse.Namespace) -> bool:
    return table_of(arguments, "network").get("model") == "Tiers"


def network_of(arguments: argparse.Namespace) -> Network:
    """Make the network that the flags and the scenario imply. It may be tiers."""
    options, table = _network_options(), table_of(arguments, "network")
    if _has_tiers(arguments):
        names = [name for each in options + options_for(Link) for name in each.names()]
        if named := given(arguments, *names):
            raise ValueError(
                f"{flag(min(named))} does not go with tiers, as it names none; set it in "
                f"{arguments.scenario}"
            )
    flags, selectors = flagged(arguments, options, table), _selectors()
    selector = next((name for name in selectors if name in flags), None)
    written = (
        maker_named(table["model"], makers_of(Network)) if "model" in table else network_for(table)
    )
    if table and (selector is None or (written and selector in written.slots)):
        # A command that looks for the best radius needs none to begin with.
        spare: dict[str, float] = {} if "radius_km" in arguments else {"radius_km": 1}
        if "model" not in table:  # such a table may be a fleet's, which has only the ring
            spare = _DEFAULTS
        spare = {name: value for name, value in spare.items() if written and name in written.slots}
        return cast("Network", arguments.tables.model("network", spare | table | flags))
    why = (
        flag(selector) if selector else "PoissonRings (--platforms-per-ring selects BinomialRings)"
    )
    maker = selectors[selector or "platforms_per_km"]
    return cast("Network", make(arguments, maker, options, _DEFAULTS | table, why))


def link_of(arguments: argparse.Namespace) -> Link:
    """Make the link that the flags and the scenario describe. Tiers take the default."""
    if _has_tiers(arguments):
        if "anchors_per_km2" not in arguments or getattr(arguments, "sites", None):
            raise ValueError(f"{arguments.scenario}: this command needs one [link], got tiers")
        return PAPER_LINK
    link: Link = flagged_model(arguments, "link")
    return link


def links_in(network: Network | Mixture, link: Link) -> list[Link]:
    """Return the one link, or each tier's."""
    return [part.link for part in case_of(network, link)]
