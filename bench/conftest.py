"""Times two things in turn, and reports their ratio. No benchmark fails on a time."""

import time

import pytest

import scrcox as sc

RATIOS = []


def seconds(function, repeats):
    start = time.perf_counter()
    for _ in range(repeats):
        result = function()
    return (time.perf_counter() - start) / repeats, result


@pytest.fixture
def timed(benchmark):
    """False when each benchmark runs only once, for its answer."""
    return not benchmark.disabled


@pytest.fixture
def record(benchmark, timed, request):
    """Keep a figure for the summary and for the saved run."""

    def keep(what, value, target=""):
        if timed:
            benchmark.extra_info[what] = value
            RATIOS.append((request.node.name.removeprefix("test_"), what, value, target))

    return keep


@pytest.fixture
def versus(benchmark):
    """Alternate `ours` and `other`, so that both meet the same load on the machine.

    Returns the least time of each, and then their results. `repeats` says how many calls of each
    to average in a round, so that a round lasts about as long for both.
    """

    def run(ours, other, rounds=9, repeats=(1, 1)):
        mine, theirs = [], []
        benchmark.pedantic(
            lambda: mine.append(seconds(ours, repeats[0])),
            setup=lambda: theirs.append(seconds(other, repeats[1])),
            rounds=rounds,
        )
        return min(t for t, _ in mine), min(t for t, _ in theirs), mine[-1][1], theirs[-1][1]

    return run


def pytest_benchmark_update_machine_info(machine_info):
    machine_info["scrcox"] = sc.build_info()


def pytest_terminal_summary(terminalreporter):
    if RATIOS:
        terminalreporter.section(f"ratios ({sc.build_info()['simd']})")
    for name, what, value, target in RATIOS:
        terminalreporter.write_line(f"{name:48}{what:32}{value:>10.4g}   {target}")
