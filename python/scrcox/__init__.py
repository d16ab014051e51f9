"""Coverage and energy efficiency of high-altitude platforms on patrol rings.

Describe a network (`PoissonRings`, `BinomialRings`) and a `Link`, then ask `coverage` for the
exact answer, `simulate` for a Monte Carlo one, or `optimal_radius` for the most coverage per watt.
"""

import importlib as _importlib
import typing as _typing

from scrcox._aircraft import Aircraft
from scrcox._analysis import AccuracyWarning, coverage, reliability_moment, spectral_efficiency
from scrcox._constellation import Constellation
from scrcox._energy import energy_efficiency, optimal_radius
from scrcox._fading import Nakagami, Rayleigh, ShadowedRician
from scrcox._link import Link, LinkBudget
from scrcox._native import build_info
from scrcox._networks import BinomialRings, PoissonOrbits, PoissonRings
from scrcox._serving import interference_laplace
from scrcox._simulate import simulate
from scrcox._sites import read_anchors
from scrcox._sweep import sweep
from scrcox._trials import sample_links, sample_reliability
from scrcox._version import VERSION as _VERSION

__version__ = _VERSION

__all__ = [
    "AccuracyWarning",
    "Aircraft",
    "BinomialRings",
    "Constellation",
    "Link",
    "LinkBudget",
    "Nakagami",
    "PoissonOrbits",
    "PoissonRings",
    "Rayleigh",
    "ShadowedRician",
    "build_info",
    "coverage",
    "energy_efficiency",
    "interference_laplace",
    "optimal_radius",
    "paper",
    "plot",
    "read_anchors",
    "reliability_moment",
    "sample_links",
    "sample_reliability",
    "simulate",
    "spectral_efficiency",
    "sweep",
]

if _typing.TYPE_CHECKING:
    from scrcox import paper, plot
else:

    def __getattr__(name: str) -> object:
        if name in ("paper", "plot"):
            return _importlib.import_module(f"scrcox.{name}")
        raise AttributeError(f"module 'scrcox' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


# Pickles and tracebacks then name the public path, which is the one that stays.
for _name in set(__all__) - {"paper", "plot"}:
    globals()[_name].__module__ = __name__
