"""Reading ten times the sites should take at most twelve times the time and the memory."""

import json
import subprocess
import sys

import numpy as np
import pytest

import scrcox as sc

# Each reading has a process of its own, so that its peak memory is its own and counts GDAL's.
# The small file loads the libraries first, whose fixed cost would flatter both ratios.
READER = """
import json, sys, time
import scrcox as sc

def kilobytes(name):
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(name))

sc.read_anchors(sys.argv[1])
before, start = kilobytes("VmRSS"), time.process_time()
fleet = sc.read_anchors(sys.argv[2])
seconds, peak = time.process_time() - start, kilobytes("VmHWM") - before
print(json.dumps([seconds, peak, fleet.positions_km.sum(), fleet.names[-1]]))
"""


def written(path, count):
    rng = np.random.default_rng(count)
    fleet = sc.Constellation.from_anchors(
        rng.uniform(-80, 80, count).round(4),
        rng.uniform(-180, 180, count).round(4),
        radius_km=rng.uniform(1, 9, count).round(1),
        platforms_per_ring=2,
        names=[f"{i:06}" for i in range(count)],
    )
    fleet.write(path)
    return [fleet.positions_km.sum(), fleet.names[-1]]


@pytest.mark.skipif(sys.platform != "linux", reason="reads its memory from /proc")
@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".kml"])
def test_a_million_sites(suffix, tmp_path, versus, record, timed):
    counts = [10, 10**5, 10**6] if timed else [10, 10**3, 10**4]
    paths = [tmp_path / f"{count}{suffix}" for count in counts]
    answers = [written(path, count) for path, count in zip(paths, counts, strict=True)]
    costs = {1: [], 2: []}

    def read(size):
        command = [sys.executable, "-c", READER, paths[0], paths[size]]
        result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        assert result[2:] == answers[size]
        costs[size].append(result[:2])

    versus(lambda: read(2), lambda: read(1), rounds=2)
    if timed:
        seconds, memory = np.min(costs[2], axis=0) / np.min(costs[1], axis=0)
        record("CPU time, 1e6 over 1e5 sites", seconds, "at most 12")
        record("memory, 1e6 over 1e5 sites", memory, "at most 12")
        record("CPU seconds for 1e6 sites", min(costs[2])[0])
