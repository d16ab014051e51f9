"""Store what users may have saved with the installed release, for later releases to open.

Usage: python tools/pin_release.py tests/data/release-N

The folder gets a pickle of every model and result, checkpoints of both estimators and of a sweep,
and `values.json`, the numbers that the release read from them. `tests/released_N.py` lists them.
"""

import importlib
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import scrcox as sc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))


def main(folder: Path) -> None:
    """Write the fixtures. An existing folder is never changed."""
    released = importlib.import_module(folder.name.replace("release-", "released_"))
    folder.mkdir()
    objects = released.objects()
    values = {name: released.values_of(each) for name, each in objects.items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    for name, run in released.RUNS.items():
        values[name] = np.asarray(run(checkpoint=folder / f"{name}.db", rng=2026)).tolist()
    values["simd"] = sc.build_info()["simd"]
    (folder / "values.json").write_text(json.dumps(values) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
