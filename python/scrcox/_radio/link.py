"""The radio link."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import Floats, broadcast, by_name, choice, instance, reals, unwrapped
from scrcox._base.decibels import MOST_DB, db_to_linear
from scrcox._base.earth import EARTH_RADIUS_KM, HIGHEST_ORBIT_KM, LEAST_KM, MOST_KM, sight_line
from scrcox._base.model import Described, Model, description_of
from scrcox._base.slips import Slip, metres_for_km, radians_for_degrees, warn_of_slips
from scrcox._radio.antennas import Beam
from scrcox._radio.beam_layout import Beams
from scrcox._radio.beam_slips import gain_given_once, gain_given_twice, past_the_horizon
from scrcox._radio.beams import Antenna
from scrcox._radio.budget import BudgetLines, LinkBudget, loss_at_1_km_db, noise_power_dbm
from scrcox._radio.curves import Curve, constant
from scrcox._radio.demand import RateMap, Uplink, uplink_lines
from scrcox._radio.fading import Fading, FadingKind, FadingLaw, Rayleigh
from scrcox._radio.propagation import PathState, PropagationModel
from scrcox._radio.tables import ByElevation, curve_of, negative_losses, number_or_table, values_in

ASSOCIATIONS = ("nearest", "strongest")


class State(NamedTuple):
    """A path in one state, as the engines take it."""

    loss_db: Curve
    shadowing_db: Curve
    exponent: float
    fading: FadingLaw


class Sky(NamedTuple):
    """All that depends on where in the sky a platform is."""

    line_of_sight: Curve
    extra_loss_db: Curve
    beam_db: Curve  # against the angle off the nadir; all other curves are against elevation
    states: tuple[State, ...]  # clear, and then blocked if any path can be


class Channel(NamedTuple):
    """A link, as the engines take it. Gains are linear, and angles are in radians."""

    exponent: float
    serving_gain: float
    interferer_gain: float
    min_elevation: float | None
    activity: float
    noise: float  # over the power received from 1 km, before gains
    fading: FadingLaw
    sky: Sky | None  # None for a plain link, whose mean power is a power law of distance alone
    strongest: bool  # whether the strongest platform serves, where that is not the nearest
    beams: Beams | None  # if there are any, the sky's beam is their peak gain in every direction


@dataclasses.dataclass(frozen=True, kw_only=True)
class Link(Described[Channel]):
    """How signals travel from the platforms to a user.

    The defaults are the paper's, with no horizon and no noise. For a real link, set at least
    `min_elevation_deg` and `budget`.

    Parameters
    ----------
    path_loss_exponent : float
        η, above 0. Power falls as the distance in km to the power -η.
    serving_gain_db, interferer_gain_db : float
        The antenna gains G_t and G_I of the serving platform and of all others.
    min_elevation_deg : float or None
        Platforms lower in the sky neither serve nor interfere. 0 is the horizon. With None they
        are heard through the Earth, which a link that depends on elevation does not allow.
    activity : float
        The chance that an interferer is on the user's channel: 1/3 for random reuse 3.
    fading : Rayleigh, Nakagami, Rician, ShadowedRician or NoFading
        The fading on every path for which `propagation` sets none.
    budget : LinkBudget or None
        Thermal noise. With None, only interference limits the link.
    propagation : TR38811, AlHourani, Propagation or None
        Line of sight and shadowing. With None every path is clear.
    antenna : ParabolicBeam, ApertureBeam, TabulatedBeam, ArrayBeam, MultiBeam or None
        Each platform's beam at the nadir, or its many beams. It adds to both gains.
    extra_loss_db : float or ByElevation
        A loss on every path, such as that of gases and rain.
    association : {"nearest", "strongest"} or None
        Which platform in view serves. The strongest has the greatest mean power after its state,
        shadowing and beam, but before fading. None is the nearest, or in `Tiers` the strongest.
    uplink : Uplink or None
        How users send, for `serve` and `budget_at`.
    rate_map : RateMap or None
        How `serve` turns the downlink's SINR into a rate. None is ``RateMap.downlink()``.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, for the defaults. The manual's model page has the rest
    in equations 3 and 9.

    Examples
    --------
    >>> budget = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
    >>> rural = sc.TR38811(environment="rural")
    >>> link = sc.Link(min_elevation_deg=10, serving_gain_db=12, budget=budget, propagation=rural)
    >>> round(link.budget_at(elevation_deg=30, altitude_km=20).snr_db, 1)
    16.5
    """

    path_loss_exponent: float = 2.0
    serving_gain_db: float = 0.0
    interferer_gain_db: float = 0.0
    min_elevation_deg: float | None = None
    activity: float = 1.0
    fading: Fading = Rayleigh()  # noqa: RUF009 (it is frozen)
    budget: LinkBudget | None = None
    propagation: PropagationModel | None = None
    antenna: Beam | Antenna | None = None
    extra_loss_db: float | ByElevation = 0.0
    association: Literal["nearest", "strongest"] | None = None
    uplink: Uplink | None = None
    rate_map: RateMap | None = None

    def __post_init__(self) -> None:
        self._check("path_loss_exponent", 0, 100, above=True)
        self._check("serving_gain_db", -MOST_DB, MOST_DB)
        self._check("interferer_gain_db", -MOST_DB, MOST_DB)
        if self.min_elevation_deg is not None:
            self._check("min_elevation_deg", 0, 90)
        self._check("activity", 0, 1)
        self._check_parts()
        self._set(
            "extra_loss_db", number_or_table("extra_loss_db", self.extra_loss_db, -MOST_DB, MOST_DB)
        )
        if self.association is not None:
            self._set("association", choice("association", self.association, ASSOCIATIONS))
        if self.min_elevation_deg is None and (varying := _by_elevation(self)):
            raise ValueError(
                f"min_elevation_deg must be set, since the link's {varying[0]} holds only above "
                "the horizon, got None; 0 is the horizon"
            )
        if self.uplink and self.budget and self.uplink.bandwidth_mhz > self.budget.bandwidth_mhz:
            raise ValueError(
                "uplink.bandwidth_mhz is one user's slot, and must be at most the budget's "
                f"bandwidth_mhz={self.budget.bandwidth_mhz:g}, got {self.uplink.bandwidth_mhz:g}"
            )
        warn_of_slips(self._slips())

    def budget_at(self, elevation_deg: ArrayLike, altitude_km: ArrayLike) -> BudgetLines:
        """Return the budget of the link to one serving platform, line by line.

        Of many beams it takes the best, for a user who lies along the platform's bearing.

        Parameters
        ----------
        elevation_deg : float or array
            The platform's elevation, from 0 to 90.
        altitude_km : float or array
            Its altitude, above an Earth of radius 6371 km.

        Returns
        -------
        BudgetLines
            It prints as a table, and each line is an attribute, such as ``path_loss_db`` and
            ``snr_db``. The link must have a budget. An uplink adds lines such as
            ``uplink_tx_power_dbm`` and ``uplink_snr_db``.
        """
        if self.budget is None:
            raise ValueError(
                "budget_at needs a link with a budget, got budget=None; add a LinkBudget"
            )
        require_beams(self, "fixed")
        elevation_deg, altitude_km = by_name(elevation_deg=elevation_deg, altitude_km=altitude_km)
        elevation, altitude = broadcast(
            elevation_deg=reals("elevation_deg", elevation_deg, 0, 90),
            altitude_km=reals("altitude_km", altitude_km, LEAST_KM, MOST_KM),
        )
        if (lowest := float(elevation.min(initial=90))) < (self.min_elevation_deg or 0):
            reason = f"is under min_elevation_deg={self.min_elevation_deg:g}, where none serves"
            warn_of_slips([Slip("elevation_deg", lowest, reason)])
        warn_of_slips(
            metres_for_km(
                "altitude_km", float(altitude.max(initial=0)), HIGHEST_ORBIT_KM, "past every orbit"
            )
        )
        warn_of_beams_past_horizon(self, float(altitude.max(initial=0)))
        return _budget_lines(self, self.budget, elevation, altitude)

    def _slips(self) -> Iterator[Slip]:
        if self.min_elevation_deg is not None:
            yield from radians_for_degrees("min_elevation_deg", self.min_elevation_deg)
        for name in ("serving_gain_db", "interferer_gain_db"):
            if (gain := getattr(self, name)) > 110:  # two large dishes together have about 100 dB
                reason = (
                    f"is beyond any antenna; if that is a ratio, use {10 * math.log10(gain):.1f}"
                )
                yield Slip(name, gain, reason)
        if (beams := beams_of(self)) is not None:
            yield from gain_given_twice(beams, self.serving_gain_db, self.interferer_gain_db)
        if self.antenna is not None and self.activity > 0:
            yield from gain_given_once(beams, self.serving_gain_db, self.interferer_gain_db)
        if (exponent := self.path_loss_exponent) >= 15:  # measured exponents reach about 6
            reason = f"is far too steep; if that is in dB a decade, use {exponent / 10:g}"
            yield Slip("path_loss_exponent", exponent, reason)
        yield from negative_losses("extra_loss_db", self.extra_loss_db)
        if self.budget is not None and self.propagation is not None:
            low, high = description_of(self.propagation).carriers_ghz
            if not low <= self.budget.carrier_ghz <= high:
                reason = (
                    f"is far from the band of {self.propagation}, which is for {low:g} to {high:g} "
                    "GHz; choose another band, or describe the channel with Propagation"
                )
                yield Slip("carrier_ghz", self.budget.carrier_ghz, reason)

    def _describe(self) -> Channel:
        mask, sky = self.min_elevation_deg, sky_of(self) if _by_elevation(self) else None
        # A plain link's loss is the same on every path, and so is part of both gains.
        loss_db = values_in(self.extra_loss_db)[0] if sky is None else 0
        return Channel(
            exponent=self.path_loss_exponent,
            serving_gain=db_to_linear(self.serving_gain_db - loss_db),
            interferer_gain=db_to_linear(self.interferer_gain_db - loss_db),
            min_elevation=None if mask is None else math.radians(mask),
            activity=self.activity,
            noise=0.0 if self.budget is None else description_of(self.budget),
            fading=description_of(self.fading),
            sky=sky,
            strongest=sky is not None and self.association == "strongest",
            beams=beams_of(self),
        )


def beams_of(link: Link) -> Beams | None:
    """Return the link's beams, unless it has no antenna or one round beam at the nadir."""
    return description_of(link.antenna) if isinstance(link.antenna, Antenna) else None


