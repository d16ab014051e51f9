"""Coverage and energy efficiency of high-altitude platforms on patrol rings.

Describe a network (`PoissonRings`, `BinomialRings`) and a `Link`, then ask `coverage` for the
exact answer, `simulate` for a Monte Carlo one, or `optimal_radius` for the most coverage per watt.
"""

import importlib as _importlib
import inspect as _inspect
import typing as _typing

from scrcox import _old_pickles
from scrcox._base.slips import PlausibilityWarning
from scrcox._base.version import VERSION as _VERSION
from scrcox._design.best_radius import Optimum, optimal_radius
from scrcox._design.least_power import Design, least_power
from scrcox._design.required import required
from scrcox._engines.distances import DistanceLaw
from scrcox._engines.efficiency import energy_efficiency
from scrcox._engines.estimate import Estimate
from scrcox._engines.exact import (
    AccuracyWarning,
    coverage,
    coverage_by_tier,
    spectral_efficiency,
)
from scrcox._engines.fleet import Nearest
from scrcox._engines.handovers import Handovers, handovers
from scrcox._engines.native import build_info
from scrcox._engines.paths import Paths, sample_paths
from scrcox._engines.reliability import reliability_moment, sample_reliability
from scrcox._engines.service.rates import Rates
from scrcox._engines.serving import Transforms, interference_laplace
from scrcox._engines.terrain import Terrain
from scrcox._engines.track import Track
from scrcox._engines.trials import Links, sample_links
from scrcox._flight.aircraft import Aircraft
from scrcox._flight.airframe import Airframe
from scrcox._flight.geometry import Network
from scrcox._flight.solar import Solar
from scrcox._geo.region import Places, Region
from scrcox._networks.constellation import Constellation
from scrcox._networks.rings import BinomialRings, PoissonOrbits, PoissonRings
from scrcox._networks.shells import BinomialShell, PoissonShell
from scrcox._networks.tiers import Tier, Tiers
from scrcox._placement.place import place
from scrcox._placement.plan import Plan
from scrcox._placement.provision import provision
from scrcox._radio.antennas import ApertureBeam, ParabolicBeam, TabulatedBeam
from scrcox._radio.beams import AimedBeam, ArrayBeam, MultiBeam
from scrcox._radio.budget import LinkBudget
from scrcox._radio.demand import Demand, RateMap, Uplink
from scrcox._radio.fading import Fading, Nakagami, NoFading, Rayleigh, Rician, ShadowedRician
from scrcox._radio.link import Link
from scrcox._radio.presets import TR38811, AlHourani
from scrcox._radio.propagation import PathState, Propagation
from scrcox._radio.tables import ByElevation
from scrcox._runs.serve import serve
from scrcox._runs.service import Service
from scrcox._runs.simulate import simulate
from scrcox._runs.sweep import sweep
from scrcox._survey.flux import Flux
from scrcox._survey.survey import Survey

__version__ = _VERSION

__all__ = [
    "TR38811",
    "AccuracyWarning",
    "AimedBeam",
    "Aircraft",
    "Airframe",
    "AlHourani",
    "ApertureBeam",
    "ArrayBeam",
    "BinomialRings",
    "BinomialShell",
    "ByElevation",
    "Constellation",
    "Demand",
    "Design",
    "DistanceLaw",
    "Estimate",
    "Fading",
    "Flux",
    "Handovers",
    "Link",
    "LinkBudget",
    "Links",
    "MultiBeam",
    "Nakagami",
    "Nearest",
    "Network",
    "NoFading",
    "Optimum",
    "ParabolicBeam",
    "PathState",
    "Paths",
    "Places",
    "Plan",
    "PlausibilityWarning",
    "PoissonOrbits",
    "PoissonRings",
    "PoissonShell",
    "Propagation",
    "RateMap",
    "Rates",
    "Rayleigh",
    "Region",
    "Rician",
    "Service",
    "ShadowedRician",
    "Solar",
    "Survey",
    "TabulatedBeam",
    "Terrain",
    "Tier",
    "Tiers",
    "Track",
    "Transforms",
    "Uplink",
    "build_info",
    "coverage",
    "coverage_by_tier",
    "energy_efficiency",
    "from_dict",
    "handovers",
    "interference_laplace",
    "least_power",
    "optimal_radius",
    "paper",
    "place",
    "plot",
    "provision",
    "read_anchors",
    "read_places",
    "read_region",
    "read_scenario",
    "read_terrain",
    "reliability_moment",
    "required",
    "sample_links",
    "sample_paths",
    "sample_reliability",
    "serve",
    "simulate",
    "spectral_efficiency",
    "sweep",
]

# The readers of files would double the time of an import, so they load when first asked for.
_READERS = {
    "from_dict": "_scenarios.model_tables",
    "read_anchors": "_sites.sites",
    "read_places": "_sites.places",
    "read_region": "_sites.regions",
    "read_terrain": "_sites.terrain_files",
    "read_scenario": "_scenarios.scenario",
}
_LOADED = set(__all__) - {"paper", "plot", *_READERS}

if _typing.TYPE_CHECKING:
    from scrcox import paper, plot
    from scrcox._scenarios.model_tables import from_dict
    from scrcox._scenarios.scenario import read_scenario
    from scrcox._sites.places import read_places
    from scrcox._sites.regions import read_region
    from scrcox._sites.sites import read_anchors
    from scrcox._sites.terrain_files import read_terrain
else:

    def __getattr__(name: str) -> object:
        if name in ("paper", "plot"):
            return _importlib.import_module(f"scrcox.{name}")
        if name in _READERS:
            reader = getattr(_importlib.import_module(f"scrcox.{_READERS[name]}"), name)
            reader.__module__ = __name__
            return reader
        raise AttributeError(f"module 'scrcox' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


_old_pickles.register()

# From Python 3.14 a dataclass's signature reads its class's hints when first asked. Ask now, while
# those are still the short names that help() should show.
for _name in _LOADED:
    _inspect.get_annotations(globals()[_name].__init__)

for _name in _LOADED:
    if isinstance(_public := globals()[_name], type):
        # A class's hints are looked up in its module, so settle them before that changes.
        _public.__annotations__ = _inspect.get_annotations(_public, eval_str=True)
    # Pickles and tracebacks then name the public path, which is the one that stays.
    _public.__module__ = __name__
