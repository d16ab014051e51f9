"""The network and the link, from flags laid over the tables of a scenario file."""

import argparse
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from scrcox._base.model import Model, field_names
from scrcox._engines.case import Mixture, case_of
from scrcox._flight.geometry import EARTH_RADIUS_KM, Network
from scrcox._networks.rings import SPACINGS, BinomialRings, PoissonOrbits, PoissonRings
from scrcox._networks.shells import BinomialShell, PoissonShell
from scrcox._radio.antennas import ApertureBeam, ParabolicBeam
from scrcox._radio.budget import LinkBudget
from scrcox._radio.fading import (
    SHADOWINGS,
    Nakagami,
    NoFading,
    Rayleigh,
    Rician,
    ShadowedRician,
    fading_named,
)
from scrcox._radio.link import ASSOCIATIONS, PAPER_LINK, Link
from scrcox._radio.presets import TR38811, AlHourani
from scrcox._scenarios.model_tables import KINDS, Place, checked_table, field_value
from scrcox._scenarios.scenario import Scenario, open_scenario
from scrcox.cli._flags import add_numbers, flag, given

_RING_FLAGS = {
    "anchors_per_km2": "density of ring centres (default 1e-6)",
    "radius_km": "patrol radius (default 3)",
    "platforms_per_km": "density along a ring, for PoissonRings (default 0.01)",
    "platforms_per_ring": "a fixed count, which selects BinomialRings",
    "altitude_km": "altitude (default 20)",
    "earth_radius_km": "radius of the Earth (default 6371)",
}
_RINGLESS_FLAGS = {
    "mean_orbits": "mean number of orbits, which selects PoissonOrbits",
    "mean_platforms_per_orbit": "mean number of satellites on each",
    "platforms_per_km2": "density of lone platforms or masts, which selects PoissonShell",
    "platforms": "a fixed number of lone platforms, which selects BinomialShell",
}
# The flags that select each network. The first that is set wins.
_SELECTORS: dict[str, type[Model]] = {
    "mean_orbits": PoissonOrbits,
    "mean_platforms_per_orbit": PoissonOrbits,
    "platforms_per_km2": PoissonShell,
    "platforms": BinomialShell,
    "platforms_per_ring": BinomialRings,
    "platforms_per_km": PoissonRings,
}
_DEFAULTS = {"anchors_per_km2": 1e-6, "radius_km": 3.0, "platforms_per_km": 0.01}

_LINK_FLAGS = {
    "path_loss_exponent": "default 2",
    "serving_gain_db": "antenna gain of the serving platform (default 0)",
    "interferer_gain_db": "antenna gain of the others (default 0)",
    "min_elevation_deg": "elevation mask; 0 is the horizon (default none, as in the paper)",
    "activity": "chance that an interferer is on the user's channel (default 1)",
    "extra_loss_db": "a loss on every path, such as that of rain (default 0)",
}
_FADING_FLAGS = {
    "m": "for nakagami and shadowed-rician",
    "b": "half the scattered power, for shadowed-rician",
    "omega": "line-of-sight power, for shadowed-rician",
    "k_db": "direct over scattered power, for rician",
}
_BEAM_FLAGS = {"beamwidth_deg": "full width at -3 dB", "floor_db": "least gain (default -30)"}
_BUDGET_FLAGS = {
    "tx_power_dbm": "transmit power",
    "carrier_ghz": "carrier frequency",
    "bandwidth_mhz": "noise bandwidth",
    "noise_figure_db": "receiver noise figure",
}
# For each part of a link: the models that its flag names, and the flags of their fields.
_PARTS: dict[str, tuple[Mapping[str, type[Model] | None], list[str]]] = {
    "fading": (
        {
            "rayleigh": Rayleigh,
            "nakagami": Nakagami,
            "rician": Rician,
            "shadowed-rician": ShadowedRician,
            "none": NoFading,
        },
        list(_FADING_FLAGS),
    ),
    "propagation": (
        {"tr38811": TR38811, "al-hourani": AlHourani, "none": None},
        ["environment", "band"],
    ),
    "antenna": (
        {"parabolic": ParabolicBeam, "aperture": ApertureBeam, "none": None},
        list(_BEAM_FLAGS),
    ),
}
_NETWORK_NAMES = [*_RING_FLAGS, *_RINGLESS_FLAGS, "spacing"]
_LINK_NAMES = [
    *_LINK_FLAGS,
    "association",
    *_PARTS,
    *_BUDGET_FLAGS,
    *(n for _, names in _PARTS.values() for n in names),
]


