"""Writes that fail part-way, under a limit on the size of files."""

import os

import pytest

from processes import run
from scrcox._base.files import atomic


def test_every_writer_raises_and_leaves_the_old_file(tmp_path):
    pytest.importorskip("resource")
    maps = [f"map.{suffix}" for suffix in ("nc", "tif", "csv", "geojson", "html", "png", "pdf")]
    grids = [f"grid.{suffix}" for suffix in ("nc", "csv", "json")]
    for name in maps + grids:
        (tmp_path / name).write_text("old")
    code = f"""
        import pathlib, resource
        import matplotlib.font_manager, pytest, scrcox as sc
        from cases import PCP
        from scrcox._tables.results import write_results

        fleet = sc.Constellation.from_anchors([1], [38], radius_km=3, platforms_per_ring=1)
        link = sc.Link(min_elevation_deg=10)
        survey = fleet.survey(sc.Region.country("Kenya"), 0, link, resolution_km=8)
        grid = sc.sweep(PCP, range(30))
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
        for name in {maps + grids}:
            with pytest.raises(OSError, match="File too large") as caught:
                survey.write(name) if "map" in name else write_results(grid, pathlib.Path(name))
            assert pathlib.Path(caught.value.filename).name == name
    """
    run(code, cwd=tmp_path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"] * len(maps + grids)


def test_a_geopackage_is_whole_wherever_the_disk_fills(tmp_path):
    pytest.importorskip("resource")
    code = """
        import pathlib, resource
        import pytest, scrcox as sc

        region, link = sc.Region.disc(0, 0, radius_km=150), sc.Link(min_elevation_deg=10)
        fleet = sc.Constellation.from_anchors(0, 0, radius_km=0, platforms_per_ring=1)
        plan = sc.Plan(fleet, fleet.survey(region, 0, link, resolution_km=4))
        path = pathlib.Path("plan.gpkg")
        plan.write(path)
        whole = path.read_bytes()
        for room in (len(whole) - 1, len(whole) // 2, 500):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
            with pytest.raises(OSError, match="plan.gpkg"):
                plan.write(path)
            assert path.read_bytes() == whole
    """
    run(code, cwd=tmp_path)
    assert [each.name for each in tmp_path.iterdir()] == ["plan.gpkg"]


def test_a_file_is_flushed_through_a_handle_that_can_write(tmp_path, monkeypatch):
    """Windows refuses any other."""
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda handle: flushed.append(os.write(handle, b"")))
    with atomic(tmp_path / "new.txt") as draft:
        draft.write_text("new")
    assert flushed == [0]
