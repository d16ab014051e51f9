"""Coverage and energy efficiency of high-altitude platforms on patrol rings.

Describe a network (`PoissonRings`, `BinomialRings`) and a `Link`, then ask `coverage` for the
exact answer, `simulate` for a Monte Carlo one, or `optimal_radius` for the most coverage per watt.
"""

import importlib as _importlib
import typing as _typing

from scrcox import _old_pickles
from scrcox._base.slips import PlausibilityWarning
from scrcox._base.version import VERSION as _VERSION
from scrcox._engines.efficiency import energy_efficiency
from scrcox._engines.exact import AccuracyWarning, coverage, reliability_moment, spectral_efficiency
from scrcox._engines.native import build_info
from scrcox._engines.serving import interference_laplace
from scrcox._engines.trials import sample_links, sample_reliability
from scrcox._flight.aircraft import Aircraft
from scrcox._formats.sites import read_anchors
from scrcox._networks.constellation import Constellation
from scrcox._networks.rings import BinomialRings, PoissonOrbits, PoissonRings
from scrcox._planning.best_radius import optimal_radius
from scrcox._radio.fading import Nakagami, Rayleigh, ShadowedRician
from scrcox._radio.link import Link, LinkBudget
from scrcox._runs.simulate import simulate
from scrcox._runs.sweep import sweep

__version__ = _VERSION

__all__ = [
    "AccuracyWarning",
    "Aircraft",
    "BinomialRings",
    "Constellation",
    "Link",
    "LinkBudget",
    "Nakagami",
    "PlausibilityWarning",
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


_old_pickles.register()

# Pickles and tracebacks then name the public path, which is the one that stays.
for _name in set(__all__) - {"paper", "plot"}:
    globals()[_name].__module__ = __name__
