import re

import pytest

import scrcox as sc
from cases import PCP
from released_2 import FRAME
from scrcox._base import progress

BOUNDS = {"platforms_per_km": (1e-4, 0.1)}
SEARCHES = {
    "required": lambda **how: sc.required(PCP, -15, coverage=0.8, bounds=BOUNDS, **how),
    "least_power": lambda **how: sc.least_power(
        PCP, -15, FRAME, coverage=0.8, bounds=BOUNDS, **how
    ),
    "optimal_radius": lambda **how: sc.optimal_radius(PCP, -15, sc.Aircraft(speed_m_s=20), **how),
}


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_a_long_search_counts_its_steps_on_a_terminal(search, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE_S", 0)
    monkeypatch.setattr(progress, "_watched", lambda: True)
    search(progress=False)
    assert capsys.readouterr().err == ""
    search()
    assert re.search(r"\r[1-9]\d* (networks|radii) \[", capsys.readouterr().err)
