"""Laws of the fading power h.

Each is Gamma(K + 1) times a scale, for a random whole number K. That makes exact coverage a power
series weighted by P(K >= j).
"""

import dataclasses
import enum
import functools
import math
from typing import NamedTuple, Self

import numpy as np

from scrcox._base.checks import Floats, shown
from scrcox._base.decibels import db_to_linear
from scrcox._base.model import Described, description_of

MOST_TERMS = 512


class FadingKind(enum.IntEnum):
    """The families of fading, numbered as in cpp/radio/link.hpp."""

    RAYLEIGH = 0
    NAKAGAMI = 1
    SHADOWED_RICIAN = 2
    RICIAN = 3
    NONE = 4


class FadingLaw(NamedTuple):
    """A law of fading, as the engines take it."""

    kind: FadingKind
    m: float = 1
    scale: float = 1  # u
    direct: float = 0  # the direct power over the scattered
    mean: float = 1

    @property
    def is_fractional(self) -> bool:
        """Whether it is Nakagami's law with an m that is not whole."""
        return self.kind is FadingKind.NAKAGAMI and not float(self.m).is_integer()


class Series(NamedTuple):
    """The weights of the series that gives exact coverage."""

    weights: Floats  # P(K >= j), while it matters
    left_out: float  # the first that does not


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fading(Described[FadingLaw]):
    """The base class of the laws of fading, such as `Rayleigh`. Use it in type hints.

    Examples
    --------
    >>> isinstance(sc.Link().fading, sc.Fading)
    True
    """


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rayleigh(Fading):
    """Rayleigh fading, which is a link's default: an exponential power of mean 1.

    Examples
    --------
    >>> sc.Link().fading
    Rayleigh()
    """

    def _describe(self) -> FadingLaw:
        return FadingLaw(FadingKind.RAYLEIGH)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Nakagami(Fading):
    """Nakagami-m fading: a gamma power of shape `m` and mean 1.

    Parameters
    ----------
    m : float
        At least 0.5. It need not be whole. Exact coverage takes up to 512, and `simulate` any.
        1 is Rayleigh fading.

    References
    ----------
    The manual's model page, equation 7.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> round(sc.coverage(network, -15, sc.Link(fading=sc.Nakagami(m=3))), 3)
    0.978
    """

    m: float

    def __post_init__(self) -> None:
        self._check("m", 0.5, 1e30)

    def _describe(self) -> FadingLaw:
        kind = FadingKind.RAYLEIGH if self.m == 1 else FadingKind.NAKAGAMI
        return FadingLaw(kind, self.m, 1 / self.m)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ShadowedRician(Fading):
    """Shadowed-Rician fading: a Nakagami line of sight plus Rayleigh scatter.

    The mean power is ``2 * b + omega``, and is not normalised.

    Parameters
    ----------
    b : float
        Half the mean scattered power.
    m : float
        The Nakagami parameter of the line of sight. It need not be whole.
    omega : float
        The mean power of the line of sight.

    References
    ----------
    The model and the three named sets are from Abdi, Lau, Alouini and Kaveh, IEEE Trans. Wireless
    Commun. 2(3), 2003.

    Examples
    --------
    >>> sc.ShadowedRician.light()
    ShadowedRician(b=0.158, m=19.4, omega=1.29)
    >>> sc.ShadowedRician.average()
    ShadowedRician(b=0.126, m=10.1, omega=0.835)
    >>> sc.ShadowedRician.heavy()
    ShadowedRician(b=0.063, m=0.739, omega=0.000897)
    """

    b: float
    m: float
    omega: float

    def __post_init__(self) -> None:
        self._check("b", 1e-12, 1e12)
        self._check("m", 1e-3, 1e30)
        self._check("omega", 0, 1e12)

    @classmethod
    def light(cls) -> Self:
        """Return the published set for infrequent light shadowing.

        Returns
        -------
        ShadowedRician
            Of mean power 1.61.
        """
        return cls(b=0.158, m=19.4, omega=1.29)

    @classmethod
    def average(cls) -> Self:
        """Return the published set for average shadowing.

        Returns
        -------
        ShadowedRician
            Of mean power 1.09.
        """
        return cls(b=0.126, m=10.1, omega=0.835)

    @classmethod
    def heavy(cls) -> Self:
        """Return the published set for frequent heavy shadowing.

        Returns
        -------
        ShadowedRician
            Of mean power 0.127.
        """
        return cls(b=0.063, m=0.739, omega=8.97e-4)

    def _describe(self) -> FadingLaw:
        scattered = 2 * self.b
        return FadingLaw(
            FadingKind.SHADOWED_RICIAN,
            self.m,
            scattered,
            self.omega / scattered,
            scattered + self.omega,
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rician(Fading):
    """Rician fading: a steady direct wave plus Rayleigh scatter, of mean power 1.

    Parameters
    ----------
    k_db : float
        The direct power over the scattered. Exact coverage takes up to about 25 dB, and on a plain
        link is slow above 15 dB; `simulate` takes any.

    References
    ----------
    The manual's model page, equation 7.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> round(sc.coverage(network, -15, sc.Link(fading=sc.Rician(k_db=6))), 3)
    0.963
    """

    k_db: float

    def __post_init__(self) -> None:
        self._check("k_db", -100, 100)

    def _describe(self) -> FadingLaw:
        factor = db_to_linear(self.k_db)
        # It is shadowed-Rician fading whose direct wave has so large an m that it is steady.
        return FadingLaw(FadingKind.RICIAN, 1e30, 1 / (factor + 1), factor)


@dataclasses.dataclass(frozen=True, kw_only=True)
class NoFading(Fading):
    """No fading at all. It has no exact coverage: it is for simulation and for tracks.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> steady = sc.Link(fading=sc.NoFading())
    >>> round(sc.simulate(network, -10, steady, trials=100_000, rng=1).coverage, 1)
    0.9
    """

    def _describe(self) -> FadingLaw:
        return FadingLaw(FadingKind.NONE)


_ONE_TERM = Series(np.ones(1), 0.0)


def series_of(
    fading: Fading, tolerance: float, instead: str = "simulate and sample_links take it"
) -> Series:
    """Return the series down to weights of `tolerance`, or refuse a law that has none.

    A fractional Nakagami m gets the series of the whole m above it. Its power is that one's times a
    Beta variable, over which the caller must average.
    """
    law = description_of(fading)
    if law.kind is FadingKind.RAYLEIGH:
        return _ONE_TERM
    if law.kind is FadingKind.NONE:
        raise ValueError(f"exact coverage needs some fading, got {fading}; {instead}")
    if law.kind is FadingKind.NAKAGAMI:
        if law.m > MOST_TERMS:
            raise ValueError(
                f"exact coverage needs Nakagami m to be at most {MOST_TERMS}, got {shown(law.m)}; "
                f"{instead}"
            )
        return Series(np.ones(math.ceil(law.m)), 0.0)
    tail = _negative_binomial_tail(law.m, law.direct)
    terms = min(int(np.count_nonzero(tail > tolerance)), MOST_TERMS)
    if tail[terms] > max(tolerance, 1e-9):
        raise ValueError(
            f"fading={fading} needs more than {MOST_TERMS} terms for exact coverage, as "
            f"its direct wave is strong or very variable; {instead}"
        )
    return Series(tail[:terms], float(tail[terms]))


def survival(law: FadingLaw, x: Floats) -> Floats:
    """Return the chance that the fading power is above `x` times its scale."""
    from scipy.special import gammaincc

    if law.kind is FadingKind.NAKAGAMI:
        return np.asarray(gammaincc(law.m, x))
    tail = _negative_binomial_tail(law.m, law.direct)
    total, poisson = np.zeros_like(x), np.exp(-x / 2)  # the other half would underflow too soon
    for count, weight in enumerate(tail[tail > 1e-18], start=1):
        total += weight * poisson
        poisson *= x / count
    return np.asarray(total * np.exp(-x / 2))


@functools.lru_cache(maxsize=256)
def _negative_binomial_tail(size: float, mean: float) -> Floats:
    from scipy.special import betainc, gammainc

    counts = np.arange(1.0, MOST_TERMS + 1)
    if size >= 1e30:  # Poisson, to rounding
        return np.concatenate([[1.0], gammainc(counts, mean)])
    return np.concatenate([[1.0], betainc(counts, size, mean / (size + mean))])
