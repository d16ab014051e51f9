"""Draws docs/images/map.png: a plan for a made-up country, with examples/rural.toml."""

import os
import sys
import tempfile
from pathlib import Path

import shapely

from scrcox.cli import main

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))

from made_up_earth import blob, lay_natural_earth  # noqa: E402

continent = blob(2, 33, 2_200_000, 7)
home = shapely.union(blob(0, 38, 520_000, 4).intersection(continent), blob(-2.4, 42.4, 9_000, 1))
north = blob(6, 35, 900_000, 5).intersection(continent).difference(home)
outlines = {"Eastmark": home, "North": north, "West": continent.difference(home).difference(north)}
with tempfile.TemporaryDirectory() as folder:
    lay_natural_earth(Path(folder), [(name, name, "", "", "", s) for name, s in outlines.items()])
    os.environ["CARTOPY_DATA_DIR"] = folder
    files = ["--scenario", f"{ROOT}/examples/rural.toml", "--out", f"{ROOT}/docs/images/map.png"]
    sys.exit(main(["plan", "--country", "Eastmark", "--coverage", "0.95", *files]))