def warn_of_beams_past_horizon(
    link: Link, altitude_km: float, earth_radius_km: float = EARTH_RADIUS_KM
) -> None:
    """Warn if a beam misses the Earth from this altitude."""
    if (beams := beams_of(link)) is not None:
        warn_of_slips(past_the_horizon(beams, altitude_km, earth_radius_km))


def _by_elevation(link: Link) -> list[str]:
    """Name the fields that make a link more than plain."""
    parts = "propagation", "antenna", "extra_loss_db"
    return [name for name in parts if isinstance(getattr(link, name), Model)]


def is_plain(link: Link) -> bool:
    """Say whether a platform's mean power depends on its distance alone."""
    return link.propagation is None and link.antenna is None and type(link.extra_loss_db) is float


def _states(link: Link) -> tuple[Curve, list[PathState]]:
    """Return the chance of a clear path, and the states that a path can have."""
    if link.propagation is None:
        return constant(1), [PathState()]
    paths = description_of(link.propagation)
    if paths.line_of_sight == constant(1):
        return paths.line_of_sight, [paths.clear]
    # With no clear path at all, that state's fading must not stand in the way of an exact value.
    never = paths.line_of_sight == constant(0)
    return paths.line_of_sight, [paths.blocked if never else paths.clear, paths.blocked]