def add_network(parser: argparse.ArgumentParser, *, radius_is_free: bool = False) -> None:
    """Declare the flags of a network."""
    group = parser.add_argument_group("network")
    add_numbers(
        group,
        {k: text for k, text in _RING_FLAGS.items() if not (radius_is_free and k == "radius_km")},
    )
    group.add_argument("--spacing", choices=SPACINGS, help="of BinomialRings (default random)")
    add_numbers(group, {} if radius_is_free else _RINGLESS_FLAGS)


def _add_part(group: Any, name: str, text: str, also: tuple[str, ...] = ()) -> None:
    group.add_argument(
        flag(name), type=str.lower, choices=[*_PARTS[name][0], *also], metavar="NAME", help=text
    )


def add_link(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of a link, and --scenario."""
    parser.add_argument(
        "--scenario", type=Path, metavar="FILE", help="a TOML file of models; flags win over it"
    )
    group = parser.add_argument_group("link")
    add_numbers(group, _LINK_FLAGS)
    group.add_argument("--association", choices=ASSOCIATIONS, help="who serves (default nearest)")
    _add_part(
        group,
        "fading",
        "rayleigh (default), nakagami, rician, none, shadowed-rician, or one of its published "
        "sets: light, average, heavy",
        SHADOWINGS,
    )
    add_numbers(group, _FADING_FLAGS)
    group = parser.add_argument_group("channel (each needs --min-elevation-deg)")
    _add_part(group, "propagation", "tr38811, al-hourani, or none (default)")
    group.add_argument(
        "--environment",
        type=str.lower,
        metavar="NAME",
        help="dense-urban, urban or suburban; also rural for tr38811, and high-rise for al-hourani",
    )
    group.add_argument(
        "--band", type=str.capitalize, metavar="NAME", help="S (default) or Ka, for tr38811"
    )
    _add_part(group, "antenna", "a beam at the nadir: parabolic, aperture, or none (default)")
    add_numbers(group, _BEAM_FLAGS)
    add_numbers(parser.add_argument_group("noise (all four, or none)"), _BUDGET_FLAGS)


def scenario_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """Open the command's scenario, and return the plain values that it offers, by flag."""
    arguments.tables = scenario = open_scenario(arguments.scenario)
    if "over" in scenario.tables:
        raise ValueError(
            f"{scenario.path}: [over] is for scrcox run alone; use that, or remove the table"
        )
    values = {name: value for name, value in scenario.tables.items() if not isinstance(value, dict)}
    if "anchors_per_km2" not in arguments:  # a command about sites takes only their ring from it
        with scenario.named_in_errors():
            network = checked_table(
                "[network]", scenario.tables.get("network", {}), ["model", *_NETWORK_NAMES, "tiers"]
            )
            if network.get("earth_radius_km", EARTH_RADIUS_KM) != EARTH_RADIUS_KM:
                raise ValueError(
                    f"earth_radius_km must be {EARTH_RADIUS_KM:g} for real sites, got "
                    f"{network['earth_radius_km']}; remove it"
                )
        values |= {
            name: network[name]
            for name in ("radius_km", "platforms_per_ring", "altitude_km")
            if name in network
        }
    return values


def table_of(arguments: argparse.Namespace, name: str) -> dict[str, Any]:
    """Return a copy of one table of the scenario: empty if there is none."""
    scenario: Scenario | None = getattr(arguments, "tables", None)
    return {} if scenario is None else dict(scenario.tables.get(name, {}))


def model_of(arguments: argparse.Namespace, name: str, fields: dict[str, Any]) -> Any:
    """Make a model from its table in the scenario, with these fields laid over it."""
    if table := table_of(arguments, name):
        return arguments.tables.model(name, table | fields)
    return KINDS[name][0](**fields)


def _build(kind: type[Model], flags: dict[str, Any], kept: Mapping[str, Any], why: str) -> Any:
    """Make a model from flags, and from those of the kept values that it has fields for."""
    if extra := [name for name in flags if name not in field_names(kind)]:
        raise ValueError(f"{flag(extra[0])} does not go with {why}; leave one out")
    fields = {name: value for name, value in kept.items() if name in field_names(kind)} | flags
    needed = [f.name for f in dataclasses.fields(kind) if f.default is dataclasses.MISSING]
    if missing := [flag(name) for name in needed if name not in fields]:
        raise ValueError(f"{why} also needs {', '.join(missing)}")
    return kind(**fields)


def _has_tiers(arguments: argparse.Namespace) -> bool:
    return table_of(arguments, "network").get("model") == "Tiers"


def network_of(arguments: argparse.Namespace) -> Network:
    """Make the network that the flags and the scenario imply. It may be tiers."""
    flags, table = given(arguments, *_NETWORK_NAMES), table_of(arguments, "network")
    if _has_tiers(arguments) and (named := given(arguments, *_NETWORK_NAMES, *_LINK_NAMES)):
        raise ValueError(
            f"{flag(min(named))} does not go with tiers, as it names none; set it in "
            f"{arguments.scenario}"
        )
    selector = next((name for name in _SELECTORS if name in flags), None)
    kind = PoissonRings if selector is None else _SELECTORS[selector]
    if table and (selector is None or table.get("model") == kind.__name__):
        # A command that looks for the best radius needs none to begin with.
        free = (
            {} if "radius_km" in arguments or "anchors_per_km2" not in table else {"radius_km": 1}
        )
        network = arguments.tables.model("network", free | table | flags)
    else:
        why = (
            flag(selector)
            if selector
            else "PoissonRings (--platforms-per-ring selects BinomialRings)"
        )
        network = _build(kind, flags, _DEFAULTS | table, why)
    return cast("Network", network)


def _part(arguments: argparse.Namespace, name: str, written: Any) -> Any:
    """Make a part of the link from its flags, and from what the scenario has for it."""
    (kinds, names), chosen = _PARTS[name], getattr(arguments, name)
    flags = given(arguments, *names)
    if chosen is None and not flags:
        return written
    why = f"{flag(name)} {chosen or ('rayleigh' if name == 'fading' else 'none')}"
    if chosen in SHADOWINGS:
        _build(Rayleigh, flags, {}, why)  # a published set takes no parameters either
        return fading_named(chosen)
    before = (
        field_value(Place(f"link.{name}"), name, written) if isinstance(written, str) else written
    )
    kept = before.to_dict() if isinstance(before, Model) else dict(before or {})
    if chosen is None and kept:
        return field_value(Place(f"link.{name}"), name, kept | flags)
    kind = kinds[chosen or ("rayleigh" if name == "fading" else "none")]
    if kind is None and flags:
        raise ValueError(
            f"{flag(min(flags))} also needs {flag(name)}: "
            f"{' or '.join(k for k in kinds if k != 'none')}"
        )
    return kind and _build(kind, flags, kept if kept.get("model") == kind.__name__ else {}, why)


def link_of(arguments: argparse.Namespace) -> Link:
    """Make the link that the flags and the scenario describe. Tiers take the default."""
    if _has_tiers(arguments):
        if "anchors_per_km2" not in arguments:
            raise ValueError(f"{arguments.scenario}: this command needs one [link], got tiers")
        return PAPER_LINK
    table, fields = table_of(arguments, "link"), given(arguments, *_LINK_FLAGS, "association")
    for name in _PARTS:
        if (part := _part(arguments, name, table.get(name))) is not table.get(name):
            fields[name] = part
    if noise := given(arguments, *_BUDGET_FLAGS):
        kept = table.get("budget")
        fields["budget"] = _build(
            LinkBudget, noise, kept if isinstance(kept, dict) else {}, flag(min(noise))
        )
    link: Link = model_of(arguments, "link", fields)
    return link


def links_in(network: Network | Mixture, link: Link) -> list[Link]:
    """Return the one link, or each tier's."""
    return [part.link for part in case_of(network, link)]
