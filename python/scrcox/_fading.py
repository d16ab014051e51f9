"""Laws of the fading power h.

Each is Gamma(K + 1) times a scale, for a random whole number K. That makes exact coverage a power
series weighted by P(K >= j).
"""

import abc
import dataclasses
import functools
from typing import NamedTuple, Self

import numpy as np

from scrcox._checks import Floats, shown
from scrcox._model import Model

MOST_TERMS = 512
_ONE_TERM = np.ones(1), 0.0


class Mixture(NamedTuple):
    """A fading law, as the core takes it."""

    kind: int  # 0 for Rayleigh, 1 for Nakagami, 2 for shadowed-Rician
    m: float
    scale: float
    direct: float  # the direct power over the scattered


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fading(Model, abc.ABC):
    """A law of the fading power."""

    @property
    @abc.abstractmethod
    def _mixture(self) -> Mixture: ...

    @property
    def _is_rayleigh(self) -> bool:
        return self._mixture.kind == 0

    @property
    def _mean(self) -> float:
        return 1.0

    def _shape_tail(self, tolerance: float) -> tuple[Floats, float]:
        """Return P(K >= j) while it is above the tolerance, and the first value left out."""
        return _ONE_TERM


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rayleigh(Fading):
    """Rayleigh fading, as in the paper: an exponential power of mean 1."""

    @property
    def _mixture(self) -> Mixture:
        return Mixture(0, 1, 1, 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Nakagami(Fading):
    """Nakagami-m fading: a gamma power of shape `m` and mean 1.

    Parameters
    ----------
    m : float
        At least 0.5. Exact coverage needs a whole number up to 512; `simulate` takes any.
        1 is Rayleigh fading.
    """

    m: float

    def __post_init__(self) -> None:
        self._check("m", 0.5, 1e30)

    @property
    def _mixture(self) -> Mixture:
        return Mixture(0 if self.m == 1 else 1, self.m, 1 / self.m, 0)

    def _shape_tail(self, tolerance: float) -> tuple[Floats, float]:
        if not self.m.is_integer() or self.m > MOST_TERMS:
            raise ValueError(
                f"exact coverage needs Nakagami m to be a whole number from 1 to {MOST_TERMS}, "
                f"got {shown(self.m)}; on a network, simulate takes any m of at least 0.5"
            )
        return np.ones(int(self.m)), 0.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class ShadowedRician(Fading):
    """Shadowed-Rician fading: a Nakagami line of sight plus Rayleigh scatter.

    The mean power is ``2 * b + omega``, and is not normalised. The model and the three named sets
    are from Abdi, Lau, Alouini and Kaveh, IEEE Trans. Wireless Commun. 2(3), 2003.

    Parameters
    ----------
    b : float
        Half the mean scattered power.
    m : float
        The Nakagami parameter of the line of sight. It need not be whole.
    omega : float
        The mean power of the line of sight.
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
        """Return infrequent light shadowing."""
        return cls(b=0.158, m=19.4, omega=1.29)

    @classmethod
    def average(cls) -> Self:
        """Return average shadowing."""
        return cls(b=0.126, m=10.1, omega=0.835)

    @classmethod
    def heavy(cls) -> Self:
        """Return frequent heavy shadowing."""
        return cls(b=0.063, m=0.739, omega=8.97e-4)

    @property
    def _mixture(self) -> Mixture:
        return Mixture(2, self.m, 2 * self.b, self.omega / (2 * self.b))

    @property
    def _mean(self) -> float:
        return 2 * self.b + self.omega

    def _shape_tail(self, tolerance: float) -> tuple[Floats, float]:
        tail = _negative_binomial_tail(self.m, self._mixture.direct)
        terms = min(int(np.count_nonzero(tail > tolerance)), MOST_TERMS)
        if tail[terms] > max(tolerance, 1e-9):
            raise ValueError(
                f"fading={self} needs more than {MOST_TERMS} terms for exact coverage, as "
                "omega / b is large or m is small; on a network, simulate takes any fading"
            )
        return tail[:terms], float(tail[terms])


@functools.lru_cache(maxsize=256)
def _negative_binomial_tail(size: float, mean: float) -> Floats:
    from scipy.special import betainc

    counts = np.arange(1.0, MOST_TERMS + 1)
    return np.concatenate([[1.0], betainc(counts, size, mean / (size + mean))])
