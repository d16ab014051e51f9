"""Blocks of Monte Carlo trials."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scrcox import _core
from scrcox._base.checks import MOST_VALUES, Floats, Values, thread_count, whole
from scrcox._base.frames import dataframe
from scrcox._base.memory import memory_for
from scrcox._base.model import description_of
from scrcox._base.seeds import Key, Rng, key_of, seed_of
from scrcox._engines.case import Case, Mixture, case_of, is_mixed
from scrcox._engines.native import core_geometry, core_tiers
from scrcox._flight.geometry import Geometry, Network
from scrcox._radio.fading import FadingKind
from scrcox._radio.link import PAPER_LINK, Link, fadings_of, warn_of_beams_past_horizon
from scrcox._radio.serving_law import serving_law

if TYPE_CHECKING:
    import pandas

MOST_TRIALS = 10**15
MOST_PLATFORMS = 10**9
STREAM_VERSION = _core.stream_version
SUM_UNIT = 1 << _core.sum_fraction_bits


class Counts(NamedTuple):
    """The columns of a tally of counted trials."""

    covered: NDArray[np.int64]


class ReliabilitySums(NamedTuple):
    """The columns of a tally of the conditional estimator: SUM_UNIT times sums over the trials."""

    reliability: NDArray[Any]
    reliability_squared: NDArray[Any]
    outage: NDArray[Any]
    outage_squared: NDArray[Any]


# Exact integers, with a row for each threshold, and the columns of Counts or ReliabilitySums.
Tally: TypeAlias = NDArray[Any]


class Averaged(NamedTuple):
    """What the conditional estimator takes the mean of. By default, reliability itself."""

    orders: tuple[float, ...] = ()  # powers of reliability
    levels: tuple[float, ...] = ()  # whether it is above each


class Plan(NamedTuple):
    """How the core runs a network's trials."""

    platforms: float  # in a trial, on average
    block: int  # trials that share a random stream
    work: float  # the platforms again, each counted more than once if it has many beams


def plan_of(case: Case) -> Plan:
    """Plan a simulation, unless it is too large."""
    plan = _core.Plan(core_tiers(case, "fixed"))
    if plan.platforms > MOST_PLATFORMS:
        raise ValueError(
            f"network must have at most {MOST_PLATFORMS:.0e} platforms in a simulated trial, got "
            f"{plan.platforms:.3g}; lower its density, set min_elevation_deg, or use coverage"
        )
    for part in case:
        warn_of_beams_past_horizon(part.link, part.geometry.height, part.geometry.earth_radius)
    return Plan(plan.platforms, plan.block, plan.work)


def serving_laws(case: Case, feature: str, instead: str) -> list[list[_core.ServingLaw]]:
    """Return how to average each part's fading in each state, or refuse one that cannot be.

    Rayleigh fading on every path has a closed form, and needs no laws.
    """
    fadings = [fadings_of(part.link) for part in case]
    if all(description_of(each).kind is FadingKind.RAYLEIGH for own in fadings for each in own):
        return []
    laws: list[list[_core.ServingLaw]] = [[] for _ in case]
    for own, found in zip(fadings, laws, strict=True):
        for fading in own:
            if (law := serving_law(fading)) is None:
                raise ValueError(
                    f"{feature} needs fading that it can average, such as Nakagami up to m=512 or "
                    f"Rician up to k_db=25, got {fading}; use {instead}"
                )
            found.append(_core.ServingLaw(*(each.tolist() for each in law)))
    return laws


class Batch(NamedTuple):
    """The trials from `start`, which begins a block, up to `stop`."""

    case: Case
    key: Key
    start: int
    stop: int

    def job(self, laws: Sequence[Sequence[_core.ServingLaw]] = ()) -> _core.Job:
        """Convert for the core."""
        return _core.Job(core_tiers(self.case, "fixed"), self.key, self.start, self.stop, laws)


def conditional_laws(case: Case) -> list[list[_core.ServingLaw]]:
    """Return the `serving_laws` of the conditional estimator."""
    return serving_laws(case, "estimator='conditional'", "estimator='count'")


def tally(
    batches: Sequence[Batch], thresholds: Floats, averaged: Averaged | None, threads: int
) -> Tally:
    """Run the batches, and stack their tallies. With nothing to average, trials are counted.

    The thresholds are `Thresholds.linear`. Each order or level has a row for each of them.
    """
    if averaged is None:
        digits = _core.tally([batch.job() for batch in batches], thresholds, False, (), (), threads)
        return digits[..., 0].astype(np.int64)
    jobs = [batch.job(conditional_laws(batch.case)) for batch in batches]
    digits = _core.tally(jobs, thresholds, True, *averaged, threads)
    weights = np.array([1 << 32 * place for place in range(digits.shape[-1])], dtype=object)
    return np.asarray(digits.astype(object) @ weights)


