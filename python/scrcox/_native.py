"""Plain values in the form the compiled core takes, and facts about its build."""

import functools
import math
from typing import Any

from scrcox import _core
from scrcox._geometry import Geometry
from scrcox._link import Link, linear
from scrcox._version import VERSION


def core_geometry(geometry: Geometry) -> _core.Geometry:
    """Convert a geometry."""
    return _core.Geometry(*geometry)


@functools.lru_cache(maxsize=64)
def core_link(link: Link) -> _core.Link:
    """Convert a link."""
    mask = link.min_elevation_deg
    return _core.Link(
        link.path_loss_exponent,
        linear(link.serving_gain_db),
        linear(link.interferer_gain_db),
        None if mask is None else math.radians(mask),
        link.activity,
        link._noise,
        *link.fading._mixture,
    )


def build_info() -> dict[str, Any]:
    """Describe this build, for bug reports and benchmarks.

    Returns
    -------
    dict
        ``version``, ``compiler``, ``openmp`` (whether it was built in), ``simd`` (the target in
        use), ``simd_available`` (the targets this processor has) and ``threads`` (the default).
    """
    return {
        "version": VERSION,
        "compiler": _core.compiler,
        "openmp": _core.openmp,
        "simd": _core.simd(),
        "simd_available": _core.simd_available(),
        "threads": _core.default_threads(),
    }
