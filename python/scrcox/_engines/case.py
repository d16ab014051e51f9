"""One question for the engines: a network with its link, or tiers that each have their own."""

import dataclasses
from typing import NamedTuple, TypeAlias

from scrcox._base.checks import shown
from scrcox._base.model import Described, description_of
from scrcox._flight.geometry import Geometry, Network, geometry_of
from scrcox._radio.link import PAPER_LINK, Link, checked_link


class Part(NamedTuple):
    """One network and its link. Only a tier sets the other fields."""

    geometry: Geometry
    link: Link
    name: str | None = None
    log_power: float = 0  # ln of what its mean powers are multiplied by, to compare them
    log_bias: float = 0
    spectrum: int = 0


Case: TypeAlias = tuple[Part, ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mixture(Described[Case]):
    """The base class of `Tiers`, which the engines cannot import."""


def case_of(network: Network | Mixture, link: Link) -> Case:
    """Check the `network` and `link` arguments, and reduce them."""
    if not isinstance(network, Mixture):
        return (Part(geometry_of(network), checked_link(link)),)
    case = description_of(network)
    if link is not PAPER_LINK:
        raise ValueError(
            f"link must be left out, since the tiers {', '.join(repr(part.name) for part in case)} "
            f"each have their own, got {shown(link)}; set it in each Tier"
        )
    return case


def is_mixed(case: Case) -> bool:
    """Say whether the case is of tiers."""
    return case[0].name is not None