def _beam_db(link: Link) -> Curve:
    if isinstance(link.antenna, Antenna):
        return constant(description_of(link.antenna).peak_db)
    return constant(0) if link.antenna is None else description_of(link.antenna)


def sky_of(link: Link) -> Sky:
    """Describe any link by elevation, even a plain one."""
    line_of_sight, states = _states(link)
    return Sky(
        line_of_sight,
        curve_of(link.extra_loss_db),
        _beam_db(link),
        tuple(
            State(
                curve_of(state.loss_db),
                curve_of(state.shadowing_db),
                state.path_loss_exponent or link.path_loss_exponent,
                description_of(state.fading or link.fading),
            )
            for state in states
        ),
    )


def fadings_of(link: Link) -> list[Fading]:
    """Return the fading of each state that a path can have."""
    if link.propagation is None:
        return [link.fading]
    return [state.fading or link.fading for state in _states(link)[1]]


def _budget_lines(
    link: Link, budget: LinkBudget, elevation: Floats, altitude: Floats
) -> BudgetLines:
    sky, (distance, off_nadir) = sky_of(link), sight_line(elevation, altitude)
    beam, extra = sky.beam_db.at(off_nadir), sky.extra_loss_db.at(elevation)
    if (beams := beams_of(link)) is not None:
        beam = beams.best(off_nadir, 0.0)[0]
    noise = noise_power_dbm(budget)
    lines: dict[str, Any] = {
        "elevation_deg": elevation,
        "distance_km": distance,
        "off_nadir_deg": off_nadir,
        "tx_power_dbm": budget.tx_power_dbm,
        "serving_gain_db": link.serving_gain_db,
        "beam_gain_db": beam,
        "extra_loss_db": extra,
        "noise_dbm": noise,
        "line_of_sight": sky.line_of_sight.at(elevation),
    }
    margin = budget.tx_power_dbm + link.serving_gain_db + beam - extra - noise
    for (name, prefix), state in zip(
        [("clear", ""), ("blocked", "blocked_")], sky.states, strict=False
    ):
        path = loss_at_1_km_db(budget) + 10 * state.exponent * np.log10(distance)
        loss = state.loss_db.at(elevation)
        lines |= {
            f"{prefix}path_loss_db": path,
            f"{name}_loss_db": loss,
            f"{name}_shadowing_db": state.shadowing_db.at(elevation),
            f"{prefix}snr_db": margin - path - loss + 10 * math.log10(state.fading.mean),
        }
        if link.uplink is not None:
            gain_db = link.serving_gain_db + beam - extra - path - loss
            lines |= uplink_lines(link.uplink, gain_db, state.fading.mean, prefix)
    return BudgetLines(
        **{k: unwrapped(np.full(elevation.shape, each)) for k, each in lines.items()}
    )


