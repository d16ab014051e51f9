"""Draws docs/images/plan.png: a plan for the made-up country of examples/eastmark."""

import os
import sys
import tempfile
from pathlib import Path

import shapely

from scrcox.cli import main

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))

from made_up_earth import lay_natural_earth  # noqa: E402

COMMAND = """plan --scenario ../hibs.toml --region Eastmark.geojson --places people.tif
--terrain tiles --keep flying.csv --within --protect Westmark.geojson --limit-dbw-m2-mhz -92
--out ../../docs/images/plan.png"""

os.chdir(ROOT / "examples" / "eastmark")
outlines = {path.stem: shapely.from_geojson(path.read_text()) for path in Path().glob("*.geojson")}
with tempfile.TemporaryDirectory() as folder:  # so that the coasts need no download
    lay_natural_earth(Path(folder), [(name, name, "", "", "", s) for name, s in outlines.items()])
    os.environ["CARTOPY_DATA_DIR"] = folder
    sys.exit(main([*COMMAND.split(), *sys.argv[1:]]))