def memory_for_trials(trials: int, bytes_each: int) -> contextlib.AbstractContextManager[None]:
    """Refuse a result that has a value for each trial, if it would not fit."""
    remedy = "ask for fewer trials at a time, or use simulate, which keeps only counts"
    return memory_for(f"trials={trials:,}", trials * bytes_each, remedy)


def sample_job(
    case: Case, trials: int, rng: Rng, laws: Sequence[Sequence[_core.ServingLaw]] = ()
) -> _core.Job:
    """Convert a whole run that keeps every trial."""
    plan_of(case)
    return Batch(case, key_of(seed_of(rng)), 0, trials).job(laws)


@dataclasses.dataclass(frozen=True, eq=False)
class Links:
    """The result of `sample_links`: arrays with one value for each trial.

    Powers are sums of G_I h S, where S is d^-η with d in km, times any beam, losses and shadowing.

    Attributes
    ----------
    sinr_db : array
        ``-inf`` if no platform is in view; ``inf`` if there is no interferer and no noise.
    serving_distance_km, serving_angle_rad : array
        The distance to the serving platform, and the central angle of its ring's anchor (for an
        orbit, its pole). Both are infinite if no platform is in view.
    nearest_anchor_km, nearest_ring_km : array
        These count every ring, even if empty or hidden. They are infinite if there is none, as in
        a shell.
    same_ring_interference, other_ring_interference : array
        From the serving platform's own ring, its own other beams included, and from the rest.
    serving_elevation_deg : array
        Negative under the horizon, and ``-inf`` if no platform is in view.
    serving_line_of_sight : array of bool
        Whether a platform serves and its path is clear. Both this and the elevation are None in
        links from an old pickle that lacks them.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> links = sc.sample_links(network, trials=1000, rng=1)
    >>> links.sinr_db.shape, len(links.to_dataframe())
    ((1000,), 1000)
    """

    sinr_db: Floats
    serving_distance_km: Floats
    serving_angle_rad: Floats
    nearest_anchor_km: Floats
    nearest_ring_km: Floats
    same_ring_interference: Floats
    other_ring_interference: Floats
    serving_elevation_deg: Values = None
    serving_line_of_sight: Values = None

    def to_dataframe(self) -> pandas.DataFrame:
        """Return the links as a table. It needs the ``study`` extra.

        Returns
        -------
        pandas.DataFrame
            A row for each trial, and a column for each array.
        """
        return dataframe(**vars(self))

    def __repr__(self) -> str:
        names = ", ".join(name for name, values in vars(self).items() if values is not None)
        return f"<Links of {len(self.sinr_db):,} trials: {names}>"


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TierLinks(Links):
    """`Links` of tiers. Powers are on the scale of the tier that serves.

    Attributes
    ----------
    serving_tier
        The name of the tier that serves, or "" if none does.
    """

    serving_tier: NDArray[np.object_]


def sample_links(
    network: Network | Mixture,
    link: Link = PAPER_LINK,
    *,
    trials: int,
    rng: Rng = None,
    threads: int | None = None,
) -> Links:
    """Simulate users, and return each one's link.

    Parameters
    ----------
    network, link, trials, rng, threads
        As in `simulate`, which keeps only counts and so can run longer.

    Returns
    -------
    Links
        Arrays of length `trials`: ``sinr_db``, ``serving_distance_km``, ``serving_angle_rad``,
        ``nearest_anchor_km``, ``nearest_ring_km``, ``same_ring_interference``,
        ``other_ring_interference``, ``serving_elevation_deg`` and ``serving_line_of_sight``. For
        `Tiers` there is also ``serving_tier``, of names.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> links = sc.sample_links(network, trials=100_000, rng=1)
    >>> print(f"{links.serving_distance_km.mean():.1e} km")
    1.2e+03 km
    """
    trials = whole("trials", trials, 1, MOST_VALUES)
    case = case_of(network, link)
    job = sample_job(case, trials, rng)
    with memory_for_trials(trials, 8 * (len(dataclasses.fields(Links)) + is_mixed(case))):
        (sinr, *numbers), line_of_sight, tier = _core.links(job, thread_count(threads))
        with np.errstate(divide="ignore"):
            np.log10(sinr, out=sinr)
        sinr *= 10
        fields: list[Any] = [sinr, *numbers, line_of_sight]
        if not is_mixed(case):
            return Links(*fields)
        names = np.array([*(part.name for part in case), ""], dtype=object)
        return TierLinks(*fields, serving_tier=names[tier])


def draw_rings(
    geometry: Geometry, anchor_radius: float, rng: Rng
) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """Return the anchors, the platforms and each platform's ring, for one whole network."""
    key = key_of(seed_of(rng))
    anchors, platforms, index = _core.constellation(core_geometry(geometry), anchor_radius, key)
    return anchors.reshape(-1, 3), platforms.reshape(-1, 3), index
