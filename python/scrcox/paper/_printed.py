"""Theorems 4 and 5 as they stand."""

from __future__ import annotations

from numpy.typing import ArrayLike

from scrcox._base.checks import Values
from scrcox._engines.exact import DEFAULT_TOL, curve
from scrcox._engines.serving import any_platform_cdf
from scrcox._flight.geometry import Network, geometry_of
from scrcox._networks.rings import PoissonRings, Rings
from scrcox._radio.link import PAPER_LINK, Link, require_plain, require_rayleigh


def joint_cdf_as_printed(
    network: Network, distance_km: ArrayLike, angle_rad: ArrayLike, *, threads: int | None = None
) -> Values:
    """Return Theorem 4 as printed, to compare with ``network.serving_joint_cdf``.

    It is the chance that some platform within the distance has its anchor within the angle. That
    platform need not be the nearest, so the value is never below the true joint CDF.
    """
    geometry = geometry_of(network)
    if not isinstance(network, Rings) or geometry.even:
        raise ValueError(
            "joint_cdf_as_printed needs PoissonRings or BinomialRings with random spacing, got "
            f"{type(network).__name__}; use its nearest_platform.cdf"
        )
    return any_platform_cdf(geometry, distance_km, angle_rad, threads)


def coverage_as_printed(
    network: Network,
    threshold_db: ArrayLike,
    link: Link = PAPER_LINK,
    *,
    tol: float = DEFAULT_TOL,
    threads: int | None = None,
) -> Values:
    """Return Theorem 5 as printed, to compare with `scrcox.coverage`.

    Its other-ring transform is not conditioned on those rings having no nearer platform. The
    theorem leaves the serving ring's angle free, and here that is averaged over its true law.
    """
    geometry_of(network)
    if not isinstance(network, PoissonRings):
        raise ValueError(
            f"coverage_as_printed needs PoissonRings, got {type(network).__name__}; "
            "use scrcox.coverage"
        )
    require_plain(link, "coverage_as_printed", "scrcox.coverage")
    require_rayleigh(link, "coverage_as_printed", "scrcox.coverage")
    return curve(network, threshold_db, link, tol, threads, as_printed=True)[0]
