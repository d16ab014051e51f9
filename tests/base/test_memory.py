import sys

import pytest

import scrcox as sc
from cases import PCP
from processes import run
from scrcox._base import memory


def test_a_sample_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e9)
    with pytest.raises(ValueError, match=r"trials=100,000,000 needs .* GB.*use simulate"):
        sc.sample_links(PCP, trials=10**8)
    with pytest.raises(MemoryError, match=r"trials=50,000,000 needs 1\.6 GB"):
        sc.sample_reliability(PCP, [0, 1], trials=5 * 10**7)


@pytest.mark.parametrize(
    ("groups", "limits", "free"),
    [
        ("0::/", {"memory.max": 1000}, 1000),
        ("0::/job/step", {"job/memory.max": 2000, "job/step/memory.max": "max"}, 2000),
        ("4:memory:/docker/hidden\n0::/", {"memory/memory.limit_in_bytes": 3000}, 3000),
        ("0::/", {"memory.max": 1000, "memory.current": 900}, 100),
        ("0::/", {"memory.max": 1000, "memory.current": 900, "memory.stat": "active_file 50"}, 150),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 9, "memory/memory.usage_in_bytes": 4}, 5),
        ("0::/job", {"other/memory.max": 1000}, 8192),
    ],
)
def test_a_containers_or_a_jobs_limit_counts(groups, limits, free, monkeypatch):
    files = {f"/sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    files |= {"/proc/self/cgroup": groups, "/proc/meminfo": "MemAvailable: 8 kB"}
    monkeypatch.setattr(memory, "_read", lambda path: files.get(path, ""))
    assert memory.free_bytes() == free


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_failed_allocation_names_its_cause():
    output = run("""
        import resource
        import scrcox as sc
        from cases import PCP
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, resource.RLIM_INFINITY))
        try:
            sc.sample_links(PCP, trials=10**7, threads=1)
        except ValueError as error:
            print(error)
    """)
    assert "trials=10,000,000 needs" in output
