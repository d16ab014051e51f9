"""The list of the paper's panels."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from scrcox._base.checks import thread_count
from scrcox._base.files import PathLike, check_writable, checked_path
from scrcox._base.progress import checked_progress, progress_bar
from scrcox._base.seeds import Rng, seed_of
from scrcox._base.slips import no_slips
from scrcox._maps.drawing import require_matplotlib
from scrcox.paper import _coverage_panels as panels
from scrcox.paper import _energy_panels as energy
from scrcox.paper._coverage_panels import against, distance_laws, each
from scrcox.paper._panel import Drawable, write
from scrcox.paper._studio import BCP, PCP, Studio

_RADII = np.geomspace(0.01, 30, 49)
_COUNTS = np.unique(np.geomspace(1, 100, 25).round())
_SPEEDS = np.linspace(5, 100, 15)
_DENSITIES = each(anchors_per_km2=[1e-7, 1e-6, 1e-5])
_SPACINGS = each(platforms_per_km=[0.001, 0.01, 0.1])

# fmt: off
PANELS: dict[str, tuple[str, Callable[[Studio], Drawable]]] = {
    "1": ("A realisation of the ring model", panels.realisation),
    "2a": ("Distance to the nearest anchor", lambda s: distance_laws(
        s, "nearest_anchor", "nearest_anchor_km", 4000, _DENSITIES)),
    "2b": ("Distance to the nearest ring", lambda s: distance_laws(
        s, "nearest_ring", "nearest_ring_km", 1500,
        each(anchors_per_km2=[1e-6, 1e-6, 1e-5, 1e-5], radius_km=[3, 300, 3, 300]))),
    "2c": ("Distance to the nearest platform", lambda s: distance_laws(
        s, "nearest_platform", "serving_distance_km", 3500,
        each(anchors_per_km2=[1e-6, 1e-6, 1e-5, 1e-5], platforms_per_km=[0.01, 0.1, 0.01, 0.1]))),
    "2d": ("Joint law of serving distance and angle", panels.joint_law),
    "3a": ("Coverage against threshold", panels.against_threshold),
    "3b": ("Coverage against radius, by platform density", lambda s: against(
        s, PCP, "radius_km", _RADII, _SPACINGS)),
    "3c": ("Coverage against radius, by anchor density", lambda s: against(
        s, PCP, "radius_km", _RADII, _DENSITIES)),
    "4a": ("Coverage against altitude", lambda s: against(
        s, PCP, "altitude_km", np.linspace(15, 50, 15), _SPACINGS)),
    "4b": ("Coverage against anchor density", lambda s: against(
        s, PCP, "anchors_per_km2", np.geomspace(1e-9, 1e-4, 37),
        each(radius_km=[0.5, 3, 0.5, 3], platforms_per_km=[0.01, 0.01, 0.1, 0.1]))),
    "4c": ("Coverage against platform density", lambda s: against(
        s, PCP, "platforms_per_km", np.geomspace(1e-5, 1, 37), _DENSITIES)),
    "5a": ("Coverage against platforms per ring", lambda s: against(
        s, BCP, "platforms_per_ring", _COUNTS,
        each(anchors_per_km2=[1e-6, 1e-6, 1e-7, 1e-7], radius_km=[3, 100, 3, 100]))),
    "5b": ("Coverage against radius, by platforms per ring", lambda s: against(
        s, BCP, "radius_km", np.geomspace(0.1, 1000, 41), each(platforms_per_ring=[1, 2, 5, 10]))),
    "5c": ("The two models at equal platform counts", panels.matched),
    "6a": ("The stationarity condition", energy.stationarity),
    "6b": ("Energy efficiency, by density", lambda s: energy.efficiency(
        s, PCP,
        each(anchors_per_km2=[1e-6, 1e-6, 1e-5, 1e-5], platforms_per_km=[0.001, 0.1] * 2))),
    "6c": ("Energy efficiency, by power and speed", lambda s: energy.efficiency(
        s, PCP, each(level_power_w=[1, 2, 1, 2], speed_m_s=[20, 20, 40, 40]))),
    "6d": ("Energy efficiency, by platforms per ring", lambda s: energy.efficiency(
        s, BCP, each(platforms_per_ring=[1, 10, 50, 100]))),
    "6e": ("Best radius against speed, by platform density", lambda s: energy.best_radius(
        s, PCP, "speed_m_s", _SPEEDS, _SPACINGS)),
    "6f": ("Best radius against speed, by anchor density", lambda s: energy.best_radius(
        s, PCP.replace(platforms_per_km=0.001), "speed_m_s", _SPEEDS, _DENSITIES)),
    "6g": ("Best radius against platforms per ring", lambda s: energy.best_radius(
        s, BCP, "platforms_per_ring", np.array([1, 2, 3, 5, 10, 30, 100.0]),
        each(anchors_per_km2=[1e-6, 1e-6, 1e-5, 1e-5], speed_m_s=[5, 20, 5, 20]))),
    "6h": ("Best radius against speed, one platform a ring", lambda s: energy.best_radius(
        s, BCP, "speed_m_s", np.array([2, 3, 4, 5, 6, 7, 8, 9, 10, 20, 50, 100.0]),
        each(anchors_per_km2=[1e-6, 1e-5]))),
}
# fmt: on


def figures(
    out: PathLike, *, rng: Rng = 0, progress: bool | None = None, threads: int | None = None
) -> list[Path]:
    """Redraw the paper's 22 panels from the model. It needs the ``plot`` extra.

    Parameters
    ----------
    out : path
        A folder, made if need be. Each panel becomes a PNG such as ``fig3a.png``, with its numbers
        beside it in ``fig3a.csv``.
    rng, progress, threads
        As in `simulate`.

    Returns
    -------
    list of Path
        The pictures, in the paper's order.

    References
    ----------
    Shah and Alouini, arXiv:2606.06307, Figures 1 to 6.

    Examples
    --------
    >>> [picture.name for picture in sc.paper.figures("figures")[:3]]
    ['fig1.png', 'fig2a.png', 'fig2b.png']
    """
    require_matplotlib("drawing the figures")
    folder, progress = checked_path("out", out), checked_progress(progress)
    studio = Studio(seed_of(rng), thread_count(threads) or None)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"out must be a folder we can write, got {folder}: {error.strerror}"
        ) from None
    pictures = [folder / f"fig{name}.png" for name in PANELS]
    for picture in pictures:
        check_writable(picture)
        check_writable(picture.with_suffix(".csv"))
    with no_slips(), progress_bar(progress, len(PANELS), "panels") as report:
        for done, (name, (title, compute)) in enumerate(PANELS.items()):
            picture = pictures[done]
            write(compute(studio), f"Figure {name}. {title}", picture, picture.with_suffix(".csv"))
            report(done + 1)
    return pictures
