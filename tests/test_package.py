import importlib.metadata
import shlex
import sys
import tomllib

import pytest

import scrcox as sc
from cases import PCP, ROOT
from processes import run
from scrcox._base.extras import REQUIREMENTS, install_command


def test_only_the_documented_names_are_public():
    public = {name for name in dir(sc) if not name.startswith("_")} - {"cli"}
    assert public == set(sc.__all__)
    manual = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [name for name in sc.__all__ if f"sc.{name}" not in manual] == []


def test_import_leaves_heavy_modules_alone():
    loaded = set(run("import scrcox; print(*sys.modules)").split())
    assert "scrcox._core" in loaded
    assert not loaded & {"scipy", "tqdm", "matplotlib", "xarray", "distributed", "pandas"}
    assert not loaded & {"pyogrio", "pyproj", "shapely", "python_calamine"}
    assert not loaded & {"http.client", "scrcox._maps", "scrcox._sites", "scrcox._tables"}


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
    with pytest.raises(ImportError, match=rf"scrcox\[{extra}\]") as caught:
        call()
    command = shlex.split(str(caught.value).partition("run: ")[2])
    assert sys.executable in command
    assert command[command.index("install") - 1] == "pip"
    assert command[-len(REQUIREMENTS[extra]) :] == REQUIREMENTS[extra]


@pytest.mark.parametrize(("uv", "start"), [("/bin/uv", "uv pip install"), (None, "-m ensurepip")])
def test_the_install_command_needs_no_pip(uv, start, monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    monkeypatch.setattr("shutil.which", lambda _: uv)
    assert start in install_command("plot")


def test_install_commands_list_what_the_extras_hold():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

    def libraries(extra):
        for entry in project["optional-dependencies"][extra]:
            if entry.startswith("scrcox["):
                for inner in entry[7:-1].split(","):
                    yield from libraries(inner)
            else:
                yield entry

    assert {extra: list(libraries(extra)) for extra in REQUIREMENTS} == REQUIREMENTS
    assert set(libraries("all")) == set().union(*REQUIREMENTS.values())
