"""Exact values on real links, timed beside another build of scrcox.

Run ``python bench/real_links.py [--beside PYTHON] [WORD ...]``. `PYTHON` is the interpreter of a
virtual environment that holds the other build, and the words pick rows by name. The two builds take
turns on one thread, and their answers must agree.
"""

import argparse
import functools
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import scrcox as sc
from workloads import CITY, THREE, TIERS

BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=7)
PLAIN = sc.Link(min_elevation_deg=4, budget=BUDGET)
TOWN = PLAIN.replace(propagation=sc.TR38811(environment="dense-urban"))
RURAL = PLAIN.replace(
    propagation=sc.TR38811(environment="rural"), fading=sc.Rician(k_db=10), min_elevation_deg=10
)
EXAMPLE = RURAL.replace(serving_gain_db=24, interferer_gain_db=4)  # examples/rural.toml
TURNS = 4  # a shared machine changes its pace over seconds
CURVE_DB = np.linspace(-20, 20, 50)


def strongest(link):
    return link.replace(association="strongest")


def in_steps():
    chance = sc.ByElevation(
        elevation_deg=np.arange(10, 91, 10), values=np.linspace(0.3, 0.98, 9), between="nearest"
    )
    return PLAIN.replace(
        propagation=sc.Propagation(line_of_sight=chance, blocked=sc.PathState(loss_db=20))
    )


def gases(rows):
    """The loss of a flat layer of air, which is smooth in the elevation."""
    elevation = np.linspace(1, 90, rows)
    loss = sc.ByElevation(elevation_deg=elevation, values=0.3 / np.sin(np.radians(elevation)))
    return PLAIN.replace(extra_loss_db=loss)


def tabulated(rows):
    angle = np.linspace(0, 90, rows)
    beam = sc.TabulatedBeam(off_nadir_deg=angle, gain_db=-np.minimum(12 * (angle / 50) ** 2, 25))
    return PLAIN.replace(antenna=beam)


def exact(link, threshold_db=0.0, tol=1e-6):
    return functools.partial(sc.coverage, CITY, threshold_db, link, tol=tol, threads=1), tol


def in_tiers(tol=1e-6):
    return functools.partial(sc.coverage, TIERS, THREE["threshold_db"], tol=tol, threads=1), tol


def in_a_fleet(link, users):
    rng = np.random.default_rng(1)
    fleet = CITY.sample(rng)
    places = np.degrees(np.arcsin(rng.uniform(-1, 1, users))), rng.uniform(-180, 180, users)
    return lambda: fleet.coverage(*places, 0, link, threads=1), 1e-6


APERTURE = PLAIN.replace(antenna=sc.ApertureBeam(beamwidth_deg=10))
ROWS = {
    "plain, no mask": lambda: exact(sc.Link(budget=BUDGET)),
    "plain": lambda: exact(PLAIN),
    "town, nearest": lambda: exact(TOWN),
    "town, strongest": lambda: exact(strongest(TOWN)),
    "town, nearest, default tol": lambda: exact(TOWN, tol=1e-8),
    "town, nearest, tol=1e-3": lambda: exact(TOWN, tol=1e-3),
    "town, nearest, 50 thresholds": lambda: exact(TOWN, CURVE_DB),
    "town, strongest, 50 thresholds": lambda: exact(strongest(TOWN), CURVE_DB),
    "rural, nearest": lambda: exact(RURAL),
    "rural, strongest": lambda: exact(strongest(RURAL)),
    "the example's link": lambda: exact(EXAMPLE),
    "steps, strongest": lambda: exact(strongest(in_steps())),
    "extra loss, 100 rows": lambda: exact(gases(100)),
    "extra loss, 1,000 rows": lambda: exact(gases(1000)),
    "tiers": in_tiers,
    "aperture, nearest": lambda: exact(APERTURE),
    "aperture, strongest": lambda: exact(strongest(APERTURE)),
    "beam, 1,000 rows, strongest": lambda: exact(strongest(tabulated(1000))),
    "fleet, town, strongest": lambda: in_a_fleet(strongest(TOWN), 4000),
    "fleet, rural, strongest": lambda: in_a_fleet(strongest(RURAL), 4000),
}


def measure(name, seconds):
    """Return the least processor time of one call, its answer, and the answer's tolerance."""
    call, tol = ROWS[name]()
    times = []
    # The first call may import SciPy, so a second is always made unless the first was very long.
    while sum(times[1:]) <= seconds and sum(times) < 5:
        start = time.process_time()
        value = call()
        times.append(time.process_time() - start)
    return min(times), np.ravel(value).tolist(), tol


def measure_beside(python, name, seconds):
    code = f"import json, real_links; print(json.dumps(real_links.measure({name!r}, {seconds})))"
    done = subprocess.run(
        [python, "-c", code], cwd=Path(__file__).parent, capture_output=True, check=True
    )
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--beside", metavar="PYTHON")
    parser.add_argument("--seconds", type=float, default=1, help="for each row and build")
    options = parser.parse_args()
    agreed, seconds = True, options.seconds / TURNS
    for name in ROWS:
        if options.words and not any(word in name for word in options.words):
            continue
        mine, beside = [], []
        for _ in range(TURNS):
            mine.append(measure(name, seconds))
            if options.beside:
                beside.append(measure_beside(options.beside, name, seconds))
        ours, values, tol = min(mine)
        line = f"{name:34}{1e3 * ours:10.3f} ms"
        if beside:
            theirs, others, _ = min(beside)
            gap = np.abs(np.subtract(values, others)).max() / tol
            agreed &= bool(gap <= 2)
            line += f"{1e3 * theirs:12.3f} ms{theirs / ours:8.1f} times   {gap:.3f} tol apart"
        print(line, flush=True)
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
