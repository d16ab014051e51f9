"""Adds what only the site has, so that the pages stay plain Markdown for a git host."""

import inspect
import pkgutil
import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms import SphinxTransform

import scrcox as sc

_DOCS = Path(__file__).resolve().parent.parent


def _subjects():
    """Yield each row of the interface's table: a page's name, its title and its public names."""
    table = (_DOCS / "interface.md").read_text("utf-8")
    for title, names in re.findall(r"^\| \[(.*?)\]\(.*?\) \| (`sc\..*) \|$", table, re.M):
        yield title.lower().replace(" ", "-"), title, re.findall(r"`sc\.([\w.]+)`", names)


def _inherited(cls, other):
    """List the methods and properties that two classes have from one base."""
    members = inspect.getmembers(cls, lambda each: callable(each) or isinstance(each, property))
    return [name for name, each in members if name[0] != "_" and each is getattr(other, name, None)]


def _entry(name):
    public = pkgutil.resolve_name(f"scrcox.{name}")
    module, _, last = f"scrcox.{name}".rpartition(".")
    start = f".. currentmodule:: {module}\n\n"
    if not inspect.isclass(public):
        return f"{start}.. autofunction:: {last}\n"
    # Members that several classes inherit are described once, under the class that has most.
    home = sc.BinomialRings if issubclass(public, sc.Network) else sc.Network
    shared = [] if public is sc.Network else _inherited(public, sc.Network)
    if public not in (sc.Network, home):
        shared = _inherited(public, home)
    hidden = ", ".join(["count", *getattr(public, "_fields", []), *shared])  # those of named tuples
    homes = {each: "Network" if hasattr(sc.Network, each) else home.__name__ for each in shared}
    links = ", ".join(f":py:obj:`~{owner}.{each}`" for each, owner in homes.items())
    return (
        f"{start}.. autoclass:: {last}\n   :members:\n"
        f"   :inherited-members: tuple, BaseException\n   :exclude-members: {hidden}\n"
        + (f"\n   It also has {links}.\n" if links else "")
    )


def write_reference(app):
    """Write a page of docstrings for each subject."""
    folder = _DOCS / "reference"
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for page, title, names in _subjects():
        note = "The examples assume ``import scrcox as sc``."
        text = "\n".join([title, "=" * len(title), "", note, "", *map(_entry, names)])
        (folder / f"{page}.rst").write_text(text, "utf-8")


def extend_page(app, page, source):
    """Put the README on the front page, the reference in the sidebar, and scripts on show."""
    # A git host can show a folder, but the site cannot.
    source[0] = re.sub(r"\[([^]]*)\]\(\.\./examples\)", r"\1", source[0])
    source[0] = source[0].replace("](../README.md", "](index.md")
    if page == "index":
        readme = _DOCS.parent / "README.md"
        app.env.note_dependency(readme)
        moved = re.sub(r"\]\((?!https:)", "](../", readme.read_text("utf-8"))
        source[0] = moved.replace("](../docs/", "](") + "\n" + source[0]
    elif page == "interface":
        pages = "\n".join(f"reference/{name}" for name, *_ in _subjects())
        source[0] += f"\n```{{toctree}}\n:hidden:\n{pages}\n```\n"
    elif page == "gallery":
        script = r"```{literalinclude} \2\n:caption: \1\n```"
        source[0] = re.sub(r"^\[(.*)\]\((.*\.py)\)$", script, source[0], flags=re.M)


def shorten_signature(app, what, name, public, options, signature, returns):
    """Write default models as a user would, and hide the arguments of results."""
    if signature and what == "class" and "\nParameters\n" not in inspect.getdoc(public):
        return "", None
    for default in (sc.Link(), sc.PathState()):
        signature = signature and signature.replace(repr(default), f"{type(default).__name__}()")
    return signature, returns


def link_to_the_model(app, what, name, public, options, lines):
    """Make a link of the words that `help` shows as plain text."""
    lines[:] = [line.replace("model page", ":doc:`model page </model>`") for line in lines]


class LinkNames(SphinxTransform):
    """Link each public name in a page's text to its place in the reference."""

    default_priority = 500

    def apply(self):
        """Wrap each piece of inline code that begins with such a name."""
        known = {name for *_, names in _subjects() for name in names}
        if self.env.docname.startswith("reference/"):
            return
        for code in list(self.document.findall(nodes.literal)):
            found = re.fullmatch(r"(sc\.)?([\w.]+)(\(.*\))?", code.astext())
            if not found or not {found[2], found[2].partition(".")[0]} & known:
                continue
            # A bare `coverage` is as often an argument or a command.
            if found[1] or found[2] != "coverage":
                link = addnodes.pending_xref(
                    "", refdomain="py", reftype="obj", reftarget=f"scrcox.{found[2]}"
                )
                code.replace_self(link)
                link += code


def setup(app):
    """Connect all of the above."""
    app.connect("builder-inited", write_reference)
    app.connect("source-read", extend_page)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", link_to_the_model)
    app.add_transform(LinkNames)
    return {"parallel_read_safe": True}
