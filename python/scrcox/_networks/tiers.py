"""Several networks that compete for the same user."""

import dataclasses
import math
from collections.abc import Iterator, Mapping

import numpy as np

from scrcox._base.checks import instance, scalar, shown
from scrcox._base.decibels import MOST_DB
from scrcox._base.model import Model, description_of
from scrcox._base.seeds import Rng, seed_of
from scrcox._base.slips import Slip, warn_of_slips
from scrcox._engines.case import Case, Mixture, Part
from scrcox._flight.geometry import Network, geometry_of
from scrcox._networks.constellation import Constellation
from scrcox._radio.budget import loss_at_1_km_db
from scrcox._radio.link import Link, checked_link

_MOST_TIERS = 16
_PER_DB = math.log(10) / 10


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tier(Model):
    """One network of a `Tiers`, with its own link.

    Parameters
    ----------
    network : Network
        Rings, orbits or a shell.
    link : Link
        Its association must be None or "strongest".
    bias_db : float
        Added to its platforms' mean power in choosing who serves, and not in the SINR.
    spectrum : str
        Any name. Only tiers with the same one interfere with each other.

    Examples
    --------
    >>> hovering = sc.PoissonShell(platforms_per_km2=5e-5, altitude_km=20)
    >>> sc.Tier(network=hovering, link=sc.Link(min_elevation_deg=5), bias_db=3).spectrum
    'shared'
    """

    network: Network
    link: Link = Link()  # noqa: RUF009 (it is frozen)
    bias_db: float = 0.0
    spectrum: str = "shared"

    def __post_init__(self) -> None:
        geometry_of(self.network)
        checked_link(self.link)
        self._check("bias_db", -MOST_DB, MOST_DB)
        self._set("spectrum", str(instance("spectrum", scalar(self.spectrum), str, "a name")))


class _ByName(Mapping[str, Tier]):
    """A dict that cannot change. Its order counts, since a seed's trials depend on it."""

    def __init__(self, tiers: Mapping[str, Tier]) -> None:
        self._tiers = dict(tiers)

    def __getitem__(self, name: str) -> Tier:
        return self._tiers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tiers)

    def __len__(self) -> int:
        return len(self._tiers)

    def __or__(self, other: Mapping[str, Tier]) -> dict[str, Tier]:
        return {**self, **other}

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return repr(self._tiers)