PAPER_LINK = Link()


def checked_link(link: object) -> Link:
    """Check a `link` argument."""
    return instance("link", link, Link, "a Link")


def require_rayleigh(link: Link, feature: str, instead: str) -> None:
    """Refuse other fading, for features that average it in closed form."""
    for fading in fadings_of(checked_link(link)):
        if description_of(fading).kind is not FadingKind.RAYLEIGH:
            raise ValueError(
                f"{feature} needs Rayleigh fading on every path, got {fading}; use {instead}"
            )


# The beams that an engine can follow: none but a round one at the nadir, fixed ones, or any.
BeamsTaken: TypeAlias = Literal["none", "fixed", "steered"]


def require_beams(link: Link, taken: BeamsTaken) -> None:
    """Refuse an antenna that an engine cannot follow."""
    if (beams := beams_of(link)) is None or taken == "steered":
        return
    name = type(link.antenna).__name__
    if beams.steered:
        fixed = ", or set steered=False" if taken == "fixed" else ""
        raise ValueError(
            f"antenna must have fixed beams here, got {name} with steered=True; a steered array "
            f"follows its users, so use serve{fixed}"
        )
    if taken == "none":
        raise ValueError(
            f"antenna must be one round beam at the nadir for an exact result, got {name}; "
            "simulate and sample_links take it"
        )


def require_plain(link: Link, feature: str, instead: str) -> None:
    """Refuse a link that depends on elevation."""
    if varying := _by_elevation(checked_link(link)):
        raise ValueError(
            f"{feature} needs a link that is the same at every elevation, got "
            f"{varying[0]}={getattr(link, varying[0])}; use {instead}"
        )
