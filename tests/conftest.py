import os

import pytest
from hypothesis import HealthCheck, settings

import scrcox as sc

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=sc.build_info()["simd_available"])
def simd(request, monkeypatch):
    """Run the test on each SIMD target that this machine has."""
    monkeypatch.setenv("SCRCOX_SIMD", request.param)
    assert sc.build_info()["simd"] == request.param
    return request.param


@pytest.fixture
def only_elsewhere(monkeypatch):
    """Fail if a run is done in this process, and not by the executor that it was given."""
    monkeypatch.setattr("scrcox._runs.task_runner._run_here", None)


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and return its status, output and errors."""
    from scrcox.cli import main

    def run(*arguments):
        status = main([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return run