def _named(names: list[str]) -> str:
    return " and ".join(map(repr, names))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tiers(Mixture):
    """Up to 16 networks. The platform with the greatest biased mean power per hertz serves.

    Pass it as the network, with no link, to `coverage`, `coverage_by_tier`, `spectral_efficiency`,
    `simulate`, `sample_links` or `sweep`. Their `threshold_db` may be a dict with each tier's own.

    Parameters
    ----------
    tiers : dict of Tier
        By name. A name has no dot, since a sweep's axes are named as in ``"hap.radius_km"``. All
        the links have a budget or none has, and tiers on one spectrum have one carrier.

    References
    ----------
    The manual's model page, equation 14.

    Examples
    --------
    >>> link = sc.Link(min_elevation_deg=10)
    >>> low = sc.Tier(network=sc.PoissonShell(platforms_per_km2=2e-5, altitude_km=20), link=link)
    >>> high = sc.Tier(network=sc.BinomialShell(platforms=300, altitude_km=550), link=link)
    >>> tiers = sc.Tiers(tiers={"hap": low, "leo": high})
    >>> round(sc.coverage(tiers, -10), 2)
    0.91
    """

    tiers: Mapping[str, Tier]

    def __post_init__(self) -> None:
        wanted = "a dict such as {'hap': Tier(network=..., link=...)}"
        given = instance("tiers", self.tiers, Mapping, wanted)  # type: ignore[type-abstract]
        if not 1 <= len(given) <= _MOST_TIERS:
            raise ValueError(f"tiers must have from 1 to {_MOST_TIERS} tiers, got {len(given)}")
        for name, tier in given.items():
            if (
                not instance("a tier's name", name, str, "text")
                or "." in name
                or not name.isprintable()
            ):
                raise ValueError(
                    f"a tier's name must be printable text with no dot, got {shown(name)}"
                )
            instance(f"tiers[{name!r}]", tier, Tier, "a Tier(network=..., link=...)")
        self._set("tiers", _ByName(given))
        self._check_together()
        warn_of_slips(self._slips())

    def _slips(self) -> Iterator[Slip]:
        first_on: dict[str, str] = {}
        for name, tier in self.tiers.items():
            folded = tier.spectrum.strip().casefold()
            first = first_on.setdefault(folded, name)
            if (other := self.tiers[first].spectrum) != tier.spectrum:
                reason = (
                    f"differs from the {other!r} of tier {first!r} only in case or spaces, so the "
                    "two do not interfere; spell them alike to share a spectrum, or else give them "
                    "clearly different names"
                )
                yield Slip(f"{name}.spectrum", tier.spectrum, reason)
            elif folded == "own" and first != name:
                reason = (
                    f"is only a name, which tier {first!r} has too, so the two interfere; to keep "
                    "them apart, give each a different name"
                )
                yield Slip(f"{name}.spectrum", tier.spectrum, reason)

    def _check_together(self) -> None:
        if nearest := [
            name for name, tier in self.tiers.items() if tier.link.association == "nearest"
        ]:
            raise ValueError(
                f"association must be None or 'strongest' among tiers, got 'nearest' in "
                f"{_named(nearest)}; "
                "use bias_db to favour a tier"
            )
        earths = {tier.network.earth_radius_km: name for name, tier in self.tiers.items()}  # type: ignore[attr-defined]
        if len(earths) > 1:
            raise ValueError(
                f"earth_radius_km must be the same in {_named(list(earths.values()))}, got "
                f"{list(earths)}"
            )
        budgets = {name: tier.link.budget for name, tier in self.tiers.items() if tier.link.budget}
        if budgets and len(budgets) < len(self.tiers):
            without = [name for name in self.tiers if name not in budgets]
            raise ValueError(
                "tiers must all have a budget or none, so that their powers can be compared, got "
                f"one in {_named(list(budgets))} and none in {_named(without)}"
            )
        first_on: dict[str, str] = {}
        for name, budget in budgets.items():
            spectrum = self.tiers[name].spectrum
            first = first_on.setdefault(spectrum, name)
            if budgets[first].carrier_ghz != budget.carrier_ghz:
                raise ValueError(
                    f"tiers {_named([first, name])} must have one carrier_ghz, as both are on the "
                    f"spectrum {spectrum!r}, got {budgets[first].carrier_ghz:g} and "
                    f"{budget.carrier_ghz:g}; give one of them a spectrum of its own"
                )

    def sample(self, rng: Rng = None) -> dict[str, Constellation]:
        """Draw one constellation of each tier over the whole Earth, independently.

        Parameters
        ----------
        rng : int, SeedSequence, Generator or None
            The seed. With None, a new one.

        Returns
        -------
        dict of Constellation
            By each tier's name.

        Examples
        --------
        >>> leo = sc.Tier(network=sc.BinomialShell(platforms=300, altitude_km=550))
        >>> meo = sc.Tier(network=sc.BinomialShell(platforms=20, altitude_km=8000))
        >>> fleets = sc.Tiers(tiers={"leo": leo, "meo": meo}).sample(rng=1)
        >>> {name: len(fleet.positions_km) for name, fleet in fleets.items()}
        {'leo': 300, 'meo': 20}
        """
        seeds = np.random.SeedSequence(seed_of(rng)).spawn(len(self.tiers))
        fleets = {}
        for (name, tier), seed in zip(self.tiers.items(), seeds, strict=True):
            try:
                fleets[name] = tier.network.sample(seed)  # type: ignore[attr-defined]
            except ValueError as error:
                raise ValueError(f"tier {name!r}: {error}") from None
        return fleets

    def _describe(self) -> Case:
        spectra = [tier.spectrum for tier in self.tiers.values()]
        return tuple(
            Part(
                geometry_of(tier.network),
                tier.link,
                name,
                _log_power(tier.link),
                tier.bias_db * _PER_DB,
                spectra.index(tier.spectrum),
            )
            for name, tier in self.tiers.items()
        )


def _log_power(link: Link) -> float:
    """Return ln of the power per hertz that a serving platform gives at 1 km, in any one unit."""
    log_gain, budget = math.log(description_of(link).serving_gain), link.budget
    if budget is None:
        return log_gain
    # The 60 dB, about the rest of a usual budget, keeps levels near 0, where they have most digits.
    decibels = budget.tx_power_dbm - loss_at_1_km_db(budget) + 60
    return log_gain + decibels * _PER_DB - math.log(budget.bandwidth_mhz)
