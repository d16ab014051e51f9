import csv

import matplotlib.image
import numpy as np
import pytest

import scrcox as sc
from cases import PCP
from scrcox.cli import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures") / "new folder"
    assert main(["figures", "--out", str(out)]) == 0
    return out


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_every_panel_has_a_picture_and_a_table(folder):
    pictures = sorted(folder.glob("*.png"))
    assert len(pictures) == 22
    assert sorted(folder.iterdir()) == sorted(
        [*pictures, *(p.with_suffix(".csv") for p in pictures)]
    )
    for picture in pictures:
        image = matplotlib.image.imread(picture)
        assert image.std() > 0.05
        assert image[[0, -1]].min() == image[:, [0, -1]].min() == 1, f"{picture.name} is clipped"


def test_tables_hold_the_library_values(folder):
    rows = [
        row
        for row in table(folder / "fig3a.csv")
        if row[:2] == ["PCP, ν = 0.01/km, a = 3 km", "exact"]
    ]
    thresholds, values = np.array([row[2:4] for row in rows], dtype=float).T
    assert values == pytest.approx(sc.coverage(PCP, thresholds), abs=1e-8)


def test_simulated_points_lie_on_their_curves(folder):
    hits = []
    for path in folder.glob("fig[2-6]?.csv"):
        rows = table(path)[1:]
        exact = {(row[0], row[2]): float(row[3]) for row in rows if row[1] == "exact"}
        for name, kind, x, _, low, high in rows:
            if kind == "simulated":
                middle, half = (float(high) + float(low)) / 2, (float(high) - float(low)) / 2
                hits.append(abs(exact[name, x] - middle) / half)
    assert len(hits) > 500
    assert max(hits) < 4.5 / 1.96
