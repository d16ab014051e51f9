"""Paths that are clear or blocked, each with a loss, shadowing, an exponent and fading."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

from scrcox._base.checks import FINITE, shown
from scrcox._base.decibels import MOST_DB
from scrcox._base.model import Described, Model
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._radio.curves import Curve
from scrcox._radio.fading import Fading
from scrcox._radio.tables import ByElevation, curve_of, negative_losses, number_or_table, values_in

_MOST_SHADOWING_DB = 50.0  # measured spreads stay under 20 dB


@dataclasses.dataclass(frozen=True, kw_only=True)
class PathState(Model):
    """What a path is like when it is clear, or when it is blocked.

    Parameters
    ----------
    loss_db : float or ByElevation
        The loss on top of the power law.
    shadowing_db : float or ByElevation
        The standard deviation of log-normal shadowing, up to 50. Its median is 0 dB, and each
        platform has its own.
    path_loss_exponent : float, optional
        The default is the link's.
    fading : Fading, optional
        The default is the link's.

    Examples
    --------
    >>> blocked = sc.PathState(loss_db=20, shadowing_db=8, fading=sc.Rayleigh())
    >>> channel = sc.Propagation(line_of_sight=0.8, blocked=blocked)
    """

    loss_db: float | ByElevation = 0.0
    shadowing_db: float | ByElevation = 0.0
    path_loss_exponent: float | None = None
    fading: Fading | None = None

    def __post_init__(self) -> None:
        self._set("loss_db", number_or_table("loss_db", self.loss_db, -MOST_DB, MOST_DB))
        self._set(
            "shadowing_db",
            number_or_table("shadowing_db", self.shadowing_db, 0, _MOST_SHADOWING_DB),
        )
        if self.path_loss_exponent is not None:
            self._check("path_loss_exponent", 0, 100, above=True)
        self._check_parts()
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        yield from negative_losses("loss_db", self.loss_db)
        if (spread := max(values_in(self.shadowing_db))) >= 25:
            reason = f"is beyond any measurement; if that is a variance, use {spread**0.5:.3g}"
            yield Slip("shadowing_db", spread, reason)


class Paths(NamedTuple):
    """What every model of propagation reduces to."""

    line_of_sight: Curve  # the chance that a path is clear
    clear: PathState
    blocked: PathState
    carriers_ghz: tuple[float, float] = (0, FINITE)  # those for which its numbers hold


@dataclasses.dataclass(frozen=True, kw_only=True)
class PropagationModel(Described[Paths]):
    """The base class of `Propagation` and the presets."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Propagation(PropagationModel):
    """Your own channel: each platform's path is clear or blocked, independently of the others.

    Parameters
    ----------
    line_of_sight : float or ByElevation
        The chance that a path is clear, from 0 to 1.
    clear, blocked : PathState
        What a path is like in each state.

    References
    ----------
    The manual's model page, equation 9.

    Examples
    --------
    >>> network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=2)
    >>> channel = sc.Propagation(line_of_sight=0.8, blocked=sc.PathState(loss_db=20))
    >>> round(sc.coverage(network, 0, sc.Link(min_elevation_deg=10, propagation=channel)), 2)
    0.28
    """

    line_of_sight: float | ByElevation
    clear: PathState = PathState()
    blocked: PathState = PathState()

    def __post_init__(self) -> None:
        chance = number_or_table("line_of_sight", self.line_of_sight, 0, FINITE)
        if (most := max(values_in(chance))) > 1:
            raise ValueError(
                f"line_of_sight must be a probability of at most 1, got {shown(most)}; "
                "if that is a percentage, divide it by 100"
            )
        self._set("line_of_sight", chance)
        self._check_parts()
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        if self.clear == self.blocked and (least := min(values_in(self.line_of_sight))) < 1:
            reason = (
                "changes nothing, since a blocked path is the same as a clear one; say how it "
                "differs, as in blocked=PathState(loss_db=20), or use line_of_sight=1"
            )
            yield Slip("line_of_sight", least, reason)

    def _describe(self) -> Paths:
        return Paths(curve_of(self.line_of_sight), self.clear, self.blocked)
