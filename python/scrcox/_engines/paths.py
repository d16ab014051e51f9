"""Every platform in view in every trial, for questions that the library does not ask."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from scrcox import _core
from scrcox._base.checks import MOST_VALUES, Floats, Values, counted, thread_count, whole
from scrcox._base.frames import dataframe
from scrcox._base.memory import memory_for
from scrcox._base.model import description_of
from scrcox._base.seeds import Rng, key_of, seed_of
from scrcox._engines.case import Case, Mixture, Part, case_of, is_mixed
from scrcox._engines.distances import in_view
from scrcox._engines.native import core_tiers
from scrcox._engines.trials import plan_of
from scrcox._flight.geometry import Network
from scrcox._radio.link import PAPER_LINK, Link

if TYPE_CHECKING:
    import pandas

_MOST_PER_RING = 10**6
_ROW_BYTES = 39
_NAME_BYTES = 17  # a tier's number, the same as an index, and its name
_WORKING_BYTES = 100  # for each row of the one trial that a thread has in hand


@dataclasses.dataclass(frozen=True, eq=False)
class Paths:
    """The result of `sample_paths`: arrays with a row for each platform in view in each trial.

    Rows are in the order of their trials, and a trial with no platform in view has none. So
    ``np.bincount(paths.trial, weights, paths.trials)`` adds up any weights by trial. Values are
    drawn in single precision, and are good to about six digits. So all but `mean_power`, which
    needs the range of a double, are kept as float32.

    Attributes
    ----------
    trial : array of int
        From 0.
    tier : array of str
        The tier's name, or "" in a network alone.
    ring : array of int
        Platforms of one trial have the same number if they share a ring or an orbit.
    distance_km, elevation_deg, azimuth_deg : array
        Where the user sees the platform. Azimuth is clockwise from north, from 0 to 360. With no
        mask, an elevation can be negative.
    line_of_sight : array of bool
        Whether the path is clear.
    mean_power : array
        The power before fading, if this platform serves: the serving gain, times the distance in
        km to the power -η, times any beam, losses and shadowing. Under a `MultiBeam` it is the best
        beam's. An interferer's is greater by ``interferer_gain_db - serving_gain_db``. Tiers'
        powers are per hertz, on one scale, and have no bias.
    fading : array
        A draw of the path's fading power, which multiplies `mean_power`.
    active : array of bool
        Whether the platform is on the user's channel, which has the chance ``activity``. The
        serving one always is. A tier on another spectrum than the server's does not interfere,
        whatever this says.
    serves : array of bool
        Whether the link's rule of association picks this platform.
    noise : float or array
        On the scale of `mean_power`, and 0 with no budget. If tiers differ in their noise figures,
        it has the serving tier's for each trial.
    trials : int
        The number of trials.

    Examples
    --------
    >>> network = sc.BinomialShell(platforms=10, altitude_km=550)
    >>> paths = sc.sample_paths(network, trials=100, rng=1)
    >>> len(paths), int(paths.serves.sum())
    (1000, 100)
    >>> paths.to_dataframe().groupby("trial").distance_km.min().size
    100
    """

    trial: NDArray[np.int64]
    tier: NDArray[np.object_]
    ring: NDArray[np.int32]
    distance_km: NDArray[np.float32]
    elevation_deg: NDArray[np.float32]
    azimuth_deg: NDArray[np.float32]
    line_of_sight: NDArray[np.bool_]
    mean_power: Floats
    fading: NDArray[np.float32]
    active: NDArray[np.bool_]
    serves: NDArray[np.bool_]
    noise: Values
    trials: int

    def to_dataframe(self) -> pandas.DataFrame:
        """Return the paths as a table. It needs the ``study`` extra.

        Returns
        -------
        pandas.DataFrame
            A row for each path, and a column for each array. ``attrs`` holds ``trials``, and
            ``noise`` unless that differs between trials, when it is a column.
        """
        columns = dict(vars(self))
        attrs = {"trials": columns.pop("trials")}
        if np.ndim(self.noise):
            columns["noise"] = self.noise[self.trial]
        else:
            attrs["noise"] = columns.pop("noise")
        frame = dataframe(**columns)
        frame.attrs |= attrs
        return frame

    def __len__(self) -> int:
        return len(self.trial)

    def __repr__(self) -> str:
        names = ", ".join(name for name in vars(self) if name != "trials")
        return f"<Paths, {counted(len(self), 'row')} in {counted(self.trials, 'trial')}: {names}>"


def _room_for(
    case: Case, trials: int, rows: float, threads: int
) -> contextlib.AbstractContextManager[None]:
    size = rows * (_ROW_BYTES + _NAME_BYTES * (len(case) > 1))
    size += rows / trials * _WORKING_BYTES * min(trials, threads or _core.default_threads())
    remedy = (
        "ask for fewer trials at a time, each time with a new rng"
        if trials > 1
        else "lower the network's density"
    )
    request = f"trials={trials:,}, with about {rows / trials:,.0f} platforms in view in each,"
    return memory_for(request, size, f"{remedy}, or raise min_elevation_deg")


def _noise(part: Part) -> float:
    channel = description_of(part.link)
    return channel.noise * math.exp(part.log_power - math.log(channel.serving_gain))


def sample_paths(
    network: Network | Mixture,
    link: Link = PAPER_LINK,
    *,
    trials: int,
    rng: Rng = None,
    threads: int | None = None,
) -> Paths:
    """Simulate users, and return a row for every platform that each one sees.

    With these you can work out a rule that the library lacks, such as your own fading, or two
    platforms that serve together. A row takes 39 bytes, or 56 for tiers, and a request that would
    not fit in memory is refused before any work.

    Parameters
    ----------
    network, link, trials, rng, threads
        As in `simulate`. The trials have the same law as its own, but are other draws.

    Returns
    -------
    Paths
        The arrays ``trial``, ``tier``, ``ring``, ``distance_km``, ``elevation_deg``,
        ``azimuth_deg``, ``line_of_sight``, ``mean_power``, ``fading``, ``active`` and ``serves``,
        with ``noise`` and ``trials``.

    Examples
    --------
    >>> import numpy as np
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> paths = sc.sample_paths(network, trials=10_000, rng=1)
    >>> power = paths.mean_power * paths.fading * paths.active
    >>> signal = np.bincount(paths.trial, power * paths.serves, paths.trials)
    >>> others = np.bincount(paths.trial, power * ~paths.serves, paths.trials)
    >>> print(f"{(signal > 10**-1.5 * (others + paths.noise)).mean():.1f}")
    0.9
    """
    case, trials = case_of(network, link), whole("trials", trials, 1, MOST_VALUES)
    workers = thread_count(threads)
    plan_of(case)
    if (crowd := max(part.geometry.per_ring for part in case)) > _MOST_PER_RING:
        raise ValueError(
            f"network must have at most {_MOST_PER_RING:,} platforms on a ring for sample_paths, "
            f"got {crowd:,.0f}; use sample_links, which keeps one row for each trial"
        )
    if not is_mixed(case):  # a tier's powers have their serving gain already
        case = (case[0]._replace(log_power=math.log(description_of(link).serving_gain)),)
    sampler = _core.PathSampler(core_tiers(case, beams="fixed"), key_of(seed_of(rng)), trials)
    with _room_for(case, trials, trials * in_view(case), workers):
        rows = sampler.count(workers)
    with _room_for(case, trials, rows, workers):
        trial, ring, numbers, power, flags, tier = sampler.write(workers)
        (distance, elevation, azimuth, fading), (clear, active, serves) = numbers, flags
        names = np.array([part.name or "" for part in case], dtype=object)
        # A network alone has one name, which need not be stored for every row.
        named = names.take(tier) if len(case) > 1 else np.broadcast_to(names, (rows,))
        noises = np.array([_noise(part) for part in case])
        noise: Values = float(noises[0])
        if not np.allclose(noises, noise, rtol=1e-9, atol=0):
            noise = np.full(trials, noise)
            noise[trial[serves]] = noises[tier[serves]]
    return Paths(
        trial,
        named,
        ring,
        distance,
        elevation,
        azimuth,
        clear,
        power,
        fading,
        active,
        serves,
        noise,
        trials,
    )
