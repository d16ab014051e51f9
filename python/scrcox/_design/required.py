"""The least value of one field that reaches a coverage."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from scrcox._design.crossing import Line
from scrcox._design.goal import Goal
from scrcox._engines.case import Mixture
from scrcox._flight.geometry import Network
from scrcox._radio.link import PAPER_LINK, Link


def required(
    network: Network | Mixture,
    threshold_db: float,
    link: Link = PAPER_LINK,
    *,
    coverage: float,
    bounds: Mapping[str, ArrayLike],
    threads: int | None = None,
    progress: bool | None = None,
) -> float:
    """Find the least value of one field at which coverage reaches a target.

    More platforms bring more interference, so coverage can rise and then fall. The result is the
    first crossing, and a greater value need not reach the target.

    Parameters
    ----------
    network : Network or Tiers
        All its fields stay fixed, but the one in `bounds`.
    threshold_db : float
        One SINR threshold.
    link : Link
        The default is the paper's, which has no horizon. Leave it out for `Tiers`.
    coverage : float
        The target, above 0 and below 1.
    bounds : dict
        One numeric field, named as in `sweep`, with its least and greatest value:
        ``{"tx_power_dbm": (0, 60)}`` or ``{"hap.anchors_per_km2": (1e-9, 1e-2)}``.
    threads : int, optional
        How many threads to use; `build_info` has the default.
    progress : bool, optional
        Whether to show progress. By default a long search does, on a terminal or in a notebook.

    Returns
    -------
    float or int
        In the field's unit, and an int for a count. It is the lower bound if that reaches the
        target already.

    Raises
    ------
    ValueError
        If no value reaches the target. The message gives the best coverage, and where it lies.

    Examples
    --------
    >>> hovering = sc.PoissonShell(platforms_per_km2=1e-5, altitude_km=20)
    >>> link, bounds = sc.Link(min_elevation_deg=5), {"platforms_per_km2": (1e-9, 1)}
    >>> f"{sc.required(hovering, -10, link, coverage=0.5, bounds=bounds):.1e}"
    '6.0e-06'
    """
    goal = Goal(network, threshold_db, link, coverage, bounds, threads)
    if len(goal.axes) != 1:
        raise ValueError(
            f"bounds must have one field, got {', '.join(goal.axes) or 'none'}; "
            "least_power takes several"
        )
    (axis,) = goal.axes.values()
    line = Line(goal, axis, {})
    with goal.tried.shown(progress):
        for fineness in (1, 3):  # before giving up, look closer
            if (least := line.first_crossing(fineness=fineness)) is not None:
                return least
        best = line.summit()
        if line.seen[best] >= goal.target:
            return line.root()
    raise goal.out_of_reach(line.seen[best], {axis.name: best})
