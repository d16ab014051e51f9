"""The least value of one field that reaches a coverage."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from scrcox._base.seeds import Rng
from scrcox._design.crossing import Line
from scrcox._design.simulated_goal import SimulatedGoal, SimulatedLine, goal_of
from scrcox._engines.case import Mixture
from scrcox._engines.estimate import Estimate, supported_digits
from scrcox._flight.geometry import Network
from scrcox._radio.link import PAPER_LINK, Link


class _Checked:
    """A number that a search on simulated coverage found, with the run that checked it."""

    coverage: float
    standard_error: float
    trials: int
    seed: int

    def __str__(self) -> str:
        return str(self.real)  # type: ignore[attr-defined]

    def __repr__(self) -> str:
        covered = supported_digits(self.coverage, self.standard_error or 1 / self.trials)
        return f"{self} (simulated coverage {covered} ± {self.standard_error:.2g})"


class _CheckedFloat(_Checked, float):
    pass


class _CheckedInt(_Checked, int):
    pass


def _with_check(value: float, check: Estimate) -> float:
    number = _CheckedInt(value) if isinstance(value, int) else _CheckedFloat(value)
    for name in ("coverage", "standard_error", "trials", "seed"):
        setattr(number, name, getattr(check, name))
    return number


def _least(line: Line) -> float:
    for fineness in (1, 3):  # before giving up, look closer
        if (least := line.first_crossing(fineness=fineness)) is not None:
            return least
    best = line.summit()
    if line.seen[best] >= line.goal.target:
        return line.root()
    raise line.goal.out_of_reach(line.seen[best], {line.axis.name: best})


def required(
    network: Network | Mixture,
    threshold_db: float | Mapping[str, float],
    link: Link = PAPER_LINK,
    *,
    coverage: float,
    bounds: Mapping[str, ArrayLike],
    threads: int | None = None,
    progress: bool | None = None,
    trials: int | None = None,
    rng: Rng = 0,
) -> float:
    """Find the least value of one field at which coverage reaches a target.

    More platforms bring more interference, so coverage can rise and then fall. The result is the
    first crossing, and a greater value need not reach the target.

    Parameters
    ----------
    network : Network or Tiers
        All its fields stay fixed, but the one in `bounds`.
    threshold_db : float or dict
        One SINR threshold, or for `Tiers` a dict with one for each.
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
    trials : int, optional
        If given, search on simulated coverage, with this many trials in each run. That takes every
        model that `simulate` does. The result then meets the target to within a run's standard
        error, which is 0.001 at 100,000 trials and a coverage of 0.9.
    rng : int, SeedSequence, Generator or None
        The seed of those runs. With None, a new one.

    Returns
    -------
    float or int
        In the field's unit, and an int for a count. It is the lower bound if that reaches the
        target already. With `trials`, the number also has the attributes ``coverage``,
        ``standard_error``, ``trials`` and ``seed``, of a fresh run at that value.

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
    goal = goal_of(network, threshold_db, link, coverage, bounds, threads, trials=trials, rng=rng)
    if len(goal.axes) != 1:
        raise ValueError(
            f"bounds must have one field, got {', '.join(goal.axes) or 'none'}; "
            "least_power takes several"
        )
    (axis,) = goal.axes.values()
    with goal.tried.shown(progress):
        if not isinstance(goal, SimulatedGoal):
            return _least(Line(goal, axis, {}))
        least = _least(SimulatedLine(goal, axis, {}))
        return _with_check(least, goal.checked({axis.name: least}))
