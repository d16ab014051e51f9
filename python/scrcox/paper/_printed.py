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
    """Return the paper's joint law as printed, to compare with ``network.serving_joint_cdf``.

    It is the chance that some platform within the distance has its anchor within the angle. That
    platform need not be the nearest, so the value is never below the true joint CDF.

    Parameters
    ----------
    network : PoissonRings or BinomialRings
        With random spacing.
    distance_km : float or array
        The greatest distance from the user to the platform.
    angle_rad : float or array
        The greatest angle, at the Earth's centre, between the user and its anchor.
    threads : int, optional
        How many threads to use; `build_info` has the default.

    Returns
    -------
    float or array
        A probability for each pair.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, Theorem 4.

    Examples
    --------
    >>> wide = sc.BinomialRings(anchors_per_km2=1e-6, radius_km=400, platforms_per_ring=5)
    >>> round(sc.paper.joint_cdf_as_printed(wide, 600, 0.06), 3)
    0.368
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
    """Return the paper's coverage of Poisson rings as printed, to compare with `scrcox.coverage`.

    Its other-ring transform is not conditioned on those rings having no nearer platform. The
    theorem leaves the serving ring's angle free, and here that is averaged over its true law.

    Parameters
    ----------
    network : PoissonRings
        The platforms.
    link : Link
        With Rayleigh fading, and nothing that depends on elevation but a mask.
    threshold_db, tol, threads
        As in `scrcox.coverage`.

    Returns
    -------
    float or array
        A probability for each threshold.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, Theorem 5.

    Examples
    --------
    >>> wide = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=400, platforms_per_km=0.005)
    >>> round(sc.paper.coverage_as_printed(wide, 0, sc.Link(path_loss_exponent=4)), 3)
    0.282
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
