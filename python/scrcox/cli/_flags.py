"""Flags that commands share. Each is a Python argument's name, with hyphens."""

import argparse
import re
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from scrcox._base.model import Model, field_names
from scrcox._flight.geometry import Network
from scrcox._networks.rings import BinomialRings, PoissonOrbits, PoissonRings
from scrcox._radio.fading import SHADOWINGS, Fading, Nakagami, Rayleigh, ShadowedRician
from scrcox._radio.link import Link, LinkBudget

Command: TypeAlias = tuple[
    str, Callable[[argparse.ArgumentParser], None], Callable[[argparse.Namespace], None]
]
_Model = TypeVar("_Model", bound=Model)

_RING_FLAGS = {
    "anchors_per_km2": "density of ring centres (default 1e-6)",
    "radius_km": "patrol radius (default 3)",
    "platforms_per_km": "density along a ring, for PoissonRings (default 0.01)",
    "platforms_per_ring": "a fixed count, which selects BinomialRings",
    "altitude_km": "altitude (default 20)",
    "earth_radius_km": "radius of the Earth (default 6371)",
}
_ORBIT_FLAGS = {
    "mean_orbits": "mean number of orbits, which selects PoissonOrbits",
    "mean_platforms_per_orbit": "mean number of satellites on each",
}
_LINK_FLAGS = {
    "path_loss_exponent": "default 2",
    "serving_gain_db": "antenna gain of the serving platform (default 0)",
    "interferer_gain_db": "antenna gain of the others (default 0)",
    "min_elevation_deg": "elevation mask; 0 is the horizon (default none, as in the paper)",
    "activity": "chance that an interferer is on the user's channel (default 1)",
}
_FADING_FLAGS = {
    "m": "for nakagami and shadowed-rician",
    "b": "half the scattered power, for shadowed-rician",
    "omega": "line-of-sight power, for shadowed-rician",
}
_BUDGET_FLAGS = {
    "tx_power_dbm": "transmit power",
    "carrier_ghz": "carrier frequency",
    "bandwidth_mhz": "noise bandwidth",
    "noise_figure_db": "receiver noise figure",
}
_FADINGS: dict[str, type[Fading]] = {
    "rayleigh": Rayleigh,
    "nakagami": Nakagami,
    "shadowed-rician": ShadowedRician,
}
_DEFAULTS = {"anchors_per_km2": 1e-6, "radius_km": 3.0, "platforms_per_km": 0.01}

NO_MASK_NOTE = (
    "No elevation mask is set, so there is no horizon: as in the paper, platforms serve and "
    "interfere through the Earth. For a real horizon add --min-elevation-deg 0."
)


def flag(name: str) -> str:
    """Spell an argument as a flag."""
    return "--" + name.replace("_", "-")


def as_flags(message: str, flags: list[str]) -> str:
    """Add the flag to a message that begins with the name of a Python argument."""
    match = re.match(r"(\w+) must ", message)
    return f"{flag(match[1])}: {message}" if match and flag(match[1]) in flags else message


def number(text: str) -> float:
    """Parse a flag's value."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number, got {text!r}") from None


def add_numbers(group: Any, helps: dict[str, str]) -> None:
    """Declare flags that each take one number."""
    for name, text in helps.items():
        group.add_argument(flag(name), type=number, metavar="X", help=text)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Collect those of the named flags that were set."""
    return {n: value for n in names if (value := getattr(arguments, n, None)) is not None}


def _build(kind: type[_Model], fields: dict[str, Any], needed: list[str], why: str) -> _Model:
    if extra := [name for name in fields if name not in field_names(kind)]:
        raise ValueError(f"{flag(extra[0])} does not go with {why}; leave one out")
    if missing := [flag(name) for name in needed if name not in fields]:
        raise ValueError(f"{why} also needs {', '.join(missing)}")
    return kind(**fields)


def add_network(parser: argparse.ArgumentParser, *, radius_is_free: bool = False) -> None:
    """Declare the flags of a network."""
    helps = dict(_RING_FLAGS)
    if radius_is_free:
        del helps["radius_km"]
    add_numbers(
        parser.add_argument_group("network"), helps | ({} if radius_is_free else _ORBIT_FLAGS)
    )


def network_of(arguments: argparse.Namespace) -> Network:
    """Make the network that the flags imply."""
    fields = given(arguments, *_RING_FLAGS, *_ORBIT_FLAGS)
    if orbit_flags := given(arguments, *_ORBIT_FLAGS):
        return _build(PoissonOrbits, fields, [*_ORBIT_FLAGS, "altitude_km"], flag(min(orbit_flags)))
    kind = BinomialRings if "platforms_per_ring" in fields else PoissonRings
    defaults = {name: value for name, value in _DEFAULTS.items() if name in field_names(kind)}
    return _build(kind, defaults | fields, [], "--platforms-per-ring")


def add_link(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of a link."""
    group = parser.add_argument_group("link")
    add_numbers(group, _LINK_FLAGS)
    group.add_argument(
        "--fading",
        type=str.lower,
        choices=[*_FADINGS, *SHADOWINGS],
        default="rayleigh",
        metavar="NAME",
        help="rayleigh (default), nakagami, shadowed-rician, or one of its published sets: "
        "light, average, heavy",
    )
    add_numbers(group, _FADING_FLAGS)
    add_numbers(parser.add_argument_group("noise (all four, or none)"), _BUDGET_FLAGS)


def link_of(arguments: argparse.Namespace) -> Link:
    """Make the link that the flags describe."""
    shape, why = given(arguments, *_FADING_FLAGS), f"--fading {arguments.fading}"
    if arguments.fading in SHADOWINGS:
        _build(Rayleigh, shape, [], why)  # a published set takes no parameters either
        fading = getattr(ShadowedRician, arguments.fading)()
    else:
        kind = _FADINGS[arguments.fading]
        fading = _build(kind, shape, field_names(kind), why)
    noise = given(arguments, *_BUDGET_FLAGS)
    budget = _build(LinkBudget, noise, list(_BUDGET_FLAGS), flag(min(noise))) if noise else None
    return Link(**given(arguments, *_LINK_FLAGS), fading=fading, budget=budget)


def add_threads(parser: argparse.ArgumentParser) -> None:
    """Declare --threads."""
    parser.add_argument("--threads", type=number, metavar="N", help="default: all cores")


def add_progress(parser: argparse.ArgumentParser) -> None:
    """Declare --progress and --no-progress."""
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: for long work on a terminal)",
    )


def add_rng(parser: argparse.ArgumentParser, default: str) -> None:
    """Declare --rng."""
    parser.add_argument("--rng", "--seed", type=int, metavar="SEED", help=f"default: {default}")


def add_format(parser: argparse.ArgumentParser) -> None:
    """Declare --format."""
    parser.add_argument(
        "--format", choices=["table", "csv", "json"], default="table", help="default: table"
    )
