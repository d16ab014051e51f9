import importlib.metadata
import sys

import pytest

import scrcox as sc
from cases import PCP, ROOT
from processes import run


def test_only_the_documented_names_are_public():
    public = {name for name in dir(sc) if not name.startswith("_")} - {"cli"}
    assert public == set(sc.__all__)
    manual = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [name for name in sc.__all__ if f"sc.{name}" not in manual] == []


def test_import_leaves_heavy_modules_alone():
    loaded = set(run("import scrcox; print(*sys.modules)").split())
    assert "scrcox._core" in loaded
    assert not loaded & {"scipy", "tqdm", "matplotlib", "xarray", "distributed"}


def test_build_info():
    info = sc.build_info()
    assert list(info) == ["version", "compiler", "openmp", "simd", "simd_available", "threads"]
    assert info["version"] == sc.__version__ == importlib.metadata.version("scrcox")
    assert info["simd"] in info["simd_available"]


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("xarray", "study", lambda: sc.sweep(PCP, 0)),
        ("matplotlib", "plot", lambda: sc.plot.coverage(PCP, [0, 1])),
        ("matplotlib", "plot", lambda: sc.paper.figures("unused")),
    ],
)
def test_a_missing_extra_gives_the_install_command(module, extra, call, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install ".\[{extra}\]"'):
        call()
