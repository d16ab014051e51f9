"""The promises of the one parallel loop."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import scrcox as sc
from cases import DENSE, ENGINEERED, PCP, WIDE_BCP
from processes import run
from scrcox import _core

linux = pytest.mark.skipif(sys.platform != "linux", reason="it is about Linux")
THRESHOLDS = np.linspace(-20, 10, 300)
FLEET = DENSE.sample(1)
USERS = np.random.default_rng(0).uniform(-90, 90, (2, 3001))
CALLS = {
    "coverage": lambda **t: sc.coverage(WIDE_BCP, -5, **t),
    "curve": lambda **t: sc.coverage(PCP, THRESHOLDS, **t),
    "rate": lambda **t: sc.spectral_efficiency(PCP, **t),
    "law": lambda **t: WIDE_BCP.nearest_platform.cdf(THRESHOLDS + 100, **t),
    "count": lambda **t: sc.simulate(PCP, THRESHOLDS, trials=50_001, rng=1, **t).coverage,
    "conditional": lambda **t: (
        sc.simulate(PCP, [-9, 0], trials=50_001, rng=1, estimator="conditional", **t).standard_error
    ),
    "links": lambda **t: list(vars(sc.sample_links(PCP, trials=30_001, rng=1, **t)).values()),
    "reliability": lambda **t: sc.sample_reliability(PCP, 0, trials=30_001, rng=1, **t),
    "fleet": lambda **t: FLEET.replace().coverage(*USERS, 0, ENGINEERED, **t),
    "track": lambda **t: (
        FLEET.track(0, 0, ENGINEERED, speed_m_s=30, duration_s=2000, step_s=1, **t).sinr_db
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_results_do_not_depend_on_the_thread_count(name, simd):
    alone = CALLS[name](threads=1)
    for threads in (2, 5):
        np.testing.assert_array_equal(CALLS[name](threads=threads), alone)
    assert sc.build_info()["simd"] == simd


def test_python_threads_may_call_at_once():
    calls = 3 * list(CALLS.values())
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda call: call(), calls))
    for call, result in zip(calls, together, strict=True):
        np.testing.assert_array_equal(result, call())


def test_a_thread_count_is_for_one_call_only():
    before = sc.build_info()["threads"]
    sc.coverage(PCP, 0, threads=before + 3)
    assert sc.build_info()["threads"] == before


def test_the_environment_sets_the_default_thread_count():
    code = "import scrcox; print(scrcox.build_info()['threads'])"
    assert int(run(code, env=os.environ | {"OMP_NUM_THREADS": "3"})) == 3


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/pod/box", {"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("0::/job", {"other/cpu.max": "100000 100000"}, None),
        (
            "3:cpuset:/\n2:cpu,cpuacct:/docker/hidden\n0::/",
            {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "50000"},
            4,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
        ("nonsense", {"cpu.max": ""}, None),
    ],
)
def test_a_containers_quota_is_read(groups, files, cores, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _core.cpu_quota(str(tmp_path)) == (cores or 2**31 - 1)


@linux
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_binding_threads_does_not_pin_their_caller(setting):
    code = """
        import os
        from concurrent.futures import ThreadPoolExecutor

        cores = os.sched_getaffinity(0)
        import scrcox as sc
        from cases import PCP

        assert os.sched_getaffinity(0) == cores

        def cores_after_work():
            sc.simulate(PCP, 0, trials=10**5, threads=2)
            return os.sched_getaffinity(0)

        assert cores_after_work() == cores
        assert ThreadPoolExecutor().submit(cores_after_work).result() == cores
    """
    run(code, env=os.environ | setting)


# Each of these would run for minutes or more inside one call to the core.
ENDLESS = [
    "sc.simulate(BCP.replace(anchors_per_km2=1), 0, trials=10**6)",
    "sc.sample_links(BCP.replace(anchors_per_km2=1), trials=17)",
    "sc.sample_reliability(BCP.replace(anchors_per_km2=0.1), np.arange(1e4), trials=1)",
    "sc.coverage(ORBITS, np.arange(50), sc.Link(fading=sc.Nakagami(m=500)))",
    "WIDE_BCP.serving_joint_cdf(np.linspace(500, 900, 10**6), 0.1)",
    "fleet.coverage(np.zeros(10**6), 0, 0, sc.Link(fading=sc.Nakagami(m=50)))",
    "fleet.track(0, 0, speed_m_s=1, duration_s=1e6, step_s=1)",
]


@pytest.mark.parametrize("call", ENDLESS)
def test_ctrl_c_is_answered(call):
    """The delay is in processor time, which a busy machine does not stretch."""
    delay = run(f"""
        import signal, threading, time
        import numpy as np, scrcox as sc
        from cases import *

        def interrupt():
            global sent
            sent = time.process_time()
            signal.raise_signal(signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        fleet = DENSE.sample(1)
        threading.Timer(0.3, interrupt).start()
        try:
            {call}
        except KeyboardInterrupt:
            print((time.process_time() - sent) / sc.build_info()["threads"])
        assert 0.87 < sc.coverage(PCP, -15) < 0.88
    """)
    assert float(delay) < 0.5


@linux
def test_a_forked_child_does_not_hang():
    run("""
        import os, signal
        import scrcox as sc
        from cases import PCP

        def work():
            exact = sc.coverage(PCP, 0, threads=2)
            return exact, sc.simulate(PCP, 0, trials=10**5, rng=1, threads=2)

        expected = work()
        if (child := os.fork()) == 0:
            signal.alarm(60)
            assert work() == expected
            assert (sc.build_info()["threads"], len(os.listdir("/proc/self/task"))) == (1, 2)
            if (grandchild := os.fork()) == 0:
                signal.alarm(60)
                os._exit(0 if work() == expected else 1)
            os._exit(0 if os.waitpid(grandchild, 0)[1] == 0 else 1)
        assert os.waitpid(child, 0)[1] == 0
    """)


@linux
def test_a_first_import_after_another_librarys_pool_was_forked():
    """Numba's OpenMP layer leaves such a pool. This starts one by the call that Numba compiles."""
    printed = run("""
        import ctypes, os, signal

        body = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(body, None, 2, 0)
        if (child := os.fork()) == 0:
            signal.alarm(20)
            import scrcox as sc
            from cases import PCP

            print(sc.simulate(PCP, 0, trials=10**5, rng=1, threads=2).coverage, flush=True)
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
    """)
    assert float(printed) == sc.simulate(PCP, 0, trials=10**5, rng=1).coverage


@linux
def test_standard_threads_keep_the_same_promises():
    """A forked child runs on them, as a build without OpenMP does."""
    run("""
        import os, signal, threading
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, pytest, scrcox as sc
        from cases import BCP
        from engines.test_parallel import CALLS

        if child := os.fork():
            sys.exit(os.waitpid(child, 0)[1] != 0)
        signal.alarm(100)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            sc.simulate(BCP.replace(anchors_per_km2=1), 0, trials=10**6, threads=3)
        with ThreadPoolExecutor(3) as pool:
            results = pool.map(lambda call: call(threads=4), CALLS.values())
        for call, result in zip(CALLS.values(), results):
            np.testing.assert_array_equal(result, call(threads=1))
    """)


def test_python_can_exit_while_a_daemon_thread_works():
    run("""
        import threading, time
        import scrcox as sc

        network = sc.BinomialRings(anchors_per_km2=1e-3, radius_km=3, platforms_per_ring=1)
        threading.Thread(target=lambda: sc.simulate(network, 0, trials=10**9), daemon=True).start()
        time.sleep(0.5)
    """)


def test_subnormals_still_work():
    run("""
        import sys
        from concurrent.futures import ThreadPoolExecutor
        import scrcox as sc
        from cases import PCP

        def works():
            return (sys.float_info.min / 4).hex() == "0x0.4000000000000p-1022"

        assert works()
        sc.simulate(PCP, 0, trials=10**5, threads=2)
        assert works() and ThreadPoolExecutor().submit(works).result()
    """)
