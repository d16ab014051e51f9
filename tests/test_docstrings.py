"""Holds every public name to a full docstring, and runs its example."""

import dataclasses
import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import scrcox as sc
from scrcox.paper import _figures


def members_of(cls):
    """The public methods and properties that a class has from scrcox."""
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        member = vars(owner)[name]
        is_ours = owner.__module__.startswith("scrcox") and not name.startswith("_")
        if is_ours and (inspect.isfunction(member) or isinstance(member, property | classmethod)):
            yield name, owner, getattr(cls, name)


def public_objects():
    """Each public object by its name. An inherited member is under the class that defines it."""
    found = {}
    for module, prefix in [(sc, ""), (sc.plot, "plot."), (sc.paper, "paper.")]:
        for name in module.__all__:
            if not inspect.ismodule(public := getattr(module, name)):
                found[prefix + name] = public
            if inspect.isclass(public):
                for each, owner, member in members_of(public):
                    found[f"{owner.__name__}.{each}"] = member
    return found


PUBLIC = public_objects()
CALLABLES = [name for name, public in PUBLIC.items() if callable(public)]
CALLABLES = [name for name in CALLABLES if not name.endswith("Warning")]
# Calls return these, and users never make them.
NOT_MADE_BY_USERS = {"Rates", "Service", "DistanceLaw", "Survey", "Flux"}


def sections(name):
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(PUBLIC[name]), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(section):
    """The names that a section lists, each with the text under it."""
    entries = re.findall(r"^(\S[^:\n]*)(?::.*)?\n((?: +.*\n?)+)", section, re.M)
    return {name.strip(" *"): text for names, text in entries for name in names.split(",")}


def arguments(name):
    public = PUBLIC[name]
    if dataclasses.is_dataclass(public):
        return {field.name for field in dataclasses.fields(public) if field.name[0] != "_"}
    return set(inspect.signature(public).parameters) - {"self"}


def test_methods_and_submodules_are_found():
    expected = {"Rings.arc_length_km", "Region.disc", "Survey.coverage", "plot.tiers", "place"}
    assert expected <= PUBLIC.keys()


@pytest.mark.parametrize("name", [name for name in CALLABLES if name not in NOT_MADE_BY_USERS])
def test_arguments_and_results_are_described(name):
    found = sections(name)
    texts = described(found.get("Parameters") or found.get("Attributes", ""))
    assert texts.keys() == arguments(name)
    assert [each for each, text in texts.items() if len(text.split()) < 2] == []
    if not inspect.isclass(PUBLIC[name]) and PUBLIC[name].__annotations__["return"] != "None":
        assert described(found["Returns"])


@pytest.mark.parametrize("name", CALLABLES)
def test_help_shows_aliases_by_name(name):
    """Without `from __future__ import annotations`, ArrayLike alone takes several lines."""
    signature = inspect.signature(PUBLIC[name])
    hints = [each.annotation for each in signature.parameters.values()]
    for hint in map(inspect.formatannotation, [*hints, signature.return_annotation]):
        assert len(hint) <= 80
        assert "scrcox._" not in hint
        assert "numpy._" not in hint


def test_a_theorem_names_its_paper():
    for name, public in PUBLIC.items():
        if re.search("Theorem|Lemma|SCR-", text := inspect.getdoc(public)):
            assert "arXiv:2606.06307" in text, name


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    """A member has an example of its own, or else its class's example uses it."""
    if "Examples" not in sections(name):
        owner, _, member = name.rpartition(".")
        assert owner in PUBLIC, f"{name} has no example"
        assert re.search(rf"\.{member}\b", sections(owner)["Examples"])
        return
    monkeypatch.chdir(tmp_path)
    # All the paper's panels take half a minute, and tests/paper draws them.
    monkeypatch.setattr(_figures, "PANELS", dict(list(_figures.PANELS.items())[:3]))
    test = doctest.DocTestParser().get_doctest(sections(name)["Examples"], {"sc": sc}, name, "", 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test, out=report.append)[:2]
    plt.close("all")
    assert not failed, "".join(report)
    assert attempted
