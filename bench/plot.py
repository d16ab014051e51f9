"""Draw the ratios of a saved run: ``python bench/plot.py RUN.json docs/images/speed.png``."""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure

PANELS = {
    "times NumPy": "coverage, times as fast as hand-tuned NumPy\n(one thread each)",
    "times Numba": "simulate, times as fast as Numba\n(two threads each)",
}


def main(saved: str, picture: str) -> None:
    """Draw a bar for each workload."""
    run = json.loads(Path(saved).read_text())
    figure = Figure((10, 3.6), dpi=110, layout="constrained")
    for ax, (key, label) in zip(figure.subplots(1, 2), PANELS.items(), strict=True):
        found = [each for each in run["benchmarks"] if key in each["extra_info"]]
        found = [each for each in found if "channel" not in each["name"]]
        bars = ax.barh(
            [each["param"] for each in found], [each["extra_info"][key] for each in found]
        )
        ax.bar_label(bars, fmt="{:.1f}×", padding=3)
        ax.set_xlabel(label)
        ax.margins(x=0.25)
        ax.invert_yaxis()
    machine = run["machine_info"]
    figure.suptitle(f"{machine['cpu']['brand_raw']}, {machine['scrcox']['simd']}", fontsize=10)
    figure.savefig(picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
