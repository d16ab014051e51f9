"""Plain values in the form the compiled core takes, and facts about its build."""

import functools
from typing import Any

from scrcox import _core
from scrcox._base.model import description_of
from scrcox._base.version import VERSION
from scrcox._engines.case import Case, is_mixed
from scrcox._flight.geometry import Geometry
from scrcox._radio.link import BeamsTaken, Link, require_beams


def core_geometry(geometry: Geometry) -> _core.Geometry:
    """Convert a geometry."""
    return _core.Geometry(
        *geometry[:6],
        geometry.even,
        geometry.fixed_rings,
        geometry.shell,
        geometry.anchor_altitude or 0.0,
    )


@functools.lru_cache(maxsize=64)
def core_link(link: Link, competing: bool = False, beams: BeamsTaken = "none") -> _core.Link:
    """Convert a link. Among competing tiers the strongest platform serves, whatever the link.

    `beams` says which antennas the engine can follow. Any other is refused.
    """
    require_beams(link, beams)
    channel = description_of(link)
    return _core.Link(*channel._replace(strongest=competing or channel.strongest))


def core_tiers(case: Case, beams: BeamsTaken = "none") -> list[_core.Tier]:
    """Convert a case."""
    return [
        _core.Tier(
            core_geometry(part.geometry),
            core_link(part.link, is_mixed(case), beams),
            part.log_power,
            part.log_bias,
            part.spectrum,
        )
        for part in case
    ]


def build_info() -> dict[str, Any]:
    """Describe this build, for bug reports and benchmarks.

    Returns
    -------
    dict
        ``version``, ``compiler``, ``openmp`` (whether it was built in), ``simd`` (the target in
        use), ``simd_available`` (the targets this processor has) and ``threads`` (the default).

    Examples
    --------
    >>> info = sc.build_info()
    >>> info["simd"] in info["simd_available"]
    True
    """
    return {
        "version": VERSION,
        "compiler": _core.compiler,
        "openmp": _core.openmp,
        "simd": _core.simd(),
        "simd_available": _core.simd_available(),
        "threads": _core.default_threads(),
    }
