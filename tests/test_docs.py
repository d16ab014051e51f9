"""Runs the manual's examples. A `print` must give what the comment after it says."""

import ast
import re
import shlex
import shutil
import subprocess
import sys

import matplotlib.image
import pytest

from cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return "\n".join(
        re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    )


@pytest.fixture(autouse=True)
def in_a_copy_of_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def check_prints(code, *arguments):
    command = [sys.executable, "-Xutf8", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert not re.search("(Plausibility|Accuracy)Warning", done.stderr), done.stderr
    assert done.stdout.splitlines() == re.findall(r"^ *print\(.*\)  # (.*)$", code, re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page):
    code = blocks(page, "python")
    check_prints(code, "-c", code)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_the_gallery(script):
    code, picture = script.read_text("utf-8"), f"{script.stem}.png"
    check_prints(code, script)
    assert matplotlib.image.imread(picture).std() > 0.05
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    question = ast.get_docstring(ast.parse(code))
    for part in (f"**{question}**", f"(images/{picture})", f"(../examples/{script.name})"):
        assert part in gallery


@pytest.mark.parametrize(
    "line",
    sorted({line for p in PAGES for line in re.findall(r"^scrcox (.*)$", blocks(p, "sh"), re.M)}),
)
def test_command_examples(line, cli):
    status, output, errors = cli(*shlex.split(line))
    assert status == 0, errors
    assert output


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(
            r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)$", target.read_text("utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_manual_stays_short():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    assert sum(len(page.read_text("utf-8").split()) for page in pages) < 24_000


def test_the_readme_and_the_sidebar_list_every_page():
    readme, sidebar = ((ROOT / name).read_text("utf-8") for name in ("README.md", "docs/index.md"))
    names = {page.stem for page in PAGES} - {"README", "index"}
    assert names <= set(re.findall(r"\(docs/([\w-]+)\.md\)", readme))
    assert names <= set(sidebar.splitlines())


def test_the_equations_that_the_code_cites_exist():
    model = (ROOT / "docs" / "model.md").read_text("utf-8")
    numbers = [int(each) for each in re.findall(r"\\qquad \((\d+)\)", model)]
    assert numbers == list(range(1, len(numbers) + 1))
    sources = [*(ROOT / "cpp").rglob("*.?pp"), *(ROOT / "python").rglob("*.py")]
    text = "\n".join(source.read_text("utf-8") for source in sources)
    cited = {int(each) for each in re.findall(r"equations? (?:\d+ and )?(\d+)", text, re.I)}
    assert {5, 11} <= cited <= set(numbers)
