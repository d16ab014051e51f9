"""Spectral efficiency of many cases, with errors that are returned and not warned of."""

import math
from collections.abc import Sequence

import numpy as np

from scrcox import _core
from scrcox._base.checks import Floats
from scrcox._engines.case import Case
from scrcox._engines.exact import problem_of

RATE_TOL = 1e-6  # the default of spectral_efficiency, in bit/s/Hz


def rates(cases: Sequence[Case], most_sinr: float, threads: int) -> Floats:
    """Return a row for each case: its spectral efficiency, and then the error."""
    coverage_tol = RATE_TOL / math.log2(2 + most_sinr)
    problems = (problem_of(case, coverage_tol) for case in cases)
    return np.array([_core.spectral_efficiency(p, most_sinr, RATE_TOL, threads) for p in problems])
