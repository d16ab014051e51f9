"""A survey's memory, its blocks and its progress."""

import re
import tracemalloc

import numpy as np
import pytest

import scrcox as sc
from scrcox._base import memory, progress
from scrcox._survey import long_run

LINK, DISC = sc.Link(min_elevation_deg=10), sc.Region.disc(0, 0, radius_km=200)
FLYING = sc.Constellation.from_anchors([0, 1], [0, 1], radius_km=3, platforms_per_ring=1)
HOVERING = sc.Constellation.from_anchors(0, 0, radius_km=0, platforms_per_ring=1)


def test_blocks_change_no_value(monkeypatch):
    whole = FLYING.survey(DISC, 0, LINK, resolution_km=15).to_xarray().coverage
    monkeypatch.setattr(long_run, "_PLACES_AT_ONCE", 200)
    split = FLYING.survey(DISC, 0, LINK, resolution_km=15).to_xarray().coverage
    np.testing.assert_allclose(split, whole, atol=1e-9)


@pytest.mark.parametrize("asked_km", [0.001, 0.1])
def test_the_advice_fits_in_the_memory_at_under_100_bytes_a_cell(asked_km, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e8)
    with pytest.raises(ValueError, match="resolution_km") as caught:
        HOVERING.survey(DISC, 0, LINK, resolution_km=asked_km)
    advice = float(re.search(r"use (\S+) or more", str(caught.value))[1])
    HOVERING.survey(DISC, 0, LINK, resolution_km=50)  # so that imports are not counted
    tracemalloc.start()
    try:
        HOVERING.survey(DISC, 0, LINK, resolution_km=advice)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < min(1e8, 100 * DISC.area_km2 / advice**2)


def test_a_long_survey_shows_progress_only_to_a_watcher(monkeypatch, capsys):
    def shown(**options):
        FLYING.survey(sc.Places([0, 0.5], 0), 0, LINK, **options)
        return capsys.readouterr().err

    monkeypatch.setattr(progress, "PATIENCE_S", 0)
    assert shown() == ""
    assert "2/2" in shown(progress=True)
    monkeypatch.setattr(progress, "_watched", lambda: True)
    assert "2/2" in shown()
    assert shown(progress=False) == ""
    with progress.progress_bar(False, 1, "plans"):
        assert shown() == ""
