"""The module names under which earlier releases pickled their results."""

import sys
import types

from scrcox._design import best_radius
from scrcox._engines import distances, estimate, fleet, serving, track, trials
from scrcox._flight import geometry
from scrcox._geo import cells
from scrcox._survey import site_loads, survey, survey_grid

_MOVED: dict[str, list[type]] = {
    "_constellation": [fleet.Nearest, track.Track],
    "_distances": [distances.NearestAnchor, distances.NearestPlatform, distances.NearestRing],
    "_energy": [best_radius.Optimum],
    "_engines.fleet": [track.Track],
    "_estimate": [estimate.Estimate, estimate.Unseen],
    "_geometry": [geometry.Geometry],
    "_planning": [],
    "_planning.cells": [cells.Axis, cells.Cells],
    "_planning.site_loads": [site_loads.Loads],
    "_planning.survey": [survey.Findings],
    "_planning.survey_grid": [survey_grid.Sample],
    "_serving": [serving.Transforms],
    "_trials": [trials.Links],
}


def register() -> None:
    """Let pickle find each class where it once was."""
    for name, classes in _MOVED.items():
        module = sys.modules.setdefault(f"scrcox.{name}", types.ModuleType(f"scrcox.{name}"))
        vars(module).update({kind.__name__: kind for kind in classes})
